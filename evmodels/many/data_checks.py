"""What single fits would warn of in the data of a batch, and each series' rows in a year.

A quick test over the whole panel picks the few series that need a closer look.
"""

from __future__ import annotations

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..base.grouping import pooling_doubts
from ..base.yearly import read_exposure
from ..errors import held_warnings
from ..formula import screening
from ..formula.labels import is_timely, shared_codes
from ..inference import batch
from ..inference.batch.ragged import Ragged, times
from ..likelihood import scaling
from ..series import exposure, origin
from ..series.dates import date_columns, is_dated
from ..series.exceedances import CLUSTERED, CLUSTERS, UNEVEN, UNEVEN_RATE
from ..series.sampling import is_time_index
from .batched import Sample

_CODES = np.array(sorted(screening.SUSPECTS))


def doubts(sample: Sample, usable: Array) -> Iterator[tuple[Any, str]]:
    """Yield a series and a message for each doubt about the data of the ``usable`` series."""
    series = np.flatnonzero(usable)
    if not len(series):
        return
    layout = Ragged(sample.rows[series])
    at: Any = slice(None) if usable.all() else usable[sample.owner]
    columns = [(name, x.to_numpy()) for name, x in sample.covariates.items() if x.dtype.kind == "f"]
    for name, values in [*columns, (sample.name, sample.y)]:
        response, values = values is sample.y, values[at]
        for i in np.flatnonzero(_worth_screening(layout, values, response)):
            own, labels = values[layout.starts[i] : layout.ends[i]], sample.labels(series[i])
            for message in screening.screen(own, name, labels, response=response):
                yield series[i], message
    yield from _ties(sample, usable)
    spec = sample.spec
    if spec.scales and spec.distribution.located:
        lacking = scaling.lacks_zero(layout.min(sample.y[at]), layout.max(sample.y[at]))
        message = scaling.zero_doubt(sample.name, spec.sides["scaling"].text)
        yield from ((i, message) for i in series[lacking])
    common = [doubt for side in spec.sides.values() for doubt in side.doubts]
    for name, example in spec.examples.items():
        common += screening.screen_categories(example, name, spec.is_label(name))
    yield from ((i, doubt) for doubt in dict.fromkeys(common) for i in series)
    if sample.threshold is not None:
        repeats, clusters = sample.nobs < sample.rows, CLUSTERS.format("")
        yield from ((i, clusters) for i in np.flatnonzero(usable & repeats & _clustered(sample)))
        uneven = series[_uneven_rate(sample, layout, at)]
        yield from ((i, UNEVEN_RATE) for i in uneven[repeats[uneven]])


def _ties(sample: Sample, usable: Array) -> Iterator[tuple[Any, str]]:
    """Each series whose fitted values heap up at an end."""
    rows = (
        usable[sample.owner] if sample.threshold is None else usable[sample.owner] & sample.passed
    )
    y, series = sample.y[rows], np.flatnonzero(usable)
    layout = Ragged(np.bincount(sample.owner[rows], minlength=len(usable))[series])
    for side in (-1, 1) if sample.threshold is None else (int(sample.spec.sign),):
        edge = layout.max(y) if side > 0 else layout.min(y)
        count = layout.sum((y == layout.spread(edge)).astype(np.int64))
        # Two tied values are too many only at zero, or among some hundreds that have no other tie.
        for i in np.flatnonzero(count > np.where((edge == 0) | (layout.counts > 400), 1, 2)):
            own = y[layout.starts[i] : layout.ends[i]]
            yield from ((series[i], x) for x in screening.tied_ends(own, sample.name, [side]))


