"""The cells of an xarray object as series. Dask-backed input stays lazy, a task for each chunk."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..errors import DataError, listing, suggest
from ..formula import parsing
from ..formula.containers import series_in_chunks, time_dims, without_bounds
from ..series import origin
from . import fitting, single_fits
from .panel import Panel, Record, Workers
from .reading import join_covariates, read_columns
from .specification import Specification

#: The names of the dimensions that results add.
RESERVED = ("param", "param_root", "period", "response", "limit")


@dataclass(frozen=True)
class Layout:
    """How a chunk's arrays become a panel: their names, which run along it, and what is shared."""

    along: dict[Any, bool]
    like: Panel

    def cells(self, arrays: Any) -> list[tuple[int, ...]]:
        return [
            x.shape[: x.ndim - runs] for x, runs in zip(arrays, self.along.values(), strict=True)
        ]

    def panel(self, cells: tuple[int, ...], arrays: Any) -> Panel:
        own = {}
        for (name, runs), x in zip(self.along.items(), arrays, strict=True):
            x = np.asarray(x) if runs else np.asarray(x)[..., None]
            own[name] = np.broadcast_to(x, (*cells, x.shape[-1])).reshape(-1, x.shape[-1])
        return Panel.of_matrices(int(np.prod(cells)), own, self.like)


@dataclass(frozen=True)
class Grid:
    """The variables that differ between cells, and the dimension along which series run."""

    variables: dict[Any, xr.DataArray]
    dim: Any
    layout: Layout
    #: The response's name, and its ``units`` and ``long_name`` if it has them.
    title: str = ""
    attrs: dict[str, Any] = field(default_factory=dict)

    def described(self, found: Any) -> Any:
        """Give the coordinates of some results the attributes that they have in the data."""
        own = {k: c for x in self.variables.values() for k, c in x.coords.items()}
        found = found.copy(deep=False)
        for name in own.keys() & set(found.coords):
            if self.dim not in own[name].dims:
                found[name].attrs = dict(own[name].attrs)
        return found

    @classmethod
    def of(cls, variables: dict[Any, xr.DataArray], dim: Any, like: Panel) -> Grid:
        along = {name: dim in x.dims for name, x in variables.items()}
        return cls({k: _whole(x, dim) for k, x in variables.items()}, dim, Layout(along, like))

    @property
    def core(self) -> list[list[Any]]:
        return [[self.dim] * runs for runs in self.layout.along.values()]

    @property
    def lazy(self) -> bool:
        return any(x.chunks is not None for x in self.variables.values())

    @property
    def sizes(self) -> dict[Any, int]:
        """The dimensions of the cells."""
        return {k: n for x in self.variables.values() for k, n in x.sizes.items() if k != self.dim}

    def load(self, selection: Mapping[Any, Any]) -> Panel:
        """Read some cells, given by position."""
        chosen = (x.isel(selection, missing_dims="ignore") for x in self.variables.values())
        arrays = [x.transpose(..., self.dim) for x in xr.broadcast(*chosen)]
        layout = replace(self.layout, along=dict.fromkeys(self.variables, True))
        return layout.panel(arrays[0].shape[:-1], [x.to_numpy() for x in arrays])


def _whole(x: xr.DataArray, dim: Any) -> xr.DataArray:
    """Put each series in one chunk; copy what is in memory, as results outlive the user's array."""
    return x.copy() if x.chunks is None else series_in_chunks(x, dim)


def check_aligned(*arrays: xr.DataArray) -> None:
    """Refuse variables that are not on the same grid."""
    try:
        xr.align(*arrays, join="exact", copy=False)
    except ValueError as error:
        raise DataError(
            f"The variables are not on the same grid ({error}). Bring them onto one, with "
            "reindex_like or interp_like."
        ) from None


