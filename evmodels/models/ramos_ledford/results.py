"""The results of a Ramos-Ledford model, and their summary."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ... import plots
from ..._typing import Array, Figure, Seed
from ...dependence.arguments import in_batches
from ...dependence.nonparametric.tail_measures import hill_interval, read_quantiles
from ...dependence.tails.joint_tail import JointTail
from ...distributions.margins import Margin
from ...errors import (
    DataError,
    check_alpha,
    check_choice,
    check_count,
    held_warnings,
    listing,
    warn,
)
from ...estimators.estimate import Estimate
from ...estimators.maximum import Maximum
from ...inference.seeds import generator
from ...inference.uncertainty import Quantity, Uncertainty
from ...inference.uncertainty.workers import each, working
from ...resampling.replicates import Resampler
from ...results.differences import setting
from ...results.joint import JointEvents, read_pair
from ...results.levels import Levels
from ...results.likelihood import LikelihoodResults
from ...results.probability_plots import Part
from ...results.profiles import deviance_of
from ...results.records import Bootstrap, LikelihoodRatio
from ...series.exceedances import cluster_notes
from ..gpd import GPDResults, gpd_of, own_gpd
from . import diagnostics, eta, simulation
from .estimator import JointTailLikelihood, TwoStages, resampler
from .first_stage import ParetoStage
from .fitted import TwoStageLaw
from .stages import TwoStageFit


class RamosLedfordResults(JointEvents, LikelihoodResults):
    """The results of :class:`DirichletRamosLedford` and :class:`LogisticRamosLedford`.

    ``params`` holds any GPD margins, the family's shapes, ``eta``, and ``lambda``, the probability
    of the joint tail. ``llf`` is on the Fréchet scale, or with GPD margins in the data's units.
    Standard errors include the estimation of the margins. Where that adds to a parameter's
    variance, its profile is widened in the same ratio. For parameters only the bootstrap, with
    ``block``, allows for serial dependence. ``simulate`` draws from the joint tail with probability
    ``lambda``; the model says nothing of the rest, so otherwise it takes one of the observed rows
    outside it.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.DirichletRamosLedford(evm.datasets.load("wavesurge"), margins="ranks").fit()
    >>> res.exceedances, res.dependence
    (113, DirichletTail(alpha=[0.085..., 0.056...], eta=0.90...))
    """

    model: Any  # a RamosLedford, whose module imports this one
    _estimate: Estimate[JointTailLikelihood]
    _likelihood: JointTailLikelihood
    _fit: TwoStageFit
    _qq_scale = "quantile"

    @property
    def method(self) -> str:
        """The likelihood: ``"censored"`` or ``"joint_tail"``."""
        return self._likelihood.method

    @property
    def threshold(self) -> pd.Series:
        """Each response's threshold, in its own units."""
        return self._likelihood.thresholds.levels

    @property
    def exceedances(self) -> int:
        """The number of rows that pass every threshold."""
        return self._fit.likelihood.count

    @property
    def dependence(self) -> JointTail:
        """The fitted distribution of ``z / u`` on the Fréchet scale, in the joint tail."""
        return self._fit.dependence

    def hill(self, alpha: float = 0.05) -> pd.Series:
        """Return Hill's estimate of ``eta`` from the joint exceedances, which assumes no family.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``, which are not cut off at 1.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.LogisticRamosLedford(evm.datasets.load("wavesurge"), margins="ranks").fit()
        >>> res.hill().round(2).to_dict()
        {'estimate': 0.88, 'lower': 0.74, 'upper': 1.07}
        """
        estimate = self._fit.hill
        limits = hill_interval(estimate, self.exceedances, check_alpha(alpha))
        return pd.Series([estimate, *limits], ["estimate", "lower", "upper"], name="eta")

    def margin(self, response: int | str) -> GPDResults:
        """Return the fit of one response's tail, with all that the results of a GPD have.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit()
        >>> res.margin("wave").params.round(2).to_dict()
        {'scale': 1.48, 'shape': -0.18}
        """
        margin = self._fit.margins[self.model.data.position(response)]
        if not isinstance(margin, ParetoStage):
            raise DataError(
                f"With margins={self.model.margins!r} no tail is fitted to {margin.name!r}. Use "
                "margins='gpd'."
            )
        with held_warnings():  # this fit has given the same warnings
            model = gpd_of(
                self.model,
                self._fit.margins.index(margin),
                margin.sign,
                margin.sign * margin.threshold,
                None,
            )
            own = model._grouped(self._record_groups)
            return GPDResults(model, Maximum().finished(own, replace(margin.fit)))

    def _row_residuals(self) -> Array:
        """The hazard of each value that passes its threshold."""
        return np.column_stack([np.where(m.above, m.observed, np.nan) for m in self._fit.margins])

    # Intervals and tests

    def _deviance(self, name: str) -> Callable[[float], float]:
        fit = self._fit
        for margin in fit.pareto:
            if name in margin.short_names:
                return deviance_of(margin.margin_fit.estimate, margin.short_names[name])
        inflation = fit.inflation(name)
        deviance = deviance_of(Estimate(fit.likelihood, fit.second, Maximum()), name)
        return lambda value: deviance(value) / inflation

    @property
    def _parameter_method(self) -> str:  # type: ignore[override]
        return "profile" if self.converged else "wald"  # the profile stays valid at a bound

    def _interval_names(self, how: Uncertainty) -> list[str]:
        return self._estimate.parametric_names

    def _parameter(self, name: str) -> Quantity:
        def refuse(draws: Any) -> Any:
            raise DataError(
                "Each refit has its own basis, so a smooth's coefficients have no bootstrap."
            )

        quantity = super()._parameter(name)
        return (
            quantity
            if name in self._estimate.parametric_names
            else replace(quantity, replicates=refuse)
        )

    def _check_comparable(self, other: Any) -> None:
        super()._check_comparable(other)
        models = self.model, other.model
        remedy = "These are different likelihoods: fit both with the same."
        for name, pair in {
            "methods": (self.method, other.method),
            "margins": [model.margins for model in models],
            "tails": [["max" if x > 0 else "min" for x in res._signs] for res in (self, other)],
        }.items():
            if found := setting(name, pair, remedy):
                raise DataError(f"The two fits {found}")
        ours, theirs = (np.sort(res._fit.likelihood.log_x, axis=0) for res in (self, other))
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=0, atol=1e-5):
            raise DataError(
                "The two fits differ in their thresholds or margins, so their joint tails are "
                "fitted to different values. Compare margins on their own, through margin(name)."
            )

    def eta_test(self) -> LikelihoodRatio:
        """Test asymptotic dependence, ``eta = 1``, against ``eta < 1`` by the likelihood ratio.

        The hypothesis is on the boundary, so the statistic is 0 or chi-squared with one degree of
        freedom, with equal chances. Where estimating the margins adds to the variance of ``eta``,
        it is divided by that ratio, as the profile is and :meth:`compare_lr_test` is not. The test
        takes the rows as independent, unless the fit has ``groups``.

        Returns
        -------
        statistic, pvalue, df : float
            A named tuple. A small p-value says that the extremes part company in the limit.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.DirichletRamosLedford(evm.datasets.load("wavesurge"), margins="ranks").fit()
        >>> round(res.eta_test().pvalue, 2)
        0.06
        """
        if "eta" not in self.fixed:
            self._recall_failure()
        return eta.test(self._fit)

    # New samples

    def bootstrap(
        self,
        nboot: int = 1000,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = True,
        block: int = 1,
    ) -> Bootstrap:
        """Resample the rows, and repeat the whole fit: quantiles, margins and joint tail.

        Parameters
        ----------
        nboot, rng, n_jobs, progress
            As for any model.
        block : int
            For serially dependent rows, the number of consecutive ones that are drawn together: a
            few times the length of a cluster of extremes. Their order is that of a time index, or
            else that of the table.

        Returns
        -------
        Bootstrap
            With ``params`` (less the coefficients of smooths), ``bse``, ``conf_int()``, ``failed``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.DirichletRamosLedford(evm.datasets.load("wavesurge"), margins="ranks").fit()
        >>> res.bootstrap(5, rng=1, block=20).params.shape
        (5, 4)
        """
        return self._bootstrap(nboot, rng, n_jobs, progress, block=block)

    def _resampler(self, block: int = 1, **scheme: Any) -> Resampler[Array]:
        return resampler(self._estimate, block).measuring(attrgetter("coefficients"))

    def _params_of(self, coefficients: Array) -> pd.DataFrame:
        return super()._params_of(coefficients)[self._estimate.parametric_names]

    def simulate_tail(self, n: int, rng: Seed = None, newdata: Any = None) -> pd.DataFrame:
        """Draw rows in which every response passes its threshold, in the data's units.

        Parameters
        ----------
        n : int
            The number of rows. They stand for ``n / lambda`` rows of the record.
        rng : int or Generator, optional
        newdata : DataFrame or dict, optional
            One row of covariates, needed if the model has any.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit()
        >>> storms = res.simulate_tail(1000, rng=1)
        >>> bool((storms > res.threshold).all(axis=None))
        True
        """
        names = self.model.data.names
        parameters = self._estimate.at(self._single_row(newdata, "A simulation"))
        source = generator(rng)

        def draw(size: int) -> Array:
            return simulation.in_units(
                self._fit, simulation.draw_tail(self._fit, size, source), parameters
            )

        values = in_batches(draw, check_count("n", n), len(names))
        return pd.DataFrame(values, columns=names, copy=False)

    # Checks

    @cached_property
    def _exponentials(self) -> dict[str, Array]:
        return diagnostics.exponentials(self._fit)

    @property
    def resid(self) -> pd.DataFrame:
        """The unit exponential residuals of the joint exceedances: ``radial`` and ``angular``.

        With more than two responses there is an angle for each, such as ``angular.NO2``.
        """
        index = self.model.data.index[self._likelihood.thresholds.joint]
        return pd.DataFrame(self._exponentials, index)

    def _parts(self) -> dict[str, Part]:
        (_, radial), *angles = self._exponentials.items()
        parts = {k: Part(np.log(np.expm1(x)), stats.logistic, k, "angular") for k, x in angles}
        return {"radial": Part(radial, stats.expon, "radial")} | parts

    def plot_angular(self, response: int | str = 1, ax: Any = None) -> Figure:
        """Draw the fitted density of a response's angle over the histogram of the observed ones.

        The angle is its Fréchet ratio ``z / u``, over that plus the least of the others.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit().plot_angular()
        """
        return diagnostics.plot_angular(self._fit, response, ax)

    def plot_survival(
        self,
        probabilities: Any = None,
        responses: Sequence[int | str] | None = None,
        ax: Any = None,
    ) -> Figure:
        """Draw fitted against empirical contours of the joint survival function.

        They are in the data's units, or with covariates on the Fréchet scale.

        Parameters
        ----------
        probabilities : array-like, optional
            From ``1 / nobs`` to ``lambda``. By default three that the data reach.
        responses : (name, name), optional
            As for :meth:`contours`.
        ax : Axes, optional

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit().plot_survival()
        """
        pair, law = read_pair(self.model.data, responses), self._law.joint(self._rows().take([0]))
        frechet = bool(self._covariates) or self.model.margins == "frechet"
        return diagnostics.plot_survival(self._fit, law, frechet, probabilities, pair, ax)

    def stability(
        self,
        quantiles: Any = None,
        name: str = "eta",
        alpha: float = 0.05,
        *,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Refit over a range of thresholds, above which a parameter should be steady.

        Parameters
        ----------
        quantiles : array-like, optional
            By default eight, up to the highest that leaves enough joint exceedances.
        name : str
            The parameter.
        alpha : float
            Its profile intervals cover ``1 - alpha``.
        n_jobs, progress
            As for :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``quantile``, ``estimate``, ``lower``, ``upper``, ``exceedances``, and the ``hill``
            estimate of ``eta``. A fit that fails has NaN and is warned of.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.LogisticRamosLedford(evm.datasets.load("wavesurge"), margins="ranks").fit()
        >>> res.stability([0.8, 0.9, 0.95])["exceedances"].tolist()
        [236, 113, 49]
        """
        check_choice("name", name, self._estimate.parametric_names)
        alpha = check_alpha(alpha)
        if quantiles is None:
            quantiles = diagnostics.usual_quantiles(self._likelihood.thresholds)

        def refit(q: float) -> dict[str, float]:
            row = {"quantile": q} | dict.fromkeys(("estimate", "lower", "upper"), np.nan)
            own = replace(self._likelihood.like(self.model.data, quantile=q), groups=self._groups)
            with held_warnings():  # the intervals show a bound, and NaN a failure
                res = type(self)(self.model, TwoStages()(own, self.fixed))
                if res.converged:
                    row |= {"estimate": res.params[name], **res.conf_int(alpha, names=name).iloc[0]}
            return row | {"exceedances": res.exceedances, "hill": res._fit.hill}

        with working(n_jobs, progress):
            levels = read_quantiles(quantiles, diagnostics.MAX_THRESHOLDS).tolist()
            table = pd.DataFrame(each(refit, levels, "thresholds"))
        if (failed := table.isna().any(axis=1)).any():
            warn(
                f"The fit or its profile failed at quantiles {listing(table['quantile'][failed])}."
            )
        return table

    def plot_stability(
        self,
        quantiles: Any = None,
        name: str = "eta",
        alpha: float = 0.05,
        ax: Any = None,
        **workers: Any,
    ) -> Figure:
        """Draw :meth:`stability`, and for ``eta`` the Hill estimate too."""
        return plots.tail.plot_stability(
            self.stability(quantiles, name, alpha, **workers), name, ax
        )

    def _panels(self) -> list[Callable[..., Any]]:
        checks = [self.plot_pp, partial(self.plot_qq, "radial"), partial(self.plot_qq, "angular")]
        return [*checks, self.plot_angular, self.plot_survival, self.plot_stability]  # type: ignore[list-item]

    # Levels and probabilities

    def _univariate(self, j: int) -> Levels:
        own, stage = self.margin(j), self._fit.margins[j]
        if self.model.run is None:
            self.model._check_peaks([j], "either")
            return own
        level, groups = stage.sign * stage.threshold, self._record_groups
        return own_gpd(self.model, j, stage.sign, level, self.fixed, groups)

    @property
    def _signs(self) -> Array:
        return self._likelihood.thresholds.signs

    @property
    def _law(self) -> TwoStageLaw:
        return TwoStageLaw(self._estimate)

    def _shown_data(self, pair: list[int]) -> Array:
        shown = [margin.above | (j in pair) for j, margin in enumerate(self._fit.margins)]
        return self.model.data.endog[np.all(shown, axis=0)]

    def plot_contours(  # type: ignore[override]
        self,
        periods: Any = (10, 100),
        event: str = "both",
        newdata: Any = None,
        responses: Sequence[int | str] | None = None,
        ax: Any = None,
        *,
        recurrence: str = "annual",
        extremal_index: float | None = None,
    ) -> Figure:
        """Draw :meth:`contours`, over the rows in which any other responses are extreme."""
        return super().plot_contours(
            periods,
            event,
            newdata,
            ax,
            responses=responses,
            recurrence=recurrence,
            extremal_index=extremal_index,
        )

    _slow_summary = True

    def _facts(self) -> list[tuple[str, Any]]:
        first, rows, *rest = super()._facts()
        kinds = [("Likelihood", self.method), ("Margins", self.model.margins)]
        return [first, *kinds, rows, ("Joint exceedances", self.exceedances), *rest]

    def _fitted_tails(self) -> list[Margin]:
        return self._law.margins(self._rows()) if self.model.margins == "gpd" else []

    def _summary_intervals(self, alpha: float) -> pd.DataFrame:
        intervals = self.conf_int(alpha, "wald")
        if self.converged:
            names = self._fit.likelihood.parameters.names
            intervals.loc[names] = self.conf_int(alpha, "profile", names)
        return intervals

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        tables = super()._tables(alpha)
        coefficients, hill = tables[0], self.hill(alpha)
        limits = list(coefficients.columns[-2:])
        both = {
            "Fitted": coefficients.loc["eta", ["coef", *limits]].tolist(),
            "Hill": [f"{x:.5g}" for x in hill],
        }
        table = pd.DataFrame.from_dict(both, orient="index", columns=["estimate", *limits])
        if self.converged:
            with contextlib.suppress(DataError):  # eta is fixed, or cannot be 1
                table["p-value of eta = 1"] = [f"{self.eta_test().pvalue:.3f}", ""]
        margins = self._fit.margins
        thresholds = {
            "tail": ["upper" if margin.sign > 0 else "lower" for margin in margins],
            "threshold": [f"{level:.6g}" for level in self.threshold],
            "exceedances": [margin.above.sum() for margin in margins],
        }
        by_response = pd.DataFrame(thresholds, pd.Index(self.model.data.names, name="Response"))
        return [*tables, table.rename_axis("eta"), by_response]

    def _remarks(self) -> list[str]:
        clusters = cluster_notes(
            self._likelihood.thresholds.joint, self.model.data.index, "joint exceedances"
        )
        notes = super()._remarks() + self.model._rounding_notes(self.threshold)
        notes += self._storm_notes(clusters)
        if self.converged:
            notes.append("The joint tail's parameters have profile likelihood intervals.")
        return notes
