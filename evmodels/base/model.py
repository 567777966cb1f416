"""What every model has, with or without a likelihood."""

from __future__ import annotations

import inspect
import sys
from collections import ChainMap
from functools import cached_property
from typing import Any, Self

from .._typing import Array
from .._version import versioned
from ..errors import DataError, DataWarning, check_methods, warn
from ..formula import FormulaInput, ModelData
from ..series.exposure import Exposure
from .call import Call, recorded


@versioned
class Model:
    """A model of some data. The constructor sets ``data`` with :func:`evmodels.formula.prepare`."""

    data: ModelData
    #: How much time the rows stand for.
    exposure = Exposure(1.0, extremes=True)
    #: Ends the advice for a model whose number of rows in a year is not known.
    _other_remedy = ""
    #: How the model was made.
    _call = Call()

    def __init_subclass__(cls) -> None:
        for name in {"__init__", "fit"} & set(vars(cls)):
            setattr(cls, name, recorded(vars(cls)[name]))
        check_methods(cls)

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
        return self.exposure.per_year

    def _rows_a_year(self) -> float:
        """The same, for an answer that needs it, and so warns of any doubt about it."""
        if self.exposure.per_year is None:
            raise DataError(
                f"The number of rows of {', '.join(map(repr, self.data.names))} in a year is not "
                f"known: {self.exposure.reason}. Pass that number to {type(self).__name__} as "
                f"per_year{self._other_remedy}."
            )
        for doubt in self.exposure.doubts:
            warn(doubt, DataWarning)
        return self.exposure.per_year

    @cached_property
    def record(self) -> ModelData:
        """Every row that stands for time, whether the model describes it or not."""
        return self.data

    def _part(self, rows: Array) -> ModelData:
        """Some rows of the record, as the constructor takes them."""
        return self.record.take(rows)

    def _again(self, rows: Array, **changes: Any) -> Self:
        """The model of some rows of the record, which makes any choices of its own anew."""
        data = self._part(rows).labelled(self.exposure.times, rows)
        keywords = self._call.repeatable("years") | data.extra | {"per_year": self.per_year}
        if "extreme" in inspect.signature(type(self)).parameters and hasattr(self, "extreme"):
            keywords["extreme"] = self.extreme  # a table of extremes may have supplied it
        return type(self)(data, **keywords | changes)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {', '.join(self.data.names)}>"
