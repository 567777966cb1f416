"""One variable's distribution, which turns levels in the data's units into probabilities."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...dependence.factors.algebra import flip
from ...dependence.factors.law import MARGINS
from ...distributions import gev, gpd
from ...errors import DataError
from ...inference import batch

KINDS = ("gpd", "gev", "ranks", "exponential", "frechet")
_LEAST_EXCESSES = 25
_KNOTS = 1000


class Margin:
    """The distribution of a sample whose extreme values are large, as ``x = -log F``.

    Attributes
    ----------
    coef : ndarray
        The location or threshold, the log scale and the shape; empty if nothing is fitted.
    fitted : ndarray
        The values, or excesses, to which they were fitted.
    status : Status
        How that fit ended.
    """

    def __init__(self, values: Array, kind: str, name: str, quantile: float) -> None:
        self.kind, self.name = kind, name
        self.coef, self.fitted, self.status = np.empty(0), np.empty(0), batch.Status.OK
        if kind == "gev":
            self._fit(values, [])
        elif kind in ("gpd", "ranks"):
            n = len(values)
            levels, counts = np.unique(values, return_counts=True)
            below = np.cumsum(counts)
            chances = (below - (counts - 1) / 2) / (n + 1)
            if kind == "gpd":
                wanted = max(round(n * min(1 - quantile, 0.1)), min(_LEAST_EXCESSES, n // 2))
                # Midway between two values, so that rounding does not bias the excesses.
                last = int(np.argmin(np.abs(n - below[:-1] - wanted))) if len(levels) > 1 else 0
                threshold = levels[last : last + 2].mean()
                self._fit(values[values > threshold] - threshold, [threshold])
                levels = np.append(levels[: last + 1], threshold)
                chances = np.append(chances[: last + 1], below[last] / n)
            if len(levels) > _KNOTS:  # a bootstrap keeps each refit's; the ends stay exact
                spread = np.sin(np.linspace(0, np.pi / 2, _KNOTS)) ** 2
                keep = np.unique(np.round(spread * (len(levels) - 1)).astype(int))
                levels, chances = levels[keep], chances[keep]
            self.levels, self.chances = levels, chances

    def _fit(self, values: Array, known: list[float]) -> None:
        self.coef, self.status = np.array([*known, np.nan, np.nan]), batch.Status.TOO_FEW
        self.fitted = values
        if len(values):
            fits = batch.fit(values[None], self.kind)
            self.coef, self.status = np.append(known, fits.coef[0]), batch.Status(fits.status[0])

    @property
    def failure(self) -> str:
        """Why the fitted tail cannot be used, or nothing."""
        if self.status <= batch.Status.IRREGULAR:
            return ""
        other = "'gev'" if self.kind == "gpd" else "'gpd'"
        cause = self.status.reason.split(". ")[0].rstrip(".")
        return (
            f"The {self.kind.upper()} margin of {self.name!r} could not be fitted. {cause}. "
            f"Use more data, or margins={other} or 'ranks'."
        )

    def needs_fit(self, y: Array) -> Array:
        """Return which levels depend on fitted parameters."""
        start = self.levels[-1] if self.kind == "gpd" else -np.inf
        return np.isfinite(y) & (y > start) & (self.kind in ("gpd", "gev"))

    def check(self, y: Array) -> None:
        """Refuse levels whose probability this margin cannot give."""
        y = y[np.isfinite(y)]
        if self.kind == "ranks" and np.any(y > self.levels[-1]):
            raise DataError(
                f"A level of {self.name!r} is more extreme than all the data, and ranks say "
                "nothing there. Use margins='gpd' or 'gev'."
            )
        if self.failure and self.needs_fit(y).any():
            raise DataError(self.failure)

    @np.errstate(all="ignore")
    def to_unit(self, y: Array) -> Array:
        """Return ``-log F(y)``."""
        if self.kind in MARGINS:
            return MARGINS[self.kind][0](np.where(y > 0, y, 0.0))
        finite = np.nan_to_num(y, posinf=0.0, neginf=0.0)
        if self.kind == "gev":
            x = gev.to_exponential(finite, *self.coef)
        else:
            x = -np.log(np.interp(y, self.levels, self.chances, left=0.0))
        if self.kind == "gpd":
            tail = (1 - self.chances[-1]) * gpd.sf(finite - self.coef[0], *self.coef[1:])
            x = np.where(y > self.coef[0], -np.log1p(-tail), x)
        return np.where(np.isinf(y), np.where(y > 0, 0.0, np.inf), x)

    @np.errstate(all="ignore")
    def from_unit(self, x: Array) -> Array:
        """Return the level at which ``-log F`` is ``x``."""
        if self.failure:
            raise DataError(self.failure)
        if self.kind in MARGINS:
            return MARGINS[self.kind][1](x)
        if self.kind == "gev":
            return gev.from_exponential(x, *self.coef)
        y = np.interp(np.exp(-x), self.chances, self.levels)
        if self.kind == "gpd":
            beyond = flip(x) + np.log1p(-self.chances[-1])
            y = np.where(beyond > 0, self.coef[0] + gpd.from_exponential(beyond, *self.coef[1:]), y)
        return y
