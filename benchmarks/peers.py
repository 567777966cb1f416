"""Speed against R's evd and mgcv, SciPy and pyextremes, and growth with the number of rows.

Every side runs on one thread and the same data, and is timed in CPU seconds, imports excluded: the
best of ten rounds after a warm-up, or a single call where that takes over the budget. Ours is the
construction, the fit and the standard errors. Needs Rscript with evd and mgcv.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyextremes
from restricted_logistic import sample as ordered_sample
from scipy import stats

import evmodels as evm

BUDGET = 1.0


def timed(work):
    """Return the CPU seconds of a call, and its result."""

    def once(repeats=1):
        began = time.process_time()
        for _ in range(repeats):
            result = work()
        return (time.process_time() - began) / repeats, result

    seconds, result = once()
    if seconds < BUDGET:
        repeats = int(np.ceil(BUDGET / 10 / once()[0]))
        seconds = min(once(repeats)[0] for _ in range(10))
    return seconds, result


def in_r(case, data):
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(data).to_csv(Path(folder) / "data.csv", index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder, case, str(BUDGET)]
        run = subprocess.run(command, capture_output=True, text=True, check=True, timeout=900)
    seconds, *llf = (float(word.replace("NA", "nan")) for word in run.stdout.split())
    return seconds, np.array(llf)


def fitted(make, *args, **keywords):
    res = make(*args, **keywords).fit()
    assert res.converged and np.isfinite(res.bse.to_numpy()).all()
    return res.llf


def maxima(size, seed=0):
    return stats.genextreme.rvs(-0.1, 10, 2, size=size, random_state=np.random.default_rng(seed))


def trend(n):
    t = np.linspace(0, 1, n)
    return pd.DataFrame({"t": t, "y": 3 * np.sin(2 * np.pi * t) + maxima(n)})


def pairs(n):
    return 10 + 2 * (evm.dependence.Logistic(2).rvs(n, 0) ** 0.1 - 1) / 0.1


@cache
def gevlss(n):
    return in_r("gevlss", trend(n))


def smooth_peer(n):
    """mgcv's time, and its llf moved so that the gain is in the penalised llf at its own lam."""
    seconds, (theirs, lam) = gevlss(n)
    same = evm.GEV.from_formula(f"y ~ s(t, lam={float(lam)!r})", trend(n)).fit()
    ours = fitted(evm.GEV.from_formula, "y ~ s(t)", trend(n))
    return seconds, ours - (same._fit.objective - theirs)


def scipy_fit(y):
    return stats.genextreme.logpdf(y, *stats.genextreme.fit(y)).sum()


def pyextremes_bootstrap(series):
    """pyextremes fits its samples in a pool of processes, so count their CPU time too."""
    began = sum(os.times()[:4])
    analysis = pyextremes.EVA.from_extremes(series, method="BM", block_size="365.2425D")
    analysis.fit_model(distribution="genextreme")
    analysis.get_return_value(100, alpha=0.95, n_samples=1000)
    return sum(os.times()[:4]) - began, analysis.loglikelihood


def our_bootstrap(y):
    res = evm.GEV(y).fit()
    res.return_level(100, method="bootstrap", nboot=1000, rng=0, progress=False)
    return res.llf


