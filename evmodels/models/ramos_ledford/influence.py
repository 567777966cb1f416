"""Each row's part in the error of an estimate, from which the two stages' covariance is summed."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..._typing import Array


class Folding:
    """The rows that pass some threshold, and then one row that stands for all the others.

    The last row of an influence is scaled so that plain sums of squares give variances.
    """

    def __init__(self, passing: Array) -> None:
        self.rows, self.nobs = np.flatnonzero(passing), len(passing)
        self.size = len(self.rows) + 1
        self.counts = np.append(np.ones(len(self.rows)), self.nobs - len(self.rows))
        self.scale = np.sqrt(self.counts)[:, None]

    def take(self, values: Array, last: float) -> Array:
        """Return a value for each folded row."""
        return np.append(values[self.rows], last)

    def of_mean(self, values: Array) -> Array:
        """Return the influence on the mean of each column."""
        return (values - self.counts @ values / self.nobs) * self.scale / self.nobs

    @property
    def unfolding(self) -> Any:
        """The matrix that turns a folded influence into one with a row for every row."""
        places = np.full(self.nobs, self.size - 1)
        places[self.rows] = np.arange(self.size - 1)
        entries = 1 / self.scale[places, 0], (np.arange(self.nobs), places)
        return sparse.csr_array(entries, (self.nobs, self.size))


def whitened(scores: Array, cov: Array) -> Array:
    """Return the matrix nearest to ``scores @ cov`` whose cross product is exactly ``cov``.

    So each stage keeps the variance that its own likelihood gives, and only the correlations
    between the stages come from the scores.
    """
    if not (np.isfinite(cov).all() and np.isfinite(scores).all()):
        return np.full(scores.shape, np.nan)
    spread = np.sqrt(cov.diagonal())
    values, vectors = np.linalg.eigh(cov / spread / spread[:, None])
    root = spread[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    left, _, right = np.linalg.svd(scores @ root, full_matrices=False)
    return left @ right @ root.T
