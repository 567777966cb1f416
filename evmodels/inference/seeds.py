"""The argument ``rng``, and the most that may be drawn with it."""

from __future__ import annotations

import numpy as np

from .._typing import Seed
from ..errors import DataError

MAX_REPLICATES = 100_000


def generator(rng: Seed) -> np.random.Generator:
    """Turn an ``rng`` argument into a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(
            f"rng must be a non-negative whole number or a numpy.random.Generator, not {rng!r}."
        ) from None
