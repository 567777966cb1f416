"""The fitted distribution of one response, and the numbers of its checks against the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure, Number
from ..errors import DataError
from ..inference.engine import Fit
from ..inference.rows import Rows
from ..inference.uncertainty import envelopes
from ..inference.uncertainty.positions import censored_points
from ..likelihood.priors import Frozen
from ..likelihood.sample import SampleLikelihood


@dataclass(frozen=True)
class Checks:
    """An estimate whose distribution, if it ``varies``, differs between the rows."""

    likelihood: SampleLikelihood
    fit: Fit
    varies: bool

    @property
    def censored(self) -> bool:
        return self.likelihood.observed.bounds is not None

    @property
    def _spread(self) -> Array:
        """The values, with those that are not exact spread as the fit has them."""
        own, (law, eta) = self.likelihood.observed, self.likelihood.fitted_law(self.fit)
        upper = law.from_exponential(self.likelihood.residuals(self.fit)[:, 0], *eta)
        return own.origin + own.sign * upper

    @property
    def shown(self) -> Array:
        """The values for a plot."""
        own = self.likelihood.observed
        return self._spread if own.step else own.values

    @np.errstate(all="ignore")
    def censored_points(
        self, alpha: float, quantile: Callable[[Array], Array] | None = None
    ) -> pd.DataFrame:
        """Return the P-P plot's table, or through a quantile function the Q-Q plot's."""
        bounds = self.likelihood.observed.bounds
        assert bounds is not None
        law, eta = self.likelihood.fitted_law(self.fit)
        low, high, floor = (np.nan_to_num(np.exp(-law.exponent(x, *eta))) for x in bounds)
        table = censored_points(low, high, floor, np.isinf(bounds[1] - bounds[0]), alpha)
        if quantile is not None:
            for name in table.columns.drop("weight"):
                table[name] = quantile(table[name].to_numpy())
        return table

    def positions(self) -> pd.DataFrame:
        """Return the data in order, as ``observed``, each with the share that has ``passed`` it."""
        sign, size = self.likelihood.observed.sign, len(self.shown)
        if not self.censored:
            passed = np.arange(size, 0, -1) / (size + 1)
            return pd.DataFrame({"observed": sign * np.sort(sign * self.shown), "passed": passed})
        return self.in_units(0.05).assign(passed=1 - self.censored_points(0.05)["expected"])

    def frozen(self, rows: Rows | None, origin: Number, at: Array | slice = slice(None)) -> Frozen:
        """Return the SciPy distribution at positions among some rows, or of the fitted values."""
        own = self.likelihood.parameters
        if rows is None:
            law, eta = self.likelihood.fitted_law(self.fit)
            eta = law.signed(eta, own.sign)
        else:
            law, eta = own.distribution, own.scaled(rows.etas(self.fit.coefficients))
        natural = (link.inverse(x) for link, x in zip(law.links.values(), eta, strict=True))
        values = [*([] if law.located else [origin]), *natural]
        return law.to_scipy(own.sign, *(x[at].squeeze()[()] for x in np.broadcast_arrays(*values)))

    def _fitted(self, at: Array | slice = slice(None)) -> Frozen:
        return self.frozen(None, self.likelihood.observed.origin, at)

    def in_units(self, alpha: float) -> pd.DataFrame:
        """Return the Q-Q plot's table in the data's units."""
        fitted, sign = self._fitted(slice(1)), self.likelihood.observed.sign
        quantile = fitted.ppf if sign > 0 else lambda p: -fitted.isf(p)
        if not self.censored:
            points = envelopes.qq_points(sign * self.shown, quantile, alpha)
        else:
            points = self.censored_points(alpha, quantile)
        if sign < 0:
            other = {"lower": "upper", "upper": "lower", "least": "most", "most": "least"}
            points = (points * np.where(points.columns == "weight", 1, -1)).rename(columns=other)[
                points.columns
            ]
        return points

    def plot_density(self, bins: Any, ax: Any) -> Figure:
        """Plot the fitted density over a histogram of the data."""
        y, weights = self.shown, None
        if self.censored:
            y, weights = self._weighted()
        # Up to 1,000 rows, evenly spaced in the order of their medians, stand for all.
        order = np.argsort(self._fitted().median()) if self.varies else np.zeros(1, int)
        fitted = self._fitted(order[:: 1 + len(order) // 1000])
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
            y, edges, x, density, self.likelihood.names[0], self.varies, ax, weights
        )

    def _weighted(self) -> tuple[Array, Array]:
        """The values that are known well enough for a histogram, and their shares of all."""
        if not self.varies:
            table = self.in_units(0.05).query("weight > 0")
            if len(table) > 1:
                return table["observed"].to_numpy(), table["weight"].to_numpy()
        return self._spread, np.full(self.likelihood.nobs, 1 / self.likelihood.nobs)
