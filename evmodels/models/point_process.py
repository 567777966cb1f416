"""The Poisson process of the values beyond a threshold, in the parameters of a year's extreme."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..distributions import gev
from ..errors import DataError, DataWarning, held_warnings, listing
from ..estimators.estimate import Estimate
from ..formula.censoring import KEYWORDS
from ..inference.groups import Groups
from ..inference.rows import Rows
from ..laws.tail import FittedTail
from ..likelihood.arguments import DistributionMap
from ..likelihood.points import PointLikelihood
from ..likelihood.scaling import formula as scaling_formula
from ..results import overall
from .threshold.model import ThresholdModel
from .threshold.results import ThresholdResults


class PointProcess(ThresholdModel):
    """The values beyond a threshold as a Poisson process, with the GEV of a year's extreme.

    It uses the data as :class:`GPD` does, but its parameters do not depend on the threshold, and
    one formula moves both how often the threshold is passed and by how much.

    Parameters
    ----------
    endog : array-like
        The whole record or, without covariates, the table of :func:`peaks`. With
        :meth:`from_formula`, the right side drives the location.
    threshold : float, array, Series, str or Quantile
        As for :class:`GPD`. If it varies, the location should follow it.
    scale, shape : str
        Formulas for the log scale and the shape.
    per_year, years : float, optional
        The rows in a year, or the observed time. One must be given, or follow from the times.
    extreme, missing, run, resolution
        As for :class:`GPD`.
    censor_below, censor_above, perception : optional
        As for :class:`GEV`. The response may also be an :class:`Interval`. A row that could only
        have recorded more extreme values than the threshold has its threshold moved there.
    scaling : str
        As for :class:`GEV`.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.PointProcess(evm.datasets.load("rain")["rain"], threshold=30).fit()
    >>> res.params.round(2).to_dict()
    {'loc': 39.56, 'scale': 9.2, 'shape': 0.18}
    """

    distribution = gev

    def __init__(
        self,
        endog: Any,
        threshold: Any = None,
        *,
        scale: str = "1",
        shape: str = "1",
        per_year: float | None = None,
        extreme: str | None = None,
        missing: str = "drop",
        run: Any = None,
        years: float | None = None,
        resolution: float | None = None,
        censor_below: Any = None,
        censor_above: Any = None,
        perception: Any = None,
        scaling: str = "1",
    ) -> None:
        self._read(
            endog,
            threshold,
            {"scale": scale, "shape": shape, "rate": "1"} | scaling_formula(scaling),
            extreme=extreme,
            run=run,
            per_year=per_year,
            years=years,
            missing=missing,
            resolution=resolution,
            limits=dict(zip(KEYWORDS, (censor_below, censor_above, perception), strict=True)),
        )
        with held_warnings():  # they come with each level
            self._rows_a_year()
        if self.passing.rate.poisson and (self._covariates or self.threshold is None):
            raise DataError(
                "Covariates and a varying threshold need the whole record, which shows how long "
                "each of their values lasted. Give that, with run=. For peaks alone use evm.GPD."
            )

    def _decidable(self, levels: Array) -> Array:
        if not (rows := self._undecided(levels)).any():
            return levels
        assert self.record.censoring is not None
        low, high, floor = self.record.censoring.signed(self._sign, levels)
        rise = np.maximum(floor, 0.0)
        rise = np.where((low < rise) & (rise < high), np.where(low >= 0, low, high), rise)
        if (lost := np.isinf(rise) | ((low == rise) & np.isinf(high))).any():
            raise DataError(
                f"Rows {listing(self.record.index[lost])} are only known to be beyond a value that "
                "does not pass the threshold. Choose a less extreme threshold."
            )
        self.record.notes.append(
            f"The threshold of {rows.sum()} rows was moved to what they could have recorded."
        )
        return levels + self._sign * rise

    @cached_property
    def likelihood(self) -> PointLikelihood:
        """What is fitted: the rows, with their parameters."""
        return self._grouped(None)

    def _grouped(self, groups: Groups | None) -> PointLikelihood:
        """Rows with the same covariates, threshold, limits and group are one spell."""
        record, own, known = self.record, self.passing, self.record.censoring
        kinds = [*record.covariates.values(), own.edges]
        kinds += [known.ceiling[:, 0], known.floor[:, 0]] if known else []
        table = pd.DataFrame(dict(enumerate(kinds + ([groups.codes] if groups else []))))
        codes = table.groupby(list(table), observed=True, sort=False).ngroup().to_numpy()
        years = np.bincount(codes, self.exposure.durations) / (self.per_year or np.nan)
        rows = np.r_[np.flatnonzero(own.passed), np.unique(codes, return_index=True)[1]]
        unit = float(np.abs(own.observed.values - own.observed.origin).mean())
        return PointLikelihood(
            names=record.names,
            parameters=DistributionMap.of(gev, record, own.sign, unit).take(rows),
            observed=own.observed,
            groups=groups and groups.take(rows),
            thresholds=own.sign * own.edges[rows],
            years=np.r_[np.zeros(self.data.nobs), years],
            known=known and known.take(rows),
            slack=max(own.moved, 0.0),
        )

    def _margins_a_year(self) -> float:
        return 1.0

    def _results(self, estimate: Estimate[PointLikelihood]) -> PointProcessResults:
        return PointProcessResults(self, estimate)


class PointProcessResults(ThresholdResults):
    """The results of :class:`PointProcess`.

    ``params``, ``predict`` and ``to_scipy`` are those of a year's extreme. ``resid``, ``simulate``
    and the plots are about the exceedances, as for a GPD. A bootstrap draws their number too.
    """

    model: PointProcess
    _likelihood: PointLikelihood

    def _diagnose(self) -> None:
        super()._diagnose()
        thresholds = self._likelihood.thresholds
        if self.converged and np.ptp(thresholds) > 0:
            edges = np.unique(np.quantile(thresholds[: self.nobs], [0.2, 0.4, 0.6, 0.8]))
            seen, codes = self._likelihood.years == 0, np.searchsorted(edges, thresholds)
            if overall.contradicts(codes, seen, self._likelihood.expected(self._fit)):
                self._caveat(
                    "The fit expects other numbers of values at the high and at the low thresholds "
                    "than there are, so the levels cannot be trusted. Give the location the "
                    "covariates that the threshold follows.",
                    DataWarning,
                )

    @property
    def _doubts(self) -> list[str]:
        return [*self.model.exposure.doubts, *self._rate_doubts]

    @cached_property
    def _rate_doubts(self) -> list[str]:
        own = self._passing
        return own.cluster_doubts + (
            [] if self.model._varies else own.exposure.seasonal_doubts(own.passed)
        )

    def _tail_at(self, rows: Rows) -> FittedTail:
        floor = np.full(len(rows), self._likelihood.thresholds.min())
        return replace(super()._tail_at(rows), floor=floor, cautious=self._cautious(rows))

    def _hazards(self, passed: Array) -> Array:
        return passed * self.nobs / self._likelihood.years.sum()

    @property
    def _kind(self) -> str:
        return "PointProcess"

    @property
    def _kin(self) -> type:
        return PointProcessResults
