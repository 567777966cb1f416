"""The two stages of a fit, the margins and then the dependence, joined as one estimate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..._typing import Array
from ...dependence.tails.joint_tail import JointTail
from ...distributions.kernels import flip
from ...inference import newton
from ...inference.engine import Fit
from ...inference.predictors import Predictor
from ...inference.problem import Problem
from .first_stage import FirstStage, ParetoStage
from .influence import Folding, whitened
from .law import JointTailLaw
from .likelihood import TailLikelihood

_STEP = 1e-5


class TwoStageFit(Fit):
    """Fitted margins and the dependence given them, with their coordinates side by side.

    The covariance carries the margins' errors into the dependence, through each row's influence on
    both. The joint ``problem`` only maps coordinates to coefficients: nothing maximises it.
    """

    def __init__(
        self,
        predictors: Sequence[Predictor],
        fixed: Mapping[str, float],
        margins: list[FirstStage],
        likelihood: TailLikelihood,
        second: Fit,
    ) -> None:
        self.margins, self.likelihood, self.second = margins, likelihood, second
        self.pareto = [margin for margin in margins if isinstance(margin, ParetoStage)]
        self.parts = [*(margin.fit for margin in self.pareto), second]
        self.problem = Problem(predictors, likelihood.terms, 0, fixed)
        self.beta = np.concatenate([part.beta for part in self.parts])
        self.lams, self.path = np.concatenate([part.lams for part in self.parts]), [self.beta]
        failures = [
            f"{m.fit.failure}, in the margin of {m.name}" for m in self.pareto if m.fit.failure
        ]
        self.failure = "; ".join([*failures, second.failure] if second.failure else failures)

    @cached_property
    def point(self) -> newton.Point:  # type: ignore[override]
        return (
            self.second.point[0] + self._log_jacobian(),
            np.concatenate([part.point[1] for part in self.parts]),
            linalg.block_diag(*(part.point[2] for part in self.parts)),
        )

    @np.errstate(all="ignore")
    def _log_jacobian(self) -> float:
        total = 0.0
        for margin, used in zip(self.margins, self.likelihood.used.T, strict=True):
            rows = np.zeros(len(margin.y), dtype=bool)
            rows[self.likelihood.sources[used]] = True
            total += margin.log_jacobian(rows)
        return total

    @cached_property
    def folding(self) -> Folding:
        return Folding(np.any([margin.above for margin in self.margins], axis=0))

    @property
    def hill(self) -> float:
        """Hill's estimate of ``eta`` from the joint exceedances."""
        return float(self.likelihood.log_x.min(axis=1).mean())

    @cached_property
    def dependence(self) -> JointTail:
        """The fitted distribution of the joint tail."""
        return self.likelihood.distribution_at(self.second)

    def law(self, parameters: Mapping[str, Array]) -> JointTailLaw:
        """Return the fitted law, given the natural parameters of any GPD margins at some rows."""
        margins = [
            m.margin(*(p.link.forward(parameters[p.label]) for p in m.predictors))
            for m in self.margins
        ]
        tail, log_lambda = self.likelihood.unpack(self.second.etas)
        thresholds = np.array([margin.threshold for margin in self.margins])
        slack = [margin.step / 2 for margin in self.margins]
        return JointTailLaw(margins, tail, log_lambda, self.likelihood.log_u, thresholds, slack)

    @cached_property
    def inverse_curvature(self) -> Array:
        return linalg.block_diag(*(m.fit.inverse_curvature for m in self.pareto), self.known_cov)

    @cached_property
    def _scores(self) -> Array:
        """The second stage's scores, with a row for each of its rows."""
        return self._scores_of(self.likelihood)

    def _scores_of(self, likelihood: TailLikelihood) -> Array:
        return self.second.problem.scores(self.second.beta, likelihood.terms).T

    @cached_property
    def _folded_scores(self) -> Array:
        likelihood = self.likelihood
        scores = np.vstack([self._scores[:-1], self._scores[-1] / max(likelihood.rest, 1)])
        places = np.full(likelihood.data.nobs, -1)
        places[likelihood.sources] = np.arange(len(likelihood.sources))
        return scores[self.folding.take(places, -1)] * self.folding.scale

    @cached_property
    @np.errstate(all="ignore")
    def known_cov(self) -> Array:
        """The covariance of the second stage if the margins were known.

        At a bound the slope is not zero, and on a log scale it passes for curvature, which would
        treat that parameter as known. The scores' outer product has no such term.
        """
        second = self.second
        found = newton.inverse(second.point[2])
        if second.at_bounds and not second.failure:
            found = newton.inverse(self._folded_scores.T @ self._folded_scores)
        return np.full(second.point[2].shape, np.nan) if found is None else found

    @cached_property
    @np.errstate(all="ignore")
    def influence(self) -> Array:
        """Each folded row's part in the error of the second stage's coordinates."""
        if not len(self.second.beta) or not np.isfinite(self.known_cov).all():
            return np.full((self.folding.size, len(self.second.beta)), np.nan)
        moved = np.zeros((self.folding.size, len(self.second.beta)))
        for j, margin in enumerate(self.margins):
            if type(margin) is not FirstStage:
                moved += self._through_margin(j, margin)
        return whitened(self._folded_scores, self.known_cov) + moved @ self.known_cov

    def _through_margin(self, j: int, margin: FirstStage) -> Array:
        """Each row's effect on the second stage's total score, by way of one margin's estimate."""
        likelihood, step = self.likelihood, _STEP * (np.arange(len(self.margins)) == j)
        used = likelihood.used[:, j]
        rows = likelihood.sources[used]
        by_value = (self._scores_of(likelihood.shifted(log_z=step)) - self._scores)[:-1][used]
        by_rate = (self._scores_of(likelihood.shifted(log_u=step)) - self._scores).sum(axis=0)
        by_value *= _frechet_slope(margin.observed[rows])[:, None] / _STEP
        by_rate *= _frechet_slope(flip(np.array(-margin.log_rate))) / _STEP
        values = margin.influence(margin.y[rows], margin.designs(rows), by_value, self.folding)
        return values + margin.rate_influence(self.folding) * by_rate

    def inflation(self, name: str) -> float:
        """Return the factor, at least 1, by which the margins raise a second-stage variance."""
        at = next(b.span.start for b in self.second.problem.free if b.predictor.label == name)
        return float(max(np.sum(self.influence[:, at] ** 2) / self.known_cov[at, at], 1.0))

    @cached_property
    def whole_influence(self) -> Array:
        """Each folded row's part in the error of all the coordinates."""
        parts = [margin.parameter_influence(self.folding) for margin in self.pareto]
        return np.hstack([*parts, self.influence])

    @cached_property
    def cov(self) -> Array:
        return self.whole_influence.T @ self.whole_influence

    @property
    def wide_cov(self) -> Array:  # type: ignore[override]
        return self.cov  # which has the margins' own

    #: If the rows are in groups, the matrix that sums a folded influence within each.
    summing: Any = None

    def variances(self, errors: Array) -> Array:
        """Return the variance of each column of a folded influence."""
        if self.summing is None:
            return np.sum(errors**2, axis=0)
        return np.sum((self.summing @ errors) ** 2, axis=0) * (1 + 1 / self.freedom)

    def row_llf(self) -> Array:
        """Return each row's log-likelihood in the second stage."""
        terms, likelihood = self.second.problem.each(self.second.beta), self.likelihood
        found = np.full(likelihood.data.nobs, terms[-1] / max(likelihood.rest, 1))
        found[likelihood.sources] = terms[:-1]
        return found


def _frechet_slope(hazard: Array) -> Array:
    """The derivative of the log Fréchet value in the log survival probability."""
    return -np.expm1(hazard) / hazard
