"""A fitted tail at chosen rows, and the interval of a level there by each method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, special

from .._typing import Array
from ..autodiff import variable
from ..distributions.tails import Tail
from ..inference.uncertainty import profile
from .estimates import Estimates, Rows

#: Return periods are sought between these yearly hazards, as logarithms. Beyond the first the
#: period is infinite (over 1e12 years), and beyond the second it is one year.
_RAREST, _COMMONEST = np.log(1e-12), np.log(30.0)


@dataclass(frozen=True)
class Outlook:
    """The three predictors of a tail at some rows, as ``offsets + slopes @ beta``.

    The rows make up one span. Levels are those of an upper tail: negated, for minima.

    Attributes
    ----------
    joined : Joined
        The fits to which ``beta`` belongs.
    floor : ndarray
        The level at each row below which the model says nothing.
    """

    tail: Tail
    joined: profile.Joined
    offsets: Array
    slopes: Array
    floor: Array
    index: pd.Index

    @classmethod
    def of(
        cls,
        tail: Tail,
        parts: Sequence[tuple[Estimates, Rows]],
        signs: Sequence[float],
        floor: Array,
    ) -> Outlook:
        """Collect the predictors of independent fits, each multiplied by its sign."""
        joined = profile.Joined([res._fit for res, _ in parts])
        size = len(parts[0][1])
        offsets, slopes = np.zeros((3, size)), np.zeros((3, size, len(joined.beta)))
        pieces = [
            (block, matrix, span.start)
            for (res, rows), span in zip(parts, joined.spans, strict=True)
            for block, matrix in zip(res._fit.problem.blocks, rows.matrices, strict=True)
        ]
        for j, (block, matrix, start) in enumerate(pieces):
            x = signs[j] * (np.ones((size, 1)) if matrix is None else matrix)
            offsets[j] = x @ block.base
            slopes[j, :, start + block.span.start : start + block.span.stop] = x @ block.transform
        return cls(tail, joined, offsets, slopes, floor, parts[0][1].index)

    def row(self, position: int) -> Outlook:
        """Return the outlook of one row alone."""
        at = slice(position, position + 1)
        return replace(
            self,
            tail=self.tail.take(at),
            offsets=self.offsets[:, at],
            slopes=self.slopes[:, at],
            floor=self.floor[at],
            index=self.index[at],
        )

    def _eta(self, beta: Array | None = None) -> list[Array]:
        return list(self.offsets + self.slopes @ (self.joined.beta if beta is None else beta))

    @np.errstate(all="ignore")
    def hazard(self, level: float, weight: float) -> float:
        """Return the hazard of ``weight`` observations at every row."""
        return weight * float(self.tail.hazard(level, self._eta()).sum())

    def level(self, hazard: float, weight: float) -> float:
        """Return the level at which ``weight`` observations at every row have a hazard."""
        return float(self.tail.span_level(hazard, weight, self._eta()))

    def _derivatives(self, hazard: float, weight: float, beta: Array) -> tuple[float, Array, Array]:
        return self.tail.span_derivatives(hazard, weight, self._eta(beta), self.slopes)

    @np.errstate(all="ignore")
    def limit(self, hazard: float, weight: float, how: Interval, side: int) -> float:
        """Return the lower (``side=-1``) or upper limit of :meth:`level`."""
        if how.method == "none":
            return np.nan
        if how.draws is not None:
            if len(self.index) == 1:
                eta = self.offsets + self.slopes[:, 0] @ how.draws.T
                levels = self.tail.level(hazard / weight, list(eta))
            else:
                levels = [self.tail.span_level(hazard, weight, self._eta(b)) for b in how.draws]
            return float(np.quantile(levels, 0.5 + side * (1 - how.alpha) / 2))
        quantity = partial(self._derivatives, hazard, weight)
        if how.method == "profile":
            return profile.limit(self.joined, quantity, how.alpha, side)
        level, gradient, _ = quantity(self.joined.beta)
        return level + side * special.ndtri(1 - how.alpha / 2) * self.joined.error(gradient)

    def hazard_limit(self, level: float, weight: float, how: Interval, side: int) -> float:
        """Return the hazard at which a limit of :meth:`level` equals ``level``.

        The delta method's band is symmetric and may bend back, so it is linearised instead.
        """
        hazard = self.hazard(level, weight)
        if how.method == "delta" and 0 < hazard < np.inf:
            reach = self.limit(hazard, weight, how, side) - level
            with np.errstate(all="ignore"):
                slope = weight * self.tail.hazard(variable(level, 0), self._eta()).grad.sum()
                return float(hazard * np.exp(-reach * slope / hazard))

        def clearance(x: float) -> float:
            """Positive while the level is inside the band."""
            limit = self.limit(np.exp(x), weight, how, side)
            if np.isnan(limit):
                raise FloatingPointError
            return float(np.arctan(side * (limit - level) / unit))

        unit = self.level(0.1, weight) - self.level(1.0, weight)
        with np.errstate(divide="ignore"):
            inner = float(np.clip(np.log(hazard), _RAREST, _COMMONEST))
        end, step = _COMMONEST if side > 0 else _RAREST, 0.5 * side
        try:
            if clearance(inner) < 0:  # even the band misses the level, at one end of the range
                return 0.0 if inner == _RAREST else np.inf
            while inner != end:
                outer = float(np.clip(inner + step, _RAREST, _COMMONEST))
                if clearance(outer) < 0:
                    return float(np.exp(optimize.brentq(clearance, inner, outer, xtol=1e-5)))
                inner, step = outer, 1.5 * step
        except FloatingPointError:
            return np.nan
        return np.inf if side > 0 else 0.0


@dataclass(frozen=True)
class Interval:
    """How to find an interval. ``draws`` holds the bootstrap's ``beta``, one replicate a row."""

    method: str
    alpha: float
    draws: Array | None = None
