"""Families by name, and their parameters as predictors with links, bounds and starts."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from ..._typing import Array, Number
from ...dependence.families.bilogistic import Bilogistic, NegativeBilogistic
from ...dependence.families.coles_tawn import ColesTawn
from ...dependence.families.family import Family, Parameter
from ...dependence.families.husler_reiss import HuslerReiss
from ...dependence.families.logistic import AsymmetricLogistic, Logistic
from ...dependence.families.mixed import AsymmetricMixed, Mixed
from ...dependence.families.nadarajah import NadarajahLogistic
from ...dependence.families.negative_logistic import AsymmetricNegativeLogistic, NegativeLogistic
from ...distributions.links import IDENTITY, LOG, Link
from ...errors import DataError, check_choice, check_limit, suggest
from ...formula import Design
from ...inference.predictors import Predictor

#: The most parameters that a fitted family may have.
MAX_PARAMETERS = 5

#: Each family's name, its name in R's evd, and its class.
_TABLE: list[tuple[str, str | None, type[Family]]] = [
    ("logistic", "log", Logistic),
    ("asymmetric_logistic", "alog", AsymmetricLogistic),
    ("husler_reiss", "hr", HuslerReiss),
    ("negative_logistic", "neglog", NegativeLogistic),
    ("asymmetric_negative_logistic", "aneglog", AsymmetricNegativeLogistic),
    ("bilogistic", "bilog", Bilogistic),
    ("negative_bilogistic", "negbilog", NegativeBilogistic),
    ("coles_tawn", "ct", ColesTawn),
    ("asymmetric_mixed", "amix", AsymmetricMixed),
    ("mixed", None, Mixed),
    ("nadarajah", None, NadarajahLogistic),
    ("nadarajah_lower", None, NadarajahLogistic),
    ("nadarajah_upper", None, NadarajahLogistic),
]
FAMILIES = {name: family for name, _, family in _TABLE}
_SHORT = {short: name for name, short, _ in _TABLE}
#: The families of which each is a special case.
WIDER: dict[type[Family], tuple[type[Family], ...]] = {
    Logistic: (AsymmetricLogistic, Bilogistic, NadarajahLogistic),
    NegativeLogistic: (AsymmetricNegativeLogistic, NegativeBilogistic),
    Mixed: (AsymmetricMixed, AsymmetricNegativeLogistic),
}
#: The parameters that a name holds fixed.
HELD = {"nadarajah_lower": {"upper": 1.0}, "nadarajah_upper": {"lower": 0.0}}


def read_family(family: Any) -> tuple[str, type[Family]]:
    """Return the name and the class of a ``family`` argument."""
    if isinstance(family, str):
        name = family.lower().replace("-", "_").replace(" ", "_").replace("ü", "u")
        name = _SHORT.get(name, name)
        if name in ("mixture", "max_linear", "maxlinear"):
            raise DataError(f"family={family!r} has no density. Fit it with evm.MaxLinear.")
        return name, FAMILIES[check_choice("family", name, FAMILIES)]
    if isinstance(family, Family):
        raise DataError(
            f"Give the class, family={type(family).__name__}, and not an instance. To hold its "
            f"parameters, use fit(fixed={family.params})."
        )
    if not (isinstance(family, type) and issubclass(family, Family) and family.parameters):
        raise DataError(
            "family must be a name, or a subclass of evm.dependence.PickandsFamily that lists its "
            f"parameters, not {family!r}. {suggest('', FAMILIES)}"
        )
    check_limit("The number of the family's parameters", len(family.parameters), MAX_PARAMETERS)
    return next((k for k, v in FAMILIES.items() if v is family), family.__name__), family


def read_formulas(dependence: Any, family: type[Family]) -> dict[str, str]:
    """Return, by parameter, the keyword under which its formula is read."""
    names = [parameter.name for parameter in family.parameters]
    if not isinstance(dependence, Mapping):
        return dict.fromkeys(names[: family.strengths], "dependence")
    return {check_choice("dependence", k, names): f"dependence[{k!r}]" for k in dependence}


def search_range(p: Parameter) -> tuple[float, float]:
    """Return the finite range in which a fit looks for a parameter."""
    if p.search is not None:
        return p.search
    if not np.isfinite(p.high - p.low):
        raise DataError(f"The range of {p.name} is infinite. Give its Parameter a search range.")
    inset = 1e-6 * (p.high - p.low)
    return p.low + inset * (p.ends[0] == "("), p.high - inset * (p.ends[1] == ")")


def is_proper(p: Parameter, side: int) -> bool:
    """Say whether a fit that stops at the lower (0) or upper (1) end of the search is sound."""
    return p.settled[side] or search_range(p)[side] == (p.low, p.high)[side]


def _logit(low: float, high: float, x: Any) -> Any:
    return special.logit((x - low) / (high - low))


def _expit(low: float, high: float, eta: Number) -> Number:
    return low + (high - low) * special.expit(eta)


def _log(low: float, x: Any) -> Any:
    return np.log(x - low)


def _exp(low: float, eta: Number) -> Number:
    return low + np.exp(eta)


def predictor_of(p: Parameter, design: Design) -> Predictor:
    """A constant is kept in range by bounds, which it can reach, and any other by its link."""
    low, high = search_range(p)
    unbounded = p.high == np.inf and p.low >= 0
    if design.constant:
        proper = is_proper(p, 0), is_proper(p, 1)
        if unbounded and low > 0:
            return Predictor(p.name, design, LOG, 1.0, (low, high), proper)
        return Predictor(p.name, design, IDENTITY, (high - low) / 4, (low, high), proper)
    if unbounded:
        prefix = f"logm{p.low:g}_" if p.low else "log_"
        return Predictor(p.name, design, Link(prefix, partial(_log, p.low), partial(_exp, p.low)))
    ends = (p.low, p.high) if np.isfinite(p.high - p.low) else (low, high)
    return Predictor(p.name, design, Link("logit_", partial(_logit, *ends), partial(_expit, *ends)))


@lru_cache(maxsize=64)
def start_grid(parameters: tuple[Parameter, ...], held: tuple[float | None, ...]) -> Array:
    """Return the combinations of starting values, one a row; ``held`` values replace their own."""
    axes = []
    for p, value in zip(parameters, held, strict=True):
        low, high = search_range(p)
        space = np.geomspace if low > 0 and high > 10 * low else np.linspace
        count = 7 if len(parameters) < 4 else 3
        across = p.starts or space(low, high, 2 * count + 1)[1::2]
        axes.append(across if value is None else [value])
    return np.array(list(itertools.product(*axes)), dtype=float)
