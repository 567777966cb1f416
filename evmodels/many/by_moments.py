"""A batch of fits by L-moments, whose errors are worked out only when they are wanted."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from .._typing import Array
from ..estimators import moments
from ..inference.batch import Fits, Status
from ..inference.batch.ragged import Ragged
from ..inference.batch.stacked import cholesky
from .specification import Specification

#: Covariances are interpolated between shapes this far apart, within this range.
_SPACING, _SMOOTH = 0.04, (-0.9, 0.6)


def _held(spec: Specification) -> float | None:
    return next(iter(spec.fixed.values()), None)


def fit(spec: Specification, upper: Array, counts: Array, steps: Array) -> tuple[Fits, Any]:
    """Return the fits of series that lie end to end, and the reasons that only L-moments have."""
    law, size = spec.distribution, len(spec.distribution.links)
    coef, llf = np.full((len(counts), size), np.nan), np.full(len(counts), np.nan)
    codes = np.where(counts, Status.TOO_FEW, Status.EMPTY).astype(np.int8)
    reasons: dict[int, str] = {}
    present = np.flatnonzero(counts)
    for at, values in Ragged(counts[present]).rectangles(upper) if len(present) else ():
        if values.shape[1] <= size - len(spec.fixed):
            continue
        series, eta = present[at], moments.estimates(law, values, _held(spec))
        coef[series], step = eta.T, steps[series, None] if steps.any() else 0.0
        llf[series] = np.sum(law.log_rounded(values, step, *eta[:, :, None]), axis=1)
        faults = [
            ~np.isfinite(values).all(axis=1),
            np.ptp(values, axis=1) == 0,
            lost := ~np.isfinite(eta).all(axis=0),
            ~np.isfinite(llf[series]),
        ]
        kinds = [Status.INVALID, Status.CONSTANT, Status.INVALID, Status.NOT_CONVERGED]
        codes[series] = np.select(faults, kinds, Status.OK)
        unmatched = moments.NO_MATCH.format(spec.responses[0])
        reasons |= dict.fromkeys(series[lost & ~faults[0] & ~faults[1]].tolist(), unmatched)
    reasons |= dict.fromkeys(np.flatnonzero(codes == Status.NOT_CONVERGED).tolist(), moments.BEYOND)
    for shape in law.shapes:
        (low, high), found = moments.reliable(law), coef[:, -1]
        for i in np.flatnonzero((codes == Status.OK) & ~((low < found) & (found < high))).tolist():
            trusted = shape.bounds[0] < found[i] < shape.bounds[1]
            codes[i] = Status.IRREGULAR if trusted else Status.NOT_CONVERGED
            reasons[i] = moments.doubt(law, found[i])
    return Fits(coef, np.full((len(counts), size, size), np.nan), llf, counts, codes), reasons


def roots(spec: Specification, coef: Array, nobs: Array, steps: Array) -> Array:
    """Return the roots of the covariances, as :class:`Fits` has them.

    But for its scale, a covariance depends only on the number of values and on the shape.
    """
    law, held, at = spec.distribution, _held(spec), int(spec.distribution.located)
    free = coef.shape[1] - len(spec.fixed)

    @cache
    def standard(count: int, step: float, *shape: float) -> Array:
        return moments.covariance(law, law.standard(*shape), count, step, held)[:free, :free]

    found, fitted = np.full((*coef.shape, coef.shape[1]), np.nan), np.flatnonzero(nobs)
    covs, scales = np.empty((len(fitted), free, free)), np.exp(coef[fitted, at])
    for j, (i, shapes) in enumerate(zip(fitted, coef[fitted, at + 1 :].tolist(), strict=True)):
        if held is not None or steps[i] or not (shapes and _SMOOTH[0] < shapes[0] < _SMOOTH[1]):
            covs[j] = standard(nobs[i], steps[i] / scales[j], *shapes)
            continue
        node, t = divmod(shapes[0] / _SPACING, 1)
        cubic = np.array(
            [
                t * (1 - t) * (t - 2),
                3 * (t * t - 1) * (t - 2),
                3 * t * (t + 1) * (2 - t),
                t * (t * t - 1),
            ]
        )
        near = np.array([standard(nobs[i], 0.0, (node + k) * _SPACING) for k in (-1, 0, 1, 2)])
        covs[j] = (cubic[:, None, None] * near).sum(axis=0) / 6
    found[fitted] = 0.0
    found[fitted, :free, :free] = cholesky(covs.T).T
    found[fitted, :, :at] *= scales[:, None, None]
    return found
