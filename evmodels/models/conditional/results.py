"""The results of the conditional extremes model: joint events, and the summary."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...dependence.joint_law import Event, JointLaw
from ...distributions.links import LOGIT
from ...distributions.margins import Margin
from ...errors import DataError, check_count, listing, warn
from ...formula.containers import as_frame
from ...inference.rows import Rows
from ...inference.uncertainty import Quantity
from ...results.joint import JointEvents, over_a_year
from ...results.levels import Levels, MarginalLevels
from ...results.storm_counts import StormCount
from ...results.summary import coefficient_table
from ..gpd import margin_fit
from .answers import ConditionalAnswers
from .diagnostics import ConditionalDiagnostics
from .law import AtLeast


class ConditionalResults(ConditionalAnswers, ConditionalDiagnostics, JointEvents, MarginalLevels):
    """The results of :class:`ConditionalExtremes`.

    ``params`` holds each margin's GPD, and each other variable's ``a`` and ``b``. Without ``given``
    these are named as ``"NO2|NO.a"``. Errors and intervals come from a bootstrap that refits the
    margins too. A point may leave variables out, or give them an infinite level, to leave them
    free. With ``given`` and ``run``, a probability is that of a row being a storm's peak at which
    the event happens.
    """

    _event_method = "bootstrap"

    def _check_residuals(self) -> None:
        if self.converged and (names := self._dependence_doubts()):
            self._caveat(
                f"The residuals of {listing(names)} still follow the given variable, so the model "
                "does not hold from this threshold. Choose a more extreme one: see plot_stability."
            )

    def _univariate(self, j: int) -> Levels:
        column = self.model._columns[j]
        return margin_fit(self, j, column.sign, column.sign * column.threshold)

    def _law(self, rows: Rows) -> JointLaw:
        return self._law_of(self._estimate, rows)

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

    def _chance(self, event: Event, points: Array, rows: Rows) -> Quantity:
        single = replace(event, per_year=None, index=None)
        apart = [[i] for i in range(len(points))] if self._covariates else [slice(None)]

        def chances(estimate: Any) -> Array:
            laws = ((self._law_of(estimate, rows.take(at)), points[at]) for at in apart)
            return np.concatenate([law.chance(single, law.hazards(own)) for law, own in laws])

        return over_a_year(self._quantity(chances, LOGIT), event)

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
        return self._margins(self._estimate, self._rows() if self._covariates else self._one_row())

    def _remarks(self) -> list[str]:
        model, units = self.model, "storms" if self._units.max() + 1 < self.nobs else "rows"
        notes = [
            f"Errors and intervals come from a bootstrap of {units}, which refits the margins.",
            "Joint probabilities far beyond the data tend to be too low: see their upper limits.",
        ]
        levels = [column.sign * column.threshold for column in model._columns]
        storms = [] if model._of_peaks else self._storm_notes([])
        return super()._remarks() + model._rounding_notes(levels) + storms + notes
