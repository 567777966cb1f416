"""The results of a likelihood model of a pair: its levels, dependence and diagnostics."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .. import plots
from .._typing import Array, Figure
from ..base.pairs import PairModel
from ..dependence.base import Dependence
from ..dependence.drawing import plot_pickands
from ..dependence.joint_law import Event
from ..dependence.nonparametric.pickands import empirical
from ..distributions.margins import Margin
from ..errors import DataError
from ..estimators.estimate import Estimate
from ..inference.rows import Rows
from ..inference.uncertainty import Profile
from ..laws.pairs import PairLaw
from ..laws.tail import FittedTail
from ..likelihood.pairs import PairLikelihood
from ..series.recurrence import Recurrence
from .joint import JointEvents, measures_table
from .likelihood import LikelihoodResults
from .probability_plots import Part
from .records import Asked


class PairResults(JointEvents, LikelihoodResults):
    """The results of a model of two extremes. A row may lack one of the two."""

    model: PairModel
    _estimate: Estimate[PairLikelihood]
    _likelihood: PairLikelihood

    @property
    def h(self) -> tuple[float, float] | None:
        """The half-widths of the smoothing, for each response; None for an exact likelihood."""
        return self._likelihood.h

    @property
    def _signs(self) -> list[float]:
        return [self._likelihood.sign] * 2

    @property
    def _rows_a_year(self) -> float:
        return self.model.per_year

    @property
    def _floors(self) -> list[float]:
        """The signed level below which each margin says nothing."""
        return [-np.inf] * 2

    @property
    def _law(self) -> PairLaw:
        return PairLaw(self._estimate, self._joined, self._resample, self._plausible, self._floors)

    def _level_tables(
        self, periods: Array, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        tails = self._law.tails(self._chosen_rows(newdata, "The return level"), self._rows_a_year)
        alpha, method, options = asked
        default = "profile" if self.converged else "delta"
        how = self._uncertainty(alpha, self._or(method, default), options)
        return [FittedTail.return_levels(*tail.each(periods), rule, how) for tail in tails]

    def _own_tails(self, newdata: Any) -> list[FittedTail]:
        return self._law.tails(self._chosen_rows(newdata, "The level"), self._rows_a_year)

    def _period_tables(
        self, levels: Any, newdata: Any, rule: Recurrence, asked: Asked
    ) -> list[pd.DataFrame]:
        (alpha, method, options), (points, rows, _) = asked, self._at_points(levels, newdata)
        how = self._uncertainty(alpha, self._or(method, "delta"), options)
        event, tables = Event(None, per_year=self._rows_a_year), []
        self._law.joint(rows).check(event, points)
        if isinstance(how, Profile):
            return [
                t.return_periods(x, rule, how)
                for t, x in zip(self._law.tails(rows, self._rows_a_year), points.T, strict=True)
            ]
        for j in (0, 1):
            alone = np.where(np.arange(2) == j, points, self._likelihood.sign * np.inf)
            period = self._law.periods(event, alone, rows, rule, alpha)
            tables.append(how.table(period, rows.index))
            tables[-1].insert(0, "level", points[:, j])
        return tables

    def _family_at(self, rows: Rows) -> Dependence | None:
        return self._likelihood.dependence(self._estimate.at(rows))

    @property
    def dependence(self) -> Dependence:
        """The fitted dependence object. If it has covariates, use :meth:`dependence_at`."""
        found = self._family_at(self._rows())
        if found is None:
            raise DataError("The dependence changes with covariates. Use dependence_at(newdata).")
        return found

    def dependence_at(self, newdata: Any) -> Dependence:
        """Return the fitted dependence object for one row of covariates.

        Examples
        --------
        >>> import evmodels as evm
        >>> races = evm.datasets.load("nyc_marathon").query("year >= 1979")
        >>> trends = ["men ~ year", "women ~ year"]
        >>> res = evm.RestrictedLogistic.from_formula(trends, races, c="ordered").fit()
        >>> res.dependence_at({"year": 2000})
        NadarajahLogistic(s=1..., lower=0, upper=1)
        """
        found = self._family_at(self._single_row(newdata, "The dependence"))
        assert found is not None
        return found

    @property
    def resid(self) -> pd.DataFrame:
        """Each response on its unit exponential margin, where extreme values are small."""
        return pd.DataFrame(
            self._likelihood.exponentials(self._fit), self.model.data.index, self.model.data.names
        )

    def _uniforms(self) -> Array:
        """The two margins and the joint part, as probabilities that are near 1 for extremes."""
        return np.exp(
            -np.c_[self._likelihood.exponentials(self._fit), self._estimate.residuals()[:, 1]]
        )

    def _parts(self) -> dict[str, Part]:
        first, second = self.model.data.names
        gumbels = -np.log(-np.log(np.clip(self._uniforms().T, 1e-300, 1 - 1e-15)))
        names = {first: first, second: second, "joint": f"{second} given {first}"}
        parts = zip(names.items(), gumbels, ("margins", "margins", "joint"), strict=True)
        return {name: Part(x, stats.gumbel_r, label, group) for (name, label), x, group in parts}

    def plot_dependence(self, newdata: Any = None, ax: Any = None) -> Figure:
        """Draw the fitted ``A(w)`` against estimates that assume no family.

        These are Pickands' and Hall and Tajvidi's from the residuals of all rows, or for a
        threshold model a count of the exceedances. If the dependence has covariates, the fitted
        curve is for the row ``newdata``, or else for the middle row of the data.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> figure = evm.RestrictedLogistic(rain, extreme="max").fit().plot_dependence()
        """
        rows = self._rows() if newdata is None else self._single_row(newdata, "The dependence")
        curves: dict[str, Any] = {"Fitted": self._family_at(rows)}
        if curves["Fitted"] is None:
            middle = rows.take([len(rows) // 2])
            curves = {f"Fitted at row {middle.index[0]}": self._family_at(middle)}
        return plot_pickands(curves | self._estimated_curves(), ax, names=self.model.data.names)

    def _estimated_curves(self) -> dict[str, Dependence]:
        methods, complete = (
            {"Pickands": "pickands", "Hall-Tajvidi": "hall_tajvidi"},
            self.resid.dropna(),
        )
        return {k: empirical(complete, name, margins="exponential") for k, name in methods.items()}

    def plot_scatter(self, ax: Any = None) -> Figure:
        """Draw one response against the other, less any trends in their locations.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> figure = evm.RestrictedLogistic(rain, extreme="max").fit().plot_scatter()
        """
        data = self.model.data
        if all(data.design(j).constant for j in (0, 1)):
            return plots.pairs.plot_scatter(data.endog, data.names, "Data", ax)
        locations = self.predict()[[f"{name}.loc" for name in data.names]].to_numpy()
        labels = [f"{name} less its trend" for name in data.names]
        return plots.pairs.plot_scatter(data.endog - locations, labels, "Detrended data", ax)

    def _panels(self) -> list[Callable[..., Any]]:
        panels = [self.plot_trend] * bool(self._covariates)
        panels += [self.plot_scatter, self.plot_dependence]  # type: ignore[list-item]
        parts = ("margins", "joint")
        return panels + [partial(f, part) for f in (self.plot_pp, self.plot_qq) for part in parts]

    def _check_comparable(self, other: Any) -> None:
        super()._check_comparable(other)
        ours, theirs = self._likelihood.h, other.h
        if (ours is None) != (theirs is None) or (ours and not np.allclose(ours, theirs, 1e-9, 0)):
            raise DataError(
                "Smoothed likelihoods compare only at equal half-widths h. Fit both models with "
                f"h={ours or theirs}."
            )

    def _facts(self) -> list[tuple[str, Any]]:
        label = "Log-likelihood" if self._likelihood.h is None else "Smoothed log-lik."
        facts = [(label if k == "Log-likelihood" else k, v) for k, v in super()._facts()]
        return facts + ([("Smoothing h", "{:.3g}, {:.3g}".format(*self.h))] if self.h else [])

    def _fitted_tails(self) -> list[Margin]:
        return self._law.margins(self._rows())

    def _remarks(self) -> list[str]:
        smoothed = (
            "The likelihood is smoothed. Standard errors are from a sandwich, and the likelihood "
            "and AIC compare only between fits with the same h."
        )
        return super()._remarks() + [smoothed] * (self.h is not None)

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        tables = super()._tables(alpha)
        dependence = self._family_at(self._rows()) if self.converged else None
        if dependence is not None:
            tables.append(measures_table(dependence))
        return tables
