"""How often the 95% intervals of return levels hold the true level.

Run as ``python benchmarks/return_level_coverage.py [samples]``. The samples and the true levels
come from SciPy. A fit or a limit that fails counts as a miss. The exit status is 1 if the default
interval of the plain GEV covers less than 92%.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import evmodels as evm

SHAPES = (-0.2, 0.0, 0.2)
TARGET = 0.92


def plain(shape, rng):
    """The 100-year level from 50 annual maxima."""
    truth = stats.genextreme(-shape)
    model = evm.GEV(truth.rvs(50, random_state=rng))
    res, draws = model.fit(), {"nboot": 400, "rng": rng}
    return truth.isf(0.01), {
        "profile (default)": lambda: res.return_level(100),
        "delta": lambda: res.return_level(100, method="delta"),
        "bootstrap": lambda: res.return_level(100, method="bootstrap", **draws),
        "L-moments, bootstrap": lambda: model.fit("lmoments").return_level(100, **draws),
    }


def threshold(shape, rng):
    """The 100-year level from 30 years of daily values, with two exceedances a year."""
    rate, tail = 2 / 365.25, stats.genpareto(shape)
    y = rng.uniform(-3, 0, 10_958)
    passed = rng.random(len(y)) < rate
    y[passed] = tail.rvs(passed.sum(), random_state=rng)
    res = evm.GPD(y, 0, per_year=365.25).fit()
    return tail.isf((1 - 0.99 ** (1 / 365.25)) / rate), {
        "profile (default)": lambda: res.return_level(100)
    }


def design_life(shape, rng):
    """The level with a risk of 10% in the 30 years after 60 with a linear trend."""
    past, future = np.arange(60), np.arange(60, 90)
    y = stats.genextreme(-shape, 0.03 * past).rvs(random_state=rng)
    res = evm.GEV.from_formula("y ~ t", {"y": y, "t": past}).fit()
    later = stats.genextreme(-shape, 0.03 * future)
    level = optimize.brentq(lambda z: later.cdf(z).prod() - 0.9, 0, 100)
    return level, {"profile (default)": lambda: res.design_life_level(0.1, {"t": future})}


def smooth(shape, rng):
    """The 100-year level in the 75th of 100 years with a curved trend."""
    t = np.arange(100)
    y = stats.genextreme(-shape, np.sin(t / 20)).rvs(random_state=rng)
    res = evm.GEV.from_formula("y ~ s(t)", {"y": y, "t": t}).fit()
    return stats.genextreme(-shape, np.sin(75 / 20)).isf(0.01), {
        "profile (default)": lambda: res.return_level(100, {"t": [75]}),
        "delta": lambda: res.return_level(100, {"t": [75]}, method="delta"),
    }


def logistic(shape, rng):
    """The 100-year level from 50 annual maxima that are generalised logistic."""

    def level(logit):
        return special.exprel(shape * logit) * logit

    res = evm.GeneralisedLogistic(level(rng.logistic(size=50))).fit()
    return level(np.log(99)), {"profile (default)": lambda: res.return_level(100)}


def covers(interval, level):
    try:
        row = interval().iloc[0]
    except evm.DataError:
        return False
    return bool(row["lower"] <= level <= row["upper"])


def main(samples):
    warnings.simplefilter("ignore", evm.ConvergenceWarning)
    warnings.simplefilter("ignore", evm.DataWarning)
    rows = []
    for i, case in enumerate((plain, threshold, design_life, smooth, logistic)):
        for j, shape in enumerate(SHAPES):
            rng = np.random.default_rng([i, j])
            for k in range(samples if case is plain else samples // 4):
                level, methods = case(shape, rng)
                for method, interval in methods.items():
                    if "default" in method or k < samples // 4:
                        rows.append((case.__name__, method, shape, covers(interval, level)))
    hits = pd.DataFrame(rows, columns=["case", "interval", "shape", "hit"])
    groups = hits.groupby(["case", "interval", "shape"], sort=False)["hit"]
    table = groups.mean().unstack(sort=False)
    print((100 * table).round(1).assign(samples=groups.size().unstack().iloc[:, 0]))
    worst = table.loc["plain", "profile (default)"].min()
    print(f"\nLowest coverage of the plain default: {worst:.1%} (target {TARGET:.0%})")
    return int(worst < TARGET)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1200))
