"""What the estimators and the bootstrap need of any model that has a likelihood."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from .._typing import Array, Number
from ..distributions import rounding
from ..errors import DataError
from ..inference import engine
from ..inference.batch import samples
from ..inference.batch.samples import Samples
from ..inference.engine import Fit, Start
from ..inference.groups import Groups, Sandwich
from ..inference.problem import Problem
from ..inference.rows import Rows
from .parameters import Fixed, ParameterMap, Parameters

#: Short samples are drawn together, up to so many rows.
_DRAWN = 2**16


class Fault(NamedTuple):
    """Something that is wrong with an estimate.

    A ``"failure"`` cannot be trusted, and the rest can. A ``"caveat"`` warns at the fit and at
    every level, a ``"flag"`` at the fit alone, and a ``"note"`` only stands in the summary.
    """

    message: str
    kind: Literal["failure", "caveat", "flag", "note"] = "failure"


@dataclass(frozen=True, eq=False, kw_only=True)
class Likelihood:
    """Some data with their parameters. It never changes: other data give another value.

    A subclass gives ``values``, ``terms``, ``starts`` and ``with_data``, and for a bootstrap and a
    test of fit ``draw`` and ``residuals``.

    Attributes
    ----------
    names : list of str
        Those of the responses.
    groups : Groups, optional
        Those of the terms, if ``fit`` was given any.
    times : array, optional
        How often each term comes, in a resample of the groups.
    tries : int
        How many starts must give a sound fit before the best is taken.
    warm : bool
        Whether a bootstrap's refits start from the estimate. A sample's own moments are as near for
        GEV and GPD margins.
    """

    names: list[str]
    parameters: ParameterMap
    groups: Groups | None = None
    times: Array | None = None
    tries: int = 1
    warm: bool = False

    @property
    def values(self) -> Array:
        """The data, with a row for each row and NaN for what is missing."""
        raise NotImplementedError

    def terms(self, eta: list[Number], rows: slice) -> Number:
        """Return each row's log-likelihood: see :class:`~evmodels.inference.problem.Problem`."""
        raise NotImplementedError

    def starts(self, fixed: Fixed) -> Iterator[Start]:
        """Yield starts in the order to try them. The later ones are made only when needed."""
        raise NotImplementedError

    def with_data(self, sample: Array) -> Self:
        """Return the likelihood of one of :meth:`samples`, with the same designs and units."""
        raise NotImplementedError

    @property
    def nobs(self) -> int:
        return len(self.values)

    @property
    def size(self) -> int:
        """The number of terms."""
        return self.nobs

    @cached_property
    def rows(self) -> Rows:
        """The designs at the rows of ``values``."""
        own = [None if x.constant else x.matrix[: self.nobs] for x in self.parameters.designs]
        return Rows(own, pd.RangeIndex(self.nobs))

    def at(self, fit: Fit) -> dict[str, Array]:
        """Return the fitted parameters at those rows."""
        return self.parameters.at(self.rows.etas(fit.coefficients))

    def naming(self, names: Iterable[str]) -> Self:
        """Return the likelihood in which values for these coefficients can be used."""
        own = self.parameters.naming(names)
        return self if own is self.parameters else replace(self, parameters=own)

    def weighted(self, times: Array) -> Self:
        """Return the likelihood in which each term comes so many times."""
        return replace(self, times=times)

    # The search

    def problem(self, fixed: Fixed) -> Problem:
        """Return the likelihood as the engine takes it."""
        problem = Problem(self.parameters.predictors, self.terms, self.size, fixed)
        return problem.repeated(self.times)

    def check_problem(self, problem: Problem) -> None:
        """Refuse a model that has no more values than unpenalised parameters."""
        needed = problem.count - sum(len(p.penalised) for p in problem.penalties if p.lam != 0)
        values = np.count_nonzero(self.values == self.values)
        if values <= needed:
            raise DataError(
                f"Too few rows: {self.nobs} rows of {', '.join(self.names)} cannot "
                f"determine {needed} parameters. Give more data, or use fewer terms."
            )

    def solve(self, problem: Problem, starts: Iterable[Start], maxiter: int, hold: bool) -> Fit:
        """Run the engine. ``hold`` keeps the smoothing parameters, as a profile does."""
        return engine.solve(problem, starts, maxiter, hold, 1 if problem.haste else self.tries)

    def together(self, others: Sequence[Self]) -> Samples | None:
        """Return the likelihoods of other samples side by side, if they can be worked out so."""
        return None

    def settled(
        self, others: Sequence[Self], fits: list[Fit | None], again: Again
    ) -> list[Fit | None]:
        """Return what :meth:`solve` would make of the maxima that a search in step found."""
        return fits

    def faults(self, fit: Fit, sound: bool) -> Iterator[Fault]:
        """Yield what only this kind of model can have wrong, given if the fit is sound so far."""
        return iter(())

    def ordinary_bound(self, label: str, side: int) -> str:
        """Return the note for a bound that needs no warning, if this is one."""
        return ""

    def remedy(self, fixed: Fixed) -> str:
        """Return the end of the message of a failed fit."""
        return ""

    # Errors

    def covariance(self, fit: Fit) -> Array:
        """Return the covariance of a maximum, for independent rows."""
        return fit.cov

    def influence(self, fit: Fit) -> Array:
        """Return each row's part in the error of the coordinates, with a row for each."""
        if not fit.problem.count:
            return np.zeros((self.nobs, 0))
        return fit.problem.scores(fit.beta).T @ fit.inverse_curvature

    def prior_curvature(self, fit: Fit) -> Array | float:
        """Return the information that a prior adds, beside the smooths' penalties."""
        return 0.0

    def _sandwich(self, fit: Fit) -> Sandwich:
        assert self.groups is not None
        bread, prior = fit.inverse_curvature, np.diag(fit.weights) + self.prior_curvature(fit)
        return Sandwich.of(self.influence(fit), self.groups, bread @ prior @ bread)

    def dispersions(self, fit: Fit) -> Array:
        """Return the factor by which the groups raise the variance of each smooth."""
        sandwich = self._sandwich(fit)
        return np.array([max(sandwich.inflation(p.columns), 1.0) for p in fit.problem.penalties])

    def pool(self, fit: Fit) -> None:
        """Give a fit the covariance that allows for the groups."""
        assert self.groups is not None
        sandwich, bread = self._sandwich(fit), fit.inverse_curvature
        fit.dispersions = self.dispersions(fit) if fit.problem.penalties else 1.0
        prior = np.diag(fit.problem.weights(fit.lams * fit.dispersions)) + self.prior_curvature(fit)
        fit.unpooled, fit.freedom = fit.cov, self.groups.count - 1
        fit.cov = sandwich.pooled + bread @ prior @ bread
        fit.leverage = sandwich.leverage

    def row_terms(self, fit: Fit) -> Array:
        """Return each row's fitted log-likelihood."""
        return self.problem(fit.problem.fixed).each(fit.beta)

    # The posterior

    @property
    def companions(self) -> list[Likelihood]:
        """Further, independent parts of the likelihood."""
        return []

    @property
    def no_posterior(self) -> str:
        """Why the likelihood gives no posterior, with the remedy; empty if it does."""
        if self.groups is not None:
            return (
                "rows in groups are dependent, and the likelihood ignores that. Use method='mle'."
            )
        parts = (self, *self.companions)
        smooths = (
            x for part in parts for design in part.parameters.designs for _, x in design.smooths
        )
        if label := next((smooth.label for smooth in smooths if smooth.lam is None), ""):
            return (
                f"the smoothing of {label} would have to be sampled too. Give it a lam=, such as "
                "that in the likelihood fit's .smooths, or use method='mle'."
            )
        return ""

    def check_proper(self, flat: int) -> None:
        """Refuse data that leave the posterior improper, with so many flat priors."""

    def terms_at(self, etas: list[Array], rows: Array) -> Array:
        """Return the terms of the true likelihood at any rows, which may repeat."""
        return self.terms(etas, rows)  # type: ignore[arg-type]

    def totals(self, problem: Problem, etas: list[Array]) -> Array:
        """Return the log-likelihood of each row of the predictors, which may have one column."""
        shape = len(etas[0]), problem.slices[-1].stop
        flat = [np.broadcast_to(eta, shape).ravel() for eta in etas]
        return (
            self.terms_at(flat, np.tile(np.arange(shape[1]), shape[0])).reshape(shape).sum(axis=1)
        )

    # New samples

    def draw(self, parameters: Parameters, rng: np.random.Generator) -> Array:
        """Return one draw for each element of the parameters, with the responses in columns."""
        raise NotImplementedError

    def residuals(self, fit: Fit) -> Array:
        """Return unit exponentials that are independent under the model, in columns."""
        raise NotImplementedError

    def samples(self, fit: Fit, count: int, rng: np.random.Generator) -> Iterator[Array]:
        """Yield new ``values`` from a fit, which are missing where the data are."""
        gaps, own, most = np.isnan(self.values), self.at(fit), max(_DRAWN // self.nobs, 1)
        for size in np.diff([*range(0, count, most), count]):
            drawn = self.draw(self.tiled(own, size), rng).reshape(size, *gaps.shape)
            yield from np.where(gaps, np.nan, drawn) if gaps.any() else drawn

    def tiled(self, parameters: Parameters, count: int) -> dict[str, Array]:
        """Return the parameters at the rows, so many times over."""
        if self.parameters.covariates:
            return {name: np.tile(x, count) for name, x in parameters.items()}
        return {name: np.broadcast_to(x[0], count * self.nobs) for name, x in parameters.items()}

    def coarse_grids(self, fit: Fit) -> list[rounding.Grid | None]:
        """Return the rounding of each column of ``values``, where the likelihood ignores it."""
        return []


@dataclass(frozen=True)
class Again:
    """How new samples are searched, given the data's own fit."""

    like: Fit
    #: Whether a search starts from that fit, and whether it keeps that fit's smoothing.
    near: bool
    hold: bool
    #: See ``newton.maximise``.
    haste: float

    def problem(self, likelihood: Likelihood) -> Problem:
        """Return a sample's problem."""
        problem = likelihood.problem(self.like.problem.fixed)
        problem.haste, problem.refit = self.haste, True
        return problem

    def starts(self, likelihood: Likelihood) -> Iterator[Start]:
        """Yield a sample's starts."""
        like = self.like
        if not self.near:
            yield from likelihood.starts(like.problem.fixed)
            return
        lams = like.lams_by_name
        pairs = zip(
            likelihood.parameters.designs, like.problem.by_predictor(like.beta), strict=True
        )
        yield Start([b[0] if x.constant else x.matrix @ b for x, b in pairs], lams)
        yield from (Start(start.etas, lams) for start in likelihood.starts(like.problem.fixed))

    def climb(
        self, likelihoods: Sequence[Likelihood], starts: dict[int, tuple[Problem, Array]]
    ) -> dict[int, Fit]:
        """Search in step, given a problem and a start for some of the samples, by position."""
        if not starts or not (
            together := likelihoods[0].together([likelihoods[i] for i in starts])
        ):
            return {}
        problems, betas = zip(*starts.values(), strict=True)
        found = zip(starts, samples.solve(problems, together, betas, self.like.lams), strict=True)
        return {i: fit for i, fit in found if fit}
