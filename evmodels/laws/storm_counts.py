"""From the chance of a joint event in one row to its storms in a year, with their limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..dependence.joint_law import Hazards
from ..errors import ExtrapolationWarning, warn
from ..inference.uncertainty.methods import critical
from ..series.clustering import ENOUGH, Storms

#: A further rise of the extremal index by this factor is worth a warning.
_RISE = 1.3


@dataclass(frozen=True)
class StormCount:
    """The extremal index of one kind of event: the user's number, or else that of ``storms``."""

    storms: Storms | None
    every: bool
    given: float | None

    def _terms(self, x: Hazards, chance: Array) -> Array:
        if self.given is not None or self.storms is None:
            return np.outer([np.log(self.given or 1), 0, 0], np.ones(len(chance)))
        return self.storms.index(self.every, x, chance)

    def __call__(self, x: Hazards, chance: Array) -> Array:
        return np.exp(self._terms(x, chance)[0])

    def watch(self, x: Hazards, chance: Array) -> None:
        """Warn if the index of these events may be well above that which is used."""
        if self.given is not None or self.storms is None:
            return
        index, count = self.storms.highest
        if count < ENOUGH / 2:
            warn(
                f"Only {count} storms pass all the thresholds, too few to trust their extremal "
                f"index of {index:.2g}. Use less extreme thresholds, or a longer record.",
                ExtrapolationWarning,
            )
        rise = np.exp(self._terms(x, chance)[2][chance > 0].max(initial=0))
        if rise > _RISE:
            warn(
                "Storms get shorter as the level rises, and the extremal index is that of the "
                f"highest level with {ENOUGH} storms. If it goes on rising, these periods are "
                f"too long, by up to {rise:.1f} times on that account alone. Design by the lower "
                "limit (alpha=0.05), which allows for it.",
                ExtrapolationWarning,
            )

    @np.errstate(all="ignore")
    def hazards(self, x: Hazards, per_year: float, alpha: float | None, band: Array) -> Array:
        """Turn a row's chances, and any limits, into yearly hazards. Errors add in quadrature."""
        log_index, error, rise = self._terms(x, band[0])
        logs = np.log(-per_year * np.log1p(-np.minimum(band, 1.0))) + log_index
        if alpha is not None and len(band) > 1:
            reach = critical(alpha) * error
            for row, side, own in ((1, -1, reach), (2, 1, np.minimum(reach + rise, -log_index))):
                wider = logs[0] + side * np.hypot(logs[row] - logs[0], own)
                logs[row] = np.where(np.isfinite(logs[0]), wider, logs[row])
        return np.exp(logs)


def describe(storms: Storms, run: object, grouped: bool) -> str:
    """Return a summary's note on the storms."""
    if storms.doubt:
        return storms.doubt
    index, count = storms.highest
    rule = f"{storms.runs.length:g} rows, as the data suggest" if run is None else f"run={run!r}"
    wider = (
        f" Intervals of joint periods{' and probabilities' * storms.evident} are "
        f"{storms.inflation**0.5:.2g} times as wide for it. Other intervals, and the tests, take "
        "the rows as independent."
    )
    return (
        f"The extremes come in clusters, parted by {rule}. Return periods count these storms: the "
        f"extremal index of all responses together is {index:.3g} at the highest level counted, "
        f"with {count} storm{'s' * (count != 1)}.{wider * (not grouped)}"
    )
