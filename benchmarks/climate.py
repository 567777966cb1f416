"""Attribution and smooths in space against reference values, and the speed of both and of batches.

python benchmarks/climate.py speed            needs Rscript with mgcv
python benchmarks/climate.py park FILE        Central Park: year, rx1day, txx, tnn, gmst
python benchmarks/climate.py colorado MAXIMA EVGAM
python benchmarks/climate.py file             a daily file on a Dask cluster; needs netCDF4
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from _cluster import WORKERS, capped_cluster, run
from scipy import stats

import evmodels as evm

MGCV = """suppressMessages(library(mgcv)); d <- read.csv(file("stdin"))
family <- gevlss(list("identity", "identity", "identity"))
cat(min(replicate(3, system.time(gam(list(y ~ {}, ~1, ~1), family = family, data = d))[1])))"""
MEGABYTES = 500


def best(work, *args, **keywords):
    times = []
    for _ in range(3):
        start = time.process_time()
        work(*args, **keywords)
        times.append(time.process_time() - start)
    return min(times)


def speed():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((60, 2)).repeat(30, axis=0), columns=["x", "z"])
    table["y"] = stats.genextreme.rvs(-0.1, np.sin(5 * table.x) * table.z * 3, random_state=rng)
    for ours, theirs in (("s(x, z)", "s(x, z, k = 30)"), ("s(x, z, tensor=True)", "t2(x, z)")):
        command = ["Rscript", "-e", MGCV.format(theirs).replace("\n", "; ")]
        peer = subprocess.run(
            command, input=table.to_csv(), capture_output=True, text=True, check=True
        )
        own = best(lambda right: evm.GEV.from_formula(f"y ~ {right}", table).fit(), ours)
        print(f"{ours}: gevlss takes {float(peer.stdout) / own:.1f} times as long")
    values = stats.genextreme.rvs(-0.1, 50, 12, (60, 10_000), random_state=rng)
    plain = best(evm.fit_many, evm.GEV, values, progress=False)
    given = {"g": np.linspace(0, 1, 60), "decade": np.arange(60) // 3}
    for keywords in (
        {"method": "lmoments"},
        {"shape_penalty": True},
        {"scaling": "g", "covariates": given},
        {"groups": "decade", "covariates": given},
        {"formula": "center(g)", "covariates": given},
    ):
        ratio = best(evm.fit_many, evm.GEV, values, progress=False, **keywords) / plain
        print(f"fit_many with {next(iter(keywords))}: {ratio:.2f} of the plain fit's time")


def park(path):
    table = pd.read_csv(path).set_index("year")
    table["gmst"] -= table["gmst"][2021]
    for model, event, truth in (
        (evm.GEV.from_formula("rx1day ~ 1", table, scaling="gmst"), 181.1, [2.1313, 0.785, 7.401]),
        (evm.GEV.from_formula("txx ~ gmst", table), 40, [1.0533, 0.229, 3.805]),
        (evm.GEVM.from_formula("tnn ~ gmst", table), -18.2, [0.2072, 0.061, 0.505]),
    ):
        found = (res := model.fit()).attribution(event, {"gmst": 0}, {"gmst": -1.2})
        print(res.params.round(5).to_dict(), f"llf {res.llf:.4f}", found.round(4), sep="\n")
        np.testing.assert_allclose(found.iloc[0], truth, atol=6e-4)


def colorado(maxima, evgam):
    formula, stations = "prcp ~ s(lon, lat, k=30) + s(elev)", pd.read_csv(evgam)
    res = evm.GEV.from_formula(formula, pd.read_csv(maxima), scale="s(lon, lat, k=20)").fit()
    levels = res.return_level(100, stations, method="delta")["estimate"]
    miss = abs(levels - stations["rl100"]) / stations["se_rl100"]
    print(
        f"llf {res.llf:.2f}, edf {res.edf:.1f}; {(miss < 1).sum()} of {len(miss)} stations within"
    )
    print(f"one standard error, and the furthest at {miss.max():.3f}")


def attributed(rain):
    maxima = evm.block_extremes(rain)
    maxima = maxima.assign_coords(gmst=(maxima["year"] - 1971) / 40)
    res = evm.fit_many(evm.GEV, maxima, scaling="gmst", shape_penalty=True, progress=False)
    return res.attribution(None, {"gmst": 1.2}, {"gmst": 0}, period=10)


def file():
    days = xr.date_range("1971", periods=50 * 360, calendar="360_day", use_cftime=True)
    shape = 150, 120, len(days)
    values = da.random.default_rng(0).standard_exponential(shape, chunks=(3, -1, -1)).astype("f4")
    rain = xr.DataArray(values, {"time": days}, ["lat", "lon", "time"], "pr", {"units": "mm"})
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "daily.nc"), Path(folder, "attribution.nc")
        rain.to_netcdf(source)
        with (
            capped_cluster(MEGABYTES) as client,
            xr.open_dataarray(source, chunks={"lat": 2}) as lazy,
        ):
            report = run(client, attributed(lazy).compute)
            in_memory = attributed(lazy.isel(lat=slice(1, 5)).compute())
        report.result.to_netcdf(target)
        xr.testing.assert_equal(xr.load_dataset(target).isel(lat=slice(1, 5)), in_memory)
        print(f"{source.stat().st_size / 1e6:.0f} MB on {WORKERS} workers of {MEGABYTES} MB each")
    print(
        f"{report.seconds:.0f} s, at most {report.peak_megabytes:.0f} MB; workers lost:",
        report.workers_lost,
    )
    print("The file's values equal those found in memory.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["speed", "park", "colorado", "file"])
    parser.add_argument("files", nargs="*")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    globals()[options.study](*options.files)
