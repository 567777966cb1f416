"""The automatic model, as users make it."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import signal

from ..._typing import Array
from ...base.yearly import doubt, read_exposure, table_of
from ...errors import DataError, check_choice
from ...formula import prepare
from ...formula.keywords import sign_of
from ...series import exposure, origin
from ...series.storms import Runs
from .choice import KINDS
from .record import FINE, WHOLE, RecordModel
from .results import AutoResults

#: So many undated rows, which follow each other so closely, are no yearly extremes.
_MANY, _CORRELATED = 200, 0.3


class AutoModel(RecordModel):
    """From a record to a design value, with the method and its settings chosen for you.

    It fits the greatest storms of a daily or finer record, and otherwise the yearly extremes, with
    a prior that holds the shape to what long records show. Design by ``predictive_level``.

    Parameters
    ----------
    endog : array-like
        Yearly maxima or minima; a record with times; or the table of :func:`block_extremes` or
        :func:`peaks`. Rows without times are taken as years, unless ``per_year`` or ``years`` says
        otherwise. With :meth:`from_formula`, the right side is ``1``.
    extreme : {"max", "min"}, optional
        The default is that of a table of extremes, and otherwise ``"max"``.
    kind : {"flood", "rain", "sea", "wave", "wind", "temperature"}, optional
        What the variable is, which sets the prior. ``"sea"`` is the sea's level. ``"heat"`` and
        ``"cold"`` are the same as ``"temperature"``. Give it if you can: without it, yearly floods
        and rain come out somewhat low, and temperatures high.
    run : str, Timedelta or int, optional
        A storm's peak is the most extreme value within this time on either side; 48 hours by
        default.
    per_year, years : float, optional
        The number of rows in a year, or the time that was observed, where the times do not show it.
        With ``years``, up to 180 undated rows a year are taken as the peaks of separate storms.
    missing : {"drop", "raise"}

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.AutoModel(evm.datasets.load("rain")["rain"]).fit()
    >>> res.predictive_level([20, 100]).round()
       period  estimate
    0    20.0      71.0
    1   100.0      93.0
    """

    def __init__(
        self,
        endog: Any,
        *,
        extreme: str | None = None,
        kind: str | None = None,
        run: Any = None,
        per_year: float | None = None,
        years: float | None = None,
        missing: str = "drop",
    ) -> None:
        self.kind = kind if kind is None else check_choice("kind", kind, [x for x in KINDS if x])
        table, self.run = table_of(endog), run
        self.data = data = prepare(endog, missing=missing, groups=True)
        if not data.formulas[0].constant:
            raise DataError(
                f"AutoModel takes no covariates, so the right side for {data.names[0]!r} must be "
                "1. For a trend use evm.GEV.from_formula, or evm.GPD.from_formula."
            )
        self.extreme = origin.extreme_of(table, data.names, extreme, None)
        self._sign = sign_of(self.extreme)
        self._read_time(table, per_year, years)
        if run is not None:
            Runs.of(self.exposure.storm_clock(), run)
        if self._yearly:
            self._check_years()

    def _read_time(self, table: Any, per_year: Any, years: Any) -> None:
        """Tell the extremes of blocks from peaks and from a whole record."""
        data = self.data
        self._of_peaks = bool(origin.described(table, "peaks"))
        found = exposure.of_blocks(table, origin.times_of(table, data.index, data.kept), data.kept)
        rate = found.stated(data.nobs, per_year, years).per_year
        self._of_blocks = not self._of_peaks and (
            bool(origin.described(table, "blocks")) or (rate == 1 and found.per_year == 1)
        )
        infer: Any = (
            exposure.of_blocks if self._of_blocks else partial(exposure.of_rows, storms=True)
        )
        self.exposure = read_exposure(data, table, infer, per_year, years)
        if self.exposure.per_year is None and not self._of_peaks and found.per_year is None:
            reason = found.reason if "several" in found.reason else self.exposure.reason
            self.exposure = exposure.Exposure(None, reason)
        sparse, clock = self._rows_a_year() <= FINE, self.exposure.clock
        if clock is not None and clock.sampling is not None:
            self._of_events = clock.observe(np.ones(data.nobs, dtype=bool)).kind == "events"
            self._of_events &= sparse
        else:  # a few undated rows in a stated time are separate storms
            self._of_peaks |= sparse and years is not None and not self._of_blocks
            self._of_events = self._of_peaks
        if data.nobs < WHOLE * self._rows_a_year():
            doubt(
                data,
                f"The record of {data.names[0]!r} is shorter than a year, and the other seasons "
                "are taken to be like those observed. Give at least a whole year.",
            )

    def _check_years(self) -> None:
        """Warn if rows that were taken as years cannot be."""
        name, y, years = self.data.names[0], self.data.endog[:, 0], self._year_of_rows
        if (rows := np.median(np.unique(years, return_counts=True)[1])) > 1.5:
            doubt(
                self.data,
                f"Column {name!r} has {rows:g} rows in most years, and each is taken as a year of "
                "its own. Give the rows their times or, for several stations, use evm.fit_many.",
            )
        elif len(y) > _MANY and years.min() < 1000 and _follow_each_other(y):
            doubt(
                self.data,
                f"The {len(y):,} rows of {name!r} have no times, so each is taken as a year's "
                "extreme, but they follow each other as a series does. Give them a time index, or "
                "pass per_year=.",
            )

    def _again(self, rows: Any, **changes: Any) -> AutoModel:
        other = super()._again(rows, **changes)
        vars(other).update({k: x for k, x in vars(self).items() if k.startswith("_of_")})
        return other

    def fit(self) -> AutoResults:
        """Choose the method and fit it. The same data always give the same numbers.

        Returns
        -------
        AutoResults

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.AutoModel(evm.datasets.load("portpirie")["sealevel"], kind="sea").fit().basis
        'yearly maxima'
        """
        return AutoResults(self, self._choose())


def _follow_each_other(values: Array) -> bool:
    rest = signal.detrend((values - values.mean()) / values.std())
    return bool(rest[1:] @ rest[:-1] > _CORRELATED * (rest @ rest) + 1e-9)
