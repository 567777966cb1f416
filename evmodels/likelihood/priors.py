"""The priors that a user gives, by the name of a parameter or of a return level."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import DataError, suggest
from ..series.recurrence import ANNUAL
from .likelihood import Likelihood

_LEVEL = re.compile(r"return_level\(\s*(\d+\.?\d*)\s*\)")

#: A frozen SciPy distribution, for which SciPy has no public type.
Frozen = Any


@dataclass(frozen=True, eq=False)
class Priors:
    """Priors by name and by return period.

    For the latter, a year has ``per_year`` rows.
    """

    named: dict[str, Frozen] = field(default_factory=dict)
    levels: dict[float, Frozen] = field(default_factory=dict)
    per_year: float = 1.0

    @classmethod
    def read(
        cls, likelihood: Likelihood, priors: object, per_year: Callable[[], float] | None
    ) -> Priors:
        """Check the argument. Without ``per_year``, the model has no one level for a period."""
        if reason := likelihood.no_posterior:
            raise DataError(f"This model has no Bayesian fit: {reason}")
        if not isinstance(priors, Mapping | None):
            raise DataError(
                "priors must map names to distributions, as in {'shape': stats.norm(0, 0.15)}."
            )
        named, levels = {}, {}
        own = [p for m in (likelihood, *likelihood.companions) for p in m.parameters.predictors]
        known = [x for p in own for x in (*p.names, *[p.stem] * p.design.constant)]
        for name, prior in (priors or {}).items():
            if not (hasattr(prior, "logpdf") and hasattr(prior, "support")) or _is_unfrozen(prior):
                raise DataError(
                    f"The prior of {name!r} must be a frozen SciPy distribution of one continuous "
                    f"variable, such as stats.norm(0, 0.15), not {prior!r}."
                )
            if period := _LEVEL.fullmatch(str(name)):
                levels[float(ANNUAL.read(float(period[1]))[0])] = prior
            elif name in known:
                named[name] = prior
            elif name == "shape" and (shapes := [x for x in known if x.endswith(".shape")]):
                named = dict.fromkeys(shapes, prior) | named
            else:
                hint = suggest(name, [*dict.fromkeys(known), "return_level(100)"])
                raise DataError(f"priors names {name!r}, which is not a parameter here. {hint}")
        for p in own:
            if p.stem != p.label and {p.stem, p.label} <= set(named):
                raise DataError(f"priors has both {p.label!r} and {p.stem!r}. Keep one.")
        if not levels:
            return cls(named)
        if per_year is None:
            raise DataError(
                "A prior on a return level needs one response, no covariates and a constant "
                "threshold. Give priors for the parameters."
            )
        return cls(named, levels, per_year())

    def describe(self) -> str:
        """Return the priors that the user gave."""
        given = self.named | {f"return_level({t:g})": x for t, x in self.levels.items()}
        return "; ".join(f"{name} ~ {_words(prior)}" for name, prior in given.items())


def _is_unfrozen(prior: Frozen) -> bool:
    return hasattr(prior, "freeze") or np.ndim(prior.support()[0]) > 0


def _words(prior: Frozen) -> str:
    if not hasattr(prior, "dist"):
        return str(prior)
    values = [*(f"{x:g}" for x in prior.args), *(f"{k}={x:g}" for k, x in prior.kwds.items())]
    return f"{prior.dist.name}({', '.join(values)})"
