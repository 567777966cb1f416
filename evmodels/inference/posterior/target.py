"""The log posterior density of some independent fits' coefficients, for many points at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg, special

from ..._typing import Array
from ...autodiff import variable
from ...distributions.links import IDENTITY
from ..engine import Fit
from ..passes import tick
from ..predictors import Block, Predictor
from ..uncertainty.workers import each

#: A log density, of linear predictors that have a row for each point.
Prior = Callable[[list[Array]], Array]
#: The default prior of a dependence formula's standardised coefficients is normal, this wide.
_SPREAD = 2.5
#: The number of terms that are worked out at a time.
_TERMS = 2**15


def is_dependence(predictor: Predictor) -> bool:
    """Say whether a parameter is a dependence family's, on whose link no flat prior is proper."""
    return predictor.shape is None and predictor.role not in ("loc", "scale", "rate", "centre")


class Target:
    """The density in the engine's coordinates, with a logit for each bounded dependence parameter.

    Parameters
    ----------
    fits : sequence of Fit
        Their problems give the coordinates, and their estimates the start.
    likelihoods : sequence of callable
        For each fit, the log-likelihood of points.
    priors : mapping
        SciPy distributions, by the name of a coefficient or, as ``log_scale``, of its link.
    joint : callable, optional
        A further log prior, of all the fits' predictors.
    """

    def __init__(
        self,
        fits: Sequence[Fit],
        likelihoods: Sequence[Prior],
        priors: Mapping[str, Any],
        joint: Prior | None = None,
    ) -> None:
        self.fits, self.likelihoods, self.priors, self.joint = fits, likelihoods, priors, joint
        problems = [fit.problem for fit in fits]
        self.ends = np.cumsum([problem.count for problem in problems])
        self.low = np.concatenate([problem.low for problem in problems])
        self.high = np.concatenate([problem.high for problem in problems])
        own = [is_dependence(b.predictor) for p in problems for b in p.free for _ in range(b.size)]
        self.squeezed = np.array(own, dtype=bool) & np.isfinite(self.high - self.low)
        self.terms = sum(problem.slices[-1].stop for problem in problems)

    def betas(self, points: Array) -> Array:
        """Return the engine's coordinates of points."""
        if not (at := self.squeezed).any():
            return points
        betas = points.copy()
        betas[:, at] = self.low[at] + (self.high - self.low)[at] * special.expit(points[:, at])
        return betas

    def split(self, points: Array) -> list[Array]:
        """Return them for each fit."""
        return np.split(self.betas(points), self.ends[:-1], axis=1)

    def coefficients(self, points: Array) -> list[Array]:
        """Return each fit's coefficients on the link scale, with a row for each point."""
        pairs = zip(self.fits, self.split(points), strict=True)
        return [f.coefficients + (x - f.beta) @ f.problem.transform.T for f, x in pairs]

    def start(self) -> tuple[Array, Array]:
        """Return a first guess of the mean and the covariance."""
        mean = np.concatenate([fit.beta for fit in self.fits])
        covs = (
            f.inverse_curvature
            if f.sound and np.isfinite(f.inverse_curvature).all()
            else np.eye(len(f.beta)) / f.problem.slices[-1].stop
            for f in self.fits
        )
        cov, at, width = linalg.block_diag(*covs), self.squeezed, self.high - self.low
        share = np.clip((mean - self.low)[at] / width[at], 0.01, 0.99)
        mean[at], slopes = special.logit(share), np.ones(len(mean))
        slopes[at] = np.minimum(
            1 / (width[at] * share * (1 - share)), 1.5 / np.sqrt(cov.diagonal()[at])
        )
        return mean, cov * slopes * slopes[:, None]

    @np.errstate(all="ignore")
    def __call__(self, points: Array) -> Array:
        tick()
        betas, found = self.betas(points), np.full(len(points), -np.inf)
        inside = np.flatnonzero(((betas >= self.low) & (betas <= self.high)).all(axis=1))
        size = max(_TERMS // self.terms, 8)
        parts = [betas[inside[i : i + size]] for i in range(0, len(inside), size)]
        found[inside] = np.concatenate([np.empty(0), *each(self._density, parts, "posterior")])
        logits = points[:, self.squeezed]
        found -= (np.logaddexp(0.0, logits) + np.logaddexp(0.0, -logits)).sum(axis=1)
        return np.where(found < np.inf, found, -np.inf)

    def _density(self, betas: Array) -> Array:
        total, every = np.zeros(len(betas)), []
        for fit, likelihood, end in zip(self.fits, self.likelihoods, self.ends, strict=True):
            beta, problem = betas[:, end - len(fit.beta) : end], fit.problem
            etas = [_eta(block, beta) for block in problem.blocks]
            total += likelihood(etas) - beta**2 @ fit.weights / 2
            for block, eta in zip(problem.blocks, etas, strict=True):
                total += self._prior(block, beta[:, block.span], eta) if block.size else 0.0
            every += etas
        return total if self.joint is None else total + self.joint(every)

    def _prior(self, block: Block, beta: Array, eta: Array) -> Any:
        predictor, link = block.predictor, block.predictor.link
        if block.rows is not None:
            named = {j: self.priors[x] for j, x in enumerate(predictor.names) if x in self.priors}
            coefficients = block.base + beta @ block.transform.T if named else beta
            total = sum(prior.logpdf(coefficients[:, j]) for j, prior in named.items())
            if is_dependence(predictor) and len(named) < block.size:
                return total - (beta**2).sum(axis=1) / (2 * _SPREAD**2)
            low, high = (
                link.forward(np.array(predictor.bounds)) if predictor.shape else (-np.inf, np.inf)
            )
            return np.where((eta.min(axis=1) >= low) & (eta.max(axis=1) <= high), total, -np.inf)
        eta, prior = eta[:, 0], self.priors.get(predictor.label)
        if prior is None and predictor.stem in self.priors:
            return self.priors[predictor.stem].logpdf(eta)
        if link is IDENTITY or (prior is None and not is_dependence(predictor)):
            return 0.0 if prior is None else prior.logpdf(eta)
        natural = link.inverse(variable(eta, 0))
        slope = np.log(abs(natural.grad[0]))
        if prior is None:  # for the logistic family, uniform in 1 / s
            return slope - 2 * np.log1p(natural.value - predictor.bounds[0])
        return slope + prior.logpdf(natural.value)


def _eta(block: Block, beta: Array) -> Array:
    """A linear predictor with a row for each point, and one column if it is constant."""
    eta = block.eta(beta.T[:, :, None])
    return eta if block.size else np.broadcast_to(eta, (len(beta), np.size(eta)))
