"""Fits of a panel by the batch solver."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..autodiff import variables
from ..base.grouping import DECISIVE, group_doubts
from ..distributions import rounding
from ..errors import DataError
from ..estimators.stack import solve_stack
from ..formula import parsing
from ..formula.design import evaluating
from ..formula.keywords import check_level
from ..inference import batch
from ..inference.batch import Solved, Status, groups
from ..inference.batch.ragged import Ragged
from ..inference.batch.stacked import dot
from ..likelihood import scaling
from . import by_moments
from .panel import Panel, Record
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
        self.name, self.signs = spec.responses[0], spec.parameters.signs
        self.y = self._response()
        self.covariates = {name: panel.column(name) for name in spec.examples}
        self.kept = ~np.isnan(self.y)
        for column in self.covariates.values():
            self.kept &= column.notna().to_numpy()
        self.threshold: Array | None = None
        if spec.named_columns and spec.has_threshold:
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
        #: The covariates with the columns that stand for ``center()``, and each series' means.
        self.inputs, self.centres = dict(self.covariates), np.zeros((len(panel), len(self.signs)))
        fitted = slice(None) if self.threshold is None else self.passed
        for j, (name, values) in enumerate(spec.inside_centres(self.covariates).items()):
            self.centres[:, j] = self._means(values[fitted])
            self.inputs[name] = pd.Series(values - self.centres[self.owner, j])
        self.scaling_centres = np.zeros(self.centres.shape)
        #: What the estimator says of some series, in place of their status's own reason.
        self.reasons: dict[int, str] = {}

    def _means(self, values: Array) -> Array:
        """Each series' mean of the finite values at its fitted rows."""
        owner = np.arange(len(self.nobs)).repeat(self.nobs)
        finite = np.where(np.isfinite(values), values, 0.0)
        return np.bincount(owner, finite, len(self.nobs)) / np.maximum(self.nobs, 1)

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
        inputs = self.inputs if blocks else _select(self.inputs, self.passed)
        designs: list[Any] = self.spec.designs(inputs, len(self.upper))
        if self.spec.scales:
            centres = np.column_stack([self._means(column) for column in designs[-1].T])
            self.scaling_centres[:, -centres.shape[1] :] = centres
            designs[-1] = designs[-1] - centres[self.owner]
        return designs

    def solve(self, then: Callable[[Solved], None] | None = None) -> batch.Fits:
        """Fit the upper tail, so that for minima the location's coefficients are negated."""
        spec = self.spec
        if spec.by_moments:
            fits, self.reasons = by_moments.fit(spec, self.upper, self.nobs, self.steps)
        else:
            more: dict[str, Any] = {
                "counts": self.nobs,
                "steps": self.steps,
                "penalty": spec.penalty,
            }
            fits = solve_stack(
                spec.parameters, self.upper, self._designs, spec.fixed, then=then, **more
            )
        if self.threshold is not None:
            fits.status[(self.nobs < 3) & (self.rows > 0)] = Status.TOO_FEW
            checked = [self.y, self.threshold, *self.covariates.values()]
            for values in (np.asarray(x) for x in checked if x.dtype.kind == "f"):
                fits.status[self.owner[np.isinf(values)]] = Status.INVALID
        return fits

    def _etas(self, fits: batch.Fits) -> list[Array]:
        owner, eta, first = np.repeat(np.arange(len(self.nobs)), self.nobs), [], 0
        for design in self._designs:
            columns = np.ones((1, 1)) if design is None else design
            eta.append(np.sum(columns * fits.coef[owner, first : first + columns.shape[1]], axis=1))
            first += columns.shape[1]
        return eta

    def residuals(self, fits: batch.Fits) -> Array:
        """Return the unit exponential residual of each fitted row."""
        return self.spec.distribution.to_exponential(
            self.upper, *self.spec.parameters.scaled(self._etas(fits))
        )

    def pool(self, fits: batch.Fits) -> Array:
        """Make the covariances allow for the groups, and return their degrees of freedom."""
        spec, freedom, good = self.spec, np.full(len(self.nobs), np.nan), fits.converged
        codes = pd.factorize(self.panel.column(spec.groups))[0][self.kept]
        for i in np.unique(self.owner[codes < 0]).tolist():
            self.faults[i] = f"The groups {spec.groups!r} have missing values. Drop those rows."
        if not good.any():
            return freedom
        rows, layout, free = (
            good[self.owner],
            Ragged(self.nobs[good]),
            len(self.signs) - len(spec.fixed),
        )
        eta = variables(*(x[rows] for x in self._etas(fits)))
        slopes = spec.distribution.logpdf(self.upper[rows], *spec.parameters.scaled(eta)).dense(
            len(eta)
        )[0]
        pairs = zip(slopes, self._designs, strict=True)
        scores = np.vstack([slope if x is None else x[rows].T * slope for slope, x in pairs])
        root = fits.root[good, :free].T
        prior = np.zeros((free, free, len(layout.counts)))
        if (penalty := spec.penalty) is not None:
            at = spec.parameters.names.index(spec.distribution.shapes[0].name)
            bend: Any = penalty(*variables(fits.coef[good, at]))
            prior -= bend.dense(1)[1][0, 0] * root[at] * root[at][:, None]
        scores = dot(root.repeat(layout.counts, axis=-1), scores)
        cov, counts, decided = groups.pooled(layout, scores, codes[rows] + 1, prior, DECISIVE)
        values, vectors = np.linalg.eigh(np.nan_to_num(cov.T))  # few groups leave it singular
        half = (vectors * np.sqrt(values.clip(0))[:, None]).transpose(1, 2, 0)
        fits.root[good, :free] = dot(half[:, :, None], root.swapaxes(0, 1)[:, None]).transpose(
            2, 0, 1
        )
        freedom[good] = counts - 1
        for i, count, alone in zip(np.flatnonzero(good).tolist(), counts, decided, strict=True):
            if count < 3:
                self.faults[i] = f"The rows fall in only {count} groups of {spec.groups!r}."
            elif doubts := group_doubts(spec.groups, count, alone):
                own = Status(fits.status[i]).reason(spec.distribution)
                fits.status[i], self.reasons[i] = Status.IRREGULAR, " ".join([own, *doubts]).strip()
        return freedom


