"""The Dirichlet and the logistic Ramos-Ledford models, as users fit them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...base.grouping import read_groups
from ...base.likelihood import LikelihoodModel
from ...base.storms import StormModel
from ...base.yearly import doubt, read_exposure, table_of
from ...errors import DataError, check_choice
from ...formula import prepare
from ...formula.keywords import signs_of
from ...inference.passes import Passes
from ...series import exposure, origin
from ...series.exceedances import UNEVEN, is_uneven
from .estimator import JointTailLikelihood, TwoStages
from .first_stage import KINDS
from .likelihood import METHODS, DirichletLikelihood, LogisticLikelihood, TailLikelihood
from .results import RamosLedfordResults
from .thresholds import Thresholds, read_rules

#: The most variables in a fit.
MAX_DIM = 20


class RamosLedford(LikelihoodModel, StormModel):
    """What the two families share: their input, and the fit in two stages."""

    _family: type[TailLikelihood]
    _most: int

    def __init__(
        self,
        endog: Any,
        *,
        quantile: Any = None,
        threshold: Any = None,
        margins: str = "gpd",
        shape: str = "1",
        extreme: Any = None,
        per_year: float | None = None,
        missing: str = "drop",
        run: Any = None,
        resolution: Any = None,
    ) -> None:
        self.margins = check_choice("margins", margins, KINDS)
        self.data = prepare(
            endog,
            responses=(2, self._most),
            formulas={"shape": shape, "rate": "1"},
            missing=missing,
            outliers=margins == "gpd",
            groups=True,
        )
        extreme = origin.extreme_of(table_of(endog), self.data.names, extreme)
        self.extreme, self._signs = extreme, signs_of(extreme, self.data.names)
        if margins != "gpd":
            for formula in self.data.formulas.values():
                if not formula.constant:
                    raise DataError(
                        f"The formula {formula.text!r} drives a GPD margin, and margins="
                        f"{margins!r} has none. Use margins='gpd', or formulas like 'y ~ 1'."
                    )
        if margins == "frechet" and (self._signs < 0).any():
            raise DataError("Fréchet margins have an upper tail. Use margins='ranks' for a lower.")
        self.exposure = read_exposure(self.data, table_of(endog), exposure.of_rows, per_year)
        rules = read_rules(self.data.names, self._signs, quantile, threshold)
        self._grids = [None] * len(self.data.names)
        self._thresholds = Thresholds(self.data, self._signs, margins, rules, self._grids)
        if margins == "gpd":
            self._read_grids(*self._tails(), resolution)
        elif resolution is not None:
            raise DataError("resolution is for the tails of margins='gpd'. Leave it out.")
        self._thresholds = replace(self._thresholds, grids=self._grids).checked()
        self._check_rates()
        self._read_storms(table_of(endog), run)

    def _tails(self) -> tuple[Array, Array]:
        return self._signs * self.data.endog, np.array(
            [m.threshold for m in self._thresholds.stages]
        )

    @property
    def threshold(self) -> pd.Series:
        """Each response's threshold, in its own units."""
        return self._thresholds.levels

    @property
    def exceedances(self) -> int:
        """The number of rows that pass every threshold."""
        return self._thresholds.count

    def _check_rates(self) -> None:
        """Warn if a margin's covariates also move the chance of passing its threshold."""
        for j, margin in enumerate(self._thresholds.stages):
            designs = [self.data.design(key) for key in (j, "shape")]
            if is_uneven(margin.above, [d.matrix for d in designs if not d.constant]):
                doubt(
                    self.data,
                    f"Column {margin.name!r} passes its threshold more often at some values of its "
                    f"covariates than at others (p < {UNEVEN}), but the model has one rate for "
                    "all rows. Remove that trend from the column first.",
                )

    @cached_property
    def likelihood(self) -> JointTailLikelihood:
        """What is fitted, by the method that suits any number of variables."""
        return JointTailLikelihood.of(self._thresholds, self._family, "joint_tail")

    def fit(  # type: ignore[override]
        self,
        method: str | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        start_params: Any = None,
        maxiter: int = 200,
        groups: Any = None,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        progress: bool = True,
    ) -> RamosLedfordResults:
        """Fit each margin, and then the joint tail, by maximum likelihood.

        Parameters
        ----------
        method : {"censored", "joint_tail"}, optional
            The censored likelihood, the default for a pair, also uses the rows that pass only one
            threshold. The joint-tail likelihood only counts them; it is the one for more variables.
        fixed, start_params, maxiter
            Values to hold, such as ``{"shape": 0}``; starting values, which are not needed; and
            the most Newton steps in one search.
        groups : str, Series or array, optional
            A column, or a label for each row, such as the year of pooled stations. Rows of one
            group may be dependent, and errors, intervals, tests and the bootstrap allow for that.
        cov_type, cov_kwds
            statsmodels' spelling of the same: ``"cluster"`` and ``{"groups": ...}``.
        progress : bool
            Show a progress bar when the fit takes long.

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
        if method == "bayes":
            raise DataError(
                "This model has no Bayesian fit: it is fitted in two stages, and so has no true "
                "likelihood. Leave method out."
            )
        pair = len(self.data.names) == 2
        method = check_choice("method", METHODS[not pair] if method is None else method, METHODS)
        if method == "censored" and not pair:
            raise DataError(
                "The censored likelihood is for two variables: for more, the model does not define "
                "the rows that pass only some thresholds. Use method='joint_tail'."
            )
        own = JointTailLikelihood.of(self._thresholds, self._family, method)
        if (given := read_groups(self.data, groups, cov_type, cov_kwds)) is not None:
            own = replace(own, groups=given.take(slice(None)))
        doubts = self._thresholds.doubts(method)
        with Passes(progress):
            res = RamosLedfordResults(self, TwoStages(maxiter)(own, fixed, start_params))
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
        The tail of interest, of all variables or of each. The default is that of a table of peaks,
        and otherwise the upper.
    per_year : float, optional
        The number of rows in a year, which return periods need. A regular time index supplies it.
    missing : {"drop", "raise"}
    run : str, Timedelta or int, optional
        Extremes no further apart than this, such as ``"48h"``, are one storm, which return periods
        count once. By default a run is found from the data, if their rows cluster.
    resolution : float, list or dict, optional
        The step to which each response is rounded, as for :class:`GPD`.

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

    _family, _most = DirichletLikelihood, MAX_DIM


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

    _family, _most = LogisticLikelihood, 2
