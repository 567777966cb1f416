"""Ways to resample a record. Each takes the number of samples and a generator as its last two."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._typing import Array


def of_units(units: Array, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield how often each row comes, if whole units, numbered from 0, are drawn with replacement.

    A unit is whatever is independent: a row, a storm, a year or one of a user's groups.
    """
    size = int(units.max()) + 1
    for _ in range(count):
        yield np.bincount(rng.integers(size, size=size), minlength=size)[units]


def of_runs(order: Array, length: int, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield rows from their ``order``, in runs that start at random and may wrap round the end."""
    size = len(order)
    for _ in range(count):
        rows = rng.integers(size, size=-(-size // length))
        if length > 1:
            rows = (rows[:, None] + np.arange(length)).ravel()[:size] % size
        yield order.take(rows)


def of_model(
    simulate: Callable[[np.random.Generator], Array], count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield samples from a fitted model."""
    return (simulate(rng) for _ in range(count))
