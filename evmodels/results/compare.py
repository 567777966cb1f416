"""A table of information criteria for several fits to the same data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, check_choice, checks_keywords, warn
from .likelihood import LikelihoodResults


@checks_keywords
def compare(*fits: Any, criterion: str = "aic") -> pd.DataFrame:
    """Rank fits to the same data by an information criterion.

    Parameters
    ----------
    *fits : results
        Two or more, or one list of them, or one dict whose keys label them. They need not be
        nested, but their likelihoods must be of the same rows and the same thresholds.
    criterion : {"aic", "bic"}

    Returns
    -------
    DataFrame
        ``edf``, ``llf``, ``aic``, ``bic``, the criterion's ``delta`` from the best, the Akaike or
        Schwarz ``weight``, and ``converged``, best first. A fit that did not converge comes last
        and has no weight.

    Examples
    --------
    >>> import evmodels as evm
    >>> levels = evm.datasets.load("fremantle")
    >>> sides = ["1", "year", "year + soi"]
    >>> fits = [evm.GEV.from_formula(f"sealevel ~ {side}", levels).fit() for side in sides]
    >>> evm.compare(fits)[["edf", "aic", "delta", "weight"]].round(2)
                           edf    aic  delta  weight
    model
    sealevel ~ year + soi  5.0 -97.80   0.00    0.95
    sealevel ~ year        4.0 -91.83   5.97    0.05
    sealevel ~ 1           3.0 -81.13  16.66    0.00
    """
    check_choice("criterion", criterion, ("aic", "bic"))
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    results = list(given.values() if isinstance(given, Mapping) else given)
    if len(results) < 2 or not all(isinstance(res, LikelihoodResults) for res in results):
        raise DataError("compare takes two or more results of likelihood models, from their fit().")
    for res in results[1:]:
        results[0]._check_comparable(res)
    if any(res._groups for res in results):
        warn("AIC and BIC ignore the groups, and so favour larger models. Use compare_lr_test.")
    labels = list(given) if isinstance(given, Mapping) else _labels(results)
    table = pd.DataFrame(
        [(res.edf, res.llf, res.aic, res.bic) for res in results],
        pd.Index(labels, name="model", tupleize_cols=False),
        ["edf", "llf", "aic", "bic"],
    )
    converged = np.array([res.converged for res in results])
    score = table[criterion].where(converged)
    table["delta"] = score - score.min()
    odds = np.exp(-table["delta"] / 2)
    table["weight"], table["converged"] = odds / odds.sum(), converged
    return table.sort_values("delta", kind="stable")


def _labels(results: list[LikelihoodResults]) -> list[str]:
    """Describe each fit by its formulas, fixed values, and whatever else tells it from the rest."""
    kinds = [_kind(res) for res in results]
    labels = []
    for res, kind in zip(results, kinds, strict=True):
        data = res.model.data
        parts = [kind] * (len(set(kinds)) > 1)
        parts += [f"{name} ~ {data.formulas[j].text.strip()}" for j, name in enumerate(data.names)]
        parts += [
            f"{key} ~ {side.text.strip()}"
            for key, side in data.formulas.items()
            if isinstance(key, str) and not side.constant
        ]
        labels.append(", ".join(parts + [f"{k} = {v:g}" for k, v in res.fixed.items()]))
    counts = Counter(labels)
    return [f"{x} [{i}]" if counts[x] > 1 else x for i, x in enumerate(labels)]


def _kind(res: LikelihoodResults) -> str:
    family = getattr(res.model, "family_name", None)
    return family if isinstance(family, str) else res._kind
