"""Diagnostic plots of max-linear models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .common import BAND, COLOURS, GUIDE, POINTS, axes, finish, text


def plot_levels(table: pd.DataFrame, limit: float, measure: str, ax: Axes | None) -> Figure:
    """Draw a measure by quantile: ``observed``, over ``model`` from ``lower`` to ``upper``."""
    ax, q = axes(ax), table.index.to_numpy()
    ax.fill_between(q, table["lower"], table["upper"], color=COLOURS[1], **BAND)
    ax.plot(table["observed"], color=COLOURS[0], label="Data", **POINTS)
    ax.plot(table["model"], color=COLOURS[1], label="Model")
    ax.axhline(limit, linestyle="--", label="Limit", **GUIDE)
    ax.set_xscale("logit")
    ticks = [t for t in (0.2, 0.5, 0.8, *(1 - 0.1 ** np.arange(1, 9))) if q[0] <= t + 1e-9 <= q[-1]]
    ticks = ticks if len(ticks) > 1 else np.round(q[[0, -1]], 4).tolist()
    ax.set_xticks(ticks, [f"{t:.8g}" for t in ticks])
    ax.xaxis.set_minor_formatter(NullFormatter())
    symbol = r"$\chi$" if measure == "chi" else r"$\bar\chi$"
    return finish(ax, f"{symbol} by level", "Quantile of both variables", symbol, legend=True)


def plot_angles(
    table: pd.DataFrame, angle: str, rows: int, names: Sequence[Any], ax: Axes | None
) -> Figure:
    """Draw the distribution functions ``Data``, ``Model`` and any ``Limit`` of an angle."""
    ax, (x, y) = axes(ax), map(text, names)
    for label, colour in zip(("Data", "Model"), COLOURS, strict=False):
        ax.plot(table[label], color=colour, label=label)
    if "Limit" in table:
        ax.plot(table["Limit"], linestyle="--", label="Limit", **GUIDE)
    label = f"{y} − {x}" if angle == "difference" else f"Share of {x}"
    title = f"{angle.capitalize()} in the top {rows} rows"
    return finish(ax, title, f"{label} (exponential margins)", "Cumulative probability", True)
