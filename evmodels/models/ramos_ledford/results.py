"""The results of a Ramos-Ledford model, and their summary."""

from __future__ import annotations

import contextlib
from typing import Any

import pandas as pd

from ...base.responses import cluster_notes
from ...errors import DataError
from .diagnostics import Diagnostics


class RamosLedfordResults(Diagnostics):
    """The results of :class:`DirichletRamosLedford` and :class:`LogisticRamosLedford`.

    ``params`` holds any GPD margins, the family's shapes, ``eta``, and ``lambda``, the probability
    of the joint tail. ``llf`` is on the Fréchet scale, or with GPD margins in the data's units.
    Standard errors include the estimation of the margins.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.DirichletRamosLedford(evm.datasets.load("wavesurge"), margins="ranks").fit()
    >>> res.exceedances, res.dependence
    (113, DirichletTail(alpha=[0.085..., 0.056...], eta=0.90...))
    """

    def _facts(self) -> list[tuple[str, Any]]:
        first, rows, *rest = super()._facts()
        kinds = [("Likelihood", self.method), ("Margins", self.model.margins)]
        return [first, *kinds, rows, ("Joint exceedances", self.exceedances), *rest]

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
        notes = super()._remarks() + cluster_notes(
            self.model.data,
            self.model._joint,
            "joint exceedances",
            "Errors, tests and return periods take the rows as independent. For intervals use "
            "method='bootstrap' with a block.",
        )
        if self.converged:
            notes.append("The joint tail's parameters have profile likelihood intervals.")
        return notes
