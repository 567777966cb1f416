"""The chance of an event in one row under fitted margins and dependence, and where that holds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array, Number
from ..autodiff import value, where
from ..distributions.margins import Margin, Ranks
from ..errors import DataError, ExtrapolationWarning, warn
from .families.family import Family

#: A hazard or a chance below this is zero: it comes from a level beyond the end of its margin.
IMPOSSIBLE = 1e-80
#: Where one margin is below this share of the other, ``x + y - V`` has lost half its digits.
_LOPSIDED = 1e-7
_LAGUERRE = special.roots_laguerre(16)

#: The hazard of each response's level.
Hazards = Sequence[Number]


@dataclass(frozen=True)
class Event:
    """Each response passes its level, towards its own extreme end, or does not.

    Attributes
    ----------
    passed : tuple of bool, or None
        None is the event that either of two passes.
    given : int, optional
        The response whose part of the event is known to happen.
    per_year : float, optional
        The event is then that of a year of so many rows.
    index : callable, optional
        The extremal index, from the levels' hazards and the chance of the event in a row.
    """

    passed: tuple[bool, ...] | None
    given: int | None = None
    per_year: float | None = None
    index: Callable[[Hazards, Array], Array] | None = None


@np.errstate(divide="ignore")
def in_a_year(chance: Number, per_year: Any) -> Number:
    """Return the chance that an event comes in at least one of a year's independent rows."""
    return 0.0 - np.expm1(per_year * np.log1p(-np.minimum(chance, 1.0)))


class JointLaw(ABC):
    """Margins and their dependence. A subclass gives :meth:`both`, from which the rest follows."""

    #: Whether a year's event is one of its separate extremes, which need not come in one row.
    separate = False
    #: Ends the sentence "The contour ..." for one that has no point where the law holds.
    outside = "does not pass both thresholds, and the model says nothing there"
    #: A greater hazard is that of a level which is always passed.
    _always = 700.0
    #: The points on a contour, and the steps of the bisection for each.
    _points, _halvings = 201, 48
    #: How far a contour of "both" (times its period) and of "either" leaves the diagonal.
    _spread = (5.0, 30.0)

    def __init__(self, margins: Sequence[Margin]) -> None:
        self.margins = margins

    @abstractmethod
    def both(self, x: Hazards) -> Number:
        """Return the chance that every response passes its level."""

    def either(self, x: Hazards) -> Number:
        """Return the chance that at least one of a pair does."""
        return -np.expm1(-x[0]) - np.expm1(-x[1]) - self.both(x)

    def only(self, j: int, x: Hazards) -> Number:
        """Return the chance that one of a pair does and the other does not."""
        return -np.expm1(-x[j]) - self.both(x)

    def neither(self, x: Hazards) -> Number:
        """Return the chance that neither of a pair does."""
        return 1 - self.either(x)

    def _in_a_row(self, event: Event, x: Hazards) -> Number:
        if event.passed is None:
            return self.either(x)
        if all(event.passed):
            chance = self.both(x)
        else:
            chance = (
                self.only(event.passed.index(True), x) if any(event.passed) else self.neither(x)
            )
        if (j := event.given) is None:
            return chance
        return chance / (-np.expm1(-x[j]) if event.passed[j] else np.exp(-x[j]))

    @np.errstate(all="ignore")
    def chance(self, event: Event, x: Hazards) -> Number:
        """Return the probability of an event at levels that have these hazards."""
        if event.per_year is not None and self.separate:
            x = [event.per_year * hazard for hazard in x]
        chance = np.minimum(np.maximum(self._in_a_row(event, x), 0.0), 1.0)
        if event.per_year is None or self.separate:
            return chance
        index = 1.0 if event.index is None else event.index(x, value(chance))
        return in_a_year(chance, event.per_year * index)

    @np.errstate(all="ignore")
    def hazards(self, points: Array) -> list[Number]:
        """Return the hazards of points in the data's units, which have a row each."""
        found = []
        for margin, levels in zip(self.margins, points.T, strict=True):
            hazard, free = margin.hazard(margin.sign * levels), np.isinf(levels)
            ends = np.where(margin.sign * levels > 0, 0.0, np.inf)
            found.append(where(free, ends, hazard) if free.any() else hazard)
        return found

    @np.errstate(all="ignore")
    def levels(self, x: Array) -> Array:
        """Invert :meth:`hazards`, for a matrix with a column for each response."""
        pairs = zip(self.margins, x.T, strict=True)
        return np.column_stack([margin.sign * margin.level(hazard) for margin, hazard in pairs])

    def check(self, event: Event, points: Array) -> None:
        """Refuse points at which an event has no probability, and warn of doubtful ones."""
        for margin, levels in zip(self.margins, points.T, strict=True):
            margin.check(margin.sign * levels)
        x = self.hazards(points)
        j, passed = event.given, event.passed or ()
        if j is not None and np.any(x[j] < IMPOSSIBLE if passed[j] else x[j] >= self._always):
            raise DataError(
                f"The condition on {self.margins[j].name!r} is impossible under the fitted model: "
                "the level lies beyond the end of its range."
            )
        for margin, levels, hazard in zip(self.margins, points.T, x, strict=True):
            if margin.may_end and np.any(np.isfinite(levels) & (hazard < IMPOSSIBLE)):
                outcome = "Its chance of 0 has no upper limit, except by method='bootstrap'."
                warn(margin.beyond_end(outcome), ExtrapolationWarning)

    def holds(self, x: Array) -> Array:
        """Say which rows of hazards lie in the region that was fitted."""
        return np.all([m.covers(own) for m, own in zip(self.margins, x.T, strict=True)], axis=0)

    def unranked(self, x: Array) -> Array:
        """Say which of them are rarer than any of the data, in a margin that is only ranks."""
        rarest = [m.hazard(m.values[-1]) if isinstance(m, Ranks) else 0.0 for m in self.margins]
        return np.any(x < np.multiply(rarest, 1 - 1e-12), axis=1)

    def _rays(
        self, event: Event, chance: float, pair: list[int], count: int
    ) -> Callable[..., Array]:
        """Return lines of hazards, along which the event grows likelier from -1 to 1."""
        widest = self._spread[1]
        if event.passed is not None:
            widest = self._spread[0] * max(event.per_year or 1, 1) / chance
        tilt = np.log(widest) * np.linspace(-1, 1, count)
        rays = special.expit(np.column_stack([-tilt, tilt]))
        return lambda t: rays * np.exp(32 * t - 25)[:, None]

    def contour(self, event: Event, chance: float, pair: list[int], count: int = 0) -> Array:
        """Return rows of hazards at which an event has a chance, as a ``pair`` of them varies."""
        count = count or self._points
        along, t = self._rays(event, chance, pair, count), np.zeros(count)
        for step in 0.5 ** np.arange(1, self._halvings + 1):
            x = along(t)
            t += np.where(self.chance(event, list(x.T)) > chance, -step, step)
        return x[abs(t) < 1 - 1e-8]


