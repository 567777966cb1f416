"""The penalised term ``s()``: a cubic regression spline and its curvature penalty."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline

from .._typing import Array
from ..errors import DataError, check_between, check_count
from .sizes import check_design

MAX_BASIS = 200


class Smooth:
    """A spline basis in which the penalty, the integral of ``g''(t)**2`` over [0, 1], is diagonal.

    Each column is centred over the data, so the formula's intercept carries the mean. A plain
    smooth is a natural spline with knots at quantiles of the distinct values; its first column is
    the unpenalised straight line, and it continues straight beyond the data. A cyclic smooth has
    evenly spaced knots over one period.

    Attributes
    ----------
    penalty : ndarray
        The diagonal of the penalty matrix.
    variables : list of str
        The columns of which it is a function.
    """

    variables: list[str]
    doubt = ""

    def __init__(
        self,
        label: str,
        x: Array,
        k: int = 10,
        lam: float | None = None,
        cyclic: float | None = None,
    ) -> None:
        self.label = label
        k = check_count(f"k in {label}", k, 3 if cyclic is None else 4, MAX_BASIS)
        check_design(label, k, len(x))
        if lam is not None and lam != 0:
            check_between(f"lam in {label}", lam)
        self.lam = lam
        self.period = None if cyclic is None else check_between(f"cyclic in {label}", cyclic)
        self.low, self.high = float(x.min()), float(x.max())
        distinct = np.unique(np.round(self._position(x), 12)) if self.high > self.low else x[:1]
        if len(distinct) < 3:
            raise DataError(
                f"{label} needs at least 3 distinct values and has {len(distinct)}. Use a linear "
                "term or C() instead."
            )
        if self.period is None:
            k = min(k, len(distinct))
            ranks = np.arange(len(distinct))
            knots = np.interp(np.linspace(0, ranks[-1], k), ranks, distinct)
            cardinal = CubicSpline(knots, np.eye(k), bc_type="natural")
        else:
            k = min(k, len(distinct) + 1)
            knots = np.linspace(0, 1, k)
            cardinal = CubicSpline(knots, np.eye(k - 1)[[*range(k - 1), 0]], bc_type="periodic")
        # g'' is linear between knots, so two Gauss points in each interval integrate its square.
        width = np.diff(knots)
        points = knots[:-1] + width * (0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3))
        root = np.sqrt(width / 2)[:, None] * cardinal(points, 2)
        _, singular, rotation = np.linalg.svd(root.reshape(-1, root.shape[-1]), full_matrices=False)
        rank = k - 2
        rotation, self.penalty = rotation[rank - 1 :: -1].T, singular[rank - 1 :: -1] ** 2
        rotation = rotation * np.sqrt(k) * np.sign(np.exp(np.arange(len(rotation)) / k) @ rotation)
        self.penalty = self.penalty * k
        if self.period is None:
            rotation = np.column_stack([np.sqrt(12) * knots, rotation])
            self.penalty = np.r_[0.0, self.penalty]
        cardinal.c = cardinal.c @ rotation
        self._spline = cardinal
        self._centre: Array | float = 0.0
        self._centre = self.basis(x).mean(axis=0)

    def _position(self, x: Array) -> Array:
        if self.period is None:
            return (x - self.low) / (self.high - self.low)
        return ((x - self.low) / self.period) % 1

    def basis(self, x: Array) -> Array:
        """Evaluate the columns at ``x``."""
        t = self._position(x)
        inside = np.clip(t, 0, 1)
        columns = self._spline(inside)
        if (inside != t).any():
            columns += (t - inside)[:, None] * self._spline(inside, 1)
        return columns - self._centre

    def extrapolates(self, x: Array) -> bool:
        """Whether any of ``x`` lies beyond the data."""
        t = self._position(x)
        return bool(((t < -1e-9) | (t > 1 + 1e-9)).any())

    @property
    def beyond(self) -> str:
        """What to say of values that it extrapolates."""
        return (
            f"{self.label} was fitted from {self.low:g} to {self.high:g}. Beyond that it continues "
            "as a straight line, which the data cannot check."
        )
