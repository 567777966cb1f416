"""Uncertainty from the spread between blocks of a record, which keeps their serial dependence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._typing import Array


@dataclass(frozen=True)
class Blocks:
    """Independent blocks, known by their numbers of windows."""

    windows: Array

    @property
    def freedom(self) -> float:
        """The degrees of freedom: one fewer than the equally long blocks that these are worth."""
        return float(self.windows.sum() ** 2 / np.sum(self.windows**2) - 1)

    @property
    def once(self) -> Array:
        """The multiplicities of the blocks in the record itself."""
        return np.ones((1, len(self.windows)))

    def draw(self, nboot: int, rng: np.random.Generator) -> Array:
        """Return how often each block occurs in each bootstrap sample."""
        size = len(self.windows)
        return rng.multinomial(size, np.full(size, 1 / size), nboot).astype(float)

    def linearise(self, slopes: Array, shifts: Array) -> tuple[Array, Array]:
        """Split each block's pull on the data into a pull on the coefficients and the rest.

        ``slopes`` has the weighted model's derivatives, a column for each coefficient, and
        ``shifts`` the derivatives of the weighted data by each block's multiplicity. The cross
        product of either result is a sandwich covariance.
        """
        shifts = shifts * np.sqrt(1 + 1 / self.freedom)
        size = np.linalg.norm(slopes, axis=0) + 1e-300
        pull = shifts @ np.linalg.pinv(slopes / size, rcond=1e-7).T / size
        return pull, shifts - pull @ slopes.T