def read(spec: Specification, data: Any, dim: Any, covariates: Any, scope: Any) -> Grid:
    """Find the variables that the specification names, without computing any that is lazy."""
    data = without_bounds(data) if isinstance(data, xr.Dataset) else data
    dims = list(data.dims)
    if dim is None and "time" not in dims:
        raise DataError(f"Name the dimension along which the series run in dim=: {listing(dims)}.")
    along = list(dim) if isinstance(dim, list | tuple) and dim else ["time" if dim is None else dim]
    for name in along:
        if name not in dims:
            raise DataError(f"The data have no dimension {name!r}. {suggest(name, dims)}")
    dim = next((name for name in along if name in time_dims(data)), along[0])
    members = [name for name in dict.fromkeys(along) if name != dim]
    if clash := [name for name in RESERVED if name in dims or name in data.coords]:
        raise DataError(f"The results use the name {clash[0]!r}. Rename it in the data.")
    pool = {str(name): x for name, x in data.coords.items()}
    if isinstance(covariates, xr.DataArray):
        covariates = {covariates.name: covariates}
    plain = covariates
    if isinstance(covariates, Mapping):
        pool |= {str(k): x for k, x in covariates.items() if isinstance(x, xr.DataArray)}
        plain = {k: x for k, x in covariates.items() if not isinstance(x, xr.DataArray)} or None
    if isinstance(data, xr.DataArray):
        name = "value" if data.name is None else str(data.name)
        spec.name_responses([name])
        alias = [n for n in spec.response_variables if n not in parsing.PROVIDED]
        # Whatever the one formula calls its response, it can only be this array.
        name = alias[0] if len(alias) == 1 == len(spec.lefts) else name
        if name in spec.variables:
            raise DataError(f"{name!r} stands on both sides of the formula. Rename the response.")
        pool[name] = data
    else:
        pool |= {str(name): x for name, x in data.data_vars.items()}
        others = [*spec.variables, *spec.named_columns]
        spec.name_responses([k for k, x in data.items() if dim in x.dims and k not in others])
    for keyword in spec.varying_keywords:
        given = spec.keywords[keyword]
        if not isinstance(given, xr.DataArray) or (keyword != "threshold" and dim in given.dims):
            raise DataError(
                f"For a grid, {keyword} must be a number or a DataArray over the cells."
            )
        pool[spec.column_for(keyword, pool)] = given.reset_coords(drop=True)

    wanted = [*spec.response_variables, *spec.variables, *spec.named_columns, origin.BLOCK_START]
    used = {name: pool[name] for name in (*wanted, *spec.own_columns.values()) if name in pool}
    check_aligned(*used.values(), *([data[dim]] if dim in data.coords else []))
    own = {k: x for k, x in used.items() if x.dims != (dim,) or k in spec.response_variables}
    index = data.get_index(dim)
    table = pd.DataFrame({k: x.to_numpy() for k, x in used.items() if k not in own}, index)
    if plain is not None:
        keys = {k: x.to_numpy() for k, x in data.coords.items() if x.dims == (dim,) and k != dim}
        table = join_covariates(spec, table, plain, pd.DataFrame(keys, index), dim in data.coords)
    if members:
        sizes = {name: data.sizes[name] for name in members}
        table = table.iloc[np.arange(len(table)).repeat(int(np.prod(list(sizes.values()))))]
        index = table.index
        own = {k: _pooled(x, {dim: data.sizes[dim]} | sizes) for k, x in own.items()}
        for name in [
            k for k, x in own.items() if x.dims == (dim,) and k not in spec.response_variables
        ]:
            table = table.assign(**{name: own.pop(name).to_numpy()})
    if absent := [
        n for n in spec.response_variables if n not in {*used, *scope, *parsing.PROVIDED}
    ]:
        raise DataError(f"There is no variable {absent[0]!r}. {suggest(absent[0], pool)}")
    if not any(dim in x.dims for name, x in own.items() if name in spec.response_variables):
        raise DataError(f"The response must be a variable with the dimension {dim!r}.")
    # Columns that the table only names, so that a misspelt one is answered from all the variables.
    offered = table.assign(**{name: np.nan for name in pool if name not in used})
    shared = read_columns(spec, offered, scope, own)
    if origin.BLOCK_START in table:
        shared[origin.BLOCK_START] = table[origin.BLOCK_START].reset_index(drop=True)
    examples = {name: shared[name] for name in spec.variables if name in shared}
    for name, x in own.items():
        if x.dtype.kind not in "fiu" or (name in spec.variables and spec.is_label(name)):
            raise DataError(
                f"{name!r} differs between cells, so it must hold numbers, not categories or times."
            )
        if name in spec.variables:
            own[name], examples[name] = x.astype(float), pd.Series([1.0])
    spec.learn(examples, {})
    about = getattr(own.get(parsing.column_of(spec.lefts[0])), "attrs", {})  # type: ignore[arg-type]
    attrs = {k: about[k] for k in ("units", "long_name") if k in about and len(spec.responses) == 1}
    grid = Grid.of(own, dim, Panel(np.empty(0), {}, shared, index))
    return replace(grid, title=attrs.get("long_name", ", ".join(spec.responses)), attrs=attrs)


