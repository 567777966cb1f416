"""The sandwich of :class:`evmodels.inference.groups.Sandwich`, for many series at once."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from .ragged import Ragged
from .stacked import cholesky, dot, forward


def pooled(
    layout: Ragged, scores: Array, codes: Array, prior: Array, decisive: float
) -> tuple[Array, Array, Array]:
    """Return each series' covariance, its number of groups, and if one has a ``decisive`` leverage.

    ``scores`` has a column for each row, in coordinates whose plain covariance is the identity.
    ``prior`` is the part of that which is no row's, with the series last.
    """
    count, span = len(layout.counts), codes.max() + 1
    keys, group = np.unique(layout.spread(np.arange(count)) * span + codes, return_inverse=True)
    groups = Ragged(np.bincount(keys // span))

    def totals(rows: Array) -> Array:
        return np.array([np.bincount(group, x) for x in rows])

    def squares(within: Ragged, rows: Array) -> Array:
        return np.array([within.sum(x * rows) for x in rows])

    root = cholesky(squares(layout, scores) + prior + 1e-12 * np.eye(len(scores))[:, :, None])
    white = forward(root.repeat(layout.counts, axis=-1), scores)
    sums = totals(scores * (1 + dot(white, totals(white)[:, group])))
    decided = np.zeros(count, dtype=bool)
    for g in np.flatnonzero(np.bincount(group, dot(white, white)) > decisive):
        rows = slice(layout.starts[i := keys[g] // span], layout.ends[i])
        decided[i] |= np.linalg.norm(white[:, rows][:, group[rows] == g], 2) ** 2 > decisive
    return squares(groups, sums) + prior, groups.counts, decided
