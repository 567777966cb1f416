"""The model of a pair beyond two thresholds, by censored likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from .._typing import Array, Number
from ..autodiff import take, through, where
from ..base.predictors import SHAPE_BOUNDS
from ..base.responses import cluster_notes, for_each, read_quantile
from ..base.yearly import read_per_year, table_of
from ..distributions import gpd, kernels, lmoments
from ..errors import DataError, DataWarning, warn
from ..inference import box_likelihood
from ..inference.engine import Fit, Start
from ..inference.predictors import LOG, LOGIT, Predictor
from ..inference.problem import Problem
from ..series import origin
from ..series.record import check_level
from .bivariate.censoring import Sample, log_censored
from .bivariate.model import FamilyModel
from .bivariate.pot_problem import ThresholdProblem
from .bivariate.pot_results import BivariatePOTResults, tail_exponential
from .exceedance import UNEVEN, ExceedanceRate

#: The fewest values beyond each threshold.
_FEWEST = 5


class _Terms(NamedTuple):
    """The rows of the likelihood: excesses, which are 0 if censored, and how often each occurs."""

    excess: Array
    counts: Array


def _level(name: str, threshold: Any) -> float:
    try:
        return check_level(threshold)
    except (DataError, ValueError):
        raise DataError(
            f"The threshold of {name!r} must be a finite number, not {threshold!r}. For one that "
            "moves, subtract it from the response and use 0."
        ) from None


class BivariatePOT(FamilyModel):
    """The model of two variables beyond high thresholds, fitted by censored likelihood.

    Each margin is generalised Pareto beyond its threshold, and there the pair has an extreme value
    dependence. Of a value that does not pass its threshold, only that fact is used.

    Parameters
    ----------
    endog : array-like
        Two columns: the whole record, in rows that are roughly independent. With
        :meth:`from_formula`, each right side drives a log scale.
    family : str or type
        As for :class:`BivariateEV`.
    threshold : (float, float) or dict, optional
        In the data's units, in order or by name. An exceedance is strict.
    quantile : float or (float, float), optional
        Or the share of the values that fall short of each threshold, such as 0.95, for a lower
        tail too.
    extreme : {"max", "min"}
        Whether the tails are the upper or the lower ones.
    shape : str
        A formula for the shapes. Each response has its own coefficients.
    dependence, h
        As for :class:`BivariateEV`.
    per_year : float, optional
        The number of rows in a year, which return periods need. A regular time index supplies it.
    missing : {"drop", "raise"}

    Attributes
    ----------
    threshold : Series
        The thresholds, by response.

    Examples
    --------
    >>> import evmodels as evm
    >>> sea = evm.datasets.load("wavesurge")[["wave", "surge"]]
    >>> res = evm.BivariatePOT(sea, quantile=0.95).fit()
    >>> round(1 / res.dependence.s, 3)
    0.759
    >>> round(res.conditional_sf({"wave": 9, "surge": 0.6}, given="wave"), 2)
    0.28
    """

    _at = 4
    _cached = ("_excess", "_terms", "_rates")

    def __init__(
        self,
        endog: Any,
        family: Any = "logistic",
        *,
        threshold: Any = None,
        quantile: Any = None,
        extreme: str = "max",
        shape: str = "1",
        dependence: str | Mapping[str, str] = "1",
        h: Any = None,
        per_year: float | None = None,
        missing: str = "drop",
    ) -> None:
        if (threshold is None) == (quantile is None):
            raise DataError(
                "Give either threshold, in the data's units, or quantile, such as 0.95."
            )
        if origin.described(table_of(endog), "peaks"):
            raise DataError(
                "These are the peaks of evm.peaks, and the censored likelihood needs the rows "
                "below the thresholds too. Give the whole record, or its daily or storm maxima."
            )
        self._read(endog, {"shape": shape}, family, dependence, extreme, h, missing=missing)
        self._yearly = read_per_year(self.data, per_year, table_of(endog), origin.rows_per_year)
        if quantile is None:
            self._levels = np.array(
                list(
                    map(_level, self.data.names, for_each(self.data.names, threshold, "threshold"))
                )
            )
        else:
            given = for_each(self.data.names, quantile, "quantile")
            shares = [read_quantile(q, self._sign) for q in given]
            upper = self._sign * self.data.endog.T
            self._levels = self._sign * np.array(list(map(np.quantile, upper, shares)))
        self._check_exceedances()

    def _check_exceedances(self) -> None:
        side = "above" if self._sign > 0 else "below"
        for j, name in enumerate(self.data.names):
            y, excess = self.data.endog[:, j], self._excess[:, j]
            excess, beyond = excess[excess > 0], f"{side} its threshold of {self._levels[j]:g}"
            if len(excess) < _FEWEST or np.ptp(excess) == 0:
                raise DataError(
                    f"Column {name!r} has {len(excess) or 'no'} values {beyond}; it runs from "
                    f"{y.min():g} to {y.max():g}. Choose a less extreme threshold, with at least "
                    f"{_FEWEST} values beyond it that are not all equal."
                )
            if len(excess) == len(y):
                raise DataError(
                    f"Every value of column {name!r} is {beyond}. Give the whole record and a "
                    "more extreme threshold."
                )

    @property
    def threshold(self) -> pd.Series:
        return pd.Series(self._levels, self.data.names, name="threshold", copy=True)

    @property
    def per_year(self) -> float:
        """The number of rows in a year. Using it repeats the summary's doubts as warnings."""
        per_year = super().per_year
        for doubt in self._doubts:
            warn(doubt, DataWarning)
        return per_year

    @cached_property
    def _doubts(self) -> list[str]:
        """What the record says against independent rows with a constant chance of an exceedance."""
        doubts, designs = [], [p.design for p in self.predictors if not p.design.constant]
        for j, name in enumerate(self.data.names):
            passed = self._excess[:, j] > 0
            doubts += cluster_notes(
                self.data,
                passed,
                f"exceedances of {name!r}",
                "The model takes rows as independent, so return periods are too short and "
                "intervals too narrow. Fit daily or storm maxima.",
            )
            rate = ExceedanceRate(self.data.response(j), passed, False)
            if designs and rate.dependence(np.hstack([d.matrix for d in designs])) < UNEVEN:
                doubts.append(
                    f"{name!r} passes its threshold more often at some covariates than at others "
                    f"(p < {UNEVEN}), but the model has one rate for all rows. Subtract a moving "
                    "threshold from the response first, or fit each season alone."
                )
        return doubts

    @cached_property
    def _excess(self) -> Array:
        return np.maximum(self._sign * (self.data.endog - self._levels), 0.0)

    @cached_property
    def _rates(self) -> Array:
        """The chance of passing each threshold, with the denominator that evd uses."""
        return np.count_nonzero(self._excess, axis=0) / (self.data.nobs + 1)

    @cached_property
    def _terms(self) -> _Terms:
        """Without covariates, all the rows that pass neither threshold are one term."""
        if self.data.covariates:
            return _Terms(self._excess, np.ones(self.data.nobs))
        passing = self._excess[self._excess.any(axis=1)]
        counts = np.append(np.ones(len(passing)), self.data.nobs - len(passing))
        return _Terms(np.vstack([passing, [0.0, 0.0]]), counts)

    def _predictors(self) -> list[Predictor]:
        data, margins = self.data, []
        for j, name in enumerate(data.names):
            margins.append(Predictor("scale", data.design(j), LOG, owner=name))
            margins.append(
                Predictor("shape", data.design("shape"), bounds=SHAPE_BOUNDS, owner=name)
            )
        rates = [Predictor("rate", data.design(), LOGIT, owner=name) for name in data.names]
        return margins + self._family_predictors() + rates

    def _loglike(self, eta: list[Number], rows: slice, rates_move: bool = False) -> Number:
        """One row of each term. The rates stay at their own estimates by default."""
        rates = [special.expit(e) for e in eta[-2:]] if rates_move else self._rates
        excess = self._terms.excess[rows]
        passing = excess.any(axis=1)
        if passing.sum() < len(excess) - 1 and all(p.design.constant for p in self.predictors[4:]):
            # The margins' covariates do not reach the rows that pass nothing: work out one.
            own = np.append(np.flatnonzero(passing), passing.argmin())
            terms = self._distinct([take(e, own) for e in eta], excess[own], rates)
            return terms[..., np.where(passing, np.cumsum(passing) - 1, len(own) - 1)]
        return self._distinct(eta, excess, rates)

    def _distinct(self, eta: list[Number], excess: Array, rates: Any) -> Number:
        if self._smoothed:
            return self._boxes(eta, excess, rates)
        seen, points, own = excess > 0, [], []
        for j in (0, 1):
            log_scale, shape = eta[2 * j : 2 * j + 2]
            u = kernels.reduced(excess[:, j], 0.0, log_scale, shape)
            points.append(-np.log1p(-rates[j] * np.exp(-u)))
            own.append((np.log(rates[j]) - log_scale - (1 + shape) * u + points[j]) * seen[:, j])
        joint = through(partial(log_censored, self.family, seen), *points, *self._values(eta))
        return joint + (own[0] + own[1])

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
            *self._values(eta),
        )
        strips = corners[:, 1] - corners[:, 0]
        return np.log(strips[1] - strips[0]) - seen @ np.log(2 * np.array(self.h))

    def _problem(self, fixed: Mapping[str, float]) -> ThresholdProblem:
        predictors, fixed = self._constrained(fixed)
        counts = self._terms.counts
        return ThresholdProblem(
            predictors, self._loglike, self._smoothed, counts, self._rates, fixed
        )

    def _estimate(self, fixed: Any = None, start_params: Any = None, maxiter: int = 200) -> Fit:
        if any(p.label in self._checked(fixed, "fixed") for p in self.predictors[-2:]):
            raise DataError(
                "A rate is the share of the rows beyond a threshold: it cannot be held."
            )
        return super()._estimate(fixed, start_params, maxiter)

    def _check_size(self, problem: Problem) -> None:
        for j, name in enumerate(self.data.names):
            blocks = problem.blocks[2 * j : 2 * j + 2]
            needed = sum(b.size - sum(len(p.penalised) for p in b.penalties) for b in blocks)
            if (count := np.count_nonzero(self._excess[:, j])) <= needed:
                raise DataError(
                    f"Too few rows: {count} exceedances of {name!r} cannot determine {needed} "
                    "parameters. Choose a less extreme threshold, or use fewer terms."
                )

    def _pilot(self, fixed: Mapping[str, float], shape: float | None) -> Start:
        etas = []
        for name, excess in zip(self.data.names, self._excess.T, strict=True):
            excess, xi = excess[excess > 0], fixed.get(f"{name}.shape", shape)
            if xi is None:
                scale, xi = map(float, lmoments.gpd_start(excess))
            else:
                scale = np.median(excess) / gpd.isf(0.5, 0.0, xi)
            etas += [np.log(scale), xi]
        return Start([*etas, *special.logit(self._rates)])

    def _standardised(self, eta: list[Any]) -> Sample:
        points = [
            tail_exponential(self._excess[:, j], self._rates[j], *eta[2 * j : 2 * j + 2])
            for j in (0, 1)
        ]
        return Sample(np.maximum(np.array(points).T, 1e-13), self._excess > 0)

    def _covariance(self, fit: Fit) -> Array:
        """Add the error of the rates, and what it passes on to the estimates that rest on them."""
        cov = box_likelihood.sandwich(fit, self._loglike) if self._smoothed else fit.cov
        inverse, cov = fit.inverse_curvature[:-2, :-2], cov[:-2, :-2]
        spread = np.sqrt(self._rates * (1 - self._rates))
        shared = (np.mean(self._excess.all(axis=1)) - self._rates.prod()) / spread.prod()
        logits = np.where(np.eye(2), 1.0, np.clip(shared, -1, 1)) / np.outer(spread, spread)
        moving = self._problem(fit.problem.fixed)
        moving.terms = partial(self._loglike, rates_move=True)
        slopes = np.eye(fit.problem.count)
        slopes[:-2, -2:] = -inverse @ moving.derivatives(fit.beta)[2][:-2, -2:]
        return slopes @ linalg.block_diag(cov, logits / (self.data.nobs + 1)) @ slopes.T

    def _results(self, fit: Fit) -> BivariatePOTResults:
        if not self._replica:
            with np.errstate(all="ignore"):
                fit.cov = self._covariance(fit)
        return BivariatePOTResults(self, fit)
