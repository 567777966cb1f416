"""A user's function of a model's variables, such as a load or a structure's response."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, listing
from .design import evaluating
from .parsing import Namespace, shielded


def read_function(function: Any, names: Sequence[str]) -> Callable[[Array], Array]:
    """Return a function of an array with the variables on its last axis.

    The user's is code as in a formula, or takes the variables by name, or takes one table.
    """
    wanted: list[str] = []
    if not isinstance(function, str):
        if not callable(function):
            raise DataError(
                f"Give a function of {listing(names)}, or code such as '{names[0]} ** 2'."
            )
        with suppress(ValueError):  # a built-in has no signature
            own = inspect.signature(function).parameters.values()
            wanted = [p.name for p in own if p.default is p.empty or p.name in names]

    def apply(values: Array) -> Array:
        table = pd.DataFrame(values.reshape(-1, len(names)), columns=list(names))
        with evaluating(getattr(function, "__name__", str(function))):
            if isinstance(function, str):
                code = shielded(function, names)
                found = Namespace().environment().eval(code, inner_namespace=dict(table.items()))
            elif wanted and set(wanted) <= set(names):
                found = function(**{name: table[name].to_numpy() for name in wanted})
            else:
                found = function(table)
            found = np.asarray(found, dtype=float)
        if found.shape != (len(table),):
            raise DataError("The function must give one number for each row of its variables.")
        if (undefined := np.isnan(found)).any():
            point = table[undefined].iloc[0].round(4).to_dict()
            raise DataError(f"The function is NaN at {point}. Define it there too.")
        return found.reshape(values.shape[:-1])

    return apply
