"""The base of the Ramos-Ledford distributions of a joint tail."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._typing import Array, Number, Seed
from ...errors import DataError, check_between, check_count
from ...inference.seeds import generator
from ..arguments import in_batches, read_points, read_shares
from ..base import plain

#: The smallest coefficient of tail dependence. Independence in ``d`` dimensions has ``1 / d``.
MIN_ETA = 0.01


def check_eta(eta: Any) -> float:
    """Return ``eta`` if it is a coefficient of tail dependence."""
    if not MIN_ETA <= check_between("eta", eta) <= 1:
        raise DataError(f"eta must lie from {MIN_ETA} to 1, not {eta!r}.")
    return float(eta)


class JointTail:
    """The distribution of ``X = Z / u``, given that unit Fréchet variables ``Z`` all exceed ``u``.

    Its survival function is homogeneous, ``sf(t x) = t ** (-1 / eta) * sf(x)``. So the radial
    part ``min(X)`` is Pareto with index ``1 / eta``, and it is independent of the direction.

    A family gives an unnormalised survival function ``J`` as a sum of terms,
    ``-eta dJ / d log x_i``, and the logarithm of its density.

    Attributes
    ----------
    dim : int
        The number of variables.
    eta : float
        The coefficient of tail dependence. Extremes come together in the limit only if it is 1.

    Examples
    --------
    >>> import evmodels as evm
    >>> tail = evm.dependence.DirichletTail([2, 9], eta=0.5)
    >>> isinstance(tail, evm.dependence.JointTail)
    True
    >>> round(tail.sf([10, 10]), 6)
    0.01
    """

    dim: int
    eta: Number

    # What a family gives. Points are rows of ``log_x``.

    def _log_kernel(self, log_x: Array) -> Number:
        """Return the log density that belongs to ``J``, at any positive points."""
        raise NotImplementedError

    def _term(self, log_x: Array, i: int) -> Number:
        """Return the part of ``J`` in which variable ``i`` is the least, relative to ``x``."""
        front, *arguments = self._sides(i == 0)
        own, other = log_x[:, i], log_x[:, 1 - i]
        return np.exp(front - own / self.eta + self._log_share(own - other, *arguments))

    def _sides(self, first: Any) -> list[Number]:
        """Return a constant of a pair's log term, and then the arguments of :meth:`_log_share`.

        ``first`` says whether the term is that of the first variable, and may be an array.
        """
        raise NotImplementedError

    @staticmethod
    def _log_share(gap: Array, *arguments: Any, **named: Any) -> Number:
        """Return the part of that which follows the log of the variable over the other."""
        raise NotImplementedError

    def _mass(self, log_x: Array, without: int | None = None) -> Number:
        """Return ``J``, or the sum of all its terms but one."""
        return sum(self._term(log_x, i) for i in range(self.dim) if i != without)

    def _directions(self, n: int, rng: np.random.Generator) -> Array:
        """Return ``n`` draws of ``log(X / min(X))``."""
        raise NotImplementedError

    @cached_property
    @np.errstate(divide="ignore")
    def _total(self) -> Number:
        """``J(1, ..., 1)``."""
        return self._mass(np.zeros((1, self.dim)))[0]

    # Functions

    def sf(self, x: Any) -> Any:
        """Return ``P(X > x)``, the probability that every variable exceeds its value.

        Parameters
        ----------
        x : array_like, shape (..., dim)
            Points of the joint tail: every coordinate is at least 1.
        """
        points = read_points(x, "x", self.dim)
        if (points < 1).any():
            raise DataError(
                f"x has the value {points.min():g}, outside the joint tail. The distribution says "
                "nothing below the thresholds, so every coordinate must be at least 1."
            )
        finite = np.isfinite(points).all(axis=-1)
        out = np.zeros(finite.shape)
        with np.errstate(all="ignore"):
            out[finite] = self._mass(np.log(points[finite])) / self._total
        return plain(np.minimum(out, 1.0))

    def logpdf(self, x: Any) -> Any:
        """Return the log density, which is minus infinity outside the joint tail.

        Parameters
        ----------
        x : array_like, shape (..., dim)
        """
        points = read_points(x, "x", self.dim)
        return plain(self._log_density(points, (points >= 1) & np.isfinite(points)))

    def pdf(self, x: Any) -> Any:
        """Return the density, which is zero outside the joint tail.

        Parameters
        ----------
        x : array_like, shape (..., dim)
        """
        return plain(np.exp(self.logpdf(x)))

    def angular_density(self, w: Any) -> Any:
        """Return the density ``h`` of the angular measure of Ramos and Ledford.

        It gives ``sf(x)`` as the integral of ``eta * min(w / x) ** (1 / eta) * h(w)`` over the
        simplex. It is not a probability density: for that of the observed angles see
        :meth:`share_pdf`.

        Parameters
        ----------
        w : array_like, shape (..., dim)
            Points inside the simplex. For a pair, a number or a vector gives the second
            variable's share, ``x2 / (x1 + x2)``.
        """
        if self.dim == 2 and np.ndim(w) < 2:
            share = read_shares(w)
            w = np.stack([1 - share, share], axis=-1)
        points = read_points(w, "w", self.dim)
        if (points <= 0).any() or not np.allclose(points.sum(axis=-1), 1, rtol=0, atol=1e-6):
            raise DataError("Each point of w must have positive coordinates that add up to 1.")
        with np.errstate(over="ignore"):
            return plain(np.exp(self._log_density(points, points > 0)))

    def share_cdf(self, w: Any, variable: int = 1) -> Any:
        """Return the distribution function of an angle, ``X_j / (X_j + the least other X)``.

        For a pair this is the usual pseudo-angle ``X_j / (X_1 + X_2)``.

        Parameters
        ----------
        w : array_like
            Shares from 0 to 1.
        variable : int, default 1
            The position ``j``, from 0.
        """
        share = read_shares(w)
        j = check_count("variable", variable, 0, self.dim - 1)
        low, high = (share > 0) & (share <= 0.5), (share > 0.5) & (share < 1)
        out = np.array(share == 1, dtype=float)
        out[low] = self._ratio_tail(special.logit(share[low]), j, upper=False)
        out[high] = 1 - self._ratio_tail(special.logit(share[high]), j, upper=True)
        return plain(np.clip(out, 0.0, 1.0))

    def share_pdf(self, w: Any, variable: int = 1) -> Any:
        """Return the probability density of the angle of :meth:`share_cdf`.

        Parameters
        ----------
        w : array_like
            Shares strictly between 0 and 1.
        variable : int, default 1
            The position ``j``, from 0.
        """
        share = read_shares(w)
        j = check_count("variable", variable, 0, self.dim - 1)
        if ((share == 0) | (share == 1)).any():
            raise DataError("The density needs shares w strictly between 0 and 1.")
        if self.dim == 2:
            measure = self.angular_density((share if j else 1 - share).ravel())
            weight = self.eta * np.minimum(share, 1 - share) ** (1 / self.eta)
            return plain(weight * measure.reshape(share.shape))
        # The density has a corner at one half, so each side's own smooth formula is differenced.
        out, step = np.empty(share.shape), 1e-5
        for side, upper in ((share <= 0.5, False), (share > 0.5, True)):
            t = special.logit(share[side])
            rise = self._ratio_tail(t + step, j, upper) - self._ratio_tail(t - step, j, upper)
            out[side] = abs(rise) / (2 * step)
        return plain(out / (share * (1 - share)))

    def chibar(self) -> float:
        """Return ``(d eta - 1) / (d - 1)``, which is ``2 eta - 1`` for a pair.

        It is 1 under asymptotic dependence and 0 under independence.
        """
        return float((self.dim * self.eta - 1) / (self.dim - 1))

    def rvs(self, n: int = 1, rng: Seed = None) -> Array:
        """Draw points of the joint tail.

        Parameters
        ----------
        n : int
            The number of points.
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray, shape (n, dim)
        """
        n, source = check_count("n", n), generator(rng)

        def draw(size: int) -> Array:
            with np.errstate(all="ignore"):
                directions = self._directions(size, source)
            return np.exp(directions + self.eta * source.exponential(size=(size, 1)))

        return in_batches(draw, n, self.dim)

    # Shared steps

    @np.errstate(all="ignore")
    def _ratio_tail(self, t: Array, j: int, upper: bool) -> Array:
        """One tail of ``log(X_j / least other X)``: above ``t >= 0``, or below ``t <= 0``."""
        own = np.arange(self.dim) == j
        if not upper:
            return self._term(np.outer(-t, ~own), j) / self._total
        return self._mass(np.outer(t, own), without=j) / self._total

    @np.errstate(all="ignore")
    def _log_density(self, points: Array, valid: Array) -> Array:
        inside = valid.all(axis=-1)
        out = np.full(inside.shape, -np.inf)
        if inside.any():
            out[inside] = self._log_kernel(np.log(points[inside])) - np.log(self._total)
        return out


class NormedTail(JointTail):
    """A joint tail that comes from Theorem 1 of Qin, Smith and Ren, and so has an exponent."""

    def _greatest(self, log_x: Array) -> Array:
        """Return ``V`` at points whose least coordinate is 1. Others may be infinite."""
        raise NotImplementedError

    @np.errstate(all="ignore")
    def exponent(self, x: Any) -> Any:
        """Return ``V(x)``, the integral of ``eta * max(w / x) ** (1 / eta)`` over ``H``.

        This is (4) of Qin, Smith and Ren, and for a Dirichlet pair (21). ``exp(-V)`` is a
        distribution function whose margins are ``exp(-x ** (-1 / eta))``.

        Parameters
        ----------
        x : array_like, shape (..., dim)
            Positive points. ``inf`` leaves a variable out.

        Examples
        --------
        >>> import evmodels as evm
        >>> tail = evm.dependence.DirichletTail([2, 9], eta=0.7)
        >>> round(tail.exponent([1, 1]) + tail.delta, 8)
        2.0
        """
        points = read_points(x, "x", self.dim)
        if (points <= 0).any():
            raise DataError(f"x has the value {points.min():g}. The exponent needs positive ones.")
        rows = points.reshape(-1, self.dim)
        least = rows.min(axis=1)
        out, some = least ** (-1 / self.eta), np.isfinite(least)
        if some.any():
            out[some] *= self._greatest(np.log(rows[some] / least[some, None]))
        return plain(out.reshape(points.shape[:-1]))
