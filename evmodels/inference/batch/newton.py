"""The rule of :mod:`..newton` for many searches in step, each with its own step length and end.

The searches are the last axis of every array. All arithmetic is elementwise over them, so none has
any effect on another.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ..memory import make_room
from ..newton import LONGEST_STEP, NOISE, SUFFICIENT, TOLERANCE
from .stacked import backward, dot, forward, safe_cholesky

#: Terms at a time, so that the derivatives stay in the processor's cache.
TILE = 20_000

#: Values, gradients and minus the Hessians.
Points = tuple[Array, Array, Array]
#: For the positions of some searches, their coordinates and their steps: the share of each step
#: that may be tried. At zero, the search has run to a bound.
Reach = Callable[[Array, Array, Array], Array]


@dataclass
class Optima:
    """Where each search ended, and a last ``step`` that it takes unseen."""

    theta: Array
    llf: Array
    score: Array
    information: Array
    step: Array
    converged: Array
    blocked: Array


def joined(parts: Iterable[Points]) -> Points:
    """Put the points of several groups of searches side by side."""
    llf, score, information = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
    return llf, score, information


def _short(at: Array, theta: Array, step: Array) -> Array:
    return LONGEST_STEP / abs(step).max(axis=0)


def _direction(score: Array, information: Array, side: Array) -> tuple[Array, Array]:
    """Uphill steps that keep to the bounds on a ``side``, and where the objective is concave."""
    free, unit = side * score <= 0, np.eye(len(score))[:, :, None]
    while True:
        root, concave = safe_cholesky(np.where(free & free[:, None], information, unit))
        step = np.where(free, backward(root, forward(root, score * free)), 0.0)
        if not (outward := side * step > 0).any():
            return step, concave
        free &= ~outward


def climb(
    evaluate: Callable[[Array, Array], Points],
    theta: Array,
    low: Array,
    high: Array,
    evaluations: int,
    haste: float = 0.0,
    reach: Reach = _short,
) -> Optima:
    """Climb from each column of ``theta``, within bounds, halving any step that fails to gain.

    ``evaluate(theta, at)`` gives the points of the searches whose positions are ``at``. A step that
    promises less than ``haste`` is the last.
    """
    make_room()
    low, high = np.broadcast_arrays(low, high, theta)[:2]
    theta, count = np.clip(theta, low, high), theta.shape[1]
    llf, score, information = evaluate(theta, np.arange(count))
    top = Optima(theta, llf, score, information, np.zeros(theta.shape), *np.zeros((2, count), bool))
    active = np.isfinite(llf + information.sum(axis=(0, 1)))
    if not len(theta):
        top.converged = active
        return top
    promise, (length, longest), moved = np.full(count, np.inf), np.ones((2, count)), active.copy()
    for _ in range(evaluations):
        if len(at := np.flatnonzero(moved)):
            here, slope, bend, least, most = (
                x.take(at, axis=-1) for x in (theta, score, information, low, high)
            )
            step, concave = _direction(slope, bend, (here >= most) * 1.0 - (here <= least))
            previous, promise[at] = promise[at], (gain := dot(slope, step))
            room = np.where(step != 0, (np.where(step > 0, most, least) - here) / step, np.inf)
            allowed, room = np.minimum(reach(at, here, step), 1.0), room.min(axis=0)
            # Near the top each step squares the error, so a promise that stops falling is noise.
            level = (gain < TOLERANCE) | (concave & (previous / 2 < gain) & (gain < 1e-3 * NOISE))
            last = concave & (gain < np.minimum(haste, previous / 10)) & (room >= allowed)
            length[at] = longest[at] = np.where(level, 0.0, np.minimum(allowed, room * (1 + 1e-9)))
            top.step[:, at], top.converged[at] = step * length[at], concave & (level | last)
            top.blocked[at] = ~level & (allowed == 0)
        active &= ~top.converged & (length > 1e-9 * longest)
        if not len(at := np.flatnonzero(active)):
            break
        here, step, least, most = (x.take(at, axis=1) for x in (theta, top.step, low, high))
        trial = np.clip(here + length[at] / longest[at] * step, least, most)
        found = evaluate(trial, at)
        slack = np.where(promise[at] < NOISE, NOISE, 1e-14 * abs(llf[at]))
        gained = found[0] >= llf[at] + SUFFICIENT * length[at] * promise[at] - slack
        moved[:] = False
        moved[at] = taken = gained & np.isfinite(found[0] + found[2].sum(axis=(0, 1)))
        for kept, new in zip((theta, llf, score, information), (trial, *found), strict=True):
            kept[..., at[taken]] = new[..., taken]
        length[at] *= 0.5
    return top
