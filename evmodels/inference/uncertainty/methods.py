"""A fit offers a :class:`Quantity`, and an :class:`Uncertainty` turns it into limits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array
from ...autodiff import variable
from ...distributions.links import IDENTITY, LOGIT, Link
from ...errors import DataError, check_alpha, check_count, check_limit, warn
from .workers import each, working

COLUMNS = ["estimate", "lower", "upper"]
#: The lower and the upper side.
SIDES = (-1, 1)
#: The most profile intervals in one call, and the most values of all draws that are held at once.
MAX_PROFILES, MAX_DRAWN = 20_000, 20_000_000


def critical(alpha: float, freedom: float = np.inf) -> float:
    """Return the two-sided quantile of the normal distribution, or of Student's."""
    p = check_alpha(alpha) / 2
    return -float(special.ndtri(p) if freedom == np.inf else special.stdtrit(freedom, p))


def stricter(alpha: float, factor: float, freedom: float = np.inf) -> float:
    """Return the ``alpha`` whose normal quantile is ``factor`` times this one's, or Student's."""
    if factor == 1 and freedom == np.inf:
        return alpha
    return max(2 * float(special.ndtr(-critical(alpha, freedom) * factor)), 1e-300)


def chi2_tail(statistic: float, df: float, freedom: float = np.inf) -> float:
    """Return the p-value of a chi-squared statistic, whose scale may have ``freedom`` degrees."""
    if df == 0:
        return float(statistic <= 1e-9)
    if freedom == np.inf:
        return float(special.chdtrc(df, statistic))
    return float(special.fdtrc(df, freedom, statistic / df))


def boundary_tail(statistic: float, df: float, bounded: int, freedom: float = np.inf) -> float:
    """Return the same if further ``bounded`` parameters are at a bound under the hypothesis.

    Each of them adds a degree of freedom half of the time.
    """
    chances = special.comb(bounded, np.arange(bounded + 1)) / 2**bounded
    return float(chances @ [chi2_tail(statistic, df + k, freedom) for k in range(bounded + 1)])


def standard_errors(slopes: Array, cov: Array) -> Array:
    """Return the standard errors of quantities whose gradients are the columns of ``slopes``."""
    return np.sqrt(np.maximum(((cov @ slopes) * slopes).sum(axis=0), 0.0))


@np.errstate(all="ignore")
def on_link(link: Link, estimate: Any, error: Any) -> tuple[Any, Any]:
    """Return an estimate and its standard error on the scale of a link."""
    eta = link.forward(estimate)
    return eta, error / link.inverse(variable(eta, 0)).grad[0]


def normal_band(estimate: Any, error: Any, alpha: float) -> Array:
    """Return estimates with their lower and upper normal limits, on a new first axis."""
    reach = critical(alpha) * error
    return np.array([estimate, estimate - reach, estimate + reach])


def percentiles(draws: Any, alpha: float, convention: str = "linear") -> Array:
    """Return the lower and the upper percentile along the first axis.

    The ``convention`` is NumPy's ``"linear"``; ``"weibull"``, which is exact for a small number of
    draws; or ``"outer"``, the draws just outside the linear percentiles.
    """
    methods: Any = ("lower", "higher") if convention == "outer" else (convention,) * 2
    pairs = zip((alpha / 2, 1 - alpha / 2), methods, strict=True)
    return np.array([np.quantile(draws, p, axis=0, method=method) for p, method in pairs])


@dataclass(frozen=True)
class Quantity:
    """Some values of a function of the parameters, with what each method needs of them.

    Attributes
    ----------
    estimate : ndarray
    error : callable
        Gives the standard errors.
    replicates : callable
        Gives the values in each of some :class:`Draws`, one a row.
    profile : callable, optional
        Gives the limits on the scale of the link, for an ``alpha`` and a side.
    link : Link
        The scale on which the error is nearest to normal.
    name : str
        For messages.
    """

    estimate: Array
    error: Callable[[], Array]
    replicates: Callable[[Draws], Array]
    profile: Callable[[float, int], Array] | None = None
    link: Link = IDENTITY
    name: str = "the estimate"
    _maps: tuple[tuple[Callable[[Array], Array], bool], ...] = ()

    def mapped(self, function: Callable[[Array], Array], rising: bool = True) -> Quantity:
        """Report a monotone function of the estimate and of its limits, in their place."""
        return replace(self, _maps=(*self._maps, (function, rising)))

    @np.errstate(all="ignore")
    def report(self, band: Array) -> Array:
        """Apply those functions to the estimate, and to any limits in two further rows."""
        for function, rising in self._maps:
            band = function(band if rising or len(band) == 1 else band[[0, 2, 1]])
        return band


