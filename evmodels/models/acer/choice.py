"""The choices that a fit makes where the user makes none: the form of each tail, and the order."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import DataError
from . import cascade
from .fit import ACERFit
from .tail_fit import Curves, TailFit
from .tails import HEAVY, Form

#: A lognormal tail is considered if the Gumbel type's ``c`` is below these, beyond the marker and
#: over the whole range. It is chosen if it leaves under this share of the sum of squares there.
_TAIL_C, _WHOLE_C, _BETTER = 1.6, 1.25, 1 / np.e


def lognormal_form(fit: TailFit) -> Form | None:
    """Return a lognormal form, if the data call for one in place of this fit's Gumbel type.

    The tail alone cannot tell the two apart, so both are fitted to the plain rates of nearly all
    the values. Levels are measured from the least value, so that the choice has no origin.
    """
    if fit.tail.form.name != "gumbel" or not HEAVY <= fit.coef[0, 3] < _TAIL_C:
        return None
    curves = replace(fit.curves, given=None)
    above, form = curves.counts.events[0, :, 0].sum(axis=0), Form("lognormal", curves.floor)
    marker = float(curves.centres[np.flatnonzero(above >= 0.9 * above.max())[-1]])
    with suppress(DataError):
        plain = TailFit(curves, 1, False, fit.tail.form, marker)
        if plain.coef[0, 3] < _WHOLE_C:
            logged = TailFit(curves, 1, False, form, marker)
            return form if logged.misfit < _BETTER * plain.misfit else None
    return None


def fit_tail(
    curves: Curves, k: int, conditional: bool, tail: str | None, marker: float | None
) -> TailFit:
    """Fit the named form or, for None, the Gumbel type unless the data call for a lognormal one."""
    fit = TailFit(curves, k, conditional, Form(tail or "gumbel", side=curves.sign), marker)
    if tail is None and (form := lognormal_form(fit)):
        with suppress(DataError):
            other = TailFit(curves, k, conditional, form, marker)
            other.chosen = True
            return other if other.solved and not other.bounded[3] else fit
    return fit


def order(curves: list[Curves], fitted: Callable[[int], ACERFit]) -> int:
    """Return the lowest order at which the cascades have converged, if the record bears it."""

    def judge(k: int) -> list[cascade.Cascade]:
        verdicts = [own.cascade(k) for own in curves]
        if len(curves) == 2 and all(verdict.settled for verdict in verdicts):
            with suppress(DataError):  # a pair that cannot be fitted here says why later
                verdicts += [x for x in [fitted(k).parts[2].cascade] if x.converged is False]
        return verdicts

    k = cascade.lowest_converged(cascade.CANDIDATES, judge)
    while k > 2:
        with suppress(DataError):
            fitted(k)
            break
        k //= 2
    return k
