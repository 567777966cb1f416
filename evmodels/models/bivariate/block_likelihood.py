"""The likelihood of two block extremes, of which a row may lack one."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ..._typing import Array, Number
from ...autodiff import value, where
from ...distributions import gev, kernels
from ...inference import box_likelihood
from ...inference.batch.samples import Samples
from ...inference.engine import Fit, Start
from ...inference.problem import Problem
from ...likelihood.arguments import start_of
from ...likelihood.parameters import Fixed
from .censoring import Sample
from .density import log_likelihood, with_singles
from .likelihood import FamilyLikelihood


class BlockLikelihood(FamilyLikelihood):
    """GEV margins, joined by a family."""

    first = 6

    @cached_property
    def _seen(self) -> Array:
        return ~np.isnan(self.data.endog)

    @cached_property
    def _both(self) -> Array:
        return self._seen[:, 0] & self._seen[:, 1]

    @cached_property
    def _partial(self) -> bool:
        return not self._both.all()

    def _margins(self, eta: list[Number]) -> list[list[Number]]:
        """Each response's location, log scale and shape, as those of maxima."""
        return [[eta[i] if self.sign > 0 else -eta[i], *eta[i + 1 : i + 3]] for i in (0, 3)]

    def terms(self, eta: list[Number], rows: slice) -> Number:
        return self._density(eta, self.sign * self.data.endog[rows].T, self._seen[rows].T)

    def _density(self, eta: list[Number], maxima: Array, seen: Array) -> Number:
        """Each row's log density. The arrays have the responses on a first axis."""

        def reduced(loc: Number, *rest: Number) -> Number:
            # A missing value stands at the location, where it is inside the support.
            y = np.where(seen, maxima, value(loc)) if self._partial else maxima
            return kernels.reduced(y, loc, *rest)

        def joint(*own: Number) -> Number:
            density = self.family.log_density(*own[:2], *self._inverted(own[2:]))
            return with_singles(density, own, seen, len(own)) if self._partial else density

        return log_likelihood(self._margins(eta), reduced, 1.0 * seen, joint, eta[6:])

    def together(self, others: Sequence[Self]) -> Samples | None:
        if not self._one_search:
            return None
        maxima = self.sign * np.stack([x.values.T for x in others], axis=1)
        seen = self._seen.T[:, None]
        return Samples(lambda eta, at: self._density(eta, maxima[:, at], seen), self.data.nobs)

    def _boxes(self, eta: list[Number], rows: slice, mean: bool = False) -> Number:
        """The smoothed terms. A value without its partner keeps its own log density."""
        assert self.h is not None
        maxima, margins = self.sign * self.data.endog[rows], self._margins(eta)
        dependence = self._exponent, self.arguments(eta)
        boxes = box_likelihood.log_boxes(maxima, self.h, margins, *dependence, mean)
        for j, margin in enumerate(margins):
            alone = self._seen[rows, j] & ~self._both[rows]
            if alone.any():
                boxes = where(alone, gev.logpdf(maxima[:, j], *margin), boxes)
        return boxes

    def problem(self, fixed: Fixed) -> Problem:
        predictors, fixed = self._constrained(fixed)
        if self.smoothed:
            boxed = box_likelihood.SmoothedProblem(predictors, self._boxes, self.nobs, fixed)
            return boxed.repeated(self.times)
        return Problem(predictors, self.terms, self.nobs, fixed).repeated(self.times)

    def pilot(self, fixed: Fixed, shape: float | None) -> Start:
        first, second = (
            start_of(
                gev,
                self.parameters.predictors[3 * j],
                y,
                self.sign,
                fixed.get(f"{name}.shape", shape),
            )
            for j, (name, y) in enumerate(zip(self.data.names, self.data.endog.T, strict=True))
        )
        return Start(first.etas + second.etas, {**first.lams, **second.lams})

    def standardised(self, eta: list[Number]) -> Sample:
        columns = zip(self.sign * self.data.endog.T, self._margins(eta), strict=True)
        reduced: Array = np.array([kernels.reduced(y, *margin) for y, margin in columns]).T
        return Sample(np.exp(-np.clip(reduced[self._both], -6, 30)), self._seen[self._both])

    def covariance(self, fit: Fit) -> Array:
        return box_likelihood.sandwich(fit, self._boxes) if self.smoothed else fit.cov
