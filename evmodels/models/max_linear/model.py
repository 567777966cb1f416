"""The max-linear model of two variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._typing import Seed
from ...base.yearly import read_exposure, read_extreme, table_of
from ...dependence.nonparametric.estimators import rank_scores
from ...dependence.nonparametric.pickands import check_association, check_known_margins
from ...errors import DataError, check_choice, check_count, listing
from ...formula import prepare
from ...formula.keywords import read_quantile, sign_of
from ...inference.passes import Passes
from ...inference.seeds import MAX_REPLICATES, generator
from ...series import exposure
from .base import FactorModel
from .distance import Distance
from .margins import KINDS, pareto_threshold
from .results import MaxLinearResults
from .search import search

#: The most factors in one part of a fitted model.
MAX_FACTORS = 20
MAX_STARTS = 10_000


class MaxLinear(FactorModel):
    """Kereszturi and Tawn's max-linear models of two variables, fitted by minimum distance.

    The models have no density. The fit brings the model's probabilities of joint exceedance as
    near as it can to the data's, on a grid of quantiles, so it depends on the ranks alone.

    Parameters
    ----------
    endog : array-like
        Two columns. Formulas have no covariates: ``["x ~ 1", "y ~ 1"]``.
    factors : int or (int, int)
        The number of factors, from 2 to 20. A mixture has that many in each part, or takes a
        pair: the transformed part's number, which may be 1, and the inverted part's.
    kind : {"transformed", "inverted", "mixture"}
        The transformed model is asymptotically dependent and the inverted one asymptotically
        independent. The mixture can be either.
    quantile : float, optional
        Fit only the region where both variables are beyond this quantile, such as 0.9, which for
        minima means the lowest tenth. By default the whole distribution is fitted, which suits
        block extremes.
    margins : {"gpd", "gev", "ranks", "exponential", "frechet"}
        How levels in the data's units become probabilities: by ranks with a generalised Pareto
        tail, by a fitted GEV, by ranks alone, or as known unit margins.
    extreme : {"max", "min"}
        Whether large or small values are the extreme ones. The default is the tail of a table
        of peaks, and otherwise the upper.
    per_year : float, optional
        The number of rows in a year, for return periods. A ``DatetimeIndex`` supplies it, and
        otherwise it is 1 for GEV margins.
    missing : {"drop", "raise"}
    run : str, Timedelta or int, optional
        Extremes no further apart than this, such as ``"48h"``, are one storm, which return periods
        count once. By default a run is found from the data, if their rows cluster.
    resolution : float, list or dict, optional
        The step to which each response is rounded, as for :class:`GPD`.

    Examples
    --------
    >>> import evmodels as evm
    >>> truth = evm.dependence.MaxLinear([[0.7, 0.3], [0.2, 0.8]])
    >>> res = evm.MaxLinear(truth.rvs(5000, rng=1), factors=2).fit()
    >>> res.coefficients.round(1)
        factor1  factor2
    y1      0.7      0.3
    y2      0.2      0.8
    """

    def __init__(
        self,
        endog: Any,
        factors: int | Sequence[int] = 3,
        kind: str = "transformed",
        *,
        quantile: float | None = None,
        margins: str = "gpd",
        extreme: str | None = None,
        per_year: float | None = None,
        missing: str = "drop",
        run: Any = None,
        resolution: Any = None,
    ) -> None:
        self.kind = check_choice("kind", kind, ("transformed", "inverted", "mixture"))
        self.factors = _sizes(factors, kind)
        self.margins = check_choice("margins", margins, KINDS)
        known = margins in ("exponential", "frechet")
        if known and extreme == "min":
            raise DataError(f"On {margins} margins the large values are extreme. Drop extreme=.")
        self.data = data = prepare(
            endog, responses=2, missing=missing, outliers=margins in ("gpd", "gev")
        )
        for j, name in enumerate(data.names):
            if not data.formulas[j].constant:
                raise DataError(
                    f"MaxLinear takes no covariates, so the right side for {name!r} must be 1. "
                    "Remove a trend first, for example by passing the residuals of a GEV fit."
                )
        self.extreme = read_extreme(data, table_of(endog), extreme)
        self._sign = sign_of(self.extreme)
        self.quantile = 0.0 if quantile is None else read_quantile(quantile, self._sign)
        find = exposure.of_blocks if margins == "gev" else exposure.of_rows
        self.exposure = read_exposure(data, table_of(endog), find, per_year)
        self.nfree = sum(2 * (size - 1) for size in self.factors) + (kind == "mixture")
        rows, needed = data.nobs * (1 - self.quantile), max(10, 2 * self.nfree)
        if rows < needed - 1e-9:
            where = f" beyond quantile {self.quantile:g}" if self.quantile else ""
            raise DataError(
                f"Too few rows: {listing(data.names)} have {rows:.0f}{where}, and {self.nfree} "
                f"free parameters need {needed}. Use fewer factors or more rows."
            )
        # In a fixed order, so that a resample does not depend on the order of the user's rows.
        self._values = self._sign * data.endog
        self._sorted = self._values[np.lexsort(self._values.T)]
        self._scores = rank_scores(self._values)
        self._doubts = check_association(self._scores, data.names)
        if known:
            self._doubts += check_known_margins(data.endog, data.names, margins)
        self._distance = Distance(kind, self.factors, self.quantile)
        self._grids = [None, None]
        if margins == "gpd":
            thresholds = [pareto_threshold(y, self.quantile) for y in self._values.T]
            self._read_grids(self._values, thresholds, resolution)
        elif resolution is not None:
            raise DataError("resolution is for the tails of margins='gpd'. Leave it out.")
        self._read_storms(table_of(endog), run)

    def fit(
        self,
        *,
        nstarts: int | None = None,
        maxiter: int = 500,
        nboot: int = 200,
        rng: Seed = 0,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> MaxLinearResults:
        """Find the least distance. The estimate itself involves no randomness.

        Parameters
        ----------
        nstarts : int, optional
            The least number of starts: by default 24, or 48 for a mixture.
        maxiter : int
            The most steps from each.
        nboot, rng, n_jobs, progress
            For the bootstrap behind the standard errors and intervals, which runs once, when it
            is first needed. See :meth:`MaxLinearResults.bootstrap`.

        Examples
        --------
        >>> import evmodels as evm
        >>> sea = evm.datasets.load("sealevel")[["dover", "harwich"]]
        >>> evm.MaxLinear(sea, factors=3, margins="gev").fit().converged
        True
        """
        count = 24 * len(self.factors) if nstarts is None else nstarts
        count, maxiter = (
            check_count("nstarts", count, 3, MAX_STARTS),
            check_count("maxiter", maxiter),
        )
        options = {
            "nboot": check_count("nboot", nboot, 19, MAX_REPLICATES),
            "rng": int(generator(rng).integers(2**63)),
            "n_jobs": n_jobs,
            "progress": progress,
        }
        table = self._table(self._values)
        with Passes(progress):
            found = search(self._distance, table, count, maxiter)
        return MaxLinearResults(self, table, found, options)


def _sizes(factors: Any, kind: str) -> tuple[int, ...]:
    if not isinstance(factors, list | tuple):
        return (check_count("factors", factors, 2, MAX_FACTORS),) * (1 + (kind == "mixture"))
    if kind != "mixture" or len(factors) != 2:
        raise DataError(
            f"factors={factors!r} does not suit kind={kind!r}. Give one number, or for a mixture "
            "one for each of its two parts."
        )
    return tuple(check_count("factors", factors[i], i + 1, MAX_FACTORS) for i in (0, 1))
