"""P-P and Q-Q plots."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .common import BAND, COLOURS, GUIDE, axes, finish, observed, text


def plot_points(
    points: pd.DataFrame | Mapping[str, pd.DataFrame],
    title: str,
    quantity: str,
    ax: Axes | None = None,
) -> Figure:
    """Plot ``observed`` against ``expected`` in the envelope from ``lower`` to ``upper``.

    Several tables, by label, share the Axes; those of equal length share an envelope too.
    ``quantity`` completes the axis labels, as in "Expected probability".
    """
    ax = axes(ax)
    tables = {"": points} if isinstance(points, pd.DataFrame) else points
    envelopes = {len(table): table for table in tables.values()}.values()
    band = BAND | {"alpha": BAND["alpha"] / len(envelopes)}
    for table in envelopes:
        ax.fill_between(table["expected"], table["lower"], table["upper"], color="0.4", **band)
    for colour, (label, table) in zip(COLOURS * len(tables), tables.items(), strict=False):
        observed(ax, table["expected"], table, colour, text(label))
    ends = [min(t["expected"].min() for t in tables.values())]
    ends.append(max(t["expected"].max() for t in tables.values()))
    ax.plot(ends, ends, **GUIDE)
    return finish(
        ax,
        title,
        f"Expected {quantity}",
        f"Observed {quantity}",
        any(ax.get_legend_handles_labels()[1]),
    )
