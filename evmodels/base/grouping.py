"""The keyword ``groups`` of a fit, and the doubt that comes where it is wanted and not given."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._typing import Array
from ..errors import DataError, check_choice
from ..formula import ModelData
from ..formula.labels import names_time, read_labels
from ..inference.groups import Groups, correlation

#: Rows count as pooled below this p-value, if that raises a variance by more than this factor.
_CLEAR, _MATTERS = 0.001, 1.25
_WEAK = 0.15
#: The share of the information at which one group decides a term.
DECISIVE = 0.97
_FEW = 10


def read_groups(data: ModelData, groups: Any, cov_type: Any, cov_kwds: Any) -> Groups | None:
    """Return the groups of some rows, which may be given in statsmodels' spelling."""
    kind = "cluster" if groups is not None else "nonrobust"
    kind = check_choice(
        "cov_type", kind if cov_type is None else cov_type, ("nonrobust", "cluster")
    )
    if cov_kwds is not None:
        if not isinstance(cov_kwds, Mapping) or set(cov_kwds) != {"groups"} or groups is not None:
            raise DataError("cov_kwds takes {'groups': ...} alone, in place of groups=.")
        groups = cov_kwds["groups"]
    if (kind == "cluster") != (groups is not None):
        raise DataError("cov_type='cluster' and groups go together. Give groups= alone.")
    if groups is None:
        return None
    labels = read_labels(groups, data, "groups")
    return Groups(labels.cat.codes.to_numpy(int), str(labels.name))


def group_doubts(name: str, count: int, decided: bool) -> list[str]:
    """Say if a sandwich of so many groups is rough, or one of them has ``decided`` a term."""
    alone = (
        f"One group of {name!r} alone determines some term of the formulas, so the errors are too "
        "small. Group by what the rows share across that term, such as the year for terms in the "
        "station, or leave the term out."
    )
    rough = (
        f"Errors come from the spread between only {count} groups of {name!r}, so they are rough. "
        f"Use {_FEW} groups or more."
    )
    return [alone] * int(decided) + [rough] * int(count < _FEW)


def pooling_doubts(times: Iterable[tuple[str, Array]], residuals: Array) -> list[str]:
    """Say if any column of residuals is correlated among the rows that share one of some times."""
    worst, doubts = _MATTERS, []
    for name, codes in times:
        for column in residuals.T:
            seen = ~np.isnan(column) & (codes >= 0)
            rho, factor, pvalue = correlation(column[seen], codes[seen])
            # A weak likeness at each value of a plain covariate is the misfit of its curve.
            if pvalue < _CLEAR and factor > worst and (rho > _WEAK or names_time(name)):
                worst = factor
                doubts = [
                    f"Rows that share {name} have residuals with a correlation of {rho:.2f}, but "
                    "the fit takes them as independent. Its intervals may be too narrow by a "
                    f"factor of {factor**0.5:.1f}, and its tests reject too often. Use "
                    f"fit(groups={name})."
                ]
    return doubts
