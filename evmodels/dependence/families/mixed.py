"""The mixed and asymmetric mixed families, whose dependence functions are polynomials."""

from __future__ import annotations

import numpy as np

from ..._typing import Number
from ...errors import DataError
from .family import Family, Parameter, Partials


class AsymmetricMixed(Family):
    """Tawn's asymmetric mixed family, ``A = 1 - (alpha + beta) t + alpha t**2 + beta t**3``.

    Here ``t = 1 - w`` is the first variable's share, so that the parameters are those of evd.

    Parameters
    ----------
    alpha, beta : float
        ``alpha`` and ``alpha + 3 beta`` are at least 0, and ``alpha + beta`` and
        ``alpha + 2 beta`` are at most 1. Both are 0 at independence.

    Examples
    --------
    >>> import evmodels as evm
    >>> round(evm.dependence.AsymmetricMixed(0.4, 0.2).chi(), 6)
    0.35
    """

    parameters = (
        Parameter("alpha", 0.0, 1.5, starts=(0.2, 0.5, 0.9)),
        Parameter("beta", -0.5, 0.5, starts=(0.0,)),
    )
    strengths = 2
    alpha: float
    beta: float

    def __init__(self, alpha: float, beta: float) -> None:
        super().__init__(alpha, beta)
        if min(alpha + 3 * beta, 1 - alpha - beta, 1 - alpha - 2 * beta) < -1e-12:
            raise DataError(
                "AsymmetricMixed needs alpha + 3 beta >= 0, alpha + beta <= 1 and "
                f"alpha + 2 beta <= 1, not alpha = {alpha:g} and beta = {beta:g}."
            )

    @staticmethod
    def partials(x: Number, y: Number, alpha: Number, beta: Number) -> Partials:
        total = x + y
        t, w = x / total, y / total
        common = alpha + 2 * beta * t
        v_x, v_y = 1 - np.square(w) * (common + beta), 1 - np.square(t) * common
        return x * v_x + y * v_y, v_x, v_y, 2 * (common + beta * t) * t * w / total


class Mixed(Family):
    """Gumbel's mixed family, ``A(w) = 1 - alpha w (1 - w)``.

    Parameters
    ----------
    alpha : float
        From 0, which is independence, to 1, where ``chi`` is 1/2.

    Examples
    --------
    >>> import evmodels as evm
    >>> round(evm.dependence.Mixed(0.5).spearman_rho(), 4)
    0.2702
    """

    parameters = (Parameter("alpha", 0.0, 1.0),)
    alpha: float

    def __init__(self, alpha: float) -> None:
        super().__init__(alpha)

    @staticmethod
    def partials(x: Number, y: Number, alpha: Number) -> Partials:
        return AsymmetricMixed.partials(x, y, alpha, 0.0)
