"""From the counts of realizations to ACER functions and their intervals."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import special

from .._typing import Array
from ..inference.uncertainty.methods import critical
from .acer_counts import Counts

#: Above this count the Wilson-Hilferty form of a Poisson bound is right to six digits.
_EXACT_POISSON = 5000


def divide(top: Array, bottom: Array) -> Array:
    """Return ``top / bottom``, with NaN where there is nothing to divide by."""
    out = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), np.nan)
    return np.divide(top, bottom, out=out, where=bottom > 0)


def poisson_bounds(events: Array, alpha: float) -> tuple[Array, Array]:
    """Return Garwood's interval for the mean of each Poisson count."""
    bounds = []
    for extra, probability in ((0, alpha / 2), (1, 1 - alpha / 2)):
        shape = events + extra
        exact = special.gammaincinv(np.arange(1, min(shape.max(), _EXACT_POISSON) + 1), probability)
        bound = np.append(0.0, exact)[np.minimum(shape, _EXACT_POISSON)]
        large = shape[shape > _EXACT_POISSON]
        root = 1 - 1 / (9 * large) + special.ndtri(probability) / (3 * np.sqrt(large))
        bound[shape > _EXACT_POISSON] = large * root**3
        bounds.append(bound)
    return bounds[0], bounds[1]


def weighted_mean(
    total: Array, cross: Array, square: Array, weight: Array, weight2: Array
) -> tuple[Array, Array, Array]:
    """Return a weighted mean of rates, its standard error and its degrees of freedom.

    The arguments are the sums of ``w r``, ``w**2 r``, ``(w r)**2``, ``w`` and ``w**2``. With equal
    weights this is (26) and (34) of Naess (2011).
    """
    mean = divide(total, weight)
    spread = np.maximum(square - mean * (2 * cross - mean * weight2), 0)
    effective = divide(weight**2, weight2)
    return mean, divide(np.sqrt(spread * divide(effective, effective - 1)), weight), effective - 1


def weighted_events(counts: Counts, conditional: bool) -> tuple[Array, Array]:
    """Return the weight of a realization, which is its windows, and that times its rates."""
    if not conditional:
        return counts.windows.astype(float), counts.events.astype(float)
    weight = np.where(counts.calm > 0, counts.windows, 0.0)
    return weight, counts.events * (weight / np.maximum(counts.calm, 1))


class Pool:
    """The running sums over realizations from which rates and intervals follow.

    Parameters
    ----------
    realizations : iterable of Counts
        They are used one at a time and not kept.
    conditional : bool
        Whether a realization's rate divides by its calm windows, or by all of them.
    """

    def __init__(self, realizations: Iterable[Counts], conditional: bool) -> None:
        self.conditional = conditional
        self._sums: dict[str, Array] = {}
        for counts in realizations:
            weight, term = weighted_events(counts, conditional)
            self._add(events=counts.events, calm=counts.calm, windows=counts.windows)
            self._add(weight=weight, weight2=weight**2, total=term, cross=term * weight)
            self._add(square=np.square(term, out=term))
            del counts, term  # on a large grid, they would stay while the next are counted
        self.windows, self.calm = self._sums["windows"], self._sums["calm"]
        self.events = self._sums["events"]

    def _add(self, **terms: Array) -> None:
        for name, term in terms.items():
            if name in self._sums:
                self._sums[name] += term
            else:
                self._sums[name] = term.copy()

    def estimate(self, which: int, interval: str, alpha: float) -> tuple[Array, Array, Array]:
        """Return the rate of one kind of event, and its lower and upper bounds.

        ``interval`` is ``"normal"`` or ``"student"``, from the spread between realizations, or
        ``"poisson"``. Where no realization has an event their spread says nothing, and the upper
        bound is Poisson's.
        """
        sums = self._sums
        events, exposure = sums["events"][which], self.calm if self.conditional else self.windows
        if interval == "poisson":
            lower, upper = (divide(bound, exposure) for bound in poisson_bounds(events, alpha))
            return divide(events, exposure), lower, np.minimum(upper, 1)
        total, cross, square = (sums[name][which] for name in ("total", "cross", "square"))
        rate, error, freedom = weighted_mean(total, cross, square, sums["weight"], sums["weight2"])
        if interval == "student":
            distinct, places = np.unique(freedom.ravel(), return_inverse=True)
            error *= special.stdtrit(distinct, 1 - alpha / 2)[places].reshape(freedom.shape)
        else:
            error *= critical(alpha)
        upper = np.where(events > 0, rate + error, divide(-np.log(alpha / 2), exposure))
        return rate, np.maximum(rate - error, 0), np.minimum(upper, 1)
