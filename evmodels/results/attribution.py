"""How a covariate, such as the global temperature, has changed an event's chance and size."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure
from ..errors import DataError, listing
from ..formula.containers import as_frame
from ..formula.keywords import check_level
from ..inference.uncertainty import NoLimits
from ..laws.tail import FittedTail
from ..series.recurrence import Recurrence
from .climates import Event


def read_climates(factual: Any, counterfactual: Any) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Return both by name. What the counterfactual leaves out is as in the factual."""
    found = []
    for name, given in (("factual", factual), ("counterfactual", counterfactual)):
        if given is None:
            raise DataError(f"Give the {name} climate's covariates, as in {name}={{'gmst': 0}}.")
        if hasattr(given, "data_vars") or isinstance(given, Mapping | pd.Series):
            found.append(dict(given.items()))
        else:
            found.append({k: x.array for k, x in as_frame(given, name).items()})
        for key, x in found[-1].items():
            if np.ndim(x) and not hasattr(x, "dims"):
                if np.size(x) != 1:
                    raise DataError(f"{name} is one climate, but has {np.size(x)} rows of {key!r}.")
                found[-1][key] = next(iter(x))
    if only := [key for key in found[1] if key not in found[0]]:
        raise DataError(f"counterfactual gives {listing(only)}, and factual does not.")
    return found[0], found[0] | found[1]


def check_event(event: Any, period: Any) -> None:
    """Refuse an event that is given twice, or not at all."""
    if (event is None) == (period is None) or np.ndim(period):
        raise DataError("Give one event: either its value first, or its return period as period=.")


def read_event(
    tail_at: Callable[[pd.DataFrame], FittedTail],
    covariates: list[str],
    event: Any,
    factual: Any,
    other: Any,
    period: float | None,
    rule: Recurrence,
) -> tuple[FittedTail, Event]:
    """Return the tail in the two climates, and the event."""
    check_event(event, period)
    if not covariates:
        raise DataError("Attribution needs a covariate. Fit 'y ~ gmst', or scaling='gmst'.")
    table = pd.DataFrame(read_climates(factual, other))
    if all(table[x].nunique() == 1 for x in covariates if x in table):
        raise DataError(f"The two climates must differ in {listing(covariates)}.")
    tail = tail_at(table)
    level = None if event is None else tail.margin.sign * check_level(event)
    hazard = None if period is None else rule.hazard(rule.read(period).item())
    return tail, Event(level, hazard, tail.per_year, rule)


def level_curves(along: FittedTail, rule: Recurrence) -> dict[str, Array]:
    """Return three return levels at each row, by their labels."""
    shortest = rule.period(min(along.hazards(along.floor).min() / 2, np.log(2)))
    return {
        f"{years:.3g}-year level": along.return_levels(
            np.full(len(along.rows), years), rule, NoLimits(0.05)
        )["estimate"].to_numpy()
        for years in np.ceil(shortest - 1e-9) * np.array([1, 5, 50])
    }


def plot_event(
    tail_at: Callable[[pd.DataFrame], FittedTail],
    climates: pd.DataFrame,
    seen: pd.Series,
    shown: pd.Series,
    level: float,
    levels: pd.DataFrame,
    rule: Recurrence,
    alpha: float,
    ax: Any,
) -> Figure:
    """Draw the ``shown`` data against the covariate ``seen``, and both climates' ``levels``."""
    x, grid = str(seen.name), seen.drop_duplicates().sort_values()
    grid = grid.iloc[np.unique(np.linspace(0, len(grid) - 1, 100).astype(int))]
    curves = level_curves(tail_at(climates.iloc[[0] * len(grid)].assign(**{x: grid.array})), rule)
    labels, half = ["Factual", "Counterfactual"], len(levels) // 2
    both = list(zip(labels, (levels.iloc[:half], levels.iloc[half:]), strict=True))
    places = dict(zip(labels, climates[x], strict=True))
    drawers = [
        partial(plots.trends.plot_event, x, pd.DataFrame(curves, grid), shown, level, places),
        partial(plots.univariate.plot_return_level, both, None, shown.name, alpha, event=level),
    ]
    return plots.common.panels(drawers, ax)
