"""What the results of ``fit_many`` have, whether they are labelled by pandas or by xarray."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._typing import Array
from .._version import versioned
from ..base.univariate import UnivariateModel
from ..errors import DataError, checked, suggest
from ..formula.data import read_points
from ..formula.keywords import check_level, read_numbers
from ..results.attribution import check_event, read_climates
from ..results.climates import ROWS
from ..results.summary import Summary
from ..series.recurrence import Recurrence
from . import status
from .batched_answers import OTHER
from .panel import Workers
from .questions import Question
from .specification import Specification


@checked
@versioned
class ManyResults:
    """The fits of one specification to many series.

    Members are pandas objects with a row for each series, or for a grid xarray objects with its
    dimensions. A series without a fit has NaN for every estimate.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.fit_many(evm.GEV, evm.datasets.load("fox")[["berlin", "wright"]])
    >>> res.status.to_dict()
    {'berlin': 'ok', 'wright': 'ok'}
    """

    def __init__(self, spec: Specification, record: Any, workers: Workers) -> None:
        self._spec, self._record, self._workers = spec, record, workers

    def _labelled(self, name: str, field: str, convert: Any = None, kind: type = float) -> Any:
        """A field of the record with its labels, after an elementwise conversion to ``kind``."""
        raise NotImplementedError

    def _errors(self, name: str) -> Any:
        """``bse`` or ``pvalues`` of a batch of L-moments, whose record leaves them out."""
        raise NotImplementedError

    def _over_series(self, function: Any, values: Any) -> Any:
        """Apply a function of a matrix, whose rows are all the series, to values by parameter."""
        raise NotImplementedError

    def _arrays(self, *fields: str) -> list[Array]:
        """Some fields of the record in memory, with the series on the first axis."""
        raise NotImplementedError

    def _answer(self, question: Question, newdata: Any = None, own: Any = None) -> Any:
        """The labelled answers, where each series may have its ``own`` level."""
        raise NotImplementedError

    def _is_for_each(self, levels: Any) -> bool:
        """Whether some levels are labelled by series."""
        raise NotImplementedError

    @property
    def batched(self) -> bool:
        """Whether the series were solved as a batch, and not one at a time."""
        return self._spec.batched

    @property
    def params(self) -> Any:
        """The estimates, under the names that a single fit gives them."""
        return self._labelled("params", "params")

    @property
    def bse(self) -> Any:
        """The standard errors. Those of L-moments are worked out when they are asked for."""
        return self._errors("bse") if self._spec.by_moments else self._labelled("bse", "bse")

    @property
    def pvalues(self) -> Any:
        """The two-sided p-values of tests against zero; NaN for a fixed parameter."""
        if self._spec.by_moments:
            return self._errors("pvalues")
        return self._labelled("pvalues", "pvalues")

    @property
    def adjusted_pvalues(self) -> Any:
        """Each parameter's p-values, adjusted for the false discovery rate over the fitted series.

        Of the series that are under 0.1, a tenth at most are expected to be there by chance
        (Benjamini and Hochberg, 1995). Use these to mark the trends on a map.
        """
        return self._over_series(_adjusted, self.pvalues)

    @property
    def llf(self) -> Any:
        """The log-likelihoods."""
        return self._labelled("llf", "llf")

    @property
    def edf(self) -> Any:
        """The numbers of free parameters, each smooth counted by its effective number."""
        return self._labelled("edf", "edf")

    @property
    def aic(self) -> Any:
        """Akaike's information criterion."""
        return (2 * self.edf - 2 * self.llf).rename("aic")

    @property
    def nobs(self) -> Any:
        """The numbers of rows fitted (for a GPD, of exceedances); zero where there is no fit."""
        return self._labelled("nobs", "nobs")

    @property
    def resolution(self) -> Any:
        """The step of the rounding for which each threshold model allows; 0 for exact values."""
        return self._labelled("resolution", "resolution")

    @property
    def status(self) -> Any:
        """How each fit ended: ``"ok"``, ``"irregular"`` or ``"suspect"``, or why there is none."""
        return self._labelled("status", "status", status.name, object)

    @property
    def reason(self) -> Any:
        """A sentence on the cause and the remedy, for each status but ``"ok"``."""
        return self._labelled("reason", "reason")

    @property
    def converged(self) -> Any:
        """Which series have estimates."""
        return self._labelled("converged", "status", status.fitted, bool)

    def return_level(
        self,
        periods: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> Any:
        """Return each series' levels that are passed with probability ``1 / period`` in a year.

        Parameters
        ----------
        periods : float or list of float
            In years; above 1, unless ``recurrence`` is ``"mean"``.
        newdata : DataFrame, dict or Dataset, optional
            The covariates, and a threshold that varies. Every series gets every row, unless the
            table has the columns of ``by``, or a variable has dimensions of the grid.
        alpha : float
            The intervals cover ``1 - alpha``.
        method : {"profile", "delta", "bootstrap"}, optional
            By default that of a single fit, which for most models is the profile likelihood.
        recurrence : {"annual", "mean"}
            As for a single fit.
        **options
            For the bootstrap, ``nboot`` and ``rng``. Every series gets the same seed.

        Returns
        -------
        DataFrame or Dataset
            ``estimate``, ``lower`` and ``upper`` by ``period``, with each series' ``status`` and a
            ``reason`` that also covers its levels.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.fit_many(evm.GEV, evm.datasets.load("fox")[["berlin", "wright"]])
        >>> res.return_level(100)[["estimate", "lower", "upper"]].round(1)
                estimate  lower  upper
        berlin       7.5    6.5   12.9
        wright      22.0   20.6   29.3
        """
        question = Question(
            self._spec,
            "return_level",
            Recurrence.of(recurrence).read(periods),
            alpha,
            method,
            options,
            recurrence,
        )
        return self._answer(question, newdata)

    def predictive_level(
        self, periods: Any, newdata: Any = None, *, recurrence: str = "annual"
    ) -> Any:
        """Return each series' levels with the uncertainty counted, as a single fit gives them.

        The arguments are those of :meth:`return_level`. The series are taken one at a time. One
        without a fit has no level, so give short records ``method="bayes"`` or ``shape_penalty``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.fit_many(evm.GEV, evm.datasets.load("fox")[["berlin", "wright"]])
        >>> res.predictive_level(100)["estimate"].round().to_dict()
        {'berlin': 9.0, 'wright': 24.0}
        """
        years = Recurrence.of(recurrence).read(periods)
        return self._answer(
            Question(self._spec, "predictive_level", years, recurrence=recurrence), newdata
        )

    def return_period(
        self,
        levels: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> Any:
        """Return one over the probability that each series passes each level in a year.

        ``levels`` are the same for all, or else one for each series: a Series or dict by label, or
        a DataArray over the cells. For several responses they are points, in rows. The rest is as
        in :meth:`return_level`, with ``level`` in place of ``period``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.fit_many(evm.GEV, evm.datasets.load("fox")[["berlin", "wright"]])
        >>> res.return_period({"berlin": 6, "wright": 19})["estimate"].round().to_dict()
        {'berlin': 11.0, 'wright': 9.0}
        """
        spec, own = self._spec, None
        if len(spec.responses) > 1:
            values = read_points(levels, spec.responses)[0]
        elif self._is_for_each(levels):
            values, own = np.array([np.nan]), levels
        else:
            values = read_numbers(levels, "levels")
        return self._answer(
            Question(spec, "return_period", values, alpha, method, options, recurrence),
            newdata,
            own,
        )

    def attribution(
        self,
        event: Any = None,
        factual: Any = None,
        counterfactual: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        period: float | None = None,
        recurrence: str = "annual",
        **options: Any,
    ) -> Any:
        """Return each series' attribution, by ``quantity``, with the arguments of a single fit's.

        ``event`` is one value for all, or one for each as in :meth:`return_period`. For a grid, a
        covariate may be a DataArray over the cells.

        Examples
        --------
        >>> import evmodels as evm
        >>> fox = evm.datasets.load("fox")[["year", "berlin"]]
        >>> res = evm.fit_many(evm.GEV, fox, scaling="year")
        >>> table = res.attribution(None, {"year": 1950}, {"year": 1920}, period=20)
        >>> table.loc["berlin", "quantity"].tolist()[:2]
        ['probability_ratio', 'intensity_change']
        """
        check_event(event, period)
        if len(self._spec.responses) > 1 or not issubclass(self._spec.model, UnivariateModel):
            raise DataError("Attribution is for a likelihood model of one response.")
        now, then = read_climates(factual, counterfactual)
        if not any(np.any(now[k] != then[k]) for k in now if k in self._spec.examples):
            raise DataError(
                f"The two climates must differ in a covariate: {list(self._spec.examples)}."
            )
        own = event if event is not None and self._is_for_each(event) else None
        level = np.nan if own is not None else None if event is None else check_level(event)
        years = None if period is None else Recurrence.of(recurrence).read(period).item()
        how = alpha, method, options, recurrence
        question = Question(self._spec, "attribution", np.array(ROWS, object), *how, (level, years))
        newdata = now | {f"{name}{OTHER}": x for name, x in then.items()}
        return self._answer(question, self._one_row(newdata), own)

    def _one_row(self, values: dict[Any, Any]) -> Any:
        """Some scalars as ``newdata``."""
        return values

    def conf_int(
        self, alpha: float = 0.05, method: str | None = None, names: Any = None, **options: Any
    ) -> Any:
        """Return each series' confidence intervals, with the arguments of a single fit's.

        Returns
        -------
        DataFrame or Dataset
            ``lower`` and ``upper``, by series and ``param``. Only Wald intervals are batched.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.fit_many(evm.GEV, evm.datasets.load("fox")[["berlin", "wright"]])
        >>> res.conf_int().loc["berlin"].index.tolist()
        ['loc', 'scale', 'shape']
        """
        known = self._spec.names or []
        if names is None:  # the coefficients of a smooth have no profile
            names = [
                x for x in known if method != "profile" or not re.search(r"\.s\(.*\)\[\d+\]$", x)
            ]
        names = [names] if isinstance(names, str) else list(names)
        for name in set(names) - set(known):
            raise DataError(f"There is no parameter {name!r}. {suggest(name, known)}")
        return self._answer(
            Question(self._spec, "conf_int", np.array(names, object), alpha, method, options)
        )

    def predict(self, newdata: Any = None) -> Any:
        """Return each series' natural parameters, at ``newdata`` as in :meth:`return_level`.

        By default they are at the rows of the data, or at one row if there are no covariates.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.fit_many(evm.GEV, evm.datasets.load("fox"), "y ~ year", fixed={"shape": 0})
        >>> list(res.predict({"year": [1950]}))
        ['year', 'loc', 'scale', 'shape']
        """
        return self._answer(Question(self._spec, "predict"), newdata)

    def summary(self) -> Summary:
        """Summarise the statuses, and the spread of the estimates over the series.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.fit_many(evm.GEV, evm.datasets.load("fox")[["berlin", "wright"]])
        >>> "median" in res.summary().as_text()
        True
        """
        spec = self._spec
        fields = "status", "reason", "params", "bse", "resolution"
        codes, reasons, params, bse, steps = self._arrays(*fields)
        fitted, counts = status.fitted(codes), status.tally(codes, reasons)
        facts: list[tuple[str, Any]] = [("Formula", str(spec))]
        facts += [
            (k.capitalize(), v.text)
            for k, v in spec.sides.items()
            if isinstance(k, str) and not v.constant
        ]
        facts += (
            [("Distribution", spec.distribution.name)]
            if "distribution" in spec.keywords and spec.univariate
            else []
        )
        facts += [("Solved", "as a batch" if self.batched else "one at a time")]
        facts += [("Series", len(codes)), ("With estimates", fitted.sum())]
        tables = [counts[["series"]]]
        if fitted.any():
            spread = pd.DataFrame(params[fitted], columns=spec.names).quantile(
                [0, 0.05, 0.5, 0.95, 1]
            )
            spread = spread.set_axis(["min", "5%", "median", "95%", "max"]).T
            errors = pd.DataFrame(bse[fitted]).dropna(axis=1, how="all").median()
            column = {"median std err": errors.reindex(range(len(spread))).array}
            tables.append(spread if spec.by_moments else spread.assign(**column))
        notes = spec.notes + [
            f"{word}, in the first such series: {reason}"
            for word, reason in counts["reason"].drop("ok", errors="ignore").items()
        ]
        if count := np.count_nonzero(steps[fitted]):
            notes.append(
                f"{count} series are rounded, to the steps in .resolution. Their fits allow for "
                "that, with each threshold moved to midway between two steps."
            )
        if fixed := dict(spec.options.get("fixed", {})):
            notes.append(f"Fixed: {', '.join(f'{k} = {v:g}' for k, v in fixed.items())}.")
        return Summary(f"{spec.model.__name__} fitted to many series", facts, tables, notes)

    def _repr_html_(self) -> str | None:
        return self.summary().as_html()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._spec.model.__name__}: {self._spec}>"


def _adjusted(pvalues: Array) -> Array:
    found = np.array(pvalues)
    for column in found.T:
        if (known := column == column).any():
            column[known] = stats.false_discovery_control(column[known])
    return found
