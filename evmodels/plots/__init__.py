"""Figures, from arrays and tables. A module, and with it matplotlib, is imported on first use."""

import importlib
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import (
        acer,
        common,
        conditional,
        contours,
        max_linear,
        pairs,
        pickands,
        probability,
        tail,
        trends,
        univariate,
    )


def __getattr__(name: str) -> Any:
    if find_spec(f"{__name__}.{name}") is None:
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.{name}")
