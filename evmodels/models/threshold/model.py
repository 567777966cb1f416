"""The input of a model of the values beyond a threshold."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._typing import Array
from ...base.univariate import UnivariateModel, settle
from ...base.yearly import read_exposure, table_of
from ...distributions import Distribution, gpd, rounding
from ...errors import DataError, listing
from ...formula import FormulaInput, columns, parsing, prepare
from ...formula.keywords import check_level, sign_of
from ...formula.reading import labels_of
from ...likelihood import scaling
from ...series import exposure, origin
from ...series.quantile import Quantile
from ..thresholds import automatic_threshold
from .exceedances import Exceedances, Rule


class ThresholdModel(UnivariateModel):
    """It holds the whole ``record``, which rows are ``passing``, and those in ``data``."""

    distribution: Distribution = gpd
    passing: Exceedances
    extreme: str
    _other_remedy = ", or the observed time as years"

    @property
    def resolution(self) -> float:
        """The step of the rounding for which the fit allows; 0 if the values count as exact."""
        return self.passing.step

    @property
    def threshold(self) -> float | None:
        """The threshold if it is constant, and else None."""
        return self.passing.threshold

    def _read(
        self,
        endog: Any,
        threshold: Any,
        formulas: dict[str, str],
        *,
        extreme: str | None,
        run: Any,
        per_year: float | None,
        years: float | None,
        missing: str,
        resolution: Any,
        limits: dict[str, Any],
    ) -> None:
        resolution = rounding.read_resolution(resolution)
        table = table_of(endog)
        about = origin.described(table, "peaks")
        if inherited := threshold is None:
            threshold = _threshold_of_peaks(endog, table)
        named = threshold if isinstance(threshold, str) else getattr(threshold, "name", None)
        automatic = named == "auto" and isinstance(threshold, str) and not _has(table, "auto")
        varies = not automatic and (isinstance(threshold, str) or np.ndim(threshold) > 0)
        if isinstance(threshold, Quantile):
            formulas["threshold"] = threshold.formula
        extra = {"threshold": threshold} if varies else None
        record = prepare(
            endog, formulas=formulas, extra=extra, missing=missing, groups=True, limits=limits
        )
        self.record = self.data = record
        self.extreme = origin.extreme_of(table, record.names, extreme)
        self._sign = sign_of(self.extreme)
        settle(record, self._sign)
        if (automatic or isinstance(threshold, Quantile)) and record.censoring is not None:
            raise DataError("A threshold cannot be chosen from censored values. Give its level.")
        if about and not record.others and isinstance(table, pd.DataFrame):
            record.others = labels_of(table, {*record.names}, record.kept)
        infer = partial(exposure.of_rows, storms=run is not None)
        self.exposure = read_exposure(record, table, infer, per_year, years)
        rule = Rule(named if varies and named else "threshold")
        if automatic:
            threshold = automatic_threshold(
                table, record, self.exposure, self.extreme, run, resolution
            )
            rule = Rule(chosen="was chosen by select_threshold", automatic=True)
        if varies:
            levels = columns.as_numbers(pd.Series(record.extra["threshold"]), "threshold")
        elif isinstance(threshold, Quantile):
            clock = self.exposure.clock
            quantile = threshold._fit(
                record, self._sign, slice(None) if clock is None else clock.order
            )
            chosen = f"is quantile {threshold.q:g} of the rows, as {threshold.formula}"
            levels, rule = quantile.levels, Rule(quantile=quantile, chosen=chosen)
        else:
            levels = np.full(record.nobs, check_level(threshold))
        if about:
            kept = {
                key: value
                for key, value in about.items()
                if key.endswith(("_shares", "first_year"))
            }
            rule = replace(rule, about=kept)
            self._check_peaks(table, levels, inherited)
        own = record, self.exposure, self._sign, run, rule, self._decidable(levels)
        self.run, self.passing = run, Exceedances.of(*own, bool(about), resolution)
        self.data = self.passing.data
        self._read_rate()

    def _read_rate(self) -> None:
        sides, poisson = self.record.formulas, self.passing.rate.poisson
        follows = scaling.KEY in sides and not self.distribution.located
        if follows and sides["rate"].constant and not poisson and self.threshold is not None:
            sides["rate"] = sides[scaling.KEY]  # values that grow pass a threshold more often
        if poisson and not sides["rate"].constant:
            raise DataError(
                f"rate={sides['rate'].text!r} needs the whole record, with the rows "
                "that do not pass the threshold. Give that, with run=. For peaks, leave rate out "
                "and use overall_level."
            )

    def _undecided(self, levels: Array) -> Array:
        """The rows whose censoring leaves it open, or could have, whether they pass."""
        if self.record.censoring is None:
            return np.zeros(len(levels), dtype=bool)
        low, high, floor = self.record.censoring.signed(self._sign, levels)
        return (floor > 0) | ((high > 0) & ((low < 0) | ((low == 0) & (high == np.inf))))

    def _decidable(self, levels: Array) -> Array:
        """Thresholds that each row is known to pass or not."""
        if (rows := self._undecided(levels)).any():
            raise DataError(
                f"Rows {listing(self.record.index[rows])} are censored across the threshold, so "
                "whether they pass it is not known. Choose a threshold beyond the limits, or use "
                "evm.PointProcess."
            )
        return levels

    def _check_peaks(self, table: Any, levels: Array, inherited: bool) -> None:
        """Refuse a threshold for which :func:`peaks` did not keep the data."""
        name = self.record.names[0]
        if inherited and not origin.untouched(table, name):
            raise DataError(
                f"Column {name!r} is not as evm.peaks returned it, so the threshold of the "
                "peaks may not apply. Give the threshold."
            )
        if not origin.selected(table, name):
            return
        if np.ndim(used := origin.threshold_of(table, name)):
            used = used.to_numpy()[self.record.kept]
        if used is not None and np.any(self._sign * (levels - used) < 0):
            raise DataError(
                f"The threshold is less extreme than the one at which the peaks of {name!r} were "
                "found, so the peaks between the two are absent. Call evm.peaks with it first."
            )

    def _further(self) -> Self | None:
        """The same model beyond a more extreme threshold, if enough values pass that."""
        if (passing := self.passing.further()) is None:
            return None
        other = copy.copy(self)
        other.passing, other.data = passing, passing.data
        vars(other).pop("likelihood", None)
        return other

    def _again(self, rows: Array, **changes: Any) -> Self:
        if self._call.keywords.get("threshold") is None and self.threshold is not None:
            changes["threshold"] = float(self.passing.levels[0])  # that of a table of peaks
        return super()._again(rows, **changes)

    @property
    def _varies(self) -> bool:
        return super()._varies or self.threshold is None


def _has(table: Any, name: str) -> bool:
    return isinstance(table, pd.DataFrame) and columns.has_column(table, name)


def _threshold_of_peaks(endog: Any, table: Any) -> Any:
    name = getattr(table, "name", None) if isinstance(table, pd.Series) else None
    if isinstance(endog, FormulaInput) and isinstance(endog.formulas, str):
        name = parsing.column_of(parsing.split(endog.formulas)[0])
    elif isinstance(table, pd.DataFrame) and table.shape[1]:
        name = table.columns[0]
    if (used := origin.threshold_of(table, str(name))) is not None:
        return used
    raise DataError(
        "GPD needs a threshold. Pass threshold='auto', or choose one with the help of "
        "evm.mean_residual_life, evm.threshold_stability and evm.select_threshold."
    )
