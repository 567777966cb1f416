"""``c="pickands"``: the boundary is the least share that the fitted margins give a row."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import cast

from scipy import optimize

from ...errors import DataError, attempt
from ...estimators.estimate import Estimate, L
from ...estimators.maximum import Maximum, search
from ...inference import engine
from ...inference.engine import Fit, Start
from ...likelihood.likelihood import Likelihood
from ...likelihood.parameters import Fixed
from .likelihood import OrderedLikelihood
from .parameters import MOST_C


class Pickands(Maximum):
    """The top of the likelihood, at the first ``c`` that its own margins give back."""

    def search(self, likelihood: Likelihood, fixed: Fixed | None, start_params: object) -> Fit:
        own, maxiter = cast(OrderedLikelihood, likelihood), self.maxiter
        if "c" in (given := own.parameters.check(fixed, "fixed")):
            raise DataError("c='pickands' takes c from the data. To hold it, give c a number.")

        first = search(own, given | {"c": 0.0}, start_params, maxiter)

        @cache
        def held(c: float) -> Fit:
            starts = chain([first.as_start()], own.starts(given | {"c": c}))
            alike = (Start(start.etas, first.as_start().lams) for start in starts)
            return engine.solve(own.problem(given | {"c": c}), alike, maxiter, True)

        def surplus(c: float) -> float:
            return own.least_share(held(c).etas) - c

        # The margins move with c, so step up to the first c that its own margins give back.
        low = high = 0.0
        while (step := surplus(high)) > 1e-6 and high < MOST_C and held(high).sound:
            low, high = high, min(high + max(1.2 * step, 0.005), MOST_C)
        return held(optimize.brentq(surplus, low, high, xtol=1e-7) if step < -1e-6 else high)

    def refit(
        self, like: Estimate[L], others: Sequence[L], rough: bool
    ) -> list[Estimate[L] | None]:
        if like.likelihood.groups is not None:  # whose resamples hold c, as they do the smoothing
            return super().refit(like, others, rough)
        fixed = {name: x for name, x in like.fixed.items() if name != "c"}
        return self.judged(others, [attempt(self.search, x, fixed, None) for x in others])