class Uncertainty(ABC):
    """A method that gives limits which cover ``1 - alpha``.

    ``freedom`` is that of the variance, if it is estimated from a few blocks or groups.
    """

    method: str
    #: The factor by which the true variance is greater than the fit takes it to be.
    inflation = 1.0

    def __init__(self, alpha: float, freedom: float = np.inf) -> None:
        self.alpha, self.freedom = check_alpha(alpha), freedom

    def check_count(self, count: int) -> None:
        """Refuse to find more intervals at once than this method can."""
        return None

    def at_work(self) -> AbstractContextManager[None]:
        """Return the context in which this method's loops over quantities run."""
        return nullcontext()

    @abstractmethod
    def limits(self, quantity: Quantity, sides: Sequence[int] = SIDES) -> Array:
        """Return a row of limits for each side, before any mapping and without any warning."""

    def watch(self, limits: Array, name: str) -> None:
        """Warn of limits, on the link's scale, that this method should have found and did not."""
        return None

    @np.errstate(all="ignore")
    def band(self, quantity: Quantity) -> Array:
        """Return the estimates, the lower limits and the upper limits, as three rows."""
        band = np.array([quantity.estimate, *self.limits(quantity)])
        linked = quantity.link.forward(band)
        self.watch(linked[1:, np.isfinite(linked[0])], quantity.name)
        return quantity.report(band)

    def table(self, quantity: Quantity, index: pd.Index | None = None) -> pd.DataFrame:
        """Return :meth:`band` in the columns ``estimate``, ``lower`` and ``upper``."""
        return pd.DataFrame(self.band(quantity).T, index, COLUMNS)


def _unlinked(quantity: Quantity, limits: Array, sides: Sequence[int]) -> Array:
    """Undo the link. At its lower end, as at a probability of 0, nothing sets an upper limit."""
    eta = quantity.link.forward(quantity.estimate)
    found = np.where(
        np.isinf(eta) | (limits == eta), quantity.estimate, quantity.link.inverse(limits)
    )
    return np.where((eta == -np.inf) & np.greater(sides, 0)[:, None], np.nan, found)


class NoLimits(Uncertainty):
    """What a fit without a maximum has."""

    method = "none"

    def limits(self, quantity: Quantity, sides: Sequence[int] = SIDES) -> Array:
        return np.full((len(sides), len(quantity.estimate)), np.nan)


class Delta(Uncertainty):
    """Limits that are symmetric on the link's scale: normal, or Student's with ``freedom``."""

    method = "delta"

    def limits(self, quantity: Quantity, sides: Sequence[int] = SIDES) -> Array:
        eta, error = on_link(quantity.link, quantity.estimate, quantity.error())
        reach = np.outer(sides, critical(self.alpha, self.freedom) * self.inflation**0.5 * error)
        return _unlinked(quantity, eta + reach, sides)


class Profile(Uncertainty):
    """The values whose profile deviance is within its chi-squared limit."""

    method = "profile"

    def __init__(self, alpha: float, freedom: float = np.inf, **workers: Any) -> None:
        super().__init__(alpha, freedom)
        self.workers = workers

    def at_work(self) -> AbstractContextManager[None]:
        return working(**self.workers)

    def check_count(self, count: int) -> None:
        remedy = "Ask for fewer, or use method='delta'."
        check_limit("The number of profile intervals", count, MAX_PROFILES, remedy)

    def limits(self, quantity: Quantity, sides: Sequence[int] = SIDES) -> Array:
        assert quantity.profile is not None
        alpha = stricter(self.alpha, self.inflation**0.5, self.freedom)
        find = partial(quantity.profile, alpha)
        with self.at_work():  # of several values, the values are shared out, and else the sides
            several = np.size(quantity.estimate) > 1
            limits = list(map(find, sides)) if several else each(find, sides, "profile")
        return _unlinked(quantity, np.array(limits), sides)

    def watch(self, limits: Array, name: str) -> None:
        if np.isnan(limits).any():
            warn(
                f"The profile likelihood of {name} cannot be followed to some limits, which are "
                "NaN. Try method='bootstrap', or a simpler model."
            )
        if np.isinf(limits).any():
            warn(
                f"The data set no limit on one side of {name}: the profile likelihood stays high. "
                "Use more data, or fix or penalise the shape."
            )


