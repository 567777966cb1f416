"""The residuals of a Ramos-Ledford fit, and its checks against the data."""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np
from scipy import special

from ... import plots
from ..._typing import Array, Figure
from ...dependence.joint_law import Event
from ...dependence.nonparametric.tail_measures import read_quantiles
from ...errors import DataError, listing
from .law import JointTailLaw
from .stages import TwoStageFit
from .thresholds import Thresholds

#: The most thresholds in one table of stability.
MAX_THRESHOLDS = 1000


def staircase(points: Array, count: int, corner: Array) -> Array:
    """Return the edge of the region, from ``corner`` up, that ``count`` points still exceed."""
    largest: list[float] = []
    path: list[tuple[float, float]] = []
    height = corner[1]
    for x, y in points[np.argsort(-points[:, 0])]:
        (heapq.heappush if len(largest) < count else heapq.heappushpop)(largest, y)
        if len(largest) == count and largest[0] > height:
            path += [(x, height), (x, largest[0])]
            height = largest[0]
    return np.array([*path, (corner[0], height)])


def _shares(fit: TwoStageFit, j: int) -> Array:
    """Each joint exceedance's angle: a response over itself plus the least of the others."""
    log_x = fit.likelihood.log_x
    return special.expit(log_x[:, j] - np.delete(log_x, j, axis=1).min(axis=1))


def exponentials(fit: TwoStageFit) -> dict[str, Array]:
    """Return the joint exceedances' residuals, which are unit exponential.

    Under the model the least Fréchet ratio of a row is Pareto, and independent of its angles.
    """
    tail, names = fit.dependence, fit.likelihood.data.names
    parts = {"radial": fit.likelihood.log_x.min(axis=1) / tail.eta}
    for j in [1] if tail.dim == 2 else range(tail.dim):
        below = np.clip(tail.share_cdf(_shares(fit, j), j), 1e-16, 1 - 1e-16)
        parts["angular" if tail.dim == 2 else f"angular.{names[j]}"] = -np.log1p(-below)
    return parts


def plot_angular(fit: TwoStageFit, response: int | str, ax: Any) -> Figure:
    """Draw the fitted density of a response's angle over the observed ones."""
    data, grid = fit.likelihood.data, np.linspace(0.005, 0.995, 199)
    j = data.position(response)
    label = f"Share of {data.names[j]}" + " against the least other" * (len(data.names) > 2)
    return plots.tail.plot_angles(
        _shares(fit, j), grid, fit.dependence.share_pdf(grid, j), label, ax
    )


def plot_survival(
    fit: TwoStageFit, law: JointTailLaw, frechet: bool, probabilities: Any, pair: list[int], ax: Any
) -> Figure:
    """Draw fitted against empirical contours of the joint survival function."""
    margins, nobs = fit.margins, fit.likelihood.nobs
    joint = np.all([margin.above for margin in margins], axis=0)
    highest = min(fit.likelihood.count / nobs, np.exp(law.log_lambda))
    if probabilities is None:
        counts = np.unique(np.ceil(highest * nobs * np.array([0.5, 0.2, 0.06])))[::-1]
        probabilities = counts / nobs
    chances = read_quantiles(probabilities, MAX_THRESHOLDS)
    if ((chances * nobs < 1 - 1e-9) | (chances > highest)).any():
        raise DataError(
            f"The data have contours in the joint tail for probabilities from "
            f"{1 / nobs:.3g} to {highest:.3g}, not {listing(chances)}."
        )

    def place(x: Array) -> Array:
        return (1 / x if frechet else law.levels(x))[:, pair]

    observed = np.column_stack([margin.observed[joint] for margin in margins])
    corner, curves = np.exp(-law.log_u), {}
    for chance in chances:
        fitted = law.contour(Event((True,) * len(margins)), chance, pair, 41)
        edge = -staircase(-observed[:, pair], round(chance * nobs), -corner[pair])
        empirical = np.tile(corner, (len(edge), 1))
        empirical[:, pair] = edge
        curves[chance] = place(fitted[~law.unranked(fitted)]), place(empirical)
    labels = [margins[j].name + " (Fréchet scale)" * frechet for j in pair]
    return plots.tail.plot_survival(place(observed), curves, labels, frechet, ax)


def usual_quantiles(thresholds: Thresholds) -> Array:
    """Return some on both sides of a fit's own, for its table of stability."""
    own = -np.expm1(np.mean([stage.log_rate for stage in thresholds.stages]))
    last = (thresholds.serving(2 * thresholds.fewest) or (own,))[0]
    first = min(max(1 - 3 * (1 - own), 0.5), own, last)
    return np.unique((1 - np.geomspace(1 - first, 1 - max(last, own), 8)).round(4))
