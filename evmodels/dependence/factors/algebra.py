"""Array mathematics of max-linear models. A coefficient matrix has a row for each variable."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._typing import Array
from ...distributions.kernels import flip as flip
from ...errors import DataError, check_limit
from ..arguments import read_array
from ..base import MAX_DIM

#: The most factors in a max-linear model.
MAX_FACTORS = 10_000
#: The most variables in a probability that tracks each subset of them.
MAX_ORTHANT_DIM = 12


def check_coefficients(coefficients: Any) -> Array:
    """Return a read-only copy of a coefficient matrix, with rows that sum to 1."""
    a = read_array(coefficients, "coefficients")
    if a.ndim != 2 or len(a) < 2 or a.shape[1] < 1:
        raise DataError(
            f"coefficients has shape {a.shape}. Give a row for each of two or more variables "
            "and a column for each factor."
        )
    check_limit("The number of variables", len(a), MAX_DIM)
    check_limit("The number of factors", a.shape[1], MAX_FACTORS)
    if np.any((a < 0) | np.isinf(a)):
        raise DataError("coefficients has negative or infinite values. Each must be from 0 to 1.")
    sums = a.sum(axis=1)
    wrong = np.flatnonzero(np.abs(sums - 1) > 1e-6)
    if len(wrong):
        turned = np.allclose(a.sum(axis=0), 1)
        remedy = "The columns do: transpose it." if turned else "Divide each row by its sum."
        raise DataError(
            f"Row {wrong[0]} of coefficients sums to {sums[wrong[0]]:.7g}. A row is a variable, "
            f"and must sum to 1. {remedy}"
        )
    a = a / sums[:, None]
    a.flags.writeable = False
    return a


def times(weights: Any, x: Array) -> Array:
    """Multiply, with ``0 * inf = 0``: a factor with no weight in a variable never moves it."""
    return weights * np.where(np.asarray(weights) > 0, x, 0.0)


def exponent(a: Array, x: Array) -> Array:
    """Return the sum over factors ``k`` of ``max_j a[j, k] x[j]``, for each row of ``x``."""
    total = np.zeros(len(x))
    columns = np.ascontiguousarray(np.minimum(x, 1e300).T)
    for weights in a.T:
        used = np.flatnonzero(weights)
        if len(used):
            total += np.max(weights[used, None] * columns[used], axis=0)
    return total


def minima(a: Array, n: int, rng: np.random.Generator) -> Array:
    """Draw ``min_k E_k / a[j, k]`` from independent unit exponentials, a factor at a time."""
    lowest = np.full((len(a), n), np.inf)
    for weights in a.T:
        used, draws = np.flatnonzero(weights), rng.standard_exponential(n)
        lowest[used] = np.minimum(lowest[used], draws / weights[used, None])
    return lowest.T


def mean_exponent(a: Array) -> float:
    """Return the mean of :func:`exponent` at independent unit exponentials."""
    # A factor's share is the integral of P(max_j a_j E_j > t). That is smooth in log t, where
    # the trapezium rule converges geometrically.
    step = 0.125
    t, total = np.exp(np.arange(-37, 4, step)), 0.0
    for weights in a.T:
        top = weights.max()
        if top > 0:
            relative = weights[weights > 1e-20 * top] / top
            total += top * step * t @ -np.expm1(-flip(t / relative[:, None]).sum(axis=0))
    return float(total)


def subsets(dim: int) -> Array:
    """Return the membership of each subset of the variables; bit ``j`` of a row is variable j."""
    return (np.arange(2**dim)[:, None] >> np.arange(dim)) & 1


def reached(a: Array, x: Array) -> Array:
    """Return the chance of each subset being just the variables whose minimum is below ``x``.

    One factor reaches the variables in a fixed order, so it adds one of ``dim + 1`` nested
    subsets. Every term is positive: inclusion and exclusion would lose a small probability.
    """
    n, dim = x.shape
    state = np.zeros((n, 2**dim))
    state[:, 0] = 1.0
    cells = np.arange(state.size).reshape(state.shape)
    for weights in a.T:
        rates = np.minimum(times(weights, x), 1e300)
        order = np.argsort(-rates, axis=1)
        edges = np.column_stack([np.take_along_axis(rates, order, axis=1), np.zeros(n)])
        chances = -np.exp(-edges[:, 1:]) * np.expm1(np.diff(edges, axis=1))
        new = state * np.exp(-edges[:, :1])
        for added, chance in zip(np.cumsum(1 << order, axis=1).T, chances.T, strict=True):
            moved = (state * chance[:, None]).ravel()
            new += np.bincount((cells | added[:, None]).ravel(), moved, new.size).reshape(n, -1)
        state = new
    return state


def directions(a: Array) -> Array:
    """Merge a pair's proportional factors, drop empty ones, and sort by ``alpha / beta``."""

    a = a[:, a.sum(axis=0) > 0]
    with np.errstate(divide="ignore"):
        _, group = np.unique(np.round(np.log(a[0]) - np.log(a[1]), 10), return_inverse=True)
    return np.array([np.bincount(group, row) for row in a])
