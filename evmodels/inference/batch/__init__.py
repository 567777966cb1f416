"""Many small likelihoods of one distribution, solved in step."""

from .solver import Fits, Solved, Status, can_solve, fit

__all__ = ["Fits", "Solved", "Status", "can_solve", "fit"]
