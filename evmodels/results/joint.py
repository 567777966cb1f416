"""Probabilities of two responses that are joined by an extreme value dependence."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array, Number
from ..autodiff import value, where
from ..dependence.families.family import Family
from ..distributions import gev, kernels
from ..errors import (
    DataError,
    ExtrapolationWarning,
    check_between,
    check_choice,
    read_periods,
    warn,
)
from ..models.recurrence import CONTOUR_POINTS, beyond_the_end, contour_points, periods_of
from .estimates import Quantity, Rows
from .likelihood import LikelihoodResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Parameters = dict[str, Number]
#: A probability, from the two exponential margins and their overlap ``x + y - V``.
Event = Callable[[Number, Number, Number], Number]

#: A chance below this is zero: it comes from a level beyond the end of its margin.
_IMPOSSIBLE = 1e-80
#: Where one margin is below this share of the other, ``x + y - V`` has lost half its digits.
_LOPSIDED = 1e-7
_LAGUERRE = special.roots_laguerre(16)


def _both_extreme(x: Number, y: Number, overlap: Number) -> Number:
    return np.expm1(-x) * np.expm1(-y) - np.expm1(-overlap) * np.exp(overlap - x - y)


def _either_extreme(x: Number, y: Number, overlap: Number) -> Number:
    return -np.expm1(overlap - x - y)


def _neither_extreme(x: Number, y: Number, overlap: Number) -> Number:
    return np.exp(overlap - x - y)


EVENTS: dict[str, Event] = {"both": _both_extreme, "either": _either_extreme}


class JointResults(LikelihoodResults):
    """Results for two responses whose extremes are small on unit exponential margins.

    The model has ``family``, a :class:`~evmodels.dependence.Family` class, ``per_year``, and
    ``_sign``, which is 1 for maxima and -1 for minima. The margins are GEV unless a subclass
    replaces ``_to_exponential`` and ``_from_exponential``.
    """

    def _family_values(self, parameters: Parameters) -> tuple[Number, ...]:
        """The arguments of the family's class methods."""
        return tuple(parameters[parameter.name] for parameter in self.model.family.parameters)

    def _margin(self, j: int, parameters: Parameters) -> tuple[Number, Number, Number]:
        """A response's location, log scale and shape, as those of maxima."""
        loc, scale, shape = (
            parameters[f"{self.model.data.names[j]}.{name}"] for name in ("loc", "scale", "shape")
        )
        return self.model._sign * loc, np.log(scale), shape

    def _to_exponential(self, j: int, levels: Array, parameters: Parameters) -> Number:
        """Levels on the exponential margin, kept positive and finite outside the support."""
        u = kernels.reduced(self.model._sign * levels, *self._margin(j, parameters))
        return np.exp(-np.minimum(np.maximum(u, -6.5), 200.0))

    def _from_exponential(self, j: int, x: Array, parameters: Parameters) -> Number:
        return self.model._sign * gev.from_exponential(x, *self._margin(j, parameters))

    def _overlap(self, x: Number, y: Number, parameters: Parameters) -> Number:
        """``x + y - V``, from 0 for independence to ``min(x, y)`` for complete dependence.

        Where the difference cancels, it is the integral of one less the slope of ``V`` along the
        smaller margin.
        """
        family: type[Family] = self.model.family
        values = self._family_values(parameters)
        overlap = x + y - family.formula(x, y, *values)
        for j, (own, other) in enumerate([(x, y), (y, x)]):
            if (lopsided := value(own) < _LOPSIDED * value(other)).any():
                slope: Number = 0.0
                for node, weight in zip(*_LAGUERRE, strict=True):
                    at = (own * np.exp(-node), other)[:: 1 - 2 * j]
                    slope = slope + weight * family.partials(*at, *values)[1 + j]
                overlap = where(lopsided, own * (1 - slope), overlap)
        return np.minimum(np.maximum(overlap, 0.0), np.minimum(x, y))

    def _in_a_row(self, event: Event, parameters: Parameters, x: Number, y: Number) -> Number:
        return event(x, y, self._overlap(x, y, parameters))

    def _in_a_year(
        self, event: Event, per_year: float, parameters: Parameters, x: Number, y: Number
    ) -> Number:
        """The chance for a year's two extremes, which need not come in the same block."""
        return self._in_a_row(event, parameters, per_year * x, per_year * y)

    def _probability(self, chance: Callable[..., Number], points: Array) -> Quantity:
        """A function of the parameters and the exponential margins, at each point."""

        def quantity(parameters: Parameters) -> Number:
            x, y = (self._to_exponential(j, points[:, j], parameters) for j in (0, 1))
            return chance(parameters, x, y)

        return quantity

    @np.errstate(all="ignore")
    def _watch_ends(self, points: Array, rows: Rows) -> None:
        parameters = self._parameters(rows)
        for j, name in enumerate(self.model.data.names):
            x = self._to_exponential(j, points[:, j], parameters)
            if np.any(np.isfinite(points[:, j]) & (x < _IMPOSSIBLE)):
                warn(beyond_the_end(name), ExtrapolationWarning)

    def _chances(self, quantity: Quantity, rows: Rows, flat: bool, alpha: float | None) -> Any:
        """Probabilities, or with ``alpha`` a table with delta-method limits on the logit scale.

        That method gives an estimate of zero no upper limit.
        """
        if alpha is None:
            with np.errstate(all="ignore"):
                p = proper(quantity(self._parameters(rows)))
            return float(p[0]) if flat else p
        z = special.ndtri(1 - check_between("alpha", alpha, 0, 1) / 2)
        p, error = self._delta(quantity, rows)
        p = proper(p)
        with np.errstate(all="ignore"):
            spread = np.where((p > 0) & (p < 1), z * error / (p * (1 - p)), 0.0)
        lower, upper = special.expit(special.logit(p) + np.array([[-1], [1]]) * spread)
        upper = np.where(p > 0, upper, np.nan)
        return pd.DataFrame({"estimate": p, "lower": lower, "upper": upper}, rows.index)

    def _answer(
        self, chance: Callable[..., Number], points: Any, newdata: Any, alpha: float | None
    ) -> Any:
        values, rows, flat = self._at_points(points, newdata)
        found = self._chances(self._probability(chance, values), rows, flat, alpha)
        self._watch_ends(values, rows)
        return found

    def _joint(self, above: bool, points: Any, newdata: Any, alpha: float | None) -> Any:
        event = _both_extreme if above == (self.model._sign > 0) else _neither_extreme
        return self._answer(partial(self._in_a_row, event), points, newdata, alpha)

    def joint_sf(self, points: Any, newdata: Any = None, alpha: float | None = None) -> Any:
        """Return the probability that both responses lie above a point.

        Parameters
        ----------
        points : array-like, dict or DataFrame
            Pairs in the data's units. A table may hold the covariates too.
        newdata : DataFrame or dict, optional
            Covariates, needed if the model has any: one row, or one for each point.
        alpha : float, optional
            Ask for delta-method intervals that cover ``1 - alpha``.

        Returns
        -------
        float, ndarray or DataFrame
            With ``alpha``, the columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> res = evm.RestrictedLogistic(rain, extreme="max").fit()
        >>> round(res.joint_sf([30, 60]), 1)
        0.1
        """
        return self._joint(True, points, newdata, alpha)

    def joint_cdf(self, points: Any, newdata: Any = None, alpha: float | None = None) -> Any:
        """Return the probability that both responses lie below a point. See :meth:`joint_sf`."""
        return self._joint(False, points, newdata, alpha)

    def _conditional(
        self, above: bool, points: Any, given: Any, newdata: Any, alpha: float | None
    ) -> Any:
        j, extreme = self.model.data.position(given), above == (self.model._sign > 0)

        def event(x: Number, y: Number, overlap: Number) -> Number:
            own, other = (x, y)[:: 1 - 2 * j]
            condition = -np.expm1(-own) if extreme else np.exp(-own)
            if (value(condition) < _IMPOSSIBLE).any():
                raise DataError(
                    f"The condition on {self.model.data.names[j]!r} is impossible under the "
                    "fitted model: the level lies beyond the end of its range."
                )
            return _both_extreme(x, y, overlap) / condition if extreme else np.exp(overlap - other)

        return self._answer(partial(self._in_a_row, event), points, newdata, alpha)

    def conditional_sf(
        self, points: Any, given: int | str = 0, newdata: Any = None, alpha: float | None = None
    ) -> Any:
        """Return the probability that one response lies above its level, given that the other does.

        ``given`` is the name or position of the response that is known to. The rest is as in
        :meth:`joint_sf`.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> res = evm.RestrictedLogistic(rain, extreme="max").fit()
        >>> round(res.conditional_sf([40, 35], given="hour"), 6)
        1.0
        """
        return self._conditional(True, points, given, newdata, alpha)

    def conditional_cdf(
        self, points: Any, given: int | str = 0, newdata: Any = None, alpha: float | None = None
    ) -> Any:
        """Return what :meth:`conditional_sf` does, with "below" for "above"."""
        return self._conditional(False, points, given, newdata, alpha)

    def joint_return_period(
        self, points: Any, event: str = "both", newdata: Any = None, alpha: float | None = None
    ) -> Any:
        """Return one over the chance that a year's extremes pass both levels, or either.

        ``event`` is ``"both"`` or ``"either"``. Block extremes need not pass the two levels at one
        time; for a threshold model they must be passed in one row. The rest is as in
        :meth:`joint_sf`.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> res = evm.RestrictedLogistic(rain, extreme="max").fit()
        >>> res.joint_return_period([30, 60], "either") < res.joint_return_period([30, 60])
        True
        """
        chosen = EVENTS[check_choice("event", event, EVENTS)]
        yearly = partial(self._in_a_year, chosen, self.model.per_year)
        return periods_of(self._answer(yearly, points, newdata, alpha))

    def contours(self, periods: Any, event: str = "both", newdata: Any = None) -> pd.DataFrame:
        """Return the curves on which :meth:`joint_return_period` has the given values.

        Parameters
        ----------
        periods : float or array-like
        event : {"both", "either"}
        newdata : DataFrame or dict, optional
            One row of covariates, needed if the model has any.

        Returns
        -------
        DataFrame
            ``period`` and a column for each response.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> res = evm.RestrictedLogistic(rain, extreme="max").fit()
        >>> list(res.contours([10, 100]))
        ['period', 'hour', 'day']
        """
        chosen, years = EVENTS[check_choice("event", event, EVENTS)], read_periods(periods)
        parameters = self._parameters(self._single_row(newdata, "A contour"))
        per_year = self.model.per_year
        yearly = partial(self._in_a_year, chosen, per_year, parameters)
        x = contour_points(lambda pairs: yearly(*pairs.T), years, event, per_year)
        with np.errstate(all="ignore"):
            levels = [self._from_exponential(j, x[:, j], parameters) for j in (0, 1)]
        table = np.c_[years.repeat(CONTOUR_POINTS), *levels]
        return pd.DataFrame(table, columns=["period", *self.model.data.names])

    def plot_contours(
        self, periods: Any = (10, 100), event: str = "both", newdata: Any = None, ax: Any = None
    ) -> Figure:
        """Draw :meth:`contours`, over the data if the model has no covariates."""
        from ..plots.pairs import plot_contours

        data = None if self._covariates else self.model.data.endog
        return plot_contours(self.contours(periods, event, newdata), event, data, ax)


def proper(p: Any) -> Array:
    """Return chances within 0 and 1, and exactly 0 beyond the end of a margin."""
    return np.where(p < _IMPOSSIBLE, 0.0, np.minimum(p, 1.0))
