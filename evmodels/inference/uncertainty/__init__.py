"""Limits for any function of the parameters: delta, profile or draws."""
