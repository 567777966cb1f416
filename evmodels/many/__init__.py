"""One specification fitted to each of many series."""

from .api import fit_many
from .results import ManyResults

__all__ = ["ManyResults", "fit_many"]
