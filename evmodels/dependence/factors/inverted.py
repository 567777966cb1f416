"""The inverted max-linear model, and its mixture with the transformed one."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import pandas as pd

from ..._typing import Array
from ...distributions.kernels import flip
from ...errors import DataError
from ..base import Subset
from ..families.family import Parameter
from . import algebra
from .algebra import times
from .law import FactorLaw
from .max_linear import MaxLinear


class InvertedMaxLinear(FactorLaw):
    """The inverted max-linear model: dependent, yet asymptotically independent.

    On exponential margins it is the reciprocal of a max-linear vector, so that
    ``P(X > x, Y > y) = exp(-sum(max(alpha * x, beta * y)))``.

    Parameters
    ----------
    coefficients : array_like, pandas.DataFrame or MaxLinear
        A row for each variable, which sums to 1, and a column for each factor.

    Attributes
    ----------
    max_linear : MaxLinear
        The model that is inverted. Its ``A`` and measures describe this one's *lower* tail.

    Examples
    --------
    >>> import evmodels as evm
    >>> model = evm.dependence.InvertedMaxLinear([[0.7, 0.3], [0.2, 0.8]])
    >>> model.chi(), round(model.chi(0.99), 4), round(model.chibar(), 4)
    (0.0, 0.1, 0.3333)
    >>> model.rays().round(3)
       share  slope  mass
    0  0.222  3.500   0.2
    1  0.727  0.375   0.3
    """

    def __init__(self, coefficients: Any) -> None:
        self.max_linear = _max_linear(coefficients)
        self.coefficients = self.max_linear.coefficients
        self.dim, self.names = self.max_linear.dim, self.max_linear.names

    def __repr__(self) -> str:
        return f"InvertedMaxLinear({self.max_linear!r})"

    def subset(self, variables: Subset) -> InvertedMaxLinear:
        """Return the model of two or more of the variables, given by label or position."""
        return InvertedMaxLinear(self.max_linear.subset(variables))

    def eta(self) -> float:
        """Return Ledford and Tawn's coefficient of tail dependence of all the variables."""
        return 1 / self.max_linear.extremal_coefficient()

    def rays(self, radius: float = 0.0) -> pd.DataFrame:
        """Return the rays on which a pair has mass, on exponential margins.

        Parameters
        ----------
        radius : float
            The masses are conditional on ``X + Y > radius``.

        Returns
        -------
        pandas.DataFrame
            Each ray's ``share``, ``X / (X + Y)``, its ``slope``, ``Y / X``, and its ``mass``.
            The rest of the probability lies between the rays.
        """
        self._two("rays")
        radius = Parameter("radius", 0.0, np.inf, "[)").check(radius, "rays")
        alpha, beta = algebra.directions(self.coefficients)[:, ::-1]
        share = beta / (alpha + beta)
        rate = self.max_linear.pickands(1 - share)
        on_ray = alpha * share / rate * np.exp(-radius * (rate - rate.min()))
        # Between two rays the exponent is p x + q y. The wedge's probability is the integral
        # over the share of p q (radius / rate + 1 / rate**2) exp(-radius rate).
        p, q = np.cumsum(alpha)[:-1], np.cumsum(beta[::-1])[-2::-1]
        low, rise = np.minimum(rate[:-1], rate[1:]), np.abs(np.diff(rate)) + 1e-300
        mean = (1 / low - np.expm1(-radius * rise) / rise) / (low + rise)
        between = p * q * np.diff(share) * mean * np.exp(-radius * (low - rate.min()))
        mass = on_ray / (on_ray.sum() + between.sum())
        inner = (alpha > 0) & (beta > 0)
        return pd.DataFrame(
            {"share": share[inner], "slope": alpha[inner] / beta[inner], "mass": mass[inner]}
        )

    def _sf(self, x: Array) -> Array:
        return self.max_linear._cdf(flip(x))

    def _cdf(self, x: Array) -> Array:
        return self.max_linear._sf(flip(x))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return flip(self.max_linear._sample(n, rng))

    def _attractor(self) -> Array:
        # Only variables that are copies of each other are extreme together.
        _, group = np.unique(self.coefficients.round(12), axis=0, return_inverse=True)
        return np.eye(self.dim)[group.ravel()]

    def _hidden(self) -> Array:
        return self.coefficients


