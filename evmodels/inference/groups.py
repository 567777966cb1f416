"""Rows that are independent between groups and not within them, such as stations in one year."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special, stats

from .._typing import Array
from ..errors import DataError


@dataclass(frozen=True, eq=False)
class Groups:
    """The group of each row, numbered from 0 with none unused, and what the user calls them."""

    codes: Array
    name: str
    #: The groups of the whole record, if these are those of some of its rows.
    whole: Groups | None = None

    @classmethod
    def of(cls, labels: Any, name: str) -> Groups:
        """Number some labels."""
        return cls(np.unique(labels, return_inverse=True)[1], name)

    def take(self, rows: Array | slice) -> Groups:
        """Return the groups of the rows that are fitted, if they are enough for a variance."""
        found = replace(Groups.of(self.codes[rows], self.name), whole=self)
        if found.count < 3:
            raise DataError(
                f"The fitted rows fall in {found.count} groups of {self.name!r}, and errors come "
                "from the spread between groups. Name what the rows share, such as their year."
            )
        return found

    @cached_property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def matrix(self) -> Any:
        """The matrix that sums the rows of each group."""
        size = len(self.codes)
        return sparse.csr_array((np.ones(size), (self.codes, np.arange(size))))


class Sandwich(NamedTuple):
    """The sampling covariance of some estimates, from each row's part in their error.

    Attributes
    ----------
    pooled, apart : ndarray
        With the groups as the independent units, and with the rows.
    leverage : float
        The largest share that one group has of the information in any direction.
    """

    pooled: Array
    apart: Array
    leverage: float

    @classmethod
    def of(cls, influence: Array, groups: Groups, prior: Any = 0.0) -> Sandwich:
        """Sum the rows of ``influence``. ``prior`` is the part of the covariance that is no row's.

        A fit is drawn towards each group, which hides some of that group's error. We restore it
        as the jackknife does, to first order in the group's leverage.
        """
        apart = influence.T @ influence
        if not (np.isfinite(apart).all() and len(apart)):
            return cls(apart, apart, 0.0)
        size = np.sqrt(np.maximum((apart + prior).diagonal(), 1e-300))
        values, vectors = np.linalg.eigh((apart + prior) / size / size[:, None])
        kept = values > 1e-12
        white = influence @ (vectors[:, kept] / np.sqrt(values[kept]) / size[:, None])

        def pulls(sums: Array) -> Array:
            return np.einsum("ij,ij->i", white, sums[groups.codes])[:, None]

        totals = groups.matrix @ (influence * (1 + pulls(groups.matrix @ white)))
        sums = groups.matrix @ (white * np.cos(np.arange(len(white)))[:, None])
        for _ in range(12):  # the power method
            sums /= np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300)
            sums = groups.matrix @ (white * pulls(sums))
        leverage = float(np.linalg.norm(sums, axis=1).max())
        return cls(totals.T @ totals, apart, leverage)

    def inflation(self, at: Any = slice(None)) -> float:
        """Return the factor by which the groups raise the variance of some of the estimates."""
        apart = self.apart.diagonal()[at].sum()
        return float(self.pooled.diagonal()[at].sum() / apart) if apart > 0 else 1.0


def correlation(values: Array, codes: Array) -> tuple[float, float, float]:
    """Return the correlation of normal scores within groups, what it does to the variance of a
    mean, and its one-sided p-value, from an analysis of variance.
    """
    sizes = np.bincount(codes)
    count, total = np.count_nonzero(sizes), len(values)
    if count < 3 or total - count < 3:
        return 0.0, 1.0, 1.0
    z = special.ndtri(stats.rankdata(values) / (total + 1))
    z -= z.mean()
    between = np.sum(np.bincount(codes, z) ** 2 / np.maximum(sizes, 1))
    ratio = between / (count - 1) / max((z @ z - between) / (total - count), 1e-12)
    typical = sizes @ sizes / total
    rho = (ratio - 1) / (ratio - 1 + (total - typical) / (count - 1))
    return rho, 1 + (typical - 1) * rho, float(special.fdtrc(count - 1, total - count, ratio))
