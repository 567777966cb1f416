"""Estimates of dependence that assume no family."""

from .pickands import Empirical, empirical

__all__ = ["Empirical", "empirical"]
