"""Chi, chibar and eta from data, over a range of thresholds."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from ... import plots
from ..._typing import Array, Figure
from ...errors import DataError, check_alpha, check_between, check_limit, checks_keywords, listing
from ...formula import prepare
from ...formula.keywords import signs_of
from ...inference.uncertainty.methods import normal_band
from ..base import MAX_DIM

#: The most quantiles in one call.
MAX_QUANTILES = 100_000
#: The default quantiles end where this many rows are still beyond them in every variable.
_LAST = 10


def read_quantiles(quantiles: Any, limit: int = MAX_QUANTILES) -> Array:
    """Return one or more probabilities as a vector."""
    if np.ndim(quantiles) > 1 or not np.size(quantiles):
        raise DataError("quantiles must be a number or a list of numbers between 0 and 1.")
    check_limit("The number of quantiles", np.size(quantiles), limit)
    return np.array([check_between("A quantile", q, 0, 1) for q in np.ravel(quantiles).tolist()])


def hill_interval(estimate: Any, count: Any, alpha: float) -> tuple[Any, Any]:
    """Return the exact interval of the mean of ``count`` exponential variables."""
    high, low = special.gammainccinv(count, alpha / 2), special.gammaincinv(count, alpha / 2)
    return count * estimate / high, count * estimate / low


class _Sample:
    """The least and the greatest of each row's ranks, and the quantiles at which to count."""

    def __init__(self, data: Any, quantiles: Any, most: int, extreme: Any, missing: str) -> None:
        clean = prepare(data, responses=(2, most), missing=missing, outliers=False)
        self.size, self.names = clean.nobs, clean.names
        signed = clean.endog * signs_of(extreme, self.names)
        uniform = stats.rankdata(signed, axis=0) / (self.size + 1)
        self.least, self.greatest = np.sort(uniform.min(axis=1)), np.sort(uniform.max(axis=1))
        if quantiles is not None:
            self.quantiles = read_quantiles(quantiles)
        elif self.size < 2 * _LAST:
            raise DataError(
                f"Too few rows: {listing(self.names)} have {self.size} in common, and the default "
                f"quantiles need {2 * _LAST}. Give more data."
            )
        else:
            self.quantiles = self._default(most == 2)
        #: How many rows are above each quantile in every variable.
        self.above = self.size - np.searchsorted(self.least, self.quantiles, side="right")
        self._refuse(self.above == 0, "above", f"below {np.floor(self.least[-1] * 1e4) / 1e4:g}")

    def _default(self, pair: bool) -> Array:
        inset = 0.25 / self.size
        last = self.least[-_LAST] - inset
        first = max(min(0.5, last / 2), self.greatest[0] + inset if pair else 0.0)
        if first >= last:
            last = self.least[-1] - inset
        if first >= last:
            raise DataError(
                f"{listing(self.names)} are so opposed that no quantile has rows both below and "
                "above it in each. For opposite tails use extreme=['max', 'min']."
            )
        return np.linspace(first, last, 100)

    def below(self) -> Array:
        """How many rows are below each quantile in every variable; at least one."""
        count = np.searchsorted(self.greatest, self.quantiles, side="left")
        self._refuse(count == 0, "below", f"above {np.ceil(self.greatest[0] * 1e4) / 1e4:g}")
        return count

    def _refuse(self, empty: Array, side: str, usable: str) -> None:
        if empty.any():
            raise DataError(
                f"No row has {listing(self.names)} all {side} their {self.quantiles[empty][0]:g} "
                f"quantiles. Use quantiles {usable}."
            )

    def table(self, estimate: Array, lower: Array, upper: Array) -> pd.DataFrame:
        limits = {"estimate": estimate, "lower": lower, "upper": upper}
        table = pd.DataFrame({"quantile": self.quantiles} | limits | {"exceedances": self.above})
        table.attrs["names"] = self.names
        return table

    def normal_table(self, estimate: Array, error: Array, least: Any, alpha: float) -> pd.DataFrame:
        """A table with a normal band, all held between ``least`` and 1."""
        return self.table(*np.clip(normal_band(estimate, error, alpha), least, 1))


@checks_keywords
def chi(
    data: Any,
    quantiles: Any = None,
    alpha: float = 0.05,
    *,
    extreme: Any = "max",
    missing: str = "drop",
) -> pd.DataFrame:
    """Estimate ``chi(q) = 2 - log P(U < q, V < q) / log q`` from the ranks of a pair.

    As ``q`` nears 1 it tends to the chance that one variable is extreme given that the other is:
    zero unless they are asymptotically dependent. The estimates and the pointwise delta-method
    band are those of evd's ``chiplot``, and take the rows as independent.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, on any scale.
    quantiles : float or array_like, optional
        Levels between 0 and 1, counted towards the extreme end, for lower tails too. By default,
        100 from about the median to the last that 10 rows pass together.
    alpha : float
        The band covers ``1 - alpha``.
    extreme : {"max", "min"} or a list of them
        The tail of interest, of all variables or of each.
    missing : {"drop", "raise"}

    Returns
    -------
    DataFrame
        ``quantile``, ``estimate``, ``lower``, ``upper``, and the number of joint ``exceedances``.

    Examples
    --------
    >>> import evmodels as evm
    >>> evm.dependence.chi(evm.datasets.load("wavesurge"), [0.9, 0.95]).round(2)
       quantile  estimate  lower  upper  exceedances
    0      0.90      0.34   0.19   0.49          113
    1      0.95      0.32   0.11   0.53           49
    """
    sample = _Sample(data, quantiles, 2, extreme, missing)
    q, below = sample.quantiles, sample.below()
    error = np.sqrt(1 / below - 1 / sample.size) / -np.log(q)
    with np.errstate(divide="ignore"):
        least = 2 - np.log(np.maximum(2 * q - 1, 0)) / np.log(q)
    return sample.normal_table(2 - np.log(below / sample.size) / np.log(q), error, least, alpha)


