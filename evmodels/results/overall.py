"""The level of a whole year, and of its seasons or sectors, over the record's own rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..distributions.margins import falls_short
from ..errors import (
    DataError,
    DataWarning,
    ExtrapolationWarning,
    check_limit,
    listing,
    warn,
)
from ..formula import ModelData
from ..formula.labels import as_categories, known_labels, read_labels
from ..inference.uncertainty import NoLimits, Uncertainty
from ..inference.uncertainty.methods import COLUMNS
from ..laws.tail import FittedTail
from ..series.exceedances import UNEVEN
from ..series.recurrence import Recurrence
from ..series.sampling import dates_of, is_time_index

#: The label of the rows for all the groups together.
ALL = "all"
MAX_GROUPS = 400
_SEASONS = ["DJF", "MAM", "JJA", "SON"]

#: For a mask of the record's rows: the tail at the distinct ones, and the years that each has in 1.
Span = Callable[[Array], tuple[FittedTail, Array]]


def read_groups(by: Any, record: ModelData, times: pd.Index | None) -> pd.Series:
    """Return the group of each of the record's rows, as categories."""
    dated = isinstance(by, str) and by in ("month", "season") and by not in known_labels(record)
    if dated and times is not None and is_time_index(times):
        month = dates_of(times).month.to_numpy()
        seasons = pd.Categorical.from_codes(month % 12 // 3, _SEASONS)
        labels = as_categories(pd.Series(month if by == "month" else seasons, name=by))
    else:
        labels = read_labels(by, record, "by", ", or with a time index 'month' or 'season'")
    check_limit("The number of groups", len(labels.cat.categories), MAX_GROUPS, "Join some.")
    if ALL in labels.cat.categories or labels.name in COLUMNS:
        raise DataError(
            f"The table uses the label {ALL!r} and the names {listing(COLUMNS)}. Rename "
            f"{labels.name!r} or its group."
        )
    return labels


def distinct(table: pd.DataFrame, weights: Array) -> tuple[pd.DataFrame | None, Array]:
    """Return a table's distinct rows, or None if it has no columns, with their summed weights."""
    if not table.shape[1]:
        return None, weights.sum(keepdims=True)
    codes = table.groupby(list(table.columns), observed=True, sort=False).ngroup().to_numpy()
    return table.iloc[np.unique(codes, return_index=True)[1]], np.bincount(codes, weights)


def contradicts(codes: Array, seen: Array, expected: Array) -> bool:
    """Say if the groups' sums, whose variances are their expectations, are far from these."""
    seen, expected = np.bincount(codes, seen), np.bincount(codes, expected)
    seen, expected = seen[expected > 0], expected[expected > 0]
    deviance = 2 * np.sum(special.xlogy(seen, seen / expected) - seen + expected)
    return bool(special.chdtrc(len(seen), deviance) < UNEVEN)


def check_groups(name: Any, codes: Array, seen: Array, expected: Array, what: str) -> None:
    """Warn if the groups contradict the model."""
    if contradicts(codes, seen, expected):
        warn(
            f"The {what} differs between the groups of {name!r} in a way that the model lacks (p < "
            f"{UNEVEN}), so the groups' levels cannot be trusted. Add {name!r}, or a covariate "
            "that follows it, to the formulas.",
            DataWarning,
        )


@dataclass(frozen=True)
class Overall:
    """A record of ``size`` rows, in groups or whole.

    The first of ``spans`` gives the estimates and the last the limits.
    """

    spans: Sequence[Span]
    groups: pd.Series | None
    size: int
    rule: Recurrence
    how: Uncertainty

    def levels(self, periods: Array) -> pd.DataFrame:
        """Return the levels of each group, and then of all. Those short of a threshold are NaN."""
        hazards = self.rule.hazard(periods)

        def known(tail: FittedTail, years: Array) -> Array:
            most = tail.span_reach(years) if years.any() else 0.0
            if self.groups is None and hazards.max() > most:
                raise DataError(
                    f"A return period of {periods.min():g} has no level beyond the highest "
                    f"threshold, whose own period is {self.rule.period(most):.4g} years. Ask for a "
                    "longer one, or fit with a less extreme threshold."
                )
            return hazards <= most

        return self._table(
            "period",
            periods,
            known,
            lambda x, at, years, how: x.span_levels(hazards[at], years, how),
        )

    def periods(self, levels: Array) -> pd.DataFrame:
        """Return the periods of some levels in the same way."""

        def known(tail: FittedTail, years: Array) -> Array:
            signed, highest = tail.margin.sign * levels, tail.floor.max()
            short = falls_short(signed, highest) | (not years.any())
            if self.groups is None and short.any():
                raise DataError(
                    f"The level {levels[short][0]:g} does not pass the highest threshold, "
                    f"{tail.margin.sign * highest:g}, and the model says nothing there. Give a "
                    "more extreme level, or fit with a less extreme threshold."
                )
            return ~short

        def answer(tail: FittedTail, at: Array, years: Array, how: Uncertainty) -> pd.DataFrame:
            return tail.span_periods(levels[at], years, self.rule, how)

        return self._table("level", levels, known, answer)

    def _table(
        self,
        name: str,
        asked: Array,
        known: Callable[[FittedTail, Array], Array],
        answer: Callable[[FittedTail, Array, Array, Uncertainty], pd.DataFrame],
    ) -> pd.DataFrame:
        masks, groups = {ALL: np.ones(self.size, dtype=bool)}, self.groups
        if groups is not None:
            if groups.name == name:
                raise DataError(f"The table uses the name {name!r}. Rename the groups.")
            codes = groups.cat.codes.to_numpy()
            masks = {label: codes == i for i, label in enumerate(groups.cat.categories)} | masks
        tables, short = [], []
        for label, mask in masks.items():
            table = pd.DataFrame({name: asked} | dict.fromkeys(COLUMNS, np.nan))
            tail, years = self.spans[0](mask)
            if (found := known(tail, years)).any():
                last = tail if len(self.spans) == 1 else self.spans[-1](mask)[0]
                band = answer(last, found, years, self.how)[COLUMNS].to_numpy(copy=True)
                if last is not tail:
                    band[:, 0] = answer(tail, found, years, NoLimits(self.how.alpha))["estimate"]
                    band[:, 1], band[:, 2] = band[:, :2].min(axis=1), band[:, ::2].max(axis=1)
                table.loc[found, COLUMNS] = band
            short += [label] * (not found.all())
            if groups is not None:
                table.insert(0, groups.name, pd.Series([label] * len(table), dtype=object))
            tables.append(table)
        if short:
            warn(
                f"Some levels of {listing(short)} lie short of the threshold, where the model says "
                "nothing, and their rows are NaN. Ask for rarer ones, or fit with a less extreme "
                "threshold.",
                ExtrapolationWarning,
            )
        table = pd.concat(tables, ignore_index=True)
        table.attrs["method"] = self.how.method
        return table