@np.errstate(all="ignore")
def report(spec: Specification, record: Record) -> Record:
    """Return ``params``, ``bse`` and ``pvalues`` as single fits give them."""
    names, coef, rows = spec.parameters.names, record["coef"], record["root"].swapaxes(0, 1)
    if spec.scales:
        predictors = spec.parameters.predictors
        centres = record["scaling_centres"].T[-len(predictors[-1].names) :]
        jets: list[Any] = scaling.uncentred(predictors, variables(*coef.T), centres)
        coef = np.array([jet.value for jet in jets]).T
        moved = [dot(jet.dense(len(jets))[0], rows.transpose(2, 0, 1)) for jet in jets]
        rows = np.transpose(moved, (1, 2, 0))
    params, errors = coef * spec.parameters.signs, np.sqrt(dot(rows, rows))
    if "scale" in names:
        at = names.index("scale")
        params[:, at] = spec.fixed.get("scale", np.exp(params[:, at]))
        errors[:, at] *= params[:, at]
    z = -abs(params / np.where(errors > 0, errors, np.nan))
    tails = special.stdtr(record["freedom"][:, None], z) if "freedom" in record else special.ndtr(z)
    return {"params": params, "bse": errors, "pvalues": 2 * tails}


def with_errors(spec: Specification, record: Record) -> Record:
    """Fill in the errors that a batch of L-moments leaves out."""
    root = by_moments.roots(spec, record["coef"], record["nobs"], record["resolution"])
    return record | {"root": root} | report(spec, {"coef": record["coef"], "root": root})


def _select(covariates: dict[str, pd.Series], rows: Array) -> dict[str, pd.Series]:
    return {name: pd.Series(column.array[rows]) for name, column in covariates.items()}
