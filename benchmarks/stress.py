"""Fit every model to seeded random data, misspecified and tiny samples included, in many forms.

A case must end in a sound fit, a flagged fit (one that warned) or a DataError. It is a fault to
raise anything else, to hang, to leak a foreign warning, to fail without a warning, or to give NaN
under ``converged``. Each fit is also summarised and asked for levels and probabilities. Most tables
come in a disguise, and an answer without a warning must be that of the clean equivalent.
"""

import argparse
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr
from scipy import special, stats

import evmodels as evm

OURS = (evm.ConvergenceWarning, evm.DataWarning, evm.ExtrapolationWarning)
HANG = 60  # CPU seconds
SHORT, LONG = (3, 5, 8, 15, 30, 30, 60, 60, 200), (5, 30, 100, 300, 300, 1000, 1000, 3000)
FAMILIES = [
    "logistic",
    "asymmetric_logistic",
    "husler_reiss",
    "negative_logistic",
    "asymmetric_negative_logistic",
    "bilogistic",
    "negative_bilogistic",
    "coles_tawn",
    "asymmetric_mixed",
    "mixed",
    "nadarajah",
]


def pick(rng, *options):
    return options[rng.integers(len(options))]


def uniforms(rng, n):
    if rng.random() < 0.5:
        return np.exp(-1 / evm.dependence.Logistic(pick(rng, 1, 1.3, 2, 4, 20), 3).rvs(n, rng))
    rho, z = pick(rng, -0.7, 0, 0.5, 0.9, 0.999), rng.normal(size=(n, 3))
    z[:, 1:] = rho * z[:, :1] + np.sqrt(1 - rho**2) * z[:, 1:]
    return special.ndtr(z)


def margin(rng, u):
    def gev():
        return stats.genextreme.ppf(u, -rng.uniform(-0.4, 0.5))

    return pick(
        rng,
        *[gev] * 6,
        lambda: stats.genextreme.ppf(u, -rng.uniform(-1.5, 2)),
        lambda: special.ndtri(u),
        lambda: u,
        lambda: np.exp(1.5 * special.ndtri(u)),
        lambda: stats.cauchy.ppf(u),
        lambda: stats.poisson.ppf(u, 3),
        lambda: np.round(gev()),
        lambda: special.ndtri(u) + 8 * (u > 0.7),
        lambda: np.maximum(gev(), 0),
        lambda: gev() * np.where(u == u.max(), 1000, 1),
    )()


def table(rng, sizes):
    n = pick(rng, *sizes)
    t = np.sort(rng.random(n))
    values = np.column_stack([margin(rng, u) for u in uniforms(rng, n).T])
    values += pick(rng, 0 * t, 0 * t, 2 * t, np.sin(7 * t))[:, None]
    values = (values + pick(rng, 0, 10, 1e5)) * 10.0 ** rng.integers(-6, 10)
    values[rng.random(values.shape) < pick(rng, 0, 0, 0.1)] = np.nan
    return pd.DataFrame(values, columns=["a", "b", "c"]).assign(t=1900 + 100 * t)


class Case(NamedTuple):
    name: str
    formulas: list
    data: object
    options: dict
    fit: dict


