"""The estimates of a max-linear fit, its faults and its bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...dependence.base import MEASURES, PAIR_MEASURES
from ...dependence.factors.inverted import InvertedMaxLinear, MaxLinearMixture
from ...dependence.factors.max_linear import MaxLinear
from ...errors import listing
from ...inference.uncertainty import Quantity
from ...resampling.replicates import Resampler, one_by_one
from ...resampling.schemes import of_model, of_units
from ...results.resampled import Resampled
from . import search
from .base import FactorModel
from .distance import Law, dense_ranks, table_of_ranks
from .margins import FactorMargin


class Refit(NamedTuple):
    """A resample, known by its seed, and its estimate."""

    seed: int
    point: Array


def _seeds(count: int, rng: np.random.Generator) -> list[int]:
    return rng.integers(2**63, size=count).tolist()


class MaxLinearEstimates(Resampled):
    """The coefficients of a max-linear fit, with their uncertainty."""

    model: FactorModel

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
        self._estimate = Refit(0, self._best.point)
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
        """How often each row comes."""
        return next(of_units(np.arange(self.nobs), 1, np.random.default_rng(seed)))

    def _resampled(self, seed: int) -> Array:
        return self.model._sorted.repeat(self._drawn(seed), axis=0)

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

    def _refit(self, seed: int) -> Refit | None:
        times = self._drawn(seed).astype(float)
        best = self._descend(table_of_ranks(self._ranks, self.model._distance.p, times))
        return None if best is None else Refit(seed, best.point)

    @cached_property
    def _row_resampler(self) -> Resampler[Refit]:
        return Resampler(_seeds, one_by_one(self._refit), keep=True)

    def _resampler(self, **scheme: Any) -> Resampler[Refit]:
        return self._row_resampler

    def _values(self, estimate: Refit) -> Array:
        return estimate.point

    @property
    def _draw_options(self) -> dict[str, Any]:
        return self._options

    def _parameter(self, name: str) -> Quantity:
        return super()._parameter(name).mapped(lambda band: np.clip(band, 0, 1))

    @cached_property
    def _fitted_margins(self) -> list[FactorMargin]:
        return self.model._margins(self.model._sorted)

    def cov_params(self) -> pd.DataFrame:
        """Return the bootstrap covariance of ``params``. Their sums are fixed: it is singular."""
        return super().cov_params()

    def _of_law(self, statistic: Callable[[Law], dict[str, float]], alpha: float) -> pd.DataFrame:
        def values(refit: Refit) -> list[float]:
            return list(statistic(self.model._distance.law(refit.point)).values())

        names = pd.Index(list(statistic(self.dependence)))
        return self._how(alpha, None, {}).table(self._quantity(values), names)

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

    def _misfits(self) -> tuple[float, Resampler[float]]:
        draw = partial(of_model, partial(self.model._distance.law(self._best.point).rvs, self.nobs))
        return self.distance, Resampler(draw, one_by_one(self._null_misfit))

    def _null_misfit(self, draws: Array) -> float | None:
        """The distance of a refit to a sample from the model, with the data's own ties."""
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
