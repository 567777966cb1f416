"""One event under a fit's two climates: the ratio of its chances, and the change in its size.

A ratio is infinite beyond an end point, where it has no derivatives. Its limits are then the
ratios r at which a band holds that the event is the other climate's level of a chance r times less.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from .._typing import Array, Number
from ..autodiff import variables
from ..distributions.margins import Margin
from ..errors import ExtrapolationWarning, held_warnings, listing, warn
from ..inference.uncertainty import Draws, NoLimits, Quantity, Uncertainty, profile
from ..inference.uncertainty.methods import standard_errors
from ..laws.tail import COMMONEST, PAST_THRESHOLD, RAREST, FittedTail
from ..series.recurrence import Recurrence

ROWS = [
    "probability_ratio",
    "intensity_change",
    "intensity_change_percent",
    "period_factual",
    "period_counterfactual",
]
#: A logarithm of a ratio beyond this stands for infinity.
ENDLESS = -RAREST


@dataclass(frozen=True)
class Event:
    """A signed ``level`` or, without one, the factual level that has a yearly ``hazard``.

    Its methods take the factual and the counterfactual margin.
    """

    level: Any
    hazard: Any
    per_year: Any
    rule: Recurrence

    def factual(self, now: Margin) -> tuple[Number, Number]:
        """Return its level, and its hazard in one row. It is never rarer than ``RAREST``."""
        if self.level is None:
            return now.level(self.hazard / self.per_year), self.hazard / self.per_year
        least, most = (np.exp(x) / self.per_year for x in (RAREST, COMMONEST))
        hazard = np.minimum(np.maximum(now.hazard(self.level), least), most)
        return now.level(hazard), hazard

    def _log_chance(self, hazard: Number) -> Number:
        yearly = self.per_year * hazard
        return np.log(yearly if self.rule.mean else -np.expm1(-yearly))

    def log_ratio(self, now: Margin, then: Margin) -> Number:
        level, hazard = self.factual(now)
        return self._log_chance(hazard) - self._log_chance(then.hazard(level))

    def change(self, now: Margin, then: Margin) -> Number:
        level, hazard = self.factual(now)
        return level - then.level(hazard)

    def percent(self, now: Margin, then: Margin) -> Number:
        level, hazard = self.factual(now)
        return 100 * (level - (before := then.level(hazard))) / np.absolute(before)

    def surplus(self, log_ratio: float, now: Margin, then: Margin) -> Number:
        """Return a difference of levels that is positive if the ratio is over the one given."""
        level, hazard = self.factual(now)
        if log_ratio < 0 and self.level is not None:  # the rarer climate is the factual one
            return -self.surplus(-log_ratio, then, now)
        chance = np.exp(self._log_chance(hazard) - log_ratio)
        yearly = chance if self.rule.mean else -np.log1p(-np.minimum(chance, 1 - 1e-12))
        return level - then.level(yearly / self.per_year)


@dataclass(frozen=True)
class Climates:
    """A tail whose two rows are the factual and the counterfactual climate."""

    tail: FittedTail
    event: Event
    how: Uncertainty

    def _margins(self, eta: list[Any]) -> list[Margin]:
        count = len(eta) // 2
        return [self.tail.margin_of(eta[i * count :][:count], self.tail.floor[i]) for i in (0, 1)]

    def _at(self, coefficients: Array) -> list[Margin]:
        etas = self.tail.rows.etas(coefficients)
        return self._margins([eta[..., i : i + 1] for i in (0, 1) for eta in etas])

    @cached_property
    def margins(self) -> list[Margin]:
        """The two estimates."""
        return self._at(self.tail.joined.coefficients)

    def _quantity(self, function: Callable[..., Any], steep: bool = False) -> Quantity:
        joined = self.tail.joined
        offsets, slopes = (np.concatenate(x.swapaxes(0, 1)) for x in self.tail.rows.linear(joined))

        def derivatives(beta: Array) -> tuple[float, Array, Array]:
            out = function(*self._margins(variables(*(offsets + slopes @ beta)[:, None])))
            grad, hess = out.dense(len(offsets))
            return out.value.item(), grad[:, 0] @ slopes, slopes.T @ hess[:, :, 0] @ slopes

        def replicates(draws: Draws) -> Array:
            found = function(*self._at(draws.sample(self.tail.resample)))
            return np.clip(found, -2 * ENDLESS, 2 * ENDLESS) if steep else found

        return Quantity(
            np.ravel(function(*self.margins)),
            lambda: standard_errors(derivatives(joined.beta)[1][:, None], joined.cov),
            replicates,
            lambda alpha, side: np.array([profile.limit(joined, derivatives, alpha, side, steep)]),
        )

    def _clearance(self, log_ratio: float, side: int) -> float:
        """Positive while a limit on this side lies beyond the ratio."""
        surplus = self._quantity(lambda now, then: self.event.surplus(log_ratio, now, then))
        if np.isnan(limit := self.how.limits(surplus, [side]).item()):
            raise FloatingPointError
        unit = np.ptp(self.margins[0].level(np.array([0.1, 0.01]) / self.tail.per_year))
        return float(np.arctan(side * limit / unit))

    @cached_property
    def _may_end(self) -> Array:
        """Whether the likelihood lets each climate's end point fall short of the event."""
        furthest = self.tail._level(np.full(2, np.exp(RAREST)))
        return self.how.limits(furthest, [-1])[0] < self.event.level

    @cached_property
    def _changes(self) -> Array:
        return np.array(
            [
                self.how.band(self._quantity(x))[:, 0]
                for x in (self.event.change, self.event.percent)
            ]
        )

    def _is_endless(self, side: int) -> bool:
        """Whether the likelihood allows the event in one climate and not in the other."""
        if self.event.level is not None:
            if not self._may_end[int(side > 0)] or side * self._changes[0, 1 + (side > 0)] < 0:
                return False
            if self._may_end.all():
                return True
        try:
            return self._clearance(side * ENDLESS, side) > 0
        except FloatingPointError:
            return False

    def _ratio_limit(self, ratio: Quantity, side: int) -> float:
        estimate = float(np.clip(ratio.estimate.item(), -ENDLESS, ENDLESS))
        if side * estimate == ENDLESS:
            return side * np.inf
        if self.how.method == "profile" and self._is_endless(side):
            return side * np.inf
        if abs(estimate) < ENDLESS and np.isfinite(found := self.how.limits(ratio, [side]).item()):
            return found
        # Walk from a ratio of 1, where the levels are well known, or else from the estimate.
        try:
            inner = estimate if abs(estimate) < ENDLESS else 1e-9 * np.sign(estimate)
            outwards = self._clearance(inner, side) > 0
            step = side * (1.0 if outwards else -1.0)
            while inner * np.sign(step) < ENDLESS:
                outer = float(np.clip(inner + step, -ENDLESS, ENDLESS))
                if (self._clearance(outer, side) > 0) != outwards:
                    return optimize.brentq(self._clearance, inner, outer, (side,), xtol=1e-4)
                inner, step = outer, 2 * step
        except FloatingPointError:
            return np.nan
        return side * np.inf if outwards else inner * (1 - 1e-9)

    @np.errstate(all="ignore")
    def bands(self) -> Array:
        """Return the ratio's logarithm and the two changes, signed: a row for each."""
        event, how = self.event, self.how
        ratio = self._quantity(event.log_ratio, steep=True)
        if event.level is not None and self.margins[0].hazard(event.level).item() == 0:
            ratio = replace(ratio, estimate=np.where(ratio.estimate > 0, np.inf, -np.inf))
        if isinstance(how, Draws | NoLimits):
            return np.array([how.band(ratio)[:, 0], *self._changes])
        limits = [self._ratio_limit(ratio, side) for side in (-1, 1)]
        return np.array([[ratio.estimate.item(), *limits], *self._changes])


