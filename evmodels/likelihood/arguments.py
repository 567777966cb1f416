"""The predictors of a distribution's parameters, and from them the distribution's arguments."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from .._typing import Array, Number
from ..distributions import Distribution
from ..formula import Design, ModelData
from ..inference.engine import Start
from ..inference.predictors import Predictor
from ..inference.smoothing import least_squares
from . import scaling
from .parameters import ParameterMap


def formula_keys(distribution: Distribution, position: int = 0) -> list[int | str]:
    """Return the formula that drives each parameter: the response's own drives the first."""
    shapes = ["" if j else "shape" for j in range(len(distribution.shapes))]
    return [position, *["scale"] * distribution.located, *shapes]


def predictors_on(
    distribution: Distribution,
    designs: Sequence[Design],
    unit: float = 1.0,
    owner: str | None = None,
) -> list[Predictor]:
    """Return a distribution's parameters on some designs, with ``unit`` for its location."""
    roles = ["loc" if distribution.location_scale else "centre", "scale"][
        not distribution.located :
    ]
    shapes, found = {shape.name: shape for shape in distribution.shapes}, []
    for j, ((name, link), design) in enumerate(
        zip(distribution.links.items(), designs, strict=True)
    ):
        shape, role = shapes.get(name), roles[j] if j < len(roles) else "shape"
        own = unit if role == "loc" else 1.0, shape.bounds if shape else (-np.inf, np.inf)
        found.append(Predictor(name, design, link, *own, owner=owner, shape=shape, role=role))
    return found


def unit_of(y: Array) -> float:
    """Return the size of a step in a location, given values of which some may be missing."""
    y = y[y == y]
    return float(np.mean(np.abs(y - np.mean(y))))


def predictors_of(distribution: Distribution, data: ModelData, position: int) -> list[Predictor]:
    """Return the parameters of one of several responses."""
    designs = [data.design(key) for key in formula_keys(distribution, position)]
    unit = unit_of(data.endog[:, position])
    return predictors_on(distribution, designs, unit, data.names[position])


@np.errstate(all="ignore")
def start_of(
    distribution: Distribution, first: Predictor, y: Array, sign: float, shape: float | None = None
) -> Start:
    """Return least squares for any location's trend, and the distribution's start for the rest.

    ``y`` is in the data's own sign and may hold NaN. ``first`` is the first predictor.
    """
    seen = y == y
    if not (distribution.located and distribution.location_scale):
        return Start(distribution.linked(map(float, distribution.start(sign * y[seen], shape))))
    lams: dict[str, float] = {}
    trend = np.mean(y[seen])
    if not first.design.constant:
        for _ in range(1 if seen.all() else 6):
            trend, lams = least_squares(first, np.where(seen, y, trend))
    offset, scale, *shapes = map(float, distribution.start(sign * (y - trend)[seen], shape))
    if not scale > 1e-9 * first.unit:  # the trend passes through every point
        offset, scale, shapes = 0.0, 1e-3 * first.unit, [s.start for s in distribution.shapes]
    return Start(distribution.linked([trend + sign * offset, scale, *shapes]), lams)


@dataclass(frozen=True, eq=False)
class DistributionMap(ParameterMap):
    """A distribution's predictors, in the data's own sign, and then any of ``scaling=``."""

    distribution: Distribution
    sign: float = 1.0

    @classmethod
    def of(
        cls, distribution: Distribution, data: ModelData, sign: float, unit: float = 1.0
    ) -> DistributionMap:
        """Return the parameters that the formulas of one response ask for."""
        designs = [data.design(key) for key in formula_keys(distribution)]
        own = predictors_on(distribution, designs, unit)
        if scaling.KEY in data.formulas:
            own.append(scaling.predictor(data.design(scaling.KEY), own[distribution.located]))
        return cls(own, distribution, sign)

    @property
    def scales(self) -> bool:
        """Whether the last predictor is a scaling."""
        return len(self.predictors) > len(self.distribution.links)

    @property
    def shape(self) -> str:
        """The name of the first shape, which a penalty acts on and L-moments can hold."""
        return next((shape.name for shape in self.distribution.shapes), "")

    @property
    def signs(self) -> Array:
        """For each coefficient, the sign that turns it into that of an upper tail."""
        return np.array(
            [self.sign if p.role == "loc" else 1 for p in self.predictors for _ in p.names]
        )

    def scaled(self, eta: Sequence[Number]) -> list[Number]:
        """Return the predictors with any scaling folded in, unless that is done."""
        if self.scales and len(eta) > len(self.distribution.links):
            return scaling.applied(self.distribution, eta)
        return list(eta)

    def arguments(self, eta: Sequence[Number]) -> list[Number]:
        """Return the distribution's arguments, which are those of an upper tail."""
        return self.distribution.signed(self.scaled(eta), self.sign)

    def at(self, eta: Sequence[Number]) -> dict[str, Number]:
        pairs = zip(self.predictors, self.scaled(eta), strict=False)
        return {p.label: p.link.inverse(e) for p, e in pairs}

    @property
    def _scaling(self) -> scaling.ScalingDesign:
        return cast(scaling.ScalingDesign, self.predictors[-1].design)

    def report(self, coefficients: list[Number]) -> dict[str, Number]:
        if self.scales:
            coefficients = scaling.uncentred(self.predictors, coefficients, self._scaling.centre)
        return super().report(coefficients)

    def naming(self, names: Iterable[str]) -> Self:
        """A value for the location or the scale is that where a scaling's terms are 0."""
        others = (x for x in names if not str(x).startswith((scaling.KEY, "shape")))
        if not (self.scales and self._scaling.centred and list(others)):
            return self
        last = scaling.predictor(self._scaling.whole, None)
        return replace(self, predictors=[*self.predictors[:-1], last])
