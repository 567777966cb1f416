"""Posterior distributions: the target, a proposal that is fitted to it, and chains."""

from .chains import diagnose, sample
from .proposal import weighted_draws
from .target import Prior, Target

__all__ = ["Prior", "Target", "diagnose", "sample", "weighted_draws"]
