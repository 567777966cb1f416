"""The uncertainty of a fitted margin, in place of its bootstrap's.

No resample goes beyond the data, so refitted tails are too short and a percentile interval for a
far level is too low. The normalised likelihood has no such fault. It gives each margin's spread,
and the bootstrap gives only the order of the values, which keeps the errors of the two margins and
of the dependence related as they are.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...distributions import gev
from ...distributions.margins import ParetoTail
from .margins import FactorMargin

#: With more values in its fit than this, a margin's bootstrap needs no correction.
ENOUGH = 3000
_DRAWS, _FREEDOM = 2000, 4


@np.errstate(all="ignore")
def plausible(margin: FactorMargin, nobs: int, rng: np.random.Generator) -> Array | None:
    """Draw a margin's parameters in proportion to their likelihood; None if that is not needed.

    The rows are the location (or the chance of passing the threshold), log scale and shape. The
    draws come from adaptive importance sampling with a t distribution, on standardised values.
    """
    if margin.failure or not 0 < len(margin.fitted) <= ENOUGH:
        return None
    origin, log_unit, shape = margin.coef
    maxima, count = margin.kind == "gev", len(margin.fitted)
    z, step = (margin.fitted - origin * maxima) / np.exp(log_unit), margin.step / np.exp(log_unit)
    size, density, (low, high) = 2 + maxima, margin.distribution.log_rounded, gev.shapes[0].bounds
    centre, cov = np.append(np.zeros(size - 1), shape), np.eye(size) / count
    for _ in range(4):
        t = rng.standard_normal((_DRAWS, size))
        t /= np.sqrt(rng.chisquare(_FREEDOM, (_DRAWS, 1)) / _FREEDOM)
        draws = centre + t @ np.linalg.cholesky(cov).T
        blocks = np.array_split(draws, 20)
        log_w = np.concatenate([density(z, step, *b.T[:, :, None]).sum(axis=1) for b in blocks])
        log_w += (_FREEDOM + size) / 2 * np.log1p(np.sum(t**2, axis=1) / _FREEDOM)
        allowed = (draws[:, -1] > low) & (draws[:, -1] < high)
        log_w = np.where(allowed & np.isfinite(log_w), log_w, -np.inf)
        weights = np.exp(log_w - log_w.max())
        weights /= weights.sum()
        centre = weights @ draws
        cov = (draws - centre).T * weights @ (draws - centre) + 0.05 * cov
    draws = draws[rng.choice(_DRAWS, _DRAWS, p=weights)].T
    if maxima:
        first = origin + np.exp(log_unit) * draws[0]
    else:
        first = rng.beta(count + 0.5, nobs - count + 0.5, _DRAWS)
    return np.array([first, log_unit + draws[-2], draws[-1]])


@np.errstate(all="ignore")
def calibrated(
    margin: FactorMargin, draws: Array | None, levels: Array, replicates: Array
) -> Array:
    """Give a bootstrap's values of ``-log F`` at each level the spread of the likelihood's draws.

    ``replicates`` has a row for each resample and a column for each level.
    """
    if draws is None:
        return replicates
    out, count = replicates.copy(), len(replicates)
    for i in np.flatnonzero(margin.needs_fit(levels)):
        if margin.kind == "gev":
            x = gev.exponent(levels[i], *draws)
        else:
            x = ParetoTail("", 1, margin.coef[0], np.log(draws[0]), *draws[1:]).hazard(levels[i])
        picks = np.arange(1, count + 1) * len(x) // (count + 1)
        out[np.argsort(replicates[:, i], kind="stable"), i] = np.sort(x)[picks]
    return out
