"""Return levels of a batch, with delta-method or profile-likelihood intervals."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array
from ..autodiff import variables
from ..distributions.tails import BlockTail, ThresholdTail
from ..formula.data import like_fitted
from ..inference.batch import Solved, profile
from ..inference.batch.newton import by_size_of_shape
from ..inference.batch.stacked import dot
from ..results.levels import PAST_THRESHOLD
from . import status
from .batched import Sample
from .panel import Panel, Record, filled
from .specification import Specification

_NO_THRESHOLD = "The threshold varies, so give its value for every row of newdata, as {!r}."
_NO_YEAR = "The number of rows in a year is not known: {}. Pass it to fit_many as per_year."
_TOO_SHORT = (
    "A return period of {:g} has no level beyond the threshold. Ask for a longer one, or fit with "
    "a less extreme threshold."
)
_UNDEFINED = "A term of the formula is NaN or infinite at this row of newdata."


class BatchLevels:
    """The levels at each row of ``new``, which holds some rows for each series.

    Inside, levels are those of an upper tail, and a GPD's coefficients are followed by its rate:
    the logit of a binomial probability, or the log of a Poisson mean if every row passes.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, spec: Specification, record: Record, new: Panel, periods: Array, alpha: float
    ) -> None:
        self.spec, self.new, self.z = spec, new, float(special.ndtri(1 - alpha / 2))
        self.fits = fits = {name: values[new.owner] for name, values in record.items()}
        self.gpd, size = spec.model._family == "gpd", len(new.owner)
        self.hazards = -np.log1p(-1 / periods)[:, None] / fits["per_year"]
        self.notes, self.good = filled(size, ""), status.fitted(fits["status"])

        data = {name: self._covariate(name) for name in spec.examples}
        self.x = np.zeros((3, fits["coef"].shape[1] + self.gpd, size))
        first = 0
        for k, design in enumerate(spec.designs(data, size)):
            columns = np.ones((1, size)) if design is None else design.T
            self.x[k, first : first + len(columns)] = columns
            first += len(columns)
        self._refuse(~np.isfinite(self.x).all(axis=(0, 1)), _UNDEFINED)
        for reason in set(fits["why_no_year"]) - {""}:
            self._refuse(fits["why_no_year"] == reason, _NO_YEAR.format(reason))
        self.coef, self.floor = fits["coef"].T, np.full(size, -np.inf)
        self.poisson = self.gpd & (fits["nobs"] == fits["rows"])
        if self.gpd:
            self._add_rate(periods)

    def _covariate(self, name: str) -> Any:
        column = self.new.column(name)
        # A number that is missing for one series, as under a mask, costs only that series.
        if column.dtype.kind == "f" == self.spec.examples[name].dtype.kind:
            return column.astype(float)
        return like_fitted(column, self.spec.examples[name], name)

    def _add_rate(self, periods: Array) -> None:
        rate = self.fits["nobs"] / self.fits["rows"]
        self.x[2, -1] = 1.0
        self.coef = np.vstack([self.coef, np.where(self.poisson, 0.0, special.logit(rate))])
        self.rate_information = self.fits["nobs"] * np.where(self.poisson, 1.0, 1 - rate)
        threshold, names = self.fits["threshold"], [*self.spec.named_columns, "threshold"]
        for name in names:
            if name in (self.new.own | (self.new.shared or {})):
                given = self.new.column(name).to_numpy(float)
                threshold = np.where(np.isnan(threshold), given, threshold)
        self.floor = self.spec.sign * threshold
        self._refuse(np.isnan(threshold), _NO_THRESHOLD.format(names[0]))
        most = np.where(self.poisson, rate, -np.log1p(-rate))
        self._refuse(self.hazards.max(axis=0) > most, _TOO_SHORT.format(periods.min()))

    def _refuse(self, rows: Any, note: str) -> None:
        self.notes[rows & self.good] = note
        self.good = self.good & ~rows

    def _level(self, period: int, rows: Array, eta: Array) -> tuple[Array, Array, Array]:
        """The level at some rows, with its derivatives in their three predictors ``eta``."""
        level, grad, hess = np.empty(len(rows)), np.empty(eta.shape), np.empty((3, *eta.shape))
        for group in by_size_of_shape(eta[1 if self.gpd else 2]):
            for poisson in (False, True):
                if len(at := group[self.poisson[rows[group]] == poisson]):
                    tail = ThresholdTail(self.floor[rows[at]], poisson) if self.gpd else BlockTail()
                    jet = tail.level(self.hazards[period, rows[at]], variables(*eta[:, at]))
                    level[at], (grad[:, at], hess[:, :, at]) = jet.value, jet.dense(3)
        return level, grad, hess

    def _wald(self) -> Array:
        levels = np.full((len(self.good), len(self.hazards), 3), np.nan)
        rows = np.flatnonzero(self.good)
        x, root = self.x[:, :, rows], self.fits["root"][rows].T
        eta = dot(x.swapaxes(0, 1), self.coef[:, rows])
        for period in range(len(self.hazards)):
            level, grad, _ = self._level(period, rows, eta)
            slope = dot(x, grad)
            half = dot(root, slope[: len(root)])
            variance = dot(half, half)
            if self.gpd:
                variance += slope[-1] ** 2 / self.rate_information[rows]
            spread = self.z * np.sqrt(variance)
            levels[rows, period] = np.array([level, level - spread, level + spread]).T
        return levels

    def _finish(self, levels: Array) -> tuple[Array, Array, Array]:
        self.notes[(levels[:, :, 1] < self.floor[:, None]).any(axis=1)] = PAST_THRESHOLD
        lost = self.good & np.isnan(levels).any(axis=(1, 2))
        left = np.bincount(self.new.owner[lost], minlength=len(self.new)) > 0
        return (levels if self.spec.sign > 0 else -levels[:, :, [0, 2, 1]]), self.notes, left

    @np.errstate(all="ignore")
    def delta(self) -> tuple[Array, Array, Array]:
        """Return the levels by row, period and column; notes by row; and no series left over."""
        levels, notes, left = self._finish(self._wald())
        return levels, notes, np.zeros_like(left)

    @np.errstate(all="ignore")
    def profile(self, panel: Panel) -> tuple[Array, Array, Array]:
        """Return the same, and the series with a limit that needs a single fit's search."""
        levels = self._wald()
        levels[:, :, 1:] = np.nan
        Sample(self.spec, panel).solve(partial(self._profile, levels))
        return self._finish(levels)

    def _profile(self, levels: Array, solved: Solved) -> None:
        """Fill in the limits at the first row of each solved series, then the second, and so on."""
        for rank in range(self.new.counts.max(initial=0)):
            series = np.flatnonzero(self.new.counts[solved.series] > rank)
            series = series[self.good[self.new.edges[solved.series[series]] + rank]]
            if not len(series) or not solved.problem.size:
                continue
            rows = self.new.edges[solved.series[series]] + rank
            count, free = len(solved.origin), solved.problem.size
            x = self.x[:, :count, rows].swapaxes(0, 1)
            offsets = dot(x, solved.origin[:, series])
            slopes = np.zeros((3, free + self.gpd, len(rows)))
            slopes[:, :free] = dot(x[:, :, None], solved.transform[:, :, series])
            top = solved.best.theta[:, series]
            if self.gpd:
                slopes[2, -1], top = 1.0, np.vstack([top, self.coef[-1, rows]])
            drop = partial(self._drop, solved, series, rows)
            information = drop(top, np.arange(len(rows)))[2]
            for period in range(len(self.hazards)):
                quantity = partial(self._quantity, period, rows, offsets, slopes)
                for column, side in ((1, -1), (2, 1)):
                    found = profile.limits(drop, quantity, top, information, self.z, side)
                    levels[rows, period, column] = found

    def _quantity(
        self, period: int, rows: Array, offsets: Array, slopes: Array, beta: Array, at: Array
    ) -> tuple[Array, Array, Array]:
        slopes = slopes[:, :, at]
        eta = offsets[:, at] + dot(slopes.swapaxes(0, 1), beta)
        level, grad, hess = self._level(period, rows[at], eta)
        bent = dot(hess[:, :, None], slopes)
        return level, dot(slopes, grad), dot(slopes[:, :, None], bent)

    def _drop(
        self, solved: Solved, series: Array, rows: Array, beta: Array, at: Array
    ) -> tuple[Array, Array, Array]:
        """The fall of the log-likelihood from its maximum, with its gradient and Hessian."""
        problem, series, rows, free = solved.problem, series[at], rows[at], solved.problem.size
        pull, bend = np.zeros(beta.shape), np.zeros((len(beta), *beta.shape))
        llf, score, bend[:free, :free] = problem.evaluate(beta[:free], series)
        fall, pull[:free] = solved.best.llf[series] - llf, -score
        if problem.plain_shape:
            low, high = solved.bounds
            fall[(beta[free - 1] < low) | (beta[free - 1] > high)] = np.inf
        if self.gpd:
            count, size, poisson = (
                self.fits["nobs"][rows],
                self.fits["rows"][rows],
                self.poisson[rows],
            )
            eta = np.array([beta[-1], self.coef[-1, rows]])
            llf = count * eta - size * np.where(poisson, np.exp(eta), np.logaddexp(0.0, eta))
            mean = np.where(poisson, np.exp(beta[-1]), special.expit(beta[-1]))
            fall += llf[1] - llf[0]
            pull[-1] = size * mean - count
            bend[-1, -1] = size * mean * np.where(poisson, 1.0, 1 - mean)
        return fall, pull, bend
