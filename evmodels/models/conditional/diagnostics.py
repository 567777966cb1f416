"""The residuals of a conditional fit, its stability over thresholds, and their plots."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ... import plots
from ..._typing import Array, Figure
from ...distributions import rounding
from ...errors import DataError, check_choice, held_warnings, listing, warn
from ...formula.keywords import read_numbers
from ...inference.rows import Rows
from ...inference.uncertainty.workers import each
from ...likelihood.parameters import Fixed
from ...results.probability_plots import Part
from .fitted import RegionLaws

_BANDS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_MOST_QUANTILES = 1000


def residuals(laws: RegionLaws) -> pd.DataFrame:
    """Return Z at the fitted rows."""
    model, columns = laws.model, {}
    used = np.any(list(model._rows.values()), axis=0)
    for given, fit in laws.estimate.fits.items():
        for j in fit.slopes:
            columns[model._owner(j, given)] = z = np.full(used.sum(), np.nan)
            z[model._rows[given][used]] = fit.z[:, j]
    return pd.DataFrame(columns, model.data.index[used])


def parts(laws: RegionLaws, rows: Rows) -> dict[str, Part]:
    """Return each margin's tail, and the ranks among all Z of those of X's highest quarter."""
    model, parts = laws.model, {}
    for column, margin in zip(model._columns, laws.margins_of(laws.estimate, rows), strict=True):
        excess, own = (column.values - column.threshold)[column.fitted], column.fitted
        found = rounding.exponentials(excess, column.step, margin.log_scale[own], margin.shape[own])
        parts[column.name] = Part(found, stats.expon, column.name, "margins")
    for given, fit in laws.estimate.fits.items():
        top = fit.x >= np.quantile(fit.x, 0.75)
        for j in fit.slopes:
            shares = (stats.rankdata(fit.z[:, j])[top] - 0.5) / len(top)
            label = f"{model.data.names[j]} given {model.data.names[given]}"
            parts[label] = Part(-np.log1p(-shares), stats.expon, label, "joint")
    return parts


def plot_conditional(laws: RegionLaws, i: int, j: int, row: Rows, ax: Any) -> Figure:
    """Draw the data, with the fitted quantiles of variable ``j`` at each level of ``i``."""
    model = laws.model
    law, fit = laws.joint(row), laws.estimate.fits[i]
    region, rng = next(x for x in law.regions if x.given == i), np.random.default_rng(0)
    far = region.start + np.log(len(fit.x)) - 1
    paths = model._signs * region.paths(np.linspace(region.start + 1e-6, far + 4, 80))
    curves = law.in_units(np.quantile(paths, _BANDS, axis=1) * model._signs)[..., [i, j]]
    x = far + np.minimum(rng.standard_exponential((150, 1)), 4)
    drawn = law.in_units(region.drawn(x, rng))[:, [i, j]]
    names = [model.data.names[k] for k in (i, j)]
    return plots.conditional.plot_conditional(
        model.data.endog[:, [i, j]], model._rows[i], curves, drawn, names, ax
    )


def stability(
    laws: RegionLaws, fixed: Fixed, quantiles: Any, name: str | None, alpha: float
) -> pd.DataFrame:
    """Refit at other thresholds."""
    known, fit = list(laws.estimate.values), next(iter(laws.estimate.fits.values()))
    names = (
        [x for x in known if x.endswith((".a", ".b"))]
        if name is None
        else [check_choice("name", name, known)]
    )
    if quantiles is None:
        quantiles = 1 - np.geomspace(0.4, min(25 / (fit.share * laws.model.data.nobs), 0.2), 8)

    def refit(q: float) -> pd.DataFrame | None:
        model = copy.copy(laws.model)
        try:
            with held_warnings():
                model._place(float(q), None)
                res = model.fit(fixed=fixed)
                limits = res.conf_int(
                    alpha, names=names, nboot=int(np.ceil(2 / alpha)), progress=False
                )
            return limits.assign(quantile=q, estimate=res.params)
        except DataError:
            return None

    levels = list(read_numbers(quantiles, "quantiles", _MOST_QUANTILES))
    found = each(refit, levels, "thresholds")
    failed = [f"{q:.4g}" for q, table in zip(levels, found, strict=True) if table is None]
    if not (tables := [table for table in found if table is not None]):
        raise DataError(
            "No fit succeeds at those quantiles. Choose some over 0.5 that leave enough rows."
        )
    if failed:
        warn(f"There is no fit at the quantiles {listing(failed)}, which are left out.")
    table = pd.concat(tables).loc[names].rename_axis("param").reset_index()
    return table[["param", "quantile", "estimate", "lower", "upper"]]


def dependent_residuals(laws: RegionLaws, units: Array) -> list[str]:
    """Say which residuals still follow the given variable, in their size or their spread."""
    found: list[str] = []
    count = sum(len(fit.slopes) for fit in laws.estimate.fits.values())
    for given, fit in laws.estimate.fits.items():
        size = len(np.unique(units[laws.model._rows[given]]))
        x = stats.rankdata(fit.x)
        for j in fit.slopes:
            z: Array = fit.z[:, j]
            with np.errstate(all="ignore"):
                own = [np.corrcoef(x, stats.rankdata(y))[0, 1] for y in (z, abs(z - np.median(z)))]
            if 4 * count * stats.norm.sf(np.max(np.abs(own)) * size**0.5) < 0.002:
                found.append(repr(laws.model._owner(j, given)))
    return found
