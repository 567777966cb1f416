"""How often a threshold is passed: the second, independent part of a threshold model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._typing import Array, Number
from ..base.likelihood import LikelihoodModel
from ..distributions.links import LOG, LOGIT
from ..errors import DataError
from ..formula import ModelData
from ..inference.engine import Fit, Start
from ..inference.predictors import Predictor
from ..inference.problem import Problem
from ..results.likelihood import LikelihoodResults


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

    def _predictors(self) -> list[Predictor]:
        return [Predictor("rate", self.data.design("rate"), LOG if self.poisson else LOGIT)]

    def _counted(self, eta: Number, count: Array, size: float) -> Number:
        return count * eta - size * (np.exp(eta) if self.poisson else np.logaddexp(0.0, eta))

    def _loglike(self, eta: list[Number], rows: slice) -> Number:
        steady = self.durations is None or self.predictors[0].design.constant
        own = eta[0] if steady else eta[0] + np.log(self.durations[rows])  # type: ignore[index]
        return self._counted(own, self.data.endog[rows, 0], 1)

    def _total(self, eta: list[Number], rows: slice) -> Number:
        return self._counted(eta[0], self.data.endog.sum(axis=0), self.data.nobs)

    def _problem(self, fixed: Mapping[str, float]) -> Problem:
        if self.predictors[0].design.constant and self._groups is None:
            return Problem(self.predictors, self._total, 1, fixed)
        return super()._problem(fixed)

    def _likelihoods(self, problem: Problem, etas: list[Array]) -> Array:
        return problem.loglike(etas, slice(0, problem.slices[-1].stop)).sum(axis=1)

    def _starts(self, fixed: Mapping[str, float]) -> Iterator[Start]:
        yield Start([self.predictors[0].link.forward(self.data.endog.mean())])

    def _pool(self, fit: Fit) -> float:
        if not self.poisson or self._groups is None:
            return super()._pool(fit)
        # The rows are the events themselves, so their counts by group show their variance.
        counts = np.bincount(self._groups.codes, self.passed)
        fit.unpooled, fit.cov = fit.cov, fit.cov * max(counts.var(ddof=1) / counts.mean(), 1.0)
        return 0.0

    def _results(self, fit: Fit) -> RateResults:
        return RateResults(self, fit)


class RateResults(LikelihoodResults):
    """The fitted rate of exceedance, with ``params``, ``predict``, ``trend`` and ``summary``."""

    model: ExceedanceRate

    def _diagnose(self) -> None:
        super()._diagnose()
        if self.converged and np.abs(self._fit.problem.etas(self._fit.beta)[0]).max() > 25:
            self._flag(
                "The fitted rate is 0 or 1 at some rows, where the data do not determine it. "
                "Simplify the formula of rate."
            )

    def _residuals(self) -> Array:
        raise DataError("A rate has no continuous residuals. Check it with compare_lr_test.")

    def _pooling_doubts(self, rows: Any = None) -> list[str]:
        return []

    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        rate = parameters["rate"]
        return (rng.poisson(rate) if self.model.poisson else rng.binomial(1, rate))[:, None]
