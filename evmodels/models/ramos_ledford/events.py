"""The probability of an event under a fitted joint tail, with the error of both stages."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array, Number
from ...dependence.joint_law import Event, Hazards, JointLaw
from ...distributions.kernels import flip
from ...distributions.links import LOG
from ...errors import DataError
from ...inference import engine
from ...inference.problem import Problem
from ...inference.rows import Rows
from ...inference.uncertainty import Draws, Quantity
from ...inference.uncertainty.deviance import ProfileFailure, walk
from ...inference.uncertainty.methods import critical
from .law import JointTailLaw
from .stages import TwoStageFit

_STEP = 1e-4
#: How many values of an influence matrix are held at once.
_CELLS = 2_000_000


def rare_side(event: Event) -> tuple[Event, bool]:
    """Return a row's event or its opposite, whichever is rare, and whether it is the latter."""
    passed, j = event.passed, event.given
    if passed is not None and j is None and not any(passed):
        return Event(None), True
    if passed is not None and j is not None and not passed[1 - min(j, 1)]:
        return Event(tuple(i != j or passed[j] for i in (0, 1)), j), True
    return replace(event, per_year=None), False


class _Given(JointLaw):
    """The law in which the joint probability has some values."""

    def __init__(self, joint: Array) -> None:
        self.joint = joint

    def both(self, x: Hazards) -> Number:
        return self.joint


class Chance:
    """A rare event at some points. Its intervals are made on the log scale."""

    def __init__(
        self, fit: TwoStageFit, law: JointTailLaw, event: Event, points: Array, rows: Rows
    ) -> None:
        self.fit, self.law, self.event, self.points, self.rows = fit, law, event, points, rows
        self.x = np.array(law.hazards(points))
        self.estimate = law.chance(event, list(self.x))

    def quantity(self, replicates: Callable[[Draws], Array]) -> Quantity:
        def error() -> Array:
            return self.estimate * np.sqrt(self._variances[0])

        return Quantity(self.estimate, error, replicates, self._limits, LOG, "the probability")

    def _slopes(self) -> list[Array]:
        """The derivatives of the log estimate in the coordinates, log survivals and log rates."""
        second, law = self.fit.second, copy.copy(self.law)
        arguments = [second.beta, -flip(self.x.T), -flip(np.exp(-law.log_u))]

        def at(which: int, step: Array) -> Array:
            beta, log_sf, rates = (x + step if i == which else x for i, x in enumerate(arguments))
            law.tail, law.log_lambda = self.fit.likelihood.unpack(second.problem.etas(beta))
            x, law.log_u = list(flip(-log_sf.T)), -np.log(flip(-rates))
            return _Given(np.where(self.x.all(axis=0), law.joint(x), 0.0))._in_a_row(self.event, x)

        slopes = []
        for which, x in enumerate(arguments):
            rises = [at(which, step) - at(which, -step) for step in _STEP * np.eye(x.shape[-1])]
            relative = np.reshape(rises, (-1, len(self.points))) / (2 * _STEP * self.estimate)
            slopes.append(np.where(self.estimate > 0, relative, 0.0))
        return slopes

    @cached_property
    @np.errstate(all="ignore")
    def _variances(self) -> tuple[Array, Array]:
        """The variance of the log estimate, and what it would be with known margins."""
        fit, points, (by_beta, by_sf, by_rate) = self.fit, self.points, self._slopes()
        total, size = np.empty(len(points)), int(np.clip(_CELLS // fit.folding.size, 1, 200))
        for start in range(0, len(points), size):
            at = slice(start, start + size)
            errors, designs = fit.influence @ by_beta[:, at], self.rows.take(at).matrices
            for j, margin in enumerate(fit.margins):
                y = np.where(self.x[j, at] > 0, margin.sign * points[at, j], margin.threshold)
                own = designs[2 * j : 2 * j + 2]
                errors += margin.influence(y, own, np.diag(by_sf[j, at]), fit.folding)
                errors += margin.rate_influence(fit.folding) * by_rate[j, at]
            total[at] = fit.variances(errors)
        return total, (fit.known_cov @ by_beta * by_beta).sum(axis=0)

    def _limits(self, alpha: float, side: int) -> Array:
        """The profile holds the margins, whose share of the variance is added in quadrature."""
        rising = self.event.passed is not None and all(self.event.passed)
        ends = [self._profile(i, alpha, side if rising else -side) for i in range(len(self.points))]
        ends = np.minimum(ends, -np.expm1(-self.x.min(axis=0)))
        held = np.log(_Given(ends).chance(self.event, list(self.x)) / self.estimate)
        rest = critical(alpha) ** 2 * np.maximum(np.subtract(*self._variances), 0)
        return np.log(self.estimate) + side * np.sqrt(held**2 + rest)

    def _profile(self, i: int, alpha: float, side: int) -> float:
        """A profile limit of one joint probability, which takes the place of ``lambda``."""
        likelihood, second, x = self.fit.likelihood, self.fit.second, list(self.x[:, [i]])
        if "lambda" in second.problem.fixed:
            raise DataError("A profile of a probability needs a free lambda. Use method='delta'.")
        if not (joint := self.law.joint(x)[0]) * np.all(x) > 1e-250:
            return 0.0
        log_x, estimate = self.law.log_ratios(x), np.log(joint)
        solved = {estimate: second.as_start()}

        def deviance(log_joint: float) -> float:
            def loglike(eta: list[Number], rows: slice) -> Number:
                tail, _ = likelihood.unpack(eta)
                log_lambda = log_joint - np.log(tail._mass(log_x)[0] / tail._total)
                return likelihood.total(tail, log_lambda, rows)

            held: dict[str, Any] = second.problem.fixed | {"lambda": 0.5}
            problem = Problem(likelihood.parameters.predictors, loglike, likelihood.size, held)
            nearest = solved[min(solved, key=lambda other: abs(other - log_joint))]
            fit = engine.solve(problem, [nearest])
            if fit.failure:
                raise ProfileFailure
            solved[log_joint] = fit.as_start()
            return 2 * (second.objective - fit.objective)

        error = np.hypot(1, estimate - np.log(likelihood.count / likelihood.data.nobs))
        step = 0.5 * error / np.sqrt(likelihood.count)
        return np.exp(walk(deviance, estimate, side * step, 0.0 if side > 0 else -600.0, alpha))
