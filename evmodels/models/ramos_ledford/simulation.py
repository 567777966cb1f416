"""New rows from a Ramos-Ledford fit."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._typing import Array
from ...errors import ExtrapolationWarning, warn
from ...likelihood.parameters import Parameters
from .stages import TwoStageFit


def draw_tail(fit: TwoStageFit, size: int, rng: np.random.Generator) -> Array:
    """Return the hazards of rows in the joint tail."""
    return np.exp(-fit.likelihood.log_u) / fit.dependence.rvs(size, rng)


def draw_rows(fit: TwoStageFit, size: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Return whole rows' hazards, which are extreme, and the data's rows behind the others."""
    margins, rate = fit.margins, special.expit(fit.second.etas[-1])
    others = np.flatnonzero(~np.all([margin.above for margin in margins], axis=0))
    joint = (rng.random(size) < rate) | (not len(others))
    rows = rng.choice(others if len(others) else 1, size)
    x = np.array([margin.observed.take(rows) for margin in margins]).T
    extreme = np.array([margin.above.take(rows) | joint for margin in margins]).T
    if len(at := np.flatnonzero(joint)):
        x[at] = draw_tail(fit, len(at), rng)
    return x, extreme, rows


def in_units(fit: TwoStageFit, x: Array, parameters: Parameters) -> Array:
    """Return the values that have some hazards."""
    law = fit.law(parameters)
    if count := law.unranked(x).sum():
        warn(
            f"{count} simulated rows lie beyond the data, where ranks give no value, and are "
            "held at the most extreme observation. Use margins='gpd' to extrapolate.",
            ExtrapolationWarning,
        )
    return law.levels(x)


def draw(fit: TwoStageFit, parameters: Parameters, rng: np.random.Generator) -> Array:
    """Return a row for each element of the parameters."""
    x, extreme, rows = draw_rows(fit, len(parameters["eta"]), rng)
    draws, at = (
        fit.likelihood.data.endog.T.take(rows, axis=1).T,
        np.flatnonzero(extreme.any(axis=1)),
    )
    levels = in_units(fit, x[at], {name: values[at] for name, values in parameters.items()})
    draws[at] = np.where(extreme[at], levels, draws[at])
    return draws
