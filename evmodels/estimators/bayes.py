"""The posterior of a likelihood: its draws, their checks, and the fit at their mean."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, cast

import numpy as np
import pandas as pd

from .._typing import Array, Seed
from ..autodiff import variable
from ..errors import DataError, attempt, check_count, listing, warn
from ..inference.engine import Fit, Posterior, Start
from ..inference.posterior import Prior, sample
from ..inference.posterior.chains import diagnose
from ..inference.posterior.proposal import effective, weighted_draws
from ..inference.posterior.target import Target
from ..inference.problem import Problem
from ..inference.seeds import MAX_REPLICATES, generator
from ..inference.uncertainty.profile import Joined
from ..likelihood.likelihood import Fault, Likelihood
from ..likelihood.parameters import Fixed
from ..likelihood.priors import Priors
from ..likelihood.sample import SampleLikelihood
from ..series.recurrence import ANNUAL
from .estimate import Estimate, Estimator, L
from .maximum import Maximum, search

_DRAWS = 4000
#: Draws are poor if worth fewer than this, or than half of their number, or if R-hat is over this.
_FEWEST, _RHAT = 400, 1.05
#: A guard on a shape decides the posterior if this share of the draws is in its last twentieth.
_AT_GUARD = 0.002


def _level_prior(
    likelihood: SampleLikelihood, priors: Priors, free: list[int], etas: list[Array]
) -> Array:
    """Priors on levels, which take the place of the flat priors of the ``free`` predictors."""

    def levels(at: list[Array]) -> Array:
        margin = likelihood.margin(
            at, np.min(likelihood.observed.sign * likelihood.observed.origin)
        )
        own = (margin.level(ANNUAL.hazard(t) / priors.per_year) for t in priors.levels)
        return margin.sign * np.hstack(list(own))

    total = sum(x.logpdf(z) for x, z in zip(priors.levels.values(), levels(etas).T, strict=True))
    slopes = []
    for j in free:
        step = 1e-5 * likelihood.parameters.predictors[j].unit
        ends = (levels([*etas[:j], etas[j] + x, *etas[j + 1 :]]) for x in (step, -step))
        slopes.append((next(ends) - next(ends)) / step)
    return total + np.linalg.slogdet(np.nan_to_num(np.stack(slopes, axis=-1)))[1]


def target_of(likelihood: Likelihood, fits: Sequence[Fit], priors: Priors) -> Target:
    """Return the posterior of a likelihood and its companions, from their maxima."""
    parts, joint = [likelihood, *likelihood.companions], None
    held = {name for fit in fits for name in fit.problem.fixed}
    stems = {p.stem for m in parts for p in m.parameters.predictors if p.label in held}
    if clash := (held | stems) & set(priors.named):
        raise DataError(f"{listing(sorted(clash))} is both fixed and given a prior. Keep one.")
    if priors.levels:
        taken = held | set(priors.named)
        free = [
            j
            for j, p in enumerate(likelihood.parameters.predictors)
            if not {p.label, p.stem} & taken
        ]
        if len(free) < len(priors.levels):
            raise DataError(
                "Each prior on a level takes the place of one parameter's, and too few are left "
                "without. Give fewer priors."
            )
        joint = partial(
            _level_prior, cast(SampleLikelihood, likelihood), priors, free[: len(priors.levels)]
        )
    starts = [fit if fit.sound else _at_start(m, fit) for m, fit in zip(parts, fits, strict=True)]
    likelihoods: list[Prior] = [
        partial(m.totals, f.problem) for m, f in zip(parts, fits, strict=True)
    ]
    return Target(starts, likelihoods, priors.named, joint)


def _at_start(likelihood: Likelihood, fit: Fit) -> Fit:
    """The first start, since a fit that failed may have stopped anywhere."""
    start = next(likelihood.starts(fit.problem.fixed))
    found = likelihood.solve(fit.problem, [Start(start.etas, fit.as_start().lams)], 0, True)
    return replace(found, failure="a start")


def _centred(fit: Fit, coefficients: Array, betas: Array, chains: int) -> Fit:
    """A fit at the posterior means of the parameters, with their covariance."""
    betas, problem = betas.copy(), fit.problem
    mean = betas.mean(axis=0)
    for block in (b for b in problem.free if b.rows is None):
        j, link, unit = block.span.start, block.predictor.link, block.predictor.unit
        natural = link.inverse(betas[:, j] * unit)
        mean[j] = (eta := link.forward(natural.mean())) / unit
        betas[:, j] = natural / (link.inverse(variable(eta, 0)).grad[0] * unit)
    point = (problem.value(mean), np.zeros(len(mean)), fit.point[2])
    found = Fit(
        problem, mean, point, fit.lams, "", [mean], posterior=Posterior(coefficients, chains)
    )
    found.cov = np.atleast_2d(np.cov(betas.T))
    if problem.penalties:  # for the smooths' degrees of freedom
        found.inverse_curvature = found.cov
    return found


def _check_proper(likelihood: Likelihood, problem: Problem, priors: Priors) -> None:
    given = len(priors.named) + len(priors.levels)
    likelihood.check_proper(
        problem.count - given - sum(len(x.penalised) for x in problem.penalties)
    )


@dataclass(frozen=True, eq=False)
class Bayes(Estimator):
    """The mean of the posterior, with its draws. A companion's has no ``draws`` of its own."""

    name: ClassVar[str] = "bayes"
    priors: Priors
    draws: int
    seed: int
    maximum: Maximum

    def __call__(
        self, likelihood: L, fixed: Fixed | None = None, start_params: object = None
    ) -> Estimate[L]:
        fit = self.maximum.search(likelihood, fixed, start_params)
        if not fit.problem.count:
            raise DataError("Every parameter is fixed, so there is no posterior. Free one.")
        _check_proper(likelihood, fit.problem, self.priors)
        target = target_of(likelihood, [fit, *map(search, likelihood.companions)], self.priors)
        kept = sample(target, self.draws, np.random.default_rng(self.seed))
        points = kept.reshape(self.draws, -1)
        parts = zip(target.fits, target.coefficients(points), target.split(points), strict=True)
        first, *others = (_centred(*part, len(kept)) for part in parts)
        first.drawn.others.extend(others)
        return Estimate(likelihood, first, self)

    def refit(
        self, like: Estimate[L], others: Sequence[L], rough: bool
    ) -> list[Estimate[L] | None]:
        return [attempt(self, other, like.fixed) for other in others]

    def companions(self, estimate: Estimate[Likelihood]) -> list[Estimate[Likelihood]]:
        parts = zip(estimate.likelihood.companions, estimate.fit.drawn.others, strict=True)
        return [Estimate(*part, replace(self, draws=0)) for part in parts]

    def faults(self, estimate: Estimate[Likelihood]) -> Iterator[Fault]:
        if not self.draws:  # the main fit checks them
            return
        table = draws_of(estimate)
        found = mixing(table.drop(columns=list(estimate.fixed)))
        size, rhat = found["ess"].min(), found["rhat"].max()
        if not (size >= min(_FEWEST, self.draws / 2) and rhat <= _RHAT + 5 / self.draws):
            yield Fault(
                f"The chains have not mixed: the draws are worth {size:.0f} independent ones, and "
                f"R-hat reaches {rhat:.2f}. Ask for more draws, give priors to the parameters that "
                "the data hardly determine, or simplify the model.",
                "flag" if size >= 100 and rhat <= 1.1 else "failure",
            )
        for p in estimate.likelihood.parameters.predictors:
            if p.shape and p.design.constant and p.label not in estimate.fixed:
                low, high = p.bounds
                if np.mean(table[p.label] > high - (high - low) / 20) > _AT_GUARD:
                    yield Fault(
                        f"The posterior of {p.label} reaches {high:g}, where its prior ends, so "
                        "the data hardly bound it. Give it a prior, such as stats.norm(0.1, 0.15).",
                        "caveat",
                    )


