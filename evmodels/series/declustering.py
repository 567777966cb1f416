"""The table of the peaks of a record's storms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import (
    DataError,
    DataWarning,
    check_between,
    checks_keywords,
    listing,
    warn,
)
from ..formula.containers import as_frame, as_pandas, is_table, measured
from ..formula.keywords import for_each
from ..formula.reading import PEAK_DETAILS
from .exposure import Exposure, of_record
from .extremal_index import extremal_index
from .origin import KIND, marks
from .passages import Passages
from .record import check_free
from .storms import Runs, first_maxima

__all__ = ["extremal_index", "peaks"]


@checks_keywords
def peaks(
    series: Any,
    threshold: Any,
    run: Any = None,
    *,
    extreme: str = "max",
    column: Any = None,
    per_year: float | None = None,
    max_gap: Any = None,
    years: float | None = None,
) -> pd.DataFrame:
    """Find the peak of each cluster of exceedances, by runs declustering.

    Parameters
    ----------
    series : Series, DataFrame or array
        With a time index, or else one column of times, in any order. Without either the rows are
        taken as consecutive.
    threshold : float, Series, array, str, Quantile or dict
        A constant, a value for each row, the name of a column, or a :class:`Quantile`. An
        exceedance is strict. For several columns, a dict or a list with a number for each.
    run : str, Timedelta or int, optional
        Exceedances that are further apart than this belong to different clusters: a time span
        such as ``"48h"``, or a number of steps. The default is a day, or one step if that is
        longer. Zero keeps every exceedance, and is the default for events whose times repeat.
    extreme : {"max", "min"}
    column : str or list of str, optional
        The column of a DataFrame to decluster. The others are kept, at the time of each peak. With
        several, a storm lasts while any passes its threshold, and each has its own peak within it.
    per_year : float, optional
        The number of observations in a year. A time index supplies it, unless the record leaves
        out the same months every year.
    max_gap : str, Timedelta or int, optional
        The longest distance between two values that is not a gap. The default is one and a half
        of the step at that time, and allows for weekends and for lists of events.
    years : float, optional
        The time that was observed, for a list of events or for rows that were selected.

    Returns
    -------
    DataFrame
        A row for each cluster, indexed by the time of its peak: the peak under the series' name,
        its ``threshold``, the cluster's ``first`` and ``last`` exceedance and their number,
        ``exceedances``. ``attrs["years"]`` is the time that was observed, without the gaps, and
        ``attrs["per_year"]`` the number of peaks in such a year. :class:`GPD` reads the threshold
        and the rate from the table.

    Examples
    --------
    >>> import evmodels as evm
    >>> rain = evm.datasets.load("rain")["rain"]
    >>> storms = evm.peaks(rain, 30, run="2D")
    >>> len(storms), round(storms.attrs["years"], 1), round(storms.attrs["per_year"], 2)
    (143, 48.0, 2.98)
    >>> res = evm.GPD(storms).fit()
    """
    if max_gap is not None and (per_year is not None or years is not None):
        given = "per_year counts the observations" if years is None else "years states the time"
        raise DataError(f"{given}, so max_gap has no use. Give only one.")
    records = _read_records(series, threshold, column, extreme, years is not None)
    first, names = records[0], [record.name for record in records]
    clock, times = first.clock, first.times
    present = np.all([record.present for record in records], axis=0)
    rows = np.unique(np.concatenate([record.rows for record in records]))
    if not len(rows := rows[present[rows]]):
        raise DataError(
            f"No row that passes a threshold has all of {listing(names)}. Fill them in."
        )
    found = of_record(clock, present, max_gap)
    runs = Runs.of(clock, run, found.observed is not None and found.observed.kind == "events")
    opens = runs.opens(rows)
    if len(records) == 1:
        tops = [runs.peaks(rows, first.sign * first.values)]
    else:
        tops = [_highest(record, rows, opens) for record in records]
    top, extremes = tops[0], {r.name: r.values[at] for r, at in zip(records, tops, strict=True)}
    details = (
        first.level[top],
        times[rows[opens]],
        times[rows[np.r_[opens[1:], True]]],
        np.diff(np.flatnonzero(opens), append=len(rows)),
    )
    added = dict(list(zip(PEAK_DETAILS, details, strict=True))[len(records) > 1 :])
    carried = {}
    if column is not None or len(records) > 1:
        own = [
            *names,
            *(["threshold"] if isinstance(threshold, str) and threshold in added else []),
        ]
        others = as_frame(as_pandas(series)).drop(columns=own).iloc[clock.order[top]]
        carried = {key: values.array for key, values in others.items() if key != times.name}
    check_free([*names, *carried], list(added))
    result = pd.DataFrame(extremes | added | carried, index=times[top])
    if per_year is not None and (doubt := found.contradiction(check_between("per_year", per_year))):
        warn(doubt, DataWarning)
    result.attrs = {
        KIND: "peaks",
        "extreme": extreme,
        "columns": names,
        **marks(extremes),
        "threshold": first.constant if len(records) == 1 else None,
        **({"thresholds": {str(r.name): r.constant for r in records}} if len(records) > 1 else {}),
        **_describe(found.stated(int(present.sum()), per_year, years), present, top),
    }
    return result


def _read_records(
    series: Any, threshold: Any, column: Any, extreme: str, events: bool
) -> list[Passages]:
    """Read the one column, or the several, whose exceedances make the storms."""
    if column is None and isinstance(threshold, Mapping):
        column = list(threshold)
    elif column is None and np.ndim(threshold) and is_table(table := as_pandas(series)):
        names = list(measured(as_frame(table), series).columns)
        column = names if np.shape(threshold) == (len(names),) else None
    if not isinstance(column, list):
        return [Passages(series, threshold, column, extreme, events)]
    if not column or len(set(column)) < len(column):
        raise DataError(f"column must name one or more different columns, not {column!r}.")
    levels = for_each(list(map(str, column)), threshold, "threshold")
    pairs = zip(levels, column, strict=True)
    records = [Passages(series, level, name, extreme, events) for level, name in pairs]
    if len(records) > 1 and any(record.constant is None for record in records):
        raise DataError(
            "The thresholds of several columns must be constant. Subtract one that moves from its "
            "column, and use 0."
        )
    return records


def _highest(record: Passages, rows: Array, opens: Array) -> Array:
    """The row of a column's extreme from the first to the last of each storm's ``rows``."""
    change = np.zeros(len(record.values) + 1, dtype=int)
    change[rows[opens]] += 1
    storm = np.cumsum(change[:-1])
    change[rows[np.r_[opens[1:], True]] + 1] -= 1
    within = np.flatnonzero((np.cumsum(change[:-1]) > 0) & record.present)
    return within[first_maxima(record.sign * record.values[within], storm[within])]


def _describe(exposure: Exposure, present: Array, top: Array) -> dict[str, Any]:
    """What a table of peaks must remember of the time that was observed."""
    count, observations = len(top), int(present.sum())
    years = exposure.per_year and float(observations / exposure.per_year)
    basis = f"{count} peaks in {years:.4g} observed years" if years else exposure.reason
    if not years:
        basis = basis.replace("the data have", "the record has") + (
            ", so evm.peaks needs per_year, the number of observations in a year"
        )
    passed = np.zeros(len(present), dtype=bool)
    assert exposure.clock is not None
    passed[exposure.clock.order[top]] = True
    doubts = [*exposure.doubts, *exposure.seasonal_doubts(passed)]
    for doubt in doubts:
        warn(doubt, DataWarning)
    return {
        "count": count,
        "years": years,
        "per_year": years and count / years,
        "basis": basis,
        "observations": observations,
        "doubts": doubts,
        **exposure.calendar_shares(present),
    }
