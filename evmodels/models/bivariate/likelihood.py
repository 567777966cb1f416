"""The likelihood of two margins that are joined by any dependence family."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..._typing import Array, Number
from ...dependence.families.custom import PickandsFamily
from ...dependence.families.family import Family, Parameter
from ...dependence.families.logistic import Asymmetric
from ...dependence.families.mixed import AsymmetricMixed
from ...dependence.families.nadarajah import NadarajahLogistic
from ...errors import DataError
from ...inference import box_likelihood, engine
from ...inference.engine import Fit, Start
from ...inference.predictors import Predictor
from ...inference.problem import Problem
from ...likelihood.likelihood import Fault
from ...likelihood.pairs import PairLikelihood
from ...likelihood.parameters import Fixed, ParameterMap
from . import polygon, rounded
from .censoring import Sample, rank_values
from .parameters import is_proper, predictor_of, search_range, start_grid

#: Below this value of chi a fitted family is independence for every purpose.
_INDEPENDENT = 1e-3
#: Above this power an asymmetric family's shared part is close to an atom.
_SPIKE = 10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class FamilyLikelihood(PairLikelihood):
    """The predictors are those of the margins, then the family's, then any others.

    Attributes
    ----------
    family : type
        The class of the dependence objects.
    family_name : str
    """

    family_name: str
    #: The parameters that the name holds fixed.
    held: Fixed
    smoothed: bool

    #: The number of the margins' predictors.
    first: ClassVar[int]

    @cached_property
    def h(self) -> tuple[float, float] | None:
        """The half-widths of the smoothing, for each response; None for the exact likelihood."""
        if not self.smoothed:
            return None
        scales = self.pilot({}, None).etas[: self.first]
        scales = [
            e for e, p in zip(scales, self.parameters.predictors, strict=False) if p.name == "scale"
        ]
        first, second = self.widths or map(
            box_likelihood.half_width, self.data.endog.T, np.exp(scales)
        )
        return first, second

    def with_data(self, sample: Array) -> Self:
        return replace(self, data=self.data.with_endog(sample), widths=self.h)

    # What a subclass gives

    def pilot(self, fixed: Fixed, shape: float | None) -> Start:
        """Return a start for the margins alone, at the given shape or else at one from the data."""
        raise NotImplementedError

    def standardised(self, eta: list[Number]) -> Sample:
        """Return the complete rows on exponential margins, given the margins' linear predictors."""
        raise NotImplementedError

    # The family's parameters

    @property
    def span(self) -> slice:
        """Where the family's are among the predictors."""
        return slice(self.first, self.first + len(self.family.parameters))

    def arguments(self, eta: list[Number]) -> list[Number]:
        """Return the arguments of the family's class methods."""
        return self._inverted(eta[self.span])

    def _inverted(self, own: Sequence[Number]) -> list[Number]:
        """The same from the family's own linear predictors."""
        return [
            p.link.inverse(e)
            for p, e in zip(self.parameters.predictors[self.span], own, strict=True)
        ]

    @property
    def _exponent(self) -> Callable[..., Number]:
        """The exponent that the smoothed likelihood uses."""
        return rounded.exponent if self.family is NadarajahLogistic else self.family.formula

    def with_family(self, family: type[Family]) -> Self:
        """Return the same margins with another family, whose parameters are constant."""
        own = list(self.parameters.predictors)
        own[self.span] = (predictor_of(p, self.data.design()) for p in family.parameters)
        return replace(self, parameters=ParameterMap(own), family=family, held={}, widths=self.h)

    def _constrained(self, fixed: Fixed) -> tuple[list[Predictor], dict[str, float]]:
        """The predictors, bounded as the fixed values require, and all that is fixed."""
        for name, value in self.held.items():
            if fixed.get(name, value) != value:
                raise DataError(f"family={self.family_name!r} holds {name} at {value:g}.")
        fixed, predictors = {**fixed, **self.held}, self.parameters.predictors
        if all(p.name in fixed for p in self.family.parameters):
            self.family(*(fixed[p.name] for p in self.family.parameters))  # checks them together
        elif self.family is AsymmetricMixed:
            predictors = [polygon.narrowed(p, fixed) for p in predictors]
        return predictors, fixed

    def totals(self, problem: Problem, etas: list[Array]) -> Array:
        found = super().totals(problem, etas)
        if self.family is AsymmetricMixed:  # whose range is no box
            return np.where(polygon.inside(*(x[:, 0] for x in etas[self.span])), found, -np.inf)
        return found

    # The search

    def starts(self, fixed: Fixed) -> Iterator[Start]:
        """Margins from moments, with the likeliest of a grid of the family's values.

        Several free parameters can give several maxima, so the best start is followed by the best
        at each other value of the first parameter.
        """
        parameters, predictors = self.family.parameters, self.parameters.predictors[self.span]
        grid = start_grid(parameters, tuple(fixed.get(p.name) for p in parameters))
        for shape in (None, 0.0, -0.3):
            pilot = self.pilot(fixed, shape)
            ranked = grid[rank_values(self.family, self.standardised(pilot.etas), grid)]
            count = 5 if shape is None and len(parameters) > 1 else 1
            if count > 1:
                ranked = ranked[np.sort(np.unique(ranked[:, 0], return_index=True)[1])]
            for values in ranked[:count]:
                etas = list(pilot.etas)
                etas[self.first : self.first] = map(_linear, parameters, predictors, values)
                yield Start(etas, pilot.lams)

    @property
    def _one_search(self) -> bool:
        """Whether the likelihood is exact, and the first maximum that is found will do."""
        return len(self.family.parameters) == 1 and not self.smoothed

    def _search(self, problem: Problem, starts: Iterable[Start], maxiter: int, hold: bool) -> Fit:
        """The highest proper maximum from several starts; two that climb without end suffice."""
        wanted = 1 if len(self.family.parameters) == 1 or self.family is polygon.SquareMixed else 3
        fits: list[Fit] = []
        for start in starts:
            fits.append(engine.solve(problem, [start], maxiter, hold))
            endless = sum(bool(fit.failure) and len(fit.path) > maxiter for fit in fits)
            if endless == 2 or sum(fit.sound for fit in fits) == wanted:
                break
        proper = [fit for fit in fits if fit.sound] or list(filter(self._is_independence, fits))
        return max(
            proper or fits, key=lambda fit: fit.objective if fit.objective < np.inf else -np.inf
        )

    def solve(self, problem: Problem, starts: Iterable[Start], maxiter: int, hold: bool) -> Fit:
        blocks = problem.blocks[self.span]
        if self.family is AsymmetricMixed and all(block.size for block in blocks):
            square = self.with_family(polygon.SquareMixed)
            moved = (polygon.start_on_square(start, self.first) for start in starts)
            (own := square.problem(problem.fixed)).refit = problem.refit
            fit = square.solve(own, moved, maxiter, hold)
            return polygon.fit_on_kite(fit, problem, self.first)
        fit = self._search(problem, starts, maxiter, hold)
        if fit.failure and self._is_independence(fit):
            fit.failure = (
                "it runs to independence, where this family's parameters are not determined "
                "(family='logistic' and test_independence() can deal with that)"
            )
            if hold or problem.refit:  # a profile or a bootstrap needs no more than a maximum
                fit.failure, fit.cov = "", np.zeros((problem.count, problem.count))
        return fit

    @np.errstate(all="ignore")
    def _is_independence(self, fit: Fit) -> bool:
        """Whether the margins are at their maximum, and the family has no dependence left."""
        margins = slice(fit.problem.blocks[self.first].span.start)
        slope = (fit.point[1] - fit.weights * fit.beta)[margins]
        theta = self.family.formula(1.0, 1.0, *self.arguments(fit.etas))
        level = np.isfinite(fit.point[0]) and np.all(np.abs(slope) < 1e-3)
        return bool(level and np.all(theta > 2 - _INDEPENDENT))

    def faults(self, fit: Fit, sound: bool) -> Iterator[Fault]:
        values = self.arguments(fit.etas)
        blocks = fit.problem.blocks[self.span]
        for p, block, value in zip(self.family.parameters, blocks, values, strict=True):
            if block.rows is None:
                continue
            low, high = search_range(p)
            for side, beyond in enumerate(
                [np.min(value) < low + 1e-6, np.max(value) > high - 1e-6]
            ):
                if beyond:
                    yield Fault(
                        f"{p.name} runs to {(low, high)[side]:g} in some rows, so the coefficients "
                        "of its formula are not determined. Simplify that formula.",
                        "flag" if is_proper(p, side) else "failure",
                    )
        if not sound or any(block.rows is not None for block in blocks):
            return
        if issubclass(self.family, PickandsFamily):
            self.family(*values)  # a user's curve is checked at the estimate
        if self.family is AsymmetricMixed and not fit.at_bounds and polygon.on_edge(*values):
            yield Fault(
                "alpha and beta are on the edge of their range, where z tests and standard errors "
                "are only a guide. Prefer profile or bootstrap intervals.",
                "flag",
            )
        asymmetric = issubclass(self.family, Asymmetric) and min(values[1:]) < 1
        if asymmetric and blocks[0].size and values[0] > _SPIKE:
            yield Fault(
                f"{blocks[0].predictor.name} is {values[0]:.3g}, which puts the shared "
                "extremes almost on one ray. This family's likelihood is unbounded in that "
                "direction, so a few rows that line up by chance can give such a fit and too "
                "good an AIC. Compare it with a symmetric family.",
                "flag",
            )


def _linear(parameter: Parameter, predictor: Predictor, value: float) -> float:
    """A starting value on its link's scale, kept off the ends, which such a link cannot reach."""
    if not predictor.design.constant:
        low, high = search_range(parameter)
        inset = 0.05 * min(high - low, 1.0)
        value = min(max(value, low + inset), high - inset)
    return predictor.link.forward(value)
