"""The ACER model: empirical rates, and the way to a fitted tail."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ... import plots
from ..._typing import Array, Figure
from ...base.model import Model
from ...errors import DataError, check_alpha, check_between, check_choice, check_count
from ...formula.keywords import for_each, signs_of
from ...series.acer_rates import Pool, divide
from . import arguments, cascade, checks, choice
from .dependence_fit import FAMILIES, DependenceFit
from .fit import ACERFit
from .layout import arrange
from .pair import ACERPairResults
from .results import ACERResults
from .source import read
from .tail_fit import Curves, even_levels
from .tails import TAILS


class ACER(Model):
    """Average conditional exceedance rates of one or two time series.

    The rate of order ``k`` is the chance that a sample exceeds a level when the ``k - 1`` before
    it did not. It gives the distribution of the maximum of a dependent series without declustering.

    Parameters
    ----------
    endog : array-like
        One series, or two as columns, equally spaced in time. NaN and absent time stamps are
        gaps. Times are read from the index, or else from a formula's only column of times.
        A Dask array or a memory map (or a pair of them) is counted chunk by chunk and never
        loaded whole. These, and numeric input above a million rows, are not copied: do not change
        them while the model is in use.
    k : int or list of int, optional
        The orders, each at most 10,000. Without any, :meth:`fit` chooses one, and the empirical
        rates are those of order 2.
    levels : array, or pair of arrays, optional
        Where to count. By default 100 levels, or 50 by 50, span the data. Orders times levels may
        be at most 4,000,000.
    realizations : int, array or str, optional
        A number of equal blocks, a label for each row, or with a formula the labels' column, as
        does ``"hs ~ C(run)"``. By default the years of a time index, and otherwise one.
    estimator : {"modified", "conditional"}
        Divide the events by all windows, which suits non-stationary records, or by the windows
        whose first ``k - 1`` samples are calm.
    per_year : float, optional
        The number of samples in a year. A time index supplies it.
    extreme : {"max", "min"}, or a pair of them
        With ``"min"``, to exceed a level is to fall below it.
    peaks : bool
        Keep only local peaks (of either series), so that ``k`` and the rates count peaks.
    missing : {"drop", "raise"}
        A dropped row is a gap.
    gaps : {"auto", "break", "bridge"}
        Use only whole windows, or judge each present sample by the present ones among the ``k - 1``
        before it. The default bridges at each order at which breaking would lose over a tenth of
        the windows, and with them whole storms.

    References
    ----------
    Naess, A. (2011). A note on the bivariate ACER method. Preprint Statistics 1/2011, NTNU.

    Examples
    --------
    >>> import evmodels as evm
    >>> wind = evm.datasets.load("wind")
    >>> res = evm.ACER(wind["DUB"], k=3).fit()
    >>> res.return_level(50).round(0)
       period  estimate  lower  upper
    0    50.0      35.0   30.0   40.0
    """

    def __init__(
        self,
        endog: Any,
        k: Any = None,
        levels: Any = None,
        realizations: Any = None,
        estimator: str = "modified",
        per_year: float | None = None,
        extreme: Any = "max",
        peaks: bool = False,
        missing: str = "drop",
        *,
        gaps: str = "auto",
    ) -> None:
        self.k, self._chooses = arguments.as_orders(2 if k is None else k), k is None
        self.gaps = check_choice("gaps", gaps, ("auto", "break", "bridge"))
        self.estimator = check_choice("estimator", estimator, ("modified", "conditional"))
        if not isinstance(peaks, bool | np.bool_):
            raise DataError(f"peaks must be True or False, not {peaks!r}.")
        source = read(endog, realizations, missing)
        self._given = arguments.as_levels(levels, source.names, len(self.k))
        self._signs = signs_of(extreme, source.names)
        self._layout = arrange(source, self._signs, per_year, bool(peaks), gaps)
        self.data, self.exposure = self._layout.data, self._layout.exposure
        arguments.check_grid(len(self.k), self.levels, len(self._layout.bounds) - 1)

    @property
    def levels(self) -> list[Array]:
        """The increasing levels of each series."""
        if self._given is not None:
            return [grid.copy() for grid in self._given]
        number = 100 // len(self._signs)
        limits = map(self._layout.limits, range(len(self._signs)))
        return [
            np.sort(sign * even_levels(low, high, number))
            for sign, (low, high) in zip(self._signs, limits, strict=True)
        ]

    def _signed(self, levels: list[Array]) -> list[Array]:
        return [np.sort(sign * grid) for sign, grid in zip(self._signs, levels, strict=True)]

    def _pool(self, signed: list[Any], orders: list[int]) -> Pool:
        return self._layout.pool(signed, orders, self.estimator == "conditional")

    def _flat(self, values: Array) -> Array:
        """Turn an array over orders and signed levels into a column of a table."""
        shape = (len(self.k), *map(len, self.levels))
        minima = tuple(axis for axis, sign in enumerate(self._signs, 1) if sign < 0)
        return np.flip(np.broadcast_to(values, shape), minima).flatten()

    def _table(self, columns: dict[str, Array]) -> pd.DataFrame:
        names = ["k", "level"] if len(self._signs) == 1 else ["k", "x", "y"]
        places = (axis.ravel() for axis in np.meshgrid(self.k, *self.levels, indexing="ij"))
        return pd.DataFrame(dict(zip(names, places, strict=True)) | columns, copy=False)

    def _interval(self, interval: str | None) -> str:
        several = self._layout.realizations > 1
        if interval is None:
            return "normal" if several else "poisson"
        check_choice("interval", interval, ("normal", "student", "poisson"))
        if interval != "poisson" and not several:
            raise DataError(
                f"interval={interval!r} needs several realizations. Pass realizations=20 to cut "
                "the record into blocks, or use interval='poisson'."
            )
        return interval

    def counts(self) -> pd.DataFrame:
        """Return the exact counts behind the rates, summed over the realizations.

        Returns
        -------
        DataFrame
            ``k`` and ``level`` (or ``x`` and ``y``); ``windows``, of ``k`` consecutive samples;
            ``calm``, those whose first ``k - 1`` exceed nothing; and ``events``, the calm ones
            whose last sample exceeds. For two series ``a``, ``b`` and ``g`` are the events of the
            first, the second and both at once, and ``events`` is ``a + b - g``.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.ACER([1, 5, 6, 2, 7, 1], k=[1, 2], levels=[4]).counts()
           k  level  windows  calm  events
        0  1    4.0        6     6       3
        1  2    4.0        5     2       2
        """
        pool = self._pool(self._signed(self.levels), self.k)
        names = ["a", "b", "g", "events"][-len(pool.events) :]
        found = {"windows": pool.windows, "calm": pool.calm}
        found |= dict(zip(names, pool.events, strict=True))
        return self._table({name: self._flat(values) for name, values in found.items()})

    def rates(self, alpha: float = 0.05, interval: str | None = None) -> pd.DataFrame:
        """Return the empirical ACER functions, per sample, with pointwise intervals.

        Parameters
        ----------
        alpha : float
            The intervals cover ``1 - alpha``.
        interval : {"normal", "student", "poisson"}, optional
            ``"normal"``, the default for several realizations, is Naess's interval from their
            spread; prefer ``"student"`` for fewer than 20. ``"poisson"``, the default for one,
            takes the events to be independent, as they are once ``k`` is high enough.

        Returns
        -------
        DataFrame
            ``k``, ``level``, ``rate``, ``lower`` and ``upper``. For two series ``x`` and ``y``
            replace ``level``; ``alpha``, ``beta`` and ``gamma`` come with bounds such as
            ``alpha_lower``; and ``rate`` is ``alpha + beta - gamma``. A conditional rate is NaN
            where no window is calm.

        Examples
        --------
        >>> import evmodels as evm
        >>> wind = evm.datasets.load("wind")
        >>> evm.ACER(wind["DUB"], k=[1, 2], levels=[25]).rates().round(4)
           k  level    rate   lower   upper
        0  1   25.0  0.0055  0.0023  0.0087
        1  2   25.0  0.0049  0.0023  0.0075
        """
        alpha, interval = check_alpha(alpha), self._interval(interval)
        pool = self._pool(self._signed(self.levels), self.k)
        columns: dict[str, Array] = {}
        for which, name in enumerate(["alpha", "beta", "gamma", "rate"][-len(pool.events) :]):
            prefix = "" if name == "rate" else f"{name}_"
            values = map(self._flat, pool.estimate(which, interval, alpha))
            columns |= dict(zip((name, f"{prefix}lower", f"{prefix}upper"), values, strict=True))
        del pool
        return self._table(columns)

    def maxima_distribution(
        self, years: float | None = None, alpha: float = 0.05, interval: str | None = None
    ) -> pd.DataFrame:
        """Return the empirical probability that no level is exceeded, ``exp(-windows * rate)``.

        Parameters
        ----------
        years : float, optional
            The span. By default, the mean length of a realization.
        alpha, interval
            As for :meth:`rates`.

        Returns
        -------
        DataFrame
            ``k``, the levels, ``probability``, ``lower`` and ``upper``. For two series,
            ``y_given_x`` is the probability that ``y`` is not exceeded given that ``x`` is not,
            and ``x_given_y`` the reverse. The formula holds at high levels only; it is NaN where
            fewer than half of the windows are calm.

        Examples
        --------
        >>> import evmodels as evm
        >>> wind = evm.datasets.load("wind")
        >>> model = evm.ACER(wind[["DUB", "SHA"]], levels=([28], [30]))
        >>> model.maxima_distribution(years=1)[["probability", "y_given_x"]].round(2)
           probability  y_given_x
        0         0.54       0.95
        """
        alpha, interval = check_alpha(alpha), self._interval(interval)
        trials = None if years is None else self._layout.trials(check_between("years", years))
        signed = [np.append(grid, np.inf) for grid in self._signed(self.levels)]
        pool = self._pool(signed, self.k)
        windows = pool.windows / self._layout.realizations if trials is None else trials
        windows = np.where(divide(pool.calm, pool.windows) >= 0.5, windows, np.nan)
        hazard, least, most = (windows * rate for rate in pool.estimate(-1, interval, alpha))
        hazards = {"probability": hazard, "lower": most, "upper": least}
        if len(signed) == 2:
            hazards["y_given_x"] = np.maximum(hazard - hazard[:, :, -1:], 0)
            hazards["x_given_y"] = np.maximum(hazard - hazard[:, -1:, :], 0)
        inner: Any = (..., *[slice(-1)] * len(signed))
        return self._table({name: self._flat(np.exp(-h[inner])) for name, h in hazards.items()})

    def fit(
        self,
        tail_marker: Any = None,
        tail: Any = None,
        k: int | None = None,
        family: str | None = None,
    ) -> ACERResults:
        """Fit a tail to the rates of one order and, for two series, join the two tails.

        Parameters
        ----------
        tail_marker : float, or a pair, optional
            The level from which the tail is fitted. By default it is chosen from the counts.
        tail : {"gumbel", "lognormal", "general"}, or a pair of them, optional
            ``q exp(-a (z - b)**c)``; the same in ``log z``; or ``q (1 + a (z - b)**c)**-g`` for
            heavy tails. By default the first, unless the data call for the second.
        k : int, optional
            The order. By default the model's highest or, if it was given none, the lowest of 2, 4,
            8, ... at which the cascade has converged, but for what a slowly moving mean explains.
        family : {"logistic", "asymmetric_logistic"}, optional
            The dependence of two series; logistic by default.

        Returns
        -------
        ACERResults or ACERPairResults

        Examples
        --------
        >>> import evmodels as evm
        >>> wind = evm.datasets.load("wind")
        >>> evm.ACER(wind["DUB"], k=[1, 2, 4]).fit(tail_marker=18, k=2).tail_marker
        18.0
        """
        layout, names = self._layout, self.endog_names
        order = self.k[-1] if k is None else check_count("k", k, 1, arguments.MAX_ORDER)
        tails = [
            t if t is None else check_choice("tail", t, TAILS)
            for t in for_each(names, tail, "tail")
        ]
        markers = [
            None if marker is None else sign * check_between("tail_marker", marker, -np.inf)
            for sign, marker in zip(
                self._signs, for_each(names, tail_marker, "tail_marker", some=True), strict=True
            )
        ]
        if family is not None and len(names) == 1:
            raise DataError("family joins two series, and this model has one. Leave it out.")
        family = check_choice("family", "logistic" if family is None else family, FAMILIES)
        given = [None] * len(names) if self._given is None else self._signed(self._given)

        @cache
        def curves(orders: tuple[int, ...]) -> list[Curves]:
            return [Curves.of(layout, j, list(orders), own) for j, own in enumerate(given)]

        @cache
        def fitted(order: int) -> ACERFit:
            counted = curves(tuple(cascade.ladder(self.k[:: 1 + len(self.k) // 25], order)))
            conditional = self.estimator == "conditional"
            margins = [
                choice.fit_tail(own, order, conditional, form, marker)
                for own, form, marker in zip(counted, tails, markers, strict=True)
            ]
            joint = DependenceFit(layout, margins, FAMILIES[family]) if len(names) == 2 else None
            return ACERFit(layout, self.k, margins, joint)

        if chosen := self._chooses and k is None:
            doubled = curves(tuple(cascade.ladder([], 2)))
            order = choice.order(doubled, fitted)
        res = (ACERResults if len(names) == 1 else ACERPairResults)(self, fitted(order))
        if chosen and order != self.k[0]:
            res.notes.append(f"k = {order} was chosen, as the cascade has not converged below it.")
            for doubt in checks.of_choice(doubled, fitted(order).tails):
                res._flag(doubt, trusted=True)
        return res

    def plot_cascade(self, response: Any = 0, ax: Any = None) -> Figure:
        """Draw one series' empirical rates for each of the model's orders.

        The curves meet in the tail once ``k`` is high enough.

        Parameters
        ----------
        response : str or int
            Which of two series.
        ax : Axes, optional

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"], k=[1, 2, 4]).plot_cascade()
        """
        j = self.data.position(response)
        signed = [grid if i == j else None for i, grid in enumerate(self._signed(self.levels))]
        rates = self._pool(signed, self.k).estimate(0, "normal", 0.05)[0]
        levels = self._signs[j] * signed[j]  # type: ignore[operator]
        return plots.acer.plot_cascade(
            levels, dict(zip(self.k, rates, strict=True)), self._layout.labels(j), ax
        )
