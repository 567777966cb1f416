"""The conditional extremes model: its input, and its fit to the record or to a resample."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...base.storms import StormModel
from ...base.yearly import doubt, read_exposure, table_of
from ...distributions import gpd, rounding
from ...errors import DataError, check_between, suggest
from ...formula import prepare
from ...formula.keywords import read_thresholds, signs_of
from ...inference.passes import Passes
from ...inference.rows import Rows
from ...series import exposure, origin
from ...series.exceedances import UNEVEN, is_uneven
from ...series.storms import peak_mask
from .dependence import LEAST_B, MOST_B, Pairs, predictors_of
from .estimate import Conditionals, Conditioned
from .margins import Column, Tail, to_laplace
from .results import ConditionalResults

MAX_DIM = 50
_FEWEST = 10
#: Rounding to steps of over this share of a tail's scale warns, unless it is allowed for.
_COARSE = 0.25


class ConditionalExtremes(StormModel):
    """Heffernan and Tawn's model of the other variables when one is extreme.

    On Laplace margins, and for a given ``X`` beyond its threshold, each other variable is
    ``a X + X**b Z``. Rows of ``Z`` are taken from the fit's own residuals. ``a = 1`` with ``b = 0``
    is dependence that lasts, a smaller ``a`` is dependence that fades, and it may be negative.

    Parameters
    ----------
    endog : array-like
        Two or more concurrent variables. With :meth:`from_formula`, each right side drives the log
        scale of that variable's GPD tail.
    given : str or int, optional
        The variable that is extreme. Without it each is given in turn, and the fits are combined.
    quantile, threshold : float, list or dict, optional
        One of the two, for all variables or for each; by default the quantile 0.9. Beyond it a
        margin is a GPD, and the dependence is fitted.
    margin_quantile : float, list or dict, optional
        Another threshold for the margins alone.
    a, shape : str
        Formulas for each ``a``, on the scale of its inverse hyperbolic tangent, and for the shapes.
    constraints : bool
        Keep the fit within those of Keef, Papastathopoulos and Tawn (2013), so that no variable is
        more dependent on the given one, far in its tail, than a copy of it would be.
    extreme : {"max", "min"} or a list of them
        The tail of all variables, or of each. By default that of a table of peaks, or the upper.
    run : str, Timedelta or int, optional
        With ``given``: fit only the peaks of its storms, with the values that came with them.
        Without: the run that parts the storms of joint return periods.
    resolution : float, list or dict, optional
        The step to which the values are rounded. By default they count as exact, with a note or a
        warning if they are not.
    per_year : float, optional
    missing : {"drop", "raise"}

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.ConditionalExtremes(evm.datasets.load("winter"), "NO", quantile=0.7).fit()
    >>> res.params[["PM10.a", "PM10.b"]].round(2).tolist()
    [0.71, -0.1]
    """

    def __init__(
        self,
        endog: Any,
        given: int | str | None = None,
        *,
        quantile: Any = None,
        threshold: Any = None,
        margin_quantile: Any = None,
        a: str = "1",
        shape: str = "1",
        constraints: bool = True,
        extreme: Any = None,
        run: Any = None,
        resolution: Any = None,
        per_year: float | None = None,
        missing: str = "drop",
    ) -> None:
        formulas, table = {"a": a, "shape": shape}, table_of(endog)
        self.data = data = prepare(
            endog, responses=(2, MAX_DIM), formulas=formulas, missing=missing
        )
        self.extreme = origin.extreme_of(table, data.names, extreme)
        self._signs, self.constraints = signs_of(self.extreme, data.names), bool(constraints)
        self._given = list(range(len(data.names))) if given is None else [data.position(given)]
        self.given = None if given is None else data.names[self._given[0]]
        #: Whether the rows that are fitted are the peaks of the given variable's storms.
        self._of_peaks = run is not None and given is not None
        infer = partial(exposure.of_rows, storms=self._of_peaks)
        self.exposure = read_exposure(data, table, infer, per_year)
        self._read_storms(table, run)
        self._asked = margin_quantile, resolution
        self._place(0.9 if quantile is None and threshold is None else quantile, threshold)
        self._check_margins()

    def _levels(self, quantile: Any, threshold: Any) -> Array:
        rules = zip(
            self._upper.T,
            self._signs,
            *read_thresholds(self.data.names, self._signs, quantile, threshold),
            strict=True,
        )
        return np.array(
            [sign * level if q is None else np.quantile(y, q) for y, sign, q, level in rules]
        )

    @cached_property
    def _upper(self) -> Array:
        return np.multiply(self._signs, self.data.endog, order="F")

    def _place(self, quantile: Any, threshold: Any) -> None:
        """Set the thresholds, and find the rows that pass them."""
        data, upper, (margin_quantile, resolution) = self.data, self._upper, self._asked
        levels = self._levels(quantile, threshold)
        own = levels.copy() if margin_quantile is None else self._levels(margin_quantile, None)
        own[self._given] = levels[self._given] if self._of_peaks else own[self._given]
        self._read_grids(upper, own, 0 if resolution is None else resolution)
        self._columns, self._rows = [], {}
        for j, (name, y, grid) in enumerate(zip(data.names, upper.T, self._grids, strict=True)):
            levels[j], own[j] = (
                (levels[j], own[j]) if grid is None else grid.edge(np.array([levels[j], own[j]]))
            )
            passed, fitted = y > levels[j], y > own[j]
            if j in self._given:
                self._rows[j] = passed
            if j in self._given and self._of_peaks:
                self._rows[j] = fitted = peak_mask(self.exposure.storm_clock(), self.run, y, passed)
            count = min(fitted.sum(), self._rows.get(j, fitted).sum())
            if count < _FEWEST or not np.ptp(y[fitted]) or own[j] < y.min():
                what = "storms" if self._of_peaks and j in self._rows else "values"
                raise DataError(
                    f"Too few rows: {count} {what} of {name!r} pass its threshold of "
                    f"{self._signs[j] * own[j]:g}, and a fit needs {_FEWEST} that differ, with "
                    "some that do not pass. Choose another threshold."
                )
            if j in self._given and passed.mean() >= 0.5:
                raise DataError(
                    f"Half or more of {name!r} pass its threshold. Choose a more extreme one."
                )
            designs, step = [data.design(j), data.design("shape")], self._steps[j]
            self._columns.append(Column(name, self._signs[j], y, own[j], step, fitted, designs))
        self._thresholds = levels

    def _check_margins(self) -> None:
        for column in self._columns:
            name, y = column.name, column.values[column.values > column.threshold]
            designs = [x.matrix for x in column.designs if not x.constant]
            if is_uneven(column.values > column.threshold, designs):
                doubt(
                    self.data,
                    f"Column {name!r} passes its threshold more often at some values of its "
                    f"covariates than at others (p < {UNEVEN}), but the model has one rate for all "
                    "rows. Remove that trend from the column first.",
                )
            if self._asked[1] is None and (grid := rounding.tail_grid(name, y, column.threshold)):
                message = (
                    f"The values of {name!r} are rounded to steps of {grid.step:.4g}, and are "
                    f"taken as exact. To allow for that, pass "
                    f"resolution={{{name!r}: {grid.step:.6g}}}."
                )
                if grid.step > _COARSE * gpd.start(y - column.threshold)[0]:
                    doubt(self.data, message)
                else:
                    self.data.notes.append(message)

    def _tails(self) -> tuple[Array, Array]:
        return self._upper, self._thresholds

    @property
    def threshold(self) -> pd.Series:
        """Each variable's threshold as a given one, in its own units."""
        return pd.Series(self._signs * self._thresholds, self.data.names, name="threshold")

    @cached_property
    def _designs(self) -> list[Any]:
        """Those of each margin's log scale, of the shapes, and of ``a``."""
        return [self.data.design(key) for key in (*range(len(self.data.names)), "shape", "a")]

    def _owner(self, j: int, given: int) -> str:
        return self.data.names[j] + f"|{self.data.names[given]}" * (self.given is None)

    @np.errstate(all="ignore")
    def _laplace(self, tails: list[Tail], rows: Any) -> Array:
        """Some rows on the Laplace scale."""
        found = np.empty((len(rows), len(tails)))
        for j, (tail, column) in enumerate(zip(tails, self._columns, strict=True)):
            designs = Rows(
                [None if x.constant else x.matrix[rows] for x in column.designs],
                pd.RangeIndex(len(rows)),
            )
            found[:, j] = to_laplace(tail.at(designs).hazard(column.values[rows]))
        return np.clip(found, -50, 50)

    def _estimate(
        self,
        times: Array,
        fixed: Mapping[str, float],
        tails: list[Tail],
        like: Conditionals | None = None,
    ) -> Conditionals:
        """Fit the rows, each taken so many ``times``, with the smoothing of ``like``."""
        names, design = self.data.names, self._designs[-1]
        values: dict[str, float] = {}
        for tail in tails:
            values |= tail.values
        fits = {}
        for given, fitted in self._rows.items():
            rows = np.flatnonzero(fitted)
            if len(rows := rows.repeat(times[rows])) < _FEWEST / 2:
                raise DataError("Too few rows pass the threshold.")
            laplace, slopes, own = self._laplace(tails, rows), {}, design.take(rows)
            x, z = np.maximum(laplace[:, given], 1e-3), np.zeros(laplace.shape)
            for j in (j for j in range(len(names)) if j != given):
                pairs, owner = Pairs(x, laplace[:, j]), self._owner(j, given)
                predictors = predictors_of(own, self.data.design(), owner)
                if design.constant:
                    slope = pairs.fit(
                        fixed.get(f"{owner}.a"), fixed.get(f"{owner}.b"), self.constraints
                    )
                else:
                    before = like.fits[given].slopes[j] if like else None
                    slope = pairs.fit_formula(predictors, fixed, self.constraints, before)
                slopes[j] = slope
                z[:, j] = (
                    pairs.y - slope.a(None if design.constant else own.matrix) * x
                ) / x**slope.b
                values |= dict(
                    zip(
                        [*predictors[0].names, f"{owner}.b"],
                        [*slope.coefficients, slope.b],
                        strict=True,
                    )
                )
            passed = times @ (self._upper[:, given] > self._thresholds[given])
            start = -np.log(2 * min(passed / times.sum(), 0.499))
            fits[given] = Conditioned(float(start), len(rows) / passed, x, slopes, z)
        return Conditionals(tails, fits, values, times)

    def _with_values(self, endog: Array) -> ConditionalExtremes:
        """The same model of other values, with its thresholds at the same quantiles."""
        other = copy.copy(self)
        other.data, shares = (
            self.data.with_endog(endog),
            (self._upper <= self._thresholds).mean(axis=0),
        )
        other._upper, other._of_peaks = np.multiply(self._signs, endog, order="F"), False
        other._place(list(np.maximum(shares, 0.501)), None)
        return other

    def fit(
        self,
        *,
        fixed: Mapping[str, float] | None = None,
        progress: bool = True,
    ) -> ConditionalResults:
        """Fit the margins by maximum likelihood, and then the dependence.

        Parameters
        ----------
        fixed : dict, optional
            Parameters to hold, by their names in ``params``. ``"shape"`` is that of every margin.
        progress : bool
            Show a progress bar when the fit takes long.

        Returns
        -------
        ConditionalResults
        """
        ones, held = np.ones(self.data.nobs, dtype=np.int64), dict(fixed or {})
        if held:
            free = [Tail.of(x.sample(ones).fit()) for x in self._columns]
            known = list(self._estimate(ones, {}, free).values)
            if "shape" in held and (shapes := [x for x in known if x.endswith(".shape")]):
                held = dict.fromkeys(shapes, held.pop("shape")) | held
            ranges = {
                "a": (-1, 1),
                "b": (LEAST_B, MOST_B),
                "scale": (0, np.inf),
                "shape": (-0.99, 5),
            }
            for name, value in held.items():
                if name not in known:
                    raise DataError(
                        f"fixed names {name!r}, which is not a parameter. {suggest(name, known)}"
                    )
                low, high = ranges.get(name.rpartition(".")[2], (-np.inf, np.inf))
                check_between(f"fixed[{name!r}]", value, low - 1e-12 * abs(low), high + 1e-12)
        with Passes(progress):
            margins = [x.sample(ones).fit(held) for x in self._columns]
            estimate = self._estimate(ones, held, list(map(Tail.of, margins)))
            res = ConditionalResults(self, estimate, held, margins)
        res._check_residuals()
        return res
