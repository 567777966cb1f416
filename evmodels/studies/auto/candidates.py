"""What the usual methods give on the record of an automatic fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...distributions import gev
from ...errors import DataError, held_warnings
from ...models.acer import ACER
from ...models.block import BlockModel
from ...models.gpd import GPD
from .choice import RUN
from .record import RecordModel

PERIODS = np.array([10.0, 20.0, 50.0, 100.0])
_OFTEN = "A best estimate, which on real records is passed more often than it says"


def _methods(model: RecordModel, by_storms: bool) -> dict[str, tuple[Callable[[], Any], str]]:
    """For each usual method that suits the record: how to fit it, and why it is not used."""
    name, sign, extreme = model.data.names[0], model._sign, model.extreme
    maxima = pd.Series(sign * model._whole_years["extreme"].to_numpy(), name=name)
    fewer = " It uses only one value a year." * by_storms

    def yearly(*args: Any, **options: Any) -> Callable[[], Any]:
        return lambda: BlockModel(maxima, gev, extreme=extreme).fit(*args, **options)

    found = {
        "GEV by likelihood": (yearly(), f"{_OFTEN}, with a shape that is mostly noise.{fewer}"),
        "GEV by L-moments": (yearly("lmoments"), f"{_OFTEN}, though a steadier one.{fewer}"),
        "Gumbel": (yearly(fixed={"shape": 0}), f"{_OFTEN}. It cannot learn the shape.{fewer}"),
    }
    if model._of_blocks or model.per_year is None or model.per_year <= 12:
        return found
    times = model.exposure.times
    record = pd.Series(model.data.endog[:, 0], times, name=name)
    run = None if model._of_peaks else model.run or (RUN if record.index.dtype.kind != "i" else 1)
    shared: dict[str, Any] = {"extreme": extreme, "per_year": model.per_year}
    found["GPD, automatic threshold"] = (
        lambda: GPD(record, "auto", run=run, **shared).fit(),
        f"{_OFTEN}, and which moves with the threshold.",
    )
    if not model._of_peaks:
        found["ACER"] = (lambda: ACER(record, **shared).fit(), f"{_OFTEN}. It has no design value.")
    return found


def table(model: RecordModel, by_storms: bool, design: Array, best: Array) -> pd.DataFrame:
    """Return a row for the automatic fit's two answers at the ``PERIODS``, and for each method."""
    rows = {
        "Design value": [*design, True, "It counts the uncertainty, so real years bear it out."],
        "Best estimate": [
            *best,
            False,
            "The same fit's median. The true level is as likely above.",
        ],
    }
    for name, (fit, reason) in _methods(model, by_storms).items():
        with held_warnings() as held:
            try:
                res = fit()
                levels = res.return_level(PERIODS, method="delta")["estimate"].to_numpy()
            except DataError as error:
                rows[name] = [*np.nan * PERIODS, False, f"It cannot be fitted. {error}"]
                continue
        doubts = [str(x).split(". ")[0].rstrip(".") + "." for x in held if "A limit" not in str(x)]
        if not res.converged:
            levels, reason = np.nan * PERIODS, "The fit failed."
        rows[name] = [*levels, False, " ".join([reason, *doubts[:1]])]
    columns = [*(f"{period:g}-year" for period in PERIODS), "used", "reason"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")