def _pooled(x: xr.DataArray, sizes: dict[Any, int]) -> xr.DataArray:
    """Put the members of an ensemble one after another, at each time of the first dimension."""
    if sizes.keys().isdisjoint(x.dims):
        return x
    dim = next(iter(sizes))
    values = x.variable.set_dims(dict(x.sizes) | sizes).stack({"_pooled": list(sizes)})
    coords = {k: c.variable for k, c in x.coords.items() if sizes.keys().isdisjoint(c.dims)}
    return xr.DataArray(values, coords, name=x.name, attrs=x.attrs).rename(_pooled=dim)


def fit(spec: Specification, grid: Grid, workers: Workers) -> xr.Dataset:
    """Return the record of the fits as a Dataset, which is lazy if the grid is."""
    fields = fitting.fields(spec)
    if spec.names is None and grid.lazy:
        like = grid.layout.like
        spread = pd.Series(
            np.linspace(1, 2, len(like.index))
        )  # stands for a covariate of each cell
        typical = {name: (like.shared or {}).get(name, spread) for name in spec.examples}
        spec.names = (spec.univariate and spec.foresee_names(typical)) or _pilot_names(spec, grid)
    arrays = xr.apply_ufunc(
        _FitChunk(spec, grid.layout, workers),
        *grid.variables.values(),
        input_core_dims=grid.core,
        output_core_dims=[list(axes) for _, axes in fields.values()],
        dask="parallelized",
        output_dtypes=[kind for kind, _ in fields.values()],
        dask_gufunc_kwargs={
            "output_sizes": {axis: len(spec.names or "") for _, x in fields.values() for axis in x},
            "allow_rechunk": True,
        },
        keep_attrs=False,
    )
    return xr.Dataset(dict(zip(fields, arrays, strict=True)), coords={"param": spec.names})


@dataclass(frozen=True)
class _FitChunk:
    __name__ = "fit_many"  # of the tasks, on Dask's dashboard

    spec: Specification
    layout: Layout
    workers: Workers

    def __call__(self, *arrays: Array) -> tuple[Array, ...]:
        cells = np.broadcast_shapes(*self.layout.cells(arrays))
        record = fitting.fit(self.spec, self.layout.panel(cells, arrays), self.workers)
        return unflatten({name: record[name] for name in fitting.fields(self.spec)}, cells)


def unflatten(record: Record, cells: tuple[int, ...]) -> tuple[Array, ...]:
    """Give the first axis of each array the shape of the cells."""
    return tuple(values.reshape((*cells, *values.shape[1:])) for values in record.values())


def _pilot_names(spec: Specification, grid: Grid) -> list[str]:
    """Fit cells until one converges: only the model itself knows what it will report."""
    sizes = grid.sizes
    first = next(x for x in grid.variables.values() if x.chunks is not None)
    edges = [np.cumsum([0, *first.chunksizes.get(name, [n])]) for name, n in sizes.items()]
    reason = ""
    for chunk in np.ndindex(*(len(edge) - 1 for edge in edges)):
        cuts = (slice(edge[i], edge[i + 1]) for edge, i in zip(edges, chunk, strict=True))
        panel = grid.load(dict(zip(sizes, cuts, strict=True)))
        for i in range(len(panel)):
            record = single_fits.fit(spec, panel.part(slice(i, i + 1)))
            if record["results"][0] is not None:
                spec.learn_names(record["results"])
                return spec.names or []
            reason = record["reason"][0]
    raise DataError(f"No series can be fitted. {reason}")
