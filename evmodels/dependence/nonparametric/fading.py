"""Whether the dependence of a pair fades with the level, as no extreme value dependence does."""

from __future__ import annotations

import numpy as np
from scipy import integrate

from ..._typing import Array

#: The test uses about this many joint exceedances, and needs so many.
_WANTED, _FEWEST = 250, 15
#: The data contradict the family if Hill's estimate is short of its expectation by so many
#: standard errors, and by this share.
_ERRORS, _SHARE = 1.9, 0.05

FADES = (
    "The dependence fades as the level rises: {}. This family keeps it constant, so it makes far "
    "joint events too likely, perhaps many times, and its intervals do not allow for that. Use {}."
)


def fading(upper: Array, quantile: float, inflation: float = 1.0) -> str:
    """Return the evidence that two upper tails part company, or nothing.

    On the diagonal every extreme value copula is ``q ** theta``. Hill's estimate of ``eta`` is
    compared with what it would be under the one that has as many joint exceedances as the data,
    which is below 1 where the dependence is weak. The level is at most ``quantile``, and storms
    raise the variance by ``inflation``.
    """
    size, rng = len(upper), np.random.default_rng(0)
    upper = upper[np.lexsort(upper.T)]
    # Ties are broken in a fixed order that is different for each column.
    ranks = [np.argsort(np.lexsort((rng.permutation(size), y))) for y in upper.T]
    least = np.sort(np.minimum(*ranks) + 1) / (size + 1)
    q = np.clip(least[-min(int(_WANTED * inflation), size)], 0.8, max(quantile, 0.8))
    if len(joint := least[least > q]) < _FEWEST:
        return ""
    hill = np.mean(np.log(np.log(q) / np.log(joint)))
    theta = np.clip(np.log(len(joint) / size - 1 + 2 * q) / np.log(q), 1, 2)
    t = np.linspace(0, np.log(size * (1 - q)), 400)
    beyond = np.expm1(theta * np.log(q) * np.exp(-t)) - 2 * np.expm1(np.log(q) * np.exp(-t))
    expected = integrate.trapezoid(beyond / beyond[0], t)
    if 1 - hill / expected < max(_ERRORS * np.sqrt(inflation / len(joint)), _SHARE):
        return ""
    return (
        f"Hill's estimate of eta is {hill:.2f} above quantile {q:.2f}, where lasting dependence "
        f"would give {expected:.2f}"
    )
