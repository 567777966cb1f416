"""Environmental contours over their record."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from .._typing import Array
from .common import BAND, COLOURS, axes, finish, text


def _closed(points: Array, anticlockwise: bool = True) -> Array:
    x, y = points.T
    turns = x @ np.roll(y, -1) > y @ np.roll(x, -1)
    points = points if turns == anticlockwise else points[::-1]
    return np.vstack([points, points[:1]])


def plot_contours(
    lines: pd.DataFrame,
    bands: pd.DataFrame | None,
    names: list[str],
    data: Array,
    title: str,
    ax: Axes | None = None,
) -> Figure:
    """Draw a closed line for each ``period``, between any two of the ``limit`` of ``bands``."""
    ax, many = axes(ax), len(data) > 5000
    style = {"markersize": 1.5 if many else 2.5, "alpha": 0.35, "markeredgewidth": 0}
    ax.plot(*data.T, "o", color="0.35", rasterized=many, **style)  # type: ignore[arg-type]
    for i, (period, line) in enumerate(lines.groupby("period", sort=False)):
        colour, label = COLOURS[i % len(COLOURS)], f"{period:g} year" + "s" * (period != 1)
        ax.plot(*_closed(line[names].to_numpy()).T, color=colour, label=label, linewidth=1.6)
        if bands is not None:
            sides = bands[bands["period"] == period].groupby("limit")
            rings = [_closed(x[names].to_numpy(), side == "upper") for side, x in sides]
            ring = Path.make_compound_path(*(Path(x, closed=True) for x in rings))
            ax.add_patch(PathPatch(ring, facecolor=colour, **BAND))
    ax.autoscale_view()
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    figure = finish(ax, "", *map(text, names), legend=len(lines) > 0)  # type: ignore[misc, arg-type]
    ax.set_title(text(title), wrap=True)
    return figure
