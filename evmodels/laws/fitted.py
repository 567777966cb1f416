"""The one law from which a fit of several responses gives its probabilities and new rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from .._typing import Array
from ..dependence.joint_law import Event, JointLaw, in_a_year
from ..distributions.margins import Margin
from ..errors import DataError, ExtrapolationWarning, warn
from ..inference.rows import Rows
from ..inference.uncertainty import Quantity
from ..series.recurrence import Recurrence
from .storm_counts import StormCount


class FittedLaw(ABC):
    """Fitted margins and their dependence, at any rows of covariates, with their errors.

    An :class:`Event` of a year brings the number of its rows and the count of their storms.
    """

    @abstractmethod
    def joint(self, rows: Rows) -> JointLaw:
        """Return the law of each row, at the estimate."""

    @abstractmethod
    def chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        """Return an event's probability at each point, with a row for each."""

    @abstractmethod
    def draw(self, rows: Rows, count: int, rng: np.random.Generator) -> Array:
        """Return so many samples of the rows in turn, with a column for each response."""

    def margins(self, rows: Rows) -> list[Margin]:
        """Return each response's own law."""
        return list(self.joint(rows).margins)

    def yearly_rate(self, event: Event, points: Array, rows: Rows, alpha: float | None) -> Quantity:
        """Return how often an event comes in a year, counted in storms."""
        count = event.index
        law = self.joint(rows)
        x = law.hazards(points)
        # A year that is nearly sure to pass has a chance that rounds to 1, and no hazard.
        if law.separate or (count is None and np.all(law.chance(event, x) < 1 - 1e-3)):
            return self.chance(event, points, rows).mapped(lambda p: -np.log1p(-p))
        assert event.per_year is not None
        count = count if isinstance(count, StormCount) else StormCount(None, True, None)
        chance = self.chance(Event(event.passed), points, rows)
        count.watch(x, chance.report(np.array([chance.estimate]))[0])
        return chance.mapped(partial(count.hazards, x, event.per_year, alpha))

    def periods(
        self, event: Event, points: Array, rows: Rows, rule: Recurrence, alpha: float | None
    ) -> Quantity:
        """Return the return periods of an event of a year."""
        if event.index is None and not rule.mean:
            return self.chance(event, points, rows).mapped(np.reciprocal, rising=False)
        return self.yearly_rate(event, points, rows, alpha).mapped(rule.period, rising=False)

    def contours(
        self, yearly: Event, years: Array, row: Rows, rule: Recurrence, pair: list[int]
    ) -> Array:
        """Return the points at which an event has each period, after that period."""
        law, tables = self.joint(row), []
        for period in years:
            x = law.contour(yearly, rule.chance(period), pair)
            if not len(x := x[law.holds(x)]):
                raise DataError(
                    f"The {period:g}-year contour {law.outside}. Ask for a longer period, or fit "
                    "a wider region."
                )
            if period == years.max() and isinstance(yearly.index, StormCount):
                yearly.index.watch(list(x.T), law.chance(Event(yearly.passed), list(x.T)))
            if (beyond := law.unranked(x)).any():
                message = f"the {period:g}-year contour lies beyond the data, where ranks give no"
                if beyond.all():
                    raise DataError(f"All of {message} levels. Use margins='gpd'.")
                warn(f"Part of {message} levels, and is left out.", ExtrapolationWarning)
            tables.append(np.insert(law.levels(x[~beyond]), 0, period, axis=1))
        return np.vstack(tables)


def over_a_year(quantity: Quantity, event: Event) -> Quantity:
    """Carry the chance of an event in a row, with its limits, to its year if it has one."""
    rows = event.per_year
    return quantity if rows is None else quantity.mapped(lambda band: in_a_year(band, rows))
