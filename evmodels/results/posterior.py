"""What the summary of a Bayesian fit says."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..estimators.bayes import Bayes, mixing
from ..estimators.estimate import Estimate
from ..inference.posterior.target import is_dependence
from ..likelihood.likelihood import Likelihood
from ..likelihood.parameters import Fixed
from .summary import number


def table_of_draws(table: pd.DataFrame, fixed: Fixed, alpha: float) -> pd.DataFrame:
    """Return a row for each column of draws."""
    rows = {}
    for (name, x), size, rhat in zip(table.items(), *mixing(table).to_numpy().T, strict=True):
        shown = [x.mean(), *np.quantile(x, [alpha / 2, 0.5, 1 - alpha / 2], method="nearest")]
        mean, *rest = (number(float(value), x.std()) for value in shown)
        rows[name] = [mean, f"{x.std():.4g}", *rest, f"{size:.0f}", f"{rhat:.3f}"]
        if name in fixed:
            rows[name] = [number(fixed[name]), "fixed", *[""] * 5]
    header = ["mean", "sd", f"[{alpha / 2:g}", "median", f"{1 - alpha / 2:g}]", "ESS", "R-hat"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=header)


def prior_notes(estimate: Estimate[Likelihood]) -> list[str]:
    """Return the note on the priors, if there are any."""
    if not (isinstance(bayes := estimate.estimator, Bayes) and bayes.draws):
        return []
    given = bayes.priors.describe()
    default = "flat in locations, log scales and shapes"
    if any(map(is_dependence, estimate.likelihood.parameters.predictors)):
        default += ", and broad and proper for the dependence"
    priors = (
        f"The priors are {given}. Any other is {default}."
        if given
        else f"The priors are {default}."
    )
    return [
        f"{priors} Intervals are credible ones. Levels and probabilities are posterior "
        "medians, and plots show the fit at the posterior means."
    ]
