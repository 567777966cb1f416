"""How a record's joint extremes cluster: the run that parts its storms, and their extremal index.

The index differs between events. It is counted at rising levels along a few lines, each until too
few storms are left, and an event takes its own by interpolation between them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, stats

from .._typing import Array
from .record import Clock
from .storms import Runs

#: The index is counted at the highest level that has this many storms.
ENOUGH = 20
#: Clusters are sought among this share of the rows, or this many if that is more.
_SHARE, _ROWS = 0.02, 50
#: A storm may pause for so many steps, as it does between tides or days, and go on.
_PAUSE = 26
_MOST_LAGS = 5000


def extremogram(passed: Array, position: Array, lags: int) -> Array:
    """Return the chance that a row passes, given that the one 1, 2, ... steps before it did."""
    at = np.r_[0, np.cumsum(np.minimum(np.rint(np.diff(position)), lags + 1))].astype(int)
    size = fft.next_fast_len(int(at[-1]) + lags + 2, real=True)
    hits, seen = (fft.rfft(np.bincount(rows, minlength=size)) for rows in (at[passed], at))
    pairs, trials = (np.rint(fft.irfft(hits.conj() * x, size)[1 : lags + 1]) for x in (hits, seen))
    return np.where(trials > 0, pairs / np.maximum(trials, 1), passed.mean())


def variance_ratio(passed: Array, position: Array | None = None, lags: int | None = None) -> float:
    """Return the factor by which clusters raise the variance of the count of ``passed``.

    By default the lags run as far as the rows are clearly dependent.
    """
    if passed.all() or not passed.any():
        return 1.0
    position = np.arange(len(passed)) if position is None else position
    share, most = passed.mean(), min(max(len(passed) // 50, 1), _MOST_LAGS)
    correlations = (extremogram(passed, position, lags or most) - share) / (1 - share)
    if lags is None:
        correlations = correlations[np.logical_and.accumulate(correlations > 0.05)]
    return float(max(1 + 2 * correlations.sum(), 1.0))


def _memory(scores: Array, position: Array, most: int) -> tuple[int, float]:
    """How long the lowest scores follow each other more than seasons explain, and how strongly.

    The lags must be consecutive, but for a strong echo such as that of the next tide.
    """
    passed = scores <= np.quantile(scores, min(max(_SHARE, _ROWS / len(scores)), 0.5))
    share = passed.mean()
    excess = extremogram(passed, position, most) - share
    if (strength := float(excess[:_PAUSE].max())) <= 0.1 + 1.6 * share:
        return 0, strength
    echoes = np.flatnonzero(excess > max(0.1 + 1.6 * share, strength / 2))
    last = echoes[np.argmax(np.diff(echoes, append=np.inf) > _PAUSE)]
    return int(last + np.argmin(np.append(excess[last:] > 0.05 + share, False))), strength


class Ladder(NamedTuple):
    """Along one line, from rare to common: log shares of the rows, log indices and their errors."""

    log_share: Array
    log_index: Array
    error: Array
    storms: Array

    def at(self, chance: Array) -> Array:
        """Return the log index, its error and its rise beyond the data, for rows' chances."""
        with np.errstate(divide="ignore"):
            x = np.log(chance)
        beyond = np.clip(self.log_share[0] - x, 0, 30)
        found = (np.interp(x, self.log_share, y) for y in (self.log_index, self.error))
        return np.array([*found, self.trend * np.log1p(beyond / -self.log_share[0])])

    @property
    def trend(self) -> float:
        """The slope of the log index in the log of minus the log share; 0 unless clearly rising.

        The index of a Gaussian process rises in that way.
        """
        near = self.log_share <= self.log_share[0] + np.log(30)
        if near.sum() < 3:
            return 0.0
        x, y = np.log(-self.log_share[near]), self.log_index[near]
        slope = np.polyfit(x, y, 1, w=np.sqrt(self.storms[near]))[0]
        return float(slope) if slope * np.ptp(x) > max(0.1, self.error[0]) else 0.0


