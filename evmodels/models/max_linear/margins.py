"""The fit of one variable's margin, which is made apart from the dependence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...distributions import Distribution, gev, gpd, rounding
from ...distributions.margins import Known, Margin, Ranks
from ...errors import attempt
from ...inference import batch
from ...laws.margin_fit import MarginSample, unfitted

KINDS = ("gpd", "gev", "ranks", "exponential", "frechet")
_LEAST_EXCESSES = 25
_KNOTS = 1000


def pareto_threshold(values: Array, quantile: float) -> float:
    """Return the level, midway between two values, beyond which a margin is a GPD."""
    distinct, counts = np.unique(values, return_counts=True)
    n = len(values)
    wanted = max(round(n * min(1 - quantile, 0.1)), min(_LEAST_EXCESSES, n // 2))
    last = int(np.argmin(np.abs(n - np.cumsum(counts)[:-1] - wanted))) if len(counts) > 1 else 0
    return float(distinct[last : last + 2].mean())


class FactorMargin:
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

    def __init__(
        self,
        values: Array,
        kind: str,
        name: str,
        sign: float,
        quantile: float,
        grid: rounding.Grid | None = None,
    ) -> None:
        self.kind, self.name, self.step = kind, name, 0.0 if grid is None else grid.step
        self.coef, self.fitted, self.status = np.empty(0), np.empty(0), batch.Status.OK
        self.margin: Margin = Known(name, sign, kind)
        if kind == "gev":
            self._fit(MarginSample.of_blocks(name, sign, values), [])
        elif kind == "ranks":
            self.margin = _thinned(Ranks.of(name, sign, values))
        elif kind == "gpd":
            ranks = Ranks.of(name, sign, values)
            threshold = pareto_threshold(values, quantile)
            threshold = threshold if grid is None else grid.edge(threshold)
            upper = values[values > threshold]
            last, rate = np.sum(ranks.values <= threshold) - 1, len(upper) / len(values)
            levels = np.append(ranks.values[: last + 1], threshold)
            body = replace(
                ranks, values=levels, heights=np.append(ranks.heights[: last + 1], 1 - rate)
            )
            with np.errstate(divide="ignore"):
                tail = unfitted(name, sign, threshold, np.log(rate), _thinned(body))
            self._fit(MarginSample.of_tail(tail, upper, self.step), [threshold])

    @property
    def distribution(self) -> Distribution:
        """The distribution of ``fitted``."""
        return gev if self.kind == "gev" else gpd

    def _fit(self, sample: MarginSample, known: list[float]) -> None:
        self.fitted, own = sample.likelihood.observed.upper, sample.likelihood.parameters
        coef = np.full(len(own.predictors), np.nan)
        if len(self.fitted) <= len(coef):
            self.status = batch.Status.TOO_FEW
        elif (found := attempt(sample.fit)) is None:
            self.status = batch.Status.CONSTANT
        else:
            coef, fit = found.estimate.coefficients, found.estimate.fit
            stopped = batch.Status.BOUND if fit.at_bounds else batch.Status.NOT_CONVERGED
            self.status = batch.Status.OK if fit.sound else stopped
        self.margin, self.coef = sample.margin.at(list(coef)), np.append(known, coef * own.signs)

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
