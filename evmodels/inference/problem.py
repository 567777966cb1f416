"""A log-likelihood as a function of the engine's coordinates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import accumulate
from typing import Any, Self

import numpy as np

from .._typing import Array, Number
from ..autodiff import Jet, value, variable, where
from . import memory
from .newton import Point
from .passes import tick
from .predictors import Block, Predictor

#: Each row's log-likelihood, from the linear predictors at a slice of the rows.
RowFunction = Callable[[list[Number], slice], Number]

#: Rows are taken this many at a time, so that the derivatives stay in the processor's cache.
CHUNK = 2**14


def _repeated(loglike: RowFunction, times: Array, eta: list[Number], rows: slice) -> Number:
    return where(times[rows] > 0, loglike(eta, rows) * times[rows], 0.0)


class Problem:
    """Predictors, fixed values and a log-likelihood.

    Parameters
    ----------
    loglike : callable
        ``loglike(eta, rows)`` gives the log-likelihood of each row in the slice ``rows``. Each
        ``eta`` is a scalar if its parameter is constant, and else has a value for each row in
        the slice. They are jets when derivatives are wanted, unless the parameter is fixed.
        NaN counts as minus infinity, and NumPy's warnings are off.
    size : int
        The number of rows.
    fixed : mapping
        Values by public name, natural for constants.
    prior : callable, optional
        Like ``loglike``. It is added to the objective and not counted in the log-likelihood.
    chunk : int
        The longest slice.
    summed : callable, optional
        A quicker way to the sum of ``loglike`` over a slice, if the parameters are constant.
    """

    #: Whether the marginal likelihood of the smoothing often has several maxima.
    rugged = False
    #: If not 0, searches start near the top and one is enough. See ``newton.maximise``.
    haste = 0.0
    #: Whether this is one of many refits, of which only the estimates are wanted.
    refit = False

    def __init__(
        self,
        predictors: Sequence[Predictor],
        loglike: RowFunction,
        size: int,
        fixed: Mapping[str, float] | None = None,
        prior: RowFunction | None = None,
        chunk: int = CHUNK,
        summed: RowFunction | None = None,
    ) -> None:
        if size > memory.FEW:
            memory.make_room()
        self.summed = summed
        self.loglike, self.prior, self.fixed = loglike, prior, dict(fixed or {})
        self.blocks: list[Block] = []
        self.free: list[Block] = []
        self._numbers: list[int | None] = []
        self.count = 0
        for predictor in predictors:
            self.blocks.append(block := predictor.block(self.fixed, self.count))
            self._numbers.append(len(self.free) if block.size else None)
            self.free += [block] * bool(block.size)
            self.count += block.size
        #: If all that is free is constant, what turns sums over the rows into the derivatives.
        self._units: tuple[Array, Array] | None = None
        if all(block.rows is None for block in self.free):
            units = np.array([block.predictor.unit for block in self.free])
            self._units = units, -units * units[:, None]
        self.penalties = [penalty for block in self.blocks for penalty in block.penalties]
        bounds = [block.bounds for block in self.free for _ in range(block.size)]
        self.low, self.high = np.array(bounds).reshape(-1, 2).T
        chunk = min(chunk, max(2**21 // max(self.count, 1), 2**11))  # wide designs are copied
        self.slices = [slice(i, min(i + chunk, size)) for i in range(0, size, chunk)]

    def etas(self, beta: Array, rows: slice = slice(None)) -> list[Any]:
        """Return the linear predictors."""
        return [block.eta(beta, rows) for block in self.blocks]

    def project(self, etas: Sequence[Any]) -> Array:
        """Return the coordinates that come nearest to the given linear predictors."""
        return np.concatenate([b.project(eta) for b, eta in zip(self.blocks, etas, strict=True)])

    def by_predictor(self, beta: Array) -> list[Array]:
        """Return each predictor's part of :meth:`coefficients`."""
        return [b.base + b.transform @ beta[b.span] for b in self.blocks]

    def coefficients(self, beta: Array) -> Array:
        """Return the user's coefficients on the link scale, fixed ones included."""
        if self._units is not None and self.count == len(self.blocks):
            return beta * self._units[0]
        return np.concatenate(self.by_predictor(beta))

    @cached_property
    def transform(self) -> Array:
        """The derivative of :meth:`coefficients` in the coordinates."""
        rows = [0, *accumulate(len(block.base) for block in self.blocks)]
        transform = np.zeros((rows[-1], self.count))
        for block, first, last in zip(self.blocks, rows, rows[1:], strict=False):
            transform[first:last, block.span] = block.transform
        return transform

    def weights(self, lams: Sequence[float] | Array) -> Array:
        """Return the diagonal of the penalty matrix."""
        weights = np.zeros(self.count)
        for penalty, lam in zip(self.penalties, lams, strict=True):
            weights[penalty.penalised] = lam * penalty.weights
        return weights

    def repeated(self, times: Array | None) -> Self:
        """Count each row so many times."""
        if times is not None:
            self.loglike, self.summed = partial(_repeated, self.loglike, times), None
        return self

    @np.errstate(all="ignore")
    def each(self, beta: Array) -> Array:
        """Return each row's log-likelihood."""
        return np.concatenate([self.loglike(self.etas(beta, rows), rows) for rows in self.slices])

    def _rows(self, etas: list[Number], rows: slice) -> Number:
        out = (self.summed or self.loglike)(etas, rows)
        return out if self.prior is None else out + self.prior(etas, rows)

    @np.errstate(all="ignore")
    def value(self, beta: Array, with_prior: bool = True) -> float:
        """Return the log-likelihood, without the smooths' penalties."""
        function = self._rows if with_prior else self.loglike
        total = sum(float(np.sum(function(self.etas(beta, r), r))) for r in self.slices)
        return total if total < np.inf else -np.inf

    def jets(self, beta: Array, rows: slice) -> list[Number]:
        """Return the linear predictors with the free ones as variables, numbered in order."""
        return [
            b.eta(beta, rows) if number is None else variable(b.eta(beta, rows), number)
            for b, number in zip(self.blocks, self._numbers, strict=True)
        ]

    @np.errstate(all="ignore")
    def derivatives(self, beta: Array) -> Point:
        """Return the log-likelihood, its gradient and minus its Hessian."""
        tick()
        total, sums = 0.0, None
        for rows in self.slices:
            out = self._rows(self.jets(beta, rows), rows)
            total += float(np.add.reduce(value(out), None))
            if not abs(total) < np.inf:
                total, sums = -np.inf, None
                break
            if isinstance(out, Jet):
                own = self.collect(out, rows)
                sums = own if sums is None else (sums[0] + own[0], sums[1] + own[1])
        gradient, curvature = sums or (np.zeros(self.count), np.zeros((self.count, self.count)))
        return total, gradient, curvature

    def collect(self, terms: Jet, rows: slice) -> tuple[Array, Array]:
        """Return the gradient and minus the Hessian of the sum of some rows' terms.

        Terms with a row for each of many samples give these on a last axis.
        """
        grad, hess = terms.dense(len(self.free))
        if self._units is not None:
            grad, hess = np.add.reduce(grad, -1).T, np.add.reduce(hess, -1).T
            return (grad * self._units[0]).T, (hess * self._units[1]).T
        size, owners = terms.shape[-1], np.repeat(range(len(grad)), [b.size for b in self.free])
        columns = np.concatenate([self._columns(block, rows, size) for block in self.free])
        gradient = np.empty((self.count, *terms.shape[:-1]))
        curvature = np.empty((self.count, *gradient.shape))
        for a, block in enumerate(self.free):
            span, later, x = block.span, slice(block.span.start, None), columns[block.span]
            weighted = hess[a].take(owners[later], axis=0).swapaxes(0, -2)
            weighted *= columns[later]
            gradient[span], curvature[span, later] = x @ grad[a].T, -(weighted @ x.T).T
            curvature[later, span] = curvature[span, later].swapaxes(0, 1)
        return gradient, curvature

    def information(self, beta: Array) -> Array | None:
        """Return a steadier estimate of the curvature than the Hessian, if there is one."""
        return None

    @staticmethod
    def _columns(block: Block, rows: slice, size: int) -> Array:
        return (
            np.full((1, size), block.predictor.unit) if block.rows is None else block.rows[:, rows]
        )

    @np.errstate(all="ignore")
    def scores(self, beta: Array, function: RowFunction | None = None) -> Array:
        """Return the gradient of each row's log-likelihood, with shape ``(count, ..., rows)``.

        ``function`` replaces the log-likelihood, and may give several values for each row.
        """
        parts = []
        for rows in self.slices:
            grad, _ = (function or self.loglike)(self.jets(beta, rows), rows).dense(len(self.free))
            blocks = [
                np.einsum("pn,...n->p...n", self._columns(block, rows, g.shape[-1]), g)
                for block, g in zip(self.free, grad, strict=True)
            ]
            parts.append(np.concatenate(blocks))
        return np.concatenate(parts, axis=-1)
