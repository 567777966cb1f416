"""A path of version 0.1.0, which programs may still import."""

from ..results.compare import *  # noqa: F403
