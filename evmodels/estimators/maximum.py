"""Penalised maximum likelihood: the search, its faults, and its repetition for new samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import ClassVar

import numpy as np

from ..errors import attempt, check_count
from ..inference import engine, newton
from ..inference.engine import Fit, Start
from ..likelihood.likelihood import Again, Fault, Likelihood
from ..likelihood.parameters import Fixed
from .estimate import Estimate, Estimator, L

SINGULAR = "The information matrix is singular: the data do not determine the fit."


def search(
    likelihood: Likelihood, fixed: object = None, start_params: object = None, maxiter: int = 200
) -> Fit:
    """Check the arguments of ``fit`` and run the engine."""
    problem = likelihood.problem(likelihood.parameters.check(fixed, "fixed"))
    likelihood.check_problem(problem)
    starts = likelihood.starts(problem.fixed)
    if start_params is not None:
        starts = iter([likelihood.parameters.start(start_params, next(starts))])
    fit = likelihood.solve(problem, starts, check_count("maxiter", maxiter, 0), False)
    # Smoothing that is chosen as for independent rows follows the noise that groups share.
    for _ in range(8 if likelihood.groups and fit.chosen else 0):
        start = engine.propose(fit, likelihood.dispersions(fit)) if fit.sound else None
        if start is None or not (other := likelihood.solve(problem, [start], maxiter, True)).sound:
            break
        fit = other
    return fit


def _again(likelihood: Likelihood, like: Fit, rough: bool) -> Again:
    if likelihood.times is not None:  # a resample of groups
        return Again(like, True, True, 0.0)
    near = rough or likelihood.warm
    haste = 0.0 if like.rival or not near else newton.NEAR if rough else newton.SURE
    return Again(like, near, rough, haste)


def in_step(likelihood: Likelihood, like: Fit, rough: bool) -> bool:
    """Say if samples are searched side by side: in one search each, with no smoothing to choose."""
    again = _again(likelihood, like, rough)
    once = (again.haste or likelihood.tries == 1) and (again.hold or not like.chosen)
    plain = once and like.problem.count and likelihood.times is None
    return bool(plain and likelihood.together([likelihood]))


def search_again(like: Fit, others: Sequence[Likelihood], rough: bool) -> list[Fit | None]:
    """Search the likelihoods of new samples, in step if that can be; None for unusable data."""
    if not others:
        return []
    again, fits = _again(others[0], like, rough), list[Fit | None]([None] * len(others))
    if len(others) > 1 and in_step(others[0], like, rough):
        problems, found = list(map(again.problem, others)), dict[int, Fit]()
        if again.near:
            found = again.climb(others, {i: (x, like.beta) for i, x in enumerate(problems)})
        rest = {i: x.starts(like.problem.fixed) for i, x in enumerate(others) if i not in found}
        for _ in range(3):
            own = ((i, next(x, None)) for i, x in rest.items() if i not in found)
            starts = {i: (problems[i], problems[i].project(x.etas)) for i, x in own if x}
            found |= again.climb(others, starts) if len(starts) > 1 else {}
        fits = others[0].settled(others, [found.get(i) for i in range(len(others))], again)

    def alone(other: Likelihood) -> Fit:
        return other.solve(again.problem(other), again.starts(other), 200, again.hold)

    return [fit or attempt(alone, other) for other, fit in zip(others, fits, strict=True)]


@dataclass(frozen=True, eq=False)
class Maximum(Estimator):
    """The top of the likelihood, less any penalties."""

    name: ClassVar[str] = "mle"
    maxiter: int = 200

    def __call__(
        self, likelihood: L, fixed: Fixed | None = None, start_params: object = None
    ) -> Estimate[L]:
        return self.finished(likelihood, self.search(likelihood, fixed, start_params))

    def search(self, likelihood: Likelihood, fixed: Fixed | None, start_params: object) -> Fit:
        """Return the top alone."""
        return search(likelihood, fixed, start_params, self.maxiter)

    def finished(self, likelihood: L, fit: Fit) -> Estimate[L]:
        """Give a top its covariance, which allows for any groups."""
        fit.cov = likelihood.covariance(fit)
        estimate = Estimate(likelihood, fit, self)
        if likelihood.groups is not None and estimate.sound:
            likelihood.pool(fit)
        return estimate

    def refit(
        self, like: Estimate[L], others: Sequence[L], rough: bool
    ) -> list[Estimate[L] | None]:
        return self.judged(others, search_again(like.fit, others, rough))

    def in_step(self, like: Estimate[Likelihood], rough: bool) -> bool:
        return in_step(like.likelihood, like.fit, rough)

    def judged(self, others: Sequence[L], fits: Sequence[Fit | None]) -> list[Estimate[L] | None]:
        """Return the estimates of some refits; None for those that cannot be trusted."""
        found = (fit and Estimate(x, fit, self) for x, fit in zip(others, fits, strict=True))
        # The search for faults may refuse a user's own family at that estimate.
        return [x if x and attempt(attrgetter("sound"), x) else None for x in found]

    def companions(self, estimate: Estimate[Likelihood]) -> list[Estimate[Likelihood]]:
        return [Maximum()(part) for part in estimate.likelihood.companions]

    def faults(self, estimate: Estimate[Likelihood]) -> Iterator[Fault]:
        fit, likelihood = estimate.fit, estimate.likelihood
        for block, side in fit.at_bounds:
            label, bound = block.predictor.label, block.predictor.bounds[side]
            if note := likelihood.ordinary_bound(label, side):
                yield Fault(note, "note")
            elif block.predictor.attainable[side]:
                yield Fault(
                    f"{label} is at its bound of {bound:g}, where z tests and standard errors are "
                    "only a guide. Prefer profile or bootstrap intervals.",
                    "flag",
                )
            else:
                yield Fault(
                    f"{label} ran to its bound of {bound:g}: the likelihood has no maximum inside "
                    "its range, so the fit cannot be trusted. Fix that parameter, simplify the "
                    f"model or use more data.{likelihood.remedy(estimate.fixed)}"
                )
        if fit.failure:
            yield Fault(
                f"The fit did not converge: {fit.failure}. Check the data for outliers and ties, "
                f"simplify the model or fix a parameter.{likelihood.remedy(estimate.fixed)}"
            )
        elif fit.sound and not np.isfinite(fit.cov).all():
            yield Fault(SINGULAR)
        yield from _shape_faults(fit)


def _shape_faults(fit: Fit) -> Iterator[Fault]:
    """The fitted shapes at which the likelihood is unbounded or irregular."""
    stopped = [block for block, _ in fit.at_bounds]
    for block in fit.problem.free:
        if (shape := block.predictor.shape) is None or block in stopped:
            continue
        values = shape.link.inverse(block.eta(fit.beta))
        for i, (side, word) in enumerate([(-1, "Below"), (1, "Above")]):
            furthest = side * values if block.rows is None else np.max(side * values)
            if furthest < side * shape.bounded[i] and furthest <= side * shape.regular[i]:
                continue
            fact = f"{block.predictor.label} reaches {side * furthest:.2f}. {word}"
            if furthest >= side * shape.bounded[i]:
                yield Fault(
                    f"{fact} {shape.bounded[i]:g} the likelihood is unbounded, so the fit "
                    "cannot be trusted. Simplify the shape's formula."
                )
            else:
                yield Fault(
                    f"{fact} {shape.regular[i]:g} the likelihood is irregular and standard "
                    "errors are unreliable. Prefer bootstrap intervals.",
                    "flag",
                )


#: The most by which an undersmoothed fit shrinks the broadest wave of a smooth.
_SHRINKAGE = 0.02


def undersmoothed(estimate: Estimate[L]) -> Estimate[L]:
    """Return a refit in which no chosen smoothing shrinks a smooth's broadest wave by much.

    Intervals at the chosen smoothing miss the bias of that shrinkage, which is greatest where
    the data are fewest. This fit's do not. It is the same fit if there is nothing to relax.
    """
    fit, start = estimate.fit, estimate.fit.as_start()
    lams = dict(start.lams)
    for penalty in fit.problem.penalties:
        if penalty.lam is None:
            ratios = fit.point[2].diagonal()[penalty.penalised] / penalty.weights
            lams[penalty.label] = min(lams[penalty.label], _SHRINKAGE * ratios.max())
    if lams == start.lams:
        return estimate
    looser = estimate.likelihood.solve(fit.problem, [Start(start.etas, lams)], 200, True)
    found = Maximum().finished(estimate.likelihood, looser)
    looser.wide_cov = looser.cov
    return found if found.sound else estimate
