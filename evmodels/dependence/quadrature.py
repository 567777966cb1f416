"""Fixed rules for integrals of a dependence function over the unit interval and simplex."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from .._typing import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_GRADES = 2.0 ** -np.arange(6, 41, 1.5)


def unit_rule(kinks: Sequence[float] | Array = ()) -> tuple[Array, Array]:
    """Return nodes and weights on (0, 1): Gauss-Legendre panels that end at each kink.

    The panels shrink towards the ends, the middle and, if they are few, the kinks, because a
    dependence function can turn there on any scale.
    """
    return _rule(np.asarray(kinks, dtype=float).tobytes())


@lru_cache(maxsize=1)
def _rule(kinks: bytes) -> tuple[Array, Array]:
    corners = np.frombuffer(kinks)
    sharp = np.concatenate([[0.0, 0.5, 1.0], corners if len(corners) <= 4 else []])[:, None]
    edges = np.concatenate(
        [np.linspace(0, 1, 65), corners, (sharp + _GRADES).ravel(), (sharp - _GRADES).ravel()]
    )
    edges = np.unique(np.clip(edges, 0.0, 1.0))
    half = np.diff(edges)[:, None] / 2
    rule = np.array([edges[:-1, None] + half * (1 + _NODES), half * _WEIGHTS]).reshape(2, -1)
    rule.flags.writeable = False
    return rule[0], rule[1]


def simplex_points(dim: int) -> Iterator[Array]:
    """Yield, in blocks, 65,536 evenly spread points of the unit simplex, the same each time."""
    from scipy.stats import qmc

    sobol = qmc.Sobol(dim - 1, seed=0)  # the seed picks a rule; nothing here is random
    for _ in range(16):
        # Each coordinate takes a beta-distributed part of what the earlier ones left.
        left = np.cumprod(sobol.random(4096) ** (1 / np.arange(dim - 1, 0, -1)), axis=1)
        yield -np.diff(left, axis=1, prepend=1.0, append=0.0)


def lattice(dim: int, most: int) -> Array:
    """Return the finest regular grid of the unit simplex with at most ``most`` points."""
    steps = 1
    while math.comb(steps + dim, dim - 1) <= most:
        steps += 1
    bars = np.array(list(itertools.combinations(range(steps + dim - 1), dim - 1)))
    return (np.diff(bars, axis=1, prepend=-1, append=steps + dim - 1) - 1) / steps
