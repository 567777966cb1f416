"""The results of the threshold model of a pair."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._typing import Array, Number
from ...autodiff import where
from ...base.responses import stack
from ...dependence.base import Dependence
from ...dependence.drawing import plot_pickands
from ...distributions import gpd
from ...errors import DataError
from ...results.joint import Event, Parameters
from ..recurrence import in_a_year
from .results import FamilyResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def tail_exponential(excess: Array, rate: Number, log_scale: Number, shape: Number) -> Number:
    """Return ``-log F`` at an excess, kept positive beyond the end of the support."""
    u = np.minimum(gpd.to_exponential(excess, log_scale, shape), 190.0)
    return -np.log1p(-rate * np.exp(-u))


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
    is that of a row which passes the levels, with the rows of a year taken as independent.
    ``simulate`` draws whole rows, and fills in the values that do not pass a threshold from the
    data's own.
    """

    @property
    def threshold(self) -> pd.Series:
        """Each response's threshold, in its own units."""
        return self.model.threshold

    def _in_a_year(
        self, event: Event, per_year: float, parameters: Parameters, x: Number, y: Number
    ) -> Number:
        return in_a_year(np.minimum(self._in_a_row(event, parameters, x, y), 1.0), per_year)

    def _tail(self, j: int, parameters: Parameters) -> tuple[Number, Number, Number]:
        """A response's rate, log scale and shape."""
        name = self.model.data.names[j]
        rate, scale, shape = (parameters[f"{name}.{k}"] for k in ("rate", "scale", "shape"))
        return rate, np.log(scale), shape

    def _to_exponential(self, j: int, levels: Array, parameters: Parameters) -> Number:
        threshold = self.model._levels[j]
        excess = self.model._sign * (levels - threshold)
        free = excess == -np.inf
        short = (excess < -1e-12 * abs(threshold)) & ~free
        if short.any():
            raise DataError(
                f"The level {levels[short][0]:g} of {self.model.data.names[j]!r} does not pass its "
                f"threshold of {threshold:g}, and the model says nothing there. Give a more "
                "extreme level, or fit with a less extreme threshold."
            )
        return where(free, 665.0, tail_exponential(excess, *self._tail(j, parameters)))

    @np.errstate(all="ignore")
    def _from_exponential(self, j: int, x: Array, parameters: Parameters) -> Number:
        """Levels; those short of the threshold extend the same curve, and must not be shown."""
        rate, *margin = self._tail(j, parameters)
        excess = gpd.from_exponential(np.log(rate) - np.log(-np.expm1(-x)), *margin)
        return self.model._levels[j] + self.model._sign * excess

    def _passes(self, j: int, levels: Any) -> Array:
        return self.model._sign * (np.asarray(levels) - self.model._levels[j]) >= 0

    def contours(self, periods: Any, event: str = "both", newdata: Any = None) -> pd.DataFrame:
        """Return the parts of the curves of equal joint return period beyond both thresholds.

        The arguments and the table are those of ``BivariateEV``'s results.
        """
        curves = super().contours(periods, event, newdata)
        kept = curves[self._passes(0, curves.iloc[:, 1]) & self._passes(1, curves.iloc[:, 2])]
        lost = np.setdiff1d(curves.iloc[:, 0], kept.iloc[:, 0])
        if len(lost):
            raise DataError(
                f"The contour of {lost[0]:g} years does not pass both thresholds, and the model "
                "says nothing there. Ask for a longer period."
            )
        return kept.reset_index(drop=True)

    def _check_levels(self, j: int, levels: Array, periods: Array) -> None:
        short = periods[~self._passes(j, levels)]
        if len(short):
            raise DataError(
                f"The period {short[0]:g} has no level: that of {self.model.data.names[j]!r} does "
                "not pass its threshold. Ask for a longer period, or fit with a less extreme "
                "threshold."
            )

    @np.errstate(all="ignore")
    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        model, size = self.model, len(next(iter(parameters.values())))
        x = model.family.draw(size, rng, *self._family_values(parameters))
        draws = np.empty((size, 2))
        for j in (0, 1):
            rest = np.sort(model._sign * model.data.endog[model._excess[:, j] == 0, j])
            share = np.exp(-x[:, j]) / (1 - self._tail(j, parameters)[0])
            short = model._sign * rest[np.minimum(share * len(rest), len(rest) - 1).astype(int)]
            draws[:, j] = np.where(share > 1, self._from_exponential(j, x[:, j], parameters), short)
        return draws

    # Diagnostics

    @np.errstate(all="ignore")
    def _residuals(self) -> Array:
        """Each excess; then, where both pass, the second given the first and that it passes."""
        parameters, excess = self._parameters(self._rows()), self.model._excess
        tails = [self._tail(j, parameters) for j in (0, 1)]
        own = [gpd.to_exponential(excess[:, j], *tails[j][1:]) for j in (0, 1)]
        x, y = (tail_exponential(excess[:, j], *tails[j]) for j in (0, 1))
        further, passing = (
            1 - self.model.family.conditional_sf(x, level, *self._family_values(parameters))
            for level in (y, -np.log1p(-tails[1][0]))
        )
        joint = -np.log(np.clip(further / passing, 1e-300, 1))
        seen = np.c_[excess > 0, excess.all(axis=1)]
        return np.where(seen, np.column_stack([*own, joint]), np.nan)

    @property
    def resid(self) -> pd.DataFrame:
        """Each excess as a unit exponential, large for extremes; NaN short of the threshold."""
        return pd.DataFrame(self._residuals()[:, :2], self.model.data.index, self.model.data.names)

    def _points(self, find: Callable[[Array], pd.DataFrame]) -> pd.DataFrame:
        tables = [find(-np.expm1(-residuals)) for residuals in self._residuals().T]
        return stack("part", [*self.model.data.names, "joint"], tables)

    def plot_dependence(self, newdata: Any = None, ax: Any = None) -> Figure:
        """Draw the fitted ``A(w)`` against an estimate from the ranks of the exceedances.

        If the dependence has covariates, the fitted curve is for the row ``newdata``, or else for
        the middle row of the data.

        Examples
        --------
        >>> import evmodels as evm
        >>> sea = evm.datasets.load("wavesurge")[["wave", "surge"]]
        >>> figure = evm.BivariatePOT(sea, quantile=0.95).fit().plot_dependence()
        """
        model, rows = self.model, self._rows()
        if newdata is not None:
            rows = self._single_row(newdata, "The dependence")
        middle = rows.take([len(rows) // 2])
        label = "Fitted" if self._family_at(rows) else f"Fitted at row {middle.index[0]}"
        upper = np.nan_to_num(self._residuals()[:, :2], nan=-1.0)
        counted = _Counted(upper, -np.log1p(-model._rates.min()))
        curves: Any = {label: self._family_at(middle), "Counted": counted}
        return plot_pickands(curves, ax, names=model.data.names)

    def plot_scatter(self, ax: Any = None) -> Figure:
        """Draw one response against the other, with the thresholds.

        Examples
        --------
        >>> import evmodels as evm
        >>> sea = evm.datasets.load("wavesurge")[["wave", "surge"]]
        >>> figure = evm.BivariatePOT(sea, quantile=0.95).fit().plot_scatter()
        """
        from ...plots.common import GUIDE, axes
        from ...plots.pairs import plot_scatter

        ax, data = axes(ax), self.model.data
        ax.axvline(self.model._levels[0], linestyle="--", **GUIDE)
        ax.axhline(self.model._levels[1], linestyle="--", **GUIDE)
        return plot_scatter(data.endog, data.names, "Data and thresholds", ax)

    def _panels(self) -> list[Callable[..., Any]]:
        if self.model._excess.all(axis=1).any():
            return super()._panels()
        margins = [partial(plot, "margins") for plot in (self.plot_pp, self.plot_qq)]
        return [self.plot_scatter, self.plot_dependence, *margins]

    def _check_comparable(self, other: Any) -> None:
        super()._check_comparable(other)
        if not np.allclose(self.model._levels, other.model._levels, rtol=1e-12, atol=0):
            raise DataError(
                "The two fits have different thresholds, so their likelihoods are of different "
                "data. Fit both with the same."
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
        return super()._remarks() + self.model._doubts
