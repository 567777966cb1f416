"""The likelihood of the values beyond a threshold as a Poisson process."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._typing import Array, Number
from ..autodiff import where
from ..distributions import Distribution, gpd, kernels
from ..distributions.margins import Margin, ParetoTail
from ..errors import DataError
from ..formula.censoring import Censoring
from ..inference.engine import Fit, Start
from .sample import SampleLikelihood


@dataclass(frozen=True, eq=False, kw_only=True)
class PointLikelihood(SampleLikelihood):
    """Its terms are the values, and then the spells: the record's time, gathered by kind.

    The designs and the arrays here have a row for each term.
    """

    #: The signed thresholds, and the years that each spell lasted, which are 0 for a value.
    thresholds: Array
    years: Array
    #: What could have been recorded.
    known: Censoring | None = None
    #: How far the threshold was moved towards the extremes, to allow for rounding.
    slack: float = 0.0

    plain = False

    @property
    def size(self) -> int:
        return len(self.years)

    def _excess_law(self, eta: Sequence[Number], thresholds: Array) -> tuple[Number, list[Number]]:
        """The log of the yearly number beyond signed thresholds, and the GPD of their excesses."""
        loc, log_scale, shape = self.parameters.arguments(eta)
        reduced = kernels.reduced(thresholds, loc, log_scale, shape)
        return -reduced, [log_scale + shape * reduced, shape]

    def law(self, eta: Sequence[Number]) -> tuple[Distribution, list[Number]]:
        return gpd, self._excess_law(eta, self.thresholds[: self.nobs])[1]

    def margin(self, eta: Sequence[Number], floor: Number) -> Margin:
        loc, log_scale, shape = self.parameters.arguments(eta)  # the level passed once a year
        own = loc, 0.0, log_scale, shape, True
        return _Yearly(self.names[0], self.observed.sign, *own, floor=floor - self.slack)

    def terms(self, eta: list[Number], rows: slice) -> Number:
        (log_rate, law), years = self._excess_law(eta, self.thresholds[rows]), self.years[rows]
        own = self.observed.loglike(gpd, law, np.arange(self.size)[rows].clip(max=self.nobs - 1))
        return where(years > 0, -years * np.exp(log_rate), log_rate + own)

    def start(self, y: Array, shape: float | None) -> Start:
        scale, shape = map(float, gpd.start(self.observed.sign * y[y == y], shape))
        thresholds, years = self.thresholds, self.years
        log_rate = np.log(self.nobs / years.sum())
        if self.parameters.predictors[0].design.constant:  # the support must hold every threshold
            thresholds, shape = thresholds.min(), shape * (np.ptp(thresholds) == 0)
        loc = thresholds + scale * kernels.expand(log_rate, shape)
        return Start([self.observed.sign * loc, np.log(scale) + shape * log_rate, shape])

    @np.errstate(all="ignore")
    def expected(self, fit: Fit) -> Array:
        """Return the number of values that a fit expects in each term."""
        rates = np.exp(self._excess_law(fit.etas, self.thresholds)[0])
        return np.where(self.years > 0, self.years * rates, 0.0)

    @np.errstate(all="ignore")
    def _upper(self, eta: list[Array], origin: Number, rng: np.random.Generator) -> Array:
        law = self._excess_law(eta, self.observed.sign * origin)[1]
        return gpd.from_exponential(rng.standard_exponential(np.shape(law[0])), *law)[:, None]

    def samples(self, fit: Fit, count: int, rng: np.random.Generator) -> Iterator[Array]:
        """Yield tables of new values, beside the term of the spell in which each came."""
        expected, own = self.expected(fit), self.parameters.at(fit.etas)
        for _ in range(count):
            at = np.arange(self.size).repeat(rng.poisson(expected))
            parameters = {name: np.broadcast_to(x, self.size)[at] for name, x in own.items()}
            yield np.c_[self.draw(parameters, rng, self.observed.sign * self.thresholds[at]), at]

    def with_data(self, sample: Array) -> Self:
        if len(at := sample[:, 1].astype(int)) <= 3:
            raise DataError("Too few values pass the threshold.")
        terms, known = np.r_[at, self.nobs : self.size], self.known
        thresholds, censoring = self.observed.sign * self.thresholds[at], known and known.take(at)
        observed = replace(self.observed, thresholds=thresholds, censoring=censoring)
        return replace(
            self,
            parameters=self.parameters.take(terms),
            observed=observed.record(sample[:, 0]),
            thresholds=self.thresholds[terms],
            years=np.r_[np.zeros(len(at)), self.years[self.nobs :]],
            known=known and known.take(terms),
        )


@dataclass(frozen=True)
class _Yearly(ParetoTail):
    """A Pareto tail from the level that is passed once a year, which holds down to a ``floor``."""

    floor: Array | float = -np.inf

    def check(self, levels: Array) -> None:
        ParetoTail.check(replace(self, threshold=self.floor), levels)
