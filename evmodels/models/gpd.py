"""The generalised Pareto model of the values beyond a threshold."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._typing import Array, Number, Seed
from ..base.predictors import SHAPE_BOUNDS, SIGNS
from ..base.yearly import table_of
from ..distributions import gpd, lmoments
from ..distributions.tails import ThresholdTail
from ..errors import DataError, DataWarning, check_choice, warn
from ..formula import ModelData, columns, prepare
from ..inference.engine import Fit, Start
from ..inference.predictors import LOG, Predictor
from ..results.estimates import Rows
from ..results.fitted_tail import Outlook
from ..series import origin
from ..series.record import check_level
from .exceedance import CLUSTERED, CLUSTERS, UNEVEN, UNEVEN_RATE, ExceedanceRate, RateResults
from .univariate import UnivariateModel, UnivariateResults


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

    _family = "gpd"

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
        self.extreme = check_choice("extreme", extreme, SIGNS)
        self._sign = SIGNS[extreme]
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
        self._read_per_year(per_year, table, origin.rows_per_year)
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

    @property
    def _excess(self) -> Array:
        return self._upper(self.data.endog[:, 0])

    def _upper(self, y: Array) -> Array:
        return self._sign * (y - self.data.extra["threshold"])

    def _predictors(self) -> list[Predictor]:
        return [
            Predictor("scale", self.data.design(0), LOG),
            Predictor("shape", self.data.design("shape"), bounds=SHAPE_BOUNDS),
        ]

    def _loglike(self, eta: list[Number], rows: slice) -> Number:
        excess = self._sign * (self.data.endog[rows, 0] - self.data.extra["threshold"][rows])
        return gpd.logpdf(excess, *eta)

    def _starts(self, fixed: Mapping[str, float]) -> Iterator[Start]:
        excess = self._excess
        for shape in self._start_shapes():
            if shape is None:
                scale, xi = lmoments.gpd_start(excess)
            else:
                scale, xi = np.median(excess) / gpd.isf(0.5, 0.0, shape), np.array(shape)
            yield Start([np.log(scale), xi])

    def _quantile(self, x: Array, eta: list[Any]) -> Array:
        return gpd.from_exponential(x, *eta)

    def _lmoments(self, upper: Array, shape: float | None) -> Array:
        scale, xi = lmoments.gpd(upper, shape)
        return np.stack([np.log(scale), xi], axis=-1)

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


class GPDResults(UnivariateResults):
    """The results of :class:`GPD`.

    ``params``, ``resid`` and ``simulate`` are about the exceedances, in the data's own units.
    """

    def _diagnose(self) -> None:
        super()._diagnose()
        if not self.model._rate.predictors[0].design.constant:
            self.converged = self.converged and self.rate.converged
            self.notes += self.rate.notes

    @cached_property
    def rate(self) -> RateResults:
        """The fitted probability that a row passes the threshold, as results of their own."""
        return self.model._rate.fit()

    @property
    def _covariates(self) -> list[str]:
        return list(dict.fromkeys(super()._covariates + self.rate._covariates))

    @property
    def _varies(self) -> bool:
        return super()._varies or self.model.threshold is None

    def _thresholds(self, newdata: Any) -> Array:
        """The threshold at each row of ``newdata``, at the fitted rows, or at one row for None."""
        model, name = self.model, self.model._threshold_name
        if isinstance(newdata, ModelData):
            return newdata.extra["threshold"]
        frame = pd.DataFrame(index=[0]) if newdata is None else columns.as_frame(newdata, "newdata")
        if model.threshold is not None:
            return np.full(len(frame), model.threshold)
        for key in (name, "threshold"):
            if columns.has_column(frame, key):
                levels = columns.as_numbers(columns.get_column(frame, key), key)
                if not np.isnan(levels).any():
                    return levels
        raise DataError(
            f"The threshold varies, so give its value for every row of newdata, as in "
            f"newdata={{{name!r}: [...]}}."
        )

    def _origin(self, newdata: Any, parameters: dict[str, Array]) -> Array:
        return self._thresholds(newdata)

    def _outlook(self, newdata: Any, what: str) -> Outlook:
        parts = [(self, self._chosen_rows(newdata, what)), (self.rate, self._rate_rows(newdata))]
        floor = self.model._sign * self._thresholds(newdata)
        for doubt in self._doubts:
            warn(doubt, DataWarning)
        return Outlook.of(ThresholdTail(floor, self.model._rate.poisson), parts, (1, 1, 1), floor)

    def _rate_rows(self, newdata: Any) -> Rows:
        return Rows([None], pd.RangeIndex(1)) if newdata is None else self.rate._rows(newdata)

    @cached_property
    def _doubts(self) -> list[str]:
        """What the record says against the assumptions that turn the fit into return levels."""
        model, doubts = self.model, []
        if (share := model._rate.repeats()) > CLUSTERED:
            doubts.append(
                CLUSTERS.format(f": {share:.0%} more than chance directly follow another")
            )
        if self._varies and not model._rate.poisson and not self.rate._covariates:
            keys = [key for key in (0, "shape") if not model.record.formulas[key].constant]
            known = [model._levels[:, None], *(model.record.design(key).matrix for key in keys)]
            if model._rate.dependence(np.hstack(known)) < UNEVEN:
                doubts.append(UNEVEN_RATE)
        return doubts

    def _hazards(self, passed: Array) -> Array:
        chance = passed * self.nobs / self.model.record.nobs
        return chance if self.model._rate.poisson else -np.log1p(-chance)

    def _extend_draws(self, beta: Array, rng: np.random.Generator) -> Array:
        """Append the rate, drawn from the normal limit of its estimate on the link scale."""
        fit = self.rate._fit
        noise = rng.standard_normal((len(beta), len(fit.beta))) @ np.linalg.cholesky(fit.cov).T
        return np.hstack([beta, fit.beta + noise])

    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        """The excesses, in the data's sign."""
        scale, shape = parameters.values()
        excess = gpd.from_exponential(rng.standard_exponential(len(scale)), np.log(scale), shape)
        return self.model._sign * excess[:, None]

    def _sample(self, rng: np.random.Generator) -> Array:
        return super()._sample(rng) + self._thresholds(self.model.data)[:, None]

    def simulate(self, nsim: int = 1, rng: Seed = None, newdata: Any = None) -> pd.DataFrame:
        """Draw values beyond the threshold: a column for each sample, a row for each exceedance.

        With ``newdata`` the rows are its own.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GPD(evm.datasets.load("rain")["rain"], threshold=30).fit()
        >>> bool(res.simulate(3, rng=1).min(axis=None) > 30)
        True
        """
        levels = self._thresholds(self.model.data if newdata is None else newdata)
        return super().simulate(nsim, rng, newdata) + levels[:, None]

    def _residuals(self) -> Array:
        return gpd.to_exponential(self.model._excess, *self._etas(self._rows()))[:, None]

    def _standard(self) -> Any:
        return "exponential residual", stats.expon, self._residuals()[:, 0]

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
                f"{self.nobs**-0.5:.1%}." + " It is taken as the same at every row." * self._varies
            )
        return notes