class MaxStable(JointLaw):
    """A pair that is joined by an extreme value dependence: a family at some values."""

    _always = 1e6

    def __init__(
        self,
        margins: Sequence[Margin],
        family: type[Family],
        values: Sequence[Number],
        separate: bool,
    ) -> None:
        super().__init__(margins)
        self.family, self.values, self.separate = family, values, separate

    def hazards(self, points: Array) -> list[Number]:
        """Return hazards that are positive and finite, as a family needs them."""
        return [
            np.minimum(np.maximum(x, 1e-7 * IMPOSSIBLE), self._always)
            for x in super().hazards(points)
        ]

    def _overlap(self, x: Number, y: Number) -> Number:
        """``x + y - V``, from 0 for independence to ``min(x, y)`` for complete dependence.

        Where the difference cancels, it is the integral of one less the slope of ``V`` along the
        smaller margin.
        """
        overlap = x + y - self.family.formula(x, y, *self.values)
        for j, (own, other) in enumerate([(x, y), (y, x)]):
            if (lopsided := value(own) < _LOPSIDED * value(other)).any():
                slope: Number = 0.0
                for node, weight in zip(*_LAGUERRE, strict=True):
                    at = (own * np.exp(-node), other)[:: 1 - 2 * j]
                    slope = slope + weight * self.family.partials(*at, *self.values)[1 + j]
                overlap = where(lopsided, own * (1 - slope), overlap)
        return np.minimum(np.maximum(overlap, 0.0), np.minimum(x, y))

    def both(self, x: Hazards) -> Number:
        overlap = self._overlap(*x)
        return np.expm1(-x[0]) * np.expm1(-x[1]) - np.expm1(-overlap) * np.exp(overlap - sum(x))

    def either(self, x: Hazards) -> Number:
        return -np.expm1(self._overlap(*x) - x[0] - x[1])

    def only(self, j: int, x: Hazards) -> Number:
        return np.exp(-x[1 - j]) * -np.expm1(self._overlap(*x) - x[j])

    def neither(self, x: Hazards) -> Number:
        return np.exp(self._overlap(*x) - x[0] - x[1])

    def _in_a_row(self, event: Event, x: Hazards) -> Number:
        j = event.given
        if j is None or event.passed is None or event.passed[j]:
            return super()._in_a_row(event, x)
        rest = self._overlap(*x) - x[1 - j]  # the condition's own chance may underflow
        return -np.expm1(rest) if event.passed[1 - j] else np.exp(rest)

    def chance(self, event: Event, x: Hazards) -> Number:
        chance = super().chance(event, x)
        return where(value(chance) < IMPOSSIBLE, 0.0, chance)
