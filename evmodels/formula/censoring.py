"""Responses that are known only within bounds, and how a simulated one would have been recorded."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, checked, listing
from .columns import BOUND, as_numbers, tidy
from .containers import as_frame, as_series, with_labels

#: The keywords of a model that take limits.
KEYWORDS = ("censor_below", "censor_above", "perception")


def as_bounds(column: pd.Series, name: str) -> Array:
    """Return a column as floats, among which infinities may stand."""
    if (column := tidy(column)).dtype.kind == "f":
        return column.to_numpy(float, copy=True)
    return as_numbers(column, name)


@checked
class Interval:
    """A response that is known, in each row, to lie from ``lower`` to ``upper``.

    Give it to a model of one variable, or write ``Interval(lower, upper) ~ year`` in a formula.

    Parameters
    ----------
    lower, upper : array-like or float
        Equal where the value was measured. An end that is infinite, NaN or None is open. A row with
        both ends open is missing.
    perception : array-like or float, optional
        The same as the model's keyword: the least extreme value that each row would have recorded.

    Examples
    --------
    >>> import numpy as np
    >>> import evmodels as evm
    >>> gauged = evm.datasets.load("fox")["berlin"].to_numpy()
    >>> lower = np.r_[[-np.inf] * 49, 7.5, gauged]  # in 50 earlier years, one flood passed 7
    >>> upper = np.r_[[7.0] * 49, 8.5, gauged]
    >>> evm.GEV(evm.Interval(lower, upper, np.r_[[7.0] * 50, [0.0] * 33])).fit().nobs
    83
    """

    def __init__(self, lower: Any, upper: Any, perception: Any = None) -> None:
        given = {"lower": lower, "upper": upper, "perception": perception}
        if not np.ndim(lower) and not np.ndim(upper):
            raise DataError("Interval takes columns, with a lower and an upper end for each row.")
        table = as_frame({k: np.nan if x is None else x for k, x in given.items()}, "an Interval")
        low, high, seen = (as_bounds(table[name], name) for name in given)
        low[np.isnan(low)], high[np.isnan(high)] = -np.inf, np.inf
        if (wrong := (low > high) | (low == np.inf) | (high == -np.inf)).any():
            raise DataError(
                f"The lower end of the Interval is above the upper, or infinite on the wrong side, "
                f"in rows {listing(table.index[wrong])}. Correct them."
            )
        self.lower, self.upper, self.perception = low, high, None if perception is None else seen
        labelled = [x for x in map(with_labels, given.values()) if isinstance(x, pd.Series)]
        self.index = table.index if labelled else None
        names = {getattr(x, "name", None) for x in (lower, upper) if np.ndim(x)}
        self.name = str(name) if len(names) == 1 and (name := names.pop()) is not None else "y"

    @classmethod
    def from_text(cls, values: Any) -> Interval:
        """Read a column in which text such as ``"<300"`` or ``">5.5"`` stands among the numbers.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.Interval.from_text(["<300", "412", ">900"]).upper.tolist()
        [300.0, 412.0, inf]
        """
        column = as_series(values).astype(object)
        marks = [BOUND.fullmatch(x) if isinstance(x, str) else None for x in column]
        plain = column.where([not x for x in marks], [x and x[2] for x in marks])
        numbers = pd.Series(as_numbers(plain, column.name or "y"), column.index, name=column.name)
        below, above = (
            np.array([bool(x and re.match(side, x[1])) for x in marks]) for side in ("[<≤]", "[>≥]")
        )
        return cls(numbers.mask(below), numbers.mask(above))

    @classmethod
    def _of(cls, data: Any) -> Interval | None:
        """The data as an Interval, if they are one or SciPy's ``CensoredData``."""
        if type(data).__name__ != "CensoredData":
            return data if isinstance(data, Interval) else None
        exact, left, right, both = data._uncensored, data._left, data._right, data._interval
        lower = np.r_[exact, np.full(len(left), -np.inf), right, both[:, 0]]
        return cls(lower, np.r_[exact, left, np.full(len(right), np.inf), both[:, 1]])

    @property
    def _standing(self) -> Any:
        """A value that stands for each row, with the rows' labels if they have any."""
        values = middles(self.lower, self.upper)
        return values if self.index is None else pd.Series(values, self.index, name=self.name)

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        return f"<Interval of {len(self)} rows, {np.sum(self.lower == self.upper)} measured>"


@np.errstate(invalid="ignore")
def middles(lower: Array, upper: Array) -> Array:
    """Return each interval's middle, or its only finite end, or NaN."""
    found = np.where(
        np.isinf(lower), upper, np.where(np.isinf(upper), lower, lower / 2 + upper / 2)
    )
    return np.where(lower == upper, lower, np.where(np.isinf(found), np.nan, found))


