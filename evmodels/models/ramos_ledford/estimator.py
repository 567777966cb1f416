"""The whole of a Ramos-Ledford model as one likelihood, and its estimator in two stages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from ..._typing import Array
from ...errors import DataError, check_count
from ...estimators.estimate import Estimate, L
from ...estimators.maximum import Maximum, search, search_again
from ...estimators.refits import refits_of
from ...formula import ModelData
from ...inference.engine import Fit
from ...inference.groups import Groups, Sandwich
from ...inference.rows import Rows
from ...likelihood.likelihood import Fault, Likelihood
from ...likelihood.parameters import Fixed, ParameterMap
from ...resampling.replicates import Resampler, batch_of
from ...resampling.schemes import of_runs, of_units
from ...series.sampling import is_time_index
from . import diagnostics, eta, simulation
from .first_stage import FirstStage
from .likelihood import TailLikelihood
from .stages import TwoStageFit
from .thresholds import Thresholds

#: A record must hold at least this many blocks.
_FEWEST_BLOCKS = 10


def _taken(data: ModelData, rows: Array) -> ModelData:
    """Take rows by position."""
    covariates = {k: v.iloc[rows].reset_index(drop=True) for k, v in data.covariates.items()}
    whole: dict[str, Any] = {
        "kept": np.ones(len(rows), dtype=bool),
        "_labels": None,
        "_designs": {},
    }
    endog = data.endog.T.take(rows, axis=1).T
    return replace(data, endog=endog, covariates=covariates, others={}, **whole)


def _staged(fit: Fit) -> TwoStageFit:
    assert isinstance(fit, TwoStageFit)
    return fit


@dataclass(frozen=True, eq=False, kw_only=True)
class JointTailLikelihood(Likelihood):
    """The margins' parameters and then the joint tail's. Its fits are :class:`TwoStageFit`."""

    thresholds: Thresholds
    family: type[TailLikelihood]
    method: str

    @classmethod
    def of(cls, thresholds: Thresholds, family: type[TailLikelihood], method: str) -> Self:
        """Return the likelihood of the rows beyond some thresholds."""
        data, own = thresholds.data, [p for stage in thresholds.stages for p in stage.predictors]
        own += family.predictors(data, thresholds.log_u, method == "censored")
        return cls(
            names=data.names,
            parameters=ParameterMap(own),
            thresholds=thresholds,
            family=family,
            method=method,
        )

    @property
    def values(self) -> Array:
        return self.thresholds.data.endog

    @cached_property
    def rows(self) -> Rows:
        data = self.thresholds.data  # the designs themselves hold only their margin's exceedances
        designs = self.parameters.designs
        return Rows(
            [None if x.constant else x.at(data.covariates, data.index, False) for x in designs],
            pd.RangeIndex(self.nobs),
        )

    @np.errstate(divide="ignore")
    def second_stage(self, margins: list[FirstStage]) -> TailLikelihood:
        """Return the likelihood of the dependence, given fitted margins."""
        above = np.array([margin.above for margin in margins])
        log_z = np.zeros(above.shape)
        for own, margin in zip(log_z, margins, strict=True):
            own[np.flatnonzero(margin.above)] = -np.log(margin.hazards)
        return self.family.of(
            self.thresholds.data, log_z.T, self.thresholds.log_u, above.T, self.method
        )

    def pool(self, fit: Fit) -> None:
        assert self.groups is not None
        fit = _staged(fit)
        unfolding = fit.folding.unfolding
        sandwich = Sandwich.of(unfolding @ fit.whole_influence, self.groups)
        fit.summing, fit.freedom = self.groups.matrix @ unfolding, self.groups.count - 1
        fit.unpooled, fit.cov = fit.cov, sandwich.pooled
        fit.leverage = sandwich.leverage

    def row_terms(self, fit: Fit) -> Array:
        return _staged(fit).row_llf()

    def faults(self, fit: Fit, sound: bool) -> Iterator[Fault]:
        return eta.faults(_staged(fit), sound)

    # New samples

    def like(self, data: ModelData, **thresholds: object) -> Self:
        """Return the likelihood of other rows, at any other ``quantile`` or ``threshold``."""
        return self.of(self.thresholds.like(data, **thresholds), self.family, self.method)

    def of_rows(self, rows: Array, **thresholds: object) -> Self:
        """Return the same for some of its own rows, by position."""
        return self.like(_taken(self.thresholds.data, rows), **thresholds)

    def weighted(self, times: Array) -> Self:
        return self.of_rows(np.arange(self.nobs).repeat(times), threshold=self.thresholds.levels)

    def with_data(self, sample: Array) -> Self:
        own = self.thresholds
        levels = own.log_u * own.signs if own.kind == "ranks" else np.asarray(own.levels)
        return self.like(own.data.with_endog(sample), threshold=levels)

    def samples(self, fit: Fit, count: int, rng: np.random.Generator) -> Iterator[Array]:
        """Ranks give no values beyond the data, so their samples are on the log Fréchet scale."""
        own = self.tiled(self.at(fit), 1)
        for _ in range(count):
            if self.thresholds.kind == "ranks":
                yield (
                    -np.log(simulation.draw_rows(_staged(fit), self.nobs, rng)[0])
                    * self.thresholds.signs
                )
            else:
                yield simulation.draw(_staged(fit), own, rng)

    def residuals(self, fit: Fit) -> Array:
        return np.column_stack(list(diagnostics.exponentials(_staged(fit)).values()))


class TwoStages(Maximum):
    """Each margin by maximum likelihood, and then the joint tail."""

    def search(
        self, likelihood: Likelihood, fixed: Fixed | None, start_params: object
    ) -> TwoStageFit:
        own, maxiter = (
            cast(JointTailLikelihood, likelihood),
            check_count("maxiter", self.maxiter, 0),
        )
        held, start = own.parameters.check(fixed, "fixed"), own.parameters.read_start(start_params)
        margins = [x.fitted(held, start, maxiter, own.groups) for x in own.thresholds.stages]
        stage = own.second_stage(margins)
        some, first = (
            {k: x for k, x in given.items() if k in stage.parameters.names}
            for given in (held, start)
        )
        second = search(stage, some, first or None, maxiter)
        return TwoStageFit(own.parameters.predictors, held, margins, stage, second)

    def refit(
        self, like: Estimate[L], others: Sequence[L], rough: bool
    ) -> list[Estimate[L] | None]:
        """Those that fail, or that lack a category of the data, are left out."""
        fit, fixed = _staged(like.fit), like.fixed
        names = like.likelihood.parameters.names
        alike = [cast(JointTailLikelihood, x) for x in others if x.parameters.names == names]
        by_variable = (
            margin.refitted([x.thresholds.stages[j] for x in alike], fixed)
            for j, margin in enumerate(fit.margins)
        )
        fitted = [(x, own) for x, *own in zip(alike, *by_variable, strict=True) if all(own)]
        stages = [x.second_stage(margins) for x, margins in fitted]
        found = zip(fitted, stages, search_again(fit.second, stages, rough), strict=True)
        whole = (
            Estimate(x, TwoStageFit(x.parameters.predictors, fixed, margins, stage, second), self)
            for (x, margins), stage, second in found
            if second
        )
        return [cast(Estimate[L], estimate) for estimate in whole if estimate.fit.sound]

    def in_step(self, like: Estimate[Likelihood], rough: bool) -> bool:
        return not like.likelihood.parameters.covariates


def resampler(
    estimate: Estimate[JointTailLikelihood], block: int, threshold: pd.Series | None = None
) -> Resampler[Estimate[JointTailLikelihood]]:
    """Return the bootstrap of blocks of rows, or of groups. It holds any ``threshold``."""
    own = estimate.likelihood
    if check_count("block", block) > max(own.nobs // _FEWEST_BLOCKS, 1):
        raise DataError(
            f"block={block} leaves fewer than {_FEWEST_BLOCKS} blocks in {own.nobs} rows. Use "
            "a block a few times as long as a cluster of extremes."
        )
    if block != 1 and own.groups:
        raise DataError("This fit resamples its groups. Leave block out.")
    index = own.thresholds.data.index
    order = index.argsort(kind="stable") if is_time_index(index) else np.arange(own.nobs)
    draw = partial(_in_groups, own.groups) if own.groups else partial(of_runs, order, block)
    refit = partial(refits_of, estimate, partial(own.of_rows, threshold=threshold), False)
    return Resampler(draw, refit, 10 if own.parameters.covariates else batch_of(own.values.size))


def _in_groups(groups: Groups, count: int, rng: np.random.Generator) -> Iterator[Array]:
    return (np.arange(len(times)).repeat(times) for times in of_units(groups.codes, count, rng))
