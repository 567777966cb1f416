"""Directions, and the convex set that a level in each of them bounds. It holds the origin."""

from __future__ import annotations

import itertools
from functools import cache, cached_property

import numpy as np
from scipy import optimize, spatial, special, stats

from ..._typing import Array


@cache
def directions(dim: int, count: int) -> Array:
    """Return unit vectors, evenly spread: ``count`` in a plane, and about as many otherwise."""
    if dim == 2:
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    # The centres of a cube's faces' cells, which are of equal angle.
    side = max(round((count / (2 * dim)) ** (1 / (dim - 1))), 2)
    ticks = np.tan((np.arange(side) + 0.5 - side / 2) * np.pi / (2 * side))
    face = np.array(list(itertools.product(ticks, repeat=dim - 1)))
    points = np.vstack([np.insert(face, j, sign, axis=1) for j in range(dim) for sign in (1, -1)])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _ordered(plane: Array) -> Array:
    """The positions of the corners of some points' hull, anticlockwise from the rightmost."""
    corners = spatial.ConvexHull(plane).vertices
    return np.roll(corners, -np.argmax(plane[corners, 0]))


class Polytope:
    """The points ``w`` with ``normals @ w <= levels``."""

    def __init__(self, normals: Array, levels: Array) -> None:
        self.normals, self.levels = normals, np.maximum(levels, 1e-6)

    @cached_property
    def vertices(self) -> Array:
        spaces = np.column_stack([self.normals, -self.levels])
        found = spatial.HalfspaceIntersection(spaces, np.zeros(self.normals.shape[1])).intersections
        return np.unique(found.round(11), axis=0)

    def reach(self, rays: Array) -> Array:
        """Return where rays from the origin leave it."""
        return rays / (rays @ (self.normals / self.levels[:, None]).T).max(axis=1, keepdims=True)

    def surface(self) -> Array:
        """Return its vertices, and many points of its faces."""
        dim = self.normals.shape[1]
        rays = directions(2, 1440) if dim == 2 else special.ndtri(_scattered(dim))
        return np.vstack([self.vertices, self.reach(rays)])

    def furthest(self, direction: Array) -> Array:
        """Return the middle of the face, or the corner, that lies furthest in a direction."""
        heights = self.vertices @ direction
        return self.vertices[heights > heights.max() - 1e-8].mean(axis=0)

    def outline(self, plane: Array) -> Array:
        """Return, in order, the vertices that bound its shadow on the columns of ``plane``."""
        return self.vertices[_ordered(self.vertices @ plane)]

    def cut(self, origin: Array, basis: Array) -> Array:
        """Return, in order, the corners of its part in the plane ``origin + t @ basis``."""
        normals, levels = self.normals @ basis.T, self.levels - self.normals @ origin
        sizes = np.linalg.norm(normals, axis=1)
        ball = optimize.linprog([0, 0, -1], np.c_[normals, sizes], levels, bounds=(None, None))
        if not ball.success or ball.x[2] < 1e-6:
            return np.empty((0, len(origin)))
        centre, used = ball.x[:2], sizes > 1e-9
        inner = Polytope(normals[used], (levels - normals @ centre)[used])
        return origin + (centre + inner.outline(np.eye(2))) @ basis


@cache
def _scattered(dim: int) -> Array:
    return stats.qmc.Sobol(dim, seed=0).random(8192)


def subdivided(corners: Array, count: int = 240) -> Array:
    """Return a polygon with further points on its sides, which a transformation will bend."""
    sides = np.roll(corners, -1, axis=0) - corners
    lengths = np.linalg.norm(sides, axis=1)
    parts = np.ceil(count * lengths / lengths.sum()).astype(int)
    shares = np.concatenate([np.arange(n) / n for n in parts])
    return corners.repeat(parts, axis=0) + shares[:, None] * sides.repeat(parts, axis=0)
