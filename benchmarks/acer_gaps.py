"""ACER's 100-year level with 2% of the hours missing, against that of the whole record.

Run as ``python benchmarks/acer_gaps.py [samples]``. A sample is ten years of a lognormal AR(1)
series with a coefficient of 0.98. A failure counts as a miss.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import evmodels as evm

SETTINGS = {"default": {}, "k=96": {"k": 96}, "k=96, gaps='break'": {"k": 96, "gaps": "break"}}


def level(series, options):
    try:
        res = evm.ACER(series, **options).fit()
        return res.return_level(100, method="delta")["estimate"].item(), res.k
    except evm.DataError:
        return np.nan, np.nan


def main(samples):
    warnings.simplefilter("ignore")
    time, rows = pd.date_range("2000", periods=87_660, freq="h"), []
    for seed in range(samples):
        rng = np.random.default_rng([3, seed])
        z = signal.lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], rng.normal(size=len(time)))
        whole = pd.Series(np.exp(0.4 * z), time)
        holed = whole[rng.random(len(time)) > 0.02]
        for name, options in SETTINGS.items():
            (right, _), (found, k) = level(whole, options), level(holed, options)
            rows.append((name, 100 * (abs(found / right - 1) < 0.1), k))
    table = pd.DataFrame(rows, columns=["setting", "within 10%", "median k"])
    print(table.groupby("setting", sort=False).agg({"within 10%": "mean", "median k": "median"}))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
