"""The residuals of a Ramos-Ledford fit, and its checks against the data."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from ... import plots
from ..._typing import Array, Figure
from ...dependence.joint_law import Event
from ...dependence.nonparametric.tail_measures import read_quantiles
from ...errors import (
    DataError,
    check_alpha,
    check_choice,
    held_warnings,
    listing,
    warn,
)
from ...inference.uncertainty.workers import each, working
from ...results.joint import read_pair
from ...results.likelihood import LikelihoodResults
from ...results.probability_plots import Part, ProbabilityPlots
from .stages import TwoStageFit
from .thresholds import JointTailModel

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


class TailDiagnostics(LikelihoodResults, ProbabilityPlots):
    """Under the model the least Fréchet ratio of a row is Pareto, and independent of its angles."""

    model: JointTailModel
    _fit: TwoStageFit
    dependence: Any
    _qq_scale = "quantile"

    def _shares(self, j: int) -> Array:
        """Each joint exceedance's angle: a response over itself plus the least of the others."""
        log_x = self._fit.likelihood.log_x
        return special.expit(log_x[:, j] - np.delete(log_x, j, axis=1).min(axis=1))

    @cached_property
    def _exponentials(self) -> dict[str, Array]:
        """The unit exponential residuals of the joint exceedances."""
        tail, names = self.dependence, self.model.data.names
        parts = {"radial": self._fit.likelihood.log_x.min(axis=1) / tail.eta}
        for j in [1] if tail.dim == 2 else range(tail.dim):
            below = np.clip(tail.share_cdf(self._shares(j), j), 1e-16, 1 - 1e-16)
            parts["angular" if tail.dim == 2 else f"angular.{names[j]}"] = -np.log1p(-below)
        return parts

    def _residuals(self) -> Array:
        return np.column_stack(list(self._exponentials.values()))

    @property
    def resid(self) -> pd.DataFrame:
        """The unit exponential residuals of the joint exceedances: ``radial`` and ``angular``.

        With more than two responses there is an angle for each, such as ``angular.NO2``.
        """
        return pd.DataFrame(self._exponentials, self.model.data.index[self.model._joint], copy=True)

    def _parts(self) -> dict[str, Part]:
        (_, radial), *angles = self._exponentials.items()
        parts = {k: Part(np.log(np.expm1(x)), stats.logistic, k, "angular") for k, x in angles}
        return {"radial": Part(radial, stats.expon, "radial")} | parts

    def plot_angular(self, response: int | str = 1, ax: Any = None) -> Figure:
        """Draw the fitted density of a response's angle over the histogram of the observed ones.

        The angle is its Fréchet ratio ``z / u``, over that plus the least of the others.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit().plot_angular()
        """
        data, grid = self.model.data, np.linspace(0.005, 0.995, 199)
        j = data.position(response)
        label = f"Share of {data.names[j]}" + " against the least other" * (len(data.names) > 2)
        return plots.tail.plot_angles(
            self._shares(j), grid, self.dependence.share_pdf(grid, j), label, ax
        )

    def plot_survival(
        self,
        probabilities: Any = None,
        responses: Sequence[int | str] | None = None,
        ax: Any = None,
    ) -> Figure:
        """Draw fitted against empirical contours of the joint survival function.

        They are in the data's units, or with covariates on the Fréchet scale.

        Parameters
        ----------
        probabilities : array-like, optional
            From ``1 / nobs`` to ``lambda``. By default three that the data reach.
        responses : (name, name), optional
            As for :meth:`contours`.
        ax : Axes, optional

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit().plot_survival()
        """
        pair, margins, joint = (
            read_pair(self.model.data, responses),
            self._fit.margins,
            self.model._joint,
        )
        highest = min(self.model.exceedances / self.nobs, self.params["lambda"])
        if probabilities is None:
            counts = np.unique(np.ceil(highest * self.nobs * np.array([0.5, 0.2, 0.06])))[::-1]
            probabilities = counts / self.nobs
        chances = read_quantiles(probabilities, MAX_THRESHOLDS)
        if ((chances * self.nobs < 1 - 1e-9) | (chances > highest)).any():
            raise DataError(
                f"The data have contours in the joint tail for probabilities from "
                f"{1 / self.nobs:.3g} to {highest:.3g}, not {listing(chances)}."
            )
        frechet = bool(self._covariates) or self.model.margins == "frechet"
        law = self._fit.law(self._parameters(self._rows().take([0])))

        def place(x: Array) -> Array:
            return (1 / x if frechet else law.levels(x))[:, pair]

        observed = np.column_stack([margin.observed[joint] for margin in margins])
        corner, curves = np.exp(-law.log_u), {}
        for chance in chances:
            fitted = law.contour(Event((True,) * len(margins)), chance, pair, 41)
            edge = -staircase(-observed[:, pair], round(chance * self.nobs), -corner[pair])
            empirical = np.tile(corner, (len(edge), 1))
            empirical[:, pair] = edge
            curves[chance] = place(fitted[~law.unranked(fitted)]), place(empirical)
        labels = [margins[j].name + " (Fréchet scale)" * frechet for j in pair]
        return plots.tail.plot_survival(place(observed), curves, labels, frechet, ax)

    def stability(
        self,
        quantiles: Any = None,
        name: str = "eta",
        alpha: float = 0.05,
        *,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Refit over a range of thresholds, above which a parameter should be steady.

        Parameters
        ----------
        quantiles : array-like, optional
            By default eight, up to the highest that leaves enough joint exceedances.
        name : str
            The parameter.
        alpha : float
            Its profile intervals cover ``1 - alpha``.
        n_jobs, progress
            As for :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``quantile``, ``estimate``, ``lower``, ``upper``, ``exceedances``, and the ``hill``
            estimate of ``eta``. A fit that fails has NaN and is warned of.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.LogisticRamosLedford(evm.datasets.load("wavesurge"), margins="ranks").fit()
        >>> res.stability([0.8, 0.9, 0.95])["exceedances"].tolist()
        [236, 113, 49]
        """
        check_choice("name", name, self._parametric_names)
        alpha = check_alpha(alpha)
        if quantiles is None:
            own = -np.expm1(np.mean([margin.log_rate for margin in self._fit.margins]))
            last = (self.model._serving(2 * self.model._fewest) or (own,))[0]
            first = min(max(1 - 3 * (1 - own), 0.5), own, last)
            quantiles = np.unique((1 - np.geomspace(1 - first, 1 - max(last, own), 8)).round(4))

        def refit(q: float) -> dict[str, float]:
            row = {"quantile": q} | dict.fromkeys(("estimate", "lower", "upper"), np.nan)
            model = self.model._like(self.model.data, quantile=q)
            with held_warnings():  # the intervals show a bound, and NaN a failure
                res = type(self)(model, model._two_stages(self.fixed))
                if res.converged:
                    row |= {"estimate": res.params[name], **res.conf_int(alpha, names=name).iloc[0]}
            return row | {"exceedances": model.exceedances, "hill": res._fit.hill}

        with working(n_jobs, progress):
            levels = read_quantiles(quantiles, MAX_THRESHOLDS).tolist()
            table = pd.DataFrame(each(refit, levels, "thresholds"))
        if (failed := table.isna().any(axis=1)).any():
            warn(
                f"The fit or its profile failed at quantiles {listing(table['quantile'][failed])}."
            )
        return table

    def plot_stability(
        self,
        quantiles: Any = None,
        name: str = "eta",
        alpha: float = 0.05,
        ax: Any = None,
        **workers: Any,
    ) -> Figure:
        """Draw :meth:`stability`, and for ``eta`` the Hill estimate too."""
        return plots.tail.plot_stability(
            self.stability(quantiles, name, alpha, **workers), name, ax
        )

    def _panels(self) -> list[Callable[..., Any]]:
        checks = [self.plot_pp, partial(self.plot_qq, "radial"), partial(self.plot_qq, "angular")]
        return [*checks, self.plot_angular, self.plot_survival, self.plot_stability]  # type: ignore[list-item]
