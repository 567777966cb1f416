"""Dependence estimated from data, with no parametric family."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array, Seed
from ...errors import (
    DataError,
    DataWarning,
    check_alpha,
    check_choice,
    check_count,
    check_limit,
    checks_keywords,
    listing,
    warn,
)
from ...formula.reading import prepare
from ...inference.seeds import MAX_REPLICATES
from ...inference.uncertainty.methods import percentiles
from ...resampling.replicates import Resampler, one_by_one
from ...resampling.schemes import of_runs
from ..base import MAX_DIM, Dependence, harmonic
from ..factors.max_linear import MaxLinear
from ..quadrature import simplex_points
from .estimators import METHODS, Estimator, rank_scores
from .projection import nearest_valid

MIN_ROWS = 5


class Empirical(Dependence):
    """A non-parametric estimate of extreme value dependence; :func:`empirical` makes one.

    Attributes
    ----------
    method : str
    nobs, ndropped : int
        The rows used, and those left out for a missing value.
    sample : ndarray
        The rows on unit exponential margins, where extreme values are small.
    projection : MaxLinear or None
        The valid dependence that stands for the estimate, with ``project=True``.

    Examples
    --------
    >>> import evmodels as evm
    >>> estimate = evm.dependence.empirical(evm.datasets.load("sealevel")[["dover", "harwich"]])
    >>> estimate
    Empirical(method='cfg', project=False, dim=2, nobs=45, ndropped=36)
    """

    def __init__(self, sample: Array, method: str, project: bool, ranked: bool) -> None:
        self.sample, self.method, self._ranked = sample, method, ranked
        self.nobs, self.dim = sample.shape
        self.ndropped = 0
        self._raw = Estimator(sample, method)
        self.projection: MaxLinear | None = None
        if project:
            self.projection = nearest_valid(self._stable_tail, sample)

    def __repr__(self) -> str:
        return (
            f"Empirical(method={self.method!r}, project={self.projection is not None}, "
            f"dim={self.dim}, nobs={self.nobs}, ndropped={self.ndropped})"
        )

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        pairwise: bool = False,
        nboot: int = 500,
        rng: Seed = 0,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Return each measure's ``estimate``, ``lower`` and ``upper``, by the bootstrap.

        Whole rows are resampled, so they must be independent of each other. For some of the
        variables, use ``subset([...]).conf_int()``.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        pairwise : bool
            Give the measures of each pair of variables instead.
        nboot : int
            The number of resamples.
        rng : int or numpy.random.Generator
            The source of randomness. The default gives the same interval each time.
        progress : bool
            Show a bar if the work is long.
        """
        if pairwise:
            return self._interval(
                lambda e: e.pairwise().rename_axis(columns="measure").stack(),
                alpha,
                nboot,
                rng,
                progress,
            )
        return self._interval(Empirical.measures, alpha, nboot, rng, progress)

    def pickands_band(
        self, w: Any, alpha: float = 0.05, *, nboot: int = 500, rng: Seed = 0, progress: bool = True
    ) -> pd.DataFrame:
        """Return ``A`` with pointwise bootstrap limits: ``estimate``, ``lower`` and ``upper``.

        Parameters
        ----------
        w : array_like
            As for :meth:`pickands`; each point gives a row.
        alpha, nboot, rng, progress
            As for :meth:`conf_int`.
        """
        return self._interval(
            lambda e: pd.Series(np.ravel(e.pickands(w))), alpha, nboot, rng, progress
        )

    def _interval(
        self,
        statistic: Callable[[Empirical], pd.Series],
        alpha: float,
        nboot: int,
        rng: Seed,
        progress: bool,
    ) -> pd.DataFrame:
        alpha = check_alpha(alpha)
        nboot = check_count("nboot", nboot, int(np.ceil(2 / alpha)) - 1, MAX_REPLICATES)
        estimate = statistic(self)
        check_limit("nboot times the number of results", nboot * len(estimate), 1e8)
        rows = self.sample[np.lexsort(self.sample.T)]  # so that their order does not matter

        def refit(drawn: Array) -> Array:
            sample = rank_scores(-rows[drawn]) if self._ranked else rows[drawn]
            again = Empirical(sample, self.method, bool(self.projection), self._ranked)
            return statistic(again).to_numpy()

        resampler = Resampler(partial(of_runs, np.arange(len(rows)), 1), one_by_one(refit))
        draws = resampler.array(nboot, rng, progress=progress)
        lower, upper = percentiles(draws, alpha, "weibull")
        return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper})

    @property
    def _label(self) -> str:
        return METHODS[self.method] + (", projected" if self.projection else "")

    def _stable_tail(self, x: Array) -> Array:
        if self.projection:
            return self.projection._stable_tail(x)
        return np.clip(self._raw(x), x.max(axis=1), x.sum(axis=1))

    def _slope(self, w: Array) -> Array:
        if self.projection:
            return self.projection._slope(w)
        a, slope = self._raw.curve(w)
        return np.where(a >= 1, 0.0, np.where(a <= np.maximum(w, 1 - w), np.sign(w - 0.5), slope))

    def _kinks(self) -> Array:
        if self.projection:
            return self.projection._kinks()
        return self._raw.corners

    def _mean_stable_tail(self) -> float:
        if self.projection:
            return self.projection._mean_stable_tail()
        if self.dim == 2:
            return super()._mean_stable_tail()
        # Each point costs a pass through the sample, so the rule is only as fine as the
        # sampling error warrants.
        v = _even_points(self.dim, 1024 if self.nobs <= 2000 else 4096)
        gap = np.sum(1 - self._stable_tail(v)) / np.sum(1 - v.max(axis=1))
        return float(self.dim - (self.dim - harmonic(self.dim)) * gap)

    def _density(self, w: Array) -> Array:
        raise DataError(
            "A non-parametric estimate has no spectral density. Fit a family, or use "
            "project=True and read projection.atoms()."
        )

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        if not self.projection:
            raise DataError(
                "This estimate need not be a valid dependence function, so it cannot be "
                "simulated. Use empirical(data, project=True)."
            )
        return self.projection._sample(n, rng)

    def _margin(self, index: list[int]) -> Dependence:
        margin = Empirical(self.sample[:, index], self.method, False, self._ranked)
        margin.ndropped = self.ndropped
        if self.projection:
            margin.projection = MaxLinear(self.projection.coefficients[index])
        return margin


