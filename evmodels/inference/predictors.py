"""Linear predictors, and the well-scaled coordinates in which the engine moves them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from .._typing import Array
from ..distributions import Shape
from ..distributions.links import IDENTITY, LOG, LOGIT, Link  # noqa: F401 (0.1.0's pickles)
from ..errors import DataError, listing
from ..formula import Design

_KEPT = 2**15


@dataclass(frozen=True)
class Predictor:
    """One parameter of a model.

    Attributes
    ----------
    name : str
        ``"scale"``, or ``"scale"`` with ``owner="men"`` for ``men.scale``.
    unit : float
        A typical change of the linear predictor: the spread of the data for a location, else 1.
    bounds : (float, float)
        Limits on the natural scale, enforced when the parameter has no covariates.
    attainable : (bool, bool)
        Whether each bound is a proper value of the model, as ``s = 1`` is, rather than a guard. A
        fit that stops at a guard has not converged.
    shape : Shape, optional
        The shape of a distribution that this is, whose irregular values the results then flag.
    """

    name: str
    design: Design
    link: Link = IDENTITY
    unit: float = 1.0
    bounds: tuple[float, float] = (-np.inf, np.inf)
    attainable: tuple[bool, bool] = (False, False)
    owner: str | None = None
    shape: Shape | None = None
    #: What it does, whatever a distribution calls it: "scale", "loc", or "centre" for a location
    #: that does not shift the values. By default it is the name.
    role: str = ""
    _blocks: dict[int, Block] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "role", self.role or self.name)

    def block(self, fixed: Mapping[str, float], start: int) -> Block:
        """Return its free coordinates, from position ``start``. Small ones are kept, for refits."""
        if self.design.constant or self.design.matrix.size > _KEPT or fixed.keys() & self.names:
            return Block(self, fixed, start)
        if start not in self._blocks:
            self._blocks[start] = Block(self, fixed, start)
        return self._blocks[start]

    @property
    def label(self) -> str:
        """The parameter's public name."""
        return self.name if self.owner is None else f"{self.owner}.{self.name}"

    @property
    def stem(self) -> str:
        """What the names of its coefficients start with, such as ``men.log_scale``."""
        return self.label.removesuffix(self.name) + self.link.prefix + self.name

    @property
    def names(self) -> list[str]:
        """The public names of its coefficients."""
        if self.design.constant:
            return [self.label]
        return [f"{self.stem}.{column}" for column in self.design.names]


@dataclass(frozen=True)
class Penalty:
    """A smooth term: where it sits among the engine's coordinates, and its diagonal penalty."""

    label: str
    columns: Array
    penalised: Array
    weights: Array
    lam: float | None


