"""The fitted law of a Ramos-Ledford model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ..._typing import Array
from ...dependence.joint_law import Event
from ...estimators.estimate import Estimate
from ...inference.rows import Rows
from ...inference.uncertainty import Quantity
from ...laws.fitted import FittedLaw, over_a_year
from . import simulation
from .estimator import JointTailLikelihood, resampler
from .events import Chance, rare_side
from .law import JointTailLaw
from .stages import TwoStageFit


@dataclass(frozen=True, eq=False)
class TwoStageLaw(FittedLaw):
    """Its chances have the errors of both stages."""

    estimate: Estimate[JointTailLikelihood]

    @property
    def _fit(self) -> TwoStageFit:
        return cast(TwoStageFit, self.estimate.fit)

    def joint(self, rows: Rows) -> JointTailLaw:
        return self._fit.law(self.estimate.at(rows))

    def chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        rare, opposite = rare_side(event)
        # The thresholds are held, so that the points stay in the joint tail of every refit.
        measure = partial(_chance_in, rare, points, rows.newdata)

        def resample(block: int, **options: Any) -> Array:
            held = resampler(
                self.estimate, block, threshold=self.estimate.likelihood.thresholds.levels
            )
            return held.measuring(measure).array(**options)

        chance = Chance(self._fit, self.joint(rows), rare, points, rows)
        quantity = chance.quantity(lambda draws: draws.sample(resample))
        quantity = quantity.mapped(lambda band: np.minimum(band, 1.0))
        return over_a_year(quantity.mapped(lambda p: 1 - p, False) if opposite else quantity, event)

    def draw(self, rows: Rows, count: int, rng: np.random.Generator) -> Array:
        return simulation.draw(self._fit, self.estimate.repeated(rows, count, rng), rng)


def _chance_in(
    event: Event, points: Array, newdata: Any, refit: Estimate[JointTailLikelihood]
) -> Array | None:
    """A refit's probabilities; None, for a failure, if it makes a condition impossible."""
    own = refit.likelihood
    rows = Rows([None] * len(own.parameters.predictors), pd.RangeIndex(1))
    if newdata is not None:
        rows = Rows.of(own.parameters.designs, own.thresholds.data, newdata, False)
    law = TwoStageLaw(refit).joint(rows)
    estimate = law.chance(event, law.hazards(points))
    return None if np.isnan(estimate).any() else estimate
