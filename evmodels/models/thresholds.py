"""Aids to the choice of a GPD's threshold: two diagnostics and an automatic method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure, Seed
from ..base.yearly import table_of
from ..distributions import gpd, rounding
from ..errors import DataError, check_limit, checks_keywords, listing, warn
from ..formula import ModelData, prepare
from ..formula.keywords import read_numbers, sign_of
from ..inference import batch
from ..inference.seeds import generator
from ..inference.uncertainty.methods import normal_band
from ..resampling.replicates import Resampler, stack_of
from ..series import exposure, origin
from ..series.exposure import Exposure
from ..series.storms import Runs

MAX_THRESHOLDS = 10_000
#: The default candidates of ``select_threshold`` lie among this many of the most extreme values.
_POOL = 2000
#: With a run, they lie among the peaks of the storms beyond this quantile.
_STORMY = 0.9
_PROBABILITIES = np.arange(1, 501) / 501


class _Sample:
    """One column as a sorted upper tail: its values or, given a ``run``, its storms' peaks."""

    def __init__(
        self, data: Any, extreme: Any, run: Any, resolution: Any, read: ModelData | None = None
    ) -> None:
        read, data = prepare(data) if read is None else read, table_of(data)
        self.sign = sign_of(origin.extreme_of(data, read.names, extreme))
        self._resolution = rounding.read_resolution(resolution)
        self.name, self.values = read.names[0], np.sort(self.sign * read.endog[:, 0])
        about, self.floor = origin.described(data, "peaks"), -np.inf
        if about and origin.selected(data, self.name):
            if (used := origin.threshold_of(data, self.name)) is None or np.ndim(used):
                excess = " - ".join(
                    [f"peaks[{self.name!r}]", "peaks['threshold']"][:: int(self.sign)]
                )
                raise DataError(
                    "These peaks have a varying threshold. Pass their excesses over it, as in "
                    f"{excess}."
                )
            self.floor = self.sign * used
            self.values = self.values[self.values > self.floor]  # another column made the rest
        self._storms: tuple[Runs, Array] | None = None
        if run is not None:
            times = origin.times_of(data, read.index, read.kept)
            self.count_storms(read, exposure.of_rows(data, times, read.kept, storms=True), run)

    def count_storms(self, read: ModelData, observed: Exposure, run: Any) -> None:
        """Keep the peaks of the storms above a low quantile, from which the thresholds rise."""
        clock = observed.storm_clock()
        heights = self.sign * read.endog[clock.order, 0]
        self._storms = Runs.of(clock, run), heights
        self.values = self._beyond(float(np.quantile(heights, _STORMY)))
        if not len(self.values):
            raise DataError(f"The highest tenth of {self.name!r} is tied. Give a threshold.")

    def _beyond(self, level: float) -> Array:
        if self._storms is None:
            return self.values[np.searchsorted(self.values, level, side="right") :]
        runs, heights = self._storms
        return np.sort(heights[runs.peaks(np.flatnonzero(heights > level), heights)])

    @cached_property
    def _grid(self) -> rounding.Grid | None:
        """The rounding of the highest values, if it matters."""
        count = min(max(len(self.values) // 20, 200), len(self.values) - 1)
        level = self.values[-count - 1]
        top = self.values[self.values > level]
        return rounding.tail_grid(self.name, top, level, self._resolution)

    @property
    def step(self) -> float:
        return 0.0 if self._grid is None else self._grid.step

    def spread(self, excess: Array) -> Array:
        """Spread rounded excesses over their cells, as an exponential tail would."""
        if not self.step:
            return excess
        return excess.mean() * rounding.exponentials(excess, self.step, np.log(excess.mean()), 0.0)

    def grid(self, count: int, least: int) -> Array:
        """Even steps from the peaks' threshold or the median until ``least`` values are left."""
        low = self.floor if np.isfinite(self.floor) else np.median(self.values)
        high = self.values[max(len(self.values) - least - 1, 0)]
        return np.linspace(low if low < high else max(self.values[0], self.floor), high, count)

    def excesses(self, given: Any, default: Array, least: int) -> Iterator[tuple[float, Array]]:
        """Yield each threshold, in the data's sign, with its ``least`` or more excesses."""
        levels = np.unique(
            default if given is None else self.sign * read_numbers(given, "thresholds")
        )
        check_limit("The number of thresholds", len(levels), MAX_THRESHOLDS)
        if levels[0] < self.floor:
            raise DataError(
                f"The peaks of {self.name!r} were found at {self.sign * self.floor:g}, so they say "
                "nothing of a less extreme threshold. Call evm.peaks with that one first."
            )
        if self._grid is not None:
            levels = np.unique(self._grid.edge(levels))
        enough = np.array([len(self._beyond(level)) >= least for level in levels])
        if not enough.any() or (given is not None and not enough.all()):
            raise DataError(
                f"Fewer than {least} values of column {self.name!r} pass the thresholds "
                f"{listing([f'{self.sign * u:g}' for u in levels[~enough]], 3)}. Give less extreme "
                "thresholds, or more data."
            )
        for level in levels[enough]:
            yield (
                float(self.sign * level),
                rounding.midpoints(self._beyond(level) - level, self.step),
            )


@checks_keywords
def mean_residual_life(
    data: Any,
    thresholds: Any = None,
    *,
    extreme: str | None = None,
    alpha: float = 0.05,
    run: Any = None,
    resolution: float | None = None,
) -> pd.DataFrame:
    """Tabulate the mean excess, which is linear in the threshold where a GPD holds.

    Parameters
    ----------
    data : array-like
        Independent values, or the table of :func:`peaks`.
    thresholds : list of float, optional
        By default 100, from the median or the peaks' threshold to where five values are left.
    extreme : {"max", "min"}
        The default is the tail of a table of peaks, and otherwise the upper.
    alpha : float
        The pointwise normal intervals cover ``1 - alpha``.
    run : str, Timedelta or int, optional
        For a whole record: use the peaks of the storms at each threshold, as :func:`peaks` does.
    resolution : float, optional
        As for :class:`GPD`. For rounded values each threshold is moved to midway between two
        steps, and ``attrs["resolution"]`` has the step.

    Returns
    -------
    DataFrame
        ``threshold``, ``exceedances``, ``estimate``, ``lower`` and ``upper``.

    Examples
    --------
    >>> import evmodels as evm
    >>> evm.mean_residual_life(evm.datasets.load("rain")["rain"], [20, 30]).round(2)
       threshold  exceedances  estimate  lower  upper
    0       20.0          570      7.87   7.13   8.62
    1       30.0          152      9.08   7.38  10.79
    """
    sample = _Sample(data, extreme, run, resolution)
    rows = []
    for level, x in sample.excesses(thresholds, sample.grid(100, 5), 2):
        x = sample.spread(x)
        rows.append([level, len(x), *normal_band(x.mean(), x.std(ddof=1) / np.sqrt(len(x)), alpha)])
    table = pd.DataFrame(rows, columns=["threshold", "exceedances", "estimate", "lower", "upper"])
    table.attrs |= {"name": sample.name, "resolution": sample.step}
    return table


@checks_keywords
def threshold_stability(
    data: Any,
    thresholds: Any = None,
    *,
    extreme: str | None = None,
    alpha: float = 0.05,
    run: Any = None,
    resolution: float | None = None,
) -> pd.DataFrame:
    """Tabulate the shape and the modified scale, which are constant where a GPD holds.

    The modified scale is ``scale - shape * threshold``, with a plus for a lower tail. The
    arguments are those of :func:`mean_residual_life`. The default is 30 thresholds, up to where 25
    values are left.

    Returns
    -------
    DataFrame
        ``threshold``, ``exceedances``, ``shape`` and ``modified_scale``, each with its ``_lower``
        and ``_upper`` Wald limit, and ``converged``. A fit that failed is NaN, with a warning.

    Examples
    --------
    >>> import evmodels as evm
    >>> table = evm.threshold_stability(evm.datasets.load("rain")["rain"], [20, 30])
    >>> table["shape"].round(3).tolist()
    [0.132, 0.184]
    """
    sample, rows = _Sample(data, extreme, run, resolution), []
    for level, x in sample.excesses(thresholds, sample.grid(30, 25), 5):
        fit = batch.fit(x[None], gpd, steps=sample.step)
        (log_scale, shape), cov = np.where(fit.converged[0], fit.coef[0], np.nan), fit.cov[0]
        slope = np.array([np.exp(log_scale), -sample.sign * level])
        shapes = normal_band(shape, np.sqrt(cov[1, 1]), alpha)
        scales = normal_band(slope @ [1, shape], np.sqrt(slope @ cov @ slope), alpha)
        rows.append([level, len(x), *shapes, *scales, fit.converged[0]])
    names = [f"{p}{end}" for p in ("shape", "modified_scale") for end in ("", "_lower", "_upper")]
    table = pd.DataFrame(rows, columns=["threshold", "exceedances", *names, "converged"])
    if failed := [f"{level:.4g}" for level in table["threshold"][~table["converged"]]]:
        warn(f"The GPD's likelihood has no maximum at the thresholds {listing(failed, 5)}.")
    table.attrs |= {"name": sample.name, "resolution": sample.step}
    return table


@checks_keywords
def plot_mean_residual_life(
    data: Any,
    thresholds: Any = None,
    *,
    extreme: str | None = None,
    alpha: float = 0.05,
    ax: Any = None,
    run: Any = None,
    resolution: float | None = None,
) -> Figure:
    """Plot :func:`mean_residual_life`. Look for where the curve becomes straight.

    Examples
    --------
    >>> import evmodels as evm
    >>> figure = evm.plot_mean_residual_life(evm.datasets.load("rain")["rain"])
    """
    table = mean_residual_life(
        data, thresholds, extreme=extreme, alpha=alpha, run=run, resolution=resolution
    )
    return plots.univariate.plot_by_threshold(
        table, "Mean residual life", table.attrs["name"], "Mean excess", ax
    )


@checks_keywords
def plot_threshold_stability(
    data: Any,
    thresholds: Any = None,
    *,
    extreme: str | None = None,
    alpha: float = 0.05,
    ax: Any = None,
    run: Any = None,
    resolution: float | None = None,
) -> Figure:
    """Plot :func:`threshold_stability` in two panels. Look for where the curves become level.

    Examples
    --------
    >>> import evmodels as evm
    >>> figure = evm.plot_threshold_stability(evm.datasets.load("rain")["rain"], [10, 20, 30, 40])
    """
    table, drawers = (
        threshold_stability(
            data, thresholds, extreme=extreme, alpha=alpha, run=run, resolution=resolution
        ),
        [],
    )
    for key in ("shape", "modified_scale"):
        band = table.rename(
            columns={key: "estimate", f"{key}_lower": "lower", f"{key}_upper": "upper"}
        )
        label = key.replace("_", " ")
        title, name = f"Stability of the {label}", table.attrs["name"]
        drawers.append(
            partial(plots.univariate.plot_by_threshold, band, title, name, label.capitalize())
        )
    return plots.common.panels(drawers, ax)


@dataclass(frozen=True)
class ThresholdChoice:
    """The outcome of :func:`select_threshold`.

    Attributes
    ----------
    threshold : float
    table : DataFrame
        Each candidate ``threshold`` with its ``exceedances`` and its ``discrepancy``.
    name : str
        The column's name.
    resolution : float
        The step of the rounding that was allowed for, or 0.
    """

    threshold: float
    table: pd.DataFrame
    name: str
    resolution: float = 0.0

    def plot(self, ax: Any = None) -> Figure:
        """Plot the discrepancy of each candidate."""
        return plots.univariate.plot_selection(self.table, self.threshold, self.name, ax)

    def __float__(self) -> float:
        return self.threshold

    def __repr__(self) -> str:
        count = self.table.set_index("threshold")["exceedances"][self.threshold]
        steps = f" rounded to {self.resolution:.4g}" * bool(self.resolution)
        return f"<Threshold {self.threshold:.6g} of {self.name}, with {count} exceedances{steps}>"


@checks_keywords
def select_threshold(
    data: Any,
    thresholds: Any = None,
    *,
    extreme: str | None = None,
    nboot: int = 100,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
    run: Any = None,
    resolution: float | None = None,
) -> ThresholdChoice:
    """Choose the threshold with the least expected quantile discrepancy.

    This is the method of Murphy, Tawn and Varty (2025). The excesses of each candidate are
    resampled and refitted, and the fitted quantiles are compared with the sample's at 500
    probabilities. Too low a threshold is off through its bias, too high a one through its noise.

    Parameters
    ----------
    data : array-like
        Independent values, or the table of :func:`peaks`.
    thresholds : list of float, optional
        The candidates. By default the 0%, 5%, ..., 95% quantiles of the 2,000 most extreme values,
        so far as they leave 20 exceedances.
    extreme : {"max", "min"}
        The default is the tail of a table of peaks, and otherwise the upper.
    nboot, rng, n_jobs, progress
        The number of resamples for each candidate, and the other arguments of a bootstrap.
    run : str, Timedelta or int, optional
        For a whole record: use the peaks of the storms at each threshold, as :func:`peaks` does.
        The default candidates then lie among the peaks beyond the record's 90% quantile.
    resolution : float, optional
        As for :class:`GPD`. For rounded values each candidate is moved to midway between two steps.

    Returns
    -------
    ThresholdChoice
        With ``threshold``, ``table`` and ``plot()``.

    Examples
    --------
    >>> import evmodels as evm
    >>> storms = evm.peaks(evm.datasets.load("rain")["rain"], 20)
    >>> choice = evm.select_threshold(storms, [20, 30, 40], rng=1)
    >>> res = evm.GPD(storms, choice.threshold).fit()
    """
    return _select(
        _Sample(data, extreme, run, resolution), thresholds, nboot, rng, n_jobs, progress
    )


def automatic_threshold(
    table: Any, read: ModelData, observed: Exposure, extreme: str, run: Any, resolution: Any
) -> float:
    """Return the choice of :func:`select_threshold` for a model's input, always with one seed."""
    sample = _Sample(table, extreme, None, resolution, read)
    if run is not None:
        sample.count_storms(read, observed, run)
    return _select(sample, None, 100, 0, None, False).threshold


def _select(
    sample: _Sample, thresholds: Any, nboot: int, rng: Seed, n_jobs: int | None, progress: bool
) -> ThresholdChoice:
    rng = generator(rng)
    default = np.quantile(sample.values[-_POOL:], np.arange(20) / 20)
    if np.isfinite(sample.floor) and len(sample.values) <= _POOL:
        default[0] = sample.floor
    rows = []
    for level, x in sample.excesses(thresholds, default, 20 if thresholds is None else 10):
        size = stack_of(max(len(x), len(_PROBABILITIES)))
        resampler = Resampler(partial(_discrepancies, sample.spread(x)), iter, size, size)
        mean = resampler.array(nboot, rng, n_jobs, progress).mean()
        rows.append((level, len(x), mean if np.ptp(x) else np.nan))
    table = pd.DataFrame(rows, columns=["threshold", "exceedances", "discrepancy"])
    if not np.isfinite(table["discrepancy"]).any():
        raise DataError(
            f"The values of {sample.name!r} are tied at every threshold. Give lower ones."
        )
    best = int(table["discrepancy"].idxmin())
    if best == len(table) - 1 > 0:
        warn("The most extreme candidate is the best, so the GPD may not hold even there.")
    return ThresholdChoice(float(table["threshold"][best]), table, sample.name, sample.step)


@np.errstate(all="ignore")
def _discrepancies(excess: Array, count: int, rng: np.random.Generator) -> Array:
    """The mean distance between fitted and sample quantiles, for each of ``count`` resamples."""
    samples = np.sort(rng.choice(excess, (count, len(excess))), axis=1)
    log_scale, shape = batch.fit(samples, gpd).coef.T[:, :, None]
    below, part = np.divmod((len(excess) - 1) * _PROBABILITIES, 1)
    at = below.astype(int)
    observed = samples[:, at] * (1 - part) + samples[:, at + 1] * part
    return np.abs(
        observed - gpd.from_exponential(-np.log1p(-_PROBABILITIES), log_scale, shape)
    ).mean(axis=1)
