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
from ...distributions import rounding
from ...errors import DataWarning, warn
from ...results.differences import setting
from ...results.pairs import PairResults
from ...series.exceedances import CLUSTERS
from ..gpd import GPDResults, margin_fit
from .pot_likelihood import CensoredLikelihood, tail_exponential
from .results import FamilyResults


class _Counted(Dependence):
    """The exponent that the ranks show on the edge of the square of side ``reach``."""

    def __init__(self, upper: Array, reach: float) -> None:
        points = -np.log(pd.DataFrame(upper).rank().to_numpy() / (len(upper) + 1))
        self.points, self.size, self.reach = points[points.min(axis=1) < reach], len(upper), reach

    def _stable_tail(self, x: Array) -> Array:
        counts = np.array([(self.points < self.reach * row).any(axis=1).sum() for row in x])
        return np.clip(-np.log1p(-counts / self.size) / self.reach, x.max(axis=1), x.sum(axis=1))


class BivariatePOTResults(FamilyResults, PairResults):
    """The results of :class:`BivariatePOT`.

    Probabilities are for one row, and levels must lie beyond the thresholds. A joint return period
    is that of a storm in which a row passes the levels. With a ``run``, each response's own
    levels are those of a GPD of its storms' peaks. ``simulate`` draws whole rows, and fills in the
    values that do not pass a threshold from the data's own.
    """

    model: CensoredLikelihood

    @property
    def threshold(self) -> pd.Series:
        """Each response's threshold, in its own units."""
        return self.model.threshold

    def _level_tables(self, periods: Array, newdata: Any, *choice: Any) -> list[pd.DataFrame]:
        if self.model.run is None:
            return self._of_rows(super()._level_tables(periods, newdata, *choice))
        self._chosen_rows(newdata, "The return level")
        return self._each(lambda fit, _: fit._level_tables(periods, newdata, *choice))

    def _own_tails(self, newdata: Any) -> list[Any]:
        if self.model.run is None:
            return self._of_rows(super()._own_tails(newdata))
        self._chosen_rows(newdata, "The level")
        return self._each(lambda fit, _: fit._own_tails(newdata))

    def _period_tables(self, levels: Any, newdata: Any, *choice: Any) -> list[pd.DataFrame]:
        if self.model.run is None:
            return self._of_rows(super()._period_tables(levels, newdata, *choice))
        points, rows, _ = self._at_points(levels, newdata)

        def periods(fit: Any, j: int) -> list[pd.DataFrame]:
            tail = fit._tail(rows.newdata, "The return period")
            tail = tail.take(np.arange(len(points)) % len(tail.rows))
            how = fit._level_uncertainty(*choice[1:])
            return [tail.return_periods(points[:, j], choice[0], how).set_axis(rows.index)]

        return self._each(periods)

    def _of_rows(self, tables: list[Any]) -> list[Any]:
        """Pass on each response's own answers, which count rows, with any warning against that."""
        self.model._check_peaks([0, 1], "either")
        if self._storms is not None:
            warn(CLUSTERS.format(""), DataWarning)
        return tables

    def _univariate(self, j: int) -> GPDResults:
        return margin_fit(self, j, self.model._sign, self.model._levels[j])

    def _floor(self, j: int) -> float:
        return self.model._sign * self.model._levels[j]

    @property
    def _grids(self) -> list[rounding.Grid | None]:
        return [None, None]  # the likelihood itself puts a sample in its cells

    @cached_property
    def _fading(self) -> str:
        return self.model._fading("LogisticRamosLedford")

    @np.errstate(all="ignore")
    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        model, size = self.model, len(next(iter(parameters.values())))
        x = model.family.draw(size, rng, *self.model._family_values(parameters))
        draws = np.empty((2, size))
        for j, rest in enumerate(self._short):
            rank = np.exp(-x[:, j])
            rank *= len(rest) / (1 - parameters[f"{model.data.names[j]}.rate"])
            rest.take(rank.astype(int), out=draws[j], mode="clip")
            at = np.flatnonzero(rank > len(rest))
            margin = model._margin(j, {name: values[at] for name, values in parameters.items()})
            draws[j, at] = margin.level(x[at, j])
        return draws.T if model._sign > 0 else -draws.T

    @cached_property
    def _short(self) -> list[Array]:
        """Each response's signed values that do not pass its threshold, in order."""
        pairs = zip(self.model.data.endog.T, self.model._excess.T, strict=True)
        return [np.sort(self.model._sign * y[excess == 0]) for y, excess in pairs]

    # Diagnostics

    @np.errstate(all="ignore")
    def _residuals(self) -> Array:
        """Each excess; then, where both pass, the second given the first and that it passes."""
        excess, steps = self.model._excess, self.model._steps
        found, some = np.full((len(excess), 3), np.nan), (excess[:, 0] > 0) | (excess[:, 1] > 0)
        parameters, excess = self._parameters(self._rows().take(some)), excess[some]
        margins = (self.model._margin(j, parameters) for j in (0, 1))
        tails = [(np.exp(m.log_rate), m.log_scale, m.shape) for m in margins]
        own = [rounding.exponentials(excess[:, j], steps[j], *tails[j][1:]) for j in (0, 1)]
        x, y = (tail_exponential(excess[:, j], *tails[j], steps[j]) for j in (0, 1))
        further, passing = (
            1 - self.model.family.conditional_sf(x, level, *self.model._family_values(parameters))
            for level in (y, -np.log1p(-tails[1][0]))
        )
        joint = -np.log(np.clip(further / passing, 1e-300, 1))
        seen = np.c_[excess > 0, excess.all(axis=1)]
        found[some] = np.where(seen, np.column_stack([*own, joint]), np.nan)
        return found

    @property
    def resid(self) -> pd.DataFrame:
        """Each excess as a unit exponential, large for extremes; NaN short of the threshold."""
        return pd.DataFrame(self._residuals()[:, :2], self.model.data.index, self.model.data.names)

    def _uniforms(self) -> Array:
        return -np.expm1(-self._residuals())

    def _estimated_curves(self) -> dict[str, Dependence]:
        upper = np.nan_to_num(self._residuals()[:, :2], nan=-1.0)
        return {"Counted": _Counted(upper, -np.log1p(-self.model._rates.min()))}

    def plot_scatter(self, ax: Any = None) -> Figure:
        """Draw one response against the other, with the thresholds."""
        ax, data = plots.common.axes(ax), self.model.data
        ax.axvline(self.model._levels[0], linestyle="--", **plots.common.GUIDE)
        ax.axhline(self.model._levels[1], linestyle="--", **plots.common.GUIDE)
        return plots.pairs.plot_scatter(data.endog, data.names, "Data and thresholds", ax)

    def _panels(self) -> list[Callable[..., Any]]:
        if self.model._excess.all(axis=1).any():
            return super()._panels()
        margins = [partial(plot, "margins") for plot in (self.plot_pp, self.plot_qq)]
        return [self.plot_scatter, self.plot_dependence, *margins]

    def _difference(self, other: Any) -> str:
        ours, theirs = self.model, other.model
        levels = not np.allclose(ours._levels, theirs._levels, rtol=1e-12, atol=0)
        return (
            super()._difference(other)
            or setting("tails", (ours.extreme, theirs.extreme))
            or setting("resolutions", (ours._steps, theirs._steps))
            or levels * setting("thresholds", (ours._levels, theirs._levels))
        )

    def _facts(self) -> list[tuple[str, Any]]:
        facts, seen = super()._facts(), self.model._excess > 0
        facts[3:3] = [
            ("Thresholds", "{:.5g}, {:.5g}".format(*self.model._levels)),
            ("Exceedances", "{}, {}".format(*seen.sum(axis=0))),
            ("Joint exceedances", int(seen.all(axis=1).sum())),
        ]
        return facts

    def _remarks(self) -> list[str]:
        rounded = self.model._rounding_notes(self.model._levels)
        notes = super()._remarks() + [self._fading] * bool(self._fading)
        return notes + rounded + self._storm_notes([]) + self.model._doubts
