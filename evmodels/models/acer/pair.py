"""ACER's results for two series: the joint surface, joint probabilities and contours."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from ... import plots
from ..._typing import Array, Figure
from ...dependence.families.family import Family
from ...dependence.joint_law import Event, JointLaw, MaxStable
from ...errors import DataError
from ...inference.rows import Rows
from ...inference.uncertainty import Quantity
from ...laws.fitted import FittedLaw
from ...results.joint import JointEvents, measures_table
from ...series.acer_rates import divide
from ...series.recurrence import Recurrence
from . import checks, diagnostics
from .dependence_fit import DependenceFit
from .fit import ACERFit
from .results import ACERResults
from .tail_fit import YearlyExtreme, even_levels


class _YearlyLaw(MaxStable):
    """A year's two extremes."""

    outside = "lies short of the tail markers"
    _spread = (10.0, 100.0)

    def check(self, event: Event, points: Array) -> None:
        if event.given is not None and event.passed is not None and not event.passed[event.given]:
            # Given that a level is not passed, it matters how far short of its marker each is.
            for margin, levels in zip(self.margins, points.T, strict=True):
                cast(YearlyExtreme, margin).fit.check(margin.sign * levels)
        super().check(event, points)


@dataclass(frozen=True)
class _PairLaw(FittedLaw):
    """A row is a year, and errors come from the spread between blocks."""

    fit: ACERFit
    dependence: DependenceFit

    def joint(self, rows: Rows, coef: Array | None = None) -> JointLaw:
        """Return the law at the estimate, or with a first axis for rows of coefficients."""
        values = list(
            self.dependence.natural(
                (self.fit.coef if coef is None else coef)[:, self.fit.spans[2]]
            ).T
        )
        margins = [self.fit.yearly(j, coef) for j in (0, 1)]
        values = values if coef is None else [x[:, None] for x in values]
        return _YearlyLaw(margins, self.dependence.family, values, separate=True)

    def chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        def logit(coef: Array) -> Array:
            law = self.joint(rows, coef)
            chance = np.nan_to_num(law.chance(event, law.hazards(points)))
            return special.logit(np.clip(chance, 1e-300, 1 - 1e-16))

        law = self.joint(rows)
        exact = law.chance(event, law.hazards(points))

        def probabilities(band: Array) -> Array:
            bounds = zip((np.minimum, np.maximum), special.expit(band[1:]), strict=False)
            return np.array([exact, *(bound(exact, limit) for bound, limit in bounds)])

        return self.fit.quantity(logit).mapped(probabilities)

    def draw(self, rows: Rows, count: int, rng: np.random.Generator) -> Array:
        return diagnostics.simulate(self.fit, count, rng)


class ACERPairResults(ACERResults, JointEvents):
    """Two fitted ACER tails, joined by an extreme value dependence.

    Joint probabilities are those of the two series' extremes in one year. **"Both" means that each
    level is passed at some time in the year, not necessarily at the same time.**

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.ACER(evm.datasets.load("wind")[["DUB", "SHA"]], k=3).fit()
    >>> round(res.dependence.chi(), 1)
    0.5
    """

    _event_method, _rows_a_year = "envelope", 1.0

    @property
    def _joint(self) -> DependenceFit:
        assert self._fit.joint is not None
        return self._fit.joint

    @property
    def _signs(self) -> Array:
        return self._fit.layout.record.signs

    @property
    def _fading(self) -> str:
        return checks.fading(self._joint)

    @property
    def dependence(self) -> Family:
        """The fitted dependence object."""
        return self._joint.fitted

    @property
    def _law(self) -> FittedLaw:
        return _PairLaw(self._fit, self._joint)

    def joint_rate(self, points: Any) -> Any:
        """Return the fitted surface: the rate per sample at which either level is exceeded.

        It is the fitted counterpart of the column ``rate`` of :meth:`ACER.rates`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")[["DUB", "SHA"]], k=3).fit()
        >>> round(res.joint_rate([25, 25]), 2)
        0.01
        """
        self._recall_failure()
        values, flat = self.model.data.points(points)
        signed = (self._signs * values).T
        for tail, levels in zip(self._fit.tails, signed, strict=True):
            tail.check(levels)
        x, y = (np.exp(t.log_rate(t.coef, z)) for t, z in zip(self._fit.tails, signed, strict=True))
        rates = self._joint.exponent(self._joint.coef, x, y)[0]
        return float(rates[0]) if flat else rates

    def plot_contours(  # type: ignore[override]
        self,
        periods: Any = (2, 5, 100),
        event: str = "both",
        ax: Any = None,
        *,
        newdata: Any = None,
        responses: Any = None,
        recurrence: str = "annual",
        extremal_index: float | None = None,
    ) -> Figure:
        """Draw :meth:`contours` beside the empirical ones, with the block extremes.

        An empirical contour is drawn for periods of up to a third of the record's length.

        Examples
        --------
        >>> import evmodels as evm
        >>> import numpy as np
        >>> pairs = np.log(evm.dependence.Logistic(2).rvs(7300, rng=1))
        >>> res = evm.ACER(pairs, per_year=365).fit()
        >>> figure = res.plot_contours([2, 50], event="either")
        """
        return super().plot_contours(
            periods,
            event,
            newdata,
            ax,
            responses=responses,
            recurrence=recurrence,
            extremal_index=extremal_index,
        )

    def _shown_data(self, pair: list[int]) -> Array:
        return self.block_extremes.to_numpy()

    def _seen_contours(self, periods: Any, event: str, pair: list[int], rule: Recurrence) -> Any:
        layout, tails = self._fit.layout, self._fit.tails
        grids = [even_levels(t.marker, layout.limits(j)[1], 80) for j, t in enumerate(tails)]
        pool = layout.pool([np.append(z, np.inf) for z in grids], [self.k], tails[0].conditional)
        chance = -np.expm1(-layout.trials() * pool.estimate(-1, "normal", 0.05)[0][0])
        either = chance[:-1, :-1]
        chance = either if event == "either" else chance[:-1, -1:] + chance[-1:, :-1] - either
        chance[divide(pool.calm, pool.windows)[0, :-1, :-1] < 0.5] = np.nan
        x, y = (self._signs[j] * grids[j] for j in pair)
        find = partial(plots.acer.empirical_contours, x, y, chance.transpose(pair))
        longest = layout.survey.kept.sum() / layout.trials() / 3
        return {
            period: find(1 / rule.chance(period))
            for period in np.ravel(periods)
            if period <= longest
        }

    def _panels(self) -> list[Callable[..., Any]]:
        plots = (self.plot_cascade, self.plot_tail)
        cascade, tail = ([partial(plot, j) for j in (0, 1)] for plot in plots)
        last: Callable[..., Any] = self.plot_pp
        with suppress(DataError):  # the length of a year is not known, or is very short
            self.contours(2)
            last = self.plot_contours
        return [cascade[0], tail[0], self.plot_qq, cascade[1], tail[1], last]

    def _facts(self) -> list[tuple[str, Any]]:
        return [*super()._facts(), ("Dependence", self._joint.family.__name__)]

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        return [*super()._tables(alpha), measures_table(self.dependence)]
