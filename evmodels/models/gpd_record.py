"""A record with its threshold: which rows pass it, and what that says of their rate."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._typing import Array
from ..base.storms import StormModel
from ..base.univariate import UnivariateModel
from ..base.yearly import read_exposure, table_of
from ..distributions import gpd, rounding
from ..errors import DataError, listing
from ..formula import FormulaInput, ModelData, columns, parsing, prepare
from ..formula.keywords import check_level, sign_of
from ..formula.reading import labels_of
from ..formula.sizes import MAX_ENTRIES
from ..inference.groups import Groups
from ..series import exposure, origin
from ..series.exceedances import CLUSTERED, CLUSTERS, UNEVEN_RATE, is_uneven, repeats
from ..series.quantile import FittedQuantile, Quantile
from ..series.storms import peak_mask
from .gpd_rate import ExceedanceRate
from .thresholds import automatic_threshold

_FEWEST_FURTHER = 50


class ThresholdModel(UnivariateModel):
    """The input of a GPD: the whole ``record``, and in ``data`` the rows that are fitted."""

    distribution = gpd
    record: ModelData
    extreme: str
    _other_remedy = ", or the observed time as years"
    #: The regression behind a threshold that follows a quantile.
    _quantile: FittedQuantile | None = None
    #: The description of a table of peaks, and how the threshold was chosen if not by the user.
    _about: dict[str, Any] | None = None
    _chosen, _automatic = "", False
    #: How far the threshold was moved towards the extremes, on average, to allow for rounding.
    _moved = 0.0
    _odds: Any = 1.0

    @property
    def resolution(self) -> float:
        """The step of the rounding for which the fit allows; 0 if the values count as exact."""
        return self._step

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
        self._settle(record)
        if (automatic or isinstance(threshold, Quantile)) and record.censoring is not None:
            raise DataError("A threshold cannot be chosen from censored values. Give its level.")
        if about and not record.others and isinstance(table, pd.DataFrame):
            record.others = labels_of(table, {*record.names}, record.kept)
        infer = partial(exposure.of_rows, storms=run is not None)
        self._exposure = read_exposure(record, table, infer, per_year, years)
        if automatic:
            threshold = automatic_threshold(
                table, record, self._exposure, self.extreme, run, resolution
            )
            self._chosen, self._automatic = "was chosen by select_threshold", True
        if varies:
            levels = columns.as_numbers(pd.Series(record.extra["threshold"]), "threshold")
        elif isinstance(threshold, Quantile):
            clock = self._exposure.clock
            self._quantile = threshold._fit(
                record, self._sign, slice(None) if clock is None else clock.order
            )
            levels = self._quantile.levels
            self._chosen = f"is quantile {threshold.q:g} of the rows, as {threshold.formula}"
        else:
            levels = np.full(record.nobs, check_level(threshold))
        self._threshold_name = named if varies and named else "threshold"
        if about:
            self._about = {
                key: value
                for key, value in about.items()
                if key.endswith(("_shares", "first_year"))
            }
            self._check_peaks(table, levels, inherited)
        self._place(self._decidable(levels), run, bool(about), resolution)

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

    def _passing(self, levels: Array) -> Array:
        heights = self._sign * self.record.endog[:, 0]
        passed = heights - self._sign * levels > 0
        if self.run is None:
            return passed
        return peak_mask(self._exposure.storm_clock(), self.run, heights, passed)

    def _place(self, levels: Array, run: Any, peaks: bool, resolution: float | None) -> None:
        """Keep the rows that pass the threshold or, with a run, the peaks of their storms."""
        self.run, self._levels, durations = run, levels, self._exposure.durations
        passed, sign, name = self._passing(levels), self._sign, self.record.names[0]
        known = self.record.censoring
        exact = passed if known is None else passed & ~known.hidden[:, 0]
        heights = sign * self.record.endog[exact, 0]
        if grid := rounding.tail_grid(name, heights, sign * levels[exact], resolution):
            levels = sign * grid.edge(sign * levels)
            moves, passed = sign * (levels - self._levels), self._passing(levels)
            self._step, self._moved = grid.step, float(moves.mean())
            if np.ptp(moves) > 0 and passed.any():
                excess = sign * (self.record.endog[:, 0] - levels)[passed]
                self._odds = rounding.relative_odds(moves, excess)
                durations = self._odds if durations is None else self._odds * durations
        #: The threshold if it is constant, and else None.
        self.threshold = float(levels[0]) if np.ptp(self._levels) == 0 else None
        self.data, self._edges = self.record.take(passed), levels
        self.data.extra["threshold"] = levels[passed]
        self._check_exceedances()
        poisson = peaks or bool(passed.all())
        sides, follows = self.record.formulas, self._scales and not self.distribution.located
        if follows and sides["rate"].constant and not poisson and self.threshold is not None:
            sides["rate"] = sides["scaling"]  # values that grow pass a threshold more often
        self._rate = ExceedanceRate(self.record, passed, poisson, durations)
        if poisson and not self._rate.predictors[0].design.constant:
            raise DataError(
                f"rate={self.record.formulas['rate'].text!r} needs the whole record, with the rows "
                "that do not pass the threshold. Give that, with run=. For peaks, leave rate out "
                "and use overall_level."
            )

    def _further(self) -> Self | None:
        """The same model of the most extreme quarter of the values, if those suffice."""
        count = max(self.data.nobs // 4, _FEWEST_FURTHER)
        if count > 0.75 * self.data.nobs:
            return None
        level = self._sign * np.sort(self._sign * self.data.endog[:, 0])[-count - 1]
        other = self._with(_automatic=False)
        for cached in ("_rate_doubts", *self._cached):
            vars(other).pop(cached, None)
        other._place(np.full(self.record.nobs, level), self.run, self._rate.poisson, self._step)
        return other._grouped(self._rate._groups)

    def _with_passing(self, values: Array, threshold: float) -> Self:
        """The model of other values beyond another threshold, for its estimates alone."""
        other = self._with_endog(self.data.endog)
        other.data.endog = values[:, None]
        other.data.extra = {"threshold": np.full(len(values), threshold)}
        other._check_exceedances()
        return other

    @classmethod
    def _of_margin(cls, model: StormModel, j: int, sign: float, threshold: float) -> Self:
        """The model of one response of another model, over the same time."""
        margin = cls.__new__(cls)
        margin.record = replace(model.data.response(j), notes=[], _designs={})
        margin.record.formulas |= {
            key: margin.record.formulas.get(key, parsing.right_side("1"))
            for key in ("shape", "rate")
        }
        margin.extreme, margin._sign = "max" if sign > 0 else "min", sign
        margin._exposure, margin._threshold_name = model._exposure, "threshold"
        margin._place(np.full(margin.record.nobs, threshold), model.run, False, model._steps[j])
        return margin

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

    def _check_exceedances(self) -> None:
        name, y = self.record.names[0], self.record.endog[:, 0]
        side = "above" if self._sign > 0 else "below"
        if self.data.nobs < 3:
            raise DataError(
                f"Column {name!r} has {self.data.nobs or 'no'} values {side} the threshold; it "
                f"runs from {y.min():g} to {y.max():g}. Choose a less extreme threshold."
            )
        if np.ptp(self._excess) == 0:
            raise DataError(
                f"The {self.data.nobs} values of column {name!r} {side} the threshold all pass it "
                "by the same amount. Choose a less extreme threshold."
            )

    @property
    def _shift(self) -> Array:
        return self.data.extra["threshold"]

    def _values(self, rows: slice = slice(None)) -> Array:
        values = self.data.endog[rows, 0] - self.data.extra["threshold"][rows]
        if not self._step:
            return values
        return self._sign * rounding.midpoints(self._sign * values, self._step)

    @property
    def _excess(self) -> Array:
        return self._sign * self._values()

    @property
    def _covariates(self) -> list[str]:
        own = [] if self._quantile is None else self._quantile.design.variables
        return list(dict.fromkeys(super()._covariates + self._rate._covariates + own))

    @property
    def _record(self) -> ModelData:
        return self.record

    def _again(self, rows: Array, **changes: Any) -> Self:
        if self._call.keywords.get("threshold") is None and self.threshold is not None:
            changes["threshold"] = float(self._levels[0])  # that of a table of peaks
        return super()._again(rows, **changes)

    @property
    def _fitted(self) -> Array:
        return self._rate.passed

    def _grouped(self, groups: Groups | None) -> Self:
        other = super()._grouped(groups)
        other._rate = self._rate._grouped(groups)
        return other

    @property
    def _varies(self) -> bool:
        return super()._varies or self.threshold is None

    @property
    def _cluster_doubts(self) -> list[str]:
        rate = self._rate
        times = rate.data.index if self._exposure.times is None else self._exposure.times
        if (
            rate.poisson
            or self.run is not None
            or (share := repeats(rate.passed, times)) <= CLUSTERED
        ):
            return []
        return [CLUSTERS.format(f": {share:.0%} more than chance directly follow another")]

    @cached_property
    def _rate_doubts(self) -> list[str]:
        """What the record says against the rate at which its rows pass the threshold."""
        rate, doubts = self._rate, self._cluster_doubts
        if rate.poisson or rate._covariates:
            return doubts
        if self._varies:
            keys = [key for key in (0, "shape", "threshold") if key in self.record.formulas]
            width = sum(len(self.data.design(key).names) for key in keys if key != "threshold")
            stride = 1 + 2 * width * self.record.nobs // MAX_ENTRIES  # some rows of a huge record
            some = np.arange(self.record.nobs) % stride == 0
            record = self.record if stride == 1 else self.record.take(some)
            designs = (record.design(key) for key in keys)
            known = [self._levels[some, None], *(x.matrix for x in designs if not x.constant)]
            doubts += [UNEVEN_RATE] * is_uneven((rate.passed / self._odds)[some], known)
        return doubts + self._exposure.seasonal_doubts(rate.passed)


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
