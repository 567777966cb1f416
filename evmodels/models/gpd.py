"""The generalised Pareto model of the values beyond a threshold."""

from __future__ import annotations

import copy
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._typing import Array, Number, Seed
from ..base.scaling import formula as scaling_formula
from ..distributions.margins import Margin, ParetoTail
from ..errors import DataWarning, warn
from ..formula.censoring import KEYWORDS
from ..inference.engine import Fit
from ..inference.rows import Rows
from ..inference.uncertainty.bootstrap import generator
from ..inference.uncertainty.profile import Joined
from ..results import overall
from ..results.fitted_tail import FittedTail
from ..results.univariate import UnivariateResults
from ..results.univariate_checks import UnivariateChecks
from ..series.exceedances import uneven_peaks, uneven_phases
from .excesses import Excesses
from .gpd_rate import ExceedanceRate, RateResults
from .gpd_record import ThresholdModel


class GPD(ThresholdModel):
    """The generalised Pareto model of the values beyond a threshold.

    Parameters
    ----------
    endog : array-like
        The whole record, or the table of :func:`peaks`. With :meth:`from_formula`, the right side
        drives the log scale.
    threshold : float, array, Series, str or Quantile
        A constant, a value for each row, a :class:`Quantile`, or with :meth:`from_formula` the name
        of a column. ``"auto"`` takes that of :func:`select_threshold` with ``rng=0``. An exceedance
        is strict. For the table of :func:`peaks`, the default is its own threshold.
    shape : str
        A formula for the shape. A positive shape is a heavy tail.
    rate : str
        A formula for the logit of the probability that a row passes the threshold or, with ``run``,
        that it is a storm's peak.
    per_year : float, optional
        The number of rows of ``endog`` in a year, which return levels need. A regular time index
        or the table of :func:`peaks` supplies it.
    extreme : {"max", "min"}
        Whether the tail is the upper or the lower one. The default is that of a table of peaks,
        and otherwise the upper.
    missing : {"drop", "raise"}
    run : str, Timedelta or int, optional
        Exceedances no further apart than this, such as ``"48h"``, are one storm, and only its peak
        is fitted. By default the rows are taken as independent.
    years : float, optional
        In place of ``per_year``, the time that was observed: for events, or for selected rows.
    resolution : float, optional
        The step to which the values are rounded; 0 takes them as exact. By default it is found
        from the data. A step over a twentieth of the scale is allowed for, and ``threshold`` is
        then moved to midway between two steps.
    censor_below, censor_above, perception : optional
        As for :class:`GEV`. The response may also be an :class:`Interval`. Each row must be known
        to pass the threshold or not.
    scaling : str
        A formula whose exponential multiplies the scale. Under a constant threshold it is also the
        default for ``rate``. For levels in exact proportion, use :class:`PointProcess`.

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

    def __init__(
        self,
        endog: Any,
        threshold: Any = None,
        *,
        shape: str = "1",
        rate: str = "1",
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
        formulas = {"shape": shape, "rate": rate} | scaling_formula(scaling)
        self._read(
            endog,
            threshold,
            formulas,
            extreme=extreme,
            run=run,
            per_year=per_year,
            years=years,
            missing=missing,
            resolution=resolution,
            limits=dict(zip(KEYWORDS, (censor_below, censor_above, perception), strict=True)),
        )

    @property
    def _companions(self) -> list[Any]:
        return [self._rate]

    def _yearly_level(self, hazard: float, eta: list[Array]) -> Array:
        assert self.threshold is not None
        margin = _margin(self, eta, self._sign * self.threshold)
        return self._sign * margin.level(hazard / self._rows_a_year())

    def _results(self, fit: Fit) -> GPDResults:
        return GPDResults(self, fit)


def _margin(model: GPD, eta: list[Number], floor: Any) -> Margin:
    """The tail of one row, from the log scale, the shape and the rate's predictor."""
    poisson, name, eta = model._rate.poisson, model.data.names[0], model._scaled(eta)
    log_rate, slack = eta[2] if poisson else -np.logaddexp(0.0, -eta[2]), max(model._moved, 0.0)
    return ParetoTail(name, model._sign, floor, log_rate, eta[0], eta[1], poisson, slack=slack)