def read_estimator(
    method: str,
    maximum: Maximum,
    read_priors: Callable[[object], Priors],
    priors: object,
    draws: int | None,
    rng: Seed,
) -> Maximum | Bayes:
    """Check the arguments of ``fit`` that go with ``method="bayes"``."""
    if method != "bayes":
        if priors is not None or draws is not None or rng is not None:
            raise DataError("priors, draws and rng go with method='bayes'. Leave them out.")
        return maximum
    given = read_priors(priors)
    count = check_count("draws", _DRAWS if draws is None else draws, 100, MAX_REPLICATES)
    return Bayes(given, count, int(generator(rng).integers(2**63)), maximum)


def draws_of(estimate: Estimate[Likelihood]) -> pd.DataFrame:
    """Return the draws of ``params``, with the companions', by ``chain`` and ``draw``."""
    posterior, parts = estimate.fit.drawn, (estimate, *estimate.companions)
    table = pd.concat([x.params_of(x.fit.drawn.coefficients) for x in parts], axis=1)
    levels = [range(posterior.chains), range(len(table) // posterior.chains)]
    return table.set_axis(pd.MultiIndex.from_product(levels, names=["chain", "draw"]))


def mixing(draws: pd.DataFrame) -> pd.DataFrame:
    """Return the ``ess`` and the ``rhat`` of each column of those."""
    sizes, rhat = diagnose(draws.to_numpy().reshape(*draws.index.levshape, -1))
    return pd.DataFrame({"ess": sizes, "rhat": rhat}, draws.columns)


def _flat_draws(estimate: Estimate[Likelihood]) -> tuple[Array, Array]:
    _check_proper(estimate.likelihood, estimate.fit.problem, Priors())
    fits = [x.fit for x in (estimate, *estimate.companions)]
    target = target_of(estimate.likelihood, fits, Priors())
    points, weights = weighted_draws(target)
    if effective(weights) < _FEWEST:
        kept = sample(target, 4000, np.random.default_rng(0))
        points, weights = kept.reshape(4000, -1), np.full(4000, 1 / 4000)
        if diagnose(kept)[0].min() < _FEWEST:
            warn("The predictive level is rough: its draws did not mix. Simplify the model.")
    return np.hstack(target.coefficients(points)), weights


def plausible(estimate: Estimate[Likelihood], joined: Joined) -> tuple[Array, Array]:
    """Return coefficients, with the companions', and the weights that the data give them."""
    if estimate.fit.posterior is not None:
        found = np.hstack([x.fit.drawn.coefficients for x in (estimate, *estimate.companions)])
        return found, np.full(len(found), 1 / len(found))
    if not estimate.likelihood.no_posterior and estimate.fit.problem.count:
        return _flat_draws(estimate)
    if not np.isfinite(joined.cov).all():
        raise DataError("This fit has no standard errors, and so no predictive level.")
    # Student's distribution about the estimate, with the errors that the intervals have.
    rng, freedom = np.random.default_rng(0), min(estimate.fit.freedom, estimate.likelihood.nobs)
    values, vectors = np.linalg.eigh(joined.cov)
    noise = rng.standard_normal((4096, len(values))) * np.sqrt(
        freedom / rng.chisquare(freedom, (4096, 1))
    )
    noise = np.vstack([noise, -noise]) @ (vectors * np.sqrt(np.maximum(values, 0))).T
    parts = [
        noise[:, at] @ f.problem.transform.T
        for f, at in zip(joined.fits, joined.spans, strict=True)
    ]
    return joined.coefficients + np.hstack(parts), np.full(len(noise), 1 / len(noise))
