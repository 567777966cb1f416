"""A path of version 0.1.0, which programs may still import."""

from ..._lazy import modules_of
from ...many import *  # noqa: F403

__getattr__ = modules_of(__name__)
