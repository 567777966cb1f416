"""Plots of joint tails: measures over thresholds, angles and survival contours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._typing import Array
from .common import COLOURS, GUIDE, POINTS, axes, curve, finish, text


def _legend_below(ax: Axes) -> None:
    """Put the legend in a strip under the curves."""
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.12 * (high - low), high)
    ax.legend(frameon=False, fontsize="x-small", loc="lower left", ncols=2, handlelength=1.5)


def plot_measure(
    table: pd.DataFrame, symbol: str, subject: str, guides: Mapping[str, float], ax: Axes | None
) -> Figure:
    """Draw ``estimate`` in its band against ``quantile``, with two labelled levels."""
    ax, table = axes(ax), table.sort_values("quantile")
    q = table["quantile"]
    curve(ax, q, table, COLOURS[0], marker="o" if len(q) < 20 else "", markersize=4)
    for style, (label, level) in zip(("--", ":"), guides.items(), strict=True):
        ax.axhline(level, linestyle=style, label=label, **GUIDE)
    _legend_below(ax)
    return finish(ax, f"{symbol} of {text(subject)}", "Marginal quantile", symbol)


def plot_stability(table: pd.DataFrame, name: str, ax: Axes | None) -> Figure:
    """Draw a parameter's estimates and intervals against the threshold's quantile."""
    ax = axes(ax)
    q = table["quantile"]
    ax.vlines(q, table["lower"], table["upper"], color=COLOURS[0], linewidth=1)
    ax.plot(q, table["estimate"], "o", color=COLOURS[0], markersize=4, label="Fitted")
    if name == "eta":
        ax.plot(q, table["hill"], "x--", color=COLOURS[1], linewidth=0.8, label="Hill")
        _legend_below(ax)
    elif (table["lower"] > 0).all() and table["upper"].max() > 30 * table["lower"].min():
        ax.set_yscale("log")
    label = r"$\eta$" if name == "eta" else text(name)
    return finish(ax, "Stability over thresholds", "Marginal quantile", label)


def plot_angles(shares: Array, grid: Array, density: Array, label: str, ax: Axes | None) -> Figure:
    """Draw a fitted density of angles over the histogram of the observed ones."""
    ax = axes(ax)
    bins = 2 * int(np.clip(0.7 * np.sqrt(len(shares)), 3, 20))
    ax.hist(shares, bins, range=(0, 1), density=True, color="0.8", ec="white", label="Observed")
    ax.plot(grid, density, color=COLOURS[0], label="Fitted")
    return finish(ax, "Angular density", text(label), "Density", legend=True)


def plot_survival(
    points: Array,
    curves: Mapping[float, tuple[Array, Array]],
    labels: Sequence[str],
    logarithmic: bool,
    ax: Axes | None,
) -> Figure:
    """Draw, for each probability, a fitted curve and the empirical staircase over the points."""
    ax = axes(ax)
    ax.plot(*points.T, color="0.7", rasterized=len(points) > 5000, **POINTS)
    for i, (probability, (fitted, observed)) in enumerate(curves.items()):
        colour = COLOURS[i % len(COLOURS)]
        ax.plot(*fitted.T, color=colour, label=f"{probability:.2g}")
        ax.plot(*observed.T, color=colour, linestyle="--", linewidth=1)
    ax.plot([], [], linestyle="--", label="Empirical", **GUIDE)
    if logarithmic:
        ax.set(xscale="log", yscale="log")
    return finish(ax, "Joint survival contours", text(labels[0]), text(labels[1]), legend=True)
