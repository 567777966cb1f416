"""An estimate, which is all that the answers of a likelihood fit are functions of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from .._typing import Array
from ..autodiff import variables
from ..inference.engine import Fit
from ..inference.rows import Rows
from ..likelihood.likelihood import Fault, Likelihood
from ..likelihood.parameters import Fixed

L_co = TypeVar("L_co", bound=Likelihood, covariant=True)
L = TypeVar("L", bound=Likelihood)


class Estimator(ABC):
    """A function from a likelihood to an estimate, with its settings. It can repeat itself."""

    #: The ``method`` of ``fit``.
    name: ClassVar[str]

    @abstractmethod
    def __call__(self, likelihood: L, fixed: Fixed | None = None) -> Estimate[L]:
        """Return the estimate, with its covariance. ``fixed`` is as the user gave it."""

    @abstractmethod
    def refit(
        self, like: Estimate[L], others: Sequence[L], rough: bool
    ) -> list[Estimate[L] | None]:
        """See :meth:`Estimate.refit`."""

    @abstractmethod
    def faults(self, estimate: Estimate[Likelihood]) -> Iterator[Fault]:
        """Yield what is wrong with one of its estimates, whatever the model."""

    def in_step(self, like: Estimate[Likelihood], rough: bool) -> bool:
        """Say whether refits are quicker many at a time."""
        return False

    @abstractmethod
    def companions(self, estimate: Estimate[Likelihood]) -> list[Estimate[Likelihood]]:
        """Return the estimates of the likelihood's companions."""


@dataclass(frozen=True, eq=False)
class Estimate(Generic[L_co]):
    """A likelihood, the engine's coordinates with their covariance, and how they were found."""

    likelihood: L_co
    fit: Fit
    estimator: Estimator

    @property
    def coefficients(self) -> Array:
        """The user's coefficients on the link scale, fixed ones included."""
        return self.fit.coefficients

    @property
    def fixed(self) -> dict[str, float]:
        return dict(self.fit.problem.fixed)

    @property
    def edf(self) -> float:
        return float(self.fit.edf.sum())

    @cached_property
    def faults(self) -> list[Fault]:
        """All that is wrong with it."""
        found = list(self.estimator.faults(self))
        sound = all(fault.kind != "failure" for fault in found)
        return found + list(self.likelihood.faults(self.fit, sound))

    @property
    def sound(self) -> bool:
        """Whether it can be trusted."""
        return all(fault.kind != "failure" for fault in self.faults)

    @cached_property
    def companions(self) -> list[Estimate[Likelihood]]:
        """The estimates of further, independent parts of the likelihood."""
        return self.estimator.companions(self)

    def refit(self, others: Sequence[L_co], rough: bool = False) -> list[Estimate[L_co] | None]:
        """Return the estimates for other samples, without covariances; None where there is none.

        A ``rough`` one keeps the smoothing, and may stop a small part of a standard error short.
        """
        return self.estimator.refit(self, others, rough)

    # Parameters

    @cached_property
    def reported(self) -> tuple[list[str], Array, Array]:
        """The names and values of ``params``, and their derivatives in the engine's coordinates."""
        problem = self.fit.problem
        report = self.likelihood.parameters.report(variables(*self.coefficients))
        # A link and its inverse may round a value that was given.
        values = [problem.fixed.get(name, float(jet.value)) for name, jet in report.items()]
        slopes = [jet.grad.dot(problem.transform.take(jet.index, 0)) for jet in report.values()]
        return list(report), np.array(values), np.array(slopes)

    @property
    def labels(self) -> pd.Index:
        """The index of ``params``."""
        return _labels(tuple(self.reported[0])).view()

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.reported[1], self.labels, copy=True)

    @property
    def parametric_names(self) -> list[str]:
        """The entries of ``params`` other than the coefficients of smooths."""
        smooth = tuple(f"{penalty.label}[" for penalty in self.fit.problem.penalties)
        return [name for name in self.reported[0] if not name.startswith(smooth)]

    def params_of(self, coefficients: Array) -> pd.DataFrame:
        """Return the ``params`` of each row of other coefficients."""
        return pd.DataFrame(self.likelihood.parameters.report(list(coefficients.T)))

    @np.errstate(all="ignore")
    def at(self, rows: Rows) -> dict[str, Array]:
        """Return the natural parameters by name, with a value for each row."""
        return self.likelihood.parameters.at(rows.etas(self.coefficients))

    def repeated(self, rows: Rows, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """Return the same for ``count`` samples in turn. Under a posterior each has a draw."""
        if (posterior := self.fit.posterior) is not None:
            etas = rows.etas(rng.choice(posterior.coefficients, count))
            return self.likelihood.parameters.at([eta.ravel() for eta in etas])
        if len(rows) > 1 and all(matrix is None for matrix in rows.matrices):
            rows, count = Rows(rows.matrices, pd.RangeIndex(1)), count * len(rows)
        shape = count, len(rows)
        return {name: np.broadcast_to(x, shape).reshape(-1) for name, x in self.at(rows).items()}

    def residuals(self) -> Array:
        """Return unit exponentials that are independent under the model, in columns."""
        return self.likelihood.residuals(self.fit)


@lru_cache(maxsize=64)
def _labels(names: tuple[str, ...]) -> pd.Index:
    """Making an index is a tenth of a small fit. Hand out views, which have names of their own."""
    return pd.Index(names, dtype=object)
