"""A path of version 0.1.0, which programs may still import."""

from .nonparametric.tail_measures import *  # noqa: F403
