"""A doubly smoothed likelihood for pairs whose density is infinite on an edge of its support.

Smoothing the data and the model with one kernel (Seo and Lindsay 2013) bounds the likelihood and
keeps the estimator consistent. Here the kernel is a box of half-widths ``h``: a row's term is the
mean, over a few shifts of the box, of the log probability that the pair falls in it, per unit
area. That probability needs the exponent function alone, at four corners.

The box has width in *both* variables for a reason. Near the edge the density goes as
``p ** (s - 2)``, so a window in one variable has a probability with a cusp, ``p ** (s - 1)``: the
objective then has a local maximum for each corner on the edge, and its score has infinite
variance for ``s <= 1.5``. A box's probability goes as ``p ** s`` and has a bounded slope.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._typing import Array, Number
from ..autodiff import Jet, compose, value, variable
from ..distributions import kernels
from ..errors import DataError, check_between
from .engine import Fit
from .predictors import Predictor
from .problem import Problem, RowFunction

#: A half-width as a share of its margin's scale.
SHARE = 0.15
#: Shifts of the box, in half-widths. They match the mean and covariance of a uniform shift.
_ANGLES = np.pi / 8 + np.pi / 2 * np.arange(4)
SHIFTS = np.sqrt(2 / 3) * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
#: At ``s = 1`` even a box's probability has a kink, so an exponent should round the corner of its
#: edge by a softplus this wide, relative to the edge's position. That adds about 2% to the
#: variance of the smoothing.
ROUNDING = 0.01
#: Rows at a time: each has sixteen corners.
CHUNK = 256


def read_widths(h: Any) -> list[float] | None:
    """Check a model's keyword ``h``: None, or a half-width for both responses or for each."""
    if h is None:
        return None
    if np.shape(h) not in ((), (2,)):
        raise DataError(f"h must be one number or two, not {h!r}.")
    return [check_between("h", x) for x in np.broadcast_to(h, 2).tolist()]


def half_width(y: Array, scale: float) -> float:
    """Choose ``h`` from a pilot scale, wide enough to cover any rounding of the values ``y``."""
    step = np.diff(np.unique(y[y == y])).min()
    return float(max(SHARE * scale, min(step / 2, scale)))


def _exponential(levels: Array, margin: Sequence[Number]) -> Number:
    u = kernels.reduced(levels, *margin)
    if not (abs(value(u) - 96) < 103).all():  # outside the support, stay positive and finite
        u = np.minimum(np.maximum(u, -7.0), 199.0)
    return np.exp(-u)


def log_boxes(
    pairs: Array,
    widths: Sequence[float] | Array,
    margins: Sequence[Sequence[Number]],
    exponent: Callable[..., Number],
    parameters: Sequence[Number],
) -> Number:
    """Return the log probability per unit area of each shifted box, in shape ``(shifts, rows)``.

    Parameters
    ----------
    pairs : ndarray
        Maxima in two columns. Negate minima, and their locations.
    widths : (float, float)
        The half-widths ``h``, which stay fixed during a fit.
    margins : pair of (loc, log_scale, shape)
    exponent : callable
        ``exponent(x, y, *parameters)`` on exponential margins; it must take jets.
    """
    sides = np.array([-1.0, 1.0])[:, None, None]
    x, y = (
        _exponential(pairs[:, j] + widths[j] * (SHIFTS[j][:, None] + sides), margins[j])
        for j in (0, 1)
    )
    args = (x[:, None], y[None], *parameters)
    v = exponent(*(variable(a.value, i) if isinstance(a, Jet) else a for i, a in enumerate(args)))
    corners = np.exp(-value(v)) * sides[:, None] * sides
    box = corners.sum(axis=(0, 1))
    box = np.where(box > 1e-14 * corners[1, 1], box, 0.0)  # anything less is rounding error
    log_box = np.log(box / (4 * widths[0] * widths[1]))
    if not isinstance(v, Jet):
        return log_box
    # Sum the corners' derivatives into those in the box's four sides and the parameters.
    (grad, hess), weights = v.dense(len(args)), corners / box
    first, second = -weights * grad, weights * (grad[:, None] * grad - hess)
    count = len(args) + 2
    slope, bend = np.empty((count, *box.shape)), np.zeros((count, count, *box.shape))
    slope[4:], bend[4:, 4:] = first[2:].sum(axis=(1, 2)), second[2:, 2:].sum(axis=(2, 3))
    for j, own in enumerate(([0, 1], [2, 3])):
        slope[own], mixed = first[j].sum(axis=1 - j), second[j].sum(axis=2 - j)
        bend[own, own], bend[4:, own], bend[own, 4:] = mixed[j], mixed[2:], mixed[2:].swapaxes(0, 1)
    bend[:2, 2:4], bend[2:4, :2] = second[0, 1], second[0, 1].swapaxes(0, 1)
    return compose(
        log_box, slope, bend - slope[:, None] * slope, (x[0], x[1], y[0], y[1], *parameters)
    )


def mean_over_shifts(boxes: Number) -> Number:
    """Return each row's smoothed log-likelihood."""
    return boxes.sum(axis=0) * (1 / SHIFTS.shape[1])


class SmoothedProblem(Problem):
    """The problem whose rows are the means of ``boxes(eta, rows)``, from :func:`log_boxes`."""

    def __init__(
        self,
        predictors: Sequence[Predictor],
        boxes: RowFunction,
        size: int,
        fixed: Mapping[str, float],
    ) -> None:
        self.boxes, self.rugged = boxes, size <= 150
        super().__init__(predictors, self._mean, size, fixed, chunk=CHUNK)

    def _mean(self, eta: list[Number], rows: slice) -> Number:
        return mean_over_shifts(self.boxes(eta, rows))

    def information(self, beta: Array) -> Array:
        """Return the outer product of the boxes' scores.

        Each box's term is itself a log-likelihood, so this estimates the curvature. The Hessian
        does too, but it spikes wherever a corner is near the edge.
        """
        return _outer(self.scores(beta, self.boxes))


def _outer(scores: Array) -> Array:
    each = scores.reshape(len(scores), scores.shape[1] * scores.shape[2])
    return each @ each.T / scores.shape[1]


def sandwich(fit: Fit, boxes: RowFunction) -> Array:
    """Return the covariance of a smoothed fit; ``boxes(eta, rows)`` gives :func:`log_boxes`."""
    if not fit.problem.count:
        return fit.cov
    scores = fit.problem.scores(fit.beta, boxes)
    fit.information, mean = _outer(scores), scores.mean(axis=1)
    bread = fit.inverse_curvature
    return bread @ (mean @ mean.T + np.diag(fit.weights)) @ bread
