"""The distance between a sample's joint exceedance probabilities and a max-linear model's.

A point of the parameter space is a vector: for each part of the model the first variable's
coefficients and then the second's, and last the weight of a mixture.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..._typing import Array
from ...dependence.factors.inverted import InvertedMaxLinear, MaxLinearMixture
from ...dependence.factors.max_linear import MaxLinear
from ...distributions.kernels import flip

Law = MaxLinear | InvertedMaxLinear | MaxLinearMixture

#: The number of levels of each variable at which the probabilities are compared.
LEVELS = 32
_ONES = np.ones(LEVELS)


def dense_ranks(values: Array) -> Array:
    """Return a row for each column, which numbers its distinct values from the greatest down."""
    return np.array([np.unique(-column, return_inverse=True)[1] for column in values.T])


def exceedance_table(values: Array, p: Array) -> Array:
    """Return the share of rows in the top ``p[i]`` of one column and the top ``p[j]`` of the other.

    A value that straddles a level counts in proportion, as if tied values were spread evenly
    over their ranks. So the margins are exact, and the order of the rows has no effect.
    """
    return table_of_ranks(dense_ranks(values), p)


def table_of_ranks(ranks: Array, p: Array, times: Array | None = None) -> Array:
    """Return the same from :func:`dense_ranks`, with each row taken so many ``times``."""
    codes, parts = [], []
    for rank in ranks:
        reached = np.append(0, np.cumsum(np.bincount(rank, times)))
        n = reached[-1]
        cuts = np.searchsorted(reached, np.minimum((p * n).astype(int), n - 1), "right")
        # Each value at a level is a class of its own, and so is each gap between them.
        edges = np.unique(np.concatenate([[0, len(reached) - 1], cuts - 1, cuts]))
        codes.append(np.repeat(np.arange(len(edges) - 1), np.diff(edges)).take(rank))
        sizes = np.maximum(np.diff(reached[edges]), 1)
        parts.append(np.clip((n * p[:, None] - reached[edges[:-1]]) / sizes, 0, 1))
    rows, columns = parts[0].shape[1], parts[1].shape[1]
    counts = np.bincount(codes[0] * columns + codes[1], times, rows * columns)
    return parts[0] @ counts.reshape(rows, columns) @ parts[1].T / n


class Distance:
    """A weighted mean square difference on a grid of levels above a quantile of both variables.

    The weights even out the sampling variance along the diagonal, and are scaled so that complete
    dependence is at 1 from independence. ``sizes`` is the number of factors in each part:
    one number, or two for a mixture.
    """

    def __init__(self, kind: str, sizes: tuple[int, ...], quantile: float) -> None:
        self.kind, self.sizes, self.quantile = kind, sizes, quantile
        edges = np.cumsum([0, *sizes]).tolist()
        self._spans = [slice(2 * a, 2 * b) for a, b in pairwise(edges)]
        #: The matrix that sums each variable's coefficients in each part.
        self.sums = np.repeat(np.eye(2 * len(sizes)), np.repeat(sizes, 2), axis=1)
        self.sums = np.pad(self.sums, [(0, 0), (0, int(kind == "mixture"))])
        angles = (np.arange(LEVELS) + 0.5) / LEVELS * np.arccos(np.sqrt(quantile))
        self.p = np.sin(angles) ** 2  # closer together towards either tail
        spread = np.sqrt(self.p * (1 - self.p))
        self.weights = 1 / np.outer(spread, spread)
        widest = np.minimum.outer(self.p, self.p) - np.outer(self.p, self.p)
        self.weights /= np.sum(self.weights * widest**2)
        self._x, self._e = -np.log1p(-self.p), -np.log(self.p)
        self._either = self.p[:, None] + self.p - 1

    def split(self, point: Array) -> list[Array]:
        """Return the coefficient matrix of each part, as views."""
        return [point[span].reshape(2, -1) for span in self._spans]

    def law(self, point: Array) -> Law:
        """Return the distribution at a point."""
        parts = self.split(point)
        if self.kind == "mixture":
            return MaxLinearMixture(parts[0], parts[1], point[-1])
        return MaxLinear(parts[0]) if self.kind == "transformed" else InvertedMaxLinear(parts[0])

    def __call__(self, point: Array, table: Array) -> tuple[float, Array]:
        """Return the distance of the model at a point from a table, and its gradient."""
        parts = self.split(point)
        if self.kind == "mixture":
            return self._mixture(parts[0], parts[1], point[-1], table)
        inverted = self.kind == "inverted"
        exponent = _Exponent(parts[0], self._e if inverted else self._x)
        orthant = np.exp(-exponent.value)
        miss = orthant - table if inverted else orthant + self._either - table
        pull = self.weights * miss
        return float(np.vdot(pull, miss)), -2 * exponent.back(pull * orthant)[0]

    def _mixture(self, a: Array, b: Array, weight: float, table: Array) -> tuple[float, Array]:
        rest = max(1 - weight, 1e-12)
        first, second = _Exponent(a, self._x), _Exponent(b, flip(rest * self._x))
        below, above = np.exp(-rest * self._x), -np.expm1(-rest * self._x)
        outer, both = np.exp(-weight * first.value), np.exp(-second.value)
        cdf = outer * (below[:, None] - above + both)
        miss = cdf + self._either - table
        pull = self.weights * miss
        by_a = first.back(-2 * weight * pull * cdf)[0]
        inner = 2 * pull * outer
        by_b, by_level = second.back(-inner * both)
        by_below = inner.sum(axis=0) + inner.sum(axis=1) + by_level / above
        by_weight = by_below @ (self._x * below) - 2 * np.vdot(pull * cdf, first.value)
        return float(np.vdot(pull, miss)), np.concatenate([by_a, by_b, [by_weight]])


class _Exponent:
    """The max-linear exponent on the grid ``x`` by ``x``, with its reverse-mode derivative."""

    def __init__(self, a: Array, x: Array) -> None:
        self.a, self.x = a, x
        first, second = a[:, :, None] * x
        self.first, self.second = first[:, :, None], second[:, None, :]
        self.value = np.maximum(self.first, self.second).sum(axis=0)

    def back(self, pull: Array) -> tuple[Array, Array]:
        """Return the gradient of ``sum(pull * value)`` in the coefficients and in the levels."""
        won = np.where(self.first > self.second, pull, 0.0)
        sides = np.concatenate([won @ _ONES, _ONES @ pull - _ONES @ won])
        return sides @ self.x, self.a.ravel() @ sides
