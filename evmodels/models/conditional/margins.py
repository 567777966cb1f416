"""Margins of ranks with a Pareto tail, to and from the standard Laplace scale."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..._typing import Array, Number
from ...distributions import gpd
from ...distributions.margins import ParetoTail, Ranks
from ...formula import Design
from ...inference.batch.stacking import counted
from ...inference.rows import Rows
from ...laws.margin_fit import MarginFit, MarginSample, unfitted
from ...likelihood.arguments import DistributionMap, predictors_on

_LOG_2 = np.log(2.0)
#: A resample's ranks are kept at no more than this many values.
_KNOTS = 2000


@np.errstate(all="ignore")
def to_laplace(hazard: Any) -> Array:
    """Return the standard Laplace values that have some hazards."""
    return np.where(hazard > _LOG_2, _LOG_2 - hazard, -_LOG_2 - np.log(-np.expm1(-hazard)))


@np.errstate(all="ignore")
def from_laplace(x: Any) -> Array:
    """Invert :func:`to_laplace`."""
    return np.where(x < 0, _LOG_2 - x, -np.log1p(-np.exp(-abs(x)) / 2))


@dataclass(frozen=True)
class Counts(Ranks):
    """Ranks whose levels are the data's own values, so that tied ones keep their mean."""

    def level(self, hazard: Any) -> Number:
        at = np.searchsorted(self.heights, np.exp(-hazard) - 1e-12)
        return self.values[np.minimum(at, len(self.values) - 1)]


@dataclass(frozen=True)
class Column:
    """One signed variable, with what every resample of it shares.

    ``fitted`` says which rows give the tail its shape: those that pass, or their storms' peaks.
    """

    name: str
    sign: float
    values: Array
    threshold: float
    step: float
    fitted: Array
    designs: list[Design]

    @cached_property
    def _counted(self) -> tuple[Array, Array]:
        return counted(self.values)

    @cached_property
    def _codes(self) -> Array:
        return np.unique(self.values, return_inverse=True)[1]

    @cached_property
    def _parameters(self) -> DistributionMap:
        return DistributionMap(predictors_on(gpd, self.designs, owner=self.name), gpd, self.sign)

    def sample(self, times: Array) -> MarginSample:
        """Return the rows, each taken so many ``times``: a tail, and the ranks of the rest."""
        distinct, counts = self._counted
        if (times != 1).any():
            counts = np.bincount(self._codes, times, len(distinct))
        last, total = np.searchsorted(distinct, self.threshold, "right"), counts.sum()
        ranks = np.cumsum(counts[:last]) - ((counts[:last] - 1) / 2 if self.step else 0.0)
        heights = np.maximum(ranks / (total + 1), 0.5 / total)
        body = Counts(self.name, self.sign, distinct[:last], heights, False)
        log_rate = float(np.log(counts[last:].sum() / total))
        rows = np.flatnonzero(self.fitted)
        rows = rows.repeat(times[rows])
        tail = unfitted(self.name, self.sign, self.threshold, log_rate, body)
        return MarginSample.of_tail(
            tail, self.values.take(rows), self.step, self._parameters.take(rows)
        )

    def refit(self, times: list[Array], like: MarginFit) -> list[Tail | None]:
        """Fit many resamples, with the smoothing of ``like``; None where there is no fit."""
        fits = like.refit(list(map(self.sample, times)), bool(self._parameters.covariates))
        return [Tail.of(fit) if fit else None for fit in fits]


@dataclass(frozen=True)
class Tail:
    """What is kept of a :class:`MarginFit`, which is little enough to keep many."""

    margin: ParetoTail
    coefficients: Array
    values: dict[str, float]
    fault: str

    @classmethod
    def of(cls, fit: MarginFit) -> Tail:
        own = fit.estimate.coefficients
        values = fit.estimate.likelihood.parameters.report(own.tolist())
        return cls(cast(ParetoTail, fit.margin), own, values, fit.fault)

    def at(self, rows: Rows) -> ParetoTail:
        """Return the margin at rows that hold the designs of its log scale and its shape."""
        return self.margin.at(rows.etas(self.coefficients))

    def thinned(self) -> Tail:
        """Return the same with fewer ranks."""
        body = cast(Counts, self.margin.body)
        stride = len(body.values) // _KNOTS + 1
        kept = slice((len(body.values) - 1) % stride, None, stride)
        body = replace(body, values=body.values[kept].copy(), heights=body.heights[kept].copy())
        return replace(self, margin=replace(self.margin, body=body))
