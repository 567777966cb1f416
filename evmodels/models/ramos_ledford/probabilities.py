"""Joint and conditional probabilities of a Ramos-Ledford fit, in the data's units."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...errors import (
    DataError,
    ExtrapolationWarning,
    KeywordError,
    check_between,
    check_choice,
    check_limit,
    suggest,
    warn,
)
from ...results.estimates import Rows
from ...results.intervals import refuse_options
from ..recurrence import reversed_limits
from .events import EITHER, Chance, Event
from .resampling import Resampling

#: The most points in one call, and the most with a profile interval.
MAX_POINTS, MAX_PROFILES = 1_000_000, 1000
_OPTIONS = ("nboot", "rng", "n_jobs", "progress", "block")


class Probabilities(Resampling):
    """The chances of events at points of the joint tail."""

    def _check_inside(self, values: Array) -> None:
        for margin, given in zip(self._fit.margins, values.T, strict=True):
            y, threshold = margin.sign * given, margin.sign * margin.threshold
            # A threshold that was printed and typed again is still the threshold.
            outside = y < margin.threshold - 1e-12 * abs(threshold)
            if outside.any():
                raise DataError(
                    f"{margin.name} = {given[outside][0]:.6g} lies outside the joint tail, which "
                    f"is {'above' if margin.sign > 0 else 'below'} {threshold:.6g}. The model says "
                    "nothing there: count such events in the data, or fit with a less extreme "
                    "threshold."
                )
            beyond = (y > margin.highest) & np.isfinite(y)
            if beyond.any():
                raise DataError(
                    f"{margin.name} = {given[beyond][0]:.6g} lies beyond the data, which end at "
                    f"{margin.sign * margin.highest:.6g}, and ranks give it no probability. Use "
                    "margins='gpd'."
                )

    @np.errstate(all="ignore")
    def _chance(self, event: Event, values: Array, rows: Rows) -> Chance:
        parameters, columns = self._parameters(rows), []
        for j, margin in enumerate(self._fit.margins):
            y = np.maximum(margin.sign * values[:, j], margin.threshold)
            log_sf = margin.log_sf(y, self._margin_etas(parameters, j))
            columns.append(np.where(np.isfinite(y), log_sf, -np.inf))
        return Chance(self._fit, event, np.column_stack(columns))

    def _table(
        self,
        event: Event,
        points: Any,
        newdata: Any,
        alpha: float | None,
        method: str,
        options: dict[str, Any],
    ) -> tuple[pd.DataFrame, bool]:
        """An event's ``estimate`` and any limits, and whether the point was a flat one."""
        check_choice("method", method, ("delta", "profile", "bootstrap"))
        for keyword in set(options) - set(_OPTIONS):
            known = ("newdata", "alpha", "method", *_OPTIONS)
            raise KeywordError(f"There is no keyword {keyword!r}. {suggest(keyword, known)}")
        if method != "bootstrap":
            refuse_options(options, method)
        if alpha is None and method != "delta":
            alpha = 0.05
        values, rows, flat = self._at_points(points, newdata)
        most = MAX_PROFILES if method == "profile" else MAX_POINTS
        check_limit("The number of points", len(values), most, "Give them in batches.")
        self._check_inside(values)
        chance = self._chance(event, values, rows)
        self._judge_points(chance)
        table = pd.DataFrame({"estimate": chance.estimate}, rows.index)
        if alpha is None:
            return table, flat
        alpha = check_between("alpha", alpha, 0, 1)
        if method == "bootstrap":
            # The thresholds are held, so that the points stay in the joint tail of every refit.
            measure = partial(_estimate_of, event, points, newdata)
            draws = self._replicates(measure, {"threshold": self.threshold}, **options)
            limits = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0)
        else:
            pairs = range(0, 2 * values.shape[1], 2)
            designs = [rows.matrices[i : i + 2] if self._fit.pareto else [] for i in pairs]
            limits = chance.limits(values, designs, alpha, method)
            if (chance.estimate == 0).any():
                warn(
                    "An estimate is 0, as it is beyond the end of a fitted margin, so it has no "
                    "upper limit here. Use method='bootstrap'.",
                    ExtrapolationWarning,
                )
        return table.assign(lower=limits[0], upper=limits[1]), flat

    def _judge_points(self, chance: Chance) -> None:
        given = chance.event.given
        if given is not None and chance.event.passed and not chance.sf[:, given].all():
            raise DataError(
                f"The condition on {self.model.data.names[given]!r} is impossible under the fitted "
                "model: the level lies beyond the end of its range."
            )
        if chance.capped.any():
            warn(
                f"At {chance.capped.sum()} of {len(chance.sf)} points the family makes all "
                "responses together likelier than one alone, and the latter is used. The family "
                "is unreliable so far from equal marginal probabilities.",
                ExtrapolationWarning,
            )

    def _orthant(self, extreme: Array, given: Any, *arguments: Any) -> Any:
        """The chance that each response is on its ``extreme`` side, or on the other."""
        if not extreme.all() and len(extreme) > 2:
            raise DataError(
                "With more than two responses the model gives only the chance that all are "
                "extreme: joint_sf for upper tails, joint_cdf for lower, joint_exceedance for any."
            )
        j = None if given is None else self.model.data.position(given)
        if extreme.all():
            event, opposite = Event(given=j), False
        elif j is None:
            event = Event(-1.0, (int(extreme.argmax()),)) if extreme.any() else EITHER
            opposite = not extreme.any()
        else:
            event = Event(given=j) if extreme[j] else Event(-1.0, (1 - j,), j, passed=False)
            opposite = not extreme[1 - j]
        table, flat = self._table(event, *arguments)
        return shaped(reversed_limits(1 - table) if opposite else table, flat)

    def joint_exceedance(
        self,
        points: Any,
        newdata: Any = None,
        alpha: float | None = None,
        method: str = "delta",
        **options: Any,
    ) -> Any:
        """Return the probability that a row is beyond a point in every response's own tail.

        For upper tails this is :meth:`joint_sf`, whose arguments it has.

        Examples
        --------
        >>> import evmodels as evm
        >>> sea = evm.datasets.load("wavesurge") * [1, -1]
        >>> res = evm.LogisticRamosLedford(sea, extreme=["max", "min"]).fit()
        >>> round(res.joint_exceedance({"wave": 9, "surge": -0.5}), 4)
        0.001
        """
        every = np.ones(len(self.model.data.names), dtype=bool)
        return self._orthant(every, None, points, newdata, alpha, method, options)

    def joint_sf(
        self,
        points: Any,
        newdata: Any = None,
        alpha: float | None = None,
        method: str = "delta",
        **options: Any,
    ) -> Any:
        """Return the probability that a row lies above a point in every response.

        Parameters
        ----------
        points : array-like, dict or DataFrame
            In the data's units, at or beyond every threshold. A table may hold the covariates too.
        newdata : DataFrame or dict, optional
            Covariates, needed if the model has any: one row, or one for each point.
        alpha : float, optional
            Ask for intervals that cover ``1 - alpha``. Another ``method`` implies 0.05.
        method : {"delta", "profile", "bootstrap"}
            All three include the uncertainty of the margins. Only the bootstrap, with ``block``,
            allows for serial dependence.
        **options
            For the bootstrap, the arguments of :meth:`bootstrap`.

        Returns
        -------
        float, ndarray or DataFrame
            With intervals, the columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit()
        >>> res.joint_sf({"wave": 9, "surge": 0.5}, alpha=0.05).round(4)
           estimate   lower   upper
        0     0.001  0.0006  0.0018
        """
        return self._orthant(self.model._signs > 0, None, points, newdata, alpha, method, options)

    def joint_cdf(
        self,
        points: Any,
        newdata: Any = None,
        alpha: float | None = None,
        method: str = "delta",
        **options: Any,
    ) -> Any:
        """Return the probability that a row lies below a point in every response.

        For lower tails this is the joint tail's probability. See :meth:`joint_sf`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.LogisticRamosLedford(-evm.datasets.load("wavesurge"), extreme="min").fit()
        >>> round(res.joint_cdf([-9, -0.5]), 4)
        0.001
        """
        return self._orthant(self.model._signs < 0, None, points, newdata, alpha, method, options)

    def conditional_sf(
        self,
        points: Any,
        given: int | str = 0,
        newdata: Any = None,
        alpha: float | None = None,
        method: str = "delta",
        **options: Any,
    ) -> Any:
        """Return the probability that the others lie above their levels, given that one does.

        ``given`` is that response's name or position. The rest is as in :meth:`joint_sf`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit()
        >>> round(res.conditional_sf({"wave": 9, "surge": 0.5}, given="wave"), 2)
        0.35
        """
        j = self.model.data.position(given)
        return self._orthant(self.model._signs > 0, j, points, newdata, alpha, method, options)

    def conditional_cdf(
        self,
        points: Any,
        given: int | str = 0,
        newdata: Any = None,
        alpha: float | None = None,
        method: str = "delta",
        **options: Any,
    ) -> Any:
        """Return what :meth:`conditional_sf` does, with "below" for "above"."""
        j = self.model.data.position(given)
        return self._orthant(self.model._signs < 0, j, points, newdata, alpha, method, options)


def shaped(table: pd.DataFrame, flat: bool) -> Any:
    """Return a table with intervals as it is, and else its estimates: a float for a flat point."""
    if "lower" in table:
        return table
    return float(table["estimate"].iloc[0]) if flat else table["estimate"].to_numpy(copy=True)


def _estimate_of(event: Event, points: Any, newdata: Any, res: Probabilities) -> Array | None:
    """A refit's probabilities; None, for a failure, if it makes a condition impossible."""
    estimate = res._chance(event, *res._at_points(points, newdata)[:2]).estimate
    return None if np.isnan(estimate).any() else estimate
