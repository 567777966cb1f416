"""Bias, error and coverage of ACER's 100-year level on processes whose maxima are known.

python benchmarks/acer_accuracy.py [share of the samples, 1 by default]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import evmodels as evm

YEARLY = -np.log1p(-1 / 100)  # the expected events in a year at the 100-year level
DAYS, THETA = 365, 0.5
#: Independent days that have the same maximum as a year of the max-autoregressive process.
EFFECTIVE = 1 + (DAYS - 1) * THETA


def published(rng, size):
    """F(z) = exp(-10 exp(-z^2 / 2)) for z >= 0."""
    return np.sqrt(2 * np.maximum(np.log(10 / rng.standard_exponential(size)), 0))


def max_autoregressive(shocks):
    """X_t = max((1 - THETA) X_(t-1), THETA Z_t), on the Gumbel scale: extremal index THETA."""
    decay = np.log(1 - THETA) * np.arange(len(shocks))[:, None]
    scaled = np.vstack([shocks[:1], shocks[1:] + np.log(THETA)])
    return np.maximum.accumulate(scaled - decay) + decay


#: Each process: how to draw it, its samples in a year and its 100-year level.
PROCESSES = {
    "published": (published, 100, np.sqrt(2 * np.log(1000 / YEARLY))),
    "max-autoregressive": (
        lambda rng, size: max_autoregressive(rng.gumbel(size=(size, 1))),
        DAYS,
        np.log(EFFECTIVE / YEARLY),
    ),
    "Student t(4)": (lambda rng, n: rng.standard_t(4, n), DAYS, stats.t.isf(YEARLY / DAYS, 4)),
}
#: The process, years, k, tail, samples and bootstrap size. The first has all the defaults.
STUDIES = [
    ("published", 20, 1, None, 500, 1000),
    ("published", 20, 2, None, 500, 200),
    ("published", 8, 1, None, 200, 200),
    ("max-autoregressive", 20, 2, None, 200, 200),
    ("max-autoregressive", 20, 1, None, 100, 200),
    ("Student t(4)", 20, 1, "general", 200, 200),
    ("Student t(4)", 20, 1, "gumbel", 100, 200),
]


def fitted(model, **options):
    """Return a fit, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return model.fit(**options), bool(caught)


def score(table, truth):
    error = table["estimate"] - truth
    return {
        "truth": truth,
        "bias": error.mean(),
        "RMSE": np.sqrt(np.mean(error**2)),
        "coverage": ((table["lower"] <= truth) & (truth <= table["upper"])).mean(),
        "width": (table["upper"] - table["lower"]).mean(),
    }


def one_series(seed, process, years, k, tail, samples, nboot):
    draw, per_year, truth = PROCESSES[process]
    rng, states = np.random.default_rng([2011, seed]), []
    levels = {"envelope": [], "bootstrap": [], "delta": []}
    for _ in range(samples):
        model = evm.ACER(draw(rng, years * per_year), k=k, realizations=years, per_year=per_year)
        res, warned = fitted(model, tail=tail)
        for method, found in levels.items():
            options = {} if method == "delta" else {"nboot": nboot}
            found.append(res.return_level(100, method=method, **options))
        states.append((warned, not res.converged))
    warned, failed = np.mean(states, axis=0)
    setting = {"process": process, "years": years, "k": k, "tail": tail, "samples": samples}
    scores = {method: score(pd.concat(found), truth) for method, found in levels.items()}
    others = {method: scores[method]["coverage"] for method in ("bootstrap", "delta")}
    return setting | scores["envelope"] | others | {"warned": warned, "failed": failed}


def two_series(samples):
    """Max-autoregressive pairs with logistic shocks: their yearly maxima are logistic too."""
    rng, s = np.random.default_rng([2011, 99]), 2.0
    point = [np.log(EFFECTIVE * 10)] * 2  # each series has 0.1 events a year beyond it
    either = -np.expm1(-0.1 * 2 ** (1 / s))
    truths = {"s": s, "extremal index": THETA, "log period, either": -np.log(either)}
    truths["log period, both"] = -np.log(-2 * np.expm1(-0.1) - either)
    found = {name: [] for name in truths}
    for _ in range(samples):
        pairs = max_autoregressive(np.log(evm.dependence.Logistic(s).rvs(20 * DAYS, rng)))
        res, _ = fitted(evm.ACER(pairs, realizations=20, per_year=DAYS))
        found["s"].append(res.conf_int(nboot=200).assign(estimate=res.params).loc[["s"]])
        for event in ("either", "both"):
            period = res.joint_return_period([point], event, alpha=0.05, nboot=200)
            found[f"log period, {event}"].append(np.log(period))
        rates = evm.ACER(pairs[:, 0], k=[1, 2], levels=[4]).rates()["rate"]
        index = {"estimate": [rates[1] / rates[0]], "lower": np.nan, "upper": np.nan}
        found["extremal index"].append(pd.DataFrame(index))
    table = pd.DataFrame({name: score(pd.concat(found[name]), truths[name]) for name in truths}).T
    return table.assign(coverage=table["coverage"].where(table["width"].notna()))


if __name__ == "__main__":
    share = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
    warnings.simplefilter("ignore", evm.ConvergenceWarning)  # counted by fitted()
    warnings.simplefilter("ignore", evm.DataWarning)  # heavy tails throw up outliers
    rows = [
        one_series(seed, *study[:4], max(2, round(share * study[4])), study[5])
        for seed, study in enumerate(STUDIES)
    ]
    print("The 100-year level. No fit is left out. 'bootstrap' and 'delta' are their coverages.")
    print(pd.DataFrame(rows).round(3).to_string(index=False))
    print("Targets for the first row: |bias| < 0.05, RMSE <= 0.19, coverage >= 0.93, width < 0.9")
    samples = max(2, round(share * 200))
    print(f"\nMax-autoregressive pairs, 20 years, k = 2, {samples} samples")
    print(two_series(samples).round(3).to_string(na_rep=""))
