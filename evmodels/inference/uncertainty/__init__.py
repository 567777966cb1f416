"""Limits for any function of the parameters: delta, profile or draws."""

from .methods import (
    Credible,
    Delta,
    Draws,
    Envelope,
    Mirrored,
    NoLimits,
    Profile,
    Quantity,
    Uncertainty,
)

__all__ = [
    "Credible",
    "Delta",
    "Draws",
    "Envelope",
    "Mirrored",
    "NoLimits",
    "Profile",
    "Quantity",
    "Uncertainty",
]
