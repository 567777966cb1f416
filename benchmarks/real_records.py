"""How design values and the checks of levels do on real records.

    python benchmarks/real_records.py FOLDER [scores] [warnings]

FOLDER holds the records with their ``score.py``, which fixes the splits and the loss. Their
providers' terms keep them out of the project.
"""

import importlib
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import evmodels as evm

PERIODS = [20, 100]
#: Words that only the check of levels uses.
CHECKS = {"refuted": "record refutes", "far": "far beyond the", "zero": "cannot cross zero"}


def design(x, with_kind):
    res = evm.AutoModel(x, kind=x.attrs["kind"] if with_kind else None).fit()
    return dict(zip(PERIODS, res.predictive_level(PERIODS)["estimate"], strict=True))


def scores(score):
    """The targets: O/E of 0.75 to 1.3, under 0.3% wild, and a loss of 0.77 or 0.88 at most."""
    for later in (False, True):
        for what in ("annual", "series"):
            for with_kind in (False, True):
                print(f"\n{'later' if later else 'random'} years, kind= {with_kind}:", end=" ")
                found = score.score(partial(design, with_kind=with_kind), what, later)
                name = f"baseline/{what}{'_later' * later}.csv.gz"
                levels = pd.read_csv(score.HERE / name)[["z20", "z100"]]
                base = score.judge([facts for facts, _ in score.cases(what, later)], levels)
                ours, theirs = (
                    x.groupby(["kind", "record"])["loss100"].mean().groupby("kind").mean()
                    for x in (found, base)
                )
                passed = base.groupby("kind")["obs100"].sum() / base.groupby("kind")["exp100"].sum()
                print(f"loss ratio {(ours / theirs).mean():.4f}; default O/E {passed.mean():.2f}")


def asked(fit, x, predictive=False):
    """A 100-year level, and the text of the warnings at that call; NaN if there is none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            res = fit(x)
            caught.clear()
            table = res.predictive_level(100) if predictive else res.return_level(100)
        except evm.DataError:
            return np.nan, ""
    return table["estimate"].item(), " ".join(str(warning.message) for warning in caught)


def checks(score):
    """The targets: 95% of the wild levels warn, and 3% of whole records at most gain a warning."""
    fits = {
        "GEV": ("annual", lambda x: evm.GEV(x).fit(), False),
        "GEV, predictive": ("annual", lambda x: evm.GEV(x).fit(), True),
        "GPD, auto": ("series", lambda x: evm.GPD(x, "auto", run="48h").fit(), False),
        "ACER": ("series", lambda x: evm.ACER(x).fit(), False),
        "AutoModel, yearly": ("annual", lambda x: evm.AutoModel(x).fit(), True),
        "AutoModel, series": ("series", lambda x: evm.AutoModel(x).fit(), True),
    }
    rows = {}
    for name, (what, fit, predictive) in fits.items():
        some = list(score.cases(what))[:: 4 if what == "annual" else 1]
        parts = [(facts["top"], *asked(fit, x, predictive)) for facts, x in some]
        wild = [bool(said) for top, level, said in parts if level > 3 * top]
        whole = [asked(fit, x, predictive)[1] for *_, x in score.records(what)]
        rows[name] = {"fits": len(parts), "wild": len(wild), "warned": sum(wild)}
        rows[name] |= {"whole": len(whole)}
        rows[name] |= {key: sum(words in x for x in whole) for key, words in CHECKS.items()}
        rows[name]["any"] = sum(any(words in x for words in CHECKS.values()) for x in whole)
        rows[name]["trend or break"] = sum("To allow for it, fit" in x for x in whole)
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    module = importlib.import_module("score")
    for name, part in {"scores": scores, "warnings": checks}.items():
        if name in sys.argv[2:] or len(sys.argv) == 2:
            part(module)
