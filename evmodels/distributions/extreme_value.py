"""The generalised extreme value distribution."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import exprel, gamma

from .._typing import Array, Number
from . import kernels, lmoments
from .base import Distribution, Shape

#: The shape of the GEV and of the GPD. A positive one is a heavy tail.
SHAPE = Shape((-0.99, 5.0), regular=(-0.5, np.inf), bounded=(-1.0, np.inf))
_LOG_2, _LOG_3_2 = np.log(2.0), np.log(1.5)


class GeneralisedExtremeValue(Distribution):
    """The hazard is ``[1 + shape (y - loc) / scale] ** (-1 / shape)``.

    The L-moment estimator is that of Hosking, Wallis and Wood (1985), with the shape's sign
    reversed.
    """

    name, shapes, moment_range = "GEV", (SHAPE,), (-0.99, 0.5)

    def logpdf(self, y: Number, loc: Number, log_scale: Number, shape: Number) -> Number:
        return kernels.log_density(y, loc, log_scale, shape, maxima=True)

    @np.errstate(over="ignore")
    def exponent(self, y: Number, loc: Number, log_scale: Number, shape: Number) -> Number:
        return np.exp(-kernels.reduced(y, loc, log_scale, shape))

    @np.errstate(divide="ignore")
    def level(self, hazard: Number, loc: Number, log_scale: Number, shape: Number) -> Number:
        return loc + np.exp(log_scale) * kernels.expand(-np.log(hazard), shape)

    @np.errstate(all="ignore")
    def lmoments(self, sample: Any, shape: Any = None) -> tuple[Array, ...]:
        l1, l2, l3 = lmoments.sample(sample)
        return _given_shape(l1, l2, _shape(l3 / l2, steps=3) if shape is None else shape)

    @np.errstate(all="ignore")
    def start(self, sample: Any, shape: Any = None) -> tuple[Array, ...]:
        if shape is not None:  # the Gumbel's moments
            scale = 0.78 * np.std(sample, axis=-1)
            return np.mean(sample, axis=-1) - 0.5772 * scale, scale, shape
        l1, l2, l3 = lmoments.sample(sample)
        shape = np.clip(_shape(np.clip(l3 / l2, -0.9, 0.9), steps=0), -0.45, 0.7)
        loc, scale, shape = _given_shape(l1, l2, shape)
        edge = np.where(shape < 0, np.fmax.reduce(sample, axis=-1), np.fmin.reduce(sample, axis=-1))
        return loc, scale, kernels.with_room(shape, (edge - loc) / scale)

    def twin(self, *shapes: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.genextreme, (-shapes[0],)


def _shape(skewness: Any, steps: int) -> Array:
    """Solve ``(1 + skewness) / 2 = (3**shape - 2**shape) / (2**shape - 1)``.

    The logarithm of the right side is nearly linear, so Newton's method needs three steps.
    """

    def curve(x: Any) -> Any:
        return x * _LOG_2 + np.log(exprel(x * _LOG_3_2) / exprel(x * _LOG_2))

    target = np.log((1 + skewness) * (_LOG_2 / _LOG_3_2 / 2))
    shape = target / (0.5493 - 0.024 * np.maximum(target, -6))
    for _ in range(steps):
        here = curve(shape)
        shape = shape - (here - target) * 1e-6 / (curve(shape + 1e-6) - here)
    return shape


def _given_shape(l1: Any, l2: Any, shape: Any) -> tuple[Array, Array, Array]:
    shape = np.where((l2 > 0) & (shape < 1 - 1e-9), shape, np.nan)
    factor = gamma(1 - shape)
    scale = l2 / (_LOG_2 * exprel(shape * _LOG_2) * factor)
    series = np.euler_gamma + shape * (np.euler_gamma**2 + np.pi**2 / 6) / 2
    mean = np.where(abs(shape) < 1e-5, series, (factor - 1) / shape)
    return l1 - scale * mean, scale, shape
