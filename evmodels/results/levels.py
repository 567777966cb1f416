"""Each response's own return levels and periods."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure
from ..errors import DataError, KeywordError, by_variable, check_alpha, check_count, held_warnings
from ..formula.containers import as_frame
from ..formula.keywords import read_numbers
from ..inference.uncertainty.methods import COLUMNS
from ..inference.uncertainty.workers import working
from ..laws.tail import FittedTail
from ..series.recurrence import ANNUAL, Recurrence
from .backtest import backtest
from .base import Results
from .history import Hazards, History
from .plausibility import Extent
from .records import Asked, stack
from .report import Tables, yearly_section

#: The arguments of ``fit`` that concern only the errors, and that a refit does without.
_ERRORS = ("groups", "cov_type", "cov_kwds")
MAX_FOLDS = 1000


class Levels(Results):
    """A subclass gives a table for each response, or the ``_univariate`` fit of each."""

    #: Whether the level to design by is the predictive one.
    _predictive = False

    def _level_tables(
        self, periods: Array, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        self._chosen_rows(newdata, "The return level")
        return self._each(lambda fit, _: fit._level_tables(periods, newdata, rule, asked))

    def _period_tables(
        self, levels: Any, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        self._chosen_rows(newdata, "The return period")
        own = self._read_levels(levels)
        return self._each(lambda fit, j: fit._period_tables(own[j], newdata, rule, asked))

    def _own_tails(self, newdata: Any) -> list[FittedTail]:
        """Each response's tail, as a likelihood has it."""
        self._chosen_rows(newdata, "The level")
        return self._each(lambda fit, _: fit._own_tails(newdata))

    def _univariate(self, j: int) -> Levels:
        """A response's own fit, if that is made apart from the dependence."""
        raise DataError(
            f"{type(self.model).__name__} has no likelihood, and so no predictive level. Use the "
            "upper limit of return_level."
        )

    def _each(self, ask: Callable[[Levels, int], list[Any]]) -> list[Any]:
        return by_variable(lambda j: ask(self._univariate(j), j)[0], self.model.data.names)

    def _read_levels(self, levels: Any) -> Array:
        """A row of levels for each response."""
        if len(self.model.data.names) == 1:
            return read_numbers(levels, "levels")[None]
        return self.model.data.points(levels)[0].T

    def _by_response(self, tables: list[pd.DataFrame], newdata: Any = None) -> pd.DataFrame:
        table = stack("response", self.model.data.names, tables, keep_index=True)
        if notes := [note for own in tables for note in own.attrs.get("notes", ())]:
            table.attrs = tables[0].attrs | {"notes": list(dict.fromkeys(notes))}
        return table.reset_index(drop=True) if newdata is None and not self._covariates else table

    # The record's own years

    def _history(self) -> History:
        model = self.model
        found = History.of(model.record, model.exposure, self._signs, model._rows_a_year())
        groups = self._groups
        if groups is not None and len(groups.codes) == len(found.year) == found.year.max() + 1:
            return replace(found, period=groups.codes)  # pooled yearly extremes
        return found

    def _yearly_hazards(
        self, predictive: Recurrence | None, levels: Array, newdata: pd.DataFrame | None
    ) -> Array:
        """The fit's ``Hazards`` or, given a meaning of the period, those of its design values."""
        found = []
        for j, tail in enumerate(self._own_tails(newdata)):
            own = np.fmax(levels[..., j], tail.floor)
            found.append(np.array(tail.hazards(own)))
            if predictive is not None:
                tail.make_predictive(found[-1][0], own[0], predictive)
        return np.stack(found, axis=-1)

    def _refitted(self, predictive: Recurrence | None, rows: Array) -> tuple[Hazards, bool]:
        """Make the same fit to some rows of the history."""
        options = self._call.repeatable(*_ERRORS)
        options |= {"rng": 0} if options.get("method") == "bayes" else {}
        model: Any = self.model._again(rows)
        res = model.fit(**options)
        return partial(res._yearly_hazards, predictive), res.converged

    @cached_property
    def _extents(self) -> list[Extent]:
        with held_warnings():  # the answer gives them itself
            history, passages = self._history(), None
            with suppress(DataError):
                hazards = partial(self._yearly_hazards, ANNUAL if self._predictive else None)
                passages = history.passages(hazards) if self.converged else None
        return Extent.of(history, passages)

    def _checked(self, tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
        """Hold each response's table of levels, or of periods, against the record."""

        def check(j: int) -> None:
            table, extent = tables[j], self._extents[j]
            if "period" not in table:
                return extent.check(table, table["estimate"].to_numpy())
            levels = np.transpose([table[name].to_numpy() for name in COLUMNS if name in table])
            return extent.check(table, table["period"].to_numpy(), levels)

        by_variable(check, self.model.data.names)
        return tables

    def _level_notes(self) -> list[str]:
        with held_warnings(), suppress(DataError):  # the fit may have no levels
            notes = [extent.refutation for extent in self._extents if extent.refutation]
            with suppress(DataError):  # they may depend on covariates
                bounds = np.array([[extent.bound for extent in self._extents]])
                rule = ANNUAL if self._predictive else None
                far = self._yearly_hazards(rule, bounds, None)[0] > ANNUAL.hazard(100)
                notes += [self._extents[j].far("The 100-year level") for j in np.flatnonzero(far)]
            return notes
        return []

    def backtest(
        self,
        periods: Any = (5, 10, 20),
        alpha: float = 0.05,
        *,
        folds: int = 5,
        predictive: bool | None = None,
        recurrence: str = "annual",
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Refit without some of the years, and count how often those pass the levels.

        Every year is left out once. A refit makes the model's own choices anew, such as an
        automatic threshold; only ``ACER`` keeps its order and its marker. Under covariates each row
        is held against the level for its own values.

        Parameters
        ----------
        periods : float or list of float
            A record can test periods of up to about a fifth of its length.
        alpha : float
            If a level is right, the count falls outside the limits with this chance at most.
        folds : int
            The number of refits. Each lacks every ``folds``-th year.
        predictive : bool, optional
            Test :meth:`predictive_level`, and not :meth:`return_level`. That is the default for
            ``AutoModel`` alone.
        recurrence, n_jobs, progress
            As for :meth:`return_level`.

        Returns
        -------
        DataFrame
            For each ``period``: the years ``expected`` and ``observed`` to pass its level; the
            ``lower`` and ``upper`` count that a right level allows; and a ``verdict``. That is
            ``"too short to tell"`` where twice the expected count would be allowed too.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.backtest([5, 50]).round(1)
           period  expected  observed  lower  upper            verdict
        0     5.0      13.0        15      7     20         consistent
        1    50.0       1.3         1      0      4  too short to tell
        """
        years, alpha = (rule := Recurrence.of(recurrence)).read(periods), check_alpha(alpha)
        folds = check_count("folds", folds, 2, MAX_FOLDS)
        chosen = self._predictive if predictive is None else predictive
        self._recall_doubts()
        refit = partial(self._refitted, rule if chosen else None)
        with working(n_jobs, progress):
            tables = backtest(self._history(), refit, years, rule, folds, alpha)
        return self._by_response(tables).reset_index(drop=True)

    # The report

    def _report_rows(self, newdata: Any) -> pd.DataFrame | None:
        """The covariates at which a report gives its levels: by default, the record's last."""
        if newdata is not None:
            return as_frame(newdata, "newdata")
        record = self.model.record
        columns = record.covariates | {k: x for k, x in record.extra.items() if k == "threshold"}
        return pd.DataFrame(columns).iloc[-1:] if columns else None

    def _report_levels(self, periods: Array, rows: Any, asked: Asked) -> list[pd.DataFrame]:
        alpha, method, options = asked
        if method == "bootstrap" or (method is None and getattr(self, "method", "") == "lmoments"):
            options = {"rng": 0} | options
        return self._level_tables(periods, rows, ANNUAL, Asked(alpha, method, options))

    def _report_tables(self, periods: Array, newdata: Any, asked: Asked) -> Tables:
        rows = self._report_rows(newdata)
        heading = f"Return levels, with {100 * (1 - asked.alpha):g}% intervals"
        heading += ", at the last row of the record" * (newdata is None and rows is not None)
        try:
            tables = self._checked(self._report_levels(periods, rows, asked))
        except DataError as error:
            if isinstance(error, KeywordError) or newdata is not None or asked.method is not None:
                raise
            return {heading: f"There are none. {error}"}
        table = self._by_response(tables).reset_index(drop=True)
        for name, column in list(({} if rows is None else rows).items())[::-1]:
            shown = np.resize(column.to_numpy(object).repeat(len(periods)), len(table))
            table.insert(0, name, shown, allow_duplicates=True)
        return {heading: table}

    def _report_panels(
        self, periods: Array, newdata: Any, asked: Asked
    ) -> list[Callable[..., Any]]:
        panels = super()._report_panels(periods, newdata, asked)
        rows, names = self._report_rows(newdata), self.model.data.names
        drawn = {getattr(panel, "func", panel).__name__ for panel in panels}
        first = None if rows is None else rows.iloc[:1]
        if "plot_contours" not in drawn and hasattr(self, "plot_contours"):
            panels.append(partial(self.plot_contours, newdata=first))
        if "plot_return_level" in drawn:
            return panels

        @cache
        def tables() -> list[pd.DataFrame]:
            years = np.geomspace(min(2, periods.min()), max(200, periods.max()), 6)
            with suppress(DataError):  # the shortest may lie short of a threshold
                return self._report_levels(years, first, asked)
            return self._report_levels(np.geomspace(periods.min(), years[-1], 4), first, asked)

        def draw(j: int, ax: Any) -> Figure:
            curves = [("Fitted", tables()[j])]
            points = None if rows is not None else self._history().positions(j)
            return plots.univariate.plot_return_level(curves, points, names[j], asked.alpha, ax)

        return panels + [partial(draw, j) for j in range(len(names))]

    def _report_data(self) -> str:
        with suppress(DataError):  # the length of a year may not be known
            return super()._report_data() + yearly_section(self._history().listed())
        return super()._report_data()

    # Levels and periods

    def return_level(
        self,
        periods: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the levels that are passed with probability ``1 / period`` in a year.

        Parameters
        ----------
        periods : float or list of float
            In years; above 1, unless ``recurrence`` is ``"mean"``.
        newdata : DataFrame or dict, optional
            Needed if the model has covariates or a varying threshold. Each row gives the level of
            a whole year under those values; ``overall_level`` lets them change.
        alpha : float
            The intervals cover ``1 - alpha``.
        method : {"profile", "delta", "bootstrap"}, optional
            The default is the profile likelihood, widened for any groups and smooths, and the
            bootstrap for L-moments. On short records the others cover less than they claim. Each
            includes the uncertainty of a threshold's rate. ``ACER`` has no profile: its default,
            ``"envelope"``, takes the further of the other two's limits on each side. A Bayesian
            fit takes none: it gives the posterior median, and a credible interval.
        recurrence : {"annual", "mean"}
            With ``"mean"`` the level is passed once in ``period`` years on average, so that a year
            stays short of it with probability ``exp(-1 / period)``. This gives the 1-year level.
        **options
            For the bootstrap, the arguments of :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``period``, ``estimate``, ``lower`` and ``upper``, with the index of ``newdata``, after
            ``response`` if there are several. A level that the record refutes, that lies far beyond
            the data or that crosses zero warns, and so does a period of over 50 times the record.
            ``attrs["notes"]`` repeats these, and notes a period of over five times the record.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.return_level([10, 100]).round(3)
           period  estimate  lower  upper
        0    10.0     4.296  4.205  4.445
        1   100.0     4.688  4.490  5.261
        """
        rule = Recurrence.of(recurrence)
        tables = self._level_tables(
            rule.read(periods), newdata, rule, Asked(alpha, method, options)
        )
        return self._by_response(self._checked(tables), newdata)

    def predictive_level(
        self,
        periods: Any,
        newdata: Any = None,
        *,
        recurrence: str = "annual",
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Return the levels that are passed one year in ``period`` once the uncertainty is counted.

        An estimated level is passed more often than it claims, because too low an estimate costs
        more than too high a one saves. This level has the stated chance on average over all the
        parameters that the data allow: over the posterior or, for any other fit, that of the flat
        prior. With groups, chosen smooths or a smoothed likelihood, the spread of the standard
        errors stands in for that. The arguments are those of :meth:`return_level`.

        Returns
        -------
        DataFrame
            ``period`` and ``estimate``. There is no interval: the uncertainty is in the level.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.predictive_level([10, 100]).round(2)
           period  estimate
        0    10.0      4.32
        1   100.0      4.79
        """
        years = (rule := Recurrence.of(recurrence)).read(periods)
        with working(n_jobs, progress):
            tables = self._predictive_tables(years, newdata, rule)
        return self._by_response(self._checked(tables), newdata)

    def _predictive_tables(
        self, periods: Array, newdata: Any, rule: Recurrence
    ) -> list[pd.DataFrame]:
        tables = []
        for tail in self._own_tails(newdata):
            each, own = tail.each(periods)
            tables.append(each.predictive_levels(own, rule))
        return tables

    def return_period(
        self,
        levels: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return one over the probability that each level is passed in a year.

        This is the inverse of :meth:`return_level`, whose other arguments it shares. For several
        responses ``levels`` holds points, as for ``joint_sf``, and each response gets its own
        period. The default for a likelihood model of a pair is the delta method.

        Returns
        -------
        DataFrame
            ``level``, ``estimate``, ``lower`` and ``upper``. A level beyond the end point of a
            bounded tail has an infinite period, and so has a limit beyond 1e12 years.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.return_period(4.4).round(1)
           level  estimate  lower  upper
        0    4.4      17.7    8.5   42.3
        """
        tables = self._period_tables(
            levels, newdata, Recurrence.of(recurrence), Asked(alpha, method, options)
        )
        return self._by_response(self._checked(tables), newdata)
