"""Fits of a panel by the batch solver."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..distributions import rounding
from ..errors import DataError
from ..formula import parsing
from ..formula.design import evaluating
from ..formula.keywords import check_level
from ..inference import batch
from ..inference.batch import Solved, Status
from ..inference.batch.stacked import dot
from .panel import Panel
from .specification import Specification


class Sample:
    """The complete rows of a panel, and those of them that the likelihood sees.

    Attributes
    ----------
    kept : ndarray of bool
        Which of the panel's rows are complete.
    y, owner, covariates, threshold
        At the complete rows. ``threshold`` is None for blocks.
    rows, nobs : ndarray
        For each series, its complete rows and those fitted (the exceedances, for a GPD).
    steps, moved : ndarray
        For each series, the step of its rounding and how far that moves its signed threshold.
    faults : dict
        Why some series cannot be fitted.
    """

    def __init__(self, spec: Specification, panel: Panel) -> None:
        self.spec, self.panel = spec, panel
        self.name, self.signs = spec.responses[0], spec.template._coefficient_signs
        self.y = self._response()
        self.covariates = {name: panel.column(name) for name in spec.examples}
        self.kept = ~np.isnan(self.y)
        for column in self.covariates.values():
            self.kept &= column.notna().to_numpy()
        self.threshold: Array | None = None
        if spec.named_columns:
            self.threshold = panel.column(spec.named_columns[0]).to_numpy(float)
            self.kept &= ~np.isnan(self.threshold)
        elif "threshold" in spec.keywords:
            self.threshold = np.broadcast_to(check_level(spec.keywords["threshold"]), len(self.y))
        #: The ``per_year`` of each series, if they were given their own.
        self.per_year: Array | None = None
        if "per_year" in spec.own_columns:
            self.per_year = panel.column(spec.own_columns["per_year"]).to_numpy(float)[
                panel.edges[:-1]
            ]
        self.owner, self.rows = panel.owner, panel.counts
        if not self.kept.all():
            self.y, self.owner = self.y[self.kept], self.owner[self.kept]
            self.covariates = _select(self.covariates, self.kept)
            self.threshold = None if self.threshold is None else self.threshold[self.kept]
            self.rows = self.count(slice(None))
        self.upper, self.nobs = spec.sign * self.y, self.rows
        self.steps, self.moved = np.zeros((2, len(panel)))
        self.odds: Any = 1.0
        self.faults: dict[int, str] = {}
        if self.threshold is not None:
            self.upper = self.upper - spec.sign * self.threshold - self._round()
            self.passed = self.upper > 0
            steps = self.steps[self.owner[self.passed]] if self.steps.any() else 0.0
            self.upper = rounding.midpoints(self.upper[self.passed], steps)
            self.nobs = self.count(self.passed)

    def _round(self) -> Any:
        """Find each series' rounding, and return how far that moves each row's threshold."""
        assert self.threshold is not None
        sign, given = self.spec.sign, self.spec.keywords.get("resolution")
        passed = np.flatnonzero((self.upper > sign * self.threshold) & np.isfinite(self.upper))
        # Only a series with ties can be rounded. One sort finds them all, and perhaps a few more.
        keys = np.sort(self.owner[passed] + abs(self.upper[passed] * np.e) % 1)
        tied = self.owner[passed] if given else keys[1:][keys[1:] == keys[:-1]].astype(int)
        if given == 0 or not len(tied):
            return 0.0
        moves, ends = np.zeros(len(self.y)), np.cumsum(self.rows)
        self.odds = np.ones(len(self.y))
        for i in np.unique(tied).tolist():
            rows = slice(ends[i] - self.rows[i], ends[i])
            y, levels = self.upper[rows], sign * self.threshold[rows]
            own = (y > levels) & np.isfinite(y - levels)
            try:
                grid = rounding.tail_grid(self.name, y[own], levels[own], given)
            except DataError as error:
                self.faults[i], grid = str(error), None
            if grid is not None:
                moves[rows] = grid.edge(levels) - levels
                self.steps[i], self.moved[i] = grid.step, moves[rows].mean()
                self.odds[rows] = rounding.relative_odds(moves[rows], y - levels - moves[rows])
        return moves

    def _response(self) -> Array:
        code = self.spec.lefts[0]
        if parsing.column_of(code) is not None:
            return self.panel.column(self.name).to_numpy(float)
        names = [name for name in self.spec.response_variables if name in self.panel.own]
        shared = self.panel.shared or {}
        names += [name for name in self.spec.response_variables if name in shared]
        used = {name: self.panel.column(name).astype(float) for name in names}
        with evaluating(code):
            y = np.asarray(
                self.spec.namespace.environment().eval(code, inner_namespace=used), float
            )
        given = np.all([column.notna() for column in used.values()], axis=0)
        return np.where(np.isnan(y) & given, np.inf, y)

    def count(self, rows: Array | slice) -> Array:
        """Count some of the complete rows by series."""
        return np.bincount(self.owner[rows], minlength=len(self.panel))

    def labels(self, series: int) -> pd.Index:
        """The user's labels of one series' complete rows."""
        return self.panel.labels(series)[self.kept[self.panel.rows(series)]]

    @cached_property
    def _designs(self) -> list[Array | None]:
        blocks = self.threshold is None
        covariates = self.covariates if blocks else _select(self.covariates, self.passed)
        return self.spec.designs(covariates, len(self.upper))

    def solve(self, then: Callable[[Solved], None] | None = None) -> batch.Fits:
        """Fit the upper tail, so that for minima the location's coefficients are negated."""
        spec, fixed = self.spec, {}
        for j, name in enumerate(spec.template.param_names):
            if name in spec.fixed:
                number = spec.fixed[name]
                fixed[j] = np.log(number) if name == "scale" else self.signs[j] * number
        designs = self._designs
        fits = batch.fit(
            self.upper,
            spec.distribution,
            designs,
            fixed,
            counts=self.nobs,
            then=then,
            steps=self.steps,
        )
        if self.threshold is not None:
            fits.status[(self.nobs < 3) & (self.rows > 0)] = Status.TOO_FEW
            checked = [self.y, self.threshold, *self.covariates.values()]
            for values in (np.asarray(x) for x in checked if x.dtype.kind == "f"):
                fits.status[self.owner[np.isinf(values)]] = Status.INVALID
        return fits

    def residuals(self, fits: batch.Fits) -> Array:
        """Return the unit exponential residual of each fitted row."""
        owner, eta, first = np.repeat(np.arange(len(self.nobs)), self.nobs), [], 0
        for design in self._designs:
            columns = np.ones((1, 1)) if design is None else design
            eta.append(np.sum(columns * fits.coef[owner, first : first + columns.shape[1]], axis=1))
            first += columns.shape[1]
        return self.spec.distribution.to_exponential(self.upper, *eta)

    def report(self, fits: batch.Fits) -> tuple[Array, Array]:
        """Return the parameters as single fits give them, and their standard errors."""
        names, rows = self.spec.template.param_names, fits.root.swapaxes(0, 1)
        params, errors = fits.coef * self.signs, np.sqrt(dot(rows, rows))
        if "scale" in names:
            at = names.index("scale")
            params[:, at] = self.spec.fixed.get("scale", np.exp(params[:, at]))
            errors[:, at] *= params[:, at]
        return params, errors


def _select(covariates: dict[str, pd.Series], rows: Array) -> dict[str, pd.Series]:
    return {name: pd.Series(column.array[rows]) for name, column in covariates.items()}