@dataclass(frozen=True)
class Censoring:
    """What is known of each value, and what could have been. The arrays are shaped as ``endog``.

    Attributes
    ----------
    lower, upper : ndarray
        Equal where the value was measured, and NaN where it is missing.
    floor, ceiling : ndarray
        A value beyond one of these is recorded only as being so.
    perception : ndarray
        The limit on the side away from the extremes, or NaN. :meth:`settled` adds it to those.
    edge, width : ndarray
        Between them, a row with a width would be recorded as a cell of that size, from ``edge``.
    """

    lower: Array
    upper: Array
    floor: Array
    ceiling: Array
    perception: Array
    edge: Array
    width: Array

    @classmethod
    def of(cls, values: Array, interval: Interval | None, limits: dict[str, Array]) -> Censoring:
        """Apply the limits, which are given by keyword for each row, to values or an Interval."""
        ends = (values, values) if interval is None else (interval.lower, interval.upper)
        lower, upper = (np.array(x).reshape(values.shape) for x in ends)
        below, above, seen = (
            np.broadcast_to(np.reshape(limits.get(key, np.nan), (-1, 1)), values.shape)
            for key in KEYWORDS
        )
        if np.any(below >= above):
            raise DataError("censor_below must be less than censor_above.")
        # A value at a limit was measured, unless none is beyond it: the record then stops there.
        under = (upper < below) | ((upper == below) & ((lower < upper) | ~np.any(upper < below)))
        over = (lower > above) | ((lower == above) & ((lower < upper) | ~np.any(lower > above)))
        lower = np.where(under, -np.inf, np.where(over, above, lower))
        upper = np.where(over, np.inf, np.where(under, below, upper))
        floor, ceiling = np.fmax(below, -np.inf), np.fmin(above, np.inf)
        return cls(lower, upper, floor, ceiling, seen, lower, np.zeros(values.shape))

    @property
    def values(self) -> Array:
        """A value that stands for each."""
        return middles(self.lower, self.upper)

    @property
    def hidden(self) -> Array:
        """Which values were not measured."""
        return self.lower < self.upper

    def take(self, rows: Any) -> Censoring:
        """Select rows."""
        return Censoring(*(x[rows] for x in vars(self).values()))

    def signed(self, sign: float, origin: Any = 0.0) -> Array:
        """Return the first column's bounds and floor as an upper tail's, less ``origin``."""
        own = (
            (self.lower, self.upper, self.floor)
            if sign > 0
            else (self.upper, self.lower, self.ceiling)
        )
        return sign * (np.array(own)[..., 0] - origin)

    @np.errstate(invalid="ignore")
    def settled(self, sign: float, index: pd.Index) -> tuple[Censoring, bool]:
        """Find each row's limits of recording; say too if some had to be guessed."""
        limits, guessed = [self.floor, -self.ceiling], False
        sides = [(self.lower, self.upper), (-self.upper, -self.lower)]
        own = int(sign < 0)
        if (unseen := (sides[own][1] < sign * self.perception) & (sides[own][0] > -np.inf)).any():
            raise DataError(
                f"Rows {listing(index[unseen.any(axis=1)])} hold values short of their perception, "
                "which could not have been recorded. Lower it there, or to censor them use "
                f"{KEYWORDS[own]}=."
            )
        limits[own] = np.fmax(limits[own], sign * self.perception)
        for j, (near, far) in enumerate(sides):
            # An open row without a limit shows its own, which all share if none contradicts it.
            if (open_ := (near == -np.inf) & ~(limits[j] >= far)).any():
                shared = np.ptp(far[open_]) == 0 and not np.any(
                    near[near > -np.inf] < far[open_][0]
                )
                limits[j] = np.where(
                    open_ | shared, np.fmax(limits[j], far[open_][0] if shared else far), limits[j]
                )
                guessed = guessed or not shared
        floor, ceiling, width = limits[0], -limits[1], self.upper - self.lower
        cells = np.isfinite(width) & (self.upper > floor) & (self.lower < ceiling)
        return replace(
            self, floor=floor, ceiling=ceiling, width=np.where(cells, width, 0.0)
        ), guessed

    def clip(self, values: Array) -> Array:
        """Return values, shaped as ``endog`` on their last axes, with any beyond a limit at it."""
        return np.clip(values, self.floor, self.ceiling)

    @np.errstate(invalid="ignore", divide="ignore")
    def recording(self, values: Array) -> Censoring:
        """Return what these rows would have recorded of other values."""
        first = self.edge + np.floor((values - self.edge) / self.width) * self.width
        lower = np.where(self.width > 0, np.maximum(first, self.floor), values)
        upper = np.where(self.width > 0, np.minimum(first + self.width, self.ceiling), values)
        under, over = values <= self.floor, values >= self.ceiling
        lower = np.where(under, -np.inf, np.where(over, self.ceiling, lower))
        return replace(
            self, lower=lower, upper=np.where(over, np.inf, np.where(under, self.floor, upper))
        )

    def describe(self, name: str) -> str:
        """Return the summary's count of the censored values."""
        below, above = self.lower == -np.inf, self.upper == np.inf
        kinds = {
            "below a limit": below,
            "above a limit": above,
            "in an interval": self.hidden & ~below & ~above,
        }
        counts = ", ".join(f"{mask.sum()} {kind}" for kind, mask in kinds.items() if mask.any())
        total = np.count_nonzero(self.lower == self.lower)
        return (
            f"{self.hidden.sum()} of the {total} values of {name!r} are censored"
            + f": {counts}" * bool(counts)
            + "."
        )
