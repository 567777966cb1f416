"""The results of ``fit_many`` for an xarray object."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..errors import DataError, check_limit, listing
from ..formula import columns
from ..formula.containers import as_frame
from ..inference.uncertainty.methods import COLUMNS
from ..series.sampling import is_time_index
from . import fitting, grids, questions, single_fits, status
from .batched import with_errors
from .batched_answers import OWN_LEVEL
from .grids import Grid, Layout
from .panel import Panel, Workers
from .questions import Question
from .results import ManyResults
from .specification import Specification


def fit_grid(
    spec: Specification, data: Any, dim: Any, covariates: Any, scope: Any, workers: Workers
) -> GridResults:
    """Fit each cell, now or lazily."""
    grid = grids.read(spec, data, dim, covariates, scope)
    if grid.lazy and workers.n_jobs is not None:
        raise DataError("Dask's scheduler runs a Dask-backed grid. Leave n_jobs out, or load it.")
    cells = int(np.prod(list(grid.sizes.values())))
    fitting.check_size(spec, min(cells, 1) if grid.lazy else cells, len(grid.layout.like.index))
    fitting.check_tail(spec, data)
    record = grids.fit(spec, grid, Workers() if grid.lazy else workers)
    res = GridResults(spec, record, workers, grid)
    if not grid.lazy:
        status.announce(*res._arrays("status", "reason"))
    return res


class GridResults(ManyResults):
    """The results of :func:`fit_many` for an xarray object, with its dimensions and coordinates.

    For Dask-backed input every member is lazy, and each one that is computed by itself repeats the
    fits. Compute several together, as :meth:`compute` and :meth:`to_dataset` allow.

    Examples
    --------
    >>> import evmodels as evm, numpy as np, xarray as xr
    >>> values = np.random.default_rng(1).gumbel(30, 5, (60, 2, 4))
    >>> res = evm.fit_many(evm.GEV, xr.DataArray(values, dims=["time", "lat", "lon"]))
    >>> res.params.dims
    ('lat', 'lon', 'param')
    """

    def __init__(self, spec: Specification, record: Any, workers: Workers, grid: Grid) -> None:
        super().__init__(spec, record, workers)
        self._grid = grid

    def _repr_html_(self) -> str | None:
        """The summary, unless that would start the fits."""
        return None if self._record.chunks else super()._repr_html_()

    def _labelled(self, name: str, field: str, convert: Any = None, kind: type = float) -> Any:
        values = self._record[field]
        if convert is not None:
            values = xr.apply_ufunc(convert, values, dask="parallelized", output_dtypes=[kind])
        return self._grid.described(values.copy().rename(name))

    def _errors(self, name: str) -> Any:
        found = xr.apply_ufunc(
            partial(_moment_errors, self._spec, name),
            *(self._record[field] for field in ("coef", "nobs", "resolution")),
            input_core_dims=[["param"], [], []],
            output_core_dims=[["param"]],
            dask="parallelized",
            output_dtypes=[float],
        )
        return self._grid.described(found.rename(name))

    def _over_series(self, function: Any, values: Any) -> Any:
        found = xr.apply_ufunc(
            lambda x: function(x.reshape(-1, x.shape[-1])).reshape(x.shape),
            values.chunk(-1) if values.chunks else values,
            input_core_dims=[values.dims],
            output_core_dims=[values.dims],
            dask="parallelized",
            output_dtypes=[float],
        )
        return self._grid.described(found.rename(f"adjusted_{values.name}"))

    def _arrays(self, *fields: str) -> list[Array]:
        record, cells = self._computed(self._record[list(fields)]), self._record["status"]
        arrays = (record[field].to_numpy() for field in fields)
        return [x.reshape(cells.size, *x.shape[cells.ndim :]) for x in arrays]

    def _computed(self, record: xr.Dataset, **options: Any) -> xr.Dataset:
        if not (self._workers.progress and record.chunks):
            return record.compute(**options)
        from tqdm.dask import TqdmCallback

        with TqdmCallback(desc="fit_many", unit=" tasks", delay=2, leave=False):
            return record.compute(**options)

    def compute(self, scheduler: Any = None) -> GridResults:
        """Run lazy fits once, warn of any trouble, and return results that are in memory.

        The data stay where they are, so profile and bootstrap levels, which read them, stay lazy.

        Parameters
        ----------
        scheduler : str or Client, optional
            As for ``dask.compute``.

        Examples
        --------
        >>> import evmodels as evm, numpy as np, xarray as xr
        >>> values = np.random.default_rng(1).gumbel(30, 5, (60, 8))
        >>> lazy = xr.DataArray(values, dims=["time", "cell"]).chunk(cell=4)
        >>> bool(evm.fit_many(evm.GEV, lazy).compute().converged.all())
        True
        """
        if not self._record.chunks:
            return self
        fitting.check_size(self._spec, self._record["status"].size, 1)
        record = self._computed(self._record, scheduler=scheduler)
        res = GridResults(self._spec, record, self._workers, self._grid)
        status.announce(*res._arrays("status", "reason"))
        return res

    def to_dataset(self) -> xr.Dataset:
        """Return ``params``, ``bse``, ``llf``, ``edf``, ``nobs``, ``status`` and ``reason``.

        Examples
        --------
        >>> import evmodels as evm, numpy as np, xarray as xr
        >>> values = np.random.default_rng(1).gumbel(30, 5, (60, 8))
        >>> res = evm.fit_many(evm.GEV, xr.DataArray(values, dims=["time", "cell"]))
        >>> res.to_dataset()["bse"].shape
        (8, 3)
        """
        names = ("params", "bse", "llf", "edf", "nobs", "status", "reason")
        attrs = {"model": self._spec.model.__name__, "formula": str(self._spec)}
        attrs |= {f"response_{key}": x for key, x in self._grid.attrs.items()}
        return xr.Dataset({name: getattr(self, name) for name in names}, attrs=attrs)

    def single(self, **cell: Any) -> Any:
        """Fit one cell by itself, for its summary, plots and everything else.

        Parameters
        ----------
        **cell
            A coordinate for each dimension, as for ``sel``.

        Examples
        --------
        >>> import evmodels as evm, numpy as np, xarray as xr
        >>> values = np.random.default_rng(1).gumbel(30, 5, (60, 8))
        >>> res = evm.fit_many(evm.GEV, xr.DataArray(values, dims=["time", "cell"]))
        >>> res.single(cell=3).nobs
        60
        """
        cells = self._record["status"]
        if set(cell) != set(cells.dims):
            raise DataError(f"Give one coordinate for each of {listing(cells.dims)}.")
        at = {name: cells.get_index(name).get_indexer([label])[0] for name, label in cell.items()}
        if absent := [f"{name}={cell[name]!r}" for name, i in at.items() if i < 0]:
            raise DataError(f"No cell has {listing(absent)}. Give coordinates exactly as they are.")
        return single_fits.fit_one(self._spec, self._grid.load(at).frame(0))

    def _new_rows(self, newdata: Any, levels: Any = None) -> tuple[Grid, dict[Any, Any], bool]:
        """``newdata`` as a grid, its rows' coordinates, and whether it held only scalars."""
        cells, own = self._record["status"], dict[Any, xr.DataArray]()
        if isinstance(newdata, xr.Dataset):
            used = [k for k in newdata.coords if k in self._spec.examples and k not in cells.dims]
            newdata = {name: newdata[name] for name in (*used, *newdata.data_vars)}
        if isinstance(newdata, Mapping):
            own = {k: x for k, x in newdata.items() if isinstance(x, xr.DataArray)}
            newdata = {k: x for k, x in newdata.items() if k not in own}
        if levels is not None:
            if not set(levels.dims) <= set(cells.dims):
                raise DataError(f"levels may only have the dimensions {listing(cells.dims)}.")
            own[OWN_LEVEL] = levels
        extra = {k: x[k] for x in own.values() for k in x.dims if k not in cells.dims}
        if len(extra) > 1:
            raise DataError(f"newdata may add one dimension to the grid's, not {listing(extra)}.")
        scalars = newdata is None or (
            isinstance(newdata, Mapping) and not any(map(np.ndim, newdata.values()))
        )
        size = next((x.size for x in extra.values()), 1)
        frame = pd.DataFrame(newdata, range(size)) if scalars else as_frame(newdata, "newdata")
        if not len(frame) or (extra and len(frame) != size):
            raise DataError("The variables of newdata must have the same rows, and at least one.")
        names = [*frame.columns, *filter(None, frame.index.names)]
        shared = {k: columns.tidy(columns.get_column(frame, k, "newdata")) for k in names}
        shared = {name: column.reset_index(drop=True) for name, column in shared.items()}
        dim = next(iter(extra), names[0] if len(names) == 1 else "row")
        dim = next(name for name in (dim, "row", "new_row") if name not in cells.dims)
        taken = (*cells.coords, *cells.dims, *grids.RESERVED, *COLUMNS, "status", "reason")
        grids.check_aligned(cells, *own.values())
        grid = Grid.of(own, dim, Panel(np.empty(0), {}, shared, pd.RangeIndex(len(frame))))
        coords = {k: (dim, x.to_numpy()) for k, x in (shared | extra).items() if k not in taken}
        return grid, coords, scalars and not extra

    def _own_rows(self) -> tuple[Grid, dict[Any, Any], bool]:
        """The covariates of the data, in the same form."""
        grid, names = self._grid, self._spec.examples
        like = replace(grid.layout.like, index=pd.RangeIndex(len(grid.layout.like.index)))
        own = {name: x for name, x in grid.variables.items() if name in names}
        times = next(x[grid.dim] for x in grid.variables.values() if grid.dim in x.dims)
        return Grid.of(own, grid.dim, like), {grid.dim: times.to_numpy()}, False

    def _is_for_each(self, levels: Any) -> bool:
        return isinstance(levels, xr.DataArray) and bool(set(levels.dims) & set(self._grid.sizes))

    def _answer(self, question: Question, newdata: Any = None, own: Any = None) -> xr.Dataset:
        spec, axis, in_years = self._spec, question.axis, question.in_years
        fitted = question.call == "predict" and newdata is None and spec.examples
        new, coords, scalar = self._own_rows() if fitted else self._new_rows(newdata, own)
        question.check_columns([*new.variables, *(new.layout.like.shared or {})])
        undated = not is_time_index(self._grid.layout.like.index) and not spec.own_columns
        stated = any(spec.keywords.get(name) is not None for name in ("per_year", "years"))
        if in_years and spec.has_threshold and undated and not stated:
            raise DataError("Return levels need times along dim, or per_year passed to fit_many.")
        data = self._grid if question.needs_data else Grid.of({}, None, self._grid.layout.like)
        fields, rows = fitting.fields(spec), len(new.layout.like.index)
        lazy = bool(self._record.chunks) or data.lazy or new.lazy
        sizes = dict(
            zip(("_row", "response", "_value", "limit"), (rows, *question.shape), strict=True)
        )
        cells = 1 if lazy else self._record["status"].size
        check_limit(
            "The number of answers",
            cells * rows * np.prod(question.shape[:2]),
            questions.MAX_ANSWERS,
        )
        renamed = [
            x.rename({new.dim: "_row"}) if new.dim in x.dims else x for x in new.variables.values()
        ]
        record = self._record
        if lazy and not record.chunks:  # Dask cannot choose chunks for objects by itself
            given = (*data.variables.values(), *new.variables.values())
            chunks = next(x.chunksizes for x in given if x.chunks is not None)
            record = record.chunk({name: chunks.get(name, -1) for name in record["status"].dims})
        values, notes, reasons = xr.apply_ufunc(
            _AnswerChunk(question, data.layout, new.layout, Workers() if lazy else self._workers),
            *(record[name] for name in fields),
            *data.variables.values(),
            *(x.reset_coords(drop=True) for x in renamed),
            input_core_dims=[list(axes) for _, axes in fields.values()]
            + data.core
            + [["_row"] * len(axes) for axes in new.core],
            output_core_dims=[list(sizes), ["_row"], ["_row"]],
            dask="parallelized",
            output_dtypes=[float, object, object],
            dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
            keep_attrs=False,
        )
        if not lazy:
            questions.announce(values.to_numpy(), notes.to_numpy())
        found = {name: values.isel(limit=j) for j, name in enumerate(question.columns)}
        out = xr.Dataset(found | {"status": self.status, "reason": reasons})
        out = out.drop_vars("_row", errors="ignore")
        several = question.shape[0] > 1
        out = out.assign_coords(response=spec.responses) if several else out.isel(response=0)
        if axis in out.dims or (axis in out.coords and axis == "level"):
            axis = "passed_level"  # the grid has levels of its own, such as those of pressure
        if not axis or (own is not None and axis != "quantity"):
            out = out.isel(_value=0).assign_coords(
                {} if own is None else {axis: own.reset_coords(drop=True)}
            )
        elif question.values.ndim > 1:
            out = out.rename_dims(_value="point").assign_coords(
                {axis: (("response", "point"), question.labels)}
            )
        else:
            out = out.rename_dims(_value=axis).assign_coords({axis: question.values})
        out = out.rename_dims(_row=new.dim).assign_coords(coords)
        units = self._grid.attrs.get("units") if axis == "period" else None
        title = question.call.replace("_", " ")
        for name in question.columns if question.call != "predict" else ():
            out[name].attrs["long_name"] = f"{title} of {self._grid.title}: {name}"
            if unit := "years" if question.call == "return_period" else units:
                out[name].attrs["units"] = unit
        if "units" in self._grid.attrs:
            out.attrs["response_units"] = self._grid.attrs["units"]
            for name in {"loc", "scale", "level", "passed_level"} & {*question.columns, axis}:
                out[name].attrs["units"] = self._grid.attrs["units"]
        if axis == "period":
            out[axis].attrs["units"] = "years"
        return self._grid.described(out.isel({new.dim: 0}) if scalar else out)


