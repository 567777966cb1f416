"""Smooths of two variables, and by groups, as parts that each have one diagonal penalty."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, spatial, special

from .._typing import Array
from ..errors import DataError, check_between, check_count
from .sizes import check_design
from .smooth import MAX_BASIS, Smooth

#: The most points on which a thin plate is built, and the rows that are evaluated at once.
_KNOTS, _CHUNK = 500, 4000
#: A thin plate doubts spreads that differ by this factor, and holds this far beyond its data.
_UNEVEN, _MARGIN = 30.0, 0.1


class Part:
    """What :class:`Smooth` has, for a basis whose argument has several columns."""

    label: str
    penalty: Array
    lam: float | None
    variables: list[str]
    period = None
    doubt = beyond = ""

    def basis(self, x: Array) -> Array:
        raise NotImplementedError

    def extrapolates(self, x: Array) -> bool:
        raise NotImplementedError


def _read_lam(label: str, lam: Any) -> float | None:
    return lam if lam is None or np.array_equal(lam, 0) else check_between(f"lam in {label}", lam)


class ThinPlate(Part):
    """Wood's (2003) thin plate regression spline, which bends alike in every direction.

    Its first two columns are the unpenalised plane.
    """

    def __init__(self, label: str, x: Array, k: int = 30, lam: Any = None) -> None:
        self.label, self.lam = label, _read_lam(label, lam)
        k = check_count(f"k in {label}", k, 4, MAX_BASIS)
        check_design(label, k, len(x))
        points = np.unique(x, axis=0)
        self._origin, spread = points.mean(axis=0), points.std(axis=0)
        self._unit = float(np.hypot(*spread))
        flat = (
            spread.min() == 0 or np.linalg.matrix_rank((points - self._origin) / spread, 1e-7) < 2
        )
        if len(points) < 4 or flat:
            raise DataError(f"{label} needs 4 places that are not in a line. Smooth one covariate.")
        if spread.max() > _UNEVEN * spread.min():
            self.doubt = (
                f"{label} takes both covariates to be in the same units, but one spreads "
                f"{spread.max() / spread.min():.0f} times as far. Add tensor=True."
            )
        self.beyond = (
            f"{label} is extrapolated outside the area of the data, which cannot check it."
        )
        points = (points - self._origin) / self._unit
        self._sides = spatial.ConvexHull(points, qhull_options="QJ").equations
        if len(points) > _KNOTS:  # the golden ratio keeps clear of the rows of a lattice
            points = points[np.argsort(np.arange(len(points)) * (5**0.5 - 1) / 2 % 1)[:_KNOTS]]
        self._knots = points
        values, vectors = np.linalg.eigh(self._radial(points))
        top = np.argsort(-abs(values))[:k]
        free = linalg.null_space(np.c_[np.ones(len(points)), points].T @ vectors[:, top])
        penalty, turn = np.linalg.eigh(free.T * values[top] @ free)
        kept = penalty > 1e-13 * penalty.max()  # places that all but coincide add nothing
        waves = (vectors[:, top] @ free @ turn)[:, kept]
        size = (self._radial(points) @ waves).std(axis=0)
        order = np.argsort(penalty := penalty[kept] / size**2)
        self._waves, self.penalty = (waves / size)[:, order], np.r_[0, 0, penalty[order]]
        self._centre: Any = 0.0
        self._centre = self.basis(x).mean(axis=0)

    def _radial(self, points: Array) -> Array:
        squares = spatial.distance.cdist(points, self._knots, "sqeuclidean")
        return special.xlogy(squares, squares) / (16 * np.pi)

    def basis(self, x: Array) -> Array:
        points = (x - self._origin) / self._unit
        parts = (points[i : i + _CHUNK] for i in range(0, len(x), _CHUNK))
        return (
            np.c_[points, np.vstack([self._radial(p) @ self._waves for p in parts])] - self._centre
        )

    def extrapolates(self, x: Array) -> bool:
        points = (x - self._origin) / self._unit
        return any((points @ side[:2] + side[2]).max() > _MARGIN for side in self._sides)


class Product(Part):
    """The products of chosen pairs of two splines' columns, the first of each a constant."""

    def __init__(self, label: str, x: Array, sides: list[Smooth], weights: Array, lam: Any) -> None:
        self.label, self.lam, self._sides = label, _read_lam(label, lam), sides
        order = np.argsort(weights, axis=None, kind="stable")[: np.isfinite(weights).sum()]
        self._pairs, self.penalty = np.unravel_index(order, weights.shape), weights.flat[order]
        self._moves = []
        for side, own in zip(
            sides, x.T, strict=True
        ):  # lines are standardised, and curves left whole
            curved = side.penalty > 0
            self._moves.append(
                (side._centre * curved, np.where(curved, 1, side.basis(own).std(axis=0)))
            )
        self.beyond = "The data cannot check a smooth of two covariates beyond the range of either."
        self._centre: Any = 0.0
        self._centre = self.basis(x).mean(axis=0)

    def basis(self, x: Array) -> Array:
        first, second = (
            np.c_[np.ones(len(x)), (side.basis(own) + add) / size][:, at]
            for side, own, at, (add, size) in zip(
                self._sides, x.T, self._pairs, self._moves, strict=True
            )
        )
        return first * second - self._centre

    def extrapolates(self, x: Array) -> bool:
        return any(side.extrapolates(own) for side, own in zip(self._sides, x.T, strict=True))


