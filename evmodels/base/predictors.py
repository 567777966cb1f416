"""GEV margins as models use them: predictors, starting values and checks of the shape."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from ..distributions import lmoments
from ..formula import ModelData
from ..inference.batch import IRREGULAR_SHAPE, SHAPE_BOUNDS
from ..inference.engine import Start
from ..inference.predictors import LOG, Predictor
from ..inference.smoothing import least_squares

if TYPE_CHECKING:
    from ..results.estimates import Estimates

#: By ``extreme``: the sign that turns the values and the location into those of maxima.
SIGNS = {"max": 1.0, "min": -1.0}


def spread(y: Array) -> float:
    """A robust measure of spread, as the unit of a location. NaN is left out."""
    y = y[y == y]
    return float(np.abs(y - y.mean()).mean())


def gev_predictors(data: ModelData, position: int = 0) -> list[Predictor]:
    """The location, scale and shape of one response."""
    owner = data.names[position] if len(data.names) > 1 else None
    return [
        Predictor("loc", data.design(position), unit=spread(data.endog[:, position]), owner=owner),
        Predictor("scale", data.design("scale"), LOG, owner=owner),
        Predictor("shape", data.design("shape"), bounds=SHAPE_BOUNDS, owner=owner),
    ]


def gev_start(location: Predictor, y: Array, sign: float, shape: float | None = None) -> Start:
    """Least squares for the trend, then L-moments of its residuals, or moments given ``shape``.

    ``y`` is in the data's own sign and may hold NaN.
    """
    seen = y == y
    lams: dict[str, float] = {}
    trend = y[seen].mean()
    if not location.design.constant:
        filled = np.where(seen, y, trend)
        trend, lams = least_squares(location, filled)
        for _ in range(0 if seen.all() else 5):
            trend, lams = least_squares(location, np.where(seen, y, trend))
    residuals = sign * (y - trend)[seen]
    if shape is None:
        with np.errstate(all="ignore"):
            offset, scale, xi = map(float, lmoments.gev_start(residuals))
    else:
        scale, xi = 0.78 * residuals.std(), shape
        offset = -0.5772 * scale
    if not scale > 1e-9 * location.unit:  # the trend passes through every point
        offset, scale, xi = 0.0, 1e-3 * location.unit, shape or 0.0
    return Start([trend + sign * offset, np.log(scale), xi], lams)


def flag_shapes(res: Estimates) -> None:
    """Flag fitted shapes at which the likelihood is unbounded or irregular."""
    fit = res._fit
    stopped = [block for block, _ in fit.at_bounds]
    for block in fit.problem.free:
        if block.predictor.name != "shape" or block in stopped:
            continue
        lowest, label = float(np.min(block.eta(fit.beta))), block.predictor.label
        if lowest <= -1:
            res._flag(
                f"{label} reaches {lowest:.2f}. Below -1 the likelihood is unbounded, so the fit "
                "cannot be trusted. Simplify the shape's formula."
            )
        elif lowest < IRREGULAR_SHAPE:
            res._flag(
                f"{label} reaches {lowest:.2f}. Below -0.5 the likelihood is irregular and "
                "standard errors are unreliable. Prefer bootstrap intervals.",
                trusted=True,
            )
