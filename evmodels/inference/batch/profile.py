"""Profile-likelihood limits of one quantity for each of many series.

A limit is the extreme of the quantity on the contour where the deviance equals its quantile. Each
step moves the quantity by Newton's method on the root of the deviance and, at once, the parameters
to their best for that value. It is quick and not sure: a limit is returned only where the
conditions for an extreme are met, and is NaN otherwise.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from .stacked import backward, cholesky, dot, forward, safe_cholesky

#: From parameters and the series to which they belong: values, gradients and Hessians.
Function = Callable[[Array, Array], tuple[Array, Array, Array]]

_EVALUATIONS = 40
_NEAR = 1e-4  # in standard errors; the error of the limit is about its square
_STIFFNESS = 30.0


@np.errstate(all="ignore")
def limits(
    drop: Function, quantity: Function, top: Array, information: Array, z: float, side: int
) -> Array:
    """Return the least (``side=-1``) or greatest ``quantity`` where ``drop`` is ``z**2 / 2``.

    ``drop`` is the fall of the log-likelihood from its maximum at ``top``, where its Hessian is
    ``information``. It is infinite where the parameters are not allowed.
    """
    live = np.arange(top.shape[1])
    found, metric, here = np.full(len(live), np.nan), cholesky(information), top.copy()
    half = forward(metric, side * quantity(top, live)[1])
    step = backward(metric, half * (0.8 * z / np.sqrt(dot(half, half))))
    for _ in range(_EVALUATIONS):
        live = live[np.isfinite(step[:, live]).all(axis=0)]
        if not len(live):
            break
        trial = here[:, live] + step[:, live]
        fall, pull, bend = drop(trial, live)
        near = (fall > 0) & (fall < z * z / 2 + max(z, 1.0)) & np.isfinite(bend.sum(axis=(0, 1)))
        step[:, live] *= 0.5
        moved = live[near]
        if not len(moved):
            continue
        here[:, moved] = trial[:, near]
        height, slope, curve = (side * part for part in quantity(here[:, moved], moved))
        step[:, moved], rise, done = _step(
            fall[near], pull[:, near], bend[:, :, near], slope, curve, metric[:, :, moved], z
        )
        found[moved[done]] = side * (height + rise)[done]
        step[:, moved[done]] = np.nan
    return found


def _step(
    fall: Array, pull: Array, bend: Array, slope: Array, curve: Array, metric: Array, z: float
) -> tuple[Array, Array, Array]:
    """Return the next step, the rise of the quantity that it predicts, and if it is the last."""
    white = forward(metric, slope)
    variance = dot(white, white)
    multiplier = np.maximum(dot(white, forward(metric, pull)) / variance, 0.0)
    # The Lagrangian need only be convex across the slope; stiffness along it changes no step.
    hessian = bend - multiplier * curve + _STIFFNESS / variance * slope * slope[:, None]
    root, definite = safe_cholesky(hessian)
    a, g = forward(root, slope), forward(root, pull)
    cost = dot(a, g) / dot(a, a)  # the slope of the profile
    across = cost * a - g
    gain = dot(across, across) / 2
    reached = np.sqrt(2 * np.maximum(fall - gain, fall / 4))
    rise = np.where(cost > 0, (z - reached) * reached / cost, 0.0)
    step = backward(root, across + rise * a / dot(a, a))
    whitened = dot(metric, step[:, None])
    step /= np.maximum(1.0, np.sqrt(dot(whitened, whitened)) / z)
    return step, rise, definite & (cost > 0) & (gain < _NEAR**2) & (abs(z - reached) < _NEAR)
