"""The size of a formula's design, counted before anything of that size is built."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.categorical

from ..errors import check_limit

#: The most columns of one design, and the most rows times the columns of a model's designs.
MAX_COLUMNS, MAX_ENTRIES = 1000, 25_000_000
#: Up to this many columns, a design takes about as much memory as the data.
_NARROW = 10


def check_design(what: str, columns: float, rows: int) -> None:
    """Refuse too many columns, or too many for these rows."""
    remedy = "Use fewer categories or smaller bases."
    check_limit(f"The number of columns of {what}", columns, MAX_COLUMNS, remedy)
    check_entries(what, columns, rows)


def check_entries(what: str, columns: float, rows: int) -> None:
    """Refuse too many columns for these rows."""
    if columns > _NARROW:
        remedy = "Use fewer of either."
        check_limit(f"The rows times the columns of {what}", rows * columns, MAX_ENTRIES, remedy)


def most_terms(node: Any) -> int:
    """Return a bound on the terms that a node of patsy's parse tree expands to."""
    sizes = [most_terms(part) for part in node.args]
    if len(sizes) < 2 or node.type == "-":
        return sizes[0] if sizes else 1
    left, right = sizes
    if node.type == "**" and (power := node.args[1].token.extra or "").isdigit():
        return sum(math.comb(left, k) for k in range(1, min(int(power), left, 20) + 1))
    return {"*": left + right + left * right, ":": left * right}.get(node.type, left + right)


class Tally:
    """Counts a design's columns from its factors, as patsy evaluates them one by one."""

    def __init__(self, terms: tuple[tuple[str, ...], ...]) -> None:
        self.terms = terms
        #: Each factor's number of columns alone, and beside an intercept.
        self.widths: dict[str, tuple[int, int]] = {}

    def add(self, code: str, values: Any) -> None:
        """Refuse the design if, with this factor, it is sure to be too large."""
        if code in self.widths:
            return
        labels = values.data if hasattr(values, "contrast") else values
        if patsy.categorical.guess_categorical(values):  # patsy's contrasts grow as its square
            levels = getattr(values, "levels", None)
            count = len(pd.unique(np.asarray(labels).ravel()) if levels is None else levels)
            remedy = "Group them, or use the column as a number."
            check_limit(f"The number of categories of {code}", count, MAX_COLUMNS, remedy)
            self.widths[code] = count, count - 1
        else:
            self.widths[code] = (math.prod(np.shape(values)[1:]),) * 2
        spans = [
            [math.prod(self.widths.get(x, (1, 0))[j] for x in term) for term in self.terms]
            for j in (0, 1)
        ]
        rows = (*np.shape(labels), 1)[0]
        check_design("the formula", max(*spans[0], sum(spans[1])), rows)


def _counted(name: str, width: Callable[..., int]) -> Any:
    """One of patsy's bases, which first works out its number of columns from its arguments."""
    base: Any = getattr(patsy, name).__patsy_stateful_transform__

    class Counted(base):
        def memorize_chunk(self, *args: Any, **keywords: Any) -> None:
            check_design(f"{name}()", width(*args, **keywords), len(args[0]) if args else 1)
            super().memorize_chunk(*args, **keywords)

    return patsy.stateful_transform(Counted)


def _spline(
    x: Any = None, df: Any = None, knots: Any = None, degree: Any = 0, *_: Any, **others: Any
) -> int:
    return df or np.size(knots) + (degree if isinstance(degree, int) else 0)


def _tensor(*bases: Any, **_: Any) -> int:
    return math.prod(math.prod(np.shape(x)[1:]) for x in bases)


#: patsy's bases, guarded.
BASES = {name: _counted(name, _spline) for name in ("bs", "cr", "cc")}
BASES["te"] = _counted("te", _tensor)
