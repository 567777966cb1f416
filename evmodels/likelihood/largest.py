"""The joint likelihood of the most extreme values of each block."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from .._typing import Array, Number
from ..autodiff import where
from ..distributions import gev, kernels, rounding
from ..formula.censoring import Censoring
from ..inference.engine import Fit
from ..inference.problem import Problem
from .likelihood import Likelihood
from .observed import Observed
from .sample import SampleLikelihood


@dataclass(frozen=True, eq=False, kw_only=True)
class LargestLikelihood(SampleLikelihood):
    """The GEV of each block's extreme, which is what is ``observed``, with the lesser ranks."""

    #: Each block's values in order, with NaN after its last, and what is known of them.
    largest: Array
    known: Censoring | None

    plain = False

    @staticmethod
    def first(largest: Array, known: Censoring | None, sign: float) -> Observed:
        """Return the blocks' extremes."""
        return Observed(
            largest[:, 0], sign, censoring=known and known.take((slice(None), slice(1)))
        )

    @property
    def values(self) -> Array:
        return self.largest

    @property
    def limits(self) -> Censoring | None:
        return self.known

    def with_data(self, sample: Array) -> Self:
        known = self.known and self.known.recording(sample)
        largest = sample if known is None else known.values
        observed = self.first(largest, known, self.observed.sign)
        return replace(self, observed=observed, largest=largest, known=known)

    @cached_property
    def _ranked(self) -> tuple[Array, Array, Array, Array]:
        """The signed values by rank, which are exact, which are beyond a limit, and each last."""
        values = (self.observed.sign * self.largest).T
        seen, under, over = (
            values == values,
            np.zeros(values.shape, bool),
            np.zeros(values.shape, bool),
        )
        if (known := self.known) is not None:
            under, over = [np.isinf(known.lower).T, np.isinf(known.upper).T][
                :: int(self.observed.sign)
            ]
        last = np.fmin.reduce(values, axis=0)
        return np.where(seen, values, last), seen & ~under & ~over, over, last

    def terms(self, eta: list[Number], rows: slice) -> Number:
        (values, exact, over, last), eta = (
            (x[..., rows] for x in self._ranked),
            self.parameters.arguments(eta),
        )
        loc, log_scale, shape = eta
        hazard = gev.exponent(last, *eta)
        intensity = where(exact, kernels.log_density(values, loc, log_scale, shape, False), 0.0)
        total = intensity.sum(0) - hazard
        if not over.any():
            return total
        count, beyond = over.sum(axis=0), gev.exponent(values[0], *eta)
        total = total + where(count > 0, count * np.log(beyond) - special.gammaln(count + 1), 0.0)
        # Where nothing is known below the limit, there may be any number more beyond it.
        more, term = 1.0, 1.0
        for k in range(1, 60 if (only := (count > 0) & (last == values[0])).any() else 0):
            term = term * beyond / (count + k)
            more = more + term
        return where(only, total + np.log(more), total)

    def _plain_totals(self, problem: Problem, etas: list[Array]) -> Array:
        return Likelihood.totals(self, problem, etas)

    def _upper(self, eta: list[Array], origin: Number, rng: np.random.Generator) -> Array:
        hazards = rng.standard_exponential((self.largest.shape[1], len(eta[0]))).cumsum(axis=0)
        return gev.level(hazards, *self.parameters.arguments(eta)).T

    @np.errstate(all="ignore")
    def residuals(self, fit: Fit) -> Array:
        """Return each rank by its own distribution. A block's residuals depend on each other."""
        known, eta = self.known, self.fitted_law(fit)[1]
        ends = [self.largest] * 2 if known is None else [known.lower, known.upper]
        hazards = np.sort([gev.exponent(self.observed.sign * x.T, *eta) for x in ends], axis=0)
        near, far = -np.log(
            special.gammaincc(np.arange(1, self.largest.shape[1] + 1)[:, None], hazards)
        )
        found = [rounding.spread(*row) for row in zip(self.largest.T, near, far, strict=True)]
        return np.where(np.isnan(self.largest), np.nan, np.transpose(found))
