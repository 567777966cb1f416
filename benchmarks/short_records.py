"""Censored fits to three flood records against reference values, and the speed of a posterior.

python benchmarks/short_records.py [kamp_floods.csv] [arkansas_floods.csv] [orestimba_floods.csv]

The records, from RMC-BestFit's examples, are not shipped. Each file has a row for each ``year``,
with ``lower``, ``upper``, ``perception`` and a ``kind``, which is ``below`` for an open interval.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import evmodels as evm

#: From a direct likelihood in SciPy: loc, scale, shape, llf, the 100-year level and its 90% limits.
REFERENCES = {
    "kamp": [43.3358, 21.7216, 0.2209, -252.2109, 216.7, 172.2, 288.4],
    "arkansas": [6203.72, 3035.41, 0.3074, -803.8356, 36_938, 28_533, 51_507],
    "orestimba": [733.18, 2109.96, 0.0592, -518.9442, 11_890, 9_095, 22_070],
}


def agrees(path):
    name, table = Path(path).name.split("_")[0], pd.read_csv(path)
    table = table[table["year"] <= 2001] if name == "kamp" else table
    table = table.assign(lower=table["lower"].where(table["kind"] != "below"))
    limit = 782 if name == "orestimba" else None
    formula = "Interval(lower, upper, perception) ~ 1"
    res = evm.GEV.from_formula(formula, table, censor_below=limit).fit()
    found = [*res.params, res.llf, *res.return_level(100, alpha=0.1).iloc[0, 1:]]
    close = np.allclose(found, REFERENCES[name], rtol=3e-4, atol=5e-5)
    print(f"{name:10}", *(f"{x:.6g}" for x in found), "agrees" if close else "DIFFERS")
    return close


def cost(seed, values):
    """The time of 4,000 effective draws over that of one fit by SciPy."""
    began = time.process_time()
    stats.genextreme.fit(values)
    peer = time.process_time()
    size = evm.GEV(values).fit("bayes", rng=seed).ess.min()
    return (time.process_time() - peer) * 4000 / size / (peer - began)


if __name__ == "__main__":
    sound = all([agrees(path) for path in sys.argv[1:]])  # noqa: C419
    values = evm.datasets.load("portpirie")["sealevel"].to_numpy()
    ratio = np.median([cost(seed, values) for seed in range(21)])
    print(f"4,000 effective draws for Port Pirie take {ratio:.1f} SciPy fits (target: at most 4)")
    sys.exit(not sound)
