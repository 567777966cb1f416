"""Design matrices: a formula's right side applied to the fitted rows or to new ones."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from types import ModuleType
from typing import Any, cast

import numpy as np
import pandas as pd
import patsy

from .._typing import Array
from ..errors import DataError, ExtrapolationWarning, listing, warn
from . import surfaces
from .columns import time_to_number
from .parsing import Factor, Namespace, RightSide, column_of, names_in
from .sizes import Tally, check_design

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
        self.smooths: list[tuple[slice, Any]] = []
        if self.constant:
            return
        with evaluating(formula.text):
            self._terms = Terms(formula.terms, data, names)
            self.names = list(self._terms.names)
            #: Each ``s()``: its covariates' code, their terms and then any ``by``, and its parts.
            self._calls: list[tuple[list[str], list[Terms], list[Any]]] = []
            for call in formula.smooths:
                self._add_smooth(*call.read(data))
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

    def _add_smooth(self, codes: list[str], options: dict[str, str]) -> None:
        formula, data, names, index = self._recipe
        terms = [
            Terms(((x if column_of(x) else f"I({x})",),), _numeric_categories(data, x), names)
            for x in codes
        ]
        if "by" in options:
            if not any(name in data for name in names_in([options["by"]])[0]):
                raise DataError(f"by={options['by']} names no column. Write it without quotes.")
            terms.append(Terms(((options.pop("by"),),), data, names))
        values = {key: names.environment().eval(code) for key, code in options.items()}
        x, by = self._smooth_input(codes, terms, data, index), terms[len(codes) :]
        self._calls.append(
            (codes, terms, surfaces.parts(codes, by[0].names if by else [], x, **values))
        )
        for part in self._calls[-1][2]:
            if any(part.label == other.label for _, other in self.smooths):
                raise DataError(f"{part.label} stands twice in {formula.text!r}. Keep one.")
            size = len(part.penalty)
            part.variables = [name for name in names_in(codes)[0] if name in data]
            self.smooths.append((slice(len(self.names), len(self.names) + size), part))
            self.names += [f"{part.label}[{j}]" for j in range(size)]

    @staticmethod
    def _smooth_input(codes: list[str], terms: list[Terms], data: Columns, index: Any) -> Array:
        """A column for each covariate of a smooth, and then those of its ``by``."""
        found = [
            own.matrix(_numeric_categories(data, code), len(index))
            for code, own in zip(codes, terms, strict=False)
        ]
        for code, x in zip(codes, found, strict=True):
            if x.shape[1] != 1:
                raise DataError(f"s({code}) needs one numeric covariate. Use C() for categories.")
        x = np.hstack(found + [by.matrix(data, len(index)) for by in terms[len(codes) :]])
        _refuse_undefined(x, codes + terms[-1].names, index)
        return x

    def phases(self) -> dict[str, Array]:
        """Return each fitted row's place in the cycle of each cyclic smooth, from 0 to 1."""
        _, data, _, index = self._recipe
        return {
            codes[0]: self._smooth_input(codes, terms, data, index)[:, 0] / parts[0].period % 1
            for codes, terms, parts in ([] if self.constant else self._calls)
            if parts[0].period is not None
        }

    def _build(self, data: Columns, index: Any, watch: bool = False) -> Array:
        with evaluating(self.formula.text):
            parts = [self._terms.matrix(data, len(index))]
            _refuse_undefined(parts[0], self.names, index)
            for codes, terms, smooths in self._calls:
                x = self._smooth_input(codes, terms, data, index)
                x = x[:, 0] if len(terms) == 1 else x
                for message in {s.beyond for s in smooths if watch and s.extrapolates(x)}:
                    warn(message, ExtrapolationWarning)
                parts += [smooth.basis(x) for smooth in smooths]
            return np.hstack(parts)

    @cached_property
    def _rowwise(self) -> bool:
        """Whether each row's columns depend on that row alone, as prediction assumes."""
        _, data, _, index = self._recipe
        if all(
            terms.info is None for terms in (self._terms, *(t for x in self._calls for t in x[1]))
        ):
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
        _, fitted, names, rows = self._recipe
        # The user's own objects may read something that changes at any time, such as a file.
        if not self.constant and any(type(x) is not ModuleType for x in names.values()):
            self._refuse_change(_summed(self._build(fitted, rows)))
        if not self._rowwise:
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

    def take(self, positions: Array) -> _Taken:
        return _Taken(cast(Design, self), positions)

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
