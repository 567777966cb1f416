"""Return levels, densities and the choice of a threshold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from .._typing import Array
from .common import COLOURS, GUIDE, POINTS, axes, crop, curve, finish, observed, text
from .probability import plot_points


def plot_return_level(
    curves: Sequence[tuple[str, pd.DataFrame]],
    points: pd.DataFrame | None,
    name: str,
    alpha: float,
    ax: Axes | None = None,
    event: float | None = None,
) -> Figure:
    """Plot labelled tables of return levels, and the data's periods and values."""
    ax = axes(ax)
    before = len(ax.lines)
    for colour, (label, table) in zip(COLOURS, curves, strict=False):
        curve(ax, table["period"], table, colour, text(label))
    if points is not None:
        points = points[points["period"] > min(1.01, curves[0][1]["period"].min())]
        observed(ax, points["period"], points, "0.15", "Observed")
    if event is not None:
        ax.axhline(event, color=COLOURS[3], label="Event")
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:,.10g}"))
    if np.ptp(np.log10(ax.get_xlim())) > 1:
        ax.xaxis.set_minor_formatter(NullFormatter())
    crop(ax, np.concatenate([line.get_ydata() for line in ax.lines[before:]]))
    ax.grid(alpha=0.25)
    title = f"Return levels with {100 * (1 - alpha):g}% band"
    return finish(ax, title, "Return period (years)", text(name), legend=True)


def plot_extremes(
    table: pd.DataFrame, level: float, extreme: str, ax: Axes | None = None
) -> Figure:
    """Plot a table's second column against its ``year``, with the 10-year design value."""
    ax, name = axes(ax), table.columns[1]
    ax.plot(table["year"], table[name], color="0.15", **POINTS)
    ax.axhline(level, color=COLOURS[1], label="10-year design value")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return finish(ax, f"Yearly {extreme}ima", "Year", text(name), legend=True)


def plot_qq(points: pd.DataFrame, name: str, reverse: bool, ax: Axes | None = None) -> Figure:
    """Draw a Q-Q plot; ``reverse`` turns both axes, so that a lower tail is at top right."""
    ax = axes(ax)
    ax.xaxis.set_inverted(reverse)
    ax.yaxis.set_inverted(reverse)
    return plot_points(points, "Q-Q plot", text(name), ax)


def plot_density(
    y: Array,
    edges: Array,
    x: Array,
    density: Array,
    name: str,
    mixed: bool,
    ax: Axes | None = None,
    weights: Array | None = None,
) -> Figure:
    """Plot a density over a histogram. ``mixed`` says that it is a mean over rows.

    ``weights`` are the values' shares of the whole, where censored ones have the rest.
    """
    ax = axes(ax)
    if weights is not None:
        weights = weights / np.diff(edges)[np.searchsorted(edges[1:-1], y, side="right")]
    label = "Observed" + ", or if censored as fitted" * (mixed and weights is not None)
    style: dict[str, Any] = {"color": "0.8", "edgecolor": "white", "label": label}
    ax.hist(y, edges.tolist(), density=weights is None, weights=weights, **style)
    label = "Fitted, mean over the rows" if mixed else "Fitted"
    ax.plot(x, np.where(density > 0, density, np.nan), color=COLOURS[0], label=label)
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    return finish(ax, "Density", text(name), "Density", legend=True)


def plot_by_threshold(
    table: pd.DataFrame, title: str, name: str, ylabel: str, ax: Axes | None = None
) -> Figure:
    """Plot ``estimate`` in its band against ``threshold``."""
    ax = axes(ax)
    curve(ax, table["threshold"], table, COLOURS[0])
    return finish(ax, title, f"Threshold of {text(name)}", ylabel)


def plot_selection(table: pd.DataFrame, chosen: float, name: str, ax: Axes | None = None) -> Figure:
    """Plot the ``discrepancy`` of each ``threshold``, and mark the chosen one."""
    ax = axes(ax)
    ax.plot(table["threshold"], table["discrepancy"], color=COLOURS[0], marker="o", markersize=3.5)
    ax.axvline(chosen, linestyle="--", label=f"Chosen: {chosen:.4g}", **GUIDE)
    ylabel = "Expected quantile discrepancy"
    return finish(ax, "Choice of threshold", f"Threshold of {text(name)}", ylabel, legend=True)


def plot_by_r(table: pd.DataFrame, name: str, chosen: int, ax: Axes | None = None) -> Figure:
    """Plot ``estimate`` in its interval against the index ``r``, and mark the chosen one."""
    ax = axes(ax)
    ax.vlines(table.index, table["lower"], table["upper"], color=COLOURS[0])
    ax.plot(table.index, table["estimate"], "o-", color=COLOURS[0], markersize=4, linewidth=0.8)
    ax.axvline(chosen, linestyle="--", **GUIDE)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, "Choice of r", "Values from each block, r", text(name))
