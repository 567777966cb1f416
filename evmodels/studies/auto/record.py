"""What an automatic fit finds in its record: the yearly extremes, the storms and which to fit."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from ..._typing import Array
from ...base.model import Model
from ...errors import DataError
from ...formula.labels import known_labels, names_time
from ...inference.posterior.quadrature import Sample
from ...results.history import History
from ...series.sampling import dates_of, is_time_index
from ...series.storms import Runs
from . import choice
from .choice import Choice

#: A year counts as whole from this coverage, and a fit needs so many years, or so many storms.
WHOLE, FEWEST_YEARS, FEWEST_STORMS = 0.8, 5, 10
#: With fewer rows a year than this, a record does not show its storms.
FINE = 180
#: The greatest storms flock together if they fall in under this share of the years expected.
_FLOCK = 0.65


class RecordModel(Model):
    """The constructor sets ``data``, the exposure and the attributes below."""

    kind: str | None
    run: object
    extreme: str
    _sign: float
    #: Whether the rows are a list of events, the peaks of storms among those, or block extremes.
    _of_events: bool
    _of_peaks: bool
    _of_blocks: bool
    _other_remedy = ", or the observed time as years"

    @property
    def _yearly(self) -> bool:
        return self._of_blocks and self.exposure.per_year == 1

    @cached_property
    def _history(self) -> History:
        return History.of(self.data, self.exposure, [self._sign], self._rows_a_year())

    @cached_property
    def _year_of_rows(self) -> Array:
        """From the times or a column of years; or else counted from 1."""
        times = self.exposure.times
        if times is not None and is_time_index(times) and not times.hasnans:
            return dates_of(times).year.to_numpy()
        labels = [x for name, x in known_labels(self.data).items() if names_time(name)]
        for column in [*labels, self.data.index] if self._yearly else []:
            if getattr(column.dtype, "kind", "") in "iuf":
                years = column.to_numpy(float, na_value=np.nan)
                if np.all((years >= 1000) & (years < 3000)):
                    return years if np.any(years % 1) else years.astype(int)
        return (np.flatnonzero(self.data.kept) // self._rows_a_year()).astype(int) + 1

    @cached_property
    def _years(self) -> pd.DataFrame:
        """The ``year``, signed ``extreme`` and ``coverage`` of every year, by its extreme's row."""
        history = self._history
        tops = np.flatnonzero(history.values[:, 0] == history.extremes[history.year, 0])
        first = tops[np.unique(history.year[tops], return_index=True)[1]]
        durations = self.exposure.durations
        spans = history.spans[:, 0] * (1 if durations is None else durations)
        coverage = np.ones(len(first)) if self._of_events else np.bincount(history.year, spans)
        columns = {"year": self._year_of_rows[first], "extreme": history.values[first, 0]}
        return pd.DataFrame(columns | {"coverage": coverage}, first)

    @property
    def _whole_years(self) -> pd.DataFrame:
        return self._years[self._years["coverage"] >= WHOLE]

    def _peaks(self) -> Array:
        """The row of every storm's peak."""
        if self._of_peaks:
            return np.arange(self.data.nobs)
        clock = self.exposure.storm_clock()
        run = self.run
        if run is None:
            steps = int(np.ceil(self._rows_a_year() / 365.25 * 2))
            run = 0 if clock.repeats else steps if clock.sampling is None else choice.RUN
        heights = self._history.values[clock.order, 0]
        return clock.order[Runs.of(clock, run).summits(np.arange(len(heights)), heights)]

    def _fitted_rows(self, sample: Sample) -> Array:
        """The row of each of the sample's values."""
        rows = self._peaks() if sample.years else self._whole_years.index.to_numpy()
        return rows[np.argsort(self._history.values[rows, 0], kind="stable")][-len(sample.values) :]

    def _choose(self) -> Choice:
        """Fit the storms where the record shows independent ones, and else the yearly extremes."""
        word = f"yearly {self.extreme}ima"
        if self._yearly:
            return self._by_years(f"The rows are {word}, and a GEV was fitted to them.")
        why = "its rows are too far apart to show its storms"
        if (
            self._of_events
            or self.run is not None
            or (self._rows_a_year() > FINE and not self._of_blocks)
        ):
            found, why = self._by_storms(self._of_events or self.run is not None)
            if found is not None:
                return found
        partial = self._years.loc[self._years["coverage"] < WHOLE, "year"].tolist()
        return self._by_years(
            f"A GEV was fitted to the record's {word}, as {why}."
            + f" Years with under {WHOLE:.0%} of their values were left out: {partial}."
            * bool(partial)
        )

    def _by_years(self, why: str) -> Choice:
        maxima = self._whole_years["extreme"].to_numpy()
        if len(maxima) < FEWEST_YEARS or len(np.unique(maxima)) < 3:
            raise DataError(
                f"Too few years: {self.data.names[0]!r} has {len(maxima)} whole ones, with "
                f"{len(np.unique(maxima))} different extremes, and a fit needs {FEWEST_YEARS} with "
                "3. Give a longer record, or one of daily or finer values."
            )
        return choice.of_years(maxima, self.kind, why)

    def _by_storms(self, given: bool) -> tuple[Choice | None, str]:
        """The choice for the storms, or why there is none. They may be ``given`` by the user."""
        rows, years = self._peaks(), self.data.nobs / self._rows_a_year()
        peaks = self._history.values[rows, 0]
        if self._of_events and len(peaks) <= FEWEST_STORMS:
            raise DataError(
                f"Too few storms: {self.data.names[0]!r} has {len(peaks)}, and a fit needs over "
                f"{FEWEST_STORMS}. Give the lesser ones too, or the whole record."
            )
        if len(peaks) <= max(FEWEST_STORMS, (not given) * choice.FEWEST_GUIDING * years):
            return None, f"it has only {len(peaks) / years:.2g} separate peaks a year"
        if np.ptp(peaks) == 0 or np.mean(peaks == peaks.max()) * len(peaks) > max(years, 3):
            return None, "most of its greatest peaks are equal"
        passed = np.zeros(self.data.nobs, dtype=bool)
        passed[rows] = peaks > choice.highest(peaks, choice.FITTED * years, years).origin
        tilt = self.exposure.tilt(passed) if self.exposure.is_lopsided else None
        apart = (
            f"more than {self.run or choice.RUN} apart" if not self._of_peaks else "in the table"
        )
        why = (
            f"A generalised Pareto tail was fitted to the greatest of the storms {apart}, up to "
            f"about {choice.FITTED} a year. They say more than the yearly extremes alone."
        )
        if tilt is not None:
            why += (
                " The record covers some seasons better than others, so for its storms it counts "
                f"as {years / tilt:.3g} years."
            )
        found = choice.of_storms(peaks, years / (tilt or 1), self.kind, why)
        whole = self._whole_years.index
        own = rows[np.isin(self._history.year[rows], self._history.year[whole])]
        greatest = own[np.argsort(-self._history.values[own, 0], kind="stable")[: len(whole)]]
        if len(whole) >= FEWEST_YEARS:
            stormy = len(np.unique(self._history.year[greatest]))
            if stormy < _FLOCK * len(whole) * (1 - (1 - 1 / len(whole)) ** len(greatest)):
                return None, f"its {len(greatest)} greatest peaks flock together in {stormy} years"
        return found, ""
