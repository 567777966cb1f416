"""The results of a likelihood model, whose methods call functions of its estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.contrast import ContrastResults

from .._typing import Array, Figure
from ..base.grouping import DECISIVE, group_doubts, pooling_doubts
from ..base.likelihood import LikelihoodModel
from ..distributions.links import Link
from ..errors import DataError, DataWarning, held_warnings
from ..estimators import refits
from ..estimators.bayes import draws_of, mixing, plausible
from ..estimators.estimate import Estimate
from ..estimators.maximum import undersmoothed
from ..formula.labels import shared_times
from ..inference.groups import Groups
from ..inference.problem import RowFunction
from ..inference.rows import Rows
from ..inference.uncertainty import Credible, Draws, Profile, Quantity, Uncertainty
from ..inference.uncertainty.methods import standard_errors
from ..inference.uncertainty.profile import Joined
from ..inference.uncertainty.workers import WORKERS
from ..likelihood.likelihood import Likelihood
from ..resampling.replicates import Resampler
from . import profiles, ratios, wald
from .base import Results
from .differences import difference
from .posterior import prior_notes, table_of_draws
from .records import Bootstrap, LikelihoodRatio
from .summary import coefficient_table
from .trends import Trends


class LikelihoodResults(Results):
    """The results of a likelihood model: an :class:`Estimate`, and the model that it is of."""

    model: LikelihoodModel

    def __init__(self, model: LikelihoodModel, estimate: Estimate[Likelihood]) -> None:
        super().__init__(model)
        self._estimate, self._likelihood, self._fit = estimate, estimate.likelihood, estimate.fit
        for message, kind in estimate.faults:
            if kind == "note":
                self.notes.append(message)
            elif kind == "caveat":
                self._caveat(message)
            else:
                self._flag(message, trusted=kind == "flag")
        self._diagnose()
        if not self.converged:
            return
        if (groups := self._groups) is not None:
            for doubt in group_doubts(groups.name, groups.count, self._fit.leverage > DECISIVE):
                self._caveat(doubt)
        smooths = (x for design in self._likelihood.parameters.designs for _, x in design.smooths)
        pooling = [] if groups else self._pooling_doubts()
        for doubt in [*pooling, *{smooth.doubt for smooth in smooths} - {""}]:
            self._caveat(doubt, DataWarning)

    def _diagnose(self) -> None:
        """Say what the record has against the fit, beyond the estimate's own faults."""

    def _pooling_doubts(self) -> list[str]:
        times = list(shared_times(self.model.record, self._fitted))
        return pooling_doubts(times, self._row_residuals()) if times else []

    @property
    def _fitted(self) -> Array | slice:
        """Which rows of the record were fitted."""
        return slice(None)

    def _row_residuals(self) -> Array:
        return self._estimate.residuals()

    @property
    def _groups(self) -> Groups | None:
        return self._likelihood.groups

    @property
    def _freedom(self) -> float:
        return self._fit.freedom

    # Estimates

    @property
    def params(self) -> pd.Series:
        """The estimates: on the natural scale for a parameter that has no covariates."""
        return self._estimate.params

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of ``params``, which is zero for a fixed parameter."""
        names, slopes = self._estimate.labels, self._estimate.reported[2]
        return pd.DataFrame(slopes @ self._fit.cov @ slopes.T, names, names.view())

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        errors = standard_errors(self._estimate.reported[2].T, self._fit.cov)
        return pd.Series(errors, self._estimate.labels, copy=False)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error; NaN for a fixed parameter."""
        return self.params / self.bse.where(self.bse > 0)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of z tests against zero; with groups, of t tests."""
        z, freedom = -self.tvalues.abs(), self._fit.freedom
        return 2 * (special.ndtr(z) if freedom == np.inf else special.stdtr(freedom, z))

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held."""
        return self._estimate.fixed

    @property
    def llf(self) -> float:
        """The log-likelihood, without penalties."""
        return float(self._fit.llf)

    @property
    def edf(self) -> float:
        """The number of free parameters, each smooth counted by its effective number."""
        return self._estimate.edf

    @property
    def aic(self) -> float:
        """Akaike's information criterion, with ``edf`` parameters."""
        return 2 * self.edf - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with ``edf`` parameters."""
        return float(np.log(self.model.data.nobs)) * self.edf - 2 * self.llf

    @property
    def smooths(self) -> pd.DataFrame:
        """A row for each smooth: ``edf``, ``lam``, and a Wald test that it is flat.

        Where ``lam`` is chosen from the data, the p-value allows for that choice.
        """
        return wald.smooths(self._estimate)

    def t_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses one by one, as statsmodels does.

        Parameters
        ----------
        r_matrix : str, array or (array, array)
            Such as ``"loc.year = 0"``, or a matrix with a column for each of ``params``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> bool(res.t_test("loc.year = 0").pvalue < 0.001)
        True
        """
        return wald.t_test(self._estimate, r_matrix)

    def wald_test(self, r_matrix: Any, scalar: bool = True) -> ContrastResults:
        """Test linear hypotheses jointly, as statsmodels does: by chi-squared, or with groups F.

        Parameters
        ----------
        r_matrix : str, array or (array, array)
            As for :meth:`t_test`.
        scalar : bool
            If False, the statistic is a 1 by 1 array.

        Examples
        --------
        >>> import evmodels as evm
        >>> levels = evm.datasets.load("fremantle")
        >>> res = evm.GEV.from_formula("sealevel ~ year + soi", levels).fit()
        >>> bool(res.wald_test("loc.year = 0, loc.soi = 0").pvalue < 0.001)
        True
        """
        return wald.wald_test(self._estimate, r_matrix, scalar)

    # The posterior

    @property
    def draws(self) -> pd.DataFrame:
        """The draws of a Bayesian fit, by ``chain`` and ``draw``; ArviZ takes ``to_xarray()``."""
        return draws_of(self._estimate)

    @cached_property
    def _mixing(self) -> pd.DataFrame:
        return mixing(self.draws.drop(columns=list(self.fixed)))

    @property
    def ess(self) -> pd.Series:
        """For a Bayesian fit, how many independent draws each parameter's are worth."""
        return self._mixing["ess"].copy()

    @property
    def rhat(self) -> pd.Series:
        """For a Bayesian fit, the split R-hat, which is near 1 if the chains agree."""
        return self._mixing["rhat"].copy()

    @cached_property
    def _weighted_draws(self) -> tuple[Array, Array]:
        fits = [*self._joined.fits, *(x.fit for x in self._estimate.companions)]
        return plausible(self._estimate, Joined(fits))

    def _plausible(self) -> tuple[Array, Array]:
        return self._weighted_draws

    # Rows and trends

    @property
    def _covariates(self) -> list[str]:
        return self.model._covariates

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        if newdata is None:
            return replace(self._likelihood.rows, index=self.model.data.index)
        return Rows.of(self._likelihood.parameters.designs, self.model.data, newdata, watch)

    def _one_row(self) -> Rows:
        return Rows([None] * len(self._likelihood.parameters.predictors), pd.RangeIndex(1))

    def _predict(self, newdata: Any) -> pd.DataFrame:
        rows = self._rows(newdata)
        return pd.DataFrame(self._estimate.at(rows), index=rows.index)

    @property
    def _trends(self) -> Trends:
        return Trends(self._estimate, self.model.data, self._covariates, self._rows, self._natural)

    def trend(self, name: str | None = None, newdata: Any = None, alpha: float = 0.05) -> Any:
        """Return one parameter for each row, with a pointwise band.

        Parameters
        ----------
        name : str, optional
            A column of :meth:`predict`. By default, the first that has covariates.
        newdata : DataFrame or dict, optional
            Covariates. By default, the fitted rows.
        alpha : float
            The band covers ``1 - alpha``. It allows for the choice of any smoothing, so it is
            wider than ``se`` implies: that takes the smoothing as given, as ``bse`` does.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> res.trend("loc", {"year": [1980]}).round(3)
           estimate     se  lower  upper
        0     1.551  0.022  1.507  1.595
        """
        return self._trends.table(name, newdata, alpha)

    def plot_trend(
        self, name: str | None = None, x: str | None = None, alpha: float = 0.05, ax: Any = None
    ) -> Figure:
        """Plot a parameter against a covariate, with its pointwise band.

        Other covariates are held at their medians. A location is drawn over the data, which are
        moved to those medians too.

        Parameters
        ----------
        name : str, optional
            A column of :meth:`predict`. By default, every location if one has covariates, and
            else the first parameter that has.
        x : str, optional
            The covariate. By default, the parameter's first.
        alpha : float
        ax : Axes, optional

        Returns
        -------
        Figure

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ s(year)", evm.datasets.load("fremantle")).fit()
        >>> figure = res.plot_trend()
        """
        return self._trends.plot(name, x, alpha, ax)

    def plot_surface(
        self, name: str | None = None, x: str | None = None, y: str | None = None, ax: Any = None
    ) -> Figure:
        """Map a parameter over two covariates, beside its standard error.

        Other covariates are held at their medians. The map ends where the data do, and marks them.

        Parameters
        ----------
        name : str, optional
            A column of :meth:`predict`. By default, the first that has covariates.
        x, y : str, optional
            Numeric covariates. By default, those of the first smooth of two.
        ax : Axes or two of them, optional

        Examples
        --------
        >>> import evmodels as evm
        >>> sea = evm.datasets.load("fremantle")
        >>> res = evm.GEV.from_formula("sealevel ~ s(year, soi, tensor=True)", sea).fit()
        >>> figure = res.plot_surface("loc")
        """
        return self._trends.plot_surface(name, x, y, ax)

    # Intervals and new samples

    def _or(self, method: str | None, default: str) -> str:
        return super()._or(method, default if self._fit.posterior is None else "posterior")

    def _uncertainty(self, alpha: float, method: str, options: dict[str, Any]) -> Uncertainty:
        if self._fit.posterior is None:
            return super()._uncertainty(alpha, method, options)
        if method != "posterior" or options.keys() - WORKERS:
            raise DataError(
                "The intervals of a Bayesian fit come from its draws. Leave out method and its "
                "options, or fit with method='mle'."
            )
        return Credible(alpha, len(self._fit.posterior.coefficients))

    def _resampler(self, **scheme: Any) -> Resampler[Array]:
        return refits.bootstrap(self._estimate)

    def _bootstrap(self, *args: Any, **scheme: Any) -> Bootstrap:
        self._need_maximum("A bootstrap")
        return super()._bootstrap(*args, **scheme)

    def _resample(self, **options: Any) -> Array:
        """For a posterior, its draws."""
        posterior = self._fit.posterior
        return super()._resample(**options) if posterior is None else posterior.coefficients

    def _params_of(self, coefficients: Array) -> pd.DataFrame:
        return self._estimate.params_of(coefficients)

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        return self._likelihood.draw(self._estimate.repeated(rows, nsim, rng), rng)

    def _misfits(self) -> tuple[float, Resampler[float]]:
        return refits.misfit(self._estimate), refits.null_misfits(self._estimate)

    def _need_maximum(self, what: str) -> None:
        if self._fit.posterior is not None:
            raise DataError(f"{what} is for likelihood fits. Use .draws, or fit with method='mle'.")

    @property
    def _joined(self) -> Joined:
        """The likelihood along which profiles run."""
        return Joined([self._fit])

    def _quantity(self, function: RowFunction, rows: Rows, link: Link, name: str) -> Quantity:
        """A function of the linear predictors at each row."""
        return rows.quantity(function, self._joined, self._resample, link, name)

    def _natural(self, name: str, rows: Rows) -> Quantity:
        own = self._likelihood.parameters
        return self._quantity(lambda eta, _: own.at(eta)[name], rows, own.scale_of(name)[0], name)

    def _need_profile(self) -> None:
        if not self.converged:
            raise DataError("A profile needs a fit that converged: see the notes in the summary.")

    def _deviance(self, name: str) -> Callable[[float], float]:
        return profiles.deviance_of(self._estimate, name)

    def _parameter(self, name: str) -> Quantity:
        def replicates(draws: Draws) -> Array:
            return self._params_of(draws.sample(self._resample))[[name]].to_numpy()

        def derived() -> Quantity:
            return self._natural(name, self._rows().take([0]))

        deviance = partial(self._deviance, name)
        return profiles.parameter(self._estimate, name, deviance, derived, replicates)

    def _interval_names(self, how: Uncertainty) -> list[str]:
        return (
            self._estimate.parametric_names if isinstance(how, Profile) else list(self.params.index)
        )

    def _undersmoothed(self) -> Self:
        with held_warnings():  # only its limits are used, and they warn for themselves
            found = undersmoothed(self._estimate) if self.converged else self._estimate
            return self if found is self._estimate else type(self)(self.model, found)

    # Comparisons and the summary

    def compare_lr_test(self, restricted: LikelihoodResults) -> LikelihoodRatio:
        """Test a smaller, nested model against this one by their likelihood ratio.

        With ``groups`` the statistic is divided by the factor by which they raise its variance.
        With smooths the p-value allows for the choice of the smoothing, so it is not that of a
        chi-squared with ``df`` degrees. If the smaller model fixes one parameter at a
        bound, the null distribution is the half-and-half mixture of chi-squareds. The p-value is
        too large where a family is a special case on the boundary of another, as the logistic is
        of the asymmetric logistic, and tends to be so for a smoothed likelihood.
        ``RestrictedLogistic`` refits the smaller model at its own ``h``.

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
        restricted = self._nested(restricted)
        if restricted._kind != self._kind:
            raise DataError("Fits of different models are not nested. Compare them with compare().")
        ratios.check_larger(self._estimate, restricted._estimate)
        return ratios.likelihood_ratio(self._estimate, restricted._estimate)

    @property
    def _kind(self) -> str:
        """What tells this model from others that are not nested with it."""
        return type(self.model).__name__

    @property
    def _kin(self) -> type:
        """What it shares with the fits whose likelihoods measure the same thing."""
        return type(self)

    def _nested(self, restricted: Any) -> LikelihoodResults:
        """The smaller fit as the test takes it, if it is a special case of this one."""
        self._check_comparable(restricted)
        return restricted

    def _check_comparable(self, other: Any) -> None:
        """Raise unless the two likelihoods are of the same data."""
        if not isinstance(other, LikelihoodResults) or other._kin != self._kin:
            kind = type(getattr(other, "model", other)).__name__
            raise DataError(
                f"The likelihoods of {type(self.model).__name__} and {kind} are not of the same "
                f"things. Compare with another fit of {type(self.model).__name__}."
            )
        self._need_maximum("A comparison")
        other._need_maximum("A comparison")
        if difference := self._difference(other):
            raise DataError(f"The two fits {difference}")
        self._recall_failure()
        other._recall_failure()

    def _difference(self, other: Any) -> str:
        """What keeps two likelihoods of one kind from being of the same data, and the remedy."""
        return difference(self.model.data, other.model.data)

    def _facts(self) -> list[tuple[str, Any]]:
        if (posterior := self._fit.posterior) is not None:
            drawn = [("Draws", len(posterior.coefficients)), ("Chains", posterior.chains)]
            return [*super()._facts(), *drawn, ("Least ESS", f"{self.ess.min():.0f}")]
        return [
            *super()._facts(),
            ("Parameters (edf)", f"{self.edf:.4g}"),
            ("Log-likelihood", f"{self.llf:.3f}"),
            ("AIC", f"{self.aic:.2f}"),
            ("BIC", f"{self.bic:.2f}"),
        ]

    def _remarks(self) -> list[str]:
        notes = super()._remarks() + prior_notes(self._estimate)
        if (groups := self._groups) is not None:
            notes.append(
                f"Errors, intervals and tests allow for dependence within the {groups.count} "
                f"groups of {groups.name!r}, by a sandwich and Student's t. AIC, BIC and the "
                "envelopes of the plots take the rows as independent."
            )
        return notes

    @property
    def _slow_summary(self) -> bool:
        return bool(self._fit.chosen)

    def _estimates(self) -> pd.DataFrame:
        return pd.DataFrame({"coef": self.params, "std err": self.bse}).loc[
            self._estimate.parametric_names
        ]

    def _summary_intervals(self, alpha: float) -> pd.DataFrame:
        return self.conf_int(alpha, "wald")

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        if self._fit.posterior is not None:
            return [table_of_draws(self.draws[self._estimate.parametric_names], self.fixed, alpha)]
        params, intervals = (
            self.params[self._estimate.parametric_names],
            self._summary_intervals(alpha),
        )
        tests = self.pvalues[self._likelihood.parameters.testable]
        tables = [coefficient_table(params, self.bse, intervals, alpha, tests, list(self.fixed))]
        if self._fit.problem.penalties:
            formats = {"edf": "{:.2f}", "lam": "{:.3g}", "chi2": "{:.2f}", "pvalue": "{:.3f}"}
            table = self.smooths.apply(lambda column: column.map(formats[column.name].format))
            tables.append(table.rename(columns={"pvalue": "P>chi2"}).rename_axis("Smooth terms"))
        return tables