class MaxLinearMixture(FactorLaw):
    """Wadsworth and Tawn's mixture of a transformed and an inverted max-linear model.

    On Fréchet margins each variable is the larger of ``weight`` times the first model and
    ``1 - weight`` times the second, which is independent of it.

    Parameters
    ----------
    transformed, inverted : array_like, pandas.DataFrame or the models themselves
        The coefficients of the two parts. Their numbers of factors may differ.
    weight : float
        From 0 to 1. ``chi`` is this times the transformed part's.

    Attributes
    ----------
    transformed : MaxLinear
    inverted : InvertedMaxLinear
    weight : float

    Examples
    --------
    >>> import evmodels as evm
    >>> parts = [[0.7, 0.3], [0.2, 0.8]], [[0.6, 0.4], [0.4, 0.6]]
    >>> model = evm.dependence.MaxLinearMixture(*parts, weight=0.4)
    >>> model.chi([0.9, 0.99, 0.9999]).round(3), round(model.chi(), 3)
    (array([0.566, 0.418, 0.286]), 0.2)
    """

    def __init__(self, transformed: Any, inverted: Any, weight: float) -> None:
        self.transformed = _max_linear(transformed)
        ready = isinstance(inverted, InvertedMaxLinear)
        self.inverted: InvertedMaxLinear = inverted if ready else InvertedMaxLinear(inverted)
        self.weight = Parameter("weight", 0.0, 1.0).check(weight, "MaxLinearMixture")
        self.dim, self.names = self.transformed.dim, self.transformed.names
        if (self.inverted.dim, self.inverted.names) != (self.dim, self.names):
            raise DataError(
                "The transformed and inverted parts have different variables. Give both the same "
                "number of rows, with the same names or none."
            )

    def __repr__(self) -> str:
        return f"MaxLinearMixture({self.transformed!r}, {self.inverted!r}, {self.weight:.4g})"

    def subset(self, variables: Subset) -> MaxLinearMixture:
        """Return the model of two or more of the variables, given by label or position."""
        index = self.transformed._positions(variables)
        labels = [self.names[i] for i in index] if self.names else index
        return MaxLinearMixture(
            self.transformed.subset(labels), self.inverted.subset(labels), self.weight
        )

    def _sf(self, x: Array) -> Array:
        # The inverted part must lift each variable that the transformed part leaves below.
        lifted = self._reached(self.transformed.coefficients, times(self.weight, x))
        rest = times(1 - algebra.subsets(self.dim), flip(times(1 - self.weight, x))[:, None])
        chances = self.inverted.max_linear._cdf(rest.reshape(-1, self.dim))
        return np.sum(lifted * chances.reshape(lifted.shape), axis=1)

    def _cdf(self, x: Array) -> Array:
        first = self.transformed._cdf(times(self.weight, x))
        return first * self.inverted._cdf(times(1 - self.weight, x))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        first = self.transformed._sample(n, rng) / self.weight
        return np.minimum(first, self.inverted._sample(n, rng) / (1 - self.weight))

    def _attractor(self) -> Array:
        first = self.weight * self.transformed.coefficients
        return np.hstack([first, (1 - self.weight) * self.inverted._attractor()])

    def _hidden(self) -> Array:
        return self.inverted.coefficients if self.weight < 1 else np.eye(self.dim)


def _max_linear(given: Any) -> MaxLinear:
    if isinstance(given, FactorLaw) and not isinstance(given, MaxLinear):
        raise DataError(f"Give coefficients or a MaxLinear here, not {type(given).__name__}.")
    return cast(MaxLinear, given if isinstance(given, MaxLinear) else MaxLinear(given))
