"""Ramos and Ledford's logistic joint tail of two variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._typing import Array, Number
from ...autodiff import value
from ...distributions.kernels import expand, reduced
from ...errors import DataError, check_between
from .joint_tail import JointTail, check_eta, own_and_other


class LogisticTail(JointTail):
    """The logistic joint tail of Ramos and Ledford, which includes independence.

    With ``A = (rho x1) ** (-1 / a)`` and ``B = (x2 / rho) ** (-1 / a)``, the survival function is
    proportional to ``A ** r + B ** r - (A + B) ** r``, where ``r = a / eta``. It is continued
    through ``a = eta``.

    Parameters
    ----------
    a : float
        Positive. A small value makes the two extremes alike in size.
    rho : float
        Positive. The asymmetry: above 1, the second variable tends to be the larger.
    eta : float
        The coefficient of tail dependence, from 0.01 to 1.

    Examples
    --------
    Independent variables have ``a = 1`` and ``eta = 1 / 2``.

    >>> import evmodels as evm
    >>> round(evm.dependence.LogisticTail(a=1, rho=1, eta=0.5).sf([2, 5]), 6)
    0.1
    """

    dim = 2
    a: Number
    rho: Number

    def __init__(self, a: float, rho: float, eta: float) -> None:
        self.a, self.rho = check_between("a", a), check_between("rho", rho)
        self.eta = check_eta(eta)
        with np.errstate(all="ignore"):
            if not 1e-290 < self._total < 1e290:
                raise DataError(f"rho={rho!r} is too far from 1 for eta={eta!r}: J(1, 1) is lost.")

    @classmethod
    def _unchecked(cls, shapes: Sequence[Number], eta: Number) -> LogisticTail:
        """Make the distribution from trial parameters, which may be jets."""
        self = cls.__new__(cls)
        (self.a, self.rho), self.eta = shapes, eta
        return self

    def __repr__(self) -> str:
        return f"LogisticTail(a={self.a:.4g}, rho={self.rho:.4g}, eta={self.eta:.4g})"

    # J is divided by 1 - r, which removes the singularity and leaves two positive terms.

    def _parts(self, log_x: Array, i: Any) -> tuple[Number, Number]:
        """Return ``a log A`` and ``log(B / A)``, or for ``i = 1`` the same with A and B swapped."""
        tilt, (own, other) = np.log(self.rho) * (2 * i - 1), own_and_other(log_x, i)
        return tilt - own, (tilt * -2 + (own - other)) / self.a

    def _log_kernel(self, log_x: Array) -> Number:
        own, odds = self._parts(log_x, 0)
        rest = (self.a / self.eta - 2) * np.logaddexp(0.0, odds) + odds
        return own / self.eta + rest - np.log(self.a * self.eta) - log_x.sum(axis=1)

    def _term(self, log_x: Array, i: Any) -> Number:
        # A**r (1 - w**(1 - r)) / (1 - r), with w = A / (A + B); the larger power is taken out.
        own, odds = self._parts(log_x, i)
        spread, excess = np.logaddexp(0.0, odds), self.a / self.eta - 1
        if value(excess) <= 0:
            return np.exp(own / self.eta) * expand(spread, excess)
        return np.exp(own / self.eta + excess * spread) * expand(spread, -excess)

    def _directions(self, n: int, rng: np.random.Generator) -> Array:
        # Each term is the chance that its variable is the least and the other is above a ratio.
        out = np.zeros((n, 2))
        first = rng.random(n) * self._total < self._term(out[:1], 0)
        for i, rows in enumerate((first, ~first)):
            own, odds = self._parts(np.zeros((1, 2)), i)
            whole, excess = np.logaddexp(0.0, odds), self.a / self.eta - 1
            share = 1 - rng.random(rows.sum())
            spread = reduced(share * expand(whole, excess), 0.0, 0.0, excess)
            if excess * whole[0] > 500:  # where that overflows
                spread = whole + np.log(share) / excess
            log_odds = spread + np.log(-np.expm1(-spread))
            out[rows, 1 - i] = np.clip(-2 * own - self.a * log_odds, 0.0, 512.0)
        return out
