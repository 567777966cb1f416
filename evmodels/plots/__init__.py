"""Figures, from arrays and tables. A module, and with it matplotlib, is imported on first use."""

from typing import TYPE_CHECKING

from .._lazy import modules_of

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

__getattr__ = modules_of(__name__)
