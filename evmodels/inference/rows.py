"""The linear predictors of a fit at some rows, and any function of them as a quantity."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .._typing import Array
from ..autodiff import Jet, variables
from ..distributions.links import IDENTITY, LOGIT, Link
from ..formula import Design, ModelData
from .problem import RowFunction
from .uncertainty import Draws, Quantity, profile
from .uncertainty.methods import standard_errors
from .uncertainty.profile import Joined
from .uncertainty.workers import each


@dataclass(frozen=True)
class Rows:
    """The design of each predictor at some rows, or None for a constant; and whence they came."""

    matrices: list[Array | None]
    index: pd.Index
    newdata: Any = None

    @classmethod
    def of(
        cls, designs: Sequence[Design], data: ModelData, newdata: Any = None, watch: bool = True
    ) -> Rows:
        """Evaluate designs at ``newdata`` or their own rows. ``watch`` warns of extrapolation."""
        if newdata is None:
            return cls([None if x.constant else x.matrix for x in designs], data.index)
        columns, index = data.new_rows(newdata)
        built = {x: x.at(columns, index, watch) for x in dict.fromkeys(designs) if not x.constant}
        return cls([built.get(x) for x in designs], index, newdata)

    def __len__(self) -> int:
        return len(self.index)

    def take(self, positions: Any) -> Rows:
        """Select or repeat rows by position."""
        matrices = [None if x is None else x[positions] for x in self.matrices]
        return replace(self, matrices=matrices, index=self.index[positions])

    def _designs(self, at: slice = slice(None)) -> list[Array]:
        ones = np.ones((len(range(len(self))[at]), 1))
        return [ones if x is None else x[at] for x in self.matrices]

    def etas(self, coefficients: Array) -> list[Array]:
        """Return the linear predictors, with a last axis for the rows even if they are constant.

        ``coefficients`` may be a matrix, with a row for each replicate.
        """
        designs = self._designs()
        ends = np.cumsum([x.shape[1] for x in designs])[:-1]
        parts = zip(np.split(coefficients, ends, -1), designs, strict=True)
        return [b * x[:, 0] if x.shape[1] == 1 else b @ x.T for b, x in parts]

    def linear(self, joined: Joined, at: slice = slice(None)) -> tuple[Array, Array]:
        """Return ``offsets`` and ``slopes``: the predictors are ``offsets + slopes @ beta``."""
        pairs = list(zip(self._designs(at), joined.blocks, strict=True))
        slopes = linalg.block_diag(*(x @ block.transform for x, block in pairs))
        offsets = np.array([x @ block.base for x, block in pairs])
        return offsets, slopes.reshape(*offsets.shape, len(joined.beta))

    @np.errstate(all="ignore")
    def slopes(self, function: RowFunction, joined: Joined) -> Array:
        """Return a function's gradient in the coordinates, with a column for each row."""
        out = function(variables(*self.etas(joined.coefficients)), slice(None))
        if not isinstance(out, Jet):
            return np.zeros((len(joined.beta), len(self)))
        parts = zip(self._designs(), joined.blocks, out.dense(len(self.matrices))[0], strict=True)
        return np.concatenate([(x @ block.transform).T * grad for x, block, grad in parts])

    def quantity(
        self,
        function: RowFunction,
        joined: Joined,
        resample: Callable[..., Array],
        link: Link = IDENTITY,
        name: str = "the estimate",
    ) -> Quantity:
        """Return a function's value at each row. ``resample`` gives replicates of coefficients."""
        etas, whole = self.etas(joined.coefficients), slice(None)
        with np.errstate(all="ignore"):
            estimate = np.broadcast_to(function(etas, whole), len(self))

        def error() -> Array:
            return standard_errors(self.slopes(function, joined), joined.cov)

        def derivatives(at: slice, offsets: Array, slopes: Array, beta: Array) -> Any:
            out = link.forward(function(variables(*(offsets + slopes @ beta)), at))
            (grad, hess), first = out.dense(len(etas)), slopes[:, 0]
            return out.value.item(), grad[:, 0] @ first, first.T @ hess[:, :, 0] @ first

        def limits(alpha: float, side: int) -> Array:
            def limit(i: int) -> float:
                at = slice(i, i + 1)
                at_row = partial(derivatives, at, *self.linear(joined, at))
                return profile.limit(joined, at_row, alpha, side, steep=link is LOGIT)

            found = np.array(link.forward(estimate))
            live = np.flatnonzero(np.isfinite(found))
            found[live] = each(limit, live.tolist(), "profile")
            return found

        def replicates(draws: Draws) -> Array:
            return function(self.etas(draws.sample(resample)), whole)

        return Quantity(estimate, error, replicates, limits, link, name)
