"""The tail of one series: its levels, marker, weights, fit and lack of fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from ..._typing import Array
from ...distributions.margins import Margin
from ...errors import DataError
from ...series.acer_counts import Counts
from ...series.acer_rates import divide, weighted_events, weighted_mean
from ...series.recurrence import ANNUAL, Recurrence
from .cascade import Cascade, compare
from .layout import Layout
from .least_squares import EXACT, ROUGH, differences
from .resampling import Blocks
from .tails import Form, Tail

#: Levels sit at this fraction of their cell, so that rounded data do not fall on them.
OFFSET = (3 - 5**0.5) / 2
FIT_LEVELS = 50
_FEWEST_BLOCKS = 4
#: If the blocks are alike, far fewer events than this give an interval above zero.
_CROWDED = 50

#: A level short of the marker is as good as the marker if a year stays below that so rarely.
_NEGLIGIBLE = 1e-6


def even_levels(low: float, high: float, number: int) -> Array:
    """Return equally spaced levels strictly between ``low`` and ``high``."""
    return low + (high - low) * (np.arange(number) + OFFSET) / number


def fine_levels(layout: Layout, series: int) -> Array:
    """Return 40 levels for each halving of the number of values above."""
    low, high = layout.limits(series)
    sample = layout.survey.sample[series]
    shares = 0.5 ** np.arange(1, np.log2(max(len(sample), 1)))
    knots = np.r_[low, np.quantile(sample, 1 - shares, method="lower") if len(shares) else []]
    beyond = int(np.log2(layout.nobs / max(len(sample), 1)))  # halvings that the sample lacks
    knots = np.unique(np.r_[knots, knots[-1] + (high - knots[-1]) / 2 ** np.arange(1, beyond + 1)])
    cells = pairwise([*knots[knots < high], high])
    return np.unique([even_levels(first, last, 40) for first, last in cells])


@dataclass(frozen=True)
class Curves:
    """One series' counts in each block, for several orders on a fine grid of signed levels.

    ``given`` marks the levels that the user chose, if any; only those are then fitted.
    """

    name: str
    sign: float
    floor: float
    levels: Array
    given: Array | None
    orders: list[int]
    counts: Counts

    @classmethod
    def of(cls, layout: Layout, series: int, orders: list[int], given: Array | None) -> Curves:
        levels = fine_levels(layout, series)
        if given is not None:
            given = given[np.isfinite(given)][:: 1 + len(given) // 1000]
            levels = np.union1d(levels, given)
        grids = [levels if j == series else None for j in range(len(layout.names))]
        counts = Counts.stack(layout.count(grids, orders, layout.units))
        marks = None if given is None else np.isin(levels, given)
        sign, floor = layout.record.signs[series], layout.limits(series)[0]
        return cls(layout.names[series], sign, floor, levels, marks, orders, counts)

    @cached_property
    def centres(self) -> Array:
        """The middle of the run of levels, with no value between them, that each level is in.

        Rates of rounded data fall in steps, and the middle of a step is where it is unbiased.
        """
        above = self.counts.events[0, :, 0].sum(axis=0)
        _, first, run, size = np.unique(-above, True, True, True)
        return ((self.levels[first] + self.levels[first + size - 1]) / 2)[run]

    def cascade(self, k: int) -> Cascade:
        """Judge an order against the higher ones, beyond the level at which its events peak."""
        at = self.orders.index(k)
        occupied, events = (
            self.counts.windows[:, at, 0] > 0,
            self.counts.events[0, :, at].sum(axis=0),
        )
        beyond = slice(np.flatnonzero(events == events.max())[-1], None)
        places = [f"{self.name} = {self.sign * level:.4g}" for level in self.levels[beyond]]
        counts = self.counts.take(occupied, slice(None), beyond)
        return compare(counts, self.orders, k, places, 3 * np.sqrt(events.max()))


class TailFit:
    """A tail fitted to one series' rates of order ``k``. Levels are signed.

    Attributes
    ----------
    tail : Tail
    coef : ndarray
        One row of the tail's coefficients.
    solved : bool
    levels : ndarray
        The fitted levels.
    """

    #: Whether the data called for this form in place of the usual one.
    chosen = False

    def __init__(
        self, curves: Curves, k: int, conditional: bool, form: Form, marker: float | None
    ) -> None:
        self.curves, self.k, self.conditional = curves, k, conditional
        self.automatic = marker is None
        at = curves.orders.index(k)
        self.occupied = curves.counts.windows[:, at, 0] > 0
        self.blocks = Blocks(curves.counts.windows[self.occupied, at, 0].astype(float))
        if self.occupied.sum() < _FEWEST_BLOCKS or self.blocks.freedom < 2:
            raise DataError(
                f"Too few rows: only {self.occupied.sum()} blocks of {curves.name!r} hold {k} "
                "consecutive values. Give a longer record, fewer realizations or a lower k."
            )
        self.counts = curves.counts.take(self.occupied, at)
        self.events = self.counts.events[0].sum(axis=0)
        self.marker = self._automatic_marker() if marker is None else marker
        self.columns = self._choose_levels(4 + (form.name == "general"))
        self.levels = (curves.centres if curves.given is None else curves.levels)[self.columns]
        if not np.isfinite(form.forward(np.array([self.marker, self.levels[-1]]))).all():
            raise DataError(
                f"A lognormal tail needs positive levels, and {curves.name!r} is fitted from "
                f"{curves.sign * self.marker:g} to {curves.sign * self.levels[-1]:g}. Leave "
                "tail out."
            )
        self.tail = Tail.between(form, curves.floor, self.marker, self.levels[-1])
        self.log_rates, self.weights = self._observe(self.blocks.once, self.columns)
        self.coef, solved = self.tail.fit(self.levels, self.log_rates, self.weights, EXACT)
        self.solved = bool(solved[0])
        if not self.coef[0, 1] > 0:
            raise DataError(
                f"The rate of {curves.name!r} does not fall beyond the tail marker "
                f"{curves.sign * self.marker:g}. Look at plot_cascade() and set tail_marker "
                "beyond the peak of the rate."
            )

    def level_with(self, events: float) -> int:
        """Return the position of the highest level with at least so many events, or the mode."""
        return int(np.flatnonzero(self.events >= min(events, self.events.max()))[-1])

    def _automatic_marker(self) -> float:
        """Stay clear of the rate's peak, and go further out as the record grows.

        A number of events that grows as the root of the record's lets bias and variance both fall.
        """
        peak = self.events.max()
        return float(self.curves.centres[self.level_with(min(0.75 * peak, 25 * np.sqrt(peak)))])

    @property
    def marker_events(self) -> int:
        return int(self.events[np.searchsorted(self.curves.centres, self.marker)])

    @property
    def crowding(self) -> str:
        """Say so if many events crowd into so few blocks that their levels cannot be fitted."""
        columns = np.flatnonzero(self.curves.centres >= self.marker)
        events, weights = self.events[columns], self._observe(self.blocks.once, columns)[1][0]
        lost = events[np.flatnonzero(weights).max(initial=-1) + 1 :].max(initial=0)
        if lost < max(_CROWDED, events.max(initial=0) / 10):
            return ""
        return (
            f"The {lost} most extreme events of {self.curves.name!r} lie in too few blocks to be "
            "fitted, as under a trend, a step or a slow drift. ACER takes the blocks to be alike: "
            "remove the drift, or fit a model with a covariate."
        )

    def empirical(self, times: Array, columns: Array | slice) -> tuple[Array, Array, Array]:
        """Return rates, their standard errors and events, if the blocks occur so many times."""
        counts = self.counts.take(slice(None), columns)
        weight, (term,) = weighted_events(counts, self.conditional)
        sums = (times @ x for x in (term, term * weight, term**2, weight, weight**2))
        rate, error, _ = weighted_mean(*sums)
        return rate, error, times @ counts.events[0]

    def _observe(self, times: Array, columns: Array) -> tuple[Array, Array]:
        """Return log rates and the weights ``(log upper - log lower) ** -2``, or 0 without one."""
        rate, error, events = self.empirical(times, columns)
        # Blocks that agree by chance must not give a level all the weight.
        least = np.sqrt(divide(0.1 * np.maximum(1 - rate, 0.01), events))
        half = special.ndtri(0.975) * np.maximum(divide(error, rate), least)
        usable = half < 1
        weights = usable / (2 * np.arctanh(np.where(usable, half, 0.5))) ** 2
        return np.log(np.where(usable, rate, 1.0)), weights

    def _choose_levels(self, parameters: int) -> Array:
        """Spread the fitted levels from the marker to where the interval reaches zero."""
        curves = self.curves
        name, shown = curves.name, curves.sign * self.marker
        if not self.marker >= curves.floor:
            raise DataError(
                f"tail_marker={shown:g} is outside the values of {name!r}, which stop at "
                f"{curves.sign * curves.floor:g}. Choose a level in the tail, or leave it out."
            )
        allowed = curves.centres >= self.marker
        if curves.given is not None:
            allowed = curves.given & (curves.levels >= self.marker)
        columns = np.flatnonzero(allowed)
        columns = columns[self._observe(self.blocks.once, columns)[1][0] > 0]
        if (distinct := len(np.unique(curves.centres[columns]))) <= parameters:
            remedy = "Give a longer or less coarsely rounded record, or a less extreme tail_marker."
            if curves.given is not None:
                remedy = "Give more levels, or leave levels out."
            raise DataError(
                f"Too few exceedances: {name!r} has {distinct} distinct rates beyond the tail "
                f"marker {shown:g} with an interval above zero, and the tail needs "
                f"{parameters + 1}. {self.crowding or remedy}"
            )
        if curves.given is not None and len(columns) <= 4 * FIT_LEVELS:
            return columns
        # Even steps in the level alone would skip most of the events of a heavy tail.
        level, rarity = curves.levels[columns], np.maximum.accumulate(-np.log(self.events[columns]))
        way = sum((x - x[0]) / max(x[-1] - x[0], 1e-300) for x in (level, rarity))
        targets = np.linspace(0, way[-1], FIT_LEVELS)  # type: ignore[index]
        return columns[np.abs(way - targets[:, None]).argmin(axis=1)]

    def refit(self, times: Array) -> Array:
        """Return coefficients for each row of multiplicities; NaN where there is no fit."""
        log_rates, weights = self._observe(times, self.columns)
        coef = np.full((len(times), self.coef.shape[1]), np.nan)
        firsts = np.unique(self.levels, return_index=True)[1]
        enough = np.count_nonzero(weights[:, firsts], axis=1) >= 3
        if enough.any():
            coef[enough] = self.tail.fit(self.levels, log_rates[enough], weights[enough], ROUGH)[0]
        coef[~(coef[:, 1] > 0)] = np.nan
        return coef

    @property
    def bounded(self) -> Array:
        """For each coefficient: -1 at its lower bound, 1 at its upper, and otherwise 0."""
        lower, upper = self.tail.box
        shape = self.coef[0, 2:]
        return np.r_[0, 0, (shape >= upper - 1e-9).astype(int) - (shape <= lower + 1e-9)]

    @property
    def upper(self) -> Array:
        """The upper bounds of the coefficients."""
        return np.r_[np.inf, np.inf, self.tail.box[1]]

    def _linearise(self, free: Array | bool) -> tuple[Array, Array]:
        roots = np.sqrt(self.weights[0])
        weight, (term,) = weighted_events(
            self.counts.take(slice(None), self.columns), self.conditional
        )
        shifts = term / term.sum(axis=0) - weight / weight.sum(axis=0)
        slopes = differences(
            lambda coef: self.tail.log_rate(coef, self.levels), self.coef, self.upper
        )[0]
        return self.blocks.linearise(roots[:, None] * slopes * free, roots * shifts)

    @cached_property
    def pull(self) -> Array:
        """Each block's pull on the coefficients, any at a bound included."""
        return self._linearise(True)[0]

    @property
    def misfit(self) -> float:
        """The weighted sum of squares."""
        errors = self.log_rates - self.tail.log_rate(self.coef, self.levels)
        return float(np.sum(self.weights * errors**2))

    def lack_of_fit(self) -> tuple[float, float, float]:
        """Return the weighted sum of squares over its expectation, its freedom and a p-value.

        The sum is a mixture of chi-squares, whose first two moments come from the blocks.
        """
        unexplained = self._linearise(self.bounded == 0)[1]
        products = unexplained @ unexplained.T
        expected, squares = np.trace(products) + 1e-300, np.sum(products**2) + 1e-300
        freedom = expected**2 / max(squares - expected**2 / self.blocks.freedom, squares / 4)
        ratio = float(self.misfit / expected)
        return ratio, freedom, float(special.fdtrc(freedom, freedom * self.blocks.freedom, ratio))

    @cached_property
    def cascade(self) -> Cascade:
        return self.curves.cascade(self.k)

    def log_rate(self, coef: Array, levels: Array) -> Array:
        """Return the tail's log rate, held at its value at the marker and to one per sample."""
        return np.minimum(self.tail.log_rate(coef, np.maximum(levels, self.marker)), 0)

    def rate_anywhere(self, levels: Array) -> Array:
        """Return the fitted rate and, short of the marker, the largest empirical one beyond."""
        fitted = np.exp(self.log_rate(self.coef, levels)[0])
        rates = np.nan_to_num(self.empirical(self.blocks.once, slice(None))[0][0])
        envelope = np.interp(levels, self.curves.levels, np.maximum.accumulate(rates[::-1])[::-1])
        return np.where(levels < self.marker, np.maximum(fitted, envelope), fitted)

    def level_anywhere(self, rates: Array) -> Array:
        """Invert :meth:`rate_anywhere`."""
        short = np.append(self.curves.levels[self.curves.levels < self.marker], self.marker)[::-1]
        known = self.rate_anywhere(short)
        fitted = self.tail.level(self.coef, np.log(rates))[0]
        return np.where(rates > known[0], np.interp(rates, known, short), fitted)

    def check(self, levels: Array) -> None:
        """Refuse signed levels that are short of the marker."""
        if (short := levels < self.marker).any():
            sign = self.curves.sign
            raise DataError(
                f"The level {sign * levels[short][0]:g} of {self.curves.name!r} is short of the "
                f"tail marker {sign * self.marker:g}, where the fit begins. Use the model's "
                "empirical rates() or maxima_distribution() there."
            )

    def yearly(self, trials: float, coef: Array | None = None) -> YearlyExtreme:
        """Return the margin of a year's extreme; by default at the estimate."""
        own = self.coef[0] if coef is None else coef
        return YearlyExtreme(self.curves.name, self.curves.sign, self, own, trials)


