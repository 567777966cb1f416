"""The likelihoods of many series of one distribution, and how far a step may go in each.

The series are the last axis of every array. All arithmetic is elementwise over them, so no series
has any effect on another.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from ..._typing import Array
from ...autodiff import variables
from ...distributions import Distribution
from .newton import TILE, Optima, climb, joined
from .ragged import Column, Ragged, runs, times
from .stacked import dot

LOC, LOG_SCALE, SHAPE, SCALING = range(4)
#: The order of the predictors among the unknowns, of which a plain shape must be the last.
_ORDER = (LOC, LOG_SCALE, SCALING, SHAPE)

_EVALUATIONS = 150
_LONGEST_STEP = (2.0, 1.0, 0.4, 0.5)  # for each predictor; the location's is in scales
_TOWARDS_BOUND = 0.7  # the share of the way to a bound of a varying shape that one step may go
_AT_BOUND = 1e-4


def roles(distribution: Distribution) -> range:
    """Return which of the location, the log scale and the shape a distribution has."""
    return range(not distribution.located, 2 + len(distribution.shapes))


@dataclass
class Likelihoods:
    """Series with, for each of the four predictors, orthonormal columns and an offset.

    A predictor that the distribution lacks has neither. Rounded values have ``steps``. A
    ``penalty`` is a log prior of a plain shape, which is added to each log-likelihood. A scaling
    acts about the data's zero, which lies ``shift`` below that of ``y``.
    """

    layout: Ragged
    y: Array
    columns: list[list[Column]]
    offsets: list[Array | None]
    distribution: Distribution
    steps: Array | None = None
    penalty: Any = None
    shift: Array | None = None

    def __post_init__(self) -> None:
        edges = [0, *accumulate(len(self.columns[k]) for k in _ORDER)]
        self.size = edges[-1]
        self.blocks = [slice(*edges[_ORDER.index(k) :][:2]) for k in range(4)]

    def select(self, series: Array) -> Likelihoods:
        layout, at = self.layout.select(series)

        def cut(columns: list[Column]) -> list[Column]:
            return [None if column is None else column[at] for column in columns]

        columns = [cut(block) for block in self.columns]
        offsets, (steps, shift) = cut(self.offsets), cut([self.steps, self.shift])
        return Likelihoods(
            layout, self.y[at], columns, offsets, self.distribution, steps, self.penalty, shift
        )

    def predictor(self, which: int, theta: Array) -> Array:
        coef = theta[self.blocks[which]]
        return self.layout.combine(self.columns[which], coef, self.offsets[which])

    @property
    def plain_shape(self) -> bool:
        """Whether the shape is itself the last parameter."""
        columns = self.columns[SHAPE]
        return len(columns) == 1 and columns[0] is None and self.offsets[SHAPE] is None

    def shape_range(self, theta: Array) -> tuple[Array, Array]:
        if self.plain_shape:
            return theta[-1], theta[-1]
        shape = self.predictor(SHAPE, theta)
        return self.layout.min(shape), self.layout.max(shape)

    def evaluate(self, theta: Array, series: Array) -> tuple[Array, Array, Array]:
        """Return the log-likelihood, score and information of some series."""
        tiles = runs(self.layout.counts[series], TILE)
        return joined(self.select(series[at])._sums(theta[:, at]) for at in tiles)

    def _sums(self, theta: Array) -> tuple[Array, Array, Array]:
        own = roles(self.distribution)
        law, values = self.distribution, [self.predictor(k, theta) for k in own]
        if self.columns[SCALING]:
            factor = np.exp(growth := self.predictor(SCALING, theta))
            whole = (values[LOC] + self.shift) * factor
            values[:2] = whole - self.shift, values[LOG_SCALE] + growth
        eta = variables(*values)
        exact = self.steps is None
        jet = law.logpdf(self.y, *eta) if exact else law.log_rounded(self.y, self.steps, *eta)
        grad, hess = jet.dense(len(own))
        if self.columns[SCALING]:
            grad, hess = _scaled(grad, hess, factor, whole)
        places = {k: i for i, k in enumerate([*own, SCALING])}
        terms = [(places[k], column) for k in _ORDER for column in self.columns[k]]
        total = self.layout.sum
        score, information = np.empty(theta.shape), np.empty((self.size, *theta.shape))
        for i, (k, column) in enumerate(terms):
            score[i] = total(times(grad[k], column))
            for j, (other, by) in enumerate(terms[: i + 1]):
                curvature = total(times(times(hess[k, other], column), by))
                information[i, j] = information[j, i] = -curvature
        if self.penalty is None:
            return total(jet.value), score, information
        prior = self.penalty(*variables(theta[-1]))
        slope, bend = prior.dense(1)
        score[-1], information[-1, -1] = score[-1] + slope[0], information[-1, -1] - bend[0, 0]
        return total(jet.value) + prior.value, score, information


def _scaled(grad: Array, hess: Array, factor: Array, loc: Array) -> tuple[Any, Any]:
    """The chain rule for a scaling, which multiplies the location by ``factor`` to make ``loc``."""
    count = len(grad)
    bends = {(i, j): hess[i, j] for i in range(count) for j in range(count)}
    last = [hess[i, LOC] * loc + hess[i, LOG_SCALE] for i in range(count)]
    last[LOC] = last[LOC] + grad[LOC]
    bends[count, count] = last[LOC] * loc + last[LOG_SCALE]
    bends |= {key: x for i, x in enumerate(last) for key in ((i, count), (count, i))}
    for i in range(1, count + 1):
        bends[i, LOC] = bends[LOC, i] = bends[i, LOC] * factor
    bends[LOC, LOC] = bends[LOC, LOC] * factor**2
    return [grad[LOC] * factor, *grad[1:], grad[LOC] * loc + grad[LOG_SCALE]], bends


def maximise(
    problem: Likelihoods, theta: Array, series: Array, bounds: tuple[float, float]
) -> Optima:
    """Climb from ``theta``, with the shape inside ``bounds``. Every array is over ``series``."""

    def reach(at: Array, theta: Array, step: Array) -> Array:
        log_scale, shares = theta[problem.blocks[LOG_SCALE]], np.full(len(at), np.inf)
        for k, block in enumerate(problem.blocks):
            unit = np.exp(np.sqrt(dot(log_scale, log_scale))) if k == LOC else 1.0
            size = np.sqrt(dot(step[block], step[block]))
            shares = np.fmin(shares, _LONGEST_STEP[k] * unit / size)
        if not problem.columns[SHAPE] or problem.plain_shape:
            return shares
        part = problem.select(series[at])
        shape = part.predictor(SHAPE, theta)
        change = part.predictor(SHAPE, theta + step) - shape
        room = np.where(change < 0, shape - bounds[0], bounds[1] - shape)
        whole = part.layout.min(room / abs(change))
        blocked = (part.layout.min(room) < _AT_BOUND) & (whole < np.minimum(shares, 1))
        return np.where(blocked, 0.0, np.minimum(shares, _TOWARDS_BOUND * whole))

    box = np.full((2, len(theta), 1), np.inf) * [[[-1]], [[1]]]
    if problem.plain_shape:
        box[:, -1, 0] = bounds
    low, high = box
    top = climb(
        lambda x, at: problem.evaluate(x, series[at]), theta, low, high, _EVALUATIONS, reach=reach
    )
    top.blocked |= np.any((top.theta <= low) | (top.theta >= high), axis=0)
    top.converged &= ~top.blocked
    return top