@dataclass(frozen=True, eq=False)
class Storms:
    """The storms of a record of several variables.

    Attributes
    ----------
    shares : ndarray
        For each sorted row and variable, the share of the record that is at least as extreme.
    thresholds : ndarray
        The share that passes each variable's threshold.
    runs : Runs
    chosen : bool
        Whether the run was found from the data. Storms that it joins by chance are then parted.
    evident : bool
        False for mild clusters in undated rows, which may be seasons or an accident of their order.
    doubt : str
        Why the storms cannot be counted, if they cannot.
    """

    shares: Array
    thresholds: Array
    runs: Runs
    chosen: bool
    evident: bool = True
    doubt: str = ""

    @classmethod
    def find(cls, clock: Clock, upper: Array, thresholds: Any, run: Any) -> Storms | None:
        """Return the storms of some upper tails; None if no run is given and no rows cluster."""
        if run is None and len(upper) < 2 * _ROWS:
            return None
        shares = stats.rankdata(-upper[clock.order], "max", axis=0) / len(upper)
        thresholds = np.minimum(np.broadcast_to(thresholds, upper.shape[1]), 0.2)
        if run is not None:
            return cls(shares, thresholds, Runs.of(clock, run), False)
        position, most = clock.working_position(), min(max(len(upper) // 25, 4), _MOST_LAGS)
        found = [_memory(scores, position, most) for scores in (*shares.T, shares.max(axis=1))]
        memory, strength = np.max(found, axis=0)
        if not memory or (clock.sampling is None and _is_sorted(upper)):
            return None
        doubt = (
            f"The extremes come in clusters that last over {most // 2} rows, as under a trend, so "
            "the record has too few storms to count. The rows are taken as independent, which "
            "makes return periods too short and intervals too narrow. Remove any trend, or give "
            "run=."
        )
        runs = Runs(position, np.ceil(1.5 * memory))
        evident = clock.sampling is not None or strength > 0.5
        return cls(
            shares, thresholds, runs, True, bool(evident), doubt if memory > most // 2 else ""
        )

    @cached_property
    def inflation(self) -> float:
        """The factor by which storms raise the variance of a fit that takes rows as independent."""
        passed, lags = self.shares <= self.thresholds, int(min(self.runs.length, _MOST_LAGS))
        events: Any = (*passed.T, passed.all(axis=1)) if lags else ()
        return max((variance_ratio(x, self.runs.position, lags) for x in events), default=1.0)

    def _ladder(self, scores: Array, start: float) -> Ladder:
        """Count the storms of the rows whose score is at most ``start``, then of ever fewer."""
        rows, size = np.flatnonzero(scores <= start), len(scores)
        steps: list[tuple[float, float, float, int]] = []
        while len(rows):
            sizes = np.diff(np.flatnonzero(self.runs.opens(rows)), append=len(rows))
            if steps and len(sizes) < min(ENOUGH, steps[-1][3]):
                break
            apart = 1 - min(len(sizes) * self.runs.length / size, 0.5) * self.chosen
            index = min(1 / sizes.mean() / apart, 1.0)
            spread = sizes.std(ddof=1) / sizes.mean() if len(sizes) > 1 else 1.0
            steps.append((np.log(len(rows) / size), np.log(index), spread, len(sizes)))
            rows = rows[scores[rows] < np.quantile(scores[rows], 0.8, method="higher")]
        log_share, log_index, spread, storms = np.array(steps[::-1] or [(-1.0, 0, 1, 1)]).T
        return Ladder(log_share, log_index, spread / np.sqrt(storms), storms)

    @cached_property
    def _ladders(self) -> dict[bool, list[Ladder]]:
        """For "all" and for "either": the line of each variable, and then the diagonal."""
        ratios = self.shares / self.thresholds
        inside = np.where(ratios.max(axis=1) <= 1, 1.0, np.inf)
        return {
            True: [self._ladder(x, 1) for x in (*(ratios.T * inside), ratios.max(axis=1))],
            False: [
                self._ladder(x, self.thresholds.max())
                for x in (*self.shares.T, self.shares.min(axis=1))
            ],
        }

    def index(self, every: bool, x: Sequence[Array], chance: Array) -> Array:
        """Return the log extremal index of events, its error, and how far it may yet rise.

        ``every`` variable passes its level, or else either does. ``x`` holds the levels' hazards,
        and ``chance`` the event's probability in a row.
        """
        hazards = np.clip(np.array(np.broadcast_arrays(*x, chance)[:-1], float), 1e-300, 700)
        pulls = np.maximum(np.log(self.thresholds[:, None] / hazards), 1e-9) if every else hazards
        pulls = pulls / pulls.sum(axis=0)
        own = pulls - pulls.min(axis=0)
        if every:  # an event that is nearly one variable's alone has that variable's storms
            alone = np.minimum(chance / -np.expm1(-hazards), 1.0)
            own = np.maximum(own, alone - alone.min(axis=0))
            own /= np.maximum(own.sum(axis=0), 1.0)
        weights = np.vstack([own, 1 - own.sum(axis=0)])
        found = np.array([ladder.at(chance) for ladder in self._ladders[every]])
        index = (weights * np.exp(found[:, 0])).sum(axis=0)
        error, rise = (weights[:, None] * found[:, 1:]).sum(axis=0)
        rise = np.minimum(rise, -np.log(index))
        if not self.evident:  # take the cautious index, which is nearer to independence
            return np.array([np.log(index) + rise, np.hypot(error, rise / 2), 0 * rise])
        return np.array([np.log(index), error, rise])

    @property
    def highest(self) -> tuple[float, int]:
        """The index of all the variables together at the highest level counted, and its storms."""
        ladder = self._ladders[True][-1]
        return float(np.exp(ladder.log_index[0])), int(ladder.storms[0])


def _is_sorted(upper: Array) -> bool:
    steps = np.diff(upper, axis=0)
    return bool(((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any())
