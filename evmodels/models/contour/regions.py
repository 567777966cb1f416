"""Contours in the data's units, with their bands and design points."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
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
from ...results.joint import MAX_CONTOURS
from ...series.recurrence import Recurrence
from .directions import DirectionFits
from .geometry import Polytope, subdivided
from .transforms import kept_positive


class Regions(DirectionFits):
    """The region that lies within every direction's level."""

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
