"""The likelihood of ordered extremes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice, tee
from typing import Any, Self

import numpy as np
from scipy import special

from ..._typing import Array, Number
from ...dependence.families.nadarajah import NadarajahLogistic
from ...distributions import gev
from ...errors import DataError, attempt, listing
from ...formula import ModelData
from ...inference import box_likelihood, engine
from ...inference.batch.samples import Samples
from ...inference.engine import Fit, Start
from ...inference.problem import Problem
from ...likelihood.arguments import start_of
from ...likelihood.likelihood import Again, Fault
from ...likelihood.pairs import PairLikelihood
from ...likelihood.parameters import Fixed, Parameters
from . import order
from .exponent import exponent
from .parameters import OrderedMap

#: The order is held as if the boundary were at least this, which keeps its logarithm finite.
_LEAST_K = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class OrderedLikelihood(PairLikelihood):
    """The restricted logistic model's likelihood, order constraint and starts."""

    parameters: OrderedMap
    c: str | float

    @classmethod
    def of(
        cls, data: ModelData, sign: float, c: str | float, widths: Sequence[float] | None
    ) -> OrderedLikelihood:
        """Return the likelihood with a boundary ``c``."""
        return cls(
            names=data.names,
            parameters=OrderedMap.of(data, sign, c == "margins"),
            data=data,
            sign=sign,
            family=NadarajahLogistic,
            widths=widths,
            c=c,
            tries=2 if data.nobs <= 100 else 1,  # a short record can have two maxima
            warm=c == "ordered",  # with other boundaries, one search misses the higher too often
        )

    def variant(self, c: str) -> OrderedLikelihood:
        """Return the same with another boundary, at the same ``h``."""
        return replace(self.of(self.data, self.sign, c, self.h), groups=self.groups)

    @property
    def tied(self) -> bool:
        return self.c == "margins"

    @property
    def keeps_order(self) -> bool:
        return self.c in ("margins", "ordered")

    @property
    def roles(self) -> tuple[int, int]:
        """The positions of X, which is the more extreme of the two, and of the other, Y."""
        return (1, 0) if self.sign > 0 else (0, 1)

    def gap(self, eta: list[Number]) -> order.Gap:
        """Return how far the margins are from breaking the order."""
        margins, _, k = self.parameters.unpack(eta)
        x, y = (gev.signed(margins[j], self.sign) for j in self.roles)
        unit = min(p.unit for p in self.parameters.predictors[:2])
        return order.Gap(x, y, eta[-1] if self.tied else np.log(k + _LEAST_K), unit, self.tied)

    @property
    def _barrier(self) -> order.Barrier:
        return order.Barrier(self.gap, np.full(self.data.nobs, order.CLOSED / 2))

    @cached_property
    def _pilots(self) -> list[Start]:
        return [
            start_of(gev, self.parameters.predictors[j], self.data.endog[:, j], self.sign)
            for j in (0, 1)
        ]

    @cached_property
    def h(self) -> tuple[float, float]:
        """The half-widths of the smoothing, for each response."""
        first, second = self.widths or (
            box_likelihood.half_width(y, np.exp(pilot.etas[1]))
            for y, pilot in zip(self.data.endog.T, self._pilots, strict=True)
        )
        return first, second

    def family_values(self, parameters: Parameters) -> tuple[Number, ...]:
        s, c = parameters["s"], parameters["c"]
        return (s, 0.0, 1 - c) if self.sign > 0 else (s, c, 1.0)

    def _boxes(self, eta: list[Number], rows: slice, mean: bool = False) -> Number:
        return self._boxes_of(eta, self.data.endog[rows], self.h, mean)

    def _boxes_of(self, eta: list[Number], endog: Array, h: Any, mean: bool) -> Number:
        (margins, s, k), roles = self.parameters.unpack(eta), list(self.roles)
        return box_likelihood.log_boxes(
            self.sign * endog[..., roles],
            [h[j] for j in roles],
            [gev.signed(margins[j], self.sign) for j in roles],
            exponent,
            (s, k),
            mean,
        )

    def together(self, others: Sequence[Self]) -> Samples | None:
        if self.c in ("margins", "pickands"):
            return None
        endog = np.array([x.values for x in others])
        h = np.array([x.h for x in others]).T[:, :, None]
        return Samples(
            lambda eta, at: self._boxes_of(eta, endog[at], h[:, at], True), 8 * self.data.nobs
        )

    def _keeps(self, fit: Fit) -> bool:
        """Whether a maximum without the constraint keeps the order."""
        return bool(self.gap(fit.etas).least().min() >= order.CLOSED)

    def settled(
        self, others: Sequence[Self], fits: list[Fit | None], again: Again
    ) -> list[Fit | None]:
        for i, (other, fit) in enumerate(zip(others, fits, strict=True)):
            if self.keeps_order and not (fit and self._keeps(fit)):
                search = again.problem(other), fit, again.starts(other), 200, again.hold
                fits[i] = attempt(other._solve_in_order, *search)
            elif fit:
                fit.cov = np.zeros_like(fit.point[2])  # which no refit needs, and is dear here
        return fits

    def problem(self, fixed: Fixed) -> Problem:
        if not isinstance(self.c, str):
            if fixed.get("c", self.c) != self.c:
                raise DataError(f"The model has c={self.c}, so it cannot be fixed at {fixed['c']}.")
            fixed = {**fixed, "c": float(self.c)}
        return box_likelihood.SmoothedProblem(
            self.parameters.predictors, self._boxes, self.nobs, fixed
        ).repeated(self.times)

    def solve(self, problem: Problem, starts: Iterable[Start], maxiter: int, hold: bool) -> Fit:
        if not self.keeps_order:
            return super().solve(problem, starts, maxiter, hold)
        if self.tied or (hold and not problem.refit):
            return self._enforced(problem, starts, maxiter, hold, 0)
        # The free maximum is the answer, if it keeps the order.
        first, starts = tee(starts)
        free = super().solve(problem, first, maxiter, hold)
        if free.sound and self._keeps(free):
            return free
        return self._solve_in_order(problem, free if free.sound else None, starts, maxiter, hold)

    def _solve_in_order(
        self, problem: Problem, free: Fit | None, starts: Iterable[Start], maxiter: int, hold: bool
    ) -> Fit:
        """Search under the constraint, first from any free maximum."""
        starts = chain([free.as_start()] if free else [], self._tied_starts(), starts)
        if problem.haste and problem.refit:  # it is one of many, and may crawl along the edge
            starts, maxiter = islice(starts, 3), 60
        return self._enforced(problem, starts, maxiter, hold, 2)

    def _enforced(
        self, problem: Problem, starts: Iterable[Start], maxiter: int, hold: bool, further: int
    ) -> Fit:
        problem.prior, tries = self._barrier, 1 if problem.haste else self.tries + further
        return order.enforce(engine.solve(problem, starts, maxiter, hold, tries), maxiter)

    def least_share(self, eta: list[Number]) -> float:
        """Return the least that Y has of the sum of a row's two hazards."""
        parameters, endog = self.parameters.at(eta), self.data.endog
        x = np.array([self.exponential(j, endog[:, j], parameters) for j in self.roles])
        return float(np.min(x[1] / x.sum(axis=0)))

    def _tied_starts(self) -> Iterator[Start]:
        """Two starts of the model with tied margins, which is a special case of this one."""
        tied = self.variant(c="margins")
        for start in islice(tied.starts({}), 2):
            yield Start(tied.parameters.untied(start.etas), start.lams)

    def _candidates(self) -> Iterator[list[Number]]:
        """Linear predictors near the margins' own fits, over a range of boundaries."""
        (loc1, scale1, shape1), (loc2, scale2, shape2) = (pilot.etas for pilot in self._pilots)
        difference = np.diff(self.data.endog)[:, 0]
        for log_k in (-0.4, -0.8, -1.3, -2.0, -3.0, -4.5):
            if not self.tied:
                c = special.expit(log_k) * (log_k > -4)
                yield [loc1, loc2, scale1, scale2, shape1, shape2, np.log(1.5), c]
                continue
            implied = np.clip(self.sign * (scale1 - scale2) / log_k, -0.4, 0.5)
            for shape in (implied, np.clip((shape1 + shape2) / 2, -0.3, 0.3)):
                scale = (scale1 + scale2 + self.sign * shape * log_k) / 2
                eta = [loc1, loc2, scale, shape, np.log(1.5), log_k]
                # Move the locations so that the boundary passes below every row.
                gap = self.gap(eta)
                shift = max(np.max(gap.least() * gap.unit - difference), 0.0) / 2
                yield [loc1 + shift, loc2 - shift, *eta[2:]]

    def starts(self, fixed: Fixed) -> Iterator[Start]:
        problem = self.problem(fixed)
        if self.tied:
            problem.prior = self._barrier
        candidates = list(self._candidates())
        values = [problem.value(problem.project(etas)) for etas in candidates]
        lams = {**self._pilots[0].lams, **self._pilots[1].lams}
        ranked = np.argsort(np.negative(values), kind="stable").tolist()
        # The best start, then the best from the other half of the boundary's range.
        high = np.arange(len(ranked)) < len(ranked) / 2
        other = next(j for j in ranked if high[j] != high[ranked[0]])
        for j in list(dict.fromkeys([ranked[0], other, *ranked]))[:4]:
            yield Start(candidates[j], lams)

    def covariance(self, fit: Fit) -> Array:
        return fit.cov if fit.failure else box_likelihood.sandwich(fit, self._boxes)

    def faults(self, fit: Fit, sound: bool) -> Iterator[Fault]:
        if sound and fit.rival is not None:
            other, shortfall = fit.rival
            there = self.parameters.report(list(other.problem.coefficients(other.beta)))
            names = [name for name in there if name in ("s", "c") or name.endswith("shape")]
            note = (
                f"There is a second maximum, {shortfall:.1f} lower in log "
                f"{'marginal ' * bool(other.problem.penalties)}likelihood, at "
                f"{listing([f'{name} = {there[name]:.2g}' for name in names])}. The standard "
                "errors do not allow for it."
            )
            yield Fault(note, "flag" if shortfall < 2 else "note")

    def ordinary_bound(self, label: str, side: int) -> str:
        if (self.c, label, side) != ("ordered", "c", 0):
            return ""
        return "c is 0: the margins lie far enough apart to keep the order with no boundary."
