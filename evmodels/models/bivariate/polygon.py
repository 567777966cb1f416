"""The asymmetric mixed family on the engine, whose bounds are boxes while its range is a kite."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._typing import Number
from ...dependence.families.family import Family, Parameter, Partials
from ...dependence.families.mixed import AsymmetricMixed
from ...inference.engine import Fit, Start
from ...inference.predictors import Predictor
from ...inference.problem import Problem


def _from_square(u: Number, v: Number) -> tuple[Number, Number]:
    return u * (3 - v) / 2, (v - u) / 2


class SquareMixed(Family):
    """:class:`AsymmetricMixed` in coordinates that fill the unit square."""

    parameters = tuple(Parameter(name, 0.0, 1.0, starts=(0.15, 0.5, 0.85)) for name in "uv")
    strengths = 2

    def __new__(cls, u: float, v: float) -> Any:
        return AsymmetricMixed(*_from_square(u, v))

    @staticmethod
    def partials(x: Number, y: Number, u: Number, v: Number) -> Partials:
        return AsymmetricMixed.partials(x, y, *_from_square(u, v))


def _room(alpha: Any, beta: Any) -> Any:
    return np.min([alpha + 3 * beta, 1 - alpha - beta, 1 - alpha - 2 * beta], axis=0)


def inside(alpha: Any, beta: Any) -> Any:
    """Say which parameters lie within the kite's three slanting sides."""
    return _room(alpha, beta) >= 0


def on_edge(alpha: float, beta: float) -> bool:
    """Say whether the parameters lie on one of the kite's three slanting sides."""
    return bool(_room(alpha, beta) < 1e-10)


def narrowed(predictor: Predictor, fixed: Mapping[str, float]) -> Predictor:
    """Give ``alpha`` or ``beta`` the bounds that it has while the other is fixed."""
    if predictor.label == "alpha" and "beta" in fixed:
        beta = fixed["beta"]
        low, high = max(0.0, -3 * beta), min(1 - beta, 1 - 2 * beta)
    elif predictor.label == "beta" and "alpha" in fixed:
        alpha = fixed["alpha"]
        low, high = -alpha / 3, min(1 - alpha, (1 - alpha) / 2)
    else:
        return predictor
    return replace(predictor, bounds=(low, max(high, low + 1e-13)))


def start_on_square(start: Start, at: int) -> Start:
    """Convert a start whose linear predictors have ``alpha`` and ``beta`` from position ``at``."""
    alpha, beta = start.etas[at : at + 2]
    u = 1.5 - beta - np.sqrt(max((1.5 - beta) ** 2 - 2 * alpha, 0.0))
    return Start([*start.etas[:at], u, u + 2 * beta, *start.etas[at + 2 :]], start.lams)


def fit_on_kite(square: Fit, problem: Problem, at: int) -> Fit:
    """Restate a fit on the square as one of ``problem``, which is in ``alpha`` and ``beta``."""
    u, v = square.problem.etas(square.beta)[at : at + 2]
    old, new = (p.blocks[at : at + 2] for p in (square.problem, problem))
    before, after = (np.array([b.predictor.unit for b in blocks]) for blocks in (old, new))
    span = slice(new[0].span.start, new[1].span.stop)
    beta, slopes = square.beta.copy(), np.eye(problem.count)
    beta[span] = _from_square(u, v) / after
    slopes[span, span] = np.array([[3 - v, -u], [-1, 1]]) / 2 * before / after[:, None]
    fit = Fit(problem, beta, problem.derivatives(beta), square.lams, square.failure, [beta])
    if not np.isfinite(fit.inverse_curvature).all():
        fit.inverse_curvature = slopes @ square.inverse_curvature @ slopes.T
    return fit
