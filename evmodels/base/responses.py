"""What the models of several responses read once for each response."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, check_between, listing
from .likelihood import LikelihoodModel


class SeveralMargins(LikelihoodModel):
    """A likelihood model in which a value for ``shape`` is one for every response's shape."""

    def _checked(self, values: Any, what: str) -> dict[str, float]:
        shapes = [f"{name}.shape" for name in self.data.names]
        named = isinstance(values, Mapping | pd.Series) and "shape" in values
        if named and set(shapes) <= set(self.param_names):
            others = {name: x for name, x in values.items() if name != "shape"}
            values = dict.fromkeys(shapes, values["shape"]) | others
        return super()._checked(values, what)


def for_each(names: Sequence[str], given: Any, keyword: str) -> list[Any]:
    """Read a keyword that has one value for all responses, or one each, in order or by name."""
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    if isinstance(given, Mapping):
        by_name = {str(key): value for key, value in given.items()}
        if set(by_name) != set(names):
            raise DataError(f"{keyword} names {listing(by_name)}; it needs {listing(names)}.")
        return [by_name[name] for name in names]
    values = [given] * len(names) if np.ndim(given) == 0 else list(given)
    if len(values) != len(names):
        raise DataError(f"{keyword} needs one value, or one for each of {listing(names)}.")
    return values


def read_quantile(quantile: Any, sign: float) -> float:
    """Check a threshold's quantile, which counts towards the extreme end of either tail."""
    q = check_between("quantile", quantile, 0, 1)
    if sign < 0 and q < 0.5:
        raise DataError(
            "quantile counts towards the extreme end, for a lower tail too. For the "
            f"lowest {100 * q:g}% give quantile={1 - q:g}."
        )
    return q
