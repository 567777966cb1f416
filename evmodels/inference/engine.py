"""The fitting engine: penalised maximum likelihood with automatic smoothing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from .._typing import Array
from ..distributions.links import LOG
from . import newton, smoothing
from .newton import Point
from .predictors import Block
from .problem import Problem

_ROUNDS = 60
#: The tolerance of the fits made while the smoothing parameters still move.
_ROUGH = 1e-6
#: Smoothing has settled when a round would move no smooth by this many degrees of freedom, or
#: changes the log marginal likelihood by a negligible amount.
_SETTLED = 0.02
_NEGLIGIBLE = 2e-3
#: The step of a difference, in degrees of freedom.
_PROBE = 0.02


@dataclass
class Start:
    """Starting values: each linear predictor, and a first guess of ``lam`` by smooth."""

    etas: list[Any]
    lams: Mapping[str, float] = field(default_factory=dict)


@dataclass
class Fit:
    """An estimate in the engine's coordinates.

    Attributes
    ----------
    point : (float, ndarray, ndarray)
        The value, gradient and minus the Hessian, without the smooths' penalties.
    failure : str
        Why the search did not reach a maximum; empty if it did.
    path : list of ndarray
        The coordinates at each iteration.
    rival : (Fit, float) or None
        A different maximum that another start reached, and how much lower its log-likelihood
        (with smooths, its log marginal likelihood) is.
    """

    problem: Problem
    beta: Array
    point: Point
    lams: Array
    failure: str
    path: list[Array]
    rival: tuple[Fit, float] | None = None

    @cached_property
    def weights(self) -> Array:
        """The diagonal of the penalty matrix."""
        return self.problem.weights(self.lams)

    @cached_property
    def coefficients(self) -> Array:
        """The user's coefficients on the link scale, fixed ones included."""
        return self.problem.coefficients(self.beta)

    @property
    def objective(self) -> float:
        """The penalised log-likelihood."""
        return self.point[0] - float(self.weights @ self.beta**2) / 2

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, without any penalty."""
        return self.point[0] if self.problem.prior is None else self.problem.value(self.beta, False)

    @cached_property
    def at_bounds(self) -> list[tuple[Block, int]]:
        """The parameters that stopped at their lower (0) or upper (1) bound."""
        return [
            (block, side)
            for block in self.problem.free
            for side in (0, 1)
            if self.beta[block.span.start] == block.bounds[side]
        ]

    @property
    def sound(self) -> bool:
        """Whether this is a maximum, and not one made by a guard."""
        return not self.failure and all(b.predictor.attainable[i] for b, i in self.at_bounds)

    @cached_property
    def information(self) -> Array:
        """Minus the Hessian, or the problem's own estimate of it."""
        own = self.problem.information(self.beta)
        if own is not None:
            return own
        if self.failure or not self.problem.penalties:
            return self.point[2]
        return smoothing.flatten_convex(self.point[2], self.weights > 0)

    @cached_property
    def inverse_curvature(self) -> Array:
        """The inverse of the penalised information; NaN if there is none.

        At a bound the likelihood need not be concave, and the scores' outer product stands in.
        """
        penalty = np.diag(self.weights)
        found = newton.inverse(self.information + penalty)
        if found is None and self.at_bounds and not self.failure:
            scores = self.problem.scores(self.beta)
            found = newton.inverse(scores @ scores.T + penalty)
        return np.full(penalty.shape, np.nan) if found is None else found

    @cached_property
    def cov(self) -> Array:
        """The covariance: Bayesian for smooths. A model may assign a better one."""
        return self.inverse_curvature

    @cached_property
    def edf(self) -> Array:
        """The effective degrees of freedom of each coordinate."""
        return 1 - np.where(self.weights > 0, self.inverse_curvature.diagonal() * self.weights, 0)

    def as_start(self) -> Start:
        """Return this fit as the start of another."""
        lams = {p.label: lam for p, lam in zip(self.problem.penalties, self.lams, strict=True)}
        return Start(self.problem.etas(self.beta), lams)


def fit_at(
    problem: Problem,
    beta: Array,
    lams: Array,
    maxiter: int = 200,
    tolerance: float = newton.TOLERANCE,
    point: Point | None = None,
) -> Fit:
    """Maximise the penalised likelihood for given smoothing parameters."""
    box = (problem.low, problem.high, maxiter, tolerance)
    if not problem.penalties:
        top = newton.maximise(problem.derivatives, problem.value, beta, *box, point)
        return Fit(problem, top.beta, top.point, lams, top.failure, top.path)
    weights = problem.weights(lams)
    penalty = np.diag(weights)
    plain: dict[bytes, Point] = {} if point is None else {beta.tobytes(): point}

    def derivatives(at: Array) -> Point:
        key = at.tobytes()
        if key not in plain:
            plain[key] = problem.derivatives(at)
        total, gradient, curvature = plain[key]
        return total - weights @ at**2 / 2, gradient - weights * at, curvature + penalty

    top = newton.maximise(derivatives, lambda b: problem.value(b) - weights @ b**2 / 2, beta, *box)
    return Fit(problem, top.beta, plain[top.beta.tobytes()], lams, top.failure, top.path)


def _log_volume(information: Array, weights: Array) -> float:
    return -np.linalg.slogdet(information + np.diag(weights))[1] / 2


