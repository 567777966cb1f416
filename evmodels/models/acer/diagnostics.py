"""The checks of an ACER fit against the record's rates and its block extremes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ... import plots
from ..._typing import Array, Figure, Seed
from ...errors import check_count
from ...inference.rows import Rows
from ...inference.uncertainty.bootstrap import MAX_REPLICATES, generator
from ...inference.uncertainty.methods import critical
from ...inference.uncertainty.workers import check_jobs
from ...results.base import Results
from ...results.probability_plots import Part
from ...results.records import TestResult
from ...series.acer_rates import Pool
from .fit import ACERFit


class ACERDiagnostics(Results):
    """Residuals, simulation, the test of fit and the plots of rates."""

    _fit: ACERFit
    _subject = " of block extremes"

    @property
    def _full_blocks(self) -> Array:
        """The blocks with at least half the usual data; a scrap of a year is of one season."""
        sizes = self._fit.layout.survey.present
        return (sizes >= np.median(sizes[sizes > 0]) / 2) & (self._fit.layout.survey.kept > 0)

    @property
    def block_extremes(self) -> pd.DataFrame:
        """The extreme of each series in each block that has at least half the usual data."""
        layout = self._fit.layout
        extremes = layout.survey.highest * layout.record.signs
        return pd.DataFrame(extremes, layout.block_labels, layout.names)[self._full_blocks]

    def _residuals(self) -> Array:
        found, full = self._fit.layout.survey, self._full_blocks
        rates = [m.rate_anywhere(found.highest[full, j]) for j, m in enumerate(self._fit.tails)]
        return np.column_stack(rates) * found.kept[full, None]

    @property
    def resid(self) -> Any:
        """The events that each block is expected to have beyond its own extreme.

        They are unit exponential under the model, and small for extreme values.
        """
        extremes = self.block_extremes
        table = pd.DataFrame(self._residuals(), extremes.index, extremes.columns)
        return table if table.shape[1] > 1 else table.iloc[:, 0].rename("resid")

    def gof(
        self, nboot: int = 199, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> TestResult:
        """Test whether the rates stray further from the fitted tail than their noise allows.

        The statistic is the weighted sum of squares over its expectation, which allows for the
        estimation and for the correlation between levels. For two series it is that of the worse
        tail, with its p-value doubled. That comes from an F distribution and not from refits, so
        it is the same for any of the arguments, which are those of the other models.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.ACER(evm.datasets.load("wind")["DUB"]).fit().gof().pvalue > 0.05
        True
        """
        check_count("nboot", nboot, 2, MAX_REPLICATES)
        check_jobs(n_jobs)
        generator(rng)
        statistic, _, pvalue = min((m.lack_of_fit() for m in self._fit.tails), key=lambda t: t[2])
        return TestResult(statistic, min(pvalue * len(self._fit.tails), 1.0))

    def _exponentials(self, size: int, rng: np.random.Generator) -> Array:
        return rng.standard_exponential((size, 1))

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        return replace(super()._rows(newdata), index=self.block_extremes.index)

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        trials = np.tile(self._fit.layout.survey.kept[self._full_blocks], nsim)
        pairs = zip(self._fit.tails, self._exponentials(len(trials), rng).T / trials, strict=True)
        return np.column_stack([m.curves.sign * m.level_anywhere(rates) for m, rates in pairs])

    def _parts(self) -> dict[str, Part]:
        pairs = zip(
            self.model.data.names, -np.log(np.maximum(self._residuals().T, 1e-300)), strict=True
        )
        return {name: Part(x, stats.gumbel_r, name, "margins") for name, x in pairs}

    def plot_cascade(self, response: Any = 0, ax: Any = None) -> Figure:
        """Draw one series' empirical rates for the fitted order, its neighbours and those cited.

        ``response`` is the name or position of a series, here and in the other plots.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_cascade()
        """
        j = self.model.data.position(response)
        margin = self._fit.tails[j]
        curves = margin.curves
        joint = self._fit.joint.cascade.cited if self._fit.joint else ()
        cited = {margin.k, *margin.cascade.cited, *joint}
        near = [k for k in curves.orders if k == 1 or margin.k / 8 <= k <= 8 * margin.k]
        shown = [k for k in curves.orders if k in {*self._fit.orders, *cited, *near}]
        blocks = (curves.counts.take(block) for block in np.flatnonzero(margin.occupied))
        rates = Pool(blocks, margin.conditional).estimate(0, "normal", 0.05)[0]
        by_order = {k: rates[curves.orders.index(k)] for k in shown}
        return plots.acer.plot_cascade(
            curves.sign * curves.levels, by_order, self._fit.layout.labels(j), ax, cited
        )

    def plot_tail(self, response: Any = 0, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw the fitted rate in its band, over the empirical rates and their intervals.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.ACER(evm.datasets.load("wind")["DUB"]).fit().plot_tail()
        """
        j = self.model.data.position(response)
        margin = self._fit.tails[j]
        sign, grid = margin.curves.sign, margin.curves.levels
        end = margin.tail.level(margin.coef, np.log([0.02 / self._fit.blocks.windows.sum()]))[0, 0]
        levels = np.linspace(
            margin.marker,
            np.clip(end, grid[-1], grid[-1] + 5 * (margin.levels[-1] - margin.marker)),
            100,
        )
        fitted = self._uncertainty(alpha, "envelope", {}).band(self._fit.rate(j, levels))
        first = min(grid[margin.level_with(0.99 * margin.events.max())], margin.marker)
        columns = np.unique(np.searchsorted(grid, np.linspace(first, grid[-1], 45)))
        rate, error, _ = (x[0] for x in margin.empirical(self._fit.blocks.once, columns))
        half = critical(alpha, self._fit.blocks.freedom) * error
        return plots.acer.plot_tail(
            np.vstack([sign * grid[columns], rate, rate - half, rate + half]),
            np.vstack([sign * levels, fitted]),
            margin.k,
            alpha,
            self._fit.layout.labels(j),
            ax,
        )
