"""Parameters as functions of covariates, with pointwise bands."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure
from ..base.likelihood import LikelihoodModel
from ..errors import DataError, check_choice, checked
from ..inference.engine import Fit
from ..inference.rows import Rows
from ..inference.uncertainty import Credible, Delta, Quantity
from ..inference.uncertainty.methods import standard_errors
from ..inference.uncertainty.profile import Joined


@checked
class Trends:
    """The part of a likelihood model's results that follows parameters along covariates."""

    model: LikelihoodModel
    _fit: Fit
    _freedom: Any

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        raise NotImplementedError

    def _parameters(self, rows: Rows) -> dict[str, Array]:
        raise NotImplementedError

    def _natural(self, name: str, rows: Rows) -> Quantity:
        raise NotImplementedError

    def _given_error(self, name: str, rows: Rows) -> Array:
        joined = Joined([self._fit])
        slopes = rows.slopes(lambda eta, _: self.model._natural(eta)[name], joined)
        return standard_errors(slopes, joined.given)

    def _band(self, name: str, rows: Rows, alpha: float) -> pd.DataFrame:
        """A natural parameter at each row, with a pointwise band."""
        if (posterior := self._fit.posterior) is None:
            table = Delta(alpha, self._freedom).table(self._natural(name, rows), rows.index)
        else:
            how = Credible(alpha, len(posterior.coefficients))
            parts = (rows.take(slice(i, i + how.most)) for i in range(0, len(rows), how.most))
            table = pd.concat([how.table(self._natural(name, x), x.index) for x in parts])
        table.insert(1, "se", self._given_error(name, rows))
        return table

    def trend(self, name: str | None = None, newdata: Any = None, alpha: float = 0.05) -> Any:
        """Return one parameter for each row, with a pointwise band.

        Parameters
        ----------
        name : str, optional
            A column of :meth:`predict`. By default, the first that has covariates.
        newdata : DataFrame or dict, optional
            Covariates. By default, the fitted rows.
        alpha : float
            The band covers ``1 - alpha``. It allows for the choice of any smoothing, so it is
            wider than ``se`` implies: that takes the smoothing as given, as ``bse`` does.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> res.trend("loc", {"year": [1980]}).round(3)
           estimate     se  lower  upper
        0     1.551  0.022  1.507  1.595
        """
        rows = self._rows(newdata)
        return self._band(self._trend_name(name, rows), rows, alpha)

    def _trend_name(self, name: str | None, rows: Rows) -> str:
        if name is None:
            first = min(self.model.predictors, key=lambda p: p.design.constant)
            return (self.model.predictors[0] if first.name == "scaling" else first).label
        return check_choice("name", name, list(self._parameters(rows)))

    def _varying(self, x: str, values: pd.Series, also: Any = ()) -> Rows:
        """The rows at which ``x`` and ``also`` take given values, and the rest their medians."""
        table = {
            name: column.sort_values().iloc[[len(column) // 2] * len(values)].array
            for name, column in self.model.data.covariates.items()
        }
        return self._rows(pd.DataFrame(table | {x: values.array} | dict(also)), watch=False)

    def _grid(self, x: str) -> tuple[pd.Series, Rows]:
        """A grid over the range of a covariate, and the rows there."""
        grid = self.model.data.covariates[x].drop_duplicates().sort_values()
        if grid.dtype.kind in "fMm":
            ticks = (
                "float64" if grid.dtype.kind == "f" else "int64"
            )  # times as counts of their unit
            ends = grid.iloc[[0, -1]].astype(ticks)
            fine = pd.Series(np.linspace(ends.iloc[0], ends.iloc[1], 200).astype(ticks)).astype(
                grid.dtype
            )
            with contextlib.suppress(DataError):  # a term such as C(x) is only defined at the data
                return fine, self._varying(x, fine)
        return grid, self._varying(x, grid)

    def plot_trend(
        self, name: str | None = None, x: str | None = None, alpha: float = 0.05, ax: Any = None
    ) -> Figure:
        """Plot a parameter against a covariate, with its pointwise band.

        Other covariates are held at their medians. A location is drawn over the data, which are
        moved to those medians too.

        Parameters
        ----------
        name : str, optional
            A column of :meth:`predict`. By default, every location if one has covariates, and
            else the first parameter that has.
        x : str, optional
            The covariate. By default, the parameter's first.
        alpha : float
        ax : Axes, optional

        Returns
        -------
        Figure

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ s(year)", evm.datasets.load("fremantle")).fit()
        >>> figure = res.plot_trend()
        """
        if not self.model._covariates:
            raise DataError("This model has no covariates, so it has no trend to plot.")
        fitted, data, predictors = self._rows(), self.model.data, self.model.predictors
        locations = [p.label for p in predictors if p.name == "loc"]
        first = self._trend_name(name, fitted)
        names = locations if name is None and first in locations else [first]
        own = [v for p in predictors if p.label == first for v in p.design.variables]
        x = check_choice(
            "x", (own or self.model._covariates)[0] if x is None else x, self.model._covariates
        )
        grid, rows = self._grid(x)
        bands = {label: self._band(label, rows, alpha) for label in names}
        before = self._parameters(fitted)
        after = self._parameters(self._varying(x, data.covariates[x]))
        points = {
            label: (data.names[j], data.endog[:, j] - before[label] + after[label])
            for j, label in enumerate(locations)
            if label in names
        }
        known = data.censoring
        bounds = known and np.array([known.lower - data.endog, known.upper - data.endog])[..., 0]
        return plots.trends.plot_trend(
            x, grid, bands, data.covariates[x], points, alpha, ax, bounds
        )

    def plot_surface(
        self, name: str | None = None, x: str | None = None, y: str | None = None, ax: Any = None
    ) -> Figure:
        """Map a parameter over two covariates, beside its standard error.

        Other covariates are held at their medians. The map ends where the data do, and marks them.

        Parameters
        ----------
        name : str, optional
            A column of :meth:`predict`. By default, the first that has covariates.
        x, y : str, optional
            Numeric covariates. By default, those of the first smooth of two.
        ax : Axes or two of them, optional

        Examples
        --------
        >>> import evmodels as evm
        >>> sea = evm.datasets.load("fremantle")
        >>> res = evm.GEV.from_formula("sealevel ~ s(year, soi, tensor=True)", sea).fit()
        >>> figure = res.plot_surface("loc")
        """
        data, name = self.model.data, self._trend_name(name, self._rows())
        numeric = [k for k in self.model._covariates if data.covariates[k].dtype.kind == "f"]
        designs = (p.design for p in sorted(self.model.predictors, key=lambda p: p.label != name))
        pairs = (s.variables for d in designs for _, s in d.smooths if len(s.variables) == 2)
        usual = [k for k in dict.fromkeys([*next(pairs, []), *numeric]) if k not in (x, y)]
        chosen = [key or (usual.pop(0) if usual else "") for key in (x, y)]
        if chosen[0] == chosen[1] or not set(chosen) <= set(numeric):
            raise DataError(f"A map needs two numeric covariates. This model has {numeric}.")
        seen = np.column_stack([data.covariates[key] for key in chosen])
        grid = np.meshgrid(*np.linspace(seen.min(axis=0), seen.max(axis=0), 70).T)
        rows = self._varying(chosen[0], pd.Series(grid[0].ravel()), {chosen[1]: grid[1].ravel()})
        quantity = self._natural(name, rows)
        maps = {name: quantity.estimate, f"Standard error of {name}": quantity.error()}
        return plots.trends.plot_maps(chosen, grid, maps, seen, ax)
