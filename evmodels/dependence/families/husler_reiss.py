"""The Hüsler-Reiss family."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._typing import Number
from .family import Family, Parameter, Partials


class HuslerReiss(Family):
    """The Hüsler-Reiss family, the limit of maxima of ever more correlated normal pairs.

    The exponent is ``x Phi(1/r + t) + y Phi(1/r - t)``, with ``t = (r/2) log(x/y)``.

    Parameters
    ----------
    r : float
        Positive. Independence is the limit at 0. It is evd's ``dep``.

    Examples
    --------
    >>> import evmodels as evm
    >>> round(evm.dependence.HuslerReiss(1).chi(), 4)
    0.3173
    """

    parameters = (
        Parameter(
            "r", 0.0, np.inf, "()", (0.25, 100.0), (True, False), (0.5, 0.8, 1.2, 2, 3, 5, 10)
        ),
    )
    r: float

    def __init__(self, r: float) -> None:
        super().__init__(r)

    @staticmethod
    def partials(x: Number, y: Number, r: Number) -> Partials:
        centre, t = 1 / r, 0.5 * r * (np.log(x) - np.log(y))
        z = centre + t
        v_x, v_y = special.ndtr(z), special.ndtr(centre - t)
        bend = np.exp(-0.5 * np.square(z)) * (r / np.sqrt(8 * np.pi)) / y
        return x * v_x + y * v_y, v_x, v_y, bend
