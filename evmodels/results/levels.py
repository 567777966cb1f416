"""Each response's own return levels and periods."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._typing import Array
from ..errors import DataError
from ..formula.keywords import read_numbers
from ..inference.uncertainty.workers import working
from ..series.recurrence import Recurrence
from .base import Results
from .records import stack


class Levels(Results):
    """A subclass gives a table for each response.

    ``choice`` is the ``Recurrence``, ``alpha``, the method and its options.
    """

    def _level_tables(self, periods: Array, newdata: Any, *choice: Any) -> list[pd.DataFrame]:
        raise NotImplementedError

    def _period_tables(self, levels: Any, newdata: Any, *choice: Any) -> list[pd.DataFrame]:
        raise NotImplementedError

    def _own_tails(self, newdata: Any) -> list[tuple[Any, Any]]:
        """Each response's fitted tail, after the likelihood results from which it comes."""
        raise DataError(
            f"{type(self.model).__name__} has no likelihood, and so no predictive level. Use the "
            "upper limit of return_level."
        )

    def _read_levels(self, levels: Any) -> Array:
        """A row of levels for each response."""
        if len(self.model.data.names) == 1:
            return read_numbers(levels, "levels")[None]
        return self.model.data.points(levels)[0].T

    def _by_response(self, tables: list[pd.DataFrame], newdata: Any = None) -> pd.DataFrame:
        table = stack("response", self.model.data.names, tables, keep_index=True)
        return table.reset_index(drop=True) if newdata is None and not self._covariates else table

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
            ``response`` if there are several.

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
        tables = self._level_tables(rule.read(periods), newdata, rule, alpha, method, options)
        return self._by_response(tables, newdata)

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
        years, tables = (rule := Recurrence.of(recurrence)).read(periods), []
        for res, tail in self._own_tails(newdata):
            each, own = tail.each(years)
            with working(n_jobs, progress):
                tables.append(each.predictive_levels(own, rule, *res._plausible(tail.joined)))
        return self._by_response(tables, newdata)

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
            levels, newdata, Recurrence.of(recurrence), alpha, method, options
        )
        return self._by_response(tables, newdata)


class MarginalLevels(Levels):
    """The levels of margins that are fitted apart from the dependence, as univariate models."""

    def _univariate(self, j: int) -> Levels:
        raise NotImplementedError

    def _level_tables(self, periods: Array, newdata: Any, *choice: Any) -> list[pd.DataFrame]:
        self._chosen_rows(newdata, "The return level")
        fits = map(self._univariate, range(len(self.model.data.names)))
        return [fit._level_tables(periods, newdata, *choice)[0] for fit in fits]

    def _period_tables(self, levels: Any, newdata: Any, *choice: Any) -> list[pd.DataFrame]:
        self._chosen_rows(newdata, "The return period")
        columns = enumerate(self._read_levels(levels))
        return [self._univariate(j)._period_tables(own, newdata, *choice)[0] for j, own in columns]

    def _own_tails(self, newdata: Any) -> list[tuple[Any, Any]]:
        self._chosen_rows(newdata, "The level")
        fits = map(self._univariate, range(len(self.model.data.names)))
        return [x for fit in fits for x in fit._own_tails(newdata)]