def pooling(sample: Sample, fits: batch.Fits) -> Iterator[tuple[Any, str]]:
    """Yield each series whose rows share a time, at which their residuals are correlated."""
    spec, panel = sample.spec, sample.panel
    if spec.groups is not None:
        return
    columns = {
        repr(name): column
        for name, column in ((panel.shared or {}) | panel.own).items()
        if is_timely(name, column) or (name in spec.examples and column.dtype.kind == "f")
    }
    if is_time_index(panel.index) or is_timely(panel.index.name, panel.index):
        name = panel.index.name
        columns["table.index" if name is None else repr(name)] = pd.Series(panel.index)
    rows = np.flatnonzero(sample.kept)
    rows = rows if sample.threshold is None else rows[sample.passed]
    owner, times = panel.owner[rows], {}
    for name, column in columns.items():
        codes = pd.factorize(column)[0]
        if panel.shared is not None and len(codes) == len(panel.index) > codes.max() + 1:
            codes = np.tile(codes, len(panel))
        if len(codes) == len(sample.kept):
            keys = np.sort(owner * (codes.max() + 2) + codes[rows] + 1)
            tied = np.bincount(owner[1:][keys[1:] == keys[:-1]], minlength=len(panel))
            times[name] = codes[rows], (tied >= 0.1 * sample.nobs) & fits.converged
    if not any(shares.any() for _, shares in times.values()):
        return
    residuals, ends = sample.residuals(fits), np.cumsum(sample.nobs)
    for i in np.flatnonzero(np.any([shares for _, shares in times.values()], axis=0)):
        own = slice(ends[i] - sample.nobs[i], ends[i])
        shared = ((name, shared_codes(codes[own])) for name, (codes, _) in times.items())
        found = [(name, codes) for name, codes in shared if codes is not None]
        yield from ((i, doubt) for doubt in pooling_doubts(found, residuals[own, None]))


def _worth_screening(layout: Ragged, values: Array, outliers: bool) -> Array:
    low, high = layout.min(values), layout.max(values)
    edges = abs(np.array([low, high]))
    nearest = _CODES[np.searchsorted(_CODES, edges * (1 - 1e-5)).clip(max=len(_CODES) - 1)]
    worth = (abs(edges / nearest - 1) < 1e-5).any(axis=0)
    worth |= _repeats_far_value(layout, values, low, high)
    if outliers:  # gross ones leave nearly all the rest in one fifth of the range
        fifth = (high - low) / 5
        for far in (values > layout.spread(low + fifth), values < layout.spread(high - fifth)):
            worth |= layout.sum(far.astype(np.int64)) <= screening.MOST_OUTLIERS
    return worth


def _repeats_far_value(layout: Ragged, values: Array, low: Array, high: Array) -> Array:
    """Whether an end is repeated, and the few values there have a wide gap or change their sign."""
    tied = np.array(
        [layout.sum((values == layout.spread(x)).astype(np.int64)) > 1 for x in (low, high)]
    )
    if not tied.any():
        return tied[0]
    lows, highs = [low], [high]
    for _ in range(screening.MOST_OUTLIERS):
        lows.append(layout.min(np.where(values > layout.spread(lows[-1]), values, np.inf)))
        highs.append(layout.max(np.where(values < layout.spread(highs[-1]), values, -np.inf)))
    gaps = abs(np.diff([lows, highs], axis=1)).max(axis=1)
    far = np.isfinite(gaps) & (gaps > screening.LEAST_GAP * (highs[-1] - lows[-1]))
    far[0] |= (low < 0) & (lows[-1] >= 0) & np.isfinite(lows[-1])
    return (tied & far).any(axis=0)


def _clustered(sample: Sample) -> Array:
    passed, index = sample.passed, sample.panel.index
    if is_time_index(index) and not index.is_monotonic_increasing:
        rank = np.resize(index.argsort().argsort(), len(sample.kept))[sample.kept]
        passed = passed[np.lexsort((rank, sample.owner))]
    follows = passed[1:] & passed[:-1] & (sample.owner[1:] == sample.owner[:-1])
    pairs, count = sample.count(np.flatnonzero(follows)), sample.nobs
    return (count >= 20) & (pairs != count - 1) & (pairs / count - count / sample.rows > CLUSTERED)


