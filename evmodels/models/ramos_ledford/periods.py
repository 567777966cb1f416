"""Return periods and contours of a Ramos-Ledford fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...base.responses import stack
from ...base.yearly import require_per_year
from ...errors import DataError, ExtrapolationWarning, check_choice, check_limit, read_periods, warn
from ..recurrence import MAX_CONTOURS, in_a_year, periods_of
from .events import EITHER, Chance, Event
from .probabilities import Probabilities, shaped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EVENTS = {"both": Event(), "all": Event(), "either": EITHER}


class Periods(Probabilities):
    """Events by how often they come."""

    def _event(self, event: str) -> Event:
        chosen = _EVENTS[check_choice("event", event, _EVENTS)]
        if chosen == EITHER and len(self.model.data.names) > 2:
            raise DataError(
                "event='either' is for two responses: with more, the model does not give the "
                "chance that only some are extreme. Fit the pair that you mean."
            )
        return chosen

    @property
    def _per_year(self) -> float:
        return require_per_year(self.model, self.model._yearly)

    def _pair(self, responses: Sequence[int | str] | None) -> list[int]:
        chosen = (0, 1) if responses is None else responses
        pair = [self.model.data.position(j) for j in chosen] if np.ndim(chosen) == 1 else []
        if len(pair) != 2 or pair[0] == pair[1]:
            raise DataError(f"responses must name two different ones, not {responses!r}.")
        return pair

    def joint_return_period(
        self,
        points: Any,
        event: str = "both",
        newdata: Any = None,
        alpha: float | None = None,
        method: str = "delta",
        **options: Any,
    ) -> Any:
        """Return one over the chance that some row of a year passes all the levels at once.

        ``event`` is ``"both"`` (or ``"all"``) or, for a pair, ``"either"``. The rest is as in
        :meth:`joint_sf`. The rows are taken as independent: where extremes come in clusters, the
        clusters are rarer than this says.

        Examples
        --------
        >>> import evmodels as evm
        >>> air = evm.datasets.load("winter")[["NO", "PM10"]]
        >>> res = evm.LogisticRamosLedford(air, quantile=0.8, per_year=120).fit()
        >>> round(res.joint_return_period({"NO": 550, "PM10": 170}))
        10
        """
        rows = self._per_year
        table, flat = self._table(self._event(event), points, newdata, alpha, method, options)
        return shaped(periods_of(in_a_year(table, rows)), flat)

    def _curve(self, probability: float, event: Event, pair: list[int], count: int) -> Array:
        """The margins' log survival probabilities along a contour, with the rest at thresholds."""
        log_rates = np.array([margin.log_rate for margin in self._fit.margins])
        share = np.linspace(0, 1, count)
        if event == EITHER:  # this contour never meets an axis, and bends near the diagonal
            gap = np.linspace(-4, 4, count)
            start = np.maximum([gap, -gap], 0) + (log_rates - log_rates.min())[:, None]
            start, direction = start - start.min(axis=0), np.ones((2, count))
        else:
            start, direction = np.zeros((2, count)), np.array([1 - share, share])
        log_sf, radius, step = np.tile(log_rates, (count, 1)), np.full(count, 64.0), 32.0
        for _ in range(34):
            log_sf[:, pair] = log_rates[pair] - (start + radius * direction).T
            radius += np.where(Chance(self._fit, event, log_sf).estimate > probability, step, -step)
            step /= 2
        return log_sf[(radius > 1e-6) & (radius < 127)]

    def contours(
        self,
        periods: Any,
        event: str = "both",
        newdata: Any = None,
        responses: Sequence[int | str] | None = None,
    ) -> pd.DataFrame:
        """Return the curves in the joint tail on which :meth:`joint_return_period` is constant.

        Parameters
        ----------
        periods : float or array-like
        event : {"both", "all", "either"}
        newdata : DataFrame or dict, optional
            One row of covariates, needed if the model has any.
        responses : (name, name), optional
            With more than two, those that vary; by default the first two. The others are at their
            thresholds.

        Returns
        -------
        DataFrame
            ``period`` and a column for each response.

        Examples
        --------
        >>> import evmodels as evm
        >>> air = evm.datasets.load("winter")[["NO", "PM10"]]
        >>> res = evm.LogisticRamosLedford(air, quantile=0.8, per_year=120).fit()
        >>> list(res.contours([2, 10]))
        ['period', 'NO', 'PM10']
        """
        chosen, years, pair = self._event(event), read_periods(periods), self._pair(responses)
        check_limit("The number of periods", len(years), MAX_CONTOURS)
        parameters, tables = self._parameters(self._single_row(newdata, "A contour")), []
        for period in years:
            probability = -np.expm1(np.log1p(-1 / period) / self._per_year)
            log_sf = self._curve(probability, chosen, pair, 101)
            if not len(log_sf):
                raise DataError(
                    f"The {period:g}-year contour lies outside the joint tail. Ask for a longer "
                    "period, or fit with less extreme thresholds."
                )
            if (beyond := self._unranked(log_sf)).any():
                message = f"the {period:g}-year contour lies beyond the data, where ranks give no "
                if beyond.all():
                    raise DataError(f"All of {message}levels. Use margins='gpd'.")
                warn(f"Part of {message}levels, and is left out.", ExtrapolationWarning)
            levels = self._levels(log_sf[~beyond], parameters)
            tables.append(np.insert(levels, 0, period, axis=1))
        return pd.DataFrame(np.vstack(tables), columns=["period", *self.model.data.names])

    def plot_contours(
        self,
        periods: Any = (10, 100),
        event: str = "both",
        newdata: Any = None,
        responses: Sequence[int | str] | None = None,
        ax: Any = None,
    ) -> Figure:
        """Draw :meth:`contours`, over the data if the model has no covariates.

        With more than two responses, the rows shown are those in which the others are extreme.

        Examples
        --------
        >>> import evmodels as evm
        >>> air = evm.datasets.load("winter")[["NO", "PM10"]]
        >>> figure = evm.LogisticRamosLedford(air, quantile=0.8, per_year=120).fit().plot_contours()
        """
        from ...plots.pairs import plot_contours

        pair, curves = self._pair(responses), self.contours(periods, event, newdata, responses)
        shown = np.ones(self.nobs, dtype=bool)
        for j, margin in enumerate(self._fit.margins):
            shown &= margin.above | (j in pair)
        data = None if self._covariates else self.model.data.endog[shown][:, pair]
        kind = "either" if event == "either" else "both"
        return plot_contours(curves.iloc[:, [0, pair[0] + 1, pair[1] + 1]], kind, data, ax)

    def _by_response(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        return stack("response", self.model.data.names, tables, bool(self._covariates))

    def return_level(
        self,
        periods: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return each response's own return levels, from its GPD and with that model's options.

        Returns
        -------
        DataFrame
            ``response``, ``period``, ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> air = evm.datasets.load("winter")[["NO", "PM10"]]
        >>> res = evm.LogisticRamosLedford(air, quantile=0.8, per_year=120).fit()
        >>> res.return_level(10)["response"].tolist()
        ['NO', 'PM10']
        """
        margins = map(self.margin, self.model.data.names)
        return self._by_response(
            [m.return_level(periods, newdata, alpha, method, **options) for m in margins]
        )

    def return_period(
        self,
        levels: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return each response's own return period for its level: see :meth:`return_level`.

        ``levels`` holds points, as for :meth:`joint_sf`. For all at once, see
        :meth:`joint_return_period`.
        """
        values, _ = self.model.data.points(levels)
        pairs = [(self.margin(j), own) for j, own in enumerate(values.T)]
        return self._by_response(
            [m.return_period(y, newdata, alpha, method, **options) for m, y in pairs]
        )
