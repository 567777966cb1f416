"""Refits of GEV, GEVM and GPD by the estimator of the fit, in batches where that is possible."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..._typing import Array, Seed
from ...base.predictors import flag_shapes
from ...errors import DataError, checks_keywords, warn
from ...inference import batch
from ...inference.uncertainty.bootstrap import generator
from ...inference.uncertainty.chunked import replicate_in_chunks
from ...results.likelihood import LikelihoodResults


class Refits(LikelihoodResults):
    """The part of the results that depends on the estimator."""

    @property
    def method(self) -> str:
        """The estimator: ``"mle"`` or ``"lmoments"``."""
        return self.model._method

    def _diagnose(self) -> None:
        super()._diagnose()
        if self.method == "mle":
            flag_shapes(self)
        elif not np.isfinite(self.llf):
            self._flag(
                "The L-moment estimates put some of the data beyond the end point of the "
                "distribution, so the fit cannot be trusted. Use method='mle'."
            )
        elif not -0.99 < (shape := self._coefficients[-1]) < 0.5:
            self._flag(
                f"shape is {shape:.2f}. L-moments are reliable only from -0.99 to 0.5, and make a "
                "heavier tail too light. Compare with method='mle'.",
                trusted=shape > 0,
            )

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if self.method == "lmoments":
            notes.append(
                "The estimates are by L-moments. The log-likelihood is evaluated at them and is "
                "not a maximum."
            )
        if self.model._penalty is not None:
            notes.append(
                f"The shape is penalised by {self.model._penalty}. Errors and intervals include "
                "the penalty; the log-likelihood does not."
            )
        return notes

    def _need_likelihood(self, what: str) -> None:
        if self.method != "mle":
            raise DataError(
                f"{what} needs a maximum of the likelihood, and this fit is by L-moments. Fit with "
                "method='mle', or use the bootstrap."
            )

    def _profile_interval(self, name: str, estimate: float, error: float, alpha: float) -> Any:
        self._need_likelihood("A profile")
        return super()._profile_interval(name, estimate, error, alpha)

    def _deviance(self, name: str) -> Any:
        deviance, penalty = super()._deviance(name), self.model._penalty
        if name != "shape" or penalty is None or penalty.mean is not None:
            return deviance
        return lambda shape: deviance(shape) if abs(shape) < 0.5 else np.inf

    def _check_comparable(self, other: Any) -> None:
        super()._check_comparable(other)
        for res in (self, other):
            res._need_likelihood("A comparison")
        if self.model._penalty is not None or other.model._penalty is not None:
            warn("A shape penalty moves a fit off the likelihood's top, so this is only a guide.")

    def _refit(self, rng: np.random.Generator) -> Any:
        if self.method == "mle":
            return super()._refit(rng)
        model = self.model._with_endog(self._sample(rng))
        return model._results(model._moment_fit(self.fixed))

    def _bootstrap_coefficients(
        self, nboot: int, rng: Seed, n_jobs: int | None, progress: bool
    ) -> Array:
        if self._fit.problem.penalties or self.model._penalty is not None:
            return super()._bootstrap_coefficients(nboot, rng, n_jobs, progress)
        task = partial(_refit_chunk, self)
        return replicate_in_chunks(task, nboot, self.nobs, rng, n_jobs, progress)

    @checks_keywords
    def _draws(
        self, nboot: int = 1000, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> Array:
        """The bootstrap's refits, in the coordinates of an outlook."""
        rng = generator(rng)
        coefficients = self._bootstrap_coefficients(nboot, rng, n_jobs, progress)
        shifts = coefficients - self._coefficients
        free = self._transform.any(axis=1)
        beta = self._fit.beta + np.linalg.solve(self._transform[free], shifts[:, free].T).T
        return self._extend_draws(beta, rng)

    def _extend_draws(self, beta: Array, rng: np.random.Generator) -> Array:
        """Append draws of whatever else the levels depend on."""
        return beta


@np.errstate(all="ignore")
def _refit_chunk(res: Refits, count: int, rng: np.random.Generator) -> Array:
    """The coefficients of the sound refits to ``count`` simulated samples."""
    model, fit = res.model, res._fit
    upper = model._quantile(rng.standard_exponential((count, res.nobs)), fit.problem.etas(fit.beta))
    if res.method == "lmoments":
        found = model._lmoments(upper, res.fixed.get("shape"))
        return found[np.isfinite(found).all(axis=1)]
    signs = np.array(
        [model._sign if p.name == "loc" else 1 for p in model.predictors for _ in p.names]
    )
    held = [j for j, name in enumerate(model.param_names) if name in res.fixed]
    fixed = {j: signs[j] * res._coefficients[j] for j in held}
    fits = batch.fit(upper, model._family, res._rows().matrices, fixed)
    return fits.coef[fits.converged] * signs
