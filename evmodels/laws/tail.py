"""One response's fitted tail at some rows: its levels and periods, with limits by any method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from .._typing import Array, Number
from ..autodiff import variables
from ..distributions.links import LOG
from ..distributions.margins import Margin
from ..errors import DataError, ExtrapolationWarning, check_limit, warn
from ..formula.sizes import check_design
from ..inference.rows import Rows
from ..inference.uncertainty import Credible, Delta, Draws, Profile, Quantity, Uncertainty, profile
from ..inference.uncertainty.methods import COLUMNS, critical, standard_errors
from ..inference.uncertainty.profile import Joined
from ..series.recurrence import Recurrence

#: The most rows in a table of levels or periods.
MAX_LEVELS = 1_000_000
PAST_THRESHOLD = (
    "An interval reaches past the threshold, where the model does not hold. Ask for a longer "
    "period, or fit with a less extreme threshold."
)
#: Return periods are sought between these yearly hazards, as logarithms. Beyond the first the
#: period is infinite (over 1e12 years), and beyond the second it is one year.
RAREST, COMMONEST = np.log(1e-12), np.log(30.0)
#: Levels are found this many at a time, which bounds the memory of a bootstrap.
_CHUNK = 500
_ONE = np.ones(1)


def _widen(band: Array, at: Array, other: Array) -> None:
    band[1, at], band[2, at] = np.minimum(band[1, at], other[1]), np.maximum(band[2, at], other[2])


def level_of(hazard_of: Callable[[float], float], hazard: float, low: float, high: float) -> float:
    """Return the level at which a falling function has a hazard, starting from two guesses."""

    def surplus(level: float) -> float:
        return float(np.log(max(hazard_of(level) / hazard, 1e-300)))

    if not high > low:
        return low
    while surplus(low) < 0:
        low -= high - low
    while surplus(high) > 0:
        high += 2 * (high - low)
    return float(optimize.brentq(surplus, low, high, xtol=1e-9 * (high - low)))


@dataclass(frozen=True)
class FittedTail:
    """Levels inside this class are signed, as a margin's are.

    Attributes
    ----------
    margin_of : callable
        Makes the margin from the linear predictors and ``floor``, at any of the rows.
    floor : ndarray
        The level at each row below which the model says nothing.
    joined : Joined
        The fits to which the predictors belong.
    resample : callable
        Gives replicates of their coefficients.
    per_year : float
    plausible : callable
        Gives coefficients with the weights that the data give them, for predictive levels.
    cautious : FittedTail, optional
        The same rows under a fit that assumes less. Intervals are widened to hold its own.
    """

    margin_of: Callable[[list[Number], Array], Margin]
    rows: Rows
    floor: Array
    joined: Joined
    resample: Callable[..., Array]
    per_year: float
    plausible: Callable[[], tuple[Array, Array]]
    cautious: FittedTail | None = None

    @property
    def margin(self) -> Margin:
        """The estimate."""
        return self.margin_of(self.rows.etas(self.joined.coefficients), self.floor)

    def take(self, positions: Any) -> FittedTail:
        """Select or repeat rows by position."""
        other = self.cautious and self.cautious.take(positions)
        return replace(
            self, rows=self.rows.take(positions), floor=self.floor[positions], cautious=other
        )

    def each(self, values: Array) -> tuple[FittedTail, Array]:
        """Pair every row with every one of some values."""
        size = len(self.rows)
        check_limit("The number of rows of the result", size * len(values), MAX_LEVELS)
        widths = (x.shape[1] for x in self.rows.matrices if x is not None)
        check_design("the result's formulas", max(widths, default=1), size * len(values))
        return self.take(np.arange(size).repeat(len(values))), np.tile(values, size)

    @np.errstate(all="ignore")
    def hazards(self, levels: Any) -> Array:
        """Return the hazard of a level in a whole year like each row."""
        return self.per_year * self.margin.hazard(levels)

    def plotted(self, rule: Recurrence, count: int) -> Array:
        """Return so many periods for a plot, from near the shortest that has a level."""
        first = min(2.5, self.hazards(self.floor).min() / 2)
        return rule.period(np.geomspace(first, min(first / 10, 1 / 999.5), count))

    def may_end(self, levels: Array, alpha: float) -> Array:
        """Say at which rows the profile likelihood lets the end point fall short of a level."""
        furthest = self._level(np.full(len(levels), np.exp(RAREST)))
        return Profile(alpha).limits(furthest, [-1])[0] < self.margin.sign * levels

    def _level(self, hazards: Array) -> Quantity:
        def level(eta: list[Number], at: slice) -> Number:
            return self.margin_of(eta, self.floor[at]).level(hazards[at] / self.per_year)

        return self.rows.quantity(level, self.joined, self.resample, name="some levels")

    def _table(self, band: Array, floor: Any, how: Uncertainty) -> pd.DataFrame:
        """Return signed levels and their limits in the data's own sign."""
        if (band[1] < floor).any():
            warn(PAST_THRESHOLD, ExtrapolationWarning)
        table = pd.DataFrame(
            (band if self.margin.sign > 0 else -band[[0, 2, 1]]).T, columns=COLUMNS
        )
        table.attrs["method"] = how.method
        return table

    def _level_band(self, hazards: Array, how: Uncertainty) -> Array:
        size = min(_CHUNK, how.most) if isinstance(how, Draws) else _CHUNK
        chunks = (slice(i, i + size) for i in range(0, len(hazards), size))
        band = np.hstack([how.band(self.take(at)._level(hazards[at])) for at in chunks])
        if (other := self.cautious) and (known := hazards < other.hazards(other.floor)).any():
            _widen(band, known, other.take(known)._level_band(hazards[known], how))
        return band

    def return_levels(self, periods: Array, rule: Recurrence, how: Uncertainty) -> pd.DataFrame:
        """Return the table of levels, for a period at each row."""
        if isinstance(how, Profile):  # draws are taken in parts
            how.check_count(len(periods))
        band = self._level_band(self._reachable(periods, rule), how)
        table = self._table(band, self.floor, how).set_axis(self.rows.index)
        table.insert(0, "period", periods)
        return table

    def _drawn(self, row: int, draws: Array) -> Margin:
        """The margin at one row, under each of some draws of the coefficients."""
        return self.margin_of([x[:, 0] for x in self.rows.take([row]).etas(draws)], self.floor[row])

    def _predictive_hazard(
        self, margin: Margin, rule: Recurrence, weights: Array, level: float
    ) -> float:
        hazards = self.per_year * margin.hazard(level)
        counted = np.minimum(hazards, np.exp(COMMONEST)) if rule.mean else -np.expm1(-hazards)
        mean = np.nansum(weights * counted) / (weights @ (counted == counted))
        return float(mean if rule.mean else -np.log1p(-min(mean, 1 - 1e-15)))

    @np.errstate(all="ignore")
    def predictive_levels(self, periods: Array, rule: Recurrence) -> pd.DataFrame:
        """Return the levels whose yearly chance, as a mean over weighted draws, is due."""
        levels, (draws, weights) = [], self.plausible()
        for i, hazard in enumerate(self._reachable(periods, rule)):
            margin = self._drawn(i, draws)
            low, high = np.nanquantile(margin.level(hazard / self.per_year), [0.25, 0.75])
            predictive = partial(self._predictive_hazard, margin, rule, weights)
            levels.append(level_of(predictive, hazard, low, high))
        table = {"period": periods, "estimate": self.margin.sign * np.array(levels)}
        return pd.DataFrame(table, self.rows.index)

    @np.errstate(all="ignore")
    def make_predictive(self, hazards: Array, levels: Array, rule: Recurrence) -> None:
        """Replace the ``hazards`` of signed levels by their means over weighted draws."""
        draws, weights = self.plausible()
        for i in np.flatnonzero((levels > self.floor) & (hazards < np.exp(COMMONEST))).tolist():
            margin = self._drawn(i % len(self.rows), draws)
            hazards[i] = self._predictive_hazard(margin, rule, weights, levels[i])

    def _reachable(self, periods: Array, rule: Recurrence) -> Array:
        """The yearly hazards of periods, if each has a level."""
        hazards, most = rule.hazard(periods), self.hazards(self.floor)
        if (short := hazards > most).any():
            raise DataError(
                f"A return period of {periods[short].min():g} has no level of {self.margin.name!r} "
                f"beyond the threshold, whose own period is {rule.period(most[short].min()):.4g} "
                "years. Ask for a longer one, or fit with a less extreme threshold."
            )
        return hazards

    @np.errstate(all="ignore")
    def return_periods(self, levels: Array, rule: Recurrence, how: Uncertainty) -> pd.DataFrame:
        """Return the table of periods, for a level in the data's own sign at each row.

        The limits are the periods at which the band of the return levels meets the level. The
        delta method's band is symmetric and may bend back, so it is linearised instead.
        """
        if isinstance(how, Profile | Credible):
            how.check_count(len(levels))
        signed = self.margin.sign * levels
        self.margin.check(signed)
        band = self._hazard_band(signed, how)
        return self._periods(levels, band, rule, how).set_axis(self.rows.index)

    def _periods(
        self, levels: Array, band: Array, rule: Recurrence, how: Uncertainty
    ) -> pd.DataFrame:
        """The table of periods, from the levels' hazards with their limits."""
        if np.any(band[0][np.isfinite(levels)] == 0):
            outcome = "Its period is infinite: go by the lower limit."
            warn(self.margin.beyond_end(outcome), ExtrapolationWarning)
        periods = rule.period(band[[0, 2, 1]])
        periods[1] = np.minimum(periods[0], periods[1])
        table = pd.DataFrame(periods.T, columns=COLUMNS)
        table.insert(0, "level", levels)
        table.attrs["method"] = how.method
        return table

    def _hazard_band(self, signed: Array, how: Uncertainty) -> Array:
        def hazard(eta: list[Number], at: slice) -> Number:
            return self.per_year * self.margin_of(eta, self.floor[at]).hazard(signed[at])

        quantity = self.rows.quantity(hazard, self.joined, self.resample, LOG)
        band, left = np.array([quantity.estimate] * 3), np.ones(len(signed), dtype=bool)
        if isinstance(how, Credible):
            band, left = how.band(quantity), ~left
        elif isinstance(how, Delta):
            band[1:], left = how.limits(quantity), np.isinf(np.log(band[0]))
        for i in np.flatnonzero(left):
            single = self.take([i])
            band[1:, i] = [single._crossing(signed[i], band[0, i], how, side) for side in (-1, 1)]
        how.watch(band[1:][np.isnan(band[1:])], "some periods")
        if (other := self.cautious) and (known := signed > other.floor).any():
            _widen(band, known, other.take(known)._hazard_band(signed[known], how))
        return band

    def _crossing(
        self, level: float, hazard: float, how: Uncertainty, side: int, years: Array = _ONE
    ) -> float:
        """The hazard at which a limit of the level equals ``level``, if the rows last so long."""

        def clearance(x: float) -> float:
            """Positive while the level is inside the band."""
            limit = how.limits(self._span(np.exp(x), years * self.per_year), [side]).item()
            if np.isnan(limit):
                raise FloatingPointError
            return float(np.arctan(side * (limit - level) / unit))

        unit = np.mean(
            -np.diff(self.margin.level(np.array([[0.1], [1.0]]) / self.per_year), axis=0)
        )
        inner = float(np.clip(np.log(hazard), RAREST, COMMONEST))
        end, step = COMMONEST if side > 0 else RAREST, 0.5 * side
        try:
            if clearance(inner) < 0:  # even the band misses the level, at one end of the range
                return 0.0 if inner == RAREST else np.inf
            while inner != end:
                outer = float(np.clip(inner + step, RAREST, COMMONEST))
                if clearance(outer) < 0:
                    return float(np.exp(optimize.brentq(clearance, inner, outer, xtol=1e-5)))
                inner, step = outer, 1.5 * step
        except FloatingPointError:
            return np.nan
        return np.inf if side > 0 else 0.0

    # A span of years, in which each row stands for its ``weight`` in observations

    @np.errstate(all="ignore")
    def _span_level(self, hazard: float, weight: Array, eta: list[Array]) -> float:
        margin = self.margin_of(eta, self.floor)
        shared = margin.level(hazard / weight.sum())
        low, high = max(shared.min(), margin.level(hazard / weight).max()), shared.max()

        def surplus(level: float) -> float:
            return weight @ margin.hazard(level) / hazard - 1

        if not np.isfinite(high - low):
            return np.nan
        if not surplus(low) > 0:
            return low
        if not surplus(high) < 0:
            return high
        return optimize.brentq(surplus, low, high, xtol=1e-14 * (high - low), disp=False)

    def _span(self, hazard: float, weight: Array) -> Quantity:
        """The level at which the hazards of all the observations sum to ``hazard``."""
        if len(self.rows) == 1:
            return self._level(hazard / weight * self.per_year)
        (offsets, slopes), joined = self.rows.linear(self.joined), self.joined

        @np.errstate(all="ignore")
        def derivatives(beta: Array) -> tuple[float, Array, Array]:
            eta = list(offsets + slopes @ beta)
            level = self._span_level(hazard, weight, eta)
            *jets, z = variables(*eta, np.full(len(self.rows), level))
            grad, hess = (self.margin_of(jets, self.floor).hazard(z) * weight).dense(len(eta) + 1)
            # The summed hazard stays constant while the level moves with the coefficients.
            rate = -grad[-1].sum()
            gradient = np.einsum("ji,jip->p", grad[:-1], slopes) / rate
            moves = np.concatenate([slopes, np.broadcast_to(gradient, slopes[:1].shape)])
            bent = np.einsum("jki,kip->jip", hess, moves)
            return level, gradient, np.tensordot(moves, bent, ([0, 1], [0, 1])) / rate

        def replicates(draws: Draws) -> Array:
            etas = map(self.rows.etas, draws.sample(self.resample))
            return np.array([[self._span_level(hazard, weight, eta)] for eta in etas])

        level, gradient, _ = derivatives(joined.beta)
        return Quantity(
            np.array([level]),
            partial(standard_errors, gradient[:, None], joined.cov),
            replicates,
            lambda alpha, side: np.array([profile.limit(joined, derivatives, alpha, side)]),
            name="some levels",
        )

    def span_reach(self, years: Array) -> float:
        """Return the greatest hazard that has a level, if each row stands for so many years."""
        return float(years @ self.hazards(self.floor.max()))

    def span_levels(self, hazards: Array, years: Array, how: Uncertainty) -> pd.DataFrame:
        """Return the table of the levels that have these hazards in such a span."""

        def bands(tail: FittedTail, own: Array) -> Array:
            return np.hstack([how.band(tail._span(x, years * tail.per_year)) for x in own])

        band = bands(self, hazards)
        if (other := self.cautious) and (known := hazards < other.span_reach(years)).any():
            _widen(band, known, bands(other, hazards[known]))
        return self._table(band, self.floor.max(), how)

    @np.errstate(all="ignore")
    def span_periods(
        self, levels: Array, years: Array, rule: Recurrence, how: Uncertainty
    ) -> pd.DataFrame:
        """Invert :meth:`span_levels`: each limit is where that band meets the level."""

        def band(tail: FittedTail, level: float) -> list[float]:
            hazard = float(years @ np.broadcast_to(tail.hazards(level), len(years)))
            if np.isinf(level):
                return [hazard] * 3
            if isinstance(how, Credible):
                etas = tail.rows.etas(how.sample(tail.resample))
                drawn = tail.margin_of(etas, tail.floor).hazard(level) @ years * tail.per_year
                return np.quantile(drawn, [0.5, how.alpha / 2, 1 - how.alpha / 2]).tolist()
            if isinstance(how, Delta) and hazard > 0:  # as in return_periods
                slopes = tail.rows.slopes(
                    lambda eta, at: tail.margin_of(eta, tail.floor).hazard(level), tail.joined
                )
                error = standard_errors(slopes @ years[:, None] * tail.per_year, tail.joined.cov)
                return (
                    hazard * np.exp(critical(how.alpha, how.freedom) * error / hazard * [0, -1, 1])
                ).tolist()
            return [hazard, *(tail._crossing(level, hazard, how, side, years) for side in (-1, 1))]

        signed = self.margin.sign * levels
        found = np.transpose([band(self, level) for level in signed])
        how.watch(found[1:][np.isnan(found[1:])], "some periods")
        if (other := self.cautious) and (known := signed > other.floor.max()).any():
            _widen(found, known, np.transpose([band(other, level) for level in signed[known]]))
        return self._periods(levels, found, rule, how)
