"""The checks of an ACER fit against the record's rates and its block extremes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ... import plots
from ..._typing import Array, Figure
from ...inference.uncertainty import Uncertainty
from ...inference.uncertainty.methods import critical
from ...series.acer_rates import Pool
from .fit import ACERFit


def full_blocks(fit: ACERFit) -> Array:
    """Return the blocks with at least half the usual data; a scrap is of one season."""
    sizes = fit.layout.survey.present
    return (sizes >= np.median(sizes[sizes > 0]) / 2) & (fit.layout.survey.kept > 0)


def residuals(fit: ACERFit) -> Array:
    """Return the events that each block is expected to have beyond its own extremes."""
    found, full = fit.layout.survey, full_blocks(fit)
    rates = [m.rate_anywhere(found.highest[full, j]) for j, m in enumerate(fit.tails)]
    return np.column_stack(rates) * found.kept[full, None]


def simulate(fit: ACERFit, nsim: int, rng: np.random.Generator) -> Array:
    """Return so many samples of the blocks' extremes."""
    trials = np.tile(fit.layout.survey.kept[full_blocks(fit)], nsim)
    size, joint = len(trials), fit.joint
    x = 1 / joint.fitted.rvs(size, rng) if joint else rng.standard_exponential((size, 1))
    pairs = zip(fit.tails, x.T / trials, strict=True)
    return np.column_stack([m.curves.sign * m.level_anywhere(rates) for m, rates in pairs])


def plot_cascade(fit: ACERFit, j: int, ax: Any) -> Figure:
    """Draw one series' empirical rates for several orders."""
    margin = fit.tails[j]
    curves = margin.curves
    joint = fit.joint.cascade.cited if fit.joint else ()
    cited = {margin.k, *margin.cascade.cited, *joint}
    near = [k for k in curves.orders if k == 1 or margin.k / 8 <= k <= 8 * margin.k]
    shown = [k for k in curves.orders if k in {*fit.orders, *cited, *near}]
    blocks = (curves.counts.take(block) for block in np.flatnonzero(margin.occupied))
    rates = Pool(blocks, margin.conditional).estimate(0, "normal", 0.05)[0]
    by_order = {k: rates[curves.orders.index(k)] for k in shown}
    return plots.acer.plot_cascade(
        curves.sign * curves.levels, by_order, fit.layout.labels(j), ax, cited
    )


def plot_tail(fit: ACERFit, j: int, how: Uncertainty, ax: Any) -> Figure:
    """Draw its fitted rate over the empirical ones."""
    margin = fit.tails[j]
    sign, grid = margin.curves.sign, margin.curves.levels
    end = margin.tail.level(margin.coef, np.log([0.02 / fit.blocks.windows.sum()]))[0, 0]
    levels = np.linspace(
        margin.marker,
        np.clip(end, grid[-1], grid[-1] + 5 * (margin.levels[-1] - margin.marker)),
        100,
    )
    fitted = how.band(fit.rate(j, levels))
    first = min(grid[margin.level_with(0.99 * margin.events.max())], margin.marker)
    columns = np.unique(np.searchsorted(grid, np.linspace(first, grid[-1], 45)))
    rate, error, _ = (x[0] for x in margin.empirical(fit.blocks.once, columns))
    half = critical(how.alpha, fit.blocks.freedom) * error
    return plots.acer.plot_tail(
        np.vstack([sign * grid[columns], rate, rate - half, rate + half]),
        np.vstack([sign * levels, fitted]),
        margin.k,
        how.alpha,
        fit.layout.labels(j),
        ax,
    )
