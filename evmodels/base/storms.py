"""A model of several variables whose rows may come in storms, or be the peaks of storms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..dependence.nonparametric.fading import FADES, fading
from ..distributions import rounding
from ..errors import DataWarning, listing, warn
from ..formula.keywords import for_each, sign_of
from ..series import origin
from ..series.clustering import Storms
from ..series.storms import Runs
from .model import Model


class StormModel(Model):
    """The constructor calls ``_read_storms`` once it has the data, exposure and thresholds."""

    run: Any = None
    #: The rounding of each response's tail, where the fit allows for any.
    _grids: Sequence[rounding.Grid | None] = ()
    #: For a table of peaks, the signed threshold at which each response's storms were kept.
    _kept_from: dict[int, float] | None = None

    def _tails(self) -> tuple[Array, Array]:
        """The responses as upper tails, and their thresholds on that scale."""
        raise NotImplementedError

    def _read_grids(self, upper: Array, thresholds: Any, resolution: Any) -> None:
        """Find the rounding of the signed values that pass their thresholds."""
        steps = map(
            rounding.read_resolution, for_each(self.data.names, resolution, "resolution", True)
        )
        self._grids = [
            rounding.tail_grid(name, y[y > level], level, step)
            for name, y, level, step in zip(
                self.data.names, upper.T, thresholds, steps, strict=True
            )
        ]

    @property
    def _steps(self) -> list[float]:
        return [0.0 if grid is None else grid.step for grid in self._grids]

    @property
    def resolution(self) -> pd.Series:
        """Each response's step of rounding for which the fit allows; 0 if it counts as exact."""
        return pd.Series(self._steps, self.data.names, name="resolution")

    def _rounding_notes(self, thresholds: Any) -> list[str]:
        found = zip(self.data.names, self._steps, thresholds, strict=True)
        return [rounding.describe(name, step, level) for name, step, level in found if step]

    def _read_storms(self, table: Any, run: Any) -> None:
        self.run = run
        if run is not None:
            Runs.of(self.exposure.storm_clock(), run)
        if about := origin.described(table, "peaks"):
            sign, own = sign_of(about["extreme"]), list(map(str, about["columns"]))
            self._kept_from = {
                j: float(np.max(sign * used)) if origin.selected(table, name) else -np.inf
                for j, name in enumerate(self.data.names)
                if name in own and (used := origin.threshold_of(table, name)) is not None
            }

    def _rows_a_year(self) -> float:
        per_year = super()._rows_a_year()
        if self.exposure.observed is not None:
            upper, thresholds = self._tails()
            for doubt in self.exposure.seasonal_doubts(np.max(upper > thresholds, axis=1), True):
                warn(doubt, DataWarning)
        return per_year

    @cached_property
    def _storms(self) -> Storms | None:
        """None if the rows do not cluster, and no run was given."""
        if self.exposure.extremes or self.exposure.clock is None:
            return None
        upper, thresholds = self._tails()
        shares = np.maximum((upper > thresholds).mean(axis=0), 1 / len(upper))
        return Storms.find(self.exposure.clock, upper, shares, self.run)

    def _fading(self, instead: str) -> str:
        """The warning for a family that cannot fade, if the dependence of a pair does."""
        (upper, thresholds), storms = self._tails(), self._storms
        quantile = float(np.mean(upper <= thresholds))
        found = fading(upper, quantile, 1.0 if storms is None else storms.inflation)
        return FADES.format(found, instead) if found else ""

    def _check_peaks(self, responses: Sequence[int], event: str) -> None:
        """Warn if a table of peaks may lack storms in which ``"both"`` or ``"either"`` pass."""
        if self._kept_from is None:
            return
        thresholds = self._tails()[1]
        lacking = [j for j in responses if not thresholds[j] >= self._kept_from.get(j, np.inf)]
        if lacking and (event == "either" or len(lacking) == len(responses)):
            warn(
                "The table of peaks may lack storms in which "
                f"{listing([repr(self.data.names[j]) for j in lacking])} passed its threshold, so "
                "such events look too rare. Give evm.peaks a threshold for every column, no more "
                "extreme than the model's, or fit the whole record with run=.",
                DataWarning,
            )
