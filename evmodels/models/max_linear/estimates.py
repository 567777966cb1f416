"""The estimates of a max-linear fit, its faults and its bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...base.model import Results
from ...dependence.factors.inverted import InvertedMaxLinear, MaxLinearMixture
from ...dependence.factors.max_linear import MaxLinear
from ...errors import DataError, check_between, check_choice, listing
from ...inference.uncertainty.bootstrap import replicate
from ...results.intervals import Bootstrap
from ...results.likelihood import TestResult
from . import search
from .distance import Law
from .margin import Margin


class Refit(NamedTuple):
    """A resample, known by its seed, and its estimate."""

    seed: int
    point: Array


class MaxLinearEstimates(Results):
    """The coefficients of a max-linear fit, with their uncertainty."""

    def __init__(
        self, model: Any, table: Array, found: list[search.Minimum], options: dict[str, Any]
    ) -> None:
        super().__init__(model)
        self.notes += model._doubts
        self._table, self._best, self._options = table, found[0], options
        self._rows = self.nobs * (1 - model.quantile)
        self._starts = search.rivals(found, self._rows)
        self._parts = ["transformed", "inverted"] if model.kind == "mixture" else ["factor"]
        self._columns = [
            [f"{part}{k + 1}" for k in range(size)]
            for part, size in zip(self._parts, model.factors, strict=True)
        ]
        self._diagnose(found)

    def _diagnose(self, found: list[search.Minimum]) -> None:
        if not search.confirmed(found):
            self._flag(
                f"Fewer than three of {len(found)} starts converged to the least distance, so a "
                "better fit may exist. Raise nstarts or maxiter, or use fewer factors."
            )
        if self._misfit:
            self._flag(self._misfit, trusted=True)
        params, mixture = self.params, self.model.kind == "mixture"
        idle = {0.0: 0, 1.0: 1}.get(params["weight"]) if mixture else None
        if idle is not None:
            self._flag(
                f"weight is at its bound of {idle}, so the {self._parts[idle]} coefficients mean "
                f"nothing. Use kind={self._parts[1 - idle]!r}.",
                trusted=True,
            )
        for part in search.surplus(self.model._distance, self._table, self._best):
            if part != idle:
                where = f" in the {self._parts[part]} part" if mixture else ""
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

    def predict(self, newdata: Any = None) -> pd.DataFrame:
        """Return the parameters for each row. Without covariates they are all the same."""
        index = self.model.data.index if newdata is None else self.model.data.new_rows(newdata)[1]
        return pd.DataFrame(self.params.to_dict(), index)

    # The bootstrap

    def _resample(self, seed: int) -> Array:
        return self.model._sorted[np.random.default_rng(seed).integers(self.nobs, size=self.nobs)]

    def _descend(self, table: Array) -> search.Minimum | None:
        tolerance = 1e-6 / self._rows  # sampling moves the squared distance by about 1 / rows
        distance = self.model._distance
        found = (search.descend(distance, table, x, tolerance=tolerance) for x in self._starts)
        return min((m for m in found if m.converged), key=lambda m: m.value, default=None)

    def _refit(self, rng: np.random.Generator) -> Refit | None:
        seed = int(rng.integers(2**63))
        best = self._descend(self.model._table(self._resample(seed)))
        return None if best is None else Refit(seed, best.point)

    @cached_property
    def _refits(self) -> list[Refit]:
        return replicate(self._refit, **self._options)

    @cached_property
    def _fitted_margins(self) -> list[Margin]:
        return self.model._margins(self.model._sorted)

    def _record(self, refits: list[Refit], nboot: int) -> Bootstrap:
        points = np.array([refit.point for refit in refits])
        return Bootstrap(
            pd.DataFrame(points, columns=self.params.index), nboot - len(refits), points
        )

    def bootstrap(
        self, nboot: int = 1000, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> Bootstrap:
        """Refit the model to resamples of the rows, which does not assume that it is right.

        The arguments and the result are those of the other models' ``bootstrap``: ``nboot`` is at
        most 100,000, and the result, with ``params``, ``bse``, ``conf_int()`` and ``failed``, does
        not depend on ``n_jobs``.
        """
        self._recall_failure()
        return self._record(replicate(self._refit, nboot, rng, n_jobs, progress), nboot)

    def cov_params(self) -> pd.DataFrame:
        """Return the bootstrap covariance of ``params``. Their sums are fixed: it is singular."""
        return self._record(self._refits, self._options["nboot"]).params.cov()

    @property
    def bse(self) -> pd.Series:
        """The bootstrap standard errors."""
        return self._record(self._refits, self._options["nboot"]).bse

    def conf_int(self, alpha: float = 0.05, method: str = "bootstrap") -> pd.DataFrame:
        """Return bootstrap percentile intervals of ``params``, in ``lower`` and ``upper``.

        Parameters
        ----------
        alpha : float
            The intervals cover ``1 - alpha``.
        method : {"bootstrap"}
            The only one without a likelihood. ``fit`` takes its options.
        """
        check_choice("method", method, ("bootstrap",))
        draws = [refit.point for refit in self._refits]
        return self._interval(self.params, draws, alpha)[["lower", "upper"]]

    def _interval(self, estimate: pd.Series, draws: Any, alpha: float) -> pd.DataFrame:
        least = int(np.ceil(2 / check_between("alpha", alpha, 0, 1))) - 1
        if self._options["nboot"] < least:
            raise DataError(
                f"alpha={alpha:g} needs more resamples. Use fit(nboot={least}) or more."
            )
        lower, upper = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull")
        return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper})

    def _of_law(self, statistic: Callable[[Law], pd.Series], alpha: float) -> pd.DataFrame:
        draws = [statistic(self.model._distance.law(refit.point)) for refit in self._refits]
        return self._interval(statistic(self.dependence), draws, alpha)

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
    def _misfit(self) -> str:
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

    def _null_distance(self, rng: np.random.Generator) -> float | None:
        draws = self.model._distance.law(self._best.point).rvs(self.nobs, rng)
        ranks = np.argsort(np.argsort(draws, axis=0), axis=0)
        with_ties = np.take_along_axis(np.sort(self.model._values, axis=0), ranks, axis=0)
        best = self._descend(self.model._table(with_ties))
        return None if best is None else float(np.sqrt(best.value))

    def gof(
        self, nboot: int = 199, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> TestResult:
        """Test the fit by its distance.

        The p-value comes from refits to samples simulated from the model and given the data's own
        ties, so it allows for the estimation. The arguments are those of :meth:`bootstrap`.

        Returns
        -------
        statistic, pvalue : float
            A named tuple.
        """
        self._recall_failure()
        null = np.array(replicate(self._null_distance, nboot, rng, n_jobs, progress))
        return TestResult(self.distance, (1 + int(np.sum(null >= self.distance))) / (1 + len(null)))


def law_measures(law: Law, quantiles: Any) -> pd.Series:
    """Return ``chi`` at the quantiles, the limits, and an extreme value law's own measures."""
    finite = np.ravel(law.chi(quantiles))
    found = {f"chi({float(q):.10g})": c for q, c in zip(np.ravel(quantiles), finite, strict=True)}
    found |= {"chi": law.chi(), "chibar": law.chibar(), "eta": law.eta()}
    return pd.Series(found | (law.measures().to_dict() if isinstance(law, MaxLinear) else {}))
