"""Independent blocks of variables, joined into one dependence object."""

from __future__ import annotations

import numbers

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, check_count, check_limit
from .base import MAX_DIM, Dependence, SomeVariables, harmonic


class _Free(Dependence):
    """One or more independent variables."""

    def __init__(self, dim: int) -> None:
        self.dim = dim

    def __repr__(self) -> str:
        return str(self.dim)

    def _stable_tail(self, x: Array) -> Array:
        return x.sum(axis=1)

    def _mean_stable_tail(self) -> float:
        return float(self.dim)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.standard_exponential((n, self.dim))

    def _margin(self, index: list[int]) -> Dependence:
        return _Free(len(index))


class _Reordered(SomeVariables):
    """All the variables of another object, in another order."""

    def _mean_stable_tail(self) -> float:
        return self.parent._mean_stable_tail()


class Combined(Dependence):
    """Independent blocks of variables; :func:`combine` makes one.

    Attributes
    ----------
    blocks : tuple of Dependence

    Examples
    --------
    >>> from evmodels.dependence import Mixture, combine
    >>> combine(Mixture(0.5), Mixture(0.8, dim=3)).weights().round(3)
             tau1   tau2
    block
    0        0.25  0.184
    1        0.50  0.429
    """

    def __init__(self, blocks: list[Dependence]) -> None:
        self.blocks = tuple(blocks)
        self.dim = sum(block.dim for block in blocks)
        check_limit("The number of variables", self.dim, MAX_DIM)
        ends = np.cumsum([block.dim for block in blocks]).tolist()
        self._spans = [range(end - b.dim, end) for b, end in zip(blocks, ends, strict=True)]
        names = tuple(
            name
            for block, span in zip(blocks, self._spans, strict=True)
            for name in block.names or span
        )
        if any(block.names for block in blocks) and len(set(names)) == self.dim:
            self.names = names

    def __repr__(self) -> str:
        return f"combine({', '.join(repr(block) for block in self.blocks)})"

    def weights(self) -> pd.DataFrame:
        """Return what each block's ``tau1`` and ``tau2`` are multiplied by in the whole's."""
        k, d = np.array([block.dim for block in self.blocks]), self.dim
        volume = np.array([size - harmonic(size) for size in k])
        table = pd.DataFrame({"tau1": (k - 1) / (d - 1), "tau2": volume / (d - harmonic(d))})
        return table.rename_axis("block")

    def _stable_tail(self, x: Array) -> Array:
        pairs = zip(self.blocks, self._spans, strict=True)
        return sum((block.stable_tail(x[:, span]) for block, span in pairs), np.zeros(len(x)))

    def _mean_stable_tail(self) -> float:
        return sum(block._mean_stable_tail() for block in self.blocks)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.hstack([block._sample(n, rng) for block in self.blocks])

    def _density(self, w: Array) -> Array:
        return np.zeros_like(w)  # a pair is two independent variables

    def _slope(self, w: Array) -> Array:
        return np.zeros_like(w)

    def _margin(self, index: list[int]) -> Dependence:
        parts, kept = [], []
        for block, span in zip(self.blocks, self._spans, strict=True):
            inside = [i for i in index if i in span]
            if inside:
                local = [i - span.start for i in inside]
                parts.append(block._margin(local) if len(local) > 1 else _Free(1))
                kept += inside
        if len(parts) == 1 and not isinstance(parts[0], _Free):
            return parts[0]
        whole = Combined(parts)
        whole.names = None
        order = [kept.index(i) for i in index]
        return whole if kept == index else _Reordered(whole, order)


def combine(*blocks: Dependence | int) -> Combined:
    """Join independent blocks of variables, in the order given.

    The exponents add. With ``B`` the harmonic sum, a block of ``k`` of the ``d`` variables gives
    ``(k - 1) / (d - 1)`` times its ``tau1`` and ``(k - B_k) / (d - B_d)`` times its ``tau2``.

    Parameters
    ----------
    *blocks : Dependence or int
        Two or more dependence objects. A whole number stands for that many independent variables.
        Names are kept unless they clash.

    Examples
    --------
    >>> from evmodels.dependence import Mixture, combine
    >>> both = combine(Mixture(0.5), Mixture(1.0))
    >>> both.dim, round(both.tau1(), 4), round(both.tau2() * 23, 4)
    (4, 0.5, 9.0)
    """
    if len(blocks) < 2:
        raise DataError("combine needs two or more blocks, as separate arguments.")
    parts: list[Dependence] = []
    for block in blocks:
        if isinstance(block, numbers.Integral):
            parts.append(_Free(check_count("A number of variables", block, limit=MAX_DIM)))
        elif isinstance(block, Dependence):
            parts.append(block)
        else:
            raise DataError(
                f"combine takes extreme value dependence objects, not {type(block).__name__}. "
                "For data, use empirical(data)."
            )
    return Combined(parts)


def lower_bounds(*blocks: Dependence | int) -> pd.Series:
    """Return the least ``tau1`` and ``tau2`` of the whole, however the blocks are related.

    Independent blocks attain both, because an exponent is at most the sum of its blocks'.

    Parameters
    ----------
    *blocks : Dependence or int
        As for :func:`combine`.

    Examples
    --------
    >>> from evmodels.dependence import Logistic, lower_bounds
    >>> lower_bounds(Logistic(2), 1).round(3)  # Logistic(2, dim=3) has 0.634 and 0.767
    tau1    0.293
    tau2    0.323
    dtype: float64
    """
    return combine(*blocks).measures()[["tau1", "tau2"]]
