"""What the results of the models of values beyond a threshold share."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._typing import Array, Number
from ..distributions import rounding
from ..distributions.margins import Margin, ParetoTail
from ..errors import DataError, DataWarning, checked, held_warnings, warn
from ..formula import columns
from ..formula.containers import as_frame
from ..inference.rows import Rows
from ..inference.uncertainty import NoLimits
from ..inference.uncertainty.methods import COLUMNS
from ..results.differences import difference, setting
from ..results.fitted_tail import FittedTail
from ..results.probability_plots import Part
from ..series.recurrence import Recurrence
from .gpd_record import ThresholdModel


@checked
class Excesses:
    """It stands before ``UnivariateChecks`` and ``UnivariateResults`` among the bases."""

    model: ThresholdModel
    _qq_scale = "exponential residual"
    converged: bool
    fixed: Any
    nobs: Any
    _fit: Any
    _rows: Any
    _one_row: Any
    _residuals: Any
    _tail: Any
    _check_sizes: Any
    _tail_at: Any
    _level_uncertainty: Any
    _by_response: Any
    _extents: Any

    @cached_property
    def _further(self) -> Any:
        """The fit beyond a more extreme threshold, if this one was chosen from the data.

        The choice accepts a bias about as large as the noise, which the fit's own intervals miss.
        """
        with held_warnings(), suppress(DataError):  # only its limits are used
            if self.model._automatic and self.converged and (model := self.model._further()):
                res = model._results(model._by_method(self.fixed))
                return res if res.converged else None
        return None

    def _origin(self, rows: Rows | None) -> Array:
        """The threshold at some rows, or at the fitted ones."""
        model, name = self.model, self.model._threshold_name
        if rows is None:
            return model.data.extra["threshold"]
        if model.threshold is not None:
            return np.full(len(rows), model.threshold)
        if model._quantile is not None and rows.newdata is not None:
            quantile = model._quantile
            design = quantile.design.at(*model.record.new_rows(rows.newdata), False)
            return design @ quantile.coef + model._sign * model._moved
        frame = pd.DataFrame() if rows.newdata is None else as_frame(rows.newdata, "newdata")
        for key in (name, "threshold"):
            if columns.has_column(frame, key):
                levels = columns.as_numbers(columns.get_column(frame, key), key)
                if not np.isnan(levels).any():
                    return levels + model._sign * model._moved
        raise DataError(
            f"The threshold varies, so give its value for every row of newdata, as in "
            f"newdata={{{name!r}: [...]}}."
        )

    def _uncensored(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        thresholds = self._origin(None if rows.newdata is None else rows)
        return super()._uncensored(rows, nsim, rng) + np.tile(thresholds, nsim)[:, None]  # type: ignore[misc]

    @property
    def _shown(self) -> Array:
        if not self.model._step:
            return super()._shown  # type: ignore[misc]
        law, eta = self.model._law(self._rows().etas(self._fit.coefficients))
        excess = law.from_exponential(self._residuals()[:, 0], *eta)
        return self._origin(None) + self.model._sign * excess

    @property
    def _grids(self) -> list[rounding.Grid | None]:
        return [None]  # the likelihood itself puts a sample in its cells

    def _parts(self) -> dict[str, Part]:
        name = self.model.data.names[0]
        return {name: Part(self._residuals()[:, 0], stats.expon, name)}

    def _difference(self, other: Any) -> str:
        models = ours, theirs = self.model, other.model
        same = np.array_equal(np.sort(ours._excess), np.sort(theirs._excess))
        if same and ours._step == theirs._step:
            return super()._difference(other)  # type: ignore[misc]
        levels = ["varying" if model.threshold is None else model.threshold for model in models]
        return (
            setting("tails", (ours.extreme, theirs.extreme))
            or difference(ours.record, theirs.record)
            or setting("thresholds", levels, "Compare them with evm.select_threshold.")
            * (not np.array_equal(ours._levels, theirs._levels))
            or setting("resolutions", (ours._step, theirs._step))
            or setting("runs", (str(ours.run), str(theirs.run)))
            or "have different thresholds at some rows, and so fit different data. Use the same."
        )

    def _facts(self) -> list[tuple[str, Any]]:
        model, rows = self.model, self.model.record.nobs
        level = "varies" if model.threshold is None else f"{model.threshold:.6g}"
        counted = "Exceedances" if model.run is None else "Storms"
        facts = [(counted if k == "Observations" else k, v) for k, v in super()._facts()]  # type: ignore[misc]
        facts[1:1] = [
            ("Threshold" if model._sign > 0 else "Lower threshold", level),
            ("Rows", rows),
        ]
        if model.per_year is not None:
            facts.append((f"{counted} per year", f"{model.per_year * self.nobs / rows:.4g}"))
        if model.run is not None:
            facts.append(("Run", model.run))
            if model.per_year is not None:
                facts.append(("Observed years", f"{rows / model.per_year:.4g}"))
        return facts

    def _cautious(self, rows: Rows) -> FittedTail | None:
        if (other := self._further) is None:
            return None
        return other._tail_at(
            other._one_row() if rows.newdata is None else other._rows(rows.newdata, False)
        )

    def _check_record(self, groups: pd.Series | None) -> None:
        for doubt in self.model._rate_doubts:
            warn(doubt, DataWarning)
        if groups is not None:
            self._check_sizes(groups.name, groups.cat.codes.to_numpy()[self.model._rate.passed])

    def _fitted_tails(self) -> list[Margin]:
        model, floor = self.model, self.model._sign * self._origin(None)
        eta = model._law(self._rows().etas(self._fit.coefficients))[1]
        return [ParetoTail(model.data.names[0], model._sign, floor, 0.0, eta[0], eta[1])]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()  # type: ignore[misc]
        if step := self.model._step:
            notes.append(rounding.describe(self.model.data.names[0], step, self.model.threshold))
        if self.model._chosen:
            taken = "Intervals take it as given."
            if self._further:
                taken = (
                    "To allow for that, the intervals of levels and periods hold those of the fit "
                    f"beyond {self._further.model.threshold:.6g} too."
                )
            notes.append(f"The threshold {self.model._chosen}. {taken}")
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
        table[COLUMNS] = (band if self.model._sign > 0 else -band[[0, 2, 1]]).T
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
