"""The estimators of Pickands, Hall and Tajvidi, and Capéraà, Fougères and Genest, on arrays."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._typing import Array

METHODS = {"cfg": "CFG", "pickands": "Pickands", "hall_tajvidi": "Hall-Tajvidi"}


def rank_scores(values: Array) -> Array:
    """Return ``-log(rank / (n + 1))`` by column: unit exponential, and small for a large value."""
    scores = np.empty(values.shape)
    for j, column in enumerate(values.T):
        _, group, counts = np.unique(column, return_inverse=True, return_counts=True)
        scores[:, j] = -np.log((np.cumsum(counts) - (counts - 1) / 2) / (len(column) + 1))[group]
    return scores


class Estimator:
    """An estimate of the exponent from a sample on unit exponential margins, with no constraint.

    Each method averages ``xi = min_j(Y_j / w_j)``, which is exponential with rate ``A(w)``: CFG
    its logarithm, and the other two ``xi`` itself. To make ``A`` 1 at the vertices, Hall-Tajvidi
    divides each column by its mean, and CFG adds a linear function to ``log A``.
    """

    def __init__(self, sample: Array, method: str) -> None:
        self.logs = method == "cfg"
        if method == "hall_tajvidi":
            sample = sample / sample.mean(axis=0)
        self.columns = np.ascontiguousarray((np.log(sample) if self.logs else sample).T)
        self.dim, self.n = self.columns.shape
        self.means = self.columns.mean(axis=1)

    @np.errstate(all="ignore")
    def __call__(self, x: Array) -> Array:
        """Return the estimate at the rows of ``x``."""
        if self.dim == 2:
            total = x.sum(axis=1)
            return total * self.curve(x[:, 1] / total)[0]
        join = np.subtract if self.logs else np.multiply
        scaled, means = np.log(x) if self.logs else 1 / x, np.empty(len(x))
        step = max(2**15 // self.n, 1)
        for start in range(0, len(x), step):
            block = scaled[start : start + step]
            xi = np.full((len(block), self.n), np.inf)
            for j in np.flatnonzero(x[start : start + step].any(axis=0)):
                np.minimum(xi, join(self.columns[j], block[:, j, None]), out=xi)
            means[start : start + step] = xi.mean(axis=1)
        return np.exp(x @ self.means / x.sum(axis=1) - means) if self.logs else 1 / means

    @cached_property
    def sums(self) -> tuple[Array, Array, Array]:
        """A pair's sorted shares, and its two columns' parts of the mean on either side of each."""
        first, second = np.exp(self.columns) if self.logs else self.columns
        shares = second / (first + second)
        order = np.argsort(shares)
        first, second = self.columns[:, order] / self.n
        above = np.append(np.cumsum(first[::-1])[::-1], 0.0)
        return shares[order], above, np.append(0.0, np.cumsum(second))

    @np.errstate(all="ignore")
    def curve(self, w: Array) -> tuple[Array, Array]:
        """Return a pair's ``A`` and ``A'``. The second variable gives ``xi`` below a share w."""
        shares, above, below = self.sums
        w = np.clip(w, 1e-100, 1 - 2.0**-53)
        k = np.searchsorted(shares, w)
        if self.logs:
            part = k / self.n
            tilt = self.means[1] - self.means[0]
            log_a = part * np.log(w) + (1 - part) * np.log1p(-w) - above[k] - below[k]
            a = np.exp(log_a + self.means[0] + tilt * w)
            return a, a * (part / w - (1 - part) / (1 - w) + tilt)
        a = 1 / (above[k] / (1 - w) + below[k] / w)
        return a, a**2 * (below[k] / w**2 - above[k] / (1 - w) ** 2)

    @cached_property
    def corners(self) -> Array:
        """The shares where a pair's ``A`` bends: at up to 500 rows, and where it meets a bound."""
        found = [self.sums[0][:: 1 + self.n // 500]]
        w = np.union1d(np.linspace(0, 1, 513), found[0])
        a = self.curve(w)[0]
        for gap in (a - 1, a - np.maximum(w, 1 - w)):
            i = np.flatnonzero(gap[:-1] * gap[1:] < -1e-24)
            found.append(w[i] + (w[i + 1] - w[i]) * gap[i] / (gap[i] - gap[i + 1]))
        return np.concatenate(found)
