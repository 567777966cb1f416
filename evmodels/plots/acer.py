"""Plots of ACER functions and of the tails fitted to them."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._typing import Array
from .common import BAND, COLOURS, GUIDE, axes, crop, curve, finish, text

_MOST_CURVES = 10


def plot_cascade(
    levels: Array,
    rates: Mapping[int, Array],
    labels: tuple[str, str],
    ax: Axes | None,
    cited: Collection[int] = (),
) -> Figure:
    """Draw the rates of some orders, and always of those ``cited``.

    ``labels`` holds the series' name and what rates are per.
    """
    ax, orders = axes(ax), list(rates)
    shown = np.unique(np.linspace(0, len(orders) - 1, _MOST_CURVES).round().astype(int))
    shown = np.union1d(shown, np.flatnonzero(np.isin(orders, list(cited))))
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
    for k, colour in zip(np.take(orders, shown), colours, strict=True):
        positive = np.where(rates[k] > 0, rates[k], np.nan)
        ax.plot(levels, positive, color=colour, linewidth=1.2, label=f"k = {k}")
    ax.set_yscale("log")
    return finish(ax, "Cascade in k", text(labels[0]), f"Rate per {labels[1]}", legend=True)


def plot_tail(
    empirical: Array, fitted: Array, k: int, alpha: float, labels: tuple[str, str], ax: Axes | None
) -> Figure:
    """Draw a fitted tail. Both arrays have the rows level, rate, lower and upper."""
    ax = axes(ax)
    level, rate, lower, upper = empirical[:, empirical[1] > 0]
    bottom = min(fitted[1].min(), rate.min()) / 3
    ax.vlines(level, np.maximum(lower, bottom), upper, color="0.75", linewidth=0.7)
    ax.plot(level, rate, ".", color="0.2", markersize=5, label="Empirical")
    ax.plot(fitted[0], fitted[1], color=COLOURS[0], label="Fitted")
    ax.fill_between(
        fitted[0], *fitted[2:], color=COLOURS[0], label=f"{100 * (1 - alpha):g}% interval", **BAND
    )
    ax.axvline(fitted[0, 0], linestyle=":", label="Tail marker", **GUIDE)
    ax.set(yscale="log", ylim=(max(bottom, 1e-30), 3 * max(rate.max(), fitted[1].max())))
    return finish(ax, f"Tail fit, k = {k}", text(labels[0]), f"Rate per {labels[1]}", legend=True)


def plot_marker(
    table: pd.DataFrame, chosen: float, period: float, alpha: float, name: str, ax: Axes | None
) -> Figure:
    """Draw a return level against the tail marker."""
    ax = axes(ax)
    if len(table):
        curve(
            ax,
            table["marker"],
            table,
            COLOURS[0],
            f"Estimate with {100 * (1 - alpha):g}% band",
            marker="o",
            markersize=3.5,
        )
        crop(ax, table["estimate"], (table["upper"] - table["lower"]).median())
    ax.axvline(chosen, linestyle=":", label="Marker in use", **GUIDE)
    ylabel = f"{period:g}-year level of {text(name)}"
    return finish(ax, "Sensitivity to the marker", "Tail marker", ylabel, legend=True)


def empirical_contours(x: Array, y: Array, chance: Array, period: float) -> list[Array]:
    """Return the lines on which a surface of yearly chances has a period."""
    if not ((chance < 1 / period).any() and (chance > 1 / period).any()):
        return []
    return list(Figure().subplots().contour(x, y, chance.T, [1 / period]).allsegs[0])