def _moment_errors(spec: Specification, name: str, coef: Array, nobs: Array, steps: Array) -> Array:
    record = {
        "coef": coef.reshape(nobs.size, -1),
        "nobs": nobs.ravel(),
        "resolution": steps.ravel(),
    }
    return with_errors(spec, record)[name].reshape(coef.shape)


@dataclass(frozen=True)
class _AnswerChunk:
    __name__ = "fit_many_answers"  # of the tasks, on Dask's dashboard

    question: Question
    data: Layout
    new: Layout
    workers: Workers

    def __call__(self, *arrays: Array) -> tuple[Array, ...]:
        fields = fitting.fields(self.question.spec)
        fits = dict(zip(fields, map(np.asarray, arrays), strict=False))
        cells, rest, split = fits["status"].shape, arrays[len(fields) :], len(self.data.along)
        count = int(np.prod(cells))
        record = {name: x.reshape(count, *x.shape[len(cells) :]) for name, x in fits.items()}
        panel = self.data.panel(cells, rest[:split]) if split else None
        new = self.new.panel(cells, rest[split:])
        found = questions.find(self.question, panel, record, new, self.workers)
        found["reason"] = questions.join_reasons(record["reason"][new.owner], found["note"])
        return grids.unflatten(found, (*cells, len(self.new.like.index)))
