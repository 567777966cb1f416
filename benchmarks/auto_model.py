"""AutoModel's speed beside SciPy, and its answers where the truth is known.

python benchmarks/auto_model.py [speed] [coverage]
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from waits import PIRIE, hourly

import evmodels as evm

SAMPLES = 400


def seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def speed():
    """The targets are 1 SciPy fit for yearly maxima, and 10 for ten hourly years."""
    for name, data in {"Port Pirie": PIRIE, "ten hourly years": hourly()["hs"]}.items():
        calls = [
            lambda data=data: evm.AutoModel(data).fit().predictive_level(100),
            lambda: stats.genextreme.fit(PIRIE),
        ]
        ours, theirs = np.median([list(map(seconds, calls)) for _ in range(31)], axis=0)
        print(f"{name}: {1000 * ours:.1f} ms, {ours / theirs:.2f} of a SciPy fit of Port Pirie")


def yearly(shape, years, rng):
    truth = stats.genextreme(-shape, 10)
    return truth.rvs(years, rng), truth


def daily(shape, years, rng):
    """Independent days whose tail has that shape throughout."""
    times = pd.date_range("2001", periods=round(365.25 * years))
    rise = 365.25**shape
    truth = stats.genextreme(-shape, stats.genpareto.isf(1 / 365.25, shape), rise)
    return pd.Series(stats.genpareto.rvs(shape, size=len(times), random_state=rng), times), truth


def coverage():
    """How often the 100-year interval covers, and the design value is passed in 100 years."""
    rng, rows = np.random.default_rng(0), {}
    for draw in (yearly, daily):
        for years in (15, 50):
            for shape in (-0.3, -0.1, 0.1, 0.3):
                found = []
                for _ in range(SAMPLES):
                    data, truth = draw(shape, years, rng)
                    res = evm.AutoModel(data).fit()
                    _, _, lower, upper = res.return_level(100).iloc[0]
                    design = res.predictive_level(100)["estimate"].item()
                    found.append([lower < truth.isf(0.01) < upper, truth.sf(design)])
                rows[draw.__name__, years, shape] = 100 * np.mean(found, axis=0)
    print(pd.DataFrame(rows, ["covers, %", "passed in 100 years"]).T.round(1).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (speed, coverage):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
