"""What the results of the models of values beyond a threshold share."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats

from ..._typing import Array, Number
from ...distributions import rounding
from ...distributions.margins import Margin, ParetoTail
from ...errors import DataError, DataWarning, held_warnings, warn
from ...inference.rows import Rows
from ...inference.uncertainty import NoLimits
from ...inference.uncertainty.methods import COLUMNS
from ...laws.tail import FittedTail
from ...results.differences import difference, setting
from ...results.probability_plots import Part
from ...results.univariate import UnivariateResults
from ...series.recurrence import Recurrence
from .exceedances import Exceedances
from .model import ThresholdModel


class ThresholdResults(UnivariateResults):
    """Thresholds in checks, comparisons and the summary, and the expected shortfall."""

    model: ThresholdModel
    _qq_scale = "exponential residual"

    @property
    def _passing(self) -> Exceedances:
        return self.model.passing

    @property
    def _fitted(self) -> Array:
        return self._passing.passed

    @property
    def _rate_doubts(self) -> list[str]:
        """What the record says against the rate at which its rows pass the threshold."""
        raise NotImplementedError

    @cached_property
    def _further(self) -> Self | None:
        """The fit beyond a more extreme threshold, if this one was chosen from the data.

        The choice accepts a bias about as large as the noise, which the fit's own intervals miss.
        """
        with held_warnings(), suppress(DataError):  # only its limits are used
            if self._passing.rule.automatic and self.converged and (model := self.model._further()):
                res = self._like(model, self._record_groups)
                return res if res.converged else None
        return None

    def _cautious(self, rows: Rows) -> FittedTail | None:
        if (other := self._further) is None:
            return None
        return other._tail_at(
            other._one_row() if rows.newdata is None else other._rows(rows.newdata, False)
        )

    def _origin(self, rows: Rows | None) -> Array:
        return self._passing.at(rows)

    def _parts(self) -> dict[str, Part]:
        name = self.model.data.names[0]
        return {name: Part(self._estimate.residuals()[:, 0], stats.expon, name)}

    def _difference(self, other: Any) -> str:
        both = ours, theirs = self._passing, other.model.passing
        same = np.array_equal(np.sort(ours.observed.upper), np.sort(theirs.observed.upper))
        if same and ours.step == theirs.step:
            return super()._difference(other)
        levels = ["varying" if x.threshold is None else x.threshold for x in both]
        return (
            setting("tails", (self.model.extreme, other.model.extreme))
            or difference(ours.record, theirs.record)
            or setting("thresholds", levels, "Compare them with evm.select_threshold.")
            * (not np.array_equal(ours.levels, theirs.levels))
            or setting("resolutions", (ours.step, theirs.step))
            or setting("runs", (str(ours.run), str(theirs.run)))
            or "have different thresholds at some rows, and so fit different data. Use the same."
        )

    def _facts(self) -> list[tuple[str, Any]]:
        model, rows = self.model, self.model.record.nobs
        level = "varies" if model.threshold is None else f"{model.threshold:.6g}"
        counted = "Exceedances" if model.run is None else "Storms"
        facts = [(counted if k == "Observations" else k, v) for k, v in super()._facts()]
        facts[1:1] = [
            ("Threshold" if self._passing.sign > 0 else "Lower threshold", level),
            ("Rows", rows),
        ]
        if model.per_year is not None:
            facts.append((f"{counted} per year", f"{model.per_year * self.nobs / rows:.4g}"))
        if model.run is not None:
            facts.append(("Run", model.run))
            if model.per_year is not None:
                facts.append(("Observed years", f"{rows / model.per_year:.4g}"))
        return facts

    def _check_record(self, groups: pd.Series | None) -> None:
        for doubt in self._rate_doubts:
            warn(doubt, DataWarning)
        super()._check_record(groups)

    def _fitted_tails(self) -> list[Margin]:
        own, eta = self._likelihood.observed, self._likelihood.fitted_law(self._fit)[1]
        return [
            ParetoTail(
                self.model.data.names[0], own.sign, own.sign * own.origin, 0.0, eta[0], eta[1]
            )
        ]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if step := self._passing.step:
            notes.append(rounding.describe(self.model.data.names[0], step, self.model.threshold))
        if self._passing.rule.chosen:
            taken = "Intervals take it as given."
            if self._further:
                taken = (
                    "To allow for that, the intervals of levels and periods hold those of the fit "
                    f"beyond {self._further.model.threshold:.6g} too."
                )
            notes.append(f"The threshold {self._passing.rule.chosen}. {taken}")
        return notes

    def expected_shortfall(
        self,
        periods: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the mean of the values that pass each return level.

        The arguments are those of :meth:`return_level`. For the mean beyond the quantile ``q`` of
        single claims, give the model ``per_year=1`` and ask for the period ``1 / (1 - q)``.

        Returns
        -------
        DataFrame
            ``period``, its ``level``, and the mean's ``estimate``, ``lower`` and ``upper``. A shape
            of 1 or more has no mean, so an estimate or a limit there is infinite, with a warning.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GPD(evm.datasets.load("rain")["rain"], threshold=30).fit()
        >>> res.expected_shortfall(10).round(1)
           period  level  estimate  lower  upper
        0    10.0   65.2      82.3   67.8  124.8
        """
        rule, how = Recurrence.of(recurrence), self._level_uncertainty(alpha, method, options)
        tail, years = self._tail(newdata, "The expected shortfall").each(rule.read(periods))
        how.check_count(len(years))
        table = tail.return_levels(years, rule, NoLimits(0.05)).rename(
            columns={"estimate": "level"}
        )
        band = _of_shortfalls(tail, tail.floor.min())._level_band(rule.hazard(years), how)
        with np.errstate(divide="ignore"):
            band = tail.floor.min() + 1 / np.maximum(-band, 0.0)
        table[COLUMNS] = (band if self._passing.sign > 0 else -band[[0, 2, 1]]).T
        table, table.attrs["method"] = table[["period", "level", *COLUMNS]], how.method
        self._extents[0].check(table, years, table[["level"]].to_numpy())
        if np.isinf(table[COLUMNS]).any(axis=None):
            warn("The shape may be 1 or more. Such a tail has no mean: its shortfall is infinite.")
        return self._by_response([table], newdata)


@dataclass(frozen=True)
class _Shortfall(Margin):
    """A Pareto tail whose levels give way to minus one over the mean beyond them, from an origin.

    That rises with the mean, and passes smoothly through 0 where the mean becomes infinite.
    """

    tail: Any
    origin: float

    def hazard(self, level: Number) -> Number:
        return self.tail.hazard(level)

    def level(self, hazard: Any) -> Number:
        tail, level = self.tail, self.tail.level(hazard)
        scale = np.exp(tail.log_scale) + tail.shape * (level - tail.threshold)
        return (tail.shape - 1) / (scale + (1 - tail.shape) * (level - self.origin))


def _of_shortfalls(tail: FittedTail, origin: float) -> FittedTail:
    def margin(eta: list[Number], floor: Array) -> Margin:
        own = tail.margin_of(eta, floor)
        return _Shortfall(own.name, own.sign, own, origin)

    cautious = tail.cautious and _of_shortfalls(tail.cautious, origin)
    return replace(tail, margin_of=margin, cautious=cautious)
