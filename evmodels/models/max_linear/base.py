"""What a max-linear model holds for its results."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...base.storms import StormModel
from .distance import Distance, exceedance_table
from .margins import FactorMargin


class FactorModel(StormModel):
    """The settings of a fit, and the steps that it repeats for each new sample."""

    kind: str
    factors: tuple[int, ...]
    margins: str
    extreme: str
    _sign: float
    quantile: float
    nfree: int
    #: The signed data: as given, in a fixed order, and as hazards by rank.
    _values: Array
    _sorted: Array
    _scores: Array
    _doubts: list[str]
    _distance: Distance

    def _tails(self) -> tuple[Array, Array]:
        return self._values, np.quantile(self._values, self.quantile or 0.9, axis=0)

    def _table(self, values: Array) -> Array:
        return exceedance_table(values, self._distance.p)

    def _margins(self, values: Array) -> list[FactorMargin]:
        pairs, sign = zip(values.T, self.data.names, self._grids, strict=True), self._sign
        return [FactorMargin(y, self.margins, name, sign, self.quantile, g) for y, name, g in pairs]
