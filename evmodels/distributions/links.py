"""Maps between a parameter and its linear predictor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._typing import Number


@dataclass(frozen=True)
class Link:
    """A map from a parameter to its linear predictor. ``inverse`` must take jets."""

    prefix: str
    forward: Callable[[Any], Any]
    inverse: Callable[[Number], Number]

    def __reduce__(self) -> Any:
        """Unpickle the three standard links as themselves: code tells them by identity."""
        for name in ("IDENTITY", "LOG", "LOGIT"):
            if self is globals()[name]:
                return name
        return Link, (self.prefix, self.forward, self.inverse)


def _same(x: Number) -> Number:
    return x


IDENTITY = Link("", _same, _same)

LOG = Link("log_", np.log, np.exp)

LOGIT = Link("logit_", special.logit, special.expit)
