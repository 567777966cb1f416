"""Checks of the rows that pass a threshold: do they come in runs, or follow a covariate?"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from .sampling import dates_of, is_time_index

#: Exceedances count as clustered when this share of them follow another, beyond chance.
CLUSTERED = 0.25
CLUSTERS = (
    "The exceedances come in clusters{}. Return levels take them as independent, so they tend to "
    "be too extreme and their intervals too narrow. Give run=, or decluster with evm.peaks."
)
#: The rate counts as uneven below this p-value.
UNEVEN = 0.001
UNEVEN_RATE = (
    f"The threshold is passed more often at some rows than at others (p < {UNEVEN}), but return "
    "levels use one rate for all. Give rate a formula, or use a threshold that follows a quantile."
)
UNEVEN_PEAKS = (
    f"The peaks come more often in some {{}}s than in others (p < {UNEVEN}), and their size "
    "follows those too, but levels at newdata use one rate for all. Use overall_level, or fit the "
    "whole record with run= and a formula in rate=."
)


def repeats(passed: Array, index: pd.Index) -> float:
    """Return the share of exceedances that directly follow another, less that due to chance.

    It is zero for rows that are too few, or sorted by size.
    """
    if is_time_index(index) and not index.is_monotonic_increasing:
        passed = passed[index.argsort()]
    count, pairs = passed.sum(), (passed[1:] & passed[:-1]).sum()
    return 0.0 if count < 20 or pairs == count - 1 else float(pairs / count - passed.mean())


def cluster_notes(passed: Array, index: pd.Index, what: str) -> list[str]:
    """Return a note if the rows that have ``passed`` follow each other too often, or else none."""
    if (share := repeats(passed, index)) <= CLUSTERED:
        return []
    note = f"The {what} come in clusters: {share:.0%} more than chance directly follow another."
    return [
        f"{note} The highest are not clearly clustered, so the rows are taken as independent. To "
        "count storms, give run=."
    ]


def is_uneven(passed: Array, designs: list[Array]) -> bool:
    """Say whether a score test finds that the rate of exceedance depends on some columns."""
    if not designs or passed.all():
        return False
    y, columns = passed - passed.mean(), np.hstack(designs)
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    coefficients, _, rank, _ = np.linalg.lstsq(columns, y, rcond=None)
    return bool(special.chdtrc(rank, np.sum((columns @ coefficients) ** 2) / y.var()) < UNEVEN)


def uneven_peaks(about: dict[str, Any], times: pd.Index, sizes: Array) -> list[str]:
    """Say if peaks, and any column of their fitted ``sizes``, both follow the season or the year.

    ``about`` describes their table. Without its shares of the observed time, months count alike.
    """
    if not is_time_index(times) or times.hasnans:
        return []
    stamps, doubts = dates_of(times), []
    year = stamps.year.to_numpy() - about.get("first_year", stamps.year.min())
    years = np.array(about.get("year_shares", np.ones(year.max() + 1)))
    eras = np.minimum((np.cumsum(years) - years / 2) / years.sum() * 6, 5).astype(int)
    parts = {"month": (stamps.month.to_numpy() - 1, np.array(about.get("month_shares", [1] * 12)))}
    if year.min() >= 0 and year.max() < len(years):
        parts["year"] = eras[year], np.bincount(eras, years)
    for name, (codes, shares) in parts.items():
        counts, expected = (
            np.bincount(codes, minlength=len(shares)),
            shares / shares.sum() * len(codes),
        )
        misfit = np.sum((counts - expected)[shares > 0] ** 2 / expected[shares > 0])
        if special.chdtrc(np.count_nonzero(shares) - 1, misfit) >= UNEVEN:
            continue
        means = pd.DataFrame(sizes).groupby(codes).transform("mean").to_numpy()
        chance = 3 * np.count_nonzero(counts) / len(codes)
        varied = np.ptp(sizes, axis=0) > 0
        if np.any(means.var(axis=0)[varied] > min(0.1 + chance, 0.6) * sizes.var(axis=0)[varied]):
            doubts.append(UNEVEN_PEAKS.format(name))
    return doubts


def uneven_phases(phases: dict[str, Array]) -> list[str]:
    """Say if peaks favour one side of a cycle, such as a year or the compass (Rayleigh's test)."""
    return [
        UNEVEN_PEAKS.format(f"{name!r} value")
        for name, x in phases.items()
        if len(x) * abs(np.mean(np.exp(2j * np.pi * x))) ** 2 > -np.log(UNEVEN)
    ]
