"""The generalised extreme value models of maxima and of minima."""

from __future__ import annotations

from typing import Any

from ..distributions import gev
from ..estimators.estimate import Estimate
from ..likelihood.sample import SampleLikelihood
from ..results.univariate import UnivariateResults
from .block import BlockModel


class GEV(BlockModel):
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
    censor_below, censor_above : float, array, Series or str, optional
        Values beyond such a limit count only as being beyond it. So do those at the limit if none
        is beyond, such as years of no flow under ``censor_below=0``. The response may also be an
        :class:`Interval`, or SciPy's ``CensoredData``.
    perception : float, array, Series or str, optional
        The least extreme value that each row would have recorded. Simulations respect it.
    scaling : str
        A formula without an intercept, whose exponential multiplies both the location and the
        scale, as rain grows with ``"gmst"``. ``loc`` and ``scale`` are those where its terms are 0.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
    >>> res.params.round(3).to_dict()
    {'loc': 3.875, 'scale': 0.198, 'shape': -0.05}
    """

    distribution = gev

    def __init__(
        self,
        endog: Any,
        *,
        scale: str = "1",
        shape: str = "1",
        per_year: float | None = None,
        missing: str = "drop",
        censor_below: Any = None,
        censor_above: Any = None,
        perception: Any = None,
        scaling: str = "1",
    ) -> None:
        extreme = "max" if self._sign > 0 else "min"
        super().__init__(
            endog,
            scale=scale,
            shape=shape,
            extreme=extreme,
            per_year=per_year,
            missing=missing,
            censor_below=censor_below,
            censor_above=censor_above,
            perception=perception,
            scaling=scaling,
        )

    def _advice(self, extreme: str) -> str:
        return f"the model is evm.{'GEV' if extreme == 'max' else 'GEVM'}"

    def _results(self, estimate: Estimate[SampleLikelihood]) -> GEVResults:
        return GEVResults(self, estimate)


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

    @property
    def _kind(self) -> str:
        return type(self.model).__name__
