"""What version 0.1.0 offered: how to list its names, and the calls whose answers are frozen.

``python tests/contract/released.py``, with commit cde05fc installed, wrote everything in
``stored/``. Do not run it again. Edit a stored number only to correct a wrong one.
"""

import importlib
import inspect
import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import evmodels as evm

STORED = Path(__file__).parent / "stored"
load = cache(evm.datasets.load)

#: The classes that the reference names by their paths.
CLASSES = [
    "evmodels.models.gev.GEVResults",
    "evmodels.models.gpd.GPDResults",
    "evmodels.models.restricted.RestrictedLogisticResults",
    "evmodels.models.bivariate_ev.BivariateEVResults",
    "evmodels.models.bivariate.pot_results.BivariatePOTResults",
    "evmodels.models.ramos_ledford.RamosLedfordResults",
    "evmodels.models.acer.ACERResults",
    "evmodels.models.acer.ACERPairResults",
    "evmodels.models.max_linear.MaxLinearResults",
    "evmodels.models.many.ManyResults",
    "evmodels.models.many.grid_results.GridResults",
    "evmodels.models.many.table_results.TableResults",
    "evmodels.models.intervals.Bootstrap",
    "evmodels.models.thresholds.ThresholdChoice",
]


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def arguments(function):
    """Each argument's name, kind and default; None for what is not a function."""
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(thing):
    if not inspect.isclass(thing):
        return {"": arguments(thing)}
    names = [name for name in dir(thing) if not name.startswith("_")]
    made_by_users = not thing.__name__.endswith("Results")
    return {n: arguments(getattr(thing, n)) for n in names + ["__init__"] * made_by_users}


def interface():
    modules = (evm, evm.datasets, evm.dependence)
    paths = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    found = {path: resolve(path) for path in paths + CLASSES}
    return {
        path: {"home": f"{thing.__module__}.{thing.__name__}", "members": members(thing)}
        for path, thing in found.items()
        if not inspect.ismodule(thing)
    }


def races():
    return load("nyc_marathon").query("year >= 1979")


def rain():
    return load("rain").assign(day=lambda table: table.index.day_of_year)


def air(*names):
    return load("winter")[list(names)]


def ports():
    return load("sealevel")[["dover", "harwich"]]


def grid():
    maxima = evm.block_extremes(load("wind"))[list(load("wind"))].to_numpy()
    coords = {"year": np.arange(1961, 1979), "row": [0, 1, 2], "column": [0, 1, 2, 3]}
    return xr.DataArray(maxima.reshape(18, 3, 4), coords, list(coords), name="wind")


