"""Predictions, levels and periods of a batch, with delta-method or profile-likelihood limits."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array, Number
from ..autodiff import softplus, variables
from ..distributions.margins import Margin, Parametric, ParetoTail, falls_short
from ..formula.data import like_fitted
from ..inference.batch import Solved, profile
from ..inference.batch.stacked import cholesky, dot, forward
from ..inference.uncertainty.methods import critical, on_link
from ..laws.tail import COMMONEST, PAST_THRESHOLD, RAREST
from ..results.climates import ENDLESS, Event
from ..series.recurrence import Recurrence
from . import status
from .batched import Sample
from .panel import Panel, Record, filled
from .specification import Specification

#: The column of ``newdata`` in which each series has a level of its own.
OWN_LEVEL = "_level"
#: Ends the names of the columns that hold the counterfactual climate.
OTHER = "_counterfactual"
#: A function of the margin of each climate at some rows of ``newdata``, and of their positions.
Function = Callable[..., Number]

_NO_THRESHOLD = "The threshold varies, so give its value for every row of newdata, as {!r}."
_NO_YEAR = "The number of rows in a year is not known: {}. Pass it to fit_many as per_year."
_TOO_SHORT = (
    "A return period of {:g} has no level beyond the threshold. Ask for a longer one, or fit with "
    "a less extreme threshold."
)
_UNDEFINED = "A term of the formula is NaN or infinite at this row of newdata."
_SHORT = "A level does not pass the threshold, and the model says nothing there."


def _band(estimate: Array, error: Array, z: Any) -> Array:
    return np.array([estimate, estimate - z * error, estimate + z * error])


def _weighted(drop: Any, weight: Array, beta: Array, at: Array) -> Any:
    return tuple(part * weight[at] for part in drop(beta, at))


def _critical(record: Record, alpha: float) -> Array:
    if "freedom" in record:
        return -special.stdtrit(record["freedom"], alpha / 2)
    return np.full(len(record["status"]), critical(alpha))


@np.errstate(all="ignore")
def wald_limits(spec: Specification, record: Record, names: Array, alpha: float) -> Array:
    """Return the limits by series, parameter and side, as a single fit gives them."""
    limits, z = [], _critical(record, alpha)
    for name in names:
        (link, bounds), at = spec.parameters.scale_of(name), spec.parameters.names.index(name)
        band = _band(*on_link(link, record["params"][:, at], record["bse"][:, at]), z)
        limits.append(np.clip(link.inverse(band[1:]), *bounds))
    return np.transpose(limits, (2, 0, 1))


class BatchAnswers:
    """The answers at each row of ``new``, which holds some rows for each series.

    Inside, levels are those of an upper tail, and a GPD's coefficients are followed by its rate:
    the logit of a binomial probability, or the log of a Poisson mean if every row passes.

    Attributes
    ----------
    good : ndarray of bool
        The rows that have an answer. Any of them that is left NaN needs a single fit's search.
    notes : ndarray of str
    """

    def __init__(self, spec: Specification, record: Record, new: Panel, paired: bool) -> None:
        self.spec, self.new = spec, new
        self.fits = fits = {name: values[new.owner] for name, values in record.items()}
        self.gpd, size = spec.has_threshold, len(new.owner)
        self.notes, self.good = filled(size, ""), status.fitted(fits["status"])
        self.x = np.concatenate([self._design(end) for end in ["", OTHER][: 1 + paired]])
        self._refuse(~np.isfinite(self.x).all(axis=(0, 1)), _UNDEFINED)
        self.coef, self.floor = fits["coef"].T, np.full(size, -np.inf)
        self.poisson = self.gpd & (fits["nobs"] == fits["rows"])

    def _design(self, end: str) -> Array:
        """The weight of each coefficient in each predictor, from the columns with this ending."""
        spec, size = self.spec, len(self.good)
        data = {name: self._covariate(name, end) for name in spec.examples}
        for j, (name, values) in enumerate(spec.inside_centres(data).items()):
            data[name] = pd.Series(values - self.fits["centres"][:, j])
        x = np.zeros((len(spec.keys) + self.gpd, self.fits["coef"].shape[1] + self.gpd, size))
        first = 0
        for k, design in enumerate(spec.designs(data, size)):
            columns = np.ones((1, size)) if design is None else design.T
            x[k, first : first + len(columns)] = columns
            first += len(columns)
        if spec.scales:
            x[-1] -= self.fits["scaling_centres"].T
        return x

    def _covariate(self, name: str, end: str) -> Any:
        column = self.new.column(name + end)
        # A number that is missing for one series, as under a mask, costs only that series.
        if column.dtype.kind == "f" == self.spec.examples[name].dtype.kind:
            return column.astype(float)
        return like_fitted(column, self.spec.examples[name], name)

    def _refuse(self, rows: Any, note: str) -> None:
        self.notes[rows & self.good] = note
        self.good = self.good & ~rows

    @np.errstate(all="ignore")
    def predict(self) -> Array:
        """Return the natural parameters, with a row for each row."""
        law, count = self.spec.distribution, len(self.coef)
        eta = list(dot(self.x[:, :count].swapaxes(0, 1), self.coef))
        eta = law.signed(self.spec.parameters.scaled(eta), self.spec.sign)
        natural = [link.inverse(e) for link, e in zip(law.links.values(), eta, strict=False)]
        return np.where(self.good, natural, np.nan).T

    def _most(self) -> Array:
        """Bring in the years and any threshold, and return the latter's hazard in a row."""
        for reason in set(self.fits["why_no_year"]) - {""}:
            self._refuse(self.fits["why_no_year"] == reason, _NO_YEAR.format(reason))
        if not self.gpd:
            return np.full(len(self.good), np.inf)
        rate = self.fits["nobs"] / self.fits["rows"]
        self.x[2, -1] = 1.0
        self.coef = np.vstack([self.coef, np.where(self.poisson, 0.0, special.logit(rate))])
        self.rate_information = self.fits["nobs"] * np.where(self.poisson, 1.0, 1 - rate)
        threshold, names = self.fits["threshold"], [*self.spec.named_columns, "threshold"]
        for name in names:
            if name in (self.new.own | (self.new.shared or {})):
                given = self.new.column(name).to_numpy(float)
                threshold = np.where(np.isnan(threshold), given, threshold)
        self.floor = self.spec.sign * threshold + self.fits["moved"]
        self._refuse(np.isnan(threshold), _NO_THRESHOLD.format(names[0]))
        return np.where(self.poisson, rate, -np.log1p(-rate))

    @np.errstate(all="ignore")
    def return_level(
        self, periods: Array, rule: Recurrence, alpha: float, panel: Panel | None
    ) -> Array:
        """Return the levels by row, period and column: with profile limits, given the data."""
        hazards = rule.hazard(periods)[:, None] / self.fits["per_year"]
        self._refuse(hazards.max(axis=0) > self._most(), _TOO_SHORT.format(periods.min()))
        functions = [partial(lambda x, margin, at: margin.level(x[at]), own) for own in hazards]
        levels = self._bands(functions, alpha, panel)
        self.notes[(levels[:, :, 1] < self.floor[:, None]).any(axis=1)] = PAST_THRESHOLD
        return levels if self.spec.sign > 0 else -levels[:, :, [0, 2, 1]]

    @np.errstate(all="ignore")
    def return_period(
        self, levels: Array, rule: Recurrence, alpha: float, panel: Panel | None
    ) -> Array:
        """Return the periods in the same way. Their limits are found on the log hazard."""
        own = (
            self.new.column(OWN_LEVEL).to_numpy(float)
            if np.isnan(levels).all()
            else levels[:, None]
        )
        signed = self.spec.sign * np.broadcast_to(own, (len(levels), len(self.good)))
        self.good = self.good & ~np.isnan(signed[0])  # as under a mask
        self._most()
        self._refuse(
            falls_short(signed.min(axis=0), self.floor, self.fits["moved"].clip(0)), _SHORT
        )
        functions = [partial(lambda z, margin, at: np.log(margin.hazard(z[at])), z) for z in signed]
        logs = self._bands(functions, alpha, panel) + np.log(self.fits["per_year"])[:, None, None]
        logs[np.isinf(logs).any(axis=2)] = np.nan  # the level is beyond an end point
        if panel is not None:
            logs[(logs.min(axis=2) < RAREST) | (logs.max(axis=2) > COMMONEST)] = np.nan
        return rule.period(np.exp(logs[:, :, [0, 2, 1]]))

    @np.errstate(all="ignore")
    def attribution(self, asked: Any, rule: Recurrence, alpha: float, panel: Panel | None) -> Array:
        """Return the rows of a single fit's table in the same way, for an event and a period."""
        (level, period), per_year, sign = asked, self.fits["per_year"], self.spec.sign
        if level is not None:
            own = self.new.column(OWN_LEVEL).to_numpy(float) if np.isnan(level) else level
            level = sign * np.broadcast_to(own, len(per_year))
            self.good = self.good & ~np.isnan(level)
        self._most()

        def of(method: Any, *args: Any) -> Function:
            def function(now: Margin, then: Margin, at: Array) -> Number:
                own = None if level is None else level[at]
                event = Event(own, period and rule.hazard(period), per_year[at], rule)
                return method(event, *args, now, then)

            return function

        functions = [of(x) for x in (Event.log_ratio, Event.change, Event.percent)]
        if level is not None:
            for i in (0, 1):
                functions.append(
                    of(lambda x, i, *both: np.log(x.per_year * both[i].hazard(x.level)), i)
                )
        found = self._bands(functions, alpha, panel)
        logs = found[:, [0, *range(3, len(functions))]]
        logs[~(abs(logs) < ENDLESS)] = np.nan
        if panel is not None:
            logs[:, 1:][logs[:, 1:] > COMMONEST] = np.nan
        # Where the likelihood lets an end point reach the event, a limit is infinite.
        for side in (-1, 1) if panel is not None else ():
            limit = self._bands([of(Event.surplus, side * ENDLESS)], alpha, panel)[
                :, 0, 1 + (side > 0)
            ]
            logs[side * limit > 0, 0, 1 + (side > 0)] = side * np.inf
            if level is not None:
                logs[side * limit > 0, 1 + (side > 0), 1] = -np.inf
        ratio = np.exp(logs[:, :1])
        changes = found[:, 1:3] if sign > 0 else -found[:, 1:3, [0, 2, 1]]
        if level is None:
            periods = np.maximum(period * np.hstack([ratio**0, ratio]), 0 if rule.mean else 1)
            periods[~self.good] = np.nan
        else:
            periods = rule.period(np.exp(logs[:, 1:, [0, 2, 1]]))
        return np.hstack([ratio, changes, periods])

    def _derivatives(
        self, function: Function, rows: Array, eta: Array
    ) -> tuple[Array, Array, Array]:
        """A function at some rows, with its derivatives in their predictors ``eta``."""
        found, grad, hess = (
            np.empty(len(rows)),
            np.empty(eta.shape),
            np.empty((len(eta), *eta.shape)),
        )
        width, law = len(self.spec.keys) + self.gpd, self.spec.distribution
        for poisson in (False, True):
            if len(at := np.flatnonzero(self.poisson[rows] == poisson)):
                jets = variables(*eta[:, at])
                own = (
                    self.spec.parameters.scaled(jets[i : i + width])
                    for i in range(0, len(jets), width)
                )
                margins: list[Margin] = [Parametric("", 1, law, x) for x in own]
                if self.gpd:
                    rate, floor = jets[2] if poisson else -softplus(-jets[2]), self.floor[rows[at]]
                    margins[0] = ParetoTail("", 1, floor, rate, jets[0], jets[1], poisson)
                jet = function(*margins, rows[at])
                found[at], (grad[:, at], hess[:, :, at]) = jet.value, jet.dense(len(eta))
        return found, grad, hess

    def _bands(self, functions: list[Any], alpha: float, panel: Panel | None) -> Array:
        """Each function's estimate and limits, by row."""
        bands = np.full((len(self.good), len(functions), 3), np.nan)
        rows = np.flatnonzero(self.good)
        x, root = self.x[:, :, rows], self.fits["root"][rows].T
        eta, z = dot(x.swapaxes(0, 1), self.coef[:, rows]), _critical(self.fits, alpha)[rows]
        for j, function in enumerate(functions):
            estimate, grad, _ = self._derivatives(function, rows, eta)
            slope = dot(x, grad)
            half = dot(root, slope[: len(root)])
            variance = dot(half, half)
            if self.gpd:
                variance += slope[-1] ** 2 / self.rate_information[rows]
            bands[rows, j] = _band(estimate, np.sqrt(variance), z).T
        if panel is not None:
            reach, bands[:, :, 1:] = bands[:, :, 2] - bands[:, :, 0], np.nan
            Sample(self.spec, panel).solve(
                partial(self._profile, functions, critical(alpha), bands, reach)
            )
        return bands

    def _profile(
        self, functions: list[Function], z: float, bands: Array, reach: Array, solved: Solved
    ) -> None:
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
            slopes = np.zeros((len(self.x), free + self.gpd, len(rows)))
            slopes[:, :free] = dot(x[:, :, None], solved.transform[:, :, series])
            top = solved.best.theta[:, series]
            if self.gpd:
                slopes[2, -1], top = 1.0, np.vstack([top, self.coef[-1, rows]])
            drop = partial(self._drop, solved, series, rows)
            information = drop(top, np.arange(len(rows)))[2]
            for j, function in enumerate(functions):
                quantity = partial(self._quantity, function, rows, offsets, slopes)
                weight = np.ones(len(rows))
                if "freedom" in self.fits:  # the deviance shrinks until its Wald limits are right
                    half = forward(cholesky(information), quantity(top, np.arange(len(rows)))[1])
                    weight = z * z * dot(half, half) / reach[rows, j] ** 2
                own = partial(_weighted, drop, weight)
                for column, side in ((1, -1), (2, 1)):
                    found = profile.limits(own, quantity, top, information * weight, z, side)
                    bands[rows, j, column] = found

    def _quantity(
        self, function: Function, rows: Array, offsets: Array, slopes: Array, beta: Array, at: Array
    ) -> tuple[Array, Array, Array]:
        slopes = slopes[:, :, at]
        eta = offsets[:, at] + dot(slopes.swapaxes(0, 1), beta)
        found, grad, hess = self._derivatives(function, rows[at], eta)
        bent = dot(hess[:, :, None], slopes)
        return found, dot(slopes, grad), dot(slopes[:, :, None], bent)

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
