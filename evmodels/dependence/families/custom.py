"""Users' own families, from a Pickands dependence function and its derivatives."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from scipy import special

from ..._typing import Array, Number
from ...autodiff import any_jet, compose, value
from ...errors import DataError
from ..quadrature import unit_rule
from .family import Family, Partials

_STEP = 1e-4


class PickandsFamily(Family):
    """The base of a family that is given by its dependence function.

    A subclass lists its ``parameters`` and writes :meth:`curve`. It then has every measure, exact
    simulation, and can be the ``family`` of ``BivariateEV`` and ``BivariatePOT``. Making an
    instance checks that ``A`` is a dependence function and that the derivatives belong to it.

    Examples
    --------
    >>> import evmodels as evm
    >>> class Quartic(evm.dependence.PickandsFamily):
    ...     parameters = (evm.dependence.Parameter("depth", 0, 1),)
    ...     @staticmethod
    ...     def curve(w, depth):
    ...         u = 2 * w - 1
    ...         return 1 - depth * (1 - u**4) / 8, depth * u**3, 6 * depth * u**2
    >>> round(Quartic(depth=1).tau2(), 6)
    0.4
    """

    def __init__(self, *values: float, **named: float) -> None:
        names = [p.name for p in self.parameters]
        taken = [name for name in names if hasattr(Family, name) or name == "curve"]
        if taken:
            raise DataError(f"A parameter cannot be called {taken[0]!r}. Give it another name.")
        if len(values) > len(names) or sorted(named) != sorted(names[len(values) :]):
            raise DataError(f"{type(self).__name__} takes one value for each of {names}.")
        super().__init__(*values, *(named[name] for name in names[len(values) :]))
        fault = self._fault()
        if fault:
            raise DataError(f"{self!r} is not a dependence function: {fault}. Check curve().")

    @staticmethod
    def curve(w: Number, *values: Any, **named: Any) -> tuple[Number, Number, Number]:
        """Return ``A``, ``A'`` and ``A''`` at the second variable's shares ``0 < w < 1``.

        The arguments are arrays that broadcast. Fits differentiate a formula of arithmetic,
        powers, ``np.exp``, ``np.log`` and ``np.sqrt`` exactly, and any other by differences.
        """
        raise NotImplementedError("A PickandsFamily must define curve(w, *parameters).")

    @classmethod
    def partials(cls, x: Number, y: Number, *values: Number) -> Partials:
        total = x + y
        w = np.minimum(np.maximum(y / total, 2.0**-53), 1 - 2.0**-53)
        try:
            a, slope, bend = cls.curve(w, *values)
        except (TypeError, ValueError, AttributeError):
            if not any_jet(w, *values):
                raise
            a, slope, bend = cls._by_differences(special.logit(w), *values)
        return total * a, a - w * slope, a + (1 - w) * slope, w * (1 - w) * bend / total

    @classmethod
    def _by_differences(cls, *args: Number) -> list[Number]:
        """Differentiate ``curve`` in ``logit(w)`` and the parameters, inside their ranges."""
        at = np.array(np.broadcast_arrays(*map(value, args)))
        step, centre = _STEP * np.maximum(np.abs(at), 0.1), at.copy()
        for i, p in enumerate(cls.parameters, start=1):
            centre[i] = np.clip(at[i], p.low + 1.5 * step[i], p.high - 1.5 * step[i])

        def evaluate(point: Array) -> Array:
            parts = cls.curve(special.expit(point[0]), *point[1:])
            return np.array(np.broadcast_arrays(point[0], *parts)[1:])

        moves = np.einsum("ij,j...->ij...", np.eye(len(args)), step)
        middle = evaluate(centre)
        up, down = (np.array([evaluate(centre + s * m) for m in moves]) for s in (1, -1))
        hess = np.empty((len(args), *up.shape))
        for i, j in itertools.combinations_with_replacement(range(len(args)), 2):
            second = up[i] + down[i] - 2 * middle
            if i != j:
                both = moves[i] + moves[j]
                second = (evaluate(centre + both) + evaluate(centre - both) - second) / 2
                second -= (up[j] + down[j]) / 2
            hess[i, j] = hess[j, i] = second / (step[i] * step[j])
        grad = (up - down) / (2 * step[:, None]) + np.sum(hess * (at - centre)[:, None], axis=1)
        return [compose(f, grad[:, k], hess[:, :, k], args) for k, f in enumerate(evaluate(at))]

    @np.errstate(all="ignore")
    def _fault(self) -> str:
        """Return what is wrong with ``curve`` at these parameters, if anything."""
        w, weights = unit_rule(self._kinks())
        a, slope, bend, _ = np.broadcast_arrays(*self.curve(w, *self.values), w)
        inner = (w > 1 / 64) & (w < 63 / 64)
        if not np.isfinite(a + slope).all() or not np.isfinite(bend[inner]).all():
            return "its values are not all finite"
        if np.any(a > 1 + 1e-9) or np.any(a < np.maximum(w, 1 - w) - 1e-9):
            return "A must lie between max(w, 1 - w) and 1"
        if np.any(bend[inner] < -1e-9):
            return "A must be convex, and A'' is negative"
        # On each panel of the rule, a derivative must integrate to the change in its function.
        w, weights = w[inner].reshape(-1, 8), weights[inner].reshape(-1, 8)
        half = weights.sum(axis=1) / 2
        edges = np.append(w.mean(axis=1) - half, 63 / 64)
        ends = np.broadcast_arrays(*self.curve(edges, *self.values), edges)
        for order, name in enumerate(["A' is not the slope of A", "A'' is not the slope of A'"]):
            area = np.sum(weights * (slope, bend)[order][inner].reshape(-1, 8), axis=1)
            if np.max(np.abs(np.cumsum(area - np.diff(ends[order])))) > 1e-3:
                return name
        return ""
