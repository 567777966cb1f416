"""What a fitted ACER tail says about each series alone: rates, return levels and periods."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...errors import DataError, check_between, read_periods
from ...inference.uncertainty.bootstrap import generator
from .arguments import as_vector
from .estimates import ACEREstimates
from .tail_fit import Margin

#: A level short of the marker is as good as the marker if a year stays below that so rarely.
_NEGLIGIBLE = 1e-6


def _refuse_newdata(newdata: Any) -> None:
    if newdata is not None:
        raise DataError("ACER has no covariates, so newdata has no use. Leave it out.")


class ACERLevels(ACEREstimates):
    """The part of ACER's results that extrapolates each series."""

    def _by_series(self, tables: list[pd.DataFrame], column: str = "response") -> pd.DataFrame:
        if len(tables) == 1:
            return tables[0]
        joined = pd.concat(tables, keys=self.model.endog_names, names=[column, None])
        return joined.reset_index(level=0).reset_index(drop=True)

    def _log_rate(self, j: int, coef: Array, signed: Array) -> Array:
        return self._margins[j].log_rate(coef[:, self._spans[j]], signed)

    def _in_tail(self, j: int, levels: Array, strict: bool = False) -> Array:
        """Return signed levels, refusing those about which the fitted tail says nothing."""
        margin = self._margins[j]
        signed = margin.curves.sign * levels
        short = (signed < margin.marker) & (np.isfinite(signed) | strict)
        if short.any() and (strict or self._yearly_at_marker(margin) < -np.log(_NEGLIGIBLE)):
            raise DataError(
                f"The level {levels[short][0]:g} of {margin.curves.name!r} is short of the tail "
                f"marker {margin.curves.sign * margin.marker:g}, where the fit begins. Use the "
                "model's empirical rates() or maxima_distribution() there."
            )
        return signed

    def _yearly_at_marker(self, margin: Margin) -> float:
        return self._layout.trials() * margin.rate_anywhere(np.array([margin.marker]))[0]

    def _log_rates_of(self, margin: Margin, years: Array) -> Array:
        """Return the log rate per sample of each period's level, if that is in the tail."""
        yearly, most = -np.log1p(-1 / years), self._yearly_at_marker(margin)
        if yearly.max() >= most:
            raise DataError(
                f"The {years.min():g}-year level of {margin.curves.name!r} is short of the tail "
                f"marker, whose period is {-1 / np.expm1(-most):.4g} years. Ask for a longer "
                "period, or fit with a less extreme tail_marker."
            )
        return np.log(yearly / self._layout.trials())

    @staticmethod
    @np.errstate(all="ignore")
    def _log_excess(margin: Margin, coef: Array, log_rates: Array) -> Array:
        """A return level on the scale of its intervals, which keeps it beyond the marker."""
        return np.log(np.maximum(margin.tail.level(coef, log_rates) - margin.marker, 0))

    @staticmethod
    @np.errstate(over="ignore")
    def _level_columns(margin: Margin, log_excess: Array) -> dict[str, Array]:
        estimate, *limits = margin.curves.sign * (margin.marker + np.exp(log_excess))
        lower, upper = np.sort(limits, axis=0)
        return {"estimate": estimate, "lower": lower, "upper": upper}

    def return_level(
        self,
        periods: Any,
        newdata: None = None,
        alpha: float = 0.05,
        method: str = "envelope",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the levels that are passed with probability ``1 / period`` in a year.

        Parameters
        ----------
        periods : float or array-like
            In years, above 1.
        newdata : None
            ACER has no covariates. The argument keeps the order of the other models.
        alpha : float
            The intervals cover ``1 - alpha``.
        method : {"envelope", "bootstrap", "delta"}
            All use whole blocks of the record, and so allow for serial dependence. The envelope
            takes the further of the other two's limits on each side, which covers best.
        **options
            ``nboot`` and ``rng``, as in :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``period``, ``estimate``, ``lower`` and ``upper``, after ``response`` for two series.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")["DUB"], k=3).fit()
        >>> res.return_level([10, 100], nboot=200)["estimate"].round().tolist()
        [31.0, 36.0]
        """
        _refuse_newdata(newdata)
        self._recall_failure()
        years = read_periods(as_vector("periods", periods))
        tables = []
        for margin, span in zip(self._margins, self._spans, strict=False):
            rates = self._log_rates_of(margin, years)

            def quantity(coef: Array, m: Margin = margin, s: slice = span, r: Any = rates) -> Array:
                return self._log_excess(m, coef[:, s], r)

            found = self._interval(quantity, alpha, method, options)
            tables.append(pd.DataFrame({"period": years} | self._level_columns(margin, found)))
        return self._by_series(tables)

    def _read_levels(self, levels: Any) -> Array:
        """Return a row of levels for each series."""
        if len(self._margins) == 1:
            return as_vector("levels", levels)[None]
        return self.model.data.points(levels)[0].T

    def _rate_limits(self, j: int, signed: Array, *interval: Any) -> Array:
        """Return the fitted rate at signed levels, and its lower and upper bounds."""
        with np.errstate(over="ignore"):
            return np.exp(self._interval(lambda coef: self._log_rate(j, coef, signed), *interval))

    def return_period(
        self,
        levels: Any,
        newdata: None = None,
        alpha: float = 0.05,
        method: str = "envelope",
        **options: Any,
    ) -> pd.DataFrame:
        """Return one over the chance that each level is passed in a year.

        This inverts :meth:`return_level` and takes its keywords. For two series ``levels`` holds
        pairs, and each series gets its own period.

        Returns
        -------
        DataFrame
            ``level``, ``estimate``, ``lower`` and ``upper``, after ``response`` for two series.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")["DUB"]).fit()
        >>> level = res.return_level(50, method="delta")["estimate"]
        >>> res.return_period(level, method="delta")["estimate"].round(6).tolist()
        [50.0]
        """
        _refuse_newdata(newdata)
        self._recall_failure()
        tables = []
        for j, row in enumerate(self._read_levels(levels)):
            signed = self._in_tail(j, row)
            rates = self._rate_limits(j, signed, alpha, method, options)
            with np.errstate(divide="ignore", over="ignore"):
                years = -1 / np.expm1(-self._layout.trials() * rates)
            estimate, upper, lower = np.where(signed == -np.inf, 1.0, years)
            tables.append(
                pd.DataFrame({"level": row, "estimate": estimate, "lower": lower, "upper": upper})
            )
        return self._by_series(tables)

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
        self._recall_failure()
        tables = []
        for j, row in enumerate(self._read_levels(levels)):
            signed = self._in_tail(j, row, strict=True)
            rate, lower, upper = self._rate_limits(j, signed, alpha, method, options)
            tables.append(
                pd.DataFrame({"level": row, "rate": rate, "lower": lower, "upper": upper})
            )
        return self._by_series(tables)

    def marker_sensitivity(
        self,
        period: float = 100,
        markers: Any = None,
        response: Any = 0,
        alpha: float = 0.05,
        rng: Seed = 0,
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
        fitted = self._margins[self.model.data.position(response)]
        years, alpha = (
            np.array([check_between("period", period, 1)]),
            check_between("alpha", alpha, 0, 1),
        )
        self._log_rates_of(fitted, years)
        sign, events = fitted.curves.sign, fitted.marker_events
        if markers is None:
            most = min(0.95 * fitted.events.max(), 4 * events)
            ends = [fitted.curves.levels[fitted.level_with(n)] for n in (most, events / 8)]
            markers = sign * np.linspace(ends[0], ends[1], 10)
        times, rows = self._blocks.draw(200, generator(rng)), []
        for marker in as_vector("markers", markers, 1000):
            with suppress(DataError):
                other = Margin(
                    fitted.curves, self.k, fitted.conditional, fitted.tail.general, sign * marker
                )
                rates, draws = self._log_rates_of(other, years), other.refit(times)
                draws = draws[~np.isnan(draws[:, 0])]
                if other.solved and len(draws) > 0.9 * len(times):
                    excess = partial(self._log_excess, other, log_rates=rates)
                    estimate = excess(other.coef)[0]
                    with np.errstate(all="ignore"):
                        error = np.linalg.norm(other.pull @ other.slopes(excess).T, axis=0)
                    limits = self._blocks.envelope(estimate, excess(draws), error, alpha)
                    found = np.r_[estimate, *limits]
                    rows.append(
                        [marker, other.marker_events, *self._level_columns(other, found).values()]
                    )
        return pd.DataFrame(rows, columns=["marker", "events", "estimate", "lower", "upper"])

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        tables = super()._tables(alpha)
        if self.converged:
            with suppress(DataError):  # the length of a year is not known, or is very short
                levels = self.return_level([10, 100], alpha=alpha)
                labels = levels.pop("period").map("{:g}-year".format)
                if "response" in levels:
                    labels = levels.pop("response") + ", " + labels
                tables.append(levels.set_axis(pd.Index(labels, name="Return level")))
        return tables

    def _remarks(self) -> list[str]:
        """Say if a marker with a quarter of the events moves a level out of its interval."""
        notes = super()._remarks()
        for j, margin in enumerate(self._margins if self.converged else []):
            curves = margin.curves
            marker = curves.centres[margin.level_with(margin.marker_events / 4)]
            with suppress(DataError):
                other = Margin(curves, self.k, margin.conditional, margin.tail.general, marker)
                rate = self._log_rates_of(other, np.array([100.0]))
                level = curves.sign * other.tail.level(other.coef, rate)[0, 0]
                own = self.return_level(100).iloc[j]
                if not own["lower"] <= level <= own["upper"]:
                    notes.append(
                        f"From the tail marker {curves.sign * marker:.4g}, the 100-year level of "
                        f"{curves.name!r} would be {level:.4g}. That is outside its 95% interval, "
                        "which takes the marker as given: see plot_marker()."
                    )
        return notes
