"""The model of block extremes, for any distribution."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.univariate import UnivariateModel, settle
from ..base.yearly import doubt, read_exposure, table_of
from ..distributions import Distribution
from ..distributions.custom import read_distribution
from ..errors import DataError, listing
from ..estimators.estimate import Estimate
from ..formula import prepare
from ..formula.censoring import KEYWORDS
from ..formula.keywords import sign_of
from ..likelihood.arguments import formula_keys
from ..likelihood.observed import Observed
from ..likelihood.sample import SampleLikelihood
from ..likelihood.scaling import formula as scaling_formula
from ..results.univariate import UnivariateResults
from ..series import exposure, origin


class BlockModel(UnivariateModel):
    """The model of block maxima or minima that follow a distribution of your own.

    A subclass that sets ``distribution`` to an instance is a model of that distribution alone.

    Parameters
    ----------
    endog : array-like
        The extremes, or the table of :func:`block_extremes`. With :meth:`from_formula`, the right
        side drives the location, or the log scale of a distribution that has none.
    distribution : Distribution
        A subclass, or an instance of one. Its formulas are checked against each other.
    scale, shape : str
        Formulas for the log scale and the first shape.
    extreme : {"max", "min"}
        For minima the distribution is mirrored. Locations and levels keep the data's sign.
    per_year : float, optional
        The number of blocks in a year: 1, unless the table of :func:`block_extremes` or a time
        index shows otherwise.
    missing : {"drop", "raise"}
    censor_below, censor_above, perception : optional
        As for :class:`GEV`. The response may also be an :class:`Interval`.
    scaling : str
        As for :class:`GEV`.

    Examples
    --------
    >>> import evmodels as evm
    >>> levels = evm.datasets.load("portpirie")["sealevel"]
    >>> evm.BlockModel(levels, evm.distributions.gev).fit().params.round(3).to_dict()
    {'loc': 3.875, 'scale': 0.198, 'shape': -0.05}
    """

    def __init__(
        self,
        endog: Any,
        distribution: Distribution | type[Distribution] | None = None,
        *,
        scale: str = "1",
        shape: str = "1",
        extreme: str = "max",
        per_year: float | None = None,
        missing: str = "drop",
        censor_below: Any = None,
        censor_above: Any = None,
        perception: Any = None,
        scaling: str = "1",
    ) -> None:
        self.distribution = self._distribution_for(distribution)
        self._sign = sign_of(extreme)
        table, formulas = table_of(endog), {"scale": scale, "shape": shape}
        limits = dict(zip(KEYWORDS, (censor_below, censor_above, perception), strict=True))
        self.data = prepare(
            endog,
            formulas=formulas | scaling_formula(scaling),
            missing=missing,
            groups=True,
            limits=limits,
        )
        settle(self.data, self._sign)
        for key in formulas.keys() - formula_keys(self.distribution):
            if not self.data.formulas[key].constant:
                remedy = "The response's formula drives it." if key == "scale" else "Leave it out."
                raise DataError(f"{self.distribution.name} takes no formula in {key}=. {remedy}")
        if not self.distribution.location_scale and (self._sign < 0 or scaling_formula(scaling)):
            raise DataError(
                f"{self.distribution.name} does not shift and stretch, so it has no mirror image "
                "for extreme='min' and takes no scaling=. Transform the values first."
            )
        observed = Observed(self.data.endog[:, 0], self._sign, censoring=self.data.censoring)
        if not self.distribution.located and np.nanmin(self._sign * observed.informative) <= 0:
            raise DataError(
                f"{self.distribution.name} has no location, so it describes positive "
                f"maxima. Column {self.data.names[0]!r} goes down to {self.data.endog.min():g}, "
                f"with extreme={extreme!r}. Use a distribution that has a location."
            )
        if not isinstance(table, np.ndarray | list | tuple):
            self.exposure = read_exposure(self.data, table, exposure.of_blocks, per_year)
            self._read_blocks(table)
        elif per_year is not None:
            self.exposure = self.exposure.stated(0, per_year)

    @classmethod
    def _distribution_for(cls, given: Any) -> Distribution:
        own = getattr(cls, "distribution", None)
        if own is not None and given is not None:
            raise DataError(f"{cls.__name__} has its own distribution. Use evm.BlockModel.")
        return read_distribution(given if own is None else own)

    def _advice(self, extreme: str) -> str:
        return f"the model needs extreme={extreme!r}"

    def _read_blocks(self, table: Any) -> None:
        """Carry what :func:`block_extremes` found into the summary."""
        about, name = origin.described(table, "blocks"), self.data.names[0]
        if about and sign_of(about["extreme"]) != self._sign and origin.selected(table, name):
            made = about["extreme"]
            doubt(
                self.data, f"Column {name!r} holds block {made}ima, for which {self._advice(made)}."
            )
        if (left_out := about.get("left_out", {}).get(name)) and origin.untouched(table, name):
            self.data.notes.append(
                f"Blocks were left out for their low coverage: those that start in "
                f"{listing(left_out, 5)}."
            )

    def _results(self, estimate: Estimate[SampleLikelihood]) -> Any:
        return BlockResults(self, estimate)


class BlockResults(UnivariateResults):
    """The results of :class:`BlockModel` and of :class:`GeneralisedLogistic`."""

    def _facts(self) -> list[tuple[str, Any]]:
        first, *rest = super()._facts()
        name = self.model.distribution.name + ", mirrored" * (self._signs[0] < 0)
        return [first, ("Distribution", name), *rest]
