"""The rows of one response, be they exact, rounded, censored or beyond a threshold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array, Number
from ..autodiff import where
from ..distributions import Distribution, rounding
from ..errors import DataError
from ..formula.censoring import Censoring
from ..formula.screening import tied_ends


@dataclass(frozen=True, eq=False)
class Observed:
    """Values in the data's own units, with ``sign`` -1 if their lower tail is the extreme one.

    Attributes
    ----------
    thresholds : array, optional
        The level that each value has passed, from which it is counted.
    step : float
        The step of the rounding for which the likelihood allows.
    """

    values: Array
    sign: float = 1.0
    thresholds: Array | None = None
    step: float = 0.0
    censoring: Censoring | None = None

    @property
    def origin(self) -> Array | float:
        """Where the values are counted from."""
        return 0.0 if self.thresholds is None else self.thresholds

    @cached_property
    def upper(self) -> Array:
        """What a distribution describes: the values from their origin, as an upper tail."""
        if self.thresholds is None:
            return self.values if self.sign > 0 else -self.values
        return rounding.midpoints(self.sign * (self.values - self.thresholds), self.step)

    @cached_property
    def bounds(self) -> Array | None:
        """The two bounds of each of those, and its floor; None if all were measured."""
        known = self.censoring
        return known.signed(self.sign, self.origin) if known and known.hidden.any() else None

    @property
    def informative(self) -> Array:
        """The values from their origin, with NaN for censored ones unless too few would be left."""
        if self.bounds is None:
            return self.sign * self.upper
        y, width = self.values - self.origin, self.bounds[1] - self.bounds[0]
        for kept in (width == 0, width < np.inf):
            if len(np.unique(self.values[kept])) >= 5:
                return np.where(kept, y, np.nan)
        return y

    def loglike(self, law: Distribution, eta: Sequence[Number], rows: Array | slice) -> Number:
        """Return the log-likelihood of some rows, given a distribution's arguments there."""
        exact = law.log_rounded(self.upper[rows], self.step, *eta)
        if self.bounds is None:
            return exact
        low, high, _ = self.bounds[:, rows]
        return where(low < high, law.log_between(low, high, *eta), exact)

    @np.errstate(all="ignore")
    def residuals(self, law: Distribution, eta: Sequence[Number]) -> Array:
        """Return unit exponentials. Rounded and censored values are spread over their interval."""
        if self.bounds is None and not self.step:
            return law.to_exponential(self.upper, *eta)
        low, high = self.upper - self.step / 2, self.upper + self.step / 2
        if (known := self.bounds) is not None:
            low, high = np.where(known[0] < known[1], known[:2], [low, high])
        near, far = np.sort([law.to_exponential(x, *eta) for x in (low, high)], axis=0)
        return rounding.spread(self.upper, near, far)

    def record(self, values: Array) -> Observed:
        """Return what these rows would have shown of other values."""
        if self.censoring is None:
            return replace(self, values=values)
        known = self.censoring.recording(values[:, None])
        return replace(self, values=known.values[:, 0], censoring=known)

    def check_spread(self, name: str) -> None:
        """Refuse values that all pass their thresholds by the same amount."""
        if np.ptp(self.upper) == 0:
            raise DataError(
                f"The {len(self.values)} values of column {name!r} "
                f"{'above' if self.sign > 0 else 'below'} the threshold all pass it by the same "
                "amount. Choose a less extreme threshold."
            )

    def tied_ends(self, name: str) -> list[str]:
        """Say if measured values heap up at an end that is neither censored nor a threshold."""
        known, y = self.censoring, self.values
        sides = [side for side in (-1, 1) if side == self.sign or self.thresholds is None]
        if known is not None:
            open_ = {-1: np.isinf(known.lower).any(), 1: np.isinf(known.upper).any()}
            y, sides = y[~known.hidden[:, 0]], [side for side in sides if not open_[side]]
        return tied_ends(y, name, sides) if len(y) else []
