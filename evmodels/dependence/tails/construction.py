"""Theorems 1 and 2 of Qin, Smith and Ren: a joint tail from any positive function on the simplex.

Every integral is split by which coordinate is the largest or the least. Each part is then a
smooth function of ``dim - 1`` positive log ratios, with no corner and no singular end.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._typing import Array
from ...errors import DataError, check_count, warn
from .joint_tail import NormedTail, check_eta

#: The most variables in a constructed joint tail.
MAX_DIM = 5
#: A warning follows if an integral's estimated relative error is larger.
TOLERANCE = 1e-3

# Nodes on each axis of the successive product rules, by the number of axes.
_SIDES = {
    1: (64, 128, 256, 512, 1024, 2048),
    2: (32, 64, 128, 256, 512),
    3: (24, 36, 54, 80),
    4: (12, 17, 24),
}
_BLOCK = 32768


def _axis(nodes: int, reach: float) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on (0, reach), crowded towards 0."""
    t, weights = special.roots_legendre(nodes)
    top = reach / (reach + 2)
    t = (t + 1) * top / 2
    return 2 * t / (1 - t), weights * top / (1 - t) ** 2


class ConstructedTail(NormedTail):
    """The joint tail that a positive function on the simplex and an ``eta`` define.

    Theorem 1 rescales the axes by the moments ``m_i``, the integrals of
    ``eta * w_i ** (1 / eta) * h0(w)``, so that all margins are alike. Theorem 2 divides by
    ``delta``, so that ``sf(1, ..., 1) = 1``. Theorem 1's density is ``delta * angular_density(w)``.

    The integrals are numerical. Each is refined until two rules agree, and a
    :class:`~evmodels.ConvergenceWarning` follows if the last two differ by more than 0.1%.

    Parameters
    ----------
    h0 : callable
        Takes an array of shape ``(n, dim)`` whose rows add up to 1, and returns ``n`` values. It
        need not be normalised, and it may be unbounded at the edges if its moments are finite.
    eta : float
        The coefficient of tail dependence, from 0.01 to 1.
    dim : int, default 2
        The number of variables, at most 5.

    Attributes
    ----------
    moments : ndarray
        The ``m_i`` of Theorem 1.
    delta : float
        The normalising constant of Theorem 2.

    Examples
    --------
    >>> import evmodels as evm
    >>> tail = evm.dependence.ConstructedTail(lambda w: w[:, 0] * w[:, 1] ** 8, eta=0.7)
    >>> round(tail.delta, 8), round(tail.sf([1.5, 4]), 8)
    (0.5977168, 0.20395015)
    >>> round(evm.dependence.DirichletTail([2, 9], eta=0.7).sf([1.5, 4]), 8)
    0.20395015
    """

    def __init__(self, h0: Callable[[Array], Any], eta: float, dim: int = 2) -> None:
        if not callable(h0):
            raise DataError("h0 must be a function of an array of points on the simplex.")
        self.h0, self.eta, self.dim = h0, check_eta(eta), check_count("dim", dim, 2, MAX_DIM)
        # A product of dim - 1 coordinates as small as exp(-reach) is still a float.
        self._reach = min(600 / (self.dim - 1), 300.0)
        with np.errstate(all="ignore"):
            self.moments = self._moments()
            self._log_scale = self.eta * np.log(self.moments)
            self.delta = float(self._total)

    def __repr__(self) -> str:
        name = getattr(self.h0, "__name__", "h0")
        return f"ConstructedTail({name}, eta={self.eta:.4g}, dim={self.dim})"

    def _log_h0(self, log_v: Array) -> tuple[Array, Array]:
        """Return ``log h0`` in the direction of each point, and the log of the point's sum."""
        top = log_v.max(axis=1)
        v = np.maximum(np.exp(log_v - top[:, None]), 1e-300)
        size = v.sum(axis=1)
        w = v / size[:, None]
        h = np.asarray(self.h0(w.copy()), dtype=float)
        if h.shape not in ((), (len(w),)):
            raise DataError(
                f"h0 returned shape {h.shape} for points of shape {w.shape}. It must return one "
                "value for each row."
            )
        h = np.broadcast_to(h, len(w))
        if (bad := ~(np.isfinite(h) & (h >= 0))).any():
            raise DataError(
                f"h0 is {h[bad][0]:g} at w = {w[bad][0].tolist()}. It must be positive and finite "
                "inside the simplex. Near an edge use each column of w, not 1 less the others."
            )
        return np.log(h), np.log(size) + top

    def _integrate(self, weighted_sum: Callable[[Array, Array], Any]) -> Any:
        """Integrate over ``dim - 1`` positive axes, given the sum over some nodes and weights."""
        axes, previous, error = self.dim - 1, np.nan, np.inf
        for side in _SIDES[axes]:
            nodes, weights = _axis(side, self._reach)
            total: Any = 0.0
            for start in range(0, side**axes, _BLOCK):
                flat = np.arange(start, min(start + _BLOCK, side**axes))
                at = np.column_stack(np.unravel_index(flat, (side,) * axes))
                total = total + weighted_sum(nodes[at], weights[at].prod(axis=1))
            error = np.max(np.where(total == previous, 0.0, abs(total - previous) / total))
            if error < 10.0 ** (axes - 10):
                break
            previous = total
        if error > TOLERANCE:
            warn(
                f"An integral of h0 may be wrong by a fraction {error:.1g}: h0 is too sharp or "
                f"too rough for the quadrature in {self.dim} dimensions.",
                ConvergenceWarning,
            )
        return total

    def _moments(self) -> Array:
        remote = np.zeros(self.dim)

        def weighted_sum(r: Array, weights: Array) -> Array:
            total, far = np.zeros(self.dim), r.max(axis=1) > self._reach / 2
            for largest in range(self.dim):
                log_v = np.insert(-r, largest, 0.0, axis=1)
                log_h, log_size = self._log_h0(log_v)
                log_w = log_v - log_size[:, None]
                f = np.exp((log_h + log_w.sum(axis=1))[:, None] + log_w / self.eta)
                total += weights @ f
                np.maximum(remote, weights[far] @ f[far], out=remote)
            return total

        moments = self._integrate(weighted_sum)
        if not (moments > 0).all():
            raise DataError("h0 is zero wherever it was evaluated. It must be positive.")
        # What lies beyond the reach is about the square of the share in its outer half.
        if not (remote < 1e-3 * moments).all():
            raise DataError(
                "The moments of h0 are infinite, or too nearly so to compute. Towards an edge of "
                "the simplex, h0 must grow more slowly than 1 / w."
            )
        return self.eta * moments

    def _log_kernel(self, log_x: Array) -> Array:
        log_h, log_size = self._log_h0(log_x + self._log_scale)
        return log_h + self._log_scale.sum() - (self.dim + 1 / self.eta) * log_size

    def _beyond(self, corner: Array, i: int, r: Array) -> Array:
        """The integrand of term ``i``: the other variables are ``exp(r)`` times the corner's."""
        log_x = corner + np.insert(r, i, 0.0, axis=1)
        return self.eta * np.exp(self._log_kernel(log_x) + log_x.sum(axis=1))

    def _term(self, log_x: Array, i: int) -> Array:
        def at(corner: Array) -> float:
            return self._integrate(lambda r, weights: weights @ self._beyond(corner, i, r))

        return np.array([at(corner) for corner in log_x], dtype=float)

    def _greatest(self, log_x: Array) -> Array:
        """Sum, over each variable, the part of the measure in which it is the greatest."""

        def part(corner: Array, i: int, signs: Any) -> Any:
            start = np.where(np.isinf(corner), corner[i], corner)
            return self._integrate(lambda r, weights: weights @ self._beyond(start, i, r * signs))

        total = np.zeros(len(log_x))
        for row, i in np.argwhere(np.isfinite(log_x)).tolist():
            # A variable that is left out may take any ratio, so its axis runs both ways.
            sides = ([-1, 1] if free else [-1] for free in np.delete(np.isinf(log_x[row]), i))
            total[row] += sum(part(log_x[row], i, signs) for signs in itertools.product(*sides))
        return total

    def _directions(self, n: int, rng: np.random.Generator) -> Array:
        # Rejection from heavy-tailed log ratios. The bound comes from the tries themselves, and
        # the sample is begun again whenever one passes it.
        axes, bound, origin = self.dim - 1, 0.0, np.zeros(self.dim)
        kept: list[Array] = []
        while sum(map(len, kept)) < n:
            tries, ratios = [], []
            for i in range(self.dim):
                t = rng.random((_BLOCK, axes)) * self._reach / (self._reach + 1)
                tries.append(np.insert(t / (1 - t), i, 0.0, axis=1))
                ratios.append(self._beyond(origin, i, t / (1 - t)) / (1 - t).prod(axis=1) ** 2)
            ratio = np.concatenate(ratios)
            if ratio.max() > bound:
                bound, kept = 1.5 * ratio.max(), []
            else:
                kept.append(np.concatenate(tries)[rng.random(len(ratio)) * bound < ratio])
        return rng.permutation(np.concatenate(kept))[:n]
