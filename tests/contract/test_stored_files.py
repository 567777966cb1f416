"""The files that users stored with a released version open whole, and give the same fits."""

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import evmodels as evm

from . import v0_1_0, v0_3_1
from .comparing import check
from .released import plain, quietly

FIRST, SECOND = v0_1_0.RELEASE, v0_3_1.RELEASE


def test_stored_peaks_open_whole_and_give_the_same_levels():
    stored, fresh = pd.read_parquet(FIRST.folder / "peaks.parquet"), v0_1_0.tables()["peaks"]
    pd.testing.assert_frame_equal(stored, fresh[stored.columns], False, False)
    assert stored.attrs == {key: fresh.attrs[key] for key in stored.attrs}
    levels = evm.GPD(stored).fit().return_level([20, 100])
    frozen = FIRST.stored("answers")["gpd_peaks: res.return_level([20, 100], new, **seed)"]
    assert_allclose(levels, pd.DataFrame(frozen)[levels.columns], rtol=1e-5)


def test_stored_monthly_maxima_still_count_twelve_a_year():
    stored, fresh = pd.read_csv(FIRST.folder / "blocks.csv"), v0_1_0.tables()["blocks"]
    fits = [evm.GEV.from_formula("DUB ~ 1", table).fit() for table in (stored, fresh)]
    assert [(res.nobs, res.model.per_year) for res in fits] == [(216, 12)] * 2
    assert_allclose(fits[0].return_level(100), fits[1].return_level(100))


def test_a_stored_grid_of_fits_is_what_fit_many_still_gives():
    fresh = v0_1_0.tables()["grid"]
    with xr.open_dataset(FIRST.folder / "grid.nc", engine="scipy") as stored:
        assert stored.attrs.items() <= fresh.attrs.items()
        for name, values in stored.items():
            assert values.dims == fresh[name].dims
            check(fresh[name].to_numpy().ravel().tolist(), values.to_numpy().ravel().tolist())


def check_attrs(fresh, stored):
    """Entries may be added, at any depth."""
    for key, entry in stored.items():
        if isinstance(entry, dict):
            check_attrs(fresh[key], entry)
        elif entry is None or isinstance(entry, str):
            assert fresh[key] == entry, key
        else:
            check({key: plain(fresh[key])}, {key: plain(entry)})


@pytest.mark.parametrize("name", v0_3_1.TABLES)
def test_a_stored_table_opens_whole(name):
    stored, fresh = SECOND.opened(name), quietly(SECOND.files[name])
    pd.testing.assert_frame_equal(stored, fresh[stored.columns], False, False, check_freq=False)
    assert stored.attrs["extremes"] == name.partition("_")[0]
    check_attrs(fresh.attrs, stored.attrs)


@pytest.mark.parametrize("name", v0_3_1.GRIDS)
def test_a_stored_grid_opens_whole(name):
    stored, fresh = SECOND.opened(name), quietly(SECOND.files[name])
    assert type(stored) is type(fresh)
    assert stored.attrs
    check_attrs(fresh.attrs, stored.attrs)
    if isinstance(stored, xr.DataArray):
        stored, fresh = stored.to_dataset(), fresh.to_dataset()
    assert set(stored.coords) <= set(fresh.coords)
    for key, values in stored.variables.items():
        assert values.dims == fresh[key].dims
        check_attrs(fresh[key].attrs, values.attrs)
        if values.dtype.kind in "fiu":
            check({key: plain(fresh[key].values)}, {key: plain(values.values)})
        else:
            assert (fresh[key].values == values.values).all(), key


@pytest.mark.parametrize("name", v0_3_1.READERS)
def test_stored_and_fresh_extremes_give_the_same_fit(name):
    """The answers of ``stored_<name>`` are frozen with all the others."""
    fresh = quietly(v0_3_1.READERS[name], quietly(SECOND.files[name]))
    for call in SECOND.calls[f"stored_{name}"]:
        found = plain(quietly(eval, call, {"res": fresh}))
        check(found, SECOND.answer(f"stored_{name}: {call}"))
