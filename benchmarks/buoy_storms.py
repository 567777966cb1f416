"""The storms that fits to one hourly record expect in a later one, and those that came.

    python benchmarks/buoy_storms.py FITTED LATER

The files are dataset A of the environmental contour benchmark (OMAE 2019) and its retained part:
a header, then rows of ``YYYY-MM-DD-HH; wave height; zero-up-crossing period``.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import evmodels as evm

RUN, SEASON, PERIODS = "48h", "s(day, cyclic=366)", [0.25, 1, 5, 20]


def read(path):
    waves = pd.read_csv(path, sep=";", header=0, names=["time", "hs", "tz"])
    waves.index = pd.to_datetime(waves.pop("time"), format="%Y-%m-%d-%H")
    return waves.assign(day=waves.index.day_of_year)


def storms(passed):
    """Counted without the package."""
    times = passed.index[passed]
    return int((np.diff(times) > pd.Timedelta(RUN)).sum()) + (len(times) > 0)


def single(fitted, later, years):
    formula, moving, mean = f"hs ~ {SEASON}", evm.Quantile(0.97, SEASON), {"recurrence": "mean"}
    seasonal = evm.GPD.from_formula(formula, fitted, moving, run=RUN, rate=SEASON)
    levels = {
        "GPD, automatic": evm.GPD(fitted["hs"], "auto", run=RUN)
        .fit()
        .return_level(PERIODS, **mean),
        "GPD, seasonal": seasonal.fit().overall_level(PERIODS, **mean),
        "ACER": evm.ACER(fitted["hs"]).fit().return_level(PERIODS, **mean),
    }
    for name, table in levels.items():
        for period, level in zip(PERIODS, table["estimate"], strict=True):
            yield name, period, level, years / period, storms(later["hs"] > level)


def joint(fitted, later, years):
    pair, shares = fitted[["hs", "tz"]], [0.95, 0.98, 0.99, 0.995]
    for model in (evm.LogisticRamosLedford, evm.DirichletRamosLedford, evm.BivariatePOT):
        res = model(pair, quantile=0.95, run=RUN).fit()
        for share, point in pair.quantile(shares).iterrows():
            periods = res.joint_return_period(point, alpha=0.05, recurrence="mean").iloc[0]
            seen = storms((later[["hs", "tz"]] > point).all(axis=1))
            yield model.__name__, share, *years / periods[["estimate", "upper", "lower"]], seen


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    records = [read(path) for path in sys.argv[1:]]
    years = len(records[1]) / 8766
    print(f"The later record has {years:.1f} observed years, up to {records[1]['hs'].max():.1f} m.")
    for part, names in (
        (single, ["period", "level", "expected"]),
        (joint, ["quantile", "expected", "lower", "upper"]),
    ):
        table = pd.DataFrame(part(*records, years), columns=["model", *names, "seen"])
        print(table.round(3).to_string(index=False))
