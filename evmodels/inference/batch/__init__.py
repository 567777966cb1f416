"""Many small likelihoods of one distribution, solved in step."""

from .solver import IRREGULAR_SHAPE, SHAPE_BOUNDS, Fits, Solved, Status, fit

__all__ = ["IRREGULAR_SHAPE", "SHAPE_BOUNDS", "Fits", "Solved", "Status", "fit"]
