"""How long a user waits for each public method of each model, with its default arguments.

python benchmarks/waits.py [--only Dirichlet] [--methods summary gof] [--share 0.1]

The unit is one SciPy ``genextreme.fit`` of Port Pirie, timed before and after each call. Times are
CPU time on one thread. Each call has a fit of its own, so nothing is kept from an earlier one, and
a plot is built but not rendered. The models run on the shipped data, and those that take a record
also on ten simulated years of hourly values.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="Agg")

import argparse
import inspect
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import signal, special, stats

import evmodels as evm

load = evm.datasets.load
PIRIE = load("portpirie")["sealevel"].to_numpy()


def hourly():
    """Waves and winds: a Gaussian AR(1) pair on Weibull margins, whose storms last about a day."""
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 87_660)
    z = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], noise, axis=0)
    values = stats.weibull_min.isf(special.ndtr(-z), [1.5, 2], scale=[2, 9])
    return pd.DataFrame(values, pd.date_range("2001", periods=len(z), freq="h"), ["hs", "wind"])


def cases():
    """Yield a name, the kind of case, and a function that builds the model."""
    races, sea = load("nyc_marathon").query("year >= 1979"), load("wavesurge")
    rain, ports = load("rain")["rain"], load("sealevel")[["dover", "harwich"]]
    ordered = partial(evm.RestrictedLogistic.from_formula, data=races, c="ordered")
    smooth = partial(evm.GEV.from_formula, "sealevel ~ s(year)", load("fremantle"))
    yield "GEV", "shipped", partial(evm.GEV, PIRIE)
    yield "AutoModel", "shipped", partial(evm.AutoModel, rain)
    yield "GEV, s(year)", "smooth", smooth
    yield "GEVM", "shipped", partial(evm.GEVM, races["men"])
    yield "GeneralisedLogistic", "shipped", partial(evm.GeneralisedLogistic, PIRIE)
    yield "RLargest", "shipped", partial(evm.RLargest, load("venice").iloc[:, 1:6], r=5)
    yield "GPD", "shipped", partial(evm.GPD, rain, 30, per_year=365)
    yield "PointProcess", "shipped", partial(evm.PointProcess, rain, 30, per_year=365)
    yield "ACER", "shipped", partial(evm.ACER, rain, per_year=365)
    yield "BivariateEV", "shipped", partial(evm.BivariateEV, ports)
    yield "RestrictedLogistic", "shipped", partial(ordered, ["men ~ year", "women ~ year"])
    bent = ["men ~ s(year)", "women ~ s(year)"]
    yield "RestrictedLogistic, s(year)", "smooth", partial(ordered, bent)
    record = hourly()
    yield "GPD", "hourly", partial(evm.GPD, record["hs"], 5, run="48h")
    yield "PointProcess", "hourly", partial(evm.PointProcess, record["hs"], 5, run="48h")
    yield "ACER", "hourly", partial(evm.ACER, record["hs"])
    for kind, pair, time_scale in (("shipped", sea, {"per_year": 300}), ("hourly", record, {})):
        storms = {"run": "48h"} if kind == "hourly" else time_scale
        yield "ACER of a pair", kind, partial(evm.ACER, pair, **time_scale)
        yield "BivariatePOT", kind, partial(evm.BivariatePOT, pair, quantile=0.95, **time_scale)
        for model in (evm.DirichletRamosLedford, evm.LogisticRamosLedford, evm.MaxLinear):
            yield model.__name__, kind, partial(model, pair, **time_scale)
        given = partial(evm.ConditionalExtremes, pair, pair.columns[0], **storms)
        yield "ConditionalExtremes", kind, given
    winds = load("wind")[["RPT", "VAL"]]
    yield "EnvironmentalContour", "shipped", partial(evm.EnvironmentalContour, winds, "3D")
    yield "EnvironmentalContour", "hourly", partial(evm.EnvironmentalContour, record, "48h")


def target(name, kind, method):
    if method in ("gof", "bootstrap"):
        return 100 if kind == "shipped" else 400
    short = {"summary": 45 if name == "MaxLinear" else 20, "plot_diagnostics": 60}
    return ({"summary": 60, "plot_diagnostics": 120} if kind == "hourly" else short).get(method)


def total(table):
    return table.sum(axis=1)


def arguments(res, method):
    """What a method cannot do without."""
    data = res.model.data
    extreme = np.nanquantile(data.endog, 0.999 if data.nobs > 500 else 0.5, axis=0)
    level = extreme.sum() if method == "function_sf" else extreme
    known = {"periods": 100, "points": extreme, "levels": level, "risk": 0.1, "n": 1000}
    known |= {"function": total, "count": 2, "event": extreme[0], "response": 0}
    known |= {"r_matrix": f"{res.params.index[-1]} = 0.1"}
    known |= {"path": Path(tempfile.gettempdir(), "evmodels_wait.html")}
    wanted = inspect.signature(getattr(res, method)).parameters
    found = {k: known.get(k) for k, p in wanted.items() if k in known and p.default is p.empty}
    if data.covariates and "newdata" in wanted:
        found["newdata"] = {"year": [1985]}
    return found | ({"progress": False} if "progress" in wanted else {})


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def units(work):
    """The time of a call over that of SciPy's fit, of which the machine's noise is left out."""
    unit = partial(seconds, partial(stats.genextreme.fit, PIRIE))
    before, own = [unit(), unit()], seconds(work)
    return own / np.median([*before, unit(), unit()])


def wait(make, method, share):
    if method == "summary":
        return units(lambda: str(make().fit().summary()))
    res = make().fit()
    call, given, scale = getattr(res, method), arguments(res, method), 1
    if method == "bootstrap" and share < 1:
        usual = inspect.signature(call).parameters["nboot"].default
        given["nboot"] = max(round(share * usual), 10)
        scale = usual / given["nboot"]
    return scale * units(partial(call, **given))


def waits(make, methods, share):
    """Yield each method with its wait, or with NaN if it does not apply to the case."""
    members = inspect.getmembers(type(make().fit()), inspect.isfunction)
    for method in (name for name, _ in members if not name.startswith("_")):
        if methods is None or method in methods:
            try:
                found = wait(make, method, share)
                yield method, min(found, wait(make, method, share)) if found < 150 else found
            except (evm.DataError, TypeError):  # it needs covariates, or another fit
                yield method, np.nan
            plt.close("all")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[""], help="words of the cases' names")
    parser.add_argument("--methods", nargs="+")
    parser.add_argument("--share", type=float, default=1, help="time part of each long bootstrap")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    columns = ["summary", "plot_diagnostics", "gof", "bootstrap"]
    print("| Model | Data | Fit and", " | ".join(columns), "| Slowest other | Not timed |")
    print("|---" * 8 + "|")
    for name, kind, make in cases():
        if any(word in f"{name} {kind}" for word in options.only):
            share = 1 if kind == "shipped" else options.share
            found = pd.Series(dict(waits(make, options.methods, share)), dtype=float)
            cells = [
                "" if np.isnan(x) else f"**{x:.0f}**" if x > target(name, kind, k) else f"{x:.0f}"
                for k, x in found.reindex(columns).items()
            ]
            rest = found.drop(columns, errors="ignore")
            slow = ", ".join(f"{k} {x:.0f}" for k, x in rest.dropna().nlargest(4).items())
            untimed = ", ".join(found.index[found.isna()])
            print("|", " | ".join([name, kind, *cells, slow, untimed]), "|", flush=True)
