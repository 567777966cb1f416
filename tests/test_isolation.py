"""A fit neither follows the caller's later changes nor alters the process."""

import functools
import importlib
import pickle
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import dask
import joblib
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import evmodels as evm

SEA = evm.datasets.load("fremantle")
BASE = 1950


def shifted(x):
    return (x - BASE) / 100


class Settings:
    base = 1950

    def __call__(self, x):
        return (x - self.base) / 100 + shifted(x)


def level(res):
    return res.return_level(100, {"year": [1980]}, method="delta")["estimate"].item()


@pytest.mark.parametrize(
    "term",
    [
        "shifted(year)",
        "closure(year)",
        "vectorised(year)",
        "partial(year)",
        "instance(year)",
        "method(year)",
        "I(year - Settings.base)",
        "I(year - table['base'])",
        "I(year - array[0])",
        "I(year - gauge.BASE)",
        "gauge.shifted(year)",
    ],
)
def test_later_changes_reach_no_fit(term, monkeypatch, tmp_path):
    (tmp_path / "gauge.py").write_text("BASE = 1950\ndef shifted(x):\n    return x - BASE\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "gauge", raising=False)
    gauge, base, table, array = importlib.import_module("gauge"), 1950, {"base": 1950}, np.r_[1950]

    def closure(x):
        return x - base

    vectorised, instance = np.vectorize(shifted), Settings()  # noqa: F841
    partial, method = functools.partial(lambda t, x: x - t["base"], table), instance.__call__  # noqa: F841
    right = level(evm.GEV.from_formula("sealevel ~ year", SEA).fit())
    model = evm.GEV.from_formula(f"sealevel ~ {term}", SEA)
    res, cells = model.fit(), SEA.set_index("year")["sealevel"].to_xarray().expand_dims(cell=2)
    fixed = {"shape": res.params["shape"]}
    lazy = evm.fit_many(evm.GEV, cells.chunk(cell=1), term, dim="year", fixed=fixed)
    base = table["base"] = array[0] = gauge.BASE = fixed["shape"] = 0
    monkeypatch.setitem(globals(), "BASE", 0)
    monkeypatch.setattr(Settings, "base", 0)
    found = [level(res), level(model.fit()), level(pickle.loads(pickle.dumps(res)))]
    assert_allclose(found, right, rtol=1e-7)
    assert_allclose(lazy.params.compute()[0], res.params, rtol=1e-5)


def test_lazy_grids_keep_their_own_functions():
    values = np.random.default_rng(0).gumbel(30, 5, (50, 4))
    grid = xr.DataArray(values, {"year": np.arange(1950, 2000), "lat": range(4)})
    found = []
    for data in (grid, grid.chunk(lat=2)):
        for power in (1, 3):
            bent = lambda year: ((year - 1950) / 50) ** power  # noqa: B023, E731, F841
            found.append(evm.fit_many(evm.GEV, data, "bent(year)", dim="year").llf.sum())
    found = np.reshape(dask.compute(*found), (2, 2))
    assert_allclose(*found)
    assert abs(np.diff(found[0])) > 0.01


@pytest.mark.parametrize("used", [False, True])
def test_what_cannot_be_copied_is_checked(tmp_path, used):
    (path := tmp_path / "base").write_text("1950")

    def from_file(x):
        return x - float(path.read_text())

    res = evm.GEV.from_formula("sealevel ~ from_file(year)", SEA).fit()
    stored = pickle.dumps(res)
    if used:
        level(res)
    path.write_text("1900")
    for action in (lambda: level(res), lambda: pickle.loads(stored)):
        with pytest.raises(evm.DataError, match="something that it reads has changed"):
            action()


def test_threads_keep_their_warnings_and_the_filters():
    suspect, stop = np.r_[SEA["sealevel"], -999], threading.Event()
    res = evm.GEV.from_formula("sealevel ~ s(year, k=4)", SEA).fit()

    def other():
        while not stop.wait(0.002):
            evm.GEV(suspect)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (thread := threading.Thread(target=other)).start()
        values = np.random.default_rng(0).gumbel(size=(50, 12))
        many = evm.fit_many(evm.GEV, values, shape_penalty=True)
        with joblib.parallel_config(backend="threading"):
            res.bootstrap(8, rng=0, n_jobs=2)
        stop.set()
        thread.join()
        assert (many.status == "ok").all() and caught
        caught.clear()
        evm.GEV(suspect)
        assert len(caught) == 1


def test_the_source_never_sets_a_filter():
    for file in Path(evm.__file__).parent.rglob("*.py"):
        code = [x for x in file.read_text().split("\n") if not x.strip().startswith((">>>", "..."))]
        assert not any(
            x in "".join(code) for x in ("catch_warnings", "simplefilter", "filterwarnings")
        )


@pytest.mark.parametrize(
    ("options", "first", "stops", "shown"),
    [
        (["-W", "error"], "import statsmodels.tools.sm_exceptions", True, 1),
        (["-W", "ignore"], "", False, 0),
        ([], "import warnings; warnings.simplefilter('error')", True, 1),
        ([], "", False, 2),
    ],
)
def test_the_users_filters_come_first(options, first, stops, shown):
    code = (
        "import evmodels as evm\nfor _ in 1, 2: evm.GEV([1, 2, 3, 4, 4.01, 4.02, 4.03, 4.04]).fit()"
    )
    command = [sys.executable, *options, "-c", f"{first}\n{code}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode != 0, done.stderr.count("shape ran to its bound")) == (stops, shown)
