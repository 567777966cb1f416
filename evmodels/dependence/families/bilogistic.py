"""The bilogistic and negative bilogistic families."""

from __future__ import annotations

import numpy as np

from ..._typing import Number
from ...autodiff import any_jet, compose, value
from .family import Family, Parameter, Partials


def _root(c: Number, alpha: Number, beta: Number) -> tuple[Number, Number, Number]:
    """Solve ``alpha log q - beta log(1 - q) = c``; return both logs and ``d log q / dc``.

    In ``z = logit(q)`` the left side is increasing and either convex or concave, so Newton's
    method converges from anywhere. Derivatives follow from the implicit function theorem.
    """
    target, a, b = np.broadcast_arrays(value(c), value(alpha), value(beta))
    z = target / np.where(target < 0, a, b)
    for _ in range(100):
        log_q, log_rest = -np.logaddexp(0.0, -z), -np.logaddexp(0.0, z)
        q, rest = np.exp(log_q), np.exp(log_rest)
        slope = a * rest + b * q
        step = (a * log_q - b * log_rest - target) / slope
        z = z - step
        if not np.any(np.abs(step) > 1e-11 * (1 + np.abs(z))):
            break
    if any_jet(c, alpha, beta):
        grad = np.array([np.ones_like(z), -log_q, log_rest]) / slope
        half = (np.array([np.zeros_like(z), rest, q]) + (b - a) * q * rest * grad / 2)[:, None]
        cross = half * grad / slope
        z = compose(z, grad, -cross - cross.swapaxes(0, 1), (c, alpha, beta))
    log_q, log_rest = -np.logaddexp(0.0, -z), -np.logaddexp(0.0, z)
    rest = np.exp(log_rest)
    return log_q, log_rest, rest / (alpha * rest + beta * np.exp(log_q))


class Bilogistic(Family):
    """Smith's bilogistic family, with exponent ``x q**(1 - alpha) + y (1 - q)**(1 - beta)``.

    ``q`` solves ``(1 - alpha) x (1 - q)**beta = (1 - beta) y q**alpha``.

    Parameters
    ----------
    alpha, beta : float
        Between 0 and 1, as in evd. Equal values give ``Logistic(1 / alpha)``.

    Examples
    --------
    >>> import evmodels as evm
    >>> round(evm.dependence.Bilogistic(0.25, 0.25).kendall_tau(), 6)
    0.75
    """

    parameters = tuple(
        Parameter(
            name, 0.0, 1.0, "()", (0.01, 0.9999), (True, True), (0.1, 0.3, 0.5, 0.7, 0.85, 0.95)
        )
        for name in ("alpha", "beta")
    )
    strengths = 2
    alpha: float
    beta: float

    def __init__(self, alpha: float, beta: float) -> None:
        super().__init__(alpha, beta)

    @staticmethod
    def partials(x: Number, y: Number, alpha: Number, beta: Number) -> Partials:
        a, b = 1 - alpha, 1 - beta
        log_q, log_rest, rate = _root(np.log(a / b) + np.log(x) - np.log(y), alpha, beta)
        v_x, v_y = np.exp(a * log_q), np.exp(b * log_rest)
        return x * v_x + y * v_y, v_x, v_y, a * v_x * rate / y

    def _kinks(self) -> tuple[float, ...]:
        return ((1 - self.alpha) / (2 - self.alpha - self.beta),)  # sharp if either is small


class NegativeBilogistic(Family):
    """The negative bilogistic family of Coles and Tawn.

    The exponent is ``x + y - x q**(1 + alpha) - y (1 - q)**(1 + beta)``, where ``q`` solves
    ``(1 + alpha) x q**alpha = (1 + beta) y (1 - q)**beta``.

    Parameters
    ----------
    alpha, beta : float
        Positive, as in evd. Equal values give ``NegativeLogistic(1 / alpha)``.

    Examples
    --------
    >>> import evmodels as evm
    >>> round(evm.dependence.NegativeBilogistic(2, 2).chi(), 6)
    0.25
    """

    parameters = tuple(
        Parameter(name, 0.0, np.inf, "()", (0.01, 100.0), (True, True), (0.1, 0.3, 0.7, 1.5, 3, 8))
        for name in ("alpha", "beta")
    )
    strengths = 2
    alpha: float
    beta: float

    def __init__(self, alpha: float, beta: float) -> None:
        super().__init__(alpha, beta)

    @staticmethod
    def partials(x: Number, y: Number, alpha: Number, beta: Number) -> Partials:
        a, b = 1 + alpha, 1 + beta
        log_q, log_rest, rate = _root(np.log(b / a) + np.log(y) - np.log(x), alpha, beta)
        v_x, v_y = -np.expm1(a * log_q), -np.expm1(b * log_rest)
        return x * v_x + y * v_y, v_x, v_y, a * np.exp(a * log_q) * rate / y

    def _kinks(self) -> tuple[float, ...]:
        return ((1 + self.alpha) / (2 + self.alpha + self.beta),)  # sharp if either is small
