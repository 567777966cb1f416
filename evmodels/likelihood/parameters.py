"""The way from a model's coefficients to its parameters, and values that users give by name."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._typing import Array, Number
from ..distributions.links import IDENTITY, LOG, Link
from ..errors import DataError, suggest
from ..formula import Design
from ..inference.engine import Start
from ..inference.predictors import Block, Predictor

#: Parameters by name: numbers, arrays or jets.
Parameters = Mapping[str, Number]
#: Coefficients that are held, or started from, by name.
Fixed = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class ParameterMap:
    """A predictor for each parameter, with its design and link."""

    predictors: list[Predictor]

    @cached_property
    def names(self) -> list[str]:
        """The names of the coefficients."""
        return [name for predictor in self.predictors for name in predictor.names]

    @property
    def designs(self) -> list[Design]:
        return [predictor.design for predictor in self.predictors]

    @cached_property
    def covariates(self) -> list[str]:
        """The columns on which any parameter depends."""
        return list(dict.fromkeys(v for p in self.predictors for v in p.design.variables))

    @property
    def testable(self) -> list[str]:
        """The coefficients for which zero is an ordinary value, so that a z test has meaning."""
        return [
            name
            for p in self.predictors
            if not p.design.constant or (p.link is IDENTITY and p.bounds[0] < 0 < p.bounds[1])
            for name in p.names
            if name != f"{p.stem}.Intercept" and (p.role, name) != ("loc", p.label)
        ]

    @property
    def links(self) -> list[Link]:
        """For each coefficient, the link that leads to its entry in ``params``."""
        return [
            p.link if p.design.constant else IDENTITY
            for p in self.predictors
            for _ in p.design.names
        ]

    def at(self, eta: Sequence[Number]) -> dict[str, Number]:
        """Return the parameters by name, from the linear predictors, which may be jets."""
        return {p.label: p.link.inverse(e) for p, e in zip(self.predictors, eta, strict=True)}

    def report(self, coefficients: list[Number]) -> dict[str, Number]:
        """Return ``params``, from coefficients that may be jets or arrays of replicates.

        A subclass may add entries that are functions of the others, and change the order.
        """
        values = [link.inverse(b) for link, b in zip(self.links, coefficients, strict=True)]
        return dict(zip(self.names, values, strict=True))

    def scale_of(self, name: str) -> tuple[Link, tuple[float, float]]:
        """Return the link on which a parameter's Wald interval is symmetric, and its range."""
        for predictor in self.predictors:
            if predictor.label == name:
                return predictor.link, predictor.bounds
        return LOG if name.endswith(".scale") else IDENTITY, (-np.inf, np.inf)

    def take(self, rows: Array) -> Self:
        """Return the same parameters at some of the designs' rows."""
        taken = {design: design.take(rows) for design in self.designs}
        own = [replace(p, design=taken[p.design]) for p in self.predictors]
        return replace(self, predictors=own) if self.covariates else self

    def naming(self, names: Iterable[str]) -> Self:
        """Return the map in which values that are given for these coefficients can be used."""
        return self

    def check(self, values: object, what: str) -> dict[str, float]:
        """Check values given by name against the names and the ranges of the parameters."""
        if values is None:
            return {}
        if not isinstance(values, Mapping | pd.Series):
            raise DataError(f"{what} must map names to values, as in {{'shape': 0}}.")
        constants = {p.label: p for p in self.predictors if p.design.constant}
        checked = {}
        shapes = [p.label for p in constants.values() if p.name == "shape" and p.owner]
        if "shape" in values and len(shapes) > 1:  # it stands for every response's
            others = {name: x for name, x in values.items() if name != "shape"}
            values = dict.fromkeys(shapes, values["shape"]) | others
        for name, value in values.items():
            if name not in self.names:
                raise DataError(
                    f"{what} names {name!r}, which is not a parameter of this model. "
                    f"{suggest(name, self.names)}"
                )
            if not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
                raise DataError(f"{what}[{name!r}] must be a finite number, not {value!r}.")
            checked[name] = float(value)
            if name in constants:
                low, high = constants[name].bounds
                with np.errstate(all="ignore"):
                    linked = constants[name].link.forward(np.float64(value))
                if not np.isfinite(linked) or not low <= checked[name] <= high:
                    allowed = "above 0" if low == -np.inf else f"from {low:g} to {high:g}"
                    raise DataError(f"{what}[{name!r}] must be {allowed}, not {value!r}.")
        return checked

    def read_start(self, start_params: Any) -> dict[str, float]:
        """Return starting values by name."""
        if isinstance(start_params, pd.Series):  # another fit's params may hold derived ones
            if start_params.index.isin(self.names).any():
                start_params = start_params[start_params.index.isin(self.names)]
        elif not isinstance(start_params, Mapping | None):
            if np.shape(start_params) != (len(self.names),):
                raise DataError(
                    f"start_params must be a dict, or one value for each of {self.names}."
                )
            start_params = dict(zip(self.names, start_params, strict=True))
        return self.check(start_params, "start_params")

    def start(self, start_params: Any, default: Start) -> Start:
        """Return the default start, with the user's values for the predictors that they name."""
        given, etas = self.read_start(start_params), list(default.etas)
        for j, predictor in enumerate(self.predictors):
            if given.keys().isdisjoint(predictor.names):
                continue
            if predictor.design.constant:
                etas[j] = predictor.link.forward(given[predictor.label])
            else:
                block = Block(predictor, _parametric(predictor, given), 0)
                etas[j] = block.eta(block.project(etas[j]))
                if given.keys() >= set(predictor.names):
                    etas[j] = predictor.design.matrix @ [given[n] for n in predictor.names]
        return Start(etas, default.lams)


def _parametric(predictor: Predictor, values: Mapping[str, float]) -> dict[str, float]:
    smooths = predictor.design.smooths
    names = predictor.names[: smooths[0][0].start] if smooths else predictor.names
    return {name: values[name] for name in names if name in values}
