"""The results of a Ramos-Ledford model, and their summary."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Figure
from ...dependence.joint_law import Event
from ...distributions.margins import Margin
from ...errors import DataError
from ...inference.rows import Rows
from ...inference.uncertainty import Quantity
from ...results.joint import JointEvents, over_a_year
from ...results.levels import Levels, MarginalLevels
from ...series.exceedances import cluster_notes
from ..gpd import margin_fit
from .diagnostics import TailDiagnostics
from .estimates import TailEstimates
from .events import Chance, rare_side
from .law import JointTailLaw
from .resampling import TailResampling


class RamosLedfordResults(
    TailEstimates, TailResampling, TailDiagnostics, JointEvents, MarginalLevels
):
    """The results of :class:`DirichletRamosLedford` and :class:`LogisticRamosLedford`.

    ``params`` holds any GPD margins, the family's shapes, ``eta``, and ``lambda``, the probability
    of the joint tail. ``llf`` is on the Fréchet scale, or with GPD margins in the data's units.
    Standard errors include the estimation of the margins. Where that adds to a parameter's
    variance, its profile is widened in the same ratio. For parameters only the bootstrap, with
    ``block``, allows for serial dependence. ``simulate`` draws from the joint tail with probability
    ``lambda``; the model says nothing of the rest, so otherwise it takes one of the observed rows
    outside it.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.DirichletRamosLedford(evm.datasets.load("wavesurge"), margins="ranks").fit()
    >>> res.exceedances, res.dependence
    (113, DirichletTail(alpha=[0.085..., 0.056...], eta=0.90...))
    """

    def _univariate(self, j: int) -> Levels:
        own, stage = self.margin(j), self._fit.margins[j]
        if self.model.run is not None:
            return margin_fit(self, j, stage.sign, stage.sign * stage.threshold)
        self.model._check_peaks([j], "either")
        own.model._exposure = self.model._exposure
        return own

    @property
    def _signs(self) -> Array:
        return self.model._signs

    def _law(self, rows: Rows) -> JointTailLaw:
        return self._fit.law(self._parameters(rows))

    def _chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        rare, opposite = rare_side(event)
        # The thresholds are held, so that the points stay in the joint tail of every refit.
        measure, held = (
            partial(_chance_in, rare, points, rows.newdata),
            {"threshold": self.threshold},
        )
        resample = partial(self._replicates, measure, held)
        chance = Chance(self._fit, self._law(rows), rare, points, rows)
        quantity = chance.quantity(lambda draws: draws.sample(resample))
        quantity = quantity.mapped(lambda band: np.minimum(band, 1.0))
        return over_a_year(quantity.mapped(lambda p: 1 - p, False) if opposite else quantity, event)

    def _shown_data(self, pair: list[int]) -> Array:
        shown = [margin.above | (j in pair) for j, margin in enumerate(self._fit.margins)]
        return self.model.data.endog[np.all(shown, axis=0)]

    def plot_contours(  # type: ignore[override]
        self,
        periods: Any = (10, 100),
        event: str = "both",
        newdata: Any = None,
        responses: Sequence[int | str] | None = None,
        ax: Any = None,
        *,
        recurrence: str = "annual",
        extremal_index: float | None = None,
    ) -> Figure:
        """Draw :meth:`contours`, over the rows in which any other responses are extreme."""
        return super().plot_contours(
            periods,
            event,
            newdata,
            ax,
            responses=responses,
            recurrence=recurrence,
            extremal_index=extremal_index,
        )

    _slow_summary = True

    def _facts(self) -> list[tuple[str, Any]]:
        first, rows, *rest = super()._facts()
        kinds = [("Likelihood", self.method), ("Margins", self.model.margins)]
        return [first, *kinds, rows, ("Joint exceedances", self.exceedances), *rest]

    def _fitted_tails(self) -> list[Margin]:
        return list(self._law(self._rows()).margins) if self.model.margins == "gpd" else []

    def _summary_intervals(self, alpha: float) -> pd.DataFrame:
        intervals = self.conf_int(alpha, "wald")
        if self.converged:
            names = self._fit.likelihood.param_names
            intervals.loc[names] = self.conf_int(alpha, "profile", names)
        return intervals

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        tables = super()._tables(alpha)
        coefficients, hill = tables[0], self.hill(alpha)
        limits = list(coefficients.columns[-2:])
        eta = {
            "Fitted": coefficients.loc["eta", ["coef", *limits]].tolist(),
            "Hill": [f"{x:.5g}" for x in hill],
        }
        table = pd.DataFrame.from_dict(eta, orient="index", columns=["estimate", *limits])
        if self.converged:
            with contextlib.suppress(DataError):  # eta is fixed, or cannot be 1
                table["p-value of eta = 1"] = [f"{self.eta_test().pvalue:.3f}", ""]
        margins = self._fit.margins
        thresholds = {
            "tail": ["upper" if margin.sign > 0 else "lower" for margin in margins],
            "threshold": [f"{level:.6g}" for level in self.threshold],
            "exceedances": [margin.above.sum() for margin in margins],
        }
        by_response = pd.DataFrame(thresholds, pd.Index(self.model.data.names, name="Response"))
        return [*tables, table.rename_axis("eta"), by_response]

    def _remarks(self) -> list[str]:
        clusters = cluster_notes(self.model._joint, self.model.data.index, "joint exceedances")
        notes = super()._remarks() + self.model._rounding_notes(self.threshold)
        notes += self._storm_notes(clusters)
        if self.converged:
            notes.append("The joint tail's parameters have profile likelihood intervals.")
        return notes


def _chance_in(event: Event, points: Array, newdata: Any, res: RamosLedfordResults) -> Array | None:
    """A refit's probabilities; None, for a failure, if it makes a condition impossible."""
    law = res._law(res._at_points(points, newdata)[1])
    estimate = law.chance(event, law.hazards(points))
    return None if np.isnan(estimate).any() else estimate
