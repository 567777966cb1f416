"""The negative logistic and asymmetric negative logistic families."""

from __future__ import annotations

import numpy as np

from ..._typing import Number
from .family import Family, Parameter, Partials
from .logistic import ASYMMETRY, Asymmetric, log_norm_slopes

_POWER = Parameter(
    "r", 0.0, np.inf, "()", (0.07, 100.0), (True, False), (0.25, 0.45, 0.7, 1, 1.5, 2.3, 4, 9)
)


class NegativeLogistic(Family):
    """Galambos's negative logistic family, with exponent ``x + y - (x**-r + y**-r) ** (-1/r)``.

    Parameters
    ----------
    r : float
        Positive. Independence is the limit at 0. It is evd's ``dep``.

    Examples
    --------
    >>> import evmodels as evm
    >>> round(evm.dependence.NegativeLogistic(0.5).chi(), 6)
    0.25
    """

    parameters = (_POWER,)
    r: float

    def __init__(self, r: float) -> None:
        super().__init__(r)

    @staticmethod
    def partials(x: Number, y: Number, r: Number) -> Partials:
        log_x, log_y = log_norm_slopes(x, y, -r)
        v_x, v_y = -np.expm1(log_x), -np.expm1(log_y)
        bend = (1 + r) * np.exp((log_x * r) / (1 + r) + log_y) / x
        return x * v_x + y * v_y, v_x, v_y, bend


class AsymmetricNegativeLogistic(Asymmetric):
    """Joe's asymmetric negative logistic family.

    The exponent is ``x + y - ((theta1 x)**-r + (theta2 y)**-r) ** (-1/r)``.

    Parameters
    ----------
    r : float
        Positive. It is evd's ``dep``.
    theta1, theta2 : float
        From 0 to 1, for the first and the second variable. They are evd's ``asy``.

    Examples
    --------
    >>> import evmodels as evm
    >>> round(evm.dependence.AsymmetricNegativeLogistic(1, 0.3, 0.6).chi(), 6)
    0.2
    """

    parameters = (_POWER, *ASYMMETRY)
    shared = NegativeLogistic
    r: float

    def __init__(self, r: float, theta1: float, theta2: float) -> None:
        super().__init__(r, theta1, theta2)
