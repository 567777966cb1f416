"""The Dirichlet and the logistic Ramos-Ledford models."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._typing import Array
from ...base.responses import SeveralMargins, for_each, read_quantile
from ...base.yearly import doubt, read_per_year, table_of
from ...dependence.nonparametric.tail_measures import read_signs
from ...errors import DataError, DataWarning, check_choice, check_count, listing, warn
from ...formula import ModelData, prepare
from ...inference.predictors import Predictor
from ...series import origin
from ...series.record import check_level
from ..exceedance import UNEVEN, ExceedanceRate
from .likelihood import METHODS, DirichletLikelihood, LogisticLikelihood, TailLikelihood
from .margins import KINDS, Margin, surprise, to_frechet
from .results import RamosLedfordResults
from .stages import TwoStageFit

#: The most variables in a fit.
MAX_DIM = 20


class RamosLedford(SeveralMargins):
    """What the two families share: thresholds, margins and the fit in two stages."""

    _likelihood: type[TailLikelihood]
    _most: int
    _method = "joint_tail"

    def __init__(
        self,
        endog: Any,
        *,
        quantile: Any = None,
        threshold: Any = None,
        margins: str = "gpd",
        shape: str = "1",
        extreme: Any = "max",
        per_year: float | None = None,
        missing: str = "drop",
    ) -> None:
        self.margins = check_choice("margins", margins, KINDS)
        self.data = prepare(
            endog,
            responses=(2, self._most),
            formulas={"shape": shape, "rate": "1"},
            missing=missing,
            outliers=margins == "gpd",
        )
        self.extreme, self._signs = extreme, read_signs(extreme, len(self.data.names))
        if margins != "gpd":
            for formula in self.data.formulas.values():
                if not formula.constant:
                    raise DataError(
                        f"The formula {formula.text!r} drives a GPD margin, and margins="
                        f"{margins!r} has none. Use margins='gpd', or formulas like 'y ~ 1'."
                    )
        if margins == "frechet" and (self._signs < 0).any():
            raise DataError("Fréchet margins have an upper tail. Use margins='ranks' for a lower.")
        self._yearly = read_per_year(self.data, per_year, table_of(endog), origin.rows_per_year)
        self._read_thresholds(quantile, threshold)
        self._place()
        self._check_rates()

    @property
    def per_year(self) -> float | None:
        """The number of rows in a year; None if it is not known."""
        return self._yearly.per_year

    @property
    def threshold(self) -> pd.Series:
        """Each response's threshold, in its own units."""
        levels = [margin.sign * margin.threshold for margin in self._margins]
        return pd.Series(levels, self.data.names, name="threshold")

    @property
    def exceedances(self) -> int:
        """The number of rows that pass every threshold."""
        return int(self._joint.sum())

    # Thresholds

    def _read_thresholds(self, quantile: Any, threshold: Any) -> None:
        self._quantiles: list[Any] = [None] * len(self.data.names)
        self._levels: list[Any] = [None] * len(self.data.names)
        if threshold is not None:
            if quantile is not None:
                raise DataError("Give quantile or threshold, not both.")
            self._levels = list(map(check_level, for_each(self.data.names, threshold, "threshold")))
            return
        given = for_each(self.data.names, 0.9 if quantile is None else quantile, "quantile")
        self._quantiles = list(map(read_quantile, given, self._signs))

    def _make_margins(self, quantiles: list[Any], levels: list[Any]) -> list[Margin]:
        rules = enumerate(zip(self._signs, quantiles, levels, strict=True))
        return [KINDS[self.margins](self.data, j, *rule) for j, rule in rules]

    @property
    def _fewest(self) -> int:
        """The fewest joint exceedances for a fit: three a parameter, and ten at least."""
        return max(10, 3 * (len(self.data.names) + 1))

    def _place(self) -> None:
        """Set the thresholds, and refuse them if too few rows pass them together."""
        self._margins = self._make_margins(self._quantiles, self._levels)
        self._joint: Array = np.all([margin.above for margin in self._margins], axis=0)
        if self.exceedances >= self._fewest:
            return
        remedy = "No quantile from 0.5 up gives that many: use more rows or fewer variables."
        for wanted in (self._fewest, 3 * self._fewest):
            if found := self._serving(wanted):
                remedy = "Use quantile={:g}, which gives {}.".format(*found)
        levels = listing([f"{name} {level:.4g}" for name, level in self.threshold.items()])
        raise DataError(
            f"Too few joint exceedances: {self.exceedances} of {self.data.nobs} rows pass all the "
            f"thresholds ({levels}), and a fit needs {self._fewest}. {remedy}"
        )

    def _check_rates(self) -> None:
        """Warn if a margin's covariates also move the chance of passing its threshold."""
        for j, margin in enumerate(self._margins):
            designs = [self.data.design(key) for key in (j, "shape")]
            columns = [design.matrix for design in designs if not design.constant]
            if not columns or margin.above.all():
                continue
            rate = ExceedanceRate(self.data.response(j), margin.above, False)
            if rate.dependence(np.hstack(columns)) < UNEVEN:
                doubt(
                    self.data,
                    f"Column {margin.name!r} passes its threshold more often at some values of its "
                    f"covariates than at others (p < {UNEVEN}), but the model has one rate for "
                    "all rows. Remove that trend from the column first.",
                )

    def _serving(self, wanted: int) -> tuple[float, int] | None:
        """The highest round quantile that so many rows pass together, and their number."""
        grid, size = [*(np.arange(50, 100) / 100), 0.995, 0.998, 0.999], len(self.data.names)
        low, high, found = 0, len(grid), None
        while low < high:
            middle = (low + high) // 2
            margins = self._make_margins([grid[middle]] * size, [None] * size)
            count = int(np.all([margin.above for margin in margins], axis=0).sum())
            if count >= wanted:
                low, found = middle + 1, (float(grid[middle]), count)
            else:
                high = middle
        return found

    def _with(self, **changes: Any) -> Self:
        other = copy.copy(self)
        for cached in ("predictors", "param_names"):
            vars(other).pop(cached, None)
        vars(other).update(changes)
        return other

    def _like(self, data: ModelData, quantile: Any = None, threshold: Any = None) -> Self:
        """The same model for other rows, and for other thresholds if any are given."""
        other = self._with(data=replace(data, notes=[]))
        if quantile is not None or threshold is not None:
            other._read_thresholds(quantile, threshold)
        other._place()
        return other

    # Fitting

    def _predictors(self) -> list[Predictor]:
        own = [predictor for margin in self._margins for predictor in margin.predictors]
        return own + self._likelihood.parameters(self.data, self._log_u, self._method == "censored")

    @property
    def _log_u(self) -> Array:
        """The log thresholds on the Fréchet scale."""
        return to_frechet(np.array([margin.log_rate for margin in self._margins]))

    def _two_stages(
        self,
        fixed: Mapping[str, float],
        start: Mapping[str, float] | None = None,
        maxiter: int = 200,
    ) -> TwoStageFit:
        start = start or {}
        margins = [margin.fitted(fixed, start, maxiter) for margin in self._margins]
        likelihood = self._likelihood(
            self.data,
            to_frechet(np.column_stack([margin.observed for margin in margins])),
            self._log_u,
            np.column_stack([margin.above for margin in margins]),
            self._method,
        )
        names = likelihood.param_names
        held, first = ({k: v for k, v in d.items() if k in names} for d in (fixed, start))
        second = likelihood._estimate(held, first or None, maxiter)
        return TwoStageFit(self.predictors, fixed, margins, likelihood, second)

    def _doubts(self, method: str) -> list[str]:
        """Say where far more or fewer rows pass a threshold than its margin implies."""
        cause = {
            "frechet": "It is not unit Fréchet: use margins='gpd' or 'ranks'.",
            "ranks": "Many values are tied there: move the threshold, or use margins='gpd'.",
        }
        doubts = [
            f"Column {m.name!r} passes its threshold in {m.above.sum()} rows, where its margin "
            f"implies {len(m.y) * np.exp(m.log_rate):.0f}. {cause[self.margins]}"
            for m in self._margins
            if self.margins in cause and surprise(m)
        ]
        for text in doubts if method == "censored" else ():  # the other does not use the rate
            warn(text, DataWarning)
        return doubts

    def fit(
        self,
        method: str | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        start_params: Any = None,
        maxiter: int = 200,
    ) -> RamosLedfordResults:
        """Fit each margin, and then the joint tail, by maximum likelihood.

        Parameters
        ----------
        method : {"censored", "joint_tail"}, optional
            The censored likelihood, the default for a pair, also uses the rows that pass only one
            threshold. The joint-tail likelihood only counts them; it is the one for more variables.
        fixed : dict, optional
            Parameters to hold, by their names in ``params``.
        start_params : dict, Series or array, optional
            Starting values, by name or in the order of ``param_names``. They are not needed.
        maxiter : int
            The most Newton steps in one search.

        Returns
        -------
        RamosLedfordResults
            An estimate at a bound gives a ``ConvergenceWarning`` and stands. If the fit cannot be
            trusted, ``converged`` is False as well.

        Examples
        --------
        >>> import evmodels as evm
        >>> model = evm.DirichletRamosLedford(evm.datasets.load("wavesurge"), margins="ranks")
        >>> model.fit("joint_tail", fixed={"eta": 1}).params.round(3).to_dict()
        {'wave.alpha': 0.356, 'surge.alpha': 0.204, 'eta': 1.0, 'lambda': 0.039}
        """
        pair = len(self.data.names) == 2
        method = check_choice("method", METHODS[not pair] if method is None else method, METHODS)
        if method == "censored" and not pair:
            raise DataError(
                "The censored likelihood is for two variables: for more, the model does not define "
                "the rows that pass only some thresholds. Use method='joint_tail'."
            )
        if not (start_params is None or isinstance(start_params, Mapping | pd.Series)):
            if np.shape(start_params) != (len(self.param_names),):
                raise DataError(f"start_params needs a value for each of {self.param_names}.")
            start_params = dict(zip(self.param_names, start_params, strict=True))
        model = self._with(_method=method)  # the bounds, and any refit, follow the method
        held, start = model._checked(fixed, "fixed"), self._checked(start_params, "start_params")
        doubts = self._doubts(method)
        fit = model._two_stages(held, start, check_count("maxiter", maxiter, 0))
        res = RamosLedfordResults(model, fit)
        res.notes += doubts
        return res


