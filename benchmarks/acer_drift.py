"""ACER's automatic order and 100-year level for noise or storms about a slowly moving mean.

Run as ``python benchmarks/acer_drift.py [samples]``. A sample is 20 years. The exact level is that
of a year drawn from the sample's own path of the mean; it is known for all but the AR(1) noise.
A miss is over 15% from it, or a failure. It is silent if no message names a drift.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, signal, stats

import evmodels as evm


def autoregressive(rng, size, coefficient):
    shocks = rng.normal(size=2 * size) * np.sqrt(1 - coefficient**2)
    return signal.lfilter([1], [1, -coefficient], shocks)[size:]


def echo(rng, size):
    x = rng.gumbel(size=size + 6)
    return np.maximum(x[6:], x[:-6])


MEANS = {
    "none": lambda rng, t: 0 * t,
    "season": lambda rng, t: 2 * np.cos(2 * np.pi * t),
    "strong season": lambda rng, t: 6 * np.cos(2 * np.pi * t),
    "trend": lambda rng, t: t / 5 - 2,
    "step": lambda rng, t: 2.0 * (t > 16),
    "random": lambda rng, t: 1.4 * autoregressive(rng, len(t), np.exp(-2 * t[1])),
}
NOISES = {
    "normal": (lambda rng, n: rng.normal(size=n), stats.norm),
    "Gumbel": (lambda rng, n: rng.gumbel(size=n), stats.gumbel_r),
    "echo": (echo, stats.gumbel_r),
    "AR 0.9": (lambda rng, n: autoregressive(rng, n, 0.9), None),
    "AR 0.98": (lambda rng, n: autoregressive(rng, n, 0.98), None),
}
CASES = [
    *((m, mean, "normal") for m in (8766, 365) for mean in list(MEANS)[1:]),
    *((8766, "strong season", noise) for noise in ("Gumbel", "echo")),
    *((8766, mean, noise) for noise in ("AR 0.9", "AR 0.98") for mean in ("none", "season")),
]


def trial(per_year, mean, noise, rng):
    path = MEANS[mean](rng, np.arange(20 * per_year) / per_year)
    draw, law = NOISES[noise]
    model, days = evm.ACER(path + draw(rng, len(path)), per_year=per_year), path[:: per_year // 365]
    k = level = low = error = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            res = model.fit()
            k, level = res.k, res.return_level(100, method="delta")["estimate"].item()
            named = any("drift" in str(warning.message) for warning in caught)
            low = model.fit(k=2).cascade_converged is False
        except evm.DataError as failure:
            named = "drift" in str(failure)
    if law is None:
        return k, error, np.nan, np.nan, 100 * low
    exact = optimize.brentq(lambda z: per_year * law.logcdf(z - days).mean() - np.log(0.99), 2, 50)
    miss = not (error := abs(level / exact - 1)) <= 0.15
    return k, 100 * error, 100 * miss, 100 * (miss and not named), 100 * low


def main(samples):
    rows = [
        (*case, *trial(*case, np.random.default_rng([7, seed])))
        for case in CASES
        for seed in range(samples)
    ]
    keys, shares = ["per year", "mean", "noise"], ["miss %", "silent %", "k = 2 too low %"]
    groups = pd.DataFrame(rows, columns=[*keys, "k", "error %", *shares]).groupby(keys, sort=False)
    print(groups[["k", "error %"]].median().join(groups[shares].mean()).round(1).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
