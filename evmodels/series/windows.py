"""Running totals and means of a record."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from ..errors import DataError, check_choice
from .record import Clock


@dataclass(frozen=True)
class Window:
    """So many steps, which end at each sorted row. Only the ``whole`` ones span no gap."""

    size: int
    statistic: str
    whole: Array

    @classmethod
    def of(cls, clock: Clock, window: Any, statistic: str | None) -> Window | None:
        """Read the keywords."""
        if window is None and statistic is not None:
            raise DataError("statistic is that of a window. Give window= too, such as '5D'.")
        if window is None:
            return None
        statistic = check_choice("statistic", statistic or "sum", ("sum", "mean"))
        size, position = round(steps := clock.steps("window", window)), clock.position
        if not 1 <= size <= len(position) or abs(steps - size) > 0.02 * size:
            raise DataError(
                f"window={window!r} is {steps:.4g} steps of the record. Give a whole number of "
                "them, and no more than it has."
            )
        breaks = np.r_[0, np.cumsum(abs(np.diff(position) - 1) > 0.15)]
        whole = breaks[size - 1 :] == breaks[: len(breaks) - size + 1]
        return cls(size, statistic, np.r_[np.zeros(size - 1, dtype=bool), whole])

    def __call__(self, values: Array) -> Array:
        """Return the statistic along the last axis; NaN where a window lacks a value."""
        found, spans = np.zeros(values.shape), np.asarray(values, dtype=float)
        total = found[..., self.size - 1 :]
        for bit in range(self.size.bit_length()):  # spans of 1, 2, 4 and so on make up the window
            if self.size >> bit & 1:
                first = self.size % (1 << bit)
                total += spans[..., first : first + total.shape[-1]]
            if self.size >> bit > 1:
                spans = spans[..., : -(1 << bit)] + spans[..., 1 << bit :]
        found[..., ~self.whole] = np.nan
        return found / self.size if self.statistic == "mean" else found
