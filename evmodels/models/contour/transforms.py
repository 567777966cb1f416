"""From the variables of a contour's formulas back to the columns of which they are functions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import spatial

from ..._typing import Array
from ...errors import DataError, listing
from ...formula import FormulaInput, columns, parsing
from ...formula.containers import as_frame
from ...formula.design import evaluating
from ...formula.reading import Reader


def kept_positive(values: Array, least: Array) -> Array:
    """Bend values that are under the ``least`` of a positive variable, so that none reaches 0."""
    with np.errstate(all="ignore"):
        bent = np.where(least > 0, least * np.exp(values / least - 1), 0.0)
    return np.where((least >= 0) & (values < least), bent, values)


class Transform:
    """The responses of some formulas, as functions of as many columns.

    Attributes
    ----------
    names : list of str
        The columns.
    source : ndarray
        Their values at the rows that are fitted.
    """

    def __init__(self, given: FormulaInput, kept: Array) -> None:
        self.codes = [parsing.split(text)[0] for text in given.formulas]
        reader = Reader(as_frame(given.data), given.scope, self.codes)
        found: dict[str, Any] = {}
        self.uses = []
        for code in self.codes:
            values, _, functions = parsing.names_in([code])
            found |= (own := reader.find(values, functions, set()))
            self.uses.append(set(own))
        self.names, self.namespace = list(found), reader.namespace
        if len(found) != len(self.codes):
            raise DataError(
                f"The {len(self.codes)} formulas use {len(found)} columns ({listing(found)}), so "
                "the contour cannot be turned back into them. Compute the variables first."
            )
        self.source = np.column_stack([columns.as_numbers(x, k)[kept] for k, x in found.items()])
        self.values = self(self.source)
        some = self.source[:: len(self.source) // 3 + 1]
        if not np.allclose(np.vstack([self(x[None]) for x in some]), self(some), rtol=1e-9, atol=0):
            raise DataError(
                "A formula depends on other rows, as x - x.mean() does. Compute it first."
            )
        self.spread = self.values.std(axis=0)
        ends = [*self.source.argmin(axis=0), *self.source.argmax(axis=0)]
        turns = np.linalg.det(
            self._slopes(
                np.vstack([self.source[ends], self.source[:: len(self.source) // 200 + 1]])
            )[0]
        )
        if not (turns.min() >= 0 or turns.max() <= 0) or not abs(turns).max() > 1e-7:
            self._refuse()  # it folds the record over itself

    @np.errstate(all="ignore")
    def _slopes(self, x: Array) -> tuple[Array, Array]:
        """The changes of the variables, in their spreads, for small steps; and those steps."""
        size, values = self.source.std(axis=0), self(x)
        steps = 1e-6 * np.where(x != 0, np.minimum(abs(x), size), size)
        moved = [(self(x + steps * unit) - values) / self.spread for unit in np.eye(len(size))]
        return np.nan_to_num(1e6 * np.stack(moved, axis=2)), 1e6 * steps

    def __call__(self, source: Array) -> Array:
        table, environment = (
            dict(pd.DataFrame(source, columns=self.names).items()),
            self.namespace.environment(),
        )
        with evaluating(", ".join(self.codes)):
            found = [
                environment.eval(parsing.shielded(x, table), inner_namespace=table)
                for x in self.codes
            ]
            return np.column_stack(found).astype(float)

    @cached_property
    @np.errstate(all="ignore")
    def least(self) -> Array:
        """Each column's least value, or -1 if a formula, as a logarithm, keeps it positive."""
        flipped = self.source.mean(axis=0) * (1 - 2 * np.eye(len(self.names)))
        return np.where(np.isfinite(self(flipped)).all(axis=1), self.source.min(axis=0), -1.0)

    @cached_property
    def _tree(self) -> spatial.KDTree:
        return spatial.KDTree(self.values / self.spread)

    def _refuse(self) -> None:
        raise DataError(
            f"The contour cannot be turned back from {listing(self.codes)} into "
            f"{listing(self.names)}. Use transformations that are one-to-one and unbounded, such "
            "as logarithms."
        )

    @np.errstate(all="ignore")
    def inverse(self, values: Array) -> Array:
        """Solve for the columns by Newton's method, from the nearest row of the record."""
        x = self.source[self._tree.query(values / self.spread)[1]]
        miss = (self(x) - values) / self.spread
        for _ in range(100):
            if not (error := abs(miss).max(axis=1)).max() > 1e-10:
                break
            slopes, steps = self._slopes(x)
            move = -steps * (np.linalg.pinv(slopes) @ miss[:, :, None])[..., 0]
            for _ in range(40):
                trial = (self(x + move) - values) / self.spread
                if not (worse := ~(abs(trial).max(axis=1) < error) & (error > 1e-10)).any():
                    break
                move[worse] /= 2
            x, miss = x + move, trial
        if not abs(miss).max() < 1e-6:
            self._refuse()
        return x

    def held(self, at: dict[str, float], free: Sequence[str]) -> dict[int, float]:
        """Return the variables, by position, that some columns' values fix."""
        fixed = [j for j, uses in enumerate(self.uses) if not uses & set(free)]
        if len(fixed) != len(at):
            raise DataError(
                "The formulas mix the columns of at= with the others, so no slice is flat."
            )
        row = [at.get(name, x) for name, x in zip(self.names, self.source[0], strict=True)]
        return {j: float(self(np.array([row]))[0, j]) for j in fixed}
