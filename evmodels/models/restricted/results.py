"""The results of the restricted logistic model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ... import plots
from ..._typing import Array, Figure
from ...base.pairs import PairModel
from ...dependence.families.nadarajah import NadarajahLogistic
from ...errors import DataError, ExtrapolationWarning, held_warnings, listing, warn
from ...estimators.estimate import Estimate
from ...estimators.maximum import Maximum, search
from ...inference.engine import Start
from ...inference.rows import Rows
from ...inference.uncertainty import Profile, Uncertainty
from ...inference.uncertainty.methods import boundary_tail
from ...inference.uncertainty.profile import Joined
from ...results.likelihood import LikelihoodResults
from ...results.pairs import PairResults
from ...results.ratios import likelihood_ratio
from ...results.records import LikelihoodRatio
from . import order
from .likelihood import OrderedLikelihood

#: Midpoints in ``log x`` for integrals over a unit exponential, and their weights.
_NODES = np.exp(np.linspace(-25, 3.5, 4000))
_WEIGHTS = _NODES * np.exp(-_NODES) / np.sum(_NODES * np.exp(-_NODES))
#: The data reject tied margins below this p-value.
_REJECTED = 0.025


class RestrictedLogisticResults(PairResults):
    """The results of :class:`~evmodels.RestrictedLogistic`.

    ``llf`` is the smoothed log-likelihood, and compares only between fits with the same ``h``.
    """

    _likelihood: OrderedLikelihood

    def __init__(self, model: PairModel, estimate: Estimate[OrderedLikelihood]) -> None:
        super().__init__(model, estimate)
        if self._likelihood.tied and self.converged:
            self._check_tie()

    def _check_tie(self) -> None:
        """Warn where tying the margins to each other distorts them."""
        first, second = self.model.data.names
        doubts = []
        if self._binds:
            doubts.append(
                f"The order constraint binds: the fit lets {first} come right up to {second}, and "
                "with tied margins that forces their shape."
            )
        if self._may_cost and (cost := self._cost("ordered"))[0].pvalue < _REJECTED:
            doubts.append(cost[1])
        if doubts:
            self._caveat(
                f"{' '.join(doubts)} Levels and probabilities may be far off. Use c='ordered', "
                "which keeps the order and gives each margin its own scale and shape."
            )

    @property
    def _binds(self) -> bool:
        return self._likelihood.keeps_order and self._gaps(self._rows()).min() < 5 * order.CLOSED

    @cached_property
    def _joined(self) -> Joined:
        free = (
            self._likelihood.c != "ordered" or self._fit.problem.prior is None or not self.converged
        )
        return Joined([self._fit if free else order.released(self._fit)])

    def _uncertainty(self, alpha: float, method: str, options: dict[str, Any]) -> Uncertainty:
        how = super()._uncertainty(alpha, method, options)
        if self._likelihood.c == "ordered" and isinstance(how, Profile):
            # With so many parameters the deviance of a short record is too large, as in regression.
            how.inflation = self.nobs / max(self.nobs - self.edf, self.nobs / 2)
        return how

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        rows = super()._rows(newdata, watch)
        if newdata is not None and watch and self._likelihood.keeps_order:
            crossed = self._gaps(rows) < -0.002
            if crossed.any():
                warn(
                    f"In rows {listing(rows.index[crossed])} of newdata the trends come so close "
                    "that the order can be broken. See prob_order_broken(newdata).",
                    ExtrapolationWarning,
                )
        return rows

    def _gaps(self, rows: Rows) -> Array:
        return self._likelihood.gap(rows.etas(self._fit.coefficients)).least()

    @property
    def c(self) -> float:
        """The boundary: the least share that the less extreme variable has of ``x + y``."""
        return float(self.params["c"])

    @property
    def c_pickands(self) -> float:
        """Adam's estimate of ``c``: the least share among the residuals.

        On the true margins it is always too large. It can fall just below the fitted ``c``, since
        the smoothing lets a row lie up to about ``h`` across the edge.
        """
        return self._likelihood.least_share(self._fit.etas)

    @np.errstate(all="ignore")
    def _broken(self, rows: Rows) -> Array:
        """Integrate, over X, the chance that Y falls on the wrong side of it."""
        first, second = self._likelihood.roles
        chances = np.zeros(len(rows))
        possible = np.arange(len(rows))
        if self._likelihood.tied:
            possible = np.flatnonzero(self._gaps(rows) < 0)
        if not self._covariates and len(possible) > 1:
            return np.full(len(rows), self._broken(rows.take([0]))[0])
        for start in range(0, len(possible), 50):
            chosen = possible[start : start + 50]
            at = {k: v[:, None] for k, v in self._estimate.at(rows.take(chosen)).items()}
            levels = self._likelihood.sign * self._likelihood.margin(first, at).level(_NODES)
            y = self._likelihood.exponential(second, levels, at)
            kept = NadarajahLogistic.conditional_sf(_NODES, y, at["s"], at["c"], 1.0)
            chances[chosen] = np.maximum(1 - kept, 0.0) @ _WEIGHTS
        return chances

    def prob_order_broken(self, newdata: Any = None) -> pd.Series:
        """Return the fitted probability that the first response exceeds the second.

        At every fitted row it is zero with ``c="margins"``, and at most 2e-6 with ``c="ordered"``.
        It can be more where the trends are carried to other covariates.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Covariates. By default, the fitted rows.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> res = evm.RestrictedLogistic(rain, extreme="max", c=0).fit()
        >>> bool(0 < res.prob_order_broken().iloc[0] < 0.1)
        True
        """
        self._recall_failure()
        rows = super()._rows(newdata)
        return pd.Series(self._broken(rows), rows.index, name="prob_order_broken")

    def _held_in(self, other: OrderedLikelihood) -> dict[str, float]:
        """The fixed values, as a model with free margins and a free ``c`` takes them."""
        known = {*other.parameters.names, "shape"} - {"c"}
        return other.parameters.check({k: v for k, v in self.fixed.items() if k in known}, "fixed")

    @property
    def _may_cost(self) -> bool:
        """Whether two quick climbs of the free model, at this smoothing, leave the tie in doubt."""
        free, own = self._likelihood.variant("free"), self._fit.as_start()
        problem = free.problem(self._held_in(free))
        shared = {label.partition(".log_scale.")[2]: lam for label, lam in own.lams.items()}
        lams = {
            p.label: own.lams.get(p.label, shared.get(p.label.partition(".log_scale.")[2], 1.0))
            for p in problem.penalties
        }
        starts = self._likelihood.parameters.untied(own.etas), next(free.starts(problem.fixed)).etas
        fits = (free.solve(problem, [Start(etas, lams)], 200, True) for etas in starts)
        return any(fit.failure or fit.objective > self._fit.objective + 1 for fit in fits)

    def _cost(self, c: str) -> tuple[LikelihoodRatio, str]:
        """Test this fit against that which a user gets with another ``c``, and say the outcome."""
        other = self._likelihood.variant(c)
        try:
            with held_warnings():
                res = Estimate(other, search(other, self._held_in(other)), Maximum())
        except DataError:  # it has too many parameters for these rows
            return LikelihoodRatio(np.nan, np.nan, np.nan), ""
        if res.fit.failure:  # any point of that model bounds the cost, even one at a guard
            return LikelihoodRatio(np.nan, np.nan, res.edf - self.edf), ""
        test = likelihood_ratio(res, self._estimate)
        return test, (
            f"The constraint c={self._likelihood.c!r} costs much fit: c={c!r} gains "
            f"{res.fit.llf - self.llf:.1f} in log-likelihood with {test.df:.3g} more parameters "
            f"(p = {test.pvalue:.2g})."
        )

    @cached_property
    def _free(self) -> tuple[LikelihoodRatio, str]:
        if self._likelihood.c == "free" or not self.converged:
            return LikelihoodRatio(np.nan, np.nan, 0), ""
        if self._likelihood.c != "ordered":
            return self._cost("free")
        # The two have the same parameters, and the free margins may cross at either end.
        if not self._binds:
            return LikelihoodRatio(0.0, 1.0, 0.0), ""
        (statistic, _, df), _ = self._cost("free")
        test = LikelihoodRatio(statistic, boundary_tail(statistic, 0, 2), df)
        return test, (
            f"The order costs much fit: c='free' gains {statistic / 2:.1f} in log-likelihood "
            f"(p = {test.pvalue:.2g}), by letting the two cross."
        )

    @property
    def constraint_test(self) -> LikelihoodRatio:
        """What the boundary costs: the likelihood ratio against the fit with ``c="free"``.

        The p-value is approximate, and it is NaN if that model has no maximum.
        """
        return self._free[0]

    def _nested(self, restricted: Any) -> LikelihoodResults:
        LikelihoodResults._check_comparable(self, restricted)
        if restricted.h != self.h:
            with held_warnings():  # a failure is reported by the test itself
                own, estimator = restricted._likelihood, restricted._estimate.estimator
                held = {
                    k: x for k, x in restricted.fixed.items() if (k, own.c) != ("c", "pickands")
                }
                restricted = type(self)(
                    restricted.model, estimator(replace(own, widths=self.h), held)
                )
        return super()._nested(restricted)

    @property
    def path(self) -> pd.DataFrame:
        """The entries of ``params``, less the coefficients of smooths, at each iteration."""
        coefficients = np.array([self._fit.problem.coefficients(b) for b in self._fit.path])
        path = self._estimate.params_of(coefficients)
        return path[self._estimate.parametric_names].rename_axis("iteration")

    def plot_path(self, ax: Any = None) -> Figure:
        """Draw the shapes, ``s``, ``c``, and the scales over their last values, by iteration.

        Examples
        --------
        >>> import evmodels as evm
        >>> rain = evm.datasets.load("uccle")[["hour", "day"]]
        >>> figure = evm.RestrictedLogistic(rain, extreme="max").fit().plot_path()
        """
        path = self.path
        shown = [n for n in path if n in ("shape", "s", "c") or n.endswith((".scale", ".shape"))]
        curves = {n: path[n] for n in shown if not n.endswith(".scale")}
        for name in shown:
            if name not in curves:
                last = path[name].iloc[-1]
                curves[f"{name} / {last:.3g}"] = path[name] / last
        return plots.pairs.plot_path(pd.DataFrame(curves), ax)

    def _panels(self) -> list[Callable[..., Any]]:
        return [*super()._panels(), self.plot_path]

    @property
    def _slow_summary(self) -> bool:
        refits = self._likelihood.c != "free" and (self._likelihood.c != "ordered" or self._binds)
        return refits or super()._slow_summary

    def _facts(self) -> list[tuple[str, Any]]:
        facts = super()._facts()
        setting = [("Extremes", f"{self.model.extreme}ima"), ("Boundary c", self._likelihood.c)]
        return [*facts[:3], *setting, ("Pickands' c", f"{self.c_pickands:.3g}"), *facts[3:]]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if not self.converged:
            return notes
        first, second = self.model.data.names
        rows = self._rows()
        if not self._likelihood.keeps_order:
            some = np.unique(np.linspace(0, len(rows) - 1, 100).astype(int))
            notes.append(
                f"This model does not guarantee the order: {first} exceeds {second} with a fitted "
                f"probability of up to {self._broken(rows.take(some)).max():.2g}."
            )
        elif self._binds and not self._likelihood.tied:
            notes.append(
                f"The order constraint binds: the fit lets {first} come right up to {second}. "
                "Intervals do not rely on the constraint, so they hold whether or not the truth "
                "is on it."
            )
        if self._likelihood.c == "pickands":
            notes.append("Pickands' c is too large on average, and the intervals take it as given.")
        if not (self._likelihood.tied and self._caveats):
            cost, note = self._free
            if cost.pvalue < 0.05:
                notes.append(f"{note} Compare the two fits' margins before relying on these.")
            elif self._likelihood.c != "free" and np.isnan(cost.statistic):
                notes.append("The cost of the constraint is unknown: c='free' has no fit.")
        outside = ((margins := self._likelihood.exponentials(self._fit)) < 1e-80) | (margins > 600)
        if outside.any():
            notes.append(
                f"Rows {listing(rows.index[outside.any(axis=1)])} lie just beyond a fitted end "
                "point, within the smoothing h. Do not rely on that end point."
            )
        return notes
