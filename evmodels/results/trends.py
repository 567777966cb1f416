"""Parameters as functions of covariates, with pointwise bands."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure
from ..errors import DataError, check_choice
from ..estimators.estimate import Estimate
from ..formula import ModelData
from ..inference.predictors import Predictor
from ..inference.rows import Rows
from ..inference.uncertainty import Credible, Delta, Quantity
from ..inference.uncertainty.methods import standard_errors
from ..inference.uncertainty.profile import Joined
from ..likelihood.likelihood import Likelihood


@dataclass(frozen=True)
class Trends:
    """An estimate along the ``covariates`` of its data."""

    estimate: Estimate[Likelihood]
    data: ModelData
    covariates: list[str]
    #: Gives the rows of ``newdata``, and a natural parameter at some rows.
    rows: Callable[..., Rows]
    natural: Callable[[str, Rows], Quantity]

    @property
    def _predictors(self) -> list[Predictor]:
        return self.estimate.likelihood.parameters.predictors

    def _given_error(self, name: str, rows: Rows) -> Array:
        joined = Joined([self.estimate.fit])
        slopes = rows.slopes(
            lambda eta, _: self.estimate.likelihood.parameters.at(eta)[name], joined
        )
        return standard_errors(slopes, joined.given)

    def _band(self, name: str, rows: Rows, alpha: float) -> pd.DataFrame:
        """A natural parameter at each row, with a pointwise band."""
        if (posterior := self.estimate.fit.posterior) is None:
            table = Delta(alpha, self.estimate.fit.freedom).table(
                self.natural(name, rows), rows.index
            )
        else:
            how = Credible(alpha, len(posterior.coefficients))
            parts = (rows.take(slice(i, i + how.most)) for i in range(0, len(rows), how.most))
            table = pd.concat([how.table(self.natural(name, x), x.index) for x in parts])
        table.insert(1, "se", self._given_error(name, rows))
        return table

    def table(self, name: str | None, newdata: Any, alpha: float) -> pd.DataFrame:
        """Return one parameter for each row."""
        rows = self.rows(newdata)
        return self._band(self._trend_name(name, rows), rows, alpha)

    def _trend_name(self, name: str | None, rows: Rows) -> str:
        if name is None:
            first = min(self._predictors, key=lambda p: p.design.constant)
            return (self._predictors[0] if first.name == "scaling" else first).label
        return check_choice("name", name, list(self.estimate.at(rows)))

    def _varying(self, x: str, values: pd.Series, also: Any = ()) -> Rows:
        """The rows at which ``x`` and ``also`` take given values, and the rest their medians."""
        table = {
            name: column.sort_values().iloc[[len(column) // 2] * len(values)].array
            for name, column in self.data.covariates.items()
        }
        return self.rows(pd.DataFrame(table | {x: values.array} | dict(also)), watch=False)

    def _grid(self, x: str) -> tuple[pd.Series, Rows]:
        """A grid over the range of a covariate, and the rows there."""
        grid = self.data.covariates[x].drop_duplicates().sort_values()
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

    def plot(self, name: str | None, x: str | None, alpha: float, ax: Any) -> Figure:
        """Plot a parameter against a covariate."""
        if not self.covariates:
            raise DataError("This model has no covariates, so it has no trend to plot.")
        fitted, data, predictors = self.rows(), self.data, self._predictors
        locations = [p.label for p in predictors if p.role == "loc"]
        first = self._trend_name(name, fitted)
        names = locations if name is None and first in locations else [first]
        own = [v for p in predictors if p.label == first for v in p.design.variables]
        x = check_choice("x", (own or self.covariates)[0] if x is None else x, self.covariates)
        grid, rows = self._grid(x)
        bands = {label: self._band(label, rows, alpha) for label in names}
        before = self.estimate.at(fitted)
        after = self.estimate.at(self._varying(x, data.covariates[x]))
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

    def plot_surface(self, name: str | None, x: str | None, y: str | None, ax: Any) -> Figure:
        """Map a parameter over two covariates."""
        data, name = self.data, self._trend_name(name, self.rows())
        numeric = [k for k in self.covariates if data.covariates[k].dtype.kind == "f"]
        designs = (p.design for p in sorted(self._predictors, key=lambda p: p.label != name))
        pairs = (s.variables for d in designs for _, s in d.smooths if len(s.variables) == 2)
        usual = [k for k in dict.fromkeys([*next(pairs, []), *numeric]) if k not in (x, y)]
        chosen = [key or (usual.pop(0) if usual else "") for key in (x, y)]
        if chosen[0] == chosen[1] or not set(chosen) <= set(numeric):
            raise DataError(f"A map needs two numeric covariates. This model has {numeric}.")
        seen = np.column_stack([data.covariates[key] for key in chosen])
        grid = np.meshgrid(*np.linspace(seen.min(axis=0), seen.max(axis=0), 70).T)
        rows = self._varying(chosen[0], pd.Series(grid[0].ravel()), {chosen[1]: grid[1].ravel()})
        quantity = self.natural(name, rows)
        maps = {name: quantity.estimate, f"Standard error of {name}": quantity.error()}
        return plots.trends.plot_maps(chosen, grid, maps, seen, ax)
