"""The results of a likelihood model: simulation, refits, tests and the summary."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array, Seed
from ..errors import DataError, check_count, check_limit, warn
from ..inference.uncertainty.bootstrap import generator, replicate
from .intervals import Bootstrap, Intervals, refuse_options
from .summary import coefficient_table

__all__ = ["Bootstrap", "LikelihoodRatio", "LikelihoodResults", "TestResult", "refuse_options"]

MAX_SIMULATED = 200_000_000


class TestResult(NamedTuple):
    """A test's statistic and p-value."""

    statistic: float
    pvalue: float


class LikelihoodRatio(NamedTuple):
    """A likelihood-ratio test, in statsmodels' order."""

    statistic: float
    pvalue: float
    df: float


def anderson_darling(residuals: Array) -> float:
    """The Anderson-Darling statistic of unit exponential residuals, summed over columns."""
    total = 0.0
    for column in residuals.reshape(len(residuals), -1).T:
        x = np.clip(np.sort(column[~np.isnan(column)]), 1e-12, 30)
        weights = 2 * np.arange(len(x)) + 1
        total += -len(x) - np.mean(weights * (np.log(-np.expm1(-x)) - x[::-1]))
    return float(total)


class LikelihoodResults(Intervals):
    """The results of a likelihood model.

    A subclass defines ``_draw`` and ``_residuals``, and gets simulation, the bootstrap and the
    goodness-of-fit test.
    """

    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        """One draw for each element of the parameters, with the responses on a last axis."""
        raise NotImplementedError

    def _residuals(self) -> Array:
        """Independent unit exponentials under the model: a row for each row, in columns."""
        raise NotImplementedError

    def _refit(self, rng: np.random.Generator) -> Any:
        """The results for a sample simulated at the fitted rows; None if they did not converge."""
        model = self.model._with_endog(self._sample(rng))
        starts = model._starts(self.fixed)
        res = model._results(model._solve(model._problem(self.fixed), starts, 200, False))
        return res if res.converged else None

    def _sample(self, rng: np.random.Generator) -> Array:
        """A new ``endog``, missing where the data are."""
        sample = self._draw(self._parameters(self._rows()), rng)
        return np.where(np.isnan(self.model.data.endog), np.nan, sample)

    def _replicate(self, measure: Callable[[Any], Any], rng: np.random.Generator) -> Any:
        res = self._refit(rng)
        return None if res is None else measure(res)

    def _bootstrap_coefficients(
        self, nboot: int, rng: Seed, n_jobs: int | None, progress: bool
    ) -> Array:
        """The link-scale coefficients of each refit that converged."""
        task = partial(self._replicate, _coefficients_of)
        return np.array(replicate(task, nboot, rng, n_jobs, progress))

    def simulate(self, nsim: int = 1, rng: Seed = None, newdata: Any = None) -> pd.DataFrame:
        """Draw new samples from the fitted model.

        Parameters
        ----------
        nsim : int
            The number of samples, each with one draw for each row.
        rng : int or Generator, optional
        newdata : DataFrame or dict, optional
            Covariates. By default, the fitted rows.

        Returns
        -------
        DataFrame
            For one response, a column for each sample. For several, a column for each response,
            and the samples one below the other under the index level ``sample``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.simulate(3, rng=1).shape
        (65, 3)
        """
        self._recall_failure()
        rows, names = self._rows(newdata), self.model.data.names
        check_limit("nsim times the rows", check_count("nsim", nsim) * len(rows), MAX_SIMULATED)
        parameters = {k: np.tile(v, nsim) for k, v in self._parameters(rows).items()}
        draws = self._draw(parameters, generator(rng))
        if len(names) == 1:
            samples = pd.RangeIndex(nsim, name="sample")
            return pd.DataFrame(draws.reshape(nsim, -1).T, rows.index, samples)
        levels = [range(nsim), rows.index.to_flat_index()]
        index = pd.MultiIndex.from_product(levels, names=["sample", rows.index.name])
        return pd.DataFrame(draws, index, names)

    def gof(
        self, nboot: int = 199, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> TestResult:
        """Test the fit by the Anderson-Darling statistic of the residuals.

        The p-value comes from refits to simulated samples, so it allows for the estimation. The
        arguments are those of :meth:`bootstrap`.

        Returns
        -------
        statistic, pvalue : float
            A named tuple.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.gof(49, rng=1).pvalue > 0.05
        True
        """
        self._recall_failure()
        observed = _misfit_of(self)
        null = replicate(partial(self._replicate, _misfit_of), nboot, rng, n_jobs, progress)
        return TestResult(observed, (1 + sum(x >= observed for x in null)) / (1 + len(null)))

    def compare_lr_test(self, restricted: LikelihoodResults) -> LikelihoodRatio:
        """Test a smaller, nested model against this one by their likelihood ratio.

        With smooths the test is approximate. If the smaller model fixes one parameter at a
        bound, the null distribution is the half-and-half mixture of chi-squareds.

        Parameters
        ----------
        restricted : results
            A fit of the smaller model to the same rows.

        Returns
        -------
        statistic, pvalue, df : float
            A named tuple.

        Examples
        --------
        >>> import evmodels as evm
        >>> model = evm.GEV(evm.datasets.load("portpirie")["sealevel"])
        >>> round(model.fit().compare_lr_test(model.fit(fixed={"shape": 0})).pvalue, 2)
        0.62
        """
        self._check_comparable(restricted)
        if type(restricted.model) is not type(self.model):
            raise DataError("Fits of different models are not nested. Compare them with compare().")
        statistic, df = 2 * (self.llf - restricted.llf), self.edf - restricted.edf
        smooth = bool(self._fit.problem.penalties or restricted._fit.problem.penalties)
        if df < (-0.01 if smooth else 0.5):
            raise DataError(
                f"The restricted model has {restricted.edf:.3g} parameters and this one "
                f"{self.edf:.3g}. Call the test on the larger model."
            )
        if statistic < -0.01:
            warn("The smaller model fits better, so the two are not nested or one fit is poor.")
        # A smooth that has shrunk to a line gains nothing on next to no degrees of freedom.
        statistic, freedom = max(statistic, 0.0), max(df, 1.0)
        pvalue = special.chdtrc(freedom, statistic)
        held = {k: v for k, v in restricted.fixed.items() if k not in self.fixed}
        if statistic > 1e-9 and any(v in self._scale_of(k)[1] for k, v in held.items()):
            pvalue = (pvalue + (special.chdtrc(freedom - 1, statistic) if freedom > 1 else 0)) / 2
        return LikelihoodRatio(statistic, float(pvalue), df)

    def _check_comparable(self, other: Any) -> None:
        """Raise unless the two likelihoods are of the same data."""
        if type(other) is not type(self):
            raise DataError(f"Compare with another fit of {type(self.model).__name__}.")
        ours, theirs = (np.sort(res.model.data.endog, axis=0) for res in (self, other))
        if not np.array_equal(ours, theirs, equal_nan=True):
            raise DataError(
                f"The two fits are of different data ({self.nobs} and {other.nobs} rows). Fit "
                "both to the same rows, dropping first any with a missing covariate."
            )
        self._recall_failure()
        other._recall_failure()

    def _facts(self) -> list[tuple[str, Any]]:
        return [
            *super()._facts(),
            ("Parameters (edf)", f"{self.edf:.4g}"),
            ("Log-likelihood", f"{self.llf:.3f}"),
            ("AIC", f"{self.aic:.2f}"),
            ("BIC", f"{self.bic:.2f}"),
        ]

    def _summary_intervals(self, alpha: float) -> pd.DataFrame:
        return self.conf_int(alpha, "wald")

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        params, intervals = self.params[self._parametric_names], self._summary_intervals(alpha)
        tables = [
            coefficient_table(params, self.bse, intervals, alpha, self._testable, list(self.fixed))
        ]
        if self._fit.problem.penalties:
            formats = {"edf": "{:.2f}", "lam": "{:.3g}", "chi2": "{:.2f}", "pvalue": "{:.3f}"}
            table = self.smooths.apply(lambda column: column.map(formats[column.name].format))
            tables.append(table.rename(columns={"pvalue": "P>chi2"}).rename_axis("Smooth terms"))
        return tables


def _coefficients_of(res: LikelihoodResults) -> Array:
    return res._coefficients


def _misfit_of(res: LikelihoodResults) -> float:
    return anderson_darling(res._residuals())
