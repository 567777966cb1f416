"""The user's own filter for a warning, where statsmodels has put one of its own before it.

Importing statsmodels makes its ``ConvergenceWarning`` always show. That would defeat ``python -W
error``, with which a script stops at a failed fit. The filters are read here, and never changed.
"""

from __future__ import annotations

import warnings
from types import FrameType
from typing import Any

import statsmodels.tools.sm_exceptions  # noqa: F401

_FORCED = [
    rule for rule in warnings.filters if rule[0] == "always" and "statsmodels" in rule[2].__module__
]


def _matches(pattern: Any, text: str) -> bool:
    return pattern is None or (pattern == text if isinstance(pattern, str) else pattern.match(text))


def wanted(message: str, category: type[Warning], frame: FrameType) -> str:
    """The action of the filter that statsmodels' own hide, as from ``python -W error``."""
    hidden, module = False, str(frame.f_globals.get("__name__"))
    for rule in list(warnings.filters):
        action, text, kind, where, line = rule
        here = _matches(where, module) and line in (0, frame.f_lineno)
        if here and issubclass(category, kind) and _matches(text, message):
            if not any(rule is forced for forced in _FORCED):
                return action if hidden else ""
            hidden = True
    return ""
