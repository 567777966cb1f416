"""The fitted tail of each direction: its faults, and its refits to resamples."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...distributions import gpd
from ...errors import (
    DataError,
    DataWarning,
    check_choice,
    listing,
)
from ...estimators.refits import anderson_darling
from ...inference.batch import Status
from ...inference.uncertainty import Uncertainty
from ...resampling.replicates import Resampler, one_by_one
from ...resampling.schemes import of_units
from ...results.records import Bootstrap
from ...results.resampled import Resampled

#: Anderson-Darling statistics that a fitted tail passes about once in 200, and in 20,000.
_DOUBTFUL, _POOR = 1.8, 3.5
#: A record of at least so many years is resampled by years.
_YEARS = 8


class DirectionFits(Resampled):
    """A GPD for the storms of each direction."""

    model: Any

    def __init__(
        self, model: Any, tails: Any, rows: Array, excess: Array, threshold: Array, penalty: Any
    ) -> None:
        super().__init__(model)
        self._estimate, self._peaks, self._excess = tails, rows, excess
        self._threshold, self._penalty = threshold, penalty
        self._resamplers: dict[int, Resampler[Any]] = {}
        table = self.directions
        if (failed := np.isin(tails.status, [Status.BOUND, Status.NOT_CONVERGED])).any():
            self._flag(
                f"The tail has no fit in {self._named(failed)}, so the contour cannot be trusted "
                "there. Use shape_penalty, or more storms."
            )
        elif (poor := table["misfit"].to_numpy() > _POOR).any():
            self._caveat(
                f"The storms do not follow a GPD in {self._named(poor)}, so the contour is "
                "doubtful there. Look for faulty or coarsely rounded values, or fit fewer storms."
            )
        elif table["doubtful"].any():
            self.notes.append(
                f"The tail's fit is doubtful in {self._named(table['doubtful'].to_numpy())}."
            )
        passed = np.zeros(model.data.nobs, dtype=bool)
        passed[
            model._clock.order[rows[: len(model.names)][np.isfinite(excess[: len(model.names)])]]
        ] = True
        for doubt in (*model.exposure.doubts, *model.exposure.seasonal_doubts(passed)):
            self._caveat(doubt, DataWarning)

    @cached_property
    @np.errstate(all="ignore")
    def _residuals(self) -> Array:
        tails = self._estimate
        found = gpd.to_exponential(self._excess, np.log(tails.scale)[:, None], tails.shape[:, None])
        return np.where(tails.scale[:, None] > 0, np.where(self._excess > 0, found, np.nan), np.nan)

    @property
    def directions(self) -> pd.DataFrame:
        """A row for each direction, with its weights on the variables in standard deviations.

        ``misfit`` is the Anderson-Darling statistic of its storms. ``doubtful`` says that this is
        large, or that the highest storm is one that the fit gives a chance under 0.2%.
        """
        model, tails, residuals = self.model, self._estimate, self._residuals
        weights = np.linalg.solve(model._root, model._normals.T).T
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        counts = np.isfinite(self._excess).sum(axis=1)
        misfit = np.array([anderson_darling(x) if (x == x).any() else 0.0 for x in residuals])
        unlikely = counts * np.exp(-np.fmax.reduce(residuals, axis=1, initial=0.0)) < 0.002
        table = pd.DataFrame(weights.round(12) + 0.0, columns=model.data.names).rename_axis(
            "direction"
        )
        own = {"storms": counts, "shape": tails.shape, "misfit": misfit}
        own["doubtful"] = (misfit > _DOUBTFUL) | (unlikely & (counts > 0) & (tails.scale > 0))
        return pd.concat([table, pd.DataFrame(own, table.index)], axis=1)

    def _named(self, mask: Array) -> str:
        names = self.model.data.names
        rows = self.directions.iloc[:, : len(names)].to_numpy()[mask]
        words = [
            " ".join(
                f"{w:+.2f} {name}" for w, name in zip(row, names, strict=True) if abs(w) >= 0.005
            )
            for row in rows
        ]
        return f"{len(words)} of {len(mask)} directions ({listing(list(dict.fromkeys(words)), 4)})"

    # Resamples

    def _blocks(self, block: str | None) -> int:
        """Into how many equal parts the record is cut."""
        model = self.model
        if (
            check_choice(
                "block", block or ("year" if model._years >= _YEARS else "storm"), ("year", "storm")
            )
            == "storm"
        ):
            return int(np.clip(model.data.nobs / (10 * model._runs.length + 1), 2, 10_000))
        if model._years < 2.5:
            raise DataError("The record has under three years. Use block='storm'.")
        return round(model._years)

    def _refit(self, times: Array) -> Any:
        parts = self._peaks * len(times) // self.model.data.nobs
        tails = self.model._tails(self._threshold, self._excess, self._penalty, times[parts])
        return None if (tails.status == Status.NOT_CONVERGED).any() else tails

    def _resampler(self, block: str | None = None, **scheme: Any) -> Resampler[Any]:
        if (count := self._blocks(block)) not in self._resamplers:
            draw = partial(of_units, np.arange(count))
            self._resamplers[count] = Resampler(draw, one_by_one(self._refit), keep=True)
        return self._resamplers[count]

    def bootstrap(
        self,
        nboot: int = 200,
        rng: Seed = 0,
        n_jobs: int | None = None,
        progress: bool = True,
        block: str | None = None,
    ) -> Bootstrap:
        """Refit every direction to resamples of the record.

        ``block`` is ``"year"``, the default from eight years, which allows for stormy and calm
        years; or ``"storm"``, for parts ten runs long. The seed is 0 by default.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.EnvironmentalContour(evm.datasets.load("wind")[["VAL", "DUB"]], "48h").fit()
        >>> res.bootstrap(20).params.shape
        (20, 120)
        """
        return self._bootstrap(nboot, rng, n_jobs, progress, block=block)

    def _uncertainty(self, alpha: float, method: str, options: dict[str, Any]) -> Uncertainty:
        how = super()._uncertainty(alpha, method, options)
        how.freedom = self._blocks(options.get("block")) - 1
        return how