class GPDResults(Excesses, UnivariateChecks, UnivariateResults):
    """The results of :class:`GPD`.

    ``params``, ``resid`` and ``simulate`` are about the exceedances, in the data's own units.
    """

    model: GPD

    def _diagnose(self) -> None:
        super()._diagnose()
        if not self.model._rate.predictors[0].design.constant:
            self.converged = self.converged and self.rate.converged
            self.notes += [note for note in self.rate.notes if note not in self.notes]
            self._caveats |= self.rate._caveats

    @property
    def _companions(self) -> list[Any]:
        return [self.rate]

    @cached_property
    def rate(self) -> RateResults:
        """The fitted probability that a row passes the threshold, as results of their own."""
        if (posterior := self._fit.posterior) is not None:
            return self.model._rate._results(posterior.others[0])
        return self.model._rate.fit()

    def _predict(self, newdata: Any) -> pd.DataFrame:
        table = super()._predict(newdata)
        if self.model._quantile is not None:
            table["threshold"] = self._origin(
                None if newdata is None else self._rows(newdata, False)
            )
        return table

    def _tail(self, newdata: Any, what: str) -> FittedTail:
        tail = super()._tail(newdata, what)
        for doubt in self.model._rate_doubts + self._peak_doubts:
            warn(doubt, DataWarning)
        return tail

    def _tail_at(self, rows: Rows, rate: RateResults | None = None) -> FittedTail:
        model, rate = self.model, rate or self.rate
        own = [None] if rows.newdata is None else rate._rows(rows.newdata, False).matrices
        floor, margin = model._sign * self._origin(rows), partial(_margin, model)
        cautious = self._cautious(rows) if rate is self.rate else None
        rows, joined = Rows([*rows.matrices, *own], rows.index), Joined([self._fit, rate._fit])
        resample = self._with_rates if rate is self.rate else partial(self._with_rates, rate=rate)
        return FittedTail(margin, rows, floor, joined, resample, model._rows_a_year(), cautious)

    def _undersmoothed(self) -> Self:
        res, rate = super()._undersmoothed(), self.rate._undersmoothed()
        if rate is not self.rate:
            res = copy.copy(res)
        res.rate = rate
        return res

    def _check_record(self, groups: pd.Series | None) -> None:
        super()._check_record(groups)
        if groups is not None and not (rate := self.model._rate).poisson:
            expected, codes = self.rate.predict()["rate"].to_numpy(), groups.cat.codes.to_numpy()
            expected = expected if rate.durations is None else expected * rate.durations
            overall.check_groups(groups.name, codes, rate.passed, expected, "rate")

    def _span(self, weights: Array, mask: Array) -> tuple[FittedTail, Array]:
        """Peaks stand for their own covariates, at the rate at which those in the mask came."""
        model, rate = self.model, None
        table = pd.DataFrame(model.record.covariates, range(len(mask)))
        if model.threshold is None and model._quantile is None:
            table[model._threshold_name] = model._levels
        if model._rate.poisson:
            if not (mask := mask & model._rate.passed).any():
                return self._span(weights, ~mask)[0], np.zeros(1)
            rate = ExceedanceRate(model.record, mask, True)._grouped(model._rate._groups).fit()
            weights = np.full(len(mask), 1 / mask.sum())
        rows, years = self._distinct_rows(table[mask], weights[mask])
        return self._tail_at(rows, rate), years

    @cached_property
    def _peak_doubts(self) -> list[str]:
        """What the times of peaks say against their one rate."""
        model = self.model
        if not (model._rate.poisson and model._varies) or model._exposure.times is None:
            return []
        sizes = np.column_stack([self._origin(None), *self._parameters(self._rows()).values()])
        times, designs = model._exposure.times[model._rate.passed], model.predictors
        phases = {name: x for p in designs for name, x in p.design.phases().items()}
        return uneven_peaks(model._about or {}, times, sizes) or uneven_phases(phases)

    @property
    def _doubts(self) -> list[str]:
        return [*self.model._exposure.doubts, *self.model._rate_doubts, *self._peak_doubts]

    def _hazards(self, passed: Array) -> Array:
        chance = passed * self.nobs / self.model.record.nobs
        return chance if self.model._rate.poisson else -np.log1p(-chance)

    def _with_rates(self, rng: Seed = 0, rate: RateResults | None = None, **options: Any) -> Array:
        """Refitted coefficients, and the rate's from the normal limit of their estimate."""
        if self._fit.posterior is not None and rate is None:
            return np.hstack([self._resample(), self.rate._resample()])
        fit, rng = (rate or self.rate)._fit, generator(rng)
        refits = self._resample(rng=rng, **options)
        noise = rng.standard_normal((len(refits), len(fit.beta))) @ np.linalg.cholesky(fit.cov).T
        return np.hstack([refits, fit.coefficients + noise @ fit.problem.transform.T])

    @property
    def _kin(self) -> type:
        return GPDResults

    @property
    def _slow_summary(self) -> bool:
        return super()._slow_summary or bool(self.model._rate._covariates)

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        if self.model._rate.poisson:
            return super()._tables(alpha)
        first, *rest = self.rate._tables(alpha)
        return [*super()._tables(alpha), first.rename_axis("Exceedance"), *rest]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if self.model._scales:
            notes.append(
                "The scaling acts on the excesses and not on the threshold, so the levels do not "
                "grow at its rate. For levels in proportion, use evm.PointProcess with scaling."
            )
        if self.model._rate.poisson and self.model.per_year is not None:
            basis = self.model._exposure.reason or "per_year or years"
            notes.append(
                f"The yearly rate comes from {basis}, and has a Poisson standard error of "
                f"{self.nobs**-0.5:.1%}."
                + " It is taken as the same at every row."
                * self.model._varies
            )
        return notes


def margin_fit(res: Any, j: int, sign: float, threshold: float) -> GPDResults:
    """Return one response's own GPD, for a model of several: of its storms, given a run."""
    model, prefix = res.model, f"{res.model.data.names[j]}."
    model._check_peaks([j], "either")
    held = getattr(res, "fixed", {}).items()
    fixed = {key.removeprefix(prefix): x for key, x in held if key.startswith(prefix)}
    margin = GPD._of_margin(model, j, sign, threshold)
    return margin._grouped(getattr(model, "_groups", None)).fit(fixed=fixed or None)
