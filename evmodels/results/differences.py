"""In what the data of two fits differ, to end a sentence that begins "The two fits"."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import listing
from ..formula import ModelData


def _censored(data: ModelData) -> Any:
    if (known := data.censoring) is None:
        return np.empty((2, 0))
    return np.sort([known.lower[known.hidden], known.upper[known.hidden]])


def difference(ours: ModelData, theirs: ModelData) -> str:
    """Return what differs in the responses, but for their order, with its remedy; or ``""``."""
    one, two = (np.sort(data.endog, axis=0) for data in (ours, theirs))
    if np.array_equal(one, two, equal_nan=True):
        same = np.array_equal(_censored(ours), _censored(theirs))
        return "" if same else "censor different values, or differently. Fit both with the same."
    first, second = (listing(list(map(repr, data.names))) for data in (ours, theirs))
    if first != second:
        if sorted(ours.names) == sorted(theirs.names):
            return f"have their responses in different orders: {first} and {second}. Use one."
        return (
            f"are of different data: the responses {first} and {second}. Likelihoods compare only "
            "for the same response, on the same scale."
        )
    if len(one) == len(two):
        same = (one == two) | (np.isnan(one) & np.isnan(two))
        j = int(same.all(axis=0).argmin())
        spans = (f"{np.nanmin(x[:, j]):.6g} to {np.nanmax(x[:, j]):.6g}" for x in (one, two))
        return (
            f"are of different data: both have {len(one)} rows, but other values of "
            f"{ours.names[j]!r} ({' and '.join(spans)}). Fit both to the same values, in the same "
            "units."
        )
    fewer, more = sorted((ours, theirs), key=lambda data: data.nobs)
    sizes = f"are of different data ({ours.nobs} and {theirs.nobs} rows)"
    extra = [name for name in fewer.covariates if name not in more.covariates]
    if len(fewer.kept) == len(more.kept) and extra:
        return (
            f"{sizes}: one dropped the rows that lack a covariate. Fit both to the same rows, as "
            f"in data.dropna(subset={extra!r})."
        )
    return f"{sizes}. Fit both to the same rows."


def setting(name: str, pair: Sequence[Any], remedy: str = "Fit both with the same.") -> str:
    """Return the same for a setting that decides which values are fitted, and how."""
    ours, theirs = (np.asarray(value).tolist() for value in pair)
    if ours == theirs:
        return ""
    return (
        f"have different {name} ({ours!r} and {theirs!r}), so their likelihoods are of different "
        f"data. {remedy}"
    )
