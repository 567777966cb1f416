"""The files that users stored with a released version open whole, and give the same fits."""

import pandas as pd
import xarray as xr
from numpy.testing import assert_allclose

import evmodels as evm

from . import v0_1_0
from .comparing import check

FIRST = v0_1_0.RELEASE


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
