"""Environmental contours by the direct method."""

from .model import EnvironmentalContour
from .results import ContourResults

__all__ = ["ContourResults", "EnvironmentalContour"]
