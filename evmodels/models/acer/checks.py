"""What the user must be told about an ACER fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...dependence.nonparametric.fading import FADES
from ...inference.uncertainty.methods import critical
from .cascade import Cascade
from .dependence_fit import DependenceFit
from .drift import SLOW
from .layout import FEWEST_REALIZATIONS, Layout
from .tail_fit import Curves, TailFit
from .tails import HEAVY

#: A finding goes into the summary; all but a NOTE also warn; a FAILURE is not to be trusted.
NOTE, DOUBT, FAILURE = "note", "doubt", "failure"
Finding = tuple[str, str]
#: A tail with fewer events than this at its marker is easily led astray by a drift.
_SCARCE = 250


def of_layout(layout: Layout, windows: float, k: int) -> Iterator[Finding]:
    if layout.bridged([k]) and k > 1:
        yield (
            NOTE,
            f"Windows of k = {k} bridge the gaps: a sample is an event if it exceeds, and none "
            "that is present among those before it does.",
        )
    if (share := windows / layout.survey.kept.sum()) < 0.5:
        yield (
            NOTE,
            f"Gaps and the ends of realizations leave only {share:.0%} of the record in whole "
            f"windows of k = {k}. The fit rests on that part.",
        )
    if len(layout.blocks) != len(layout.bounds):
        yield (
            NOTE,
            f"With fewer than {FEWEST_REALIZATIONS} full realizations, weights and intervals come "
            f"from {len(layout.blocks) - 1} blocks of the record. Each should be much longer than "
            "a storm; seasons that differ between blocks widen the intervals.",
        )


def of_cascade(cascade: Cascade, what: str) -> Finding:
    if cascade.cause == "drift":
        return (
            NOTE,
            f"The cascade of {what} has converged but for a slowly moving mean, such as a season "
            f"or a trend: {cascade.text}. That fall is steady, and fades as the level rises.",
        )
    if cascade.cause == "spells":
        return (
            DOUBT,
            f"The extremes of {what} come in long spells, as under a slow drift: {cascade.text}. "
            "The fit counts each event of a spell, which may overstate the chance that a year "
            "passes a level. Look for a drift in the record.",
        )
    if cascade.converged is None:
        return NOTE, f"The cascade of {what} is undecided: {cascade.text}."
    if cascade.converged:
        return NOTE, f"The cascade of {what} has converged: {cascade.text}."
    return (
        DOUBT,
        f"The cascade of {what} has not converged: {cascade.text}. Too low an order counts one "
        "storm several times, which overstates the rates.",
    )


def of_choice(curves: list[Curves], margins: list[TailFit]) -> Iterator[str]:
    """Yield warnings about an order that was raised to outlast a few swings of a series."""
    for own, margin in zip(curves, margins, strict=True):
        scarce = margin.marker_events < _SCARCE and margin.cascade.cause not in SLOW
        if scarce and own.cascade(2).cause == "swings":
            yield (
                f"The extremes of {own.name!r} come in a few long swings, which may be storms or a "
                f"slow drift. k = {margin.k} counts each once and leaves few events to fit. "
                "Compare the levels of fit(k=2), which suits a drift."
            )


def of_margin(margin: TailFit, highest: float) -> Iterator[Finding]:
    """Judge one tail; ``highest`` is the series' greatest signed value."""
    name, sign, general = repr(margin.curves.name), margin.curves.sign, margin.tail.general
    advice = "Try a more extreme tail_marker" + ("." if general else " or tail='general'.")
    c, at_bound = margin.coef[0, 3], margin.bounded
    if not margin.solved:
        yield FAILURE, f"The least-squares fit of {name} did not converge. {advice}"
    if crowding := margin.crowding:
        yield DOUBT, crowding
    if margin.chosen:
        least = sign * margin.curves.floor
        yield (
            NOTE,
            f"The values of {name} follow a lognormal tail far better than the Gumbel type, so "
            f"that was fitted, in the logarithm of their distance from {least:.6g}. tail='gumbel' "
            "would give less extreme levels, with narrower intervals.",
        )
    if not general and c < HEAVY:
        yield (
            FAILURE if at_bound[3] else DOUBT,
            f"The tail of {name} is heavy: c is {c:.2g}{', its bound' if at_bound[3] else ''}. "
            "This form may then understate return levels. Use tail='general'.",
        )
    elif at_bound[3]:
        why = "" if general else " The tail may have an end point, which this form lacks."
        yield DOUBT, f"c of {name} is at its bound of {c:g}.{why} Check plot_marker()."
    if not np.isfinite(margin.tail.natural(margin.coef)).all():
        yield FAILURE, f"q or a of {name} is too large to represent. {advice}"
    if at_bound[2]:
        end = "the tail marker" if at_bound[2] < 0 else "furthest from the tail marker"
        yield NOTE, f"b of {name} is at the end of its range ({end}); this is common."
    if general and at_bound[4]:
        limit = "the Gumbel type" if at_bound[4] < 0 else "a power law"
        yield NOTE, f"The general tail of {name} is at its limit, {limit}."
    hump = margin.k > 1 and not margin.conditional
    early = margin.marker < margin.curves.levels[margin.level_with(np.inf)]
    if hump and early and margin.marker_events < 0.95 * margin.events.max():
        yield DOUBT, f"The rate of {name} still rises at the tail marker. {advice}"
    if (pvalue := margin.lack_of_fit()[2]) < 0.001:
        yield DOUBT, f"The tail does not fit the rates of {name} (p = {pvalue:.1g}). {advice}"
    chance = margin.blocks.windows.sum() * margin.rate_anywhere(np.array([highest]))[0]
    if chance < 0.001:
        yield (
            DOUBT,
            f"The fit gives the most extreme value of {name}, {sign * highest:g}, a chance of only "
            f"{chance:.1g} in a record this long. Check that value. If it is right, the fitted "
            f"tail is too light. {advice}",
        )
    if chance > -np.log(0.025):
        yield (
            DOUBT if chance > -np.log(0.001) else NOTE,
            f"The fit expects {chance:.1f} events of {name} beyond {sign * highest:g}, and the "
            "record has none. The fitted tail may be too heavy: see plot_marker().",
        )
    yield of_cascade(margin.cascade, name)


def of_joint(joint: DependenceFit) -> Iterator[Finding]:
    if not joint.solved:
        yield FAILURE, "The fit of the dependence did not converge. Try family='logistic'."
    values = joint.natural(joint.coef)[0]
    for parameter, value, side in zip(joint.family.parameters, values, joint.bounded, strict=True):
        text = f"{parameter.name} is at its bound of {value:g}"
        if side and parameter.name == "s":
            yield DOUBT, f"{text}: the extremes {'look independent' if side > 0 else 'coincide'}."
        elif side:
            yield NOTE, f"{text}."
    if fades := fading(joint):
        yield NOTE, fades
    yield of_cascade(joint.cascade, "the pair")


def fading(joint: DependenceFit) -> str:
    """Return the warning for a dependence that weakens within the fitted range, if it does."""
    low, high, error = joint.weakening
    if not low - high > max(critical(0.06, joint.blocks.freedom) * error, 0.04):
        return ""
    evidence = f"chi falls from {low:.2f} to {high:.2f} within the data"
    return FADES.format(evidence, "LogisticRamosLedford")
