"""The rule: which extremes of a record are fitted, and under what prior on the shape.

Its constants were chosen by scoring real records on years that were left out of the fit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...distributions import lmoments
from ...inference.posterior.quadrature import Sample, ShapePrior

#: For each kind of variable, the usual shape of its yearly maxima and of its storms.
KINDS = {
    None: (-0.05, 0.065),
    "flood": (0.05, 0.12),
    "rain": (0.1, 0.05),
    "sea": (0.1, 0.12),
    "wave": (0.05, 0.06),
    "wind": (-0.1, -0.03),
    "temperature": (-0.2, 0.03),
    "heat": (-0.2, 0.03),
    "cold": (-0.2, 0.03),
}
#: A storm's peak is the most extreme value within this time on either side.
RUN = "48h"
#: So many storms a year are fitted, and so many set the prior, if the record has the fewest.
FITTED, GUIDING, FEWEST_GUIDING = 5, 15, 10
#: The prior's centre moves this share of the way to the guiding storms' shape.
_PULL = 0.3
#: Intervals hold those under a prior of this scale too, which assumes little.
WIDE = 0.25


@dataclass(frozen=True)
class Choice:
    """What is fitted, with the reasons for the summary."""

    sample: Sample
    prior: ShapePrior
    reasons: list[str]


def _usual(kind: str | None) -> str:
    return "long records" + f" of the kind {kind!r}" * (kind is not None)


def _holds(prior: ShapePrior, source: str, kind: str | None) -> str:
    return (
        f"A short record cannot fix the shape, so a prior holds it near {prior.centre:.2f}: "
        f"{source}." + " Give kind= for a prior that suits the variable." * (kind is None)
    )


def of_years(maxima: Array, kind: str | None, why: str) -> Choice:
    """Choose for signed yearly extremes."""
    prior = ShapePrior(KINDS[kind][0], 0.13 if kind is None else 0.1)
    sample = Sample(np.sort(maxima), float(np.median(maxima)))
    return Choice(sample, prior, [why, _holds(prior, f"the usual one in {_usual(kind)}", kind)])


def highest(peaks: Array, count: float, years: float) -> Sample:
    """Take about so many of the peaks, with their ties, above a threshold midway to the next."""
    ordered = np.sort(peaks)
    first = np.searchsorted(ordered, ordered[-min(round(count), len(peaks) - 1)])
    first = first or np.searchsorted(ordered, ordered[0], "right")
    return Sample(ordered[first:], float(ordered[first - 1 : first + 1].mean()), years)


def of_storms(peaks: Array, years: float, kind: str | None, why: str) -> Choice:
    """Choose for the signed peaks of all the storms in so many years."""
    centre, sample = KINDS[kind][1], highest(peaks, max(FITTED * years, 10), years)
    prior, source = ShapePrior(centre, 0.1), f"the usual one in {_usual(kind)}"
    if len(peaks) >= FEWEST_GUIDING * years:
        guide = highest(peaks, GUIDING * years, years)
        mean, spread, _ = lmoments.sample(guide.values - guide.origin)
        own = float(np.clip(2 - mean / spread, -0.5, 0.7)) if spread > 0 else -0.5
        prior = ShapePrior(centre + _PULL * (own - centre), 0.05)
        source = (
            f"between the {centre:g} of {_usual(kind)} and the {own:.2f} of this record's "
            f"{len(guide.values)} greatest storms"
        )
    return Choice(sample, prior, [why, _holds(prior, source, kind)])
