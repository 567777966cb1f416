"""A log-likelihood as a function of the engine's coordinates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from .._typing import Array, Number
from ..autodiff import Jet, variable, where
from .newton import Point
from .predictors import Block, Predictor

#: Each row's log-likelihood, from the linear predictors at a slice of the rows.
RowFunction = Callable[[list[Number], slice], Number]

#: Rows are taken this many at a time, so that the derivatives stay in the processor's cache.
CHUNK = 4096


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
    """

    #: Whether the marginal likelihood of the smoothing often has several maxima.
    rugged = False
    #: If not 0, searches start near the top and one is enough. See ``newton.maximise``.
    haste = 0.0
    #: How often each row comes, in a resample.
    times: Array | None = None

    def __init__(
        self,
        predictors: Sequence[Predictor],
        loglike: RowFunction,
        size: int,
        fixed: Mapping[str, float] | None = None,
        prior: RowFunction | None = None,
        chunk: int = CHUNK,
    ) -> None:
        self.loglike, self.prior, self.fixed = loglike, prior, dict(fixed or {})
        self.blocks: list[Block] = []
        self.count = 0
        for predictor in predictors:
            self.blocks.append(Block(predictor, self.fixed, self.count))
            self.count += self.blocks[-1].size
        self.free = [block for block in self.blocks if block.size]
        self.penalties = [penalty for block in self.blocks for penalty in block.penalties]
        bounds = [block.bounds for block in self.free for _ in range(block.size)]
        self.low, self.high = np.array(bounds).reshape(-1, 2).T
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
        return np.concatenate(self.by_predictor(beta))

    @cached_property
    def transform(self) -> Array:
        """The derivative of :meth:`coefficients` in the coordinates."""
        rows = np.cumsum([0, *(len(block.base) for block in self.blocks)])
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
            self.times, self.loglike = times, partial(_repeated, self.loglike, times)
        return self

    @np.errstate(all="ignore")
    def each(self, beta: Array) -> Array:
        """Return each row's log-likelihood."""
        return np.concatenate([self.loglike(self.etas(beta, rows), rows) for rows in self.slices])

    def _rows(self, etas: list[Number], rows: slice) -> Number:
        out = self.loglike(etas, rows)
        return out if self.prior is None else out + self.prior(etas, rows)

    @np.errstate(all="ignore")
    def value(self, beta: Array, with_prior: bool = True) -> float:
        """Return the log-likelihood, without the smooths' penalties."""
        function = self._rows if with_prior else self.loglike
        total = sum(float(np.sum(function(self.etas(beta, r), r))) for r in self.slices)
        return total if total < np.inf else -np.inf

    def jets(self, beta: Array, rows: slice) -> list[Number]:
        """Return the linear predictors with the free ones as variables, numbered in order."""
        numbers = iter(range(len(self.free)))
        return [
            variable(b.eta(beta, rows), next(numbers)) if b.size else b.eta(beta, rows)
            for b in self.blocks
        ]

    @np.errstate(all="ignore")
    def derivatives(self, beta: Array) -> Point:
        """Return the log-likelihood, its gradient and minus its Hessian."""
        total, gradient, curvature = 0.0, np.zeros(self.count), np.zeros((self.count, self.count))
        count = len(self.free)
        constants = [a for a, block in enumerate(self.free) if block.rows is None]
        units = np.array([self.free[a].predictor.unit for a in constants])
        for rows in self.slices:
            out = self._rows(self.jets(beta, rows), rows)
            if not isinstance(out, Jet):
                total += float(np.sum(out))
                continue
            total += float(out.value.sum())
            if not abs(total) < np.inf:
                return -np.inf, gradient, curvature
            grad, hess = out.grad, out.hess
            full = (count, count, *out.shape)
            if hess is None or hess.shape != full or grad.shape != full[1:]:
                grad, hess = out.dense(count)
            if len(constants) == count:
                gradient += grad.sum(axis=1) * units
                curvature -= hess.sum(axis=2) * units * units[:, None]
                continue
            columns = [self._columns(block, rows) for block in self.free]
            for a, (first, x) in enumerate(zip(self.free, columns, strict=True)):
                gradient[first.span] += x @ grad[a]
                for b in range(a, count):
                    y, span = columns[b], self.free[b].span
                    part = (x * hess[a, b]) @ y.T if len(x) <= len(y) else x @ (y * hess[a, b]).T
                    curvature[first.span, span] -= part
                    if b > a:
                        curvature[span, first.span] -= part.T
        return total, gradient, curvature

    def information(self, beta: Array) -> Array | None:
        """Return a steadier estimate of the curvature than the Hessian, if there is one."""
        return None

    @staticmethod
    def _columns(block: Block, rows: slice) -> Array:
        if block.rows is None:
            return np.full((1, rows.stop - rows.start), block.predictor.unit)
        return block.rows[:, rows]

    @np.errstate(all="ignore")
    def scores(self, beta: Array, function: RowFunction | None = None) -> Array:
        """Return the gradient of each row's log-likelihood, with shape ``(count, ..., rows)``.

        ``function`` replaces the log-likelihood, and may give several values for each row.
        """
        parts = []
        for rows in self.slices:
            grad, _ = (function or self.loglike)(self.jets(beta, rows), rows).dense(len(self.free))
            blocks = [
                np.einsum("pn,...n->p...n", self._columns(block, rows), g)
                for block, g in zip(self.free, grad, strict=True)
            ]
            parts.append(np.concatenate(blocks))
        return np.concatenate(parts, axis=-1)