#: Whole numbers of NO2 are coarse, and are now allowed for. This gives the answers of before.
EXACT = {} if evm.__version__ == "0.1.0" else {"resolution": 0}
PIRIE, YEAR = load("portpirie")["sealevel"], {"year": [1980]}
#: For each fit: how to make it, a point in its tail, and any covariates.
FITS = {
    "gev": (lambda: evm.GEV(PIRIE).fit(), 4.6, None),
    "gumbel": (lambda: evm.GEV(PIRIE).fit(fixed={"shape": 0}), 4.6, None),
    "gev_lmoments": (lambda: evm.GEV(PIRIE).fit("lmoments"), 4.6, None),
    "gev_penalty": (lambda: evm.GEV(PIRIE).fit(shape_penalty=True), 4.6, None),
    "gev_trend": (
        lambda: evm.GEV.from_formula("sealevel ~ year", load("fremantle"), scale="year").fit(),
        1.9,
        YEAR,
    ),
    "gevm_smooth": (lambda: evm.GEVM.from_formula("men ~ s(year)", races()).fit(), 128, YEAR),
    "gevm": (lambda: evm.GEVM(races()["men"]).fit(), 127.5, None),
    "gpd": (lambda: evm.GPD(rain()["rain"], 30).fit(), 90, None),
    "gpd_lmoments": (lambda: evm.GPD(rain()["rain"], 30).fit("lmoments"), 90, None),
    "gpd_peaks": (lambda: evm.GPD(evm.peaks(rain()["rain"], 30, "2D")).fit(), 90, None),
    "gpd_lower": (lambda: evm.GPD(-rain()["rain"], -30, extreme="min").fit(), -90, None),
    "gpd_seasons": (
        lambda: evm.GPD.from_formula(
            "rain ~ np.cos(day / 58)", rain(), 30, rate="np.cos(day / 58)"
        ).fit(),
        90,
        {"day": [10]},
    ),
    "restricted": (
        lambda: evm.RestrictedLogistic.from_formula(["men ~ year", "women ~ year"], races()).fit(),
        [128, 145],
        {"year": [2010]},
    ),
    "restricted_maxima": (
        lambda: evm.RestrictedLogistic(load("uccle")[["hour", "day"]], extreme="max").fit(),
        [30, 60],
        None,
    ),
    "bivariate_ev": (lambda: evm.BivariateEV(ports()).fit(), [4.2, 3.3], None),
    "bivariate_ev_trend": (
        lambda: evm.BivariateEV.from_formula(
            ["dover ~ year", "harwich ~ 1"], load("sealevel"), "husler_reiss", per_year=2
        ).fit(),
        [4.2, 3.3],
        YEAR,
    ),
    "bivariate_pot": (
        lambda: evm.BivariatePOT(load("wavesurge"), quantile=0.95, per_year=500).fit(),
        [9, 0.6],
        None,
    ),
    "dirichlet": (
        lambda: evm.DirichletRamosLedford(
            air("NO2", "NO", "PM10"), quantile=0.8, per_year=120, **EXACT
        ).fit(),
        [80, 450, 130],
        None,
    ),
    "dirichlet_ranks": (
        lambda: evm.DirichletRamosLedford(load("wavesurge"), margins="ranks", per_year=500).fit(
            "joint_tail"
        ),
        [8, 0.5],
        None,
    ),
    "logistic_tail": (
        lambda: evm.LogisticRamosLedford(air("NO", "PM10"), quantile=0.8, per_year=120).fit(),
        [550, 170],
        None,
    ),
    "logistic_tail_mixed": (
        lambda: evm.LogisticRamosLedford(
            load("wavesurge") * [1, -1], extreme=["max", "min"], per_year=500
        ).fit("joint_tail"),
        [9, -0.5],
        None,
    ),
    "acer": (lambda: evm.ACER(load("wind")["DUB"]).fit(), 33, None),
    "acer_pair": (lambda: evm.ACER(load("wind")[["DUB", "SHA"]], k=3).fit(), [30, 32], None),
    "acer_mixed": (
        lambda: evm.ACER(load("wind")[["DUB", "SHA"]] * [1, -1], 3, extreme=["max", "min"]).fit(),
        [30, -32],
        None,
    ),
    "max_linear": (lambda: evm.MaxLinear(ports(), 2, margins="gev").fit(nboot=39), [4, 3], None),
    "max_linear_tail": (
        lambda: evm.MaxLinear(load("wavesurge"), 2, quantile=0.8, per_year=500).fit(nboot=39),
        [9, 0.6],
        None,
    ),
    "many": (lambda: evm.fit_many(evm.GEV, load("fox")[["berlin", "wright"]]), None, None),
    "many_gpd": (
        lambda: evm.fit_many(evm.GPD, load("wind")[["KIL", "BIR"]], threshold=18),
        None,
        None,
    ),
}

