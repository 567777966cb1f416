"""Seeded replicates of a task that works on many samples at once."""

from __future__ import annotations

from collections.abc import Callable

import joblib
import numpy as np
from tqdm import tqdm

from ..._typing import Array, Seed
from ...errors import check_count
from .bootstrap import MAX_REPLICATES, check_jobs, generator, report_failures

#: The number of simulated values in a chunk, which bounds the memory and paces the progress bar.
_VALUES = 2**17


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
    check_jobs(n_jobs)
    counts = np.diff([*range(0, nboot, max(1, _VALUES // size)), nboot]).tolist()
    streams = generator(int(generator(rng).integers(2**63))).spawn(len(counts))
    jobs = [joblib.delayed(task)(*chunk) for chunk in zip(counts, streams, strict=True)]
    parallel = joblib.Parallel(n_jobs=n_jobs if len(jobs) > 1 else 1, return_as="generator")
    parts = []
    with tqdm(total=nboot, desc="bootstrap", disable=not progress, delay=2, leave=False) as bar:
        for part, count in zip(parallel(jobs), counts, strict=True):
            parts.append(part)
            bar.update(count)
    found = np.concatenate(parts)
    report_failures(nboot - len(found), nboot)
    return found
