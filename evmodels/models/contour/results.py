"""The results of a contour: how the record's own storms compare, the summary and the plots."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ... import plots
from ..._typing import Array, Figure
from ...errors import (
    DataError,
    listing,
)
from ...inference.rows import Rows
from ...resampling.replicates import Resampler
from ...results.probability_plots import Part
from .regions import Regions


class ContourResults(Regions):
    """The results of :class:`EnvironmentalContour`.

    ``params`` holds each direction's ``rate``, ``scale`` and ``shape``; ``directions`` shows more.
    """

    _qq_scale, _subject = "exponential residual", " of the variables' own storms"

    def exceedances(self, periods: Any, *, recurrence: str = "annual") -> pd.DataFrame:
        """Count the record's storms beyond each contour.

        Returns
        -------
        DataFrame
            By ``period``: the storms that are ``expected`` beyond any one tangent, the ``mean`` and
            the ``most`` that are seen over the directions, and all those ``outside``. The last is
            several times the first, because a contour has many sides.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.EnvironmentalContour(evm.datasets.load("wind")[["VAL", "DUB"]], "48h").fit()
        >>> res.exceedances(1, recurrence="mean")["expected"].round().tolist()
        [18.0]
        """
        return self._counts(*self._hazards(periods, recurrence))

    def _counts(self, years: Array, hazards: Array) -> pd.DataFrame:
        model, rows = self.model, []
        for hazard in hazards:
            body = self._body(self._estimate.levels(hazard))
            tangents = (body.vertices @ model._normals.T).max(axis=0)
            beyond = self._excess + self._threshold[:, None] > tangents[:, None] + 1e-9
            outside = np.unique(self._peaks[beyond])
            seen, storms = beyond.sum(axis=1), int(model._runs.opens(outside).sum())
            rows.append([hazard * model._years, seen.mean(), seen.max(), storms])
        index = pd.Index(years, name="period")
        return pd.DataFrame(rows, index, ["expected", "mean", "most", "outside"])

    def _parts(self) -> dict[str, Part]:
        names = self.model.data.names
        labels = [f"{word} {name}" for word in ("high", "low") for name in names]
        own = zip(labels, self._residuals, strict=False)
        return {name: Part(x, stats.expon, name) for name, x in own if (x == x).any()}

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        raise DataError("A contour is no joint distribution. To simulate, use ConditionalExtremes.")

    def _misfits(self) -> tuple[float, Resampler[float]]:
        raise DataError(
            "A contour has a fit for each direction: see .directions and exceedances()."
        )

    def _predict(self, newdata: Any) -> pd.DataFrame:
        raise DataError("A contour has no parameters for a row. Use contours().")

    _slow_summary = False

    def _facts(self) -> list[tuple[str, Any]]:
        model = self.model
        run = f"{model._runs.length:g} rows, found" if model.run is None else model.run
        own = [
            ("Observed years", f"{model._years:.4g}"),
            ("Run", run),
            ("Directions", len(self._excess)),
        ]
        return [*super()._facts(), *own, ("Storms in each", self._excess.shape[1] - 1)]

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        years = np.array(
            [x for x in (1.0, 10, 50, 100) if x * np.median(self._estimate.rate) >= 1] or [1000.0]
        )
        counts = (
            self._counts(years, 1 / years)
            .map("{:.3g}".format)
            .set_axis([f"{x:g}-year" for x in years])
        )
        counts.columns = ["expected", "mean seen", "most seen", "outside in all"]
        names, ranges = self.model.names, {}
        for period, label in zip(years, counts.index, strict=True):
            found = self._design(1 / period, None, self._estimate)[:, -1].reshape(2, -1)
            found[abs(found) < 1e-9 * np.ptp(found, axis=0)] = 0
            ranges[label] = [f"{low:.4g} to {high:.4g}" for high, low in found.T]
        extent = pd.DataFrame.from_dict(ranges, orient="index", columns=names)
        return [extent.rename_axis("Contour"), counts.rename_axis("Storms beyond a tangent")]

    def _remarks(self) -> list[str]:
        notes = [
            "Periods here are mean times between the storms that cross one tangent. More storms "
            "than that leave the contour somewhere, as it has many sides."
        ]
        if self._penalty is not None:
            notes.append(f"The shapes are penalised by {self._penalty}.")
        source = (
            self.model.data.endog if self.model._transform is None else self.model._transform.source
        )
        if kept := [
            x
            for x, low in zip(self.model.names, source.min(axis=0), strict=True)
            if low >= 0 and self.model.positive
        ]:
            notes.append(f"The contour keeps {listing(list(map(repr, kept)))} from being negative.")
        return super()._remarks() + notes

    def plot_contours(
        self,
        periods: Any = (10, 100),
        responses: Sequence[int | str] | None = None,
        at: Mapping[str, float] | None = None,
        alpha: float | None = None,
        ax: Any = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> Figure:
        """Draw :meth:`contours` over the record, and with ``alpha`` their :meth:`bands`.

        Above two variables it is the outline in two of them, by default the first, or the slice
        ``at`` values of the others, over the twentieth of the rows that are nearest to it.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.EnvironmentalContour(evm.datasets.load("wind")[["VAL", "DUB"]], "48h").fit()
        >>> figure = res.plot_contours([1, 50], recurrence="mean")
        """
        model, pair = self.model, self._view(responses, at)[0]
        names, bands = [model.names[j] for j in pair], None
        lines = self.contours(periods, names, at, recurrence=recurrence)
        if alpha is None:
            self._check_options(options, "Give alpha too, which asks for bands.")
        else:
            bands = self.bands(periods, names, at, alpha, recurrence=recurrence, **options)
        data = model.data.endog if model._transform is None else model._transform.source
        title = "Environmental contours" + ", in outline" * (len(model.names) > 2 and not at)
        if at:
            own = data[:, [model.names.index(name) for name in at]]
            away = np.linalg.norm((own - list(at.values())) / own.std(axis=0), axis=1)
            data = data[away <= np.quantile(away, 0.05)]
            title += " at " + ", ".join(f"{name} = {x:g}" for name, x in at.items())
        title += "" if alpha is None else f", with {100 * (1 - alpha):g}% bands"
        return plots.contours.plot_contours(lines, bands, names, data[:, pair], title, ax)

    def _panels(self) -> list[Callable[..., Any]]:
        periods = np.array([1, 10, 100]) * max(1, np.ceil(1 / np.median(self._estimate.rate)))
        return [partial(self.plot_contours, periods, recurrence="mean"), self.plot_pp, self.plot_qq]
