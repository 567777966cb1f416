"""Results whose errors and intervals all come from refits to resamples of the record."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Seed
from ..distributions.links import IDENTITY, Link
from ..inference.uncertainty import Draws, Quantity, Uncertainty
from ..inference.uncertainty.bootstrap import replicate
from .base import Results
from .records import Bootstrap


class Resampled(Results):
    """A subclass sets ``_estimate``, whose ``values`` are the ``params``, and ``_refit``."""

    _parameter_method, _convention = "bootstrap", "weibull"
    _slow_summary = True
    _estimate: Any

    def _refit(self, sample: Any, /, **options: Any) -> Any:
        """The estimate from one resample, by default that of a generator; None if it failed."""
        raise NotImplementedError

    @property
    def _in_step(self) -> dict[str, Any]:
        """``prepare`` and ``batch``, if part of the work is done for many resamples at once."""
        return {}

    @cached_property
    def _kept(self) -> dict[Any, list[Any]]:
        return {}

    def _refits(
        self,
        nboot: int = 200,
        rng: Seed = 0,
        n_jobs: Any = None,
        progress: bool = True,
        **options: Any,
    ) -> list[Any]:
        """The refits, of which those of the last two seeds are kept."""
        key = (nboot, rng, *options.values())
        if not isinstance(rng, numbers.Integral) or key not in self._kept:
            task = partial(self._refit, **options)
            found = replicate(task, nboot, rng, n_jobs, progress, **self._in_step)
            if not isinstance(rng, numbers.Integral):
                return found
            self._kept = dict([*list(self._kept.items())[-1:], (key, found)])
        return self._kept[key]

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._estimate.values, dtype=float)

    def _resample(self, *args: Any, **options: Any) -> Array:
        return np.array([list(x.values.values()) for x in self._refits(*args, **options)])

    def bootstrap(
        self, nboot: int = 200, rng: Seed = 0, n_jobs: int | None = None, progress: bool = True
    ) -> Bootstrap:
        """Refit everything to resamples of the record, which keep each storm whole.

        The seed is 0 by default, so that errors and intervals repeat.

        Returns
        -------
        Bootstrap
            With ``params``, ``bse``, ``conf_int()`` and ``failed``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), "wave").fit()
        >>> res.bootstrap(20).params.shape
        (20, 6)
        """
        return self._bootstrap(nboot, rng, n_jobs, progress)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of ``params`` over the default bootstrap."""
        return self._params_of(self._resample(**self._draw_options)).cov()

    @property
    def bse(self) -> pd.Series:
        """The standard errors, from the default bootstrap."""
        return self._params_of(self._resample(**self._draw_options)).std()

    def _quantity(self, function: Callable[[Any], Any], link: Link = IDENTITY) -> Quantity:
        """Some values of a function of an estimate."""

        def over(refits: list[Any]) -> Array:
            return np.array([np.ravel(function(x)) for x in refits])

        def error() -> Array:
            return over(self._refits(**self._draw_options)).std(axis=0, ddof=1)

        def replicates(draws: Draws) -> Array:
            draws.check_count(len(estimate))
            return over(draws.sample(self._refits))

        estimate = np.ravel(function(self._estimate))
        return Quantity(estimate, error, replicates, None, link)

    def _parameter(self, name: str) -> Quantity:
        return self._quantity(lambda x: x.values[name])

    def _how(self, alpha: float, method: str | None, options: dict[str, Any]) -> Uncertainty:
        return self._uncertainty(alpha, self._or(method, "bootstrap"), options)
