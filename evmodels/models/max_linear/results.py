"""The results of a max-linear fit: probabilities, residuals, plots and the summary."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...base.predictors import SIGNS
from ...base.responses import cluster_notes, stack
from ...dependence.drawing import plot_pickands
from ...dependence.factors.algebra import flip
from ...dependence.factors.inverted import InvertedMaxLinear
from ...dependence.factors.max_linear import MaxLinear
from ...dependence.nonparametric.pickands import Empirical
from ...errors import DataError, check_choice
from ...inference.uncertainty import envelopes
from ...results.summary import coefficient_table
from . import diagnostics
from .distance import exceedance_table
from .estimates import law_measures
from .probabilities import MaxLinearProbabilities

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ASSUMED = {
    "transformed": "The transformed model takes any dependence to last however extreme the "
    "level. If it fades, far joint probabilities are too high: compare kind='mixture'.",
    "inverted": "The inverted model takes the dependence to fade, with chi = 0. If it lasts, far "
    "joint probabilities are too low: compare kind='mixture'.",
}


class MaxLinearResults(MaxLinearProbabilities):
    """The results of :class:`~evmodels.MaxLinear`.

    Examples
    --------
    >>> import evmodels as evm
    >>> sea = evm.datasets.load("sealevel")[["dover", "harwich"]]
    >>> res = evm.MaxLinear(sea, factors=3, margins="gev").fit()
    >>> round(res.dependence.chi(), 2)
    0.39
    >>> figure = res.plot_diagnostics()
    """

    # Residuals and plots

    @property
    def resid(self) -> pd.DataFrame:
        """Residuals that are unit exponential under the model, and large for extreme rows.

        ``both`` is minus the log of the chance that both variables pass the lower of the row's
        two quantiles; ``either``, that one passes the higher. With ``quantile`` the chances are
        conditional on passing it, and rows that do not are NaN.
        """
        law, scores, q = self.dependence, self.model._scores, self.model.quantile

        def both(u: Array) -> Array:
            return law.sf(np.column_stack([u, u]), "uniform")

        def either(u: Array) -> Array:
            return 2 * (1 - u) - both(u)

        found = {}
        for chance, x in [(both, scores.max(axis=1)), (either, scores.min(axis=1))]:
            u = np.exp(-x)
            found[chance.__name__] = np.where(
                u > q, np.log(chance(np.array([q])) / chance(u)), np.nan
            )
        return pd.DataFrame(found, self.model.data.index)

    def pp_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``part``, ``expected``, ``observed``, ``lower`` and ``upper`` of :attr:`resid`."""
        return self._stack(lambda e: envelopes.pp_points(-np.expm1(-e), alpha))

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the same columns as :meth:`pp_points`, on the exponential scale."""
        return self._stack(partial(envelopes.qq_points, alpha=alpha))

    def _stack(self, find: Callable[[Array], pd.DataFrame]) -> pd.DataFrame:
        resid = self.resid
        return stack("part", resid.columns, map(find, resid.to_numpy().T))

    def _plot_parts(self, points: pd.DataFrame, part: Any, title: str, scale: str, ax: Any) -> Any:
        from ...plots.probability import plot_points

        tables = dict(list(points.groupby("part")))
        if part is not None:
            tables = {part: tables[check_choice("part", part, tables)]}
        return plot_points(tables, title, scale, ax)

    def plot_pp(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`pp_points`: all, or the part ``"both"`` or ``"either"``."""
        return self._plot_parts(self.pp_points(alpha), part, "P-P plot", "probability", ax)

    def plot_qq(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`qq_points`, with the arguments of :meth:`plot_pp`."""
        return self._plot_parts(self.qq_points(alpha), part, "Q-Q plot", "exponential residual", ax)

    def _plot_levels(self, measure: str, alpha: float, ax: Any) -> Figure:
        from ...plots.max_linear import plot_levels

        widest = 1 - (self.model.quantile or 0.2)
        p = np.geomspace(widest, min(5 / self.nobs, widest / 2), 40)
        observed = exceedance_table(self.model._values, p).diagonal()
        table = diagnostics.by_level(self.dependence, measure, p, observed, self.nobs, alpha)
        return plot_levels(table, getattr(self.dependence, measure)(), measure, ax)

    def plot_chi(self, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw the observed ``chi`` against the level, over the model's and its envelope."""
        return self._plot_levels("chi", alpha, ax)

    def plot_chibar(self, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw the observed ``chibar`` against the level, over the model's and its envelope."""
        return self._plot_levels("chibar", alpha, ax)

    def plot_angles(
        self, angle: str = "difference", quantile: float | None = None, ax: Any = None
    ) -> Figure:
        """Draw an angular diagnostic: the data's distribution, the model's and its limit.

        Parameters
        ----------
        angle : {"difference", "share"}
            ``Y - X`` or ``X / (X + Y)``, on exponential margins.
        quantile : float, optional
            Use the rows in which ``X + Y`` is above this quantile. By default the top tenth, or
            less if the fit's ``quantile`` is higher, but 25 rows if there are that many.
        ax : Axes, optional
        """
        from ...plots.max_linear import plot_angles

        if quantile is None:
            quantile = min(max(0.9, self.model.quantile), max(1 - 25 / self.nobs, 0.5))
        table, rows = diagnostics.of_angle(
            self.dependence, flip(self.model._scores), angle, quantile
        )
        return plot_angles(table, angle, rows, self.model.data.names, ax)

    def plot_dependence(self, ax: Any = None) -> Figure:
        """Draw the fitted ``A`` and the CFG estimate; if inverted, those of the other tail."""
        law, scores = self.dependence, self.model._scores
        if isinstance(law, InvertedMaxLinear):
            law, scores = law.max_linear, flip(scores)
        if not isinstance(law, MaxLinear) or self.model.quantile:
            raise DataError(
                "A describes a transformed or inverted model of the whole distribution. "
                "Use plot_angles() or plot_chi()."
            )
        return plot_pickands({"Fitted": law, "CFG": Empirical(scores, "cfg", False, True)}, ax)

    def _panels(self) -> list[Callable[..., Any]]:
        difference, share = (partial(self.plot_angles, a) for a in ("difference", "share"))
        return [self.plot_pp, self.plot_chi, difference, self.plot_qq, self.plot_chibar, share]

    # The summary

    @property
    def margins(self) -> pd.DataFrame:
        """The fitted margins' threshold or location, scale and shape, in the data's units."""
        kind = self.model.margins
        if kind not in ("gpd", "gev"):
            return pd.DataFrame(index=self.model.data.names)
        sign = SIGNS[self.model.extreme]
        rows = [
            [np.nan] * 3 if m.failure else [sign * m.coef[0], np.exp(m.coef[1]), m.coef[2]]
            for m in self._fitted_margins
        ]
        columns = ["threshold" if kind == "gpd" else "loc", "scale", "shape"]
        return pd.DataFrame(rows, self.model.data.names, columns)

    def _facts(self) -> list[tuple[str, Any]]:
        model = self.model
        return [
            *super()._facts(),
            ("Kind", model.kind),
            ("Factors", " + ".join(map(str, model.factors))),
            ("Extreme", model.extreme),
            ("Fitted region", f"quantile > {model.quantile:g}" if model.quantile else "all"),
            ("Margins", model.margins),
            ("Distance", f"{self.distance:.4g}"),
            ("Resamples", len(self._refits)),
        ]

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        levels = [q for q in (0.9, 0.99, 0.999) if q >= self.model.quantile][:2]
        measures = self._of_law(partial(law_measures, quantiles=levels), alpha)
        params = coefficient_table(
            self.params.round(4), self.bse.round(4), self.conf_int(alpha).round(4), alpha
        )
        measures.columns = ["estimate", *params.columns[-2:]]
        tables = [params, measures.map("{:.4f}".format).rename_axis("Dependence")]
        return tables + [self.margins.rename_axis("Margins")] * (not self.margins.empty)

    def _remarks(self) -> list[str]:
        notes = [margin.failure for margin in self._fitted_margins]
        notes.append(_ASSUMED.get(self.model.kind, ""))
        notes += cluster_notes(
            self.model.data,
            (np.exp(-self.model._scores) > max(self.model.quantile, 0.9)).all(axis=1),
            "joint exceedances",
            "The model takes rows as independent, so return periods are too short and intervals "
            "too narrow. Fit daily or storm maxima.",
        )
        return self.notes + [note for note in notes if note]
