"""The base of the likelihood models of two responses with an extreme value dependence."""

from __future__ import annotations

from ..dependence.families.family import Family
from ..likelihood.pairs import PairLikelihood
from .likelihood import LikelihoodModel


class PairModel(LikelihoodModel):
    """A model whose likelihood is a :class:`PairLikelihood`."""

    likelihood: PairLikelihood
    family: type[Family]
    extreme: str
    #: 1 for maxima and -1 for minima.
    _sign: float

    @property
    def h(self) -> tuple[float, float] | None:
        """The half-widths of the smoothing, for each response; None for the exact likelihood."""
        return self.likelihood.h

    @property
    def per_year(self) -> float:
        """The number of rows in a year."""
        return self._rows_a_year()
