"""SciPy distributions that SciPy lacks: one of ours in its standard form, and a mirror image."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats


class _Wrapper(stats.rv_continuous):
    def __init__(self, inner: Any = None, **keywords: Any) -> None:
        self.inner = inner
        super().__init__(**keywords)

    @classmethod
    def of(cls, inner: Any, name: str, shapes: int) -> _Wrapper:
        return cls(inner, name=name, shapes=", ".join("cdefghij"[:shapes]) or None)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"inner": self.inner}  # freezing makes a copy

    def _argcheck(self, *shapes: Any) -> Any:
        return np.isfinite(sum(shapes))

    def _pdf(self, x: Any, *shapes: Any) -> Any:
        return np.exp(self._logpdf(x, *shapes))


class Twin(_Wrapper):
    """A :class:`~evmodels.Distribution` at a location of 0 and a scale of 1.

    If it does not shift and stretch, all its parameters are SciPy's shapes.
    """

    @np.errstate(all="ignore")
    def _at(self, method: str, x: Any, shapes: Any) -> Any:
        links = list(self.inner.links.values())
        first = len(links) - len(shapes)
        eta = (link.forward(x) for link, x in zip(links[first:], shapes, strict=True))
        return getattr(self.inner, method)(np.asarray(x, float), *[0.0] * first, *eta)

    def _get_support(self, *shapes: Any) -> Any:
        low, high = (self._at("level", hazard, shapes) for hazard in (np.inf, 0.0))
        return np.fmax(low, -np.inf), np.fmin(high, np.inf)

    def _logpdf(self, x: Any, *shapes: Any) -> Any:
        return np.fmax(self._at("logpdf", x, shapes), -np.inf)

    def _cdf(self, x: Any, *shapes: Any) -> Any:
        return np.exp(-self._at("exponent", x, shapes))

    def _sf(self, x: Any, *shapes: Any) -> Any:
        return -np.expm1(-self._at("exponent", x, shapes))

    def _ppf(self, q: Any, *shapes: Any) -> Any:
        return self._at("level", -np.log(q), shapes)

    def _isf(self, q: Any, *shapes: Any) -> Any:
        return self._at("level", -np.log1p(-q), shapes)


class Mirrored(_Wrapper):
    """The distribution of minus a variable that has a SciPy distribution."""

    def _get_support(self, *shapes: Any) -> Any:
        low, high = self.inner.support(*shapes)
        return -high, -low

    def _logpdf(self, x: Any, *shapes: Any) -> Any:
        return self.inner.logpdf(-x, *shapes)

    def _cdf(self, x: Any, *shapes: Any) -> Any:
        return self.inner.sf(-x, *shapes)

    def _sf(self, x: Any, *shapes: Any) -> Any:
        return self.inner.cdf(-x, *shapes)

    def _ppf(self, q: Any, *shapes: Any) -> Any:
        return -self.inner.isf(q, *shapes)

    def _isf(self, q: Any, *shapes: Any) -> Any:
        return -self.inner.ppf(q, *shapes)

    def _stats(self, *shapes: Any) -> Any:
        mean, variance, skewness, kurtosis = self.inner.stats(*shapes, moments="mvsk")
        return -mean, variance, -skewness, kurtosis
