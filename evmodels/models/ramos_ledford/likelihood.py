"""The censored and joint-tail likelihoods of data that are on the unit Fréchet scale."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..._typing import Array, Number
from ...autodiff import assemble, softplus
from ...dependence.tails.dirichlet import DirichletTail
from ...dependence.tails.joint_tail import JointTail
from ...dependence.tails.logistic import LogisticTail
from ...distributions.links import LOG, LOGIT
from ...formula import ModelData
from ...inference.batch.samples import Samples
from ...inference.batch.stacking import condensed, counted
from ...inference.engine import Fit, Start
from ...inference.predictors import Predictor
from ...inference.problem import Problem
from ...likelihood.likelihood import Again, Likelihood
from ...likelihood.parameters import Fixed, ParameterMap
from .terms import Terms

METHODS = ("censored", "joint_tail")
#: The likelihoods level off beyond these bounds, so each stands for the limit on its side.
_BOUNDS = {"alpha": (1e-3, 1e3), "a": (5e-3, 50.0), "rho": (1e-2, 1e2)}
_ETA_BOUNDS, _LAMBDA_BOUNDS = (0.02, 1.0), (1e-12, 1 - 1e-9)


def shape_predictor(data: ModelData, name: str, owner: str | None = None) -> Predictor:
    """Return one of a family's positive parameters."""
    return Predictor(name, data.design(), LOG, 1.0, _BOUNDS[name], (True, True), owner)


@dataclass(frozen=True, eq=False, kw_only=True)
class TailLikelihood(Likelihood):
    """The second stage: the dependence, given each row's value on the Fréchet scale.

    Its rows are the joint exceedances; then, if censored, those of each variable alone; and last
    one that stands for all the rest. A subclass is a family.

    Parameters
    ----------
    log_z : ndarray
        The log Fréchet value of every row and variable. Only those that pass are read.
    log_u : ndarray
        The log thresholds.
    above : ndarray of bool
        Where they are passed.
    """

    data: ModelData
    log_u: Array
    censored: bool
    #: The data's row behind each term but the last, which of its values the term uses, and those.
    sources: Array
    used: Array
    log_z: Array
    #: For each such term: 0 if all its values pass, 1 if only the first, 2 if only the second.
    kinds: Array
    warm: bool = True

    family: ClassVar[Any]

    @classmethod
    def of(cls, data: ModelData, log_z: Array, log_u: Array, above: Array, method: str) -> Self:
        """Return the likelihood of log Fréchet values, some of them ``above`` their thresholds."""
        joint, censored = np.asarray(above.all(axis=1)), method == "censored"
        groups = list(map(np.flatnonzero, [joint, *(joint < above.T if censored else ())]))
        sources = np.concatenate(groups)
        return cls(
            names=data.names,
            parameters=ParameterMap(cls.predictors(data, log_u, censored)),
            data=data,
            log_u=log_u,
            censored=censored,
            sources=sources,
            used=above.T.take(sources, axis=1).T,
            log_z=log_z.T.take(sources, axis=1).T,
            kinds=np.repeat(np.arange(len(groups)), list(map(len, groups))),
        )

    @property
    def values(self) -> Array:
        return self.data.endog

    @property
    def size(self) -> int:
        return len(self.sources) + 1

    @cached_property
    def count(self) -> int:
        """The number of joint exceedances."""
        return int(np.searchsorted(self.kinds, 1))

    @property
    def rest(self) -> int:
        """The number of rows for which the last term stands."""
        return self.nobs - len(self.sources)

    @cached_property
    def _terms(self) -> dict[tuple[int, int], Terms]:
        return {}

    @classmethod
    def shapes(cls, data: ModelData) -> list[Predictor]:
        """The family's parameters other than ``eta``."""
        raise NotImplementedError

    def _first_shapes(self, spread: float) -> list[Sequence[float]]:
        """Starting shapes, from the standard deviation of the log ratio of two variables."""
        raise NotImplementedError

    @classmethod
    def distribution(cls, shapes: Sequence[float], eta: float) -> JointTail:
        """Return the public object for these parameters."""
        raise NotImplementedError

    def distribution_at(self, fit: Fit) -> JointTail:
        """Return the same for a fit."""
        own = self.parameters.at(fit.etas) | fit.problem.fixed
        *shapes, eta, _ = map(float, own.values())
        return self.distribution(shapes, eta)

    @classmethod
    def predictors(cls, data: ModelData, log_u: Array, censored: bool) -> list[Predictor]:
        """The shapes, ``eta`` and ``lambda``."""
        low, high = _LAMBDA_BOUNDS
        if censored:  # or else the chance of passing one threshold alone would be negative
            high = min(float(-np.expm1(-np.exp(-log_u.max()))), high)
        return [
            *cls.shapes(data),
            Predictor("eta", data.design(), bounds=_ETA_BOUNDS, attainable=(False, True)),
            Predictor("lambda", data.design(), LOGIT, 1.0, (low, high), (False, True)),
        ]

    @property
    def log_x(self) -> Array:
        """The joint exceedances, as log multiples of the thresholds."""
        return np.maximum(self.log_z[: self.count] - self.log_u, 0.0)

    def shifted(self, log_z: Any = 0.0, log_u: Any = 0.0) -> Self:
        """Return the likelihood of slightly moved values, with every row in its own region."""
        return replace(self, log_z=self.log_z + log_z, log_u=self.log_u + log_u)

    def unpack(self, eta: Sequence[Number]) -> tuple[JointTail, Number]:
        """Return the distribution and ``log lambda``, from the linear predictors."""
        tail = self.family._unchecked([np.exp(shape) for shape in eta[:-2]], eta[-2])
        return tail, -softplus(-eta[-1])

    def _sample(self, rows: slice = slice(None)) -> tuple[Array, Array, list[Array], int]:
        """Some rows, as :meth:`Terms.of` takes them."""
        log_x, kinds = self.log_z[rows] - self.log_u, self.kinds[rows]
        ends = np.searchsorted(kinds, [1, 2]).tolist()
        gaps = [log_x[ends[0] : ends[1], 0], log_x[ends[1] :, 1]]
        last = rows.stop is None or rows.stop > len(self.sources)
        return self.log_u, log_x[: ends[0]], gaps, self.rest * last

    def total(self, tail: JointTail, log_lambda: Number, rows: slice) -> Number:
        """Return the sum of some rows' log-likelihoods."""
        if (key := (rows.start, rows.stop)) not in self._terms:
            self._terms[key] = Terms.of([self._sample(rows)], counted).take(0)
        return self._terms[key].total(tail, log_lambda, self.censored)

    def _summed(self, eta: list[Number], rows: slice) -> Number:
        return self.total(*self.unpack(eta), rows)

    def terms(self, eta: list[Number], rows: slice) -> Number:
        terms, kinds = (
            Terms.of([self._sample(rows)], lambda x: (x, x**0)).take(0),
            self.kinds[rows],
        )
        joint, alone, rest = terms.parts(*self.unpack(eta), self.censored, False)
        parts = [(np.flatnonzero(kinds == 0), joint)]
        for j in (0, 1):
            own = np.flatnonzero(kinds == j + 1)
            parts.append((own, alone[j, 1 : len(own) + 1]))
        return assemble(rows.stop - rows.start, parts + [([-1], rest)] * bool(terms.rest.any()))

    def problem(self, fixed: Fixed) -> Problem:
        return Problem(
            self.parameters.predictors, self.terms, self.size, fixed, summed=self._summed
        )

    def together(self, others: Sequence[Self]) -> Samples | None:
        if len(self.log_u) > 2:
            return None
        terms = Terms.of([x._sample() for x in others], condensed, True)
        return Samples(
            lambda eta, at: terms.take(at).total(*self.unpack(eta), self.censored),
            terms.gaps.shape[-1],
        )

    def starts(self, fixed: Fixed) -> Iterator[Start]:
        log_x = self.log_x
        hill = float(np.clip(log_x.min(axis=1).mean(), 0.1, 0.95))
        spread = max(float(np.sqrt(2 * log_x.var(axis=1, ddof=1).mean())), 1e-3)
        share = min(self.count / self.data.nobs, self.parameters.predictors[-1].bounds[1])
        # The censored terms are positive only if the joint tail leaves room in the margins, which
        # it does the more, the rarer it is and the closer to the diagonal.
        for rarer, closer in ((1, 1), (0.7, 1), (1, 0.2), (0.2, 0.2), (0.01, 1), (1, 0.02)):
            for shapes in self._first_shapes(spread * closer):
                yield Start([*np.log(shapes), hill, LOGIT.forward(rarer * share)])


