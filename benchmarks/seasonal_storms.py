"""The levels of the year and of each season, from 50 years of daily values with seasonal storms.

Run as ``python benchmarks/seasonal_storms.py [samples]``. Winter has 55 times the storms of summer,
and 2.2 times their scale. A failure counts as a miss.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import optimize

import evmodels as evm

SEASON, PERIOD = "s(day, cyclic=366)", 100
HARMONIC = f"np.cos(2 * np.pi * day / 366) + np.sin(2 * np.pi * day / 366) + {SEASON}"
MONTHS = {"DJF": [12, 1, 2], "MAM": [3, 4, 5], "JJA": [6, 7, 8], "SON": [9, 10, 11]}
TIME = pd.date_range("1951", "2000-12-31")
DAY = TIME.day_of_year.to_numpy()
WAVE = np.cos(2 * np.pi * DAY / 366)
RATE, SCALE = 0.06 * np.exp(2 * (WAVE - 1)), np.exp(0.4 * WAVE)


def truth(months):
    rows = TIME.month.isin(months)

    def excess(z):
        hazard = -np.log1p(-RATE[rows] * np.exp((3 - z) / SCALE[rows])).sum() / 50
        return hazard + np.log1p(-1 / PERIOD)

    return optimize.brentq(excess, 3, 40)


def trial(seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([2, seed])
    storms = 3 + SCALE * rng.exponential(size=len(DAY))
    hs = np.where(rng.random(len(DAY)) < RATE, storms, 3 * rng.random(len(DAY)))
    record, formula = pd.DataFrame({"hs": hs, "day": DAY}, TIME), f"hs ~ {SEASON}"
    models = {
        "record": evm.GPD.from_formula(formula, record, 3, run=0, rate=SEASON),
        "peaks": evm.GPD.from_formula(formula, evm.peaks(record, 3, run=0, column="hs")),
        "record, free wave": evm.GPD.from_formula(
            f"hs ~ {HARMONIC}", record, 3, run=0, rate=HARMONIC
        ),
    }
    tables = {name: m.fit().overall_level(PERIOD, by="season") for name, m in models.items()}
    return pd.concat(tables, names=["input", None]).reset_index(level=0)


def main(samples):
    found = pd.concat(Parallel(-1)(map(delayed(trial), range(samples))), ignore_index=True)
    true = found["season"].map({k: truth(x) for k, x in (MONTHS | {"all": range(1, 13)}).items()})
    found = found.assign(
        truth=true,
        error=100 * (found["estimate"] / true - 1),
        coverage=100 * true.between(found["lower"], found["upper"]),
    )
    table = found.groupby(["input", "season"], sort=False).agg(
        truth=("truth", "first"),
        bias=("error", "mean"),
        its_error=("error", "sem"),
        coverage=("coverage", "mean"),
    )
    print(table.assign(met=(table["bias"].abs() < 3) & (table["coverage"] >= 92)).round(1))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
