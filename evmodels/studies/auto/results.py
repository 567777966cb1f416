"""The results of an automatic fit: its checks, plots and summary."""

from __future__ import annotations

import copy
import keyword
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ... import plots
from ..._typing import Array, Figure
from ...distributions import gev, kernels, rounding
from ...errors import DataError, DataWarning, held_warnings
from ...estimators.refits import anderson_darling
from ...formula.screening import tied_ends
from ...inference.posterior.quadrature import Sample, even_draws
from ...inference.rows import Rows
from ...inference.uncertainty import envelopes
from ...resampling.replicates import Resampler, one_by_one
from ...resampling.schemes import of_model
from ...results import probability_plots
from ...results.probability_plots import Part
from ...results.records import Asked
from ...results.report import Tables
from ...results.summary import coefficient_table
from ...series.changes import find_change
from ...series.recurrence import ANNUAL, Recurrence
from . import candidates
from .choice import Choice
from .estimates import AutoEstimates
from .record import RecordModel

_USE = (
    "Design by the design value (predictive_level): it counts the uncertainty, and so is passed "
    "as often as it says. Use the best estimate and its interval (return_level) to compare with "
    "other studies, and to see how well the record fixes the level."
)


class AutoResults(AutoEstimates):
    """The results of :class:`~evmodels.AutoModel`.

    ``predictive_level`` is the design value. ``return_level`` is the posterior median, with an
    interval that also holds the one of a prior that assumes little. ``resid``, ``gof`` and the
    plots are about the values that were fitted, and ``simulate`` draws yearly extremes.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.AutoModel(evm.datasets.load("wind")["VAL"], kind="wind").fit()
    >>> res.basis, res.nobs
    ('storms', 90)
    """

    def __init__(self, model: RecordModel, chosen: Choice) -> None:
        super().__init__(model, chosen)
        name, years = model.data.names[0], model._whole_years
        if self._sample.years is None:
            for doubt in tied_ends(model._sign * self._sample.values, name):
                self._caveat(doubt.replace(" Pass ", " Fit evm.GEV or evm.GEVM with "), DataWarning)
        if (end := self._posterior.beyond) == end:
            self._caveat(
                f"The data call for a shape beyond {end:.2g}, where the prior ends, so the levels "
                f"may be too {'mild' if end > 0 else 'extreme'}. Check the most extreme values, "
                "and compare the candidates."
            )
        if change := find_change(
            years["year"].to_numpy(), model._sign * years["extreme"].to_numpy()
        ):
            word = "rise" if change.size > 0 else "fall"
            what, term = f"{word} by {10 * abs(change.size):.2g} in ten years", "year"
            if change.start is not None:
                what = f"{word} by {abs(change.size):.2g} at year {change.start:g}"
                term = f"I(year >= {change.start:g})"
            left = self._column
            left = left if left.isidentifier() and not keyword.iskeyword(left) else f"Q({left!r})"
            self._caveat(
                f"The yearly extremes of {name!r} show a {'trend' if term == 'year' else 'break'}: "
                f"they {what} (p = {change.pvalue:.1g}). These levels are those of the record as a "
                "whole, and not of today. To allow for it, fit "
                f"evm.{'GEV' if model._sign > 0 else 'GEVM'}.from_formula({f'{left} ~ {term}'!r}, "
                "res.extremes).fit(shape_penalty=(0, 0.2))."
            )

    @property
    def basis(self) -> str:
        """What was fitted: ``"storms"``, ``"yearly maxima"`` or ``"yearly minima"``."""
        return "storms" if self._sample.years else f"yearly {self.model.extreme}ima"

    @property
    def threshold(self) -> float | None:
        """The level beyond which the storms were fitted; None for yearly extremes."""
        return self.model._sign * self._floor if self._sample.years else None

    @property
    def nobs(self) -> int:
        """The number of storms or of years that were fitted."""
        return len(self._sample.values)

    @property
    def _column(self) -> str:
        name = self.model.data.names[0]
        return "value" if name == "year" else name

    @property
    def extremes(self) -> pd.DataFrame:
        """The ``year`` and the extreme of each whole year, ready for a formula with a trend."""
        years = self.model._whole_years.sort_values("year", kind="stable", ignore_index=True)
        return pd.DataFrame(
            {"year": years["year"], self._column: self.model._sign * years["extreme"]}
        )

    @cached_property
    def _candidates(self) -> pd.DataFrame:
        with held_warnings():
            levels = self._design_table(candidates.PERIODS, 0.05)
        design, best = (levels[name].to_numpy() for name in ("design value", "best estimate"))
        return candidates.table(self.model, self.basis == "storms", design, best)

    @property
    def candidates(self) -> pd.DataFrame:
        """The levels that the usual methods give, with whether and why each is ``used``."""
        return self._candidates.copy()

    # Residuals, new samples and refits

    def _fitted_level(self, residuals: Array) -> Array:
        """The signed values that have these unit exponential residuals."""
        top = gev.exponent(self._floor, *self._medians)
        return gev.level(
            top * np.exp(-residuals) if self._sample.years else residuals, *self._medians
        )

    @np.errstate(all="ignore")
    def _residuals(self) -> Array:
        """Tied values are spread over their step of rounding."""
        values, floor = self._sample.values, self._floor
        grid = rounding.find_grid(values, float(np.exp(self._medians[1])))
        ends = values + np.array([[-0.5], [0.5]]) * (grid.step if grid else 0.0)
        u = kernels.reduced(np.fmax(ends, floor), *self._medians)
        own = u - kernels.reduced(floor, *self._medians) if self._sample.years else np.exp(-u)
        return rounding.spread(values, *np.sort(own, axis=0)) if grid else own[0]

    @property
    def resid(self) -> pd.Series:
        """Unit exponentials, which are large for great storms and small for great years."""
        rows = self.model._fitted_rows(self._sample)
        order = np.argsort(rows)
        return pd.Series(self._residuals()[order], self.model.data.index[rows[order]], name="resid")

    def _parts(self) -> dict[str, Part]:
        name, own = self.model.data.names[0], self._residuals()
        with np.errstate(divide="ignore"):
            values = own if self._sample.years else -np.log(own)
        return {name: Part(values, stats.expon if self._sample.years else stats.gumbel_r, name)}

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the Q-Q plot's ``expected``, ``observed``, ``lower`` and ``upper``, in units."""

        def quantile(p: Array) -> Array:
            return self._fitted_level(-np.log1p(-p) if self._sample.years else -np.log(p))

        points = envelopes.qq_points(self._sample.values, quantile, alpha)
        if self.model._sign > 0:
            return points
        return -points.rename(columns={"lower": "upper", "upper": "lower"})[points.columns]

    def plot_qq(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`qq_points`, with the extreme tail at top right."""
        (name,) = probability_plots.chosen(self._parts(), part)
        return plots.univariate.plot_qq(self.qq_points(alpha), name, self.model._sign < 0, ax)

    def to_scipy(self, newdata: Any = None) -> Any:
        """Return the GEV of a year's extreme at ``params``, frozen in SciPy."""
        self._chosen_rows(newdata, "")
        return gev.to_scipy(self.model._sign, *self.params)

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        rows = super()._rows(newdata, watch)
        return rows if self.model._yearly else Rows([], pd.Index(self.model._years["year"]))

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        eta = rng.choice(even_draws(self._posterior), nsim, axis=1)[..., None]
        draws = gev.level(rng.standard_exponential((nsim, len(rows))), *eta)
        return self.model._sign * draws.reshape(-1, 1)

    def _refit(self, residuals: Array) -> AutoResults:
        """The fit, with the same threshold and prior, to the values that have these residuals."""
        values = np.sort(self._fitted_level(residuals))
        origin, other = self._floor if self._sample.years else np.median(values), copy.copy(self)
        other._use(Sample(values, float(origin), self._sample.years), self._posterior.prior)
        return other

    @property
    def _refits(self) -> Resampler[AutoResults]:
        draw = partial(of_model, methodcaller("standard_exponential", self.nobs))
        return Resampler(draw, one_by_one(self._refit))

    def _resampler(self, **scheme: Any) -> Resampler[Array]:
        return self._refits.measuring(attrgetter("params.values"))

    def _misfit(self) -> float:
        return anderson_darling(self._residuals())

    def _misfits(self) -> tuple[float, Resampler[float]]:
        return self._misfit(), self._refits.measuring(AutoResults._misfit)

    # Plots and the summary

    def plot_return_level(
        self,
        periods: Any = None,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        ax: Any = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> Figure:
        """Draw the best estimate in its band and the design value, over the fitted values.

        The arguments are those of :meth:`return_level`. The default periods run to 1,000 years.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.AutoModel(evm.datasets.load("rain")["rain"]).fit().plot_return_level()
        """
        rule, sample = Recurrence.of(recurrence), self._sample
        first = min(2.5, self._posterior.hazard(self._floor, rule.mean) / 2)
        years = rule.period(np.geomspace(first, 1 / 999.5, 30)) if periods is None else periods
        years = np.sort(rule.read(years))
        best = self._level_tables(years, newdata, rule, Asked(alpha, method, options))[0]
        design = self._predictive_tables(years, newdata, rule)[0].assign(lower=np.nan, upper=np.nan)
        passed = np.arange(self.nobs, 0, -1) / (self.nobs + 1)
        hazards = passed * self.nobs / sample.years if sample.years else -np.log1p(-passed)
        points = {"period": rule.period(hazards), "observed": self.model._sign * sample.values}
        curves = [("Best estimate", best), ("Design value", design)]
        name = self.model.data.names[0]
        return plots.univariate.plot_return_level(curves, pd.DataFrame(points), name, alpha, ax)

    def plot_extremes(self, ax: Any = None) -> Figure:
        """Draw each whole year's extreme against the year, with the 10-year design value.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.AutoModel(evm.datasets.load("rain")["rain"]).fit().plot_extremes()
        """
        level = self._predictive_tables(np.array([10.0]), None, ANNUAL)[0]["estimate"].item()
        return plots.univariate.plot_extremes(self.extremes, level, self.model.extreme, ax)

    def _panels(self) -> list[Callable[..., Any]]:
        return [self.plot_pp, self.plot_qq, self.plot_extremes, self.plot_return_level]

    def _design_table(self, periods: Array, alpha: float) -> pd.DataFrame:
        best = self._level_tables(periods, None, ANNUAL, Asked(alpha, None, {}))[0]
        design = self._predictive_tables(periods, None, ANNUAL)[0]["estimate"]
        names = ["best estimate", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        table = best.drop(columns="period").set_axis(names, axis=1)
        table["design value"] = design
        return table.set_axis(pd.Index([f"{x:g} years" for x in periods], name="Return period"))

    def _facts(self) -> list[tuple[str, Any]]:
        model = self.model
        facts = [
            ("Response", model.data.names[0]),
            ("Extreme", model.extreme),
            ("Kind", model.kind or "not given"),
            ("Observed years", f"{model.data.nobs / model._rows_a_year():.4g}"),
            ("Fitted to", f"{self.nobs} {self.basis}"),
        ]
        return facts + ([] if self.threshold is None else [("Threshold", f"{self.threshold:.5g}")])

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        with held_warnings():  # they are in the notes
            levels = self._design_table(candidates.PERIODS, alpha)
            limits = self.conf_int(alpha)
        digits = max(int(1.5 - np.floor(np.log10(self.bse["loc"]))), 0)
        levels = levels.map(f"{{:.{digits}f}}".format if digits < 8 else "{:.6g}".format)
        params = coefficient_table(self.params, self.bse, limits, alpha)
        return [levels, params.rename_axis("GEV of a year")]

    def _remarks(self) -> list[str]:
        return [_USE, *self.notes, *self.model.exposure.doubts]

    def _report_tables(self, periods: Array, newdata: Any, asked: Asked) -> Tables:
        best = self.return_level(periods, newdata, asked.alpha, asked.method, **asked.options)
        design = self.predictive_level(periods, newdata)
        levels = best.rename(columns={"estimate": "best estimate"})
        levels["design value"] = design["estimate"]
        share = 100 * (1 - asked.alpha)
        tables: Tables = {
            f"Best estimates with {share:g}% intervals, and design values": levels,
            "What the usual methods give": self.candidates.reset_index(),
        }
        with held_warnings(), suppress(DataError):  # the table gives its own verdicts
            tables["Design values against years left out of the fit"] = self.backtest()
        return tables
