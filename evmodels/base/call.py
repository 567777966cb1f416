"""The arguments and the warnings of a constructor or of ``fit``, for reports and for refits."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from ..errors import Function, told
from ..formula import FormulaInput

#: A list or an array of more values than this has one for each row, or is a grid of levels.
_FEW = 50


@dataclass(frozen=True)
class Values:
    """Stands for a long argument, which the model has read and which is not kept twice."""

    count: int

    def __repr__(self) -> str:
        return f"<{self.count:,} values>"


@dataclass(frozen=True)
class Call:
    """A call, less its data.

    Attributes
    ----------
    keywords : dict
        Every argument that was given, by name.
    formulas : str or list of str or None
        The first argument of ``from_formula``.
    warnings : tuple of str
    """

    keywords: dict[str, Any] = field(default_factory=dict)
    formulas: str | list[str] | None = None
    warnings: tuple[str, ...] = ()

    def repeatable(self, *others: str) -> dict[str, Any]:
        """Return the keywords that suit any rows of the same record, but for some ``others``."""
        given = self.keywords.items()
        return {k: x for k, x in given if k not in others and not isinstance(x, Values)}

    def written(self) -> list[str]:
        """Return the keywords as they would be typed."""
        return [f"{name}={value!r}" for name, value in self.keywords.items()]


def _kept(value: Any) -> Any:
    """A copy that later edits do not reach."""
    if isinstance(value, Mapping):
        return {key: _kept(item) for key, item in value.items()}
    if isinstance(value, type) or not (isinstance(value, list) or getattr(value, "shape", None)):
        return value
    if len(value) > _FEW:
        return Values(len(value))
    return value.copy() if hasattr(value, "copy") else np.array(value)


def recorded(function: Function) -> Function:
    """Make a constructor leave its :class:`Call` on the model, and ``fit`` on the results."""
    names = list(inspect.signature(function).parameters)[1:]
    constructs = function.__name__ == "__init__"

    @functools.wraps(function)
    def wrapped(model: Any, *args: Any, **keywords: Any) -> Any:
        before, found = len(told()), function(model, *args, **keywords)
        given = dict(zip(names, args, strict=False)) | keywords
        data = given.pop(names[0], None) if constructs and names else None
        formulas = _kept(data.formulas) if isinstance(data, FormulaInput) else None
        if hasattr(owner := model if constructs else found, "_call"):
            owner._call = Call(_kept(given), formulas, tuple(told()[before:]))
        return found

    return cast(Function, wrapped)
