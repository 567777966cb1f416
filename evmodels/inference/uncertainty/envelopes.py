"""The points of P-P and Q-Q plots, with pointwise envelopes.

Residuals that are independent and identically distributed under the model, whatever the covariates,
have order statistics with known beta distributions, so the envelopes need no simulation. They take
the parameters as known, which makes them somewhat wide.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array
from ...errors import check_alpha


def pp_points(probabilities: Array, alpha: float = 0.05) -> pd.DataFrame:
    """Return ``expected``, ``observed``, ``lower`` and ``upper`` for uniforms; NaN is left out."""
    alpha = check_alpha(alpha)
    observed = np.sort(probabilities[~np.isnan(probabilities)])
    rank = np.arange(1.0, len(observed) + 1)
    lower = special.betaincinv(rank, rank[::-1], alpha / 2)
    expected = rank / (len(rank) + 1)
    return pd.DataFrame(
        {"expected": expected, "observed": observed, "lower": lower, "upper": 1 - lower[::-1]}
    )


def qq_points(
    values: Array, quantile: Callable[[Array], Array], alpha: float = 0.05
) -> pd.DataFrame:
    """Return the same columns for values from the distribution with the given quantile function."""
    points = pp_points(values, alpha)
    for column in ("expected", "lower", "upper"):
        points[column] = quantile(points[column].to_numpy())
    return points