def _uneven_rate(sample: Sample, layout: Ragged, at: Any) -> Array:
    """The score test of the rate of exceedance against the threshold and the designs."""
    assert sample.threshold is not None
    designs = [x for x in sample.spec.designs(sample.inputs, len(sample.y)) if x is not None]
    columns = [sample.threshold, *(column for design in designs for column in design.T)]
    columns = [column[at] for column in columns if np.ptp(column[at]) > 0]
    if not columns:
        return np.zeros(len(layout.counts), dtype=bool)
    basis = layout.orthonormalise([None, *columns])[0][1:]
    passed = (sample.passed / sample.odds)[at]
    rate = layout.mean(passed)
    rank = sum(layout.mean(times(q, q)) > 0.5 for q in basis if q is not None)
    explained = sum(layout.mean(times(passed, q)) ** 2 for q in basis)
    statistic = layout.counts * explained / (rate * (1 - rate))
    return (rank > 0) & (special.chdtrc(rank, statistic) < UNEVEN)


def rows_per_year(sample: Sample, usable: Array) -> tuple[Array, Array, list[tuple[Any, str]]]:
    """Return each series' ``per_year`` or NaN, why it is not known, and any doubts about it."""
    spec, panel = sample.spec, sample.panel
    infer = exposure.of_blocks if sample.threshold is None else exposure.of_rows
    columns = panel.own | (panel.shared or {})
    names = {origin.BLOCK_START, *date_columns(panel.frame(int(usable.argmax())))}
    dates = [x for name, x in columns.items() if name in names]
    dates += [panel.index] * is_dated(panel.index)

    def read(series: int, kept: Array) -> Any:
        """What a model of these rows would find, without the cost of making one."""
        data: Any = SimpleNamespace(index=panel.labels(series)[kept], kept=kept, notes=[])
        frame = panel.frame(series)
        with held_warnings():
            found = read_exposure(data, frame, infer, spec.keywords_for(frame).get("per_year"))
        return found, [*data.notes, *found.doubts]

    per_year, unknown = np.full(len(panel), np.nan), np.full(len(panel), "", dtype=object)
    if sample.per_year is not None and not dates:
        return sample.per_year, unknown, []
    if not usable.any():
        return per_year, unknown, []
    first = int(usable.argmax())
    whole = read(first, np.ones(panel.counts[first], dtype=bool))
    found = [(np.flatnonzero(usable).tolist(), whole)]
    yearly = sample.threshold is None and whole[0].per_year == 1 and not whole[1]
    same = panel.shared is not None and sample.per_year is None and (yearly or sample.kept.all())
    if dates and not same:
        stamps = [pd.factorize(x)[0] for x in dates] if panel.shared is None else []
        alike: dict[Any, list[int]] = {}
        for i in found[0][0]:
            key = tuple(x[panel.rows(i)].tobytes() for x in (sample.kept, *stamps))
            given = None if sample.per_year is None else sample.per_year[i]
            alike.setdefault((given, *key), []).append(i)
        found = [(g, read(g[0], sample.kept[panel.rows(g[0])])) for g in alike.values()]
    doubted = [(i, note) for group, (_, notes) in found for note in notes for i in group]
    ends = np.cumsum(sample.rows)
    for series, (own, _) in found:
        known = own.per_year is not None
        per_year[series], unknown[series] = (own.per_year, "") if known else (np.nan, own.reason)
        blocks = sample.threshold is None and not spec.examples and own.balance is not None
        if blocks or (sample.threshold is not None and own.is_lopsided):
            check = own.block_doubts if blocks else own.seasonal_doubts
            values = sample.upper if blocks else sample.passed
            for i in series:
                doubted += [(i, x) for x in check(values[ends[i] - sample.rows[i] : ends[i]])]
    return per_year, unknown, doubted
