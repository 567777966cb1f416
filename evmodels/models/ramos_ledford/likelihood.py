"""The censored and joint-tail likelihoods of data that are on the unit Fréchet scale."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..._typing import Array, Number
from ...autodiff import assemble
from ...base.likelihood import LikelihoodModel
from ...dependence.tails.dirichlet import DirichletTail
from ...dependence.tails.joint_tail import JointTail
from ...dependence.tails.logistic import LogisticTail
from ...distributions.links import LOG, LOGIT
from ...formula import ModelData
from ...inference.engine import Fit, Start
from ...inference.predictors import Predictor
from ...inference.problem import Problem

METHODS = ("censored", "joint_tail")
#: The likelihoods level off beyond these bounds, so each stands for the limit on its side.
_BOUNDS = {"alpha": (1e-3, 1e3), "a": (5e-3, 50.0), "rho": (1e-2, 1e2)}
_ETA_BOUNDS, _LAMBDA_BOUNDS = (0.02, 1.0), (1e-12, 1 - 1e-9)


def shape_predictor(data: ModelData, name: str, owner: str | None = None) -> Predictor:
    """Return one of a family's positive parameters."""
    return Predictor(name, data.design(), LOG, 1.0, _BOUNDS[name], (True, True), owner)


class TailLikelihood(LikelihoodModel):
    """The second stage: the dependence, given each row's value on the Fréchet scale.

    Its rows are the joint exceedances; then, if censored, those of each variable alone; and last
    one that stands for all the rest. A subclass is a family.

    Parameters
    ----------
    log_z : ndarray
        The log Fréchet value of every row and variable.
    log_u : ndarray
        The log thresholds.
    above : ndarray of bool
        Where they are passed.
    """

    family: Any
    _warm = True

    def __init__(
        self, data: ModelData, log_z: Array, log_u: Array, above: Array, method: str
    ) -> None:
        self.data, self.log_u, self.censored = data, log_u, method == "censored"
        joint = np.asarray(above.all(axis=1))
        groups = [joint, *((above & ~joint[:, None]).T if self.censored else ())]
        #: The data's row behind each row but the last, and which of its values the term uses.
        self.rows = np.concatenate([np.flatnonzero(group) for group in groups])
        self.used = above[self.rows]
        self.log_z = log_z[self.rows]
        self.count, self.rest = int(joint.sum()), data.nobs - len(self.rows)
        self._kinds = np.repeat(np.arange(len(groups)), [group.sum() for group in groups])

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

    def distribution_at(self, params: Any) -> JointTail:
        """Return the same for a fit's ``params``."""
        *shapes, eta, _ = params[self.param_names]
        return self.distribution(shapes, eta)

    @classmethod
    def parameters(cls, data: ModelData, log_u: Array, censored: bool) -> list[Predictor]:
        """The shapes, ``eta`` and ``lambda``."""
        low, high = _LAMBDA_BOUNDS
        if censored:  # or else the chance of passing one threshold alone would be negative
            high = min(float(-np.expm1(-np.exp(-log_u.max()))), high)
        return [
            *cls.shapes(data),
            Predictor("eta", data.design(), bounds=_ETA_BOUNDS, attainable=(False, True)),
            Predictor("lambda", data.design(), LOGIT, 1.0, (low, high), (False, True)),
        ]

    def _predictors(self) -> list[Predictor]:
        return self.parameters(self.data, self.log_u, self.censored)

    @property
    def log_x(self) -> Array:
        """The joint exceedances, as log multiples of the thresholds."""
        return np.maximum(self.log_z[: self.count] - self.log_u, 0.0)

    def shifted(self, log_z: Any = 0.0, log_u: Any = 0.0) -> Self:
        """Return the likelihood of slightly moved values, with every row in its own region."""
        other = copy.copy(self)
        other.log_z, other.log_u = self.log_z + log_z, self.log_u + log_u
        return other

    def unpack(self, eta: Sequence[Number]) -> tuple[JointTail, Number]:
        """Return the distribution and ``log lambda``, from the linear predictors."""
        tail = self.family._unchecked([np.exp(shape) for shape in eta[:-2]], eta[-2])
        return tail, -np.logaddexp(0.0, -eta[-1])

    def terms(self, tail: JointTail, log_lambda: Number, rows: slice) -> Number:
        """Return the log-likelihood of some rows."""
        log_z, kinds = self.log_z[rows], self._kinds[rows]
        log_x = np.where(self.used[rows], log_z - self.log_u, 0.0)
        joint, alone, parts = np.flatnonzero(kinds == 0), np.flatnonzero(kinds), []
        if tail.dim == 2:  # one call gives the two terms of J(1, 1) and those of the censored rows
            which = np.append([0, 1], kinds[alone] - 1)
            terms = tail._term(np.vstack([np.zeros((2, 2)), log_x[alone]]), which)
            log_weight = log_lambda - np.log(terms[:2].sum())
        else:
            log_weight = log_lambda - np.log(tail._total)
        if len(joint):
            parts.append((joint, tail._log_kernel(log_x[joint]) + (log_weight - self.log_u.sum())))
        if len(alone):
            # z times the Fréchet density, less the part of it that lies in the joint tail.
            own, inside = log_z[alone, which[2:]], terms[2:] * (np.exp(log_weight) / tail.eta)
            parts.append((alone, np.log(np.exp(-own - np.exp(-own)) - inside) - own))
        if rows.stop > len(self.rows) and self.rest:
            chance = -np.expm1(log_lambda)
            if self.censored:
                chance = np.exp(log_lambda) + (np.exp(-np.exp(-self.log_u)).sum() - 1)
            parts.append((np.array([-1]), np.log(chance) * np.array([self.rest])))
        return assemble(rows.stop - rows.start, parts)

    def _loglike(self, eta: list[Number], rows: slice) -> Number:
        return self.terms(*self.unpack(eta), rows)

    def _problem(self, fixed: Mapping[str, float]) -> Problem:
        return Problem(self.predictors, self._loglike, len(self.rows) + 1, fixed)

    def _starts(self, fixed: Mapping[str, float]) -> Iterator[Start]:
        log_x = self.log_x
        hill = float(np.clip(log_x.min(axis=1).mean(), 0.1, 0.95))
        spread = max(float(np.sqrt(2 * log_x.var(axis=1, ddof=1).mean())), 1e-3)
        share = min(self.count / self.data.nobs, self.predictors[-1].bounds[1])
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

    def _solve(self, problem: Problem, starts: Iterable[Start], maxiter: int, hold: bool) -> Fit:
        fit = super()._solve(problem, starts, maxiter, hold)
        *shapes, eta, rate = problem.etas(fit.beta)
        if hold or not fit.sound or not np.log(2e-3) < min(shapes) < np.log(0.3):
            return fit
        # Between small shapes and their limit at zero, the likelihood can dip and rise again.
        nearer = np.array(shapes) - min(shapes) + np.log(_BOUNDS["alpha"][0])
        other = super()._solve(problem, [Start([*nearer, eta, rate])], maxiter, hold)
        return other if other.sound and other.objective > fit.objective + 1e-6 else fit

    @classmethod
    def distribution(cls, shapes: Sequence[float], eta: float) -> JointTail:
        return DirichletTail(shapes, eta)


class LogisticLikelihood(TailLikelihood):
    """The likelihood of the logistic family."""

    family = LogisticTail
    # Near independence rho has next to no effect, and there can be a maximum on each side of 1.
    _tries = 3

    @classmethod
    def shapes(cls, data: ModelData) -> list[Predictor]:
        return [shape_predictor(data, "a"), shape_predictor(data, "rho")]

    def _first_shapes(self, spread: float) -> list[Sequence[float]]:
        return [[min(spread / 1.5, 1.5), np.exp(tilt * spread)] for tilt in (0, -1.5, 1.5)]

    @classmethod
    def distribution(cls, shapes: Sequence[float], eta: float) -> JointTail:
        return LogisticTail(shapes[0], shapes[1], eta)
