"""Clusters of exceedances: their peaks, and the extremal index that measures their size."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Seed
from ..errors import (
    DataError,
    DataWarning,
    check_between,
    check_choice,
    check_count,
    checks_keywords,
    listing,
    warn,
)
from ..formula.columns import as_frame, get_column
from ..formula.keywords import check_level, sign_of
from ..inference.uncertainty.bootstrap import MAX_REPLICATES, generator
from ..inference.uncertainty.methods import percentiles
from .blocks import first_maxima
from .dates import record_times
from .origin import KIND, Yearly, contradiction, marks, rows_per_year
from .record import Clock, check_free, read_column
from .sampling import DAYS_PER_YEAR


class _Exceedances:
    """One column of a record in time order, and the rows at which it passes a threshold."""

    def __init__(self, series: Any, threshold: Any, column: Any, extreme: str) -> None:
        self.sign = sign_of(extreme)
        frame = None
        if column is not None or np.ndim(series) == 2:
            frame = as_frame(series)
            if column is None and frame.shape[1] != 1:
                raise DataError(
                    f"The table has several columns ({listing(frame.columns)}). Name the one "
                    "to decluster with column=."
                )
            series = get_column(frame, frame.columns[0] if column is None else column)
            series = series if column is None else series.rename(column)
            threshold = get_column(frame, threshold) if isinstance(threshold, str) else threshold
        read, level = read_column(
            series, threshold if np.ndim(threshold) else check_level(threshold)
        )
        times, doubt = record_times(frame, read.index)
        if doubt:
            warn(doubt, DataWarning)
        self.name, self.clock = read.name, Clock.of(times)
        order = self.clock.order
        self.times, self.values, self.level = (times[order], read.to_numpy()[order], level[order])
        self.present = ~np.isnan(self.values)
        self.constant = float(level[0]) if np.all(level == level[0]) else None
        self.rows = np.flatnonzero(self.sign * (self.values - self.level) > 0)
        if not len(self.rows):
            raise DataError(
                f"No value of column {self.name!r} is {'above' if self.sign > 0 else 'below'} the "
                f"threshold; they run from {read.min():g} to {read.max():g}. Choose a threshold "
                "inside that range."
            )

    def run(self, run: Any) -> float:
        """Return the run length in steps: by default a day, and at least one step."""
        sampling = self.clock.sampling
        if run is not None:
            return self.clock.steps("run", run)
        return 1 if sampling is None or sampling.per_year <= DAYS_PER_YEAR else self.run("1D")


@checks_keywords
def peaks(
    series: Any,
    threshold: Any,
    run: Any = None,
    *,
    extreme: str = "max",
    column: Any = None,
    per_year: float | None = None,
    max_gap: Any = None,
) -> pd.DataFrame:
    """Find the peak of each cluster of exceedances, by runs declustering.

    Parameters
    ----------
    series : Series, DataFrame or array
        With a time index, or else one column of times, in any order. Without either the rows are
        taken as consecutive.
    threshold : float, Series, array or str
        A constant, a value for each row, or the name of a column. An exceedance is strict.
    run : str, Timedelta or int, optional
        Exceedances that are further apart than this belong to different clusters: a time span
        such as ``"48h"``, or a number of steps. The default is a day, or one step if that is
        longer. Zero keeps every exceedance.
    extreme : {"max", "min"}
    column : str, optional
        The column of a DataFrame to decluster. The others are kept, at the time of each peak.
    per_year : float, optional
        The number of observations in a year. A time index supplies it, unless the record leaves
        out the same months or weekdays every year.
    max_gap : str, Timedelta or int, optional
        The longest distance between two values that is not a gap, for a record whose step changes.
        The default is one and a half of the commonest step.

    Returns
    -------
    DataFrame
        A row for each cluster, indexed by the time of its peak: the peak under the series' name,
        its ``threshold``, the cluster's ``first`` and ``last`` exceedance and their number,
        ``exceedances``. ``attrs["years"]`` is the time that was observed, without the gaps, and
        ``attrs["per_year"]`` the number of peaks in such a year. :class:`GPD` reads the threshold
        and the rate from the table.

    Examples
    --------
    >>> import evmodels as evm
    >>> rain = evm.datasets.load("rain")["rain"]
    >>> storms = evm.peaks(rain, 30, run="2D")
    >>> len(storms), round(storms.attrs["years"], 1), round(storms.attrs["per_year"], 2)
    (143, 48.0, 2.98)
    >>> res = evm.GPD(storms).fit()
    """
    if per_year is not None and max_gap is not None:
        raise DataError("per_year counts the observations, so max_gap has no use. Give only one.")
    record = _Exceedances(series, threshold, column, extreme)
    clock, name, rows, times = record.clock, record.name, record.rows, record.times
    opens = np.diff(clock.position[rows], prepend=-np.inf) > record.run(run)
    top = rows[first_maxima(record.sign * record.values[rows], np.cumsum(opens))]
    added = {
        "threshold": record.level[top],
        "first": times[rows[opens]],
        "last": times[rows[np.r_[opens[1:], True]]],
        "exceedances": np.diff(np.flatnonzero(opens), append=len(rows)),
    }
    carried = {}
    if column is not None:
        own = [name, *(["threshold"] if isinstance(threshold, str) and threshold in added else [])]
        others = as_frame(series).drop(columns=own).iloc[clock.order[top]]
        carried = {key: values.array for key, values in others.items() if key != times.name}
    check_free([name, *carried], list(added))
    result = pd.DataFrame({name: record.values[top]} | added | carried, index=times[top])

    yearly = _steps_per_year(clock, per_year)
    if per_year is not None:
        found = rows_per_year(None, times[record.present])
        if doubt := contradiction(per_year, found):
            warn(doubt, DataWarning)
    years = None
    if yearly.per_year is not None:
        observed = record.present if per_year else clock.exposure(record.present, max_gap, name)
        years = float(observed.sum() / yearly.per_year)
    result.attrs = {
        KIND: "peaks",
        "extreme": extreme,
        "columns": [name],
        **marks({name: record.values[top]}),
        "threshold": record.constant,
        "count": len(top),
        "years": years,
        "per_year": years and len(top) / years,
        "basis": f"{len(top)} peaks in {years:.4g} observed years" if years else yearly.reason,
    }
    return result


def _steps_per_year(clock: Clock, per_year: float | None) -> Yearly:
    if per_year is not None:
        return Yearly(check_between("per_year", per_year), "")
    remedy = "so evm.peaks needs per_year, the number of observations in a year"
    if clock.sampling is None:
        return Yearly(None, f"the record has no time index, {remedy}")
    if unobserved := clock.sampling.unobserved():
        return Yearly(None, f"the record never covers {unobserved}, {remedy}")
    return Yearly(clock.sampling.per_year, "")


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
    check_between("alpha", alpha, 0, 1)
    check_count("nboot", nboot, 20, MAX_REPLICATES)
    if run is not None and method == "intervals":
        raise DataError(
            "The intervals estimator has no run length. Drop run, or use method='runs'."
        )
    rng = generator(rng)
    several = np.ndim(threshold) == 1 and not isinstance(threshold, pd.Series)
    table = []
    for one in threshold if several and len(threshold) != len(series) else [threshold]:
        record = _Exceedances(series, one, column, extreme)
        rows = record.rows
        if len(rows) < 5:
            raise DataError(
                f"Column {record.name!r} passes the threshold only {len(rows)} times, and the "
                "extremal index needs 5. Choose a less extreme threshold."
            )
        if method == "runs":
            between = np.diff(record.clock.position[rows]) > record.run(run)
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
