"""The results of GEV, GEVM and GPD: residuals, plots and the fitted distribution."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..distributions.frozen import freeze
from ..errors import DataError, check_limit
from ..formula.columns import as_frame
from ..inference.uncertainty import envelopes
from .levels import Levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 6


class UnivariateResults(Levels):
    """The results of a model of one response."""

    def _standard(self) -> tuple[str, Any, Array]:
        """The name, SciPy distribution and values of residuals that are large when extreme."""
        raise NotImplementedError

    def _origin(self, newdata: Any, parameters: dict[str, Array]) -> Array:
        """The location, or the threshold, at some rows."""
        raise NotImplementedError

    def _hazards(self, passed: Array) -> Array:
        """The hazard of one observation at levels that these shares of the fitted rows pass."""
        raise NotImplementedError

    @property
    def _varies(self) -> bool:
        """Whether the distribution differs between rows."""
        return bool(self._covariates)

    @property
    def resid(self) -> pd.Series:
        """Residuals that are unit exponential under the model.

        Those of a GPD are large for extreme values; those of a GEV or GEVM are small.
        """
        return pd.Series(self._residuals()[:, 0], self.model.data.index, name="resid")

    def _facts(self) -> list[tuple[str, Any]]:
        per_year = self.model.per_year
        return [
            *super()._facts(),
            ("Method", "L-moments" if self.method == "lmoments" else "likelihood"),
            ("Rows per year", "not known" if per_year is None else f"{per_year:.5g}"),
        ]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if self.model.per_year is None:
            notes.append(f"Return levels need per_year, as {self.model._yearly.reason}.")
        return notes

    def to_scipy(self, newdata: Any = None) -> Any:
        """Return the fitted distribution of one block, or of one exceedance, frozen in SciPy.

        It is in the data's own sign and units: ``genextreme`` with ``c = -shape``, ``genpareto``
        with ``c = shape`` and the threshold as ``loc``, or their mirror images for a lower tail.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Needed if the model has covariates or a varying threshold. With several rows, the
            distribution's parameters are arrays.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> round(float(res.to_scipy().isf(0.01)), 3)
        4.688
        """
        parameters = self._parameters(self._chosen_rows(newdata, "The distribution"))
        values = (self._origin(newdata, parameters), parameters["scale"], parameters["shape"])
        return freeze(self.model._family, self.model._sign, *(x.squeeze()[()] for x in values))

    def pp_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the P-P plot's ``expected``, ``observed``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().pp_points().shape
        (65, 4)
        """
        _, standard, residuals = self._standard()
        with np.errstate(over="ignore"):
            return envelopes.pp_points(standard.cdf(residuals), alpha)

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the Q-Q plot's ``expected``, ``observed``, ``lower`` and ``upper``.

        They are in the data's units if every row has the same distribution, and else on the Gumbel
        scale (GEV, GEVM) or the exponential scale (GPD). The most extreme value comes last.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().qq_points().shape
        (65, 4)
        """
        if self._varies:
            _, standard, residuals = self._standard()
            return envelopes.qq_points(residuals, standard.ppf, alpha)
        fitted, sign = self._frozen(slice(1)), self.model._sign
        quantile = fitted.ppf if sign > 0 else lambda p: -fitted.isf(p)
        points = sign * envelopes.qq_points(sign * self.model.data.endog[:, 0], quantile, alpha)
        if sign < 0:
            points[["lower", "upper"]] = points[["upper", "lower"]].to_numpy()
        return points

    def _frozen(self, rows: Any) -> Any:
        """The SciPy distribution of some fitted rows."""
        parameters = self._parameters(self._rows())
        values = self._origin(self.model.data, parameters), parameters["scale"], parameters["shape"]
        return freeze(self.model._family, self.model._sign, *(x[rows] for x in values))

    def plot_pp(self, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw the P-P plot of the residuals in a pointwise envelope.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().plot_pp()
        """
        from ..plots.probability import plot_points

        return plot_points(self.pp_points(alpha), "P-P plot", "probability", ax)

    def plot_qq(self, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`qq_points` in their pointwise envelope, with the extreme tail at top right.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().plot_qq()
        """
        from ..plots.univariate import plot_qq

        if self._varies:
            return plot_qq(self.qq_points(alpha), self._standard()[0], False, ax)
        return plot_qq(self.qq_points(alpha), self.model.data.names[0], self.model._sign < 0, ax)

    def plot_return_level(
        self,
        periods: Any = None,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        ax: Any = None,
        **options: Any,
    ) -> Figure:
        """Plot the return level against the period, with its pointwise band.

        The arguments are those of :meth:`return_level`. The default periods run to 1,000 years.
        A model without covariates is drawn over the data, at the plotting positions
        ``i / (n + 1)``; one with covariates has a curve for each row of ``newdata``, up to six.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> figure = res.plot_return_level([2, 10, 100])
        """
        from ..plots.univariate import plot_return_level

        outlook, weight = self._outlook(newdata, "The return level"), self._per_year
        count = len(outlook.index)
        check_limit("The number of rows of newdata", count, _MOST_CURVES, "Plot fewer curves.")
        if periods is None:
            most = min(outlook.row(i).hazard(outlook.floor[i], weight) for i in range(count))
            first = min(2.5, most / 2)
            periods = -1 / np.expm1(-np.geomspace(first, min(first / 10, 1 / 999.5), 18))
        table = self.return_level(periods, newdata, alpha, method, **options)
        labels = ["Fitted"]
        if newdata is not None:
            rows = as_frame(newdata, "newdata").to_dict("records")
            labels = [", ".join(f"{k} = {_short(v)}" for k, v in row.items()) for row in rows]
        each = len(table) // count
        curves = [
            (label, table.iloc[i * each : (i + 1) * each].sort_values("period"))
            for i, label in enumerate(labels)
        ]
        points, sign = None, self.model._sign
        if not self._varies:
            passed = np.arange(self.nobs, 0, -1) / (self.nobs + 1)
            years = -1 / np.expm1(-weight * self._hazards(passed))
            points = years, sign * np.sort(sign * self.model.data.endog[:, 0])
        return plot_return_level(curves, points, self.model.data.names[0], alpha, ax)

    def plot_density(self, bins: Any = None, ax: Any = None) -> Figure:
        """Plot the fitted density over a histogram of the data.

        If the distribution differs between rows, the curve is the mean of the rows' densities.

        Parameters
        ----------
        bins : int or array, optional
            As for ``numpy.histogram``.
        ax : Axes, optional

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().plot_density()
        """
        from ..plots.univariate import plot_density

        y = self.model.data.endog[:, 0]
        # Up to 1,000 rows, evenly spaced in the order of their medians, stand for all.
        order = np.argsort(self._frozen(slice(None)).median()) if self._varies else np.zeros(1, int)
        fitted = self._frozen(order[:: 1 + len(order) // 1000])
        try:
            edges = np.histogram_bin_edges(
                y, min(int(len(y) ** 0.5) + 2, 40) if bins is None else bins
            )
        except (TypeError, ValueError) as error:
            raise DataError(f"bins must be a number of bins or their edges ({error}).") from None
        margin = 0.1 * np.ptp(y)
        x = np.linspace(y.min() - margin, y.max() + margin, 400)
        with np.errstate(all="ignore"):
            density = fitted.pdf(x[:, None]).mean(axis=1)
        return plot_density(y, edges, x, density, self.model.data.names[0], self._varies, ax)

    def _panels(self) -> list[Callable[..., Any]]:
        panels: list[Callable[..., Any]] = [self.plot_pp, self.plot_qq, self.plot_density]
        if any(not predictor.design.constant for predictor in self.model.predictors):
            return [*panels, self.plot_trend]
        if self._varies or self.model.per_year is None:
            return panels
        # A figure of checks must not depend on a random stream.
        method = "delta" if self.method == "lmoments" else None
        return [*panels, partial(self.plot_return_level, method=method)]


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
