"""The posterior of a year's maximum, from yearly maxima or storm peaks, as a sum over a grid.

Both models say ``P(maximum <= z) = exp(-rate h(z))``, where ``h(z) = (1 + shape (z - u) / s) **
(-1 / shape)`` and ``u`` is the threshold or any central value. Under a prior flat in its logarithm
the rate is gamma, with shape ``m`` for ``m`` values and a total ``H`` for its inverse scale. That
total is the observed years of peaks, and the sum of ``h`` over yearly maxima. So the rate
integrates out, and only ``s`` and the shape are left for the grid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import interpolate, special, stats

from ..._typing import Array
from ...distributions import kernels

#: The range of the shape.
SHAPES = (-0.9, 1.0)
_SHAPE_NODES, _SCALE_NODES, DRAWS = 25, 21, 4096
#: Nodes are drawn in about the weights that are within this of the greatest, as logarithms.
_DEPTH = 12.0
#: The values are taken so many at a time, which bounds the memory.
_CHUNK = 500


@dataclass(frozen=True)
class ShapePrior:
    """Student's distribution with 4 degrees of freedom, whose long tails yield to a long record."""

    centre: float
    scale: float

    def shape(self, v: Array) -> Array:
        """Return the shapes at even steps ``v``, which lie closest about the centre."""
        return self.centre + self.scale * np.sinh(v)

    def step(self, shape: Array) -> Array:
        """Invert :meth:`shape`."""
        return np.arcsinh((shape - self.centre) / self.scale)

    def log_density(self, v: Array) -> Array:
        """Return the log density of ``v``, but for a constant."""
        return np.log(np.cosh(v)) - 2.5 * np.log1p(np.sinh(v) ** 2 / 4)


