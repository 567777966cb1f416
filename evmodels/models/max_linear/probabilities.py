"""Probabilities, levels and samples of a max-linear fit, in the data's units."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Number
from ...dependence.joint_law import Event, Hazards, JointLaw
from ...distributions.links import LOGIT
from ...errors import DataError, ExtrapolationWarning, warn
from ...inference.batch import Status
from ...inference.rows import Rows
from ...inference.uncertainty import Quantity
from ...inference.uncertainty.bootstrap import report_failures
from ...results.joint import JointEvents, over_a_year
from ...results.levels import Levels
from ..gev import GEV, GEVM
from ..gpd import margin_fit
from .calibration import calibrated, plausible
from .distance import Law
from .estimates import MaxLinearEstimates, Refit
from .margin_fit import MarginFit


class FactorJointLaw(JointLaw):
    """A law of factors on fitted margins, which holds where both are beyond a quantile."""

    outside = "is short of the quantile beyond which the dependence was fitted"

    def __init__(self, fits: list[MarginFit], law: Law, quantile: float) -> None:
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


class MaxLinearProbabilities(MaxLinearEstimates, JointEvents):
    """The part of a max-linear fit's results that uses its margins."""

    _event_method = "bootstrap"

    @property
    def _signs(self) -> list[float]:
        return [self.model._sign] * 2

    def _univariate(self, j: int) -> Levels:
        model, data = self.model, self.model.data
        column, per_year = pd.Series(data.endog[:, j], name=data.names[j]), model._rows_a_year()
        if model.margins == "gev":
            return (GEV if model.extreme == "max" else GEVM)(column, per_year=per_year).fit()
        if model.margins != "gpd":
            raise DataError(
                f"margins={model.margins!r} fits no tail to give levels. Use 'gpd' or 'gev'."
            )
        return margin_fit(self, j, model._sign, model._sign * self._fitted_margins[j].coef[0])

    @cached_property
    def _fitted_law(self) -> FactorJointLaw:
        return FactorJointLaw(self._fitted_margins, self.dependence, self.model.quantile)

    @cached_property
    def _fading(self) -> str:
        lasts = self.model.kind == "transformed" or self.params.get("weight") == 1
        return self.model._fading("LogisticRamosLedford, or kind='inverted'") if lasts else ""

    def _law(self, rows: Rows) -> JointLaw:
        if self._poor_fit:
            warn(self._poor_fit)
        return self._fitted_law

    def _chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        law, single = self._fitted_law, Event(event.passed, event.given)
        estimate = law.chance(single, law.hazards(points))
        quantity = self._bootstrapped(estimate, partial(self._draws, single, points), LOGIT)
        return over_a_year(quantity, event)

    def _refitted_law(self, refit: Refit) -> FactorJointLaw:
        margins = self.model._margins(self._resampled(refit.seed))
        for margin in margins:
            margin.fitted = np.empty(0)  # or memory would grow as rows times resamples
        return FactorJointLaw(margins, self.model._distance.law(refit.point), self.model.quantile)

    @cached_property
    def _kept_laws(self) -> list[FactorJointLaw]:
        return list(map(self._refitted_law, self._refits()))

    @cached_property
    def _plausible(self) -> list[Array | None]:
        rng = np.random.default_rng(self._options["rng"])
        return [plausible(margin, self.nobs, rng) for margin in self._fitted_margins]

    def _draws(self, event: Event, points: Array, **options: Any) -> Array:
        """An event's probabilities in each resample that has them."""
        own = options == self._options
        laws = self._kept_laws if own else list(map(self._refitted_law, self._refits(**options)))
        fits, levels = self._fitted_margins, self._signs[0] * points.T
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

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        return self._fitted_law.levels(1 / self.dependence.rvs(nsim * len(rows), rng))
