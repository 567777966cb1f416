"""A distribution as a model uses it: its predictors, and their starting values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from ..distributions import Distribution
from ..formula import Design, ModelData
from ..inference.engine import Start
from ..inference.predictors import Predictor
from ..inference.smoothing import least_squares


def formula_keys(distribution: Distribution, position: int = 0) -> list[int | str]:
    """Return the formula that drives each parameter: the response's own drives the first."""
    shapes = ["" if j else "shape" for j in range(len(distribution.shapes))]
    return [position, *["scale"] * distribution.located, *shapes]


def predictors_on(
    distribution: Distribution,
    designs: Sequence[Design],
    unit: float = 1.0,
    owner: str | None = None,
) -> list[Predictor]:
    """Return a distribution's parameters on some designs, with ``unit`` for its location."""
    shapes, found = {shape.name: shape for shape in distribution.shapes}, []
    for (name, link), design in zip(distribution.links.items(), designs, strict=True):
        bounds = shapes[name].bounds if name in shapes else (-np.inf, np.inf)
        size = unit if name == "loc" else 1.0
        found.append(
            Predictor(name, design, link, size, bounds, owner=owner, shape=shapes.get(name))
        )
    return found


def informative(data: ModelData, position: int = 0) -> Array:
    """Return a response with NaN for the censored rows, unless too few would be left."""
    y = data.endog[:, position]
    if (known := data.censoring) is not None:
        width = (known.upper - known.lower)[:, position]
        for kept in (width == 0, width < np.inf):
            if len(np.unique(y[kept])) >= 5:
                return np.where(kept, y, np.nan)
    return y


def predictors_of(
    distribution: Distribution, data: ModelData, position: int = 0
) -> list[Predictor]:
    """Return the parameters of one response."""
    y = informative(data, position)
    y = y[y == y]
    designs = [data.design(key) for key in formula_keys(distribution, position)]
    owner = data.names[position] if len(data.names) > 1 else None
    return predictors_on(distribution, designs, float(np.mean(np.abs(y - np.mean(y)))), owner)


@np.errstate(all="ignore")
def start_of(
    distribution: Distribution, first: Predictor, y: Array, sign: float, shape: float | None = None
) -> Start:
    """Return least squares for any location's trend, and the distribution's start for the rest.

    ``y`` is in the data's own sign and may hold NaN. ``first`` is the first predictor.
    """
    seen = y == y
    if not distribution.located:
        return Start(distribution.linked(map(float, distribution.start(sign * y[seen], shape))))
    lams: dict[str, float] = {}
    trend = np.mean(y[seen])
    if not first.design.constant:
        for _ in range(1 if seen.all() else 6):
            trend, lams = least_squares(first, np.where(seen, y, trend))
    offset, scale, *shapes = map(float, distribution.start(sign * (y - trend)[seen], shape))
    if not scale > 1e-9 * first.unit:  # the trend passes through every point
        offset, scale, shapes = 0.0, 1e-3 * first.unit, [s.start for s in distribution.shapes]
    return Start(distribution.linked([trend + sign * offset, scale, *shapes]), lams)
