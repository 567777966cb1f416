"""The block extremes of every cell of an xarray object. Dask-backed input stays lazy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._typing import Array
from ..errors import DataError, DataWarning, held_warnings, listing, suggest, warn
from ..formula.containers import series_in_chunks, time_dims, without_bounds
from ..formula.keywords import sign_of
from .block_calendar import Blocks
from .record import check_free

#: Attributes that describe how the record was stored or sampled, and not its extremes.
_STALE = ("cell_methods", "actual_range", "frequency")


def grid_extremes(data: Any, dim: Any, extreme: str, *rules: Any) -> Any:
    """Return :func:`block_extremes` of a DataArray or a Dataset, as the same."""
    dim = _time_dim(data, dim)
    single = isinstance(data, xr.DataArray)
    arrays = {data.name or "value": data} if single else dict(without_bounds(data).data_vars)
    arrays = {name: x for name, x in arrays.items() if dim in x.dims and x.dtype.kind in "fiu"}
    if not arrays:
        raise DataError(f"No variable holds numbers along {dim!r}.")
    blocks = Blocks(data.get_index(dim), *rules)
    check_free([*arrays, dim], list(blocks.labels))
    names = listing(arrays)
    most = blocks.coverage(np.ones(len(blocks.member), dtype=bool), names)
    blocks.report(names, most, np.zeros(len(most)))
    found, kept = {}, [k for k, x in data.coords.items() if dim not in x.dims]
    for name, x in arrays.items():
        x = x.drop_vars([k for k, values in x.coords.items() if dim in values.dims])
        values, coverage = (
            out.transpose(*x.dims)
            for out in xr.apply_ufunc(
                _Chunk(sign_of(extreme), str(name)),
                series_in_chunks(x, dim),
                _shared(blocks, x.chunks is not None),
                input_core_dims=[[dim], []],
                output_core_dims=[[dim], [dim]],
                exclude_dims={dim},
                dask="parallelized",
                output_dtypes=[float, float],
                dask_gufunc_kwargs={"output_sizes": {dim: len(most)}},
                keep_attrs=False,
            )
        )
        values = values.assign_coords({"coverage" if single else f"{name}_coverage": coverage})
        attrs = {k: v for k, v in x.attrs.items() if k not in _STALE}
        if "units" in attrs and blocks.window and blocks.window.statistic == "sum":
            attrs["comment"] = "A sum over steps. If the units are a rate, multiply by the step."
        found[name] = values.assign_attrs(attrs | blocks.describe(extreme))
    out = next(iter(found.values())) if single else xr.Dataset(found)
    labels = {name: (dim, np.asarray(x)) for name, x in blocks.labels.items()}
    labels |= {k: data[k].variable for k in out.coords if k in kept}  # with their attributes
    out = out.assign_coords({dim: blocks.starts} | labels).isel({dim: blocks.suffices(most)})
    for name, x in found.items():
        if x.chunks is None:
            _report_cells(name, x["coverage" if single else f"{name}_coverage"], dim, blocks, most)
    return out if single else out.assign_attrs(data.attrs | blocks.describe(extreme))


def _shared(blocks: Blocks, lazy: bool) -> Any:
    """The blocks as an array of one element, so that a worker holds one copy for all its tasks."""
    cell = xr.Variable((), np.array(blocks, dtype=object))
    if not lazy:
        return cell
    import dask.array

    return cell.copy(data=dask.array.from_array(cell.data, chunks=(), name=False))


def _time_dim(data: Any, dim: Any) -> Any:
    timed = time_dims(data)
    if dim is not None and dim not in data.dims:
        raise DataError(f"The data have no dimension {dim!r}. {suggest(dim, data.dims)}")
    if dim is None and len(timed) > 1:
        raise DataError(f"Name the dimension of the times in dim=: {listing(timed)}.")
    if not timed or dim not in (None, *timed):
        raise DataError(
            f"No coordinate of {listing(data.dims if dim is None else [dim])} holds times. Open "
            "the file with decode_times=True, or give it times with assign_coords."
        )
    return timed[0] if dim is None else dim


def _report_cells(name: Any, coverage: Any, dim: Any, blocks: Blocks, most: Array) -> None:
    """Warn of the blocks that single cells lose to their own gaps."""
    shares = coverage.transpose(..., dim).to_numpy()[..., blocks.suffices(most)]
    if (lost := (shares > 0) & ~blocks.suffices(shares)).any():
        warn(
            f"In {lost.any(axis=-1).sum()} cells of {name!r}, {lost.sum()} blocks in all are "
            "poorly covered, and are NaN. Lower min_coverage to keep them.",
            DataWarning,
        )


@dataclass(frozen=True)
class _Chunk:
    __name__ = "block_extremes"  # of the tasks, on Dask's dashboard

    sign: float
    name: str

    def __call__(self, chunk: Array, shared: Array) -> tuple[Array, Array]:
        blocks: Blocks = np.asarray(shared).item()
        count = len(blocks.starts)
        values = chunk.reshape(-1, chunk.shape[-1])
        if np.any(np.diff(order := blocks.clock.order) < 0):
            values = values[:, order]
        if np.isinf(values).any():
            raise DataError(f"{self.name!r} has infinite values. Set them to NaN.")
        values = blocks.running(values)
        # Cells that lack the same rows, as under a mask, have the same coverage.
        coverage, known = np.zeros((len(values), count)), {}
        with held_warnings():
            for i, row in enumerate(values):
                if (key := np.packbits(present := row == row).tobytes()) not in known:
                    known[key] = blocks.coverage(present, self.name) if present.any() else 0.0
                coverage[i] = known[key]
        firsts = np.flatnonzero(np.diff(blocks.member, prepend=-2))
        runs = (np.fmax if self.sign > 0 else np.fmin).reduceat(values, firsts, axis=1)
        found, inside = np.full(coverage.shape, np.nan), blocks.member[firsts] >= 0
        found[:, blocks.member[firsts][inside]] = runs[:, inside]
        found[~blocks.suffices(coverage)] = np.nan
        shape = (*chunk.shape[:-1], count)
        return found.reshape(shape), coverage.reshape(shape)
