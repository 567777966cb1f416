"""The results of the restricted logistic model."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ... import plots
from ..._typing import Array, Figure, Number
from ...dependence.families.nadarajah import NadarajahLogistic
from ...errors import ExtrapolationWarning, listing, warn
from ...inference import box_likelihood
from ...inference.engine import Fit, Start
from ...inference.rows import Rows
from ...results.likelihood import LikelihoodResults
from ...results.pairs import PairResults
from ...results.records import LikelihoodRatio
from .likelihood import OrderedLikelihood

#: Midpoints in ``log x`` for integrals over a unit exponential, and their weights.
_NODES = np.exp(np.linspace(-25, 3.5, 4000))
_WEIGHTS = _NODES * np.exp(-_NODES) / np.sum(_NODES * np.exp(-_NODES))


class RestrictedLogisticResults(PairResults):
    """The results of :class:`~evmodels.RestrictedLogistic`.

    ``llf`` is the smoothed log-likelihood, and compares only between fits with the same ``h``.
    """

    model: OrderedLikelihood

    def __init__(self, model: OrderedLikelihood, fit: Fit) -> None:
        if not fit.failure:
            fit.cov = box_likelihood.sandwich(fit, model._boxes)
        super().__init__(model, fit)

    def _diagnose(self) -> None:
        super()._diagnose()
        if self.converged and self._fit.rival is not None:
            other, shortfall = self._fit.rival
            there = self._report(list(other.problem.coefficients(other.beta)))
            names = [name for name in there if name in ("s", "c") or name.endswith("shape")]
            note = (
                f"There is a second maximum, {shortfall:.1f} lower in log "
                f"{'marginal ' * bool(other.problem.penalties)}likelihood, at "
                f"{listing([f'{name} = {there[name]:.2g}' for name in names])}. The standard "
                "errors do not allow for it."
            )
            if shortfall < 2:
                self._flag(note, trusted=True)
            else:
                self.notes.append(note)

    def _report(self, coefficients: list[Number]) -> dict[str, Number]:
        report = super()._report(coefficients)
        if self.model._derived:
            margins, _, _ = self.model._unpack([None, None, *coefficients[-4:]])
            entries = list(report.items())
            entries.insert(-3, (self.model._derived, np.exp(margins[1][1])))
            return dict(entries)
        return report

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        rows = super()._rows(newdata, watch)
        if newdata is not None and watch and self.model._tied:
            crossed = self.model._gap(rows.etas(self._fit.coefficients)) < -0.01 * min(self.model.h)
            if crossed.any():
                warn(
                    f"In rows {listing(rows.index[crossed])} of newdata the trends come so close "
                    "that the order can be broken. See prob_order_broken(newdata).",
                    ExtrapolationWarning,
                )
        return rows

    @property
    def c(self) -> float:
        """The boundary: the least share that the less extreme variable has of ``x + y``."""
        return float(self.params["c"])

    @property
    def c_pickands(self) -> float:
        """The paper's estimate of ``c``: the least share among the residuals.

        On the true margins it is always too large. It can fall just below the fitted ``c``, since
        the smoothing lets a row lie up to about ``h`` across the edge.
        """
        margins = self._exponentials()
        return float((margins[:, self.model._roles[1]] / margins.sum(axis=1)).min())

    @np.errstate(all="ignore")
    def _broken(self, rows: Rows) -> Array:
        """Integrate, over X, the chance that Y falls on the wrong side of it."""
        first, second = self.model._roles
        chances = np.zeros(len(rows))
        possible = np.arange(len(rows))
        if self.model._tied:
            possible = np.flatnonzero(self.model._gap(rows.etas(self._fit.coefficients)) < 0)
        if not self._covariates and len(possible) > 1:
            return np.full(len(rows), self._broken(rows.take([0]))[0])
        for start in range(0, len(possible), 50):
            chosen = possible[start : start + 50]
            at = {k: v[:, None] for k, v in self._parameters(rows.take(chosen)).items()}
            levels = self.model._sign * self.model._margin(first, at).level(_NODES)
            y = self.model._exponential(second, levels, at)
            kept = NadarajahLogistic.conditional_sf(_NODES, y, at["s"], at["c"], 1.0)
            chances[chosen] = np.maximum(1 - kept, 0.0) @ _WEIGHTS
        return chances

    def prob_order_broken(self, newdata: Any = None) -> pd.Series:
        """Return the fitted probability that the first response exceeds the second.

        With ``c="margins"`` it is zero at every fitted row, and can be positive only where the
        trends are carried to other covariates.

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

    @cached_property
    def constraint_test(self) -> LikelihoodRatio:
        """What the boundary costs: the likelihood ratio against ``c="free"``.

        The free model keeps this fit's ``h``, smoothing and fixed locations and ``s``. The p-value
        is approximate, and all is NaN if that model has no maximum.
        """
        if self.model.c == "free" or not self.converged:
            return LikelihoodRatio(np.nan, np.nan, 0)
        free, own = self.model._variant(c="free"), self._fit.as_start()
        margins, _, _ = self.model._unpack(own.etas)
        nested = [*chain(*zip(*margins, strict=True)), own.etas[-2], self.c]
        held = {k: v for k, v in self.fixed.items() if k in free.param_names and k != "c"}
        problem = free._problem(held)
        shared = {label.partition(".log_scale.")[2]: lam for label, lam in own.lams.items()}
        lams = {
            p.label: own.lams.get(p.label, shared.get(p.label.partition(".log_scale.")[2], 1.0))
            for p in problem.penalties
        }
        starts = chain([nested], (start.etas for start in islice(free._starts(held), 1)))
        fits = [free._solve(problem, [Start(etas, lams)], 200, True) for etas in starts]
        # Any point of the free model bounds the cost from below, even one at a guard.
        height = self._fit.objective + self.llf - self._fit.point[0]  # less the order's penalty
        gains = [fit.objective - height for fit in fits if not fit.failure]
        df: float = problem.count - self._fit.problem.count
        if self.model._tied:  # the second scale's own smooths count as the first's do
            df -= float((1 - self._fit.edf[self._fit.problem.blocks[2].span]).sum())
        statistic = max(2 * max(gains), 0.0) if gains else np.nan
        return LikelihoodRatio(statistic, float(special.chdtrc(df, statistic)), df)

    def _nested(self, restricted: Any) -> LikelihoodResults:
        LikelihoodResults._check_comparable(self, restricted)
        if restricted.model.h != self.h:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a failure is reported by the test itself
                restricted = restricted.model._variant(_h=self.h).fit(fixed=restricted.fixed)
        return super()._nested(restricted)

    @property
    def path(self) -> pd.DataFrame:
        """The entries of ``params``, less the coefficients of smooths, at each iteration."""
        coefficients = np.array([self._fit.problem.coefficients(b) for b in self._fit.path])
        path = pd.DataFrame(self._report(list(coefficients.T)))
        return path[self._parametric_names].rename_axis("iteration")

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

    def _facts(self) -> list[tuple[str, Any]]:
        model, facts = self.model, super()._facts()
        setting = [("Extremes", f"{model.extreme}ima"), ("Boundary c", model.c)]
        return [*facts[:3], *setting, ("Pickands' c", f"{self.c_pickands:.3g}"), *facts[3:]]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if not self.converged:
            return notes
        first, second = self.model.data.names
        rows = self._rows()
        if not self.model._tied:
            some = np.unique(np.linspace(0, len(rows) - 1, 100).astype(int))
            notes.append(
                f"This model does not guarantee the order: {first} exceeds {second} with a fitted "
                f"probability of up to {self._broken(rows.take(some)).max():.2g}."
            )
        elif self.model._gap(rows.etas(self._fit.coefficients)).min() < 1e-3 * min(self.model.h):
            notes.append(
                f"The order constraint binds: the fit lets {first} come right up to {second}, and "
                "without the constraint it would let them cross."
            )
        cost = self.constraint_test
        if cost.pvalue < 0.05:
            notes.append(
                f"The constraint c={self.model.c!r} costs much fit: c='free' gains "
                f"{cost.statistic / 2:.1f} in log-likelihood with {cost.df:.3g} more parameters "
                f"(p = {cost.pvalue:.2g}). Compare the two fits' margins before relying on these."
            )
        elif cost.df and np.isnan(cost.statistic):
            notes.append("The cost of the constraint is unknown: c='free' did not converge.")
        outside = ((margins := self._exponentials()) < 1e-80) | (margins > 600)
        if outside.any():
            notes.append(
                f"Rows {listing(rows.index[outside.any(axis=1)])} lie just beyond a fitted end "
                "point, within the smoothing h. Do not rely on that end point."
            )
        return notes
