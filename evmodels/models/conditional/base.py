"""A conditional fit's estimates, its law at some covariates, and its resamples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...errors import DataError, listing
from ...inference.rows import Rows
from ...results.base import Results
from ...series.storms import Runs
from .dependence import LEAST_B, MOST_B
from .law import ConditionalLaw, Region


class ConditionalFit(Results):
    """What the other parts of the results build on."""

    model: Any

    def __init__(self, model: Any, estimate: Any, fixed: dict[str, float]) -> None:
        super().__init__(model)
        self._estimate, self.fixed, bound = estimate, fixed, []
        for tail in estimate.tails:
            if tail.fault:
                self._flag(
                    f"The tail of {tail.body.name!r} has no fit: {tail.fault}. Use a less extreme "
                    "threshold, or fix its shape."
                )
        for given, fit in estimate.fits.items():
            for j, slope in fit.slopes.items():
                owner = model._owner(j, given)
                bound += [owner] * slope.binds
                if slope.failure:
                    self._flag(
                        f"The dependence of {owner!r} has no fit: {slope.failure}. Simplify the "
                        "formula of a, or change what is fixed."
                    )
                elif not LEAST_B + 1e-3 < slope.b < MOST_B - 1e-3 and f"{owner}.b" not in fixed:
                    self._flag(
                        f"{owner}.b is at its bound, so a and b are hardly determined, and answers "
                        "far beyond the data are doubtful. Use a less extreme threshold.",
                        trusted=True,
                    )
        if bound:
            self.notes.append(f"The constraints hold the fit of {listing(list(map(repr, bound)))}.")

    @property
    def _signs(self) -> Array:
        return self.model._signs

    @property
    def threshold(self) -> pd.Series:
        """Each variable's threshold, in its own units."""
        return self.model.threshold

    # Rows and laws

    @property
    def _covariates(self) -> list[str]:
        return list(self.model.data.covariates)

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        designs = self.model._designs
        if newdata is None:
            return Rows([None if x.constant else x.matrix for x in designs], self.model.data.index)
        columns, index = self.model.data.new_rows(newdata)
        built = {x: x.at(columns, index, watch) for x in dict.fromkeys(designs) if not x.constant}
        return Rows([built.get(x) for x in designs], index, newdata)

    def _one_row(self) -> Rows:
        return Rows([None] * len(self.model._designs), pd.RangeIndex(1))

    def _margins(self, estimate: Any, rows: Rows) -> list[Any]:
        own = (replace(rows, matrices=[x, rows.matrices[-2]]) for x in rows.matrices[:-2])
        return [tail.at(x) for tail, x in zip(estimate.tails, own, strict=True)]

    def _slopes(self, fit: Any, rows: Rows) -> tuple[Array, Array]:
        """``a`` by row and variable, and ``b``."""
        a, b = np.ones((len(rows), fit.z.shape[1])), np.zeros(fit.z.shape[1])
        for j, slope in fit.slopes.items():
            a[:, j], b[j] = slope.a(rows.matrices[-1]), slope.b
        return a, b

    @cached_property
    def _on_laplace(self) -> Array:
        return self.model._laplace(self._estimate.tails, np.arange(self.nobs))

    @cached_property
    def _rest(self) -> Array:
        """The rows that are in no region: the variable that would decide theirs does not pass."""
        model = self.model
        passed = model._upper > model._thresholds
        first = model._given[0] if model.given else self._on_laplace.argmax(axis=1)
        return np.flatnonzero(~passed[np.arange(self.nobs), first])

    def _law_of(self, estimate: Any, rows: Rows) -> ConditionalLaw:
        """An estimate's law at the first of some rows."""
        rows, regions = rows.take([0]), []
        for given, fit in estimate.fits.items():
            a, b = self._slopes(fit, rows)
            regions.append(Region(given, fit.start, fit.share, a[0], b, fit.z))
        rest = self._rest[:0] if self.model._of_peaks else self._rest
        weights = estimate.times[rest] / estimate.times.sum(dtype=float)
        return ConditionalLaw(
            self._margins(estimate, rows), regions, self._on_laplace[rest], weights
        )

    def _position(self, given: Any) -> int:
        """The position of a variable that the model has been fitted given."""
        model = self.model
        if given is None and model.given is None:
            raise DataError(
                f"Say which variable is extreme, with given=: {listing(model.data.names)}."
            )
        if (
            j := model._given[0] if given is None else model.data.position(given)
        ) not in model._given:
            raise DataError(f"This fit is given {model.given!r}. For another, fit without given=.")
        return j

    def _predict(self, newdata: Any) -> pd.DataFrame:
        rows = self._rows(newdata)
        table: dict[str, Any] = {}
        for margin in self._margins(self._estimate, rows):
            table |= {
                f"{margin.name}.scale": np.exp(margin.log_scale),
                f"{margin.name}.shape": margin.shape,
            }
        for given, fit in self._estimate.fits.items():
            a, b = self._slopes(fit, rows)
            for j in fit.slopes:
                owner = self.model._owner(j, given)
                table |= {f"{owner}.a": a[:, j], f"{owner}.b": b[j]}
        return pd.DataFrame(table, rows.index)

    # Resamples

    @cached_property
    def _units(self) -> Array:
        """Numbers for the rows, which are equal within a storm and the lull that follows it."""
        model = self.model
        storms = model._storms
        if storms is None or storms.doubt or not storms.runs.length:
            return np.arange(self.nobs)
        order, runs = model._exposure.clock.order, Runs(*storms.runs)
        passed = (model._upper > model._thresholds)[order][:, model._given]
        rows, opens = np.flatnonzero(passed.any(axis=1)), np.zeros(self.nobs, dtype=int)
        opens[rows[runs.opens(rows)][1:]] = 1
        if opens.sum() < 20:  # low thresholds run the storms together
            opens = np.diff(
                np.arange(self.nobs) // max(min(int(10 * runs.length), self.nobs // 20), 1),
                prepend=0,
            )
        units = np.empty(self.nobs, dtype=int)
        units[order] = np.cumsum(opens)
        return units

    @property
    def _in_step(self) -> dict[str, Any]:
        return {"prepare": self._resampled_tails, "batch": int(np.clip(2e6 // self.nobs, 1, 50))}

    def _resampled_tails(self, rngs: list[np.random.Generator]) -> Iterator[tuple[Array, Any]]:
        """How often each row comes in each resample, and that resample's margins."""
        count = int(self._units.max()) + 1
        drawn = (np.bincount(rng.integers(count, size=count), minlength=count) for rng in rngs)
        times = [x[self._units] for x in drawn]
        pairs = zip(self.model._columns, self._estimate.tails, strict=True)
        tails = [column.refit(times, dict(self.fixed), like) for column, like in pairs]
        return zip(times, zip(*tails, strict=True), strict=True)

    def _refit(self, sample: Any, /, **options: Any) -> Any:
        times, tails = sample
        if any(tail is None for tail in tails):
            return None
        found = self.model._estimate(times, self.fixed, self._estimate, list(tails))
        slopes = (slope for fit in found.fits.values() for slope in fit.slopes.values())
        # A shape on its bound is a short tail, which belongs in the interval.
        if any(x.failure for x in slopes) or any(
            x.fault and "bound" not in x.fault for x in found.tails
        ):
            return None
        return replace(
            found, tails=[x.thinned() for x in found.tails], times=times.astype(np.uint8)
        )
