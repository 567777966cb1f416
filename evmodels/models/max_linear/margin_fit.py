"""The fit of one variable's margin, which is made apart from the dependence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...distributions import Distribution, gev, gpd
from ...distributions.margins import Known, Margin, Parametric, ParetoTail, Ranks
from ...inference import batch

KINDS = ("gpd", "gev", "ranks", "exponential", "frechet")
_LEAST_EXCESSES = 25
_KNOTS = 1000


class MarginFit:
    """The margin of a signed sample.

    Attributes
    ----------
    margin : Margin
    coef : ndarray
        The location or threshold, the log scale and the shape; empty if nothing is fitted.
    fitted : ndarray
        The values, or excesses, to which they were fitted.
    status : Status
        How that fit ended.
    """

    def __init__(self, values: Array, kind: str, name: str, sign: float, quantile: float) -> None:
        self.kind, self.name, n = kind, name, len(values)
        self.coef, self.fitted, self.status = np.empty(0), np.empty(0), batch.Status.OK
        self.margin: Margin = Known(name, sign, kind)
        if kind == "gev":
            self._fit(values, [])
            self.margin = Parametric(name, sign, gev, gev.signed(list(self.coef), sign))
        elif kind == "ranks":
            self.margin = _thinned(Ranks.of(name, sign, values))
        elif kind == "gpd":
            ranks = Ranks.of(name, sign, values)
            above = n - np.searchsorted(np.sort(values), ranks.values, "right")
            wanted = max(round(n * min(1 - quantile, 0.1)), min(_LEAST_EXCESSES, n // 2))
            # Midway between two values, so that rounding does not bias the excesses.
            last = int(np.argmin(np.abs(above[:-1] - wanted))) if len(above) > 1 else 0
            threshold, rate = ranks.values[last : last + 2].mean(), above[last] / n
            self._fit(values[values > threshold] - threshold, [threshold])
            levels = np.append(ranks.values[: last + 1], threshold)
            body = replace(
                ranks, values=levels, heights=np.append(ranks.heights[: last + 1], 1 - rate)
            )
            with np.errstate(divide="ignore"):
                self.margin = ParetoTail(
                    name,
                    sign,
                    threshold,
                    np.log(rate),
                    self.coef[1],
                    self.coef[2],
                    body=_thinned(body),
                )

    @property
    def distribution(self) -> Distribution:
        """The distribution of ``fitted``."""
        return gev if self.kind == "gev" else gpd

    def _fit(self, values: Array, known: list[float]) -> None:
        self.coef, self.status = np.array([*known, np.nan, np.nan]), batch.Status.TOO_FEW
        self.fitted = values
        if len(values):
            fits = batch.fit(values[None], self.distribution)
            self.coef, self.status = np.append(known, fits.coef[0]), batch.Status(fits.status[0])

    @property
    def failure(self) -> str:
        """Why the fitted tail cannot be used, or nothing."""
        if self.status <= batch.Status.IRREGULAR:
            return ""
        other = "'gev'" if self.kind == "gpd" else "'gpd'"
        cause = self.status.reason(self.distribution).split(". ")[0].rstrip(".")
        return (
            f"The {self.kind.upper()} margin of {self.name!r} could not be fitted. {cause}. "
            f"Use more data, or margins={other} or 'ranks'."
        )

    def needs_fit(self, y: Array) -> Array:
        """Return which levels depend on fitted parameters."""
        start = self.coef[0] if self.kind == "gpd" else -np.inf
        return np.isfinite(y) & (y > start) & (self.kind in ("gpd", "gev"))


def _thinned(ranks: Ranks) -> Ranks:
    """Keep few enough knots that a bootstrap can hold every refit's. The ends stay exact."""
    if len(ranks.values) <= _KNOTS:
        return ranks
    spread = np.sin(np.linspace(0, np.pi / 2, _KNOTS)) ** 2
    keep = np.unique(np.round(spread * (len(ranks.values) - 1)).astype(int))
    return replace(ranks, values=ranks.values[keep], heights=ranks.heights[keep])
