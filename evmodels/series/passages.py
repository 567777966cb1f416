"""One column of a record, read with its times and a threshold."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import (
    DataError,
    DataWarning,
    listing,
    warn,
)
from ..formula.columns import get_column
from ..formula.containers import as_frame, as_pandas, is_table, measured
from ..formula.keywords import check_level, sign_of
from ..formula.parsing import right_side
from ..formula.reading import FormulaInput, prepare
from .dates import record_times
from .quantile import Quantile
from .record import Clock, read_column


class Passages:
    """One column of a record in time order, and the rows at which it passes a threshold."""

    def __init__(
        self, series: Any, threshold: Any, column: Any, extreme: str, events: bool = False
    ) -> None:
        self.sign = sign_of(extreme)
        source, series, frame = series, as_pandas(series), None
        if column is not None or is_table(series):
            frame = as_frame(series)
            if column is None:
                column = _only_column(measured(frame, source), threshold)
            series = get_column(frame, column).rename(column)
            threshold = get_column(frame, threshold) if isinstance(threshold, str) else threshold
        if isinstance(threshold, Quantile):
            threshold = _quantile_levels(threshold, series, frame, self.sign)
        read, level = read_column(
            series, threshold if np.ndim(threshold) else check_level(threshold)
        )
        times, doubt = record_times(frame, read.index)
        if doubt:
            warn(doubt, DataWarning)
        self.name, self.clock = read.name, Clock.of(times, events)
        order = self.clock.order
        self.times, self.values, self.level = (times[order], read.to_numpy()[order], level[order])
        self.present = ~np.isnan(self.values)
        self.constant = float(level[0]) if np.all(level == level[0]) else None
        self.rows = np.flatnonzero(self.sign * (self.values - self.level) > 0)
        if not len(self.rows):
            raise DataError(
                f"No value of column {self.name!r} is {'above' if self.sign > 0 else 'below'} the "
                f"threshold; they run from {read.min():g} to {read.max():g}. Choose a threshold "
                "inside that range."
            )


def _only_column(frame: pd.DataFrame, threshold: Any) -> Any:
    """The one column that is not the threshold's, nor used by its formula."""
    used = right_side(threshold.formula).values if isinstance(threshold, Quantile) else ()
    names = [
        x
        for x in frame.columns
        if x not in used and not (isinstance(threshold, str) and x == threshold)
    ]
    if len(names) != 1:
        raise DataError(
            f"The table has several columns ({listing(frame.columns)}). Name the one to decluster "
            "with column=."
        )
    return names[0]


def _quantile_levels(quantile: Quantile, series: Any, frame: Any, sign: float) -> Array:
    """The threshold at each row; NaN where the row is incomplete."""
    values = read_column(series)[0]
    table = pd.DataFrame(index=values.index) if frame is None else frame
    given = FormulaInput("_values ~ 1", table.assign(_values=values.to_numpy()), {})
    data = prepare(given, formulas={"threshold": quantile.formula}, outliers=False)
    data.names, levels = [str(values.name)], np.full(len(values), np.nan)
    order = Clock.of(record_times(frame, values.index)[0][data.kept], events=True).order
    levels[data.kept] = quantile._fit(data, sign, order).levels
    return levels
