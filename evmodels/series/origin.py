"""What a table of extremes remembers of its record.

:func:`block_extremes` and :func:`peaks` describe their output in ``DataFrame.attrs``, with plain
values that survive a Parquet file. The models read that description here.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DataWarning, warn
from . import dates
from .sampling import is_time_index

#: The name of the column, and of the entry in ``attrs``, that identify a table of extremes.
BLOCK_START, KIND = "block_start", "extremes"


class Yearly(tuple[Any, ...]):
    """Named in the pickles of version 0.1.0, which must load far enough to be refused."""

    def __new__(cls, *values: Any) -> Yearly:
        return super().__new__(cls, values)


def described(data: Any, kind: str | None = None) -> dict[str, Any]:
    """Return the description of a table of ``"blocks"`` or ``"peaks"``; empty for other data."""
    attrs = getattr(data, "attrs", None)
    if not attrs or attrs.get(KIND) not in ([kind] if kind else ["blocks", "peaks"]):
        return {}
    return attrs


def _fingerprint(values: Any) -> float:
    """Return a number that shows whether the values were converted after they were extracted."""
    return float(np.nansum(pd.to_numeric(np.ravel(values), errors="coerce")))


def marks(columns: dict[Any, Any]) -> dict[str, Any]:
    """Return the entries of a description that :func:`untouched` and :func:`selected` read."""
    return {
        "sums": {str(name): _fingerprint(x) for name, x in columns.items()},
        "ranges": {
            str(name): [float(np.nanmin(x)), float(np.nanmax(x))] for name, x in columns.items()
        },
    }


def untouched(data: Any, name: str) -> bool:
    """Say whether column ``name`` of a table of extremes holds them as they were extracted."""
    known = described(data).get("sums", {}).get(name)
    if known is None:
        return False
    if isinstance(data, pd.DataFrame):
        data = data.loc[:, data.columns.astype(str) == name]
    return bool(np.isclose(known, _fingerprint(data), rtol=1e-9, atol=0))


def selected(data: Any, name: str) -> bool:
    """Say whether column ``name`` holds the extremes as they were extracted, or some of them."""
    low, high = described(data).get("ranges", {}).get(name, (np.nan, np.nan))
    if isinstance(data, pd.DataFrame):
        data = data.loc[:, data.columns.astype(str) == name]
    if np.isnan(low) or not np.size(data):
        return False
    values = pd.Series(pd.to_numeric(np.ravel(data), errors="coerce")).dropna()
    return bool(values.between(low, high).all())


def extreme_of(table: Any, names: list[str], given: Any, kind: str | None = "peaks") -> Any:
    """Return the tail to fit: the one given, or else that of a table of a kind, or the upper."""
    about = described(table, kind)
    own = [name for name in names if about and name in about.get("ranges", ())]
    if not (kept := [name for name in own if selected(table, name)]):
        if given is None and own and about["extreme"] == "min":
            warn(
                f"The {about[KIND]} of {own[0]!r} were minima, but have been changed since, and "
                "their upper tail is fitted. Pass extreme='min', or extreme='max' if they were "
                "negated.",
                DataWarning,
            )
        return "max" if given is None else given
    if given is None:
        given = about["extreme"] if len(kept) == len(names) else "max"
    if isinstance(given, str) and given in ("min", "max") and given != about["extreme"]:
        made = about["extreme"]
        raise DataError(f"The {about[KIND]} are {made}ima. Pass extreme={made!r}.")
    return given


def times_of(data: Any, index: pd.Index, kept: Array) -> pd.Index:
    """Return the times of a table's kept rows, given their labels; these if it has no times."""
    if is_time_index(index):
        return index
    whole = data.index if isinstance(data, pd.DataFrame | pd.Series) else index
    times = dates.times_of(data, whole)
    if times is whole:
        return index
    return times[kept] if len(times) == len(kept) else times


def threshold_of(table: Any, name: str | None) -> Any:
    """Return the threshold at which a column's peaks were found: a number, a column or None."""
    about = described(table, "peaks")
    if "thresholds" in about:
        return about["thresholds"].get(name)
    if about.get("threshold") is None and about and "threshold" in getattr(table, "columns", ()):
        return table["threshold"]
    return about.get("threshold")