class Block:
    """A predictor's free coordinates ``beta``, with ``eta = offset + beta @ rows``.

    The unpenalised columns are orthogonalised and everything is measured in the predictor's
    ``unit``, so Newton's method sees the same problem in any units and from any origin. The user's
    coefficients are ``base + transform @ beta``. ``rows`` is None for a constant.
    """

    def __init__(self, predictor: Predictor, fixed: Mapping[str, float], start: int) -> None:
        self.predictor, design, unit = predictor, predictor.design, predictor.unit
        self.rows: Array | None = None
        self.offset: Any = 0.0
        self.penalties: list[Penalty] = []
        self.bounds = (-np.inf, np.inf)
        if design.constant:
            held = predictor.label in fixed
            self.offset = float(predictor.link.forward(fixed[predictor.label])) if held else 0.0
            self.base = np.array([self.offset])
            self.transform = np.array([[] if held else [unit]], dtype=float)
            low, high = (
                float(predictor.link.forward(b)) / unit if abs(b) != np.inf else b
                for b in predictor.bounds
            )
            self.bounds = (low, high)
        else:
            self._standardise(fixed, start)
        self.size = self.transform.shape[1]
        self.span = slice(start, start + self.size)

    def _standardise(self, fixed: Mapping[str, float], start: int) -> None:
        predictor, design = self.predictor, self.predictor.design
        names, matrix = predictor.names, design.matrix
        free = np.array([name not in fixed for name in names])
        self.base = np.array([fixed.get(name, 0.0) for name in names], dtype=float)
        if not free.all():
            self.offset = matrix @ self.base
        position = start + np.cumsum(free) - 1
        weights = np.zeros(len(names))
        for span, smooth in design.smooths:
            if not free[span].all():
                raise DataError(f"The coefficients of {smooth.label} cannot be fixed. Set its lam.")
            weights[span] = smooth.penalty if smooth.lam != 0 else 0.0
            curved = smooth.penalty > 0
            self.penalties.append(
                Penalty(
                    f"{predictor.stem}.{smooth.label}",
                    position[span],
                    position[span][curved],
                    smooth.penalty[curved] * predictor.unit**2,
                    smooth.lam,
                )
            )
        transform, rows = np.eye(len(names)), np.array(matrix.T, order="C")
        plain = np.flatnonzero(free & (weights == 0))
        if len(plain):
            rows[plain], transform[np.ix_(plain, plain)] = _orthogonalise(
                matrix[:, plain], [design.names[j] for j in plain], design.formula.text
            )
        self.transform = transform[:, free] * predictor.unit
        self.rows = rows[free] * predictor.unit

    def eta(self, beta: Array, rows: slice = slice(None)) -> Any:
        """Return the linear predictor: a scalar for a constant.

        Many samples' coordinates, in shape ``(count, samples, 1)``, give a row for each.
        """
        if self.rows is None:
            return beta[self.span.start] * self.predictor.unit if self.size else self.offset
        own = beta[self.span]
        eta = (own if own.ndim == 1 else own[:, :, 0].T) @ self.rows[:, rows]
        return eta + self.offset[rows] if np.ndim(self.offset) else eta

    def project(self, eta: Any) -> Array:
        """Return the coordinates that come nearest to ``eta``, a scalar or a value for each row."""
        if not self.size:
            return np.empty(0)
        if self.rows is None:
            level = eta if isinstance(eta, float) else np.mean(eta)
            return np.array([min(max(level / self.predictor.unit, self.bounds[0]), self.bounds[1])])
        gram = self.rows @ self.rows.T
        for penalty in self.penalties:  # keeps the columns that the data do not see at zero
            at = penalty.penalised - self.span.start
            gram[at, at] += 1e-9 * gram.diagonal().max()
        target = np.broadcast_to(eta - self.offset, self.rows.shape[1])
        beta = np.linalg.solve(gram, self.rows @ target)
        return beta + np.linalg.solve(gram, self.rows @ (target - beta @ self.rows))


def _orthogonalise(matrix: Array, names: list[str], formula: str) -> tuple[Array, Array]:
    """Return ``(matrix @ T).T``, whose rows are orthogonal with mean square one, and ``T``."""
    size, count = matrix.shape
    if size < count:
        raise DataError(
            f"Too few rows: {formula!r} has {count} coefficients for {size} rows. Use fewer terms."
        )
    transform = np.eye(count)
    magnitude = np.abs(matrix).max(axis=0)
    if names[0] == "Intercept":
        means = matrix.mean(axis=0)
        means[0] = 0.0
        matrix, transform[0] = matrix - means, transform[0] - means
    spread = np.sqrt(np.mean(matrix**2, axis=0))
    for name, flat in zip(names, spread <= 1e-14 * magnitude, strict=True):
        if flat:
            raise DataError(
                f"The term {name} in {formula!r} is constant over the fitted rows, so its effect "
                "cannot be estimated. Remove it."
            )
    q, r = np.linalg.qr(matrix / spread)
    # Rounding in a column that lies far from zero is large next to its spread.
    noise = np.maximum(1e-10, 100 * np.finfo(float).eps * np.maximum.accumulate(magnitude / spread))
    weak = np.flatnonzero(np.abs(r.diagonal()) < noise * np.sqrt(size))
    if len(weak):
        j = weak[0]
        partners = np.abs(solve_triangular(r[:j, :j], r[:j, j])) > 1e-6
        raise DataError(
            f"The term {names[j]} in {formula!r} is collinear with "
            f"{listing(np.array(names[:j])[partners])}, so their effects cannot be told apart. "
            "Remove one of them. A smooth includes the linear term; powers of a large covariate "
            "need center()."
        )
    scale = np.sign(r.diagonal()) * np.sqrt(size)
    return (q * scale).T, transform / spread @ solve_triangular(r, np.diag(scale))
