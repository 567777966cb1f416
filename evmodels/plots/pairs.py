"""Plots of two responses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._typing import Array
from .common import COLOURS, POINTS, axes, finish, text


def plot_scatter(
    values: Array, labels: Sequence[str], title: str, ax: Axes | None = None
) -> Figure:
    """Plot the second column against the first."""
    ax = axes(ax)
    ax.plot(*values.T, color=COLOURS[0], **POINTS)
    return finish(ax, title, *map(text, labels[:2]))  # type: ignore[arg-type]


def plot_contours(
    curves: pd.DataFrame,
    event: str,
    data: Array | None,
    ax: Axes | None,
    seen: Mapping[float, list[Array]] | None = None,
) -> Figure:
    """Draw a table of ``period`` and two levels as a curve for each period, over any data.

    ``seen`` holds the lines of empirical contours of a year's extremes, by period.
    """
    ax, title = axes(ax), "either level" if event == "either" else "both levels"
    if data is not None:
        ax.plot(*data.T, color="0.55", rasterized=len(data) > 5000, **POINTS)
    for i, (period, curve) in enumerate(curves.groupby(curves.iloc[:, 0], sort=False)):
        colour = COLOURS[i % len(COLOURS)]
        ax.plot(
            curve.iloc[:, 1],
            curve.iloc[:, 2],
            color=colour,
            label=f"{period:g} year" + "s" * (period != 1),
        )
        for line in (seen or {}).get(period, []):
            ax.plot(*line.T, color=colour, linestyle="--", linewidth=1)
    if seen and any(seen.values()):
        ax.plot([], [], color="0.3", linestyle="--", linewidth=1, label="Empirical")
        ax.set_xlim(right=np.dot(ax.get_xlim(), [-0.5, 1.5]))  # room for the legend
    title = f"Return periods, {title} passed" if seen is None else f"Years that pass {title}"
    return finish(ax, title, text(curves.columns[1]), text(curves.columns[2]), legend=True)


def plot_path(path: pd.DataFrame, ax: Axes | None = None) -> Figure:
    """Draw each column against the iteration."""
    ax = axes(ax)
    for i, (name, values) in enumerate(path.items()):
        ax.plot(values, ".-", color=COLOURS[i % len(COLOURS)], label=text(name))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.4 * (high - low))
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
    return finish(ax, "Path of the iterations", "Iteration", "Value")
