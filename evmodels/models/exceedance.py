"""How often a threshold is passed: the second, independent part of a threshold model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from .._typing import Array, Number
from ..base.likelihood import LikelihoodModel
from ..errors import DataError
from ..formula import ModelData
from ..inference.engine import Fit, Start
from ..inference.predictors import LOG, LOGIT, Predictor
from ..inference.problem import Problem
from ..results.likelihood import LikelihoodResults
from ..series.sampling import is_time_index

#: Exceedances count as clustered when this share of them follow another, beyond chance.
CLUSTERED = 0.25
CLUSTERS = (
    "The exceedances come in clusters{}. Return levels take them as independent, so they tend to "
    "be too extreme and their intervals too narrow. Decluster with evm.peaks."
)
#: The rate counts as uneven below this p-value.
UNEVEN = 0.001
UNEVEN_RATE = (
    f"The threshold is passed more often at some rows than at others (p < {UNEVEN}), but return "
    "levels use one rate for all. Give rate a formula, or use a threshold that follows a quantile."
)


class ExceedanceRate(LikelihoodModel):
    """The probability that a row passes the threshold, by logistic regression.

    Where the rows are events, as peaks are, their own number is random. The number of exceedances
    is then ``poisson``, and the rate is its mean over the number of rows.
    """

    def __init__(self, record: ModelData, passed: Array, poisson: bool) -> None:
        self.data, self.passed, self.poisson = record.with_endog(passed), passed, poisson
        self.data.notes = []

    def _predictors(self) -> list[Predictor]:
        return [Predictor("rate", self.data.design("rate"), LOG if self.poisson else LOGIT)]

    def _counted(self, eta: Number, count: Array, size: float) -> Number:
        return count * eta - size * (np.exp(eta) if self.poisson else np.logaddexp(0.0, eta))

    def _loglike(self, eta: list[Number], rows: slice) -> Number:
        return self._counted(eta[0], self.data.endog[rows, 0], 1)

    def _total(self, eta: list[Number], rows: slice) -> Number:
        return self._counted(eta[0], self.data.endog.sum(axis=0), self.data.nobs)

    def _problem(self, fixed: Mapping[str, float]) -> Problem:
        if self.predictors[0].design.constant:
            return Problem(self.predictors, self._total, 1, fixed)
        return super()._problem(fixed)

    def _starts(self, fixed: Mapping[str, float]) -> Iterator[Start]:
        yield Start([self.predictors[0].link.forward(self.data.endog.mean())])

    def _results(self, fit: Fit) -> RateResults:
        return RateResults(self, fit)

    def repeats(self) -> float:
        """The share of exceedances that directly follow another, less that due to chance.

        It is zero for rows that are events, or too few, or sorted by size.
        """
        passed, index = self.passed, self.data.index
        if is_time_index(index) and not index.is_monotonic_increasing:
            passed = passed[index.argsort()]
        count, pairs = passed.sum(), (passed[1:] & passed[:-1]).sum()
        if self.poisson or count < 20 or pairs == count - 1:
            return 0.0
        return float(pairs / count - passed.mean())

    def dependence(self, columns: Array) -> float:
        """The p-value of the score test that the rate does not depend on some columns."""
        y = self.passed - self.passed.mean()
        columns = columns[:, np.ptp(columns, axis=0) > 0]
        columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
        coefficients, _, rank, _ = np.linalg.lstsq(columns, y, rcond=None)
        return float(special.chdtrc(rank, np.sum((columns @ coefficients) ** 2) / y.var()))


class RateResults(LikelihoodResults):
    """The fitted rate of exceedance, with ``params``, ``predict``, ``trend`` and ``summary``."""

    def _diagnose(self) -> None:
        super()._diagnose()
        if self.converged and np.abs(self._etas(self._rows())[0]).max() > 25:
            self._flag(
                "The fitted rate is 0 or 1 at some rows, where the data do not determine it. "
                "Simplify the formula of rate."
            )

    def _residuals(self) -> Array:
        raise DataError("A rate has no continuous residuals. Check it with compare_lr_test.")

    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        rate = parameters["rate"]
        return (rng.poisson(rate) if self.model.poisson else rng.binomial(1, rate))[:, None]