@cache
def _even_points(dim: int, count: int) -> Array:
    return next(simplex_points(dim))[:count]


@checks_keywords
def empirical(
    data: Any,
    method: str = "cfg",
    *,
    project: bool = False,
    margins: str = "ranks",
    extreme: str = "max",
    missing: str = "drop",
) -> Empirical:
    """Estimate the dependence of componentwise maxima or minima, in any dimension.

    The estimate assumes extreme value dependence, as block extremes have. For the joint tail of
    other data, see :func:`chi` and :func:`eta`.

    Parameters
    ----------
    data : DataFrame or array_like
        A row for each block and a column for each variable.
    method : {"cfg", "pickands", "hall_tajvidi"}
        The estimator. Each is held between the bounds ``max(w)`` and 1.
    project : bool
        Replace the estimate by the nearest valid dependence function, which is convex and can be
        simulated. At most 20 variables.
    margins : {"ranks", "exponential", "frechet"}
        ``"ranks"`` takes data on any scale. ``"exponential"`` takes ``-log F`` of maxima, or
        ``-log(1 - F)`` of minima, so the extreme values are the **small** ones: a model's
        ``resid`` runs the other way. ``"frechet"`` takes their reciprocals, as ``rvs`` gives.
    extreme : {"max", "min"}
        Whether ranked data are maxima or minima.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value.

    Returns
    -------
    Empirical
        It has the functions and measures of any dependence object, and ``conf_int``.

    Examples
    --------
    >>> import evmodels as evm
    >>> sea = evm.datasets.load("sealevel")[["dover", "harwich"]]
    >>> estimate = evm.dependence.empirical(sea)
    >>> round(estimate.tau1(), 3), round(estimate.pickands(0.25), 3)
    (0.499, 0.822)
    >>> estimate.conf_int(nboot=99).loc["tau2"].round(1).to_dict()
    {'estimate': 0.6, 'lower': 0.3, 'upper': 0.8}
    """
    check_choice("method", method, METHODS)
    check_choice("margins", margins, ("ranks", "exponential", "frechet"))
    check_choice("extreme", extreme, ("max", "min"))
    if not isinstance(project, bool | np.bool_):
        raise DataError(f"project must be True or False, not {project!r}.")
    if extreme == "min" and margins != "ranks":
        raise DataError(f"margins={margins!r} already fixes which end is extreme. Drop extreme=.")
    clean = prepare(data, responses=(2, MAX_DIM), missing=missing, outliers=False)
    values, labels = clean.endog, clean.names
    if clean.nobs < MIN_ROWS:
        raise DataError(
            f"Too few rows: {listing(labels)} have {clean.nobs} in common, and an estimate needs "
            f"{MIN_ROWS}. Give more data, with a row for each block."
        )
    if margins == "ranks":
        sample = rank_scores(values if extreme == "max" else -values)
    else:
        check_known_margins(values, labels, margins)
        sample = np.clip(values, 1e-100, 1e100) ** (1 if margins == "exponential" else -1)
    estimate = Empirical(sample, method, bool(project), margins == "ranks")
    estimate.ndropped = len(clean.kept) - clean.nobs
    if isinstance(data, pd.DataFrame):
        estimate.names = tuple(data.columns)
    elif labels != [f"y{j + 1}" for j in range(len(labels))]:
        estimate.names = tuple(labels)
    if margins == "ranks":
        check_association(sample, labels)
    return estimate


