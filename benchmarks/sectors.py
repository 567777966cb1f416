"""Levels by direction from a list of storm peaks, and the peaks that passed them.

    python benchmarks/sectors.py FILE YEARS

FILE is a CSV file with the columns ``hs`` and ``dir``, in degrees, such as the hindcast of Reistad
and others (2011) in the R package circularEV. YEARS is the time that it covers.
"""

import sys

import numpy as np
import pandas as pd

import evmodels as evm

AROUND, SECTORS = "s(dir, cyclic=360)", ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    peaks, years = pd.read_csv(sys.argv[1]), float(sys.argv[2])
    peaks["sector"] = pd.Categorical.from_codes(np.rint(peaks["dir"] / 45).astype(int) % 8, SECTORS)
    threshold = evm.Quantile(0.5, AROUND)
    res = evm.GPD.from_formula(f"hs ~ {AROUND}", peaks, threshold, rate=AROUND, years=years).fit()
    table = res.overall_level([10, 100], by="sector", recurrence="mean")
    table["expected"] = years / table["period"]
    table["seen"] = [
        (peaks["hs"][(peaks["sector"] == sector) | (sector == "all")] > level).sum()
        for sector, level in zip(table["sector"], table["estimate"], strict=True)
    ]
    print(table.round(1).to_string(index=False))
