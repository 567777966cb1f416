"""Plots of the conditional extremes model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._typing import Array
from .common import COLOURS, POINTS, axes, curve, finish, text


def plot_residuals(
    quantile: Array, z: Array, given: str, name: str, ax: Axes | None = None
) -> Figure:
    """Plot residuals against the given variable's quantile, with the quartiles of a few groups."""
    ax, groups = axes(ax), np.array_split(np.argsort(quantile), int(np.clip(len(z) // 30, 2, 8)))
    ax.plot(quantile, z, color="0.55", rasterized=len(z) > 5000, **POINTS)
    middles = [np.median(quantile[rows]) for rows in groups]
    quartiles = np.array([np.quantile(z[rows], [0.5, 0.25, 0.75]) for rows in groups])
    ax.plot(middles, quartiles[:, 0], color=COLOURS[1], label="Median")
    ax.plot(middles, quartiles[:, 1:], color=COLOURS[1], linestyle="--", label=["Quartiles", ""])
    return finish(ax, "Residuals", f"Quantile of {text(given)}", f"Z of {text(name)}", legend=True)


def plot_conditional(
    data: Array,
    fitted: Array,
    curves: Array,
    drawn: Array,
    names: list[str],
    ax: Axes | None = None,
) -> Figure:
    """Plot the data, five curves of quantiles from 5 to 95%, and simulated points."""
    ax = axes(ax)
    small: dict[str, Any] = POINTS | {"markersize": 2.5, "markeredgewidth": 0}
    ax.plot(*data[~fitted].T, color="0.78", rasterized=len(data) > 5000, **small)
    ax.plot(*data[fitted].T, color="0.25", label="Fitted rows", **small)
    ax.plot(*drawn.T, color=COLOURS[1], label="Simulated", **small)
    styles = [(":", "5 and 95%"), ("--", "Quartiles"), ("-", "Median"), ("--", ""), (":", "")]
    for line, (style, label) in zip(curves, styles, strict=True):
        ax.plot(*line.T, color=COLOURS[0], linestyle=style, label=label, linewidth=1.3)
    return finish(ax, "Conditional quantiles", text(names[0]), text(names[1]), legend=True)


def plot_stability(table: pd.DataFrame, name: str, ax: Axes | None = None) -> Figure:
    """Plot ``estimate`` in its band against the threshold's ``quantile``."""
    ax = axes(ax)
    curve(ax, table["quantile"], table, COLOURS[0], marker="o", markersize=3.5)
    return finish(ax, "Stability", "Quantile of the threshold", text(name))
