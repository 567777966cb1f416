"""From a panel to the record of its fits."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import SHORT, SHORT_RECORD, DataError, DataWarning, check_limit, warn
from ..formula.keywords import sign_of
from ..inference.batch import Status
from ..inference.batch.ragged import Ragged
from ..series import origin
from . import data_checks, extents, single_fits, status
from .batched import Sample, report
from .panel import Panel, Record, Workers
from .specification import Specification

#: The most series in memory, and the most entries in all their covariances.
MAX_SERIES, MAX_ENTRIES = 3_000_000, 50_000_000


def check_size(spec: Specification, series: int, rows: int) -> None:
    """Refuse data without values, or results that memory could not hold."""
    if not series or not rows:
        raise DataError(f"The data hold {series} series and {rows} rows: there is nothing to fit.")
    remedy = "Use a Dask-backed DataArray, or fit the series in parts."
    check_limit("The number of series", series, MAX_SERIES, remedy)
    what = "The number of series times the square of the number of parameters"
    check_limit(what, series * len(spec.names or "") ** 2, MAX_ENTRIES, remedy)


def check_tail(spec: Specification, data: Any) -> None:
    """Warn of block minima in a model of maxima, and the reverse."""
    about = origin.described(data, "blocks")
    if about and spec.univariate and sign_of(about["extreme"]) != spec.sign:
        warn(f"The data are block {about['extreme']}ima. Check the model.", DataWarning)
    elif about.get("extreme") == "min" and spec.inherits_tail and "extreme" not in spec.keywords:
        warn(
            "The data are block minima, and their upper tail is fitted. Pass extreme='min', or "
            "extreme='max' if they were negated.",
            DataWarning,
        )


def fields(spec: Specification) -> dict[str, tuple[type, tuple[str, ...]]]:
    """Return the type of each array of a record, and its axes after that of the series."""
    common: dict[str, tuple[type, tuple[str, ...]]] = {
        "params": (float, ("param",)),
        "bse": (float, ("param",)),
        "pvalues": (float, ("param",)),
        "llf": (float, ()),
        "edf": (float, ()),
        "nobs": (np.int64, ()),
        "status": (np.int8, ()),
        "reason": (object, ()),
        "resolution": (float, ()),
    }
    if not spec.batched:
        return common | {"results": (object, ())}
    common |= dict.fromkeys(["centres"] * bool(spec.centred), (float, ("param",)))
    common |= dict.fromkeys(["scaling_centres"] * spec.scales, (float, ("param",)))
    common |= dict.fromkeys(["freedom"] * (spec.groups is not None), (float, ()))
    common |= {name: (kind, ()) for name, kind in extents.FIELDS.items()}
    return common | {
        "coef": (float, ("param",)),  # of the upper tail, on the link scale
        "root": (float, ("param_root", "param")),
        "rows": (np.int64, ()),
        "threshold": (float, ()),  # NaN if it varies
        "moved": (float, ()),  # towards the extremes, to allow for rounding
        "per_year": (float, ()),
        "why_no_year": (object, ()),
    }


def fit(spec: Specification, panel: Panel, workers: Workers) -> Record:
    """Fit every series. If the names of the parameters were not known, they are afterwards."""
    blocks = panel.blocks(spec.batched)
    task = _fit_batch if spec.batched else single_fits.fit
    record = workers.map(task, blocks, ((spec, panel.part(run)) for run in blocks), "fit_many")
    if spec.batched:
        return record
    if spec.names is None:
        spec.learn_names(record["results"])
    return single_fits.tabulate(record, spec.names or [])


@np.errstate(all="ignore")
def _fit_batch(spec: Specification, panel: Panel) -> Record:
    sample = Sample(spec, panel)
    fits = sample.solve()
    own = {"centres": sample.centres, "scaling_centres": sample.scaling_centres}
    own = {name: x for name, x in own.items() if name in fields(spec)}
    if spec.groups is not None:
        own["freedom"] = sample.pool(fits)
    codes, reasons = (
        fits.status,
        np.array([x.reason(spec.distribution) for x in Status], object)[fits.status],
    )
    if (
        spec.penalty is None
        and spec.distribution.shapes
        and spec.distribution.shapes[0].name not in spec.fixed
    ):
        failed = (codes == Status.BOUND) | (codes == Status.NOT_CONVERGED)
        reasons[failed & (sample.nobs <= SHORT)] += SHORT_RECORD
    reasons[list(sample.reasons)] = list(sample.reasons.values())
    if sample.threshold is not None:
        reasons[codes == Status.TOO_FEW] = (
            "Too few values pass the threshold. Make it less extreme."
        )
    if sample.per_year is not None:
        bad = ~((sample.per_year > 0) & (sample.per_year < np.inf)) & (sample.rows > 0)
        codes[bad], reasons[bad] = Status.INVALID, "per_year must be a number above 0."
    if spec.keywords.get("missing") == "raise":
        gaps = sample.rows < panel.counts
        codes[gaps] = Status.INVALID
        reasons[gaps] = "Values are missing. Fill them in, or use missing='drop'."
    for series, message in sample.faults.items():
        codes[series], reasons[series] = Status.INVALID, message
    tried = codes <= Status.NOT_CONVERGED
    per_year, unknown, notes = data_checks.rows_per_year(sample, tried)
    for series, message in [
        *data_checks.doubts(sample, tried),
        *notes,
        *data_checks.pooling(sample, fits),
    ]:
        status.add_doubt(codes, reasons, series, message)
    threshold = np.full(len(panel), np.nan)
    if sample.threshold is not None and len(sample.threshold):
        layout = Ragged(sample.rows[sample.rows > 0])
        low, high = layout.min(sample.threshold), layout.max(sample.threshold)
        threshold[sample.rows > 0] = np.where(low == high, low, np.nan)
    edf = np.full(len(panel), float(fits.coef.shape[1] - len(spec.fixed)))
    numbers = {"llf": fits.llf, "edf": edf, "coef": fits.coef, "root": fits.root} | own
    numbers |= report(spec, numbers)
    for values in numbers.values():
        values[~status.fitted(codes)] = np.nan
    numbers |= extents.measure(sample, fits, status.fitted(codes), per_year)
    return numbers | {
        "nobs": np.where(status.fitted(codes), sample.nobs, 0),
        "status": codes,
        "reason": reasons,
        "rows": sample.rows,
        "threshold": threshold,
        "moved": sample.moved,
        "resolution": sample.steps,
        "per_year": per_year,
        "why_no_year": unknown,
    }
