"""``shape_penalty=``: a prior on the shape, which is added to the log-likelihood."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Number
from ..errors import DataError, check_between


@dataclass(frozen=True)
class ShapePenalty:
    """A log prior density of the shape: normal, or without a mean the geophysical beta."""

    mean: float | None = None
    sd: float = 1.0

    @classmethod
    def read(cls, given: Any) -> ShapePenalty | None:
        if given is None or given is False:
            return None
        if given is True or isinstance(given, str) and given == "martins_stedinger":
            return cls()
        if np.shape(given) == (2,) and all(isinstance(x, numbers.Real) for x in given):
            mean, sd = given
            mean = check_between("The mean of shape_penalty", mean, -1, 5)
            return cls(mean, check_between("The standard deviation of shape_penalty", sd))
        raise DataError(
            "shape_penalty must be True, 'martins_stedinger', or the mean and standard deviation "
            f"of a normal prior such as (0.1, 0.15), not {given!r}."
        )

    def __call__(self, shape: Number) -> Number:
        if self.mean is None:
            return 8 * np.log(0.5 + shape) + 5 * np.log(0.5 - shape)
        return -0.5 * np.square((shape - self.mean) / self.sd)

    def __str__(self) -> str:
        if self.mean is None:
            return "Martins and Stedinger's beta prior (from -0.5 to 0.5, mean 0.1, sd 0.12)"
        return f"a normal prior (mean {self.mean:g}, sd {self.sd:g})"