#: Each call is made on every fit. One that version 0.1.0 refused is not stored.
CALLS = [
    "res.params",
    "res.bse",
    "res.llf",
    "res.summary().as_text()",
    "res.conf_int()",
    "res.conf_int(0.1, 'wald')",
    "res.conf_int(0.1, 'profile', res.params.index[-2])",
    "res.conf_int(0.2, 'bootstrap', nboot=20, rng=1)",
    "res.predict(new).head(2)",
    "res.trend(None, new).head(2)",
    "res.return_level([20, 100], new, **seed)",
    "res.return_level(50, new, 0.1, 'delta')",
    "res.return_level(50, new, 0.2, 'bootstrap', nboot=20, rng=1)",
    "res.return_period(point, new, **seed)",
    "res.return_period(point, new, 0.1, 'delta')",
    "res.return_period(point, new, 0.2, 'bootstrap', nboot=20, rng=1)",
    "res.design_life_level(0.1, new and {k: [v[0], v[0] + 5] for k, v in new.items()}, 30, **seed)",
    "res.joint_sf(point, alpha=0.05, **at)",
    "res.joint_sf(point, alpha=0.1, method='profile')",
    "res.joint_sf(point, alpha=0.2, method='bootstrap', nboot=20, rng=1)",
    "res.joint_cdf(point, alpha=0.05, **at)",
    "res.conditional_sf(point, 1, alpha=0.05, **at)",
    "res.conditional_cdf(point, 0, alpha=0.05, **at)",
    "res.joint_return_period(point, **at)",
    "res.joint_return_period(point, alpha=0.05, **at)",
    "res.joint_return_period(point, 'either', alpha=0.05, **at)",
    "res.contours([10, 100], **at).iloc[10::40]",
    "res.contours(100, 'either', **at).iloc[10::40]",
    "res.pp_points().iloc[::29].head(12)",
    "res.qq_points().iloc[::29].tail(12)",
    "res.resid.dropna().head(3)",
    "res.simulate(2, rng=1).tail(3)",
    "res.to_scipy(new).ppf([0.1, 0.9])",
    "tuple(res.gof(9, rng=1))",
    "tuple(res.gof()) if hasattr(res, 'tail_marker') else None",
]


@cache
def fitted(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return FITS[name][0]()


def answer(name, call):
    """The outcome of a call, in values that JSON holds."""
    _, point, new = FITS[name]
    names = {"res": fitted(name), "point": point, "new": new, "at": {"newdata": new} if new else {}}
    names["seed"] = {"rng": 1} if "lmoments" in name else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = eval(call, names)
    if isinstance(found, pd.Series):
        found = found.to_frame("value")
    if isinstance(found, pd.DataFrame):
        columns = {str(key): column.tolist() for key, column in found.items()}
        return {"index": list(map(str, found.index))} | columns
    return found if found is None or isinstance(found, str) else np.asarray(found).tolist()


def attributes(name):
    """The public names on a fit and on its model, with those that a constructor sets."""
    res = fitted(name)
    owners = {"res": res, "res.model": getattr(res, "model", None)}
    return [f"{k}.{n}" for k, owner in owners.items() for n in dir(owner) if n[0] != "_"]


def tables():
    """What users could store: a table of peaks, one of monthly maxima, and a grid of fits."""
    return {
        "peaks": evm.peaks(load("rain")["rain"], 30, "2D"),
        "blocks": evm.block_extremes(load("wind")["DUB"], "ME"),
        "grid": evm.fit_many(evm.GEV, grid(), dim="year", fixed={"shape": 0}).to_dataset(),
    }


def write():
    assert evm.__version__ == "0.1.0"
    answers, names = {}, {name: attributes(name) for name in FITS}
    for name in FITS:
        for call in CALLS:
            try:
                found = answer(name, call)
            except (AttributeError, TypeError, evm.DataError):
                continue
            if found is not None:
                answers[f"{name}: {call}"] = found
    contents = {"interface": interface(), "attributes": names, "answers": answers}
    for file, content in contents.items():
        lines = (f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in content.items())
        (STORED / f"{file}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    made = tables()
    made["peaks"].to_parquet(STORED / "peaks.parquet")
    made["blocks"].to_csv(STORED / "blocks.csv")
    made["grid"].to_netcdf(STORED / "grid.nc", engine="scipy")


if __name__ == "__main__":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        write()
