"""The fitted distribution of one response, and its checks against the data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .. import plots
from .._typing import Array, Figure
from ..base.univariate import UnivariateModel
from ..errors import DataError
from ..inference.rows import Rows
from ..inference.uncertainty import envelopes
from ..inference.uncertainty.positions import censored_points
from .likelihood import LikelihoodResults
from .probability_plots import Part, ProbabilityPlots


class UnivariateChecks(LikelihoodResults, ProbabilityPlots):
    """The residuals, the fitted distribution and their plots."""

    model: UnivariateModel
    _qq_scale = "Gumbel residual"

    @property
    def _shown(self) -> Array:
        """The values for a plot."""
        return self.model.data.endog[:, 0]

    @np.errstate(divide="ignore")
    def _parts(self) -> dict[str, Part]:
        name = self.model.data.names[0]
        return {name: Part(-np.log(self._residuals()[:, 0]), stats.gumbel_r, name)}

    @np.errstate(all="ignore")
    def _censored_points(self, alpha: float, quantile: Any = None) -> pd.DataFrame:
        """The P-P plot's table, or through a quantile function the Q-Q plot's."""
        bounds = self.model._bounds
        assert bounds is not None
        law, eta = self.model._law(self._rows().etas(self._fit.coefficients))
        low, high, floor = (np.nan_to_num(np.exp(-law.hazard(x, *eta))) for x in bounds)
        table = censored_points(low, high, floor, np.isinf(bounds[1] - bounds[0]), alpha)
        for name in table.columns.drop("weight") if quantile else []:
            table[name] = quantile(table[name].to_numpy())
        return table

    def _positions(self) -> pd.DataFrame:
        """The data in order, as ``observed``, each with the share that has ``passed`` it."""
        sign, size = self.model._sign, len(self._shown)
        if self.model._bounds is None:
            passed = np.arange(size, 0, -1) / (size + 1)
            return pd.DataFrame({"observed": sign * np.sort(sign * self._shown), "passed": passed})
        return self._in_units(0.05).assign(passed=1 - self._censored_points(0.05)["expected"])

    def pp_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the P-P plot's ``expected``, ``observed``, ``lower`` and ``upper``.

        With censored values the positions allow for them, ``least`` and ``most`` bound each value,
        and ``weight`` is its share of the sample's distribution. Values that are only known to be
        beyond a limit have none, and stand once at that limit.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().pp_points().shape
        (65, 4)
        """
        return (
            super().pp_points(alpha) if self.model._bounds is None else self._censored_points(alpha)
        )

    def _origin(self, rows: Rows | None) -> Any:
        """Where a distribution without a location starts: at some rows, or at the fitted ones."""
        return 0.0

    def _frozen(self, rows: Rows | None, at: Any = slice(None)) -> Any:
        """The SciPy distribution at positions among some rows, or of the fitted values."""
        model, given = self.model, self._rows() if rows is None else rows
        law, eta = model.distribution, model._scaled(given.etas(self._fit.coefficients))
        if rows is None:
            law, eta = model._law(eta)
            eta = law.signed(eta, model._sign)
        natural = (link.inverse(x) for link, x in zip(law.links.values(), eta, strict=True))
        values = [*([] if law.located else [self._origin(rows)]), *natural]
        chosen = (x[at].squeeze()[()] for x in np.broadcast_arrays(*values))
        return law.to_scipy(model._sign, *chosen)

    @property
    def resid(self) -> pd.Series:
        """Residuals that are unit exponential under the model.

        Those of a GPD are large for extreme values; those of a block model are small.
        """
        return pd.Series(self._residuals()[:, 0], self.model.data.index, name="resid")

    def to_scipy(self, newdata: Any = None) -> Any:
        """Return the fitted distribution of one block, or of one exceedance, frozen in SciPy.

        It is in the data's own sign and units: ``genextreme`` with ``c = -shape``, ``genpareto``
        with ``c = shape`` and the threshold as ``loc``, or their mirror images for a lower tail.
        Any other distribution keeps the meaning of its own shapes.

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
        return self._frozen(self._chosen_rows(newdata, "The distribution"))

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the Q-Q plot's ``expected``, ``observed``, ``lower`` and ``upper``.

        They are in the data's units if every row has the same distribution, and else on the Gumbel
        scale (blocks) or the exponential scale (GPD). The most extreme value comes last.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().qq_points().shape
        (65, 4)
        """
        if not self.model._varies:
            return self._in_units(alpha)
        if self.model._bounds is None:
            return super().qq_points(alpha)
        return self._censored_points(alpha, next(iter(self._parts().values())).standard.ppf)

    def _in_units(self, alpha: float) -> pd.DataFrame:
        fitted, sign = self._frozen(None, slice(1)), self.model._sign
        quantile = fitted.ppf if sign > 0 else lambda p: -fitted.isf(p)
        if self.model._bounds is None:
            points = envelopes.qq_points(sign * self._shown, quantile, alpha)
        else:
            points = self._censored_points(alpha, quantile)
        if sign < 0:
            other = {"lower": "upper", "upper": "lower", "least": "most", "most": "least"}
            points = (points * np.where(points.columns == "weight", 1, -1)).rename(columns=other)[
                points.columns
            ]
        return points

    def plot_pp(self, alpha: float = 0.05, ax: Any = None, *, part: str | None = None) -> Figure:  # type: ignore[override]
        """Draw :meth:`pp_points` in their envelope. The only ``part`` is the response."""
        return super().plot_pp(part, alpha, ax)

    def plot_qq(self, alpha: float = 0.05, ax: Any = None, *, part: str | None = None) -> Figure:  # type: ignore[override]
        """Draw :meth:`qq_points` in their pointwise envelope, with the extreme tail at top right.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().plot_qq()
        """
        if self.model._varies:
            return super().plot_qq(part, alpha, ax)
        (name,) = self._chosen_parts(part)
        return plots.univariate.plot_qq(self.qq_points(alpha), name, self.model._sign < 0, ax)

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
        y, weights = self._shown, None
        if self.model._bounds is not None:
            y, weights = self._weighted()
        # Up to 1,000 rows, evenly spaced in the order of their medians, stand for all.
        order = np.argsort(self._frozen(None).median()) if self.model._varies else np.zeros(1, int)
        fitted = self._frozen(None, order[:: 1 + len(order) // 1000])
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
        return plots.univariate.plot_density(
            y, edges, x, density, self.model.data.names[0], self.model._varies, ax, weights
        )

    def _weighted(self) -> tuple[Array, Array]:
        """The values that are known well enough for a histogram, and their shares of all."""
        if not self.model._varies:
            table = self._in_units(0.05).query("weight > 0")
            if len(table) > 1:
                return table["observed"].to_numpy(), table["weight"].to_numpy()
        law, eta = self.model._law(self._rows().etas(self._fit.coefficients))
        drawn = law.from_exponential(self._residuals()[:, 0], *eta)  # spread as the fit has them
        return self.model._shift + self.model._sign * drawn, np.full(len(drawn), 1 / len(drawn))

    def _panels(self) -> list[Callable[..., Any]]:
        return [self.plot_pp, self.plot_qq, self.plot_density, *super()._panels()]
