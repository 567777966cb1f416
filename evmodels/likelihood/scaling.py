"""``scaling=``: a last predictor, whose exponential multiplies the location and the scale.

Its columns are centred inside a fit, so that the search does not depend on their origin. The
coefficients are turned back for the user, whose location and scale are those where the terms are 0.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from .._typing import Array, Number
from ..distributions import Distribution
from ..errors import DataError
from ..formula import Design
from ..formula.design import Columns
from ..inference.predictors import Predictor
from ..inference.smoothing import least_squares

KEY = "scaling"


def formula(scaling: object) -> dict[str, Any]:
    """Return the keyword as one of a model's formulas, if it is given."""
    return (
        {} if scaling is None or (isinstance(scaling, str) and scaling == "1") else {KEY: scaling}
    )


def lacks_zero(low: Array, high: Array) -> Array:
    """Say if values from ``low`` to ``high`` lie on both sides of zero, by more than noise."""
    return np.minimum(-low, high) > 0.01 * (high - low)


def zero_doubt(name: str, terms: str) -> str:
    """Return the message for such values."""
    return (
        f"scaling= multiplies the values of {name!r}, which needs a true zero, but they lie on "
        "both sides of zero. The fitted change then depends on where the scale starts, and may "
        f"have the wrong sign. Fit a shift in its place, with the formula '... ~ {terms}'."
    )


class ScalingDesign:
    """A design without its intercept, and with a ``centre`` taken from its columns."""

    constant = False

    def __init__(self, design: Design, centred: bool) -> None:
        if design.constant:
            raise DataError("scaling needs a covariate, as in scaling='gmst'.")
        self.whole, self.centred = design, centred
        self._first = int(design.names[0] == "Intercept")
        self.names, self.variables = design.names[self._first :], design.variables
        self.formula, self.phases = design.formula, design.phases
        self.smooths = [
            (slice(at.start - self._first, at.stop - self._first), x) for at, x in design.smooths
        ]
        self.centre = design.matrix[:, self._first :].mean(axis=0) * centred
        self.matrix = design.matrix[:, self._first :] - self.centre

    def at(self, columns: Columns, index: pd.Index, watch: bool) -> Array:
        """Evaluate the columns at new rows."""
        return self.whole.at(columns, index, watch)[:, self._first :] - self.centre

    def take(self, positions: Array) -> Self:
        """Return the design at some of its rows, with the same centre."""
        other = copy.copy(self)
        other.matrix, other.whole = self.matrix[positions], self.whole.take(positions)
        return other


def predictor(design: Design, scale: Predictor | None) -> Predictor:
    """Return a scaling, which is centred if the log ``scale`` has an intercept to take that up."""
    centred = scale is not None and scale.design.names[0] == "Intercept"
    return Predictor(KEY, cast(Design, ScalingDesign(design, centred)))


def applied(distribution: Distribution, eta: Sequence[Number]) -> list[Number]:
    """Fold in the predictor that follows the distribution's own. Any further ones are kept."""
    count, at = len(distribution.links), int(distribution.located)
    own, growth = list(eta[:count]), eta[count]
    own[at] = own[at] + growth
    if distribution.located:
        own[0] = own[0] * np.exp(growth)
    return [*own, *eta[count + 1 :]]


def uncentred(
    predictors: Sequence[Predictor], coefficients: Iterable[Number], centre: Array
) -> list[Number]:
    """Return the coefficients for which the scaling is 1 where its terms are 0."""
    found = list(coefficients)
    shift = sum(b * m for b, m in zip(found[-len(centre) :], centre, strict=True))
    at = len(predictors[0].names) * (predictors[0].role == "loc")
    found[:at] = [b * np.exp(-shift) for b in found[:at]]
    found[at] = found[at] - shift
    return found


@np.errstate(all="ignore")
def start(predictor: Predictor, y: Array) -> Array:
    """Return a first guess at each row, from the logarithms of values that share a sign."""
    logs = np.log(y * np.sign(np.nanmedian(y)))
    if (known := np.isfinite(logs)).mean() < 0.5 or np.any(y > 0) == np.any(y < 0):
        return np.zeros(len(y))
    return least_squares(predictor, np.where(known, logs - logs[known].mean(), 0.0))[0]
