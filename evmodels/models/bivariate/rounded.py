"""Nadarajah's exponent with its two corners rounded, for the smoothed likelihood."""

from __future__ import annotations

import numpy as np

from ..._typing import Number
from ...autodiff import value, where
from ...inference.box_likelihood import ROUNDING


def _log_gap(level: Number, edge: Number) -> Number:
    """The log of ``max(level - edge, 0)``, as a softplus of width ``ROUNDING * edge``."""
    near = value(level) < (1 + 40 * ROUNDING) * value(edge)
    if not near.any():
        return np.log(level - edge)
    depth = np.maximum((level / edge - 1) / ROUNDING, -60.0)
    return np.log(where(near, ROUNDING * edge * np.logaddexp(0.0, depth), level - edge))


def exponent(x: Number, y: Number, s: Number, lower: Number, upper: Number) -> Number:
    """Return ``NadarajahLogistic.formula``, but without a kink at either limit when ``s = 1``."""
    left, right = (2 * upper - 1) / (upper - lower), (1 - 2 * lower) / (upper - lower)
    low, high = lower * left * x, (1 - upper) * right * y
    log_p, log_q = _log_gap((1 - lower) * left * y, low), _log_gap(upper * right * x, high)
    return low + high + np.exp(np.logaddexp(s * log_p, s * log_q) / s)
