"""A conditional fit's estimates, its law at some covariates, and its resamples."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...errors import DataError, attempt, listing
from ...inference.rows import Rows
from ...laws.margin_fit import MarginFit
from ...resampling.replicates import Resampler
from ...resampling.schemes import of_units
from ...results.joint import JointEvents
from ...results.records import Bootstrap
from ...results.resampled import Resampled
from ...series.storms import Runs
from .dependence import LEAST_B, MOST_B
from .estimate import Conditionals, slopes
from .fitted import RegionLaws
from .margins import Tail


class ConditionalFit(Resampled, JointEvents):
    """What the other parts of the results build on."""

    model: Any
    _estimate: Conditionals

    def __init__(
        self, model: Any, estimate: Conditionals, fixed: dict[str, float], margins: list[MarginFit]
    ) -> None:
        super().__init__(model)
        self._estimate, self.fixed, self._margin_fits, bound = estimate, fixed, margins, []
        for tail in estimate.tails:
            if tail.fault:
                self._flag(
                    f"The tail of {tail.margin.name!r} has no fit: {tail.fault}. Use a less "
                    "extreme threshold, or fix its shape."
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
        return Rows.of(self.model._designs, self.model.data, newdata, watch)

    def _one_row(self) -> Rows:
        return Rows([None] * len(self.model._designs), pd.RangeIndex(1))

    @cached_property
    def _law(self) -> RegionLaws:
        return RegionLaws(self.model, self._estimate, self._quantity)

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
        for margin in self._law.margins_of(self._estimate, rows):
            table |= {
                f"{margin.name}.scale": np.exp(margin.log_scale),
                f"{margin.name}.shape": margin.shape,
            }
        for given, fit in self._estimate.fits.items():
            a, b = slopes(fit, rows)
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
        order, runs = model.exposure.clock.order, Runs(*storms.runs)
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

    def bootstrap(
        self, nboot: int = 200, rng: Seed = 0, n_jobs: int | None = None, progress: bool = True
    ) -> Bootstrap:
        """Refit everything to resamples of the record, which keep each storm whole.

        The seed is 0 by default, so that errors and intervals repeat.

        Returns
        -------
        Bootstrap
            With ``params``, ``bse``, ``conf_int()`` and ``failed``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), "wave").fit()
        >>> res.bootstrap(20).params.shape
        (20, 6)
        """
        return self._bootstrap(nboot, rng, n_jobs, progress)

    @cached_property
    def _storm_resampler(self) -> Resampler[Conditionals]:
        size = int(np.clip(2e6 // self.nobs, 1, 50))
        return Resampler(partial(of_units, self._units), self._refits, size, size, keep=True)

    def _resampler(self, **scheme: Any) -> Resampler[Conditionals]:
        return self._storm_resampler

    def _refits(self, samples: Iterable[Array]) -> Iterator[Conditionals | None]:
        times, pairs = list(samples), zip(self.model._columns, self._margin_fits, strict=True)
        tails = zip(*(column.refit(times, like) for column, like in pairs), strict=True)
        return (
            attempt(self._refit, x, list(own))
            for x, own in zip(times, tails, strict=True)
            if all(own)
        )

    def _refit(self, times: Array, tails: list[Tail]) -> Conditionals | None:
        found = self.model._estimate(times, self.fixed, tails, self._estimate)
        slopes = (slope for fit in found.fits.values() for slope in fit.slopes.values())
        # A shape on its bound is a short tail, which belongs in the interval.
        if any(x.failure for x in slopes) or any(
            x.fault and "bound" not in x.fault for x in found.tails
        ):
            return None
        return replace(
            found, tails=[x.thinned() for x in found.tails], times=times.astype(np.uint8)
        )