def races():
    """Yield the work, the peer, the least ratio wanted, our call and the peer's measurement."""
    table = evm.datasets.load("portpirie")
    y, long = table["sealevel"].to_numpy(), maxima(100_000)
    ours = partial(fitted, evm.GEV, y)
    yield "GEV, Port Pirie", "SciPy", 1, ours, lambda: timed(lambda: scipy_fit(y))
    yield "GEV, Port Pirie", "fgev", 1, ours, partial(in_r, "fgev", y)
    yield "GEV, 100,000", "fgev", 10, partial(fitted, evm.GEV, long), partial(in_r, "fgev", long)
    for n, target in ((200, 5), (10_000, 20)):
        ours = partial(fitted, evm.GEV.from_formula, "y ~ s(t)", trend(n))
        yield f"GEV with s(t), {n:,}", "gevlss", target, ours, partial(smooth_peer, n)
    ports = evm.datasets.load("sealevel")[["dover", "harwich"]]
    for name, data, target in (("Dover and Harwich", ports, 1), ("10,000", pairs(10_000), 10)):
        ours = partial(fitted, evm.BivariateEV, data)
        yield f"Bivariate logistic, {name}", "fbvevd", target, ours, partial(in_r, "fbvevd", data)
    series = pd.Series(y, pd.to_datetime(table["year"].astype(str) + "-07-01"), name="sealevel")
    ours = partial(our_bootstrap, y)
    yield "1,000 bootstrap refits", "pyextremes", 50, ours, partial(pyextremes_bootstrap, series)
    grid = maxima((60, 10_000))

    def many():
        res = evm.fit_many(evm.GEV, grid, progress=False)
        return np.where(np.isfinite(res.bse).all(axis=1) & res.converged, res.llf, np.nan)

    yield "fit_many, 10,000 x 60", "fgev loop", 100, many, partial(in_r, "loop", grid)
    formulas, ordered = (
        ["x ~ s(t)", "y ~ s(t)"],
        ordered_sample(200, 2, 2, np.random.default_rng(0)),
    )
    bent = ordered + np.outer(4 * np.sin(2 * np.pi * ordered["t"]), [0, 1, 1])
    ours = partial(fitted, evm.RestrictedLogistic.from_formula, formulas, bent)
    yield "RestrictedLogistic, 200", "gevlss", 1 / 3, ours, lambda: (gevlss(200)[0], np.nan)


def speed(only):
    for work, peer, target, ours, theirs in races():
        if only in work:
            (seconds, llf), (peer_seconds, peer_llf) = timed(ours), theirs()
            gain = np.atleast_1d(llf - peer_llf)
            yield {
                "work": work,
                "peer": peer,
                "ours, ms": f"{1e3 * seconds:.3g}",
                "peer, ms": f"{1e3 * peer_seconds:.0f}"
                if peer_seconds > 0.1
                else f"{1e3 * peer_seconds:.3g}",
                "ratio": f"{peer_seconds / seconds:.3g}",
                "target": f"{target:.3g}",
                "met": peer_seconds / seconds >= target,
                "least llf gain": f"{np.fmin.reduce(gain):.2g}",
                "llf no lower": not (gain < -1e-6).any(),
            }


def growing():
    """Yield each model with a number of rows and a function from that to the timed call."""

    def case(make, data, *args, **keywords):
        return lambda n: partial(lambda d: make(*args, d, **keywords).fit().params, data(n))

    def ordered(n):
        return ordered_sample(n, 2, 2, np.random.default_rng(0))

    yield "GEV", 20_000, case(evm.GEV, maxima)
    yield "GEV with s(t)", 10_000, case(evm.GEV.from_formula, trend, "y ~ s(t)")
    yield "GPD", 100_000, case(evm.GPD, maxima, threshold=14, per_year=365)
    formulas = ["x ~ t", "y ~ t"]
    yield "RestrictedLogistic", 1000, case(evm.RestrictedLogistic.from_formula, ordered, formulas)
    yield "BivariateEV", 5000, case(evm.BivariateEV, pairs)
    yield "BivariatePOT", 20_000, case(evm.BivariatePOT, pairs, quantile=0.9)
    yield "DirichletRamosLedford", 10_000, case(evm.DirichletRamosLedford, pairs)
    yield "LogisticRamosLedford", 10_000, case(evm.LogisticRamosLedford, pairs)
    yield "ACER", 200_000, case(evm.ACER, maxima, per_year=1000, realizations=20)
    yield "MaxLinear", 5000, case(evm.MaxLinear, pairs, factors=3)


def growth(only):
    for name, rows, call in growing():
        if only in name:
            seconds, peaks = [], []
            for work in (call(rows), call(10 * rows)):
                seconds.append(timed(work)[0])
                tracemalloc.start()
                work()
                peaks.append(tracemalloc.get_traced_memory()[1])
                tracemalloc.stop()
            times, memory = seconds[1] / seconds[0], peaks[1] / peaks[0]
            row = {"model": name, "rows": rows, "time": times, "memory": memory}
            yield row | {"at most 12": max(times, memory) <= 12}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    parser.add_argument("--part", choices=["speed", "growth"])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in (speed, growth):
        if options.part in (None, part.__name__):
            print(pd.DataFrame(part(options.only)).round(1).to_string(index=False), flush=True)
