"""Labels and codes in the tables of ``fit_many``."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evmodels as evm
from evmodels.formula.screening import screen
from evmodels.inference.batch.ragged import Ragged
from evmodels.many.data_checks import _worth_screening

WIDE = pd.DataFrame(np.random.default_rng(1).gumbel(950, 180, (40, 2)).round(), columns=["A", "B"])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("year", np.arange(1971, 2011)),
        ("Water Year", np.random.default_rng(0).permutation(np.arange(1931, 2011, 2))),
        ("Unnamed: 0", np.arange(40)),
        ("index", np.arange(40)[::-1]),
        ("Jahr", np.r_[1960:1980, 1990:2010].astype(float)),
    ],
)
def test_row_labels_are_no_series(name, values):
    res = evm.fit_many(evm.GEV, WIDE.assign(**{name: values}))
    pd.testing.assert_frame_equal(res.params, evm.fit_many(evm.GEV, WIDE).params)
    assert f"labels of the rows: {name!r}" in res.summary().as_text()


def test_alike_labels_of_series_and_groups():
    long = WIDE.melt(var_name="site").assign(year=np.tile([f"w{j}" for j in range(40)], 2))
    long.loc[:19, "site"], long.loc[0, "year"] = "a ", "W0"
    with pytest.warns(evm.DataWarning, match="'A' and 'a '"):
        res = evm.fit_many(evm.GEV, long, "value ~ 1", by="site")
    assert "only in spaces or case" in " ".join(res.summary().as_text().split())
    with pytest.warns(evm.DataWarning, match="'W0' and 'w0'"):
        evm.GEV.from_formula("value ~ 1", long).fit(groups="year")
    with pytest.warns(evm.DataWarning, match="'A' and 'a '"):
        evm.ACER(long["value"], realizations=long["site"])


@given(
    st.integers(0, 10**6), st.sampled_from([8888, -999.25, -1, 0, 77.7, 1e7]), st.integers(2, 20)
)
def test_the_batch_screens_whatever_a_single_fit_would_name(seed, code, repeats):
    values = np.random.default_rng(seed).gumbel(20, 4, 60).round(seed % 2)
    values[:repeats] = code
    named = screen(values, "y", None)
    assert named or -900 < code < 8000
    assert _worth_screening(Ragged(np.array([60])), values, True).item() or not named


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.3])
@pytest.mark.parametrize("step", [0.1, 1.0, 4.0])
def test_rounded_records_hold_no_codes(shape, step):
    samples = stats.genextreme.rvs(-shape, 20, 4, (300, 50), random_state=0)
    named = [screen(np.round(x / step) * step, "y", None, outliers=False) for x in samples]
    assert sum(map(bool, named)) <= 3
