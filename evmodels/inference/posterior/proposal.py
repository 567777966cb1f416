"""A Student distribution that is fitted to a posterior by repeated importance sampling."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special, stats

from ..._typing import Array
from ...errors import DataError
from .target import Target

_ROUNDS = 60


def _freedom(dim: int) -> float:
    """Heavy tails are safer, but in many dimensions they waste most draws."""
    return 4.0 + dim / 2


@lru_cache(maxsize=16)
def _even(dim: int, count: int) -> Array:
    """Fixed points that follow the standard Student distribution more evenly than draws do."""
    uniform, freedom = stats.qmc.Sobol(dim + 1, seed=0).random(count), _freedom(dim)
    radius = np.sqrt(freedom / (2 * special.gammaincinv(freedom / 2, uniform[:, :1])))
    return special.ndtri(uniform[:, 1:]) * radius


@dataclass(frozen=True)
class Student:
    """A centre and a scale matrix."""

    centre: Array
    scale: Array

    @classmethod
    def of(cls, points: Array, weights: Array) -> Student:
        """Fit weighted points, by two steps of the EM algorithm from their moments."""
        dim, own = points.shape[1], weights
        for step in range(3):
            centre = own @ points / own.sum()
            found = cls(centre, (own * (points - centre).T) @ (points - centre) / own.sum())
            if step < 2:
                own = weights / (_freedom(dim) + found.distances(points))
        return cls(found.centre, 1.15 * found.scale)

    @cached_property
    def root(self) -> Array:
        values, vectors = np.linalg.eigh(self.scale)
        return vectors * np.sqrt(np.maximum(values, 1e-14 * values[-1]))

    def distances(self, points: Array) -> Array:
        """Return squared distances from the centre, in its own scale."""
        return (((points - self.centre) @ np.linalg.inv(self.root).T) ** 2).sum(axis=1)

    def logpdf(self, points: Array) -> Array:
        """Return the log density, up to a constant."""
        dim = len(self.centre)
        return -(_freedom(dim) + dim) / 2 * np.log1p(self.distances(points) / _freedom(dim))

    def draw(self, count: int, rng: np.random.Generator | None = None) -> Array:
        """Return random points, or without ``rng`` a power of two of even ones."""
        dim = len(self.centre)
        if rng is None:
            return self.centre + _even(dim, count) @ self.root.T
        radius = np.sqrt(_freedom(dim) / rng.chisquare(_freedom(dim), (count, 1)))
        return self.centre + (rng.standard_normal((count, dim)) * radius) @ self.root.T


def _weights(logs: Array, power: float = 1.0) -> Array:
    weights = np.exp(power * (logs - logs.max()))
    return weights / weights.sum()


def effective(weights: Array) -> float:
    """Return the number of independent draws that weights, which sum to 1, are worth."""
    return float(1 / (weights @ weights))


def adapt(target: Target) -> tuple[Student, Array, Array]:
    """Return the proposal, and the last weighted points, to which it was fitted.

    Weights that rest on too few points are flattened, so the proposal moves in steps towards a
    posterior that is far from the estimate.
    """
    mean, cov = target.start()
    proposal, count = (
        Student(mean, 1.3 * cov),
        2 ** int(np.ceil(np.log2(max(1024, 150 * len(mean))))),
    )
    needed, last, found = max(count / 16, 5 * len(mean)), 0.0, None
    for turn in range(_ROUNDS):
        points = proposal.draw(count)
        logs = target(points) - proposal.logpdf(points)
        if (inside := np.isfinite(logs)).sum() < 2 * needed:
            centre = points[inside].mean(axis=0) if inside.any() else proposal.centre
            # With no point inside, look further and further; with some, close in on them.
            scale = proposal.scale * (0.7 if inside.any() else 3.0 if turn < _ROUNDS / 3 else 0.3)
            proposal = Student(centre, scale)
            continue
        power = 1.0
        while effective(weights := _weights(logs, power)) < needed:
            power /= 1.5
        proposal, found = Student.of(points, weights), (points, _weights(logs))
        share = effective(found[1]) / count
        if (power == 1 and share < 1.25 * last) or share > 0.6:
            break
        last = share * (power == 1)
    if found is None:
        raise DataError(
            "No parameters were found that both the priors and the data allow. Check the priors' "
            "units, and widen them."
        )
    return proposal, *found


def weighted_draws(target: Target, count: int = 4096) -> tuple[Array, Array]:
    """Return points of the posterior and their weights. They take no random numbers."""
    proposal = adapt(target)[0]
    points = proposal.draw(count)
    weights = _weights(target(points) - proposal.logpdf(points))
    return points[weights > 0], weights[weights > 0]
