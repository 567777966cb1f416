"""The distributions of one variable, on arrays or jets."""

from .base import Distribution, Shape
from .extreme_value import GeneralisedExtremeValue
from .pareto import GeneralisedPareto

gev, gpd = GeneralisedExtremeValue(), GeneralisedPareto()

__all__ = ["Distribution", "Shape", "gev", "gpd"]
