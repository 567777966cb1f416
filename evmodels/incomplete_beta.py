"""The regularised incomplete beta function, with its derivatives in the two shapes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ._typing import Array

#: The most terms of the power series, and the share of its sum at which it is cut.
_TERMS, _NEGLIGIBLE = np.arange(250.0), 1e-14


def in_shapes(a: Any, b: Any, x: Array) -> Array:
    """Return the function and its derivatives in ``a``, ``b``, ``aa``, ``ab`` and ``bb``.

    They have no closed form. Where all the points share their shapes, a power series on the smaller
    tail gives them more quickly than differences do.
    """
    if np.ndim(a) or np.ndim(b):
        return _differences(a, b, x)
    found, high = np.empty((6, *x.shape)), x > (a + 1) / (a + b + 2)
    if not high.all():
        found[:, ~high] = _series(a, b, x[~high])
    if high.any():
        found[:, high] = -_series(b, a, 1 - x[high])[[0, 2, 1, 5, 4, 3]]
        found[0, high] += 1
    return found


def _series(a: float, b: float, x: Array) -> Array:
    """``x**a (1 - x)**b / (a B(a, b))`` times the sum of ``x**n (a + b)_n / (a + 1)_n``."""
    top, over, under = x.max(), 1 / (a + b + _TERMS), 1 / (a + 1 + _TERMS)
    sizes = np.cumprod(top * under / over)
    if not (top > 0 and sizes[-1] < _NEGLIGIBLE):
        return _differences(a, b, x)
    count = int(np.argmax(sizes < _NEGLIGIBLE)) + 1
    over, under = over[:count], under[:count]
    by_a, by_b, by_aa, by_bb = np.cumsum([over - under, over, under**2 - over**2, -(over**2)], 1)
    factors = [by_a**0, by_a, by_b, by_a**2 + by_aa, by_a * by_b + by_bb, by_b**2 + by_bb]
    powers, done = np.empty((count, len(x))), 1
    powers[0] = x / top
    while done < count:
        more = min(done, count - done)
        np.multiply(powers[:more], powers[done - 1], out=powers[done : done + more])
        done += more
    s, s_a, s_b, s_aa, s_ab, s_bb = (np.array(factors) * sizes[:count]) @ powers
    s += 1
    log_x, log_rest = np.log(np.maximum(x, 1e-320)), np.log1p(-x)
    shapes = np.array([a + b, a + 1, b])
    (psi, psi_a, psi_b), (bend, bend_a, bend_b) = special.psi(shapes), special.zeta(2, shapes)
    p, q = log_x + (psi - psi_a), log_rest + (psi - psi_b)
    f_a, f_b = s_a + p * s, s_b + q * s
    f_aa = s_aa + p * (s_a + f_a) + (bend - bend_a) * s
    f_bb = s_bb + q * (s_b + f_b) + (bend - bend_b) * s
    f_ab = s_ab + p * s_b + q * f_a + bend * s
    at = x.argmax()  # SciPy's value there gives the constant, with more digits than its logarithm
    front = np.exp(a * (log_x - log_x[at]) + b * (log_rest - log_rest[at])) * (x > 0)
    front *= special.betainc(a, b, top) / s[at]
    return np.array([s, f_a, f_b, f_aa, f_ab, f_bb]) * front


def _differences(a: Any, b: Any, x: Array) -> Array:
    """Fourth-order differences of the smaller tail, which are good to about nine digits."""
    f = special.betainc(a, b, x)
    flip = f > 0.5
    da, db = (3e-3 * s / np.sqrt(1 + s) for s in (a, b))

    def tail(i: int, j: int) -> Array:
        p, q = a + i * da, b + j * db
        small = special.betainc(
            np.where(flip, q, p), np.where(flip, p, q), np.where(flip, 1 - x, x)
        )
        return np.where(flip, -small, small)

    centre = tail(0, 0)

    def along(i: int, j: int) -> tuple[Array, Array]:
        m2, m1, p1, p2 = (tail(i * step, j * step) for step in (-2, -1, 1, 2))
        return (m2 - p2 + 8 * (p1 - m1)) / 12, (16 * (p1 + m1) - m2 - p2 - 30 * centre) / 12

    (fa, faa), (fb, fbb), (_, diagonal) = along(1, 0), along(0, 1), along(1, 1)
    fab = (diagonal - faa - fbb) / (2 * da * db)
    return np.array([f, fa / da, fb / db, faa / da**2, fab, fbb / db**2])
