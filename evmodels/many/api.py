"""The function ``fit_many``."""

from __future__ import annotations

import sys
from collections import ChainMap
from typing import Any

from ..errors import DataError
from ..formula.containers import is_xarray
from ..inference.uncertainty.workers import check_jobs
from .panel import Workers
from .reading import check_used
from .specification import Specification
from .tables import fit_columns, fit_groups


def fit_many(
    model: type,
    data: Any,
    formula: str | list[str] | None = None,
    *,
    by: Any = None,
    dim: Any = None,
    covariates: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **keywords: Any,
) -> Any:
    """Fit one specification to each of many series.

    Each series gets the answer of a single fit. One that cannot be fitted gets NaN, a status and a
    reason, and does not stop the rest. Block models and ``GPD`` with parametric formulas are
    solved as a batch; anything else is fitted series by series through joblib.

    Parameters
    ----------
    model : class
        Such as ``evm.GEV``.
    data : DataFrame, array, DataArray or Dataset
        A long table with ``by``; a table or array with a column for each series; or an xarray
        object with ``dim``. If that is backed by Dask, the results are lazy.
    formula : str or list of str, optional
        As for ``from_formula``. The columns of a wide table are each called ``y``. Where the data
        leave no doubt of the response, the right side is enough.
    by : str or list of str, optional
        The columns, or levels of the index, that tell the series apart.
    dim : str or list of str, optional
        The dimension along which each cell's series runs; by default ``"time"``. Several are
        pooled, as are the runs of an ensemble by ``["time", "member"]``.
    covariates : DataFrame, dict or Dataset, optional
        Covariates that a wide table, an array or an xarray object does not hold itself. Those
        with an index are matched to the data by it.
    n_jobs : int, optional
        joblib's number of workers. The result does not depend on it.
    progress : bool
        Show a progress bar when the work is long.
    **keywords
        Those of the model and of its ``fit``, such as ``scale="year"`` or ``fixed={"shape": 0}``.
        For those models, ``threshold``, ``per_year`` and ``years`` may have a value for each
        series: a Series, dict, array or DataArray.

    Returns
    -------
    ManyResults
        With ``params``, ``bse``, ``llf``, ``status``, ``reason``, ``return_level`` and ``summary``.

    Examples
    --------
    >>> import evmodels as evm
    >>> floods = evm.datasets.load("fox").melt("year", var_name="gauge", value_name="flow")
    >>> res = evm.fit_many(evm.GEV, floods, "flow ~ 1", by="gauge")
    >>> res.params.round(2)
              loc  scale  shape
    gauge
    berlin   3.38   1.45  -0.23
    wright  12.02   5.13  -0.45
    """
    check_jobs(n_jobs)
    spec, workers = Specification(model, formula, keywords), Workers(n_jobs, progress)
    caller = sys._getframe(1)
    scope = ChainMap(dict(caller.f_locals), caller.f_globals)
    check_used(spec, covariates if by is None else None)
    if is_xarray(data):
        from .grid_results import fit_grid

        if by is not None:
            raise DataError("by= is for tables. Every cell of an xarray object is a series.")
        return fit_grid(spec, data, dim, covariates, scope, workers)
    if dim is not None:
        raise DataError("dim= is for xarray objects. For a table use by=, or a column per series.")
    if hasattr(data, "__dask_graph__"):
        raise DataError(
            "Wrap a Dask array in an xarray DataArray, which keeps the fits lazy; call compute() "
            "on a Dask table."
        )
    if by is None:
        return fit_columns(spec, data, covariates, scope, workers)
    if covariates is not None:
        raise DataError("With by=, the covariates are columns of the table. Merge them into it.")
    return fit_groups(spec, data, by, scope, workers)
