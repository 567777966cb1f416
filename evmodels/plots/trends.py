"""Parameters against covariates."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import spatial

from .._typing import Array
from .common import BAND, COLOURS, POINTS, axes, finish, marks, panels, text


def _positions(values: pd.Series, grid: pd.Series) -> Any:
    if values.dtype.kind == "M" and not grid.dt.year.between(1000, 9000).all():
        return values.dt.year + (values.dt.day_of_year - 1) / 366  # an axis of dates has no year 0
    if values.dtype.kind in "fM":
        return values
    if values.dtype.kind == "m":
        return values.dt.total_seconds()
    return pd.Index(grid.astype(object)).get_indexer(values.astype(object))


def plot_trend(
    x: str,
    grid: pd.Series,
    bands: Mapping[str, pd.DataFrame],
    observed: pd.Series,
    points: Mapping[str, tuple[str, Array]],
    alpha: float,
    ax: Axes | None = None,
    bounds: Any = None,
) -> Figure:
    """Draw each band over ``grid``, and under it any ``points``: a response's name and values.

    ``bounds`` are the distances from those values to the ends of their intervals.
    """
    ax = axes(ax)
    at = _positions(grid, grid)
    for colour, (name, band) in zip(COLOURS, bands.items(), strict=False):
        if name in points and bounds is not None:
            y = points[name][1]
            marks(ax, _positions(observed, grid), y, y + bounds[0], y + bounds[1], colour)
        elif name in points:
            ax.plot(_positions(observed, grid), points[name][1], color=colour, **POINTS)
        if grid.dtype.kind in "fMm":
            ax.fill_between(at, band["lower"], band["upper"], color=colour, **BAND)
            ax.plot(at, band["estimate"], color=colour, label=text(name))
        else:
            ax.vlines(at + 0.12, band["lower"], band["upper"], color=colour)
            ax.plot(at + 0.12, band["estimate"], "s", color=colour, label=text(name))
            ax.set_xticks(at, [text(level) for level in grid])
    ylabel = ", ".join(name for name, _ in points.values()) or next(iter(bands))
    title = f"Trend with {100 * (1 - alpha):g}% band"
    return finish(ax, title, text(x), text(ylabel), bool(points))


def plot_maps(
    names: list[str], grid: Any, maps: Mapping[str, Array], seen: Array, ax: Any = None
) -> Figure:
    """Draw each map over a mesh, within the hull of the points ``seen``."""
    seen = np.unique(seen, axis=0)
    size, points = np.ptp(seen, axis=0), np.reshape(grid, (2, -1)).T
    sides = spatial.ConvexHull(seen / size, qhull_options="QJ").equations
    outside = (points / size @ sides[:, :2].T + sides[:, 2]).max(axis=1) > 0.02

    def draw(title: str, colours: str, ax: Axes) -> None:
        values = np.where(outside, np.nan, maps[title]).reshape(grid[0].shape)
        ax.figure.colorbar(ax.contourf(*grid, values, 12, cmap=colours), ax=ax)
        ax.plot(*seen[:: len(seen) // 1000 + 1].T, ".", color="0.1", markersize=2)
        finish(ax, text(title), text(names[0]), text(names[1]))

    return panels([partial(draw, *x) for x in zip(maps, ("viridis", "Oranges"), strict=True)], ax)


def plot_event(
    x: str,
    curves: pd.DataFrame,
    points: pd.Series,
    level: float,
    climates: Mapping[str, Any],
    ax: Axes | None = None,
) -> Figure:
    """Draw the data and some levels against a covariate, with the event in the first climate."""
    ax = axes(ax)
    ax.plot(points.index, points, color="0.3", **POINTS)
    for style, (label, values) in zip(("-", "--", ":"), curves.items(), strict=False):
        ax.plot(curves.index, values, style, color="0.1", linewidth=1, label=label)
    for colour, (label, at) in zip(COLOURS, climates.items(), strict=False):
        ax.axvline(at, color=colour, label=label)
    ax.plot(next(iter(climates.values())), level, "s", color=COLOURS[3], label="Event")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.25 * (high - low))
    ax.legend(loc="upper center", ncols=3, fontsize="x-small", columnspacing=1, framealpha=1)
    return finish(ax, "The record and the event", text(x), text(points.name))
