"""Whether the rates fall with the order because of storms, or because the mean moves slowly.

Both bring exceedances together. The *wait* of an order is its calm windows for each event, over
that of the fitted order. Storms lengthen it early, and by much the same factor at every level. A
rate that is locally constant lengthens it steadily, and the less the rarer the level.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from ..._typing import Array
from ...series.acer_rates import divide

#: Beside storms and a drift: spells, which are as slow as a drift but do not fade with the level,
#: and swings, which look like storms but are only a few in the whole record.
Cause = Literal["storms", "swings", "spells", "drift"]
SLOW = ("spells", "drift")

#: The wait goes far if it surely passes this at some order, and may leave only so many swings.
_FAR, _SWINGS = 2.2, 16
#: It is flat if it grows by less than this from half the order to twice it; among few swings, this.
_FLAT = 1.4, 2.2
#: A steady wait, drawn back along its last step, starts below this; if it is flat, below this.
_EARLY = 1.25, 1.6
#: Half way, it has at least this share of what exponential growth gives. An echo makes it jump.
_LATE = 0.85
#: Levels with up to so many times more, and fewer, events show how the growth fades.
_REACH = 6
#: The growth goes as a power of the rate: near 1 about a moving mean, and near 0 in storms.
_FADES, _PERSISTS = 0.8, 0.5


def cause(events: Array, calm: Array, orders: list[int], k: int, level: int, highest: int) -> Cause:
    """Say why the rates at a level fall beyond order ``k``.

    The counts have the axes order and level; ``highest`` is the last order that can be compared.
    """
    ks = [max(k // 2, 1), *(k * 2**i for i in range(11) if k * 2**i in orders)]
    if len(ks) < 4:
        return "storms"
    rows = np.searchsorted(orders, ks)
    events, calm = events[rows], calm[rows]

    def waits(levels: Array | list[int]) -> Array:
        wait = calm[:, levels].sum(axis=1) / np.maximum(events[:, levels].sum(axis=1), 1)
        return divide(wait, wait[1])

    wait, counted = waits([level]), events[:, level]
    surely = wait * counted / (1 + np.sqrt(counted + 1)) ** 2  # by Poisson's upper limit
    far = surely.max() > _FAR
    few = far and counted[surely.argmax()] <= _SWINGS
    flat = wait[2 + (k == 1)] < _FLAT[bool(few)] * wait[0]
    clusters: Cause = "swings" if few else "storms"

    last = next((i for i in range(3, len(ks)) if wait[i] > 2 or 2 * ks[i] > highest), -1)
    way = (ks[last - 1] - k) / (ks[last] - k)
    start = (wait[last - 1] - way * wait[last]) / (1 - way)
    if not (start <= _EARLY[bool(flat)] and wait[last - 1] >= _LATE * wait[last] ** way):
        return clusters

    share = events[1] / counted[1]
    common, rare = (share >= 1) & (share <= _REACH), (share < 1) & (share >= 1 / _REACH)
    if not rare.any() or not (growth := waits(common)[last] - 1) > 0:
        return clusters
    left, rarity = (waits(rare)[last] - 1) / growth, share[rare].mean() / share[common].mean()
    if left <= rarity**_FADES:
        return "drift"
    # A random drift fades less, since its highest levels come from its few highest swings.
    if far and flat:
        return "drift" if left <= rarity**_PERSISTS else "spells"
    return clusters
