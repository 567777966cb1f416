"""The fitting engine: penalised maximum likelihood with automatic smoothing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from .._typing import Array, Number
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
#: An average over a smooth's degrees of freedom takes steps this long, until the log marginal
#: likelihood has fallen so far.
_STRIDE, _UNLIKELY = 0.75, 6.0
#: Further searches start with these shares of a smooth's degrees of freedom, and go on if the log
#: marginal likelihood is then within so much of the best.
_SPREAD, _HOPEFUL = (0.0, 0.25, 0.55), 4.0


@dataclass
class Start:
    """Starting values: each linear predictor, and a first guess of ``lam`` by smooth."""

    etas: list[Any]
    lams: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Posterior:
    """Draws of one fit's coefficients, chain after chain, and the fits that were drawn with it."""

    coefficients: Array
    chains: int
    others: list[Fit] = field(default_factory=list)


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
    #: If the rows are pooled in groups: the covariance if they were not, the degrees of freedom,
    #: and how much noisier each smooth is for it.
    unpooled: Array | None = None
    freedom: float = np.inf
    dispersions: Array | float = 1.0
    #: The greatest share of the information on any term that one group holds.
    leverage: float = 0.0
    #: The draws, if this is the mean of a posterior and no maximum.
    posterior: Posterior | None = None

    @cached_property
    def weights(self) -> Array:
        """The diagonal of the penalty matrix."""
        return self.problem.weights(self.lams)

    @cached_property
    def coefficients(self) -> Array:
        """The user's coefficients on the link scale, fixed ones included."""
        return self.problem.coefficients(self.beta)

    @property
    def etas(self) -> list[Number]:
        """The linear predictors at the likelihood's terms: a number for a constant."""
        return self.problem.etas(self.beta)

    @property
    def drawn(self) -> Posterior:
        """The posterior, of a fit that has one."""
        if self.posterior is None:
            raise AttributeError("Only a fit with method='bayes' has draws.")
        return self.posterior

    @property
    def lams_by_name(self) -> dict[str, float]:
        """Each smooth's ``lam``."""
        return {p.label: lam for p, lam in zip(self.problem.penalties, self.lams, strict=True)}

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
        beta = self.beta.tolist()
        return [
            (block, side)
            for block in self.problem.free
            for side in (0, 1)
            if beta[block.span.start] == block.bounds[side]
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
        penalty = np.diag(self.weights) if self.problem.penalties else 0.0
        found = newton.inverse(self.information + penalty)
        if found is None and self.at_bounds and not self.failure:
            scores = self.problem.scores(self.beta)
            found = newton.inverse(scores @ scores.T + penalty)
        return np.full(self.information.shape, np.nan) if found is None else found

    @cached_property
    def cov(self) -> Array:
        """The covariance: Bayesian for smooths. A model may assign a better one."""
        return self.inverse_curvature

    @property
    def chosen(self) -> list[int]:
        """The positions of the smooths whose ``lam`` is chosen from the data."""
        return [j for j, penalty in enumerate(self.problem.penalties) if penalty.lam is None]

    @cached_property
    @np.errstate(all="ignore")
    def wide_cov(self) -> Array:
        """The covariance, with the error that comes from not knowing the right smoothing.

        A smooth also takes up some of the noise, which leaves the scale too small. As in a
        regression, the variance is then Student's on the remaining degrees of freedom.
        """
        if not (self.chosen and self.sound and np.isfinite(self.cov).all()):
            return self.cov
        rows = self.problem.slices[-1].stop
        factor = rows / max(rows - self.edf.sum() - 2, rows / 2) if self.unpooled is None else 1.0
        return factor * (self.cov + sum(_other_lams(self, j) for j in self.chosen))

    @np.errstate(invalid="ignore")
    def occam(self, j: int) -> float:
        """Return twice the log marginal likelihood that a smooth loses by its freedom to bend."""
        own = self.problem.penalties[j].penalised
        root = np.sqrt(self.weights[own])
        shrunk = self.inverse_curvature[np.ix_(own, own)] * root * root[:, None]
        return -np.linalg.slogdet(shrunk)[1]

    @cached_property
    def edf(self) -> Array:
        """The effective degrees of freedom of each coordinate."""
        return 1 - np.where(self.weights > 0, self.inverse_curvature.diagonal() * self.weights, 0)

    @property
    def slope(self) -> Array:
        """The gradient, less its push against any bound."""
        gradient = self.point[1].copy()
        gradient[[block.span.start for block, _ in self.at_bounds]] = 0.0
        return gradient

    def spectrum(self, j: int) -> smoothing.Spectrum:
        """Return what the data say of one smooth, with the others' smoothing held."""
        penalties, curvature = self.problem.penalties, smoothing.concave(self.information)
        return smoothing.Spectrum.of(penalties, j, self.lams, self.beta, self.slope, curvature)

    def as_start(self) -> Start:
        """Return this fit as the start of another."""
        return Start(self.etas, self.lams_by_name)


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
        top = newton.maximise(problem.derivatives, problem.value, beta, *box, point, problem.haste)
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

    def value(at: Array) -> float:
        return problem.value(at) - weights @ at**2 / 2

    top = newton.maximise(derivatives, value, beta, *box, haste=problem.haste)
    if (point := plain.get(top.beta.tobytes())) is None:  # the last step was unseen
        (total, gradient, _), pull = top.point, weights * top.beta
        point = total + pull @ top.beta / 2, gradient + pull, plain[top.path[-2].tobytes()][2]
    return Fit(problem, top.beta, point, lams, top.failure, top.path)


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


def _other_lams(fit: Fit, j: int) -> Array:
    """What the mean square error gains when one smooth's ``lam`` is averaged over.

    Each refit counts by its marginal likelihood, under a prior flat in the degrees of freedom.
    """
    spectrum, dispersion = fit.spectrum(j), np.broadcast_to(fit.dispersions, len(fit.lams))[j]
    own, most = spectrum.edf(fit.lams[j]), spectrum.edf(spectrum.lams(np.inf))

    def height(other: Fit) -> float:
        return _evidence(other) - other.objective * (1 - 1 / dispersion)

    found = {own: fit}
    for step in (-_STRIDE, _STRIDE):
        last, edf = fit, own
        while edf > 1e-3 if step < 0 else edf + step < most:
            edf, lams = max(edf + step, 0.0), fit.lams.copy()
            lams[j] = spectrum.lams(edf)
            last = fit_at(fit.problem, last.beta, lams, 50, 1e-3, last.point)
            if not (last.sound and height(last) > height(fit) - _UNLIKELY):
                break
            found[edf] = last
    places = sorted(found)
    fits, edges = [found[x] for x in places], np.add(places[1:], places[:-1]) / 2
    heights = np.array(list(map(height, fits)))
    weights = np.exp(heights - heights.max())
    weights *= np.diff([max(places[0] - _STRIDE / 2, 0), *edges, places[-1] + _STRIDE / 2])
    total = sum(
        weight * dispersion * (other.inverse_curvature - fit.inverse_curvature)
        + weight * np.outer(other.beta - fit.beta, other.beta - fit.beta)
        for weight, other in zip(weights / weights.sum(), fits, strict=True)
    )
    if not np.isfinite(total).all():
        return np.zeros(fit.cov.shape)
    # Keep only the directions in which that is a gain.
    size = np.sqrt(np.maximum(abs(np.diagonal(total)), fit.inverse_curvature.diagonal()))
    values, vectors = np.linalg.eigh(total / size / size[:, None])
    vectors = vectors * size[:, None]
    return (vectors * np.maximum(values, 0.0)) @ vectors.T


def _choose_smoothing(fit: Fit, maxiter: int) -> Fit:
    """Climb the marginal likelihood, in a trust region measured in degrees of freedom."""
    problem, path, reach = fit.problem, list(fit.path), np.inf
    cost = cache(partial(_sharpening, fit))
    for _ in range(_ROUNDS):
        lams, moves = smoothing.propose(
            problem.penalties, fit.lams, fit.beta, fit.slope, fit.information, cost, reach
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


def _other_smoothings(fit: Fit, maxiter: int) -> Fit:
    """Climb again from stiffer and from looser fits of each smooth, and keep the highest."""
    for j, penalty in enumerate(fit.problem.penalties):
        for share in _SPREAD if penalty.lam is None else ():
            spectrum = fit.spectrum(j)
            wanted, lams = share * len(spectrum.values), fit.lams.copy()
            if abs(spectrum.edf(lams[j]) - wanted) < 1:
                continue
            lams[j] = spectrum.lams(wanted)
            other = fit_at(fit.problem, fit.beta, lams, maxiter, _ROUGH, fit.point)
            if other.sound and _evidence(other) > _evidence(fit) - _HOPEFUL:
                other = _choose_smoothing(other, maxiter)
                if other.sound and _evidence(other) > _evidence(fit) + _NEGLIGIBLE:
                    other.path, fit = fit.path + other.path[1:], other
    return fit


def propose(fit: Fit, dispersions: Array) -> Start | None:
    """Return a start with the smoothing that suits noisier rows; None if the fit has it."""
    penalties, cost = fit.problem.penalties, partial(_sharpening, fit)
    state = fit.lams, fit.beta, fit.slope, fit.information
    lams, moves = smoothing.propose(penalties, *state, cost, dispersions=dispersions)
    return None if abs(moves).max() < 5 * _SETTLED else replace(fit, lams=lams).as_start()


def _enter_support(problem: Problem, beta: Array) -> tuple[Array, Point]:
    """Widen the scales of a start until every row has a positive likelihood."""
    point = problem.derivatives(beta)
    if np.isfinite(point[0]):
        return beta, point
    wider = np.zeros(problem.count)
    for block in problem.free:
        if block.predictor.role == "scale" and block.predictor.link is LOG:
            wider[block.span] = block.project(block.offset + np.log(1.5))
    for steps in range(1, 30 if wider.any() else 0):
        if np.isfinite(problem.value(beta + steps * wider)):
            beta = beta + (steps + 0.5) * wider
            return beta, problem.derivatives(beta)
    return beta, point


def _apart(fit: Fit, other: Fit, errors: float) -> bool:
    """Whether two estimates differ anywhere by more than so many standard errors."""
    return bool(((fit.beta - other.beta) ** 2 > errors**2 * fit.inverse_curvature.diagonal()).any())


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
    searched: list[tuple[Fit, Fit]] = []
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
            if automatic and fit.sound and problem.rugged and not problem.haste:
                same = (best for first, best in searched if not _apart(first, fit, 0.3))
                searched.append((fit, next(same, None) or _other_smoothings(fit, maxiter)))
                fit = searched[-1][1]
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
    if second.sound and _apart(best, second, 1.0):
        best.rival = second, merit(best)[1] - merit(second)[1]
    return best
