"""Probabilities, return periods and samples of a max-linear fit, in the data's units."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...base.predictors import SIGNS
from ...errors import (
    DataError,
    ExtrapolationWarning,
    check_choice,
    check_count,
    check_limit,
    read_periods,
    warn,
)
from ...inference.batch import Status
from ...inference.uncertainty.bootstrap import generator, report_failures
from ...results.likelihood import MAX_SIMULATED
from ..recurrence import CONTOUR_POINTS, beyond_the_end, contour_points, in_a_year, periods_of
from .calibration import calibrated, plausible
from .distance import Law
from .levels import MaxLinearLevels, refuse_newdata
from .margin import Margin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A probability, from a law and rows of ``-log F``, which is small for extreme levels.
Event = Callable[[Law, Array], Array]


def _both(law: Law, x: Array) -> Array:
    return law.sf(1 / x)


def _either(law: Law, x: Array) -> Array:
    return np.minimum(-np.expm1(-x).sum(axis=1) - _both(law, x), 1.0)


def _neither(law: Law, x: Array) -> Array:
    return law.cdf(1 / x)


EVENTS: dict[str, Event] = {"both": _both, "either": _either}


class MaxLinearProbabilities(MaxLinearLevels):
    """The part of a max-linear fit's results that uses its margins."""

    @np.errstate(all="ignore")
    def _chances(self, event: Event, points: Any, newdata: Any, alpha: float | None) -> Any:
        refuse_newdata(newdata)
        self._recall_failure()
        values, flat = self.model.data.points(points)
        levels = SIGNS[self.model.extreme] * values.T

        self._check_levels(levels)
        estimate = event(self.dependence, _to_unit(self._fitted_margins, levels))
        if np.isnan(estimate).any():
            raise DataError(
                "The condition is impossible under the fitted model: its level lies beyond the "
                "end of the margin."
            )
        if self._misfit:
            warn(self._misfit)
        if alpha is None:
            return float(estimate[0]) if flat else estimate
        check_limit("The points times nboot", len(values) * self._options["nboot"], 1e8)
        draws = self._draws(event, levels)
        report_failures(len(self._refits) - len(draws), len(self._refits))
        return self._interval(pd.Series(estimate), draws, alpha)

    @cached_property
    def _refitted_margins(self) -> list[list[Margin]]:
        found = []
        for refit in self._refits:
            found.append(self.model._margins(self._resample(refit.seed)))
            for margin in found[-1]:
                margin.fitted = np.empty(0)  # or memory would grow as rows times resamples
        return found

    @cached_property
    def _plausible(self) -> list[Array | None]:
        rng = np.random.default_rng(self._options["rng"])
        return [plausible(margin, self.nobs, rng) for margin in self._fitted_margins]

    def _draws(self, event: Event, levels: Array) -> list[Array]:
        """An event's probabilities in each resample that has them."""
        needed = [m.needs_fit(y).any() for m, y in zip(self._fitted_margins, levels, strict=True)]
        usable = [
            (refit, margins)
            for refit, margins in zip(self._refits, self._refitted_margins, strict=True)
            # A shape on its bound is a short tail, which belongs in the interval.
            if all(m.status <= Status.BOUND or not n for m, n in zip(margins, needed, strict=True))
        ]
        x = np.reshape([_to_unit(margins, levels) for _, margins in usable], (-1, len(levels.T), 2))
        for j, margin in enumerate(self._fitted_margins):
            if needed[j]:
                x[..., j] = calibrated(margin, self._plausible[j], levels[j], x[..., j])
        laws = (self.model._distance.law(refit.point) for refit, _ in usable)
        draws = [
            event(law, row) for law, row in zip(laws, x, strict=True) if not np.isnan(row).any()
        ]
        return [draw for draw in draws if not np.isnan(draw).any()]

    def _check_levels(self, levels: Array) -> None:
        pairs, quantile = np.isfinite(levels).all(axis=0), self.model.quantile
        for margin, y in zip(self._fitted_margins, levels, strict=True):
            margin.check(y)
            x = margin.to_unit(y)
            if np.any(np.isfinite(y) & (x == 0)):
                warn(beyond_the_end(margin.name), ExtrapolationWarning)
            if np.any(pairs & (-np.expm1(-x) > 1.1 * (1 - quantile))):
                warn(
                    f"A level of {margin.name!r} is short of quantile {quantile:g}, outside the "
                    "region in which the dependence was fitted.",
                    ExtrapolationWarning,
                )

    def joint_sf(self, points: Any, newdata: Any = None, alpha: float | None = None) -> Any:
        """Return the probability, for one row, that both responses lie above a point.

        Parameters
        ----------
        points : array-like, dict or DataFrame
            Pairs in the data's units. ``-inf`` leaves a response out.
        newdata : None
            The model has no covariates.
        alpha : float, optional
            Ask for bootstrap intervals that cover ``1 - alpha``. They allow for the uncertainty
            of the margins and of the coefficients, but not of the ``kind``.

        Returns
        -------
        float, ndarray or DataFrame
            With ``alpha``, the columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> sea = evm.datasets.load("sealevel")[["dover", "harwich"]]
        >>> res = evm.MaxLinear(sea, factors=3, margins="gev").fit()
        >>> round(res.joint_sf({"dover": 4.0, "harwich": 3.0}), 2)
        0.06
        """
        event = _both if self.model.extreme == "max" else _neither
        return self._chances(event, points, newdata, alpha)

    def joint_cdf(self, points: Any, newdata: Any = None, alpha: float | None = None) -> Any:
        """Return the probability that both responses lie below a point. See :meth:`joint_sf`."""
        event = _neither if self.model.extreme == "max" else _both
        return self._chances(event, points, newdata, alpha)

    def _conditional(self, above: bool, given: int | str) -> Event:
        j = self.model.data.position(given)
        if above == (self.model.extreme == "max"):
            return lambda law, x: np.minimum(_both(law, x) / -np.expm1(-x[:, j]), 1.0)
        return lambda law, x: np.minimum(_neither(law, x) / np.exp(-x[:, j]), 1.0)

    def conditional_sf(
        self, points: Any, given: int | str = 0, newdata: Any = None, alpha: float | None = None
    ) -> Any:
        """Return the probability that one response lies above its level, given that the other does.

        ``given`` is the name or position of the response that is known to. The rest is as in
        :meth:`joint_sf`.
        """
        return self._chances(self._conditional(True, given), points, newdata, alpha)

    def conditional_cdf(
        self, points: Any, given: int | str = 0, newdata: Any = None, alpha: float | None = None
    ) -> Any:
        """Return what :meth:`conditional_sf` does, with "below" for "above"."""
        return self._chances(self._conditional(False, given), points, newdata, alpha)

    def joint_return_period(
        self, points: Any, event: str = "both", newdata: Any = None, alpha: float | None = None
    ) -> Any:
        """Return one over the chance that some row in a year passes both levels, or either.

        ``event`` is ``"both"`` or ``"either"``. The rest is as in :meth:`joint_sf`. The model needs
        ``per_year``, and takes the rows to be independent.
        """
        chosen, rows = EVENTS[check_choice("event", event, EVENTS)], self.model._rows_a_year()
        return periods_of(in_a_year(self._chances(chosen, points, newdata, alpha), rows))

    def contours(self, periods: Any, event: str = "both", newdata: Any = None) -> pd.DataFrame:
        """Return the curves on which :meth:`joint_return_period` has the given values.

        With ``quantile`` they stop at the edge of the fitted region.

        Parameters
        ----------
        periods : float or array-like
        event : {"both", "either"}
        newdata : None
            The model has no covariates.

        Returns
        -------
        DataFrame
            ``period`` and a column for each response.
        """
        refuse_newdata(newdata)
        self._recall_failure()
        chosen, years = EVENTS[check_choice("event", event, EVENTS)], read_periods(periods)
        law, rows = self.dependence, self.model._rows_a_year()
        x = contour_points(lambda pairs: in_a_year(chosen(law, pairs), rows), years, event, rows)
        inside = np.exp(-x).min(axis=1) >= self.model.quantile
        if not inside.reshape(len(years), -1).any(axis=1).all():
            raise DataError(
                f"The contour of {years.min():g} years is short of quantile "
                f"{self.model.quantile:g}, where the dependence was fitted. Use longer periods."
            )
        if self.model.margins == "ranks" and x[inside].min() < 1 / self.nobs:
            raise DataError("The contours go beyond the data. Use margins='gpd' or 'gev'.")
        if self._misfit:
            warn(self._misfit)
        table = np.column_stack([years.repeat(CONTOUR_POINTS), self._levels(x)])[inside]
        return pd.DataFrame(table, columns=["period", *self.model.data.names])

    def plot_contours(
        self, periods: Any = (10, 100), event: str = "both", newdata: Any = None, ax: Any = None
    ) -> Figure:
        """Draw :meth:`contours` over the data."""
        from ...plots.pairs import plot_contours

        return plot_contours(
            self.contours(periods, event, newdata), event, self.model.data.endog, ax
        )

    def _levels(self, x: Array) -> Array:
        levels = [m.from_unit(column) for m, column in zip(self._fitted_margins, x.T, strict=True)]
        return SIGNS[self.model.extreme] * np.column_stack(levels)

    def simulate(self, nsim: int = 1, rng: Seed = None, newdata: Any = None) -> pd.DataFrame:
        """Draw new samples from the fitted model, in the data's units.

        With ``quantile``, only the joint tail of a sample was fitted. With ``margins="ranks"``,
        the draws stay within the range of the data.

        Parameters
        ----------
        nsim : int
            The number of samples, each with one draw for each row.
        rng : int or Generator, optional
        newdata : None
            The model has no covariates.

        Returns
        -------
        DataFrame
            A column for each response; the samples are under the index level ``sample``.
        """
        refuse_newdata(newdata)
        self._recall_failure()
        size, data = check_count("nsim", nsim) * self.nobs, self.model.data
        check_limit("nsim times the rows", size, MAX_SIMULATED / 2)
        draws = self._levels(1 / self.dependence.rvs(size, generator(rng)))
        rows = [range(nsim), data.index.to_flat_index()]
        index = pd.MultiIndex.from_product(rows, names=["sample", data.index.name])
        return pd.DataFrame(draws, index, data.names)


def _to_unit(margins: list[Margin], levels: Array) -> Array:
    return np.abs([margin.to_unit(y) for margin, y in zip(margins, levels, strict=True)]).T
