"""The base of the likelihood models of two responses with an extreme value dependence."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._typing import Array, Number
from ..dependence.base import Dependence
from ..dependence.families.family import Family
from ..dependence.joint_law import MaxStable
from ..distributions import gev
from ..distributions.margins import Margin, Parametric
from .likelihood import SeveralMargins

#: The natural parameters by name: numbers, arrays or jets.
Parameters = Mapping[str, Number]


class PairModel(SeveralMargins):
    """Two margins, which are GEV unless a subclass replaces them, joined by a ``family``."""

    family: type[Family]
    extreme: str
    #: 1 for maxima and -1 for minima.
    _sign: float
    #: Whether a year's event is one of its separate extremes.
    _separate = True

    @property
    def h(self) -> tuple[float, float] | None:
        """The half-widths of the smoothing, for each response; None for the exact likelihood."""
        raise NotImplementedError

    @property
    def per_year(self) -> float:
        """The number of rows in a year."""
        return self._rows_a_year()

    @property
    def _no_posterior(self) -> str:
        if self.h is not None:
            return "its likelihood is smoothed, and so is no true one. Use method='mle'."
        return super()._no_posterior

    def _margin(self, j: int, parameters: Parameters) -> Margin:
        name = self.data.names[j]
        eta = gev.linked(parameters[f"{name}.{own}"] for own in gev.links)
        return Parametric(name, self._sign, gev, eta)

    def _family_values(self, parameters: Parameters) -> tuple[Number, ...]:
        """The arguments of the family's class methods."""
        return tuple(parameters[parameter.name] for parameter in self.family.parameters)

    def _law(self, parameters: Parameters) -> MaxStable:
        margins = [self._margin(j, parameters) for j in (0, 1)]
        return MaxStable(margins, self.family, self._family_values(parameters), self._separate)

    def _dependence(self, parameters: Parameters) -> Dependence | None:
        """The dependence object; None if it differs between the rows."""
        values = [np.atleast_1d(x) for x in self._family_values(parameters)]
        if any(np.ptp(x) > 0 for x in values):
            return None
        return self.family(*(float(x[0]) for x in values))

    @np.errstate(all="ignore")
    def _exponential(self, j: int, levels: Array, parameters: Parameters) -> Array:
        """A response's hazards, kept positive and finite outside the support."""
        hazard = self._margin(j, parameters).hazard(self._sign * levels)
        return np.clip(hazard, np.exp(-200), np.exp(6.5))
