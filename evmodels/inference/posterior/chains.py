"""Metropolis-Hastings chains that advance together, and what shows whether they have mixed."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special, stats

from ..._typing import Array
from .proposal import Student, adapt, effective
from .target import Target

_MOST_CHAINS = 40
#: No further effort is spent once a run has taken this many terms of the likelihood.
_BUDGET = 1e8


@np.errstate(all="ignore")
def diagnose(draws: Array) -> tuple[Array, Array]:
    """Return the effective sample sizes and R-hats of draws by chain, step and quantity.

    They are the rank-normalised, split forms of Vehtari and others (2021).
    """
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    flat = split.reshape(-1, split.shape[-1])
    both = np.hstack([flat, abs(flat - np.median(flat, axis=0))])
    x = special.ndtri((stats.rankdata(both, axis=0) - 3 / 8) / (len(flat) + 1 / 4))
    x, count = x.reshape(len(split), half, -1), flat.shape[1]
    within = x.var(axis=1, ddof=1).mean(axis=0)
    total = within * (half - 1) / half + x.mean(axis=1).var(axis=0, ddof=1)
    x = x[..., :count] - x[..., :count].mean(axis=1, keepdims=True)
    lags = np.fft.irfft(abs(np.fft.rfft(x, 2 * half, axis=1)) ** 2, axis=1)[:, :half].mean(axis=0)
    rho = 1 - (within[:count] - lags / half) / total[:count]
    rho[0] = 1.0
    pairs = np.minimum.accumulate(rho[0 : half - 1 : 2] + rho[1:half:2])  # Geyer's sequence
    steps = np.maximum(2 * np.maximum(pairs, 0).sum(axis=0) - 1, 1.0)
    return len(flat) / steps, np.sqrt(total / within).reshape(2, count).max(axis=0)


def _run(
    target: Target, proposal: Student, state: Array, sweeps: int, effort: tuple[int, int], rng: Any
) -> Array:
    """Each sweep tries some fresh points of the proposal, and then some small steps."""
    (chains, dim), (jumps, steps) = state.shape, effort
    height, kept = target(state), np.empty((chains, sweeps, dim))
    every, reach = np.arange(chains), 2.0 / np.sqrt(dim) * proposal.root.T
    for first in range(0, sweeps, 100):
        size = min(100, sweeps - first)
        fresh = proposal.draw(size * jumps * chains, rng)
        heights = target(fresh).reshape(size, jumps, chains)
        odds = heights - proposal.logpdf(fresh).reshape(heights.shape)
        bars = odds + rng.standard_exponential(odds.shape)
        for i, points in enumerate(fresh.reshape(*odds.shape, dim)):
            own, taken = height - proposal.logpdf(state), np.full(chains, -1)
            for j in range(jumps):
                moves = bars[i, j] > own
                own[moves], taken[moves] = odds[i, j, moves], j
            moved = taken >= 0
            state = np.where(moved[:, None], points[taken, every], state)
            height = np.where(moved, heights[i, taken, every], height)
            for _ in range(steps):
                trial = state + rng.standard_normal(state.shape) @ reach
                moves = (new := target(trial)) + rng.standard_exponential(chains) > height
                state, height = np.where(moves[:, None], trial, state), np.where(moves, new, height)
            kept[:, first + i] = state
    return kept


def sample(target: Target, draws: int, rng: np.random.Generator) -> Array:
    """Return draws by chain, step and coordinate, thinned until they are nearly independent."""
    chains = max(
        k for k in range(1, _MOST_CHAINS + 1) if draws % k == 0 and (k == 1 or draws >= 50 * k)
    )
    proposal, points, weights = adapt(target)
    state, share = (
        points[rng.choice(len(points), chains, p=weights)],
        effective(weights) / len(points),
    )
    sweeps, jumps, steps = draws // chains, int(np.clip(3.5 / share, 4, 16)), 1
    for attempt in range(3):
        burn = 5 + attempt * sweeps // 5
        kept = _run(target, proposal, state, burn + sweeps, (jumps, steps), rng)[:, burn:]
        sizes, rhat = diagnose(kept)
        mixed = sizes.min() > 0.5 * draws and rhat.max() < 1.01 + 3 / sweeps
        if mixed or draws * (jumps + steps) * target.terms > _BUDGET:
            break
        flat = kept.reshape(draws, -1)
        proposal, state = Student.of(flat, np.ones(draws)), kept[:, -1]
        jumps, steps = int(1.5 * jumps), 4 * steps
    return kept
