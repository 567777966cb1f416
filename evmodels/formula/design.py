"""Design matrices: a formula's right side applied to the fitted rows or to new ones."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._typing import Array
from ..errors import DataError, ExtrapolationWarning, listing, warn
from .columns import time_to_number
from .parsing import Factor, Namespace, RightSide, column_of
from .sizes import Tally, check_design
from .smooth import Smooth

_KEEP_MISSING = patsy.NAAction(NA_types=[])

#: Tidy covariates by name, all with the same default index.
Columns = dict[str, pd.Series]


@contextmanager
def evaluating(text: str) -> Iterator[None]:
    """Report whatever goes wrong in a formula's code as bad input."""
    try:
        with np.errstate(all="ignore"):
            yield
    except DataError:
        raise
    except Exception as error:
        if isinstance(error.__cause__, DataError):
            raise error.__cause__ from None
        cause = getattr(error, "message", error)
        raise DataError(f"Cannot evaluate the formula {text!r}: {cause}") from error


class Terms:
    """Parametric terms, with what patsy learnt about them from the fitted rows."""

    def __init__(self, terms: tuple[tuple[str, ...], ...], data: Columns, names: Namespace) -> None:
        plain = [column_of(term[0]) if len(term) == 1 else None for term in terms if term]
        self.info, self.plain, self.intercept = None, plain, () in terms
        if all(name in data and data[name].dtype.kind in "fMm" for name in plain):
            # patsy takes longer to stack plain numeric columns than a small fit takes in all.
            self.names = ["Intercept"] * self.intercept + [term[0] for term in terms if term]
            return
        tally = Tally(terms)
        parsed = [patsy.Term([Factor(code, data, tally) for code in term]) for term in terms]
        (self.info,) = patsy.design_matrix_builders(
            [parsed], lambda: iter([data]), names.environment(), _KEEP_MISSING
        )
        self.names = self.info.column_names

    def matrix(self, data: Columns, size: int) -> Array:
        if self.info is not None:
            return np.asarray(patsy.build_design_matrices([self.info], data, _KEEP_MISSING)[0])
        columns = [np.asarray(time_to_number(data[str(name)]), float) for name in self.plain]
        return np.array([np.ones(size)] * self.intercept + columns).reshape(-1, size).T


