"""The fitted law of a pair that has one likelihood."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._typing import Array, Number
from ..dependence.joint_law import Event, JointLaw
from ..distributions.links import LOGIT
from ..distributions.margins import Margin
from ..estimators.estimate import Estimate
from ..inference.rows import Rows
from ..inference.uncertainty import Quantity
from ..inference.uncertainty.profile import Joined
from ..likelihood.pairs import PairLikelihood
from .fitted import FittedLaw
from .tail import FittedTail


@dataclass(frozen=True, eq=False)
class PairLaw(FittedLaw):
    """An estimate, with what its intervals need: see :class:`FittedTail`."""

    estimate: Estimate[PairLikelihood]
    joined: Joined
    resample: Callable[..., Array]
    plausible: Callable[[], tuple[Array, Array]]
    #: The signed level below which each margin says nothing.
    floors: Sequence[float]

    def joint(self, rows: Rows) -> JointLaw:
        return self.estimate.likelihood.law(self.estimate.at(rows))

    def draw(self, rows: Rows, count: int, rng: np.random.Generator) -> Array:
        return self.estimate.likelihood.draw(self.estimate.repeated(rows, count, rng), rng)

    def _plain_chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        def chance(eta: list[Number], at: slice) -> Number:
            law = self.estimate.likelihood.law(self.estimate.likelihood.parameters.at(eta))
            return law.chance(event, law.hazards(points[at]))

        return rows.quantity(chance, self.joined, self.resample, LOGIT, "the probability")

    def chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        def profile(alpha: float, side: int) -> Array:
            """Where a level may lie beyond an end point, the lower limit is 0 with no search."""
            passed, tails = event.passed or (True, True), self.tails(rows, 1.0)
            needed = [j for j in (0, 1) if passed[j] and j != event.given and side < 0]
            ends = np.reshape(
                [tails[j].may_end(points[:, j], alpha) for j in needed], (-1, len(rows))
            )
            live = ~(ends.any(axis=0) if event.passed or side > 0 else ends.all(axis=0))
            limits = np.full(len(rows), -np.inf)
            if live.any() and (
                find := self._plain_chance(event, points[live], rows.take(live)).profile
            ):
                limits[live] = find(alpha, side)
            return limits

        return replace(self._plain_chance(event, points, rows), profile=profile)

    def tails(self, rows: Rows, per_year: float) -> list[FittedTail]:
        """Return each response's own, if a year has so many rows."""

        def margin(j: int, eta: list[Number], floor: Array) -> Margin:
            return self.estimate.likelihood.margin(j, self.estimate.likelihood.parameters.at(eta))

        shared = self.joined, self.resample, per_year, self.plausible
        floors = (np.full(len(rows), floor) for floor in self.floors)
        return [FittedTail(partial(margin, j), rows, x, *shared) for j, x in enumerate(floors)]
