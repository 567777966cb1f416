"""The generalised extreme value models of maxima and of minima."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import stats

from .._typing import Array, Number
from ..base.predictors import SIGNS, gev_predictors, gev_start
from ..base.yearly import doubt, table_of
from ..distributions import gev, lmoments
from ..distributions.tails import BlockTail
from ..errors import check_between, listing
from ..formula import prepare
from ..inference.engine import Fit, Start
from ..inference.predictors import Predictor
from ..results.fitted_tail import Outlook
from ..series import origin
from .univariate import UnivariateModel, UnivariateResults


class GEV(UnivariateModel):
    """The generalised extreme value model of block maxima.

    Parameters
    ----------
    endog : array-like
        The maxima, or the table of :func:`block_extremes`. With :meth:`from_formula`, the right
        side drives the location.
    scale, shape : str
        Formulas for the log scale and the shape. A positive shape is a heavy tail.
    per_year : float, optional
        The number of blocks in a year: 1, unless the table of :func:`block_extremes` or a time
        index shows otherwise.
    missing : {"drop", "raise"}

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
    >>> res.params.round(3).to_dict()
    {'loc': 3.875, 'scale': 0.198, 'shape': -0.05}
    """

    _family = "gev"

    def __init__(
        self,
        endog: Any,
        *,
        scale: str = "1",
        shape: str = "1",
        per_year: float | None = None,
        missing: str = "drop",
    ) -> None:
        table = table_of(endog)
        self.data = prepare(endog, formulas={"scale": scale, "shape": shape}, missing=missing)
        if not isinstance(table, np.ndarray | list | tuple):
            self._read_per_year(per_year, table, origin.blocks_per_year)
            self._read_blocks(table)
        elif per_year is not None:
            self._yearly = origin.Yearly(check_between("per_year", per_year), "")

    def _read_blocks(self, table: Any) -> None:
        """Carry what :func:`block_extremes` found into the summary."""
        about, name = origin.described(table, "blocks"), self.data.names[0]
        if about and SIGNS[about["extreme"]] != self._sign and origin.selected(table, name):
            doubt(
                self.data,
                f"Column {name!r} holds block {about['extreme']}ima, for which the model is "
                f"evm.{'GEVM' if self._sign > 0 else 'GEV'}.",
            )
        if (left_out := about.get("left_out", {}).get(name)) and origin.untouched(table, name):
            self.data.notes.append(
                f"Blocks were left out for their low coverage: those that start in "
                f"{listing(left_out, 5)}."
            )

    def _predictors(self) -> list[Predictor]:
        return gev_predictors(self.data)

    def _loglike(self, eta: list[Number], rows: slice) -> Number:
        y = self.data.endog[rows, 0]
        return gev.logpdf(y, *eta) if self._sign > 0 else gev.logpdf(-y, -eta[0], *eta[1:])

    def _starts(self, fixed: Mapping[str, float]) -> Iterator[Start]:
        for shape in self._start_shapes():
            yield gev_start(self.predictors[0], self.data.endog[:, 0], self._sign, shape)

    def _upper(self, y: Array) -> Array:
        return self._sign * y

    def _quantile(self, x: Array, eta: list[Any]) -> Array:
        return gev.from_exponential(x, self._sign * eta[0], *eta[1:])

    def _lmoments(self, upper: Array, shape: float | None) -> Array:
        loc, scale, xi = lmoments.gev(upper, shape)
        return np.stack([self._sign * loc, np.log(scale), xi], axis=-1)

    def _results(self, fit: Fit) -> GEVResults:
        return GEVResults(self, fit)


class GEVM(GEV):
    """The generalised extreme value model of block minima.

    ``P(Z > z) = exp(-[1 - shape (z - loc) / scale] ** (-1 / shape))``, so a positive shape is a
    heavy lower tail. The arguments are those of :class:`GEV`. Locations and return levels are in
    the data's own sign.

    Examples
    --------
    >>> import evmodels as evm
    >>> races = evm.datasets.load("nyc_marathon").query("year >= 1979")
    >>> res = evm.GEVM.from_formula("men ~ year", races).fit()
    >>> bool(res.params["loc.year"] < 0)
    True
    """

    _sign = -1.0


class GEVResults(UnivariateResults):
    """The results of :class:`GEV` and :class:`GEVM`."""

    def _outlook(self, newdata: Any, what: str) -> Outlook:
        rows = self._chosen_rows(newdata, what)
        floor = np.full(len(rows), -np.inf)
        return Outlook.of(BlockTail(), [(self, rows)], (self.model._sign, 1, 1), floor)

    def _origin(self, newdata: Any, parameters: dict[str, Array]) -> Array:
        return parameters["loc"]

    def _hazards(self, passed: Array) -> Array:
        return -np.log1p(-passed)

    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        loc, scale, shape = parameters.values()
        upper = self.model._quantile(
            rng.standard_exponential(len(loc)), [loc, np.log(scale), shape]
        )
        return self.model._sign * upper[:, None]

    def _residuals(self) -> Array:
        sign, (loc, log_scale, shape) = self.model._sign, self._etas(self._rows())
        y = sign * self.model.data.endog
        return gev.to_exponential(y[:, 0], sign * loc, log_scale, shape)[:, None]

    @np.errstate(divide="ignore")
    def _standard(self) -> Any:
        return "Gumbel residual", stats.gumbel_r, -np.log(self._residuals()[:, 0])
