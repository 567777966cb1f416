"""Whether the rates have stopped falling with the order k."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...series.acer_counts import Counts
from ...series.acer_rates import divide
from .drift import SLOW, Cause, cause

#: An order is compared only where this share of its windows is calm. A longer calm spell selects
#: quiet seasons, which lowers the rate for a reason that fades at the levels of interest.
CALM_SHARE = 0.85
#: The cascade has converged if no higher order's rate is below this share of the fitted order's.
TOLERANCE = 0.8
#: Gaps take windows from a high order; with too few left it describes another part of the record.
WINDOW_SHARE = 0.6
FEWEST_EVENTS = 10
#: The orders among which a fit chooses.
CANDIDATES = [2**i for i in range(1, 10)]


def ladder(orders: list[int], k: int) -> list[int]:
    """Return the orders that a fit of order ``k`` counts."""
    doubled = {k * 2**i for i in range(11) if k * 2**i <= max(1024, 4 * k)}
    return sorted({1, *orders, *doubled, *(max(k // 2**i, 1) for i in range(4))})


@dataclass(frozen=True)
class Cascade:
    """The conditional rates of higher orders against that of the fitted one, at one level.

    Attributes
    ----------
    converged : bool or None
        None if the rates fall but not significantly, or if no higher order can be compared.
    text : str
    cited : tuple of int
        The higher orders that the text names.
    cause : str or None
        Why the rates fall, if they do.
    """

    converged: bool | None
    text: str
    cited: tuple[int, ...] = ()
    cause: Cause | None = None

    @property
    def settled(self) -> bool:
        """Whether a higher order is known to be of no use."""
        return bool(self.converged) or self.cause in SLOW


def compare(counts: Counts, orders: list[int], k: int, places: list[str], most: float) -> Cascade:
    """Judge the cascade at the first level that is rare enough.

    ``counts`` has the axes block, order and level; ``places`` describes the levels, which
    increase; ``most`` is the largest number of events that a level may have.
    """
    at = orders.index(k)
    events, calm = counts.events[-1], counts.calm
    totals = events.sum(axis=0)
    whole = counts.windows.sum(axis=0) >= WINDOW_SHARE * counts.windows[:, at].sum(axis=0)
    fair = whole & (divide(calm.sum(axis=0), counts.windows.sum(axis=0)) >= CALM_SHARE)
    fair[: at + 1] = False
    far = np.array(orders) >= 2 * k
    usable = fair[far].any(axis=0) & (totals[at] <= most) & (totals[at] >= FEWEST_EVENTS)
    if not usable.any():
        return Cascade(
            None, f"the record has too few events to compare k = {k} with {2 * k}", (2 * k,)
        )
    level = int(usable.argmax())
    chosen = np.r_[at, np.flatnonzero(fair[:, level])]
    ratio, error = _ratios(events[:, chosen, level], calm[:, chosen, level])
    fallen = (ratio < TOLERANCE) & (1 - ratio > 3 * error)
    worst = 1 + int(np.argmin(np.where(fallen | ~fallen.any(), ratio, np.inf)[1:]))
    text = (
        f"at {places[level]}, the rate for k = {orders[chosen[worst]]} is {ratio[worst]:.2f} "
        f"(standard error {error[worst]:.2f}) of that for k = {k}"
    )
    cited = orders[chosen[worst]]
    if ratio[worst] >= TOLERANCE:
        return Cascade(True, text, (cited,))

    def why(order: int) -> Cause:
        return cause(totals, calm.sum(axis=0) * whole, orders, order, level, orders[chosen[-1]])

    if (found := why(k)) in SLOW or not fallen.any():
        return Cascade(True if found == "drift" else None, text, (cited,), found)
    better = orders[chosen[np.argmax(ratio <= 1.1 * ratio[worst])]]
    doubled = (order for i in range(1, 11) if (order := k * 2**i) < better)
    better = next((order for order in doubled if why(order) in SLOW), better)
    return Cascade(False, f"{text}; try k = {better}", (cited, better), found)


def lowest_converged(orders: list[int], judge: Callable[[int], list[Cascade]]) -> int:
    """Return the first order at which every cascade is settled, or else at which none fails."""
    verdicts: dict[int, set[bool | None]] = {}
    for k in orders:
        verdicts[k] = {cascade.settled or cascade.converged for cascade in judge(k)}
        if verdicts[k] == {True}:
            return k
    return next((k for k in orders if False not in verdicts[k]), orders[-1])


def _ratios(events: Array, calm: Array) -> tuple[Array, Array]:
    """Return each order's rate over the first's, with an error from the spread between blocks."""
    rates = events.sum(axis=0) / calm.sum(axis=0)
    pulls = (events - rates * calm) / calm.sum(axis=0)
    ratio = rates / rates[0]
    spread = np.sum((pulls - ratio * pulls[:, :1]) ** 2, axis=0) * len(events) / (len(events) - 1)
    return ratio, np.sqrt(spread) / rates[0]
