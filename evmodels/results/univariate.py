"""The results of a model of one response: its estimator, refits, and levels in years."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Array, Figure, Number, Seed
from ..base import moments, scaling
from ..base.univariate import UnivariateModel
from ..distributions.margins import Margin, Parametric
from ..distributions.rounding import midpoints, spread
from ..errors import (
    SHORT,
    SHORT_RECORD,
    DataError,
    DataWarning,
    attempt,
    check_between,
    check_limit,
    held_warnings,
    warn,
)
from ..formula.containers import as_frame
from ..formula.keywords import read_numbers
from ..inference import batch
from ..inference.rows import Rows
from ..inference.uncertainty import Draws, NoLimits, Uncertainty
from ..inference.uncertainty.bootstrap import replicate_in_chunks
from ..series.recurrence import Recurrence
from . import overall
from .attribution import Attribution
from .fitted_tail import FittedTail
from .levels import Levels
from .likelihood import LikelihoodResults
from .report import Tables

_MOST_CURVES = 6


class UnivariateResults(LikelihoodResults, Levels, Attribution):
    """The rows are blocks, unless a subclass replaces ``_tail`` and ``_hazards``."""

    model: UnivariateModel
    _positions: Any

    @property
    def method(self) -> str:
        """The estimator: ``"mle"``, ``"lmoments"`` or ``"bayes"``."""
        return self.model._estimator

    def _diagnose(self) -> None:
        super()._diagnose()
        for doubt in [] if self.model._replica else self.model._data_doubts:
            self._caveat(doubt, DataWarning)

    def _flag_shapes(self) -> None:
        if self.method == "mle":
            return super()._flag_shapes()
        if not np.isfinite(self.llf):
            return self._flag(moments.BEYOND)
        for shape in self.model.distribution.shapes[:1]:
            low, high = moments.reliable(self.model.distribution)
            if not low < (found := self.params[shape.name]) < high:
                trusted = shape.bounds[0] < found < shape.bounds[1]
                self._flag(moments.doubt(self.model.distribution, found), trusted=trusted)
        return None

    @property
    def _remedy(self) -> str:
        model = self.model
        free = model._shape and model._shape not in self.fixed
        return SHORT_RECORD if free and model._penalty is None and self.nobs <= SHORT else ""

    def _need_likelihood(self, what: str) -> None:
        if self.method == "lmoments":
            raise DataError(
                f"{what} needs a maximum of the likelihood, and this fit is by L-moments. Fit with "
                "method='mle', or use the bootstrap."
            )

    def _need_profile(self) -> None:
        self._need_likelihood("A profile")
        super()._need_profile()

    def _report(self, coefficients: list[Number]) -> dict[str, Number]:
        if self.model._scales:
            predictors: Any = self.model.predictors
            coefficients = scaling.uncentred(predictors, coefficients, predictors[-1].design.centre)
        return super()._report(coefficients)

    def _deviance(self, name: str) -> Any:
        if self.model._centred and (model := self.model._naming({name: 0})) is not self.model:
            with held_warnings():
                start = self.params[self._parametric_names]
                return model._results(model._estimate(self.fixed, start))._deviance(name)
        deviance, penalty = super()._deviance(name), self.model._penalty
        if name != self.model._shape or penalty is None or penalty.mean is not None:
            return deviance
        return lambda shape: deviance(shape) if abs(shape) < 0.5 else np.inf

    @property
    def _kind(self) -> str:
        return self.model.distribution.name + " of minima" * (self.model._sign < 0)

    @property
    def _kin(self) -> type:
        return UnivariateResults

    def _check_comparable(self, other: Any) -> None:
        super()._check_comparable(other)
        for res in (self, other):
            res._need_likelihood("A comparison")
        if self.model._penalty is not None or other.model._penalty is not None:
            warn("A shape penalty moves a fit off the likelihood's top, so this is only a guide.")

    # Refits

    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        eta = self.model.distribution.linked(parameters.values())
        return self.model._sign * self.model._simulated(eta, len(eta[0]), rng)[:, None]

    @np.errstate(all="ignore")
    def _residuals(self) -> Array:
        """Rounded and censored values are spread evenly over the probability of their interval."""
        model = self.model
        law, eta = model._law(self._rows().etas(self._fit.coefficients))
        upper = model._sign * model._values()
        if model._bounds is None and not model._step:
            return law.to_exponential(upper, *eta)[:, None]
        low, high = upper - model._step / 2, upper + model._step / 2
        if (known := model._bounds) is not None:
            low, high = np.where(known[0] < known[1], known[:2], [low, high])
        near, far = np.sort([law.to_exponential(x, *eta) for x in (low, high)], axis=0)
        return spread(upper, near, far)[:, None]

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        """At the fitted rows, a value beyond a limit of recording is put at that limit."""
        draws = self._uncensored(rows, nsim, rng)
        if rows.newdata is not None:
            return draws
        return self._clip(draws.reshape(nsim, len(rows), -1)).reshape(draws.shape)

    def _clip(self, draws: Array) -> Array:
        return draws if (known := self.model.data.censoring) is None else known.clip(draws)

    def _uncensored(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        return super()._simulate(rows, nsim, rng)

    def _fits_to(self, samples: Iterable[Any], rough: bool) -> list[Any]:
        if self.method == "mle":
            return super()._fits_to(samples, rough)
        models = map(self.model._with_endog, samples)
        return [attempt(lambda m: m._results(m._moment_fit(self.fixed)), x) for x in models]

    def _resample(
        self, nboot: int = 0, rng: Seed = None, n_jobs: int | None = None, progress: bool = False
    ) -> Array:
        if self._fit.posterior is not None:
            return super()._resample()
        model = self.model
        plain = not (self._fit.problem.penalties or model._penalty or model._groups)
        plain = plain and model.data.censoring is None and model._plain
        plain = plain and (model.distribution.located or not model._scales)
        if self.method == "lmoments" or (plain and batch.can_solve(self.model.distribution)):
            return replicate_in_chunks(self._refit_chunk, nboot, self.nobs, rng, n_jobs, progress)
        return super()._resample(nboot, rng, n_jobs, progress)

    @np.errstate(all="ignore")
    def _refit_chunk(self, count: int, rng: np.random.Generator) -> Array:
        """The coefficients of the sound refits to ``count`` simulated samples."""
        model, fit = self.model, self._fit
        upper = model._simulated(fit.problem.etas(fit.beta), (count, self.nobs), rng)
        upper = midpoints(upper, model._step)
        if self.method == "lmoments":
            found = model._lmoments(upper, self.fixed)
            return found[np.isfinite(found).all(axis=1)]
        signs, names = model._coefficient_signs, enumerate(model.param_names)
        fixed = {j: signs[j] * fit.coefficients[j] for j, name in names if name in self.fixed}
        fits = batch.fit(upper, model.distribution, self._rows().matrices, fixed, steps=model._step)
        return fits.coef[fits.converged] * signs

    # Levels

    @property
    def _signs(self) -> list[float]:
        return [self.model._sign]

    def _tail(self, newdata: Any, what: str) -> FittedTail:
        """The fitted tail at ``newdata``, which must be given if the tail depends on any column."""
        return self._tail_at(self._chosen_rows(newdata, what))

    @property
    def _doubts(self) -> list[str]:
        """What the record says against the assumptions that turn the fit into return levels."""
        model = self.model
        return [] if model._varies else model._exposure.block_doubts(model._sign * model._values())

    def _tail_at(self, rows: Rows) -> FittedTail:
        model = self.model
        for doubt in self._doubts:
            warn(doubt, DataWarning)

        def margin(eta: list[Number], floor: Array) -> Margin:
            return Parametric(
                model.data.names[0], model._sign, model.distribution, model._scaled(eta)
            )

        floor, joined = np.full(len(rows), -np.inf), self._joined
        return FittedTail(margin, rows, floor, joined, self._resample, model._rows_a_year())

    def _level_uncertainty(self, alpha: float, method: Any, options: dict[str, Any]) -> Uncertainty:
        method = self._or(method, "bootstrap" if self.method == "lmoments" else "profile")
        if self.converged:
            return self._uncertainty(alpha, method, options)
        how = self._uncertainty(alpha, "delta" if method == "profile" else method, options)
        return how if isinstance(how, Draws) else NoLimits(alpha)

    def _level_tables(self, periods: Array, newdata: Any, *choice: Any) -> list[pd.DataFrame]:
        tail, periods = self._tail(newdata, "The return level").each(periods)
        return [tail.return_levels(periods, choice[0], self._level_uncertainty(*choice[1:]))]

    def _own_tails(self, newdata: Any) -> list[tuple[Any, FittedTail]]:
        return [(self, self._tail(newdata, "The level"))]

    def _period_tables(self, levels: Any, newdata: Any, *choice: Any) -> list[pd.DataFrame]:
        tail, levels = self._tail(newdata, "The return period").each(self._read_levels(levels)[0])
        return [tail.return_periods(levels, choice[0], self._level_uncertainty(*choice[1:]))]

    def design_life_level(
        self,
        risk: Any,
        newdata: Any = None,
        years: float | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the level that is passed with probability ``risk`` during a span of years.

        This is the design life level of Rootzén and Katz (2013). For the seasons of a year, as the
        record has them, see :meth:`overall_level`.

        Parameters
        ----------
        risk : float or list of float
            The probability of at least one passage in the whole span.
        newdata : DataFrame or dict, optional
            The covariates through the span. Each row stands for an equal part of it.
        years : float, optional
            The length of the span. For yearly blocks the default is a year for each row.
        alpha, method, **options
            As for :meth:`return_level`.

        Returns
        -------
        DataFrame
            ``risk``, ``years``, ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> res.design_life_level(0.1, {"year": range(1990, 2040)}).round(2)
           risk  years  estimate  lower  upper
        0   0.1   50.0      2.16   2.01   2.48
        """
        risks = [check_between("risk", x, 0, 1) for x in read_numbers(risk, "risk").tolist()]
        tail = self._tail(newdata, "The design-life level")
        if years is None and (newdata is None or tail.per_year != 1):
            raise DataError("Give the length of the span, as in years=50.")
        span = float(len(tail.rows)) if years is None else check_between("years", years)
        how = self._level_uncertainty(alpha, method, options)
        hazards, shares = (
            -np.log1p(-np.array(risks)),
            np.full(len(tail.rows), span / len(tail.rows)),
        )
        if hazards.max() > (most := tail.span_reach(shares)):
            raise DataError(
                f"A risk of {max(risks):g} has no level beyond the threshold, whose own risk is "
                f"{-np.expm1(-most):.3g}. Ask for less, or fit with a less extreme threshold."
            )
        table = tail.span_levels(hazards, shares, how)
        self._extents[0].check(table, span / hazards, table.to_numpy())
        table.insert(0, "years", span)
        table.insert(0, "risk", risks)
        return table

    def overall_level(
        self,
        periods: Any,
        by: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the levels of the year as a whole, with the covariates varying as in the record.

        Each calendar month counts for its share of the year, however well it was observed. A trend
        is averaged over the record; for future years use :meth:`design_life_level`.

        Parameters
        ----------
        periods : float or list of float
        by : str, Series or array, optional
            A column of the table, a label for each row, or with a time index ``"month"`` or
            ``"season"``. A group's level is passed *within that group* once in the period. At any
            level, the groups' chances of a year without a passage multiply to that of the whole.
        alpha, method, recurrence, **options
            As for :meth:`return_level`. With smooths, profile and delta limits come from a refit
            with less smoothing, so that they allow for the bias in seasons that have few storms.

        Returns
        -------
        DataFrame
            ``period``, ``estimate``, ``lower`` and ``upper``. With ``by`` its column comes first,
            and the last rows, labelled ``"all"``, are those of the whole year.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("rain")
        >>> rain["day"], season = rain.index.day_of_year, "s(day, cyclic=366)"
        >>> res = evm.GPD.from_formula(f"rain ~ {season}", rain, 25, run="2D", rate=season).fit()
        >>> res.overall_level(100, by="season")[["season", "estimate"]].round()
          season  estimate
        0    DJF      70.0
        1    MAM      54.0
        2    JJA      72.0
        3    SON      83.0
        4    all      90.0
        """
        years = Recurrence.of(recurrence).read(periods)
        table = self._overall(by, recurrence, alpha, method, options).levels(years)
        return self._checked([table])[0]

    def overall_period(
        self,
        levels: Any,
        by: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the periods of some levels, such as a deck's height, in the year as a whole.

        This is the inverse of :meth:`overall_level`, whose other arguments it shares.

        Returns
        -------
        DataFrame
            ``level``, ``estimate``, ``lower`` and ``upper``, after any groups. The limits are the
            periods at which those of :meth:`overall_level` meet the level.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ soi", evm.datasets.load("fremantle")).fit()
        >>> res.overall_period(1.8).round(1)
           level  estimate  lower  upper
        0    1.8      25.5   12.9   53.4
        """
        values = self._read_levels(levels)[0]
        table = self._overall(by, recurrence, alpha, method, options).periods(values)
        self._extents[0].check(table, table["estimate"].to_numpy()[-len(values) :])
        return table

    def _overall(self, by: Any, recurrence: str, *choice: Any) -> overall.Overall:
        rule, record = Recurrence.of(recurrence), self.model._record
        how = self._level_uncertainty(*choice)
        groups = None if by is None else overall.read_groups(by, record, self.model._exposure.times)
        self._recall_doubts()
        self._check_record(groups)
        weights = self.model._exposure.weights(record.nobs) / self.model._rows_a_year()
        relaxed = self if isinstance(how, Draws) else self._undersmoothed()
        spans = [partial(res._span, weights) for res in dict.fromkeys([self, relaxed])]
        return overall.Overall(spans, groups, record.nobs, rule, how)

    def _check_record(self, groups: pd.Series | None) -> None:
        """Warn of what the record says against levels over its rows, or over groups of them."""
        if groups is not None:
            self._check_sizes(groups.name, groups.cat.codes.to_numpy())

    def _check_sizes(self, name: Any, codes: Array) -> None:
        # A sum of n unit exponentials has the deviance of a Poisson count n about that sum.
        residuals = np.clip(self._residuals()[:, 0], 1e-9, 50)
        overall.check_groups(name, codes, np.ones(len(codes)), residuals, "size of the extremes")

    def _distinct_rows(self, table: pd.DataFrame, weights: Array) -> tuple[Rows, Array]:
        newdata, years = overall.distinct(table, weights)
        return self._one_row() if newdata is None else self._rows(newdata, watch=False), years

    def _span(self, weights: Array, mask: Array) -> tuple[FittedTail, Array]:
        """The tail at the distinct rows in a mask, and the share of a year that each stands for."""
        table = pd.DataFrame(self.model._record.covariates, range(len(mask)))
        rows, years = self._distinct_rows(table[mask], weights[mask])
        return self._tail_at(rows), years

    def _hazards(self, passed: Array) -> Array:
        """The hazard of one observation at levels that these shares of the fitted rows pass."""
        return -np.log1p(-passed)

    def plot_return_level(
        self,
        periods: Any = None,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        ax: Any = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> Figure:
        """Plot the return level against the period, with its pointwise band.

        The arguments are those of :meth:`return_level`. The default periods run to 1,000 years.
        A model without covariates is drawn over the data, at the plotting positions
        ``i / (n + 1)`` or at those that allow for censoring. One with covariates has a curve for
        each row of ``newdata``, up to six.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> figure = res.plot_return_level([2, 10, 100])
        """
        tail = self._tail(newdata, "The return level")
        count, rule = len(tail.rows), Recurrence.of(recurrence)
        check_limit("The number of rows of newdata", count, _MOST_CURVES, "Plot fewer curves.")
        if periods is None:
            first = min(2.5, tail.hazards(tail.floor).min() / 2)
            periods = rule.period(np.geomspace(first, min(first / 10, 1 / 999.5), 18))
        table = self._level_tables(rule.read(periods), newdata, rule, alpha, method, options)[0]
        labels = ["Fitted"]
        if newdata is not None:
            rows = as_frame(newdata, "newdata").to_dict("records")
            labels = [", ".join(f"{k} = {_short(v)}" for k, v in row.items()) for row in rows]
        each = len(table) // count
        curves = [
            (label, table.iloc[i * each : (i + 1) * each].sort_values("period"))
            for i, label in enumerate(labels)
        ]
        points = None
        if not self.model._varies:
            points = self._positions()
            points["period"] = rule.period(
                tail.per_year * self._hazards(points["passed"].to_numpy())
            )
        return plots.univariate.plot_return_level(
            curves, points, self.model.data.names[0], alpha, ax
        )

    def _report_tables(self, periods: Array, newdata: Any, *choice: Any) -> Tables:
        tables = super()._report_tables(periods, newdata, *choice)
        if self.model._varies and newdata is None:
            with suppress(DataError):
                heading = "Return levels of the record as a whole, with its covariates as they came"
                tables[heading] = self.overall_level(periods, None, *choice[:2], **choice[2])
        return tables

    def _panels(self) -> list[Callable[..., Any]]:
        if any(not predictor.design.constant for predictor in self.model.predictors):
            return [self.plot_trend]
        if self.model._varies or self.model.per_year is None:
            return []
        # A figure of checks must not depend on a random stream.
        return [
            partial(self.plot_return_level, method="delta" if self.method == "lmoments" else None)
        ]

    # The summary

    def _facts(self) -> list[tuple[str, Any]]:
        per_year = self.model.per_year
        return [
            *super()._facts(),
            ("Method", {"lmoments": "L-moments", "bayes": "Bayes"}.get(self.method, "likelihood")),
            ("Rows per year", "not known" if per_year is None else f"{per_year:.5g}"),
        ]

    def _fitted_tails(self) -> list[Margin]:
        model, eta = self.model, self.model._scaled(self._rows().etas(self._fit.coefficients))
        return [Parametric(model.data.names[0], model._sign, model.distribution, eta)]

    def _remarks(self) -> list[str]:
        notes = super()._remarks() + self._doubts
        if self.method == "lmoments":
            notes.append(
                "The estimates are by L-moments. The log-likelihood is evaluated at them and is "
                "not a maximum."
            )
        if self.model._penalty is not None:
            notes.append(
                f"The shape is penalised by {self.model._penalty}. Errors and intervals include "
                "the penalty; the log-likelihood does not."
            )
        if self.model.per_year is None:
            notes.append(f"Return levels need per_year, as {self.model._exposure.reason}.")
        return notes


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
