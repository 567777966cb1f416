"""The one check of every model's levels against the record from which they come."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._typing import Array, Number
from ..errors import ExtrapolationWarning, warn
from .history import History, Passages

#: A period of over so many records' lengths is noted, and of over so many warned of.
NOTED, WARNED = 5, 50
#: A level is far if it is so many times the record. For data with no true zero it is far too if
#: it lies as many ranges of the yearly extremes beyond the record.
_TIMES = 3
#: The record refutes a fit that gives one of its years, of these ranks, a chance below this.
RANKS, _REFUTED = (1, 3, 10), 0.001
#: Fewer years than this show neither such a range nor that a fit is wrong.
FEWEST_YEARS = 5


@dataclass(frozen=True)
class Extent:
    """What a record shows of one response, or with arrays of many.

    Attributes
    ----------
    years : float
    least, mildest, highest : float
        Signed: the least value, the least yearly extreme or NaN, and the record.
    refutation : str
        What its years say against the fit.
    capped : bool
        Whether the record is only known to be beyond ``highest``, so that a level may lie further.
    """

    name: str
    sign: float
    years: Number
    least: Number
    mildest: Number
    highest: Number
    refutation: str = ""
    capped: bool = False

    @classmethod
    def of(cls, history: History, passages: list[Passages] | None) -> list[Extent]:
        """Return each response's."""
        found = []
        for j, extremes in enumerate(history.extremes.T):
            name, sign, tops = history.names[j], history.signs[j], extremes[extremes == extremes]
            mildest = tops.min() if len(tops) >= FEWEST_YEARS else np.nan
            facts = history.spans[:, j].sum(), np.nanmin(history.values[:, j]), mildest, tops.max()
            said = _refutation(name, sign, passages[j]) if passages else ""
            capped = history.ceilings is not None and np.any(history.values >= history.ceilings)
            found.append(cls(name, sign, *facts, said, bool(capped)))
        return found

    @property
    def bound(self) -> Array:
        """The signed level beyond which an estimate is far from the data."""
        times = _TIMES ** (1 + self.capped)
        positive = (self.highest > 0) & ~np.less(self.mildest, -self.highest)
        reach = np.where(self.highest > self.mildest, self.highest - self.mildest, np.inf)
        return np.minimum(
            np.where(positive, times * self.highest, np.inf), self.highest + times * reach
        )

    def crosses(self, signed: Array) -> Array:
        """Say which signed levels have a sign that no value of the record has."""
        other = ((signed > 0) & (self.highest <= 0)) | ((signed < 0) & (self.least >= 0))
        return other & np.isfinite(signed)

    def far(self, what: str) -> str:
        """Return the message for something that lies beyond the ``bound``."""
        word = "largest" if self.sign > 0 else "least"
        return (
            f"{what} lies far beyond the {word} value of {self.name!r}, "
            f"{self.sign * self.highest:.4g}. A shape that the record hardly determines does that. "
            "Do not design by it unless the tail is known to be so heavy. More data would "
            "steady it, or a prior on the shape as in evm.AutoModel."
        )

    def doubts(self, periods: Array, levels: Array) -> Iterator[Warning]:
        """Yield one warning for each cause, given the levels and any limits in further columns."""
        signed = self.sign * levels
        if self.refutation:
            yield ConvergenceWarning(self.refutation)
        if (far := signed[:, :1] > self.bound).any():
            yield ExtrapolationWarning(self.far(f"A level of {levels[:, :1][far][0]:.4g}"))
        if (crossed := self.crosses(signed)).any():
            what = "level" if crossed[:, 0].any() else "limit"
            level = levels.T[crossed.T][0]
            side = "negative" if level < 0 else "positive"
            yield ExtrapolationWarning(
                f"A {what} of {level:.4g} is {side}, and no value of {self.name!r} is. If the "
                "variable cannot cross zero, fit the logarithm of its size."
            )
        if (longest := _longest(periods)) > WARNED * self.years:
            yield ExtrapolationWarning(self._beyond(longest))

    def _beyond(self, period: float) -> str:
        return (
            f"A period of {period:,.6g} years is {period / self.years:,.0f} times the "
            f"{self.years:.3g} years of the record. So far out, the answer rests on the form of "
            "the model and not on the data."
        )

    def check(self, table: pd.DataFrame, periods: Array, levels: Array | None = None) -> None:
        """Warn of what is wrong with a table's levels, and put the notes in its ``attrs``."""
        levels = np.empty((0, 1)) if levels is None else levels
        doubts = list(self.doubts(periods, levels))
        notes = [str(doubt) for doubt in doubts]
        if NOTED * self.years < (longest := _longest(periods)) <= WARNED * self.years:
            notes.append(self._beyond(longest))
        for doubt in doubts:
            warn(str(doubt), type(doubt))
        if notes:
            table.attrs["notes"] = list(dict.fromkeys([*table.attrs.get("notes", ()), *notes]))


def _longest(periods: Array) -> float:
    return float(np.max(periods, initial=0, where=np.isfinite(periods)))


def refutes(rank: int, expected: Number, years: Number) -> Array:
    """Say if a fit is refuted that expects so many years beyond the record's value of a rank."""
    chance = np.minimum(special.gammainc(rank, expected), special.gammaincc(rank, expected))
    return (chance < _REFUTED) & (years >= max(FEWEST_YEARS, 3 * rank))


def refuted(name: str, value: float, rank: int, expected: float) -> str:
    """Return the message for that."""
    error = "mild" if expected < rank else "extreme"
    return (
        f"The record refutes the fit of {name!r}, whose levels are probably too {error}. It "
        f"expects {expected:.2g} years as extreme as that of {value:.4g}, and there "
        f"{'is' if rank == 1 else 'are'} {rank}. Look at plot_qq(), and compare a fit to the "
        "yearly extremes: shorter blocks and low thresholds mix the seasons."
    )


def _refutation(name: str, sign: float, passages: Passages) -> str:
    rows = passages.rarest()
    for rank in (k for k in RANKS if k <= len(rows)):
        expected = passages.expected(passages.hazards[row := rows[rank - 1]])
        if expected > rank:  # years that tie with it are as extreme
            rank = int(np.sum(passages.hazards[rows] <= passages.hazards[row]))
        if refutes(rank, expected, passages.spans.sum()):
            return refuted(name, sign * passages.values[row], rank, expected)
    return ""
