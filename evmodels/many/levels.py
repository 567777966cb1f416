"""Return levels of many series: the request, its blocks, and the series that are asked singly."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import (
    DataError,
    KeywordError,
    check_between,
    check_choice,
    listing,
    read_periods,
    warn,
)
from ..results.intervals import refuse_options
from . import single_fits, status
from .batched_levels import BatchLevels
from .panel import Panel, Record, Workers, filled
from .specification import Specification, seeded

#: The most levels that are held in memory at once.
MAX_LEVELS = 100_000_000
COLUMNS = ("estimate", "lower", "upper")


@dataclass(frozen=True)
class Request:
    """The checked arguments of ``return_level``; ``method=None`` is each model's own default."""

    spec: Specification
    periods: Array
    alpha: float
    method: str | None
    options: dict[str, Any]

    @classmethod
    def read(
        cls, spec: Specification, periods: Any, alpha: float, method: Any, options: dict[str, Any]
    ) -> Request:
        periods = read_periods(periods)
        if spec.univariate and method is not None:
            check_choice("method", method, ("profile", "delta", "bootstrap"))
        if spec.batched and method != "bootstrap":
            refuse_options(options, method or "profile")
        if method == "bootstrap" and spec.univariate:
            options = {"progress": False} | options
        return cls(spec, periods, check_between("alpha", alpha, 0, 1), method, seeded(options))

    @property
    def batched(self) -> bool:
        return self.spec.batched and self.method != "bootstrap"

    @property
    def needs_data(self) -> bool:
        return self.spec.batched and self.method != "delta"

    def check_columns(self, given: list[Any] | None) -> None:
        """Refuse ``newdata`` that lacks a covariate, before any work is done."""
        absent = [name for name in self.spec.examples if name not in (given or [])]
        if absent and self.spec.univariate:
            raise DataError(
                f"The return level depends on {listing([repr(name) for name in absent])}. Give "
                f"the values that you want in newdata, as in newdata={{{absent[0]!r}: [...]}}."
            )


def find(request: Request, panel: Panel | None, record: Record, new: Panel, how: Workers) -> Record:
    """Return ``levels`` by row of ``new``, response, period and column; and a ``note`` by row."""
    blocks = (new if panel is None else panel).blocks(request.batched)
    arguments = (
        (
            request,
            None if panel is None else panel.part(run),
            {name: values[run] for name, values in record.items()},
            new.part(run),
        )
        for run in blocks
    )
    return how.map(_find_block, blocks, arguments, "return levels")


def _find_block(request: Request, panel: Panel | None, record: Record, new: Panel) -> Record:
    spec, size = request.spec, new.edges[-1]
    levels = np.full((size, len(spec.lefts), len(request.periods), 3), np.nan)
    notes, left = filled(size, ""), status.fitted(record["status"]) & (new.counts > 0)
    if request.batched:
        found = BatchLevels(spec, record, new, request.periods, request.alpha)
        levels[:, 0], notes, left = found.delta() if panel is None else found.profile(panel)
    for i in np.flatnonzero(left).tolist():
        if panel is None:
            res = record["results"][i]
        else:
            with single_fits.recording():
                res = single_fits.fit_one(spec, panel.frame(i))
        table = new.frame(i)
        for j, row in enumerate(range(new.edges[i], new.edges[i + 1])):
            levels[row], notes[row] = _ask(request, res, table.iloc[[j]] if table.size else None)
    return {"levels": levels, "note": notes}


def _ask(request: Request, res: Any, row: pd.DataFrame | None) -> tuple[Any, str]:
    """One fit's levels at one row, and what it warned of."""
    if not hasattr(res, "return_level"):
        raise DataError(f"{request.spec.model.__name__} has no return levels. Use .single().")
    given = {"newdata": row, "method": request.method, "alpha": request.alpha}
    arguments = {name: value for name, value in given.items() if value is not None}
    with single_fits.recording() as caught:
        try:
            table = res.return_level(request.periods, **arguments, **request.options)
        except KeywordError:
            raise
        except DataError as error:
            return np.nan, str(error)
    shape = (len(request.spec.lefts), len(request.periods), 3)
    if len(table) != shape[0] * shape[1]:
        raise DataError("This model has several levels for each period. Use .single() for them.")
    return table[list(COLUMNS)].to_numpy().reshape(shape), single_fits.messages(caught)


def announce(levels: Array, notes: Array) -> None:
    """Warn once of the levels that have a note, or raise if there is no level at all."""
    noted = notes.ravel()[notes.ravel() != ""]
    if len(noted) and np.isnan(levels).all():
        raise DataError(noted[0])
    if len(noted):
        warn(
            f"{len(noted)} of {notes.size} sets of return levels are missing or in doubt; see "
            f"their reason. The first: {noted[0]}"
        )


def join_reasons(reasons: Array, notes: Array) -> Array:
    """Put what concerns the levels after what concerns the fit."""
    joined, noted = reasons.copy(), notes != ""
    joined[noted] = [f"{a} {b}".strip() for a, b in zip(reasons[noted], notes[noted], strict=True)]
    return joined
