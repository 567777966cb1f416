"""What the distributions built on max-linearity share: probabilities and limits in the tail."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...distributions.margins import SCALES
from ...errors import DataError, check_choice, check_count, check_limit
from ...inference.seeds import generator
from ..arguments import in_batches, read_array, read_points
from ..base import plain
from . import algebra


class FactorLaw:
    """A joint distribution built from independent factors.

    A subclass works with ``x = -log F`` for each variable, the reciprocal of the Fréchet scale.

    Examples
    --------
    >>> import evmodels as evm
    >>> law = evm.dependence.MaxLinear([[0.7, 0.3], [0.2, 0.8]])
    >>> round(law.sf([4.0, 4.0], margins="exponential"), 5)
    0.00928
    """

    dim: int
    names: tuple[Hashable, ...] | None

    def _sf(self, x: Array) -> Array:
        raise NotImplementedError

    def _cdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    def _attractor(self) -> Array:
        """Return the coefficients of the max-linear limit of componentwise maxima."""
        raise NotImplementedError

    def _hidden(self) -> Array:
        """Return the inverted model's coefficients that rule a joint tail with ``chi = 0``."""
        return np.eye(self.dim)

    def sf(self, points: Any, margins: str = "frechet") -> Any:
        """Return the probability that every variable exceeds its level.

        Parameters
        ----------
        points : array_like, shape (..., dim)
            The levels. 0 leaves a variable out.
        margins : {"frechet", "exponential", "uniform"}
            The scale of the levels.
        """
        return self._probability(self._sf, points, margins)

    def cdf(self, points: Any, margins: str = "frechet") -> Any:
        """Return the probability that no variable exceeds its level.

        Parameters
        ----------
        points : array_like, shape (..., dim)
            The levels. ``inf`` leaves a variable out.
        margins : {"frechet", "exponential", "uniform"}
            The scale of the levels.
        """
        return self._probability(self._cdf, points, margins)

    def rvs(self, n: int = 1, rng: Seed = None, margins: str = "frechet") -> Array:
        """Return ``n`` exact draws, one a row.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        margins : {"frechet", "exponential", "uniform"}
            The scale of the draws. Each is an increasing function of the others.
        """
        back = SCALES[check_choice("margins", margins, SCALES)][1]
        n, source = check_count("n", n, 0), generator(rng)
        with np.errstate(all="ignore"):
            return in_batches(lambda size: back(self._sample(size, source)), n, self.dim)

    def chi(self, quantiles: Any = None, form: str = "conditional") -> Any:
        """Return ``P(Y > z | X > z)`` for a pair: in the limit, or with ``z`` at quantiles.

        Parameters
        ----------
        quantiles : array_like, optional
            Probabilities strictly between 0 and 1.
        form : {"conditional", "log"}
            ``"log"`` gives ``2 - log P(X <= z, Y <= z) / log q``, which has the same limit and is
            what :func:`evmodels.dependence.chi` estimates from data.
        """
        self._two("chi")
        check_choice("form", form, ("conditional", "log"))
        if quantiles is None:
            return min(float(self._attractor().min(axis=0).sum()), 1.0)
        single, both = self._diagonal(quantiles)
        if form == "log":
            neither = np.log1p(np.maximum(both - 2 * single, -0.5))
            low = self.cdf(np.stack([quantiles, quantiles], axis=-1), "uniform")
            return plain(2 - np.where(low < 0.6, np.log(low), neither) / np.log(quantiles))
        return plain(both / single)

    def chibar(self, quantiles: Any = None) -> Any:
        """Return ``2 log P(X > z) / log P(X > z, Y > z) - 1``: in the limit, or at quantiles.

        Parameters
        ----------
        quantiles : array_like, optional
            Probabilities strictly between 0 and 1.
        """
        self._two("chibar")
        if quantiles is None:
            return 2 * self.eta() - 1
        single, both = self._diagonal(quantiles)
        return plain(2 * np.log(single) / np.log(both) - 1)

    def eta(self) -> float:
        """Return Ledford and Tawn's coefficient of tail dependence of all the variables."""
        if self._attractor().min(axis=0).any():
            return 1.0
        if self.dim != 2:
            raise DataError(
                "eta is given for a pair, or where one factor drives every variable. "
                "Use subset([i, j]).eta()."
            )
        return float(1 / self._hidden().max(axis=0).sum())

    def difference_masses(self, given: str = "sum") -> pd.DataFrame:
        """Return where ``Y - X`` gathers, on exponential margins, as a radius grows.

        Parameters
        ----------
        given : {"sum", "first", "second"}
            The radius: ``X + Y``, ``X`` or ``Y``.

        Returns
        -------
        pandas.DataFrame
            ``difference`` and its limiting ``mass``. Mass that escapes is at ``-inf`` or ``inf``.
            The masses sum to 1, unless ``chi`` is 0 and ``X / (X + Y)`` gathers at exactly a half:
            then the rest is spread continuously around 0.
        """
        self._two("difference_masses")
        check_choice("given", given, ("sum", "first", "second"))
        alpha, beta = algebra.directions(self._attractor())
        with np.errstate(divide="ignore"):
            where = np.log(beta) - np.log(alpha)
        mass = {"sum": np.sqrt(alpha) * np.sqrt(beta), "first": alpha, "second": beta}[given]
        if mass.any():
            mass = mass / mass.sum()
        else:
            where, mass = np.array([np.inf, 0.0, -np.inf]), _escapes(self._hidden())
        table = pd.DataFrame({"difference": where, "mass": mass})
        return table[mass > 0].sort_values("difference", ignore_index=True)

    def share_masses(self) -> pd.DataFrame:
        """Return where ``X / (X + Y)`` gathers, on exponential margins, as ``X + Y`` grows.

        Returns
        -------
        pandas.DataFrame
            One row: the ``mass``, 1, is uniform from ``lower`` to ``upper``, often one point.
        """
        self._two("share_masses")
        lower, upper = (0.5, 0.5) if self.chi() > 0 else _slowest(self._hidden())
        return pd.DataFrame({"lower": [lower], "upper": [upper], "mass": [1.0]})

    def _two(self, what: str) -> None:
        if self.dim != 2:
            raise DataError(f"{what} needs a pair, not {self.dim} variables. Use subset([i, j]).")

    def _diagonal(self, quantiles: Any) -> tuple[Array, Array]:
        q = read_array(quantiles, "quantiles")
        if np.any((q <= 0) | (q >= 1)):
            raise DataError("quantiles must be between 0 and 1, such as 0.99.")
        return 1 - q, np.asarray(self.sf(np.stack([q, q], axis=-1), "uniform"))

    def _probability(self, function: Callable[[Array], Array], points: Any, margins: str) -> Any:
        forth = SCALES[check_choice("margins", margins, SCALES)][0]
        levels = read_points(points, "points", self.dim, self.names)
        with np.errstate(all="ignore"):
            x = forth(np.where(levels > 0, levels, 0.0).reshape(-1, self.dim))
            size = max(2**18 >> self.dim, 64)
            parts = [function(x[i : i + size]) for i in range(0, len(x), size)]
        return plain(np.minimum(np.concatenate([[], *parts]), 1.0).reshape(levels.shape[:-1]))

    def _reached(self, a: Array, x: Array) -> Array:
        check_limit("The number of variables", self.dim, algebra.MAX_ORTHANT_DIM, "Use subset().")
        return algebra.reached(a, x)


