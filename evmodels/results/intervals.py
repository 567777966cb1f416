"""Wald, profile and bootstrap intervals for a likelihood fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from .._typing import Array, Seed
from ..autodiff import variables
from ..errors import DataError, KeywordError, check_between, check_choice, suggest, warn
from ..inference.engine import Fit, Start
from ..inference.predictors import IDENTITY
from ..inference.uncertainty import profile
from ..inference.uncertainty.deviance import ProfileFailure, interval
from .estimates import Quantity, Rows
from .trends import Trends


@dataclass(frozen=True)
class Bootstrap:
    """The refits of a bootstrap.

    Attributes
    ----------
    params : DataFrame
        A row for each refit that converged.
    failed : int
        How many did not, and were left out.
    """

    params: pd.DataFrame
    failed: int
    coefficients: Array

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each parameter."""
        return self.params.std()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return percentile intervals, in the columns ``lower`` and ``upper``."""
        alpha = check_between("alpha", alpha, 0, 1)
        limits = self.params.quantile([alpha / 2, 1 - alpha / 2]).T
        return limits.set_axis(["lower", "upper"], axis=1)

    def __repr__(self) -> str:
        table = self.conf_int().assign(bse=self.bse)[["bse", "lower", "upper"]]
        return f"{len(self.params)} bootstrap refits ({self.failed} more failed)\n{table}"


class Intervals(Trends):
    """The part of a likelihood model's results that gives intervals."""

    def _bootstrap_coefficients(
        self, nboot: int, rng: Seed, n_jobs: int | None, progress: bool
    ) -> Array:
        raise NotImplementedError

    def bootstrap(
        self, nboot: int = 1000, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> Bootstrap:
        """Refit the model to samples simulated from it, choosing the smoothing anew each time.

        Parameters
        ----------
        nboot : int
            The number of samples, at most 100,000.
        rng : int or Generator, optional
        n_jobs : int, optional
            joblib's number of workers. The result does not depend on it.
        progress : bool
            Show a progress bar when the work is long.

        Returns
        -------
        Bootstrap
            With ``params``, ``bse``, ``conf_int()`` and ``failed``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.bootstrap(50, rng=1).params.shape
        (50, 3)
        """
        self._recall_failure()
        coefficients = self._bootstrap_coefficients(nboot, rng, n_jobs, progress)
        params = pd.DataFrame(self._report(list(coefficients.T)))
        return Bootstrap(params, nboot - len(params), coefficients)

    def _wald_interval(self, name: str, estimate: float, error: float, alpha: float) -> Any:
        link, bounds = self._scale_of(name)
        if error == 0:
            return estimate, estimate
        eta, error = self._linked(link, estimate, error)
        with np.errstate(all="ignore"):
            limits = link.inverse(eta + special.ndtri([alpha / 2, 1 - alpha / 2]) * error)
        return np.clip(limits, *bounds)

    def _deviance(self, name: str) -> Callable[[float], float]:
        """Twice the drop in the penalised log-likelihood, as ``name`` is held at a value."""
        solved: dict[float, Fit] = {self.params[name]: self._fit}

        def deviance(value: float) -> float:
            problem = self.model._problem(self.fixed | {name: value})
            nearest = solved[min(solved, key=lambda other: abs(other - value))].as_start()
            fit = self.model._solve(problem, [nearest], 200, True)
            if fit.failure:
                starts = (Start(s.etas, nearest.lams) for s in self.model._starts(problem.fixed))
                fit = self.model._solve(problem, starts, 200, True)
            if fit.failure:
                raise ProfileFailure
            if (
                fit.objective
                > self._fit.objective + 0.01
                >= max(f.objective for f in solved.values())
            ):
                warn(
                    f"With {name} at {value:.4g} the likelihood is higher than at the estimate, "
                    "so it has several maxima. The interval spans them."
                )
            solved[value] = fit
            return 2 * (self._fit.objective - fit.objective)

        return deviance

    def _profile_interval(self, name: str, estimate: float, error: float, alpha: float) -> Any:
        if error == 0:
            return estimate, estimate
        if name not in self.model.param_names:
            return self._profile_limits(lambda p: p[name], self._rows().take([0]), alpha)
        link, (low, high) = self._scale_of(name)
        eta, error = self._linked(link, estimate, error)
        deviance = self._deviance(name)

        def natural(x: float) -> float:
            with np.errstate(all="ignore"):
                return float(np.clip(link.inverse(x), low, high))

        limits = interval(
            lambda x: deviance(natural(x)),
            eta,
            error if link is IDENTITY else min(error, 1.0),
            alpha,
            (
                link.forward(low) if low > -np.inf else low,
                link.forward(high) if high < np.inf else high,
            ),
            name,
        )
        return [natural(limit) for limit in limits]

    def _profile_limits(self, quantity: Quantity, row: Rows, alpha: float) -> list[float]:
        """The profile-likelihood limits of a function of the parameters at one row."""
        self._need_maximum()
        blocks = self._fit.problem.blocks
        maps = [np.ones(1) if x is None else x[0] for x in row.matrices]
        base = np.array([x @ block.base for x, block in zip(maps, blocks, strict=True)])
        slopes = linalg.block_diag(*maps) @ self._transform

        def function(beta: Array) -> tuple[float, Array, Array]:
            out = quantity(self.model._natural(variables(*(base + slopes @ beta))))
            grad, hess = (d.reshape(d.shape[: i + 1]) for i, d in enumerate(out.dense(len(base))))
            return out.value.item(), grad @ slopes, slopes.T @ hess @ slopes

        joined = profile.Joined([self._fit])
        limits = [profile.limit(joined, function, alpha, side) for side in (-1, 1)]
        if not np.isfinite(limits).all():
            warn("The profile likelihood gives no finite limit on one side. Try the bootstrap.")
        return limits

    def _need_maximum(self) -> None:
        if not self.converged:
            raise DataError("A profile needs a fit that converged: see the notes in the summary.")

    def conf_int(
        self, alpha: float = 0.05, method: str = "wald", names: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            The intervals cover ``1 - alpha``.
        method : {"wald", "profile", "bootstrap"}
            A Wald interval (also called ``"delta"``) is symmetric on the link scale, such as the
            log of a scale, and stays within the parameter's range. A profile holds the smoothing
            fixed and leaves out the coefficients of smooths.
        names : str or list of str, optional
            The parameters wanted. By default, all.
        **options
            For the bootstrap, the arguments of :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.conf_int(method="profile", names="shape").round(3)
               lower  upper
        shape -0.218   0.17
        """
        alpha = check_between("alpha", alpha, 0, 1)
        check_choice("method", method, ("wald", "delta", "profile", "bootstrap"))
        params, bse = self.params, self.bse
        if names is None:
            names = self._parametric_names if method == "profile" else params.index
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in params:
                raise DataError(f"There is no parameter {name!r}. {suggest(name, params.index)}")
        if method == "bootstrap":
            return self.bootstrap(**options).conf_int(alpha).loc[names]
        refuse_options(options, method)
        if method == "profile":
            self._need_maximum()
        find = self._profile_interval if method == "profile" else self._wald_interval
        limits = [find(name, params[name], bse[name], alpha) for name in names]
        return pd.DataFrame(limits, names, ["lower", "upper"], dtype=float)


def refuse_options(options: dict[str, Any], method: str) -> None:
    """Refuse the bootstrap's options when another method was chosen."""
    if options:
        raise KeywordError(
            f"method={method!r} has no keyword {next(iter(options))!r}. nboot, rng, n_jobs and "
            "progress go with method='bootstrap'."
        )
