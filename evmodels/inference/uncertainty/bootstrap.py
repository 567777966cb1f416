"""Seeded replicates, run in parallel with the same answer for any number of workers."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from ..._typing import Array, Seed
from ...errors import DataError, check_count, held_warnings, warn

MAX_REPLICATES = 100_000
_BATCH = 10

#: The number of simulated values in a chunk, which bounds the memory and paces the progress bar.
_VALUES = 2**17


def generator(rng: Seed) -> np.random.Generator:
    """Turn an ``rng`` argument into a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(
            f"rng must be a non-negative whole number or a numpy.random.Generator, not {rng!r}."
        ) from None


def check_jobs(n_jobs: Any) -> None:
    """Raise unless ``n_jobs`` is a number of workers as joblib takes it."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise DataError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")


def in_parallel(
    task: Callable[..., Any],
    arguments: Iterable[Sequence[Any]],
    sizes: Sequence[int],
    n_jobs: int | None,
    progress: bool,
    what: str = "bootstrap",
) -> list[Any]:
    """Call ``task`` with each set of arguments, which stands for ``sizes`` items of the work.

    The progress bar appears after two seconds. ``n_jobs=None`` follows ``joblib.parallel_config``.
    """
    check_jobs(n_jobs)
    parallel = joblib.Parallel(n_jobs if len(sizes) > 1 else 1, return_as="generator")
    jobs, parts = (joblib.delayed(task)(*each) for each in arguments), []
    with tqdm(total=sum(sizes), desc=what, disable=not progress, delay=2, leave=False) as bar:
        for part, size in zip(parallel(jobs), sizes, strict=True):
            parts.append(part)
            bar.update(size)
    return parts


def _run(task: Callable[[np.random.Generator], Any], seeds: list[Any]) -> list[Any]:
    outcomes = []
    with held_warnings(), np.errstate(all="ignore"):  # its troubles are counted, not repeated
        for seed in seeds:
            try:
                outcomes.append(task(np.random.default_rng(seed)))
            except DataError:
                outcomes.append(None)
    return outcomes


def report_failures(failed: int, count: int) -> None:
    """Warn if enough refits failed to bias an interval, and raise if most did."""
    if 2 * failed > count:
        raise DataError(
            f"{failed} of {count} bootstrap refits failed, so the rest say little. Use more data "
            "or a simpler model."
        )
    if failed > 0.025 * count:
        warn(f"{failed} of {count} bootstrap refits failed and were left out.")


def replicate(
    task: Callable[[np.random.Generator], Any],
    nboot: int,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> list[Any]:
    """Call ``task`` with ``nboot`` independent generators and return what the calls gave.

    A call that returns None or raises ``DataError`` has failed: it is left out and reported.
    """
    nboot = check_count("nboot", nboot, 2, MAX_REPLICATES)
    seeds = np.random.SeedSequence(generator(rng).integers(2**32, size=4).tolist()).spawn(nboot)
    jobs = [(task, seeds[i : i + _BATCH]) for i in range(0, nboot, _BATCH)]
    batches = in_parallel(_run, jobs, [len(own) for _, own in jobs], n_jobs, progress)
    outcomes = [outcome for batch in batches for outcome in batch if outcome is not None]
    report_failures(nboot - len(outcomes), nboot)
    return outcomes


def replicate_in_chunks(
    task: Callable[[int, np.random.Generator], Array],
    nboot: int,
    size: int,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Array:
    """Stack ``task(count, rng)``, which has a row for each of ``count`` samples that it could fit.

    The chunks depend only on ``size``, the length of a sample, so the result does not depend on
    ``n_jobs``.
    """
    nboot = check_count("nboot", nboot, 2, MAX_REPLICATES)
    counts = np.diff([*range(0, nboot, max(1, _VALUES // size)), nboot]).tolist()
    streams = generator(int(generator(rng).integers(2**63))).spawn(len(counts))
    jobs = zip(counts, streams, strict=True)
    found = np.concatenate(in_parallel(task, jobs, counts, n_jobs, progress))
    report_failures(nboot - len(found), nboot)
    return found
