"""The plot of dependence functions, which imports matplotlib when it is called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Seed
from ..errors import DataError, checks_keywords
from .quadrature import lattice


@runtime_checkable
class Drawable(Protocol):
    """What the plot needs of a dependence object."""

    dim: int
    names: tuple[Any, ...] | None

    def pickands(self, w: Any) -> Any: ...

    def _kinks(self) -> Any: ...


@checks_keywords
def plot_pickands(
    dependence: Drawable | Mapping[Any, Drawable] | Sequence[Drawable],
    ax: Any = None,
    *,
    names: Sequence[Any] | None = None,
    alpha: float | None = None,
    nboot: int = 500,
    rng: Seed = 0,
) -> Any:
    """Draw ``A``: curves within their bounds for two variables, contours on a triangle for three.

    Parameters
    ----------
    dependence : Dependence, or a dict or list of them
        A dict's keys label the legend. On the triangle, the first is filled and the others are
        lines at the same levels.
    ax : matplotlib.axes.Axes, optional
    names : sequence, optional
        The variables' names, if the objects have none.
    alpha : float, optional
        Shade a pointwise ``1 - alpha`` bootstrap band around each estimate from data of a pair.
    nboot, rng
        The band's number of resamples and source of randomness.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import evmodels as evm
    >>> sea = evm.datasets.load("sealevel")[["dover", "harwich"]]
    >>> curves = {"Logistic": evm.dependence.Logistic(1.58), "CFG": evm.dependence.empirical(sea)}
    >>> evm.dependence.plot_pickands(curves).axes[0].get_xlabel()
    'w, the share of harwich'
    """
    curves = _labelled(dependence)
    dim = curves[0][1].dim
    if dim > 3 or any(curve.dim != dim for _, curve in curves):
        raise DataError(
            "A can be drawn for two or three variables, the same number in each object. "
            "Choose some with subset([...])."
        )
    if names is None:
        names = next((curve.names for _, curve in curves if curve.names), None)
    if names is not None and (isinstance(names, str) or len(names) != dim):
        raise DataError(f"names must be a list of {dim}, one for each variable.")
    if alpha is not None and (dim > 2 or not any(hasattr(c, "pickands_band") for _, c in curves)):
        raise DataError("A band needs an estimate of a pair from empirical(). Drop alpha=.")
    labels = [label for label, _ in curves]
    if dim == 3:
        points = lattice(3, 1891)  # sixty steps a side, which puts a point at the centre
        heights = [curve.pickands(points) for _, curve in curves]
        return plots.pickands.plot_triangle(points, heights, labels, names, ax)
    tables = []
    for _, curve in curves:
        w = np.union1d(np.linspace(0, 1, 201), curve._kinks())
        if alpha is not None and hasattr(curve, "pickands_band"):
            tables.append(curve.pickands_band(w, alpha, nboot=nboot, rng=rng).set_axis(w))
        else:
            tables.append(pd.DataFrame({"estimate": curve.pickands(w)}, w))
    return plots.pickands.plot_curves(tables, labels, names, ax)


def _labelled(given: Any) -> list[tuple[Any, Drawable]]:
    if isinstance(given, Mapping):
        curves = list(given.items())
    else:
        curves = [
            (getattr(c, "_label", ""), c)
            for c in (given if isinstance(given, Sequence) else [given])
        ]
    if not curves or not all(isinstance(curve, Drawable) for _, curve in curves):
        raise DataError(
            "Give an extreme value dependence object, or a dict of them by label. "
            "For data, use empirical(data)."
        )
    return curves
