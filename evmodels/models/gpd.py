"""The generalised Pareto model of the values beyond a threshold."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from .._typing import Array, Number, Seed
from ..base.call import Call
from ..base.storms import StormModel
from ..distributions import gpd
from ..distributions.margins import Margin, ParetoTail
from ..errors import DataWarning, held_warnings, warn
from ..estimators.estimate import Estimate
from ..estimators.maximum import Maximum
from ..formula import parsing
from ..formula.censoring import KEYWORDS
from ..inference.groups import Groups
from ..inference.rows import Rows
from ..inference.seeds import generator
from ..inference.uncertainty.profile import Joined
from ..laws.tail import FittedTail
from ..likelihood.arguments import DistributionMap
from ..likelihood.likelihood import Likelihood
from ..likelihood.parameters import Fixed
from ..likelihood.sample import SampleLikelihood
from ..likelihood.scaling import formula as scaling_formula
from ..results import overall
from ..series.exceedances import uneven_peaks, uneven_phases
from .threshold.model import ThresholdModel
from .threshold.rate import ExceedanceRate, RateLikelihood, RateResults
from .threshold.results import ThresholdResults


@dataclass(frozen=True, eq=False, kw_only=True)
class ExcessLikelihood(SampleLikelihood):
    """The excesses, with the ``rate`` at which rows pass as their companion."""

    rate: RateLikelihood
    #: How far the threshold was moved towards the extremes, to allow for rounding.
    slack: float = 0.0

    @property
    def companions(self) -> list[Likelihood]:
        return [self.rate]

    def margin(self, eta: Sequence[Number], floor: Number) -> Margin:
        poisson, (log_scale, shape, rate) = self.rate.poisson, self.parameters.scaled(eta)
        own = floor, rate if poisson else -np.logaddexp(0.0, -rate), log_scale, shape, poisson
        return ParetoTail(self.names[0], self.observed.sign, *own, slack=self.slack)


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

    @cached_property
    def likelihood(self) -> ExcessLikelihood:
        """What is fitted: the rows, with their parameters."""
        own = self.passing
        return ExcessLikelihood(
            names=self.data.names,
            parameters=DistributionMap.of(gpd, self.data, own.sign),
            observed=own.observed,
            rate=own.rate.likelihood,
            slack=max(own.moved, 0.0),
        )

    @property
    def _covariates(self) -> list[str]:
        quantile, rate = self.passing.rule.quantile, self.likelihood.rate
        own = [] if quantile is None else quantile.design.variables
        return list(dict.fromkeys(super()._covariates + rate.parameters.covariates + own))

    def _grouped(self, groups: Groups | None) -> ExcessLikelihood:
        if groups is None:
            return self.likelihood
        own, rate = groups.take(self.passing.passed), self.passing.rate._grouped(groups)
        return replace(self.likelihood, groups=own, rate=cast(RateLikelihood, rate))

    def _results(self, estimate: Estimate[ExcessLikelihood]) -> GPDResults:
        return GPDResults(self, estimate)


class GPDResults(ThresholdResults):
    """The results of :class:`GPD`.

    ``params``, ``resid`` and ``simulate`` are about the exceedances, in the data's own units.
    """

    model: GPD

    def _diagnose(self) -> None:
        super()._diagnose()
        if self._rate_varies:
            self.converged = self.converged and self.rate.converged
            self.notes += [note for note in self.rate.notes if note not in self.notes]
            self._caveats |= self.rate._caveats

    @cached_property
    def rate(self) -> RateResults:
        """The fitted probability that a row passes the threshold, as results of their own."""
        return RateResults(self._passing.rate, self._estimate.companions[0])

    @property
    def _rate_varies(self) -> bool:
        return not self.model.record.formulas["rate"].constant

    @cached_property
    def _rate_doubts(self) -> list[str]:
        return self._passing.rate_doubts(self.model._varies)

    def _predict(self, newdata: Any) -> pd.DataFrame:
        table = super()._predict(newdata)
        if self._passing.rule.quantile is not None:
            table["threshold"] = self._origin(
                None if newdata is None else self._rows(newdata, False)
            )
        return table

    def _tail(self, newdata: Any, what: str) -> FittedTail:
        tail = super()._tail(newdata, what)
        for doubt in self._rate_doubts + self._peak_doubts:
            warn(doubt, DataWarning)
        return tail

    def _tail_at(self, rows: Rows, rate: RateResults | None = None) -> FittedTail:
        rate = rate or self.rate
        own = [None] if rows.newdata is None else rate._rows(rows.newdata, False).matrices
        floor = self._passing.sign * self._origin(rows)
        cautious = self._cautious(rows) if rate is self.rate else None
        rows, joined = Rows([*rows.matrices, *own], rows.index), Joined([self._fit, rate._fit])
        resample = self._with_rates if rate is self.rate else partial(self._with_rates, rate=rate)
        shared = resample, self.model._margins_a_year(), self._plausible
        return FittedTail(self._likelihood.margin, rows, floor, joined, *shared, cautious)

    def _undersmoothed(self) -> Self:
        res, rate = super()._undersmoothed(), self.rate._undersmoothed()
        if rate is not self.rate:
            res = copy.copy(res)
        res.rate = rate
        return res

    def _check_record(self, groups: pd.Series | None) -> None:
        super()._check_record(groups)
        if groups is not None and not (rate := self._passing.rate).poisson:
            expected, codes = self.rate.predict()["rate"].to_numpy(), groups.cat.codes.to_numpy()
            expected = expected if rate.durations is None else expected * rate.durations
            overall.check_groups(groups.name, codes, rate.passed, expected, "rate")

    def _span(self, weights: Array, mask: Array) -> tuple[FittedTail, Array]:
        """Peaks stand for their own covariates, at the rate at which those in the mask came."""
        model, rate = self.model, None
        table = pd.DataFrame(model.record.covariates, range(len(mask)))
        if model.threshold is None and self._passing.rule.quantile is None:
            table[self._passing.rule.name] = self._passing.levels
        if self._passing.rate.poisson:
            if not (mask := mask & self._passing.rate.passed).any():
                return self._span(weights, ~mask)[0], np.zeros(1)
            events = ExceedanceRate(model.record, mask, True)
            rate = RateResults(events, Maximum()(events._grouped(self._record_groups)))
            weights = np.full(len(mask), 1 / mask.sum())
        rows, years = self._distinct_rows(table[mask], weights[mask])
        return self._tail_at(rows, rate), years

    @cached_property
    def _peak_doubts(self) -> list[str]:
        """What the times of peaks say against their one rate."""
        model = self.model
        if not (self._passing.rate.poisson and model._varies) or model.exposure.times is None:
            return []
        sizes = np.column_stack([self._origin(None), *self._likelihood.at(self._fit).values()])
        times, designs = model.exposure.times[self._passing.rate.passed], model.predictors
        phases = {name: x for p in designs for name, x in p.design.phases().items()}
        return uneven_peaks(self._passing.rule.about or {}, times, sizes) or uneven_phases(phases)

    @property
    def _doubts(self) -> list[str]:
        return [*self.model.exposure.doubts, *self._rate_doubts, *self._peak_doubts]

    def _hazards(self, passed: Array) -> Array:
        chance = passed * self.nobs / self.model.record.nobs
        return chance if self._passing.rate.poisson else -np.log1p(-chance)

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
        return super()._slow_summary or self._rate_varies

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        if self._passing.rate.poisson:
            return super()._tables(alpha)
        first, *rest = self.rate._tables(alpha)
        return [*super()._tables(alpha), first.rename_axis("Exceedance"), *rest]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if self._likelihood.parameters.scales:
            notes.append(
                "The scaling acts on the excesses and not on the threshold, so the levels do not "
                "grow at its rate. For levels in proportion, use evm.PointProcess with scaling."
            )
        if self._passing.rate.poisson and self.model.per_year is not None:
            basis = self.model.exposure.reason or "per_year or years"
            notes.append(
                f"The yearly rate comes from {basis}, and has a Poisson standard error of "
                f"{self.nobs**-0.5:.1%}."
                + " It is taken as the same at every row."
                * self.model._varies
            )
        return notes


def gpd_of(model: StormModel, j: int, sign: float, threshold: float, run: object) -> GPD:
    """Return the model of one response of another model, over the same time."""
    data = replace(model.data.response(j), notes=[], _designs={})
    data.formulas = dict.fromkeys(("shape", "rate"), parsing.right_side("1")) | data.formulas
    extreme, step = "max" if sign > 0 else "min", float(model.resolution.iloc[j])
    given: dict[str, Any] = {"threshold": float(threshold), "extreme": extreme, "resolution": step}
    with held_warnings():  # the joint model has judged the same input
        own = GPD(data, per_year=cast(float, model.exposure), run=run, **given)
    own._call = Call(given | {"run": run, "per_year": own.per_year})
    return own


def own_gpd(
    model: StormModel,
    j: int,
    sign: float,
    threshold: float,
    fixed: Fixed,
    groups: Groups | None = None,
) -> GPDResults:
    """Return one response's own fit, for its levels: that of its storms, given a run."""
    model._check_peaks([j], "either")
    prefix, own = f"{model.data.names[j]}.", gpd_of(model, j, sign, threshold, model.run)
    held = {key.removeprefix(prefix): x for key, x in fixed.items() if key.startswith(prefix)}
    return GPDResults(own, Maximum()(own._grouped(groups), held))
