"""From a record to a design value, with no choice left to make."""

from .model import AutoModel
from .results import AutoResults

__all__ = ["AutoModel", "AutoResults"]
