"""What every model and every results object has, with or without a likelihood."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from .._version import versioned
from ..errors import check_between, checked, warn
from ..formula import FormulaInput, ModelData
from ..results.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@checked
@versioned
class Model:
    """A model of some data. The constructor sets ``data`` with :func:`evmodels.formula.prepare`."""

    data: ModelData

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

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {', '.join(self.data.names)}>"


@checked
@versioned
class Results:
    """A fitted model.

    Attributes
    ----------
    model : Model
    converged : bool
        False if the fit failed or cannot be trusted. The summary's notes say why.
    notes : list of str
        What the user must know about the data and the fit.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.converged = True
        self.notes: list[str] = list(model.data.notes)

    def _flag(self, message: str, trusted: bool = False) -> None:
        """Warn, and say the same in the summary. Unless ``trusted``, the fit has not converged."""
        self.converged = self.converged and trusted
        self.notes.append(message)
        warn(message)

    def _recall_failure(self) -> None:
        """Warn again when numbers are taken from a fit that cannot be trusted."""
        if not self.converged:
            warn("This comes from a fit that cannot be trusted: see the notes in its summary.")

    @property
    def nobs(self) -> int:
        """The number of rows fitted."""
        return self.model.data.nobs

    def _facts(self) -> list[tuple[str, Any]]:
        """The labels and values at the top of the summary."""
        names = ", ".join(self.model.data.names)
        return [("Response", names), ("Observations", self.nobs), ("Converged", self.converged)]

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        """The tables of the summary."""
        return []

    def _remarks(self) -> list[str]:
        """The notes of the summary. Override this for any that are costly to work out."""
        return list(self.notes)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarise the fit, with a note for each thing that needs attention.

        Parameters
        ----------
        alpha : float
            The intervals cover ``1 - alpha``.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call its ``as_html()`` or ``as_latex()``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> "shape" in res.summary().as_text()
        True
        """
        tables = self._tables(check_between("alpha", alpha, 0, 1))
        title = f"{type(self.model).__name__} results"
        return Summary(title, self._facts(), tables, self._remarks())

    def _panels(self) -> list[Callable[..., Any]]:
        """The panels of ``plot_diagnostics``: functions that draw on their keyword ``ax``."""
        raise NotImplementedError

    def plot_diagnostics(self, ax: Any = None) -> Figure:
        """Draw the model's main diagnostic plots in one figure.

        Parameters
        ----------
        ax : array of Axes, optional
            One for each panel. A single Axes is divided into panels.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> figure = res.plot_diagnostics()
        """
        from ..plots.common import panels

        return panels(self._panels(), ax)

    def __repr__(self) -> str:
        state = "" if self.converged else ", NOT converged"
        return f"<{type(self).__name__} of {', '.join(self.model.data.names)}{state}>"
