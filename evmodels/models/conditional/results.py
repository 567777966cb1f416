"""The results of the conditional extremes model: joint events, and the summary."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ... import plots
from ..._typing import Array, Figure
from ...dependence.joint_law import Event
from ...distributions import rounding
from ...distributions.margins import Margin
from ...errors import DataError, check_count, listing, warn
from ...estimators.refits import anderson_darling
from ...formula.containers import as_frame
from ...inference.rows import Rows
from ...inference.uncertainty.workers import working
from ...laws.storm_counts import StormCount
from ...resampling.replicates import Resampler, one_by_one
from ...resampling.schemes import of_model
from ...results.levels import Levels
from ...results.probability_plots import Part
from ...results.summary import coefficient_table
from ..gpd import own_gpd
from . import diagnostics
from .answers import ConditionalAnswers
from .law import AtLeast
from .margins import from_laplace


class ConditionalResults(ConditionalAnswers):
    """The results of :class:`ConditionalExtremes`.

    ``params`` holds each margin's GPD, and each other variable's ``a`` and ``b``. Without ``given``
    these are named as ``"NO2|NO.a"``. Errors and intervals come from a bootstrap that refits the
    margins too. A point may leave variables out, or give them an infinite level, to leave them
    free. With ``given`` and ``run``, a probability is that of a row being a storm's peak at which
    the event happens.
    """

    _event_method, _qq_scale = "bootstrap", "exponential residual"

    def _check_residuals(self) -> None:
        if self.converged and (names := diagnostics.dependent_residuals(self._law, self._units)):
            self._caveat(
                f"The residuals of {listing(names)} still follow the given variable, so the model "
                "does not hold from this threshold. Choose a more extreme one: see plot_stability."
            )

    def _univariate(self, j: int) -> Levels:
        column = self.model._columns[j]
        return own_gpd(self.model, j, column.sign, column.sign * column.threshold, self.fixed)

    @property
    def _is_grouped(self) -> bool:
        return True  # the bootstrap keeps the storms whole

    def _at_points(self, points: Any, newdata: Any) -> tuple[Array, Rows, bool]:
        free = dict(zip(self.model.data.names, -self._signs * np.inf, strict=True))
        if isinstance(points, pd.Series) and points.index.inferred_type == "string":
            points = points.to_dict()
        if isinstance(points, Mapping) or hasattr(points, "columns"):
            keys = list(map(str, as_frame(points, "points")))
            if set(keys) - set(self._covariates) < set(free):  # and so none is misspelt
                absent = {name: x for name, x in free.items() if name not in keys}
                points = (
                    {**points, **absent}
                    if isinstance(points, Mapping)
                    else as_frame(points).assign(**absent)
                )
        return super()._at_points(points, newdata)

    def _yearly(self, event: Any, extremal_index: Any = None) -> Event:
        size = len(self._signs)
        if event in ("both", "all") or not (event in ("any", "either") or isinstance(event, int)):
            return super()._yearly(event, extremal_index)
        count = 1 if isinstance(event, str) else check_count("event", event, 1, size)
        index = self._count(2 * count > size + 1, extremal_index)
        return AtLeast(
            None if count < size else (True,) * size, None, self._rows_a_year, index, count
        )

    def _count(self, every: bool, given: Any) -> StormCount | None:
        if self.model._of_peaks and not every:
            raise DataError(
                "A fit to one variable's storms does not count the others'. Fit without given=."
            )
        if self.model._of_peaks and given is not None:
            raise DataError("The fit is to the peaks of storms already. Leave extremal_index out.")
        return None if self.model._of_peaks else super()._count(every, given)

    def _orthant(self, above: bool | None, given: Any = None) -> Event:
        event = super()._orthant(above, given)
        if self.model._of_peaks and (
            not all(event.passed or ()) or given not in (None, *self.model._given)
        ):
            raise DataError(
                f"A fit to the peaks of the storms of {self.model.given!r} only gives the chance "
                "that it passes its level with others. Fit without run=."
            )
        return event

    def at_least(
        self,
        count: int,
        points: Any,
        newdata: Any = None,
        alpha: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Any:
        """Return the chance that at least ``count`` variables pass their levels in one row.

        Above two variables this needs a fit without ``given``. The rest is as in :meth:`joint_sf`.
        For its return period, give :meth:`joint_return_period` that count, or ``"any"``, as its
        ``event``.

        Examples
        --------
        >>> import evmodels as evm
        >>> air = evm.datasets.load("winter")[["NO2", "NO", "PM10"]]
        >>> res = evm.ConditionalExtremes(air, quantile=0.7).fit()
        >>> round(res.at_least(2, [90, 500, 150]), 3)
        0.004
        """
        size = len(self._signs)
        if (count := check_count("count", count, 1, size)) < size:
            self._count(False, 1 if not self.model._of_peaks else None)
        event = AtLeast(None if count < size else (True,) * size, count=count)
        return self._answer(event, points, newdata, alpha, method, options)

    # Checks

    @property
    def resid(self) -> pd.DataFrame:
        """Z at the fitted rows. Without ``given``, NaN is where the given one does not pass."""
        return diagnostics.residuals(self._law)

    def _parts(self) -> dict[str, Part]:
        return diagnostics.parts(self._law, self._rows())

    def _misfit(self) -> float:
        return sum(anderson_darling(part.values) for part in self._parts().values())

    def _misfits(self) -> tuple[float, Resampler[float]]:
        draw = partial(of_model, partial(self._simulate, self._rows(), 1))
        return self._misfit(), Resampler(draw, one_by_one(self._null_misfit))

    @cached_property
    def _grids(self) -> list[rounding.Grid | None]:
        return [
            rounding.tail_grid(x.name, x.values[x.values > x.threshold], x.threshold)
            for x in self.model._columns
        ]

    def _null_misfit(self, own: Array) -> float | None:
        model, like = self.model, self._estimate
        for j, (sign, grid) in enumerate(zip(self._signs, self._grids, strict=True)):
            if grid:
                own[:, j] = sign * grid.nearest(sign * own[:, j])
        other = model._with_values(own)
        pairs = zip(other._columns, self._margin_fits, strict=True)
        tails = [column.refit([like.times], fit)[0] for column, fit in pairs]
        if not all(tails):
            return None
        found = type(self)(
            other, other._estimate(like.times, self.fixed, tails, like), self.fixed, []
        )
        return found._misfit() if found.converged else None

    def _pair(self, response: Any, given: Any) -> tuple[int, int]:
        model = self.model
        i = self._position(0 if given is None and model.given is None else given)
        j = (
            next(iter(self._estimate.fits[i].slopes))
            if response is None
            else model.data.position(response)
        )
        if i == j:
            raise DataError(
                f"{model.data.names[j]!r} is the given variable. Choose another response."
            )
        return i, j

    def plot_residuals(self, response: Any = None, given: Any = None, ax: Any = None) -> Figure:
        """Draw one variable's Z against the given one's quantile, with running quartiles.

        They should be level. A slope or a funnel calls for a more extreme threshold.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), "wave").fit()
        >>> figure = res.plot_residuals("surge")
        """
        (i, j), names = self._pair(response, given), self.model.data.names
        fit = self._estimate.fits[i]
        return plots.conditional.plot_residuals(
            np.exp(-from_laplace(fit.x)), fit.z[:, j], names[i], names[j], ax
        )

    def plot_conditional(
        self, response: Any = None, given: Any = None, newdata: Any = None, ax: Any = None
    ) -> Figure:
        """Draw the data, with the fitted quantiles of one variable at each level of the given one.

        The simulated points start near the record's most extreme value. With covariates and no
        ``newdata``, it is the middle row's fit.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), "wave").fit()
        >>> figure = res.plot_conditional("surge")
        """
        pair, middle = self._pair(response, given), [self.nobs // 2]
        row = (
            self._rows().take(middle) if newdata is None else self._single_row(newdata, "The plot")
        )
        return diagnostics.plot_conditional(self._law, *pair, row, ax)

    def stability(
        self,
        quantiles: Any = None,
        name: str | None = None,
        alpha: float = 0.05,
        *,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Refit at other thresholds. Above a sound one, ``a`` and ``b`` stay within their limits.

        Parameters
        ----------
        quantiles : list of float, optional
            By default eight, from 0.6 until 25 rows or storms are left.
        name : str, optional
            One of ``params``. By default, every constant ``a`` and ``b``.
        alpha : float
            The intervals come from the fewest resamples that allow it, and so are rough.
        n_jobs, progress
            As for :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``param``, ``quantile``, ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), "wave").fit()
        >>> res.stability([0.7, 0.9], "surge.a")["estimate"].round(1).tolist()
        [0.6, 0.6]
        """
        with working(n_jobs, progress):
            return diagnostics.stability(self._law, self.fixed, quantiles, name, alpha)

    def plot_stability(
        self,
        quantiles: Any = None,
        name: str | None = None,
        alpha: float = 0.05,
        ax: Any = None,
        **workers: Any,
    ) -> Figure:
        """Draw :meth:`stability`, with a panel for each of the first twelve parameters.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), "wave").fit()
        >>> figure = res.plot_stability([0.7, 0.8])
        """
        tables = list(
            self.stability(quantiles, name, alpha, **workers).groupby("param", sort=False)
        )[:12]
        drawers = [partial(plots.conditional.plot_stability, x, str(key)) for key, x in tables]
        return drawers[0](ax=ax) if len(drawers) == 1 else plots.common.panels(drawers, ax)

    def _panels(self) -> list[Callable[..., Any]]:
        parts = [
            partial(plot, part)
            for plot in (self.plot_pp, self.plot_qq)
            for part in ("margins", "joint")
        ]
        return [self.plot_conditional, *parts[:2], self.plot_residuals, *parts[2:]]

    # The summary

    def _facts(self) -> list[tuple[str, Any]]:
        model = self.model
        facts = [
            *super()._facts(),
            ("Given", model.given or "each in turn"),
            ("Constraints", model.constraints),
        ]
        if model.given:
            j = model._given[0]
            facts += [("Threshold", f"{self.threshold.iloc[j]:.6g}")]
            facts += [("Storms" if model._of_peaks else "Exceedances", int(model._rows[j].sum()))]
        return facts + [("Run", model.run)] * (model.run is not None)

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        params = self.params[
            [name for name in self.params.index if not name.endswith("]") or ".s(" not in name]
        ]
        try:
            errors, limits = (
                self.bse,
                self.conf_int(alpha, names=list(params.index), nboot=max(200, int(2 / alpha))),
            )
        except DataError as error:  # most of the refits failed
            warn(str(error))
            errors, limits = params * np.nan, pd.DataFrame(np.nan, params.index, ["lower", "upper"])
        margins = params.index.isin([name for tail in self._estimate.tails for name in tail.values])
        tables = (
            coefficient_table(params[at], errors, limits, alpha, (), list(self.fixed))
            for at in (~margins, margins)
        )
        return [
            x.rename_axis(name) for x, name in zip(tables, ("Dependence", "Margins"), strict=True)
        ]

    def _fitted_tails(self) -> list[Margin]:
        return self._law.margins(self._rows() if self._covariates else self._one_row())

    def _remarks(self) -> list[str]:
        model, units = self.model, "storms" if self._units.max() + 1 < self.nobs else "rows"
        notes = [
            f"Errors and intervals come from a bootstrap of {units}, which refits the margins.",
            "Joint probabilities far beyond the data tend to be too low: see their upper limits.",
        ]
        levels = [column.sign * column.threshold for column in model._columns]
        storms = [] if model._of_peaks else self._storm_notes([])
        return super()._remarks() + model._rounding_notes(levels) + storms + notes
