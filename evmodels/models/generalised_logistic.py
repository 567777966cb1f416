"""The generalised logistic distribution, and its model of block extremes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array, Number
from ..distributions import Distribution, Shape, kernels, lmoments
from .block import BlockModel


class GeneralisedLogisticDistribution(Distribution):
    """The reduced variate ``log(1 + shape z) / shape`` is standard logistic."""

    name, moment_range = "generalised logistic", (-0.5, 0.5)
    # Either sign gives an end point, at which the density behaves as the GEV's does at its own.
    shapes = (Shape((-0.99, 0.99), regular=(-0.5, 0.5), bounded=(-1.0, 1.0)),)

    def logpdf(self, y: Number, loc: Number, log_scale: Number, shape: Number) -> Number:
        u = kernels.reduced(y, loc, log_scale, shape)
        return -log_scale - (1 + shape) * u - 2 * np.logaddexp(0.0, -u)

    def exponent(self, y: Number, loc: Number, log_scale: Number, shape: Number) -> Number:
        return np.logaddexp(0.0, -kernels.reduced(y, loc, log_scale, shape))

    def level(self, hazard: Number, loc: Number, log_scale: Number, shape: Number) -> Number:
        return loc + np.exp(log_scale) * kernels.expand(-np.log(np.expm1(hazard)), shape)

    @np.errstate(all="ignore")
    def lmoments(self, sample: Any, shape: Any = None) -> tuple[Array, ...]:
        """Hosking's (1990) estimator, in which the shape is the L-skewness."""
        l1, l2, l3 = lmoments.sample(sample)
        shape = l3 / l2 if shape is None else shape
        shape = np.where((l2 > 0) & (abs(shape) < 1 - 1e-9), shape, np.nan)[()]
        mean = np.where(abs(shape) < 1e-4, np.pi**2 / 6 * shape, (1 - np.sinc(shape)) / shape)
        return l1 - l2 * mean, l2 * np.sinc(shape), shape


class GeneralisedLogistic(BlockModel):
    """The generalised logistic model of block maxima, the United Kingdom's standard for floods.

    The level at probability ``F`` is ``loc + scale [(F / (1 - F)) ** shape - 1] / shape``, so
    ``loc`` is the median and a positive shape is a heavy tail. Hosking's ``k`` is minus the shape.
    The arguments are those of :class:`BlockModel`, without ``distribution``.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.GeneralisedLogistic(evm.datasets.load("portpirie")["sealevel"]).fit("lmoments")
    >>> res.params.round(4).to_dict()
    {'loc': 3.9505, 'scale': 0.1305, 'shape': 0.1374}
    """

    distribution = GeneralisedLogisticDistribution()