class DirichletLikelihood(TailLikelihood):
    """The likelihood of the Dirichlet family."""

    family = DirichletTail

    @classmethod
    def shapes(cls, data: ModelData) -> list[Predictor]:
        return [shape_predictor(data, "alpha", name) for name in data.names]

    def _first_shapes(self, spread: float) -> list[Sequence[float]]:
        return [[max(2 / spread**2 - 0.5, 0.5)] * len(self.log_u)]

    @staticmethod
    def _nearer(fit: Fit | None) -> Start | None:
        """A second start: between small shapes and their limit at zero, the likelihood can dip."""
        if fit is None or not fit.sound:
            return None
        *shapes, eta, rate = fit.etas
        if not np.log(2e-3) < min(shapes) < np.log(0.3):
            return None
        return Start([*(np.array(shapes) - min(shapes) + np.log(_BOUNDS["alpha"][0])), eta, rate])

    @staticmethod
    def _higher(fit: Fit, other: Fit | None) -> Fit:
        return other if other and other.sound and other.objective > fit.objective + 1e-6 else fit

    def solve(self, problem: Problem, starts: Iterable[Start], maxiter: int, hold: bool) -> Fit:
        fit = super().solve(problem, starts, maxiter, hold)
        if hold or (nearer := self._nearer(fit)) is None:
            return fit
        return self._higher(fit, super().solve(problem, [nearer], maxiter, hold))

    def settled(self, others: Sequence[Self], fits: list[Any], again: Again) -> list[Fit | None]:
        nearer = enumerate(map(self._nearer, [] if again.hold else fits))
        starts = {i: (fits[i].problem, fits[i].problem.project(x.etas)) for i, x in nearer if x}
        for i, other in again.climb(others, starts).items():
            fits[i] = self._higher(fits[i], other)
        return fits

    @classmethod
    def distribution(cls, shapes: Sequence[float], eta: float) -> JointTail:
        return DirichletTail(shapes, eta)


@dataclass(frozen=True, eq=False, kw_only=True)
class LogisticLikelihood(TailLikelihood):
    """The likelihood of the logistic family."""

    family = LogisticTail
    # Near independence rho has next to no effect, and there can be a maximum on each side of 1.
    tries: int = 3

    @classmethod
    def shapes(cls, data: ModelData) -> list[Predictor]:
        return [shape_predictor(data, "a"), shape_predictor(data, "rho")]

    def _first_shapes(self, spread: float) -> list[Sequence[float]]:
        return [[min(spread / 1.5, 1.5), np.exp(tilt * spread)] for tilt in (0, -1.5, 1.5)]

    @classmethod
    def distribution(cls, shapes: Sequence[float], eta: float) -> JointTail:
        return LogisticTail(shapes[0], shapes[1], eta)
