"""The likelihood of a pair beyond two thresholds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, special

from ..._typing import Array, Number
from ...autodiff import any_jet, stack, take, through, total, where
from ...distributions import gpd, rounding
from ...distributions.margins import ParetoTail
from ...errors import DataError
from ...inference import box_likelihood
from ...inference.batch.samples import Samples
from ...inference.batch.stacking import condensed, padded
from ...inference.engine import Fit, Start
from ...inference.problem import Problem
from ...likelihood.parameters import Fixed, Parameters
from .censoring import Sample
from .density import log_hazard, log_likelihood
from .likelihood import FamilyLikelihood
from .pot_problem import ThresholdProblem, binomial


class _Terms(NamedTuple):
    """The rows of the likelihood: excesses, which are 0 if censored, and how often each occurs."""

    excess: Array
    counts: Array

    def condensed(self) -> tuple[Array, Array]:
        """Return the same with fewer rows in which one value passes. The last row passes none."""
        (x, y), counts = self.excess[:-1].T, self.counts[-1:]
        (first, a), (second, b) = condensed(x[y == 0]), condensed(y[x == 0])
        both = self.excess[np.flatnonzero((x > 0) & (y > 0))]
        rows = [both, np.outer(first, (1, 0)), np.outer(second, (0, 1)), self.excess[-1:]]
        return np.concatenate(rows), np.concatenate([np.ones(len(both)), a, b, counts])


def tail_exponential(
    excess: Array, rate: Number, log_scale: Number, shape: Number, step: float = 0.0
) -> Number:
    """Return ``-log F`` at an excess, kept positive beyond the end of the support."""
    u = np.minimum(rounding.central(excess, step, log_scale, shape), 190.0)
    return -np.log1p(-rate * np.exp(-u))


@dataclass(frozen=True, eq=False, kw_only=True)
class CensoredLikelihood(FamilyLikelihood):
    """The censored likelihood of the rows, with the margins beyond the thresholds."""

    #: The thresholds, and the steps of the rounding beyond them.
    levels: Array
    steps: list[float]
    #: Whether the rows are known to come in storms.
    storms: bool
    warm: bool = True

    first, separate = 4, False

    @cached_property
    def excess(self) -> Array:
        """Each value's signed excess, which is 0 short of its threshold."""
        excess = np.subtract(self.data.endog, self.levels, order="F")
        excess *= self.sign
        return rounding.midpoints(np.maximum(excess, 0.0, out=excess), np.array(self.steps))

    @cached_property
    def rates(self) -> Array:
        """The chance of passing each threshold, with the denominator that evd uses."""
        if self.times is not None:
            return self.times @ (self.excess > 0) / (self.times.sum() + 1)
        return np.array([np.count_nonzero(x > 0) for x in self.excess.T]) / (self.data.nobs + 1)

    @cached_property
    def _counted(self) -> _Terms:
        """Without covariates or groups, all the rows that pass neither threshold are one term."""
        if self.times is not None:
            return _Terms(self.excess * (self.times > 0)[:, None], self.times.astype(float))
        if self.data.covariates or self.groups:
            return _Terms(self.excess, np.ones(self.data.nobs))
        passing = self.excess[np.flatnonzero((self.excess > 0).any(axis=1))]
        counts = np.append(np.ones(len(passing)), self.data.nobs - len(passing))
        return _Terms(np.vstack([passing, [0.0, 0.0]]), counts)

    def margin(self, j: int, parameters: Parameters) -> ParetoTail:
        name = self.data.names[j]
        rate, scale, shape = (parameters[f"{name}.{k}"] for k in ("rate", "scale", "shape"))
        threshold = self.sign * self.levels[j]
        eta = np.log(rate), np.log(scale), shape
        return ParetoTail(name, self.sign, threshold, *eta, slack=self.steps[j] / 2)

    def terms(self, eta: list[Number], rows: slice, rates_move: bool = False) -> Number:
        """Return one row of each term. The rates stay at their own estimates by default."""
        rates = [special.expit(e) for e in eta[-2:]] if rates_move else self.rates
        excess = self._counted.excess[rows]
        passing = excess.any(axis=1)
        if passing.sum() < len(excess) - 1 and all(
            p.design.constant for p in self.parameters.predictors[4:]
        ):
            # The margins' covariates do not reach the rows that pass nothing: work out one.
            own = np.append(np.flatnonzero(passing), passing.argmin())
            terms = self._distinct([take(e, own) for e in eta], excess[own], rates)
            return terms[..., np.where(passing, np.cumsum(passing) - 1, len(own) - 1)]
        return self._distinct(eta, excess, rates)

    @property
    def no_posterior(self) -> str:
        if self.storms:
            return "rows of one storm are dependent. Fit the table of evm.peaks, without run."
        return super().no_posterior

    def terms_at(self, etas: list[Array], rows: Array) -> Array:
        rates = [special.expit(eta) for eta in etas[-2:]]
        return self._distinct(etas, self._counted.excess[rows], rates) * self._counted.counts[rows]

    def _distinct(self, eta: list[Number], excess: Array, rates: Any) -> Number:
        if self.smoothed:
            return self._boxes(eta, excess, rates)
        excess = np.ascontiguousarray(np.moveaxis(excess, -1, 0))
        seen, margins, count = excess > 0, (eta[:2], eta[2:4]), len(self.family.parameters)
        # A rounded margin has its cell's probability, and the dependence its middle.
        steps = stack(self.steps[0], self.steps[1], excess.ndim)

        def joint(*own: Number) -> Number:
            log_rates = [np.log(rate) for rate in own[2 + count :] or rates]
            (x, log_x), (y, log_y) = (log_hazard(own[j] + log_rates[j]) for j in (0, 1))
            found = self.family.log_censored(seen, log_x, log_y, *self._inverted(own[2:][:count]))
            return found + ((x + log_rates[0]) * seen[0] + (y + log_rates[1]) * seen[1])

        others = eta[self.span] + list(rates) * any_jet(*rates)
        reduced = partial(rounding.central, excess, steps)
        terms = log_likelihood(margins, reduced, seen * (steps == 0) * 1.0, joint, others)
        for j, step in enumerate(self.steps):
            if step:
                terms = terms + gpd.log_rounded(excess[j], step * seen[j], *margins[j]) * seen[j]
        return terms

    def together(self, others: Sequence[Self]) -> Samples | None:
        if self.data.covariates or self.groups or not self._one_search:
            return None
        excess, counts = padded([x._counted.condensed() for x in others])
        rates = np.array([x.rates for x in others]).T[:, :, None]

        def terms(eta: list[Number], at: Array) -> Number:
            found = total(self._distinct(eta, excess[at], rates[:, at]), counts[at])
            return found + binomial(rates[:, at], eta) * (self.data.nobs + 1)

        return Samples(terms, counts.shape[1])

    def _boxes(self, eta: list[Number], excess: Array, rates: Any) -> Number:
        """The smoothed terms: a box ends at a threshold, and a censored value is all below it."""
        assert self.h is not None
        sides, edges = np.array([-1.0, 1.0])[:, None, None], []
        seen = excess > 0
        for j in (0, 1):
            ends = (excess[:, j] + self.h[j] * (box_likelihood.SHIFTS[j][:, None] + sides)) * seen[
                :, j
            ]
            x = tail_exponential(np.maximum(ends, 0.0), rates[j], *eta[2 * j : 2 * j + 2])
            edges.append(where((sides < 0) & ~seen[:, j], 700.0, x))
        corners = through(
            lambda *args: np.expm1(-self._exponent(*args)),
            edges[0][:, None],
            edges[1][None],
            *self.arguments(eta),
        )
        strips = corners[:, 1] - corners[:, 0]
        return np.log(strips[1] - strips[0]) - seen @ np.log(2 * np.array(self.h))

    def problem(self, fixed: Fixed) -> ThresholdProblem:
        predictors, fixed = self._constrained(fixed)
        counts = self._counted.counts
        return ThresholdProblem(predictors, self.terms, self.smoothed, counts, self.rates, fixed)

    def check_problem(self, problem: Problem) -> None:
        if any(p.label in problem.fixed for p in self.parameters.predictors[-2:]):
            raise DataError(
                "A rate is the share of the rows beyond a threshold: it cannot be held."
            )
        for j, name in enumerate(self.data.names):
            blocks = problem.blocks[2 * j : 2 * j + 2]
            needed = sum(b.size - sum(len(p.penalised) for p in b.penalties) for b in blocks)
            if (count := np.count_nonzero(self.excess[:, j])) <= needed:
                raise DataError(
                    f"Too few rows: {count} exceedances of {name!r} cannot determine {needed} "
                    "parameters. Choose a less extreme threshold, or use fewer terms."
                )

    def pilot(self, fixed: Fixed, shape: float | None) -> Start:
        etas = []
        for name, excess in zip(self.data.names, self.excess.T, strict=True):
            etas += gpd.linked(gpd.start(excess[excess > 0], fixed.get(f"{name}.shape", shape)))
        return Start([*etas, *special.logit(self.rates)])

    def standardised(self, eta: list[Number]) -> Sample:
        points = [
            tail_exponential(self.excess[:, j], self.rates[j], eta[2 * j], eta[2 * j + 1], step)
            for j, step in enumerate(self.steps)
        ]
        return Sample(np.maximum(np.array(points).T, 1e-13), self.excess > 0)

    @np.errstate(all="ignore")
    def covariance(self, fit: Fit) -> Array:
        """Add the error of the rates, and what it passes on to the estimates that rest on them."""
        cov = box_likelihood.sandwich(fit, self.terms) if self.smoothed else fit.cov
        spread = np.sqrt(self.rates * (1 - self.rates))
        shared = (np.mean(self.excess.all(axis=1)) - self.rates.prod()) / spread.prod()
        logits = np.where(np.eye(2), 1.0, np.clip(shared, -1, 1)) / np.outer(spread, spread)
        slopes = self._through_rates(fit)
        return slopes @ linalg.block_diag(cov[:-2, :-2], logits / (self.data.nobs + 1)) @ slopes.T

    def _through_rates(self, fit: Fit) -> Array:
        """The matrix that adds to each estimate's error the part that comes from the rates'."""
        moving = self.problem(fit.problem.fixed)
        moving.terms = partial(self.terms, rates_move=True)
        slopes = np.eye(fit.problem.count)
        slopes[:-2, -2:] = (
            -fit.inverse_curvature[:-2, :-2] @ moving.derivatives(fit.beta)[2][:-2, -2:]
        )
        return slopes

    def influence(self, fit: Fit) -> Array:
        scores = fit.problem.scores(fit.beta)[:, :-2].T
        scores[:, -2:] = (self.excess > 0) - self.rates
        return scores @ fit.inverse_curvature @ self._through_rates(fit).T

    # New samples

    @np.errstate(all="ignore")
    def draw(self, parameters: Parameters, rng: np.random.Generator) -> Array:
        size = len(next(iter(parameters.values())))
        x = self.family.draw(size, rng, *self.family_values(parameters))
        draws = np.empty((2, size))
        for j, rest in enumerate(self._short):
            rank = np.exp(-x[:, j])
            rank *= len(rest) / (1 - parameters[f"{self.data.names[j]}.rate"])
            rest.take(rank.astype(int), out=draws[j], mode="clip")
            at = np.flatnonzero(rank > len(rest))
            margin = self.margin(j, {name: values[at] for name, values in parameters.items()})
            draws[j, at] = margin.level(x[at, j])
        return draws.T if self.sign > 0 else -draws.T

    @cached_property
    def _short(self) -> list[Array]:
        """Each response's signed values that do not pass its threshold, in order."""
        pairs = zip(self.data.endog.T, self.excess.T, strict=True)
        return [np.sort(self.sign * y[excess == 0]) for y, excess in pairs]

    @np.errstate(all="ignore")
    def residuals(self, fit: Fit) -> Array:
        """Return each excess, and where both pass the second given the first and its passing."""
        excess, steps = self.excess, self.steps
        found, some = np.full((len(excess), 3), np.nan), (excess[:, 0] > 0) | (excess[:, 1] > 0)
        parameters, excess = (
            self.parameters.at(self.rows.take(some).etas(fit.coefficients)),
            excess[some],
        )
        margins = (self.margin(j, parameters) for j in (0, 1))
        tails = [(np.exp(m.log_rate), m.log_scale, m.shape) for m in margins]
        own = [rounding.exponentials(excess[:, j], steps[j], *tails[j][1:]) for j in (0, 1)]
        x, y = (tail_exponential(excess[:, j], *tails[j], steps[j]) for j in (0, 1))
        further, passing = (
            1 - self.family.conditional_sf(x, level, *self.family_values(parameters))
            for level in (y, -np.log1p(-tails[1][0]))
        )
        joint = -np.log(np.clip(further / passing, 1e-300, 1))
        seen = np.c_[excess > 0, excess.all(axis=1)]
        found[some] = np.where(seen, np.column_stack([*own, joint]), np.nan)
        return found

    def coarse_grids(self, fit: Fit) -> list[rounding.Grid | None]:
        return []  # the likelihood itself puts a sample in its cells
