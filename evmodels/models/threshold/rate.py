"""How often a threshold is passed: the second, independent part of a threshold model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import stats

from ..._typing import Array, Number
from ...base.likelihood import LikelihoodModel
from ...distributions.links import LOG, LOGIT
from ...errors import DataError
from ...estimators.estimate import Estimate
from ...formula import ModelData
from ...inference.engine import Fit, Start
from ...inference.predictors import Predictor
from ...inference.problem import Problem
from ...likelihood.likelihood import Fault, Likelihood
from ...likelihood.parameters import Fixed, ParameterMap, Parameters
from ...results.likelihood import LikelihoodResults
from ...results.probability_plots import Part
from ...results.records import Asked


@dataclass(frozen=True, eq=False, kw_only=True)
class RateLikelihood(Likelihood):
    """The number of exceedances in each row. See :class:`ExceedanceRate`."""

    counts: Array
    poisson: bool
    durations: Array | None = None

    @property
    def values(self) -> Array:
        return self.counts[:, None]

    def with_data(self, sample: Array) -> Self:
        return replace(self, counts=sample[:, 0])

    def _counted(self, eta: Number, count: Array, size: float) -> Number:
        return count * eta - size * (np.exp(eta) if self.poisson else np.logaddexp(0.0, eta))

    def terms(self, eta: list[Number], rows: slice) -> Number:
        if self.durations is None or not self.parameters.covariates:
            return self._counted(eta[0], self.counts[rows], 1)
        return self._counted(eta[0] + np.log(self.durations[rows]), self.counts[rows], 1)

    def _total(self, eta: list[Number], rows: slice) -> Number:
        return self._counted(eta[0], self.values.sum(axis=0), self.nobs)

    def problem(self, fixed: Fixed) -> Problem:
        if self.parameters.covariates or self.groups is not None:
            return super().problem(fixed)
        return Problem(self.parameters.predictors, self._total, 1, fixed)

    def totals(self, problem: Problem, etas: list[Array]) -> Array:
        return problem.loglike(etas, slice(0, problem.slices[-1].stop)).sum(axis=1)

    def starts(self, fixed: Fixed) -> Iterator[Start]:
        yield Start([self.parameters.predictors[0].link.forward(self.counts.mean())])

    def pool(self, fit: Fit) -> None:
        if not self.poisson or self.groups is None:
            return super().pool(fit)
        # The rows are the events themselves, so their counts by group show their variance.
        counts = np.bincount(self.groups.codes, self.counts)
        fit.unpooled, fit.cov = fit.cov, fit.cov * max(counts.var(ddof=1) / counts.mean(), 1.0)
        return None

    def faults(self, fit: Fit, sound: bool) -> Iterator[Fault]:
        if sound and np.abs(fit.etas[0]).max() > 25:
            yield Fault(
                "The fitted rate is 0 or 1 at some rows, where the data do not determine it. "
                "Simplify the formula of rate."
            )

    def residuals(self, fit: Fit) -> Array:
        raise DataError("A rate has no continuous residuals. Check it with compare_lr_test.")

    def draw(self, parameters: Parameters, rng: np.random.Generator) -> Array:
        rate: Array = parameters["rate"]
        return (rng.poisson(rate) if self.poisson else rng.binomial(1, rate)).reshape(-1, 1)


class ExceedanceRate(LikelihoodModel):
    """The probability that a row passes the threshold, by logistic regression.

    Where the rows are events, as peaks are, their own number is random. The number of exceedances
    is then ``poisson``, and the rate is its mean over the number of rows. Rows that stand for
    unequal ``durations`` have their odds in proportion, and the rate is that of the mean row.
    """

    def __init__(
        self, record: ModelData, passed: Array, poisson: bool, durations: Array | None = None
    ) -> None:
        self.data, self.passed, self.poisson = record.with_endog(passed), passed, poisson
        self.data.notes, self.durations = [], durations

    @cached_property
    def likelihood(self) -> RateLikelihood:
        """What is fitted: the rows, with their parameters."""
        rate = Predictor("rate", self.data.design("rate"), LOG if self.poisson else LOGIT)
        return RateLikelihood(
            names=self.data.names,
            parameters=ParameterMap([rate]),
            counts=self.data.endog[:, 0],
            poisson=self.poisson,
            durations=self.durations,
        )

    def _results(self, estimate: Estimate[Likelihood]) -> RateResults:
        return RateResults(self, estimate)


class RateResults(LikelihoodResults):
    """The fitted rate of exceedance, with ``params``, ``predict``, ``trend`` and ``summary``."""

    model: ExceedanceRate

    def _pooling_doubts(self) -> list[str]:
        return []

    def _parts(self) -> dict[str, Part]:
        return {"rate": Part(self._estimate.residuals(), stats.expon, "rate")}

    def _report_panels(
        self, periods: Array, newdata: Any, asked: Asked
    ) -> list[Callable[..., Any]]:
        return []
