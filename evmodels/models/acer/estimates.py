"""The estimates of an ACER fit: parameters, their uncertainty, and the summary."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Seed
from ...base.model import Model
from ...distributions.links import IDENTITY, LOG
from ...errors import DataError, check_choice
from ...inference.uncertainty import Delta, Draws, Envelope, Quantity, Uncertainty
from ...results.base import Results
from ...results.records import Bootstrap
from ...results.summary import coefficient_table
from . import checks
from .fit import ACERFit
from .tails import C_RANGE


class ACEREstimates(Results):
    """The part of ACER's results that concerns the parameters.

    Attributes
    ----------
    k : int
        The fitted order.
    cascade_converged : bool or None
        Whether higher orders give the same rates in the tail; None if the record cannot tell.
    """

    _parameter_method = "bootstrap"

    def __init__(self, model: Model, fit: ACERFit) -> None:
        super().__init__(model)
        self._fit, self.k, margins, joint = fit, fit.tails[0].k, fit.tails, fit.joint
        verdicts = {part.cascade.converged for part in self._fit.parts}
        self.cascade_converged = False if False in verdicts else None if None in verdicts else True
        found = list(checks.of_layout(self._fit.layout, self._fit.blocks.windows.sum(), self.k))
        for j, margin in enumerate(margins):
            found += checks.of_margin(margin, self._fit.layout.limits(j)[1])
        for kind, message in found + ([] if joint is None else list(checks.of_joint(joint))):
            if kind == checks.NOTE:
                self.notes.append(message)
            else:
                self._flag(message, trusted=kind == checks.DOUBT)

    @property
    def nobs(self) -> int:
        """The number of complete rows."""
        return self._fit.layout.nobs

    @property
    def tail_marker(self) -> Any:
        """The level from which the tail was fitted; for two series, a pair."""
        markers = tuple(float(m.curves.sign * m.marker) for m in self._fit.tails)
        return markers[0] if len(markers) == 1 else markers

    # Parameters

    @cached_property
    def _described(self) -> pd.DataFrame:
        """For each parameter, its range and whether its intervals are made on the log scale."""
        rows = {}
        for margin in self._fit.tails:
            tail, sign = margin.tail, margin.curves.sign
            ranges = {"b": sorted([sign * tail.floor, sign * tail.marker]), "c": C_RANGE}
            prefix = f"{margin.curves.name}." * (len(self._fit.tails) > 1)
            for name in tail.names:
                rows[prefix + name] = (*ranges.get(name, (0, np.inf)), name not in ranges)
        if joint := self._fit.joint:
            rows |= {p.name: (p.low, p.high, False) for p in joint.family.parameters}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["low", "high", "log"])

    def _natural(self, coef: Array) -> Array:
        values = []
        for margin, span in zip(self._fit.tails, self._fit.spans, strict=False):
            values.append(margin.tail.natural(coef[:, span]))
            values[-1][:, 2] *= margin.curves.sign
        if joint := self._fit.joint:
            values.append(joint.natural(coef[:, self._fit.spans[-1]]))
        return np.hstack(values)

    @property
    def params(self) -> pd.Series:
        """``q``, ``a``, ``b``, ``c`` and perhaps ``g`` of each tail, and the dependence."""
        return pd.Series(self._natural(self._fit.coef)[0], self._described.index)

    @np.errstate(all="ignore")
    def cov_params(self) -> pd.DataFrame:
        """Return the sandwich covariance of ``params``, from the spread between blocks.

        A tail's parameters are nearly confounded, so each is far less certain than the curve.
        """
        pulls, names = self._fit.pulls(self._natural), self._described.index
        return pd.DataFrame(pulls.T @ pulls, names, names)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.hypot.reduce(self._fit.pulls(self._natural)), self._described.index)

    def _params_of(self, coefficients: Array) -> pd.DataFrame:
        return pd.DataFrame(self._natural(coefficients), columns=self._described.index)

    def _parameter(self, name: str) -> Quantity:
        at, (low, high, log) = [self._described.index.get_loc(name)], self._described.loc[name]
        link = LOG if log else IDENTITY
        quantity = self._fit.quantity(lambda coef: link.forward(self._natural(coef)[:, at]))
        return quantity.mapped(lambda band: np.clip(link.inverse(band), low, high))

    # Intervals

    def _uncertainty(self, alpha: float, method: str, options: dict[str, Any]) -> Uncertainty:
        """Every method uses whole blocks of the record, and so allows for serial dependence."""
        check_choice("method", method, ("envelope", "bootstrap", "delta", "wald", "profile"))
        how = super()._uncertainty(alpha, method.replace("envelope", "bootstrap"), options)
        freedom = self._fit.blocks.freedom
        if not isinstance(how, Draws):
            return Delta(alpha, freedom)
        return (Envelope if method == "envelope" else Draws)(alpha, how.options, "outer", freedom)

    def _resample(self, **options: Any) -> Array:
        return self._fit.resample(**options)

    def bootstrap(
        self, nboot: int = 1000, rng: Seed = 0, n_jobs: int | None = None, progress: bool = True
    ) -> Bootstrap:
        """Refit to blocks of the record drawn with replacement, at the same tail marker.

        The arguments are those of any model, but ``nboot`` is at least 20, and the default seed
        makes every interval of a fit repeatable.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.ACER(evm.datasets.load("wind")["DUB"]).fit().bootstrap(50).params.shape
        (50, 4)
        """
        return self._bootstrap(nboot, rng, n_jobs, progress)

    # Summary

    _slow_summary = True

    def _facts(self) -> list[tuple[str, Any]]:
        layout = self._fit.layout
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
            ("Estimator", "conditional" if self._fit.tails[0].conditional else "modified"),
            ("Order k", self.k),
            ("Cascade in k", cascade[self.cascade_converged]),
        ]
        return [fact for fact in facts if fact[1] != ""]

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        tails = {
            m.curves.name: {
                "extreme": "max" if m.curves.sign > 0 else "min",
                "form": m.tail.form.name,
                "marker": float(m.curves.sign * m.marker),
                "chosen": "automatically" if m.automatic else "by user",
                "events": m.marker_events,
                "fitted to": float(m.curves.sign * m.levels[-1]),
                "P(fit)": f"{m.lack_of_fit()[2]:.3f}",
            }
            for m in self._fit.tails
        }
        table = pd.DataFrame.from_dict(tails, orient="index").rename_axis("Tail")
        limits = self.conf_int(alpha, "delta" if self._bootstrap_trouble() else "bootstrap")
        return [table, coefficient_table(self.params, self.bse, limits, alpha)]

    def _bootstrap_trouble(self) -> list[str]:
        """Say why the default bootstrap gives no intervals, if it does not."""
        try:
            self._resample(**self._draw_options)
        except DataError as error:
            return [f"{error} The intervals shown are the delta method's, and only a guide."]
        return []

    def _remarks(self) -> list[str]:
        return super()._remarks() + self._bootstrap_trouble()