def _evidence(fit: Fit) -> float:
    """The Laplace approximation to the log marginal likelihood, up to a constant."""
    prior = np.log(fit.weights[fit.weights > 0]).sum() / 2
    return fit.objective + prior + _log_volume(fit.information, fit.weights)


def _sharpening(fit: Fit, j: int, rate: float) -> float:
    """The evidence lost through the change in the information, per degree of freedom of a smooth.

    A difference along the path of the estimate stands in for third derivatives.
    """
    own, pull = fit.problem.penalties[j].penalised, np.zeros(len(fit.beta))
    pull[own] = fit.weights[own] * fit.beta[own]
    moved = fit.beta + _PROBE / max(rate, 1e-12) * fit.inverse_curvature @ pull
    moved = np.clip(moved, fit.problem.low, fit.problem.high)
    information = fit.problem.information(moved)
    if information is None:
        value, _, information = fit.problem.derivatives(moved)
        if not np.isfinite(value):
            return 0.0
        information = smoothing.flatten_convex(information, fit.weights > 0)
    lost = _log_volume(fit.information, fit.weights) - _log_volume(information, fit.weights)
    return lost / _PROBE if np.isfinite(lost) else 0.0


def _choose_smoothing(fit: Fit, maxiter: int) -> Fit:
    """Climb the marginal likelihood, in a trust region measured in degrees of freedom."""
    problem, path, reach = fit.problem, list(fit.path), np.inf
    cost = cache(partial(_sharpening, fit))
    for _ in range(_ROUNDS):
        gradient = fit.point[1].copy()
        gradient[[block.span.start for block, _ in fit.at_bounds]] = 0.0
        lams, moves = smoothing.propose(
            problem.penalties, fit.lams, fit.beta, gradient, fit.information, cost, reach
        )
        if abs(moves).max() < _SETTLED:
            break
        trial = fit_at(problem, fit.beta, lams, maxiter, _ROUGH, fit.point)
        gain = _evidence(trial) - _evidence(fit) if trial.sound else -np.inf
        if gain > 0:
            fit, path = trial, path + trial.path[1:]
            cost = cache(partial(_sharpening, fit))
        else:
            reach = abs(moves).max() / 3
        if abs(gain) < _NEGLIGIBLE or reach < _SETTLED:
            break
    else:
        fit.failure = "the smoothing parameters did not settle"
        return fit
    fit = fit_at(problem, fit.beta, fit.lams, maxiter, point=fit.point)
    fit.path = path + fit.path[1:]
    return fit


def _enter_support(problem: Problem, beta: Array) -> tuple[Array, Point]:
    """Widen the scales of a start until every row has a positive likelihood."""
    point = problem.derivatives(beta)
    if np.isfinite(point[0]):
        return beta, point
    wider = np.zeros(problem.count)
    for block in problem.free:
        if block.predictor.name == "scale" and block.predictor.link is LOG:
            wider[block.span] = block.project(block.offset + np.log(1.5))
    for steps in range(1, 30 if wider.any() else 0):
        if np.isfinite(problem.value(beta + steps * wider)):
            beta = beta + (steps + 0.5) * wider
            return beta, problem.derivatives(beta)
    return beta, point


def solve(
    problem: Problem,
    starts: Iterable[Start],
    maxiter: int = 200,
    hold_smoothing: bool = False,
    tries: int = 1,
) -> Fit:
    """Fit from each start in turn until ``tries`` of them give a sound fit; return the best.

    With ``hold_smoothing`` each ``lam`` stays at the start's value.
    """
    automatic = not hold_smoothing and any(p.lam is None for p in problem.penalties)
    fits: list[Fit] = []
    with np.errstate(all="ignore"):
        for start in starts:
            beta, point = _enter_support(problem, problem.project(start.etas))
            lams = np.array(
                [
                    start.lams.get(p.label, problem.slices[-1].stop / p.weights[0])
                    if p.lam is None
                    else p.lam
                    for p in problem.penalties
                ],
                dtype=float,
            )
            tolerance = _ROUGH if automatic else newton.TOLERANCE
            fit = fit_at(problem, beta, lams, maxiter, tolerance, point)
            if automatic and not fit.sound:  # a wiggly trend can follow the edge of the support
                stiff = np.where([p.lam is None for p in problem.penalties], lams * 1e5, lams)
                other = fit_at(problem, beta, stiff, maxiter, tolerance, point)
                fit = other if other.sound else fit
            if automatic and fit.sound:
                fit = _choose_smoothing(fit, maxiter)
            fits.append(fit)
            if sum(fit.sound for fit in fits) >= tries:
                break
    if len(fits) == 1:
        return fits[0]

    def merit(fit: Fit) -> tuple[bool, float]:
        height = _evidence(fit) if automatic and fit.sound else fit.objective
        return fit.sound, float(np.nan_to_num(height, nan=-np.inf))

    best, second, *_ = sorted(fits, key=merit, reverse=True)
    # Different smoothing moves a fit a little; a whole standard error makes it another maximum.
    if second.sound and ((best.beta - second.beta) ** 2 > best.inverse_curvature.diagonal()).any():
        best.rival = second, merit(best)[1] - merit(second)[1]
    return best
