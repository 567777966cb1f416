"""Seeded refits, run in parallel with the same answer for any number of workers."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from .._typing import Array, Number, Seed
from ..distributions.links import IDENTITY, Link
from ..errors import DataError, attempt, check_count, held_warnings, warn
from ..inference.seeds import MAX_REPLICATES, generator
from ..inference.uncertainty import Draws, Quantity
from ..inference.uncertainty.workers import in_parallel

#: What a refit gives, such as coefficients, an estimate or a statistic.
R = TypeVar("R")
Measure = TypeVar("Measure")


def report_failures(failed: int, count: int) -> None:
    """Warn if enough refits failed to bias an interval, and raise if most did."""
    if 2 * failed > count:
        raise DataError(
            f"{failed} of {count} bootstrap refits failed, so the rest say little. Use more data "
            "or a simpler model."
        )
    if failed > 0.025 * count:
        warn(f"{failed} of {count} bootstrap refits failed and were left out.")


@dataclass(frozen=True, eq=False)
class Replicates(Generic[R]):
    """The refits that succeeded, and the number that did not."""

    refits: list[R]
    failed: int

    def map(self, function: Callable[[R], Number]) -> Array:
        """Return the values of a function, with a row for each refit."""
        return np.array([np.ravel(function(refit)) for refit in self.refits])


@dataclass(frozen=True, eq=False)
class Resampler(Generic[R]):
    """A sampling scheme, and the refit of its samples.

    Attributes
    ----------
    draw : callable
        Gives so many samples from a generator. See :mod:`.schemes`.
    refit : callable
        Takes those, and gives a refit for each. It leaves a failure out, or gives None for it.
    batch, least : int
        The most samples that are drawn and refitted together, and the fewest that are worth a
        worker. Each batch has a random stream of its own.
    keep : bool
        Whether the refits of the last two seeds are kept, as every interval needs them.
    """

    draw: Callable[[int, np.random.Generator], Any]
    refit: Callable[[Any], Iterable[R | None]]
    batch: int = 10
    least: int = 10
    keep: bool = False
    _kept: dict[tuple[int, int], Replicates[R]] = field(default_factory=dict, init=False)

    def __call__(
        self, nboot: int, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> Replicates[R]:
        """Return the refits of ``nboot`` samples, and say if many failed."""
        nboot = check_count("nboot", nboot, 2, MAX_REPLICATES)
        key = (nboot, int(rng)) if self.keep and isinstance(rng, numbers.Integral) else None
        if key is None or (found := self._kept.get(key)) is None:
            size = min(self.batch, max(-(-nboot // 4), self.least))  # which leaves work for four
            counts = np.diff([*range(0, nboot, size), nboot]).tolist()
            streams = generator(int(generator(rng).integers(2**63))).spawn(len(counts))
            task, jobs = partial(_run, self.draw, self.refit), zip(counts, streams, strict=True)
            refits = [x for part in in_parallel(task, jobs, counts, n_jobs, progress) for x in part]
            found = Replicates(refits, nboot - len(refits))
        if key is not None and key not in self._kept:
            for older in list(self._kept)[:-1]:
                self._kept.pop(older, None)
            self._kept[key] = found
        report_failures(found.failed, nboot)
        return found

    def array(
        self, nboot: int, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> Array:
        """Return refits that are numbers, or rows of them, as one array."""
        return np.array(self(nboot, rng, n_jobs, progress).refits)

    def measuring(self, measure: Callable[[R], Measure | None]) -> Resampler[Measure]:
        """Return the resampler that keeps only a measure of each refit."""
        refit = partial(_measured, self.refit, measure)
        return Resampler(self.draw, refit, self.batch, self.least, self.keep)


def _run(
    draw: Callable[[int, np.random.Generator], object],
    refit: Callable[[Any], Iterable[R | None]],
    count: int,
    rng: np.random.Generator,
) -> list[R]:
    with held_warnings(), np.errstate(all="ignore"):  # its troubles are counted, not repeated
        return [x for x in refit(draw(count, rng)) if x is not None]


def _measured(
    refit: Callable[[Any], Iterable[R | None]],
    measure: Callable[[R], Measure | None],
    samples: object,
) -> Iterator[Measure | None]:
    return (attempt(measure, x) for x in refit(samples) if x is not None)


def one_by_one(refit: Callable[[Any], R | None]) -> Callable[[Iterable[Any]], Iterable[R | None]]:
    """Turn the refit of one sample into that of a batch. One that cannot be used is a failure."""
    return partial(_measured, iter, refit)


def batch_of(values: int) -> int:
    """Return how many samples of so many values to refit in step."""
    return int(np.clip(2**21 // values, 1, 250))


def stack_of(values: int) -> int:
    """Return how many to refit as one array, which bounds the memory and paces the progress bar."""
    return max(2**17 // values, 1)


def bootstrapped(
    function: Callable[[R], Number],
    estimate: R,
    refits: Callable[..., Replicates[R]],
    defaults: Mapping[str, Any],
    link: Link = IDENTITY,
) -> Quantity:
    """Return a function of an estimate, whose error is its spread over the default refits."""
    own = np.ravel(function(estimate))

    def replicates(draws: Draws) -> Array:
        draws.check_count(len(own))
        return draws.sample(refits).map(function)

    return Quantity(
        own, lambda: refits(**defaults).map(function).std(axis=0, ddof=1), replicates, None, link
    )