@dataclass(frozen=True)
class YearlyExtreme(Margin):
    """The extreme of a year's ``trials``, at a tail's coefficients or at rows of them."""

    fit: TailFit
    coef: Array
    trials: float
    may_end = False

    def _each(self, function: Callable[[Array, Array], Array], x: Any) -> Array:
        found = function(np.atleast_2d(self.coef), x)
        return found if self.coef.ndim == 2 else found[0]

    def hazard(self, level: Any) -> Array:
        return self.trials * np.exp(self._each(self.fit.log_rate, level))

    def level(self, hazard: Any) -> Array:
        return self._each(self.fit.tail.level, np.log(hazard / self.trials))

    @property
    def most(self) -> float:
        """The hazard of the tail marker."""
        return self.trials * self.fit.rate_anywhere(np.array([self.fit.marker]))[0]

    def check(self, levels: Array) -> None:
        if self.most < -np.log(_NEGLIGIBLE):
            self.fit.check(levels[np.isfinite(levels)])

    def covers(self, hazard: Array) -> Array:
        return hazard <= self.most

    def log_rates(self, periods: Array, rule: Recurrence = ANNUAL) -> Array:
        """Return the log rate per sample of each period's level, if that is in the tail."""
        if (yearly := rule.hazard(periods)).max() >= self.most:
            raise DataError(
                f"The {periods.min():g}-year level of {self.name!r} is short of the tail marker, "
                f"whose period is {rule.period(self.most):.4g} years. Ask for a longer period, "
                "or fit with a less extreme tail_marker."
            )
        return np.log(yearly / self.trials)
