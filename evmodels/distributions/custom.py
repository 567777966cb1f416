"""A user's own distribution: checked against itself, and differentiated if it cannot take jets."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from .._typing import Array, Number
from ..autodiff import any_jet, compose, value, where
from ..errors import DataError, listing
from .base import Distribution

_HAZARDS, _STEP = np.array([0.02, 0.7, 2.0]), 1e-4


@cache
def _instance(kind: type[Distribution]) -> Distribution:
    if missing := sorted(kind.__abstractmethods__ - {"hazard"}):
        raise DataError(f"{kind.__name__} must define {listing(missing)}.")
    return read_distribution(kind())


def read_distribution(given: Any) -> Distribution:
    """Return a class or an instance of :class:`Distribution`, checked and fit for the engine."""
    if isinstance(given, type) and issubclass(given, Distribution):
        return _instance(given)  # type: ignore[arg-type]
    if not isinstance(given, Distribution):
        raise DataError(
            f"distribution must be a subclass of evm.Distribution, not {given!r}. The manual's "
            "page on your own distribution shows how to make one from SciPy's."
        )
    if type(given).__module__.startswith("evmodels."):  # which its own tests have checked
        return given
    names = ["y", *(link.prefix + name for name, link in given.links.items())]
    for function in (given.logpdf, given.hazard, given.level):
        try:
            inspect.signature(function).bind(*names)
        except TypeError:
            raise DataError(f"The functions of {given.name} must take {listing(names)}.") from None
    if not given.location_scale and type(given).start is Distribution.start:
        raise DataError(f"{given.name} does not shift and stretch, so give it a method start().")
    called = "hazard()" if getattr(given.hazard, "__name__", "") == "hazard" else "exponent()"
    _verify(guarded := _Guarded(copy.copy(given)), called)
    return guarded


@np.errstate(all="ignore")
def _verify(law: Distribution, called: str) -> None:
    """Refuse a distribution whose three functions disagree, as its answers would be wrong."""
    if len(law.links) != 1 + law.located + len(law.shapes):
        raise DataError(f"Each shape of {law.name} needs a name of its own.")
    for away in (0.0, 0.2):  # a slip in a shape may vanish at its start
        shapes = [
            s.link.forward(s.start + away * min(s.bounds[1] - s.start, 1)) for s in law.shapes
        ]
        eta = [3.0] * law.located + [np.log(2.0), *shapes]
        y = law.level(_HAZARDS, *eta)
        slope = law.level(_HAZARDS * (1 - 1e-4), *eta) - law.level(_HAZARDS * (1 + 1e-4), *eta)
        density = 2e-4 * _HAZARDS * np.exp(-_HAZARDS) / slope
        moved = 3.0 * law.located + 2 * law.level(_HAZARDS, *law.standard(*shapes))
        moved = moved if law.location_scale else y
        for found, wanted, fault in [
            (law.exponent(y, *eta), _HAZARDS, f"level() does not invert {called}, which is -log F"),
            (np.exp(law.logpdf(y, *eta)), density, f"logpdf() is not the log density of {called}"),
            (y, moved, "level() is not loc + exp(log_scale) times its value at 0 and 0"),
        ]:
            if not np.allclose(found, wanted, rtol=1e-5, atol=1e-9):
                raise DataError(f"In {law.name}, {fault}. Check its formulas.")


class _Guarded(Distribution):
    """A distribution whose functions take jets, and whose hazard is right outside its support."""

    def __init__(self, own: Distribution) -> None:
        self.own, self.located, self.shapes = own, own.located, tuple(own.shapes)
        self.moment_range, self.parameter_names = own.moment_range, own.parameter_names
        self.location_scale = own.location_scale
        for name in ("lmoments", "start", "twin"):
            if getattr(type(own), name) is not getattr(Distribution, name):
                setattr(self, name, getattr(own, name))

    @property
    def name(self) -> str:
        return self.own.name

    @np.errstate(all="ignore")
    def _call(self, function: Callable[..., Number], first: Number, eta: Any) -> Number:
        if not any_jet(first, *eta):
            return function(first, *eta)
        with suppress(TypeError, ValueError, AttributeError, IndexError):  # as SciPy answers jets
            if any_jet(found := function(first, *eta)):
                return found
        args = np.broadcast_arrays(*map(value, (first, *eta)))
        # Steps are relative to the scale for a value and a location, and else to the size.
        sizes = [abs(args[0]), *(np.maximum(abs(x), 1.0) for x in args[1:])]
        sizes[1 + self.located] = 1.0
        if self.located:
            sizes[1] = np.exp(args[2])
            sizes[0] = sizes[1] if self.location_scale and function != self.own.level else sizes[0]
        return _by_differences(function, (first, *eta), args, [_STEP * size for size in sizes])

    def logpdf(self, y: Number, *eta: Number) -> Number:
        return self._call(self.own.logpdf, y, eta)

    def level(self, hazard: Number, *eta: Number) -> Number:
        return self._call(self.own.level, hazard, eta)

    def exponent(self, y: Number, *eta: Number) -> Number:
        found, plain = self._call(self.own.hazard, y, eta), [value(e) for e in eta]
        low, middle, high = (self.level(np.float64(x), *plain) for x in (np.inf, 0.7, 0.0))
        outside = np.isnan(value(found)) | (value(y) <= low) | (value(y) >= high)
        beyond = np.select([value(y) > middle, value(y) < middle], [0.0, np.inf], np.nan)
        return where(outside, beyond, found)


def _by_differences(
    function: Callable[..., Array], jets: Any, args: Any, steps: list[Any]
) -> Number:
    """Evaluate a function at jets, with central differences for its derivatives."""

    def at(*moves: tuple[int, int]) -> Array:
        moved = dict(moves)
        return function(*(x + moved.get(i, 0) * steps[i] for i, x in enumerate(args)))

    centre, live = at(), [i for i, x in enumerate(jets) if any_jet(x)]
    grad, hess = np.zeros((len(args), *centre.shape)), np.zeros((len(args),) * 2 + centre.shape)
    bends = {}
    for i in live:
        up, down = at((i, 1)), at((i, -1))
        grad[i], bends[i] = (up - down) / (2 * steps[i]), up + down - 2 * centre
        hess[i, i] = bends[i] / steps[i] ** 2
        for j in live[: live.index(i)]:
            both = at((i, 1), (j, 1)) + at((i, -1), (j, -1)) - 2 * centre
            hess[i, j] = hess[j, i] = (both - bends[i] - bends[j]) / (2 * steps[i] * steps[j])
    return compose(centre, grad, hess, jets)
