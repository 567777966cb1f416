"""Plots of the Pickands dependence function: a curve for two variables, a triangle for three."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._typing import Array
from .common import BAND, COLOURS, axes, figure_of, text

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, np.sqrt(0.75)]])
_STYLES: tuple[Any, ...] = ("-", "--", "-.", ":")


def _finish(ax: Any, handles: list[Any], labels: Sequence[Any], place: str) -> Any:
    if place:
        ax.legend(handles, list(map(text, labels)), loc=place, fontsize="small", frameon=False)
    ax.set_title("Pickands dependence function")
    return figure_of(ax)


def plot_curves(
    tables: Sequence[pd.DataFrame], labels: Sequence[Any], names: Sequence[Any] | None, ax: Any
) -> Any:
    """Draw each ``estimate`` against its index, in any band from ``lower`` to ``upper``."""
    ax, handles = axes(ax), []
    ax.plot([0, 0.5, 1, 0], [1, 0.5, 1, 1], color="0.6", linewidth=0.8, linestyle=":")
    for table, label, style, colour in zip(
        tables, labels, itertools.cycle(_STYLES), itertools.cycle(COLOURS)
    ):
        handles += ax.plot(table["estimate"], linestyle=style, color=colour, label=text(label))
        if "lower" in table:
            ax.fill_between(table.index, table["lower"], table["upper"], color=colour, **BAND)
    second = "the second variable" if names is None else text(names[1])
    ax.set(xlabel=f"w, the share of {second}", ylabel="A(w)", xlim=(0, 1), ylim=(0.48, 1.02))
    return _finish(ax, handles, labels, "lower left")


def plot_triangle(
    points: Array, heights: list[Array], labels: Sequence[Any], names: Sequence[Any] | None, ax: Any
) -> Any:
    """Draw contours over points of the simplex: the first filled, and all as lines."""
    ax, (x, y) = axes(ax), (points @ _CORNERS).T
    names = [f"Variable {j}" for j in range(3)] if names is None else list(map(text, names))
    heights = [np.minimum(height, 1 - 1e-9) for height in heights]
    levels = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(min(np.min(heights), 0.9), 1.0)
    filled = ax.tricontourf(x, y, heights[0], levels=levels, cmap="Blues_r", alpha=0.75)
    ax.figure.colorbar(filled, ax=ax, label="A(w)", shrink=0.8)
    handles = []
    colours = itertools.cycle(["0.15", *COLOURS[1:]])
    for height, style, colour in zip(heights, itertools.cycle(_STYLES), colours):
        inside = levels[(levels > height.min()) & (levels < height.max())]
        if len(inside):
            ax.tricontour(
                x, y, height, levels=inside, colors=colour, linestyles=style, linewidths=1
            )
        handles.append(Line2D([], [], color=colour, linestyle=style, linewidth=1))
    ax.fill(*_CORNERS.T, fill=False, color="0.15", linewidth=0.8)
    for (left, up), name in zip(_CORNERS, names, strict=True):
        ax.text(left, up + (0.02 if up else -0.03), name, ha="center", va="bottom" if up else "top")
    ax.set(xlim=(-0.12, 1.12), ylim=(-0.1, 0.96), aspect="equal")
    ax.set_axis_off()
    return _finish(ax, handles, labels, "upper left" * (len(heights) > 1))
