"""What a conditional fit, or a refit, has found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...inference.rows import Rows
from .dependence import Slope
from .margins import Tail


@dataclass(frozen=True)
class Conditioned:
    """The fit given one variable: its Laplace values ``x``, the others' slopes, and their ``z``."""

    start: float
    share: float
    x: Array
    slopes: dict[int, Slope]
    z: Array


@dataclass(frozen=True)
class Conditionals:
    """The margins, the fit given each variable, the ``params``, and each row's count."""

    tails: list[Tail]
    fits: dict[int, Conditioned]
    values: dict[str, float]
    times: Array


def slopes(fit: Conditioned, rows: Rows) -> tuple[Array, Array]:
    """Return ``a`` by row and variable, and ``b``."""
    a, b = np.ones((len(rows), fit.z.shape[1])), np.zeros(fit.z.shape[1])
    for j, slope in fit.slopes.items():
        a[:, j], b[j] = slope.a(rows.matrices[-1]), slope.b
    return a, b
