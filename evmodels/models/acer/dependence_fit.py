"""The dependence of two series, fitted to their empirical surface of rates."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._typing import Array
from ...dependence.families.family import TINY, Family
from ...dependence.families.logistic import AsymmetricLogistic, Logistic
from ...errors import DataError
from ...series.acer_counts import Counts
from ...series.acer_rates import divide
from .cascade import Cascade, compare
from .layout import Layout
from .least_squares import EXACT, ROUGH, differences, minimise
from .tail_fit import TailFit

FAMILIES: dict[str, type[Family]] = {
    "logistic": Logistic,
    "asymmetric_logistic": AsymmetricLogistic,
}
_LEVELS, _FEWEST_EVENTS, _LARGEST_S = 10, 8, 50.0
#: Further levels, with these shares of the events at the marker, show if the dependence fades.
_NEARER = (1.0, 0.6)


class DependenceFit:
    """A family fitted to ``rate(x, y) = exponent(rate(x), rate(y))`` in the joint tail.

    All three rates are empirical, so their shared noise cancels. Each is taken as
    ``-log(1 - conditional rate)``, for which independence is exact at every level; the plain rates
    of independent series fall short of their sum by their product, and would look dependent.
    The coefficients are ``1 / s`` and any asymmetries.
    """

    def __init__(self, layout: Layout, margins: list[TailFit], family: type[Family]) -> None:
        self.family, self.blocks = family, margins[0].blocks
        first = margins[0]
        orders, self.k = first.curves.orders, first.k
        self.levels = [np.append(_levels(margin), np.inf) for margin in margins]
        wider = [np.r_[_nearer(m), own] for m, own in zip(margins, self.levels, strict=True)]
        counts = Counts.stack(layout.count(wider, orders, layout.units)).take(first.occupied)
        self._wider = counts.take(slice(None), orders.index(self.k))
        counts = counts.take(slice(None), slice(None), *[slice(len(_NEARER), None)] * 2)
        self.counts = counts.take(slice(None), orders.index(self.k))
        diagonal = np.arange(_LEVELS)
        places = [
            " or ".join(
                f"{m.curves.name} = {m.curves.sign * levels[i]:.4g}"
                for m, levels in zip(margins, self.levels, strict=True)
            )
            for i in diagonal
        ]
        self.cascade: Cascade = compare(
            counts.take(slice(None), slice(None), diagonal, diagonal),
            orders,
            self.k,
            places,
            sum(3 * np.sqrt(margin.events.max()) for margin in margins),
        )
        size = len(family.parameters)
        self.lower, self.upper = np.r_[1 / _LARGEST_S, [1e-3] * (size - 1)], np.ones(size)
        if not self._observe(self.blocks.once)[3].any():
            raise DataError(
                f"Too few exceedances of {layout.names[0]!r} and {layout.names[1]!r} follow a calm "
                "window to fit their dependence. Give a longer record or a lower k."
            )
        self.coef, solved = self._fit(self.blocks.once, EXACT)
        self.solved = bool(solved[0])

    def natural(self, coef: Array) -> Array:
        return np.hstack([1 / coef[:, :1], coef[:, 1:]])

    @property
    def fitted(self) -> Family:
        """The dependence at the estimate."""
        return self.family(*self.natural(self.coef)[0])

    def exponent(self, coef: Array, x: Array, y: Array) -> Array:
        """Return the rate of either event from the rate of each, for each row of coefficients."""
        values = self.natural(coef).T[..., None]
        joined = self.family.formula(np.maximum(x, TINY), np.maximum(y, TINY), *values)
        return np.clip(joined, np.maximum(x, y), x + y)

    def _observe(
        self, times: Array, counts: Counts | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """Return, for each cell, the rates of x and of y, the log rate of either, and a weight."""
        counts = self.counts if counts is None else counts
        events = np.tensordot(times, counts.events[3], 1)
        share = divide(events, np.tensordot(times, counts.calm, 1))
        known = (share > 0) & (share < 1)
        rates = -np.log1p(-np.where(known, share, 0.5))
        known = known[:, :-1, :-1] & known[:, :-1, -1:] & known[:, -1:, :-1]
        cells = np.broadcast_arrays(
            rates[:, :-1, -1:],
            rates[:, -1:, :-1],
            np.log(rates[:, :-1, :-1]),
            np.sqrt(events[:, :-1, :-1] * known),
        )
        x, y, log_either, roots = (cell.reshape(len(times), -1) for cell in cells)
        return x, y, log_either, roots

    def _fit(self, times: Array, effort: tuple[float, int]) -> tuple[Array, Array]:
        x, y, log_either, roots = self._observe(times)

        def residuals(coef: Array, rows: Array) -> Array:
            return roots[rows] * (log_either[rows] - np.log(self.exponent(coef, x[rows], y[rows])))

        rows = np.arange(len(times))
        axes = [[0.15, 0.5, 0.85]] + [[0.3, 0.9]] * (len(self.lower) - 1)
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
        sums = [np.sum(residuals(point[None], rows) ** 2, axis=1) for point in grid]
        return minimise(residuals, grid[np.argmin(sums, axis=0)], self.lower, self.upper, effort)

    def refit(self, times: Array) -> Array:
        """Return coefficients for each row of multiplicities."""
        return self._fit(times, ROUGH)[0]

    @property
    def bounded(self) -> Array:
        """For each coefficient: -1 at its lower bound, 1 at its upper, and otherwise 0."""
        coef = self.coef[0]
        return (coef >= self.upper - 1e-9).astype(int) - (coef <= self.lower + 1e-9)

    def _misfit(self, times: Array) -> Array:
        x, y, log_either, _ = self._observe(times)
        return log_either - np.log(self.exponent(self.coef, x, y))

    @cached_property
    def pull(self) -> Array:
        """Each block's pull on the coefficients."""
        once = self.blocks.once
        x, y, _, roots = self._observe(once)
        slopes = differences(lambda c: np.log(self.exponent(c, x, y)), self.coef, self.upper)[0]
        shifts = differences(self._misfit, once, np.full(once.size, np.inf))[0].T
        return self.blocks.linearise(roots.T * slopes, roots * shifts)[0]

    @cached_property
    def weakening(self) -> tuple[float, float, float]:
        """Return the empirical chi at lower and at higher levels, and the error of its fall."""

        def chi(times: Array) -> Array:
            diagonal = slice(None, None, _LEVELS + len(_NEARER) + 1)
            x, y, log_either, _ = (cell[:, diagonal] for cell in self._observe(times, self._wider))
            values = 2 - 2 * np.exp(log_either) / (x + y)
            return np.column_stack([values[:, :2].mean(axis=1), values[:, 3:8].mean(axis=1)])

        once = self.blocks.once
        pulls = differences(chi, once, np.full(once.size, np.inf))[0]
        low, high = chi(once)[0]
        return float(low), float(high), float(np.linalg.norm(pulls[0] - pulls[1]))


def _levels(margin: TailFit) -> Array:
    """Return levels whose events fall by equal factors, from a third of those at the marker."""
    most = max(margin.marker_events / 3, _FEWEST_EVENTS)
    targets = np.geomspace(most, max(min(_FEWEST_EVENTS, most / 4), most / 100), _LEVELS)
    return margin.curves.levels[[margin.level_with(events) for events in targets]]


def _nearer(margin: TailFit) -> Array:
    found = margin.curves.levels[[margin.level_with(x * margin.marker_events) for x in _NEARER]]
    return np.minimum(found, _levels(margin)[0])
