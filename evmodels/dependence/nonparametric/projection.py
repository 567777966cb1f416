"""The nearest valid dependence function to an estimate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ...errors import check_limit
from ..factors.max_linear import MaxLinear
from ..quadrature import lattice, simplex_points

#: The most variables in a projection.
MAX_PROJECTED_DIM = 20


def nearest_valid(pickands: Callable[[Array], Array], sample: Array) -> MaxLinear:
    """Return the max-linear model whose ``A`` is nearest to ``pickands`` in least squares.

    Every mixture of atoms with the right moments is a valid dependence function, and in three or
    more dimensions a convex function within the bounds need not be. The atoms lie on a grid. That
    is coarse in many dimensions, so the directions of the most extreme rows of ``sample``, which
    is on exponential margins, are atoms too.
    """
    from scipy.optimize import nnls

    dim = sample.shape[1]
    check_limit("The number of variables in a projection", dim, MAX_PROJECTED_DIM)
    if dim == 2:
        atoms, points = lattice(2, 101), lattice(2, 401)
    else:
        frechet = 1 / np.unique(sample, axis=0)
        radius = frechet.sum(axis=1, keepdims=True)
        seen = (frechet / radius)[np.argsort(-radius[:, 0], kind="stable")[:100]]
        centre = np.full((1, dim), 1 / dim)
        atoms = np.vstack([lattice(dim, 210), centre, seen])
        # The grid holds the faces, where the margins live; even points seldom come near them.
        points = np.vstack([lattice(dim, 500), centre, next(simplex_points(dim))[:512]])
    basis = np.max(points.T[:, :, None] * atoms.T[:, None, :], axis=0)
    heavy = 1e3 * np.sqrt(len(points))  # makes the moment constraints hold to about 1e-7
    target = np.concatenate([np.full(dim, heavy), pickands(points)])
    masses, _ = nnls(np.vstack([heavy * atoms.T, basis]), target, maxiter=100 * len(atoms))
    coefficients = (atoms.T * masses)[:, masses > 1e-10]
    return MaxLinear(coefficients / coefficients.sum(axis=1, keepdims=True))
