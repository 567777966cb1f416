"""Max-linear dependence, and the named models that are cases of it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...errors import DataError, check_count
from ..base import MAX_DIM, Dependence, harmonic
from ..families.family import Parameter
from . import algebra
from .law import FactorLaw


class MaxLinear(FactorLaw, Dependence):
    """The max-linear model: ``X_j = max_k a[j, k] Z_k``, for independent unit Fréchet ``Z_k``.

    With ``margins="exponential"``, :meth:`rvs`, :meth:`sf` and :meth:`cdf` are those of
    Kereszturi and Tawn's *transformed* max-linear model.

    Parameters
    ----------
    coefficients : array_like or pandas.DataFrame
        A row for each variable and a column for each factor. They are not negative, and each row
        sums to 1. A DataFrame's index names the variables.

    References
    ----------
    Kereszturi, M. and Tawn, J. (2017). Properties of extremal dependence models built on
    bivariate max-linearity. *Journal of Multivariate Analysis*. doi:10.1016/j.jmva.2016.12.001

    Examples
    --------
    >>> import evmodels as evm
    >>> model = evm.dependence.MaxLinear([[0.7, 0.3], [0.2, 0.8]])
    >>> round(model.chi(), 4), round(model.chi(0.9), 4)
    (0.5, 0.5381)
    >>> model.difference_masses(given="first").round(3)
       difference  mass
    0      -1.253   0.7
    1       0.981   0.3
    """

    def __init__(self, coefficients: Any) -> None:
        self.coefficients = algebra.check_coefficients(coefficients)
        self.dim = len(self.coefficients)
        if isinstance(coefficients, pd.DataFrame):
            if not coefficients.index.is_unique:
                raise DataError("The index of coefficients repeats a name. Name each row once.")
            self.names = tuple(coefficients.index)

    def __repr__(self) -> str:
        if self.coefficients.size > 24:
            return f"MaxLinear(<{self.dim} variables, {self.coefficients.shape[1]} factors>)"
        return f"MaxLinear({self.coefficients.round(4).tolist()})"

    def atoms(self) -> pd.DataFrame:
        """Return the corners ``w`` of a pair's ``A``, and the spectral ``mass`` at each.

        The masses sum to 2, and :meth:`spectral_density` is 0 between them.
        """
        self._need_pair("atoms")
        alpha, beta = algebra.directions(self.coefficients)
        return pd.DataFrame({"w": alpha / (alpha + beta), "mass": alpha + beta})

    def _stable_tail(self, x: Array) -> Array:
        return algebra.exponent(self.coefficients, x)

    def _mean_stable_tail(self) -> float:
        return algebra.mean_exponent(self.coefficients)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return algebra.minima(self.coefficients, n, rng)

    def _margin(self, index: list[int]) -> Dependence:
        rows = self.coefficients[index]
        return MaxLinear(rows[:, rows.any(axis=0)])

    def _density(self, w: Array) -> Array:
        return np.zeros_like(w)

    def _kinks(self) -> Array:
        alpha, beta = algebra.directions(self.coefficients)
        return alpha / (alpha + beta)

    def _slope(self, w: Array) -> Array:
        jumps = algebra.directions(self.coefficients).sum(axis=0)
        return np.cumsum([-1.0, *jumps])[np.searchsorted(self._kinks(), w)]

    def _sf(self, x: Array) -> Array:
        return self._reached(self.coefficients, x)[:, -1]

    def _cdf(self, x: Array) -> Array:
        return np.exp(-algebra.exponent(self.coefficients, x))

    def _attractor(self) -> Array:
        return self.coefficients


class Mixture(MaxLinear):
    """The mixture of complete dependence and independence, ``A = alpha max(w) + 1 - alpha``.

    Parameters
    ----------
    alpha : float
        From 0 to 1, the weight of the common factor. It is both ``tau1`` and ``tau2``.
    dim : int
        The number of variables, at most 500.

    Examples
    --------
    >>> import evmodels as evm
    >>> round(evm.dependence.Mixture(0.25, dim=5).tau2(), 10)
    0.25
    """

    def __init__(self, alpha: float, dim: int = 2) -> None:
        self.alpha = Parameter("alpha", 0.0, 1.0).check(alpha, "Mixture")
        dim = check_count("dim", dim, 2, MAX_DIM)
        super().__init__(
            np.column_stack([np.full(dim, self.alpha), (1 - self.alpha) * np.eye(dim)])
        )

    def __repr__(self) -> str:
        return f"Mixture(alpha={self.alpha:.6g}, dim={self.dim})"

    def _mean_stable_tail(self) -> float:
        return self.alpha * harmonic(self.dim) + (1 - self.alpha) * self.dim

    def _margin(self, index: list[int]) -> Dependence:
        return Mixture(self.alpha, len(index))


class DeHaanResnick(MaxLinear):
    """De Haan and Resnick's three variables, of which each pair shares one of three factors.

    It shows that ``tau1`` can exceed ``tau2`` in three dimensions.

    Examples
    --------
    >>> import evmodels as evm
    >>> model = evm.dependence.DeHaanResnick()
    >>> model.tau1(), round(model.tau2(), 6)
    (0.75, 0.642857)
    """

    def __init__(self) -> None:
        super().__init__([[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]])


class NonSymmetric(MaxLinear):
    """Weissman's non-symmetric example in three dimensions.

    The first variable shares factors with each of the others, which are independent.

    Examples
    --------
    >>> import evmodels as evm
    >>> evm.dependence.NonSymmetric().pairwise("tau1")
          0     1     2
    0  1.00  0.75  0.25
    1  0.75  1.00  0.00
    2  0.25  0.00  1.00
    """

    def __init__(self) -> None:
        super().__init__([[1 / 2, 1 / 4, 1 / 4], [2 / 3, 1 / 3, 0], [0, 0, 1]])


class CrossOver(MaxLinear):
    """The cross-over model, which has the largest ``tau2`` of all pairs with its ``tau1``.

    Parameters
    ----------
    h : float
        From 0 to 1/2. The coefficients are ``(h, 1 - h)`` and ``(1 - h, h)``.

    Examples
    --------
    >>> import evmodels as evm
    >>> model = evm.dependence.CrossOver(0.25)
    >>> model.tau1(), round(model.tau2(), 10)
    (0.5, 0.75)
    """

    def __init__(self, h: float) -> None:
        self.h = Parameter("h", 0.0, 0.5).check(h, "CrossOver")
        super().__init__([[self.h, 1 - self.h], [1 - self.h, self.h]])
