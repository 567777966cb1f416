"""The Coles-Tawn, or Dirichlet, family."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._typing import Number
from .family import Family, Parameter, Partials


class ColesTawn(Family):
    """The Dirichlet family of Coles and Tawn.

    The exponent is ``x (1 - B(q; alpha + 1, beta)) + y B(q; alpha, beta + 1)``, where ``B`` is the
    beta distribution function and ``q = alpha y / (alpha y + beta x)``.

    Parameters
    ----------
    alpha, beta : float
        Positive, as in evd. Independence is the limit as either goes to 0.

    Examples
    --------
    >>> import evmodels as evm
    >>> round(evm.dependence.ColesTawn(1, 1).spectral_density(0.3), 6)
    2.0
    """

    parameters = tuple(
        Parameter(name, 0.0, np.inf, "()", (1e-3, 1e3), (True, True), (0.05, 0.2, 0.6, 2, 6, 30))
        for name in ("alpha", "beta")
    )
    strengths = 2
    alpha: float
    beta: float

    def __init__(self, alpha: float, beta: float) -> None:
        super().__init__(alpha, beta)

    @staticmethod
    def partials(x: Number, y: Number, alpha: Number, beta: Number) -> Partials:
        z = np.log(alpha / beta) + np.log(y) - np.log(x)
        log_q, log_rest = -np.logaddexp(0.0, -z), -np.logaddexp(0.0, z)
        v_x = special.betainc(beta, alpha + 1, np.exp(log_rest))
        v_y = special.betainc(alpha, beta + 1, np.exp(log_q))
        bend = np.exp((alpha + 1) * log_q + beta * log_rest - special.betaln(alpha + 1, beta)) / y
        return x * v_x + y * v_y, v_x, v_y, bend
