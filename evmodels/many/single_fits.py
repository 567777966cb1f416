"""Series fitted one at a time by the model's own ``fit``, whatever the model is."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..base.likelihood import LikelihoodModel
from ..errors import DataError, DataWarning, KeywordError, held_warnings, listing
from ..inference.batch import Status
from .panel import Panel, Record, filled
from .specification import Specification
from .status import add_doubt

_BY_PARAMETER = ("params", "bse", "pvalues")
#: Words of the input layer's messages, with the status that the batch gives for the same cause.
_CAUSES = {
    "No row is complete": Status.EMPTY,
    "has no values: all are missing": Status.EMPTY,
    "Too few": Status.TOO_FEW,
    "the threshold; it runs": Status.TOO_FEW,
    "is collinear": Status.COLLINEAR,
    "is constant over": Status.COLLINEAR,
    "lacks the categories": Status.COLLINEAR,
    "is constant": Status.CONSTANT,
    "by the same amount": Status.CONSTANT,
}


def messages(caught: list[Warning], category: type[Warning] = Warning) -> str:
    """Join the different messages of a category."""
    return " ".join(dict.fromkeys(str(w) for w in caught if isinstance(w, category)))


def fit_one(spec: Specification, frame: pd.DataFrame) -> Any:
    """Fit one series, with the warnings and errors of a single fit."""
    model = spec.build(frame)
    if isinstance(model, LikelihoodModel):
        for name, column in model.data.covariates.items():
            known = spec.examples.get(name)
            if (
                known is not None
                and str(known.dtype) == "category"
                and column.nunique() < len(known)
            ):
                raise DataError(
                    f"Column {name!r} lacks the categories {listing(known[~known.isin(column)])} "
                    "in this series, so its coefficients would not mean what the others' do."
                )
    return model.fit(**spec.options)


def fit(spec: Specification, panel: Panel) -> Record:
    """Return each series' ``status``, ``reason`` and, if it converged, its ``results``."""
    codes = np.zeros(len(panel), dtype=np.int8)
    reasons, results = filled(len(panel), ""), filled(len(panel), None)
    for i in range(len(panel)):
        with held_warnings() as caught:
            try:
                res = fit_one(spec, panel.frame(i))
                late = getattr(res, "_doubts", [])  # those that only return levels warn of
            except KeywordError:
                raise
            except DataError as error:
                causes = (code for words, code in _CAUSES.items() if words in str(error))
                codes[i], reasons[i] = next(causes, Status.INVALID), str(error)
                continue
            except (ArithmeticError, ValueError) as error:
                codes[i], reasons[i] = Status.NOT_CONVERGED, f"The fit failed: {error!r}"
                continue
        reasons[i] = messages(caught, ConvergenceWarning)
        if res.converged:
            codes[i], results[i] = Status.IRREGULAR if reasons[i] else Status.OK, res
        else:
            codes[i] = Status.BOUND if "ran to its bound" in reasons[i] else Status.NOT_CONVERGED
        if doubt := " ".join([messages(caught, DataWarning), *late]).strip():
            add_doubt(codes, reasons, i, doubt)
    return {"status": codes, "reason": reasons, "results": results}


def _labelled(res: Any, member: str) -> pd.Series:
    """A member with a number for each parameter; empty if the model has no such thing."""
    values = getattr(res, member, None)
    return values if isinstance(values, pd.Series) else pd.Series(dtype=float)


def tabulate(record: Record, names: list[str]) -> Record:
    """Add the estimates, with NaN for whatever a fit does not have."""
    count = len(record["results"])
    out: Record = {name: np.full((count, len(names)), np.nan) for name in _BY_PARAMETER}
    out |= {name: np.full(count, np.nan) for name in ("llf", "edf")}
    out["nobs"], out["resolution"] = np.zeros(count, dtype=np.int64), np.zeros(count)
    for i, res in enumerate(record["results"]):
        if res is None:
            continue
        if unknown := [name for name in _labelled(res, "params").index if name not in names]:
            record["status"][i], record["results"][i] = Status.INVALID, None
            record["reason"][i] = f"Unlike the others, this fit has {listing(unknown)}."
            continue
        for member in _BY_PARAMETER:
            out[member][i] = _labelled(res, member).reindex(names)
        for member in ("llf", "edf", "nobs"):
            out[member][i] = getattr(res, member, np.nan)
        out["resolution"][i] = np.max(getattr(res.model, "resolution", 0.0))
    missing = np.isnan(out["pvalues"]) & (out["bse"] > 0)  # as for a model without a likelihood
    out["pvalues"][missing] = 2 * special.ndtr(-abs(out["params"][missing] / out["bse"][missing]))
    return record | out
