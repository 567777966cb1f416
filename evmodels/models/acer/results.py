"""ACER's results for one series: rates, return levels and their sensitivity to the marker."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ... import plots
from ..._typing import Array, Figure, Seed
from ...errors import DataError, check_between, check_count
from ...inference.rows import Rows
from ...inference.seeds import MAX_REPLICATES, generator
from ...inference.uncertainty import Uncertainty
from ...inference.uncertainty.methods import COLUMNS
from ...inference.uncertainty.workers import check_jobs
from ...results.history import Hazards, History
from ...results.levels import Levels
from ...results.probability_plots import Part
from ...results.records import Asked, TestResult
from ...series.recurrence import ANNUAL, Recurrence
from . import diagnostics
from .arguments import as_vector
from .estimates import ACEREstimates


class ACERResults(ACEREstimates, Levels):
    """A tail fitted to the ACER function of one series.

    The fit is by least squares, so there is no ``llf``, ``aic`` or likelihood-ratio test. *Blocks*
    are the realizations or, if these are fewer than eight, about 20 parts of the record.
    ``simulate`` draws new samples of their extremes.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.ACER(evm.datasets.load("wind")["SHA"], k=3).fit()
    >>> res.converged, res.cascade_converged
    (True, True)
    """

    _subject = " of block extremes"

    def _read_levels(self, levels: Any) -> Array:
        single = len(self._fit.tails) == 1
        return as_vector("levels", levels)[None] if single else super()._read_levels(levels)

    def _how(self, newdata: Any, alpha: float, method: Any, options: dict[str, Any]) -> Uncertainty:
        self._chosen_rows(newdata, "")
        return self._uncertainty(alpha, "envelope" if method is None else method, options)

    def _level_tables(
        self, periods: Array, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        how, periods = self._how(newdata, *asked), as_vector("periods", periods)
        rates = [self._fit.yearly(j).log_rates(periods, rule) for j in range(len(self._fit.tails))]
        levels = (self._fit.level(j, own) for j, own in enumerate(rates))
        return [_after("period", periods, how.table(level)) for level in levels]

    def _period_tables(
        self, levels: Any, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        how, tables = self._how(newdata, *asked), []
        for j, own in enumerate(self._read_levels(levels)):
            margin = self._fit.yearly(j)
            margin.check(signed := margin.sign * own)
            periods = rule.period(self._fit.hazards(j, signed, how)[[0, 2, 1]])
            tables.append(_after("level", own, pd.DataFrame(periods.T, columns=COLUMNS)))
        return tables

    def _history(self) -> History:
        """A row for each block's extreme, and one for its least value that stands for no time."""
        layout, found = self._fit.layout, self._fit.layout.survey
        values = np.vstack([found.highest, found.lowest])
        spans = np.r_[found.kept, 0 * found.kept] / layout.trials()
        year = np.tile(np.arange(len(found.kept)), 2)
        period = np.searchsorted(layout.units, layout.blocks[year], "right") - 1
        floors, spans = np.broadcast_arrays(-np.inf, spans[:, None] + 0 * values)
        rest = np.nan_to_num(spans), year, period, layout.block_labels[year]
        return History(layout.names, layout.record.signs, values, floors, *rest)

    def _yearly_hazards(
        self, predictive: Any, levels: Array, newdata: Any, coef: Array | None = None
    ) -> Array:
        if predictive is not None:
            self._own_tails(newdata)  # which says that there is no such level
        margins = (self._fit.yearly(j, coef) for j in range(levels.shape[-1]))
        found = [margin.hazard(levels[..., j].ravel()) for j, margin in enumerate(margins)]
        return np.stack(found, axis=-1).reshape(levels.shape)

    def _refitted(self, predictive: Any, rows: Array) -> tuple[Hazards, bool]:
        """The counts of the other blocks are fitted, so data on disk are not read again."""
        occupied = self._fit.tails[0].occupied
        times = np.isin(np.flatnonzero(occupied), self._history().period[rows])
        if not len(coef := self._fit.refit(times[None].astype(float))):
            raise DataError("Too few events are left.")
        return partial(self._yearly_hazards, predictive, coef=coef), True

    # Checks

    @property
    def block_extremes(self) -> pd.DataFrame:
        """The extreme of each series in each block that has at least half the usual data."""
        layout = self._fit.layout
        extremes = layout.survey.highest * layout.record.signs
        return pd.DataFrame(extremes, layout.block_labels, layout.names)[
            diagnostics.full_blocks(self._fit)
        ]

    @property
    def resid(self) -> Any:
        """The events that each block is expected to have beyond its own extreme.

        They are unit exponential under the model, and small for extreme values.
        """
        extremes = self.block_extremes
        table = pd.DataFrame(diagnostics.residuals(self._fit), extremes.index, extremes.columns)
        return table if table.shape[1] > 1 else table.iloc[:, 0].rename("resid")

    def gof(
        self, nboot: int = 199, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> TestResult:
        """Test whether the rates stray further from the fitted tail than their noise allows.

        The statistic is the weighted sum of squares over its expectation, which allows for the
        estimation and for the correlation between levels. For two series it is that of the worse
        tail, with its p-value doubled. That comes from an F distribution and not from refits, so
        it is the same for any of the arguments, which are those of the other models.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.ACER(evm.datasets.load("wind")["DUB"]).fit().gof().pvalue > 0.05
        True
        """
        check_count("nboot", nboot, 2, MAX_REPLICATES)
        check_jobs(n_jobs)
        generator(rng)
        statistic, _, pvalue = min((m.lack_of_fit() for m in self._fit.tails), key=lambda t: t[2])
        return TestResult(statistic, min(pvalue * len(self._fit.tails), 1.0))

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        return replace(super()._rows(newdata), index=self.block_extremes.index)

    def _parts(self) -> dict[str, Part]:
        pairs = zip(
            self.model.data.names,
            -np.log(np.maximum(diagnostics.residuals(self._fit).T, 1e-300)),
            strict=True,
        )
        return {name: Part(x, stats.gumbel_r, name, "margins") for name, x in pairs}

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        return diagnostics.simulate(self._fit, nsim, rng)

    def plot_cascade(self, response: Any = 0, ax: Any = None) -> Figure:
        """Draw one series' empirical rates for the fitted order, its neighbours and those cited.

        ``response`` is the name or position of a series, here and in the other plots.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_cascade()
        """
        return diagnostics.plot_cascade(self._fit, self.model.data.position(response), ax)

    def plot_tail(self, response: Any = 0, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw the fitted rate in its band, over the empirical rates and their intervals.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_tail()
        """
        j = self.model.data.position(response)
        return diagnostics.plot_tail(self._fit, j, self._uncertainty(alpha, "envelope", {}), ax)

    def fitted_rates(
        self, levels: Any, *, alpha: float = 0.05, method: str = "envelope", **options: Any
    ) -> pd.DataFrame:
        """Return the fitted rate per sample at levels beyond the tail marker.

        The keywords are those of :meth:`return_period`. No length of a year is needed.

        Returns
        -------
        DataFrame
            ``level``, ``rate``, ``lower`` and ``upper``, after ``response`` for two series.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")["DUB"]).fit()
        >>> res.fitted_rates(25, method="delta")["rate"].round(3).tolist()
        [0.005]
        """
        how, tables = self._how(None, alpha, method, options), []
        for j, own in enumerate(self._read_levels(levels)):
            self._fit.tails[j].check(signed := self._fit.tails[j].curves.sign * own)
            tables.append(_after("level", own, how.table(self._fit.rate(j, signed))))
        return self._by_response(tables).rename(columns={"estimate": "rate"})

    def marker_sensitivity(
        self,
        period: float = 100,
        markers: Any = None,
        response: Any = 0,
        alpha: float = 0.05,
        rng: Seed = 0,
        *,
        recurrence: str = "annual",
    ) -> pd.DataFrame:
        """Refit one series from other tail markers, and return its return level at each.

        Parameters
        ----------
        period : float
        markers : array-like, optional
            By default ten, from near the peak of the rate to well beyond the fitted marker.
        response : str or int
            Which of two series.
        alpha, rng
            For the intervals, from 200 bootstrap samples.
        recurrence : {"annual", "mean"}

        Returns
        -------
        DataFrame
            ``marker``, the ``events`` there, ``estimate``, ``lower`` and ``upper``. A marker with
            too few events for a fit has no row.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")["DUB"]).fit()
        >>> res.marker_sensitivity(50, markers=[14, 18, 29])["marker"].tolist()
        [14.0, 18.0]
        """
        j, years = (
            self.model.data.position(response),
            np.array([check_between("period", period, float(recurrence != "mean"))]),
        )
        fitted, how = self._fit.tails[j], self._uncertainty(alpha, "envelope", {})
        rule = Recurrence.of(recurrence)
        self._fit.yearly(j).log_rates(years, rule)
        sign, events = fitted.curves.sign, fitted.marker_events
        if markers is None:
            most = min(0.95 * fitted.events.max(), 4 * events)
            ends = [fitted.curves.levels[fitted.level_with(n)] for n in (most, events / 8)]
            markers = sign * np.linspace(ends[0], ends[1], 10)
        times, rows = self._fit.blocks.draw(200, generator(rng)), []
        for marker in as_vector("markers", markers, 1000):
            with suppress(DataError):
                other = self._fit.from_marker(j, sign * marker)
                draws = other.refit(times)
                if other.tails[0].solved and len(draws) > 0.9 * len(times):
                    level = other.level(
                        0, other.yearly(0).log_rates(years, rule), lambda draws=draws, **_: draws
                    )
                    rows.append([marker, other.tails[0].marker_events, *how.band(level)[:, 0]])
        return pd.DataFrame(rows, columns=["marker", "events", "estimate", "lower", "upper"])

    def plot_marker(
        self,
        period: float = 100,
        response: Any = 0,
        alpha: float = 0.05,
        ax: Any = None,
        *,
        recurrence: str = "annual",
    ) -> Figure:
        """Draw :meth:`marker_sensitivity`. A sound marker lies where the level is steady.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_marker(50)
        """
        margin = self._fit.tails[self.model.data.position(response)]
        table = self.marker_sensitivity(
            period, response=response, alpha=alpha, recurrence=recurrence
        )
        chosen = margin.curves.sign * margin.marker
        return plots.acer.plot_marker(table, chosen, period, alpha, margin.curves.name, ax)

    def plot_return_level(
        self,
        response: Any = 0,
        alpha: float = 0.05,
        ax: Any = None,
        *,
        periods: Any = None,
        newdata: Any = None,
        method: str | None = None,
        recurrence: str = "annual",
        **options: Any,
    ) -> Figure:
        """Draw return levels in their band, with the block extremes. See :meth:`return_level`.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_return_level()
        """
        j, rule = self.model.data.position(response), Recurrence.of(recurrence)
        margin, found, full = (
            self._fit.tails[j],
            self._fit.layout.survey,
            diagnostics.full_blocks(self._fit),
        )
        # The hazard of the blocks' extremes per sample: each block is at risk up to its own.
        order = np.argsort(-found.highest[full, j])
        trials = found.kept[full][order]
        at_risk = np.cumsum(trials[::-1])[::-1]
        yearly = self._fit.layout.trials() * np.cumsum(np.log1p(trials / at_risk) / trials)
        observed = np.vstack(
            [rule.period(yearly), margin.curves.sign * found.highest[full, j][order]]
        )
        shortest = max(1.001 * rule.period(self._fit.yearly(j).most), 0.3 if rule.mean else 1.05)
        years = np.geomspace(shortest, max(1000, 10 * observed[0, 0]), 80)
        years = years if periods is None else np.sort(rule.read(periods))
        levels = self._level_tables(years, newdata, rule, Asked(alpha, method, options))[j]
        points = pd.DataFrame(observed.T[observed[0] >= years[0]], columns=["period", "observed"])
        return plots.univariate.plot_return_level(
            [("Fitted", levels)], points, margin.curves.name, alpha, ax
        )

    def _panels(self) -> list[Callable[..., Any]]:
        panels: list[Callable[..., Any]] = [self.plot_cascade, self.plot_tail]
        with suppress(DataError):  # the length of a year is not known, or is very short
            self._fit.yearly(0).log_rates(np.array([100.0]))
            panels += [self.plot_marker, self.plot_return_level]
        return [*panels, self.plot_pp, self.plot_qq]

    def _usual_levels(self, periods: list[float], alpha: float) -> list[pd.DataFrame]:
        return self._level_tables(np.array(periods), None, ANNUAL, Asked(alpha, None, {}))

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        tables = super()._tables(alpha)
        if self.converged:
            with suppress(DataError):  # the length of a year is not known, or is very short
                levels = self._by_response(self._usual_levels([10, 100], alpha))
                labels = levels.pop("period").map("{:g}-year".format)
                if "response" in levels:
                    labels = levels.pop("response") + ", " + labels
                tables.append(levels.set_axis(pd.Index(labels, name="Return level")))
        return tables

    def _remarks(self) -> list[str]:
        """Say if a marker with a quarter of the events moves a level out of its interval."""
        notes = super()._remarks()
        for j, margin in enumerate(self._fit.tails if self.converged else []):
            curves = margin.curves
            marker = curves.centres[margin.level_with(margin.marker_events / 4)]
            with suppress(DataError):
                refit = self._fit.from_marker(j, marker)
                other = refit.level(0, refit.yearly(0).log_rates(np.array([100.0])))
                level = other.report(other.estimate[None]).item()
                own = self._usual_levels([100], 0.05)[j].iloc[0]
                if not own["lower"] <= level <= own["upper"]:
                    notes.append(
                        f"From the tail marker {curves.sign * marker:.4g}, the 100-year level of "
                        f"{curves.name!r} would be {level:.4g}. That is outside its 95% interval, "
                        "which takes the marker as given: see plot_marker()."
                    )
        return notes


def _after(name: str, values: Array, table: pd.DataFrame) -> pd.DataFrame:
    table.insert(0, name, values)
    return table
