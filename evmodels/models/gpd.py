"""The generalised Pareto model of the values beyond a threshold."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._typing import Array, Number, Seed
from ..base.univariate import UnivariateModel
from ..base.yearly import read_per_year, table_of
from ..distributions import gpd
from ..distributions.margins import Margin, ParetoTail
from ..errors import DataError, DataWarning, warn
from ..formula import columns, prepare
from ..formula.keywords import check_level, sign_of
from ..inference.engine import Fit
from ..inference.rows import Rows
from ..inference.uncertainty.bootstrap import generator
from ..inference.uncertainty.profile import Joined
from ..results.fitted_tail import FittedTail
from ..results.probability_plots import Part
from ..results.univariate import UnivariateResults
from ..results.univariate_checks import UnivariateChecks
from ..series import origin
from ..series.exceedances import CLUSTERED, CLUSTERS, UNEVEN_RATE, is_uneven, repeats
from .gpd_rate import ExceedanceRate, RateResults


class GPD(UnivariateModel):
    """The generalised Pareto model of the values beyond a threshold.

    Parameters
    ----------
    endog : array-like
        The whole record, or the table of :func:`peaks`. With :meth:`from_formula`, the right side
        drives the log scale.
    threshold : float, array, Series or str
        A constant, a value for each row, or with :meth:`from_formula` the name of a column. An
        exceedance is strict. For the table of :func:`peaks`, the default is its own threshold.
    shape : str
        A formula for the shape. A positive shape is a heavy tail.
    rate : str
        A formula for the logit of the probability that a row passes the threshold.
    per_year : float, optional
        The number of rows of ``endog`` in a year, which return levels need. A regular time index
        or the table of :func:`peaks` supplies it.
    extreme : {"max", "min"}
        Whether the tail is the upper or the lower one.
    missing : {"drop", "raise"}

    Attributes
    ----------
    record, data : ModelData
        All the usable rows, and the exceedances. ``nobs`` and ``llf`` are those of the latter.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.GPD(evm.datasets.load("rain")["rain"], threshold=30).fit()
    >>> res.nobs, res.params.round(2).to_dict()
    (152, {'scale': 7.44, 'shape': 0.18})
    >>> res.return_level(100).round(1)
       period  estimate  lower  upper
    0   100.0     106.2   80.7  185.1
    """

    distribution = gpd

    def __init__(
        self,
        endog: Any,
        threshold: Any = None,
        *,
        shape: str = "1",
        rate: str = "1",
        per_year: float | None = None,
        extreme: str = "max",
        missing: str = "drop",
    ) -> None:
        self.extreme, self._sign = extreme, sign_of(extreme)
        table = table_of(endog)
        about = origin.described(table, "peaks")
        inherited = threshold is None
        if inherited:
            threshold = _threshold_of_peaks(table)
        varies = isinstance(threshold, str) or np.ndim(threshold) > 0
        self.record = self.data = prepare(
            endog,
            formulas={"shape": shape, "rate": rate},
            extra={"threshold": threshold} if varies else None,
            missing=missing,
        )
        if varies:
            levels = columns.as_numbers(pd.Series(self.record.extra["threshold"]), "threshold")
        else:
            levels = np.full(self.record.nobs, check_level(threshold))
        #: The threshold if it is constant, and else None.
        self.threshold = float(levels[0]) if np.ptp(levels) == 0 else None
        named = threshold if isinstance(threshold, str) else getattr(threshold, "name", None)
        self._threshold_name = named or "threshold"
        self._yearly = read_per_year(self.data, per_year, table, origin.rows_per_year)
        if about:
            self._check_peaks(table, levels, inherited)
        passed = self._sign * (self.record.endog[:, 0] - levels) > 0
        self.data = self.record.take(passed)
        self.data.extra["threshold"], self._levels = levels[passed], levels
        self._check_exceedances()
        self._rate = ExceedanceRate(self.record, passed, bool(about or passed.all()))
        if self._rate.poisson and not self._rate.predictors[0].design.constant:
            raise DataError(
                f"rate={rate!r} needs the whole record, with the rows that do not pass the "
                "threshold. For peaks, leave rate out."
            )

    def _check_peaks(self, table: Any, levels: Array, inherited: bool) -> None:
        """Refuse a tail or a threshold for which :func:`peaks` did not keep the data."""
        about, name = origin.described(table), self.record.names[0]
        if inherited and not origin.untouched(table, name):
            raise DataError(
                f"Column {name!r} is not as evm.peaks returned it, so the threshold of the "
                "peaks may not apply. Give the threshold."
            )
        if not origin.selected(table, name):
            return
        origin.check_tail(about, self.extreme)
        used = about["threshold"]
        if used is None and "threshold" in getattr(table, "columns", ()):
            used = table["threshold"].to_numpy()[self.record.kept]
        if used is not None and np.any(self._sign * (levels - used) < 0):
            raise DataError(
                f"The threshold is less extreme than the one at which the peaks of {name!r} were "
                "found, so the peaks between the two are absent. Call evm.peaks with it first."
            )

    def _check_exceedances(self) -> None:
        name, y = self.record.names[0], self.record.endog[:, 0]
        side = "above" if self._sign > 0 else "below"
        if self.data.nobs < 3:
            raise DataError(
                f"Column {name!r} has {self.data.nobs or 'no'} values {side} the threshold; it "
                f"runs from {y.min():g} to {y.max():g}. Choose a less extreme threshold."
            )
        if np.ptp(self._excess) == 0:
            raise DataError(
                f"The {self.data.nobs} values of column {name!r} {side} the threshold all pass it "
                "by the same amount. Choose a less extreme threshold."
            )

    def _values(self, rows: slice = slice(None)) -> Array:
        return self.data.endog[rows, 0] - self.data.extra["threshold"][rows]

    @property
    def _excess(self) -> Array:
        return self._sign * self._values()

    @property
    def _covariates(self) -> list[str]:
        return list(dict.fromkeys(super()._covariates + self._rate._covariates))

    @property
    def _varies(self) -> bool:
        return super()._varies or self.threshold is None

    def _results(self, fit: Fit) -> GPDResults:
        return GPDResults(self, fit)


def _threshold_of_peaks(table: Any) -> Any:
    about = origin.described(table, "peaks")
    if about and about["threshold"] is not None:
        return about["threshold"]
    if about and "threshold" in getattr(table, "columns", ()):
        return table["threshold"]
    raise DataError(
        "GPD needs a threshold. evm.mean_residual_life, evm.threshold_stability and "
        "evm.select_threshold help to choose one."
    )


class GPDResults(UnivariateChecks, UnivariateResults):
    """The results of :class:`GPD`.

    ``params``, ``resid`` and ``simulate`` are about the exceedances, in the data's own units.
    """

    model: GPD
    _qq_scale = "exponential residual"

    def _diagnose(self) -> None:
        super()._diagnose()
        if not self.model._rate.predictors[0].design.constant:
            self.converged = self.converged and self.rate.converged
            self.notes += self.rate.notes

    @cached_property
    def rate(self) -> RateResults:
        """The fitted probability that a row passes the threshold, as results of their own."""
        return self.model._rate.fit()

    def _origin(self, rows: Rows | None) -> Array:
        """The threshold at some rows, or at the fitted ones."""
        model, name = self.model, self.model._threshold_name
        if rows is None:
            return model.data.extra["threshold"]
        if model.threshold is not None:
            return np.full(len(rows), model.threshold)
        frame = (
            pd.DataFrame() if rows.newdata is None else columns.as_frame(rows.newdata, "newdata")
        )
        for key in (name, "threshold"):
            if columns.has_column(frame, key):
                levels = columns.as_numbers(columns.get_column(frame, key), key)
                if not np.isnan(levels).any():
                    return levels
        raise DataError(
            f"The threshold varies, so give its value for every row of newdata, as in "
            f"newdata={{{name!r}: [...]}}."
        )

    def _tail(self, newdata: Any, what: str) -> FittedTail:
        model, rows = self.model, self._chosen_rows(newdata, what)
        rate = [None] if newdata is None else self.rate._rows(newdata).matrices
        floor, poisson = model._sign * self._origin(rows), model._rate.poisson
        for doubt in self._doubts:
            warn(doubt, DataWarning)

        def margin(eta: list[Number], floor: Array) -> Margin:
            log_rate = eta[2] if poisson else -np.logaddexp(0.0, -eta[2])
            return ParetoTail(
                model.data.names[0], model._sign, floor, log_rate, eta[0], eta[1], poisson
            )

        rows, joined = (
            Rows([*rows.matrices, *rate], rows.index),
            Joined([self._fit, self.rate._fit]),
        )
        return FittedTail(margin, rows, floor, joined, self._with_rates, model._rows_a_year())

    @cached_property
    def _doubts(self) -> list[str]:
        """What the record says against the assumptions that turn the fit into return levels."""
        model, rate, doubts = self.model, self.model._rate, []
        if not rate.poisson and (share := repeats(rate.passed, rate.data.index)) > CLUSTERED:
            doubts.append(
                CLUSTERS.format(f": {share:.0%} more than chance directly follow another")
            )
        if model._varies and not rate.poisson and not rate._covariates:
            keys = [key for key in (0, "shape") if not model.record.formulas[key].constant]
            known = [model._levels[:, None], *(model.record.design(key).matrix for key in keys)]
            if is_uneven(rate.passed, known):
                doubts.append(UNEVEN_RATE)
        return doubts

    def _hazards(self, passed: Array) -> Array:
        chance = passed * self.nobs / self.model.record.nobs
        return chance if self.model._rate.poisson else -np.log1p(-chance)

    def _with_rates(self, rng: Seed, **options: Any) -> Array:
        """Refitted coefficients, and the rate's from the normal limit of their estimate."""
        fit, rng = self.rate._fit, generator(rng)
        refits = self._resample(rng=rng, **options)
        noise = rng.standard_normal((len(refits), len(fit.beta))) @ np.linalg.cholesky(fit.cov).T
        return np.hstack([refits, fit.coefficients + noise @ fit.problem.transform.T])

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        thresholds = self._origin(None if rows.newdata is None else rows)
        return super()._simulate(rows, nsim, rng) + np.tile(thresholds, nsim)[:, None]

    def _parts(self) -> dict[str, Part]:
        name = self.model.data.names[0]
        return {name: Part(self._residuals()[:, 0], stats.expon, name)}

    @property
    def _kin(self) -> type:
        return GPDResults

    def _check_comparable(self, other: Any) -> None:
        if isinstance(other, GPDResults) and not np.array_equal(
            np.sort(self.model._excess), np.sort(other.model._excess)
        ):
            raise DataError(
                "The two fits have different thresholds or rows, so their likelihoods are of "
                "different data. Compare thresholds with evm.select_threshold."
            )
        super()._check_comparable(other)

    def _facts(self) -> list[tuple[str, Any]]:
        model, rows = self.model, self.model.record.nobs
        level = "varies" if model.threshold is None else f"{model.threshold:.6g}"
        facts = [("Exceedances" if k == "Observations" else k, v) for k, v in super()._facts()]
        facts[1:1] = [
            ("Threshold" if model._sign > 0 else "Lower threshold", level),
            ("Rows", rows),
        ]
        if model.per_year is not None:
            facts.append(("Exceedances per year", f"{model.per_year * self.nobs / rows:.4g}"))
        return facts

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        if self.model._rate.poisson:
            return super()._tables(alpha)
        first, *rest = self.rate._tables(alpha)
        return [*super()._tables(alpha), first.rename_axis("Exceedance"), *rest]

    def _remarks(self) -> list[str]:
        notes = super()._remarks() + self._doubts
        if self.model._rate.poisson and self.model.per_year is not None:
            basis = self.model._yearly.reason or "per_year"
            notes.append(
                f"The yearly rate comes from {basis}, and has a Poisson standard error of "
                f"{self.nobs**-0.5:.1%}."
                + " It is taken as the same at every row."
                * self.model._varies
            )
        return notes
