"""Values that were rounded: finding their step, and the cells of true values that they stand for.

Values here are signed, so a tail is always the upper one. They are taken to be rounded to the
nearest step.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array, Number
from ..autodiff import value, where
from ..errors import DataError, check_between
from . import gpd, lmoments

#: Rounding is allowed for where the step is over this share of the scale.
COARSE = 0.05
#: The least share of the values that must keep to a grid. The rest may be finer.
_ON_GRID = 0.3
#: Fewer values than this can show only an exact grid.
_ENOUGH = 50
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Grid:
    """The values ``origin + step * j``, each of which may be off by ``slack`` steps."""

    step: float
    origin: float
    slack: float = 1e-4

    def edge(self, levels: Any) -> Any:
        """Return the true level beyond which lie the values whose records pass each level."""
        below = np.floor((levels - self.origin) / self.step + self.slack)
        return self.origin + (below + 0.5) * self.step

    def nearest(self, values: Array) -> Array:
        """Round values to the grid."""
        return self.origin + np.round((values - self.origin) / self.step) * self.step


def read_resolution(given: Any) -> float | None:
    """Check the keyword ``resolution``: None finds the step, and 0 takes the values as exact."""
    if given is None:
        return None
    return 0.0 if np.ndim(given) == 0 and given == 0 else check_between("resolution", given)


def _heaps(values: Array, counts: Array, step: float, given: bool = False) -> Grid | None:
    """The grid, of about this step unless it is ``given``, on which the values lie in heaps."""
    pull = counts @ np.exp(2j * np.pi * (values - values[0]) / step) / counts.sum()
    if abs(pull) < _ON_GRID:
        return None
    origin = float(values[0] + step * np.angle(pull) / (2 * np.pi))
    # A heap is a value near the grid that is far commoner than any other in its cell.
    places = np.round((values - origin) / step)
    order = np.lexsort((-counts, places))
    _, first, sizes = np.unique(places[order], return_index=True, return_counts=True)
    own, rival = order[first], counts[order[np.minimum(first + 1, len(order) - 1)]] * (sizes > 1)
    near = abs(values[own] - origin - step * places[own]) < 0.25 * step
    own = own[near & (counts[own] >= np.maximum(3 * rival, 2))]
    beside = counts.sum() - counts.max()  # one heap alone may be a limit of the instrument
    if len(own) < 3 or counts[own].sum() - counts.max() < _ON_GRID / 2 * beside:
        return Grid(step, origin) if given else None
    own = own[counts[own] >= min(4, np.sort(counts[own])[-3])]
    step = step if given else np.polyfit(places[own], values[own] - origin, 1)[0]
    origins = values[own] - step * places[own]
    slack = np.clip(np.ptp(origins) / step, 1e-4, 0.25)
    if slack > 0.1 and abs(pull) < 0.7 and not given:  # a part of the record, and ragged too
        return None
    return Grid(float(step), float(origins.mean()), float(slack))


def _periods(values: Array, counts: Array, scale: float) -> Array:
    """The steps that stand out in the values' periodogram. A long one goes before its fractions."""
    near = values < values[0] + 12 * scale
    repeats = np.median(counts[-max(len(counts) // 4, 1) :])  # as where whole rows come twice
    total = counts[near].sum()
    if near.sum() > 400:  # then only values that are tied can be on a coarse grid
        near &= counts > max(np.sort(counts[near])[-400], 1)
    values, counts = values[near] - values[0], counts[near]
    waves = np.arange(0.5, 2 / COARSE, 0.02) / scale
    height = abs(np.exp(2j * np.pi * np.outer(waves, values)) @ counts) / total
    least = max(_ON_GRID, np.sqrt(16 * repeats / total))
    peaks = (height[1:-1] > np.maximum(height[:-2], height[2:])) & (height[1:-1] > least)
    waves, height = waves[1:-1][peaks], height[1:-1][peaks]
    return 1 / waves[np.argsort(waves / height)]


def find_grid(sample: Array, scale: float) -> Grid | None:
    """Return the grid to which a sample was rounded, unless that is far finer than ``scale``.

    It may be uneven, as after a change of units, or hold only part of the record.
    """
    values, counts = np.unique(sample, return_counts=True)
    ties = counts @ (counts - 1.0) / max(len(sample) * (len(sample) - 1.0), 1)
    if len(values) < 2 or not ties > 0:
        return None
    # Two values tie with a chance of about the step times their mean density.
    implied = 4 * ties * float(lmoments.sample(sample)[1])
    if implied < COARSE * scale / 4:
        return None
    gaps = np.diff(values)
    steps = np.round(gaps / gaps.min())
    step = gaps.sum() / steps.sum()
    exact = abs(gaps / step - steps).max() < 0.01 and np.sum(steps == 1) >= min(2, len(gaps) - 1)
    if len(sample) >= _ENOUGH and (not exact or implied > 1.3 * step):
        for longer in _periods(values, counts, scale)[:5]:
            if longer > 1.5 * step * exact and (grid := _heaps(values, counts, longer)):
                return grid
    return Grid(float(step), float(values[0])) if exact else None


def tail_grid(
    name: str, values: Array, thresholds: Any, resolution: float | None = None
) -> Grid | None:
    """Return the grid of the values that pass some thresholds, if a fit must allow for it."""
    if resolution == 0 or len(values) < 3:
        return None
    scale = float(np.median(values - thresholds) / np.log(2))
    if resolution is None:
        grid = find_grid(values, scale)
    else:
        distinct, counts = np.unique(values, return_counts=True)
        grid = _heaps(distinct, counts, resolution, given=True)
        if grid is None and resolution > COARSE * scale:
            raise DataError(
                f"The extremes of {name!r} do not lie {resolution:g} apart, as resolution says. "
                "Leave it out. If a trend was taken from rounded values, give them as they were "
                "recorded, with a threshold that moves."
            )
    if grid is None:
        return None
    excess = values - grid.edge(thresholds)
    excess = excess[excess > 0]
    scale = float(gpd.start(excess)[0]) if len(excess) > 2 else np.nan
    return None if grid.step <= COARSE * scale else grid


def midpoints(excess: Array, step: Any) -> Array:
    """Return the middle of each excess' cell, counted from an edge. A step of 0 changes none."""
    if not np.any(step):
        return excess
    with np.errstate(all="ignore"):
        middle = (np.maximum(np.ceil(excess / step - 1e-6), 1) - 0.5) * step
    return np.where((excess > 0) & (step > 0), middle, excess)


def relative_odds(moves: Array, excess: Array) -> Array:
    """Return how much more often each row passes a threshold, for its moving less than the rest."""
    return np.exp((moves.mean() - moves) / excess[excess > 0].mean())


def spread(cells: Array, low: Array, high: Array) -> Array:
    """Spread unit exponentials that are known only to lie from ``low`` to ``high``.

    Those that share a cell get evenly spaced probabilities within it, in no systematic order.
    """
    order = np.lexsort((low, cells))
    order = order[np.lexsort((np.arange(len(order)) * _GOLDEN % 1, cells[order]))]
    _, first, which, sizes = np.unique(cells[order], True, True, True)
    shares = np.empty(len(order))
    shares[order] = (np.arange(len(order)) - first[which] + 0.5) / sizes[which]
    with np.errstate(invalid="ignore"):
        return np.where(low < np.inf, low - np.log1p(shares * np.expm1(low - high)), low)


def exponentials(excess: Array, step: float, *eta: Any) -> Array:
    """Return a GPD's unit exponential residuals, for excesses that are rounded if ``step``."""
    if not step:
        return gpd.to_exponential(excess, *eta)
    ends = (gpd.to_exponential(excess + side * step / 2, *eta) for side in (-1, 1))
    return spread(excess, *ends)


@np.errstate(invalid="ignore")
def central(excess: Array, step: Any, *eta: Number) -> Number:
    """Return the same with each cell at its middle probability. This takes jets."""
    if not np.count_nonzero(step):
        return gpd.to_exponential(excess, *eta)
    half = step / 2 * (excess > 0)
    near, far = (gpd.to_exponential(excess + side * half, *eta) for side in (-1, 1))
    return where(value(near) < np.inf, near - np.log((1 + np.exp(near - far)) / 2), near)


def describe(name: str, step: float, threshold: float | None) -> str:
    """Return the summary's note. ``threshold`` is in the data's sign, and None if it varies."""
    where = "" if threshold is None else f", at {threshold:.6g}"
    return (
        f"The values of {name!r} are rounded to steps of {step:.4g}. The fit allows for that: the "
        f"threshold lies midway between two steps{where}, and each value stands for all that "
        "round to it."
    )


def coarse_grid(values: Array, scale: Number) -> Grid | None:
    """Return the rounding of values, of which some may be NaN, if it is coarse for their scale."""
    grid = find_grid(values[values == values], scale := float(np.mean(scale)))
    return grid if grid and grid.step > COARSE * scale else None
