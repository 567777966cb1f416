"""The results of a model of one response: its estimator, refits, and levels in years."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from scipy import stats

from .. import plots
from .._typing import Array, Figure
from ..base.univariate import UnivariateModel
from ..distributions.margins import Margin
from ..errors import (
    DataError,
    DataWarning,
    check_between,
    check_choice,
    check_limit,
    held_warnings,
    warn,
)
from ..estimators.bayes import Bayes
from ..estimators.estimate import Estimate
from ..formula.containers import as_frame
from ..formula.keywords import read_numbers
from ..inference.groups import Groups
from ..inference.rows import Rows
from ..inference.uncertainty import Draws, NoLimits, Uncertainty
from ..inference.uncertainty.methods import COLUMNS
from ..laws.tail import FittedTail
from ..likelihood import scaling
from ..likelihood.sample import SampleLikelihood
from ..series.recurrence import Recurrence
from . import climates, overall, probability_plots
from .attribution import plot_event, read_climates, read_event
from .checks import Checks
from .levels import Levels
from .likelihood import LikelihoodResults
from .probability_plots import Part
from .records import Asked
from .report import Tables

_MOST_CURVES = 6


class UnivariateResults(LikelihoodResults, Levels):
    """The rows are blocks, unless a subclass replaces ``_tail`` and ``_hazards``."""

    model: UnivariateModel
    _estimate: Estimate[SampleLikelihood]
    _likelihood: SampleLikelihood
    _qq_scale = "Gumbel residual"

    @property
    def method(self) -> str:
        """The estimator: ``"mle"``, ``"lmoments"`` or ``"bayes"``."""
        return self._estimate.estimator.name

    def _diagnose(self) -> None:
        record, own = self.model.record, self._likelihood.parameters
        doubts, y = self._likelihood.observed.tied_ends(record.names[0]), record.endog
        if own.scales and own.distribution.located and scaling.lacks_zero(y.min(), y.max()):
            doubts.append(scaling.zero_doubt(record.names[0], record.formulas[scaling.KEY].text))
        for doubt in doubts:
            self._caveat(doubt, DataWarning)

    def _need_likelihood(self, what: str) -> None:
        if self.method == "lmoments":
            raise DataError(
                f"{what} needs a maximum of the likelihood, and this fit is by L-moments. Fit with "
                "method='mle', or use the bootstrap."
            )

    def _need_profile(self) -> None:
        self._need_likelihood("A profile")
        super()._need_profile()

    def _deviance(self, name: str) -> Callable[[float], float]:
        deviance, penalty = super()._deviance(name), self._likelihood.penalty
        if name != self._likelihood.parameters.shape or penalty is None or penalty.mean is not None:
            return deviance
        return lambda shape: deviance(shape) if abs(shape) < 0.5 else np.inf

    def _like(self, model: UnivariateModel, groups: Groups | None) -> Self:
        """The same fit of another model, or of the record's rows in other groups."""
        estimator, own = self._estimate.estimator, model._grouped(groups)
        named = [*self.fixed, *(estimator.priors.named if isinstance(estimator, Bayes) else ())]
        own = replace(cast(SampleLikelihood, own.naming(named)), penalty=self._likelihood.penalty)
        return type(self)(model, estimator(own, self.fixed))

    @property
    def _kind(self) -> str:
        return self.model.distribution.name + " of minima" * (self._likelihood.observed.sign < 0)

    @property
    def _kin(self) -> type:
        return UnivariateResults

    def _check_comparable(self, other: Any) -> None:
        super()._check_comparable(other)
        for res in (self, other):
            res._need_likelihood("A comparison")
        if self._likelihood.penalty is not None or other._likelihood.penalty is not None:
            warn("A shape penalty moves a fit off the likelihood's top, so this is only a guide.")

    # New samples

    def _origin(self, rows: Rows | None) -> Array | None:
        """Any thresholds at some rows, or at the fitted ones."""
        return None

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        """At the fitted rows, a value beyond a limit of recording is put at that limit."""
        own, origin = self._likelihood, None if rows.newdata is None else self._origin(rows)
        origin = None if origin is None else np.tile(origin, nsim)
        draws = own.draw(self._estimate.repeated(rows, nsim, rng), rng, origin)
        if rows.newdata is not None or own.limits is None:
            return draws
        return own.limits.clip(draws.reshape(nsim, len(rows), -1)).reshape(draws.shape)

    # Checks against the data

    @property
    def _checks(self) -> Checks:
        return Checks(self._likelihood, self._fit, self.model._varies)

    @np.errstate(divide="ignore")
    def _parts(self) -> dict[str, Part]:
        name = self.model.data.names[0]
        return {name: Part(-np.log(self._estimate.residuals()[:, 0]), stats.gumbel_r, name)}

    @property
    def resid(self) -> pd.Series:
        """Residuals that are unit exponential under the model.

        Those of a GPD are large for extreme values; those of a block model are small.
        """
        return pd.Series(self._estimate.residuals()[:, 0], self.model.data.index, name="resid")

    def to_scipy(self, newdata: Any = None) -> Any:
        """Return the fitted distribution of one block, or of one exceedance, frozen in SciPy.

        It is in the data's own sign and units: ``genextreme`` with ``c = -shape``, ``genpareto``
        with ``c = shape`` and the threshold as ``loc``, or their mirror images for a lower tail.
        Any other distribution keeps the meaning of its own shapes.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Needed if the model has covariates or a varying threshold. With several rows, the
            distribution's parameters are arrays.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> round(float(res.to_scipy().isf(0.01)), 3)
        4.688
        """
        rows = self._chosen_rows(newdata, "The distribution")
        origin = None if self._likelihood.distribution.located else self._origin(rows)
        return self._checks.frozen(rows, 0.0 if origin is None else origin)

    def pp_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the P-P plot's ``expected``, ``observed``, ``lower`` and ``upper``.

        With censored values the positions allow for them, ``least`` and ``most`` bound each value,
        and ``weight`` is its share of the sample's distribution. Values that are only known to be
        beyond a limit have none, and stand once at that limit.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().pp_points().shape
        (65, 4)
        """
        checks = self._checks
        return checks.censored_points(alpha) if checks.censored else super().pp_points(alpha)

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the Q-Q plot's ``expected``, ``observed``, ``lower`` and ``upper``.

        They are in the data's units if every row has the same distribution, and else on the Gumbel
        scale (blocks) or the exponential scale (GPD). The most extreme value comes last.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().qq_points().shape
        (65, 4)
        """
        if not (checks := self._checks).varies:
            return checks.in_units(alpha)
        if not checks.censored:
            return super().qq_points(alpha)
        return checks.censored_points(alpha, next(iter(self._parts().values())).standard.ppf)

    def plot_pp(self, alpha: float = 0.05, ax: Any = None, *, part: str | None = None) -> Figure:  # type: ignore[override]
        """Draw :meth:`pp_points` in their envelope. The only ``part`` is the response."""
        return super().plot_pp(part, alpha, ax)

    def plot_qq(self, alpha: float = 0.05, ax: Any = None, *, part: str | None = None) -> Figure:  # type: ignore[override]
        """Draw :meth:`qq_points` in their pointwise envelope, with the extreme tail at top right.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().plot_qq()
        """
        if self.model._varies:
            return super().plot_qq(part, alpha, ax)
        (name,) = probability_plots.chosen(self._parts(), part)
        return plots.univariate.plot_qq(
            self.qq_points(alpha), name, self._likelihood.observed.sign < 0, ax
        )

    def plot_density(self, bins: Any = None, ax: Any = None) -> Figure:
        """Plot the fitted density over a histogram of the data.

        If the distribution differs between rows, the curve is the mean of the rows' densities.

        Parameters
        ----------
        bins : int or array, optional
            As for ``numpy.histogram``.
        ax : Axes, optional

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().plot_density()
        """
        return self._checks.plot_density(bins, ax)

    # Attribution

    def _climates(self, table: pd.DataFrame) -> FittedTail:
        return self._tail(table, "The attribution")

    def attribution(
        self,
        event: Any = None,
        factual: Any = None,
        counterfactual: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        period: float | None = None,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return how much likelier, and how much greater, an event is in one climate than another.

        Parameters
        ----------
        event : float, optional
            Its value, in the data's units.
        factual, counterfactual : dict
            The covariates of each climate. The second may leave out those that do not differ.
        alpha, method, recurrence, **options
            As for :meth:`return_level`, but the bootstrap resamples the rows, or their groups.
        period : float, optional
            In place of ``event``, its return period in the factual climate, as for climate models.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` of the ``probability_ratio``, factual over
            counterfactual; the ``intensity_change`` between the levels that are as rare as the
            event is now; that as ``intensity_change_percent``, for quantities with a true zero;
            ``period_factual`` and ``period_counterfactual``. Beyond the counterfactual end point
            the ratio is infinite, with a warning: report its lower limit.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> table = res.attribution(1.8, {"year": 1989}, {"year": 1900})
        >>> table.loc["intensity_change"].round(2).tolist()
        [0.18, 0.09, 0.27]
        """
        res, rule = self, Recurrence.of(recurrence)
        if method == "bootstrap" and self._groups is None and self.method == "mle":
            with held_warnings():  # the fit has given them
                res = self._like(self.model, Groups(np.arange(self.model.record.nobs), "row"))
        given = event, factual, counterfactual, period, rule
        tail, own = read_event(res._climates, self._covariates, *given)
        how = self._level_uncertainty(alpha, method, options)
        table = pd.DataFrame(climates.compare(tail, own, how), climates.ROWS, COLUMNS)
        table.attrs["method"] = how.method
        return table

    def plot_attribution(
        self,
        event: Any = None,
        factual: Any = None,
        counterfactual: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        ax: Any = None,
        *,
        period: float | None = None,
        x: str | None = None,
        recurrence: str = "annual",
        **options: Any,
    ) -> Figure:
        """Draw the data against the covariate ``x``, and both climates' return levels.

        The arguments are those of :meth:`attribution`. By default ``x`` is the first covariate in
        which the climates differ. Other covariates are as in the factual climate.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> figure = res.plot_attribution(1.8, {"year": 1989}, {"year": 1900}, method="delta")
        """
        rule, data = Recurrence.of(recurrence), self.model.record
        given = event, factual, counterfactual, period, rule
        tail, own = read_event(self._climates, self._covariates, *given)
        table = pd.DataFrame(read_climates(factual, counterfactual))
        differing = [key for key in self._covariates if table[key].nunique() > 1]
        x = check_choice("x", differing[0] if x is None else x, self._covariates)
        level = event if period is None else self._signs[0] * own.factual(tail.margin)[0][0]
        seen = data.covariates[x].rename(x)
        shown = pd.Series(data.endog[:, 0], seen.array, name=data.names[0]).iloc[self._fitted]
        levels = self._level_tables(
            tail.plotted(rule, 14), table, rule, Asked(alpha, method, options)
        )[0]
        return plot_event(self._climates, table, seen, shown, level, levels, rule, alpha, ax)

    # Levels

    @property
    def _signs(self) -> list[float]:
        return [self._likelihood.observed.sign]

    def _tail(self, newdata: Any, what: str) -> FittedTail:
        """The fitted tail at ``newdata``, which must be given if the tail depends on any column."""
        return self._tail_at(self._chosen_rows(newdata, what))

    @property
    def _doubts(self) -> list[str]:
        """What the record says against the assumptions that turn the fit into return levels."""
        upper = self._likelihood.observed.upper
        return [] if self.model._varies else self.model.exposure.block_doubts(upper)

    def _tail_at(self, rows: Rows) -> FittedTail:
        for doubt in self._doubts:
            warn(doubt, DataWarning)
        shared = self._joined, self._resample, self.model._margins_a_year(), self._plausible
        return FittedTail(self._likelihood.margin, rows, np.full(len(rows), -np.inf), *shared)

    def _level_uncertainty(self, alpha: float, method: Any, options: dict[str, Any]) -> Uncertainty:
        method = self._or(method, "bootstrap" if self.method == "lmoments" else "profile")
        if self.converged:
            return self._uncertainty(alpha, method, options)
        how = self._uncertainty(alpha, "delta" if method == "profile" else method, options)
        return how if isinstance(how, Draws) else NoLimits(alpha)

    def _level_tables(
        self, periods: Array, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        tail, periods = self._tail(newdata, "The return level").each(periods)
        return [tail.return_levels(periods, rule, self._level_uncertainty(*asked))]

    def _own_tails(self, newdata: Any) -> list[FittedTail]:
        return [self._tail(newdata, "The level")]

    def _period_tables(
        self, levels: Any, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        tail, levels = self._tail(newdata, "The return period").each(self._read_levels(levels)[0])
        return [tail.return_periods(levels, rule, self._level_uncertainty(*asked))]

    def design_life_level(
        self,
        risk: Any,
        newdata: Any = None,
        years: float | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the level that is passed with probability ``risk`` during a span of years.

        This is the design life level of Rootzén and Katz (2013). For the seasons of a year, as the
        record has them, see :meth:`overall_level`.

        Parameters
        ----------
        risk : float or list of float
            The probability of at least one passage in the whole span.
        newdata : DataFrame or dict, optional
            The covariates through the span. Each row stands for an equal part of it.
        years : float, optional
            The length of the span. For yearly blocks the default is a year for each row.
        alpha, method, **options
            As for :meth:`return_level`.

        Returns
        -------
        DataFrame
            ``risk``, ``years``, ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> res.design_life_level(0.1, {"year": range(1990, 2040)}).round(2)
           risk  years  estimate  lower  upper
        0   0.1   50.0      2.16   2.01   2.48
        """
        risks = [check_between("risk", x, 0, 1) for x in read_numbers(risk, "risk").tolist()]
        tail = self._tail(newdata, "The design-life level")
        if years is None and (newdata is None or tail.per_year != 1):
            raise DataError("Give the length of the span, as in years=50.")
        span = float(len(tail.rows)) if years is None else check_between("years", years)
        how = self._level_uncertainty(alpha, method, options)
        hazards, shares = (
            -np.log1p(-np.array(risks)),
            np.full(len(tail.rows), span / len(tail.rows)),
        )
        if hazards.max() > (most := tail.span_reach(shares)):
            raise DataError(
                f"A risk of {max(risks):g} has no level beyond the threshold, whose own risk is "
                f"{-np.expm1(-most):.3g}. Ask for less, or fit with a less extreme threshold."
            )
        table = tail.span_levels(hazards, shares, how)
        self._extents[0].check(table, span / hazards, table.to_numpy())
        table.insert(0, "years", span)
        table.insert(0, "risk", risks)
        return table

    def overall_level(
        self,
        periods: Any,
        by: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the levels of the year as a whole, with the covariates varying as in the record.

        Each calendar month counts for its share of the year, however well it was observed. A trend
        is averaged over the record; for future years use :meth:`design_life_level`.

        Parameters
        ----------
        periods : float or list of float
        by : str, Series or array, optional
            A column of the table, a label for each row, or with a time index ``"month"`` or
            ``"season"``. A group's level is passed *within that group* once in the period. At any
            level, the groups' chances of a year without a passage multiply to that of the whole.
        alpha, method, recurrence, **options
            As for :meth:`return_level`. With smooths, profile and delta limits come from a refit
            with less smoothing, so that they allow for the bias in seasons that have few storms.

        Returns
        -------
        DataFrame
            ``period``, ``estimate``, ``lower`` and ``upper``. With ``by`` its column comes first,
            and the last rows, labelled ``"all"``, are those of the whole year.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("rain")
        >>> rain["day"], season = rain.index.day_of_year, "s(day, cyclic=366)"
        >>> res = evm.GPD.from_formula(f"rain ~ {season}", rain, 25, run="2D", rate=season).fit()
        >>> res.overall_level(100, by="season")[["season", "estimate"]].round()
          season  estimate
        0    DJF      70.0
        1    MAM      54.0
        2    JJA      72.0
        3    SON      83.0
        4    all      90.0
        """
        years = Recurrence.of(recurrence).read(periods)
        table = self._overall(by, recurrence, Asked(alpha, method, options)).levels(years)
        return self._checked([table])[0]

    def overall_period(
        self,
        levels: Any,
        by: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the periods of some levels, such as a deck's height, in the year as a whole.

        This is the inverse of :meth:`overall_level`, whose other arguments it shares.

        Returns
        -------
        DataFrame
            ``level``, ``estimate``, ``lower`` and ``upper``, after any groups. The limits are the
            periods at which those of :meth:`overall_level` meet the level.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ soi", evm.datasets.load("fremantle")).fit()
        >>> res.overall_period(1.8).round(1)
           level  estimate  lower  upper
        0    1.8      25.5   12.9   53.4
        """
        values = self._read_levels(levels)[0]
        table = self._overall(by, recurrence, Asked(alpha, method, options)).periods(values)
        self._extents[0].check(table, table["estimate"].to_numpy()[-len(values) :])
        return table

    def _overall(self, by: Any, recurrence: str, asked: Asked) -> overall.Overall:
        rule, record = Recurrence.of(recurrence), self.model.record
        how = self._level_uncertainty(*asked)
        groups = None if by is None else overall.read_groups(by, record, self.model.exposure.times)
        self._recall_doubts()
        self._check_record(groups)
        weights = self.model.exposure.weights(record.nobs) / self.model._rows_a_year()
        relaxed = self if isinstance(how, Draws) else self._undersmoothed()
        spans = [partial(res._span, weights) for res in dict.fromkeys([self, relaxed])]
        return overall.Overall(spans, groups, record.nobs, rule, how)

    def _check_record(self, groups: pd.Series | None) -> None:
        """Warn of what the record says against levels over its rows, or over groups of them."""
        if groups is not None:
            codes = groups.cat.codes.to_numpy()[self._fitted]
            # A sum of n unit exponentials has the deviance of a Poisson count n about that sum.
            sums, what = np.clip(self._estimate.residuals()[:, 0], 1e-9, 50), "size of the extremes"
            overall.check_groups(groups.name, codes, np.ones(len(codes)), sums, what)

    def _distinct_rows(self, table: pd.DataFrame, weights: Array) -> tuple[Rows, Array]:
        newdata, years = overall.distinct(table, weights)
        return self._one_row() if newdata is None else self._rows(newdata, watch=False), years

    def _span(self, weights: Array, mask: Array) -> tuple[FittedTail, Array]:
        """The tail at the distinct rows in a mask, and the share of a year that each stands for."""
        table = pd.DataFrame(self.model.record.covariates, range(len(mask)))
        rows, years = self._distinct_rows(table[mask], weights[mask])
        return self._tail_at(rows), years

    def _hazards(self, passed: Array) -> Array:
        """The hazard of one observation at levels that these shares of the fitted rows pass."""
        return -np.log1p(-passed)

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
        """Plot the return level against the period, with its pointwise band.

        The arguments are those of :meth:`return_level`. The default periods run to 1,000 years.
        A model without covariates is drawn over the data, at the plotting positions
        ``i / (n + 1)`` or at those that allow for censoring. One with covariates has a curve for
        each row of ``newdata``, up to six.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> figure = res.plot_return_level([2, 10, 100])
        """
        tail = self._tail(newdata, "The return level")
        count, rule = len(tail.rows), Recurrence.of(recurrence)
        check_limit("The number of rows of newdata", count, _MOST_CURVES, "Plot fewer curves.")
        if periods is None:
            periods = tail.plotted(rule, 18)
        table = self._level_tables(
            rule.read(periods), newdata, rule, Asked(alpha, method, options)
        )[0]
        labels = ["Fitted"]
        if newdata is not None:
            rows = as_frame(newdata, "newdata").to_dict("records")
            labels = [", ".join(f"{k} = {_short(v)}" for k, v in row.items()) for row in rows]
        each = len(table) // count
        curves = [
            (label, table.iloc[i * each : (i + 1) * each].sort_values("period"))
            for i, label in enumerate(labels)
        ]
        points = None
        if not self.model._varies:
            points = self._checks.positions()
            points["period"] = rule.period(
                tail.per_year * self._hazards(points["passed"].to_numpy())
            )
        return plots.univariate.plot_return_level(
            curves, points, self.model.data.names[0], alpha, ax
        )

    def _report_tables(self, periods: Array, newdata: Any, asked: Asked) -> Tables:
        tables = super()._report_tables(periods, newdata, asked)
        if self.model._varies and newdata is None:
            with suppress(DataError):
                heading = "Return levels of the record as a whole, with its covariates as they came"
                tables[heading] = self.overall_level(
                    periods, None, asked.alpha, asked.method, **asked.options
                )
        return tables

    def _panels(self) -> list[Callable[..., Any]]:
        panels: list[Callable[..., Any]] = [self.plot_pp, self.plot_qq, self.plot_density]
        if self._likelihood.parameters.covariates:
            return [*panels, self.plot_trend]
        if self.model._varies or self.model.per_year is None:
            return panels
        # A figure of checks must not depend on a random stream.
        method = "delta" if self.method == "lmoments" else None
        return [*panels, partial(self.plot_return_level, method=method)]

    # The summary

    def _facts(self) -> list[tuple[str, Any]]:
        per_year = self.model.per_year
        return [
            *super()._facts(),
            ("Method", {"lmoments": "L-moments", "bayes": "Bayes"}.get(self.method, "likelihood")),
            ("Rows per year", "not known" if per_year is None else f"{per_year:.5g}"),
        ]

    def _fitted_tails(self) -> list[Margin]:
        return [
            self._likelihood.margin(self._likelihood.rows.etas(self._fit.coefficients), -np.inf)
        ]

    def _remarks(self) -> list[str]:
        notes = super()._remarks() + self._doubts
        if self.method == "lmoments":
            notes.append(
                "The estimates are by L-moments. The log-likelihood is evaluated at them and is "
                "not a maximum."
            )
        if self._likelihood.penalty is not None:
            notes.append(
                f"The shape is penalised by {self._likelihood.penalty}. Errors and intervals "
                "include the penalty; the log-likelihood does not."
            )
        if self.model.per_year is None:
            notes.append(f"Return levels need per_year, as {self.model.exposure.reason}.")
        return notes


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
