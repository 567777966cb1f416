"""An ACER fit as one estimate: its tails and any dependence, with their blocks and refits."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._typing import Array, Seed
from ...errors import check_count
from ...inference.seeds import MAX_REPLICATES
from ...inference.uncertainty import Draws, Quantity, Uncertainty
from ...resampling.replicates import Resampler
from .dependence_fit import DependenceFit
from .layout import Layout
from .least_squares import differences
from .tail_fit import TailFit, YearlyExtreme

#: A function of rows of all the coefficients, with a row of values for each.
Function = Callable[[Array], Array]

_BATCH = 250
#: The band of the levels is followed this far below the marker's log rate, in so many steps.
_DEPTH, _STEPS = 60.0, 500


class ACERFit:
    """The fits of one order, with their coefficients side by side. ``orders`` are the model's."""

    def __init__(
        self,
        layout: Layout,
        orders: list[int],
        tails: list[TailFit],
        joint: DependenceFit | None = None,
    ) -> None:
        self.layout, self.orders, self.tails, self.joint = layout, orders, tails, joint
        self.parts: list[TailFit | DependenceFit] = [*tails, *([joint] if joint else [])]
        self.blocks, self.coef = tails[0].blocks, np.hstack([part.coef for part in self.parts])
        ends = np.cumsum([part.coef.size for part in self.parts]).tolist()
        self.spans = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self.resampler = Resampler(self.blocks.draw, self.refit, _BATCH, _BATCH, keep=True)

    def yearly(self, j: int, coef: Array | None = None) -> YearlyExtreme:
        """Return a series' margin, at the estimate or at rows of all the coefficients."""
        return self.tails[j].yearly(
            self.layout.trials(), None if coef is None else coef[:, self.spans[j]]
        )

    @np.errstate(all="ignore")
    def pulls(self, function: Function) -> Array:
        """Return each block's pull on a function."""
        slopes = differences(function, self.coef, np.hstack([part.upper for part in self.parts]))[0]
        return np.hstack([part.pull for part in self.parts]) @ slopes.T

    def refit(self, times: Array) -> Array:
        """Return the coefficients for each row of the blocks' multiplicities that has a fit."""
        draws = np.hstack([part.refit(times) for part in self.parts])
        return draws[~np.isnan(draws).any(axis=1)]

    def resample(self, nboot: int, rng: Seed, n_jobs: int | None, progress: bool) -> Array:
        """Return the coefficients refitted to resampled blocks. The latest seeds' are kept."""
        return self.resampler.array(
            check_count("nboot", nboot, 20, MAX_REPLICATES), rng, n_jobs, progress
        )

    @np.errstate(all="ignore")
    def quantity(
        self, function: Function, resample: Callable[..., Array] | None = None
    ) -> Quantity:
        """Return a function whose values are on an unbounded scale."""
        estimate = function(self.coef)[0]

        def error() -> Array:
            return np.where(np.isfinite(estimate), np.linalg.norm(self.pulls(function), axis=0), 0)

        def replicates(draws: Draws) -> Array:
            draws.check_count(len(estimate))
            return function(draws.sample(resample or self.resample))

        return Quantity(estimate, error, replicates)

    def rate(self, j: int, signed: Array) -> Quantity:
        """Return a series' fitted rate per sample at signed levels."""
        span, tail = self.spans[j], self.tails[j]
        return self.quantity(lambda coef: tail.log_rate(coef[:, span], signed)).mapped(np.exp)

    def level(self, j: int, rates: Array, resample: Callable[..., Array] | None = None) -> Quantity:
        """Return a series' levels at some log rates, with intervals that stay beyond the marker."""
        span, fit = self.spans[j], self.tails[j]

        def log_excess(coef: Array) -> Array:
            return np.log(np.maximum(fit.tail.level(coef[:, span], rates) - fit.marker, 0))

        sign, quantity = fit.curves.sign, self.quantity(log_excess, resample)
        return quantity.mapped(lambda band: sign * (fit.marker + np.exp(band)), sign > 0)

    @np.errstate(all="ignore")
    def hazards(self, j: int, signed: Array, how: Uncertainty) -> Array:
        """Return the yearly hazards of signed levels, with their lower and upper limits.

        A limit is where the band of the return levels meets the level, so that the two agree.
        Where that is short of the marker, it is at least the limit of the rate itself.
        """
        fit, trials = self.tails[j], self.layout.trials()
        band, top = how.band(self.rate(j, signed)), fit.log_rate(fit.coef, np.array([fit.marker]))
        rates = top.item() - np.sinh(np.linspace(1e-6, np.arcsinh(_DEPTH), _STEPS))
        lower, upper = np.sort(fit.curves.sign * how.band(self.level(j, rates))[1:], axis=0)
        lower, upper = np.fmax.accumulate(lower), np.fmin.accumulate(upper[::-1])[::-1]
        inside = np.isfinite(signed) & (signed > fit.marker) & (band[0] > np.exp(rates[-1]))
        z, usable = signed[inside], np.isfinite(upper)
        band[1, inside] = np.exp(np.interp(z, lower, rates, right=-np.inf))
        if usable.any():
            most = np.exp(np.interp(z, upper[usable], rates[usable]))
            band[2, inside] = np.where(z < upper[usable][0], np.fmax(most, band[2, inside]), most)
        band[1], band[2] = np.minimum(band[1], band[0]), np.maximum(band[2], band[0])
        return band * np.where(signed == -np.inf, np.inf, trials)

    def from_marker(self, j: int, marker: float) -> ACERFit:
        """Return the fit of one series alone, from another signed tail marker."""
        own = self.tails[j]
        other = TailFit(own.curves, own.k, own.conditional, own.tail.form, marker)
        return ACERFit(self.layout, self.orders, [other])
