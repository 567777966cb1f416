"""P-P and Q-Q plots of a fit's residuals, in one part or in several."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure
from ..errors import check_choice
from ..inference.uncertainty import envelopes
from .base import Results
from .records import stack


class Part(NamedTuple):
    """Residuals that are large when extreme, with the SciPy distribution that they should have.

    ``group`` is a further name by which a plot can choose it, with others.
    """

    values: Array
    standard: Any
    label: str
    group: str = ""


class ProbabilityPlots(Results):
    """A subclass defines ``_parts``."""

    #: What the axes of the Q-Q plot show, and what ends the titles.
    _qq_scale, _subject = "Gumbel quantile", ""

    def _parts(self) -> dict[str, Part]:
        raise NotImplementedError

    @np.errstate(over="ignore")
    def pp_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the numbers of the P-P plot, with a pointwise ``1 - alpha`` envelope.

        Returns
        -------
        DataFrame
            ``expected``, ``observed``, ``lower`` and ``upper``, after ``part`` if the residuals
            have several. For a likelihood model of a pair these are the two responses and
            ``"joint"``, the second given the first. For other models they are those of ``resid``.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().pp_points().shape
        (65, 4)
        """
        parts = self._parts()
        tables = (envelopes.pp_points(p.standard.cdf(p.values), alpha) for p in parts.values())
        return stack("part", parts, tables)

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return :meth:`pp_points` as quantiles, on a scale where extreme values are large."""
        parts = self._parts()
        tables = (envelopes.qq_points(p.values, p.standard.ppf, alpha) for p in parts.values())
        return stack("part", parts, tables)

    def _chosen_parts(self, part: str | None) -> dict[str, Part]:
        parts = self._parts()
        if part is not None:
            check_choice("part", part, [*parts, *{p.group: 0 for p in parts.values() if p.group}])
        return {name: p for name, p in parts.items() if part in (None, name, p.group)}

    def _plot_parts(
        self, points: pd.DataFrame, part: Any, kind: str, scale: str, ax: Any
    ) -> Figure:
        parts, tables = self._chosen_parts(part), points
        if "part" in points:
            tables = {p.label: points[points["part"] == name] for name, p in parts.items()}
        grouped = any(p.group == part for p in parts.values())
        return plots.probability.plot_points(
            tables, kind + self._subject + f", {part}" * grouped, scale, ax
        )

    def plot_pp(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`pp_points`: all, one ``part``, the ``"margins"`` or the ``"angular"`` ones.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.BivariateEV(evm.datasets.load("fox")[["berlin", "wright"]]).fit()
        >>> figure = res.plot_pp("margins")
        """
        return self._plot_parts(self.pp_points(alpha), part, "P-P plot", "probability", ax)

    def plot_qq(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`qq_points`, with the arguments of :meth:`plot_pp`."""
        return self._plot_parts(self.qq_points(alpha), part, "Q-Q plot", self._qq_scale, ax)