class Draws(Uncertainty):
    """Percentiles over draws of the parameters, such as the refits of a bootstrap.

    Parameters
    ----------
    options : dict
        The arguments of whatever makes the draws.
    convention : str
        As in :func:`percentiles`.
    freedom : float
        If the draws resample a few blocks, their degrees of freedom. Resampling R blocks
        understates the variance by (R - 1) / R and takes it as known, so the interval is widened
        about the estimate, as Student's is.
    """

    method = "bootstrap"

    def __init__(
        self, alpha: float, options: dict[str, Any], convention: str, freedom: float = np.inf
    ) -> None:
        super().__init__(alpha, freedom)
        self.options, self.convention = options, convention
        self._samples: dict[Callable[..., Any], Any] = {}
        least = int(np.ceil(2 / self.alpha)) - 1
        if convention == "weibull" and options["nboot"] < least:
            raise DataError(
                f"alpha={alpha:g} needs more resamples. Use nboot={least}, here or in fit()."
            )

    @property
    def most(self) -> int:
        """How many quantities may be drawn at once."""
        return max(MAX_DRAWN // check_count("nboot", self.options["nboot"]), 1)

    def check_count(self, count: int) -> None:
        remedy = "Ask for fewer at a time."
        check_limit("At this nboot, the number of intervals", count, self.most, remedy)

    def sample(self, resample: Callable[..., Any]) -> Any:
        """Return ``resample(**options)``, which runs once for all the quantities that need it."""
        if resample not in self._samples:
            self._samples[resample] = resample(**self.options)
        return self._samples[resample]

    def limits(self, quantity: Quantity, sides: Sequence[int] = SIDES) -> Array:
        found = percentiles(quantity.replicates(self), self.alpha, self.convention)
        found = found[[SIDES.index(side) for side in sides]]
        if self.inflation != 1:
            eta, ends = quantity.link.forward(quantity.estimate), quantity.link.forward(found)
            wider = quantity.link.inverse(eta + self.inflation**0.5 * (ends - eta))
            found = np.where(np.isfinite(eta), wider, found)
        if self.freedom == np.inf:
            return found
        stretch = critical(self.alpha, self.freedom) / critical(self.alpha)
        signs = np.array(sides)[:, None]
        reach = np.fmax(signs * (found - quantity.estimate), 0)
        return quantity.estimate + signs * stretch * np.sqrt(1 + 1 / self.freedom) * reach


class Mirrored(Draws):
    """Percentiles, which for a probability reach as far on each side, on the logit scale.

    A rare event's estimate is skewed, so that one that is too low has refits that are too low as
    well. The further side says how far the truth may be. It may at most double the nearer one.
    """

    @np.errstate(all="ignore")
    def limits(self, quantity: Quantity, sides: Sequence[int] = SIDES) -> Array:
        found, link = super().limits(quantity), quantity.link
        if link is LOGIT:
            eta, signs = link.forward(quantity.estimate), np.array(SIDES)[:, None]
            reach = np.fmax(signs * (link.forward(found) - eta), 0)
            wider = link.inverse(eta + signs * np.clip(reach[::-1], reach, 2 * reach))
            found = np.where(np.isfinite(eta), wider, found)
        return found[[SIDES.index(side) for side in sides]]


class Credible(Draws):
    """The median and central percentiles of a posterior, which a fit gives as its resample."""

    method = "posterior"

    def __init__(self, alpha: float, draws: int) -> None:
        super().__init__(alpha, {"nboot": draws}, "linear")

    def sample(self, resample: Callable[..., Any]) -> Any:
        return resample()

    def limits(self, quantity: Quantity, sides: Sequence[int] = SIDES) -> Array:
        return self._band(quantity)[[1 + SIDES.index(side) for side in sides]]

    @np.errstate(all="ignore")
    def _band(self, quantity: Quantity) -> Array:
        shares, draws = [0.5, self.alpha / 2, 1 - self.alpha / 2], quantity.replicates(self)
        band = np.quantile(draws, shares, axis=0, method="nearest")  # some may be infinite
        if self.inflation == 1:
            return band
        eta = quantity.link.forward(band)
        wider = quantity.link.inverse(eta[0] + self.inflation**0.5 * (eta - eta[0]))
        return np.where(np.isfinite(eta[0]), wider, band)

    def band(self, quantity: Quantity) -> Array:
        return quantity.report(self._band(quantity))


class Envelope(Draws):
    """The further of the percentile and the delta limit on each side.

    Bounds confine the refits, which leaves percentiles too near; the delta method ignores the
    bounds but misses skewness. It can also run away where parameters are confounded, so it may at
    most double a percentile's distance.
    """

    method = "envelope"

    def limits(self, quantity: Quantity, sides: Sequence[int] = SIDES) -> Array:
        signs, drawn = np.array(sides)[:, None], super().limits(quantity, sides)
        delta = Delta(self.alpha, self.freedom).limits(quantity, sides)
        furthest = np.fmin(signs * delta, signs * (2 * drawn - quantity.estimate))
        return signs * np.fmax(signs * drawn, furthest)
