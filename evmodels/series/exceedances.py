"""Checks of the rows that pass a threshold: do they come in runs, or follow a covariate?"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from .sampling import is_time_index

#: Exceedances count as clustered when this share of them follow another, beyond chance.
CLUSTERED = 0.25
CLUSTERS = (
    "The exceedances come in clusters{}. Return levels take them as independent, so they tend to "
    "be too extreme and their intervals too narrow. Decluster with evm.peaks."
)
#: The rate counts as uneven below this p-value.
UNEVEN = 0.001
UNEVEN_RATE = (
    f"The threshold is passed more often at some rows than at others (p < {UNEVEN}), but return "
    "levels use one rate for all. Give rate a formula, or use a threshold that follows a quantile."
)


def repeats(passed: Array, index: pd.Index) -> float:
    """Return the share of exceedances that directly follow another, less that due to chance.

    It is zero for rows that are too few, or sorted by size.
    """
    if is_time_index(index) and not index.is_monotonic_increasing:
        passed = passed[index.argsort()]
    count, pairs = passed.sum(), (passed[1:] & passed[:-1]).sum()
    return 0.0 if count < 20 or pairs == count - 1 else float(pairs / count - passed.mean())


def cluster_notes(passed: Array, index: pd.Index, what: str, advice: str) -> list[str]:
    """Return a note if the rows that have ``passed`` follow each other too often, or else none."""
    if (share := repeats(passed, index)) <= CLUSTERED:
        return []
    note = f"The {what} come in clusters: {share:.0%} more than chance directly follow another."
    return [f"{note} {advice}"]


def is_uneven(passed: Array, designs: list[Array]) -> bool:
    """Say whether a score test finds that the rate of exceedance depends on some columns."""
    if not designs or passed.all():
        return False
    y, columns = passed - passed.mean(), np.hstack(designs)
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    coefficients, _, rank, _ = np.linalg.lstsq(columns, y, rcond=None)
    return bool(special.chdtrc(rank, np.sum((columns @ coefficients) ** 2) / y.var()) < UNEVEN)
