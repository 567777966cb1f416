"""Contours, their bands and design points, and how the record's own storms compare."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ... import plots
from ..._typing import Array, Figure, Seed
from ...distributions import gpd
from ...errors import (
    DataError,
    DataWarning,
    ExtrapolationWarning,
    check_choice,
    check_limit,
    listing,
    warn,
)
from ...formula.functions import read_function
from ...formula.keywords import check_level
from ...inference.batch import Status
from ...inference.rows import Rows
from ...inference.uncertainty import Uncertainty
from ...results.joint import MAX_CONTOURS
from ...results.probability_plots import Part, ProbabilityPlots
from ...results.records import Bootstrap
from ...results.refits import anderson_darling
from ...results.resampled import Resampled
from ...series.recurrence import Recurrence
from .geometry import Polytope, subdivided
from .transforms import kept_positive

#: Anderson-Darling statistics that a fitted tail passes about once in 200, and in 20,000.
_DOUBTFUL, _POOR = 1.8, 3.5
#: A record of at least so many years is resampled by years.
_YEARS = 8


class ContourResults(Resampled, ProbabilityPlots):
    """The results of :class:`EnvironmentalContour`.

    ``params`` holds each direction's ``rate``, ``scale`` and ``shape``; ``directions`` shows more.
    """

    model: Any
    _qq_scale, _subject = "exponential residual", " of the variables' own storms"

    def __init__(
        self, model: Any, tails: Any, rows: Array, excess: Array, threshold: Array, penalty: Any
    ) -> None:
        super().__init__(model)
        self._estimate, self._peaks, self._excess = tails, rows, excess
        self._threshold, self._penalty = threshold, penalty
        table = self.directions
        if (failed := np.isin(tails.status, [Status.BOUND, Status.NOT_CONVERGED])).any():
            self._flag(
                f"The tail has no fit in {self._named(failed)}, so the contour cannot be trusted "
                "there. Use shape_penalty, or more storms."
            )
        elif (poor := table["misfit"].to_numpy() > _POOR).any():
            self._caveat(
                f"The storms do not follow a GPD in {self._named(poor)}, so the contour is "
                "doubtful there. Look for faulty or coarsely rounded values, or fit fewer storms."
            )
        elif table["doubtful"].any():
            self.notes.append(
                f"The tail's fit is doubtful in {self._named(table['doubtful'].to_numpy())}."
            )
        passed = np.zeros(model.data.nobs, dtype=bool)
        passed[
            model._clock.order[rows[: len(model.names)][np.isfinite(excess[: len(model.names)])]]
        ] = True
        for doubt in (*model._exposure.doubts, *model._exposure.seasonal_doubts(passed)):
            self._caveat(doubt, DataWarning)

    @cached_property
    @np.errstate(all="ignore")
    def _residuals(self) -> Array:
        tails = self._estimate
        found = gpd.to_exponential(self._excess, np.log(tails.scale)[:, None], tails.shape[:, None])
        return np.where(tails.scale[:, None] > 0, np.where(self._excess > 0, found, np.nan), np.nan)

    @property
    def directions(self) -> pd.DataFrame:
        """A row for each direction, with its weights on the variables in standard deviations.

        ``misfit`` is the Anderson-Darling statistic of its storms. ``doubtful`` says that this is
        large, or that the highest storm is one that the fit gives a chance under 0.2%.
        """
        model, tails, residuals = self.model, self._estimate, self._residuals
        weights = np.linalg.solve(model._root, model._normals.T).T
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        counts = np.isfinite(self._excess).sum(axis=1)
        misfit = np.array([anderson_darling(x) if (x == x).any() else 0.0 for x in residuals])
        unlikely = counts * np.exp(-np.fmax.reduce(residuals, axis=1, initial=0.0)) < 0.002
        table = pd.DataFrame(weights.round(12) + 0.0, columns=model.data.names).rename_axis(
            "direction"
        )
        own = {"storms": counts, "shape": tails.shape, "misfit": misfit}
        own["doubtful"] = (misfit > _DOUBTFUL) | (unlikely & (counts > 0) & (tails.scale > 0))
        return pd.concat([table, pd.DataFrame(own, table.index)], axis=1)

    def _named(self, mask: Array) -> str:
        names = self.model.data.names
        rows = self.directions.iloc[:, : len(names)].to_numpy()[mask]
        words = [
            " ".join(
                f"{w:+.2f} {name}" for w, name in zip(row, names, strict=True) if abs(w) >= 0.005
            )
            for row in rows
        ]
        return f"{len(words)} of {len(mask)} directions ({listing(list(dict.fromkeys(words)), 4)})"

    # Resamples

    def _blocks(self, block: str | None) -> int:
        """Into how many equal parts the record is cut."""
        model = self.model
        if (
            check_choice(
                "block", block or ("year" if model._years >= _YEARS else "storm"), ("year", "storm")
            )
            == "storm"
        ):
            return int(np.clip(model.data.nobs / (10 * model._runs.length + 1), 2, 10_000))
        if model._years < 2.5:
            raise DataError("The record has under three years. Use block='storm'.")
        return round(model._years)

    def _refit(self, rng: np.random.Generator, block: str | None = None) -> Any:  # type: ignore[override]
        count, model = self._blocks(block), self.model
        times = rng.multinomial(count, np.full(count, 1 / count))[
            self._peaks * count // model.data.nobs
        ]
        tails = model._tails(self._threshold, self._excess, self._penalty, times)
        return None if (tails.status == Status.NOT_CONVERGED).any() else tails

    def bootstrap(
        self,
        nboot: int = 200,
        rng: Seed = 0,
        n_jobs: int | None = None,
        progress: bool = True,
        block: str | None = None,
    ) -> Bootstrap:
        """Refit every direction to resamples of the record.

        ``block`` is ``"year"``, the default from eight years, which allows for stormy and calm
        years; or ``"storm"``, for parts ten runs long. The seed is 0 by default.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.EnvironmentalContour(evm.datasets.load("wind")[["VAL", "DUB"]], "48h").fit()
        >>> res.bootstrap(20).params.shape
        (20, 120)
        """
        self._recall_failure()
        values = self._resample(nboot, rng, n_jobs, progress, block=block)
        return Bootstrap(self._params_of(values), nboot - len(values), values)

    def _uncertainty(self, alpha: float, method: str, options: dict[str, Any]) -> Uncertainty:
        how = super()._uncertainty(alpha, method, options)
        how.freedom = self._blocks(options.get("block")) - 1
        return how

    # Contours

    def _hazards(self, periods: Any, recurrence: str) -> tuple[Array, Array]:
        rule, rates = Recurrence.of(recurrence), self._estimate.rate
        check_limit("The number of periods", len(years := rule.read(periods)), MAX_CONTOURS)
        if (hazards := rule.hazard(years)).max() > (most := np.median(rates)):
            raise DataError(
                f"A period of {years.min():g} is shorter than that of the fitted storms, "
                f"{rule.period(most):.3g} years. Ask for a longer one, or fit more storms=."
            )
        self._recall_doubts()
        if self.model._transform is not None:
            self._watch_stretch(self._body(self._estimate.levels(hazards.min())).vertices)
        return years, hazards

    def _watch_stretch(self, corners: Array) -> None:
        """Warn where the way back from the formulas carries a contour far beyond the record."""
        source, points = self.model._transform.source, self._in_units(corners)
        beyond = np.maximum(points - source.max(axis=0), source.min(axis=0) - points).max(axis=0)
        if (far := beyond > np.ptp(source, axis=0)).any():
            warn(
                f"The contour goes beyond the record in {self.model.names[far.argmax()]!r} by more "
                "than its whole range. Such a spike comes from a formula that is steep there, as a "
                "ratio is near 0. Compare it with the contour of the plain columns.",
                ExtrapolationWarning,
            )

    def _body(self, levels: Array) -> Polytope:
        """The region within some levels, with each positive variable's lower one kept so."""
        model, levels = self.model, levels.copy()
        if model.positive:
            own = slice(len(model.names), 2 * len(model.names))
            lowest = kept_positive(
                model._centre - levels[own] * model._unit, model.data.endog.min(axis=0)
            )
            levels[own] = (model._centre - lowest) / model._unit
        return Polytope(model._normals, levels)

    def _in_units(self, points: Array) -> Array:
        model = self.model
        values, transform = model._centre + points @ model._root * model._unit, model._transform
        if model.positive:  # against rounding errors alone
            least = model.data.endog.min(axis=0)
            values = np.where(least >= 0, np.maximum(values, 1e-12 * least), values)
        if transform is None or not len(points):
            return values
        source = transform.inverse(values)
        return kept_positive(source, transform.least) if model.positive else source

    def _view(self, responses: Any, at: Any) -> tuple[list[int], Callable[[Polytope], Array]]:
        """The two columns of a drawing, and what gives a region's line there."""
        model, names = self.model, self.model.names
        at = {check_choice("at", k, names): check_level(x) for k, x in dict(at or {}).items()}
        free = [name for name in names if name not in at]
        chosen = (
            free[:2]
            if responses is None
            else [names[x] if isinstance(x, int) else x for x in responses]
        )
        pair = [names.index(check_choice("responses", x, free)) for x in chosen]
        if len(set(pair)) != 2 or (at and len(free) != 2):
            raise DataError(
                "Give two different responses and, for a slice, at= for all the others."
            )
        transform = model._transform
        held = transform.held(at, free) if transform else {names.index(k): x for k, x in at.items()}
        moving = [j for j in range(len(names)) if j not in held] if at else pair
        if transform and not at and len(names) > 2:
            moving = [j for j, uses in enumerate(transform.uses) if uses <= set(chosen)]
            if len(moving) != 2:
                raise DataError(
                    f"The formulas mix {listing(chosen)} with other columns. Choose others."
                )

        def line(body: Polytope) -> Array:
            corners = body.outline(model._root[:, moving])
            if at:
                origin, back = np.zeros(len(names)), np.linalg.inv(model._root)
                origin[list(held)] = (
                    list(held.values()) - model._centre[list(held)]
                ) / model._unit[list(held)]
                corners = body.cut(origin @ back, back[moving])
            return self._in_units(subdivided(corners) if transform and len(corners) else corners)

        return pair, line

    def _table(self, years: Array, levels: Any, responses: Any, at: Any) -> pd.DataFrame:
        whole, tables = responses is None and at is None and len(self.model.names) > 2, []
        line = self._view(responses, at)[1] if not whole else lambda x: self._in_units(x.vertices)
        for period, own in zip(years, levels, strict=True):
            tables.append(np.insert(line(self._body(own)), 0, period, axis=1))
            if not len(tables[-1]):
                warn(f"The {period:g}-year contour does not reach that slice.", DataWarning)
        return pd.DataFrame(np.vstack(tables), columns=["period", *self.model.names])

    def contours(
        self,
        periods: Any,
        responses: Sequence[int | str] | None = None,
        at: Mapping[str, float] | None = None,
        *,
        recurrence: str = "annual",
    ) -> pd.DataFrame:
        """Return the vertices of each period's contour.

        Parameters
        ----------
        periods : float or list of float
        responses : (name, name), optional
            Above two variables: the outline of the contour as seen in these two.
        at : dict, optional
            Above two variables: the slice at these values of all but two.
        recurrence : {"annual", "mean"}
            As for ``return_level``. With ``"mean"``, each tangent is crossed once in the period.

        Returns
        -------
        DataFrame
            ``period`` and a column for each variable. A line's vertices run in order, and the last
            joins the first. Those of a whole surface have no order.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.EnvironmentalContour(evm.datasets.load("wind")[["VAL", "DUB"]], "48h").fit()
        >>> list(res.contours(50))
        ['period', 'VAL', 'DUB']
        """
        years, hazards = self._hazards(periods, recurrence)
        return self._table(years, map(self._estimate.levels, hazards), responses, at)

    def bands(
        self,
        periods: Any,
        responses: Sequence[int | str] | None = None,
        at: Mapping[str, float] | None = None,
        alpha: float = 0.05,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the contours of each direction's lower and upper limit, named in ``limit``.

        They hold each tangent with a chance of ``1 - alpha``, and not all at once. ``options`` are
        those of :meth:`bootstrap`, and the rest is as in :meth:`contours`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.EnvironmentalContour(evm.datasets.load("wind")[["VAL", "DUB"]], "48h").fit()
        >>> res.bands(50, nboot=40)["limit"].unique().tolist()
        ['lower', 'upper']
        """
        (years, hazards), how = self._hazards(periods, recurrence), self._how(alpha, None, options)
        band = how.band(self._quantity(lambda tails: [tails.levels(x) for x in hazards]))
        sides = zip(("lower", "upper"), band[1:].reshape(2, len(years), -1), strict=True)
        tables = {name: self._table(years, levels, responses, at) for name, levels in sides}
        return pd.concat(tables, names=["limit"]).reset_index(0).reset_index(drop=True)

    def _design(self, hazard: float, response: Any, tails: Any) -> Array:
        """A row for each design point: its coordinates, and the value that makes it one."""
        body, dim = self._body(tails.levels(hazard)), len(self.model.names)
        if response is None and self.model._transform is None:
            points = self._in_units(
                np.array([body.furthest(x) for x in self.model._normals[: 2 * dim]])
            )
            return np.c_[points, points[np.arange(2 * dim), np.arange(2 * dim) % dim]]
        points = self._in_units(body.surface() if response else body.vertices)
        if response is not None:
            values = response(points)
            return np.r_[points[values.argmax()], values.max()][None]
        found = []
        for sign, j in ((sign, j) for sign in (1, -1) for j in range(dim)):
            x = sign * points[:, j]
            middle = points[x > x.max() - 1e-7 * np.ptp(x)].mean(axis=0)
            found.append([*middle, middle[j]])
        return np.array(found)

    def design_points(
        self,
        periods: Any,
        response: Any = None,
        alpha: float | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the points of each contour at which a variable, or a response, is most extreme.

        Parameters
        ----------
        periods, recurrence
            As for :meth:`contours`.
        response : callable or str, optional
            A function that is large when the structure is worst off. It takes the variables by
            name, or one DataFrame; or it is code, such as ``"hs ** 2 / tz"``.
        alpha : float, optional
            Ask for intervals, with the ``options`` of :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``period``, ``point``, a column for each variable, and the ``estimate`` of what is most
            extreme there. The others' values at a variable's extreme are those of the middle of a
            flat side, and so are rough: :class:`ConditionalExtremes` gives their distribution.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.EnvironmentalContour(evm.datasets.load("wind")[["VAL", "DUB"]], "48h").fit()
        >>> res.design_points(50)["point"].tolist()
        ['greatest VAL', 'greatest DUB', 'least VAL', 'least DUB']
        """
        (years, hazards), names = self._hazards(periods, recurrence), self.model.names
        function = None if response is None else read_function(response, names)
        labels = (
            [f"{x} {name}" for x in ("greatest", "least") for name in names]
            if function is None
            else ["worst response"]
        )

        def points(tails: Any) -> Array:
            return np.vstack([self._design(x, function, tails) for x in hazards])

        table = pd.DataFrame(points(self._estimate), columns=[*names, "estimate"])
        table.insert(0, "point", labels * len(years))
        table.insert(0, "period", years.repeat(len(labels)))
        if alpha is None:
            self._check_options(options, "Give alpha too, which asks for intervals.")
            return table
        band = self._how(alpha, None, options).band(self._quantity(lambda x: points(x)[:, -1]))
        return table.assign(lower=band[1], upper=band[2])

    # Checks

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

    def _misfit(self) -> float:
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