def build(name, rng):
    """Return random data and random settings for a model."""
    blocks = name in ("GEV", "GEVM", "RestrictedLogistic", "BivariateEV")
    data, right = table(rng, SHORT if blocks else LONG), pick(rng, "1", "1", "t", "s(t)")
    names, options, fit = "ab", {"extreme": pick(rng, "max", "min")}, {}
    if blocks:
        options["scale"] = pick(rng, "1", "1", "1", "t")
    else:
        options["per_year"] = 50
    if name in ("GEV", "GEVM"):
        names, options = "a", {"scale": options["scale"], "shape": pick(rng, *"11111t")}
    elif name == "GPD":
        names, level = "a", 0.85 if options["extreme"] == "max" else 0.15
        options["threshold"] = data["a"].quantile(level)
    elif name == "RestrictedLogistic":
        options["c"] = pick(rng, "margins", "margins", "free", 0.1)
        if rng.random() < 0.5:
            data[["a", "b"]] = np.sort(data[["a", "b"]])
        else:
            data["b"] = data["b"] + (data["a"] - data["b"]).max() + data["b"].std()
    elif name in ("BivariateEV", "BivariatePOT"):
        options["family"] = pick(rng, "logistic", pick(rng, *FAMILIES))
        options |= {} if blocks else {"quantile": 0.85}
    elif name.endswith("RamosLedford"):
        options |= {"quantile": 0.8, "margins": pick(rng, "gpd", "ranks")}
        right = right if options["margins"] == "gpd" else "1"
        names = pick(rng, "ab", "abc") if name.startswith("Dirichlet") else "ab"
    elif name == "ACER":
        names, right, fit = pick(rng, "a", "a", "ab"), "1", {"tail": pick(rng, "gumbel", "general")}
        options |= {"k": pick(rng, 1, 2, 3), "realizations": pick(rng, None, 10)}
    else:
        right, fit = "1", {"nboot": 39, "progress": False}
        options |= {"factors": 2, "kind": pick(rng, "transformed", "inverted", "mixture")}
    formulas = [f"{response} ~ {right}" for response in names]
    return Case(name, formulas, data, options, fit)


# Each disguise returns the case as a user has it, and its clean equivalent.


def plain(case, rng):
    return case, None


def container(case, rng):
    convert = pick(
        rng,
        pl.from_pandas,
        pa.Table.from_pandas,
        pd.DataFrame.to_xarray,
        pd.DataFrame.to_records,
        lambda x: x.to_xarray().chunk(index=7),
        lambda x: x.to_dict("list"),
        lambda x: x.to_dict("records"),
        lambda x: x.astype("Float64"),
    )
    return case._replace(data=convert(case.data)), case


def stamped(case, rng, calendar):
    """Times in place of ``per_year``, and the number that they stand for."""
    days = {"noleap": 365, "360_day": 360, "all_leap": 366}.get(calendar, 365.25)
    step, per_year = ("D", days) if "per_year" in case.options else pick(rng, ("YS", 1), ("MS", 12))
    times = xr.date_range("1901", periods=len(case.data), freq=step, calendar=calendar)
    options = case.options | ({"realizations": 10} if case.name == "ACER" else {})
    dated = case._replace(data=case.data.set_axis(times), options=options | {"per_year": None})
    return dated, case._replace(options=options | {"per_year": per_year})


def calendar(case, rng):
    dated, clean = stamped(case, rng, pick(rng, "standard", "noleap", "360_day", "all_leap"))
    data = dated.data.rename_axis("time")
    return dated._replace(data=pick(rng, data, data.reset_index(), data.to_xarray())), clean


def shuffled(case, rng):
    dated, clean = stamped(case, rng, "standard")
    columns = {name: x.sample(frac=1, random_state=rng) for name, x in dated.data.items()}
    return dated._replace(
        data=pick(rng, columns, dated.data.sample(frac=1, random_state=rng))
    ), clean


def coded(case, rng):
    data = case.data.copy()
    rows = rng.choice(len(data), min(rng.integers(2, 6), len(data)), replace=False)
    data.loc[rows, "a"] = np.nan
    low, high = case.data["a"].min(), case.data["a"].max()
    reach = (high - low) * pick(rng, 5, 30, 1000)
    code = pick(rng, low - reach, high + reach)
    return case._replace(data=data.fillna({"a": code})), case._replace(data=data)


def rounded(case, rng):
    values = case.data[["a", "b", "c"]]
    spread = values.quantile(0.75) - values.quantile(0.25)
    step = pick(rng, 0.02, 0.1, 0.2) * spread.where(spread > 0, values.std())
    step[:] = step.min()  # one step keeps the order of two columns
    return case._replace(data=case.data.assign(**((values / step).round() * step))), case


DISGUISES = (plain, container, calendar, shuffled, coded, rounded)


def new_row(res):
    return {"newdata": {"t": [1950.0]}} if res.model.data.covariates else {}


def numbers(res):
    """Yield what a user would take from a fit. A question may be refused."""
    yield res.params
    yield res.bse
    if hasattr(res, "llf"):
        yield [res.llf, res.aic]
    try:
        levels = res.return_level(50, **new_row(res))["estimate"].to_numpy()
        yield levels
        if len(levels) > 1:
            yield res.joint_return_period(levels, **new_row(res))
    except evm.DataError:
        pass


