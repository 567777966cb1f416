"""The base of the models of one response: a distribution's likelihood, and its estimators."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array, Number
from ..distributions import Distribution
from ..distributions.rounding import midpoints
from ..errors import DataError, check_between, check_choice
from ..inference.engine import Fit, Start
from ..inference.predictors import Predictor
from ..inference.problem import Problem
from .grouping import read_groups
from .likelihood import LikelihoodModel
from .predictors import predictors_of, start_of

#: The covariance of L-moment estimates is an integral over samples, taken at this many fixed
#: points. It falls as one over the sample size beyond ``_LONGEST``.
_POINTS, _LONGEST = 4000, 500


@dataclass(frozen=True)
class ShapePenalty:
    """A log prior density of the shape: normal, or without a mean the geophysical beta."""

    mean: float | None = None
    sd: float = 1.0

    @classmethod
    def read(cls, given: Any) -> ShapePenalty | None:
        if given is None or given is False:
            return None
        if given is True or isinstance(given, str) and given == "martins_stedinger":
            return cls()
        if np.shape(given) == (2,) and all(isinstance(x, numbers.Real) for x in given):
            mean, sd = given
            mean = check_between("The mean of shape_penalty", mean, -1, 5)
            return cls(mean, check_between("The standard deviation of shape_penalty", sd))
        raise DataError(
            "shape_penalty must be True, 'martins_stedinger', or the mean and standard deviation "
            f"of a normal prior such as (0.1, 0.15), not {given!r}."
        )

    def __call__(self, shape: Number) -> Number:
        if self.mean is None:
            return 8 * np.log(0.5 + shape) + 5 * np.log(0.5 - shape)
        return -0.5 * np.square((shape - self.mean) / self.sd)

    def __str__(self) -> str:
        if self.mean is None:
            return "Martins and Stedinger's beta prior (from -0.5 to 0.5, mean 0.1, sd 0.12)"
        return f"a normal prior (mean {self.mean:g}, sd {self.sd:g})"


class UnivariateModel(LikelihoodModel):
    """A model of one tail of one response, which follows a distribution.

    Attributes
    ----------
    distribution : Distribution
    """

    distribution: Distribution
    #: 1 for an upper tail, -1 for a lower one.
    _sign = 1.0
    _method = "mle"
    _penalty: ShapePenalty | None = None
    #: The step of the rounding for which the likelihood allows.
    _step = 0.0

    def _values(self, rows: slice = slice(None)) -> Array:
        """What the distribution describes, in the data's own sign."""
        return self.data.endog[rows, 0]

    @property
    def _varies(self) -> bool:
        """Whether the distribution differs between rows."""
        return bool(self._covariates)

    def _signed(self, eta: list[Number]) -> list[Number]:
        return self.distribution.signed(eta, self._sign)

    @property
    def _coefficient_signs(self) -> Array:
        """For each coefficient, the sign that turns it into that of an upper tail."""
        return np.array(
            [self._sign if p.name == "loc" else 1 for p in self.predictors for _ in p.names]
        )

    def _predictors(self) -> list[Predictor]:
        return predictors_of(self.distribution, self.data)

    def _loglike(self, eta: list[Number], rows: slice) -> Number:
        y = self._values(rows)
        y, eta = y if self._sign > 0 else -y, self._signed(eta)
        law = self.distribution
        return law.log_rounded(y, self._step, *eta) if self._step else law.logpdf(y, *eta)

    def _starts(self, fixed: Mapping[str, float]) -> Iterator[Start]:
        """From the data's own shape, or under a penalty the ordinary one; then from others."""
        steps = (0.0, -0.3, 0.5 if self._penalty is None else 0.3)
        shapes: list[float | None] = [None] * (self._penalty is None)
        for own in self.distribution.shapes[:1]:
            shapes += [
                own.start + x for x in steps if own.bounds[0] < own.start + x < own.bounds[1]
            ]
        for shape in shapes:
            yield start_of(self.distribution, self.predictors[0], self._values(), self._sign, shape)

    @property
    def _shape(self) -> str:
        """The name of the first shape, which a penalty acts on and L-moments can hold."""
        return next((shape.name for shape in self.distribution.shapes), "")

    @np.errstate(all="ignore")
    def _lmoments(self, upper: Array, fixed: Mapping[str, float]) -> Array:
        """The linear predictors that match the L-moments of signed values, on a last axis."""
        found = self.distribution.lmoments(upper, fixed.get(self._shape))
        return np.stack(
            np.broadcast_arrays(*self._signed(self.distribution.linked(found))), axis=-1
        )

    def _simulated(self, eta: list[Any], shape: Any, rng: np.random.Generator) -> Array:
        """An array of signed values from the distribution, with the rows on its last axis."""
        return self.distribution.from_exponential(
            rng.standard_exponential(shape), *self._signed(eta)
        )

    def _problem(self, fixed: Mapping[str, float]) -> Problem:
        prior = None if self._penalty is None else self._prior
        return Problem(self.predictors, self._loglike, self.data.nobs, fixed, prior)

    def _prior(self, eta: list[Number], rows: slice) -> Number:
        """Each row's share of the shape's penalty."""
        assert self._penalty is not None
        shape = self._natural(eta)[self._shape]
        return self._penalty(shape) * np.full(rows.stop - rows.start, 1 / self.data.nobs)

    def _prior_curvature(self, fit: Fit) -> Any:
        if self._penalty is None:
            return 0.0
        prior = Problem(self.predictors, self._prior, self.data.nobs, fit.problem.fixed)
        return prior.derivatives(fit.beta)[2]

    def _moment_fit(self, fixed: Mapping[str, float]) -> Fit:
        """The L-moment estimate, dressed as a fit of the engine."""
        if set(fixed) - {self._shape} or not all(p.design.constant for p in self.predictors):
            raise DataError(
                "L-moments take no covariates and can hold only the shape fixed. Use method='mle'."
            )
        problem = self._problem(fixed)
        self._check_size(problem)
        eta = self._lmoments(self._sign * self._values(), fixed)
        if not np.isfinite(eta).all():
            raise DataError(
                f"No distribution with a finite mean matches the L-moments of "
                f"{self.data.names[0]!r}: nearly all values are tied, or the shape is fixed at 1 "
                "or more. Use method='mle'."
            )
        beta = self._coordinates(problem, eta)
        point = (problem.value(beta), np.zeros(len(beta)), np.eye(len(beta)))
        return Fit(problem, beta, point, np.empty(0), "", [beta])

    def _coordinates(self, problem: Problem, eta: Array) -> Array:
        free = [j for j, block in enumerate(problem.blocks) if block.size]
        return eta[..., free] / [block.predictor.unit for block in problem.free]

    def _moment_cov(self, fit: Fit) -> Array:
        """The covariance of the L-moment estimates in samples from the fitted distribution."""
        size = min(self.data.nobs, _LONGEST)
        samples = self._simulated(
            fit.problem.etas(fit.beta), (_POINTS, size), np.random.default_rng(0)
        )
        eta = self._lmoments(midpoints(samples, self._step), fit.problem.fixed)
        beta = self._coordinates(fit.problem, eta[np.isfinite(eta).all(axis=1)])
        return np.atleast_2d(np.cov(beta.T)) * size / self.data.nobs

    def fit(
        self,
        method: str = "mle",
        *,
        shape_penalty: Any = None,
        fixed: Mapping[str, float] | None = None,
        start_params: Any = None,
        maxiter: int = 200,
        groups: Any = None,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> Any:
        """Fit the model.

        Parameters
        ----------
        method : {"mle", "lmoments"}
            Maximum likelihood, or L-moments for a model without covariates.
        shape_penalty : True or (float, float), optional
            Steadies the shape of a short record by adding a log prior density to the likelihood.
            True, or ``"martins_stedinger"``, is the beta prior of Martins and Stedinger (2000) for
            floods and rainfall, from -0.5 to 0.5 with mean 0.1. A pair is the mean and standard
            deviation of a normal prior. ``llf`` leaves the penalty out.
        fixed, start_params, maxiter
            Values to hold, such as ``{"shape": 0}``; starting values, which are not needed; and
            the most Newton steps in one search. L-moments can hold only the shape.
        groups : str, Series or array, optional
            A column, or a label for each row, such as the year of pooled stations. Rows of one
            group may be dependent, and errors, intervals, tests and the bootstrap allow for that.
        cov_type, cov_kwds
            statsmodels' spelling of the same: ``"cluster"`` and ``{"groups": ...}``.

        Returns
        -------
        results
            With ``converged`` False, after a ``ConvergenceWarning``, if they cannot be trusted.

        Examples
        --------
        >>> import evmodels as evm
        >>> model = evm.GEV(evm.datasets.load("portpirie")["sealevel"])
        >>> fits = [model.fit(), model.fit("lmoments"), model.fit(shape_penalty=True)]
        >>> [round(float(res.params["shape"]), 3) for res in fits]
        [-0.05, -0.051, 0.01]
        """
        check_choice("method", method, ("mle", "lmoments"))
        model = self._grouped(read_groups(self._record, groups, cov_type, cov_kwds))
        penalty = ShapePenalty.read(shape_penalty)
        if (method, penalty) != (self._method, self._penalty):
            model = copy.copy(model)  # profiles and refits read the estimator from the model
            model._method, model._penalty = method, penalty
        if method == "mle":
            if penalty is not None and self._shape in {"", *self._checked(fixed, "fixed")}:
                raise DataError("The shape is fixed or absent, so shape_penalty has no effect.")
            return model._results(model._estimate(fixed, start_params, maxiter))
        if penalty is not None or start_params is not None or maxiter != 200 or model._groups:
            raise DataError(
                "shape_penalty, start_params, maxiter and groups belong to the likelihood. Leave "
                "them out, or use method='mle'."
            )
        fit = model._moment_fit(self._checked(fixed, "fixed"))
        with np.errstate(all="ignore"):
            fit.cov = model._moment_cov(fit)
        return model._results(fit)
