"""The first stage: a variable's threshold and margin, and each row's part in their errors.

Values ``y`` are multiplied by the margin's sign, so the tail is always the upper one.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array
from ...distributions import gpd, rounding
from ...distributions.kernels import flip
from ...distributions.margins import Known, Margin, Ranks
from ...errors import DataError, attempt
from ...formula import ModelData
from ...inference.engine import Fit
from ...inference.groups import Groups
from ...inference.predictors import Predictor
from ...inference.rows import Rows
from ...inference.uncertainty.profile import Joined
from ...laws.margin_fit import MarginFit, MarginSample, unfitted
from ...likelihood.arguments import DistributionMap
from ...likelihood.parameters import Fixed
from .influence import Folding, whitened

#: The design of each of a margin's predictors at some points; None for a constant.
Designs = Sequence[Array | None]


class FirstStage:
    """A variable that is unit Fréchet as it stands, and the base of the other first stages.

    Attributes
    ----------
    threshold : float
    log_rate : float
        The log probability of passing it.
    above : ndarray of bool
        The rows that do.
    """

    def __init__(
        self,
        data: ModelData,
        j: int,
        sign: float,
        quantile: float | None,
        threshold: float | None,
        grid: rounding.Grid | None,
    ) -> None:
        self.name, self.sign, self.y = data.names[j], sign, data.endog[:, j]
        self.y = np.ascontiguousarray(self.y if sign > 0 else -self.y)
        self._check()
        if threshold is None:
            assert quantile is not None
            self.threshold, self.log_rate = self._at_quantile(quantile)
        else:
            self.threshold = sign * threshold
            self.log_rate = self._log_rate()
        self.step = 0.0 if grid is None else grid.step
        if grid is not None:
            self.threshold = float(grid.edge(self.threshold))
            self.log_rate = self._log_rate()
        self.above = self._passing()

    def _check(self) -> None:
        if self.y.min() <= 0:
            raise DataError(
                f"Column {self.name!r} goes down to {self.y.min():g}, but unit Fréchet values are "
                "positive. For data in their own units use margins='gpd' or 'ranks'."
            )

    def _at_quantile(self, quantile: float) -> tuple[float, float]:
        return -1 / np.log(quantile), np.log1p(-quantile)

    def _log_rate(self) -> float:
        if self.threshold <= 0:
            raise DataError(f"The threshold of {self.name!r} must be positive on Fréchet margins.")
        return -float(flip(np.float64(1 / self.threshold)))

    def _passing(self) -> Array:
        return self.y > self.threshold

    @property
    def predictors(self) -> list[Predictor]:
        return []

    def fitted(
        self,
        fixed: Fixed,
        start: Fixed,
        maxiter: int,
        groups: Groups | None,
    ) -> Self:
        """Return the margin with its parameters estimated. The mappings use the joint names."""
        return self

    def refitted(self, others: list[Any], fixed: Fixed) -> list[Any]:
        """Return the same for the margins of new samples; None for any that has no fit."""
        return others

    def margin(self, *eta: Any) -> Margin:
        """Return the margin, given any linear predictors that it has."""
        return Known(self.name, self.sign, "frechet")

    @cached_property
    def observed(self) -> Array:
        """The hazard of every row."""
        return self.margin().hazard(self.y)

    @property
    def hazards(self) -> Array:
        """The same for the rows that pass the threshold."""
        return self.margin().hazard(self.y[self.above])

    def designs(self, rows: Array) -> Designs:
        """Return the designs at some rows that pass the threshold."""
        return []

    def log_jacobian(self, rows: Array) -> float:
        """Return what turns the Fréchet log density of some exceedances into that of the data."""
        return 0.0

    def influence(self, y: Array, designs: Designs, weights: Array, folding: Folding) -> Any:
        """Return each row's part in the error of ``log P(Y > y) @ weights``: 0 if known."""
        return 0.0

    def rate_influence(self, folding: Folding) -> Array:
        """Return each row's part in the error of ``log_rate``, as a column."""
        return np.zeros((folding.size, 1))


class RankStage(FirstStage):
    """Mean ranks over ``n + 1``, interpolated between the data."""

    def _check(self) -> None:
        pass

    @cached_property
    def _ranks(self) -> Ranks:
        return Ranks.of(self.name, self.sign, self.y, exponential=True)

    def _log_sf(self, y: Any) -> Array:
        return -np.interp(y, self._ranks.values, self._ranks.heights)

    def _at_quantile(self, quantile: float) -> tuple[float, float]:
        log_rate = np.log1p(-quantile)
        return float(np.interp(-log_rate, self._ranks.heights, self._ranks.values)), log_rate

    def _log_rate(self) -> float:
        return float(self._log_sf(self.threshold))

    def margin(self, *eta: Any) -> Margin:
        return self._ranks

    def _passing(self) -> Array:
        return self._log_sf(self.y) < self.log_rate

    def influence(self, y: Array, designs: Designs, weights: Array, folding: Folding) -> Any:
        order = np.argsort(y)
        steps = (weights * np.exp(-self._log_sf(y))[:, None])[order]
        totals = np.cumsum(np.vstack([np.zeros(weights.shape[1]), steps]), axis=0)
        own = folding.take(self.y, -np.inf)
        below, through = np.searchsorted(y[order], own), np.searchsorted(y[order], own, "right")
        return folding.of_mean((totals[below] + totals[through]) / 2)

    def rate_influence(self, folding: Folding) -> Array:
        return folding.of_mean(folding.take(self.above, 0.0)[:, None] / np.exp(self.log_rate))


