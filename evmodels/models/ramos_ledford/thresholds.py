"""The thresholds of a joint tail, and the rows that pass them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..._typing import Array
from ...distributions import rounding
from ...distributions.kernels import flip
from ...errors import DataError, DataWarning, listing, warn
from ...formula import ModelData
from ...formula.keywords import read_thresholds
from .first_stage import KINDS, FirstStage, surprise

#: For each response a quantile, and else a level.
Rules = tuple[list[float | None], list[float | None]]


def read_rules(names: list[str], signs: Array, quantile: object, threshold: object) -> Rules:
    """Read the arguments of a model."""
    return read_thresholds(
        names, signs, 0.9 if quantile is None and threshold is None else quantile, threshold
    )


@dataclass(frozen=True, eq=False)
class Thresholds:
    """Some rows with a first stage for each response, of one ``kind`` and not yet fitted."""

    data: ModelData
    signs: Array
    kind: str
    rules: Rules
    grids: Sequence[rounding.Grid | None]

    @cached_property
    def stages(self) -> list[FirstStage]:
        rules = enumerate(zip(self.signs, *self.rules, self.grids, strict=True))
        return [KINDS[self.kind](self.data, j, *rule) for j, rule in rules]

    @cached_property
    def joint(self) -> Array:
        """Which rows pass every threshold."""
        return np.all([stage.above for stage in self.stages], axis=0)

    @property
    def levels(self) -> pd.Series:
        """Each response's threshold, in its own units."""
        levels = [margin.sign * margin.threshold for margin in self.stages]
        return pd.Series(levels, self.data.names, name="threshold")

    @property
    def count(self) -> int:
        """The number of rows that pass every threshold."""
        return int(np.count_nonzero(self.joint))

    @property
    def fewest(self) -> int:
        """The fewest joint exceedances for a fit: three a parameter, and ten at least."""
        return max(10, 3 * (len(self.data.names) + 1))

    @property
    def log_u(self) -> Array:
        """The log thresholds on the Fréchet scale."""
        return -np.log(flip(-np.array([margin.log_rate for margin in self.stages])))

    def checked(self) -> Self:
        """Return them, unless too few rows pass them together."""
        if self.count >= self.fewest:
            return self
        remedy = "No quantile from 0.5 up gives that many: use more rows or fewer variables."
        for wanted in (self.fewest, 3 * self.fewest):
            if found := self.serving(wanted):
                remedy = "Use quantile={:g}, which gives {}.".format(*found)
        levels = listing([f"{name} {level:.4g}" for name, level in self.levels.items()])
        raise DataError(
            f"Too few joint exceedances: {self.count} of {self.data.nobs} rows pass all the "
            f"thresholds ({levels}), and a fit needs {self.fewest}. {remedy}"
        )

    def serving(self, wanted: int) -> tuple[float, int] | None:
        """Return the highest round quantile that so many rows pass together, and their number."""
        grid, size = [*(np.arange(50, 100) / 100), 0.995, 0.998, 0.999], len(self.data.names)
        low, high, found = 0, len(grid), None
        while low < high:
            middle = (low + high) // 2
            count = replace(self, rules=([grid[middle]] * size, [None] * size)).count
            if count >= wanted:
                low, found = middle + 1, (float(grid[middle]), count)
            else:
                high = middle
        return found

    def like(
        self, data: ModelData, quantile: object = None, threshold: object = None
    ) -> Thresholds:
        """Return those of other rows, at other quantiles or levels if any are given."""
        same = quantile is None and threshold is None
        rules = self.rules if same else read_rules(data.names, self.signs, quantile, threshold)
        return replace(self, data=data, rules=rules).checked()

    def doubts(self, method: str) -> list[str]:
        """Say where far more or fewer rows pass a threshold than its margin implies."""
        cause = {
            "frechet": "It is not unit Fréchet: use margins='gpd' or 'ranks'.",
            "ranks": "Many values are tied there: move the threshold, or use margins='gpd'.",
        }
        doubts = [
            f"Column {m.name!r} passes its threshold in {m.above.sum()} rows, where its margin "
            f"implies {len(m.y) * np.exp(m.log_rate):.0f}. {cause[self.kind]}"
            for m in self.stages
            if self.kind in cause and surprise(m)
        ]
        for text in doubts if method == "censored" else ():  # the other does not use the rate
            warn(text, DataWarning)
        return doubts
