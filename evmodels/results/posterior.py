"""What a likelihood model's results have and do when they are those of a posterior."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..base.bayes import Sampling, target_of
from ..base.likelihood import LikelihoodModel
from ..errors import DataError, checked, warn
from ..inference.engine import Fit
from ..inference.posterior import diagnose, sample, weighted_draws
from ..inference.posterior.proposal import effective
from ..inference.posterior.target import is_dependence
from ..inference.uncertainty import Credible
from ..inference.uncertainty.profile import Joined
from ..inference.uncertainty.workers import WORKERS
from .summary import number

#: Draws are poor if worth fewer than this, or than half of their number, or if R-hat is over this.
_FEWEST, _RHAT = 400, 1.05
#: A guard on a shape decides the posterior if this share of the draws is in its last twentieth.
_AT_GUARD = 0.002


@checked
class Bayesian:
    """The part of ``LikelihoodResults`` that needs draws of the parameters."""

    model: LikelihoodModel
    _fit: Fit
    fixed: Any
    _flag: Any
    _caveat: Any
    _params_of: Any
    _parametric_names: Any
    _sample: Any
    _rounded: Any
    _misfit: Any
    bse: Any

    @property
    def _companions(self) -> list[Any]:
        """The results of the model's companions."""
        return []

    @property
    def _posterior(self) -> Any:
        if self._fit.posterior is None:
            raise AttributeError("Only a fit with method='bayes' has draws.")
        return self._fit.posterior

    @property
    def draws(self) -> pd.DataFrame:
        """The draws of a Bayesian fit, by ``chain`` and ``draw``; ArviZ takes ``to_xarray()``."""
        posterior = self._posterior
        table = self._params_of(posterior.coefficients)
        table = pd.concat(
            [table, *(x.draws.reset_index(drop=True) for x in self._companions)], axis=1
        )
        levels = [range(posterior.chains), range(len(table) // posterior.chains)]
        return table.set_axis(pd.MultiIndex.from_product(levels, names=["chain", "draw"]))

    @cached_property
    def _mixing(self) -> pd.DataFrame:
        table = self.draws.drop(columns=list(self.fixed))
        sizes, rhat = diagnose(table.to_numpy().reshape(self._posterior.chains, -1, table.shape[1]))
        return pd.DataFrame({"ess": sizes, "rhat": rhat}, table.columns)

    @property
    def ess(self) -> pd.Series:
        """For a Bayesian fit, how many independent draws each parameter's are worth."""
        return self._mixing["ess"].copy()

    @property
    def rhat(self) -> pd.Series:
        """For a Bayesian fit, the split R-hat, which is near 1 if the chains agree."""
        return self._mixing["rhat"].copy()

    def _diagnose_draws(self) -> None:
        if self.model._sampling is None:  # a companion, whose draws the main fit checks
            return
        size, rhat, count = self.ess.min(), self.rhat.max(), self.model._sampling.draws
        if not (size >= min(_FEWEST, count / 2) and rhat <= _RHAT + 5 / count):
            self._flag(
                f"The chains have not mixed: the draws are worth {size:.0f} independent ones, and "
                f"R-hat reaches {rhat:.2f}. Ask for more draws, give priors to the parameters that "
                "the data hardly determine, or simplify the model.",
                trusted=size >= 100 and rhat <= 1.1,
            )
        table = self.draws
        for p in self.model.predictors:
            if p.shape and p.design.constant and p.label not in self.fixed:
                low, high = p.bounds
                if np.mean(table[p.label] > high - (high - low) / 20) > _AT_GUARD:
                    self._caveat(
                        f"The posterior of {p.label} reaches {high:g}, where its prior ends, so "
                        "the data hardly bound it. Give it a prior, such as stats.norm(0.1, 0.15)."
                    )

    def _credible(self, alpha: float, method: str, options: dict[str, Any]) -> Credible:
        if method != "posterior" or options.keys() - WORKERS:
            raise DataError(
                "The intervals of a Bayesian fit come from its draws. Leave out method and its "
                "options, or fit with method='mle'."
            )
        return Credible(alpha, len(self._posterior.coefficients))

    @cached_property
    def _flat_draws(self) -> tuple[Array, Array]:
        fits = [self._fit, *(other._fit for other in self._companions)]
        target = target_of(self.model, fits, Sampling({}, {}))
        points, weights = weighted_draws(target)
        if effective(weights) < _FEWEST:
            kept = sample(target, 4000, np.random.default_rng(0))
            points, weights = kept.reshape(4000, -1), np.full(4000, 1 / 4000)
            if diagnose(kept)[0].min() < _FEWEST:
                warn("The predictive level is rough: its draws did not mix. Simplify the model.")
        return np.hstack(target.coefficients(points)), weights

    def _plausible(self, joined: Joined) -> tuple[Array, Array]:
        """Coefficients of the fit and its companions, with the weights that the data give them."""
        if self._fit.posterior is not None:
            found = np.hstack([x._posterior.coefficients for x in (self, *self._companions)])
            return found, np.full(len(found), 1 / len(found))
        if not self.model._no_posterior and self._fit.problem.count:
            self.model._check_proper(self._fit.problem, Sampling({}, {}))
            return self._flat_draws
        if not np.isfinite(joined.cov).all():
            raise DataError("This fit has no standard errors, and so no predictive level.")
        # Student's distribution about the estimate, with the errors that the intervals have.
        rng, freedom = np.random.default_rng(0), min(self._fit.freedom, self.model.data.nobs)
        values, vectors = np.linalg.eigh(joined.cov)
        noise = rng.standard_normal((4096, len(values))) * np.sqrt(
            freedom / rng.chisquare(freedom, (4096, 1))
        )
        noise = np.vstack([noise, -noise]) @ (vectors * np.sqrt(np.maximum(values, 0))).T
        parts = [
            noise[:, at] @ f.problem.transform.T
            for f, at in zip(joined.fits, joined.spans, strict=True)
        ]
        return joined.coefficients + np.hstack(parts), np.full(len(noise), 1 / len(noise))

    def _predictive_misfit(self, rng: np.random.Generator) -> float:
        """The data's misfit, plus how far a new sample's passes theirs under one of the draws."""
        drawn, fit = rng.choice(self._posterior.coefficients), self._fit
        beta = (
            fit.beta
            + np.linalg.lstsq(fit.problem.transform, drawn - fit.coefficients, rcond=None)[0]
        )
        real: Any = copy.copy(self)
        real._fit = replace(fit, beta=beta, posterior=None)
        twin = copy.copy(real)
        twin.model = self.model._with_endog(real._rounded(real._sample(rng)))
        return self._misfit() + twin._misfit() - real._misfit()

    def _posterior_table(self, alpha: float) -> pd.DataFrame:
        table, rows = self.draws[self._parametric_names], {}
        mixing = diagnose(table.to_numpy().reshape(self._posterior.chains, -1, table.shape[1]))
        for (name, x), size, rhat in zip(table.items(), *mixing, strict=True):
            shown = [x.mean(), *np.quantile(x, [alpha / 2, 0.5, 1 - alpha / 2], method="nearest")]
            mean, *rest = (number(float(value), x.std()) for value in shown)
            rows[name] = [mean, f"{x.std():.4g}", *rest, f"{size:.0f}", f"{rhat:.3f}"]
            if name in self.fixed:
                rows[name] = [number(self.fixed[name]), "fixed", *[""] * 5]
        header = ["mean", "sd", f"[{alpha / 2:g}", "median", f"{1 - alpha / 2:g}]", "ESS", "R-hat"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=header)

    def _prior_notes(self) -> list[str]:
        if (sampling := self.model._sampling) is None:
            return []
        given = sampling.describe()
        default = "flat in locations, log scales and shapes"
        if any(map(is_dependence, self.model.predictors)):
            default += ", and broad and proper for the dependence"
        priors = (
            f"The priors are {given}. Any other is {default}."
            if given
            else f"The priors are {default}."
        )
        return [
            f"{priors} Intervals are credible ones. Levels and probabilities are posterior "
            "medians, and plots show the fit at the posterior means."
        ]