def _segments(a: Array) -> tuple[Array, Array, Array]:
    """Return the corners of an exponent in ``x / (x + y)``, rising, and its gradient between.

    The corners include 0 and 1. On segment ``i`` the exponent is ``p[i] x + q[i] y``.
    """
    alpha, beta = algebra.directions(a)[:, ::-1]
    shares = np.concatenate([[0.0], beta / (alpha + beta), [1.0]])
    p = np.concatenate([[0.0], np.cumsum(alpha)])
    return shares, p, np.concatenate([np.cumsum(beta[::-1])[::-1], [0.0]])


def _slowest(a: Array) -> tuple[float, float]:
    """Return the range of ``x / (x + y)`` in which an inverted model's tail decays most slowly."""
    shares, p, q = _segments(a)
    return float(shares[np.sum(p - q < -1e-12)]), float(shares[np.sum(p - q <= 1e-12)])


def _escapes(a: Array) -> Array:
    """Return an inverted model's limiting masses of ``Y - X`` at ``inf``, 0 and ``-inf``."""
    lower, upper = _slowest(a)
    if upper > lower:
        below = np.clip((0.5 - lower) / (upper - lower), 0.0, 1.0)
        return np.array([below, 0.0, 1 - below])
    if abs(lower - 0.5) > 1e-10:
        return np.array([lower < 0.5, 0.0, lower > 0.5])
    # The ray and the two wedges beside it decay at one rate, so each keeps a part.
    _, p, q = _segments(a)
    after = np.sum(p < q)
    p, q = p[after - 1 : after + 1], q[after - 1 : after + 1]
    on_ray = p[1] - p[0]
    return np.array([0.0, on_ray / (on_ray + 2 * np.sum(p * q / np.abs(p - q))), 0.0])
