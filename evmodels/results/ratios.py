"""The likelihood-ratio test of two nested estimates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import DataError, warn
from ..estimators.estimate import Estimate
from ..inference.groups import Sandwich
from ..inference.uncertainty.methods import boundary_tail
from ..likelihood.likelihood import Likelihood
from .records import LikelihoodRatio


def check_larger(ours: Estimate[Likelihood], theirs: Estimate[Likelihood]) -> None:
    """Refuse a restricted model that is no smaller, and warn of one that fits better."""
    smooth = bool(ours.fit.problem.penalties or theirs.fit.problem.penalties)
    plain = _without_smooths(ours, 1.0)[1] - _without_smooths(theirs, 1.0)[1]
    if max(ours.edf - theirs.edf, plain - 0.5) < (-0.01 if smooth else 0.5):
        raise DataError(
            f"The restricted model has {theirs.edf:.3g} parameters and this one "
            f"{ours.edf:.3g}. Call the test on the larger model."
        )
    if ours.fit.llf < theirs.fit.llf - 0.005 and not theirs.fit.chosen:
        warn("The smaller model fits better, so the two are not nested or one fit is poor.")


def likelihood_ratio(
    full: Estimate[Likelihood], restricted: Estimate[Likelihood]
) -> LikelihoodRatio:
    """Return the test."""
    inflation, freedom = _inflation(full, restricted)
    statistic, df = (
        2 * max(float(full.fit.llf - restricted.fit.llf), 0) / inflation,
        full.edf - restricted.edf,
    )
    held = {k: v for k, v in restricted.fixed.items() if k not in full.fixed}
    bounded = int(any(v in full.likelihood.parameters.scale_of(k)[1] for k, v in held.items()))
    # A smooth that has shrunk to a line gains nothing on next to no degrees of freedom.
    tested, plain = statistic, max(df, 1.0)
    if full.fit.chosen:  # each such smooth is one more parameter, which a line has at a bound
        ours, theirs = (_without_smooths(x, inflation) for x in (full, restricted))
        tested, plain = max(ours[0] - theirs[0], 0.0), round(ours[1] - theirs[1], 6)
        more = max(len(full.fit.chosen) - len(restricted.fit.chosen), 0)
        plain, bounded = max(plain + more, bounded + more, 1.0), bounded + more
    pvalue = boundary_tail(tested, plain - bounded, bounded, freedom)
    return LikelihoodRatio(statistic, pvalue, df)


def _without_smooths(estimate: Estimate[Likelihood], inflation: float) -> tuple[float, float]:
    """Twice the log-likelihood with the chosen smooths integrated out, and the edf left."""
    fit, height, edf = estimate.fit, 2 * estimate.fit.llf / inflation, estimate.edf
    for j in fit.chosen:
        own = fit.problem.penalties[j].penalised
        height -= fit.weights[own] @ fit.beta[own] ** 2 / inflation + fit.occam(j)
        edf -= fit.edf[own].sum()
    return height, edf


def _inflation(*estimates: Estimate[Likelihood]) -> tuple[float, float]:
    """The factor by which any groups raise a likelihood ratio, and its degrees of freedom."""
    ours, theirs = (x.likelihood for x in estimates)
    if (groups := ours.groups or theirs.groups) is None:
        return 1.0, np.inf
    if not np.array_equal(ours.values, theirs.values, equal_nan=True):
        raise DataError("With groups, both fits must have their rows in the same order.")
    terms = [replace(x.likelihood, groups=groups).row_terms(x.fit) for x in estimates]
    gains = terms[0] - terms[1]
    return Sandwich.of((gains - gains.mean())[:, None], groups).inflation(), groups.count - 1
