"""The direct method: the tail of the storms of the record's projection on each direction."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._typing import Array
from ...base.model import Model
from ...base.yearly import read_exposure, table_of
from ...distributions import gpd, kernels
from ...errors import DataError, check_count, listing
from ...formula import FormulaInput, parsing, prepare
from ...inference import batch
from ...inference.uncertainty.workers import each, working
from ...likelihood.penalty import ShapePenalty
from ...series import exposure
from ...series.clustering import Storms
from ...series.storms import Runs
from . import geometry
from .results import ContourResults
from .transforms import Transform

MAX_DIRECTIONS = 2000
#: The default number of directions by dimension, and of storms a year; the fewest and most storms.
_DIRECTIONS, _A_YEAR, _FEWEST, _MOST = {2: 36, 3: 150, 4: 500}, 5, 30, 1000


@dataclass(frozen=True)
class Tails:
    """For each direction: a threshold, the yearly number of storms beyond it, and their GPD."""

    threshold: Array
    rate: Array
    scale: Array
    shape: Array
    status: Array

    def levels(self, hazard: float) -> Array:
        """Return the levels that are passed so many times a year."""
        with np.errstate(divide="ignore"):
            reduced = np.maximum(np.log(self.rate / hazard), 0.0)
        return self.threshold + self.scale * kernels.expand(reduced, self.shape)

    @cached_property
    def values(self) -> dict[str, float]:
        """The parameters by name."""
        own = {name: getattr(self, name) for name in ("rate", "scale", "shape")}
        return {f"{i}.{k}": x[i] for i in range(len(self.rate)) for k, x in own.items()}


class EnvironmentalContour(Model):
    """The contour of which each tangent is crossed by a storm once in a return period.

    A structure whose response has a convex failure boundary, and which stands at every point of the
    T-year contour, then fails no more than about once in T years. No joint model is assumed.

    Parameters
    ----------
    endog : array-like
        The whole record of two to four variables, with any gaps. With :meth:`from_formula`, the
        left sides transform them, as in ``["np.log(hs) ~ 1", "tz ~ 1"]`` or ``"np.log(hs) + tz"``.
        The contour is convex in those, and comes back in the columns' own units.
    run : str, Timedelta or int, optional
        A storm's peak is the highest value within this time on either side, such as ``"48h"``. By
        default it is found from the way in which the extremes cluster.
    per_year, years : float, optional
        The rows in a year, or the observed time, if the times do not show it.
    directions : int, optional
        How many, roughly: by default 36, 150 or 500, for 2, 3 or 4 variables. Each variable's own
        two are added.
    positive : bool
        Keep a variable that has no negative value from becoming negative. Turn it off where that
        is chance, as for temperatures.
    missing : {"drop", "raise"}

    Examples
    --------
    >>> import evmodels as evm
    >>> wind = evm.datasets.load("wind")[["VAL", "DUB"]]
    >>> res = evm.EnvironmentalContour(wind, run="48h").fit()
    >>> res.contours(50)[["VAL", "DUB"]].max().round().tolist()
    [35.0, 32.0]
    """

    _other_remedy = ", or the observed time as years"

    def __init__(
        self,
        endog: Any,
        run: Any = None,
        *,
        per_year: float | None = None,
        years: float | None = None,
        directions: int | None = None,
        positive: bool = True,
        missing: str = "drop",
    ) -> None:
        if isinstance(endog, FormulaInput):
            texts = [endog.formulas] if isinstance(endog.formulas, str) else endog.formulas
            whole = (x + " ~ 1" * ("~" not in x) for x in texts)
            endog = replace(endog, formulas=[y for x in whole for y in parsing.split_sum(x)])
        self.data = data = prepare(endog, responses=(2, 4), missing=missing)
        if data.covariates:
            raise DataError(
                "A contour takes no covariates: it is that of the whole record. Write '~ 1', or "
                "fit the rows of one season with years=."
            )
        self._transform = None
        if isinstance(endog, FormulaInput) and not all(
            parsing.column_of(parsing.split(x)[0]) for x in endog.formulas
        ):
            self._transform = Transform(endog, data.kept)
        self.run, self.positive = run, bool(positive)
        infer = partial(exposure.of_rows, storms=True)
        self.exposure = read_exposure(data, table_of(endog), infer, per_year, years)
        if self.exposure.extremes:
            raise DataError(
                "A contour needs the whole record, as each direction has its own storms."
            )
        self._clock = clock = self.exposure.storm_clock()
        self._years = data.nobs / self._rows_a_year()
        dim, values = len(data.names), data.endog[clock.order]
        self._centre, self._unit = values.mean(axis=0), values.std(axis=0)
        sizes, axes = np.linalg.eigh(np.corrcoef(values.T))
        if sizes[0] < 1e-9:
            raise DataError(f"One of {listing(data.names)} follows from the others. Leave it out.")
        #: A row of standardised values is ``w @ root``, where ``w`` is uncorrelated.
        self._root = axes * np.sqrt(sizes) @ axes.T
        self._white = np.linalg.solve(self._root, ((values - self._centre) / self._unit).T)
        count = (
            _DIRECTIONS[dim]
            if directions is None
            else check_count("directions", directions, 8, MAX_DIRECTIONS)
        )
        self._normals = np.vstack([self._root, -self._root, geometry.directions(dim, count)])
        self._runs = self._read_run(values)

    def _read_run(self, values: Array) -> Runs:
        if self.run is not None:
            return Runs.of(self._clock, self.run)
        storms = Storms.find(self._clock, np.c_[values, -values], 0.05, None)
        if storms is not None and storms.doubt:
            raise DataError(
                "The extremes come in clusters so long, as under a trend or strong seasons, that "
                "the length of a storm cannot be found. Give run=, such as '48h'."
            )
        return Runs(self._clock.position, 0.0) if storms is None else storms.runs

    @property
    def names(self) -> list[str]:
        """The columns in which the contour comes back."""
        return self.data.names if self._transform is None else self._transform.names

    def _peaks(self, heights: Array, count: int) -> Array:
        """The rows of the ``count`` highest storms, highest first, or of all if there are fewer."""
        size = count * int(min(self._runs.length + 1, 24))
        while True:
            least = np.partition(heights, -size)[-size] if size < len(heights) else -np.inf
            rows = self._runs.summits(np.flatnonzero(heights >= least), heights)
            if len(rows) >= count or size >= len(heights):
                return rows[np.argsort(-heights[rows], kind="stable")[:count]]
            size *= 3

    def _tails(self, threshold: Array, excess: Array, penalty: Any, times: Any = None) -> Tails:
        """Fit each direction's excesses, of which NaN is none, each taken so many ``times``."""
        times = (excess == excess) * (1 if times is None else times)
        counts, values = times.sum(axis=1), excess.ravel().repeat(times.ravel())
        fits = batch.fit(values, gpd, counts=counts, penalty=penalty)
        # Where storms stop at one value, as at a calm, there is no tail: the level is that value.
        flat = fits.status > batch.Status.NOT_CONVERGED
        threshold = threshold + np.where(flat, np.fmax.reduce(excess, axis=1, initial=0.0), 0.0)
        scale, shape = np.where(flat, 0.0, [np.exp(fits.coef[:, 0]), fits.coef[:, 1]])
        return Tails(threshold, counts / self._years, scale, shape, fits.status)

    def fit(
        self,
        *,
        storms: int | None = None,
        shape_penalty: Any = (0.0, 0.15),
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> ContourResults:
        """Fit a GPD to the highest storms of every direction, as one batch.

        Parameters
        ----------
        storms : int, optional
            How many in each direction. The default is five for each year, from 30 to 1,000.
        shape_penalty : (float, float), True or None
            As for :meth:`GPD.fit`. Some direction's shape is always too low by chance, and would
            cut into the contour, so by default the shapes are drawn towards 0.
        n_jobs, progress
            The workers among which the directions are shared, and whether to show a bar.

        Returns
        -------
        ContourResults
        """
        usual = int(np.clip(round(_A_YEAR * self._years), _FEWEST, _MOST))
        count = usual if storms is None else check_count("storms", storms, 10, 2 * _MOST)

        def highest(normal: Array) -> tuple[Array, Array]:
            own = self._peaks(projection := normal @ self._white, count + 1)
            if len(own) <= count:
                raise DataError(
                    f"Too few rows: some directions have only {len(own)} storms, and the fit needs "
                    f"{count + 1}. Give a longer record, a shorter run or fewer storms=."
                )
            return own, projection[own]

        with working(n_jobs, progress):
            rows, heights = np.swapaxes(each(highest, list(self._normals), "directions"), 0, 1)
        # Midway to the next lower peak, which for rounded values is the edge of their cell.
        passed = heights > heights[:, -1:] + 1e-9
        nearest = np.where(passed, heights, np.inf).min(axis=1)
        threshold = np.where(passed.any(axis=1), (nearest + heights[:, -1]) / 2, heights[:, -1])
        excess, penalty = (
            np.where(passed, heights - threshold[:, None], np.nan),
            ShapePenalty.read(shape_penalty),
        )
        return ContourResults(
            self,
            self._tails(threshold, excess, penalty),
            rows.astype(int),
            excess,
            threshold,
            penalty,
        )
