"""The numbers of a max-linear fit's own plots: chi by level, and the angles."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats

from ..._typing import Array
from ...dependence.factors.law import FactorLaw
from ...errors import DataError, check_alpha, check_between, check_choice

_DRAWS = 100_000


def by_level(
    law: FactorLaw, measure: str, p: Array, observed: Array, n: int, alpha: float
) -> pd.DataFrame:
    """Return ``chi`` or ``chibar`` from the shares of ``n`` rows in the top ``p`` of both.

    The envelope takes each of one variable's exceedances to be joint with the model's chance.
    """
    alpha = check_alpha(alpha)
    chi, count = law.chi(1 - p), np.maximum(np.round(n * p), 1)
    lower, upper = (stats.binom.ppf(a, count, chi) / count * p for a in (alpha / 2, 1 - alpha / 2))
    both = np.array([observed, chi * p, lower, upper])
    with np.errstate(divide="ignore"):
        values = both / p if measure == "chi" else 2 * np.log(p) / np.log(both) - 1
    return pd.DataFrame(values.T, 1 - p, ["observed", "model", "lower", "upper"])


def of_angle(
    law: FactorLaw, sample: Array, angle: str, quantile: float
) -> tuple[pd.DataFrame, int]:
    """Return an angle's distribution where ``X + Y`` is above its quantile, and the rows there.

    ``sample`` is on exponential margins. An atom shows as a step. The model's curve is at the same
    quantile, and comes from a fixed large sample.
    """
    check_choice("angle", angle, ("difference", "share"))
    if len(sample) * (1 - check_between("quantile", quantile, 0, 1)) < 2:
        raise DataError(f"quantile={quantile:g} leaves fewer than two rows. Lower it.")

    def angles(points: Array) -> Array:
        radius = points.sum(axis=1)
        x, y = points[radius >= np.quantile(radius, quantile)].T
        return np.sort(y - x if angle == "difference" else x / (x + y))

    seen = angles(sample)
    fitted = angles(law.rvs(max(_DRAWS, len(sample)), rng=0, margins="exponential"))
    reach = 1.05 * max(np.abs(seen).max(), 1.0)
    ends = (-reach, reach) if angle == "difference" else (0.0, 1.0)
    grid = np.linspace(*ends, 801)
    if angle == "difference":
        where, mass = law.difference_masses().to_numpy().T
        limit = (where <= grid[:, None]) @ mass if mass.sum() > 1 - 1e-9 else None
    else:
        lower, upper, _ = law.share_masses().iloc[0]
        limit = np.clip((grid - lower) / max(upper - lower, 1e-12), 0, 1)
    pairs = {"Data": seen, "Model": fitted}.items()
    shares = {label: np.searchsorted(x, grid, "right") / len(x) for label, x in pairs}
    return pd.DataFrame(shares | ({} if limit is None else {"Limit": limit}), grid), len(seen)
