"""ACER's results for two series: the joint surface, joint probabilities and contours."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array
from ...dependence.families.family import Family
from ...errors import DataError, check_choice, check_limit, read_periods
from ...results.joint import EVENTS
from ...results.pairs import measures_table
from ...series.acer_rates import divide
from .arguments import as_vector
from .dependence_fit import Joint
from .results import ACERResults
from .tail_fit import even_levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONTOUR_POINTS, _MOST_CONTOURS = 201, 1000
#: Yearly events that stand for a level that is always passed.
_ALWAYS = 600.0


def _chance(passed: tuple[bool, bool], x: Array, y: Array, either: Array) -> Array:
    """The probability that each level is passed or not, from the expected events of each."""
    if all(passed):
        shared = np.exp(-either) * -np.expm1(either - x - y)
        return np.expm1(-x) * np.expm1(-y) + np.maximum(shared, 0)
    if any(passed):
        calm = y if passed[0] else x
        return np.exp(-calm) * -np.expm1(calm - either)
    return np.exp(-either)


def _event_chance(event: str, x: Array, y: Array, either: Array) -> Array:
    return _chance((True, True), x, y, either) if event == "both" else -np.expm1(-either)


class ACERPairResults(ACERResults):
    """Two fitted ACER tails, joined by an extreme value dependence.

    Joint probabilities are those of the two series' extremes in one year. **"Both" means that each
    level is passed at some time in the year, not necessarily at the same time.**

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.ACER(evm.datasets.load("wind")[["DUB", "SHA"]], k=3).fit()
    >>> round(res.dependence.chi(), 1)
    0.5
    """

    @property
    def _joint(self) -> Joint:
        return self._parts[2]

    @property
    def dependence(self) -> Family:
        """The fitted dependence object."""
        return self._joint.family(*self._joint.natural(self._joint.coef)[0])

    def _exponentials(self, size: int, rng: np.random.Generator) -> Array:
        return 1 / self.dependence.rvs(size, rng)

    def _yearly(self, coef: Array, signed: list[Array]) -> tuple[Array, Array, Array]:
        """The expected events in a year: of the first series, of the second, and of either."""
        trials = self._layout.trials()
        x, y = (
            np.where(z == -np.inf, _ALWAYS, trials * np.exp(self._log_rate(j, coef, z)))
            for j, z in enumerate(signed)
        )
        return x, y, self._joint.exponent(coef[:, self._spans[2]], x, y)

    def joint_rate(self, points: Any) -> Any:
        """Return the fitted surface: the rate per sample at which either level is exceeded.

        It is the fitted counterpart of the column ``rate`` of :meth:`ACER.rates`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")[["DUB", "SHA"]], k=3).fit()
        >>> round(res.joint_rate([25, 25]), 2)
        0.01
        """
        self._recall_failure()
        values, flat = self.model.data.points(points)
        x, y = (
            np.exp(self._log_rate(j, self._coef, self._in_tail(j, values[:, j], strict=True)))
            for j in (0, 1)
        )
        rates = self._joint.exponent(self._joint.coef, x, y)[0]
        return float(rates[0]) if flat else rates

    def _probability(
        self,
        chance: Callable[..., Array],
        points: Any,
        alpha: float | None,
        options: dict[str, Any],
        strict: bool = False,
    ) -> Any:
        """Evaluate a function of :meth:`_yearly`, with intervals on the logit scale."""
        self._recall_failure()
        values, flat = self.model.data.points(points)
        signed = [self._in_tail(j, values[:, j], strict) for j in (0, 1)]

        @np.errstate(all="ignore")
        def probability(coef: Array) -> Array:
            return np.clip(chance(*self._yearly(coef, signed)), 0, 1)

        estimate = probability(self._coef)[0]
        if np.isnan(estimate).any():
            raise DataError("The condition has no probability under the fit. Use a milder level.")
        if alpha is None:
            if options:
                raise DataError(f"{next(iter(options))}= concerns the intervals. Give alpha too.")
            return float(estimate[0]) if flat else estimate
        method = options.pop("method", "envelope")
        limits = self._interval(
            lambda coef: special.logit(
                np.clip(np.nan_to_num(probability(coef)), 1e-300, 1 - 1e-16)
            ),
            alpha,
            method,
            options,
        )
        lower, upper = special.expit(limits[1:])
        lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
        return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper})

    def _passed(self, above: bool) -> tuple[bool, bool]:
        first, second = (above == (margin.curves.sign > 0) for margin in self._margins)
        return bool(first), bool(second)

    def joint_sf(self, points: Any, *, alpha: float | None = None, **options: Any) -> Any:
        """Return the probability that both of a year's extremes lie above a point.

        Parameters
        ----------
        points : array-like, dict or DataFrame
            Pairs in the data's units, beyond the tail markers.
        alpha : float, optional
            Ask for intervals that cover ``1 - alpha``.
        **options
            For the intervals: ``method``, ``nboot`` and ``rng``, as in :meth:`return_level`.

        Returns
        -------
        float, ndarray or DataFrame
            With ``alpha``, the columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")[["DUB", "SHA"]], k=3).fit()
        >>> round(res.joint_sf({"DUB": 30, "SHA": 32}), 1)
        0.1
        """
        return self._probability(partial(_chance, self._passed(True)), points, alpha, options)

    def joint_cdf(self, points: Any, *, alpha: float | None = None, **options: Any) -> Any:
        """Return the probability that both lie at or below a point. See :meth:`joint_sf`."""
        return self._probability(partial(_chance, self._passed(False)), points, alpha, options)

    def _conditional(self, above: bool, points: Any, given: Any, *rest: Any) -> Any:
        j, passed = self.model.data.position(given), self._passed(above)

        def chance(x: Array, y: Array, either: Array) -> Array:
            own = (x, y)[j]
            if passed[j]:
                return _chance(passed, x, y, either) / -np.expm1(-own)
            return -np.expm1(own - either) if any(passed) else np.exp(own - either)

        return self._probability(chance, points, *rest, strict=not passed[j])  # type: ignore[misc]

    def conditional_sf(
        self, points: Any, given: int | str = 0, *, alpha: float | None = None, **options: Any
    ) -> Any:
        """Return the chance that one yearly extreme is above its level, given that the other is.

        ``given`` is the name or position of the series that is known to be. The rest is as in
        :meth:`joint_sf`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")[["DUB", "SHA"]], k=3).fit()
        >>> res.conditional_sf([30, 32], given="DUB") > res.joint_sf([30, 32])
        True
        """
        return self._conditional(True, points, given, alpha, options)

    def conditional_cdf(
        self, points: Any, given: int | str = 0, *, alpha: float | None = None, **options: Any
    ) -> Any:
        """Return what :meth:`conditional_sf` does, with "at or below" for "above"."""
        return self._conditional(False, points, given, alpha, options)

    def joint_return_period(
        self, points: Any, event: str = "both", *, alpha: float | None = None, **options: Any
    ) -> Any:
        """Return one over the chance that a year passes both levels, or either.

        ``event`` is ``"both"`` or ``"either"``. The rest is as in :meth:`joint_sf`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")[["DUB", "SHA"]], k=3).fit()
        >>> res.joint_return_period([30, 32], "either") < res.joint_return_period([30, 32], "both")
        True
        """
        chance = partial(_event_chance, check_choice("event", event, EVENTS))
        with np.errstate(divide="ignore", over="ignore"):
            periods = np.divide(1, self._probability(chance, points, alpha, options))
        if alpha is not None:
            return periods.assign(lower=periods["upper"], upper=periods["lower"])
        return periods if np.ndim(periods) else float(periods)

    def contours(self, periods: Any, event: str = "both") -> pd.DataFrame:
        """Return the curves on which :meth:`joint_return_period` has the given values.

        These are contours of exceedance probability, not the environmental contours of IFORM.

        Parameters
        ----------
        periods : float or array-like
        event : {"both", "either"}

        Returns
        -------
        DataFrame
            ``period`` and a column for each series, as far as both are beyond their markers.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")[["DUB", "SHA"]], k=3).fit()
        >>> list(res.contours([10, 100], event="either"))
        ['period', 'DUB', 'SHA']
        """
        self._recall_failure()
        check_choice("event", event, EVENTS)
        years = read_periods(as_vector("periods", periods))
        check_limit("The number of contours", len(years), _MOST_CONTOURS)
        for margin in self._margins:
            self._log_rates_of(margin, years)
        # Each ray holds the ratio of the two rates fixed, and the chance grows along it.
        widest = np.log(10 * years if event == "both" else np.full(len(years), 100.0))
        ratios = np.exp(np.outer(widest, np.linspace(1, -1, _CONTOUR_POINTS))).ravel()
        rays, asked = np.array([ratios**0.5, ratios**-0.5]), years
        either = self._joint.exponent(self._joint.coef, *rays)[0]
        years = years.repeat(_CONTOUR_POINTS)
        low, high = np.full(len(years), 1e-300), np.full(len(years), 1e6)
        for _ in range(60):
            size = np.sqrt(low) * np.sqrt(high)
            rare = _event_chance(event, size * rays[0], size * rays[1], size * either) * years < 1
            low, high = np.where(rare, size, low), np.where(rare, high, size)
        yearly = size * rays
        inside = np.all(yearly <= [[self._yearly_at_marker(m)] for m in self._margins], axis=0)
        if lost := set(asked) - set(years[inside]):
            raise DataError(
                f"The {min(lost):g}-year contour lies short of the tail markers. Ask for a longer "
                "period, or fit with less extreme markers."
            )
        rates = np.log(yearly[:, inside] / self._layout.trials())
        levels = [
            m.curves.sign * m.tail.level(m.coef, rate)[0]
            for m, rate in zip(self._margins, rates, strict=True)
        ]
        columns = ["period", *self.model.endog_names]
        return pd.DataFrame(np.column_stack([years[inside], *levels]), columns=columns)

    def plot_contours(
        self, periods: Any = (2, 5, 100), event: str = "both", ax: Any = None
    ) -> Figure:
        """Draw :meth:`contours` beside the empirical ones, with the block extremes.

        An empirical contour is drawn for periods of up to a third of the record's length.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")[["DUB", "SHA"]], k=3).fit()
        >>> figure = res.plot_contours([2, 50], event="either")
        """
        from ...plots.acer import plot_contours

        fitted, layout = self.contours(periods, event), self._layout
        grids = [
            even_levels(m.marker, layout.limits(j)[1], 80) for j, m in enumerate(self._margins)
        ]
        pool = self.model._pool([np.append(grid, np.inf) for grid in grids], [self.k])
        yearly = layout.trials() * pool.estimate(-1, "normal", 0.05)[0][0]
        chance = _event_chance(event, yearly[:-1, -1:], yearly[-1:, :-1], yearly[:-1, :-1])
        chance[divide(pool.calm, pool.windows)[0, :-1, :-1] < 0.5] = np.nan
        x, y = (m.curves.sign * grid for m, grid in zip(self._margins, grids, strict=True))
        longest = self.nobs / self.model.per_year / 3
        return plot_contours(fitted, (x, y, chance), longest, self.block_extremes, event, ax)

    def _panels(self) -> list[Callable[..., Any]]:
        plots = (self.plot_cascade, self.plot_tail)
        cascade, tail = ([partial(plot, j) for j in (0, 1)] for plot in plots)
        last: Callable[..., Any] = self.plot_pp
        with suppress(DataError):  # the length of a year is not known, or is very short
            self.contours(2)
            last = self.plot_contours
        return [cascade[0], tail[0], self.plot_qq, cascade[1], tail[1], last]

    def _facts(self) -> list[tuple[str, Any]]:
        return [*super()._facts(), ("Dependence", self._joint.family.__name__)]

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        return [*super()._tables(alpha), measures_table(self.dependence)]
