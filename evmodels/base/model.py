"""What every model has, with or without a likelihood."""

from __future__ import annotations

import sys
from collections import ChainMap
from typing import Any, Self

from .._version import versioned
from ..errors import DataError, DataWarning, checked, warn
from ..formula import FormulaInput, ModelData
from ..series.exposure import Exposure


@checked
@versioned
class Model:
    """A model of some data. The constructor sets ``data`` with :func:`evmodels.formula.prepare`."""

    data: ModelData
    _exposure = Exposure(1.0, extremes=True)
    #: Ends the advice for a model whose number of rows in a year is not known.
    _other_remedy = ""

    def __init__(self, endog: Any) -> None:
        raise NotImplementedError

    @classmethod
    def from_formula(cls, formula: str | list[str], data: Any, *args: Any, **keywords: Any) -> Self:
        """Make the model from formulas and a table.

        Parameters
        ----------
        formula : str or list of str
            One formula for each response. A formula is Python code: never take one from an
            untrusted source. It can use the caller's own functions and variables.
        data : DataFrame or other table
        *args, **keywords
            As for the constructor.

        Examples
        --------
        >>> import evmodels as evm
        >>> levels = evm.datasets.load("fremantle")
        >>> res = evm.GEV.from_formula("sealevel ~ year + soi", levels).fit()
        >>> round(res.llf, 4)
        53.8987
        """
        caller = sys._getframe(1)
        scope = ChainMap(dict(caller.f_locals), caller.f_globals)
        return cls(FormulaInput(formula, data, scope), *args, **keywords)

    @property
    def endog_names(self) -> list[str]:
        """The names of the responses."""
        return self.data.names

    @property
    def per_year(self) -> float | None:
        """The number of rows in a year; None if it is not known."""
        return self._exposure.per_year

    def _rows_a_year(self) -> float:
        """The same, for an answer that needs it, and so warns of any doubt about it."""
        if self._exposure.per_year is None:
            raise DataError(
                f"The number of rows of {', '.join(map(repr, self.data.names))} in a year is not "
                f"known: {self._exposure.reason}. Pass that number to {type(self).__name__} as "
                f"per_year{self._other_remedy}."
            )
        for doubt in self._exposure.doubts:
            warn(doubt, DataWarning)
        return self._exposure.per_year

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {', '.join(self.data.names)}>"