class ParetoStage(RankStage):
    """Empirical up to the threshold, and generalised Pareto beyond it."""

    margin_fit: MarginFit

    def __init__(self, data: ModelData, j: int, *rule: Any) -> None:
        super().__init__(data, j, *rule)
        self._data, self._position = data, j

    def _at_quantile(self, quantile: float) -> tuple[float, float]:
        self.threshold = float(np.quantile(self.y, quantile))
        return self.threshold, self._log_rate()

    def _log_rate(self) -> float:
        with np.errstate(divide="ignore"):
            return float(np.log(np.count_nonzero(self._passing()) / len(self.y)))

    def _passing(self) -> Array:
        return self.y > self.threshold

    @cached_property
    def sample(self) -> MarginSample:
        """The values beyond the threshold, with designs that are built on their rows alone."""
        data = self._data.response(self._position)
        if not (data.formulas[0].constant and data.formulas["shape"].constant):
            data = data.take(self.above)
        tail = unfitted(self.name, self.sign, self.threshold, self.log_rate, slack=self.step / 2)
        upper = self.y.take(np.flatnonzero(self.above))
        return MarginSample.of_tail(
            tail, upper, self.step, DistributionMap.of(gpd, data, self.sign)
        )

    @property
    def fit(self) -> Fit:
        return self.margin_fit.estimate.fit

    @property
    def predictors(self) -> list[Predictor]:
        return [
            replace(predictor, owner=self.name)
            for predictor in self.sample.likelihood.parameters.predictors
        ]

    @property
    def short_names(self) -> dict[str, str]:
        """The margin's own name of each of its coefficients, by the joint model's name."""
        return {f"{self.name}.{name}": name for name in self.sample.likelihood.parameters.names}

    def fitted(
        self,
        fixed: Fixed,
        start: Fixed,
        maxiter: int,
        groups: Groups | None,
    ) -> Self:
        held, first = (
            {own: x[name] for name, own in self.short_names.items() if name in x}
            for x in (fixed, start)
        )
        return self._with(self.sample.fit(held, first, maxiter, groups and groups.take(self.above)))

    def _with(self, fit: MarginFit) -> Self:
        other = copy.copy(self)
        other.margin_fit = fit
        return other

    def refitted(self, others: list[Any], fixed: Fixed) -> list[Any]:
        if self.sample.likelihood.parameters.covariates:  # each sample has its own smooths
            return [attempt(other.fitted, fixed, {}, 200, None) for other in others]
        fits = self.margin_fit.refit([other.sample for other in others])
        return [fit and other._with(fit) for other, fit in zip(others, fits, strict=True)]

    def margin(self, *eta: Any) -> Margin:
        return self.sample.margin.at(eta)

    @cached_property
    def _etas(self) -> list[Any]:
        return self.fit.etas

    @cached_property
    def observed(self) -> Array:
        out = flip(-np.maximum(self._log_sf(self.y), self.log_rate))
        out[self.above] = self.hazards
        return out

    @property
    def hazards(self) -> Array:
        excess = rounding.central(self.sample.likelihood.observed.upper, self.step, *self._etas)
        return -np.log1p(-np.exp(self.log_rate - excess))

    def designs(self, rows: Array) -> Designs:
        at = np.cumsum(self.above)[rows] - 1
        return [
            None if p.design.constant else p.design.matrix[at]
            for p in self.sample.likelihood.parameters.predictors
        ]

    def log_jacobian(self, rows: Array) -> float:
        log_z = -np.log(self.hazards)
        density = self.log_rate + gpd.log_rounded(
            self.sample.likelihood.observed.upper, self.step, *self._etas
        )
        return float((density + 2 * log_z + np.exp(-log_z))[rows[self.above]].sum())

    def parameter_influence(self, folding: Folding) -> Array:
        """Return each row's part in the error of the GPD's coordinates."""
        out = np.zeros((folding.size, self.fit.problem.count))
        if out.size:
            scores = self.fit.problem.scores(self.fit.beta).T
            out[:-1][self.above[folding.rows]] = whitened(scores, self.fit.wide_cov)
        return out

    def influence(self, y: Array, designs: Designs, weights: Array, folding: Folding) -> Any:
        rows, joined = Rows(list(designs), pd.RangeIndex(len(y))), Joined([self.fit])
        slopes = -rows.slopes(lambda eta, _: gpd.to_exponential(y - self.threshold, *eta), joined)
        through_rate = self.rate_influence(folding) * weights.sum(axis=0)
        return through_rate + self.parameter_influence(folding) @ (slopes @ weights)


KINDS: dict[str, type[FirstStage]] = {"gpd": ParetoStage, "ranks": RankStage, "frechet": FirstStage}


def surprise(margin: FirstStage) -> bool:
    """Whether far more or fewer rows pass the threshold than its probability implies."""
    count, size, rate = margin.above.sum(), len(margin.y), np.exp(margin.log_rate)
    return bool(min(special.bdtr(count, size, rate), special.bdtrc(count - 1, size, rate)) < 1e-5)
