"""The resamplers of a likelihood's estimate: for its bootstrap, and for its test of fit."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import TypeGuard

import numpy as np
from scipy import special

from .._typing import Array
from ..distributions import rounding
from ..distributions.rounding import midpoints
from ..errors import attempt
from ..inference import batch
from ..likelihood.likelihood import Likelihood
from ..likelihood.sample import SampleLikelihood
from ..resampling.replicates import Resampler, batch_of, stack_of
from ..resampling.schemes import of_units
from . import moments
from .estimate import Estimate, L
from .stack import solve_stack

#: The probabilities at which two samples' residuals are compared, evenly spaced in their logits.
_LOGITS = np.linspace(-10, 10, 401)


def anderson_darling(residuals: Array) -> float:
    """The Anderson-Darling statistic of unit exponential residuals, summed over columns."""
    total = 0.0
    for column in residuals.reshape(len(residuals), -1).T:
        x = np.clip(np.sort(column[~np.isnan(column)]), 1e-12, 30)
        weights = 2 * np.arange(len(x)) + 1
        total += -len(x) - np.mean(weights * (np.log(-np.expm1(-x)) - x[::-1]))
    return float(total)


def _departure(residuals: Array, times: Array) -> Array:
    """How far each column's distribution function is from the exponential's, times root n."""
    found = []
    for column in residuals.T:
        order = np.argsort(column)[: np.count_nonzero(column == column)]
        mass = np.append(0, np.cumsum(times[order]))
        below = mass[np.searchsorted(column[order], np.logaddexp(0.0, _LOGITS))]
        found.append((below - mass[-1] * special.expit(_LOGITS)) / np.sqrt(max(mass[-1], 1)))
    return np.array(found)


def misfit(estimate: Estimate[Likelihood]) -> float:
    """Return the statistic of the test of fit."""
    return anderson_darling(estimate.residuals())


def refits_of(
    estimate: Estimate[L],
    likelihood_of: Callable[[Array], L],
    rough: bool,
    samples: Iterable[Array],
) -> list[Estimate[L] | None]:
    """Refit an estimate to the samples that have a likelihood."""
    return estimate.refit([x for x in (attempt(likelihood_of, s) for s in samples) if x], rough)


def _rounded(
    estimate: Estimate[Likelihood],
    grids: list[rounding.Grid | None],
    count: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    for sample in estimate.likelihood.samples(estimate.fit, count, rng):
        if any(grids):
            pairs = zip(grids, sample.T, strict=True)
            sample = np.column_stack([grid.nearest(y) if grid else y for grid, y in pairs])
        yield sample


def _refits(estimate: Estimate[L], for_test: bool) -> Resampler[Estimate[L]]:
    """Refits to resampled groups, or to simulated samples. A test's are rounded as the data."""
    own, fit = estimate.likelihood, estimate.fit
    if own.groups is not None:
        refit = partial(refits_of, estimate, own.weighted, False)
        return Resampler(partial(of_units, own.groups.codes), refit)
    draw = partial(_rounded, estimate, own.coarse_grids(fit) if for_test else [])
    size = batch_of(own.values.size) if estimate.estimator.in_step(estimate, for_test) else 10
    return Resampler(draw, partial(refits_of, estimate, own.with_data, for_test), size)


def _stacked(estimate: Estimate[SampleLikelihood], count: int, rng: np.random.Generator) -> Array:
    own = estimate.likelihood
    law, eta = own.law(estimate.fit.etas)
    upper = law.from_exponential(rng.standard_exponential((count, own.nobs)), *eta)
    return midpoints(upper, own.observed.step)


def _solved(estimate: Estimate[SampleLikelihood], upper: Array) -> Array:
    own = estimate.likelihood
    if isinstance(estimate.estimator, moments.LMoments):
        found = moments.coefficients(own.parameters, upper, estimate.fixed)
        return found[np.isfinite(found).all(axis=1)]
    fits = solve_stack(
        own.parameters, upper, own.rows.matrices, estimate.fixed, steps=own.observed.step
    )
    return fits.coef[fits.converged] * own.parameters.signs


def _stacks(estimate: Estimate[Likelihood]) -> TypeGuard[Estimate[SampleLikelihood]]:
    """Whether samples can be fitted as ``fit_many`` fits its series, which is quicker."""
    if not isinstance(own := estimate.likelihood, SampleLikelihood):
        return False
    special = estimate.fit.problem.penalties or own.penalty or own.groups or own.observed.censoring
    plain = own.plain and not special and (own.distribution.located or not own.parameters.scales)
    by_moments = isinstance(estimate.estimator, moments.LMoments)
    return by_moments or (plain and batch.can_solve(own.distribution))


def bootstrap(estimate: Estimate[Likelihood]) -> Resampler[Array]:
    """Return the resampler of the coefficients."""
    if _stacks(estimate):
        size = stack_of(estimate.likelihood.nobs)
        return Resampler(partial(_stacked, estimate), partial(_solved, estimate), size, size)
    return _refits(estimate, False).measuring(attrgetter("coefficients"))


def _group_misfit(departure: Array, refit: Estimate[Likelihood]) -> float:
    """A resample departs from the data's own departure as the data would from a true model."""
    own, times = refit.residuals(), refit.likelihood.times
    change = _departure(own, np.ones(len(own)) if times is None else times[: len(own)]) - departure
    return float(np.sum(change**2) * (_LOGITS[1] - _LOGITS[0]))


def _predictive_misfits(
    estimate: Estimate[Likelihood], count: int, rng: np.random.Generator
) -> Iterator[float]:
    """The data's misfit, plus how far a new sample's passes theirs under one of the draws."""
    own, fit, seen = estimate.likelihood, estimate.fit, misfit(estimate)
    grids = own.coarse_grids(fit)
    for drawn in rng.choice(fit.drawn.coefficients, count):
        move = np.linalg.lstsq(fit.problem.transform, drawn - fit.coefficients, rcond=None)[0]
        real = replace(estimate, fit=replace(fit, beta=fit.beta + move, posterior=None))
        if twin := attempt(own.with_data, next(_rounded(real, grids, 1, rng))):
            yield seen + misfit(replace(real, likelihood=twin)) - misfit(real)


def null_misfits(estimate: Estimate[Likelihood]) -> Resampler[float]:
    """Return the resampler of :func:`misfit`, if the model is true."""
    if estimate.fit.posterior is not None:
        return Resampler(partial(_predictive_misfits, estimate), iter)
    if estimate.likelihood.groups is None:
        return _refits(estimate, True).measuring(misfit)
    own = estimate.residuals()
    return _refits(estimate, True).measuring(
        partial(_group_misfit, _departure(own, np.ones(len(own))))
    )
