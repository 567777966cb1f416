"""The two meanings of a return period, and the yearly hazard that each stands for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from ..errors import DataError, check_choice

#: The shortest mean period. A year then passes its level with a probability that rounds to 1.
_SHORTEST = 0.05


@dataclass(frozen=True)
class Recurrence:
    """A period is one over the chance of a passage in a year or, if ``mean``, over its hazard.

    The hazard is minus the log of the chance that a year has no passage: the mean number of storms.
    """

    mean: bool = False

    @classmethod
    def of(cls, recurrence: Any) -> Recurrence:
        """Read the keyword."""
        return cls(check_choice("recurrence", recurrence, ("annual", "mean")) == "mean")

    def read(self, periods: Any) -> Array:
        """Return periods as a vector, if each has a level."""
        try:
            years = np.atleast_1d(np.asarray(periods, dtype=float))
        except (TypeError, ValueError):
            years = np.array([np.nan])
        enough = years >= _SHORTEST if self.mean else years > 1
        if years.ndim == 1 and years.size and (enough & (years < np.inf)).all():
            return years
        rule = f"Each must be a finite number of years, and at least {_SHORTEST}."
        if not self.mean:
            rule = (
                "The T-year level is passed with probability 1/T in a year, so each period must be "
                "a finite number of years above 1. For the level that is passed once in T years "
                "on average, such as the 1-year level, pass recurrence='mean'."
            )
        raise DataError(f"periods={periods!r} has no level. {rule}")

    def hazard(self, periods: Any) -> Any:
        """Return the yearly hazard of a level that has this period."""
        return 1 / periods if self.mean else -np.log1p(-1 / periods)

    def chance(self, periods: Any) -> Any:
        """Return the chance that a year passes it."""
        return -np.expm1(-1 / periods) if self.mean else 1 / periods

    @np.errstate(divide="ignore", over="ignore")
    def period(self, hazard: Any) -> Any:
        """Invert :meth:`hazard`."""
        return 1 / np.abs(hazard if self.mean else np.expm1(-hazard))


ANNUAL = Recurrence()