@checks_keywords
def chibar(
    data: Any,
    quantiles: Any = None,
    alpha: float = 0.05,
    *,
    extreme: Any = "max",
    missing: str = "drop",
) -> pd.DataFrame:
    """Estimate ``chibar(q) = 2 log(1 - q) / log P(U > q, V > q) - 1`` from the ranks of a pair.

    As ``q`` nears 1 it tends, slowly, to ``2 eta - 1``: 1 under asymptotic dependence and 0 under
    independence. The arguments and the table are those of :func:`chi`.

    Examples
    --------
    >>> import evmodels as evm
    >>> evm.dependence.chibar(evm.datasets.load("wavesurge"), [0.9, 0.95]).round(2)
       quantile  estimate  lower  upper  exceedances
    0      0.90      0.42   0.34   0.50          113
    1      0.95      0.47   0.37   0.57           49
    """
    sample = _Sample(data, quantiles, 2, extreme, missing)
    sample.below()
    q, log_joint = sample.quantiles, np.log(sample.above / sample.size)
    ratio = 2 * np.log1p(-q) / log_joint
    error = ratio / -log_joint * np.sqrt(1 / sample.above - 1 / sample.size)
    with np.errstate(divide="ignore"):
        least = 2 * np.log1p(-q) / np.log(np.maximum(1 - 2 * q, 0)) - 1
    return sample.normal_table(ratio - 1, error, least, alpha)


@checks_keywords
def eta(
    data: Any,
    quantiles: Any = None,
    alpha: float = 0.05,
    *,
    extreme: Any = "max",
    missing: str = "drop",
) -> pd.DataFrame:
    """Estimate the coefficient of tail dependence of two or more variables.

    This is Hill's estimator for the least of a row's values on rank-based Fréchet margins, over
    the rows that pass a marginal quantile in every variable. ``eta`` is 1 under asymptotic
    dependence and ``1 / d`` under independence. The estimate and its band, which is exact for a
    Pareto tail, are not cut off at 1. The arguments and the table are those of :func:`chi`.

    Examples
    --------
    >>> import evmodels as evm
    >>> evm.dependence.eta(evm.datasets.load("wavesurge"), [0.9, 0.95]).round(2)
       quantile  estimate  lower  upper  exceedances
    0      0.90      0.88   0.74   1.07          113
    1      0.95      0.88   0.68   1.19           49
    """
    sample = _Sample(data, quantiles, MAX_DIM, extreme, missing)
    totals = np.cumsum(-np.log(-np.log(sample.least[::-1])))
    estimate = totals[sample.above - 1] / sample.above + np.log(-np.log(sample.quantiles))
    alpha = check_alpha(alpha)
    return sample.table(estimate, *hill_interval(estimate, sample.above, alpha))


def _plot(table: pd.DataFrame, symbol: str, guides: dict[str, float], ax: Any) -> Figure:
    return plots.tail.plot_measure(table, symbol, listing(table.attrs["names"], 4), guides, ax)


def plot_chi(data: Any, quantiles: Any = None, ax: Any = None, **options: Any) -> Figure:
    """Draw :func:`chi` and its band against the quantile; ``options`` are its keywords.

    Examples
    --------
    >>> import evmodels as evm
    >>> figure = evm.dependence.plot_chi(evm.datasets.load("wavesurge"))
    """
    guides = {"complete dependence": 1.0, "independence": 0.0}
    return _plot(chi(data, quantiles, **options), r"$\chi$", guides, ax)


def plot_chibar(data: Any, quantiles: Any = None, ax: Any = None, **options: Any) -> Figure:
    """Draw :func:`chibar` and its band against the quantile; ``options`` are its keywords.

    Examples
    --------
    >>> import evmodels as evm
    >>> figure = evm.dependence.plot_chibar(evm.datasets.load("wavesurge"))
    """
    guides = {"asymptotic dependence": 1.0, "independence": 0.0}
    return _plot(chibar(data, quantiles, **options), r"$\bar\chi$", guides, ax)


def plot_eta(data: Any, quantiles: Any = None, ax: Any = None, **options: Any) -> Figure:
    """Draw :func:`eta` and its band against the quantile; ``options`` are its keywords.

    Examples
    --------
    >>> import evmodels as evm
    >>> figure = evm.dependence.plot_eta(evm.datasets.load("wavesurge"))
    """
    table = eta(data, quantiles, **options)
    guides = {"asymptotic dependence": 1.0, "independence": 1 / len(table.attrs["names"])}
    return _plot(table, r"$\eta$", guides, ax)
