"""Probabilities, levels and samples of a max-linear fit, in the data's units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._typing import Array, Number
from ...dependence.joint_law import Event, Hazards, JointLaw
from ...distributions.links import LOGIT
from ...errors import DataError, ExtrapolationWarning, warn
from ...inference.batch import Status
from ...inference.rows import Rows
from ...inference.uncertainty import Quantity
from ...laws.fitted import FittedLaw, over_a_year
from ...resampling.replicates import report_failures
from .calibration import calibrated, plausible
from .distance import Law
from .margins import FactorMargin


class FactorJointLaw(JointLaw):
    """A law of factors on fitted margins, which holds where both are beyond a quantile."""

    outside = "is short of the quantile beyond which the dependence was fitted"

    def __init__(self, fits: list[FactorMargin], law: Law, quantile: float) -> None:
        super().__init__([fit.margin for fit in fits])
        self.fits, self.law, self.quantile = fits, law, quantile

    def both(self, x: Hazards) -> Number:
        return self.law.sf(1 / np.abs(np.column_stack(x)))

    def neither(self, x: Hazards) -> Number:
        return self.law.cdf(1 / np.abs(np.column_stack(x)))

    def levels(self, x: Array) -> Array:
        for fit in self.fits:
            if fit.failure:
                raise DataError(fit.failure)
        return super().levels(x)

    def check(self, event: Event, points: Array) -> None:
        for fit, levels in zip(self.fits, points.T, strict=True):
            if fit.failure and fit.needs_fit(fit.margin.sign * levels).any():
                raise DataError(fit.failure)
        super().check(event, points)
        for fit, x in zip(self.fits, self.hazards(points), strict=True):
            if np.any(
                np.isfinite(points).all(axis=1) & (-np.expm1(-x) > 1.1 * (1 - self.quantile))
            ):
                warn(
                    f"A level of {fit.name!r} is short of quantile {self.quantile:g}, outside the "
                    "region in which the dependence was fitted.",
                    ExtrapolationWarning,
                )

    def holds(self, x: Array) -> Array:
        return np.exp(-x).min(axis=1) >= self.quantile


@dataclass(frozen=True, eq=False)
class FactorFittedLaw(FittedLaw):
    """A fit's law, and those of the refits that some ``options`` give."""

    fitted: FactorJointLaw
    refitted: Callable[..., list[FactorJointLaw]]
    options: dict[str, Any]
    nobs: int
    #: The warning for a model that is far from the data.
    poor_fit: str

    def joint(self, rows: Rows) -> JointLaw:
        if self.poor_fit:
            warn(self.poor_fit)
        return self.fitted

    def chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        law, single = self.fitted, Event(event.passed, event.given)
        estimate = law.chance(single, law.hazards(points))
        draws = partial(self._draws, single, points)
        quantity = Quantity(
            estimate,
            lambda: draws(**self.options).std(axis=0, ddof=1),
            lambda how: how.sample(draws),
            link=LOGIT,
        )
        return over_a_year(quantity, event)

    def draw(self, rows: Rows, count: int, rng: np.random.Generator) -> Array:
        return self.fitted.levels(1 / self.fitted.law.rvs(count * len(rows), rng))

    @cached_property
    def _kept(self) -> list[FactorJointLaw]:
        return self.refitted(**self.options)

    @cached_property
    def _plausible(self) -> list[Array | None]:
        rng = np.random.default_rng(self.options["rng"])
        return [plausible(margin, self.nobs, rng) for margin in self.fitted.fits]

    def _draws(self, event: Event, points: Array, **options: Any) -> Array:
        """An event's probabilities in each resample that has them."""
        own = options == self.options
        laws = self._kept if own else self.refitted(**options)
        fits, levels = self.fitted.fits, self.fitted.margins[0].sign * points.T
        needed = [j for j in (0, 1) if fits[j].needs_fit(levels[j]).any()]
        # A shape on its bound is a short tail, which belongs in the interval.
        usable = [law for law in laws if all(law.fits[j].status <= Status.BOUND for j in needed)]
        x = np.reshape([law.hazards(points) for law in usable], (-1, 2, len(points)))
        for j in needed:
            x[:, j] = calibrated(fits[j], self._plausible[j], levels[j], x[:, j])
        pairs = zip(usable, x, strict=True)
        draws = [law.chance(event, list(row)) for law, row in pairs if not np.isnan(row).any()]
        draws = [draw for draw in draws if not np.isnan(draw).any()]
        report_failures(len(laws) - len(draws), len(laws))
        return np.array(draws)