@dataclass(frozen=True, eq=False)
class Sample:
    """Yearly maxima or, with the ``years`` observed, the peaks above ``origin``."""

    values: Array
    origin: float
    years: float | None = None

    @property
    def unit(self) -> float:
        return float(np.abs(self.values - self.origin).mean())

    @np.errstate(all="ignore")
    def terms(self, shape: Array, t: Array) -> tuple[Array, Array, Array]:
        """Return the log of ``s``, the total, and the log posterior without the shape's prior.

        ``t`` is the log of the distance from ``s`` to the least scale whose support holds the data,
        in units. So every point is possible, and the density is smooth.
        """
        unit, count = self.unit, len(self.values)
        x = (self.values - self.origin) / unit
        least = np.maximum(np.maximum(-shape * x.min(), -shape * x.max()), 0)
        log_s = np.log(least + np.exp(t))
        reduced, total = np.zeros((2, *log_s.shape))
        for part in np.array_split(x, -(-count // _CHUNK)):
            u = kernels.reduced(part, 0.0, log_s[..., None], shape[..., None])
            reduced += u.sum(axis=-1)
            total += np.exp(-u).sum(axis=-1) if self.years is None else 0
        if self.years is not None:
            total[...] = self.years
        flat = t if self.years is None else t - log_s  # in the location; in the log scale
        found = flat - (1 + shape) * reduced - count * (log_s + np.log(total))
        return log_s + np.log(unit), total, np.where(np.isfinite(found), found, -np.inf)


def _nodes(log_weight: Callable[[Array], Array], low: Array, high: Array, count: int) -> Array:
    """Even nodes for each pair of ends, which are drawn in until most nodes have weight."""
    for _ in range(20):
        nodes = np.linspace(low, high, count, axis=-1)
        logs = log_weight(nodes)
        heavy = logs >= logs.max(axis=-1, keepdims=True) - _DEPTH
        first = np.maximum(heavy.argmax(axis=-1) - 1, 0)
        last = np.minimum(count - heavy[..., ::-1].argmax(axis=-1), count - 1)
        step = (high - low) / (count - 1)
        low, high = low + first * step, low + last * step
        if np.all(last - first >= count / 2):
            break
    return np.linspace(low, high, count, axis=-1)


def _quantiles(nodes: Array, logs: Array, shares: Array) -> Array:
    """The quantiles of each row's density, whose logarithm is a spline through its even nodes."""
    count = nodes.shape[1]
    logs = np.maximum(logs - logs.max(axis=1, keepdims=True), -5 * _DEPTH)
    edges = np.linspace(0, count - 1, 8 * count)
    fine = interpolate.CubicSpline(np.arange(count), logs, axis=1)((edges[1:] + edges[:-1]) / 2)
    below = np.pad(np.exp(fine).cumsum(axis=1), [(0, 0), (1, 0)])
    found = np.array([np.interp(shares * row[-1], row, edges) for row in below])
    return nodes[:, :1] + found * (nodes[:, 1:2] - nodes[:, :1])


@cache
def _even_points() -> Array:
    return (stats.qmc.Sobol(3, scramble=False).random(DRAWS) + 0.5 / DRAWS).T


@lru_cache(maxsize=64)
def _gammas(count: int) -> Array:
    return special.gammaincinv(count, _even_points()[2])


class GridPosterior:
    """The weights of nodes: a row for each shape, with scales placed to suit it."""

    def __init__(self, sample: Sample, prior: ShapePrior) -> None:
        self.sample, self.prior = sample, prior

        def rows(v: Array) -> tuple[Array, Array, Array, Array]:
            shape, ends = prior.shape(v)[:, None], (np.full(len(v), -20.0), np.full(len(v), 4.0))
            t = _nodes(lambda t: sample.terms(shape, t)[2], *ends, _SCALE_NODES)
            log_s, total, logs = sample.terms(shape, t)
            return (
                t,
                log_s,
                total,
                logs + (prior.log_density(v) + np.log(t[:, 1] - t[:, 0]))[:, None],
            )

        low, high = prior.step(np.array(SHAPES))
        self.v = _nodes(lambda v: special.logsumexp(rows(v)[3], axis=1), low, high, _SHAPE_NODES)
        self.t, self.log_s, self.total, logs = rows(self.v)
        self.logs = logs - special.logsumexp(logs)

    @property
    def beyond(self) -> float:
        """The end of the shape's range against which the weight piles up, or NaN."""
        weights, shapes = np.exp(self.logs).sum(axis=1), self.prior.shape(self.v)
        piled = [shapes[i] for i in (0, -1) if weights[i] > weights.max() / 2]
        return float(piled[0]) if piled else np.nan

    @np.errstate(all="ignore")
    def hazard(self, level: float, mean: bool = False) -> float:
        """Return minus the log of the chance that a year stays below a level.

        With ``mean``, return the mean number of times that a year passes it, up to 30 for a node.
        """
        shape, count = self.prior.shape(self.v)[:, None], len(self.sample.values)
        ratio = np.exp(-kernels.reduced(level, self.sample.origin, self.log_s, shape)) / self.total
        own = np.minimum(count * ratio, 30) if mean else -np.expm1(-count * np.log1p(ratio))
        found = np.nansum(np.exp(self.logs) * own)
        return float(found if mean else -np.log1p(-min(found, 1 - 1e-15)))


@lru_cache(maxsize=8)  # kept apart from the posterior, as a grid holds one of those for each cell
def even_draws(posterior: GridPosterior) -> Array:
    """Return the GEV's location, log scale and shape at points that fill a posterior evenly."""
    sample, v, points = posterior.sample, posterior.v, _even_points()
    steps = _quantiles(v[None], special.logsumexp(posterior.logs, axis=1)[None], points[0])[0]
    rows = _quantiles(posterior.t, posterior.logs, points[1])
    row, part = np.divmod(np.minimum((steps - v[0]) / (v[1] - v[0]), len(v) - 1 - 1e-9), 1)
    at = row.astype(int), np.arange(DRAWS)
    shape, t = posterior.prior.shape(steps), (1 - part) * rows[at] + part * rows[1:][at]
    log_s, total, _ = sample.terms(shape, t)
    log_rate = np.log(_gammas(len(sample.values)) / total)
    loc = sample.origin + np.exp(log_s) * kernels.expand(log_rate, shape)
    return np.array([loc, log_s + shape * log_rate, shape])
