"""Maximum likelihood for many series of one distribution at once, on arrays.

Each series is standardised, started from its own L-moments and solved by Newton's method on exact
derivatives. Its result is the same, to the bit, whichever other series share the call and wherever
its missing values lie.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ..._typing import Array
from ...distributions import Distribution, gev
from ...distributions.links import IDENTITY
from .newton import Optima
from .ragged import Column, Ragged, runs, times
from .series import LOC, LOG_SCALE, SCALING, SHAPE, Likelihoods, maximise, roles
from .stacked import cholesky, dot, forward

_SLAB = 2**18  # values solved in step, which bounds the working memory
_OTHER_SHAPES = (0.0, -0.6, 0.8)  # from the shape's own start, where the first finds no maximum


class Status(IntEnum):
    """How the fit of one series ended. Only ``OK`` and ``IRREGULAR`` are maxima."""

    OK = 0
    IRREGULAR = 1
    BOUND = 2
    NOT_CONVERGED = 3
    EMPTY = 4
    TOO_FEW = 5
    CONSTANT = 6
    COLLINEAR = 7
    INVALID = 8

    def reason(self, distribution: Distribution) -> str:
        """Return the cause, as a sentence for the user."""
        ends = [
            x
            for shape in distribution.shapes
            for x in zip(("below", "above"), shape.regular, strict=True)
        ]
        return _REASONS[self].format(" or ".join(f"{k} {x:g}" for k, x in ends if np.isfinite(x)))


_REASONS = (
    "",
    "The shape is {}, where standard errors and intervals from them are unreliable.",
    "The shape ran to its bound, so the likelihood has no maximum. Fix the shape or use more data.",
    "No maximum of the likelihood was found. Look for outliers and ties, or fit a simpler model.",
    "There are no usable values.",
    "There are too few values for the parameters. Use more data or a simpler model.",
    "The values are constant, or an exact function of the covariates.",
    "The terms of a formula are collinear on this series' rows. Remove one of them.",
    "A value or covariate is infinite, or an excess is negative. Correct it or make it missing.",
)


@dataclass
class Fits:
    """The fits of ``m`` series with ``p`` coefficients each.

    Attributes
    ----------
    coef : ndarray of shape (m, p)
        Coefficients of any location, the **log** scale and the shape, in that order and
        in the units of the data and designs. Fixed ones are included. With status ``BOUND`` or
        ``NOT_CONVERGED`` they are where the search stopped; with a later status they are NaN.
    root : ndarray of shape (m, p, p)
        ``root.T @ root`` is a series' covariance. A variance formed from the root keeps its digits
        where the coefficients are nearly collinear, as those of raw years and their square are.
    llf, nobs, status : ndarray of shape (m,)
        ``status`` holds the codes of :class:`Status`.
    """

    coef: Array
    root: Array
    llf: Array
    nobs: Array
    status: Array

    @property
    def cov(self) -> Array:
        """The inverse of the information: zero for fixed coefficients, NaN unless converged."""
        rows = self.root.swapaxes(0, 1)
        return dot(rows[:, :, :, None], rows[:, :, None])

    @property
    def converged(self) -> Array:
        """Which series reached a maximum inside the bounds of the shape."""
        return self.status <= Status.IRREGULAR


@dataclass
class Solved:
    """Some series in the solver's coordinates: ``coef = origin + transform @ best.theta``.

    ``series`` holds their positions in the call, and is the last axis of every array.
    """

    series: Array
    problem: Likelihoods
    best: Optima
    origin: Array
    transform: Array
    bounds: tuple[float, float]


def can_solve(distribution: Distribution) -> bool:
    """Say whether a batch can fit a distribution: a ``loc``, a ``scale`` and one plain shape."""
    usual = distribution.location_scale and distribution.parameter_names == ("loc", "scale")
    return usual and [shape.link for shape in distribution.shapes] in ([], [IDENTITY])


@np.errstate(all="ignore")
def fit(
    y: Array,
    distribution: Distribution = gev,
    designs: Sequence[Array | None] | None = None,
    fixed: Mapping[int, float] | None = None,
    *,
    counts: Array | None = None,
    then: Callable[[Solved], None] | None = None,
    steps: Any = 0.0,
    penalty: Any = None,
) -> Fits:
    """Fit one specification to each of many series. A bad series only gets a status.

    Parameters
    ----------
    y : ndarray of shape (m, n)
        A series in each row, with NaN for missing values: maxima (negate minima, and then the
        location's coefficients), or excesses over a threshold.
    distribution : Distribution
        One for which :func:`can_solve` holds.
    designs : sequence, optional
        A design for each of its parameters. Each is None (a constant), of shape ``(n, k)`` (shared
        by the series) or ``(m, n, k)``, and includes its own intercept. Rows with NaN are dropped.
        A distribution with a location may have one more, of a scaling: centred, with no intercept.
    fixed : mapping, optional
        Values by position in ``coef``, so a fixed scale is given as its logarithm.
    counts : ndarray of shape (m,), optional
        For series of unequal length: ``y`` and the rows of the designs then hold them end to end.
    then : callable, optional
        Is given each group of series as it is solved, for further work on their likelihoods.
    steps : float or ndarray of shape (m,)
        Where not 0, each value of a series stands for all those within half of this step.
    penalty : callable, optional
        The log prior of a shape that is free and has no covariates. ``llf`` leaves it out.

    Examples
    --------
    >>> y = np.random.default_rng(1).gumbel(10, 2, size=(3, 200))
    >>> y[2] = 7.0
    >>> fits = fit(y, gev, fixed={2: 0.0})
    >>> [Status(code).name for code in fits.status]
    ['OK', 'OK', 'CONSTANT']
    >>> fits.coef[:, 0].round()
    array([10., 10., nan])
    """
    y, fixed, own = np.asarray(y), dict(fixed or {}), roles(distribution)
    designs = [None] * len(own) if designs is None else designs
    if not 0 <= len(designs) - len(own) <= distribution.located or y.ndim != (
        2 if counts is None else 1
    ):
        raise ValueError("Give a row of y for each series and a design for each predictor.")
    blocks = [_columns(designs[own.index(k)], y.shape) if k in own else [] for k in range(3)]
    blocks.append([c for design in designs[len(own) :] for c in _columns(design, y.shape)])
    size = sum(map(len, blocks))
    if not set(fixed) <= set(range(size)):
        raise ValueError(f"The keys of fixed must be positions from 0 to {size - 1}.")
    lengths = np.full(len(y), y.shape[1]) if counts is None else np.asarray(counts)
    m, ends = len(lengths), np.cumsum(lengths)
    out = Fits(
        np.full((m, size), np.nan),
        np.full((m, size, size), np.nan),
        np.full(m, np.nan),
        np.zeros(m, dtype=np.int64),
        np.full(m, Status.EMPTY, dtype=np.int8),
    )
    for run in runs(lengths, _SLAB):
        at = run if counts is None else slice((ends - lengths)[run.start], ends[run.stop - 1])
        series = np.arange(run.start, run.stop)[lengths[run] > 0]
        if len(series):
            values = np.asarray(y[at], dtype=float).ravel()
            part = [[c if c is None else c[at].ravel() for c in block] for block in blocks]
            layout, own_steps = Ragged(lengths[series]), np.broadcast_to(steps, m)
            solved = _fit_slab(
                out, series, layout, values, part, fixed, distribution, own_steps, penalty
            )
            if solved is not None and then is not None:
                then(solved)
    return out


def _columns(design: Array | None, shape: tuple[int, ...]) -> list[Column]:
    if design is None:
        return [None]
    columns = np.moveaxis(np.asarray(design, dtype=float), -1, 0)
    return [None if (c == 1).all() else np.broadcast_to(c, shape) for c in columns]


def _fit_slab(
    out: Fits,
    series: Array,
    layout: Ragged,
    y: Array,
    blocks: list[list[Column]],
    fixed: dict[int, float],
    distribution: Distribution,
    steps: Array,
    penalty: Any,
) -> Solved | None:
    """Drop missing rows, set hopeless series aside, and write the fits of the rest into ``out``."""
    free = np.array([j for j in range(out.coef.shape[1]) if j not in fixed], dtype=int)
    present, invalid = ~np.isnan(y), np.isinf(y) if distribution.located else np.isinf(y) | (y < 0)
    for column in (c for block in blocks for c in block if c is not None):
        present &= ~np.isnan(column)
        invalid |= np.isinf(column)
    nobs = layout.sum(present.astype(np.int64))
    status = np.select(
        [nobs == 0, layout.max(invalid & present), nobs <= len(free)],
        [Status.EMPTY, Status.INVALID, Status.TOO_FEW],
        Status.OK,
    )
    out.nobs[series], out.status[series] = nobs, status
    usable = status == Status.OK
    if not usable.any():
        return None
    if not (present.all() and usable.all()):
        keep = present & layout.spread(usable)
        y, blocks = y[keep], [[c if c is None else c[keep] for c in block] for block in blocks]
        series, layout = series[usable], Ragged(nobs[usable])

    problem, origin, transform, unit, status = _standardise(layout, y, blocks, fixed, distribution)
    problem.penalty = penalty
    if steps[series].any():
        problem.steps = layout.spread(steps[series] / unit)
    out.status[series] = status
    usable = np.flatnonzero(status == Status.OK)
    if not len(usable):
        return None
    problem, series = problem.select(usable), series[usable]
    shape = (distribution.shapes or gev.shapes)[0]  # which has no effect if there is none
    bounds = shape.bounds if problem.plain_shape else shape.bounded
    best = _search(problem, bounds)
    least, most = problem.shape_range(best.theta)
    irregular = (least < shape.regular[0]) | (most > shape.regular[1])
    out.status[series] = np.select(
        [best.blocked, ~best.converged, irregular & bool(problem.columns[SHAPE])],
        [Status.BOUND, Status.NOT_CONVERGED, Status.IRREGULAR],
        Status.OK,
    )
    out.llf[series] = best.llf - problem.layout.counts * np.log(unit[usable])
    out.llf[series] -= 0.0 if penalty is None else penalty(best.theta[-1])
    base = np.zeros((out.coef.shape[1], len(series)))
    slopes = np.zeros((len(base), len(free), len(series)))
    base[free], slopes[free] = origin[:, usable], transform[:, :, usable]
    for j, number in fixed.items():
        base[j] = number
    out.coef[series] = (base + dot(slopes.swapaxes(0, 1), best.theta)).T
    root = np.zeros((len(base), *base.shape))
    root[: len(free)] = forward(cholesky(best.information), slopes.swapaxes(0, 1))
    out.root[series[best.converged]] = root[:, :, best.converged].transpose(2, 0, 1)
    return Solved(series, problem, best, base, slopes, bounds)


def _standardise(
    layout: Ragged,
    y: Array,
    blocks: list[list[Column]],
    fixed: dict[int, float],
    distribution: Distribution,
) -> tuple[Likelihoods, Array, Array, Array, Array]:
    """Rid each series of its units and trend, and make its free columns orthonormal.

    The free coefficients are ``origin + transform @ theta`` for the returned problem's ``theta``.
    Also returns each series' unit and status.
    """
    count, first = len(layout.counts), 0
    bases, inverses, offsets = [], [], list[Array | None]()
    collinear = np.zeros(count, dtype=bool)
    for block in blocks:
        held = [j for j in range(len(block)) if first + j in fixed]
        numbers = np.array([np.full(count, float(fixed[first + j])) for j in held])
        offsets.append(layout.combine([block[j] for j in held], numbers) if held else None)
        basis, inverse, spent = layout.orthonormalise(
            [column for j, column in enumerate(block) if j not in held]
        )
        bases.append(basis)
        inverses.append(inverse)
        collinear |= spent
        first += len(block)

    low, high = layout.min(y), layout.max(y)
    growth, mean = None, np.zeros(count)
    if blocks[SCALING]:  # take out a first guess of it, from the logarithms of values of one sign
        logs = np.where((y != 0) & layout.spread((low >= 0) | (high <= 0)), np.log(abs(y)), np.nan)
        logs -= layout.spread(layout.sum(np.nan_to_num(logs)) / layout.sum((logs == logs) * 1.0))
        growth = _project(layout, bases[SCALING], np.nan_to_num(logs))
        taken = layout.combine(bases[SCALING], growth, offsets[SCALING])
        y, offsets[SCALING], mean = y * np.exp(-taken), None, layout.mean(taken)
    whole = y
    if offsets[LOC] is not None:
        y, offsets[LOC] = y - offsets[LOC], None
    trend = _project(layout, bases[LOC], y)
    if bases[LOC]:
        y = y - layout.combine(bases[LOC], trend)
    unit = layout.mean(abs(y))
    constant = (low == high) | ~(unit > 1e-14 * np.maximum(abs(low), abs(high)))
    # The unit leaves the log scale through its columns, as far as they can hold a constant.
    log_unit = layout.spread(np.log(unit))
    if bases[LOG_SCALE] and bases[LOG_SCALE][0] is None:
        level = np.zeros((len(bases[LOG_SCALE]), count))
        level[0] = np.log(unit)
    else:
        level = _project(layout, bases[LOG_SCALE], log_unit)
        offsets[LOG_SCALE] = layout.combine(bases[LOG_SCALE], level, offsets[LOG_SCALE]) - log_unit

    problem = Likelihoods(layout, y / layout.spread(unit), bases, offsets, distribution)
    origin = np.zeros((problem.size, count))
    transform = np.zeros((problem.size, problem.size, count))
    if blocks[SCALING]:
        problem.shift = (whole - y) / layout.spread(unit)
    first = 0
    for span, inverse, shift in zip(
        problem.blocks, inverses, (trend, level, None, growth), strict=True
    ):
        own = slice(first, first := first + len(inverse))
        transform[own, span] = inverse
        if shift is not None:
            origin[own] = dot(inverse.swapaxes(0, 1), shift)
    transform[problem.blocks[LOC]] *= unit
    status = np.select([constant, collinear], [Status.CONSTANT, Status.COLLINEAR], Status.OK)
    return problem, origin, transform, unit * np.exp(mean), status


def _project(layout: Ragged, basis: list[Column], values: Array) -> Array:
    """Return the least-squares coefficients on an orthonormal basis."""
    shares = [layout.mean(times(values, column)) for column in basis]
    return np.reshape(shares, (len(basis), len(layout.counts)))


def _search(problem: Likelihoods, bounds: tuple[float, float]) -> Optima:
    """Climb from the L-moment estimates, and from other shapes where that finds no maximum."""
    series = np.arange(len(problem.layout.counts))
    best = maximise(problem, _start(problem, None), series, bounds)
    others = [s.start + away for s in problem.distribution.shapes for away in _OTHER_SHAPES]
    for shape in (x for x in others if bounds[0] < x < bounds[1]):
        series = np.flatnonzero(~best.converged)
        if not len(series):
            break
        again = maximise(problem, _start(problem.select(series), shape), series, bounds)
        wins = again.converged | (again.blocked & ~best.blocked[series])
        for name, found in vars(again).items():
            getattr(best, name)[..., series[wins]] = found[..., wins]
    return best


def _start(problem: Likelihoods, shape: float | None) -> Array:
    """Return parameters near the L-moment estimates, whose support holds every value."""
    layout, count = problem.layout, len(problem.layout.counts)
    law, own = problem.distribution, roles(problem.distribution)
    guess: Any = np.zeros((4, count))
    for series, values in layout.rectangles(problem.y):
        found = law.start(values) if shape is None else law.lmoments(values, shape)
        guess[own.start : own.stop, series] = found
    guess[LOG_SCALE] = np.log(guess[LOG_SCALE])
    guess[:, ~np.isfinite(guess).all(axis=0)] = 0.0

    theta, ones = np.zeros((2, problem.size, count))
    for k, (block, offset) in enumerate(zip(problem.blocks, problem.offsets, strict=True)):
        basis = problem.columns[k]
        if basis and basis[0] is None:
            ones[block.start] = 1.0
        else:
            ones[block] = _project(layout, basis, np.ones(len(problem.y)))
        theta[block] = ones[block] * guess[k]
        if offset is not None:
            theta[block] -= _project(layout, basis, offset)

    series, part = np.arange(count), problem
    loc_of, scale_of, shape_of, _ = problem.blocks
    for attempt in range(60):
        loc, log_scale, xi = (part.predictor(k, theta[:, series]) for k in range(3))
        z = (part.y - loc) * np.exp(-log_scale)
        lowest = part.layout.min(law.logpdf(z / 0.95, *law.standard(*[xi] * len(law.shapes))))
        # Where the density vanishes as fast as below a Gumbel's mode, Newton's steps are tiny.
        tight = ~(lowest > (-4500 if problem.columns[LOG_SCALE] else -np.inf))
        if not tight.any():
            break
        side = np.sign(part.layout.mean(xi))[tight]
        series = series[tight]
        part = problem.select(series)
        if problem.columns[LOG_SCALE]:
            theta[scale_of, series] += 0.4 * ones[scale_of, series]
        else:
            theta[shape_of, series] *= 0.5
            away = np.where(side < 0, 1, -1) * 0.1 * 1.3**attempt
            theta[loc_of, series] += away * ones[loc_of, series]
    return theta