@np.errstate(all="ignore")
def compare(tail: FittedTail, event: Event, how: Uncertainty) -> Array:
    """Return the estimate and the limits of each of ``ROWS``."""
    climates, rule, sign = Climates(tail, event, how), event.rule, tail.margin.sign
    level, hazard = (np.ravel(x) for x in event.factual(climates.margins[0]))
    if event.level is None:
        tail.take([0])._reachable(rule.period(np.array([event.hazard])), rule)
    tail.margin.check(np.full(2, level if event.level is None else event.level))
    periods = None
    if event.level is not None:
        signed = np.full(2, event.level)
        periods = rule.period(tail._hazard_band(signed, how)[[0, 2, 1]]).T
        if np.isinf(periods[:, 0]).all():
            shortest = min(periods[0, 1], 1e6) if periods[0, 1] > 1 else 1e6
            warn(
                "The event is beyond the fitted end point in both climates, so the fit says that "
                f"it cannot happen. The ratio and the changes are those of a {shortest:.3g}-year "
                "event. Put the event in the record, if it is not there.",
                ExtrapolationWarning,
            )
            return np.r_[
                compare(tail, replace(event, level=None, hazard=rule.hazard(shortest)), how)[:3],
                periods,
            ]
    if np.any(climates.margins[1].level(hazard) < tail.floor[1]):
        warn(PAST_THRESHOLD, ExtrapolationWarning)
    with held_warnings():  # of limits that were not found, which are dealt with here
        found = climates.bands()
        if (other := tail.cautious) and level > other.floor.max():
            wider = Climates(other, event, how).bands()
            found[:, 1], found[:, 2] = np.fmin(found, wider)[:, 1], np.fmax(found, wider)[:, 2]
    if not isinstance(how, NoLimits):
        lost = np.isnan(found).any(axis=1) | (np.isinf(found).any(axis=1) & (np.arange(3) > 0))
        if lost.any():
            names = listing(np.array(ROWS[:3])[lost])
            warn(f"A limit of {names} was not found, and is left open. Try method='bootstrap'.")
        found = np.where(np.isnan(found), [np.nan, -np.inf, np.inf], found)
    found[0] = np.exp(np.where(abs(found[0]) < ENDLESS, found[0], found[0] * np.inf))
    if sign < 0:
        found[1:] = -found[1:, [0, 2, 1]]
    if found[0, 0] in (0, np.inf):
        climate, limit = ("counterfactual", "lower") if found[0, 0] else ("factual", "upper")
        warn(
            f"The event is beyond the fitted end point of the {climate} climate, so the ratio is "
            f"{found[0, 0]:g}. That end point is an estimate: report the ratio's {limit} limit.",
            ExtrapolationWarning,
        )
    if periods is None:
        period = rule.period(event.hazard)
        periods = np.maximum(period * np.array([np.ones(3), found[0]]), 0 if rule.mean else 1)
    return np.r_[found, periods]
