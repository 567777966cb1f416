"""The probability of an event under a fitted joint tail, and its intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..._typing import Array, Number
from ...errors import DataError
from ...inference import engine
from ...inference.problem import Problem
from ...inference.uncertainty.deviance import ProfileFailure, interval
from .margins import Designs, to_frechet
from .stages import TwoStageFit

_STEP = 1e-4
#: How many values of an influence matrix are held at once.
_CELLS = 2_000_000


@dataclass(frozen=True)
class Event:
    """A probability that follows from the joint one and those of the margins.

    It is the joint probability times ``sign``, plus those of the margins in ``singles``, divided
    by the probability that the margin ``given`` is extreme (or, if not ``passed``, that it is not).
    """

    sign: float = 1.0
    singles: tuple[int, ...] = ()
    given: int | None = None
    passed: bool = True

    def __call__(self, joint: Array, sf: Array) -> Array:
        chance = self.sign * joint + sf[:, list(self.singles)].sum(axis=1)
        if self.given is None:
            return chance
        return chance / (sf[:, self.given] if self.passed else 1 - sf[:, self.given])


EITHER = Event(-1.0, (0, 1))


def log_ratios(log_sf: Array, log_rates: Array) -> Array:
    """Return ``log(z / u)`` on the Fréchet scale, kept finite."""
    return to_frechet(np.maximum(log_sf, -600.0)) - to_frechet(log_rates)


class Chance:
    """An event at some points, which are given by their margins' log survival probabilities."""

    def __init__(self, fit: TwoStageFit, event: Event, log_sf: Array) -> None:
        self.fit, self.event, self.log_sf = fit, event, log_sf
        self.log_rates = np.array([margin.log_rate for margin in fit.margins])
        self.sf = np.exp(log_sf)
        self.joint = self._joint(fit.second.beta, log_sf, self.log_rates)

    @np.errstate(all="ignore")
    def _joint(self, beta: Array, log_sf: Array, log_rates: Array) -> Array:
        tail, log_lambda = self.fit.likelihood.unpack(self.fit.second.problem.etas(beta))
        return np.exp(log_lambda) * tail._mass(log_ratios(log_sf, log_rates)) / tail._total

    @np.errstate(all="ignore")
    def given_joint(self, joint: Array) -> Array:
        """Return the event's probability, with the joint one held to what the margins allow."""
        return np.clip(self.event(np.minimum(joint, self.sf.min(axis=1)), self.sf), 0.0, 1.0)

    @property
    def estimate(self) -> Array:
        return self.given_joint(self.joint)

    @property
    def capped(self) -> Array:
        """Where the family's joint probability is above that of a margin."""
        least = self.sf.min(axis=1)
        return (self.joint > least * (1 + 1e-9)) & (least > 1e-250)

    @np.errstate(all="ignore")
    def _slopes(self) -> list[Array]:
        """The derivatives of the log estimate in the coordinates, ``log_sf`` and the log rates."""
        arguments = [self.fit.second.beta, self.log_sf, self.log_rates]

        def at(which: int, step: Array) -> Array:
            beta, log_sf, rates = (x + step if i == which else x for i, x in enumerate(arguments))
            joint = np.where(self.sf.all(axis=1), self._joint(beta, log_sf, rates), 0.0)
            return self.event(joint, np.exp(log_sf))

        slopes = []
        for which, x in enumerate(arguments):
            rises = [at(which, step) - at(which, -step) for step in _STEP * np.eye(x.shape[-1])]
            relative = np.reshape(rises, (-1, len(self.sf))) / (2 * _STEP * self.estimate)
            slopes.append(np.where(self.estimate > 0, relative, 0.0))
        return slopes

    @np.errstate(all="ignore")
    def variances(self, points: Array, designs: Sequence[Designs]) -> tuple[Array, Array]:
        """Return the variance of the log estimate, and what it would be with known margins."""
        fit, (by_beta, by_sf, by_rate) = self.fit, self._slopes()
        total, size = np.empty(len(points)), int(np.clip(_CELLS // fit.folding.size, 1, 200))
        for start in range(0, len(points), size):
            at = slice(start, start + size)
            errors = fit.influence @ by_beta[:, at]
            for j, margin in enumerate(fit.margins):
                own = [None if x is None else x[at] for x in designs[j]]
                y = np.where(self.sf[at, j] > 0, margin.sign * points[at, j], margin.threshold)
                errors += margin.influence(y, own, np.diag(by_sf[j, at]), fit.folding)
                errors += margin.rate_influence(fit.folding) * by_rate[j, at]
            total[at] = (errors**2).sum(axis=0)
        return total, (fit.known_cov @ by_beta * by_beta).sum(axis=0)

    @np.errstate(all="ignore")
    def limits(self, points: Array, designs: Sequence[Designs], alpha: float, method: str) -> Array:
        """Return the delta or the profile interval, in two rows. Both work on the log scale."""
        total, known = self.variances(points, designs)
        z, estimate = special.ndtri(1 - alpha / 2), self.estimate
        reach = np.array([z * np.sqrt(total)] * 2)
        if method == "profile":
            ends = np.array([self._profile(i, alpha) for i in range(len(points))]).T
            ends = np.array([self.given_joint(end) for end in ends])[:: int(self.event.sign)]
            # The profile holds the margins, whose share of the variance is added in quadrature.
            reach = np.sqrt(np.log(ends / estimate) ** 2 + z**2 * np.maximum(total - known, 0))
        limits = np.minimum(estimate * np.exp([[-1], [1]] * reach), 1.0)
        return np.where(estimate > 0, limits, [[0.0], [np.nan]])

    def _profile(self, i: int, alpha: float) -> Array:
        """The profile interval of one joint probability, which takes the place of ``lambda``."""
        likelihood, second = self.fit.likelihood, self.fit.second
        if "lambda" in second.problem.fixed:
            raise DataError("A profile of a probability needs a free lambda. Use method='delta'.")
        if not self.joint[i] * self.sf[i].all() > 1e-250:
            return np.zeros(2)
        log_x, estimate = log_ratios(self.log_sf[[i]], self.log_rates), np.log(self.joint[i])
        solved = {estimate: second.as_start()}

        def deviance(log_joint: float) -> float:
            def loglike(eta: list[Number], rows: slice) -> Number:
                tail, _ = likelihood.unpack(eta)
                log_lambda = log_joint - np.log(tail._mass(log_x)[0] / tail._total)
                return likelihood.terms(tail, log_lambda, rows)

            held: dict[str, Any] = second.problem.fixed | {"lambda": 0.5}
            problem = Problem(likelihood.predictors, loglike, len(likelihood.rows) + 1, held)
            nearest = solved[min(solved, key=lambda other: abs(other - log_joint))]
            fit = engine.solve(problem, [nearest])
            if fit.failure:
                raise ProfileFailure
            solved[log_joint] = fit.as_start()
            return 2 * (second.objective - fit.objective)

        error = np.hypot(1, estimate - np.log(likelihood.count / likelihood.data.nobs))
        step = 0.5 * error / np.sqrt(likelihood.count)
        bounds = (-600.0, 0.0)
        return np.exp(interval(deviance, estimate, step, alpha, bounds, "the probability"))
