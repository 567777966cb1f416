"""What every plot shares: axes, panels, colours and safe labels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import DataError

#: Colours that readers with any colour vision can tell apart (Okabe and Ito).
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
#: Keywords for data points, bands and reference lines.
POINTS: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linestyle": "none", "alpha": 0.8}
BAND: dict[str, Any] = {"alpha": 0.18, "linewidth": 0}
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8}
_PANEL = (4.3, 3.6)


def text(label: Any) -> str:
    """Make users' text safe as a label: no mathtext, and no leading underscore to hide it."""
    label = str(label).replace("$", r"\$")
    return " " + label if label.startswith("_") else label


def axes(ax: Axes | None) -> Axes:
    """Return the user's Axes, or those of a new figure."""
    if ax is None:
        return plt.subplots(figsize=(5.6, 4.2), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise DataError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def lone_axes() -> Axes:
    """Return the Axes of a figure that pyplot neither keeps nor shows."""
    return Figure(figsize=(5.2, 4.0), layout="constrained").subplots()


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, legend: bool = False) -> Figure:
    """Label the Axes and return their Figure. Pass users' text through :func:`text` first."""
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    if legend:
        ax.legend(frameon=False, fontsize="small")
    return figure_of(ax)


def figure_of(ax: Axes) -> Figure:
    """Return the top-level Figure."""
    return ax.figure.figure  # type: ignore[return-value, union-attr]


def curve(
    ax: Axes, x: pd.Series, table: pd.DataFrame, colour: str, label: str = "", **line: Any
) -> None:
    """Draw ``estimate`` in its band, leaving out limits that are infinite."""
    low, high = (table[side].where(np.isfinite(table[side])) for side in ("lower", "upper"))
    ax.fill_between(x, low, high, color=colour, **BAND)
    ax.plot(x, table["estimate"], color=colour, label=label, **line)


def marks(ax: Axes, x: Any, y: Any, least: Any, most: Any, colour: str, label: str = "") -> None:
    """Draw values within their bounds: dots with bars, or a triangle where a value is a bound."""
    x, y, least, most = map(np.asarray, (x, y, least, most))
    below, above = (y == most) & (least < most), (y == least) & (least < most)
    dots = ~(below | above)
    ax.vlines(x[dots], least[dots], most[dots], color=colour, linewidth=0.8, alpha=0.6)
    ax.plot(x[dots], y[dots], color=colour, label=label, **POINTS)
    style: Any = POINTS | {"markersize": 6, "markerfacecolor": "none", "color": colour}
    for rows, word, up in ((below, "Below", False), (above, "Above", True)):
        if rows.any():
            marker = "^" if up != ax.yaxis_inverted() else "v"
            ax.plot(x[rows], y[rows], label=f"{word} this limit", **(style | {"marker": marker}))


def observed(ax: Axes, x: Any, table: pd.DataFrame, colour: str, label: str = "") -> None:
    """Draw a table's ``observed``, within ``least`` and ``most`` if it has them."""
    if "least" in table:
        marks(ax, x, table["observed"], table["least"], table["most"], colour, label)
    else:
        ax.plot(x, table["observed"], color=colour, label=label, **POINTS)


def crop(ax: Axes, drawn: Any, width: float = 0.0) -> None:
    """Leave out the part of a runaway band that would squash what is drawn into a corner."""
    (bottom, top), room = ax.get_ylim(), 1.5 * np.fmax(np.ptp(drawn), width)
    if room > 0:
        ax.set_ylim(max(bottom, drawn.min() - room), min(top, drawn.max() + room))


def panels(drawers: Sequence[Callable[..., Any]], ax: Any = None) -> Figure:
    """Call each function with the keyword ``ax`` set to a panel of one figure."""
    count = len(drawers)
    columns = {4: 2, 7: 4, 8: 4}.get(count, min(count, 3))
    rows = -(-count // columns)
    if ax is None:
        size = (_PANEL[0] * columns, _PANEL[1] * rows)
        figure = plt.figure(figsize=size, layout="constrained")
        grid = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    elif isinstance(ax, Axes) and (spec := ax.get_subplotspec()) is not None:
        cells, parent = spec.subgridspec(rows, columns, wspace=0.4, hspace=0.5), ax.figure
        ax.remove()
        grid = [parent.add_subplot(cells[i]) for i in range(count)]
    else:
        grid = list(np.ravel(ax))
        if len(grid) < count:
            raise DataError(f"ax must hold {count} Axes, one for each panel, not {len(grid)}.")
    for draw, panel in zip(drawers, grid, strict=False):
        draw(ax=panel)
    return figure_of(grid[0])
