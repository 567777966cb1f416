"""The parametric tails of an ACER function, and their weighted least-squares fit.

Levels are measured as ``t``, from 0 at the tail marker to 1 at the highest fitted level, so that
nothing depends on units. With ``d`` the distance from ``b`` up to the marker on that scale and
``u = ((t + d) / (1 + d)) ** c``, the log rate is ``log q - slope * h``, where ``h`` is ``u`` for
the Gumbel type and ``log(1 + A u)`` for the general tail. The lognormal tail is the Gumbel type in
the logarithm of the level. A row of coefficients holds ``log q``, ``slope``
and the *shape*: ``d / (1 + d)``, ``c`` and, for the general tail, ``log(A) / 5``.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Array
from .least_squares import EXACT, minimise

TAILS = ("gumbel", "general", "lognormal")
C_RANGE = (0.05, 5.0)
#: Below this ``c`` a tail is too heavy for the Gumbel type, and may be for the lognormal too.
HEAVY = 0.5


@dataclass(frozen=True)
class Form:
    """One of ``TAILS``. A lognormal one has signed levels on one ``side`` of its ``origin``."""

    name: str
    origin: float = 0.0
    side: float = 1.0

    @np.errstate(divide="ignore")
    def forward(self, levels: Any) -> Any:
        """Return levels on the scale in which the tail has its formula."""
        if self.name != "lognormal":
            return levels
        return self.side * np.log(np.maximum(self.side * (levels - self.origin), 0.0))

    def inverse(self, x: Array) -> Array:
        """Invert :meth:`forward`."""
        return self.origin + self.side * np.exp(self.side * x) if self.name == "lognormal" else x


@dataclass(frozen=True)
class Tail:
    """A form of tail on signed levels. Its attributes are on the form's own scale.

    Attributes
    ----------
    form : Form
    marker, span : float
        Where ``t`` is 0, and the distance to where it is 1.
    floor : float
        The least value of the data, which bounds ``b``.
    """

    form: Form
    marker: float
    span: float
    floor: float

    @classmethod
    def between(cls, form: Form, floor: float, marker: float, highest: float) -> Tail:
        """Return the tail that is fitted from one signed level to another."""
        low, start, end = form.forward(np.array([floor, marker, highest]))
        return cls(form, start, end - start, low)

    @property
    def general(self) -> bool:
        return self.form.name == "general"

    @property
    def names(self) -> list[str]:
        return ["q", "a", "b", "c", "g"][: 4 + self.general]

    @property
    def box(self) -> tuple[Array, Array]:
        """The bounds of the shape."""
        reach = min((self.marker - self.floor) / self.span, 20.0)
        lower, upper = [0.0, C_RANGE[0], -1.4], [reach / (1 + reach), C_RANGE[1], 3.0]
        return np.array(lower[: 2 + self.general]), np.array(upper[: 2 + self.general])

    def _basis(self, shape: Array, levels: Array) -> Array:
        share, c = shape[:, :1], shape[:, 1:2]
        u = (
            np.maximum(
                share + (1 - share) * (self.form.forward(levels) - self.marker) / self.span, 0
            )
            ** c
        )
        return np.log1p(np.exp(5 * shape[:, 2:]) * u) if self.general else u

    @np.errstate(over="ignore")
    def log_rate(self, coef: Array, levels: Array) -> Array:
        """Return the log rate, with a row for each row of coefficients."""
        return coef[:, :1] - coef[:, 1:2] * self._basis(coef[:, 2:], levels)

    @np.errstate(over="ignore")
    def level(self, coef: Array, log_rates: Array) -> Array:
        """Invert :meth:`log_rate`."""
        u = np.maximum((coef[:, :1] - log_rates) / coef[:, 1:2], 0)
        if self.general:
            u = np.expm1(u) * np.exp(-5 * coef[:, 4:])
        share = coef[:, 2:3]
        x = self.marker + self.span * (u ** (1 / coef[:, 3:4]) - share) / (1 - share)
        return self.form.inverse(x)

    @np.errstate(over="ignore")
    def natural(self, coef: Array) -> Array:
        """Return ``q``, ``a``, the signed ``b``, ``c`` and, for the general tail, ``g``."""
        log_q, slope, share, c = coef.T[:4]
        width = self.span / (1 - share)
        factor = np.exp(5 * coef[:, 4]) if self.general else slope
        values = [np.exp(log_q), factor * width**-c, self.marker - share * width, c, slope]
        return np.column_stack(values[: len(self.names)])

    def fit(
        self, levels: Array, log_rates: Array, weights: Array, effort: tuple[float, int]
    ) -> tuple[Array, Array]:
        """Fit each row of log rates. Return the coefficients, and whether each is a minimum.

        ``log q`` and the slope are linear given the shape. The shape starts from the best point
        of a grid, which a few matrix products find for all rows together.
        """
        weights = weights / weights.sum(axis=1, keepdims=True)
        means = np.sum(weights * log_rates, axis=1, keepdims=True)
        centred, roots = log_rates - means, np.sqrt(weights)
        lower, upper = self.box

        def line(shape: Array, rows: Array) -> tuple[Array, Array, Array]:
            basis, w = self._basis(shape, levels), weights[rows]
            middle = np.sum(w * basis, axis=1, keepdims=True)
            basis -= middle
            spread = np.sum(w * basis**2, axis=1, keepdims=True) + 1e-300
            slope = -np.sum(w * basis * centred[rows], axis=1, keepdims=True) / spread
            return (
                means[rows] + slope * middle,
                slope,
                roots[rows] * (centred[rows] + slope * basis),
            )

        axes = [np.linspace(0, 1, 7) ** 2 * upper[0], np.geomspace(*C_RANGE, 60)]
        axes += [np.linspace(lower[-1], upper[-1], 12)] * self.general
        grid = np.clip(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes)), lower, upper)
        basis = self._basis(grid, levels)
        basis -= basis[:, :1]
        spread = weights @ (basis**2).T - (weights @ basis.T) ** 2
        explained = ((weights * centred) @ basis.T) ** 2 / np.maximum(spread, 1e-300)
        owners, starts = np.arange(len(weights)), explained.argmax(axis=1)
        if effort == EXACT:  # one row, whose valley may have several hollows: try each stretch
            sections = [grid[:, 0] == share for share in np.unique(grid[:, 0])]
            if self.general:
                sections += [grid[:, 2] == factor for factor in np.unique(grid[:, 2])]
            starts = np.unique(np.where(sections, explained, -1).argmax(axis=1))
            owners = np.zeros(len(starts), int)
        shape, solved = minimise(
            lambda x, rows: line(x, owners[rows])[2], grid[starts], lower, upper, effort
        )
        log_q, slope, errors = line(shape, owners)
        best = [np.sum(errors**2, axis=1).argmin()] if effort == EXACT else owners
        return np.hstack([log_q, slope, shape])[best], solved[best]
