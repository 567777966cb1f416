"""Joint return periods of hourly pairs that come in storms, against the truth.

Run as ``python benchmarks/joint_storms.py [samples]``. Each sample is 20 years. The event is that
both pass the level whose true period is about 50 years. BivariatePOT and MaxLinear, which have no
default threshold, use the 95% quantile; all else is at its default. A failure counts as a miss.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import optimize, signal

import evmodels as evm

HOURS, YEARS, PERIOD = 8766, 20, 50
MODELS = {
    "BivariatePOT": partial(evm.BivariatePOT, quantile=0.95),
    "LogisticRamosLedford": evm.LogisticRamosLedford,
    "DirichletRamosLedford": evm.DirichletRamosLedford,
    "MaxLinear": partial(evm.MaxLinear, quantile=0.95),
}


def logistic_level(trials):
    """The Gumbel level that both of a logistic pair pass once in PERIOD years of such trials."""

    def excess(level):
        f = np.exp(-np.exp(-level))
        return 1 - (2 * f - f ** np.sqrt(2)) ** trials - 1 / PERIOD

    return optimize.brentq(excess, 5, 20)


def runs(size, rng):
    return np.log(evm.dependence.Logistic(2).rvs(size // 12, rng)).repeat(12, axis=0)


def max_autoregressive(size, rng, a=0.9):
    """Z = max(a Z, (1 - a) E), whose extremal index is 1 - a."""
    decay = np.arange(size + 500)[:, None] * np.log(a)
    shocks = np.log((1 - a) * evm.dependence.Logistic(2).rvs(size + 500, rng))
    return (np.maximum.accumulate(shocks - decay) + decay)[500:]


def gaussian(size, rng, phi=0.95, rho=0.7):
    shocks = rng.standard_normal((size + 500, 2)) @ np.linalg.cholesky([[1, rho], [rho, 1]]).T
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks, axis=0)[500:]


def gaussian_level():
    """From 30,000 simulated years, which puts the true period within 4%."""
    rng = np.random.default_rng(0)
    years = (
        gaussian(100 * HOURS, rng).min(axis=1).reshape(100, -1).max(axis=1) for _ in range(300)
    )
    return np.quantile(np.concatenate(list(years)), 1 - 1 / PERIOD)


def trial(case, level, model, seed):
    values = case(YEARS * HOURS, np.random.default_rng([1, seed]))
    data = pd.DataFrame(values, pd.date_range("2000", periods=len(values), freq="h"), ["x", "y"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            res = MODELS[model](data).fit(**{"progress": False} if model == "MaxLinear" else {})
            caught.clear()
            row = res.joint_return_period([level, level], alpha=0.05).iloc[0]
        except evm.DataError:
            row = pd.Series(np.nan, ["estimate", "lower", "upper"])
    return {
        "case": case.__name__,
        "model": model,
        "ratio": row["estimate"] / PERIOD,
        "covers": row["lower"] <= PERIOD <= row["upper"],
        "too long": row["lower"] > PERIOD,
        "warned": bool(caught),
    }


def main(samples):
    cases = [
        (runs, logistic_level(HOURS / 12), MODELS),
        (max_autoregressive, logistic_level(HOURS * 0.1), MODELS),
        (gaussian, gaussian_level(), [name for name in MODELS if "Ramos" in name]),
    ]
    for case, level, models in cases:
        for model in models:
            count = samples // 4 if model == "MaxLinear" else samples
            tasks = (delayed(trial)(case, level, model, seed) for seed in range(count))
            found = pd.DataFrame(Parallel(-1)(tasks))
            print(
                f"{case.__name__:19} {model:22} samples {count:3}  median over truth "
                f"{found['ratio'].median():5.2f}  coverage {found['covers'].mean():4.0%}  wholly "
                f"too long {found['too long'].mean():3.0%}  warned {found['warned'].mean():4.0%}  "
                f"missed in silence {(~found['covers'] & ~found['warned']).mean():3.0%}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
