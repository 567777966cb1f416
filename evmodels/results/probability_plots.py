"""P-P and Q-Q plots of a fit's residuals, in one part or in several."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure
from ..errors import check_choice
from ..inference.uncertainty import envelopes
from .records import stack


class Part(NamedTuple):
    """Residuals that are large when extreme, with the SciPy distribution that they should have.

    ``group`` is a further name by which a plot can choose it, with others.
    """

    values: Array
    standard: Any
    label: str
    group: str = ""


@np.errstate(over="ignore")
def pp_points(parts: Mapping[str, Part], alpha: float) -> pd.DataFrame:
    """Return the numbers of the P-P plot."""

    tables = (envelopes.pp_points(p.standard.cdf(p.values), alpha) for p in parts.values())
    return stack("part", parts, tables)


def qq_points(parts: Mapping[str, Part], alpha: float) -> pd.DataFrame:
    """Return those of the Q-Q plot."""

    tables = (envelopes.qq_points(p.values, p.standard.ppf, alpha) for p in parts.values())
    return stack("part", parts, tables)


def chosen(parts: Mapping[str, Part], part: str | None) -> dict[str, Part]:
    """Return the parts that a user names, alone or by their group."""

    if part is not None:
        check_choice("part", part, [*parts, *{p.group: 0 for p in parts.values() if p.group}])
    return {name: p for name, p in parts.items() if part in (None, name, p.group)}


def plot(
    parts: Mapping[str, Part],
    points: pd.DataFrame,
    part: str | None,
    kind: str,
    scale: str,
    ax: Any,
) -> Figure:
    """Draw some of the points."""
    parts, tables = chosen(parts, part), points
    if "part" in points:
        tables = {p.label: points[points["part"] == name] for name, p in parts.items()}
    grouped = any(p.group == part for p in parts.values())
    return plots.probability.plot_points(tables, kind + f", {part}" * grouped, scale, ax)
