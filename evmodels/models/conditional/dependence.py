"""The fit of ``Y = a X + X**b Z`` as if Z were normal, within Keef's constraints.

Given ``b``, the best ``a`` is a least-squares slope, so a constant pair needs only a search in
``b``. An ``a`` with covariates goes to the engine.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._typing import Array, Number
from ...distributions.links import LOG, Link
from ...inference import engine
from ...inference.engine import Start
from ...inference.predictors import Predictor
from ...inference.problem import Problem

#: The range of b, and the Laplace level beyond which the constraints hold.
LEAST_B, MOST_B, _FAR = -3.0, 0.999, 10.0
ATANH = Link("atanh_", np.arctanh, np.tanh)
_GRID = np.linspace(-1, 1, 13)


@dataclass(frozen=True)
class Slope:
    """One response's dependence on the given one.

    ``coefficients`` is ``a`` itself or, with covariates, those of its inverse hyperbolic tangent.
    ``a`` is held within ``limits``; ``binds`` says that the constraints moved the fit.
    """

    coefficients: Array
    b: float
    limits: tuple[float, float] = (-1.0, 1.0)
    binds: bool = False
    lams: Any = field(default_factory=dict)
    failure: str = ""

    def a(self, design: Array | None) -> Any:
        """Return ``a`` at the rows of its design."""
        if design is None:
            return self.coefficients[0]
        return np.clip(np.tanh(design @ self.coefficients), *self.limits)


class Pairs:
    """The given variable's Laplace values beyond its threshold, and one other's with them."""

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y, self.log_x = x, y, np.log(x)

        self.far = max(_FAR, 1.01 * x.max())
        # The least and the greatest of Y - X, for the upper bound, and of -(Y + X), for the lower.
        self.room = np.array([(y - x).min(), (y - x).max(), -(y + x).min(), -(y + x).max()])[
            :, None
        ]

    def scaled(self, b: Array) -> tuple[Array, Array]:
        """Return X and Y over ``X**b``, with a row for each ``b``."""
        weights = np.exp(-b[:, None] * self.log_x)
        return self.x * weights, self.y * weights

    def slack(self, a: Array, b: Array, least: Array, most: Array) -> Array:
        """Return the room that the upper and the lower constraints leave, given Z's range."""
        slope, z = (
            np.array([1 - a, 1 - a, 1 + a, 1 + a]) + 1e-12,
            np.array([least, most, -least, -most]),
        )
        pull = np.maximum(b * z, 1e-300)
        x = np.exp(np.minimum(np.maximum(np.log(pull / slope) / (1 - b), np.log(self.far)), 60.0))
        return (slope * x + self.room - x**b * z).reshape(2, 2, -1).min(axis=1)

    def allowed(self, a: Array, b: Array, x: Array, y: Array) -> Array:
        """Return the nearest ``a`` that keeps the constraints at each ``b``, or NaN."""

        def slack(at: Array) -> Array:
            z = y - at[:, None] * x
            return self.slack(at, b, z.min(axis=1), z.max(axis=1))

        first = slack(a)
        if (fine := first.min(axis=0) >= 0).all():
            return a
        side, every = (first[0] >= 0).astype(int), np.arange(len(a))
        # Each constraint is monotone in a, and holds towards the other end of its range.
        bad, good = a, 2.0 * side - 1
        under, over = first[side, every], slack(good)[side, every]
        for turn in range(12):
            share = 0.5 if turn < 9 else np.fmin(np.fmax(under / (under - over), 0), 1)
            found = slack(middle := bad + share * (good - bad))
            holds = (own := found[side, every]) >= 0
            bad, under = np.where(holds, bad, middle), np.where(holds, under, own)
            good, over = np.where(holds, middle, good), np.where(holds, own, over)
        return np.where(fine, a, np.where(found.min(axis=0) > -1e-4, middle, np.nan))

    def profile(self, b: Array, held: float | None, constraints: bool) -> tuple[Array, Array]:
        """Return the best ``a`` at each ``b``, and the log-likelihood over the number of rows."""
        x, y = self.scaled(b)
        dx, dy = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
        xx, xy, yy = ((p * q).mean(axis=1) for p, q in ((dx, dx), (dx, dy), (dy, dy)))
        a = np.where(xx > 0, xy / xx, 0.0).clip(-1, 1) if held is None else np.full(len(b), held)
        if constraints:
            near = self.allowed(a, b, x, y)
            a = near if held is None else np.where(np.isclose(near, a), near, np.nan)
        height = -np.log(np.maximum(yy - 2 * a * xy + a * a * xx, 1e-14 * yy)) / 2
        return a, np.fmax(height - b * self.log_x.mean(), -np.inf)

    def search(self, held: Any, b: Any, constraints: bool, centre: float, reach: float) -> Any:
        """Return the best ``a`` and ``b`` on ever finer grids, or NaN if none is allowed."""
        if b is not None:
            return self.profile(np.array([b]), held, constraints)[0][0], b
        while True:
            grid = np.clip(centre + reach * _GRID, LEAST_B, MOST_B)
            a, height = self.profile(grid, held, constraints)
            j = int(height.argmax())
            if (reach := reach / 6) < 0.004 or height[j] == -np.inf:
                break
            centre = grid[j]
        if 0 < j < len(grid) - 1 and np.isfinite(bend := np.diff(height[j - 1 : j + 2], 2)[0]):
            move = (height[j - 1] - height[j + 1]) / (2 * bend) if bend < 0 else 0.0
            other = j + int(np.sign(move))
            return a[j] + abs(move) * (a[other] - a[j]), grid[j] + abs(move) * (
                grid[other] - grid[j]
            )
        return a[j], grid[j]

    @np.errstate(all="ignore")
    def fit(self, a: float | None, b: float | None, constraints: bool) -> Slope:
        """Fit constants, of which either may be held."""
        free = self.search(a, b, False, -1.0, 2.0)
        z = (self.y - free[0] * self.x) / self.x ** free[1]
        if not constraints or self.slack(*np.array([*free, z.min(), z.max()])[:, None]).min() >= 0:
            return Slope(np.array(free[:1]), float(free[1]))
        # The constraints always allow a = b = 0, so the grid reaches that too.
        found = self.search(a, b, True, free[1] / 2, abs(free[1]) / 2 + 0.3)
        if np.isnan(found[0]):
            return Slope(np.array(free[:1]), float(free[1]), failure="the constraints allow no fit")
        return Slope(np.array(found[:1]), float(found[1]), binds=True)

    @np.errstate(all="ignore")
    def fit_formula(
        self, predictors: list[Predictor], fixed: Any, constraints: bool, like: Slope | None
    ) -> Slope:
        """Fit an ``a`` with covariates, and hold it within what the constraints allow."""

        def loglike(eta: list[Number], rows: slice) -> Number:
            spread = eta[3] + eta[1] * self.log_x[rows]
            miss = (self.y[rows] - np.tanh(eta[0]) * self.x[rows]) * np.exp(-spread)
            return -spread - np.square(miss - eta[2] * np.exp(-eta[3])) / 2

        plain, design = self.fit(None, fixed.get(predictors[1].label), False), predictors[0].design
        a = float(np.clip(plain.a(None), -0.8, 0.8))
        z = (self.y - a * self.x) / self.x ** (b := min(plain.b, 0.8))
        start = Start(
            [np.arctanh(a), b, z.mean(), np.log(z.std())], {} if like is None else like.lams
        )
        fit = engine.solve(
            Problem(predictors, loglike, len(self.x), fixed), [start], 200, like is not None
        )
        coefficients, b = fit.coefficients[:-3], float(fit.coefficients[-3])
        values, limits = np.tanh(design.matrix @ coefficients), (-1.0, 1.0)
        if constraints:
            z, grid = (self.y - values * self.x) / self.x**b, np.linspace(-1, 1, 2001)
            ranges = (np.full(len(grid), x) for x in (b, z.min(), z.max()))
            if len(allowed := grid[self.slack(grid, *ranges).min(axis=0) >= 0]):
                limits = allowed[0], allowed[-1]
        binds = bool(values.min() < limits[0] or values.max() > limits[1])
        return Slope(coefficients, b, limits, binds, fit.as_start().lams, fit.failure)


def predictors_of(design: Any, constant: Any, owner: str) -> list[Predictor]:
    """Return ``a`` on a design, ``b``, and the mean and the spread of Z."""
    return [
        Predictor("a", design, ATANH, owner=owner),
        Predictor("b", constant, bounds=(LEAST_B, MOST_B), attainable=(True, True), owner=owner),
        Predictor("mean", constant, owner=owner),
        Predictor("scale", constant, LOG, owner=owner),
    ]
