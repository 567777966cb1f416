"""Posterior distributions: the target, a proposal that is fitted to it, and chains."""

from .chains import Posterior, diagnose, sample
from .proposal import weighted_draws
from .target import Prior, Target

__all__ = ["Posterior", "Prior", "Target", "diagnose", "sample", "weighted_draws"]
