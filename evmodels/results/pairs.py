"""The residuals, dependence and diagnostics of a pair of block extremes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..base.predictors import flag_shapes
from ..base.responses import stack
from ..dependence.base import Dependence
from ..dependence.drawing import plot_pickands
from ..dependence.nonparametric.pickands import empirical
from ..errors import DataError, check_choice
from ..inference.uncertainty import envelopes
from ..models.joint_levels import JointLevels
from .estimates import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PairResults(JointLevels):
    """The results of a model of two block maxima or minima. A row may lack one of the two.

    The model has ``h``: the half-widths of its smoothed likelihood, or None for an exact one.
    """

    def _diagnose(self) -> None:
        super()._diagnose()
        flag_shapes(self)

    @property
    def h(self) -> tuple[float, float] | None:
        """The half-widths of the smoothing, for each response; None for an exact likelihood."""
        return self.model.h

    def _family_at(self, rows: Rows) -> Dependence | None:
        """The dependence object at these rows; None if it differs between them."""
        values = [np.atleast_1d(x) for x in self._family_values(self._parameters(rows))]
        if any(np.ptp(x) > 0 for x in values):
            return None
        return self.model.family(*(float(x[0]) for x in values))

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
        >>> res = evm.RestrictedLogistic.from_formula(["men ~ year", "women ~ year"], races).fit()
        >>> res.dependence_at({"year": 2000})
        NadarajahLogistic(s=1..., lower=0.0..., upper=1)
        """
        found = self._family_at(self._single_row(newdata, "The dependence"))
        assert found is not None
        return found

    @np.errstate(all="ignore")
    def _exponentials(self) -> Array:
        """The data on the fitted exponential margins."""
        parameters, endog = self._parameters(self._rows()), self.model.data.endog
        return np.column_stack([self._to_exponential(j, endog[:, j], parameters) for j in (0, 1)])

    @property
    def resid(self) -> pd.DataFrame:
        """Each response on its unit exponential margin, where extreme values are small."""
        return pd.DataFrame(self._exponentials(), self.model.data.index, self.model.data.names)

    @np.errstate(all="ignore")
    def _residuals(self) -> Array:
        """The first margin, and the second given the first (alone, if the first is missing)."""
        x, y = self._exponentials().T
        parameters = self._parameters(self._rows())
        values, h = self._family_values(parameters), self.model.h
        if h is None:
            chance = self.model.family.conditional_sf(x, y, *values)
        else:
            # Near an edge the plain probability magnifies any error in the edge's position. So
            # blur the model over a window, and the data by evenly spread shifts within it.
            rank = np.argsort(np.lexsort((y, x)))
            shifts = (rank * 0.6180339887498949 + 0.5) % 1 + (np.arange(24)[:, None] + 0.5) / 24 - 1
            levels = self.model.data.endog[:, 1] + 4 * h[1] * self.model._sign * shifts
            near = self._to_exponential(1, levels, parameters)
            chance = self.model.family.conditional_sf(x, near, *values).mean(axis=0)
            beyond = (chance <= 0) | (chance >= 1)
            chance = np.where(beyond, np.clip(chance, 0.5 / len(x), 1 - 0.5 / len(x)), chance)
        given = -np.log(np.clip(chance, 1e-300, 1))
        return np.column_stack([x, np.where(np.isnan(x) | np.isnan(y), y, given)])

    @np.errstate(all="ignore")
    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        size = len(next(iter(parameters.values())))
        x = self.model.family.draw(size, rng, *self._family_values(parameters))
        return np.column_stack([self._from_exponential(j, x[:, j], parameters) for j in (0, 1)])

    def _points(self, find: Callable[[Array], pd.DataFrame]) -> pd.DataFrame:
        """Stack the points of each part, given as probabilities that are near 1 for extremes."""
        parts = np.exp(-np.c_[self._exponentials(), self._residuals()[:, 1]]).T
        return stack("part", [*self.model.data.names, "joint"], map(find, parts))

    def pp_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the numbers of the P-P plots, with pointwise ``1 - alpha`` envelopes.

        Returns
        -------
        DataFrame
            ``part``, ``expected``, ``observed``, ``lower`` and ``upper``. The parts are the two
            responses and ``"joint"``: the second response's probability given the first, which
            under the model is uniform and independent of it.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> res = evm.RestrictedLogistic(rain, extreme="max").fit()
        >>> res.pp_points()["part"].unique().tolist()
        ['hour', 'day', 'joint']
        """
        return self._points(partial(envelopes.pp_points, alpha=alpha))

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return :meth:`pp_points` on the Gumbel scale, where extreme values are large."""

        def gumbel(p: Array) -> Array:
            return -np.log(-np.log(np.clip(p, 1e-300, 1 - 1e-15)))

        return self._points(lambda p: envelopes.qq_points(gumbel(p), gumbel, alpha))

    def _plot_parts(self, points: pd.DataFrame, part: Any, kind: str, scale: str, ax: Any) -> Any:
        from ..plots.probability import plot_points

        first, second = self.model.data.names
        groups = {"margins": [first, second], "joint": ["joint"], first: [first], second: [second]}
        chosen = [first, second, "joint"]
        if part is not None:
            chosen = groups[check_choice("part", part, groups)]
        labels = {first: first, second: second, "joint": f"{second} given {first}"}
        tables = {labels[name]: points[points["part"] == name] for name in chosen}
        title = f"{kind}, {part}" if part in ("margins", "joint") else kind
        return plot_points(tables, title, scale, ax)

    def plot_pp(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`pp_points`: all, or the ``"margins"``, ``"joint"`` or one response."""
        return self._plot_parts(self.pp_points(alpha), part, "P-P plot", "probability", ax)

    def plot_qq(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`qq_points`, with the arguments of :meth:`plot_pp`."""
        return self._plot_parts(self.qq_points(alpha), part, "Q-Q plot", "Gumbel quantile", ax)

    def plot_dependence(self, newdata: Any = None, ax: Any = None) -> Figure:
        """Draw the fitted ``A(w)`` against the Pickands and Hall-Tajvidi estimates.

        The estimates are made from the residuals of all rows. If the dependence has covariates,
        the fitted curve is for the row ``newdata``, or else for the middle row of the data.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> figure = evm.RestrictedLogistic(rain, extreme="max").fit().plot_dependence()
        """
        rows = self._rows() if newdata is None else self._single_row(newdata, "The dependence")
        curves = {"Fitted": self._family_at(rows)}
        if curves["Fitted"] is None:
            middle = rows.take([len(rows) // 2])
            curves = {f"Fitted at row {middle.index[0]}": self._family_at(middle)}
        complete = self.resid.dropna()
        for label, method in (("Pickands", "pickands"), ("Hall-Tajvidi", "hall_tajvidi")):
            curves[label] = empirical(complete, method, margins="exponential")
        return plot_pickands(curves, ax, names=self.model.data.names)  # type: ignore[arg-type]

    def plot_scatter(self, ax: Any = None) -> Figure:
        """Draw one response against the other, less any trends in their locations.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> figure = evm.RestrictedLogistic(rain, extreme="max").fit().plot_scatter()
        """
        from ..plots.pairs import plot_scatter

        data = self.model.data
        if all(data.design(j).constant for j in (0, 1)):
            return plot_scatter(data.endog, data.names, "Data", ax)
        locations = self.predict()[[f"{name}.loc" for name in data.names]].to_numpy()
        labels = [f"{name} less its trend" for name in data.names]
        return plot_scatter(data.endog - locations, labels, "Detrended data", ax)

    def _panels(self) -> list[Callable[..., Any]]:
        panels = [self.plot_trend] * bool(self._covariates)
        panels += [self.plot_scatter, self.plot_dependence]  # type: ignore[list-item]
        parts = ("margins", "joint")
        return panels + [partial(f, part) for f in (self.plot_pp, self.plot_qq) for part in parts]

    def _check_comparable(self, other: Any) -> None:
        super()._check_comparable(other)
        ours, theirs = self.model.h, other.model.h
        if (ours is None) != (theirs is None) or (ours and not np.allclose(ours, theirs, 1e-9, 0)):
            raise DataError(
                "Smoothed likelihoods compare only at equal half-widths h. Fit both models with "
                f"h={ours or theirs}."
            )

    def _facts(self) -> list[tuple[str, Any]]:
        label = "Log-likelihood" if self.model.h is None else "Smoothed log-lik."
        facts = [(label if k == "Log-likelihood" else k, v) for k, v in super()._facts()]
        return facts + ([("Smoothing h", "{:.3g}, {:.3g}".format(*self.h))] if self.h else [])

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


def measures_table(dependence: Dependence) -> pd.DataFrame:
    """A summary's row of dependence measures."""
    short = {
        "extremal_coefficient": "theta",
        "kendall_tau": "Kendall",
        "spearman_rho": "Spearman",
        "log_correlation": "log corr",
    }
    measures = dependence.measures().rename(short).map("{:.3f}".format)
    return measures.to_frame("Dependence").T
