"""The estimates of a max-linear fit, its faults and its bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...dependence.base import MEASURES, PAIR_MEASURES
from ...dependence.factors.inverted import InvertedMaxLinear, MaxLinearMixture
from ...dependence.factors.max_linear import MaxLinear
from ...distributions.links import IDENTITY, Link
from ...errors import listing
from ...inference.uncertainty import Quantity
from ...inference.uncertainty.bootstrap import replicate
from ...results.base import Results
from . import search
from .base import FactorModel
from .distance import Law, dense_ranks, table_of_ranks
from .margin_fit import MarginFit


class Refit(NamedTuple):
    """A resample, known by its seed, and its estimate."""

    seed: int
    point: Array


class MaxLinearEstimates(Results):
    """The coefficients of a max-linear fit, with their uncertainty."""

    model: FactorModel
    _parameter_method, _convention = "bootstrap", "weibull"

    def __init__(
        self, model: FactorModel, table: Array, found: list[search.Minimum], options: dict[str, Any]
    ) -> None:
        super().__init__(model)
        self.notes += model._doubts
        self._table, self._best, self._options = table, found[0], options
        self._size = self.nobs * (1 - model.quantile)
        self._starts = search.rivals(found, self._size)
        self._kinds = ["transformed", "inverted"] if model.kind == "mixture" else ["factor"]
        self._columns = [
            [f"{part}{k + 1}" for k in range(size)]
            for part, size in zip(self._kinds, model.factors, strict=True)
        ]
        self._kept: list[Refit] | None = None
        self._diagnose(found)

    def _diagnose(self, found: list[search.Minimum]) -> None:
        if not search.confirmed(found):
            self._flag(
                f"Fewer than three of {len(found)} starts converged to the least distance, so a "
                "better fit may exist. Raise nstarts or maxiter, or use fewer factors."
            )
        if self._poor_fit:
            self._flag(self._poor_fit, trusted=True)
        params, mixture = self.params, self.model.kind == "mixture"
        idle = {0.0: 0, 1.0: 1}.get(params["weight"]) if mixture else None
        if idle is not None:
            self._flag(
                f"weight is at its bound of {idle}, so the {self._kinds[idle]} coefficients mean "
                f"nothing. Use kind={self._kinds[1 - idle]!r}.",
                trusted=True,
            )
        for part in search.surplus(self.model._distance, self._table, self._best):
            if part != idle:
                where = f" in the {self._kinds[part]} part" if mixture else ""
                self._flag(
                    f"Fewer factors{where} fit as well, so the data do not determine the single "
                    "coefficients. Measures and probabilities are unaffected.",
                    trusted=True,
                )
        zero = [name for name, value in params.items() if value == 0 and name != "weight"]
        if zero:
            self._flag(
                f"At the bound of 0: {listing(zero)}. Such a factor drives one variable alone, "
                "and intervals near a bound are only a guide.",
                trusted=True,
            )

    @property
    def params(self) -> pd.Series:
        """The coefficients, as in ``wave.factor1``, and a mixture's ``weight``.

        The factors are in order, from the one that leans most to the first variable.
        """
        variables = self.model.data.names
        names = [f"{v}.{c}" for columns in self._columns for v in variables for c in columns]
        names += ["weight"] * (self.model.kind == "mixture")
        return pd.Series(self._best.point, names, copy=True)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients with a row for each variable and a column for each factor."""
        parts = self.model._distance.split(self._best.point)
        return pd.DataFrame(np.hstack(parts), self.model.data.names, sum(self._columns, []))

    @property
    def dependence(self) -> Law:
        """The fitted ``MaxLinear``, ``InvertedMaxLinear`` or ``MaxLinearMixture``."""
        parts = [self.coefficients[columns] for columns in self._columns]
        if self.model.kind == "mixture":
            return MaxLinearMixture(parts[0], parts[1], self._best.point[-1])
        return (MaxLinear if self.model.kind == "transformed" else InvertedMaxLinear)(parts[0])

    @property
    def distance(self) -> float:
        """The root mean square misfit. Complete dependence is at 1 from independence."""
        return float(np.sqrt(self._best.value))

    @property
    def edf(self) -> int:
        """The number of free parameters of the dependence."""
        return self.model.nfree

    def __getattr__(self, name: str) -> Any:
        if name in ("llf", "aic", "bic", "pvalues", "t_test", "wald_test", "compare_lr_test"):
            raise AttributeError(
                f"A max-linear model has no likelihood, and so no {name}. Use distance, gof() "
                "and conf_int()."
            )
        return object.__getattribute__(self, name)

    # The bootstrap

    def _drawn(self, seed: int) -> Array:
        return np.random.default_rng(seed).integers(self.nobs, size=self.nobs)

    def _resampled(self, seed: int) -> Array:
        return self.model._sorted.take(self._drawn(seed), axis=0)

    @cached_property
    def _ranks(self) -> Array:
        return dense_ranks(self.model._sorted)

    @cached_property
    def _rising_ranks(self) -> Array:
        return np.sort(self._ranks)[:, ::-1]

    def _descend(self, table: Array) -> search.Minimum | None:
        tolerance = 1e-6 / self._size  # sampling moves the squared distance by about 1 / rows
        distance = self.model._distance
        found = (search.descend(distance, table, x, tolerance=tolerance) for x in self._starts)
        return min((m for m in found if m.converged), key=lambda m: m.value, default=None)

    def _refit(self, rng: np.random.Generator) -> Refit | None:
        seed = int(rng.integers(2**63))
        times = np.bincount(self._drawn(seed), minlength=self.nobs).astype(float)
        best = self._descend(table_of_ranks(self._ranks, self.model._distance.p, times))
        return None if best is None else Refit(seed, best.point)

    def _refits(self, **options: Any) -> list[Refit]:
        """The refits for a bootstrap's options; by default the fit's own, which are kept."""
        if options and options != self._options:
            return replicate(self._refit, **options)
        if self._kept is None:
            self._kept = replicate(self._refit, **self._options)
        return self._kept

    def _resample(self, nboot: int, rng: Seed, n_jobs: int | None, progress: bool) -> Array:
        refits = self._refits(nboot=nboot, rng=rng, n_jobs=n_jobs, progress=progress)
        return np.array([refit.point for refit in refits])

    @property
    def _draw_options(self) -> dict[str, Any]:
        return self._options

    def _bootstrapped(
        self, estimate: Array, draws: Callable[..., Array], link: Link = IDENTITY
    ) -> Quantity:
        """A quantity whose standard error is that of the fit's own resamples."""
        return Quantity(
            estimate,
            lambda: draws(**self._options).std(axis=0, ddof=1),
            lambda how: how.sample(draws),
            link=link,
        )

    def _parameter(self, name: str) -> Quantity:
        at = [self.params.index.get_loc(name)]
        quantity = self._bootstrapped(self._best.point[at], lambda **k: self._resample(**k)[:, at])
        quantity = replace(quantity, replicates=lambda how: how.sample(self._resample)[:, at])
        return quantity.mapped(lambda band: np.clip(band, 0, 1))

    @cached_property
    def _fitted_margins(self) -> list[MarginFit]:
        return self.model._margins(self.model._sorted)

    def cov_params(self) -> pd.DataFrame:
        """Return the bootstrap covariance of ``params``. Their sums are fixed: it is singular."""
        return self._params_of(self._resample(**self._options)).cov()

    @property
    def bse(self) -> pd.Series:
        """The bootstrap standard errors."""
        return self._params_of(self._resample(**self._options)).std()

    def _of_law(self, statistic: Callable[[Law], dict[str, float]], alpha: float) -> pd.DataFrame:
        def draws(**options: Any) -> Array:
            laws = map(self.model._distance.law, self._resample(**options))
            return np.array([list(statistic(law).values()) for law in laws])

        estimate = pd.Series(statistic(self.dependence))
        how = self._uncertainty(alpha, "bootstrap", {})
        return how.table(self._bootstrapped(estimate.to_numpy(), draws), estimate.index)

    def measures(self, alpha: float = 0.05, quantiles: Any = (0.9, 0.99)) -> pd.DataFrame:
        """Return the fitted dependence measures: ``estimate``, ``lower`` and ``upper``.

        Parameters
        ----------
        alpha : float
            The intervals cover ``1 - alpha``.
        quantiles : array_like
            The finite levels at which to give ``chi`` besides its limit.
        """
        self._recall_failure()
        return self._of_law(partial(law_measures, quantiles=quantiles), alpha)

    # Goodness of fit

    @cached_property
    def _poor_fit(self) -> str:
        """A warning if the model is further from the data than all of 99 resamples are."""
        weights, rng = self.model._distance.weights, np.random.default_rng(self._options["rng"])
        size = min(self.nobs, 10_000)  # the noise of a larger sample follows by the root-n law
        rows = (self.model._sorted[rng.integers(self.nobs, size=size)] for _ in range(99))
        worst = max(np.sum(weights * (self.model._table(x) - self._table) ** 2) for x in rows)
        noise = np.sqrt(worst * size / self.nobs)
        if self.distance <= noise:
            return ""
        return (
            f"The model does not fit: its distance is {self.distance:.3g}, and sampling explains "
            f"about {noise:.3g} at most. Try more factors, another kind or a higher quantile."
        )

    def _misfit(self) -> float:
        return self.distance

    def _null_misfit(self, rng: np.random.Generator) -> float | None:
        """The distance of a refit to a sample from the model, with the data's own ties."""
        draws = self.model._distance.law(self._best.point).rvs(self.nobs, rng)
        ranks = np.empty_like(self._ranks)
        np.put_along_axis(ranks, np.argsort(draws.T), self._rising_ranks, axis=1)
        best = self._descend(table_of_ranks(ranks, self.model._distance.p))
        return None if best is None else float(np.sqrt(best.value))


def law_measures(law: Law, quantiles: Any) -> dict[str, float]:
    """Return ``chi`` at the quantiles, the limits, and an extreme value law's own measures."""
    finite = np.ravel(law.chi(quantiles))
    found = {f"chi({float(q):.10g})": c for q, c in zip(np.ravel(quantiles), finite, strict=True)}
    found |= {"chi": law.chi(), "chibar": law.chibar(), "eta": law.eta()}
    names = MEASURES + PAIR_MEASURES if isinstance(law, MaxLinear) else ()
    return found | {name: getattr(law, name)() for name in names}
