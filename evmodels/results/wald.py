"""Wald tests of an estimate's coefficients, and of its smooths."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy import linalg
from statsmodels.stats.contrast import ContrastResults

from .._typing import Array
from ..errors import DataError, check_choice
from ..estimators.estimate import Estimate
from ..inference import newton
from ..inference.uncertainty.methods import boundary_tail, chi2_tail
from ..likelihood.likelihood import Likelihood


def smooths(estimate: Estimate[Likelihood]) -> pd.DataFrame:
    """Return each smooth's ``edf`` and ``lam``, and the test that it is flat."""
    fit, rows = estimate.fit, {}
    with np.errstate(all="ignore"):
        shrink = np.eye(len(fit.beta)) - fit.inverse_curvature * fit.weights
    reference = 2 * shrink.diagonal() - (shrink * shrink.T).sum(axis=1)
    penalties = enumerate(fit.problem.penalties)
    for block in fit.problem.blocks:
        for span, _ in block.predictor.design.smooths:
            (j, penalty), transform = next(penalties), block.transform[span]
            root = np.linalg.qr(block.predictor.design.matrix[:, span], mode="r") @ transform
            cov = root @ fit.cov[block.span, block.span] @ root.T
            test = (
                _chosen_test(estimate, j)
                if penalty.lam is None
                else _smooth_test(
                    root @ fit.beta[block.span], cov, reference[penalty.columns], fit.freedom
                )
            )
            rows[penalty.label] = [fit.edf[penalty.columns].sum(), fit.lams[j], *test]
    header = ["edf", "lam", "chi2", "pvalue"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=header)


def _chosen_test(estimate: Estimate[Likelihood], j: int) -> tuple[float, float]:
    """The Wald form of the ratio of marginal likelihoods, of a smooth against none.

    Its parameters are the slope, if it has one, and the variance ``1 / lam``, which is at its
    bound of 0 under the hypothesis (Stram and Lee 1994). The scale is estimated too, for which
    we allow as in a regression.
    """
    fit, penalty = estimate.fit, estimate.fit.problem.penalties[j]
    at = penalty.columns
    if (precision := newton.inverse(fit.cov[np.ix_(at, at)])) is None:
        return np.nan, np.nan
    chi2, freedom, share = float(fit.beta[at] @ precision @ fit.beta[at]), fit.freedom, 1.0
    if freedom == np.inf:
        freedom = max(estimate.likelihood.nobs - estimate.edf, 1.0)
        share = freedom / estimate.likelihood.nobs
    statistic = max(share * chi2 - fit.occam(j), 0.0)
    return chi2, boundary_tail(statistic, len(at) - len(penalty.penalised), 1, freedom)


def _smooth_test(values: Array, cov: Array, freedom: Array, groups: float) -> tuple[float, float]:
    """A Wald test of a smooth's values in the leading directions of their covariance.

    After Wood (2013), with the reference degrees of freedom rounded to a whole rank.
    """
    if not np.isfinite(cov.sum() + freedom.sum()):
        return np.nan, np.nan
    rank = int(np.clip(np.ceil(freedom.sum() - 0.05), 1, len(values)))
    variances, directions = np.linalg.eigh(cov)
    chi2 = float(((values @ directions[:, -rank:]) ** 2 / variances[-rank:]).sum())
    return chi2, chi2_tail(chi2, rank, groups)


def _contrast(estimate: Estimate[Likelihood], r_matrix: Any) -> tuple[Array, Array, Array]:
    """The estimates, hypothesised values and covariance of some linear combinations."""
    names, values, slopes = estimate.reported
    labelled = r_matrix.to_frame().T if isinstance(r_matrix, pd.Series) else r_matrix
    if isinstance(labelled, pd.DataFrame) and set(labelled.columns) & set(names):
        for name in labelled.columns:
            check_choice("r_matrix's column", name, list(names))
        r_matrix = labelled.reindex(columns=list(names), fill_value=0).to_numpy(float)
    try:
        constraint = patsy.DesignInfo(list(names)).linear_constraint(r_matrix)
    except (patsy.PatsyError, ValueError) as error:
        raise DataError(
            f"Cannot read the hypothesis {r_matrix!r}: {getattr(error, 'message', error)}. "
            f"The parameters are {list(names)}."
        ) from None
    slopes = constraint.coefs @ slopes
    if not slopes.any(axis=1).all():
        raise DataError(f"The hypothesis {r_matrix!r} is about fixed parameters only.")
    cov = slopes @ estimate.fit.cov @ slopes.T
    return constraint.coefs @ values, constraint.constants[:, 0], cov


def t_test(estimate: Estimate[Likelihood], r_matrix: Any) -> ContrastResults:
    """Test linear hypotheses one by one."""
    effect, null, cov = _contrast(estimate, r_matrix)
    sd = np.sqrt(cov.diagonal())
    z = (effect - null) / sd
    if (freedom := estimate.fit.freedom) < np.inf:
        return ContrastResults(effect=effect, t=z, sd=sd, df_denom=freedom)
    return ContrastResults(effect=effect, statistic=z, sd=sd, distribution="norm")


def wald_test(estimate: Estimate[Likelihood], r_matrix: Any, scalar: bool) -> ContrastResults:
    """Test them jointly."""
    effect, null, cov = _contrast(estimate, r_matrix)
    sd = np.sqrt(cov.diagonal())
    chi2, rank = np.nan, len(sd)
    if np.isfinite(cov).all():
        precision, rank = linalg.pinvh(cov / sd / sd[:, None], rtol=1e-13, return_rank=True)
        chi2 = float(((effect - null) / sd) @ precision @ ((effect - null) / sd))
    if (freedom := estimate.fit.freedom - rank + 1) < np.inf:  # Hotelling's T squared
        if len(sd) > estimate.fit.freedom:
            raise DataError("There are more hypotheses than groups. Test fewer at a time.")
        f = chi2 / rank * freedom / estimate.fit.freedom
        return ContrastResults(F=f if scalar else np.array([[f]]), df_num=rank, df_denom=freedom)
    return ContrastResults(
        chi2=chi2,
        statistic=chi2 if scalar else np.array([[chi2]]),
        df_denom=rank,
        distribution="chi2",
        distargs=(rank,),
    )
