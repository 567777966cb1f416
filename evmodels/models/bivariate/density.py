"""The log-likelihood of a pair of GEV maxima, with the chain rule written out for speed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._typing import Array, Number
from ...autodiff import Jet, any_jet, compose, value, variable, variables
from ...dependence.families.family import Family
from ...distributions import kernels


def log_likelihood(
    maxima: Array,
    seen: Array,
    eta: Sequence[Number],
    family: type[Family],
    links: Sequence[Callable[[Number], Number]],
) -> Number:
    """Return each row's log density, which is a margin's own where the other value is not seen.

    ``eta`` is each margin's location, log scale and shape, and then the family's parameters
    before their inverse ``links``. With ``a = log L(y)`` for each margin, the value is the family's
    log density plus the sum of ``(1 + shape) a - log_scale``.
    """
    plain, slopes = [value(e) for e in eta], any_jet(*eta)
    alone = np.flatnonzero(~(seen[:, 0] & seen[:, 1]))
    reduced = []
    for j in (0, 1):
        margin = plain[3 * j : 3 * j + 3]
        # A missing value stands at the location, where it is inside the support.
        y = np.where(seen[:, j], maxima[:, j], margin[0]) if len(alone) else maxima[:, j]
        reduced.append(kernels.reduced(y, *(variables(*margin) if slopes else margin)))
    logs = [-value(u) for u in reduced]
    values = [
        link(variable(e.value, i) if isinstance(e, Jet) else e)
        for i, (link, e) in enumerate(zip(links, eta[6:], strict=True), start=2)
    ]
    joint = family.log_density(*(variables(*logs) if slopes else logs), *values)
    f, own = np.array(value(joint)), -np.exp([a[alone] for a in logs]) * seen[alone].T
    f[alone] = own.sum(axis=0)
    for j in (0, 1):
        f += ((1 + plain[3 * j + 2]) * logs[j] - plain[3 * j + 1]) * seen[:, j]
    if not slopes:
        return f

    first, second = joint.dense(len(eta) - 4)
    if len(alone):
        first, second = first.copy(), second.copy()
        first[:, alone], second[:, :, alone] = 0.0, 0.0
        first[:2, alone], second[0, 0, alone], second[1, 1, alone] = own, *own
    grad, hess = np.empty((len(eta), len(f))), np.empty((len(eta), len(eta), len(f)))
    for j, u in enumerate(reduced):
        at, scale, shape = slice(3 * j, 3 * j + 3), 3 * j + 1, 3 * j + 2
        pull = -first[j] - (1 + plain[shape]) * seen[:, j]  # the derivative of f in u = -a
        np.multiply(pull, u.grad, out=grad[at])
        grad[scale] -= seen[:, j]
        grad[shape] += logs[j]
        np.multiply((second[j, j] * u.grad)[:, None], u.grad, out=hess[at, at])
        hess[at, at] += pull * u.hess
        cross = u.grad * seen[:, j]
        hess[shape, at] -= cross
        hess[at, shape] -= cross
        np.multiply(-second[j, 2:], u.grad[:, None], out=hess[at, 6:])
    np.multiply((second[0, 1] * reduced[0].grad)[:, None], reduced[1].grad, out=hess[:3, 3:6])
    hess[3:6, :3], hess[6:, :6] = hess[:3, 3:6].swapaxes(0, 1), hess[:6, 6:].swapaxes(0, 1)
    grad[6:], hess[6:, 6:] = first[2:], second[2:, 2:]
    return compose(f, grad, hess, eta)
