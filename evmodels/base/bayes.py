"""A likelihood model's priors, and its fit by sampling the posterior."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._typing import Array, Seed
from ..autodiff import variable
from ..errors import DataError, check_count, listing, suggest
from ..inference.engine import Fit, Start
from ..inference.posterior import Posterior, Prior, Target, sample
from ..inference.uncertainty.bootstrap import MAX_REPLICATES, generator
from ..series.recurrence import ANNUAL

_LEVEL = re.compile(r"return_level\(\s*(\d+\.?\d*)\s*\)")
_DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Sampling:
    """The arguments of ``fit("bayes")``: priors by name and by return period, and the seed."""

    priors: dict[str, Any]
    levels: dict[float, Any]
    draws: int = _DRAWS
    seed: int = 0

    @classmethod
    def read(cls, model: Any, method: str, priors: Any, draws: Any, rng: Seed) -> Sampling | None:
        """Check the arguments; None for another method."""
        if method != "bayes":
            if priors is not None or draws is not None or rng is not None:
                raise DataError("priors, draws and rng go with method='bayes'. Leave them out.")
            return None
        if reason := model._no_posterior:
            raise DataError(f"This model has no Bayesian fit: {reason}")
        if not isinstance(priors, Mapping | None):
            raise DataError(
                "priors must map names to distributions, as in {'shape': stats.norm(0, 0.15)}."
            )
        named, levels = {}, {}
        own = [p for m in (model, *model._companions) for p in m.predictors]
        known = [x for p in own for x in (*p.names, *[p.stem] * p.design.constant)]
        for name, prior in (priors or {}).items():
            if not (hasattr(prior, "logpdf") and hasattr(prior, "support")) or _is_unfrozen(prior):
                raise DataError(
                    f"The prior of {name!r} must be a frozen SciPy distribution of one continuous "
                    f"variable, such as stats.norm(0, 0.15), not {prior!r}."
                )
            if period := _LEVEL.fullmatch(str(name)):
                levels[float(ANNUAL.read(float(period[1]))[0])] = prior
            elif name in known:
                named[name] = prior
            elif name == "shape" and (shapes := [x for x in known if x.endswith(".shape")]):
                named = dict.fromkeys(shapes, prior) | named
            else:
                hint = suggest(name, [*dict.fromkeys(known), "return_level(100)"])
                raise DataError(f"priors names {name!r}, which is not a parameter here. {hint}")
        for p in own:
            if p.stem != p.label and {p.stem, p.label} <= set(named):
                raise DataError(f"priors has both {p.label!r} and {p.stem!r}. Keep one.")
        if levels and (len(model.data.names) > 1 or model._varies or model._covariates):
            raise DataError(
                "A prior on a return level needs one response, no covariates and a constant "
                "threshold. Give priors for the parameters."
            )
        count = check_count("draws", _DRAWS if draws is None else draws, 100, MAX_REPLICATES)
        return cls(named, levels, count, int(generator(rng).integers(2**63)))

    def describe(self) -> str:
        """Return the priors that the user gave."""
        given = self.priors | {f"return_level({t:g})": x for t, x in self.levels.items()}
        return "; ".join(f"{name} ~ {_words(prior)}" for name, prior in given.items())


def _is_unfrozen(prior: Any) -> bool:
    return hasattr(prior, "freeze") or np.ndim(prior.support()[0]) > 0


def _words(prior: Any) -> str:
    if not hasattr(prior, "dist"):
        return str(prior)
    values = [*(f"{x:g}" for x in prior.args), *(f"{k}={x:g}" for k, x in prior.kwds.items())]
    return f"{prior.dist.name}({', '.join(values)})"


def _level_prior(model: Any, sampling: Sampling, free: list[int], etas: list[Array]) -> Array:
    """Priors on levels, which take the place of the flat priors of the ``free`` predictors."""

    def levels(at: list[Array]) -> Array:
        return np.hstack([model._yearly_level(ANNUAL.hazard(t), at) for t in sampling.levels])

    total = sum(x.logpdf(z) for x, z in zip(sampling.levels.values(), levels(etas).T, strict=True))
    slopes = []
    for j in free:
        step = 1e-5 * model.predictors[j].unit
        ends = (levels([*etas[:j], etas[j] + x, *etas[j + 1 :]]) for x in (step, -step))
        slopes.append((next(ends) - next(ends)) / step)
    return total + np.linalg.slogdet(np.nan_to_num(np.stack(slopes, axis=-1)))[1]


def target_of(model: Any, fits: Sequence[Fit], sampling: Sampling) -> Target:
    """Return the posterior of a model and its companions, from their likelihood fits."""
    models, joint = [model, *model._companions], None
    held = {name for fit in fits for name in fit.problem.fixed}
    stems = {p.stem for m in models for p in m.predictors if p.label in held}
    if clash := (held | stems) & set(sampling.priors):
        raise DataError(f"{listing(sorted(clash))} is both fixed and given a prior. Keep one.")
    if sampling.levels:
        taken = held | set(sampling.priors)
        free = [j for j, p in enumerate(model.predictors) if not {p.label, p.stem} & taken]
        if len(free) < len(sampling.levels):
            raise DataError(
                "Each prior on a level takes the place of one parameter's, and too few are left "
                "without. Give fewer priors."
            )
        joint = partial(_level_prior, model, sampling, free[: len(sampling.levels)])
    starts = [fit if fit.sound else _at_start(m, fit) for m, fit in zip(models, fits, strict=True)]
    likelihoods: list[Prior] = [
        partial(m._likelihoods, f.problem) for m, f in zip(models, fits, strict=True)
    ]
    return Target(starts, likelihoods, sampling.priors, joint)


def _at_start(model: Any, fit: Fit) -> Fit:
    """The model's first start, since a fit that failed may have stopped anywhere."""
    start = next(iter(model._starts(fit.problem.fixed)))
    found = model._solve(fit.problem, [Start(start.etas, fit.as_start().lams)], 0, True)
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


def posterior_fit(model: Any, fit: Fit, sampling: Sampling) -> Fit:
    """Sample the posterior, starting from a likelihood fit."""
    if not fit.problem.count:
        raise DataError("Every parameter is fixed, so there is no posterior. Free one.")
    model._check_proper(fit.problem, sampling)
    target = target_of(model, [fit, *(m._estimate() for m in model._companions)], sampling)
    kept = sample(target, sampling.draws, np.random.default_rng(sampling.seed))
    points = kept.reshape(sampling.draws, -1)
    parts = zip(target.fits, target.coefficients(points), target.split(points), strict=True)
    first, *others = (_centred(*part, len(kept)) for part in parts)
    first.posterior.others.extend(others)
    return first
