"""Estimates by L-moments: their covariance, and when to doubt them."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..distributions import Distribution
from ..distributions.rounding import midpoints

#: The covariance is an integral over samples, taken at this many fixed points. It falls as one
#: over the sample size beyond ``_LONGEST``.
_POINTS, _LONGEST = 4000, 500
NO_MATCH = (
    "No distribution with a finite mean matches the L-moments of {!r}: nearly all values are tied, "
    "or the shape is fixed at 1 or more. Use method='mle'."
)
BEYOND = (
    "The L-moment estimates put some of the data beyond the end point of the distribution, so the "
    "fit cannot be trusted. Use method='mle'."
)


@np.errstate(all="ignore")
def estimates(law: Distribution, upper: Array, shape: float | None) -> Array:
    """Return the linear predictors of the samples along the last axis, on a first one."""
    return np.array(np.broadcast_arrays(*law.linked(law.lmoments(upper, shape))))


@np.errstate(all="ignore")
def covariance(law: Distribution, eta: Any, nobs: int, step: float, shape: float | None) -> Array:
    """Return that of :func:`estimates`, in samples from an upper tail's linear predictors."""
    size = min(nobs, _LONGEST)
    draws = np.random.default_rng(0).standard_exponential((_POINTS, size))
    found = estimates(law, midpoints(law.from_exponential(draws, *eta), step), shape)
    found = found[:, np.isfinite(found).all(axis=0)]
    if found.shape[1] < 2:
        return np.full((len(found),) * 2, np.nan)
    return np.atleast_2d(np.cov(found)) * size / nobs


def reliable(law: Distribution) -> tuple[float, float]:
    """Return the range of the first shape in which the estimates are so."""
    return law.moment_range or law.shapes[0].bounds


def doubt(law: Distribution, shape: float) -> str:
    """Return what to say of a shape outside that range."""
    return (
        "{} is {:.2f}. L-moments are reliable only from {:g} to {:g}, and make a heavier tail too "
        "light. Compare with method='mle'.".format(law.shapes[0].name, shape, *reliable(law))
    )
