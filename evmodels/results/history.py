"""A record year by year, and how often its years pass the levels of a fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._typing import Array
from ..formula import ModelData
from ..series.exposure import Exposure
from ..series.sampling import dates_of, is_time_index

#: For signed levels by row and response, and those rows' covariates: the hazard that a fit gives
#: each in a whole year like its row. Short of a threshold it is the threshold's. There may be
#: further axes in front.
Hazards = Callable[[Array, pd.DataFrame | None], Array]


@dataclass(frozen=True)
class History:
    """The rows of a record. The first three arrays have a column for each response.

    Attributes
    ----------
    values : ndarray
        Signed, so that the extreme ones are large.
    floors : ndarray
        The signed level short of which a row would not have been recorded.
    spans : ndarray
        The years for which a row stands; zero where its value is missing.
    year : ndarray
        Numbers the years from 0. Each row of a table of yearly extremes is a year.
    period : ndarray
        The same, but that pooled rows of one year share a number.
    labels : Index
        What to call each row's year.
    table : DataFrame or None
        The covariates, if the fit has any.
    ceilings : ndarray or None
        The signed level beyond which each row would not have been measured, if there is any.
    """

    names: list[str]
    signs: Array
    values: Array
    floors: Array
    spans: Array
    year: Array
    period: Array
    labels: pd.Index
    table: pd.DataFrame | None = None
    ceilings: Array | None = None

    @classmethod
    def of(
        cls, data: ModelData, exposure: Exposure, signs: Sequence[float] | Array, per_year: float
    ) -> History:
        """Read a model's record."""
        values, times = np.multiply(signs, data.endog), exposure.times
        if times is not None and is_time_index(times) and not times.hasnans:
            period = dates_of(times).year.to_numpy()
        else:
            period = (np.flatnonzero(data.kept) // max(per_year, 1)).astype(int) + 1
        labels = pd.Index(period, name="year") if per_year > 1 else data.index
        period = pd.factorize(period, sort=True)[0]
        floors, ceilings = np.full((1, 1), -np.inf), None
        if data.censoring is not None:
            floors = data.censoring.signed(signs[0])[2][:, None]
            ceilings = -data.censoring.signed(-signs[0])[2][:, None]
        columns = data.covariates | data.extra
        return cls(
            data.names,
            np.asarray(signs, dtype=float),
            values,
            np.broadcast_to(floors, values.shape),
            ~np.isnan(values) / per_year,
            period if per_year > 1 else np.arange(data.nobs),
            period,
            labels,
            pd.DataFrame(columns) if columns else None,
            ceilings,
        )

    @property
    def extremes(self) -> Array:
        """Each year's largest signed value."""
        found = np.full((self.year.max() + 1, len(self.names)), np.nan)
        for column, values in zip(found.T, self.values.T, strict=True):
            np.fmax.at(column, self.year, values)
        return found

    def listed(self) -> pd.DataFrame:
        """Return each year's label, the share of it that was observed, and its extremes."""
        first = np.unique(self.year, return_index=True)[1]
        table = pd.DataFrame(self.signs * self.extremes, columns=self.names)
        if np.ptp(observed := np.bincount(self.year, self.spans.max(axis=1)).round(2)) > 0:
            table.insert(len(self.names), "share", observed, allow_duplicates=True)
        labels = self.labels[first].to_flat_index()
        table.insert(0, labels.name or "row", labels, allow_duplicates=True)
        return table

    def positions(self, response: int) -> pd.DataFrame:
        """Return the yearly extremes as ``observed``, each with the ``period`` of its rank."""
        tops = self.extremes[:, response]
        tops = np.sort(tops[tops == tops])[::-1]
        share = self.spans[:, response].sum() / len(tops)
        hazards = -np.log1p(-np.arange(1, len(tops) + 1) / (len(tops) + 1)) / share
        periods = -1 / np.expm1(-hazards)
        return pd.DataFrame({"period": periods, "observed": self.signs[response] * tops})

    def take(self, rows: Array) -> History:
        """Keep the rows in a mask."""
        names = "values", "floors", "spans", "period", "labels", "table", "ceilings"
        kept = {name: x[rows] for name in names if (x := getattr(self, name)) is not None}
        return replace(self, year=pd.factorize(self.year[rows])[0], **kept)

    def condensed(self) -> History:
        """Put a year's extreme in place of its rows, if they all have one distribution."""
        if self.table is not None or self.ceilings is not None:
            return self
        values = self.extremes
        spans = np.transpose([np.bincount(self.year, x) for x in self.spans.T])
        floors, year = np.full(values.shape, -np.inf), np.arange(len(values))
        return replace(self, values=values, floors=floors, spans=spans, year=year, period=year)

    def passages(self, hazards: Hazards) -> list[Passages]:
        """Return each response's years as a fit sees them."""
        own = self.condensed()
        levels = [np.fmax(own.values, own.floors), own.floors]
        levels += [] if own.ceilings is None else [own.ceilings]
        seen, most, *rest = hazards(np.array(levels), own.table)
        least = rest[0] if rest else np.zeros(seen.shape)
        columns = zip(own.values.T, seen.T, most.T, least.T, own.spans.T, strict=True)
        return [Passages(own.year, *column) for column in columns]


@dataclass(frozen=True)
class Passages:
    """One response's rows: each value's yearly hazard, and the range that its row could show.

    A row passes the level of a hazard if its own is lower. Under covariates each row so has a level
    of its own, and a year still passes one of them with the stated chance.
    """

    year: Array
    values: Array
    hazards: Array
    most: Array
    least: Array
    spans: Array

    @property
    def years(self) -> int:
        """The number of years that have a value."""
        return int(np.count_nonzero(np.bincount(self.year, self.spans)))

    def rarest(self) -> Array:
        """Return the rarest row of each year that has any in the fitted tail, rarest first."""
        rows = np.flatnonzero(self.hazards < self.most)
        rows = rows[np.argsort(self.hazards[rows], kind="stable")]
        return rows[np.sort(np.unique(self.year[rows], return_index=True)[1])]

    def observed(self, hazard: float) -> int:
        """Return the number of years that passed the level of a yearly hazard."""
        return len(np.unique(self.year[self.hazards < np.minimum(hazard, self.most)]))

    def expected(self, hazard: float) -> float:
        """Return the number that should have."""
        yearly = np.bincount(
            self.year, self.spans * np.fmin(hazard, self.most) * (hazard >= self.least)
        )
        return float(-np.expm1(-yearly).sum())
