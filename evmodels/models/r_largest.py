"""The joint model of the r most extreme values of each block."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .. import plots
from .._typing import Array, Figure
from ..base.univariate import UnivariateModel, settle
from ..base.yearly import read_exposure, read_extreme, table_of
from ..distributions import gev
from ..errors import DataError, check_choice, check_count, held_warnings, listing, warn
from ..estimators.estimate import Estimate
from ..estimators.maximum import Maximum
from ..formula import FormulaInput, ModelData, parsing, prepare
from ..formula.censoring import KEYWORDS, Censoring
from ..formula.keywords import sign_of
from ..formula.screening import is_label_name
from ..likelihood.arguments import DistributionMap, unit_of
from ..likelihood.largest import LargestLikelihood
from ..likelihood.scaling import formula as scaling_formula
from ..results.base import Results
from ..results.differences import difference, setting
from ..results.probability_plots import Part
from ..results.univariate import UnivariateResults
from ..series import exposure, origin
from ..series.blocks import MAX_R


class RLargest(UnivariateModel):
    """The model of the ``r`` largest values of each block, each from a separate storm.

    Its parameters are those of the block maximum's GEV, which the further values make more precise.

    Parameters
    ----------
    endog : array-like
        A row for each block and a column for each rank, or the table of :func:`block_extremes` with
        ``r=``. A block with fewer values ends in NaN. With :meth:`from_formula` write
        ``"r1 + r2 + r3 ~ year"``; the right side drives the location.
    r : int, optional
        How many of each block's values to use; by default all. See the results' ``plot_r``.
    scale, shape : str
        Formulas for the log scale and the shape.
    extreme : {"max", "min"}
        The default is that of the table of :func:`block_extremes`, and otherwise the upper tail.
    per_year : float, optional
        The number of blocks in a year, as for :class:`GEV`.
    missing : {"drop", "raise"}
        For a block without values, or without a covariate.
    censor_below, censor_above, perception : optional
        As for :class:`GEV`, with a limit for each block.
    scaling : str
        As for :class:`GEV`.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.RLargest(evm.datasets.load("venice").set_index("year"), r=5).fit()
    >>> res.params.round(2).to_dict()
    {'loc': 118.57, 'scale': 13.66, 'shape': -0.09}
    """

    distribution = gev

    def __init__(
        self,
        endog: Any,
        r: int | None = None,
        *,
        scale: str = "1",
        shape: str = "1",
        extreme: str | None = None,
        per_year: float | None = None,
        missing: str = "drop",
        censor_below: Any = None,
        censor_above: Any = None,
        perception: Any = None,
        scaling: str = "1",
    ) -> None:
        table, check = table_of(endog), check_choice("missing", missing, ("drop", "raise"))
        if isinstance(endog, FormulaInput) and isinstance(endog.formulas, str):
            endog = replace(endog, formulas=parsing.split_sum(endog.formulas))
        elif isinstance(endog, FormulaInput) and isinstance(endog.formulas, list | tuple):
            endog = replace(
                endog, formulas=[x for y in endog.formulas for x in parsing.split_sum(y)]
            )
        elif (
            isinstance(table, pd.DataFrame) and 0 < sum(map(is_label_name, table)) < table.shape[1]
        ):
            endog = table.loc[:, [not is_label_name(name) for name in table.columns]]
        self._all = data = prepare(
            endog,
            responses=(1, MAX_R),
            formulas={"scale": scale, "shape": shape} | scaling_formula(scaling),
            partial=True,
            groups=True,
            limits=dict(zip(KEYWORDS, (censor_below, censor_above, perception), strict=True)),
        )
        if check == "raise" and not data.kept.all():
            raise DataError(
                f"Rows {listing(data.source_index[~data.kept])} lack a covariate, or every one of "
                f"{listing(list(map(repr, data.names)))}. Fill them in, or use missing='drop'."
            )
        if len({data.formulas[j] for j in range(len(data.names))}) > 1:
            raise DataError("The ranks share one formula. Write it as 'r1 + r2 + r3 ~ year'.")
        about = origin.described(table, "blocks")
        if extreme is None and about and all(origin.selected(table, x) for x in data.names):
            extreme = about["extreme"]
        self.extreme = read_extreme(data, table, extreme)
        self._sign, self._name = sign_of(self.extreme), about.get("series", data.names[0])
        settle(data, self._sign)
        self.exposure = read_exposure(data, table, exposure.of_blocks, per_year)
        self._use(len(data.names) if r is None else check_count("r", r))

    def _use(self, r: int) -> None:
        """Take the first ``r`` of each block's values."""
        data = self._all
        if r > len(data.names):
            raise DataError(f"r is {r}, and the data have {len(data.names)} columns. Lower it.")
        signed, absent = self._sign * data.endog, np.isnan(data.endog)
        steps = np.fmin.accumulate(signed, axis=1)[:, :-1] - signed[:, 1:]
        gaps = (absent[:, :-1] & ~absent[:, 1:]).any(axis=1)
        if gaps.any() and not np.any(steps < 0):
            raise DataError(
                f"Rows {listing(data.index[gaps])} lack a value before a lesser one, so their "
                "ranks are not known. Fill it in, or set the values after it to NaN too."
            )
        self.r, self.data = r, replace(data.response(0), names=[self._name], notes=list(data.notes))
        largest, known = self._ranks(r)
        self.data.endog = largest[:, :1]
        self.data.censoring = LargestLikelihood.first(largest, known, self._sign).censoring
        if short := np.count_nonzero(np.isnan(largest[:, -1])):
            self.data.notes.append(f"{short} of the {data.nobs} blocks have fewer than {r} values.")

    def _ranks(self, r: int) -> tuple[Array, Censoring | None]:
        data = self._all
        ranks = np.argsort(-self._sign * data.endog, axis=1, kind="stable")
        order = np.arange(data.nobs)[:, None], ranks[:, :r]
        return data.endog[order], data.censoring and data.censoring.take(order)

    @cached_property
    def likelihood(self) -> LargestLikelihood:
        """What is fitted: the rows, with their parameters."""
        largest, known = self._ranks(self.r)
        observed = LargestLikelihood.first(largest, known, self._sign)
        parameters = DistributionMap.of(gev, self.data, self._sign, unit_of(observed.informative))
        return LargestLikelihood(
            names=self.data.names,
            parameters=parameters,
            observed=observed,
            largest=largest,
            known=known,
        )

    def _part(self, rows: Array) -> ModelData:
        return self._all.take(rows)

    def _results(self, estimate: Estimate[LargestLikelihood]) -> RLargestResults:
        return RLargestResults(self, estimate)


