"""Joint and conditional probabilities, joint return periods and their contours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure
from ..base.storms import StormModel
from ..dependence.base import Dependence
from ..dependence.joint_law import Event
from ..errors import (
    DataError,
    DataWarning,
    ExtrapolationWarning,
    check_between,
    check_choice,
    check_limit,
    warn,
)
from ..formula import ModelData
from ..inference.rows import Rows
from ..inference.uncertainty import Profile
from ..laws.fitted import FittedLaw
from ..laws.storm_counts import StormCount, describe
from ..series.clustering import Storms
from ..series.recurrence import ANNUAL, Recurrence
from .levels import Levels

#: The most contours in one call, the most points, and the most with a profile interval.
MAX_CONTOURS, MAX_POINTS, MAX_PROFILES = 1000, 1_000_000, 1000


class JointEvents(Levels):
    """The answers of a ``_law``, in rows, years and storms."""

    #: The default method of a probability's interval.
    _event_method = "delta"

    @property
    def _law(self) -> FittedLaw:
        raise NotImplementedError

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        return self._law.draw(rows, nsim, rng)

    @property
    def _rows_a_year(self) -> float:
        return self.model._rows_a_year()

    @property
    def _storms(self) -> Storms | None:
        return self.model._storms if isinstance(self.model, StormModel) else None

    @property
    def _is_grouped(self) -> bool:
        """Whether the fit's own errors allow for dependent rows."""
        return self._groups is not None

    @property
    def _fading(self) -> str:
        """Says so if the dependence fades with the level, and the fitted family cannot."""
        return ""

    def _storm_notes(self, otherwise: list[str]) -> list[str]:
        """The summary's note on the storms or, if none are counted, the notes given."""
        if self._storms is None:
            return otherwise
        return [describe(self._storms, getattr(self.model, "run", None), self._is_grouped)]

    def _answer(
        self,
        event: Event,
        points: Any,
        newdata: Any,
        alpha: float | None,
        method: Any,
        options: dict[str, Any],
        rule: Recurrence = ANNUAL,
    ) -> Any:
        """The probabilities of an event of a row, or the return periods of an event of a year."""
        if alpha is None and method not in (None, "delta", "wald"):
            alpha = 0.05
        if alpha is None:
            self._check_options(options, "Give alpha too, which asks for intervals.")
        else:
            how = self._uncertainty(alpha, self._or(method, self._event_method), options)
            storms, resampled = self._storms, options.get("block", 1) != 1 or self._is_grouped
            if storms is not None and not storms.doubt and not resampled:
                counted = storms.evident if event.per_year is None else event.index is not None
                how.inflation = storms.inflation if counted else 1.0
        values, rows, flat = self._at_points(points, newdata)
        most = MAX_PROFILES if alpha is not None and isinstance(how, Profile) else MAX_POINTS
        check_limit("The number of points", len(values), most, "Give them in batches.")
        if alpha is not None:
            how.check_count(len(values))
        self._law.joint(rows).check(event, values)
        if self._fading:
            warn(self._fading, ExtrapolationWarning)
        if event.per_year is None:
            quantity = self._law.chance(event, values, rows)
        else:
            quantity = self._law.periods(event, values, rows, rule, alpha)
        if alpha is not None:
            return how.table(quantity, rows.index)
        estimate = quantity.report(np.array([quantity.estimate]))[0]
        if self._or(method, "") == "posterior":
            (how := self._uncertainty(0.05, "posterior", {})).check_count(len(values))
            estimate = how.band(quantity)[0]
        return float(estimate[0]) if flat else estimate

    def _orthant(self, above: bool | None, given: Any = None) -> Event:
        """Every response lies above its level, below it, or for None beyond it in its own tail."""
        passed = tuple(above is None or above == bool(sign > 0) for sign in self._signs)
        if len(passed) > 2 and not all(passed):
            raise DataError(
                "With more than two responses the model gives only the chance that all are "
                "extreme: joint_sf for upper tails, joint_cdf for lower, joint_exceedance for any."
            )
        return Event(passed, given)

    def joint_sf(
        self,
        points: Any,
        newdata: Any = None,
        alpha: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Any:
        """Return the probability that every response lies above its level, in one row.

        For ``ACER`` it is that of a year's extremes.

        Parameters
        ----------
        points : array-like, dict or DataFrame
            In the data's units, and beyond any thresholds. A table may hold the covariates too.
        newdata : DataFrame or dict, optional
            Covariates, needed if the model has any: one row, or one for each point.
        alpha : float, optional
            Ask for intervals that cover ``1 - alpha``. They allow for the error of the margins.
        method : {"delta", "profile", "bootstrap"}, optional
            The default is the delta method for a likelihood model, ``"envelope"`` for ``ACER``
            and the bootstrap for ``MaxLinear``. Any but ``"delta"`` implies an ``alpha`` of 0.05.
        **options
            For the bootstrap, the arguments of :meth:`bootstrap`.

        Returns
        -------
        float, ndarray or DataFrame
            With intervals, the columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.BivariateEV(evm.datasets.load("sealevel")[["dover", "harwich"]]).fit()
        >>> round(res.joint_sf({"dover": 4.2, "harwich": 3.3}), 3)
        0.016
        """
        return self._answer(self._orthant(True), points, newdata, alpha, method, options)

    def joint_cdf(
        self,
        points: Any,
        newdata: Any = None,
        alpha: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Any:
        """Return the probability that every response lies below its level. See :meth:`joint_sf`."""
        return self._answer(self._orthant(False), points, newdata, alpha, method, options)

    def joint_exceedance(
        self,
        points: Any,
        newdata: Any = None,
        alpha: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Any:
        """Return the probability that every response is beyond its level, in its own tail.

        This is :meth:`joint_sf` for upper tails and :meth:`joint_cdf` for lower ones.
        """
        return self._answer(self._orthant(None), points, newdata, alpha, method, options)

    def conditional_sf(
        self,
        points: Any,
        given: int | str = 0,
        newdata: Any = None,
        alpha: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Any:
        """Return the probability that the others lie above their levels, given that one does.

        ``given`` is that response's name or position. The rest is as in :meth:`joint_sf`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.BivariateEV(evm.datasets.load("sealevel")[["dover", "harwich"]]).fit()
        >>> res.conditional_sf([4.2, 3.3], given="dover") > res.joint_sf([4.2, 3.3])
        True
        """
        event = self._orthant(True, self.model.data.position(given))
        return self._answer(event, points, newdata, alpha, method, options)

    def conditional_cdf(
        self,
        points: Any,
        given: int | str = 0,
        newdata: Any = None,
        alpha: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Any:
        """Return what :meth:`conditional_sf` does, with "below" for "above"."""
        event = self._orthant(False, self.model.data.position(given))
        return self._answer(event, points, newdata, alpha, method, options)

    def _yearly(self, event: str, extremal_index: Any = None) -> Event:
        every = check_choice("event", event, ("both", "all", "either")) != "either"
        if not every and len(self._signs) > 2:
            raise DataError(
                "event='either' is for two responses: with more, the model does not give the "
                "chance that only some are extreme. Fit the pair that you mean."
            )
        row = self._orthant(None) if every else Event(None)
        return replace(row, per_year=self._rows_a_year, index=self._count(every, extremal_index))

    def _count(self, every: bool, given: Any) -> StormCount | None:
        """How an event's rows group into storms; None if each is one."""
        if given is not None:
            given = check_between("extremal_index", given, 0, np.nextafter(1, 2))
        if not isinstance(self.model, StormModel):
            if given not in (None, 1):
                raise DataError(
                    f"{type(self.model).__name__} is a model of extremes, which count each storm "
                    "once already. Leave extremal_index out."
                )
            return None
        self.model._check_peaks(range(len(self._signs)), "both" if every else "either")
        if given is not None:
            return None if given == 1 else StormCount(None, every, given)
        if self._storms is not None and self._storms.doubt:
            warn(self._storms.doubt, DataWarning)
            return None
        return None if self._storms is None else StormCount(self._storms, every, None)

    def joint_return_period(
        self,
        points: Any,
        event: str = "both",
        newdata: Any = None,
        alpha: float | None = None,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        extremal_index: float | None = None,
        **options: Any,
    ) -> Any:
        """Return one over the chance that a year passes all the levels, or either of two.

        ``event`` is ``"both"`` (or ``"all"``) or ``"either"``. Block extremes, and those of
        ``ACER``, need not pass the levels at one time. For other models they must be passed in one
        row, and rows that do so in one storm count once.

        The ``extremal_index`` is the number of storms over the number of such rows. By default it
        is estimated if the rows cluster or the model has a ``run``, and intervals include its
        error. 1 takes the rows as independent. With ``recurrence="mean"`` the period is the mean
        time between storms. The rest is as in :meth:`joint_sf`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.BivariateEV(evm.datasets.load("sealevel")[["dover", "harwich"]]).fit()
        >>> round(res.joint_return_period({"dover": 4.2, "harwich": 3.3}))
        61
        """
        rule, yearly = Recurrence.of(recurrence), self._yearly(event, extremal_index)
        return self._answer(yearly, points, newdata, alpha, method, options, rule)

    def contours(
        self,
        periods: Any,
        event: str = "both",
        newdata: Any = None,
        responses: Sequence[int | str] | None = None,
        *,
        recurrence: str = "annual",
        extremal_index: float | None = None,
    ) -> pd.DataFrame:
        """Return the curves on which :meth:`joint_return_period` has the given values.

        They stop where the model does, as at a threshold. These are contours of exceedance
        probability, not the environmental contours of IFORM.

        Parameters
        ----------
        periods : float or array-like
        event : {"both", "all", "either"}
        newdata : DataFrame or dict, optional
            One row of covariates, needed if the model has any.
        responses : (name, name), optional
            Those that vary; by default the first two. Any others are at their thresholds.
        recurrence, extremal_index
            As for :meth:`joint_return_period`.

        Returns
        -------
        DataFrame
            ``period`` and a column for each response.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.BivariateEV(evm.datasets.load("sealevel")[["dover", "harwich"]]).fit()
        >>> list(res.contours([10, 100]))
        ['period', 'dover', 'harwich']
        """
        years, pair = (
            (rule := Recurrence.of(recurrence)).read(periods),
            read_pair(self.model.data, responses),
        )
        check_limit("The number of periods", len(years), MAX_CONTOURS)
        row, yearly = self._single_row(newdata, "A contour"), self._yearly(event, extremal_index)
        if self._fading:
            warn(self._fading, ExtrapolationWarning)
        points = self._law.contours(yearly, years, row, rule, pair)
        return pd.DataFrame(points, columns=["period", *self.model.data.names])

    def _shown_data(self, pair: list[int]) -> Array:
        """The data that belong under the contours of a pair."""
        return self.model.data.endog

    def _seen_contours(self, periods: Any, event: str, pair: list[int], rule: Recurrence) -> Any:
        """Any empirical contours to draw beside the fitted ones."""
        return None

    def plot_contours(
        self,
        periods: Any = (10, 100),
        event: str = "both",
        newdata: Any = None,
        ax: Any = None,
        *,
        responses: Sequence[int | str] | None = None,
        recurrence: str = "annual",
        extremal_index: float | None = None,
    ) -> Figure:
        """Draw :meth:`contours`, over the data if the model has no covariates.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.BivariateEV(evm.datasets.load("sealevel")[["dover", "harwich"]]).fit()
        >>> figure = res.plot_contours([10, 100], "either")
        """
        pair, curves = (
            read_pair(self.model.data, responses),
            self.contours(
                periods,
                event,
                newdata,
                responses,
                recurrence=recurrence,
                extremal_index=extremal_index,
            ),
        )
        data = None if self._covariates else self._shown_data(pair)[:, pair]
        return plots.pairs.plot_contours(
            curves.iloc[:, [0, pair[0] + 1, pair[1] + 1]],
            event,
            data,
            ax,
            self._seen_contours(periods, event, pair, Recurrence.of(recurrence)),
        )


def measures_table(dependence: Dependence) -> pd.DataFrame:
    """A summary's row of dependence measures."""
    short = {
        "extremal_coefficient": "theta",
        "kendall_tau": "Kendall",
        "spearman_rho": "Spearman",
        "log_correlation": "log corr",
    }
    measures = dependence.measures().rename(short).map("{:.3f}".format)
    return measures.to_frame("Dependence").T


def read_pair(data: ModelData, responses: Sequence[int | str] | None) -> list[int]:
    """Return the positions of two responses; by default the first two."""
    chosen = (0, 1) if responses is None else responses
    pair = [data.position(j) for j in chosen] if np.ndim(chosen) == 1 else []
    if len(pair) != 2 or pair[0] == pair[1]:
        raise DataError(f"responses must name two different ones, not {responses!r}.")
    return pair
