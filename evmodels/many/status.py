"""How the fit of each series ended, and the warnings that sum this up."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DataWarning, warn
from ..inference.batch import Status

#: A fit that converged, of data that a single fit would warn of.
SUSPECT = len(Status)
NAMES = np.array([*(status.name.lower() for status in Status), "suspect"], dtype=object)


def name(codes: Array) -> Array:
    """Return the statuses in words."""
    return np.asarray(NAMES[codes], dtype=object)


def fitted(codes: Array) -> Array:
    """Say which series have estimates."""
    return (codes <= Status.IRREGULAR) | (codes == SUSPECT)


def add_doubt(codes: Array, reasons: Array, series: int, message: str) -> None:
    """Put a doubt about its data before a series' reason."""
    reasons[series] = f"{message} {reasons[series]}".strip()
    if codes[series] <= Status.IRREGULAR:
        codes[series] = SUSPECT


def tally(codes: Array, reasons: Array) -> pd.DataFrame:
    """Return the number of series with each status, and the reason of the first of them."""
    found, first, counts = np.unique(codes, return_index=True, return_counts=True)
    index = pd.Index(NAMES[found], name="status")
    return pd.DataFrame({"series": counts, "reason": reasons.ravel()[first]}, index)


def announce(codes: Array, reasons: Array) -> None:
    """Warn once of all the trouble. Series without values, such as masked cells, are no trouble."""
    table = tally(codes, reasons)
    if set(table.index) - {"empty"} == {"invalid"}:
        raise DataError(f"No series can be fitted. {table.at['invalid', 'reason']}")
    if set(table.index) == {"empty"}:
        raise DataError("No series has any values: every row has a missing entry.")
    if "suspect" in table.index:
        count, reason = table.loc["suspect"]
        warn(
            f"{count} of {codes.size} series have the status 'suspect'; see their .reason. The "
            f"first: {reason}",
            DataWarning,
        )
    trouble = table["series"].drop(["ok", "empty", "suspect"], errors="ignore")
    if len(trouble):
        counts = ", ".join(f"{count} {word}" for word, count in trouble.items())
        warn(
            f"{trouble.sum()} of {codes.size} series have no fit or an irregular one ({counts}). "
            "See .status and .reason."
        )
