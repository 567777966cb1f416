"""The likelihood of two responses with an extreme value dependence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from .._typing import Array, Number
from ..dependence.base import Dependence
from ..dependence.families.family import Family
from ..dependence.joint_law import MaxStable
from ..distributions import gev, rounding
from ..distributions.margins import Margin, Parametric
from ..formula import ModelData
from ..inference.engine import Fit
from .likelihood import Likelihood
from .parameters import Parameters


@dataclass(frozen=True, eq=False, kw_only=True)
class PairLikelihood(Likelihood):
    """Two margins, which are GEV unless a subclass replaces them, joined by a ``family``."""

    data: ModelData
    #: 1 for maxima and -1 for minima.
    sign: float
    family: type[Family]
    #: The half-widths of any smoothing, if they are not to be found from the data.
    widths: Sequence[float] | None = None

    #: Whether a year's event is one of its separate extremes.
    separate: ClassVar[bool] = True

    @property
    def values(self) -> Array:
        return self.data.endog

    @property
    def h(self) -> tuple[float, float] | None:
        """The half-widths of the smoothing, for each response; None for the exact likelihood."""
        raise NotImplementedError

    def with_data(self, sample: Array) -> Self:
        return replace(self, data=self.data.with_endog(sample))

    @property
    def no_posterior(self) -> str:
        if self.h is not None:
            return "its likelihood is smoothed, and so is no true one. Use method='mle'."
        return super().no_posterior

    def margin(self, j: int, parameters: Parameters) -> Margin:
        """Return one response's margin."""
        name = self.data.names[j]
        eta = gev.linked(parameters[f"{name}.{own}"] for own in gev.links)
        return Parametric(name, self.sign, gev, eta)

    def family_values(self, parameters: Parameters) -> tuple[Number, ...]:
        """Return the arguments of the family's class methods."""
        return tuple(parameters[parameter.name] for parameter in self.family.parameters)

    def law(self, parameters: Parameters) -> MaxStable:
        """Return the law of a row."""
        margins = [self.margin(j, parameters) for j in (0, 1)]
        return MaxStable(margins, self.family, self.family_values(parameters), self.separate)

    def dependence(self, parameters: Parameters) -> Dependence | None:
        """Return the dependence object; None if it differs between the rows."""
        values = [np.atleast_1d(x) for x in self.family_values(parameters)]
        if any(np.ptp(x) > 0 for x in values):
            return None
        return self.family(*(float(x[0]) for x in values))

    @np.errstate(all="ignore")
    def exponential(self, j: int, levels: Array, parameters: Parameters) -> Array:
        """Return a response's hazards, kept positive and finite outside the support."""
        hazard = self.margin(j, parameters).hazard(self.sign * levels)
        return np.clip(hazard, np.exp(-200), np.exp(6.5))

    @np.errstate(all="ignore")
    def exponentials(self, fit: Fit) -> Array:
        """Return the data on the fitted exponential margins."""
        parameters = self.at(fit)
        return np.column_stack([self.exponential(j, self.values[:, j], parameters) for j in (0, 1)])

    @np.errstate(all="ignore")
    def residuals(self, fit: Fit) -> Array:
        """Return the first margin, and the second given the first (alone, if that is missing)."""
        x, y = self.exponentials(fit).T
        parameters = self.at(fit)
        values, h = self.family_values(parameters), self.h
        if h is None:
            chance = self.family.conditional_sf(x, y, *values)
        else:
            # Near an edge the plain probability magnifies any error in the edge's position. So
            # blur the model over a window, and the data by evenly spread shifts within it.
            rank = np.argsort(np.lexsort((y, x)))
            shifts = (rank * 0.6180339887498949 + 0.5) % 1 + (np.arange(24)[:, None] + 0.5) / 24 - 1
            levels = self.data.endog[:, 1] + 4 * h[1] * self.sign * shifts
            near = self.exponential(1, levels, parameters)
            chance = self.family.conditional_sf(x, near, *values).mean(axis=0)
            beyond = (chance <= 0) | (chance >= 1)
            chance = np.where(beyond, np.clip(chance, 0.5 / len(x), 1 - 0.5 / len(x)), chance)
        given = -np.log(np.clip(chance, 1e-300, 1))
        return np.column_stack([x, np.where(np.isnan(x) | np.isnan(y), y, given)])

    @np.errstate(all="ignore")
    def draw(self, parameters: Parameters, rng: np.random.Generator) -> Array:
        size = len(next(iter(parameters.values())))
        x = self.family.draw(size, rng, *self.family_values(parameters))
        return self.law(parameters).levels(x)

    def coarse_grids(self, fit: Fit) -> list[rounding.Grid | None]:
        own = self.at(fit)
        pairs = zip(self.names, self.values.T, strict=True)
        return [rounding.coarse_grid(y, own[f"{name}.scale"]) for name, y in pairs]
