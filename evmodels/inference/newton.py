"""Newton's method with box bounds, for objectives that are minus infinity outside a support."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._typing import Array

#: Twice the gain in log-likelihood that a last step promises, below which we stop.
TOLERANCE = 1e-12
#: Gains below this are within the rounding of a sum over many rows.
_NOISE = 1e-5
#: Each step squares the error, so one that promises less than these ends within about as many
#: standard errors of the top.
SURE, NEAR = 1e-6, 2e-2
_LONGEST_STEP = 2.0

#: The value, the gradient, and minus the Hessian.
Point = tuple[float, Array, Array]


@dataclass
class Optimum:
    """Where a search ended. ``failure`` is empty at a strict local maximum."""

    beta: Array
    point: Point
    path: list[Array]
    failure: str


def inverse(matrix: Array) -> Array | None:
    """Invert a symmetric matrix; None unless it is positive definite by more than rounding."""
    if not len(matrix):
        return matrix
    _, solved, info = lapack.dposv(matrix, np.eye(len(matrix)))
    inflation = (solved.diagonal() * matrix.diagonal()).max() if info == 0 else np.inf
    return solved if inflation < 1e14 and np.isfinite(solved).all() else None


def _direction(gradient: Array, curvature: Array) -> tuple[Array, bool]:
    """The Newton step, turned uphill where the objective is not concave, and whether it was."""
    if not len(gradient):
        return gradient, True
    _, step, info = lapack.dposv(curvature, gradient)
    if info == 0:
        return step, True
    scale = np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1.0))
    values, vectors = np.linalg.eigh(curvature / scale / scale[:, None])
    values = np.maximum(np.abs(values), 1e-7)
    return vectors @ ((gradient / scale) @ vectors / values) / scale, False


def _bounded_direction(beta: Array, point: Point, low: Array, high: Array) -> tuple[Array, bool]:
    """The step that leaves at its bound each coordinate that would otherwise cross it."""
    _, gradient, curvature = point
    if not np.count_nonzero((beta >= high) | (beta <= low)):
        return _direction(gradient, curvature)
    side = (beta >= high) * 1.0 - (beta <= low)
    free = side * gradient <= 0
    while True:
        step = np.zeros(len(beta))
        step[free], concave = _direction(gradient[free], curvature[np.ix_(free, free)])
        outward = side * step > 0
        if not outward.any():
            return step, concave
        free &= ~outward


def _usable(point: Point) -> bool:
    return math.isfinite(point[0] + point[1] @ point[2] @ point[1])


def maximise(
    derivatives: Callable[[Array], Point],
    value: Callable[[Array], float],
    beta: Array,
    low: Array,
    high: Array,
    maxiter: int = 200,
    tolerance: float = TOLERANCE,
    point: Point | None = None,
    haste: float = 0.0,
) -> Optimum:
    """Climb from ``beta``, halving any step that leaves the support or fails to gain.

    ``point`` saves the first evaluation, if the caller has it. A step that promises less than
    ``haste`` is the last and is taken unseen, which leaves the curvature slightly out of date.
    """
    point = derivatives(beta) if point is None else point
    path = [beta]
    if not _usable(point):
        return Optimum(beta, point, path, "the likelihood is zero at the starting values")
    previous = np.inf
    for iteration in range(maxiter + 1):
        step, concave = _bounded_direction(beta, point, low, high)
        promise = float(point[1] @ step)
        polishing = concave and promise < _NOISE
        # Near the top each step squares the error, so a promise that has stopped falling is noise.
        if promise < tolerance or (polishing and previous / 2 < promise < 1e-3 * _NOISE):
            failure = "" if concave else "the likelihood is flat or has a saddle at the estimate"
            return Optimum(beta, point, path, failure)
        if iteration == maxiter:
            break
        length = min(1.0, _LONGEST_STEP / np.abs(step).max())
        trial = beta + length * step
        if np.count_nonzero((trial < low) | (trial > high)):
            edge = np.where(step > 0, high, low)
            room = np.divide(edge - beta, step, out=np.full(len(beta), np.inf), where=step != 0)
            length = room.min()
            trial = np.where(room <= length * (1 + 1e-9), edge, beta + length * step)
        elif concave and promise < min(haste, previous / 10):
            top = (point[0] + promise / 2, point[1] - point[2] @ step, point[2])
            return Optimum(trial, top, [*path, trial], "")
        previous = promise
        slack = _NOISE if polishing else 1e-14 * abs(point[0])
        for halvings in range(40):
            wanted = point[0] + 0.1 * length * promise - slack
            if halvings == 0 or value(trial) >= wanted:
                candidate = derivatives(trial)
                # Where values drown in rounding, the slope still tells an overshoot.
                overshot = polishing and halvings < 10 and candidate[1] @ step < -promise / 2
                if candidate[0] >= wanted and not overshot and _usable(candidate):
                    break
            length /= 2
            trial = beta + length * step
        else:
            return Optimum(beta, point, path, "no step improves the likelihood")
        beta, point = trial, candidate
        path.append(beta)
    return Optimum(beta, point, path, f"no maximum was reached in {maxiter} iterations")
