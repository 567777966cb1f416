"""Nadarajah's logistic family, whose spectral measure lives on part of the unit interval."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Number
from ...autodiff import value, where
from ...errors import DataError
from ..arguments import read_array
from .family import Family, Parameter, Partials
from .logistic import POWER, AsymmetricLogistic, norm_partials


class NadarajahLogistic(Family):
    """The logistic family confined to ``lower <= y / (x + y) <= upper`` on exponential margins.

    ``A(w)`` is ``1 - w`` below ``a = lower``, ``w`` above ``b = upper``, and between them ::

        ((1-b)(w-a) + a(b-w) + (((2b-1)(w-a))**s + ((1-2a)(b-w))**s) ** (1/s)) / (b-a)

    Parameters
    ----------
    s : float
        At least 1. At 1 the spectral measure is two atoms, at the limits, and has no density.
    lower : float
        From 0 to below 1/2. Alone it gives the restricted logistic family, with ``c = lower``
        (Adam's Proposition 6.1).
    upper : float
        From above 1/2 to 1. Alone it gives Proposition 6.2, and with ``lower`` 6.3.
    atoms : (float, float)
        Spectral masses at the two limits, ``gamma_1`` and ``gamma_2`` of Adam's (5.1). They are at
        most ``(2b-1) / (b-a)`` and ``(1-2a) / (b-a)``, and the rest of the measure shrinks to make
        room for them. With ``a = 0`` and ``b = 1`` this is the asymmetric logistic family.

    Examples
    --------
    >>> import evmodels as evm
    >>> evm.dependence.NadarajahLogistic(1, 0.25, 0.75).pickands([0.1, 0.5, 0.8])
    array([0.9 , 0.75, 0.8 ])
    >>> round(evm.dependence.NadarajahLogistic(2.5, lower=0.25).spectral_density(0.45), 6)
    6.356851
    >>> evm.dependence.NadarajahLogistic(2, 0.2, 0.9, atoms=(0.3, 0.1)).atoms()
         w  mass
    0  0.2   0.3
    1  0.9   0.1
    """

    parameters = (
        POWER,
        Parameter(
            "lower", 0.0, 0.5, "[)", search=(0.0, 0.499), starts=(0.0, 0.02, 0.08, 0.2, 0.35)
        ),
        Parameter(
            "upper", 0.5, 1.0, "(]", search=(0.501, 1.0), starts=(1.0, 0.98, 0.92, 0.8, 0.65)
        ),
    )
    s: float
    lower: float
    upper: float

    def __init__(
        self, s: float, lower: float = 0.0, upper: float = 1.0, *, atoms: Any = (0, 0)
    ) -> None:
        super().__init__(s, lower, upper)
        masses = read_array(atoms, "atoms")
        if masses.shape != (2,) or np.any((masses < 0) | (masses > self._most * (1 + 1e-12))):
            raise DataError(
                "atoms must be two masses, from 0 to {:.6g} and from 0 to {:.6g}, ".format(
                    *self._most
                )
                + f"not {atoms!r}."
            )
        #: The share of each limit's greatest mass that is spread between them.
        self._spread = tuple(np.maximum(1 - masses / self._most, 0.0).tolist())

    @property
    def _most(self) -> Array:
        return np.array([2 * self.upper - 1, 1 - 2 * self.lower]) / (self.upper - self.lower)

    @property
    def values(self) -> tuple[Any, ...]:
        return (*super().values, self._spread) if min(self._spread) < 1 else super().values

    def __repr__(self) -> str:
        if min(self._spread) == 1:
            return super().__repr__()
        masses = self._most * np.subtract(1, self._spread)
        return "{}, atoms=({:.6g}, {:.6g}))".format(super().__repr__()[:-1], *masses)

    def atoms(self) -> pd.DataFrame:
        """Return the two limits ``w``, and the spectral ``mass`` at each."""
        spread = self._spread if self.s > 1 and min(self._spread) > 0 else (0.0, 0.0)
        masses = self._most * np.subtract(1, spread)
        return pd.DataFrame({"w": [self.lower, self.upper], "mass": masses})

    def _mass_to(self, w: Array) -> Array:
        at_lower = self.atoms()["mass"].iloc[0]
        inside = np.where(w == self.lower, at_lower, np.maximum(self._slope(w) + 1, at_lower))
        return np.select([w < self.lower, w >= self.upper], [0.0, 2.0], inside)

    @staticmethod
    def partials(
        x: Number,
        y: Number,
        s: Number,
        lower: Number = 0.0,
        upper: Number = 1.0,
        spread: tuple[float, float] | None = None,
    ) -> Partials:
        # V is a linear term plus the s-norm of p and q, the distances from the two limits.
        left, right = (2 * upper - 1) / (upper - lower), (1 - 2 * lower) / (upper - lower)
        p_x, p_y, q_x, q_y = -lower * left, (1 - lower) * left, upper * right, (upper - 1) * right
        p, q = p_x * x + p_y * y, q_x * x + q_y * y
        below, above = value(p) <= 0, value(q) <= 0
        outside = below | above
        if np.any(outside):
            p, q = where(outside, 1.0, p), where(outside, 1.0, q)
        if spread is None:
            _, n_p, n_q, bend = norm_partials(p, q, s)
        else:
            _, n_p, n_q, bend = AsymmetricLogistic.partials(p, q, s, *spread)
        v_x, v_y = p_x * (n_p - 1) + q_x * n_q, q_y * (n_q - 1) + p_y * n_p
        bend = bend * (x / q) * (y / p) * np.square(left * (1 - 2 * lower))
        if np.any(outside):
            v_x, v_y = where(outside, 1.0 * below, v_x), where(outside, 1.0 * above, v_y)
            bend = where(outside, 0.0, bend)
        return x * v_x + y * v_y, v_x, v_y, bend

    def _kinks(self) -> list[float]:
        return [self.lower, self.upper]

    def _density(self, w: Array) -> Array:
        if self.s == 1 and (self.lower > 0 or self.upper < 1):
            raise DataError(
                f"At s = 1 the spectral measure is two atoms, at {self.lower:g} and "
                f"{self.upper:g}, and has no density. Use pickands()."
            )
        return super()._density(w)