def attempt(case):
    """Return the results or None, their numbers, and the warnings of the fit and of all."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = getattr(evm, case.name).from_formula(case.formulas, case.data, **case.options)
            res = model.fit(**case.fit)
        except evm.DataError:
            res = None
        flagged, found = any(w.category is evm.ConvergenceWarning for w in caught), []
        if res is not None:
            res.summary().as_text()
            found = [np.ravel(x) for x in numbers(res)]
            assert res.converged or flagged, "failed without a warning"
            assert not (res.converged and np.isnan(np.concatenate(found)).any()), "NaN in a fit"
    for leak in (w for w in caught if not issubclass(w.category, OURS)):
        raise AssertionError(f"leaked {leak.message!r} from {leak.filename}:{leak.lineno}")
    return res, found, bool(caught)


def agree(res, found, clean, roughly):
    """Check a silent answer. Rounding loses digits, so its levels need only be in the interval."""
    other, expected, doubted = attempt(clean)
    if roughly and (other is None or doubted):
        return  # the unrounded values give no answer to hold it to
    assert other is not None, "the clean table is refused"
    if not roughly:
        ours = np.concatenate(found)  # a question that was refused has no answer to differ
        theirs = np.concatenate(expected[: len(found)])
        errors = np.r_[found[1], found[1], np.zeros(len(ours) - 2 * len(found[1]))]
        np.testing.assert_array_less(
            abs(ours - theirs)[ours != theirs], (1e-3 * (abs(theirs) + errors))[ours != theirs]
        )
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            level, band = (x.return_level(50, **new_row(x)) for x in (res, other))
        except evm.DataError:
            return
    assert level["estimate"].between(band["lower"], band["upper"]).all(), f"{level}\n{band}"


def outcome(name, seed):
    rng = np.random.default_rng([seed, len(name)])
    disguise = DISGUISES[seed % len(DISGUISES)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case, clean = disguise(build(name, rng), rng)
    res, found, warned = attempt(case)
    if res is None:
        return "DataError"
    if not warned and clean is not None:
        agree(res, found, clean, disguise is rounded)
    return "flagged, not converged" if not res.converged else "flagged" if warned else "sound"


def hang(*_):
    raise SystemExit(f"over {HANG} seconds")  # not an Exception, which a model might catch


def run(name, seeds):
    counts = Counter(
        {"sound": 0, "flagged": 0, "flagged, not converged": 0, "DataError": 0, "fault": 0}
    )
    slowest = (0.0, 0)
    signal.signal(signal.SIGPROF, hang)
    for seed in seeds:
        began = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, HANG)
        try:
            counts[outcome(name, seed)] += 1
        except (Exception, SystemExit):
            counts["fault"] += 1
            print(f"{name}, seed {seed}:", traceback.format_exc(limit=-3), file=sys.stderr)
        signal.setitimer(signal.ITIMER_PROF, 0)
        slowest = max(slowest, (time.process_time() - began, seed))
    return {"model": name, **counts, "slowest, s": round(slowest[0], 1), "its seed": slowest[1]}


MODELS = ["GEV", "GEVM", "GPD", "RestrictedLogistic", "BivariateEV", "BivariatePOT"]
MODELS += ["DirichletRamosLedford", "LogisticRamosLedford", "ACER", "MaxLinear"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(500))
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    parts = [arguments.seeds[i : i + 50] for i in range(0, len(arguments.seeds), 50)]
    jobs = (joblib.delayed(run)(name, part) for part in parts for name in arguments.models)
    runs = pd.DataFrame(joblib.Parallel(arguments.jobs, batch_size=1, verbose=10)(jobs))
    models, slowest = runs.groupby("model", sort=False), ["slowest, s", "its seed"]
    report = models.sum().drop(columns=slowest).reset_index()
    report = report.join(runs.loc[models[slowest[0]].idxmax(), slowest].reset_index(drop=True))
    print(report.to_string(index=False))
    sys.exit(int(report["fault"].sum() > 0))
