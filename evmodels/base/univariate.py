"""The base of the models of one response: a distribution's likelihood, and its estimators."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._typing import Array, Number, Seed
from ..autodiff import where
from ..distributions import Distribution
from ..errors import DataError, check_between, check_choice
from ..formula import ModelData
from ..formula.screening import tied_ends
from ..inference.batch.samples import Samples, of_density
from ..inference.engine import Fit, Start
from ..inference.passes import Passes
from ..inference.predictors import Predictor
from ..inference.problem import Problem
from . import moments, scaling
from .bayes import Sampling
from .grouping import read_groups
from .likelihood import LikelihoodModel
from .predictors import informative, predictors_of, start_of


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
    _penalty: ShapePenalty | None = None
    #: The step of the rounding for which the likelihood allows.
    _step = 0.0
    _cached: tuple[str, ...] = ("_bounds",)
    #: Whether the rows are a plain sample of the distribution, as the batch and L-moments need.
    _plain = True
    #: Whether ``_loglike`` takes predictors with a row for each of many points.
    _broadcasts = True

    #: Whether the terms of any scaling are centred in the fit.
    _centred = True

    def _values(self, rows: slice = slice(None)) -> Array:
        """What the distribution describes, in the data's own sign."""
        return self.data.endog[rows, 0]

    @property
    def _varies(self) -> bool:
        """Whether the distribution differs between rows."""
        return bool(self._covariates)

    def _signed(self, eta: list[Number]) -> list[Number]:
        return self.distribution.signed(self._scaled(eta), self._sign)

    @property
    def _scales(self) -> bool:
        return scaling.KEY in self.data.formulas

    def _scaled(self, eta: list[Any]) -> list[Any]:
        """The predictors with any scaling folded in, unless that is done."""
        if self._scales and len(eta) > len(self.distribution.links):
            return scaling.applied(self.distribution, eta)
        return eta

    def _natural(self, eta: list[Number]) -> dict[str, Number]:
        pairs = zip(self.predictors, self._scaled(eta), strict=False)
        return {p.label: p.link.inverse(e) for p, e in pairs}

    def _with_scaling(self, own: list[Predictor], design: Any) -> list[Predictor]:
        centred = self._centred and scaling.can_centre(own[self.distribution.located])
        columns: Any = scaling.ScalingDesign(design, centred)
        return [*own, Predictor(scaling.KEY, columns)]

    def _naming(self, *values: Any) -> Self:
        """The same model, in which values that are given for the location or scale can be used."""
        names = (x for v in values if v is not None for x in getattr(v, "keys", lambda: [""])())
        if self._scales and not all(str(x).startswith((scaling.KEY, "shape")) for x in names):
            return self._with(_centred=False)
        return self

    @property
    def _coefficient_signs(self) -> Array:
        """For each coefficient, the sign that turns it into that of an upper tail."""
        return np.array(
            [self._sign if p.name == "loc" else 1 for p in self.predictors for _ in p.names]
        )

    def _predictors(self) -> list[Predictor]:
        own = predictors_of(self.distribution, self.data)
        return self._with_scaling(own, self.data.design(scaling.KEY)) if self._scales else own

    def _law(self, eta: list[Number], rows: Any = slice(None)) -> tuple[Distribution, list[Number]]:
        """The distribution of the signed ``_values``, and its arguments at some rows."""
        return self.distribution, self._signed(eta)

    def _loglike(self, eta: list[Number], rows: slice) -> Number:
        return self._density(*self._law(eta, rows), rows)

    def _density(self, law: Distribution, eta: list[Number], rows: Any) -> Number:
        """The log-likelihood of some of the ``_values``, be they exact, rounded or censored."""
        y = self._values(rows) if self._sign > 0 else -self._values(rows)
        exact = law.log_rounded(y, self._step, *eta) if self._step else law.logpdf(y, *eta)
        if self._bounds is None:
            return exact
        low, high, _ = self._bounds[:, rows]
        return where(low < high, law.log_between(low, high, *eta), exact)

    # Censoring

    @property
    def _shift(self) -> Any:
        """Where the ``_values`` are counted from."""
        return 0.0

    @cached_property
    def _bounds(self) -> Array | None:
        """The signed ``_values``' two bounds and their floors; None if all were measured."""
        known = self.data.censoring
        return known.signed(self._sign, self._shift) if known and known.hidden.any() else None

    def _settle(self, data: ModelData) -> None:
        """Work out what a simulated record would have shown, and note what this one does not."""
        if data.censoring is not None:
            data.censoring, guessed = data.censoring.settled(self._sign, data.index)
            data.notes.append(
                data.censoring.describe(data.names[0])
                + " No perception is given for the other rows, so simulations take them as always "
                "measured." * guessed
            )

    def _with_endog(self, endog: Array) -> Self:
        other, known = super()._with_endog(endog), self.data.censoring
        if known is not None and endog is not self.data.endog:
            other.data.censoring = known.recording(other.data.endog)
            other.data.endog = other.data.censoring.values
        return other

    @property
    def _data_doubts(self) -> list[str]:
        """What the values say against the model, whatever its estimates."""
        y, record = self._record.endog, self._record
        if self._scales and self.distribution.located and scaling.lacks_zero(y.min(), y.max()):
            doubt = scaling.zero_doubt(record.names[0], record.formulas[scaling.KEY].text)
            return [*self._tie_doubts, doubt]
        return self._tie_doubts

    @property
    def _tie_doubts(self) -> list[str]:
        """Say if measured values heap up at an end that is not censored."""
        known, y = self.data.censoring, self.data.endog[:, 0]
        sides = [side for side in (-1, 1) if side == self._sign or not np.ndim(self._shift)]
        if known is not None:
            hidden = known.hidden[:, 0]
            open_ = {-1: np.isinf(known.lower).any(), 1: np.isinf(known.upper).any()}
            y, sides = y[~hidden], [side for side in sides if not open_[side]]
        return tied_ends(y, self.data.names[0], sides) if len(y) else []

    # Estimators

    def _starts(self, fixed: Mapping[str, float]) -> Iterator[Start]:
        """From the data's own shape, or under a penalty the ordinary one; then from others."""
        steps = (0.0, -0.3, 0.5 if self._penalty is None else 0.3)
        shapes: list[float | None] = [None] * (self._penalty is None)
        for own in self.distribution.shapes[:1]:
            shapes += [
                own.start + x for x in steps if own.bounds[0] < own.start + x < own.bounds[1]
            ]
        y = self._values() if self._bounds is None else informative(self.data) - self._shift
        growth: list[Any] = [0.0] * self._scales
        if growth and not np.ndim(self._shift):
            growth = [scaling.start(self.predictors[-1], y)]
            y = y * np.exp(-growth[0])
        for shape in shapes:
            start = self._start(y, shape)
            start.etas += growth
            yield start

    def _start(self, y: Array, shape: float | None) -> Start:
        return start_of(self.distribution, self.predictors[0], y, self._sign, shape)

    @property
    def _shape(self) -> str:
        """The name of the first shape, which a penalty acts on and L-moments can hold."""
        return next((shape.name for shape in self.distribution.shapes), "")

    @np.errstate(all="ignore")
    def _lmoments(self, upper: Array, fixed: Mapping[str, float]) -> Array:
        """The linear predictors that match the L-moments of signed values, on a last axis."""
        found = moments.estimates(self.distribution, upper, fixed.get(self._shape))
        return np.stack(self._signed(list(found)), axis=-1)

    def _simulated(self, eta: list[Any], shape: Any, rng: np.random.Generator) -> Array:
        """An array of signed values from the distribution, with the rows on its last axis."""
        return self.distribution.from_exponential(
            rng.standard_exponential(shape), *self._signed(eta)
        )

    @property
    def _size(self) -> int:
        """The number of the likelihood's terms."""
        return self.data.nobs

    def _problem(self, fixed: Mapping[str, float]) -> Problem:
        prior = None if self._penalty is None else self._prior
        return Problem(self.predictors, self._loglike, self._size, fixed, prior)

    def _together(self, models: Sequence[Self]) -> Samples | None:
        special = self._covariates or self._penalty or self.data.censoring or self._scales
        if special or not self._plain:
            return None
        return of_density(
            lambda y, eta: self.distribution.log_rounded(y, self._step, *self._signed(eta)),
            (self._sign * model._values() for model in models),
        )

    def _prior(self, eta: list[Number], rows: slice) -> Number:
        """Each row's share of the shape's penalty."""
        assert self._penalty is not None
        shape = self._natural(eta)[self._shape]
        return self._penalty(shape) * np.full(rows.stop - rows.start, 1 / self._size)

    def _prior_curvature(self, fit: Fit) -> Any:
        if self._penalty is None:
            return 0.0
        prior = Problem(self.predictors, self._prior, self._size, fit.problem.fixed)
        return prior.derivatives(fit.beta)[2]

    def _moment_fit(self, fixed: Mapping[str, float]) -> Fit:
        """The L-moment estimate, dressed as a fit of the engine."""
        if self._bounds is not None or not self._plain:
            raise DataError("L-moments need a plain sample, with no censoring. Use method='mle'.")
        if set(fixed) - {self._shape} or not all(p.design.constant for p in self.predictors):
            raise DataError(
                "L-moments take no covariates and can hold only the shape fixed. Use method='mle'."
            )
        problem = self._problem(fixed)
        self._check_size(problem)
        eta = self._lmoments(self._sign * self._values(), fixed)
        if not np.isfinite(eta).all():
            raise DataError(moments.NO_MATCH.format(self.data.names[0]))
        beta = self._coordinates(problem, eta)
        point = (problem.value(beta), np.zeros(len(beta)), np.eye(len(beta)))
        return Fit(problem, beta, point, np.empty(0), "", [beta])

    def _coordinates(self, problem: Problem, eta: Array) -> Array:
        free = [j for j, block in enumerate(problem.blocks) if block.size]
        return eta[..., free] / [block.predictor.unit for block in problem.free]

    def _moment_cov(self, fit: Fit) -> Array:
        """The covariance of the L-moment estimates in samples from the fitted distribution."""
        problem, signs = fit.problem, self._coefficient_signs
        eta, shape = self._signed(problem.etas(fit.beta)), problem.fixed.get(self._shape)
        cov = moments.covariance(self.distribution, eta, self.data.nobs, self._step, shape)
        return self._coordinates(
            problem, self._coordinates(problem, cov * signs * signs[:, None]).T
        )

    def _by_method(self, fixed: Any = None, start_params: Any = None, maxiter: int = 200) -> Fit:
        if self._estimator != "lmoments":
            return super()._by_method(fixed, start_params, maxiter)
        fit = self._moment_fit(self._checked(fixed, "fixed"))
        with np.errstate(all="ignore"):
            fit.cov = self._moment_cov(fit)
        return fit

    def _likelihoods(self, problem: Problem, etas: list[Array]) -> Array:
        rows = slice(0, self._size)
        prior = 0.0 if self._penalty is None else self._prior(etas, rows).sum(axis=1)
        if not self._broadcasts:
            return super()._likelihoods(problem, etas) + prior
        return self._loglike(etas, rows).sum(axis=1) + prior

    def _check_proper(self, problem: Problem, sampling: Sampling) -> None:
        """Northrop and Attalides (2016) show that a GEV needs four values, and a GPD three."""
        y = self.data.endog[:, 0]
        if (known := self.data.censoring) is not None:
            y = y[np.isfinite(known.upper - known.lower)[:, 0]]
        flat = problem.count - len(sampling.priors) - len(sampling.levels)
        flat -= sum(len(penalty.penalised) for penalty in problem.penalties)
        if (count := len(y) if np.ptp(y) > 0 else 1) <= flat:
            raise DataError(
                f"{count} measured values cannot determine {flat} parameters with flat priors. "
                "Give them priors."
            )

    def _yearly_level(self, hazard: float, eta: list[Array]) -> Array:
        """The level that has a yearly hazard, from the predictors of this and any companions."""
        own = hazard / self._rows_a_year()
        return self._sign * self.distribution.level(own, *self._signed(eta))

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
        priors: Mapping[str, Any] | None = None,
        draws: int | None = None,
        rng: Seed = None,
        progress: bool = True,
    ) -> Any:
        """Fit the model.

        Parameters
        ----------
        method : {"mle", "lmoments", "bayes"}
            Maximum likelihood, L-moments for a model without covariates, or the posterior.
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
        priors : dict, optional
            For ``"bayes"``: frozen SciPy distributions, by a name in ``params`` or as
            ``"log_scale"`` or ``"return_level(100)"``. The rest are flat in the location, the
            log scale and the shape.
        draws : int, optional
            The number of draws from the posterior; 4,000 by default.
        rng : int or Generator, optional
        progress : bool
            Show a progress bar when the fit takes long.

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
        check_choice("method", method, ("mle", "lmoments", "bayes"))
        model = self._naming(fixed, start_params, priors)
        model = model._grouped(read_groups(self._record, groups, cov_type, cov_kwds))
        model, penalty = model._using(method, priors, draws, rng), ShapePenalty.read(shape_penalty)
        if penalty != model._penalty:
            model = copy.copy(model)
            model._penalty = penalty
        if method == "lmoments":
            if penalty is not None or start_params is not None or maxiter != 200 or model._groups:
                raise DataError(
                    "shape_penalty, start_params, maxiter and groups belong to the likelihood. "
                    "Leave them out, or use method='mle'."
                )
        elif penalty is not None and self._shape in {"", *self._checked(fixed, "fixed")}:
            raise DataError("The shape is fixed or absent, so shape_penalty has no effect.")
        with Passes(progress):
            return model._results(model._by_method(fixed, start_params, maxiter))
