"""A record with its threshold: which rows pass it, and what that says of their rate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...distributions import rounding
from ...errors import DataError
from ...formula import ModelData, columns
from ...formula.containers import as_frame
from ...formula.sizes import MAX_ENTRIES
from ...inference.rows import Rows
from ...likelihood.observed import Observed
from ...series.exceedances import CLUSTERED, CLUSTERS, UNEVEN_RATE, is_uneven, repeats
from ...series.exposure import Exposure
from ...series.quantile import FittedQuantile
from ...series.storms import peak_mask
from .rate import ExceedanceRate

_FEWEST_FURTHER = 50


@dataclass(frozen=True)
class Rule:
    """How a threshold was set."""

    #: The column of ``newdata`` that holds one which varies.
    name: str = "threshold"
    #: The regression behind a threshold that follows a quantile.
    quantile: FittedQuantile | None = None
    #: How it was chosen, if not by the user, and whether that was by ``select_threshold``.
    chosen: str = ""
    automatic: bool = False
    #: The description of a table of peaks.
    about: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Exceedances:
    """The rows of a record that have ``passed`` or, with a run, the peaks of their storms.

    Attributes
    ----------
    levels, edges : array
        Each row's threshold: as it was given, and moved to allow for rounding to a ``step``.
    odds : array or float
        What that move does to each row's chance of passing, next to the others'.
    """

    record: ModelData
    exposure: Exposure
    sign: float
    run: object
    rule: Rule
    levels: Array
    edges: Array
    passed: Array
    step: float
    odds: Array | float
    rate: ExceedanceRate

    @classmethod
    def of(
        cls,
        record: ModelData,
        exposure: Exposure,
        sign: float,
        run: object,
        rule: Rule,
        levels: Array,
        peaks: bool,
        resolution: float | None,
    ) -> Exceedances:
        """Find them. With ``peaks``, the rows are themselves events."""
        heights, known = sign * record.endog[:, 0], record.censoring

        def passing(at: Array) -> Array:
            passed = heights - sign * at > 0
            return (
                passed if run is None else peak_mask(exposure.storm_clock(), run, heights, passed)
            )

        edges, passed, durations = levels, passing(levels), exposure.durations
        odds: Array | float = 1.0
        exact = passed if known is None else passed & ~known.hidden[:, 0]
        if grid := rounding.tail_grid(
            record.names[0], heights[exact], sign * levels[exact], resolution
        ):
            edges = sign * grid.edge(sign * levels)
            moves, passed = sign * (edges - levels), passing(edges)
            if np.ptp(moves) > 0 and passed.any():
                odds = own = rounding.relative_odds(moves, (heights - sign * edges)[passed])
                durations = own if durations is None else own * durations
        rate = ExceedanceRate(record, passed, peaks or bool(passed.all()), durations)
        step = grid.step if grid else 0.0
        found = cls(record, exposure, sign, run, rule, levels, edges, passed, step, odds, rate)
        found._check()
        return found

    def _check(self) -> None:
        name, y = self.record.names[0], self.record.endog[:, 0]
        if self.data.nobs < 3:
            raise DataError(
                f"Column {name!r} has {self.data.nobs or 'no'} values "
                f"{'above' if self.sign > 0 else 'below'} the threshold; it runs from {y.min():g} "
                f"to {y.max():g}. Choose a less extreme threshold."
            )
        self.observed.check_spread(name)

    @cached_property
    def data(self) -> ModelData:
        """The rows that are fitted."""
        data = self.record.take(self.passed)
        data.extra["threshold"] = self.edges[self.passed]
        return data

    @cached_property
    def observed(self) -> Observed:
        data = self.data
        return Observed(
            data.endog[:, 0], self.sign, data.extra["threshold"], self.step, data.censoring
        )

    @cached_property
    def threshold(self) -> float | None:
        """The threshold if it is constant, and else None."""
        return float(self.edges[0]) if np.ptp(self.levels) == 0 else None

    @cached_property
    def moved(self) -> float:
        """How far the threshold was moved towards the extremes, on average."""
        return float(np.mean(self.sign * (self.edges - self.levels))) if self.step else 0.0

    def further(self) -> Exceedances | None:
        """Return the most extreme quarter of the values, if those suffice."""
        count = max(self.data.nobs // 4, _FEWEST_FURTHER)
        if count > 0.75 * self.data.nobs:
            return None
        level = self.sign * np.sort(self.sign * self.observed.values)[-count - 1]
        levels, rule = np.full(self.record.nobs, level), replace(self.rule, automatic=False)
        own = self.record, self.exposure, self.sign, self.run
        return Exceedances.of(*own, rule, levels, self.rate.poisson, self.step)

    def at(self, rows: Rows | None) -> Array:
        """Return the threshold at some rows, or at the fitted ones."""
        name, quantile = self.rule.name, self.rule.quantile
        if rows is None:
            return self.data.extra["threshold"]
        if self.threshold is not None:
            return np.full(len(rows), self.threshold)
        if quantile is not None and rows.newdata is not None:
            design = quantile.design.at(*self.record.new_rows(rows.newdata), False)
            return design @ quantile.coef + self.sign * self.moved
        frame = pd.DataFrame() if rows.newdata is None else as_frame(rows.newdata, "newdata")
        for key in (name, "threshold"):
            if columns.has_column(frame, key):
                levels = columns.as_numbers(columns.get_column(frame, key), key)
                if not np.isnan(levels).any():
                    return levels + self.sign * self.moved
        raise DataError(
            f"The threshold varies, so give its value for every row of newdata, as in "
            f"newdata={{{name!r}: [...]}}."
        )

    @property
    def cluster_doubts(self) -> list[str]:
        """Says so if rows that pass come in clusters."""
        rate = self.rate
        times = rate.data.index if self.exposure.times is None else self.exposure.times
        if (
            rate.poisson
            or self.run is not None
            or (share := repeats(rate.passed, times)) <= CLUSTERED
        ):
            return []
        return [CLUSTERS.format(f": {share:.0%} more than chance directly follow another")]

    def rate_doubts(self, varies: bool) -> list[str]:
        """Return what the record says against one rate, given if the fit ``varies`` by row."""
        rate, doubts = self.rate, self.cluster_doubts
        if rate.poisson or rate.likelihood.parameters.covariates:
            return doubts
        if varies:
            keys = [key for key in (0, "shape", "threshold") if key in self.record.formulas]
            width = sum(len(self.data.design(key).names) for key in keys if key != "threshold")
            stride = 1 + 2 * width * self.record.nobs // MAX_ENTRIES  # some rows of a huge record
            some = np.arange(self.record.nobs) % stride == 0
            record = self.record if stride == 1 else self.record.take(some)
            designs = (record.design(key) for key in keys)
            known = [self.levels[some, None], *(x.matrix for x in designs if not x.constant)]
            doubts += [UNEVEN_RATE] * is_uneven((rate.passed / self.odds)[some], known)
        return doubts + self.exposure.seasonal_doubts(rate.passed)