class RLargestResults(UnivariateResults):
    """The results of :class:`RLargest`. Levels and ``to_scipy`` are those of a block's extreme."""

    model: RLargest
    _likelihood: LargestLikelihood

    @property
    def _simulated_names(self) -> list[str]:
        return [f"r{k + 1}" for k in range(self.model.r)]

    def _row_residuals(self) -> Array:
        return self._estimate.residuals()[:, :1]

    @property
    def resid(self) -> pd.DataFrame:  # type: ignore[override]
        """A unit exponential for each block and rank, which is small for an extreme value."""
        return pd.DataFrame(
            self._estimate.residuals(), self.model.data.index, self._simulated_names
        )

    @np.errstate(divide="ignore")
    def _parts(self) -> dict[str, Part]:
        columns = zip(self._simulated_names, -np.log(self._estimate.residuals().T), strict=True)
        return {name: Part(x, stats.gumbel_r, name) for name, x in columns}

    def pp_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the numbers of the P-P plot, with each rank as a ``part``."""
        return Results.pp_points(self, alpha)

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the same on the Gumbel scale."""
        return Results.qq_points(self, alpha)

    def plot_qq(self, alpha: float = 0.05, ax: Any = None, *, part: str | None = None) -> Figure:  # type: ignore[override]
        """Draw :meth:`qq_points`: every rank, or the one ``part``, such as ``"r2"``."""
        return Results.plot_qq(self, part, alpha, ax)

    def choose_r(self, alpha: float = 0.05) -> pd.DataFrame:
        """Refit with each ``r`` that the data allow, by maximum likelihood.

        Choose the largest ``r`` up to which the estimates stay within the earlier intervals.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` by ``param`` and ``r``, with Wald intervals. They
            are NaN, with a warning, where a fit does not converge.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.RLargest(evm.datasets.load("venice").set_index("year")).fit()
        >>> res.choose_r().loc["shape", "estimate"].round(2).tolist()[:5]
        [-0.08, -0.06, -0.1, -0.1, -0.09]
        """
        names, tables = [x for x in self._estimate.parametric_names if x not in self.fixed], {}
        for r in range(1, len(self.model._all.names) + 1):
            largest, known = self.model._ranks(r)
            own = replace(self._likelihood, largest=largest, known=known)
            with held_warnings():
                res = RLargestResults(self.model, Maximum()(own, self.fixed))
            table = res.conf_int(alpha, names=names).assign(estimate=res.params)
            tables[r] = table[["estimate", "lower", "upper"]] * (1 if res.converged else np.nan)
        if failed := [r for r, table in tables.items() if table["estimate"].isna().any()]:
            warn(f"The fits with r of {listing(failed)} did not converge, and are left out.")
        return pd.concat(tables, names=["r", "param"]).swaplevel().loc[names]

    def plot_r(self, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`choose_r`, with a panel for each of up to six parameters.

        Examples
        --------
        >>> import evmodels as evm
        >>> figure = evm.RLargest(evm.datasets.load("venice").set_index("year")).fit().plot_r()
        """
        tables = [
            (name, x.droplevel(0)) for name, x in self.choose_r(alpha).groupby(level=0, sort=False)
        ]
        tables = [x for x in tables if not str(x[0]).endswith(".Intercept")] or tables
        draw = plots.univariate.plot_by_r
        return plots.common.panels(
            [partial(draw, x, name, self.model.r) for name, x in tables[-6:]], ax
        )

    @property
    def _kind(self) -> str:
        return "RLargest"

    @property
    def _kin(self) -> type:
        return RLargestResults

    def _difference(self, other: Any) -> str:
        models = self.model, other.model
        ours, theirs = (
            replace(m.data, endog=m.likelihood.largest, names=m.data.names * m.r) for m in models
        )
        return setting("r", [m.r for m in models], "Compare them with plot_r.") or difference(
            ours, theirs
        )

    def _facts(self) -> list[tuple[str, Any]]:
        first, second, *rest = super()._facts()
        count = np.count_nonzero(~np.isnan(self._likelihood.largest))
        return [first, ("Blocks", second[1]), ("r", self.model.r), ("Values", count), *rest]
