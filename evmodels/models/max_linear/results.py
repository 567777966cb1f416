"""The results of a max-linear fit: probabilities, residuals, plots and the summary."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ... import plots
from ..._typing import Array, Figure
from ...dependence.drawing import plot_pickands
from ...dependence.factors.inverted import InvertedMaxLinear
from ...dependence.factors.max_linear import MaxLinear
from ...dependence.nonparametric.pickands import Empirical
from ...distributions.kernels import flip
from ...distributions.margins import Margin
from ...errors import DataError
from ...laws.fitted import FittedLaw
from ...results.joint import JointEvents
from ...results.levels import Levels
from ...results.probability_plots import Part
from ...results.summary import coefficient_table
from ...series.exceedances import cluster_notes
from ..gev import GEV, GEVM
from ..gpd import own_gpd
from . import diagnostics
from .distance import exceedance_table
from .estimates import MaxLinearEstimates, Refit, law_measures
from .probabilities import FactorFittedLaw, FactorJointLaw

_ASSUMED = {
    "transformed": "The transformed model takes any dependence to last however extreme the "
    "level. If it fades, far joint probabilities are too high: compare kind='mixture'.",
    "inverted": "The inverted model takes the dependence to fade, with chi = 0. If it lasts, far "
    "joint probabilities are too low: compare kind='mixture'.",
}


class MaxLinearResults(MaxLinearEstimates, JointEvents):
    """The results of :class:`~evmodels.MaxLinear`.

    Intervals come from the resamples that ``fit`` was told to make, unless they are given other
    options, and ``method="delta"`` uses their standard errors. They allow for the error of the
    margins and of the coefficients, but not of the ``kind``. With ``quantile``, only the joint tail
    of a simulated sample was fitted; with ``margins="ranks"``, it stays within the data's range.

    Examples
    --------
    >>> import evmodels as evm
    >>> sea = evm.datasets.load("sealevel")[["dover", "harwich"]]
    >>> res = evm.MaxLinear(sea, factors=3, margins="gev").fit()
    >>> round(res.dependence.chi(), 2)
    0.39
    >>> figure = res.plot_diagnostics()
    """

    _qq_scale = "exponential residual"

    _event_method = "bootstrap"

    # Levels and probabilities

    @property
    def _signs(self) -> list[float]:
        return [self.model._sign] * 2

    def _univariate(self, j: int) -> Levels:
        model, data = self.model, self.model.data
        column, per_year = pd.Series(data.endog[:, j], name=data.names[j]), model._rows_a_year()
        if model.margins == "gev":
            return (GEV if model.extreme == "max" else GEVM)(column, per_year=per_year).fit()
        if model.margins != "gpd":
            raise DataError(
                f"margins={model.margins!r} fits no tail to give levels. Use 'gpd' or 'gev'."
            )
        return own_gpd(model, j, model._sign, model._sign * self._fitted_margins[j].coef[0], {})

    @cached_property
    def _fading(self) -> str:
        lasts = self.model.kind == "transformed" or self.params.get("weight") == 1
        return self.model._fading("LogisticRamosLedford, or kind='inverted'") if lasts else ""

    @cached_property
    def _law(self) -> FittedLaw:
        law = FactorJointLaw(self._fitted_margins, self.dependence, self.model.quantile)
        return FactorFittedLaw(law, self._refitted_laws, self._options, self.nobs, self._poor_fit)

    def _refitted_laws(self, **options: Any) -> list[FactorJointLaw]:
        return list(map(self._refitted_law, self._replicates(**options).refits))

    def _refitted_law(self, refit: Refit) -> FactorJointLaw:
        margins = self.model._margins(self._resampled(refit.seed))
        for margin in margins:
            margin.fitted = np.empty(0)  # or memory would grow as rows times resamples
        return FactorJointLaw(margins, self.model._distance.law(refit.point), self.model.quantile)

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

    def _parts(self) -> dict[str, Part]:
        return {str(k): Part(x.to_numpy(), stats.expon, str(k)) for k, x in self.resid.items()}

    def _plot_levels(self, measure: str, alpha: float, ax: Any) -> Figure:
        widest = 1 - (self.model.quantile or 0.2)
        p = np.geomspace(widest, min(5 / self.nobs, widest / 2), 40)
        observed = exceedance_table(self.model._values, p).diagonal()
        table = diagnostics.by_level(self.dependence, measure, p, observed, self.nobs, alpha)
        return plots.max_linear.plot_levels(table, getattr(self.dependence, measure)(), measure, ax)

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
        if quantile is None:
            quantile = min(max(0.9, self.model.quantile), max(1 - 25 / self.nobs, 0.5))
        table, rows = diagnostics.of_angle(
            self.dependence, flip(self.model._scores), angle, quantile
        )
        return plots.max_linear.plot_angles(table, angle, rows, self.model.data.names, ax)

    def plot_dependence(self, ax: Any = None, *, newdata: Any = None) -> Figure:
        """Draw the fitted ``A`` and the CFG estimate; if inverted, those of the other tail."""
        self._rows(newdata)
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
        sign = self.model._sign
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
            ("Resamples", len(self._replicates(**self._options).refits)),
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

    def _fitted_tails(self) -> list[Margin]:
        return [fit.margin for fit in self._fitted_margins if len(fit.coef) and not fit.failure]

    def _remarks(self) -> list[str]:
        notes = [margin.failure for margin in self._fitted_margins]
        if self.model.margins == "gpd":
            levels = [self.model._sign * margin.coef[0] for margin in self._fitted_margins]
            notes += self.model._rounding_notes(levels)
        notes.append(self._fading or _ASSUMED.get(self.model.kind, ""))
        joint = np.exp(-self.model._scores.max(axis=1)) > max(self.model.quantile, 0.9)
        notes += self._storm_notes(cluster_notes(joint, self.model.data.index, "joint exceedances"))
        return self.notes + [note for note in notes if note]
