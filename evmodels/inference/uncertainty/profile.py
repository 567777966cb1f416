"""Profile-likelihood limits of any smooth function of the coefficients, such as a return level.

A limit is the largest or smallest value of the function on the contour where the deviance equals
its chi-squared quantile. Seeking that point directly needs no reparameterisation, so one method
serves covariates, fixed values, spans of years and products of independent fits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._typing import Array
from .. import newton
from ..engine import Fit
from ..newton import Point
from .methods import critical, standard_errors

#: The value, the gradient and the Hessian of a function of the joined coordinates.
Derivatives = Callable[[Array], tuple[float, Array, Array]]

_ROUNDS = 30
#: A search that creeps along the edge of the support gives up after so many trials.
_TRIALS = 1200
#: The search ends this near the contour, in standard errors. The limit's error is its square.
_NEAR = 3e-4


class Joined:
    """Independent fits as one likelihood, with their coordinates end to end."""

    def __init__(self, fits: Sequence[Fit]) -> None:
        self.fits = fits
        ends = np.cumsum([len(fit.beta) for fit in fits])
        self.spans = [slice(end - len(fit.beta), end) for fit, end in zip(fits, ends, strict=True)]
        self.beta = np.concatenate([fit.beta for fit in fits])
        self.coefficients = np.concatenate([fit.coefficients for fit in fits])
        self.blocks = [block for fit in fits for block in fit.problem.blocks]
        self.low = np.concatenate([fit.problem.low for fit in fits])
        self.high = np.concatenate([fit.problem.high for fit in fits])
        proper = [b.predictor.attainable[1] for b in self.blocks for _ in range(b.size)]
        #: The upper bounds that only stop a search, and are no proper values.
        self.guards = np.where(proper, np.inf, self.high)

    @cached_property
    def cov(self) -> Array:
        """The covariance, which allows for any groups and for the choice of the smoothing."""
        return linalg.block_diag(*(fit.wide_cov for fit in self.fits))

    @cached_property
    def given(self) -> Array:
        """The same for the smoothing as it was chosen."""
        return linalg.block_diag(*(fit.cov for fit in self.fits))

    @cached_property
    def plain(self) -> Array:
        """The same as the likelihood has it, with independent rows."""
        own = (fit.cov if fit.unpooled is None else fit.unpooled for fit in self.fits)
        return linalg.block_diag(*own)

    def drop(self, beta: Array) -> Point:
        """Return the fall of the penalised log-likelihood from its top, with two derivatives."""
        total, gradient, hessian = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
        for fit, span in zip(self.fits, self.spans, strict=True):
            at = beta[span]
            value, slope, curvature = fit.problem.derivatives(at)
            total += fit.objective - value + fit.weights @ at**2 / 2
            gradient[span] = fit.weights * at - slope
            hessian[span, span] = curvature + np.diag(fit.weights)
        return total, gradient, hessian


class _Search:
    """The method of multipliers for one limit. Heights and distances are in standard errors."""

    def __init__(self, joined: Joined, quantity: Derivatives, z: float, side: int) -> None:
        self.joined, self.quantity = joined, quantity
        self.estimate, self.gradient, _ = quantity(joined.beta)
        self.reach = side * float(standard_errors(self.gradient, joined.plain))
        # Groups make the deviance too large, by the ratio of the true variance to its own.
        self.z = z * float(standard_errors(self.gradient, joined.given) / abs(self.reach))
        self._last: tuple[bytes, Point, Point] | None = None

    def _measure(self, beta: Array) -> tuple[Point, Point]:
        """The quantity, with its exponential growth tamed, and the distance past the contour."""
        if self._last is None or self._last[0] != beta.tobytes():
            value, slope, curve = self.quantity(beta)
            x, slope, curve = (
                (value - self.estimate) / self.reach,
                slope / self.reach,
                curve / self.reach,
            )
            first = 1 / np.hypot(1, x)
            curve = first * curve - x * first**3 * np.outer(slope, slope)
            fall, pull, bend = self.joined.drop(beta)
            past = fall / self.z - self.z / 2, pull / self.z, bend / self.z
            self._last = beta.tobytes(), (np.arcsinh(x), first * slope, curve), past
        return self._last[1:]

    def _objective(self, beta: Array) -> Point:
        self.trials += 1
        if self.trials > _TRIALS:
            return -np.inf, beta, np.eye(len(beta))
        (height, slope, curve), (past, pull, bend) = self._measure(beta)
        force = self.multiplier + self.stiffness * past
        value = height - (self.multiplier + force) * past / 2
        curvature = force * bend + self.stiffness * np.outer(pull, pull) - curve
        return value if np.isfinite(value) else -np.inf, slope - force * pull, curvature

    def _start(self) -> Array:
        """The Wald limit, drawn in until it is inside the contour."""
        joined = self.joined
        step = self.z * (joined.plain @ self.gradient) / self.reach
        for _ in range(60):
            beta = np.clip(joined.beta + step, joined.low, joined.high)
            (height, _, _), (past, _, _) = self._measure(beta)
            if np.isfinite(height) and past < self.z / 4:
                break
            step = step * 0.7
        return beta

    def run(self, stiffness: float) -> float:
        """Climb with a penalty for leaving the contour, which is adjusted until it is met."""
        self.multiplier, self.stiffness = 1 / np.hypot(1, self.z), stiffness / self.z
        self.trials = 0
        beta, last, box = self._start(), np.inf, (self.joined.low, self.joined.high)
        for _ in range(_ROUNDS):
            top = newton.maximise(
                self._objective, lambda b: self._objective(b)[0], beta, *box, 300, 1e-9
            )
            beta = top.beta
            (height, _, _), (past, _, _) = self._measure(beta)
            self.multiplier += self.stiffness * past
            if (beta >= self.joined.guards).any():
                return self.reach * np.inf
            if top.failure:
                break
            if abs(past) < _NEAR:
                return self.estimate + self.reach * float(np.sinh(height - self.multiplier * past))
            self.stiffness *= 4 if abs(past) > last / 4 else 1.5
            last = abs(past)
        return np.nan


@np.errstate(all="ignore")
def limit(
    joined: Joined, quantity: Derivatives, alpha: float, side: int, steep: bool = False
) -> float:
    """Return the lower (``side=-1``) or upper (``side=1``) limit of a quantity.

    It is infinite if only the upper guard of a parameter stops it, and NaN if it is not found. A
    ``steep`` quantity runs to infinity nearby, as the logit of a probability does at an end point.
    """
    search = _Search(joined, quantity, critical(alpha), side)
    if not abs(search.reach) > 0:
        return search.estimate if search.reach == 0 else np.nan
    found = np.nan if steep else search.run(stiffness=3)
    # A soft penalty is quick, but can cross a valley to where the likelihood is unbounded.
    found = found if np.isfinite(found) else search.run(stiffness=100)
    if not any(fit.chosen for fit in joined.fits):
        return found
    # The profile holds the smoothing, whose error is added in quadrature.
    rest = critical(alpha) * standard_errors(search.gradient, joined.cov - joined.given)
    return search.estimate + side * float(np.hypot(found - search.estimate, rest))
