"""Estimates by L-moments: their covariance, and when to doubt them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from .._typing import Array, Number
from ..distributions import Distribution
from ..distributions.rounding import midpoints
from ..errors import DataError, attempt
from ..inference.engine import Fit
from ..inference.problem import Problem
from ..likelihood.arguments import DistributionMap
from ..likelihood.likelihood import Fault, Likelihood
from ..likelihood.parameters import Fixed
from ..likelihood.sample import SampleLikelihood
from .estimate import Estimate, Estimator, L
from .maximum import SINGULAR, Maximum

#: The covariance is an integral over samples, taken at this many fixed points. It falls as one
#: over the sample size beyond ``_LONGEST``.
_POINTS, _LONGEST = 4000, 500
NO_MATCH = (
    "No distribution with a finite mean matches the L-moments of {!r}: nearly all values are tied, "
    "or the shape is fixed at 1 or more. Use method='mle'."
)
BEYOND = (
    "The L-moment estimates put some of the data beyond the end point of the distribution, so the "
    "fit cannot be trusted. Use method='mle'."
)


@np.errstate(all="ignore")
def estimates(law: Distribution, upper: Array, shape: float | None) -> Array:
    """Return the linear predictors of the samples along the last axis, on a first one."""
    return np.array(np.broadcast_arrays(*law.linked(law.lmoments(upper, shape))))


@np.errstate(all="ignore")
def covariance(
    law: Distribution, eta: Sequence[Number], nobs: int, step: float, shape: float | None
) -> Array:
    """Return that of :func:`estimates`, in samples from an upper tail's linear predictors."""
    size = min(nobs, _LONGEST)
    draws = np.random.default_rng(0).standard_exponential((_POINTS, size))
    found = estimates(law, midpoints(law.from_exponential(draws, *eta), step), shape)
    found = found[:, np.isfinite(found).all(axis=0)]
    if found.shape[1] < 2:
        return np.full((len(found),) * 2, np.nan)
    return np.atleast_2d(np.cov(found)) * size / nobs


def reliable(law: Distribution) -> tuple[float, float]:
    """Return the range of the first shape in which the estimates are so."""
    return law.moment_range or law.shapes[0].bounds


def doubt(law: Distribution, shape: float) -> str:
    """Return what to say of a shape outside that range."""
    return (
        "{} is {:.2f}. L-moments are reliable only from {:g} to {:g}, and make a heavier tail too "
        "light. Compare with method='mle'.".format(law.shapes[0].name, shape, *reliable(law))
    )


@np.errstate(all="ignore")
def coefficients(parameters: DistributionMap, upper: Array, fixed: Fixed) -> Array:
    """Return those that match the L-moments of signed samples, on a last axis."""
    found = estimates(parameters.distribution, upper, fixed.get(parameters.shape))
    return np.stack(parameters.arguments(list(found)), axis=-1)


def _coordinates(problem: Problem, eta: Array) -> Array:
    free = [j for j, block in enumerate(problem.blocks) if block.size]
    return eta[..., free] / [block.predictor.unit for block in problem.free]


def _matched(likelihood: SampleLikelihood, fixed: Fixed) -> Fit:
    """The estimate, in the engine's coordinates."""
    own = likelihood.parameters
    if likelihood.observed.bounds is not None or not likelihood.plain:
        raise DataError("L-moments need a plain sample, with no censoring. Use method='mle'.")
    if set(fixed) - {own.shape} or not all(design.constant for design in own.designs):
        raise DataError(
            "L-moments take no covariates and can hold only the shape fixed. Use method='mle'."
        )
    likelihood.check_problem(problem := likelihood.problem(fixed))
    if not np.isfinite(eta := coefficients(own, likelihood.observed.upper, fixed)).all():
        raise DataError(NO_MATCH.format(likelihood.names[0]))
    beta = _coordinates(problem, eta)
    point = (problem.value(beta), np.zeros(len(beta)), np.eye(len(beta)))
    return Fit(problem, beta, point, np.empty(0), "", [beta])


class LMoments(Estimator):
    """The parameters at which a distribution has the L-moments of a plain sample."""

    name = "lmoments"

    def __call__(self, likelihood: L, fixed: Fixed | None = None) -> Estimate[L]:
        assert isinstance(likelihood, SampleLikelihood)
        own, step = likelihood.parameters, likelihood.observed.step
        fit = _matched(likelihood, held := own.check(fixed, "fixed"))
        eta, shape = own.arguments(fit.etas), held.get(own.shape)
        cov = covariance(own.distribution, eta, likelihood.nobs, step, shape)
        cov = _coordinates(fit.problem, cov * own.signs * own.signs[:, None])
        fit.cov = _coordinates(fit.problem, cov.T)
        return Estimate(likelihood, fit, self)

    def refit(
        self, like: Estimate[L], others: Sequence[L], rough: bool
    ) -> list[Estimate[L] | None]:
        return [
            (fit := attempt(_matched, x, like.fixed)) and Estimate(x, fit, self) for x in others
        ]

    def faults(self, estimate: Estimate[Likelihood]) -> Iterator[Fault]:
        law = cast(SampleLikelihood, estimate.likelihood).distribution
        if not np.isfinite(estimate.fit.cov).all():
            yield Fault(SINGULAR)
        if not np.isfinite(estimate.fit.llf):
            yield Fault(BEYOND)
            return
        for shape in law.shapes[:1]:
            (low, high), found = reliable(law), estimate.params[shape.name]
            if not low < found < high:
                trusted = shape.bounds[0] < found < shape.bounds[1]
                yield Fault(doubt(law, found), "flag" if trusted else "failure")

    def companions(self, estimate: Estimate[Likelihood]) -> list[Estimate[Likelihood]]:
        return Maximum().companions(estimate)
