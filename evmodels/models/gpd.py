"""The generalised Pareto model of the values beyond a threshold."""

from __future__ import annotations

import copy
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats

from .._typing import Array, Number, Seed
from ..distributions import rounding
from ..distributions.margins import Margin, ParetoTail
from ..errors import DataError, DataWarning, held_warnings, warn
from ..formula import columns
from ..formula.containers import as_frame
from ..inference.engine import Fit
from ..inference.rows import Rows
from ..inference.uncertainty.bootstrap import generator
from ..inference.uncertainty.profile import Joined
from ..results import overall
from ..results.differences import difference, setting
from ..results.fitted_tail import FittedTail
from ..results.probability_plots import Part
from ..results.univariate import UnivariateResults
from ..results.univariate_checks import UnivariateChecks
from ..series.exceedances import uneven_peaks, uneven_phases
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
    ) -> None:
        formulas = {"shape": shape, "rate": rate}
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
        )

    def _results(self, fit: Fit) -> GPDResults:
        return GPDResults(self, fit)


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
            self.notes += [note for note in self.rate.notes if note not in self.notes]
            self._caveats |= self.rate._caveats

    @cached_property
    def rate(self) -> RateResults:
        """The fitted probability that a row passes the threshold, as results of their own."""
        return self.model._rate.fit()

    @cached_property
    def _further(self) -> GPDResults | None:
        """The fit beyond a more extreme threshold, if this one was chosen from the data.

        The choice accepts a bias about as large as the noise, which the fit's own intervals miss.
        """
        with held_warnings(), suppress(DataError):  # only its limits are used
            if self.model._automatic and self.converged and (model := self.model._further()):
                moments = self.method == "lmoments"
                res = model._results(
                    (model._moment_fit if moments else model._estimate)(self.fixed)
                )
                return res if res.converged else None
        return None

    def _origin(self, rows: Rows | None) -> Array:
        """The threshold at some rows, or at the fitted ones."""
        model, name = self.model, self.model._threshold_name
        if rows is None:
            return model.data.extra["threshold"]
        if model.threshold is not None:
            return np.full(len(rows), model.threshold)
        if model._quantile is not None and rows.newdata is not None:
            quantile = model._quantile
            design = quantile.design.at(*model.record.new_rows(rows.newdata), False)
            return design @ quantile.coef + model._sign * model._moved
        frame = pd.DataFrame() if rows.newdata is None else as_frame(rows.newdata, "newdata")
        for key in (name, "threshold"):
            if columns.has_column(frame, key):
                levels = columns.as_numbers(columns.get_column(frame, key), key)
                if not np.isnan(levels).any():
                    return levels + model._sign * model._moved
        raise DataError(
            f"The threshold varies, so give its value for every row of newdata, as in "
            f"newdata={{{name!r}: [...]}}."
        )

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
        floor, poisson = model._sign * self._origin(rows), model._rate.poisson

        def margin(eta: list[Number], floor: Array) -> Margin:
            log_rate = eta[2] if poisson else -np.logaddexp(0.0, -eta[2])
            name = model.data.names[0]
            slack = max(model._moved, 0.0)
            return ParetoTail(
                name, model._sign, floor, log_rate, eta[0], eta[1], poisson, slack=slack
            )

        cautious = None
        if rate is self.rate and (other := self._further):
            there = other._one_row() if rows.newdata is None else other._rows(rows.newdata, False)
            cautious = other._tail_at(there)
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
        model, rate = self.model, self.model._rate
        for doubt in model._rate_doubts:
            warn(doubt, DataWarning)
        if groups is not None:
            codes = groups.cat.codes.to_numpy()
            self._check_sizes(groups.name, codes[rate.passed])
            if not rate.poisson:
                expected = self.rate.predict()["rate"].to_numpy()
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

    def _with_rates(self, rng: Seed, rate: RateResults | None = None, **options: Any) -> Array:
        """Refitted coefficients, and the rate's from the normal limit of their estimate."""
        fit, rng = (rate or self.rate)._fit, generator(rng)
        refits = self._resample(rng=rng, **options)
        noise = rng.standard_normal((len(refits), len(fit.beta))) @ np.linalg.cholesky(fit.cov).T
        return np.hstack([refits, fit.coefficients + noise @ fit.problem.transform.T])

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        thresholds = self._origin(None if rows.newdata is None else rows)
        return super()._simulate(rows, nsim, rng) + np.tile(thresholds, nsim)[:, None]

    def _residuals(self) -> Array:
        eta = self._rows().etas(self._fit.coefficients)
        return rounding.exponentials(self.model._excess, self.model._step, *eta)[:, None]

    @property
    def _shown(self) -> Array:
        if not self.model._step:
            return super()._shown
        eta = self._rows().etas(self._fit.coefficients)
        excess = self.model.distribution.from_exponential(self._residuals()[:, 0], *eta)
        return self._origin(None) + self.model._sign * excess

    @property
    def _grids(self) -> list[rounding.Grid | None]:
        return [None]  # the likelihood itself puts a sample in its cells

    def _parts(self) -> dict[str, Part]:
        name = self.model.data.names[0]
        return {name: Part(self._residuals()[:, 0], stats.expon, name)}

    @property
    def _kin(self) -> type:
        return GPDResults

    def _difference(self, other: Any) -> str:
        models = ours, theirs = self.model, other.model
        same = np.array_equal(np.sort(ours._excess), np.sort(theirs._excess))
        if same and ours._step == theirs._step:
            return super()._difference(other)
        levels = ["varying" if model.threshold is None else model.threshold for model in models]
        return (
            setting("tails", (ours.extreme, theirs.extreme))
            or difference(ours.record, theirs.record)
            or setting("thresholds", levels, "Compare them with evm.select_threshold.")
            * (not np.array_equal(ours._levels, theirs._levels))
            or setting("resolutions", (ours._step, theirs._step))
            or setting("runs", (str(ours.run), str(theirs.run)))
            or "have different thresholds at some rows, and so fit different data. Use the same."
        )

    def _facts(self) -> list[tuple[str, Any]]:
        model, rows = self.model, self.model.record.nobs
        level = "varies" if model.threshold is None else f"{model.threshold:.6g}"
        counted = "Exceedances" if model.run is None else "Storms"
        facts = [(counted if k == "Observations" else k, v) for k, v in super()._facts()]
        facts[1:1] = [
            ("Threshold" if model._sign > 0 else "Lower threshold", level),
            ("Rows", rows),
        ]
        if model.per_year is not None:
            facts.append((f"{counted} per year", f"{model.per_year * self.nobs / rows:.4g}"))
        if model.run is not None:
            facts.append(("Run", model.run))
            if model.per_year is not None:
                facts.append(("Observed years", f"{rows / model.per_year:.4g}"))
        return facts

    def _fitted_tails(self) -> list[Margin]:
        model, eta = self.model, self._rows().etas(self._fit.coefficients)
        floor = model._sign * self._origin(None)
        return [ParetoTail(model.data.names[0], model._sign, floor, 0.0, eta[0], eta[1])]

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        if self.model._rate.poisson:
            return super()._tables(alpha)
        first, *rest = self.rate._tables(alpha)
        return [*super()._tables(alpha), first.rename_axis("Exceedance"), *rest]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if step := self.model._step:
            notes.append(rounding.describe(self.model.data.names[0], step, self.model.threshold))
        if self.model._chosen:
            taken = "Intervals take it as given."
            if self._further:
                taken = (
                    "To allow for that, the intervals of levels and periods hold those of the fit "
                    f"beyond {self._further.model.threshold:.6g} too."
                )
            notes.append(f"The threshold {self.model._chosen}. {taken}")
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
