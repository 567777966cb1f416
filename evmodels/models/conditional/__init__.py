"""The conditional extremes model of Heffernan and Tawn."""

from .model import ConditionalExtremes
from .results import ConditionalResults

__all__ = ["ConditionalExtremes", "ConditionalResults"]
