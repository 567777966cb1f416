"""What a model needs of a distribution, and what follows from the little that one must give."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array, Number
from ..autodiff import value, where
from ..errors import DataError
from . import lmoments, scipy_twins
from .links import IDENTITY, LOG, Link

#: The hazards at 99 evenly spread probabilities, and at two beyond the reach of any sample.
_SPREAD, _ENDS = -np.log(np.arange(1, 100) / 100), np.array([30.0, 1e-13])


def log_gap(exponent: Any, near: Array, far: Array, eta: Sequence[Number]) -> Number:
    """Return ``log(exp(-a) - exp(-b))``, for an exponent that is 0 and infinite at open ends."""
    free, open_ = np.isinf(near), np.isinf(far)
    a = exponent(np.where(free, far, near), *eta)
    a, b = where(free, 0.0, a) if free.any() else a, exponent(np.where(open_, near, far), *eta)
    rest, open_ = np.log(-np.expm1(a - b)), open_ | (value(b) == np.inf)
    return (where(open_, 0.0, rest) if np.any(open_) else rest) - a


@dataclass(frozen=True)
class Shape:
    """A parameter of a :class:`Distribution` other than its location and scale.

    Attributes
    ----------
    bounds : (float, float)
        The finite range that a fit searches. A fit that stops at either end has not converged.
    start : float
        An ordinary value inside that range.
    name : str
    regular, bounded : (float, float)
        Outside the first range standard errors are unreliable, and outside the second the
        likelihood is unbounded. A fit says so if it gets there.
    link : Link
        The scale on which a formula drives it, from ``evmodels.distributions.links``.

    Examples
    --------
    >>> import evmodels as evm
    >>> evm.Shape(bounds=(0.1, 100), start=2).name
    'shape'
    """

    bounds: tuple[float, float]
    start: float = 0.0
    name: str = "shape"
    regular: tuple[float, float] = (-np.inf, np.inf)
    bounded: tuple[float, float] = (-np.inf, np.inf)
    link: Link = IDENTITY

    def __post_init__(self) -> None:
        if not -np.inf < self.bounds[0] < self.start < self.bounds[1] < np.inf:
            raise DataError(
                f"{self.name} needs finite bounds with its start between them, not bounds="
                f"{self.bounds} and start={self.start}."
            )


class Distribution(ABC):
    """A distribution whose large values are the extreme ones.

    Like SciPy's, it has a scale, usually a location, and any number of shapes. A subclass gives
    :meth:`logpdf`, :meth:`exponent` and :meth:`level`. Each takes arrays, and then the parameters
    on their link scales: ``loc`` if there is one, ``log_scale``, and the shapes. Starting values,
    L-moments and a SciPy distribution follow from these, unless the subclass has closed forms.
    The exponent may be called ``hazard`` too.

    Attributes
    ----------
    located : bool
        False for a distribution of positive values, which has no location.
    shapes : tuple of Shape
    parameter_names : tuple of str
        What the location and the scale are called, such as ``("mean", "sd")``.
    location_scale : bool
        False if those two do not shift and stretch the values, as in a log-normal distribution.
        Such a family gives its own :meth:`start`, and is for maxima without ``scaling=``.

    Examples
    --------
    >>> import numpy as np
    >>> import evmodels as evm
    >>> class Gumbel(evm.Distribution):
    ...     def logpdf(self, y, loc, log_scale):
    ...         z = (y - loc) * np.exp(-log_scale)
    ...         return -log_scale - z - np.exp(-z)
    ...     def exponent(self, y, loc, log_scale):
    ...         return np.exp((loc - y) * np.exp(-log_scale))
    ...     def level(self, hazard, loc, log_scale):
    ...         return loc - np.exp(log_scale) * np.log(hazard)
    >>> evm.BlockModel(evm.datasets.load("portpirie")["sealevel"], Gumbel).fit().params.round(3)
    loc      3.869
    scale    0.195
    dtype: float64
    """

    located = True
    shapes: tuple[Shape, ...] = ()
    parameter_names = ("loc", "scale")
    location_scale = True
    #: The range of the first shape in which L-moments are reliable, if not all of its bounds.
    moment_range: tuple[float, float] | None = None

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Let a subclass give its exponent under either name."""
        super().__init_subclass__(**keywords)
        for given, other in (("exponent", "hazard"), ("hazard", "exponent")):
            if other not in vars(cls) and getattr(cls, given) is not getattr(cls, other):
                owner = next(x for x in cls.__mro__ if given in vars(x) or other in vars(x))
                if given in vars(owner):
                    setattr(cls, other, vars(owner)[given])

    @abstractmethod
    def logpdf(self, y: Number, *eta: Any, **named: Any) -> Number:
        """Return the log density: minus infinity or NaN outside the support."""

    @abstractmethod
    def exponent(self, y: Number, *eta: Any, **named: Any) -> Number:
        """Return ``-log P(Y <= y)``, the hazard: far in the tail, the chance of passing ``y``."""

    #: The same, under its name in version 0.3.
    hazard = exponent

    @abstractmethod
    def level(self, hazard: Number, *eta: Any, **named: Any) -> Number:
        """Return the ``y`` that has a hazard."""

    @property
    def name(self) -> str:
        """What a summary calls it."""
        return type(self).__name__

    @cached_property
    def links(self) -> dict[str, Link]:
        """Each parameter's link, by name and in order."""
        first = {self.parameter_names[0]: IDENTITY} if self.located else {}
        return (
            first
            | {self.parameter_names[-1]: LOG}
            | {shape.name: shape.link for shape in self.shapes}
        )

    def linked(self, values: Iterable[Number]) -> list[Number]:
        """Put natural parameters on their link scales."""
        return [link.forward(x) for link, x in zip(self.links.values(), values, strict=True)]

    def signed(self, values: Sequence[Number], sign: float) -> list[Number]:
        """Turn the parameters of a lower tail (``sign=-1``) into those of its mirror image."""
        return [-values[0], *values[1:]] if self.located and sign < 0 else list(values)

    def standard(self, *shapes: Any) -> list[Any]:
        """Return the arguments for a location of 0, a scale of 1 and shapes on their links."""
        return [0.0] * (1 + self.located) + list(shapes)

    def to_exponential(self, y: Number, *eta: Number) -> Number:
        """Return residuals that are unit exponential: by default the hazards."""
        return self.exponent(y, *eta)

    def from_exponential(self, x: Number, *eta: Number) -> Number:
        """Invert :meth:`to_exponential`, which turns unit exponentials into a sample."""
        return self.level(x, *eta)

    def log_between(self, low: Array, high: Array, *eta: Number) -> Number:
        """Return the log probability of a value from ``low`` to ``high``; one may be infinite."""
        return log_gap(self.exponent, high, low, eta)

    def log_rounded(self, y: Array, step: Any, *eta: Number) -> Number:
        """Return the log of the mean density over a ``step`` about ``y``; at 0, the density."""
        if not np.any(step):
            return self.logpdf(y, *eta)
        mean = self.log_between(y - step / 2, y + step / 2, *eta) - np.log(step)
        return mean if np.all(step) else where(step > 0, mean, self.logpdf(y, *eta))

    @cached_property
    def _moments(self) -> lmoments.Table:
        def levels(hazards: Array, shape: Any) -> Array:
            return self.level(
                hazards, *self.standard(*(s.link.forward(shape) for s in self.shapes))
            )

        return lmoments.Table(levels, self.located, *(shape.bounds for shape in self.shapes))

    def lmoments(self, sample: Any, shape: Any = None) -> tuple[Array, ...]:
        """Return the natural parameters that match the L-moments along a sample's last axis.

        A given first ``shape`` is kept. They are NaN where none match.
        """
        if len(self.shapes) > 1 or not self.location_scale:
            cause = "has several shapes" if self.location_scale else "does not shift and stretch"
            raise DataError(f"{self.name} {cause}, so give it a method lmoments().")
        return self._moments.match(sample, shape)

    @np.errstate(all="ignore")
    def start(self, sample: Any, shape: Any = None) -> tuple[Array, ...]:
        """Return natural parameters, as :meth:`lmoments` does, whose support holds the sample."""
        mean, spread, _ = lmoments.sample(sample)
        shapes = [np.full(np.shape(mean), float(s.start)) for s in self.shapes]
        if shape is not None:
            shapes[0][...] = shape
        elif len(shapes) == 1:
            found, (low, high) = self.lmoments(sample)[-1], self.shapes[0].bounds
            shapes[0] += 0.9 * np.nan_to_num(np.clip(found, low, high) - shapes[0])
        eta = [s.link.forward(x)[..., None] for s, x in zip(self.shapes, shapes, strict=True)]
        centre, width, _ = lmoments.sample(self.level(_SPREAD, *self.standard(*eta)))
        ends = np.moveaxis(self.level(_ENDS, *self.standard(*eta)), -1, 0)
        edges = np.fmin.reduce(sample, axis=-1), np.fmax.reduce(sample, axis=-1)
        if not self.located:
            return np.fmax(mean / centre, 1.1 * edges[1] / ends[1]), *shapes
        needed = np.fmax(*((x - mean) / (end - centre) for x, end in zip(edges, ends, strict=True)))
        scale = np.fmax(spread / width, 1.1 * needed)
        return mean - scale * centre, scale, *shapes

    def twin(self, *shapes: Any) -> tuple[Any, tuple[Any, ...]]:
        """Return the SciPy distribution, and its own shape arguments for these natural shapes."""
        return scipy_twins.Twin.of(self, self.name, len(shapes)), shapes

    def to_scipy(self, sign: float, loc: Any, scale: Any, *shapes: Any) -> Any:
        """Return the frozen SciPy distribution, mirrored about ``loc`` for a lower tail."""
        if not self.location_scale:
            own = (loc, scale, *shapes)[not self.located :]
            return scipy_twins.Twin.of(self, self.name, len(own))(*own)
        twin, shapes = self.twin(*shapes)
        if sign < 0:
            twin = scipy_twins.Mirrored.of(twin, f"{twin.name}_l", len(shapes))
        return twin(*shapes, loc=loc, scale=scale)
