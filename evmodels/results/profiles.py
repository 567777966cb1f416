"""The profile likelihood of one of an estimate's parameters."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from .._typing import Array
from ..distributions.links import IDENTITY
from ..errors import warn
from ..estimators.estimate import Estimate
from ..estimators.maximum import search
from ..inference.engine import Fit, Start
from ..inference.newton import SURE
from ..inference.uncertainty import Draws, Profile, Quantity
from ..inference.uncertainty.deviance import ProfileFailure, walk
from ..inference.uncertainty.methods import on_link, standard_errors, stricter
from ..likelihood.likelihood import Likelihood


def _towards(value: float, solved: dict[float, Fit]) -> list[Start]:
    """Starts for a profile at a value: on the line through the two nearest fits, and the nearer."""
    first, *others = sorted(solved, key=lambda other: abs(other - value))
    start = solved[first].as_start()
    if not others or abs(share := (value - first) / (others[0] - first)) > 2:
        return [start]
    pairs = zip(start.etas, solved[others[0]].as_start().etas, strict=True)
    return [Start([own + share * (other - own) for own, other in pairs], start.lams), start]


def deviance_of(estimate: Estimate[Likelihood], name: str) -> Callable[[float], float]:
    """Return twice the drop in the penalised log-likelihood, as ``name`` is held at a value."""
    likelihood, top, params = estimate.likelihood.naming([name]), estimate.fit, estimate.params
    if likelihood is not estimate.likelihood:
        top = search(likelihood, estimate.fixed, params[estimate.parametric_names])
    solved: dict[float, Fit] = {params[name]: top}

    def deviance(value: float) -> float:
        problem = likelihood.problem(estimate.fixed | {name: value})
        problem.haste, near = SURE, _towards(value, solved)
        fit = likelihood.solve(problem, near, 200, True)
        if fit.failure:
            starts = (Start(s.etas, near[0].lams) for s in likelihood.starts(problem.fixed))
            fit = likelihood.solve(problem, starts, 200, True)
        if fit.failure:
            raise ProfileFailure
        if fit.objective > top.objective + 0.01 >= max(f.objective for f in solved.values()):
            warn(
                f"With {name} at {value:.4g} the likelihood is higher than at the estimate, "
                "so it has several maxima. The interval spans them."
            )
        solved[value] = fit
        return 2 * (top.objective - fit.objective)

    return deviance


def parameter(
    estimate: Estimate[Likelihood],
    name: str,
    deviance: Callable[[], Callable[[float], float]],
    derived: Callable[[], Quantity],
    replicates: Callable[[Draws], Array],
) -> Quantity:
    """Return an entry of ``params``. One that follows from others is profiled as ``derived``."""
    names, values, slopes = estimate.reported
    at, (link, bounds) = [names.index(name)], estimate.likelihood.parameters.scale_of(name)
    error = standard_errors(slopes[at].T, estimate.fit.cov)
    deviance = cache(deviance)

    def held(eta: float) -> float:
        return deviance()(float(np.clip(link.inverse(eta), *bounds)))

    def profile(alpha: float, side: int) -> Array:
        eta, step = (x.item() for x in on_link(link, values[at], error))
        if error[0] == 0:
            return np.array([eta])
        if name not in estimate.likelihood.parameters.names:  # it follows from the others
            return link.forward(Profile(alpha).limits(derived(), [side])[0])
        if estimate.fit.unpooled is not None:
            alone = standard_errors(slopes[at].T, estimate.fit.unpooled)
            alpha = stricter(alpha, (error / alone).item())
        end, step = bounds[side > 0], step if link is IDENTITY else min(step, 1.0)
        end = end if np.isinf(end) else link.forward(end)
        return np.array([walk(held, eta, side * step, end, alpha)])

    quantity = Quantity(values[at], lambda: error, replicates, profile, link, name)
    return quantity.mapped(lambda band: np.clip(band, *bounds))
