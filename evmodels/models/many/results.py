"""A path of version 0.1.0, which programs may still import."""

from ...many.results import *  # noqa: F403
