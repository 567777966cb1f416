"""A threshold that follows a quantile of the record, by penalised quantile regression."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array, Number
from ..errors import DataError, check_between, checked
from ..formula import Design, ModelData, parsing
from ..formula.keywords import read_quantile
from ..inference import engine
from ..inference.predictors import Predictor
from ..inference.problem import Problem
from .clustering import variance_ratio

#: The fewest rows that must be expected beyond the threshold, for each unpenalised coefficient.
_FEWEST = 5


@checked
@dataclass(frozen=True)
class Quantile:
    """A threshold that the same share of the rows pass at every value of some covariates.

    Give it as the ``threshold`` of :class:`GPD` or :func:`peaks`.

    Parameters
    ----------
    q : float
        The share of the rows that fall short of the threshold, such as 0.97, for a lower tail too.
    formula : str
        The right side of a formula, with or without smooths.

    Examples
    --------
    >>> import evmodels as evm
    >>> rain = evm.datasets.load("rain")
    >>> rain["day"] = rain.index.day_of_year
    >>> threshold = evm.Quantile(0.98, "s(day, cyclic=366)")
    >>> res = evm.GPD.from_formula("rain ~ 1", rain, threshold, run="2D").fit()
    >>> res.predict({"day": [120, 320]})["threshold"].round().tolist()
    [18.0, 28.0]
    """

    q: float
    formula: str = "1"

    def __post_init__(self) -> None:
        check_between("q", self.q, 0, 1)
        if not isinstance(self.formula, str):
            raise DataError(f"formula must be text such as 's(day)', not {self.formula!r}.")
        parsing.right_side(self.formula)

    def _fit(self, data: ModelData, sign: float, order: Any = slice(None)) -> FittedQuantile:
        """Fit to data that have the formula under ``"threshold"``. ``order`` sorts them by time."""
        q, design = read_quantile(self.q, sign), data.design("threshold")
        y = sign * data.endog[:, 0]
        if design.constant:
            level = sign * np.quantile(y, q)
            return FittedQuantile(design, np.array([level]), np.full(len(y), level))
        plain = len(design.names) - sum(np.count_nonzero(s.penalty) for _, s in design.smooths)
        if len(y) * min(q, 1 - q) < _FEWEST * plain:
            raise DataError(
                f"Too few rows: {len(y)} of {data.names[0]!r} cannot determine quantile {q:g} as "
                f"{self.formula!r}. Use a less extreme quantile, or fewer terms."
            )
        coef = sign * _regress(design, y, q, order, data.names[0])
        return FittedQuantile(design, coef, design.matrix @ coef)


@dataclass(frozen=True)
class FittedQuantile:
    """The design of a threshold, its coefficients, and its value at each fitted row."""

    design: Design
    coef: Array
    levels: Array


def _regress(design: Design, y: Array, q: float, order: Any, name: str) -> Array:
    """Minimise the pinball loss, rounded at its corner, twice over to learn its scale.

    The loss is weighted so that its curvature is the variance of its slope, as a likelihood's is,
    with storms allowed for. The engine's choice of the smoothing then holds.
    """
    share, intercept = min(q, 1 - q) / 2, "Intercept" in design.names
    centre = float(np.quantile(y, q)) * intercept
    eta, lams = np.full(len(y), np.quantile(y, q) - centre), dict[str, float]()
    y = y - centre
    for rounding in (0.2, max(0.02, min(0.2, (len(y) * share) ** -0.5))):
        rest = y - eta
        if not (width := float(np.ptp(np.quantile(rest, [q - share, q + share])))) > 0:
            raise DataError(
                f"The values of {name!r} are tied around quantile {q:g}, so no curve can follow "
                "it. Use a more extreme quantile."
            )
        ratio = variance_ratio((rest > np.quantile(rest, q))[order])
        weight, h = 2 * share / width / (q * (1 - q) * ratio), rounding * width

        def loglike(eta: list[Number], rows: slice, weight: float = weight, h: float = h) -> Number:
            rest = y[rows] - eta[0]
            return weight * ((1 - q) * rest - h * np.logaddexp(0.0, rest / h))

        problem = Problem([Predictor("threshold", design, unit=width)], loglike, len(y))
        fit = engine.solve(problem, [engine.Start([eta], lams)])
        if fit.failure:
            raise DataError(
                f"Quantile {q:g} of {name!r} cannot be fitted: {fit.failure}. Simplify its formula."
            )
        eta, lams = problem.etas(fit.beta)[0], dict(fit.as_start().lams)
    coef = fit.coefficients.copy()
    if intercept:  # undo the shift that the rounding causes, to halfway between two values
        coef[design.names.index("Intercept")] += centre + np.quantile(y - eta, q, method="midpoint")
    return coef