def check_known_margins(values: Array, labels: Any, margins: str) -> list[str]:
    """Warn of, and return, signs that columns are not on the unit margins that were claimed."""
    sample = np.clip(values, 1e-100, 1e100) ** (1 if margins == "exponential" else -1)
    notes = []
    for label, given, column in zip(labels, values.T, sample.T, strict=True):
        if given.min() < 0:
            raise DataError(
                f"Column {label!r} has negative values, so it is not on {margins} margins. "
                "Use margins='ranks'."
            )
        if abs(np.exp(-column).mean() - 0.5) > 0.05 + 1.2 / np.sqrt(len(column)):
            notes.append(
                f"Column {label!r} is far from unit {margins}, and the results depend on that. "
                "Use margins='ranks'."
            )
            warn(notes[-1], DataWarning)
    return notes


def check_association(scores: Array, labels: Any) -> list[str]:
    """Warn of, and return, what in ranked data hides dependence: ties and negative association."""
    n, notes = len(scores), []
    tied = [
        repr(label)
        for label, column in zip(labels, scores.T, strict=True)
        if np.unique(column, return_counts=True)[1].max() > max(0.25 * n, 4)
    ]
    if tied:
        notes.append(
            f"One value fills over a quarter of column {listing(tied)}. So many ties distort the "
            "dependence; use values that are less rounded, or longer blocks."
        )
    rho = np.corrcoef(np.exp(-scores).T)
    i, j = np.unravel_index(np.argmin(rho), rho.shape)
    if rho[i, j] * np.sqrt(n - 1) < special.ndtri(0.001 / math.comb(len(rho), 2)):
        notes.append(
            f"Columns {labels[i]!r} and {labels[j]!r} are negatively associated (rank correlation "
            f"{rho[i, j]:.2f}), which this model can only show as independence. If one holds "
            "minima and the other maxima, negate one."
        )
    for note in notes:
        warn(note, DataWarning)
    return notes
