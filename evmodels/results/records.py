"""The small records that the methods of results return."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from .._typing import Array
from ..errors import check_alpha
from ..inference.uncertainty.methods import percentiles


class TestResult(NamedTuple):
    """A test's statistic and p-value."""

    statistic: float
    pvalue: float


class LikelihoodRatio(NamedTuple):
    """A likelihood-ratio test, in statsmodels' order."""

    statistic: float
    pvalue: float
    df: float


class Asked(NamedTuple):
    """The interval that a user asks for."""

    alpha: float
    method: str | None
    options: dict[str, Any]


@dataclass(frozen=True)
class Bootstrap:
    """The refits of a bootstrap.

    Attributes
    ----------
    params : DataFrame
        A row for each refit that converged.
    failed : int
        How many did not, and were left out.
    """

    params: pd.DataFrame
    failed: int
    coefficients: Array

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each parameter."""
        return self.params.std()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return percentile intervals, in the columns ``lower`` and ``upper``."""
        limits = percentiles(self.params, check_alpha(alpha))
        return pd.DataFrame(limits.T, self.params.columns, ["lower", "upper"])

    def __repr__(self) -> str:
        table = self.conf_int().assign(bse=self.bse)[["bse", "lower", "upper"]]
        return f"{len(self.params)} bootstrap refits ({self.failed} more failed)\n{table}"


def stack(
    column: str, labels: Iterable[str], tables: Iterable[pd.DataFrame], keep_index: bool = False
) -> pd.DataFrame:
    """Join tables, each under its label in a leading column. A lone table needs none."""
    parts = [table.copy() for table in tables]
    if len(parts) == 1:
        return parts[0]
    for label, part in zip(labels, parts, strict=True):
        part.insert(0, column, label)
    return pd.concat(parts, ignore_index=not keep_index)
