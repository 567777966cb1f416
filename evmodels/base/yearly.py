"""A model's exposure: as the user states it, or as the data show it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..errors import DataError, DataWarning, check_between, warn
from ..formula import FormulaInput, ModelData
from ..formula.censoring import Interval
from ..formula.containers import as_frame, as_pandas
from ..series import exposure, origin
from ..series.exposure import Exposure


def table_of(endog: Any) -> Any:
    """Return the user's own table or column, from a constructor's first argument."""
    if isinstance(endog, FormulaInput):
        return as_frame(endog.data)
    if (interval := Interval._of(endog)) is not None:
        return interval._standing
    return endog if isinstance(endog, ModelData) else as_pandas(endog)


def doubt(data: ModelData, message: str) -> None:
    """Warn of input that is probably not what was meant, and note it for the summary."""
    warn(message, DataWarning)
    data.notes.append(message)


def read_extreme(data: ModelData, table: Any, given: Any) -> Any:
    """Return the tail to fit, and refuse a table of the other tail's extremes."""
    extreme = origin.extreme_of(table, data.names, given)
    made = origin.described(table, "blocks").get("extreme", extreme)
    if made != extreme and all(origin.selected(table, name) for name in data.names):
        raise DataError(f"These are {made}ima. Pass extreme={made!r}.")
    return extreme


def read_exposure(
    data: ModelData, table: Any, infer: Callable[..., Exposure], per_year: Any, years: Any = None
) -> Exposure:
    """Take the observed time as given or from the data, and say so if the two disagree.

    ``infer`` is ``exposure.of_blocks`` or ``exposure.of_rows``.
    """
    if isinstance(per_year, Exposure):  # that of another model of the same rows
        return per_year
    times = origin.times_of(table, data.index, data.kept)
    found = replace(infer(table, times, data.kept), times=times)
    if per_year is None or years is not None:
        # A peak that was dropped for a missing covariate still came within those years.
        rows = len(data.kept) if origin.described(table, "peaks") else int(data.kept.sum())
        return found.stated(rows, per_year, years)
    per_year, message = exposure.per_year_of_peaks(table, check_between("per_year", per_year))
    message = message or found.contradiction(per_year)
    if found.per_year is None and not message:
        seen = exposure.density(times)
        if seen is not None and seen < 0.7 * per_year:
            message = (
                f"per_year is {per_year:g}, but the time index has at most {seen:.0f} rows a year. "
                "per_year counts the rows given to the model, not those of the record from which "
                "they were selected."
            )
    if message:
        doubt(data, message)
    return found.stated(0, per_year)
