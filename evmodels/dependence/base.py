"""The base of every dependence object, and the measures that follow from its exponent."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Seed
from ..errors import DataError, check_choice, check_count, suggest
from ..inference.seeds import generator
from .arguments import by_name, in_batches, read_array, read_points, read_shares
from .drawing import plot_pickands
from .quadrature import simplex_points, unit_rule

#: The most variables that a dependence object may have.
MAX_DIM = 500


MEASURES = ("extremal_coefficient", "tau1", "tau2")
PAIR_MEASURES = ("chi", "kendall_tau", "spearman_rho", "log_correlation")

Subset = Iterable[Hashable] | None


def harmonic(d: int) -> float:
    """Return ``1 + 1/2 + ... + 1/d``, the mean of the largest of d unit exponentials."""
    return float(np.sum(1.0 / np.arange(1, d + 1)))


def plain(values: Array) -> Any:
    """Return a float for a single value, and an array otherwise."""
    return float(values) if np.ndim(values) == 0 else values


class Dependence:
    """The dependence structure of a multivariate extreme value distribution.

    A subclass sets ``dim`` and gives ``_stable_tail``, the exponent on exponential margins.
    Every measure follows from that. It may also give

    - ``_sample(n, rng)``, draws on exponential margins, for :meth:`rvs`;
    - ``_density(w)``, for :meth:`spectral_density`;
    - ``_kinks()``, the points where ``A`` bends sharply, and ``_slope(w)``, which make the
      measures of a pair exact to rounding;
    - ``_mean_stable_tail()`` and ``_margin(index)``, where closed forms exist.

    Attributes
    ----------
    dim : int
        The number of variables.
    names : tuple or None
        Their labels. Without labels they are known by position, from 0.

    Examples
    --------
    >>> import numpy as np
    >>> import evmodels as evm
    >>> class Euclidean(evm.dependence.Dependence):
    ...     dim = 3
    ...     def _stable_tail(self, x):
    ...         return np.sqrt((x**2).sum(axis=-1))
    >>> Euclidean().measures().round(3)
    extremal_coefficient    1.732
    tau1                    0.634
    tau2                    0.767
    dtype: float64
    >>> round(Euclidean().subset([0, 2]).kendall_tau(), 4)
    0.5
    """

    dim: int = 2
    names: tuple[Hashable, ...] | None = None
    #: Whether every pair of the variables has the same dependence.
    _exchangeable = False

    # What a subclass gives

    def _stable_tail(self, x: Array) -> Array:
        """Return the exponent at the rows of ``x``: finite, non-negative and not all zero."""
        raise NotImplementedError

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        """Return ``(n, dim)`` draws ``X`` with ``P(X > x) = exp(-stable_tail(x))``."""
        raise NotImplementedError(f"{type(self).__name__} cannot be simulated.")

    def _density(self, w: Array) -> Array:
        """Return ``A''`` at a vector of shares."""
        raise NotImplementedError(f"{type(self).__name__} has no spectral density.")

    def _kinks(self) -> Sequence[float] | Array:
        """Return the shares at which ``A`` has, or nearly has, a corner."""
        return ()

    def _slope(self, w: Array) -> Array:
        """Return ``A'`` at a vector of shares."""
        low, high = np.maximum(w - 1e-7, 0.0), np.minimum(w + 1e-7, 1.0)
        return (self.pickands(high) - self.pickands(low)) / (high - low)

    def _mean_stable_tail(self) -> float:
        """Return the mean of the exponent at independent unit exponentials."""
        d = self.dim
        if d == 2:
            w, weights = unit_rule(self._kinks())
            return float(2 * weights @ self.pickands(w))
        # Dividing by the same rule's value for complete dependence cancels most of its error.
        gap = widest = 0.0
        for v in simplex_points(d):
            gap += float(np.sum(1 - self._stable_tail(v)))
            widest += float(np.sum(1 - v.max(axis=1)))
        return d - (d - harmonic(d)) * gap / widest

    def _margin(self, index: list[int]) -> Dependence:
        """Return a new object for the variables at two or more distinct positions."""
        return SomeVariables(self, index)

    # Functions

    def stable_tail(self, x: Any) -> Any:
        """Return the exponent on unit exponential margins, ``-log P(X > x)``.

        This is the stable tail dependence function, ``sum(x) * A(x / sum(x))``.

        Parameters
        ----------
        x : array_like, shape (..., dim)
            Non-negative points.
        """
        points = self._points(x, "x")
        rows = points.reshape(-1, self.dim)
        size = rows.max(axis=1)
        inside = (size > 0) & np.isfinite(size)
        if inside.any():
            with np.errstate(all="ignore"):
                size[inside] *= self._stable_tail(rows[inside] / size[inside, None])
        return plain(size.reshape(points.shape[:-1]))

    def exponent(self, x: Any) -> Any:
        """Return the exponent on unit Fréchet margins, ``-log P(Z <= x)``.

        ``Z`` is what :meth:`rvs` draws. The value is ``stable_tail(1 / x)``.

        Parameters
        ----------
        x : array_like, shape (..., dim)
            Non-negative points. ``inf`` leaves a variable out.
        """
        with np.errstate(divide="ignore", over="ignore"):
            return self.stable_tail(1 / np.abs(self._points(x, "x")))

    def pickands(self, w: Any) -> Any:
        """Return the Pickands dependence function ``A``.

        Parameters
        ----------
        w : array_like
            For two variables, a number or a vector of the **second** variable's shares on
            exponential margins, ``y / (x + y)``. In any dimension, points of the unit simplex,
            one a row.
        """
        shares = read_array(by_name(w, "w", self.names), "w")
        if self.dim == 2 and not (shares.ndim > 1 and shares.shape[-1] == 2):
            shares = read_shares(shares)
            return self.stable_tail(np.stack([1 - shares, shares], axis=-1))
        points = self._points(shares, "w")
        if np.any(np.abs(points.sum(axis=-1) - 1) > 1e-6):
            raise DataError("Each row of w must sum to 1. Use stable_tail for other points.")
        return self.stable_tail(points)

    def spectral_density(self, w: Any) -> Any:
        """Return ``A''(w)`` for two variables. With any atoms, its total mass is 2.

        Parameters
        ----------
        w : array_like
            The second variable's shares. At 0 and 1 the value is that just inside.
        """
        self._need_pair("spectral_density")
        shares = np.clip(read_shares(w), 2.0**-53, 1 - 2.0**-53)
        with np.errstate(all="ignore"):
            return plain(self._density(shares.ravel()).reshape(shares.shape))

    def spectral_measure(self, w: Any) -> Any:
        """Return ``H(w) = A'(w) + 1`` for two variables: the spectral mass from 0 up to ``w``.

        This is (2.3) of Adam. It rises to 2, and includes any atom at ``w``.

        Parameters
        ----------
        w : array_like
            The second variable's shares.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.dependence.AsymmetricLogistic(2, 0.6, 0.9).spectral_measure([0, 0.4, 1]).round(3)
        array([0.1  , 0.912, 2.   ])
        """
        self._need_pair("spectral_measure")
        shares = read_shares(w)
        with np.errstate(all="ignore"):
            mass = self._mass_to(shares.ravel()).reshape(shares.shape)
        return plain(np.where(shares < 1, np.clip(mass, 0.0, 2.0), 2.0))

    def _mass_to(self, w: Array) -> Array:
        return self._slope(np.minimum(w * (1 + 1e-12), 1.0)) + 1  # just beyond any corner

    def rvs(self, n: int = 1, rng: Seed = None) -> Array:
        """Return ``n`` exact draws on unit Fréchet margins, one a row.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        """
        n, source = check_count("n", n, 0), generator(rng)
        with np.errstate(all="ignore"):
            return in_batches(lambda size: 1 / self._sample(size, source), n, self.dim)

    def subset(self, variables: Subset) -> Dependence:
        """Return the dependence of two or more of the variables, given by label or position."""
        index = self._positions(variables)
        if len(index) < 2:
            raise DataError("Dependence needs at least two variables. Name two or more.")
        if index == list(range(self.dim)):
            return self
        margin = self._margin(index)
        if self.names is not None:
            margin.names = tuple(self.names[i] for i in index)
        return margin

    # Measures

    def extremal_coefficient(self, subset: Subset = None) -> float:
        """Return the effective number of independent variables, of all or of a subset."""
        point = np.zeros(self.dim)
        point[self._positions(subset)] = 1.0
        return self.stable_tail(point)

    def tau1(self, subset: Subset = None) -> float:
        """Return Weissman's first measure: the depth of ``A`` at the centre, from 0 to 1."""
        part = self.subset(subset)
        return (part.dim - part.extremal_coefficient()) / (part.dim - 1)

    def tau2(self, subset: Subset = None) -> float:
        """Return Weissman's second measure: the volume above ``A``, from 0 to 1."""
        part = self.subset(subset)
        with np.errstate(all="ignore"):
            return (part.dim - part._mean_stable_tail()) / (part.dim - harmonic(part.dim))

    def chi(self) -> float:
        """Return the limit of the chance that one of a pair is extreme when the other is."""
        self._need_pair("chi")
        return 2 - self.extremal_coefficient()

    def kendall_tau(self) -> float:
        """Return Kendall's tau of a pair."""
        w, weights, a = self._on_nodes("kendall_tau")
        with np.errstate(all="ignore"):
            ratio = self._slope(w) / a
        return float(weights @ (ratio * (w * (1 - w) * ratio - (1 - 2 * w))))

    def spearman_rho(self) -> float:
        """Return Spearman's rho of a pair."""
        _, weights, a = self._on_nodes("spearman_rho")
        return float(weights @ (12 / (1 + a) ** 2 - 3))

    def log_correlation(self) -> float:
        """Return the correlation of a pair on exponential margins."""
        _, weights, a = self._on_nodes("log_correlation")
        return float(weights @ (a**-2.0 - 1))

    def measures(self) -> pd.Series:
        """Return every measure that this dimension has, by name."""
        names = MEASURES + (PAIR_MEASURES if self.dim == 2 else ())
        return pd.Series({name: getattr(self, name)() for name in names}, dtype=float)

    def pairwise(self, measure: str | None = None) -> pd.DataFrame:
        """Return the measures of each pair of variables.

        Parameters
        ----------
        measure : str, optional
            The name of one measure, such as ``"tau1"``, for a square table of it. By default
            there is a row for each pair and a column for each measure.
        """
        labels = list(self.names or range(self.dim))
        pairs = list(itertools.combinations(range(self.dim), 2))
        alike = len(pairs) if self._exchangeable else 1
        parts = (self.subset([labels[i], labels[j]]) for i, j in pairs[::alike])
        if measure is None:
            index = pd.MultiIndex.from_tuples(
                [(labels[i], labels[j]) for i, j in pairs], names=["first", "second"]
            )
            return pd.DataFrame([part.measures() for part in parts] * alike, index=index)
        check_choice("measure", measure, MEASURES + PAIR_MEASURES)
        table = np.ones((self.dim, self.dim))  # every measure is 1 for a variable with itself
        above = np.triu_indices(self.dim, 1)
        table[above] = table.T[above] = [getattr(part, measure)() for part in parts] * alike
        return pd.DataFrame(table, index=labels, columns=labels)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw ``A`` for two or three variables, with the options of :func:`plot_pickands`."""
        return plot_pickands(self, ax, **options)

    @property
    def _label(self) -> str:
        """What a legend calls it."""
        return repr(self) if len(repr(self)) <= 30 else type(self).__name__

    # Checks

    def _on_nodes(self, what: str) -> tuple[Array, Array, Array]:
        self._need_pair(what)
        w, weights = unit_rule(self._kinks())
        with np.errstate(all="ignore"):
            return w, weights, self._stable_tail(np.array([1 - w, w]).T)

    def _need_pair(self, what: str) -> None:
        if self.dim != 2:
            raise DataError(
                f"{what} is defined for two variables, and there are {self.dim}. "
                f"Use subset([i, j]).{what} or pairwise()."
            )

    def _points(self, x: Any, name: str) -> Array:
        points = read_points(x, name, self.dim, self.names)
        if np.any(points < -1e-12):
            raise DataError(f"{name} has negative values. These margins start at 0.")
        return np.maximum(points, 0.0)

    def _positions(self, variables: Subset) -> list[int]:
        if variables is None:
            return list(range(self.dim))
        if isinstance(variables, str) or not isinstance(variables, Iterable):
            variables = [variables]
        labels, index = list(self.names or ()), []
        for item in variables:
            if item in labels:
                index.append(labels.index(item))
            elif _is_position(item, self.dim):
                index.append(int(item))  # type: ignore[call-overload]
            else:
                known = suggest(item, labels) if labels else f"Count from 0 to {self.dim - 1}."
                raise DataError(f"There is no variable {item!r}. {known}")
        if not index or len(set(index)) < len(index):
            raise DataError("A subset must name at least one variable, and each only once.")
        return index


class SomeVariables(Dependence):
    """Some of the variables of another dependence object."""

    def __init__(self, parent: Dependence, index: list[int]) -> None:
        self.parent, self.index, self.dim = parent, index, len(index)

    def __repr__(self) -> str:
        return f"{self.parent!r}.subset({self.index})"

    def _stable_tail(self, x: Array) -> Array:
        full = np.zeros((len(x), self.parent.dim))
        full[:, self.index] = x
        return self.parent._stable_tail(full)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.parent._sample(n, rng)[:, self.index]

    def _density(self, w: Array) -> Array:
        return self.parent._density(1 - w) if self.parent.dim == 2 else super()._density(w)

    def _kinks(self) -> Sequence[float] | Array:
        return 1 - np.asarray(self.parent._kinks()) if self.parent.dim == 2 else ()


def _is_position(item: Any, dim: int) -> bool:
    whole = isinstance(item, numbers.Integral) and not isinstance(item, bool)
    return whole and 0 <= item < dim
