"""A fitted joint tail, as the law of the rows beyond every threshold."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._typing import Array, Number
from ...dependence.joint_law import Event, Hazards, JointLaw
from ...dependence.tails.joint_tail import JointTail
from ...distributions.kernels import flip
from ...distributions.margins import Margin, falls_short
from ...errors import DataError, ExtrapolationWarning, warn


class JointTailLaw(JointLaw):
    """``lambda`` times the tail's survival function, beyond signed ``thresholds``.

    ``log_u`` holds their logarithms on the Fréchet scale. The formulas go on for ``slack``, by
    which the thresholds of rounded values may have been moved.
    """

    outside = "lies outside the joint tail"
    _points, _halvings = 101, 34

    def __init__(
        self,
        margins: Sequence[Margin],
        tail: JointTail,
        log_lambda: float,
        log_u: Array,
        thresholds: Array,
        slack: Sequence[float],
    ) -> None:
        super().__init__(margins)
        self.slack = slack
        self.tail, self.log_lambda, self.log_u, self.thresholds = (
            tail,
            log_lambda,
            log_u,
            thresholds,
        )

    def log_ratios(self, x: Hazards) -> Array:
        """Return ``log(z / u)`` on the Fréchet scale, kept finite, with a row for each point."""
        return -np.log(np.maximum(np.column_stack(x), np.exp(-600))) - self.log_u

    @np.errstate(all="ignore")
    def joint(self, x: Hazards) -> Array:
        """Return the family's own joint probability, which may be more than a margin's."""
        return np.exp(self.log_lambda) * self.tail._mass(self.log_ratios(x)) / self.tail._total

    def both(self, x: Hazards) -> Number:
        return np.minimum(self.joint(x), -np.expm1(-np.min(x, axis=0)))

    def check(self, event: Event, points: Array) -> None:
        for j, (margin, threshold) in enumerate(zip(self.margins, self.thresholds, strict=True)):
            given = points[:, j]
            if (outside := falls_short(margin.sign * given, threshold, self.slack[j])).any():
                raise DataError(
                    f"{margin.name} = {given[outside][0]:.6g} lies outside the joint tail, which "
                    f"is {'above' if margin.sign > 0 else 'below'} {margin.sign * threshold:.6g}. "
                    "The model says nothing there: count such events in the data, or fit with a "
                    "less extreme threshold."
                )
        super().check(event, points)
        least = -np.expm1(-np.min(x := self.hazards(points), axis=0))
        if capped := np.sum((self.joint(x) > least * (1 + 1e-9)) & (least > 1e-250)):
            warn(
                f"At {capped} of {len(points)} points the family makes all responses together "
                "likelier than one alone, and the latter is used. The family is unreliable so far "
                "from equal marginal probabilities.",
                ExtrapolationWarning,
            )

    def holds(self, x: Array) -> Array:
        return np.ones(len(x), dtype=bool)  # as the rays start at the thresholds

    def _rays(
        self, event: Event, chance: float, pair: list[int], count: int
    ) -> Callable[..., Array]:
        """Return straight lines in minus the log survival, with the rest at their thresholds."""
        corner, share = flip(np.exp(-self.log_u)), np.linspace(0, 1, count)
        start, direction = np.tile(corner, (count, 1)), np.zeros((count, len(corner)))
        direction[:, pair] = np.c_[1 - share, share]
        if event.passed is None:  # this contour never meets an axis, and bends near the diagonal
            start = np.maximum(np.outer(8 * share - 4, [1, -1])[:, pair], 0)
            start, direction = start - (start - corner).min(axis=1)[:, None], np.ones((count, 2))
        return lambda t: flip(start + 64 * (1 - t)[:, None] * direction)
