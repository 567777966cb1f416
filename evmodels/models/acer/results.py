"""ACER's results for one series: checks against block maxima, and plots."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...errors import DataError, check_choice, check_count, check_limit
from ...inference.uncertainty import envelopes
from ...inference.uncertainty.bootstrap import generator
from ...results.likelihood import MAX_SIMULATED, TestResult
from ...series.acer_rates import Pool
from .levels import ACERLevels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ACERResults(ACERLevels):
    """A tail fitted to the ACER function of one series.

    The fit is by least squares, so there is no ``llf``, ``aic`` or likelihood-ratio test. *Blocks*
    are the realizations or, if these are fewer than eight, about 20 parts of the record.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.ACER(evm.datasets.load("wind")["SHA"], k=3).fit()
    >>> res.converged, res.cascade_converged
    (True, True)
    """

    @property
    def _full_blocks(self) -> Array:
        """The blocks with at least half the usual data; a scrap of a year is of one season."""
        sizes = self._layout.survey.present
        return (sizes >= np.median(sizes[sizes > 0]) / 2) & (self._layout.survey.kept > 0)

    @property
    def block_extremes(self) -> pd.DataFrame:
        """The extreme of each series in each block that has at least half the usual data."""
        layout = self._layout
        extremes = layout.survey.highest * layout.record.signs
        return pd.DataFrame(extremes, layout.block_labels, layout.names)[self._full_blocks]

    def _residuals(self) -> Array:
        found, full = self._layout.survey, self._full_blocks
        rates = [m.rate_anywhere(found.highest[full, j]) for j, m in enumerate(self._margins)]
        return np.column_stack(rates) * found.kept[full, None]

    @property
    def resid(self) -> Any:
        """The events that each block is expected to have beyond its own extreme.

        They are unit exponential under the model, and small for extreme values.
        """
        extremes = self.block_extremes
        table = pd.DataFrame(self._residuals(), extremes.index, extremes.columns)
        return table if table.shape[1] > 1 else table.iloc[:, 0].rename("resid")

    def gof(self) -> TestResult:
        """Test whether the rates stray further from the fitted tail than their noise allows.

        The statistic is the weighted sum of squares over its expectation, which allows for the
        estimation and for the correlation between levels. For two series it is that of the worse
        tail, with its p-value doubled.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.ACER(evm.datasets.load("wind")["DUB"]).fit().gof().pvalue > 0.05
        True
        """
        statistic, _, pvalue = min((m.lack_of_fit() for m in self._margins), key=lambda t: t[2])
        return TestResult(statistic, min(pvalue * len(self._margins), 1.0))

    def _exponentials(self, size: int, rng: np.random.Generator) -> Array:
        return rng.standard_exponential((size, 1))

    def simulate(self, nsim: int = 1, rng: Seed = None) -> pd.DataFrame:
        """Draw new samples of :attr:`block_extremes` from the fitted distribution.

        Returns
        -------
        DataFrame
            For one series, a column for each sample. For two, a column for each series, and the
            samples one below the other under the index level ``sample``.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.ACER(evm.datasets.load("wind")["DUB"]).fit().simulate(3, rng=1).shape
        (18, 3)
        """
        self._recall_failure()
        index = self.block_extremes.index
        check_limit("nsim times the blocks", check_count("nsim", nsim) * len(index), MAX_SIMULATED)
        trials = np.tile(self._layout.survey.kept[self._full_blocks], nsim)
        rates = self._exponentials(len(trials), generator(rng)).T / trials
        draws = [m.curves.sign * m.level_anywhere(rates[j]) for j, m in enumerate(self._margins)]
        samples = pd.RangeIndex(nsim, name="sample")
        if len(draws) == 1:
            return pd.DataFrame(draws[0].reshape(nsim, -1).T, index, samples)
        rows = pd.MultiIndex.from_product([samples, index])
        return pd.DataFrame(np.column_stack(draws), rows, self.model.endog_names)

    def pp_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the P-P plot of the block extremes, with a pointwise ``1 - alpha`` envelope.

        Returns
        -------
        DataFrame
            ``expected``, ``observed``, ``lower`` and ``upper``, after ``part`` for two series.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.ACER(evm.datasets.load("wind")["DUB"]).fit().pp_points().shape
        (18, 4)
        """
        parts = [envelopes.pp_points(np.exp(-x), alpha) for x in self._residuals().T]
        return self._by_series(parts, "part")

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return :meth:`pp_points` on the Gumbel scale, where extreme values are large."""
        gumbels = -np.log(np.maximum(self._residuals().T, 1e-300))
        parts = [envelopes.qq_points(x, lambda p: -np.log(-np.log(p)), alpha) for x in gumbels]
        return self._by_series(parts, "part")

    def _plot_points(self, points: Any, part: Any, kind: str, scale: str, ax: Any) -> Figure:
        from ...plots.probability import plot_points

        names = self.model.endog_names
        if part is not None and check_choice("part", part, [*names, "margins"]) in names:
            names = [part]
        if "part" in points:
            points = {name: points[points["part"] == name] for name in names}
        return plot_points(points, f"{kind} of block extremes", scale, ax)

    def plot_pp(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`pp_points`, of all series or of the one that ``part`` names."""
        return self._plot_points(self.pp_points(alpha), part, "P-P plot", "probability", ax)

    def plot_qq(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`qq_points`, with the arguments of :meth:`plot_pp`."""
        return self._plot_points(self.qq_points(alpha), part, "Q-Q plot", "Gumbel quantile", ax)

    def plot_cascade(self, response: Any = 0, ax: Any = None) -> Figure:
        """Draw one series' empirical rates for the fitted order, and for lower and higher ones.

        ``response`` is the name or position of a series, here and in the other plots.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_cascade()
        """
        from ...plots.acer import plot_cascade

        j = self.model.data.position(response)
        margin = self._margins[j]
        curves = margin.curves
        shown = [k for k in curves.orders if k in self.model.k or k <= 8 * self.k]
        blocks = (curves.counts.take(block) for block in np.flatnonzero(margin.occupied))
        rates = Pool(blocks, margin.conditional).estimate(0, "normal", 0.05)[0]
        by_order = {k: rates[curves.orders.index(k)] for k in shown}
        return plot_cascade(curves.sign * curves.levels, by_order, self.model._axis_labels(j), ax)

    def plot_tail(self, response: Any = 0, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw the fitted rate in its band, over the empirical rates and their intervals.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_tail()
        """
        from ...plots.acer import plot_tail

        j = self.model.data.position(response)
        margin = self._margins[j]
        sign, grid = margin.curves.sign, margin.curves.levels
        end = margin.tail.level(margin.coef, np.log([0.02 / self._blocks.windows.sum()]))[0, 0]
        levels = np.linspace(
            margin.marker, np.clip(end, grid[-1], grid[-1] + 5 * margin.tail.span), 100
        )
        fitted = self._rate_limits(j, levels, alpha, "envelope", {})
        first = min(grid[margin.level_with(0.99 * margin.events.max())], margin.marker)
        columns = np.unique(np.searchsorted(grid, np.linspace(first, grid[-1], 45)))
        rate, error, _ = (x[0] for x in margin.empirical(self._blocks.once, columns))
        half = self._blocks.quantile(alpha) * error
        return plot_tail(
            np.vstack([sign * grid[columns], rate, rate - half, rate + half]),
            np.vstack([sign * levels, fitted]),
            self.k,
            alpha,
            self.model._axis_labels(j),
            ax,
        )

    def plot_marker(
        self, period: float = 100, response: Any = 0, alpha: float = 0.05, ax: Any = None
    ) -> Figure:
        """Draw :meth:`marker_sensitivity`. A sound marker lies where the level is steady.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_marker(50)
        """
        from ...plots.acer import plot_marker

        margin = self._margins[self.model.data.position(response)]
        table = self.marker_sensitivity(period, response=response, alpha=alpha)
        chosen = margin.curves.sign * margin.marker
        return plot_marker(table, chosen, period, alpha, margin.curves.name, ax)

    def plot_return_level(self, response: Any = 0, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw return levels in their band, with the block extremes.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_return_level()
        """
        from ...plots.acer import plot_return_level

        j = self.model.data.position(response)
        margin, found, full = self._margins[j], self._layout.survey, self._full_blocks
        # The hazard of the blocks' extremes per sample: each block is at risk up to its own.
        order = np.argsort(-found.highest[full, j])
        trials = found.kept[full][order]
        at_risk = np.cumsum(trials[::-1])[::-1]
        yearly = self._layout.trials() * np.cumsum(np.log1p(trials / at_risk) / trials)
        observed = np.vstack(
            [-1 / np.expm1(-yearly), margin.curves.sign * found.highest[full, j][order]]
        )
        shortest = max(-1.001 / np.expm1(-self._yearly_at_marker(margin)), 1.05)
        years = np.geomspace(shortest, max(1000, 10 * observed[0, 0]), 80)
        levels = self.return_level(years, alpha=alpha)
        levels = levels.iloc[j * len(years) : (j + 1) * len(years)]
        return plot_return_level(levels, observed, alpha, margin.curves.name, ax)

    def _panels(self) -> list[Callable[..., Any]]:
        panels: list[Callable[..., Any]] = [self.plot_cascade, self.plot_tail]
        with suppress(DataError):  # the length of a year is not known, or is very short
            self._log_rates_of(self._margins[0], np.array([100.0]))
            panels += [self.plot_marker, self.plot_return_level]
        return [*panels, self.plot_pp, self.plot_qq]
