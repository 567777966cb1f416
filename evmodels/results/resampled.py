"""Results whose errors and intervals all come from refits to resamples of the record."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Number
from ..distributions.links import IDENTITY, Link
from ..inference.uncertainty import Quantity, Uncertainty
from ..resampling.replicates import bootstrapped
from .base import Results


class Resampled(Results):
    """A subclass sets ``_estimate``, with its ``values`` by name, and gives a ``_resampler``."""

    _parameter_method, _convention = "bootstrap", "weibull"
    _slow_summary = True
    _estimate: Any

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._estimate.values, dtype=float)

    def _values(self, estimate: Any) -> Array:
        """The ``params`` of an estimate."""
        return np.array(list(estimate.values.values()))

    def _resample(self, **options: Any) -> Array:
        return self._replicates(**options).map(self._values)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of ``params`` over the default bootstrap."""
        return self._params_of(self._resample(**self._draw_options)).cov()

    @property
    def bse(self) -> pd.Series:
        """The standard errors, from the default bootstrap."""
        return self._params_of(self._resample(**self._draw_options)).std()

    def _quantity(self, function: Callable[[Any], Number], link: Link = IDENTITY) -> Quantity:
        """Some values of a function of an estimate."""
        return bootstrapped(function, self._estimate, self._replicates, self._draw_options, link)

    def _parameter(self, name: str) -> Quantity:
        at = [self.params.index.get_loc(name)]
        return Quantity(
            self._values(self._estimate)[at],
            lambda: self._resample(**self._draw_options)[:, at].std(axis=0, ddof=1),
            lambda draws: draws.sample(self._resample)[:, at],
        )

    def _how(self, alpha: float, method: str | None, options: dict[str, Any]) -> Uncertainty:
        return self._uncertainty(alpha, self._or(method, "bootstrap"), options)
