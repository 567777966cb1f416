"""The model of two block maxima or minima, with any dependence family."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..base.yearly import read_exposure, table_of
from ..distributions import gev
from ..errors import DataError
from ..estimators.estimate import Estimate
from ..series import exposure
from .bivariate.block_likelihood import BlockLikelihood
from .bivariate.model import FamilyModel
from .bivariate.results import FamilyResults


class BivariateEV(FamilyModel):
    """The bivariate extreme value model of block maxima or minima.

    The margins are GEV. A row that has only one of the two values counts towards that margin.

    Parameters
    ----------
    endog : array-like
        Two columns. With :meth:`from_formula`, each right side drives a location.
    family : str or type
        ``"logistic"``, ``"asymmetric_logistic"``, ``"husler_reiss"``, ``"negative_logistic"``,
        ``"asymmetric_negative_logistic"``, ``"bilogistic"``, ``"negative_bilogistic"``,
        ``"coles_tawn"`` or ``"asymmetric_mixed"``, or their names in R's evd; ``"mixed"``;
        ``"nadarajah"`` (two-sided), ``"nadarajah_upper"`` or ``"nadarajah_lower"``; or a class
        from ``evm.dependence``, such as your own ``PickandsFamily``.
    extreme : {"max", "min"}
    scale, shape : str
        Formulas for the log scales and the shapes. Each response has its own coefficients.
    dependence : str or dict
        A formula for the strength of the dependence, or formulas by the family's parameters.
    h : float or (float, float), optional
        Smooth the likelihood over these half-widths, in the data's units. Nadarajah's families
        always need that, and choose their own by default. Give another family their fit's ``h``
        to compare it with them.
    per_year : float, optional
        The number of blocks in a year: 1, unless a time index or :func:`block_extremes` tells.
    missing : {"drop", "raise"}
        ``"drop"`` drops the rows that lack a covariate or both responses.

    Examples
    --------
    >>> import evmodels as evm
    >>> sea = evm.datasets.load("sealevel")
    >>> res = evm.BivariateEV(sea[["dover", "harwich"]]).fit()
    >>> round(1 / res.dependence.s, 3), round(res.llf, 4)
    (0.632, 4.8382)
    >>> round(res.joint_return_period({"dover": 4.2, "harwich": 3.3}))
    61
    """

    def __init__(
        self,
        endog: Any,
        family: Any = "logistic",
        *,
        extreme: str = "max",
        scale: str = "1",
        shape: str = "1",
        dependence: str | Mapping[str, str] = "1",
        h: Any = None,
        per_year: float | None = None,
        missing: str = "drop",
    ) -> None:
        formulas = {"scale": scale, "shape": shape}
        self._read(endog, formulas, family, dependence, extreme, h, missing=missing, partial=True)
        self.exposure = read_exposure(self.data, table_of(endog), exposure.of_blocks, per_year)
        seen = ~np.isnan(self.data.endog)
        both, names = np.count_nonzero(seen[:, 0] & seen[:, 1]), self.data.names
        least = max(3, len(self.family.parameters) + 1)
        if both < least:
            raise DataError(
                f"Too few rows: {names[0]!r} and {names[1]!r} both have a value in {both}, and "
                f"their dependence needs at least {least}. Check that the records line up."
            )
        if both < self.data.nobs:
            first, second = seen.sum(axis=0) - both
            self.data.notes.append(
                f"{both} rows have both values. {first} with {names[0]!r} alone and {second} with "
                f"{names[1]!r} alone count towards that margin."
            )

    @cached_property
    def likelihood(self) -> BlockLikelihood:  # type: ignore[override]
        """What is fitted: the rows, with their parameters."""
        return self._likelihood(BlockLikelihood, gev, [])

    def _results(self, estimate: Estimate[BlockLikelihood]) -> BivariateEVResults:
        return BivariateEVResults(self, estimate)


class BivariateEVResults(FamilyResults):
    """The results of :class:`BivariateEV`."""

    model: BivariateEV
