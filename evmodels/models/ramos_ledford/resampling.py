"""Simulation from a Ramos-Ledford fit, and its bootstrap of rows or blocks of rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...dependence.arguments import in_batches
from ...distributions import rounding
from ...errors import DataError, ExtrapolationWarning, check_count, warn
from ...formula import ModelData
from ...inference.uncertainty.bootstrap import generator, replicate
from ...results.likelihood import LikelihoodResults
from ...results.records import Bootstrap
from ...series.sampling import is_time_index
from .stages import TwoStageFit
from .thresholds import JointTailModel

#: A record must hold at least this many blocks.
_FEWEST_BLOCKS = 10


def blocks_of_rows(data: ModelData, block: int, rng: np.random.Generator) -> Array:
    """Join blocks of consecutive rows that start at random and may wrap round the end."""
    size, index = data.nobs, data.index
    starts = rng.integers(size, size=-(-size // block))
    rows = (starts[:, None] + np.arange(block)).ravel()[:size] % size
    unsorted = is_time_index(index) and not index.is_monotonic_increasing
    return index.argsort()[rows] if unsorted else rows


def resample(data: ModelData, rows: Array) -> ModelData:
    """Take rows by position."""
    covariates = {k: v.iloc[rows].reset_index(drop=True) for k, v in data.covariates.items()}
    whole: dict[str, Any] = {
        "kept": np.ones(len(rows), dtype=bool),
        "_labels": None,
        "_designs": {},
    }
    return replace(data, endog=data.endog[rows], covariates=covariates, others={}, **whole)


class TailResampling(LikelihoodResults):
    """New samples, from the fitted model or from the rows."""

    model: JointTailModel
    _fit: TwoStageFit
    dependence: Any

    def _fitted_like(self, data: ModelData, rough: bool = False, **thresholds: Any) -> Any:
        """The same fit to other data; None if it fails or has other parameters."""
        model = self.model._like(data, **thresholds)
        if model.param_names != self.model.param_names:  # a category has dropped out
            return None
        model._replica, model._groups = True, None
        res = type(self)(model, model._two_stages(self.fixed, like=self._fit, rough=rough))
        return res if res.converged else None

    def _resampled(
        self,
        measure: Callable[[Any], Any],
        thresholds: dict[str, Any],
        block: int,
        rng: np.random.Generator,
    ) -> Any:
        data, groups = self.model.data, self.model._groups
        if groups is None:
            rows = blocks_of_rows(data, block, rng)
        else:
            rows = np.arange(data.nobs).repeat(groups.draw(rng))
        res = self._fitted_like(resample(data, rows), **thresholds)
        return None if res is None else measure(res)

    def _replicates(
        self,
        measure: Callable[[Any], Any],
        thresholds: dict[str, Any],
        nboot: int,
        rng: Seed,
        n_jobs: int | None,
        progress: bool,
        block: int,
    ) -> Array:
        """A measure of each refit to resampled rows."""
        if check_count("block", block) > max(self.nobs // _FEWEST_BLOCKS, 1):
            raise DataError(
                f"block={block} leaves fewer than {_FEWEST_BLOCKS} blocks in {self.nobs} rows. Use "
                "a block a few times as long as a cluster of extremes."
            )
        if block != 1 and self.model._groups:
            raise DataError("This fit resamples its groups. Leave block out.")
        task = partial(self._resampled, measure, thresholds, block)
        return np.array(replicate(task, nboot, rng, n_jobs, progress))

    def bootstrap(
        self,
        nboot: int = 1000,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = True,
        block: int = 1,
    ) -> Bootstrap:
        """Resample the rows, and repeat the whole fit: quantiles, margins and joint tail.

        Parameters
        ----------
        nboot, rng, n_jobs, progress
            As for any model.
        block : int
            For serially dependent rows, the number of consecutive ones that are drawn together: a
            few times the length of a cluster of extremes. Their order is that of a time index, or
            else that of the table.

        Returns
        -------
        Bootstrap
            With ``params`` (less the coefficients of smooths), ``bse``, ``conf_int()``, ``failed``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.DirichletRamosLedford(evm.datasets.load("wavesurge"), margins="ranks").fit()
        >>> res.bootstrap(5, rng=1, block=20).params.shape
        (5, 4)
        """
        return self._bootstrap(nboot, rng, n_jobs, progress, block)

    def _resample(self, *args: Any, **options: Any) -> Array:
        return self._replicates(attrgetter("_fit.coefficients"), {}, *args, **options)

    def _params_of(self, coefficients: Array) -> pd.DataFrame:
        return super()._params_of(coefficients)[self._parametric_names]

    # Simulation

    def _draw_tail(self, size: int, rng: np.random.Generator) -> Array:
        """The hazards of rows in the joint tail."""
        return np.exp(-self._fit.likelihood.log_u) / self.dependence.rvs(size, rng)

    def _draw_rows(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The hazards of whole rows, and each value that is not extreme (else NaN)."""
        margins, others = self._fit.margins, np.flatnonzero(~self.model._joint)
        joint = (rng.random(size) < self.params["lambda"]) | (not len(others))
        rows = rng.choice(others if len(others) else 1, size)
        x = np.column_stack([margin.observed[rows] for margin in margins])
        extreme = np.column_stack([margin.above[rows] | joint for margin in margins])
        if joint.any():
            x[joint] = self._draw_tail(int(joint.sum()), rng)
        return x, np.where(extreme, np.nan, self.model.data.endog[rows])

    def _in_units(self, x: Array, parameters: dict[str, Array]) -> Array:
        law = self._fit.law(parameters)
        if count := law.unranked(x).sum():
            warn(
                f"{count} simulated rows lie beyond the data, where ranks give no value, and are "
                "held at the most extreme observation. Use margins='gpd' to extrapolate.",
                ExtrapolationWarning,
            )
        return law.levels(x)

    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        x, ordinary = self._draw_rows(len(parameters["eta"]), rng)
        return np.where(np.isnan(ordinary), self._in_units(x, parameters), ordinary)

    def _refit(self, rng: np.random.Generator, for_test: bool = False) -> Any:
        data = self.model.data
        if self.model.margins != "ranks":
            return self._fitted_like(
                data.with_endog(self._sample(rng)), for_test, threshold=self.model.threshold
            )
        sample = -np.log(self._draw_rows(self.nobs, rng)[0]) * self.model._signs
        levels = self._fit.likelihood.log_u * self.model._signs
        return self._fitted_like(data.with_endog(sample), for_test, threshold=levels)

    @property
    def _grids(self) -> list[rounding.Grid | None]:
        return []  # the margins themselves put a sample in their cells

    def _fit_groups(self, times: Array) -> tuple[Any, Array]:
        data = resample(self.model.data, np.arange(self.nobs).repeat(times))
        res = self._fitted_like(data, threshold=self.model.threshold)
        return res, np.ones(0 if res is None else res.exceedances)

    def simulate_tail(self, n: int, rng: Seed = None, newdata: Any = None) -> pd.DataFrame:
        """Draw rows in which every response passes its threshold, in the data's units.

        Parameters
        ----------
        n : int
            The number of rows. They stand for ``n / lambda`` rows of the record.
        rng : int or Generator, optional
        newdata : DataFrame or dict, optional
            One row of covariates, needed if the model has any.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit()
        >>> storms = res.simulate_tail(1000, rng=1)
        >>> bool((storms > res.threshold).all(axis=None))
        True
        """
        names = self.model.data.names
        parameters = self._parameters(self._single_row(newdata, "A simulation"))
        source = generator(rng)

        def draw(size: int) -> Array:
            return self._in_units(self._draw_tail(size, source), parameters)

        values = in_batches(draw, check_count("n", n), len(names))
        return pd.DataFrame(values, columns=names, copy=False)
