"""The inequality that keeps two extremes in order, and the search for a maximum under it.

In signed levels, let X be the more extreme variable. Given its hazard ``x``, that of Y is at least
``k x``, so the order holds wherever X's level at ``x`` is no less than Y's at ``k x``.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from ..._typing import Array, Number
from ...autodiff import assemble, take, value
from ...distributions import kernels
from ...inference import engine
from ...inference.engine import Fit
from ...inference.newton import Point
from ...inference.problem import Problem

#: The order is kept for all but this chance at each end of X's distribution.
ESCAPE = 1e-6
#: The Gumbel variates of X at which a search watches it.
_VARIATES = np.linspace(-np.log(-np.log(ESCAPE)), -np.log(ESCAPE), 64)[:, None]
#: A gap counts as closed below this share of the data's spread, and a search leaves half of it.
CLOSED = 2e-5
#: The penalty's stiffness at each row in the first search, and over all the rows in the last.
_SOFT, _STIFF, _ROUNDS = 1e2, 2e4, 40
#: The least share of the information that a released likelihood's curvature has.
_LEAST_BEND = 0.5


@dataclass(frozen=True)
class Gap:
    """The least by which X can pass Y, in ``unit``.

    Each margin is its signed location, log scale and shape. If they are ``tied``, the gap is the
    same at every level.
    """

    x: list[Number]
    y: list[Number]
    log_k: Number
    unit: float
    tied: bool

    def _each(self, function: Callable[[Number], Number]) -> Gap:
        return replace(self, x=list(map(function, self.x)), y=list(map(function, self.y)))

    def take(self, rows: Array) -> Gap:
        """Select rows."""
        return self._each(lambda eta: take(eta, rows))

    @property
    def plain(self) -> Gap:
        """The same without derivatives."""
        return replace(self._each(value), log_k=value(self.log_k))

    @property
    def variates(self) -> Array:
        return np.zeros((1, 1)) if self.tied else _VARIATES

    def at(self, u: Array) -> Number:
        """Return the gap at X's Gumbel variates. Far in a tail it is relative to the level."""
        (first, *x), (second, *y) = self.x, self.y
        high = np.exp(x[0]) * kernels.expand(u, x[1])
        low = np.exp(y[0]) * kernels.expand(u - self.log_k, y[1])
        gap = (first - second + (high - low)) / self.unit
        return gap if self.tied else gap / np.sqrt(1 + np.square((high + low) / (10 * self.unit)))

    @np.errstate(all="ignore")
    def least(self) -> Array:
        """Return each row's least gap. Between the ends there is one turning point at most."""
        (_, *x), (_, *y) = self.x, self.y
        turn = np.nan_to_num(np.divide(y[0] - y[1] * self.log_k - x[0], x[1] - y[1]))
        inner = self.at(np.clip(turn, self.variates.min(), self.variates.max()))
        return np.minimum(self.at(self.variates[[0, -1]]).min(axis=0), inner)


@dataclass(frozen=True)
class Barrier:
    """A quadratic penalty on each row's gap, where that is less than the row's ``shift``."""

    gap_of: Callable[[list[Number]], Gap]
    shift: Array
    stiffness: float = _SOFT

    def __call__(self, eta: list[Number], rows: slice) -> Number:
        gap, shift = self.gap_of(eta), self.shift[rows]
        near = ~(gap.plain.at(gap.variates) >= shift)
        if not near.any():
            return 0.0
        own = np.flatnonzero(near.any(axis=0))
        short = shift[own] - gap.take(own).at(gap.variates[near.any(axis=1)])
        loss = np.square(np.maximum(short, 0.0)).sum(axis=0) * (-self.stiffness / 2)
        return assemble(len(shift), [(own, loss)])


@np.errstate(all="ignore")
def enforce(fit: Fit, maxiter: int) -> Fit:
    """Carry a maximum under a soft :class:`Barrier` to one at which no gap is negative.

    This is Powell's method of multipliers: each row's penalty is shifted by as much as its gap
    falls short, so the penalty need not be very stiff.
    """
    problem, path, rival = fit.problem, list(fit.path), fit.rival
    barrier: Any = problem.prior
    before = np.inf
    for _ in range(_ROUNDS):
        gaps = barrier.gap_of(problem.etas(fit.beta)).least()
        shift = np.maximum(barrier.shift + (CLOSED / 2 - gaps), CLOSED / 2)
        error = abs(shift - barrier.shift).max()
        if fit.failure or (gaps.min() >= 0 and error < CLOSED / 2):
            break
        factor = 10.0 if barrier.stiffness * len(shift) < _STIFF or error > before / 3 else 1.0
        factor = 1.0 if barrier.stiffness >= 1e8 else factor
        shift = (shift - CLOSED / 2) / factor + CLOSED / 2
        problem.prior = barrier = Barrier(barrier.gap_of, shift, barrier.stiffness * factor)
        fit, before = engine.fit_at(problem, fit.beta, fit.lams, maxiter), error
        path += fit.path[1:]
    if barrier.gap_of(problem.etas(fit.beta)).least().min() < 0:
        fit.failure = fit.failure or "the margins cannot be kept in order"
    fit.path, fit.rival = path, rival
    return fit


class Released(Problem):
    """A likelihood without its constraint, tilted so that its top stays at the estimate.

    A profile along the constraint is too narrow when the truth is on it. This one has the free
    likelihood's own shape. It is the free likelihood where the constraint does not bind.
    """

    def __init__(self, fit: Fit) -> None:
        vars(self).update(vars(fit.problem), prior=None)
        _, gradient, curvature = super().derivatives(fit.beta)
        self.top, self.tilt = fit.beta, fit.point[1] - gradient
        # Far from its own top the likelihood may not be concave, and then needs a least curvature.
        values, vectors = linalg.eigh(
            curvature + np.diag(fit.weights), fit.information + np.diag(fit.weights)
        )
        vectors = (fit.information + np.diag(fit.weights)) @ vectors
        self.bend = (vectors * np.maximum(_LEAST_BEND - values, 0.0)) @ vectors.T

    def derivatives(self, beta: Array) -> Point:
        (height, gradient, curvature), move = super().derivatives(beta), beta - self.top
        height += (self.tilt - self.bend @ move / 2) @ move
        return height, gradient + self.tilt - self.bend @ move, curvature + self.bend


def released(fit: Fit) -> Fit:
    """Return a fit under a :class:`Barrier` as one of the :class:`Released` likelihood."""
    other = copy.copy(fit)
    other.wide_cov, other.problem = fit.wide_cov, Released(fit)
    other.point = other.problem.derivatives(fit.beta)
    return other
