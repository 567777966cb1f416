"""The shape transform shared by the GEV, the GPD and their kin, accurate through a shape of zero.

With ``z = (y - loc) / scale``, the reduced variate is ``u = log(1 + shape z) / shape``. It is
standard Gumbel under the GEV and unit exponential under the GPD.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from .._typing import Array, Number
from ..autodiff import any_jet, compose, value, where

# The closed forms of the second derivatives lose eps / shape**2, so a series takes over below this.
SMALL_SHAPE = 2e-3
_SERIES_RADIUS = 0.02
_N = np.arange(10.0)
_LOG_SERIES = ((-1) ** (_N + 1) * (_N + 1) / (_N + 2), (-1) ** _N * (_N + 1) * (_N + 2) / (_N + 3))
_FACTORIAL = np.cumprod(np.maximum(_N, 1))
_EXP_SERIES = (1 / (_FACTORIAL * (_N + 2)), 1 / (_FACTORIAL * (_N + 3)))


def _is_small(shape: Any) -> bool:
    size = abs(shape)
    return bool((size.min(initial=1.0) if np.ndim(size) else size) < SMALL_SHAPE)


def _over_shape(numerator: Any, shape: Any, limit: Any) -> Any:
    if not _is_small(shape):
        return numerator / shape
    return np.where(abs(shape) < 1e-150, limit, numerator / shape)


def _mend(shape: Any, z: Any, first: Any, second: Any, series: tuple[Array, Array]) -> Any:
    """Replace two derivatives in the shape by their series where the closed forms cancel."""
    if not _is_small(shape):
        return first, second
    a = shape * z
    near = abs(a) < _SERIES_RADIUS
    return (
        np.where(near, z * z * polyval(a, series[0]), first),
        np.where(near, z * z * z * polyval(a, series[1]), second),
    )


def _terms(y: Any, loc: Any, log_scale: Any, shape: Any, derivatives: bool) -> tuple[Any, ...]:
    """``u``, and on request what its derivatives are made of. NaN outside the support."""
    rate = np.exp(-log_scale)
    z = (y - loc) * rate
    a = shape * z
    u = _over_shape(np.log1p(a), shape, z)
    if not derivatives:
        return u, z
    r = 1 / (1 + a)
    zr = z * r
    u1 = (zr - u) / shape
    u1, u2 = _mend(shape, z, u1, (zr * zr + 2 * u1) / -shape, _LOG_SERIES)
    return u, z, rate * r, r, zr, u1, u2


def _values(*args: Number) -> list[Any]:
    return [np.asarray(value(x), dtype=float)[()] for x in args]


def _symmetric(shape: tuple[int, ...], *upper: Any) -> Array:
    hess = np.empty((3, 3, *shape))
    hess[0, 0], hess[0, 1], hess[0, 2], hess[1, 1], hess[1, 2], hess[2, 2] = upper
    hess[1, 0], hess[2, 0], hess[2, 1] = upper[1], upper[2], upper[4]
    return hess


@np.errstate(all="ignore")
def reduced(y: Any, loc: Number, log_scale: Number, shape: Number) -> Number:
    """Return ``u``: minus infinity below the support and infinity above, with zero derivatives."""
    if any_jet(y):
        y, loc = 0.0, loc - y
    args = (loc, log_scale, shape)
    y, m, s, xi = _values(y, *args)
    u, z, *more = _terms(y, m, s, xi, any_jet(*args))
    outside = (xi * z <= -1) | np.isinf(z)
    u = np.where(outside, np.copysign(np.inf, z), u)[()]
    if not more:
        return u
    m, r, zr, u1, u2 = more
    grad = np.array([-m, -zr, u1])
    hess = _symmetric(u.shape, -xi * m * m, m * r, m * zr, zr * r, zr * zr, u2)
    if outside.any():
        grad, hess = np.where(outside, 0.0, grad), np.where(outside, 0.0, hess)
    return compose(u, grad, hess, args)


@np.errstate(all="ignore")
def log_density(y: Any, loc: Number, log_scale: Number, shape: Number, maxima: bool) -> Number:
    """Return ``-log_scale - (1 + shape) u``, less ``exp(-u)`` for ``maxima`` (the GEV).

    This is the inner loop of most fits, so its derivatives are written out.
    """
    args = (loc, log_scale, shape)
    y, m, s, xi = _values(y, *args)
    u, z, *more = _terms(y, m, s, xi, any_jet(*args))
    e = np.exp(-u) if maxima else 0.0
    f = -s - (1 + xi) * u - e
    if not np.isfinite(f.sum()):
        f = np.where((xi * z <= -1) | np.isinf(z), -np.inf, f)[()]
    if not more:
        return f
    m, r, zr, u1, u2 = more
    b = (1 + xi) - e  # minus the derivative of f in u
    cross = b * r + e * zr
    mixed = 1 + e * u1 - b * zr
    grad = np.empty((3, *f.shape))
    grad[0], grad[1], grad[2] = b * m, b * zr - 1, -u - b * u1
    hess = _symmetric(
        f.shape,
        (b * xi - e) * m * m,
        -m * cross,
        m * mixed,
        -zr * cross,
        zr * mixed,
        -(2 + e * u1) * u1 - b * u2,
    )
    return compose(f, grad, hess, args)


@np.errstate(all="ignore")
def expand(u: Number, shape: Number) -> Number:
    """Return ``z = (exp(shape u) - 1) / shape``, the inverse of the reduced variate."""
    t, xi = _values(u, shape)
    z = _over_shape(np.expm1(xi * t), xi, t)[()]
    if not any_jet(u, shape):
        return z
    e = np.exp(xi * t)
    z1 = (t * e - z) / xi
    z1, z2 = _mend(xi, t, z1, (t * t * e - 2 * z1) / xi, _EXP_SERIES)
    return compose(z, np.array([e, z1]), np.array([[xi * e, t * e], [t * e, z2]]), (u, shape))


def with_room(shape: Any, z: Any) -> Array:
    """Shrink a starting shape until ``1 + shape z`` is at least 0.1."""
    return shape / np.maximum(1.0, shape * z / -0.9)


@np.errstate(all="ignore")
def flip(x: Number) -> Number:
    """Turn ``-log p`` into ``-log(1 - p)``, accurately at both ends. It is its own inverse."""
    return where(value(x) < 0.7, -np.log(-np.expm1(-x)), -np.log1p(-np.exp(-x)))
