"""The checks and the test of a fitted ``eta``."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from ...errors import DataError
from ...estimators.maximum import search
from ...inference.uncertainty.methods import chi2_tail
from ...likelihood.likelihood import Fault
from ...results.records import LikelihoodRatio
from .likelihood import DirichletLikelihood
from .stages import TwoStageFit


def _disagrees(fit: TwoStageFit) -> bool:
    """Hausman's test at 5% of the fitted ``eta`` against Hill's, which needs no family.

    The variance of their difference is Hill's less that of the fit. The latter is taken at its
    least, with the other parameters known, as they in effect are at a bound.
    """
    if "eta" in fit.problem.fixed:
        return False
    second, eta = fit.second, fit.dependence.eta
    at = second.problem.blocks[-2].span.start
    share = fit.likelihood.count * second.point[2][at, at] ** -1 / eta**2
    variance = eta**2 / fit.likelihood.count * np.clip(1 - share, 0.25, 1)
    gap = abs(eta - min(fit.hill, 1.0))
    return bool(gap > special.ndtri(0.975) * np.sqrt(variance))


def faults(fit: TwoStageFit, sound: bool) -> Iterator[Fault]:
    """Say where the family does not suit the data."""
    dirichlet = isinstance(fit.likelihood, DirichletLikelihood)
    instead = "LogisticRamosLedford" + " for each pair" * (len(fit.likelihood.names) > 2)
    if any(b.predictor.name == "alpha" and side == 0 for b, side in fit.at_bounds):
        yield Fault(
            "An alpha at its lower bound stands for 0: the extremes differ in size as much as "
            f"the Dirichlet family allows. Compare with {instead}, which goes further.",
            "note",
        )
    if sound and _disagrees(fit):
        advice = "The family does not suit these data; try other thresholds."
        if dirichlet:
            advice = (
                "The Dirichlet family cannot represent weak dependence, and then overstates "
                f"eta and with it joint probabilities beyond the data. Use {instead}."
            )
        yield Fault(
            f"eta is {fit.dependence.eta:.3f}, but the Hill estimate is "
            f"{fit.hill:.3f}: they disagree. {advice}",
            "flag",
        )


def test(fit: TwoStageFit) -> LikelihoodRatio:
    """Test ``eta = 1`` against ``eta < 1``."""
    if "eta" in fit.problem.fixed:
        raise DataError("eta is fixed in this fit. Call the test on one that estimates it.")
    if fit.dependence.eta == 1:
        return LikelihoodRatio(0.0, 1.0, 1.0)
    null = search(fit.likelihood, fit.second.problem.fixed | {"eta": 1.0})
    if null.failure:
        raise DataError(f"The fit with eta = 1 failed: {null.failure}. Try method='joint_tail'.")
    statistic = max(2 * (fit.second.llf - null.llf), 0.0) / fit.inflation("eta")
    if fit.unpooled is not None:
        at = fit.problem.blocks[-2].span.start
        statistic *= fit.unpooled[at, at] / fit.cov[at, at]
    return LikelihoodRatio(statistic, chi2_tail(statistic, 1, fit.freedom) / 2, 1.0)
