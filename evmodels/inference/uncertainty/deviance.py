"""Intervals from a profile likelihood."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from ...errors import warn

#: The search gives up this many Wald half-widths from the estimate.
_FARTHEST = 1e4


class ProfileFailure(Exception):
    """The constrained fit at some value found no maximum."""


def _limit(
    deviance: Callable[[float], float], estimate: float, step: float, bound: float, z: float
) -> float:
    """Walk from the estimate in the direction of ``step`` until the deviance reaches ``z**2``."""
    known = {estimate: -z}

    def excess(x: float) -> float:
        if x not in known:
            known[x] = min(np.sqrt(max(deviance(x), 0.0)), 10 * z) - z
        return known[x]

    inner, first, failures = estimate, abs(step), 0
    while inner != bound:
        if abs(inner - estimate) > _FARTHEST * first:
            return float(np.copysign(np.inf, step))
        outer = min(inner + step, bound) if step > 0 else max(inner + step, bound)
        try:
            if excess(outer) > 0:
                return optimize.brentq(excess, inner, outer, xtol=1e-6 * first)
        except ProfileFailure:
            failures, step = failures + 1, (outer - inner) / 3
            if failures > 12:
                return np.nan
            continue
        inner, step = outer, step * 1.6
    return bound


def interval(
    deviance: Callable[[float], float],
    estimate: float,
    error: float,
    alpha: float,
    bounds: tuple[float, float] = (-np.inf, np.inf),
    name: str = "the parameter",
) -> tuple[float, float]:
    """Find where a profile deviance reaches its chi-squared limit on each side of the estimate.

    Parameters
    ----------
    deviance : callable
        Twice the drop in the log-likelihood when the quantity is held at a value. It raises
        ``ProfileFailure`` if it cannot tell, and is called at values that move gradually outwards.
    error : float
        A rough standard error, which sets the first step.
    bounds : (float, float)
        The quantity's range. A limit that is not met inside it is the bound itself.

    A limit that is infinite, or NaN because the profile cannot be followed, is warned of.
    """
    z = float(special.ndtri(1 - alpha / 2))
    low, high = (
        _limit(deviance, estimate, sign * 0.6 * z * error, bound, z)
        for sign, bound in zip((-1, 1), bounds, strict=True)
    )
    for side, limit in (("lower", low), ("upper", high)):
        if np.isnan(limit):
            warn(f"The profile likelihood of {name} cannot be followed to its {side} limit.")
        elif np.isinf(limit):
            warn(f"The data set no {side} limit on {name}: its profile likelihood stays high.")
    return low, high
