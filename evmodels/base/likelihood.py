"""The base of every model that is fitted by the engine."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._typing import Array, Number, Seed
from ..distributions.links import IDENTITY, LOG, Link
from ..errors import DataError, attempt, check_choice, check_count, suggest
from ..inference import engine, newton
from ..inference.batch import samples
from ..inference.batch.samples import Samples
from ..inference.engine import Fit, Start
from ..inference.groups import Groups, Sandwich
from ..inference.passes import Passes
from ..inference.predictors import Predictor
from ..inference.problem import Problem
from .bayes import Sampling, posterior_fit
from .grouping import check_groups, read_groups
from .model import Model


class LikelihoodModel(Model):
    """A model that gives the engine its predictors, its starts and each row's log-likelihood.

    A subclass sets ``data`` and defines ``_predictors``, ``_loglike``, ``_starts`` and
    ``_results``. The other underscored methods have defaults that it may replace.
    """

    #: How many starts must give a sound fit before the best is taken.
    _tries = 1
    #: Whether a bootstrap's refits start from the estimate. A sample's own moments are as near for
    #: GEV and GPD margins.
    _warm = False
    #: What is worked out once from the responses.
    _cached: tuple[str, ...] = ()
    #: Whether this is a model of a new sample, of which only the estimates are wanted.
    _replica = False
    #: The groups of the fitted rows, if ``fit`` was given any.
    _groups: Groups | None = None
    #: The method of the fit, and its settings if that is "bayes".
    _estimator = "mle"
    _sampling: Sampling | None = None

    def _predictors(self) -> list[Predictor]:
        raise NotImplementedError

    def _loglike(self, eta: list[Number], rows: slice) -> Number:
        """Each row's log-likelihood: see :class:`~evmodels.inference.problem.Problem`."""
        raise NotImplementedError

    def _starts(self, fixed: Mapping[str, float]) -> Iterable[Start]:
        """Starts in the order to try them. A generator makes the later ones only when needed."""
        raise NotImplementedError

    def _results(self, fit: Fit) -> Any:
        raise NotImplementedError

    @cached_property
    def predictors(self) -> list[Predictor]:
        """The model's parameters, each with its design and link."""
        return self._predictors()

    @cached_property
    def param_names(self) -> list[str]:
        """The names of the coefficients, as ``fixed`` and ``start_params`` take them."""
        return [name for predictor in self.predictors for name in predictor.names]

    def _natural(self, eta: list[Number]) -> dict[str, Number]:
        """The parameters by name, from the linear predictors, which may be jets."""
        return {p.label: p.link.inverse(e) for p, e in zip(self.predictors, eta, strict=True)}

    @property
    def _covariates(self) -> list[str]:
        """The columns on which any parameter depends."""
        return list(dict.fromkeys(v for p in self.predictors for v in p.design.variables))

    def _scale_of(self, name: str) -> tuple[Link, tuple[float, float]]:
        """The link on which a parameter's Wald interval is symmetric, and its range."""
        for predictor in self.predictors:
            if predictor.label == name:
                return predictor.link, predictor.bounds
        return LOG if name.endswith(".scale") else IDENTITY, (-np.inf, np.inf)

    def _problem(self, fixed: Mapping[str, float]) -> Problem:
        return Problem(self.predictors, self._loglike, self.data.nobs, fixed)

    def _solve(self, problem: Problem, starts: Iterable[Start], maxiter: int, hold: bool) -> Fit:
        """Run the engine. ``hold`` keeps the smoothing parameters, as a profile does."""
        return engine.solve(problem, starts, maxiter, hold, 1 if problem.haste else self._tries)

    def _with_endog(self, endog: Array) -> Self:
        """The same model, designs and units for other responses, such as a simulated sample."""
        other = copy.copy(self)
        other.data, other._replica = self.data.with_endog(endog), True
        for cached in self._cached:
            vars(other).pop(cached, None)
        return other

    def _with(self, **changes: Any) -> Self:
        """The same model with other settings, from which its parameters are made anew."""
        other = copy.copy(self)
        for cached in ("predictors", "param_names"):
            vars(other).pop(cached, None)
        vars(other).update(changes)
        return other

    # Groups of rows

    @property
    def _fitted(self) -> Any:
        """Which rows of the record those of ``data`` are."""
        return slice(None)

    def _grouped(self, groups: Groups | None) -> Self:
        """The same model, with the rows of its record in groups."""
        if groups is None:
            return self
        return self._with_groups(check_groups(Groups.of(groups.codes[self._fitted], groups.name)))

    def _with_groups(self, groups: Groups) -> Self:
        other = self._with_endog(self.data.endog)
        other._replica, other._groups = self._replica, groups
        return other

    def _resampled(self, times: Array, fixed: Mapping[str, float]) -> Problem:
        """The problem in which each row comes so many times. A replica may change itself for it."""
        return self._problem(fixed).repeated(times)

    def _influence(self, fit: Fit) -> Array:
        """Each row's part in the error of the coordinates, with a row for each."""
        if not fit.problem.count:
            return np.zeros((self.data.nobs, 0))
        return fit.problem.scores(fit.beta).T @ fit.inverse_curvature

    def _prior_curvature(self, fit: Fit) -> Any:
        """The information that a prior adds, beside the smooths' penalties."""
        return 0.0

    def _sandwich(self, fit: Fit) -> Sandwich:
        assert self._groups is not None
        bread, prior = fit.inverse_curvature, np.diag(fit.weights) + self._prior_curvature(fit)
        return Sandwich.of(self._influence(fit), self._groups, bread @ prior @ bread)

    def _dispersions(self, fit: Fit) -> Array:
        """The factor by which the groups raise the variance of each smooth."""
        sandwich = self._sandwich(fit)
        return np.array([max(sandwich.inflation(p.columns), 1.0) for p in fit.problem.penalties])

    def _pool(self, fit: Fit) -> float:
        """Give a fit the covariance that allows for the groups; return their greatest leverage."""
        assert self._groups is not None
        sandwich, bread = self._sandwich(fit), fit.inverse_curvature
        fit.dispersions = self._dispersions(fit) if fit.problem.penalties else 1.0
        prior = np.diag(fit.problem.weights(fit.lams * fit.dispersions)) + self._prior_curvature(
            fit
        )
        fit.unpooled, fit.freedom = fit.cov, self._groups.count - 1
        fit.cov = sandwich.pooled + bread @ prior @ bread
        return sandwich.leverage

    def _row_llf(self, fit: Fit) -> Array:
        """Each row's log-likelihood."""
        return self._problem(fit.problem.fixed).each(fit.beta)

    def _checked(self, values: Any, what: str) -> dict[str, float]:
        """Check values given by name against the names and the ranges of the parameters."""
        if values is None:
            return {}
        if not isinstance(values, Mapping | pd.Series):
            raise DataError(f"{what} must map names to values, as in {{'shape': 0}}.")
        constants = {p.label: p for p in self.predictors if p.design.constant}
        checked = {}
        for name, value in values.items():
            if name not in self.param_names:
                raise DataError(
                    f"{what} names {name!r}, which is not a parameter of this model. "
                    f"{suggest(name, self.param_names)}"
                )
            if not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
                raise DataError(f"{what}[{name!r}] must be a finite number, not {value!r}.")
            checked[name] = float(value)
            if name in constants:
                low, high = constants[name].bounds
                with np.errstate(all="ignore"):
                    linked = constants[name].link.forward(np.float64(value))
                if not np.isfinite(linked) or not low <= checked[name] <= high:
                    allowed = "above 0" if low == -np.inf else f"from {low:g} to {high:g}"
                    raise DataError(f"{what}[{name!r}] must be {allowed}, not {value!r}.")
        return checked

    def _read_start(self, start_params: Any) -> dict[str, float]:
        """Starting values by name."""
        if isinstance(start_params, pd.Series):  # another fit's params may hold derived ones
            if start_params.index.isin(self.param_names).any():
                start_params = start_params[start_params.index.isin(self.param_names)]
        elif not isinstance(start_params, Mapping | None):
            if np.shape(start_params) != (len(self.param_names),):
                raise DataError(
                    f"start_params must be a dict, or one value for each of {self.param_names}."
                )
            start_params = dict(zip(self.param_names, start_params, strict=True))
        return self._checked(start_params, "start_params")

    def _user_start(self, start_params: Any, default: Start) -> Start:
        """The default start, with the user's values for the predictors that they name."""
        given, etas = self._read_start(start_params), list(default.etas)
        for j, predictor in enumerate(self.predictors):
            if given.keys().isdisjoint(predictor.names):
                continue
            if predictor.design.constant:
                etas[j] = predictor.link.forward(given[predictor.label])
            else:
                problem = Problem([predictor], self._loglike, 0, self._parametric(predictor, given))
                etas[j] = problem.etas(problem.project([etas[j]]))[0]
                if given.keys() >= set(predictor.names):
                    etas[j] = predictor.design.matrix @ [given[n] for n in predictor.names]
        return Start(etas, default.lams)

    @staticmethod
    def _parametric(predictor: Predictor, values: Mapping[str, float]) -> dict[str, float]:
        smooths = predictor.design.smooths
        names = predictor.names[: smooths[0][0].start] if smooths else predictor.names
        return {name: values[name] for name in names if name in values}

    def _check_size(self, problem: Problem) -> None:
        """Refuse a model that has no more values than unpenalised parameters."""
        needed = problem.count - sum(len(p.penalised) for p in problem.penalties if p.lam != 0)
        values = np.count_nonzero(self.data.endog == self.data.endog)
        if values <= needed:
            raise DataError(
                f"Too few rows: {self.data.nobs} rows of {', '.join(self.data.names)} cannot "
                f"determine {needed} parameters. Give more data, or use fewer terms."
            )

    def _estimate(self, fixed: Any = None, start_params: Any = None, maxiter: int = 200) -> Fit:
        """Check the arguments of ``fit`` and run the engine."""
        problem = self._problem(self._checked(fixed, "fixed"))
        self._check_size(problem)
        starts = self._starts(problem.fixed)
        if start_params is not None:
            starts = [self._user_start(start_params, next(iter(starts)))]
        fit = self._solve(problem, starts, check_count("maxiter", maxiter, 0), False)
        # Smoothing that is chosen as for independent rows follows the noise that groups share.
        for _ in range(8 if self._groups and fit.chosen else 0):
            start = engine.propose(fit, self._dispersions(fit)) if fit.sound else None
            if start is None or not (other := self._solve(problem, [start], maxiter, True)).sound:
                break
            fit = other
        return fit

    # Refits

    def _starts_again(self, fixed: Mapping[str, float], like: Fit, rough: bool) -> Iterator[Start]:
        """The starts for a new sample, given the data's fit."""
        if not (rough or self._warm):
            yield from self._starts(fixed)
            return
        designs, lams = (p.design for p in self.predictors), like.lams_by_name
        pairs = zip(designs, like.problem.by_predictor(like.beta), strict=True)
        yield Start([b[0] if x.constant else x.matrix @ b for x, b in pairs], lams)
        yield from (Start(start.etas, lams) for start in self._starts(fixed))

    def _haste(self, like: Fit, rough: bool) -> float:
        if like.rival or not (rough or self._warm):
            return 0.0
        return newton.NEAR if rough else newton.SURE

    def _estimate_again(self, fixed: Mapping[str, float], like: Fit, rough: bool) -> Fit:
        """Run the engine for a new sample, with checked arguments; ``like`` is the data's fit.

        From that, one search is enough, unless the data themselves showed a second maximum. A
        ``rough`` fit is for residuals alone: it keeps the smoothing, and stops near the top.
        """
        problem = self._problem(fixed)
        problem.haste = self._haste(like, rough)
        return self._solve(problem, self._starts_again(fixed, like, rough), 200, rough)

    def _together(self, models: Sequence[Self]) -> Samples | None:
        """The likelihoods of models of other samples, if they can be worked out side by side."""
        return None

    def _in_step(self, like: Fit, rough: bool) -> bool:
        """Whether they can, and a refit is one search, with no smoothing to choose."""
        once = (self._haste(like, rough) or self._tries == 1) and (rough or not like.chosen)
        return bool(once and like.problem.count and self._together([self]))

    def _climb(self, models: Sequence[Self], starts: dict[int, Any], lams: Array) -> dict[int, Fit]:
        """Search in step, given a problem and a start for some of the models, by position."""
        if not starts or (together := self._together([models[i] for i in starts])) is None:
            return {}
        problems, betas = zip(*starts.values(), strict=True)
        found = zip(starts, samples.solve(problems, together, betas, lams), strict=True)
        return {i: fit for i, fit in found if fit}

    def _settled(
        self, models: Sequence[Self], fits: list[Any], like: Fit, rough: bool
    ) -> list[Any]:
        """What ``_solve`` would make of the maxima of a first search, of which some are None."""
        return fits

    def _estimates_again(
        self, models: Sequence[Self], fixed: Mapping[str, float], like: Fit, rough: bool
    ) -> list[Fit | None]:
        """:meth:`_estimate_again` for many samples, in step if it can be; None for bad data."""
        fits: list[Fit | None] = [None] * len(models)
        if len(models) > 1 and self._in_step(like, rough):
            problems, found = [model._problem(fixed) for model in models], dict[int, Fit]()
            for problem in problems:
                problem.haste = self._haste(like, rough)
            if rough or self._warm:
                starts = {i: (problem, like.beta) for i, problem in enumerate(problems)}
                found = self._climb(models, starts, like.lams)
            rest = {i: iter(x._starts(fixed)) for i, x in enumerate(models) if i not in found}
            for _ in range(3):
                own = ((i, next(x, None)) for i, x in rest.items() if i not in found)
                starts = {i: (problems[i], problems[i].project(x.etas)) for i, x in own if x}
                found |= self._climb(models, starts, like.lams) if len(starts) > 1 else {}
            fits = self._settled(models, [found.get(i) for i in range(len(models))], like, rough)
        return [
            fit or attempt(model._estimate_again, fixed, like, rough)
            for model, fit in zip(models, fits, strict=True)
        ]

    # The posterior

    @property
    def _companions(self) -> list[Any]:
        """The models of further, independent parts of the likelihood."""
        return []

    @property
    def _no_posterior(self) -> str:
        """Why the likelihood gives no posterior, with the remedy; empty if it does."""
        if self._groups is not None:
            return (
                "rows in groups are dependent, and the likelihood ignores that. Use method='mle'."
            )
        models = (self, *self._companions)
        smooths = (x for m in models for p in m.predictors for _, x in p.design.smooths)
        if label := next((smooth.label for smooth in smooths if smooth.lam is None), ""):
            return (
                f"the smoothing of {label} would have to be sampled too. Give it a lam=, such as "
                "that in the likelihood fit's .smooths, or use method='mle'."
            )
        return ""

    def _check_proper(self, problem: Problem, sampling: Sampling) -> None:
        """Refuse data that leave the posterior under the flat priors without a finite mass."""

    def _terms_at(self, etas: list[Array], rows: Array) -> Array:
        """The terms of the true likelihood at any rows, which may repeat."""
        return self._loglike(etas, rows)  # type: ignore[arg-type]

    def _likelihoods(self, problem: Problem, etas: list[Array]) -> Array:
        """The log-likelihood of each row of the predictors, which may have a single column."""
        shape = len(etas[0]), problem.slices[-1].stop
        flat = [np.broadcast_to(eta, shape).ravel() for eta in etas]
        return (
            self._terms_at(flat, np.tile(np.arange(shape[1]), shape[0])).reshape(shape).sum(axis=1)
        )

    def _using(self, method: str, priors: Any, draws: Any, rng: Seed) -> Self:
        """The same model with an estimator, which profiles and refits read from it."""
        sampling = Sampling.read(self, method, priors, draws, rng)
        if (method, sampling) == (self._estimator, self._sampling):
            return self
        other = copy.copy(self)
        other._estimator, other._sampling = method, sampling
        return other

    def _by_method(self, fixed: Any = None, start_params: Any = None, maxiter: int = 200) -> Fit:
        fit = self._estimate(fixed, start_params, maxiter)
        return fit if self._sampling is None else posterior_fit(self, fit, self._sampling)

    def fit(
        self,
        method: str = "mle",
        *,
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
        """Fit the model by penalised maximum likelihood, or sample its posterior.

        Parameters
        ----------
        method : {"mle", "bayes"}
        fixed : dict, optional
            Parameters to hold, by their names in ``params``.
        start_params : dict, Series or array, optional
            Starting values, by name or in the order of ``param_names``. They are not needed.
        maxiter : int
            The most Newton steps in one search.
        groups : str, Series or array, optional
            A column, or a label for each row, such as the year of pooled stations. Rows of one
            group may be dependent, and errors, intervals, tests and the bootstrap allow for that.
        cov_type, cov_kwds
            statsmodels' spelling of the same: ``"cluster"`` and ``{"groups": ...}``.
        priors : dict, optional
            For ``"bayes"``: frozen SciPy distributions, by a name in ``params`` or as
            ``"log_scale"``. The rest are flat in
            the location, the log scale and the shape, and uniform over a bounded dependence
            parameter or over ``1 / s``.
        draws : int, optional
            The number of draws from the posterior; 4,000 by default.
        rng : int or Generator, optional
        progress : bool
            Show a progress bar when the fit takes long.

        Returns
        -------
        results
            If the fit cannot be trusted, a ``ConvergenceWarning`` says why and ``converged`` is
            False.

        Examples
        --------
        >>> import evmodels as evm
        >>> model = evm.GEV(evm.datasets.load("portpirie")["sealevel"])
        >>> gumbel = model.fit(fixed={"shape": 0})
        >>> gumbel.params.round(3).to_dict()
        {'loc': 3.869, 'scale': 0.195, 'shape': 0.0}
        """
        model = self._grouped(read_groups(self._record, groups, cov_type, cov_kwds))
        model = model._using(check_choice("method", method, ("mle", "bayes")), priors, draws, rng)
        with Passes(progress):
            return model._results(model._by_method(fixed, start_params, maxiter))


class SeveralMargins(LikelihoodModel):
    """A likelihood model in which a value for ``shape`` is one for every response's shape."""

    def _checked(self, values: Any, what: str) -> dict[str, float]:
        shapes = [f"{name}.shape" for name in self.data.names]
        named = isinstance(values, Mapping | pd.Series) and "shape" in values
        if named and set(shapes) <= set(self.param_names):
            others = {name: x for name, x in values.items() if name != "shape"}
            values = dict.fromkeys(shapes, values["shape"]) | others
        return super()._checked(values, what)