def _each(name: str, given: Any, count: int, label: str) -> list[Any]:
    if np.ndim(given) and len(given) != count:
        raise DataError(f"{name} in {label} takes one value, or a list of {count}.")
    return list(given) if np.ndim(given) else [given] * count


def tensor_parts(
    label: str, names: list[str], x: Array, k: Any = 5, lam: Any = None, cyclic: Any = None
) -> list[Any]:
    """Return the parts that bend in the first direction, in the second, and in both.

    This is the construction of Wood, Scheipl and Faraway (2013), which is mgcv's ``t2``.
    """
    if cyclic is not None and not np.ndim(cyclic):
        raise DataError(f"cyclic in {label} takes a period or None for each, as in [366, None].")
    options = zip(x.T, _each("k", k, 2, label), _each("cyclic", cyclic, 2, label), strict=True)
    sides = [Smooth(label, own, size, None, period) for own, size, period in options]
    first, second = np.meshgrid(*(np.r_[0, side.penalty] for side in sides), indexing="ij")
    check_design(label, first.size, len(x))
    weights = [
        np.where(second == 0, first, np.inf),
        np.where((first == 0) & (second > 0), second, np.inf),
        np.where(first * second > 0, first * second, np.inf),
    ]
    weights[0][0, 0] = np.inf  # the formula's intercept
    own = zip([*names, "both"], weights, _each("lam", lam, 3, label), strict=True)
    return [Product(f"{label[:-1]}: {name})", x, sides, w, value) for name, w, value in own]


class Weighted(Part):
    """A smooth times one column: a number, or the indicator of a category."""

    def __init__(self, smooth: Any, column: int, size: float, dim: int) -> None:
        self._smooth, self._column, self._size, self._dim = smooth, column, size, dim
        self.label, self.penalty, self.lam = smooth.label, smooth.penalty, smooth.lam
        self.doubt, self.beyond = smooth.doubt, smooth.beyond

    def basis(self, x: Array) -> Array:
        return self._smooth.basis(own_columns(x, self._dim)) * x[:, [self._column]] / self._size

    def extrapolates(self, x: Array) -> bool:
        used = x[x[:, self._column] != 0]
        return bool(len(used)) and self._smooth.extrapolates(own_columns(used, self._dim))


def own_columns(x: Array, dim: int) -> Array:
    """Return the argument of a smooth of ``dim`` covariates, which are the first columns."""
    return x[:, 0] if dim == 1 else x[:, :dim]


def parts(names: list[str], by: list[str], x: Array, tensor: Any = False, **options: Any) -> Any:
    """Return the parts of one ``s()``. ``x`` has a column for each of ``names`` and of ``by``."""
    dim, found = len(names), []
    if tensor not in (True, False) or (tensor and dim == 1):
        raise DataError(f"tensor=True is for a smooth of two covariates, unlike s({names[0]}).")
    if dim == 2 and not tensor and options.pop("cyclic", None) is not None:
        raise DataError(f"A cyclic direction in s({', '.join(names)}) needs tensor=True.")
    if by:
        check_design(
            f"s({names[0]}) for each group", len(by) * np.max(options.get("k", 10)), len(x)
        )
    for j, level in enumerate(by or [""], dim):
        label = f"s({', '.join(names + [f'by={level}'] * bool(by))})"
        own = own_columns(x[x[:, j] != 0] if by else x, dim)
        if not len(own):
            raise DataError(f"{label} has no rows.")
        if tensor:
            smooths = tensor_parts(label, names, own, **options)
        else:
            smooths = [(Smooth if dim == 1 else ThinPlate)(label, own, **options)]
        if by:
            size = np.sqrt(np.mean(x[x[:, j] != 0, j] ** 2))
            smooths = [Weighted(smooth, j, size, dim) for smooth in smooths]
        found += smooths
    return found
