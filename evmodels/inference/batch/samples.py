"""The engine's search, for many samples of one model in step.

A sample that does not plainly reach a maximum gets no fit here, and is left to the engine.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import Array, Number
from ...autodiff import total
from ..engine import Fit
from ..problem import Problem
from .newton import TILE, Points, climb, joined
from .ragged import runs
from .stacking import condensed, padded

_EVALUATIONS = 60


@dataclass(frozen=True)
class Samples:
    """The log-likelihoods, priors included, of samples that share their designs.

    Attributes
    ----------
    terms : callable
        ``terms(eta, at)`` gives the terms of the samples whose positions are ``at``, a row for
        each. So does a free ``eta``, in one column if it is constant. If all are, the terms may
        be summed already.
    size : int
        About how many terms of an ordinary likelihood make as much work as one sample.
    """

    terms: Callable[[list[Number], Array], Number]
    size: int


def of_density(density: Callable[..., Number], values: Iterable[Array]) -> Samples:
    """Return the likelihoods of plain samples, given their ``density(values, eta)`` as a log."""
    points, weights = padded(list(map(condensed, values)))
    return Samples(lambda eta, at: total(density(points[at], eta), weights[at]), points.shape[1])


@np.errstate(all="ignore")
def solve(
    problems: Sequence[Problem], samples: Samples, starts: Sequence[Array], lams: Array
) -> list[Fit | None]:
    """Climb from ``starts``, with the smoothing held; None where no sound fit results."""
    low, high = (np.array([getattr(p, end) for p in problems]).T for end in ("low", "high"))
    problem, weights = problems[0], problems[0].weights(lams)

    def tile(beta: Array, at: Array) -> Points:
        terms = samples.terms(problem.jets(beta[:, :, None], slice(None)), at)
        return terms.value.sum(axis=1), *problem.collect(terms, slice(None))

    def evaluate(beta: Array, at: Array) -> Points:
        tiles = runs(np.full(len(at), samples.size), TILE)
        llf, score, information = joined(tile(beta[:, i], at[i]) for i in tiles)
        pull, penalty = weights[:, None] * beta, np.diag(weights)[:, :, None]
        return llf - np.sum(pull * beta, axis=0) / 2, score - pull, information + penalty

    top = climb(evaluate, np.transpose(starts), low, high, _EVALUATIONS, problem.haste)
    ends = np.clip(top.theta + top.step, low, high).T
    pulls, curvatures = weights * ends, top.information.T - np.diag(weights)
    heights = top.llf + (np.sum(top.score * top.step, axis=0) + np.sum(pulls * ends, axis=1)) / 2
    slopes = (top.score - np.sum(top.information * top.step, axis=1)).T + pulls
    fits = (
        Fit(problem, beta, (height, slope, curvature), lams, "", [beta])
        for problem, beta, height, slope, curvature in zip(
            problems, ends, heights, slopes, curvatures, strict=True
        )
    )
    return [x if done and x.sound else None for x, done in zip(fits, top.converged, strict=True)]
