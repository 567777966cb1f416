"""What each series of a batch shows of itself, for the check of its levels."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..inference.batch import Fits
from ..inference.batch.ragged import Ragged
from ..results.plausibility import FEWEST_YEARS, RANKS, WARNED, Extent, refuted, refutes
from .batched import Sample
from .panel import Record, filled
from .specification import Specification

#: The fields that :func:`measure` adds to a record.
FIELDS = {"least": float, "mildest": float, "highest": float, "refutation": object}


def measure(sample: Sample, fits: Fits, good: Array, per_year: Array) -> Record:
    """Return those fields. Rows stand for years, as the rarest seldom share one."""
    sign, count = sample.spec.sign, len(good)
    found = dict(zip(FIELDS, [*np.full((3, count), np.nan), filled(count, "")], strict=True))
    if not len(series := np.flatnonzero(good & (per_year > 0))):
        return found
    signed, years, rows = sign * sample.y, sample.rows / per_year, np.isin(sample.owner, series)
    found["least"][series] = Ragged(sample.rows[series]).min(signed[rows])
    residuals, blocks = sample.residuals(fits), sample.threshold is None
    fitted = slice(None) if blocks else sample.passed
    chances = (-np.expm1(-residuals) if blocks else np.exp(-residuals))[rows[fitted]]
    layout, signed = Ragged(sample.nobs[series]), signed[fitted][rows[fitted]]
    pairs = zip(layout.rectangles(signed), layout.rectangles(chances), strict=True)
    for (at, values), (_, own) in pairs:
        at, size, ordered = series[at], values.shape[1], np.sort(values)
        # About so many rows pass the mildest year's extreme, which is every row of yearly blocks.
        passing = np.clip(years[at] * (np.log(years[at]) + np.euler_gamma), 1, size).astype(int)
        mildest = ordered[np.arange(len(at)), size - passing]
        found["mildest"][at] = np.where(years[at] >= FEWEST_YEARS, mildest, np.nan)
        found["highest"][at], expected = ordered[:, -1], size * np.sort(own)
        for rank in (k for k in RANKS[::-1] if k <= size):
            for i in np.flatnonzero(refutes(rank, expected[:, rank - 1], years[at])):
                value = sign * values[i, np.argsort(own[i])[rank - 1]]
                found["refutation"][at[i]] = refuted(
                    sample.name, value, rank, expected[i, rank - 1]
                )
    return found


def doubts(spec: Specification, fits: Record, periods: Array, levels: Array) -> Array:
    """Return what a single fit would warn of, for periods by row, and levels by row and period."""
    facts = fits["rows"] / fits["per_year"], fits["least"], fits["mildest"], fits["highest"]
    name, signed = spec.responses[0], spec.sign * levels.T
    extent, notes = Extent(name, spec.sign, *facts), filled(len(levels), "")
    worth = (signed[0] > extent.bound).any(axis=0) | extent.crosses(signed).any(axis=(0, 1))
    worth |= (fits["refutation"] != "") | (periods > WARNED * facts[0][:, None]).any(axis=1)
    for i in np.flatnonzero(worth & (facts[0] > 0)):
        years, least, mildest, highest = (fact[i] for fact in facts)
        own = Extent(name, spec.sign, years, least, mildest, highest, fits["refutation"][i])
        notes[i] = " ".join(map(str, own.doubts(periods[i], levels[i])))
    return notes
