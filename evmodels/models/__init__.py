"""The models and their results."""

from .._lazy import modules_of

__getattr__ = modules_of(__name__)  # the paths of version 0.1.0
