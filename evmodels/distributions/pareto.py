"""The generalised Pareto distribution of the excesses over a threshold."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from .._typing import Array, Number
from ..autodiff import where
from . import kernels, lmoments
from .base import Distribution, log_gap
from .extreme_value import SHAPE


class GeneralisedPareto(Distribution):
    """``P(Y > y) = [1 + shape y / scale] ** (-1 / shape)``, for an excess ``y >= 0``.

    The L-moment estimator is that of Hosking and Wallis (1987), with the shape's sign reversed.
    """

    name, located, shapes, moment_range = "GPD", False, (SHAPE,), (-0.99, 0.5)

    def logpdf(self, y: Number, log_scale: Number, shape: Number) -> Number:
        density = kernels.log_density(y, 0.0, log_scale, shape, maxima=False)
        below = np.less(y, 0)
        return where(below, -np.inf, density) if below.any() else density

    def to_exponential(self, y: Number, *eta: Number) -> Number:
        """Return ``-log P(Y > y)``, which unlike the hazard is large for extreme values."""
        return kernels.reduced(np.maximum(y, 0.0), 0.0, *eta)

    def from_exponential(self, x: Number, *eta: Number) -> Number:
        return np.exp(eta[0]) * kernels.expand(x, eta[1])

    def log_between(self, low: Array, high: Array, *eta: Number) -> Number:
        return log_gap(self.to_exponential, low, high, eta)

    def exponent(self, y: Number, *eta: Number) -> Number:
        return kernels.flip(self.to_exponential(y, *eta))

    def level(self, hazard: Number, *eta: Number) -> Number:
        return self.from_exponential(kernels.flip(hazard), *eta)

    @np.errstate(all="ignore")
    def lmoments(self, sample: Any, shape: Any = None) -> tuple[Array, ...]:
        l1, l2, _ = lmoments.sample(sample)
        shape = 2 - l1 / l2 if shape is None else shape
        shape = np.where((l2 > 0) & (shape < 1), shape, np.nan)[()]
        return l1 * (1 - shape), shape

    @np.errstate(all="ignore")
    def start(self, sample: Any, shape: Any = None) -> tuple[Array, ...]:
        if shape is not None:
            return np.median(sample, axis=-1) / kernels.expand(np.log(2), shape), shape
        l1, l2, _ = lmoments.sample(sample)
        shape = np.clip(2 - l1 / np.where(l2 > 0, l2, np.nan), -0.45, 0.7)
        scale = l1 * (1 - shape)
        return scale, kernels.with_room(shape, np.fmax.reduce(sample, axis=-1) / scale)

    def twin(self, *shapes: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.genpareto, shapes
