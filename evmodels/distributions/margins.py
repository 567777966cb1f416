"""One variable to and from the scale of hazards, on which the models of dependence work.

The *hazard* of a level is ``-log P(Y <= level)``. It is unit exponential at a draw of the variable,
small for extreme values, and adds over independent rows. Levels here are *signed*: those of a lower
tail are negated. A margin's parameters may be numbers, arrays or jets.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array, Number
from ..autodiff import value, where
from ..errors import DataError
from . import kernels
from .base import Distribution
from .kernels import flip

#: For each kind of margin, the map to ``-log`` of the distribution function, and back.
SCALES: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "frechet": (lambda z: 1 / z, lambda x: 1 / x),
    "exponential": (flip, flip),
    "uniform": (lambda u: np.abs(np.log(np.minimum(u, 1.0))), lambda x: np.exp(-x)),
}


def falls_short(levels: Array, threshold: Any, slack: Any = 0.0) -> Array:
    """Say which signed levels are short of a threshold, which may have been moved by ``slack``.

    A threshold that was printed and typed again is still the threshold.
    """
    return levels < threshold - slack - 1e-12 * abs(threshold)


@dataclass(frozen=True)
class Margin(ABC):
    """The distribution of one response, with ``sign`` -1 if its lower tail is the extreme one."""

    name: str
    sign: float
    #: Whether a hazard of zero means a level beyond a fitted end point.
    may_end = True

    @abstractmethod
    def hazard(self, level: Number) -> Number:
        """Return the hazard of signed levels."""

    @abstractmethod
    def level(self, hazard: Any) -> Number:
        """Return the signed levels that have these hazards."""

    def check(self, levels: Array) -> None:
        """Refuse signed levels of which this margin says nothing."""
        return None

    def covers(self, hazard: Array) -> Array:
        """Say which hazards are beyond any threshold of the margin."""
        return np.ones(np.shape(hazard), dtype=bool)

    @property
    @np.errstate(all="ignore")
    def end(self) -> Array:
        """The signed level that is never passed: infinite unless the fitted tail is bounded."""
        found = np.atleast_1d(self.level(np.zeros(1))) if self.may_end else np.full(1, np.inf)
        return np.where(np.isnan(found), np.inf, found)

    def beyond_end(self, outcome: str) -> str:
        """Return the warning for a level beyond the end point, which has an ``outcome``."""
        return (
            f"A level of {self.name!r} is beyond the end point of its fitted distribution. The end "
            f"point is an estimate, so do not take the level to be impossible. {outcome}"
        )


@dataclass(frozen=True)
class Known(Margin):
    """A variable that is on one of the ``SCALES`` as it stands."""

    scale: str

    def hazard(self, level: Number) -> Number:
        return SCALES[self.scale][0](np.where(level > 0, level, 0.0))

    def level(self, hazard: Any) -> Number:
        return SCALES[self.scale][1](hazard)


@dataclass(frozen=True)
class Parametric(Margin):
    """A distribution, with its linear predictors in the data's own sign."""

    distribution: Distribution
    eta: Sequence[Number]

    def hazard(self, level: Number) -> Number:
        return self.distribution.exponent(level, *self.distribution.signed(self.eta, self.sign))

    def level(self, hazard: Any) -> Number:
        return self.distribution.level(hazard, *self.distribution.signed(self.eta, self.sign))

    def at(self, eta: Sequence[Number]) -> Parametric:
        """Return the margin that has other linear predictors."""
        return replace(self, eta=eta)


@dataclass(frozen=True)
class Ranks(Margin):
    """Mean ranks over ``n + 1``, joined by straight lines.

    ``heights`` are the distribution function at ``values`` or, if ``exponential``, minus the log
    of the survival function.
    """

    values: Array
    heights: Array
    exponential: bool

    @classmethod
    def of(cls, name: str, sign: float, sample: Array, exponential: bool = False) -> Ranks:
        """Rank a signed sample."""
        values, counts = np.unique(sample, return_counts=True)
        cdf = (np.cumsum(counts) - (counts - 1) / 2) / (len(sample) + 1)
        return cls(name, sign, values, -np.log1p(-cdf) if exponential else cdf, exponential)

    def hazard(self, level: Number) -> Number:
        height = np.interp(level, self.values, self.heights, left=0.0)
        return flip(height) if self.exponential else -np.log(height)

    def level(self, hazard: Any) -> Number:
        height = flip(hazard) if self.exponential else np.exp(-hazard)
        return np.interp(height, self.heights, self.values)

    def check(self, levels: Array) -> None:
        if (beyond := (levels > self.values[-1]) & np.isfinite(levels)).any():
            raise DataError(
                f"A level of {self.name!r} is more extreme than all its values: "
                f"{self.sign * levels[beyond][0]:.6g} lies beyond the data, which end at "
                f"{self.sign * self.values[-1]:.6g}, and ranks say nothing there. Use "
                "margins='gpd'."
            )


@dataclass(frozen=True)
class ParetoTail(Margin):
    """A signed threshold that is passed at some rate, with generalised Pareto excesses.

    The rate is a row's probability or, if ``poisson``, a mean number of events. Short of the
    threshold the ``body`` holds. Without one the formulas continue there, where they are not the
    model's: see :meth:`check`, which lets them run for ``slack``.
    """

    threshold: Any
    log_rate: Number
    log_scale: Number
    shape: Number
    poisson: bool = False
    body: Ranks | None = None
    slack: float = 0.0

    def hazard(self, level: Number) -> Number:
        excess = kernels.reduced(level, self.threshold, self.log_scale, self.shape)
        rate = np.exp(self.log_rate - excess)
        tail = rate if self.poisson else where(value(rate) >= 1, np.inf, -np.log1p(-rate))
        if self.body is None:
            return tail
        return where(level > self.threshold, tail, self.body.hazard(level))

    def level(self, hazard: Any) -> Number:
        excess = self.log_rate - np.log(hazard if self.poisson else -np.expm1(-hazard))
        tail = self.threshold + np.exp(self.log_scale) * kernels.expand(excess, self.shape)
        return tail if self.body is None else where(excess > 0, tail, self.body.level(hazard))

    def at(self, eta: Sequence[Number]) -> ParetoTail:
        """Return the tail that has another log scale and shape."""
        return replace(self, log_scale=eta[0], shape=eta[1])

    def check(self, levels: Array) -> None:
        short = falls_short(levels, self.threshold, self.slack) & np.isfinite(levels)
        if self.body is None and short.any():
            threshold = np.broadcast_to(self.threshold, short.shape)[short][0]
            raise DataError(
                f"The level {self.sign * levels[short][0]:g} of {self.name!r} does not pass its "
                f"threshold of {self.sign * threshold:g}, and the model says nothing there. Give a "
                "more extreme level, or fit with a less extreme threshold."
            )

    def covers(self, hazard: Array) -> Array:
        return (self.level(hazard) >= self.threshold) | (self.body is not None)
