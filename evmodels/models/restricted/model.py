"""The restricted logistic model, as users make it."""

from __future__ import annotations

import numbers
from functools import cached_property
from typing import Any

from ...base.pairs import PairModel
from ...base.yearly import read_exposure, read_extreme, table_of
from ...dependence.families.nadarajah import NadarajahLogistic
from ...errors import DataError, check_choice, listing
from ...estimators.estimate import Estimate
from ...estimators.maximum import Maximum
from ...formula import prepare
from ...formula.keywords import sign_of
from ...inference import box_likelihood
from ...series import exposure
from .likelihood import OrderedLikelihood
from .pickands import Pickands
from .results import RestrictedLogisticResults


class RestrictedLogistic(PairModel):
    """Adam's model of two block extremes of which the first is never the larger.

    The margins are GEV, and the dependence is the logistic family cut off at a boundary ``c``. The
    fit maximises a doubly smoothed likelihood, since the plain one is unbounded, and its standard
    errors are from a sandwich.

    Parameters
    ----------
    endog : array-like
        Two columns, the smaller variable first. With :meth:`from_formula`, each right side drives
        a location.
    extreme : {"min", "max"}
    c : "margins", "ordered", "free", "pickands" or float
        Prefer ``"ordered"``, which gives each margin its own scale and shape, estimates ``c``, and
        keeps the order by an inequality. ``"margins"`` gives both one shape and ties ``c`` to their
        scales, which few records bear out; it warns if they do not. The rest free the margins and
        do not guarantee the order: ``"free"`` estimates ``c``, ``"pickands"`` takes Adam's
        estimate, and a number from 0 to below 1/2 fixes it.
    scale, shape : str
        Formulas for the log scales and the shapes. With ``c="margins"`` the scales share their
        effects, and the shape is constant.
    h : float or (float, float), optional
        The half-widths of the smoothing, in the data's units. By default, 0.15 of a pilot
        estimate of each scale, and at least half the step to which the data are rounded.
    per_year : float, optional
        The number of blocks in a year: 1, unless the table of :func:`block_extremes` or a time
        index shows otherwise.
    missing : {"drop", "raise"}

    References
    ----------
    Adam, M. B. Modification of Pickands' dependence function for the simulate ordered bivariate
    extreme data.

    Examples
    --------
    >>> import evmodels as evm
    >>> races = evm.datasets.load("nyc_marathon").query("year >= 1979")
    >>> trends = ["men ~ year", "women ~ year"]
    >>> res = evm.RestrictedLogistic.from_formula(trends, races, c="ordered").fit()
    >>> res.converged, bool(res.prob_order_broken().max() < 2e-6)
    (True, True)
    """

    family = NadarajahLogistic

    def __init__(
        self,
        endog: Any,
        *,
        extreme: str = "min",
        c: str | float = "margins",
        scale: str = "1",
        h: Any = None,
        per_year: float | None = None,
        missing: str = "drop",
        shape: str = "1",
    ) -> None:
        self.extreme, self._sign = extreme, sign_of(extreme)
        if isinstance(c, str):
            check_choice("c", c, ("margins", "ordered", "free", "pickands"))
        elif isinstance(c, bool) or not isinstance(c, numbers.Real) or not 0 <= float(c) < 0.5:
            raise DataError(
                f"c must be a word such as 'ordered', or from 0 to below 0.5, not {c!r}."
            )
        self.c = c
        self._h = box_likelihood.read_widths(h)
        formulas = {"scale": scale, "shape": shape}
        self.data = prepare(endog, responses=2, formulas=formulas, missing=missing, groups=True)
        if c == "margins" and not self.data.formulas["shape"].constant:
            raise DataError(
                f"c='margins' ties both margins to one constant shape. For shape={shape!r} use "
                "c='ordered'."
            )
        self._check_order()
        table = table_of(endog)
        read_extreme(self.data, table, extreme)
        self.exposure = read_exposure(self.data, table, exposure.of_blocks, per_year)
        self._maximum = Pickands if c == "pickands" else Maximum

    def _check_order(self) -> None:
        (first, second), endog = self.data.names, self.data.endog
        broken = endog[:, 0] > endog[:, 1]
        if broken.any():
            remedy = "Correct or drop these rows, or use BivariateEV, which assumes no order."
            if broken.mean() > 0.5:
                remedy = "Give the smaller variable first."
            raise DataError(
                f"{first!r} must not exceed {second!r}, but does in {broken.sum()} of "
                f"{len(broken)} rows: {listing(self.data.index[broken], 20)}. {remedy}"
            )

    @cached_property
    def likelihood(self) -> OrderedLikelihood:  # type: ignore[override]
        """What is fitted: the rows, with their parameters."""
        return OrderedLikelihood.of(self.data, self._sign, self.c, self._h)

    def _results(self, estimate: Estimate[OrderedLikelihood]) -> RestrictedLogisticResults:
        return RestrictedLogisticResults(self, estimate)
