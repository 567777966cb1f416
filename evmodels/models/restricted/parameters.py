"""The parameters of ordered extremes, whose margins may be tied to each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ..._typing import Number
from ...distributions import gev
from ...distributions.links import IDENTITY, LOG, LOGIT
from ...errors import DataError
from ...formula import ModelData
from ...inference.engine import Start
from ...inference.predictors import Predictor
from ...likelihood.arguments import predictors_of
from ...likelihood.parameters import ParameterMap

MOST_C = 0.499


@dataclass(frozen=True, eq=False)
class OrderedMap(ParameterMap):
    """The margins' predictors, then ``s`` and ``c``. If ``tied``, one scale is derived."""

    responses: list[str]
    sign: float
    tied: bool

    @classmethod
    def of(cls, data: ModelData, sign: float, tied: bool) -> OrderedMap:
        """Return the parameters that some data's formulas ask for."""
        return cls(_predictors(data, tied), data.names, sign, tied)

    def unpack(self, eta: Sequence[Number]) -> tuple[list[list[Number]], Number, Number]:
        """Return each response's location, log scale and shape, ``s`` and ``k = c / (1 - c)``."""
        s = np.exp(eta[-2])
        if not self.tied:
            return [list(eta[0:6:2]), list(eta[1:6:2])], s, eta[-1] / (1 - eta[-1])
        log_scale, shape, log_k = eta[2], eta[3], eta[-1]
        other = log_scale - self.sign * shape * log_k  # scale of Y = scale of X * k ** shape
        return [[eta[0], log_scale, shape], [eta[1], other, shape]], s, np.exp(log_k)

    def at(self, eta: Sequence[Number]) -> dict[str, Number]:
        margins, s, _ = self.unpack(eta)
        parameters = {}
        for name, (loc, log_scale, shape) in zip(self.responses, margins, strict=True):
            parameters[f"{name}.loc"] = loc
            parameters[f"{name}.scale"] = np.exp(log_scale)
            parameters[f"{name}.shape"] = shape
        return parameters | {"s": s, "c": self.predictors[-1].link.inverse(eta[-1])}

    def untied(self, eta: list[Number]) -> list[Number]:
        """Return the same distribution, as the linear predictors of free margins."""
        margins, _, k = self.unpack(eta)
        return [*chain(*zip(*margins, strict=True)), eta[-2], k / (1 + k)]

    @property
    def derived(self) -> str | None:
        """The entry of ``params`` that follows from the others."""
        tied = self.tied and self.predictors[2].design.constant
        return f"{self.responses[1]}.scale" if tied else None

    def report(self, coefficients: list[Number]) -> dict[str, Number]:
        report = super().report(coefficients)
        if self.derived:
            margins, _, _ = self.unpack([None, None, *coefficients[-4:]])
            entries = list(report.items())
            entries.insert(-3, (self.derived, np.exp(margins[1][1])))
            return dict(entries)
        return report

    def check(self, values: object, what: str) -> dict[str, float]:
        if isinstance(values, Mapping) and self.derived in values:
            if what == "fixed":
                raise DataError(
                    f"{self.derived} follows from the other scale, the shape and c, so it cannot "
                    "be fixed. Fix those, or use c='free'."
                )
            values = {name: x for name, x in values.items() if name != self.derived}
        return super().check(values, what)

    def start(self, start_params: Any, default: Start) -> Start:
        whole = self.derived and np.shape(start_params) == (len(self.names) + 1,)
        if whole and not hasattr(start_params, "keys"):  # in the order of params
            start_params = np.delete(start_params, -4)
        return super().start(start_params, default)


def _predictors(data: ModelData, tied: bool) -> list[Predictor]:
    first, second = predictors_of(gev, data, 0), predictors_of(gev, data, 1)
    constant = data.design()
    s = Predictor("s", constant, LOG, bounds=(1.0, 50.0), attainable=(True, False))
    if tied:
        # Not the second scale but c is free: the other way is singular at a shape of zero.
        c = Predictor("c", constant, LOGIT, bounds=(1e-8, MOST_C), attainable=(True, False))
        return [first[0], second[0], first[1], replace(first[2], owner=None), s, c]
    c = Predictor("c", constant, IDENTITY, 0.25, (0.0, MOST_C), (True, False))
    return [first[0], second[0], first[1], second[1], first[2], second[2], s, c]
