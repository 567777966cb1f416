"""The fitted law of the conditional model, at its estimate and at its refits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array
from ...dependence.joint_law import Event
from ...distributions.links import LOGIT, Link
from ...distributions.margins import Margin, ParetoTail
from ...inference.rows import Rows
from ...inference.uncertainty import Quantity
from ...laws.fitted import FittedLaw, over_a_year
from .estimate import Conditionals, slopes
from .law import ConditionalLaw, Region


@dataclass(frozen=True, eq=False)
class RegionLaws(FittedLaw):
    """An estimate of a ``ConditionalExtremes``, and what gives the errors of its functions."""

    model: Any
    estimate: Conditionals
    quantity: Callable[[Callable[[Conditionals], Array], Link], Quantity]

    def margins_of(self, estimate: Conditionals, rows: Rows) -> list[ParetoTail]:
        """Return an estimate's margins."""
        own = (replace(rows, matrices=[x, rows.matrices[-2]]) for x in rows.matrices[:-2])
        return [tail.at(x) for tail, x in zip(estimate.tails, own, strict=True)]

    def margins(self, rows: Rows) -> list[Margin]:
        return list(self.margins_of(self.estimate, rows))

    @cached_property
    def _on_laplace(self) -> Array:
        return self.model._laplace(self.estimate.tails, np.arange(self.model.data.nobs))

    @cached_property
    def _rest(self) -> Array:
        """The rows that are in no region: the variable that would decide theirs does not pass."""
        model = self.model
        passed = model._upper > model._thresholds
        first = model._given[0] if model.given else self._on_laplace.argmax(axis=1)
        return np.flatnonzero(~passed[np.arange(self.model.data.nobs), first])

    def law_of(self, estimate: Conditionals, rows: Rows) -> ConditionalLaw:
        """Return an estimate's law at the first of some rows."""
        rows, regions = rows.take([0]), []
        for given, fit in estimate.fits.items():
            a, b = slopes(fit, rows)
            regions.append(Region(given, fit.start, fit.share, a[0], b, fit.z))
        rest = self._rest[:0] if self.model._of_peaks else self._rest
        weights = estimate.times[rest] / estimate.times.sum(dtype=float)
        return ConditionalLaw(
            self.margins_of(estimate, rows), regions, self._on_laplace[rest], weights
        )

    def joint(self, rows: Rows) -> ConditionalLaw:
        return self.law_of(self.estimate, rows)

    def chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        single = replace(event, per_year=None, index=None)
        apart = [[i] for i in range(len(points))] if self.model.data.covariates else [slice(None)]

        def chances(estimate: Conditionals) -> Array:
            laws = ((self.law_of(estimate, rows.take(at)), points[at]) for at in apart)
            return np.concatenate([law.chance(single, law.hazards(own)) for law, own in laws])

        return over_a_year(self.quantity(chances, LOGIT), event)

    def draw(self, rows: Rows, count: int, rng: np.random.Generator) -> Array:
        """A row that is in no region is one of the record's."""
        rows = rows.take(np.tile(np.arange(len(rows)), count))
        found = self._on_laplace.take(seen := rng.choice(self._rest, len(rows)), axis=0)
        fits, left = (
            list(self.estimate.fits.items()),
            np.flatnonzero(rng.random(len(rows)) > len(self._rest) / self.model.data.nobs),
        )
        odds, new = (
            np.exp([-fit.start for _, fit in fits]),
            slice(None) if self.model.data.covariates else left,
        )
        for _ in range(1000):
            which, kept = (
                rng.choice(len(fits), len(left), p=odds / odds.sum()),
                np.ones(len(left), dtype=bool),
            )
            for i, (given, fit) in enumerate(fits):
                (a, b), size = (
                    slopes(fit, rows.take(at := left[which == i])),
                    np.sum(which == i),
                )
                x = fit.start + rng.standard_exponential((size, 1))
                found[at] = a * x + x**b * rng.choice(fit.z, size)
                kept[which == i] = (len(fits) == 1) | (found[at].argmax(axis=1) == given)
            if not len(left := left[~kept]):
                break
        law = ConditionalLaw(
            self.margins_of(self.estimate, rows.take(new)), [], found[:0], odds[:0]
        )
        values = self.model.data.endog.take(seen, axis=0)
        values[new] = law.in_units(found[new])
        return values