class Design:
    """The design of one linear predictor.

    Attributes
    ----------
    names : list of str
        One for each column: the parametric terms, then the smooths.
    matrix : ndarray
        The columns at the fitted rows.
    smooths : list of (slice, Smooth)
        Each smooth with its columns.
    variables : list of str
        The columns of the data that the formula uses.
    """

    def __init__(self, formula: RightSide, data: Columns, names: Namespace, index: Any) -> None:
        self._recipe = (formula, data, names, index)
        self.formula, self.constant = formula, formula.constant
        self.variables = [name for name in formula.values if name in data]
        self.names = ["Intercept"]
        self.smooths: list[tuple[slice, Smooth]] = []
        if self.constant:
            return
        with evaluating(formula.text):
            self._terms = Terms(formula.terms, data, names)
            self.names = list(self._terms.names)
            self._covariates = []
            for call in formula.smooths:
                numeric = _numeric_categories(data, call.covariate)
                code = call.covariate if column_of(call.covariate) else f"I({call.covariate})"
                self._covariates.append(Terms(((code,),), numeric, names))
                x = self._smooth_input(len(self.smooths), data, index)
                for key, code in call.options:
                    if column_of(code) in data:
                        raise DataError(f"{key} in {call.label} is a column. s() takes only one.")
                options = {key: names.environment().eval(code) for key, code in call.options}
                smooth = Smooth(call.label, x, **options)
                size = len(smooth.penalty)
                self.smooths.append((slice(len(self.names), len(self.names) + size), smooth))
                self.names += [f"{call.label}[{j}]" for j in range(size)]
        check_design(repr(formula.text), len(self.names), len(index))
        self.matrix = self._build(data, index)

    def __reduce__(self) -> tuple[Any, ...]:
        """Keep the recipe, as patsy's DesignInfo does not pickle, and a check of its result."""
        users = bool(self._recipe[2]) and not self.constant
        return Design, self._recipe, _summed(self.matrix) if users else None

    def __setstate__(self, sums: Array) -> None:
        self._refuse_change(sums)

    def _refuse_change(self, sums: Array) -> None:
        own = _summed(self.matrix)
        if own.shape != sums.shape or (abs(own - sums) > 1e-6 * own[-1]).any():
            raise DataError(
                f"{self.formula.text!r} no longer gives the columns that were fitted: something "
                "that it reads has changed, or is random. Compute the column before fitting."
            )

    def __deepcopy__(self, memo: Any) -> Design:
        return self

    def take(self, positions: Array) -> Any:
        """Return what a fit needs of the design at some of its rows, with the same columns."""
        return self if self.constant else _Taken(self, positions)

    def _smooth_input(self, number: int, data: Columns, index: Any) -> Array:
        call, terms = self.formula.smooths[number], self._covariates[number]
        x = terms.matrix(_numeric_categories(data, call.covariate), len(index))
        if x.shape[1] != 1:
            raise DataError(f"{call.label} needs one numeric covariate. Use C() for categories.")
        _refuse_undefined(x, [call.covariate], index)
        return x[:, 0]

    def phases(self) -> dict[str, Array]:
        """Return each fitted row's place in the cycle of each cyclic smooth, from 0 to 1."""
        _, data, _, index = self._recipe
        return {
            self.formula.smooths[j].covariate: self._smooth_input(j, data, index)
            / smooth.period
            % 1
            for j, (_, smooth) in enumerate(self.smooths)
            if smooth.period is not None
        }

    def _build(self, data: Columns, index: Any, watch: bool = False) -> Array:
        with evaluating(self.formula.text):
            parts = [self._terms.matrix(data, len(index))]
            _refuse_undefined(parts[0], self.names, index)
            for number, (_, smooth) in enumerate(self.smooths):
                x = self._smooth_input(number, data, index)
                if watch and smooth.extrapolates(x):
                    warn(
                        f"{smooth.label} was fitted from {smooth.low:g} to {smooth.high:g}. Beyond "
                        "that it continues as a straight line, which the data cannot check.",
                        ExtrapolationWarning,
                    )
                parts.append(smooth.basis(x))
            return np.hstack(parts)

    @cached_property
    def _rowwise(self) -> bool:
        """Whether each row's columns depend on that row alone, as prediction assumes."""
        _, data, _, index = self._recipe
        if all(terms.info is None for terms in (self._terms, *self._covariates)):
            return True
        tolerance = 1e-9 * np.abs(self.matrix).max(axis=0)
        for row in {0, len(index) // 2, len(index) - 1}:
            alone = {k: v.iloc[[row]].reset_index(drop=True) for k, v in data.items()}
            try:
                if (abs(self._build(alone, index[[row]]) - self.matrix[row]) > tolerance).any():
                    return False
            except DataError:
                return False
        return True

    def at(self, data: Columns, index: Any, watch: bool = True) -> Array:
        """Evaluate the columns at new rows, warning if ``watch`` and a smooth is extrapolated."""
        check_design(repr(self.formula.text), len(self.names), len(index))
        if not self._rowwise:
            _, fitted, _, rows = self._recipe
            self._refuse_change(_summed(self._build(fitted, rows)))
            raise DataError(
                f"Cannot predict from {self.formula.text!r}: a term depends on other rows, as "
                "x - x.mean() does, and would change its meaning on new data. Use center(x) or "
                "standardize(x), or compute the column before fitting."
            )
        return self._build(data, index, watch)


class _Taken:
    """A design whose ``matrix`` holds some of the fitted rows. The rest is the whole design's."""

    def __init__(self, design: Design, positions: Array) -> None:
        self._design, self.matrix = design, design.matrix[positions]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._design, name)


def _summed(matrix: Array) -> Array:
    """Sums that tell one matrix's columns from another's; the last row gives their size."""
    return np.array([np.cos(np.arange(len(matrix))) @ matrix, matrix.sum(0), abs(matrix).sum(0)])


def _numeric_categories(data: Columns, code: str) -> Columns:
    """A smooth of a categorical column of numbers can only mean the numbers."""
    name = column_of(code)
    if name in data and isinstance(data[name].dtype, pd.CategoricalDtype):
        categories = data[name].cat.categories
        if categories.dtype.kind in "iufM":
            return data | {
                name: data[name].astype(categories.dtype if categories.dtype.kind == "M" else float)
            }
    return data


def _refuse_undefined(matrix: Array, names: list[str], index: Any) -> None:
    bad = ~np.isfinite(matrix)
    if bad.any():
        column = int(bad.any(axis=0).argmax())
        raise DataError(
            f"The term {names[column]} is NaN or infinite in rows {listing(index[bad[:, column]])}"
            ". Change the term, or drop these rows."
        )