class DirichletRamosLedford(RamosLedford):
    """The Dirichlet model of the region in which 2 to 20 variables are all extreme.

    On unit Fréchet margins, ``P(Z > z) = lambda * sf(z / u)`` beyond the thresholds ``u``, where
    ``sf`` is that of :class:`~evmodels.dependence.DirichletTail`. The family cannot represent
    independence and overstates ``eta`` when the dependence is weak; for such a pair use
    :class:`LogisticRamosLedford`.

    Parameters
    ----------
    endog : array-like
        A column for each variable, and a row for every observation, extreme or not. With
        :meth:`from_formula`, each right side drives the log scale of that response's GPD.
    quantile : float, list or dict, default 0.9
        The thresholds as quantiles, counted towards the extreme end: for a lower tail, 0.9 takes
        the lowest tenth.
    threshold : float, list or dict, optional
        The thresholds in the data's units instead.
    margins : {"gpd", "ranks", "frechet"}
        Empirical up to the threshold with a GPD beyond; ranks, which say nothing beyond the data;
        or data that are unit Fréchet already.
    shape : str
        A formula for the shape of each GPD.
    extreme : {"max", "min"} or a list of them
        The tail of interest, of all variables or of each.
    per_year : float, optional
        The number of rows in a year, which return periods need. A regular time index supplies it.
    missing : {"drop", "raise"}

    References
    ----------
    Qin, X., Smith, R. L. and Ren, R. (2008). New classes of multivariate survival functions.
    SAMSI workshop.

    Examples
    --------
    >>> import evmodels as evm
    >>> air = evm.datasets.load("winter")[["NO2", "NO", "PM10"]]
    >>> res = evm.DirichletRamosLedford(air, quantile=0.8).fit()
    >>> round(res.joint_sf({"NO2": 80, "NO": 450, "PM10": 130}), 3)
    0.003
    """

    _likelihood, _most = DirichletLikelihood, MAX_DIM


class LogisticRamosLedford(RamosLedford):
    """The logistic model of the region in which two variables are both extreme.

    It is :class:`DirichletRamosLedford`, with the same arguments, for the family
    :class:`~evmodels.dependence.LogisticTail`. That runs from negative association through
    independence (``a = 1``, ``eta = 1 / 2``) to asymptotic dependence.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.LogisticRamosLedford(evm.datasets.load("wavesurge")).fit()
    >>> res.params[["a", "rho", "eta"]].round(2).to_dict()
    {'a': 0.91, 'rho': 1.22, 'eta': 0.89}
    """

    _likelihood, _most = LogisticLikelihood, 2
