"""An automatic fit's posterior: its parameters, levels and periods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...distributions import gev
from ...distributions.margins import falls_short
from ...errors import DataError, check_limit
from ...inference.posterior.quadrature import DRAWS, GridPosterior, Sample, ShapePrior, even_draws
from ...inference.uncertainty import Credible, Quantity, Uncertainty
from ...inference.uncertainty.methods import COLUMNS, MAX_PROFILES
from ...inference.uncertainty.workers import WORKERS
from ...laws.tail import level_of
from ...results.history import History
from ...results.levels import Levels
from ...results.records import Asked
from ...series.recurrence import Recurrence
from . import choice
from .choice import Choice
from .record import RecordModel

NAMES = ["loc", "scale", "shape"]


class _Cautious(Credible):
    """For values under a fit's prior and then under the wide one: limits that hold both."""

    def band(self, quantity: Quantity) -> Array:
        own, wide = np.split(super().band(quantity), 2, axis=1)
        return np.array([own[0], np.minimum(own[1], wide[1]), np.maximum(own[2], wide[2])])


class AutoEstimates(Levels):
    """The part of :class:`AutoResults` that reads the posterior."""

    model: RecordModel
    _predictive, _parameter_method = True, "posterior"

    def __init__(self, model: RecordModel, chosen: Choice) -> None:
        super().__init__(model)
        self._use(chosen.sample, chosen.prior)
        self.notes += chosen.reasons

    def _use(self, sample: Sample, prior: ShapePrior) -> None:
        self._sample, self._posterior = sample, GridPosterior(sample, prior)
        for cached in ("_wide", "_medians"):
            vars(self).pop(cached, None)

    @cached_property
    def _wide(self) -> GridPosterior:
        return GridPosterior(self._sample, replace(self._posterior.prior, scale=choice.WIDE))

    @property
    def _signs(self) -> list[float]:
        return [self.model._sign]

    @property
    def _floor(self) -> float:
        """The signed level short of which the fit says nothing."""
        return -np.inf if self._sample.years is None else self._sample.origin

    def _history(self) -> History:
        """Rows count for the years that the fit gave them, where gaps favour a season."""
        found, years = self.model._history, self._sample.years
        return replace(found, spans=found.spans * years / found.spans.sum()) if years else found

    def _natural(self, eta: Array) -> Array:
        return np.array([self.model._sign * eta[0], np.exp(eta[1]), eta[2]])

    @cached_property
    def _medians(self) -> Array:
        """The signed location, the log scale and the shape."""
        return np.median(even_draws(self._posterior), axis=1)

    @property
    def params(self) -> pd.Series:
        """The posterior medians of the GEV of a year's extreme, also where storms were fitted."""
        return pd.Series(self._natural(self._medians), NAMES)

    def cov_params(self) -> pd.DataFrame:
        """Return the posterior covariance of ``params``."""
        return pd.DataFrame(np.cov(self._natural(even_draws(self._posterior))), NAMES, NAMES)

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations."""
        return pd.Series(self._natural(even_draws(self._posterior)).std(axis=1, ddof=1), NAMES)

    def _uncertainty(self, alpha: float, method: str, options: dict[str, Any]) -> Uncertainty:
        if method != "posterior" or options.keys() - WORKERS:
            raise DataError(
                "The intervals of AutoModel come from its posterior. Leave out method and its "
                "options, or fit evm.GEV or evm.GPD."
            )
        return _Cautious(alpha, DRAWS)

    @np.errstate(all="ignore")
    def _quantity(self, function: Callable[[Array], Array]) -> Quantity:
        """A function of the draws, which has a row for each of its values."""
        drawn = np.vstack([function(even_draws(x)) for x in (self._posterior, self._wide)])
        return Quantity(np.median(drawn, axis=1), partial(drawn.std, axis=1), lambda _: drawn.T)

    def _parameter(self, name: str) -> Quantity:
        return self._quantity(lambda eta: self._natural(eta)[[NAMES.index(name)]])

    def _band(self, function: Any, values: Array, newdata: Any, asked: Asked) -> Array:
        """The median and the limits of the GEV's ``level`` or ``hazard`` at some values."""
        self._chosen_rows(newdata, "")
        check_limit("The number of intervals", len(values), MAX_PROFILES, "Ask for fewer.")
        how = self._uncertainty(asked.alpha, self._or(asked.method, "posterior"), asked.options)
        parts = np.array_split(values[:, None], -(-len(values) // 200))

        def band(part: Array) -> Array:
            return how.band(self._quantity(lambda eta: function(part, *eta)))

        return np.hstack(list(map(band, parts)))

    def _reachable(self, periods: Array, rule: Recurrence) -> Array:
        """The yearly hazards of periods, if each has a level."""
        hazards, most = rule.hazard(periods), self._posterior.hazard(self._floor, rule.mean)
        if hazards.max() > most:
            raise DataError(
                f"A return period of {periods.min():g} has no level beyond the threshold, whose "
                f"own period is {rule.period(most):.4g} years. Ask for a longer one."
            )
        return hazards

    def _level_tables(
        self, periods: Array, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        band = self._band(gev.level, self._reachable(periods, rule), newdata, asked)
        return [_table("period", periods, band if self.model._sign > 0 else -band[[0, 2, 1]])]

    def _period_tables(
        self, levels: Any, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        sign, levels = self.model._sign, self._read_levels(levels)[0]
        if (short := falls_short(sign * levels, self._floor) & np.isfinite(levels)).any():
            raise DataError(
                f"The level {levels[short][0]:g} does not pass the threshold of "
                f"{sign * self._floor:g}, and the fit says nothing there. Give a more extreme one."
            )
        band = self._band(gev.exponent, sign * levels, newdata, asked)
        return [_table("level", levels, rule.period(band[[0, 2, 1]]))]

    def _predictive_tables(
        self, periods: Array, newdata: Any, rule: Recurrence
    ) -> list[pd.DataFrame]:
        self._chosen_rows(newdata, "")
        hazard, values = partial(self._posterior.hazard, mean=rule.mean), self._sample.values
        ends = self._sample.origin, values[-1] + self._sample.unit
        levels = [level_of(hazard, x, *ends) for x in self._reachable(periods, rule)]
        return [pd.DataFrame({"period": periods, "estimate": self.model._sign * np.array(levels)})]

    @np.errstate(all="ignore")
    def _yearly_hazards(self, predictive: Recurrence | None, levels: Array, newdata: Any) -> Array:
        found, inverse = np.unique(np.fmax(levels, self._floor), return_inverse=True)
        if predictive is None:
            found = np.array(
                [np.median(gev.exponent(x, *even_draws(self._posterior))) for x in found]
            )
        else:
            found = np.array([self._posterior.hazard(x, predictive.mean) for x in found])
        return found[inverse].reshape(levels.shape)


def _table(name: str, values: Array, band: Array) -> pd.DataFrame:
    table = pd.DataFrame({name: values} | dict(zip(COLUMNS, band, strict=True)))
    table.attrs["method"] = "posterior"
    return table
