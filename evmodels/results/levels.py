"""Return levels, return periods and design-life levels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..base.yearly import require_per_year
from ..errors import (
    DataError,
    ExtrapolationWarning,
    check_between,
    check_choice,
    check_limit,
    listing,
    read_periods,
    warn,
)
from ..models.univariate.refits import Refits
from ..series.record import read_numbers
from .fitted_tail import Interval, Outlook
from .intervals import refuse_options

#: The most rows in a table of levels or periods.
MAX_LEVELS = 1_000_000
PAST_THRESHOLD = (
    "An interval reaches past the threshold, where the model does not hold. Ask for a longer "
    "period, or fit with a less extreme threshold."
)


class Levels(Refits):
    """The part of the results that speaks in years. A subclass defines ``_outlook``."""

    def _outlook(self, newdata: Any, what: str) -> Outlook:
        """The fitted tail at ``newdata``, which must be given if the tail depends on any column."""
        raise NotImplementedError

    @property
    def _per_year(self) -> float:
        return require_per_year(self.model, self.model._yearly)

    def _interval(self, method: Any, alpha: float, options: dict[str, Any]) -> Interval:
        """Check the choice of interval, and run the bootstrap if it is that."""
        alpha = check_between("alpha", alpha, 0, 1)
        if method is None:
            method = "bootstrap" if self.method == "lmoments" else "profile"
        if check_choice("method", method, ("profile", "delta", "bootstrap")) == "bootstrap":
            return Interval(method, alpha, self._draws(**options))
        refuse_options(options, method)
        if method == "profile":
            self._need_likelihood("A profile")
        return Interval(method if self.converged else "none", alpha)

    def _band_of(
        self, outlook: Outlook, hazard: float, weight: float, how: Interval
    ) -> list[float]:
        """A level and its lower and upper limits, in the data's own sign."""
        sign = int(self.model._sign)
        limits = [outlook.limit(hazard, weight, how, side * sign) for side in (-1, 1)]
        return [sign * x for x in (outlook.level(hazard, weight), *limits)]

    def _levels_table(self, rows: list[list[float]], floors: Array, how: Interval) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=["estimate", "lower", "upper"], dtype=float)
        limits = table[["lower", "upper"]].to_numpy()
        _warn_of_lost_limits(limits, how)
        if np.isinf(limits).any():
            warn(
                "The data set no limit on one side of some levels. Try shape_penalty, or more data."
            )
        if (self.model._sign * limits < floors[:, None]).any():
            warn(PAST_THRESHOLD, ExtrapolationWarning)
        table.attrs["method"] = how.method
        return table

    def return_level(
        self,
        periods: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the levels that are passed with probability ``1 / period`` in a year.

        Parameters
        ----------
        periods : float or list of float
            In years, above 1.
        newdata : DataFrame or dict, optional
            Needed if the model has covariates or a varying threshold. Each row gives the level of
            a whole year under those values; :meth:`design_life_level` lets them change.
        alpha : float
            The intervals cover ``1 - alpha``.
        method : {"profile", "delta", "bootstrap"}, optional
            The default is the profile likelihood, with any smoothing held, and the bootstrap for
            L-moments. On short records the others cover less than they claim. For a GPD each
            method includes the uncertainty of the exceedance rate.
        **options
            For the bootstrap, the arguments of :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``period``, ``estimate``, ``lower`` and ``upper``, with the index of ``newdata``. A fit
            that did not converge has no profile or delta limits.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.return_level([10, 100]).round(3)
           period  estimate  lower  upper
        0    10.0     4.296  4.205  4.445
        1   100.0     4.688  4.490  5.261
        """
        periods = read_periods(periods)
        outlook, weight = self._outlook(newdata, "The return level"), self._per_year
        hazards = -np.log1p(-1 / periods)
        singles = _singles(outlook, len(periods))
        for single in singles:
            if hazards.max() > (most := single.hazard(single.floor[0], weight)):
                raise DataError(
                    f"A return period of {periods.min():g} has no level beyond the threshold, "
                    f"whose own period is {-1 / np.expm1(-most):.4g} years. Ask for a longer one, "
                    "or fit with a less extreme threshold."
                )
        how = self._interval(method, alpha, options)
        rows = [self._band_of(single, h, weight, how) for single in singles for h in hazards]
        table = self._levels_table(rows, outlook.floor.repeat(len(periods)), how)
        table.insert(0, "period", np.tile(periods, len(singles)))
        return table if newdata is None else table.set_axis(outlook.index.repeat(len(periods)))

    def return_period(
        self,
        levels: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return one over the probability that each level is passed in a year.

        This is the inverse of :meth:`return_level`, whose other arguments it shares. Profile and
        bootstrap limits are the periods at which the band of the return levels meets the level.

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
        levels, sign = read_numbers(levels, "levels"), self.model._sign
        outlook, weight = self._outlook(newdata, "The return period"), self._per_year
        if (short := sign * levels < outlook.floor.max()).any():
            raise DataError(
                f"The level {listing(levels[short])} does not reach the threshold, so the model "
                "says nothing of it. Fit with a less extreme threshold."
            )
        singles = _singles(outlook, len(levels))
        how = self._interval(method, alpha, options)
        hazards = [
            [single.hazard(z, weight), *(single.hazard_limit(z, weight, how, s) for s in (1, -1))]
            for single in singles
            for z in sign * levels
        ]
        with np.errstate(divide="ignore", over="ignore"):
            periods = 1 / np.abs(np.expm1(-np.array(hazards)))
        periods[:, 1] = np.minimum(periods[:, 0], periods[:, 1])
        _warn_of_lost_limits(periods[:, 1:], how)
        table = pd.DataFrame(periods, columns=["estimate", "lower", "upper"])
        table.insert(0, "level", np.tile(levels, len(singles)))
        table.attrs["method"] = how.method
        return table if newdata is None else table.set_axis(outlook.index.repeat(len(levels)))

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

        This is the design life level of Rootzén and Katz (2013). With ``years=1`` and rows that run
        through the seasons, it is the return level of ``1 / risk`` years for the year as a whole.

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
        outlook, per_year = self._outlook(newdata, "The design-life level"), self._per_year
        if years is None and (newdata is None or per_year != 1):
            raise DataError("Give the length of the span, as in years=50.")
        span = float(len(outlook.index)) if years is None else check_between("years", years)
        weight, hazards = span * per_year / len(outlook.index), -np.log1p(-np.array(risks))
        floor = outlook.floor.max()
        if hazards.max() > (most := outlook.hazard(floor, weight)):
            raise DataError(
                f"A risk of {max(risks):g} has no level beyond the threshold, whose own risk is "
                f"{-np.expm1(-most):.3g}. Ask for less, or fit with a less extreme threshold."
            )
        how = self._interval(method, alpha, options)
        rows = [self._band_of(outlook, hazard, weight, how) for hazard in hazards]
        table = self._levels_table(rows, np.full(len(rows), floor), how)
        table.insert(0, "years", span)
        table.insert(0, "risk", risks)
        return table


def _singles(outlook: Outlook, each: int) -> list[Outlook]:
    check_limit("The number of rows of the result", len(outlook.index) * each, MAX_LEVELS)
    return [outlook.row(i) for i in range(len(outlook.index))]


def _warn_of_lost_limits(limits: Array, how: Interval) -> None:
    if how.method != "none" and np.isnan(limits).any():
        warn(
            f"Some limits could not be found by method={how.method!r} and are NaN. Try another "
            "method, a simpler model or shape_penalty."
        )
