"""Each response's own return levels and periods, from a joint fit of two."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array, Number
from ..base.responses import stack
from ..errors import check_between, check_choice, read_periods
from ..results.intervals import refuse_options
from ..results.joint import JointResults, Parameters, proper
from .recurrence import periods_of


class JointLevels(JointResults):
    """The margins are fitted with the dependence, so their intervals allow for it."""

    def _check_levels(self, j: int, levels: Array, periods: Array) -> None:
        """Refuse a response's levels if the model says nothing there."""

    def return_level(
        self,
        periods: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return each response's levels that are passed with probability ``1 / period`` in a year.

        Parameters
        ----------
        periods : float or array-like
        newdata : DataFrame or dict, optional
            Covariates, needed if the model has any.
        alpha : float
            The intervals cover ``1 - alpha``.
        method : {"profile", "delta", "bootstrap"}, optional
            The default is the profile likelihood, as for one response, and the delta method for a
            fit that did not converge. The delta method's limit on the extreme side is too near.
        **options
            For the bootstrap, the arguments of :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``response``, ``period``, ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> res = evm.RestrictedLogistic(rain, extreme="max").fit()
        >>> res.return_level(100)["response"].tolist()
        ['hour', 'day']
        """
        years, rows = read_periods(periods), self._chosen_rows(newdata, "The return level")
        years, rows = np.tile(years, len(rows)), rows.take(np.arange(len(rows)).repeat(len(years)))
        x = -np.log1p(-1 / years) / self.model.per_year
        if method is None:
            method = "profile" if self.converged else "delta"
        check_choice("method", method, ("profile", "delta", "bootstrap"))
        alpha = check_between("alpha", alpha, 0, 1)
        if method == "bootstrap":
            replicates = self._parameters(rows, self.bootstrap(**options).coefficients)
        else:
            refuse_options(options, method)
        estimates = [self._delta(partial(self._from_exponential, j, x), rows) for j in (0, 1)]
        for j, (level, _) in enumerate(estimates):
            self._check_levels(j, level, years)
        tables = []
        for j, (level, error) in enumerate(estimates):
            tails = np.array([alpha / 2, 1 - alpha / 2])
            if method == "bootstrap":
                lower, upper = np.quantile(self._from_exponential(j, x, replicates), tails, axis=0)
            elif method == "profile":
                quantities = (partial(self._from_exponential, j, at) for at in x)
                lower, upper = np.transpose(
                    [
                        self._profile_limits(q, rows.take([i]), alpha)
                        for i, q in enumerate(quantities)
                    ]
                )
            else:
                lower, upper = level + special.ndtri(tails)[:, None] * error
            table = {"period": years, "estimate": level, "lower": lower, "upper": upper}
            tables.append(pd.DataFrame(table, rows.index))
        return stack("response", self.model.data.names, tables, newdata is not None)

    def return_period(
        self,
        levels: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str = "delta",
        **options: Any,
    ) -> pd.DataFrame:
        """Return each response's own return period for its level: see :meth:`return_level`.

        ``levels`` holds pairs, as the points of :meth:`joint_sf` do. ``method`` is ``"delta"``,
        on the logit scale of the yearly chance, or ``"bootstrap"``.

        Returns
        -------
        DataFrame
            ``response``, ``level``, ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> res = evm.RestrictedLogistic(rain, extreme="max").fit()
        >>> res.return_period(res.return_level(50)["estimate"].to_numpy())["estimate"].round(6)
        0    50.0
        1    50.0
        Name: estimate, dtype: float64
        """
        values, rows, _ = self._at_points(levels, newdata)
        alpha, per_year = check_between("alpha", alpha, 0, 1), self.model.per_year
        if check_choice("method", method, ("delta", "bootstrap")) == "bootstrap":
            replicates = self._parameters(rows, self.bootstrap(**options).coefficients)
        else:
            refuse_options(options, method)

        def yearly(j: int, parameters: Parameters) -> Number:
            return -np.expm1(-per_year * self._to_exponential(j, values[:, j], parameters))

        tables = []
        for j in (0, 1):
            chances = self._chances(partial(yearly, j), rows, False, alpha)
            if method == "bootstrap":
                with np.errstate(all="ignore"):
                    draws = proper(yearly(j, replicates))
                chances[["lower", "upper"]] = np.quantile(draws, [alpha / 2, 1 - alpha / 2], 0).T
            tables.append(periods_of(chances))
            tables[-1].insert(0, "level", values[:, j])
        self._watch_ends(values, rows)
        return stack("response", self.model.data.names, tables, bool(self._covariates))
