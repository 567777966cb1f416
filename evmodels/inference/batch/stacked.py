"""Linear algebra on many small matrices, stacked along the last axis.

It is elementwise over the stack, so it is quick for small sizes, a singular matrix gives NaN
instead of raising, and no matrix has any effect on the rounding of another.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._typing import Array
from ..newton import FLATTEST


def dot(a: Array, b: Array) -> Any:
    """Sum products over the first axis in a fixed order, which NumPy's sums do not promise."""
    return sum((x * y for x, y in zip(a, b, strict=True)), 0.0)


def cholesky(matrix: Array) -> Array:
    """Return lower triangular factors; the last entry is not positive if there is none."""
    root = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        column = matrix[j:, j] - dot(root[j:, :j].swapaxes(0, 1), root[j, :j])
        root[j:, j] = column / np.sqrt(column[0])
    return root


def forward(root: Array, right: Array) -> Array:
    """Solve ``root @ x = right``."""
    x = np.empty(right.shape)
    for j in range(len(root)):
        x[j] = (right[j] - dot(root[j, :j], x[:j])) / root[j, j]
    return x


def backward(root: Array, right: Array) -> Array:
    """Solve ``root.T @ x = right``."""
    x = np.empty(right.shape)
    for j in reversed(range(len(root))):
        x[j] = (right[j] - dot(root[j + 1 :, j], x[j + 1 :])) / root[j, j]
    return x


def safe_cholesky(matrix: Array) -> tuple[Array, Array]:
    """Factor finite matrices, made positive definite if need be; and say which were already."""
    root = cholesky(matrix)
    definite = root[-1, -1] > 0
    if not definite.all():
        root[:, :, ~definite] = cholesky(_made_definite(matrix[:, :, ~definite]))
    return root, definite


def _made_definite(information: Array) -> Array:
    """Turn negative curvature positive, in units that give the matrix at most a unit diagonal."""
    size = np.sqrt(np.maximum(abs(np.einsum("iis->is", information)), 1.0))
    units = size * size[:, None]
    scaled = np.nan_to_num(information / units, posinf=0.0, neginf=0.0)
    values, vectors = np.linalg.eigh(scaled.transpose(2, 0, 1))
    vectors = vectors.transpose(2, 1, 0)
    weighted = vectors * np.maximum(abs(values), FLATTEST).T[:, None]
    return units * dot(weighted[:, :, None], vectors[:, None])
