"""A model's number of rows in a year: as the user gives it, or as the data show it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..errors import DataError, DataWarning, check_between, warn
from ..formula import FormulaInput, ModelData
from ..formula.columns import as_frame
from ..series import origin


def table_of(endog: Any) -> Any:
    """Return the user's own table or column, from a constructor's first argument."""
    return as_frame(endog.data) if isinstance(endog, FormulaInput) else endog


def doubt(data: ModelData, message: str) -> None:
    """Warn of input that is probably not what was meant, and note it for the summary."""
    warn(message, DataWarning)
    data.notes.append(message)


def check_extreme(data: ModelData, table: Any, extreme: str) -> None:
    """Refuse the maxima of ``block_extremes`` in a model of minima, and the reverse."""
    made = origin.described(table, "blocks").get("extreme", extreme)
    if made != extreme and all(origin.selected(table, name) for name in data.names):
        raise DataError(f"These are {made}ima. Pass extreme={made!r}.")


def read_per_year(
    data: ModelData, given: Any, table: Any, infer: Callable[..., origin.Yearly]
) -> origin.Yearly:
    """Take ``per_year`` as given or from the data, and say so if the two disagree.

    ``infer`` is ``origin.blocks_per_year`` or ``origin.rows_per_year``.
    """
    times = origin.times_of(table, data.index, data.kept)
    found = infer(table, times)
    if given is None:
        return found
    given = check_between("per_year", given)
    if found.per_year is None:
        seen = origin.density(times)
        if seen is not None and seen < 0.7 * given:
            doubt(
                data,
                f"per_year is {given:g}, but the time index has at most {seen:.0f} rows a year. "
                "per_year counts the rows given to the model, not those of the record from which "
                "they were selected.",
            )
    elif message := origin.contradiction(given, found):
        doubt(data, message)
    return origin.Yearly(given, "")
