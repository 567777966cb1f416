"""The model of a pair beyond two thresholds, as users make it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..base.storms import StormModel
from ..base.yearly import read_exposure, table_of
from ..distributions import gpd
from ..distributions.links import LOGIT
from ..errors import DataError, DataWarning, warn
from ..estimators.estimate import Estimate
from ..formula.keywords import read_thresholds
from ..inference.predictors import Predictor
from ..series import exposure
from ..series.exceedances import UNEVEN, cluster_notes, is_uneven
from .bivariate.model import FamilyModel
from .bivariate.pot_likelihood import CensoredLikelihood
from .bivariate.pot_results import BivariatePOTResults

#: The fewest values beyond each threshold.
_FEWEST = 5


class BivariatePOT(FamilyModel, StormModel):
    """The model of two variables beyond high thresholds, fitted by censored likelihood.

    Each margin is generalised Pareto beyond its threshold, and there the pair has an extreme value
    dependence. Of a value that does not pass its threshold, only that fact is used.

    Parameters
    ----------
    endog : array-like
        Two columns: the whole record, or a table of :func:`peaks`. With
        :meth:`from_formula`, each right side drives a log scale.
    family : str or type
        As for :class:`BivariateEV`.
    threshold : (float, float) or dict, optional
        In the data's units, in order or by name. An exceedance is strict.
    quantile : float or (float, float), optional
        Or the share of the values that fall short of each threshold, such as 0.95, for a lower
        tail too.
    extreme : {"max", "min"}
        Whether the tails are the upper or the lower ones. The default is those of a table of peaks,
        and otherwise the upper.
    shape : str
        A formula for the shapes. Each response has its own coefficients.
    dependence, h
        As for :class:`BivariateEV`.
    per_year : float, optional
        The number of rows in a year, which return periods need. A regular time index supplies it.
    missing : {"drop", "raise"}
    run : str, Timedelta or int, optional
        Extremes no further apart than this, such as ``"48h"``, are one storm, which return periods
        count once. By default a run is found from the data, if their rows cluster.
    resolution : float, list or dict, optional
        The step to which each response is rounded, as for :class:`GPD`.

    Attributes
    ----------
    threshold : Series
        The thresholds, by response.

    Examples
    --------
    >>> import evmodels as evm
    >>> sea = evm.datasets.load("wavesurge")[["wave", "surge"]]
    >>> res = evm.BivariatePOT(sea, quantile=0.95).fit()
    >>> round(1 / res.dependence.s, 3)
    0.759
    >>> round(res.conditional_sf({"wave": 9, "surge": 0.6}, given="wave"), 2)
    0.28
    """

    def __init__(
        self,
        endog: Any,
        family: Any = "logistic",
        *,
        threshold: Any = None,
        quantile: Any = None,
        extreme: str | None = None,
        shape: str = "1",
        dependence: str | Mapping[str, str] = "1",
        h: Any = None,
        per_year: float | None = None,
        missing: str = "drop",
        run: Any = None,
        resolution: Any = None,
    ) -> None:
        self._read(endog, {"shape": shape}, family, dependence, extreme, h, missing=missing)
        self.exposure = read_exposure(self.data, table_of(endog), exposure.of_rows, per_year)
        shares, levels = read_thresholds(self.data.names, [self._sign] * 2, quantile, threshold)
        if threshold is None:
            levels = [
                self._sign * np.quantile(self._sign * y, q)
                for y, q in zip(self.data.endog.T, shares, strict=True)
            ]
        signed = self._sign * np.array(levels)
        self._read_grids(self._sign * self.data.endog, signed, resolution)
        edges = [x if g is None else g.edge(x) for g, x in zip(self._grids, signed, strict=True)]
        self._levels = self._sign * np.array(edges)
        self._read_storms(table_of(endog), run)
        self._check_exceedances()

    def _check_exceedances(self) -> None:
        side = "above" if self._sign > 0 else "below"
        for j, name in enumerate(self.data.names):
            y, excess = self.data.endog[:, j], self.likelihood.excess[:, j]
            excess, beyond = excess[excess > 0], f"{side} its threshold of {self._levels[j]:g}"
            if len(excess) < _FEWEST or np.ptp(excess) == 0:
                raise DataError(
                    f"Column {name!r} has {len(excess) or 'no'} values {beyond}; it runs from "
                    f"{y.min():g} to {y.max():g}. Choose a less extreme threshold, with at least "
                    f"{_FEWEST} values beyond it that are not all equal."
                )
            if len(excess) == len(y):
                raise DataError(
                    f"Every value of column {name!r} is {beyond}. Give the whole record and a "
                    "more extreme threshold."
                )

    @cached_property
    def likelihood(self) -> CensoredLikelihood:  # type: ignore[override]
        """What is fitted: the rows, with their parameters."""
        rates = [Predictor("rate", self.data.design(), LOGIT, owner=k) for k in self.data.names]
        own = {"levels": self._levels, "steps": self._steps, "storms": self.run is not None}
        return self._likelihood(CensoredLikelihood, gpd, rates, **own)

    @property
    def threshold(self) -> pd.Series:
        """Each response's threshold, in its own units."""
        return pd.Series(self._levels, self.data.names, name="threshold", copy=True)

    @property
    def per_year(self) -> float:
        """The number of rows in a year. Using it repeats the summary's doubts as warnings."""
        per_year = super().per_year
        for doubt in self._doubts:
            warn(doubt, DataWarning)
        return per_year

    def _tails(self) -> tuple[Array, Array]:
        return self._sign * self.data.endog, self._sign * self._levels

    @cached_property
    def _doubts(self) -> list[str]:
        """What the record says against independent rows with a constant chance of an exceedance."""
        doubts, designs = [], [p.design.matrix for p in self.predictors if not p.design.constant]
        for j, name in enumerate(self.data.names):
            passed = self.likelihood.excess[:, j] > 0
            if self._storms is None:
                doubts += cluster_notes(passed, self.data.index, f"exceedances of {name!r}")
            if is_uneven(passed, designs):
                doubts.append(
                    f"{name!r} passes its threshold more often at some covariates than at others "
                    f"(p < {UNEVEN}), but the model has one rate for all rows. Subtract a moving "
                    "threshold from the response first, or fit each season alone."
                )
        return doubts

    def _results(self, estimate: Estimate[CensoredLikelihood]) -> BivariatePOTResults:
        return BivariatePOTResults(self, estimate)
