"""The estimates of an ACER fit: parameters, their uncertainty, and the summary."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...base.model import Results
from ...errors import DataError, check_between, check_choice, check_count, check_limit
from ...inference.uncertainty.bootstrap import MAX_REPLICATES, generator, report_failures
from ...results.likelihood import Bootstrap, refuse_options
from ...results.summary import coefficient_table
from . import checks
from .dependence_fit import Joint
from .least_squares import differences
from .tail_fit import Margin
from .tails import C_RANGE

#: A function of rows of all the coefficients, with a row of values for each.
Quantity = Callable[[Array], Array]
_BATCH, _MAX_DRAWN = 250, 50_000_000


class ACEREstimates(Results):
    """The part of ACER's results that concerns the parameters.

    Attributes
    ----------
    k : int
        The fitted order.
    cascade_converged : bool or None
        Whether higher orders give the same rates in the tail; None if the record cannot tell.
    """

    def __init__(self, model: Any, margins: list[Margin], joint: Joint | None = None) -> None:
        super().__init__(model)
        self._margins, self._layout = margins, model._layout
        self._parts: list[Any] = margins if joint is None else [*margins, joint]
        self._blocks, self.k = margins[0].blocks, margins[0].k
        self._coef = np.hstack([part.coef for part in self._parts])
        ends = np.cumsum([part.coef.size for part in self._parts]).tolist()
        self._spans = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self._last_draws: tuple[Any, Array] | None = None
        verdicts = {part.cascade.converged for part in self._parts}
        self.cascade_converged = False if False in verdicts else None if None in verdicts else True
        found = list(checks.of_layout(self._layout, self._blocks.windows.sum(), self.k))
        for j, margin in enumerate(margins):
            found += checks.of_margin(margin, self._layout.limits(j)[1])
        for kind, message in found + ([] if joint is None else list(checks.of_joint(joint))):
            if kind == checks.NOTE:
                self.notes.append(message)
            else:
                self._flag(message, trusted=kind == checks.DOUBT)

    @property
    def nobs(self) -> int:
        """The number of complete rows."""
        return self._layout.nobs

    @property
    def tail_marker(self) -> Any:
        """The level from which the tail was fitted; for two series, a pair."""
        markers = tuple(float(m.curves.sign * m.marker) for m in self._margins)
        return markers[0] if len(markers) == 1 else markers

    # Parameters

    @cached_property
    def _described(self) -> pd.DataFrame:
        """For each parameter, its range and whether its intervals are made on the log scale."""
        rows = {}
        for margin in self._margins:
            tail, sign = margin.tail, margin.curves.sign
            ranges = {"b": sorted([sign * tail.floor, sign * tail.marker]), "c": C_RANGE}
            prefix = f"{margin.curves.name}." * (len(self._margins) > 1)
            for name in tail.names:
                rows[prefix + name] = (*ranges.get(name, (0, np.inf)), name not in ranges)
        for joint in self._parts[2:]:
            rows |= {p.name: (p.low, p.high, False) for p in joint.family.parameters}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["low", "high", "log"])

    def _natural(self, coef: Array) -> Array:
        values = []
        for margin, span in zip(self._margins, self._spans, strict=False):
            values.append(margin.tail.natural(coef[:, span]))
            values[-1][:, 2] *= margin.curves.sign
        return np.hstack(values + [j.natural(coef[:, self._spans[-1]]) for j in self._parts[2:]])

    @property
    def params(self) -> pd.Series:
        """``q``, ``a``, ``b``, ``c`` and perhaps ``g`` of each tail, and the dependence."""
        return pd.Series(self._natural(self._coef)[0], self._described.index)

    @np.errstate(all="ignore")
    def _pulls(self, quantity: Quantity) -> Array:
        """Each block's pull on a quantity."""
        upper = [np.r_[np.inf, np.inf, margin.tail.box[1]] for margin in self._margins]
        upper += [joint.upper for joint in self._parts[2:]]
        slopes = differences(quantity, self._coef, np.hstack(upper))[0]
        return np.hstack([part.pull for part in self._parts]) @ slopes.T

    @np.errstate(all="ignore")
    def cov_params(self) -> pd.DataFrame:
        """Return the sandwich covariance of ``params``, from the spread between blocks.

        A tail's parameters are nearly confounded, so each is far less certain than the curve.
        """
        pulls, names = self._pulls(self._natural), self._described.index
        return pd.DataFrame(pulls.T @ pulls, names, names)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.hypot.reduce(self._pulls(self._natural)), self._described.index)

    def conf_int(
        self, alpha: float = 0.05, method: str = "bootstrap", **options: Any
    ) -> pd.DataFrame:
        """Return confidence intervals for the parameters, as ``lower`` and ``upper``.

        The arguments are those of :meth:`ACERResults.return_level`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ACER(evm.datasets.load("wind")["DUB"]).fit()
        >>> res.conf_int(nboot=100).index.tolist()
        ['q', 'a', 'b', 'c']
        """
        low, high, log = (column.to_numpy() for _, column in self._described.items())

        def linked(coef: Array) -> Array:
            values = self._natural(coef)
            return np.where(log, np.log(values), values)

        limits = self._interval(linked, alpha, method, options)[1:]
        with np.errstate(over="ignore"):
            limits = np.clip(np.where(log, np.exp(limits), limits), low, high)
        return pd.DataFrame(limits.T, self._described.index, ["lower", "upper"])

    # Intervals

    def _draws(self, nboot: int = 1000, rng: Seed = 0) -> Array:
        """The coefficients refitted to resampled blocks. Those of the last seed are kept."""
        key = (check_count("nboot", nboot, 20, MAX_REPLICATES), rng)
        seeded = isinstance(rng, numbers.Integral)
        if seeded and self._last_draws is not None and self._last_draws[0] == key:
            draws = self._last_draws[1]
        else:
            times = self._blocks.draw(nboot, generator(rng))
            batches = np.array_split(times, -(-nboot // _BATCH))
            draws = np.block([[part.refit(batch) for part in self._parts] for batch in batches])
            draws = draws[~np.isnan(draws).any(axis=1)]
            self._last_draws = (key, draws) if seeded else None
        report_failures(nboot - len(draws), nboot)
        return draws

    def bootstrap(self, nboot: int = 1000, rng: Seed = 0) -> Bootstrap:
        """Refit to blocks of the record drawn with replacement, at the same tail marker.

        Parameters
        ----------
        nboot : int
            The number of samples, from 20 to 100,000.
        rng : int or Generator
            The default seed makes every interval of a fit repeatable.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.ACER(evm.datasets.load("wind")["DUB"]).fit().bootstrap(50).params.shape
        (50, 4)
        """
        self._recall_failure()
        draws = self._draws(nboot, rng)
        params = pd.DataFrame(self._natural(draws), columns=self._described.index)
        return Bootstrap(params, nboot - len(draws), draws.copy())

    @np.errstate(all="ignore")
    def _interval(
        self, quantity: Quantity, alpha: float, method: str, options: dict[str, Any]
    ) -> Array:
        """Return the estimate, lower and upper bound of a quantity on an unbounded scale."""
        alpha = check_between("alpha", alpha, 0, 1)
        if isinstance(method, str) and method == "profile":
            raise DataError("A least-squares fit has no profile likelihood. Use 'bootstrap'.")
        check_choice("method", method, ("envelope", "bootstrap", "delta", "wald"))
        estimate = quantity(self._coef)[0]
        error = np.where(np.isfinite(estimate), np.linalg.norm(self._pulls(quantity), axis=0), 0)
        if method in ("delta", "wald"):
            refuse_options(options, method)
            half = self._blocks.quantile(alpha) * error
            return np.array([estimate, estimate - half, estimate + half])
        for name in options:
            check_choice("The keyword", name, ("nboot", "rng"))
        draws = self._draws(**options)
        check_limit("nboot times the points", len(draws) * len(estimate), _MAX_DRAWN, "Use fewer.")
        if method == "bootstrap":
            return np.array([estimate, *self._blocks.percentiles(estimate, quantity(draws), alpha)])
        return np.array([estimate, *self._blocks.envelope(estimate, quantity(draws), error, alpha)])

    # Summary

    def _facts(self) -> list[tuple[str, Any]]:
        layout = self._layout
        cascade = {True: "converged", False: "NOT converged", None: "unknown"}
        facts = [
            *super()._facts(),
            ("Realizations", layout.realizations),
            ("Time step", layout.step),
            ("Rows per year", "not known" if layout.per_year is None else f"{layout.per_year:.7g}"),
            (
                "Years of data",
                "" if layout.per_year is None else f"{self.nobs / layout.per_year:.4g}",
            ),
            ("Local peaks", int(layout.survey.kept.sum()) if layout.record.peaks else ""),
            ("Estimator", self.model.estimator),
            ("Order k", self.k),
            ("Cascade in k", cascade[self.cascade_converged]),
        ]
        return [fact for fact in facts if fact[1] != ""]

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        tails = {
            m.curves.name: {
                "extreme": "max" if m.curves.sign > 0 else "min",
                "form": "general" if m.tail.general else "gumbel",
                "marker": float(m.curves.sign * m.marker),
                "chosen": "automatically" if m.automatic else "by user",
                "events": m.marker_events,
                "fitted to": float(m.curves.sign * m.levels[-1]),
                "P(fit)": f"{m.lack_of_fit()[2]:.3f}",
            }
            for m in self._margins
        }
        table = pd.DataFrame.from_dict(tails, orient="index").rename_axis("Tail")
        limits = self.conf_int(alpha, "delta" if self._bootstrap_trouble() else "bootstrap")
        return [table, coefficient_table(self.params, self.bse, limits, alpha)]

    def _bootstrap_trouble(self) -> list[str]:
        """Say why the default bootstrap gives no intervals, if it does not."""
        try:
            self._draws()
        except DataError as error:
            return [f"{error} The intervals shown are the delta method's, and only a guide."]
        return []

    def _remarks(self) -> list[str]:
        return super()._remarks() + self._bootstrap_trouble()
