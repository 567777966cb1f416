"""Return levels, densities and the choice of a threshold."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from .._typing import Array
from .common import COLOURS, GUIDE, POINTS, axes, crop, curve, finish, text
from .probability import plot_points


def plot_return_level(
    curves: Sequence[tuple[str, pd.DataFrame]],
    points: tuple[Array, Array] | None,
    name: str,
    alpha: float,
    ax: Axes | None = None,
) -> Figure:
    """Plot labelled tables of return levels, and the data's periods and values."""
    ax = axes(ax)
    for colour, (label, table) in zip(COLOURS, curves, strict=False):
        curve(ax, table["period"], table, colour, text(label))
    if points is not None:
        shown = points[0] > min(1.01, curves[0][1]["period"].min())
        ax.plot(points[0][shown], points[1][shown], color="0.15", label="Observed", **POINTS)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:,.10g}"))
    if np.ptp(np.log10(ax.get_xlim())) > 1:
        ax.xaxis.set_minor_formatter(NullFormatter())
    crop(
        ax,
        np.concatenate(
            [line.get_ydata() for line in ax.lines[-len(curves) - (points is not None) :]]
        ),
    )
    ax.grid(alpha=0.25)
    title = f"Return levels with {100 * (1 - alpha):g}% band"
    return finish(ax, title, "Return period (years)", text(name), legend=True)


def plot_qq(points: pd.DataFrame, name: str, reverse: bool, ax: Axes | None = None) -> Figure:
    """Draw a Q-Q plot; ``reverse`` turns both axes, so that a lower tail is at top right."""
    ax = axes(ax)
    figure = plot_points(points, "Q-Q plot", text(name), ax)
    ax.xaxis.set_inverted(reverse)
    ax.yaxis.set_inverted(reverse)
    return figure


def plot_density(
    y: Array, edges: Array, x: Array, density: Array, name: str, mixed: bool, ax: Axes | None = None
) -> Figure:
    """Plot a density over a histogram. ``mixed`` says that it is a mean over rows."""
    ax = axes(ax)
    ax.hist(y, edges.tolist(), density=True, color="0.8", edgecolor="white", label="Observed")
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
