"""The likelihood of one response that follows a distribution."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from .._typing import Array, Number
from ..distributions import Distribution, rounding
from ..distributions.margins import Margin, Parametric
from ..errors import SHORT, SHORT_RECORD, DataError
from ..formula.censoring import Censoring
from ..inference.batch.samples import Samples, of_density
from ..inference.engine import Fit, Start
from ..inference.problem import Problem
from . import scaling
from .arguments import DistributionMap, start_of
from .likelihood import Likelihood
from .observed import Observed
from .parameters import Fixed, Parameters
from .penalty import ShapePenalty


@dataclass(frozen=True, eq=False, kw_only=True)
class SampleLikelihood(Likelihood):
    """Observed rows, a distribution's parameters, and any penalty on its shape."""

    parameters: DistributionMap
    observed: Observed
    penalty: ShapePenalty | None = None

    #: Whether the rows are a plain sample of the distribution, as the batch and L-moments need.
    plain: ClassVar[bool] = True

    @property
    def values(self) -> Array:
        return self.observed.values[:, None]

    @property
    def distribution(self) -> Distribution:
        return self.parameters.distribution

    def law(self, eta: Sequence[Number]) -> tuple[Distribution, list[Number]]:
        """Return the distribution of ``observed.upper``, and its arguments."""
        return self.distribution, self.parameters.arguments(eta)

    def fitted_law(self, fit: Fit) -> tuple[Distribution, list[Number]]:
        """Return the same at an estimate, for each row."""
        return self.law(self.rows.etas(fit.coefficients))

    def margin(self, eta: Sequence[Number], floor: Number) -> Margin:
        """Return a row's margin beyond a signed ``floor``. The companions' predictors come last."""
        own = self.parameters
        return Parametric(self.names[0], own.sign, own.distribution, own.scaled(eta))

    def terms(self, eta: list[Number], rows: slice) -> Number:
        return self.observed.loglike(*self.law(eta), rows)

    def with_data(self, sample: Array) -> Self:
        return replace(self, observed=self.observed.record(sample[:, 0]))

    # The search

    def starts(self, fixed: Fixed) -> Iterator[Start]:
        """Start from the data's own shape, or under a penalty the ordinary one; then others."""
        steps = (0.0, -0.3, 0.5 if self.penalty is None else 0.3)
        shapes: list[float | None] = [None] * (self.penalty is None)
        for own in self.distribution.shapes[:1]:
            shapes += [
                own.start + x for x in steps if own.bounds[0] < own.start + x < own.bounds[1]
            ]
        y = self.observed.informative
        growth: list[Number] = [0.0] * self.parameters.scales
        if growth and self.observed.thresholds is None:
            growth = [scaling.start(self.parameters.predictors[-1], y)]
            y = y * np.exp(-growth[0])
        for shape in shapes:
            start = self.start(y, shape)
            start.etas += growth
            yield start

    def start(self, y: Array, shape: float | None) -> Start:
        """Return a start at a shape, or else at one from the values."""
        own = self.parameters
        return start_of(own.distribution, own.predictors[0], y, own.sign, shape)

    def problem(self, fixed: Fixed) -> Problem:
        problem = super().problem(fixed)
        problem.prior = None if self.penalty is None else self._prior
        return problem

    def _prior(self, eta: list[Number], rows: slice) -> Number:
        """Each row's share of the shape's penalty."""
        assert self.penalty is not None
        shape = self.parameters.at(eta)[self.parameters.shape]
        return self.penalty(shape) * np.full(rows.stop - rows.start, 1 / self.size)

    def prior_curvature(self, fit: Fit) -> Array | float:
        if self.penalty is None:
            return 0.0
        prior = Problem(self.parameters.predictors, self._prior, self.size, fit.problem.fixed)
        return prior.derivatives(fit.beta)[2]

    def together(self, others: Sequence[Self]) -> Samples | None:
        if self.parameters.covariates or self.penalty or self.observed.censoring or not self.plain:
            return None
        step, own = self.observed.step, self.parameters
        return of_density(
            lambda y, eta: own.distribution.log_rounded(y, step, *own.arguments(eta)),
            (other.observed.upper for other in others),
        )

    def remedy(self, fixed: Fixed) -> str:
        free = self.parameters.shape not in {"", *fixed}
        return SHORT_RECORD if free and self.penalty is None and self.nobs <= SHORT else ""

    # The posterior

    def totals(self, problem: Problem, etas: list[Array]) -> Array:
        rows = slice(0, self.size)
        prior = 0.0 if self.penalty is None else self._prior(etas, rows).sum(axis=1)
        return self._plain_totals(problem, etas) + prior

    def _plain_totals(self, problem: Problem, etas: list[Array]) -> Array:
        return self.terms(etas, slice(0, self.size)).sum(axis=1)

    def check_proper(self, flat: int) -> None:
        """Northrop and Attalides (2016) show that a GEV needs four values, and a GPD three."""
        y = self.observed.values
        if (known := self.observed.censoring) is not None:
            y = y[np.isfinite(known.upper - known.lower)[:, 0]]
        if (count := len(y) if np.ptp(y) > 0 else 1) <= flat:
            raise DataError(
                f"{count} measured values cannot determine {flat} parameters with flat priors. "
                "Give them priors."
            )

    # New samples

    def draw(
        self, parameters: Parameters, rng: np.random.Generator, origin: Number = None
    ) -> Array:
        """Draw values beyond their ``origin``: by default the fitted rows', again and again."""
        eta = self.distribution.linked(parameters.values())
        if origin is None and (origin := self.observed.thresholds) is not None:
            origin = np.tile(origin, len(eta[0]) // self.nobs)
        drawn = self.observed.sign * self._upper(eta, origin, rng)
        return drawn if origin is None else drawn + origin[:, None]

    def _upper(self, eta: list[Array], origin: Number, rng: np.random.Generator) -> Array:
        law, own = self.law(eta)
        return law.from_exponential(rng.standard_exponential(len(eta[0])), *own)[:, None]

    @property
    def limits(self) -> Censoring | None:
        """What could have been recorded of ``values``."""
        return self.observed.censoring

    def residuals(self, fit: Fit) -> Array:
        return self.observed.residuals(*self.fitted_law(fit))[:, None]

    def coarse_grids(self, fit: Fit) -> list[rounding.Grid | None]:
        known, y = self.observed.censoring, self.observed.values
        if self.observed.thresholds is not None:  # the likelihood puts a sample in its cells
            return []
        measured = y if known is None else y[~known.hidden[:, 0]]
        law = self.distribution
        scale = self.at(fit)[law.parameter_names[-1]] if law.location_scale else np.std(y)
        return [rounding.coarse_grid(measured, scale)] * self.values.shape[1]
