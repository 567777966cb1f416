"""The results of the threshold model of a pair."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ... import plots
from ..._typing import Array, Figure
from ...dependence.base import Dependence
from ...errors import DataWarning, warn
from ...results.differences import setting
from ...results.levels import Levels
from ...results.records import Asked
from ...series.exceedances import CLUSTERS
from ...series.recurrence import Recurrence
from ..gpd import GPDResults, own_gpd
from .pot_likelihood import CensoredLikelihood
from .results import FamilyResults


class _Counted(Dependence):
    """The exponent that the ranks show on the edge of the square of side ``reach``."""

    def __init__(self, upper: Array, reach: float) -> None:
        points = -np.log(pd.DataFrame(upper).rank().to_numpy() / (len(upper) + 1))
        self.points, self.size, self.reach = points[points.min(axis=1) < reach], len(upper), reach

    def _stable_tail(self, x: Array) -> Array:
        counts = np.array([(self.points < self.reach * row).any(axis=1).sum() for row in x])
        return np.clip(-np.log1p(-counts / self.size) / self.reach, x.max(axis=1), x.sum(axis=1))


class BivariatePOTResults(FamilyResults):
    """The results of :class:`BivariatePOT`.

    Probabilities are for one row, and levels must lie beyond the thresholds. A joint return period
    is that of a storm in which a row passes the levels. With a ``run``, each response's own
    levels are those of a GPD of its storms' peaks. ``simulate`` draws whole rows, and fills in the
    values that do not pass a threshold from the data's own.
    """

    model: Any  # a BivariatePOT, whose module imports this one
    _likelihood: CensoredLikelihood

    @property
    def threshold(self) -> pd.Series:
        """Each response's threshold, in its own units."""
        return self.model.threshold

    def _level_tables(
        self, periods: Array, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        if self.model.run is None:
            return self._of_rows(super()._level_tables(periods, newdata, rule, asked))
        return Levels._level_tables(self, periods, newdata, rule, asked)

    def _own_tails(self, newdata: Any) -> list[Any]:
        if self.model.run is None:
            return self._of_rows(super()._own_tails(newdata))
        return Levels._own_tails(self, newdata)

    def _period_tables(
        self, levels: Any, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        if self.model.run is None:
            return self._of_rows(super()._period_tables(levels, newdata, rule, asked))
        points, rows, _ = self._at_points(levels, newdata)

        def periods(fit: Any, j: int) -> list[pd.DataFrame]:
            tail = fit._tail(rows.newdata, "The return period")
            tail = tail.take(np.arange(len(points)) % len(tail.rows))
            how = fit._level_uncertainty(*asked)
            return [tail.return_periods(points[:, j], rule, how).set_axis(rows.index)]

        return self._each(periods)

    def _of_rows(self, tables: list[Any]) -> list[Any]:
        """Pass on each response's own answers, which count rows, with any warning against that."""
        self.model._check_peaks([0, 1], "either")
        if self._storms is not None:
            warn(CLUSTERS.format(""), DataWarning)
        return tables

    def _univariate(self, j: int) -> GPDResults:
        own = self._likelihood
        return own_gpd(self.model, j, own.sign, own.levels[j], self.fixed, self._record_groups)

    @property
    def _floors(self) -> list[float]:
        return list(self._likelihood.sign * self._likelihood.levels)

    @cached_property
    def _fading(self) -> str:
        return self.model._fading("LogisticRamosLedford")

    # Diagnostics

    @property
    def resid(self) -> pd.DataFrame:
        """Each excess as a unit exponential, large for extremes; NaN short of the threshold."""
        return pd.DataFrame(
            self._estimate.residuals()[:, :2], self.model.data.index, self.model.data.names
        )

    def _uniforms(self) -> Array:
        return -np.expm1(-self._estimate.residuals())

    def _estimated_curves(self) -> dict[str, Dependence]:
        upper = np.nan_to_num(self._estimate.residuals()[:, :2], nan=-1.0)
        return {"Counted": _Counted(upper, -np.log1p(-self._likelihood.rates.min()))}

    def plot_scatter(self, ax: Any = None) -> Figure:
        """Draw one response against the other, with the thresholds."""
        ax, data = plots.common.axes(ax), self.model.data
        ax.axvline(self._likelihood.levels[0], linestyle="--", **plots.common.GUIDE)
        ax.axhline(self._likelihood.levels[1], linestyle="--", **plots.common.GUIDE)
        return plots.pairs.plot_scatter(data.endog, data.names, "Data and thresholds", ax)

    def _panels(self) -> list[Callable[..., Any]]:
        if self._likelihood.excess.all(axis=1).any():
            return super()._panels()
        margins = [partial(plot, "margins") for plot in (self.plot_pp, self.plot_qq)]
        return [self.plot_scatter, self.plot_dependence, *margins]

    def _difference(self, other: Any) -> str:
        ours, theirs = self._likelihood, other.model.likelihood
        levels = not np.allclose(ours.levels, theirs.levels, rtol=1e-12, atol=0)
        return (
            super()._difference(other)
            or setting("tails", (self.model.extreme, other.model.extreme))
            or setting("resolutions", (ours.steps, theirs.steps))
            or levels * setting("thresholds", (ours.levels, theirs.levels))
        )

    def _facts(self) -> list[tuple[str, Any]]:
        facts, seen = super()._facts(), self._likelihood.excess > 0
        facts[3:3] = [
            ("Thresholds", "{:.5g}, {:.5g}".format(*self._likelihood.levels)),
            ("Exceedances", "{}, {}".format(*seen.sum(axis=0))),
            ("Joint exceedances", int(seen.all(axis=1).sum())),
        ]
        return facts

    def _remarks(self) -> list[str]:
        rounded = self.model._rounding_notes(self._likelihood.levels)
        notes = super()._remarks() + [self._fading] * bool(self._fading)
        return notes + rounded + self._storm_notes([]) + self.model._doubts
