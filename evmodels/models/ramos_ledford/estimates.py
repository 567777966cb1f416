"""The estimates of a Ramos-Ledford fit, their intervals, and the checks and tests of eta."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array
from ...dependence.nonparametric.tail_measures import hill_interval
from ...dependence.tails.joint_tail import JointTail
from ...errors import DataError, check_alpha, held_warnings
from ...inference.rows import Rows
from ...inference.uncertainty import Quantity, Uncertainty
from ...inference.uncertainty.methods import chi2_tail
from ...results.differences import setting
from ...results.likelihood import LikelihoodResults
from ...results.records import LikelihoodRatio
from ..gpd import GPDResults
from .first_stage import ParetoStage
from .likelihood import DirichletLikelihood
from .stages import TwoStageFit
from .thresholds import JointTailModel


class _Stage(LikelihoodResults):
    """One stage as results of its own, for its profiles. The whole fit has been judged."""

    def _diagnose(self) -> None:
        pass

    def _allow_for_groups(self) -> None:
        pass


class TailEstimates(LikelihoodResults):
    """The parameters of the margins and of the joint tail, with their uncertainty."""

    model: JointTailModel
    _fit: TwoStageFit

    def _diagnose(self) -> None:
        if self.model._replica:  # whose covariance is not needed
            self.converged = self._fit.sound
            return
        super()._diagnose()
        dirichlet = isinstance(self._fit.likelihood, DirichletLikelihood)
        instead = "LogisticRamosLedford" + " for each pair" * (len(self.model.data.names) > 2)
        if any(b.predictor.name == "alpha" and side == 0 for b, side in self._fit.at_bounds):
            self.notes.append(
                "An alpha at its lower bound stands for 0: the extremes differ in size as much as "
                f"the Dirichlet family allows. Compare with {instead}, which goes further."
            )
        if self.converged and self._disagrees():
            advice = "The family does not suit these data; try other thresholds."
            if dirichlet:
                advice = (
                    "The Dirichlet family cannot represent weak dependence, and then overstates "
                    f"eta and with it joint probabilities beyond the data. Use {instead}."
                )
            self._flag(
                f"eta is {self.params['eta']:.3f}, but the Hill estimate is "
                f"{self.hill()['estimate']:.3f}: they disagree. {advice}",
                trusted=True,
            )

    def _disagrees(self) -> bool:
        """Hausman's test at 5% of the fitted ``eta`` against Hill's, which needs no family.

        The variance of their difference is Hill's less that of the fit. The latter is taken at its
        least, with the other parameters known, as they in effect are at a bound.
        """
        if "eta" in self.fixed:
            return False
        second, eta = self._fit.second, self.params["eta"]
        at = second.problem.blocks[-2].span.start
        share = self.exceedances * second.point[2][at, at] ** -1 / eta**2
        variance = eta**2 / self.exceedances * np.clip(1 - share, 0.25, 1)
        gap = abs(eta - min(self.hill()["estimate"], 1.0))
        return bool(gap > special.ndtri(0.975) * np.sqrt(variance))

    @property
    def method(self) -> str:
        """The likelihood: ``"censored"`` or ``"joint_tail"``."""
        return self.model._method

    @property
    def threshold(self) -> pd.Series:
        """Each response's threshold, in its own units."""
        return self.model.threshold

    @property
    def exceedances(self) -> int:
        """The number of rows that pass every threshold."""
        return self._fit.likelihood.count

    @cached_property
    def dependence(self) -> JointTail:
        """The fitted distribution of ``z / u`` on the Fréchet scale, in the joint tail."""
        return self._fit.likelihood.distribution_at(self.params)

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
            model = margin.as_model(self.model.per_year)._grouped(self.model._groups)
            return model._results(replace(margin.fit))

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        if newdata is not None:
            return super()._rows(newdata, watch)
        data = self.model.data  # the designs themselves hold only their margin's exceedances
        designs = [predictor.design for predictor in self.model.predictors]
        matrices = [
            None if d.constant else d.at(data.covariates, data.index, False) for d in designs
        ]
        return Rows(matrices, data.index)

    def _row_residuals(self) -> Array:
        """The hazard of each value that passes its threshold."""
        return np.column_stack([np.where(m.above, m.observed, np.nan) for m in self._fit.margins])

    # Intervals

    def _deviance(self, name: str) -> Callable[[float], float]:
        fit = self._fit
        for margin in fit.pareto:
            if name in margin.short_names:
                return _Stage(margin.model, margin.fit)._deviance(margin.short_names[name])
        inflation = fit.inflation(name)
        deviance = _Stage(fit.likelihood, fit.second)._deviance(name)
        return lambda value: deviance(value) / inflation

    @property
    def _parameter_method(self) -> str:  # type: ignore[override]
        return "profile" if self.converged else "wald"  # the profile stays valid at a bound

    def _interval_names(self, how: Uncertainty) -> list[str]:
        return self._parametric_names

    def _parameter(self, name: str) -> Quantity:
        def refuse(draws: Any) -> Any:
            raise DataError(
                "Each refit has its own basis, so a smooth's coefficients have no bootstrap."
            )

        quantity = super()._parameter(name)
        return quantity if name in self._parametric_names else replace(quantity, replicates=refuse)

    # Tests

    def _check_comparable(self, other: Any) -> None:
        super()._check_comparable(other)
        models = self.model, other.model
        remedy = "These are different likelihoods: fit both with the same."
        for name, pair in {
            "methods": (self.method, other.method),
            "margins": [model.margins for model in models],
            "tails": [["max" if x > 0 else "min" for x in model._signs] for model in models],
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
        if "eta" in self.fixed:
            raise DataError("eta is fixed in this fit. Call the test on one that estimates it.")
        self._recall_failure()
        if self.params["eta"] == 1:
            return LikelihoodRatio(0.0, 1.0, 1.0)
        fit = self._fit
        null = fit.likelihood._estimate(fit.second.problem.fixed | {"eta": 1.0})
        if null.failure:
            raise DataError(
                f"The fit with eta = 1 failed: {null.failure}. Try method='joint_tail'."
            )
        statistic = max(2 * (fit.second.llf - null.llf), 0.0) / fit.inflation("eta")
        if fit.unpooled is not None:
            at = fit.problem.blocks[-2].span.start
            statistic *= fit.unpooled[at, at] / fit.cov[at, at]
        return LikelihoodRatio(statistic, chi2_tail(statistic, 1, fit.freedom) / 2, 1.0)
