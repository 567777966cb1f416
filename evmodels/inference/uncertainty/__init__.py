"""Limits for any function of the parameters: delta, profile or draws."""

from .methods import Delta, Draws, Envelope, NoLimits, Profile, Quantity, Uncertainty

__all__ = ["Delta", "Draws", "Envelope", "NoLimits", "Profile", "Quantity", "Uncertainty"]
