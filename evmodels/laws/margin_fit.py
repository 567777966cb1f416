"""One response's margin, where a model of several fits it apart from the dependence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..distributions import Distribution, gev, gpd
from ..distributions.margins import Parametric, ParetoTail, Ranks
from ..estimators.estimate import Estimate
from ..estimators.maximum import Maximum, search, search_again
from ..formula import Design, parsing
from ..formula.parsing import Namespace
from ..inference.groups import Groups
from ..likelihood.arguments import DistributionMap, predictors_on, unit_of
from ..likelihood.observed import Observed
from ..likelihood.parameters import Fixed
from ..likelihood.sample import SampleLikelihood


@dataclass(frozen=True)
class MarginSample:
    """What is to be fitted, and the ``margin`` that lacks only the parameters."""

    likelihood: SampleLikelihood
    margin: ParetoTail | Parametric

    @classmethod
    def of_tail(
        cls, tail: ParetoTail, upper: Array, step: float, parameters: DistributionMap | None = None
    ) -> MarginSample:
        """Take the signed values beyond a tail's threshold, which are rounded to a ``step``."""
        thresholds = np.broadcast_to(tail.sign * tail.threshold, upper.shape)
        observed = Observed(tail.sign * upper, tail.sign, thresholds, step)
        own = parameters or _constants(gpd, tail.sign, 1.0)
        return cls(
            SampleLikelihood(names=[tail.name], parameters=own, observed=observed, warm=True), tail
        )

    @classmethod
    def of_blocks(cls, name: str, sign: float, upper: Array) -> MarginSample:
        """Take signed block extremes."""
        observed, own = Observed(sign * upper, sign), _constants(gev, sign, unit_of(upper))
        likelihood = SampleLikelihood(names=[name], parameters=own, observed=observed, warm=True)
        return cls(likelihood, Parametric(name, sign, gev, ()))

    def fit(
        self,
        fixed: Fixed | None = None,
        start: Fixed | None = None,
        maxiter: int = 200,
        groups: Groups | None = None,
    ) -> MarginFit:
        """Find the top of the likelihood. Names that are not the margin's own are passed over."""
        own = self.likelihood if groups is None else replace(self.likelihood, groups=groups)
        own.observed.check_spread(own.names[0])
        held, first = (
            {k: x for k, x in (given or {}).items() if k in own.parameters.names}
            for given in (fixed, start)
        )
        return MarginFit(
            Estimate(own, search(own, held, first or None, maxiter), Maximum()), self.margin
        )


def _constants(distribution: Distribution, sign: float, unit: float) -> DistributionMap:
    constant = Design(parsing.right_side("1"), {}, Namespace(), None)
    own = predictors_on(distribution, [constant] * len(distribution.links), unit)
    return DistributionMap(own, distribution, sign)


def unfitted(
    name: str,
    sign: float,
    threshold: float,
    log_rate: float,
    body: Ranks | None = None,
    slack: float = 0.0,
) -> ParetoTail:
    """Return a tail beyond a signed threshold, whose scale and shape are yet to be found."""
    return ParetoTail(name, sign, threshold, log_rate, np.nan, np.nan, body=body, slack=slack)


@dataclass(frozen=True)
class MarginFit:
    """An estimate, and the ``margin`` whose parameters it gives."""

    estimate: Estimate[SampleLikelihood]
    margin: ParetoTail | Parametric

    @property
    def fault(self) -> str:
        """Why it is no maximum, if it is none."""
        fit = self.estimate.fit
        return fit.failure or ("" if fit.sound else "its shape ran to a bound")

    def refit(self, samples: Sequence[MarginSample], rough: bool = False) -> list[MarginFit | None]:
        """Fit other samples from this estimate, in step if that can be; None for unusable ones.

        They must have the same parameters. A fit that has a ``fault`` is kept.
        """
        usable = {
            i: x.likelihood for i, x in enumerate(samples) if _varies(x.likelihood.observed.upper)
        }
        fits = search_again(self.estimate.fit, list(usable.values()), rough)
        found = {
            i: Estimate(usable[i], x, Maximum()) for i, x in zip(usable, fits, strict=True) if x
        }
        return [
            MarginFit(found[i], x.margin) if i in found else None for i, x in enumerate(samples)
        ]


def _varies(values: Array) -> bool:
    return len(values) > 2 and bool(np.ptp(values) > 0)
