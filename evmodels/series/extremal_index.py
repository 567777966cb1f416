"""The extremal index of one series, which measures the size of its clusters."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Seed
from ..errors import (
    DataError,
    check_alpha,
    check_choice,
    check_count,
    checks_keywords,
)
from ..formula.containers import as_pandas, with_labels
from ..inference.seeds import MAX_REPLICATES, generator
from ..inference.uncertainty.methods import percentiles
from .passages import Passages
from .storms import Runs


@checks_keywords
def extremal_index(
    series: Any,
    threshold: Any,
    method: str = "intervals",
    *,
    run: Any = None,
    extreme: str = "max",
    column: Any = None,
    alpha: float = 0.05,
    nboot: int = 1000,
    rng: Seed = None,
) -> pd.DataFrame:
    """Estimate the extremal index, the reciprocal of the mean size of a cluster of exceedances.

    Parameters
    ----------
    series : Series, DataFrame or array
        As in :func:`peaks`, and so are ``run``, ``extreme`` and ``column``.
    threshold : float, list of float, Series or str
        A list gives a row for each threshold. A Series, an array as long as the data or the name
        of a column is one threshold that varies.
    method : {"intervals", "runs"}
        The intervals estimator of Ferro and Segers (2003) needs no run length. The runs estimator
        is the number of clusters over the number of exceedances.
    alpha : float
        The interval covers with probability ``1 - alpha``.
    nboot : int
        The number of bootstrap samples of whole clusters and of the times between them.
    rng : int or Generator, optional

    Returns
    -------
    DataFrame
        ``threshold``, ``exceedances``, ``clusters``, ``estimate``, ``lower`` and ``upper``.

    Examples
    --------
    >>> import evmodels as evm
    >>> rain = evm.datasets.load("rain")["rain"]
    >>> evm.extremal_index(rain, [20, 30], rng=1)["estimate"].round(2).tolist()
    [0.71, 0.94]
    """
    check_choice("method", method, ("intervals", "runs"))
    check_alpha(alpha)
    check_count("nboot", nboot, 20, MAX_REPLICATES)
    if run is not None and method == "intervals":
        raise DataError(
            "The intervals estimator has no run length. Drop run, or use method='runs'."
        )
    rng = generator(rng)
    several = np.ndim(threshold) == 1 and not isinstance(with_labels(threshold), pd.Series)
    table = []
    for one in threshold if several and len(threshold) != len(as_pandas(series)) else [threshold]:
        record = Passages(series, one, column, extreme)
        rows = record.rows
        if len(rows) < 5:
            raise DataError(
                f"Column {record.name!r} passes the threshold only {len(rows)} times, and the "
                "extremal index needs 5. Choose a less extreme threshold."
            )
        if method == "runs":
            between = Runs.of(record.clock, run).opens(rows)[1:]
            estimate, draws = _runs(between, nboot, rng)
        else:
            if record.clock.sampling is not None:
                record.clock.sampling.require_regular()
            waits = np.diff(np.cumsum(record.present)[rows]).astype(float)  # in observed time
            estimate, between, draws = _intervals(waits, nboot, rng)
        clusters = int(between.sum()) + 1
        lower, upper = percentiles(draws, alpha)
        # Resampling cannot produce a kind of cluster that was not seen; this share could be unseen.
        lower = min(lower, estimate * (alpha / 2) ** (1 / clusters))
        constant = np.nan if record.constant is None else record.constant
        table.append((constant, len(rows), clusters, estimate, lower, max(upper, estimate)))
    names = ["threshold", "exceedances", "clusters", "estimate", "lower", "upper"]
    return pd.DataFrame(table, columns=names)


def _resampled_sums(terms: Array, nboot: int, rng: np.random.Generator) -> Array:
    """Sum the columns of ``terms`` over resampled rows, which are mostly ties, ``nboot`` times."""
    if not len(terms):
        return np.zeros((nboot, terms.shape[1]))
    kinds, counts = np.unique(terms, axis=0, return_counts=True)
    parts = np.array_split(np.arange(nboot), 1 + nboot * len(kinds) // 2_000_000)
    share = counts / len(terms)
    return np.vstack([rng.multinomial(len(terms), share, len(part)) @ kinds for part in parts])


def _runs(between: Array, nboot: int, rng: np.random.Generator) -> tuple[float, Array]:
    sizes = np.bincount(np.cumsum(np.r_[False, between]))
    return 1 / sizes.mean(), len(sizes) / _resampled_sums(sizes[:, None], nboot, rng)[:, 0]


def _intervals(waits: Array, nboot: int, rng: np.random.Generator) -> tuple[float, Array, Array]:
    """The estimate, which waits separate clusters, and the bootstrap estimates."""
    terms = np.column_stack([np.ones_like(waits), waits, waits**2, waits > 2])
    estimate = float(_from_moments(terms.sum(axis=0)))
    # The longest waits separate the clusters, and tied waits are treated alike.
    count = int(estimate * (len(waits) + 1))
    between = waits > (np.sort(waits)[::-1][count] if count < len(waits) else 0)
    cluster = np.cumsum(between)[~between]
    within = [np.bincount(cluster, term, between.sum() + 1) for term in terms[~between].T]
    sums = _resampled_sums(np.column_stack(within), nboot, rng)
    return estimate, between, _from_moments((sums + _resampled_sums(terms[between], nboot, rng)).T)


@np.errstate(divide="ignore", invalid="ignore")
def _from_moments(sums: Array) -> Array:
    """The intervals estimator from the number of waits, two sums of powers and the long waits."""
    n, first, second, long = sums
    ratio = np.where(long > 0, (first - n) ** 2 / (second - 3 * first + 2 * n), first**2 / second)
    return np.fmin(1.0, 2 * ratio / n)
