"""Programs written against version 0.1.0, and the files that they stored, keep working."""

import json
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import evmodels as evm

from . import released
from .released import STORED

INTERFACE, ATTRIBUTES, ANSWERS = (
    json.loads((STORED / f"{name}.json").read_text())
    for name in ("interface", "attributes", "answers")
)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]\d+)?")
#: The rows of these fits cluster. Their periods counted each row as a storm, as extremal_index=1
#: still does, and a note said so.
CLUSTERED = ["bivariate_pot", "dirichlet_ranks", "logistic_tail_mixed", "max_linear_tail"]
CLUSTER_NOTE = re.compile(r"(?s)(?:\[\d\] The [^[]*?come\s+in\s+clusters[^[]*)+|\[\d\]")
#: Notes that are new, or that were reworded when they became warnings.
NEW_NOTES = re.compile(
    r"\[\d\] The (?:fitted tail of|dependence (?:fades|weakens)|constraint c='margins')[^[]*"
)


@pytest.mark.parametrize("path", INTERFACE)
def test_names_arguments_and_positions(path):
    thing = released.resolve(path)
    assert released.resolve(INTERFACE[path]["home"]) is thing
    members = released.members(thing)
    for name, old in INTERFACE[path]["members"].items():
        assert name in members
        if old is None:
            continue
        new = {argument: (kind, default) for argument, kind, default in members[name]}
        for position, (argument, kind, default) in enumerate(old):
            if kind.startswith("VAR"):
                assert kind in [kind for kind, _ in new.values()], name
                continue
            assert argument in new, (name, argument)
            if kind != "KEYWORD_ONLY":
                assert members[name][position][:2] == [argument, kind], (name, argument)
            # None may stand for a model's own default, which the frozen answers then hold.
            assert default is None or new[argument][1] in (default, "None"), (name, argument)
        added = [(k, *new[k]) for k in new.keys() - {argument for argument, *_ in old}]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_attributes(name):
    assert set(ATTRIBUTES[name]) <= set(released.attributes(name))


def check_text(found, frozen):
    """The same words, and the same numbers but for a unit in the last place."""
    assert NUMBER.sub("#", found).split() == NUMBER.sub("#", frozen).split()
    for new, old in zip(NUMBER.findall(found), NUMBER.findall(frozen), strict=True):
        last_place = 10.0 ** Decimal(old).as_tuple().exponent if "." in old else 0
        assert float(new) == pytest.approx(float(old), rel=1e-5, abs=1.001 * last_place)


def check(found, frozen):
    if isinstance(frozen, dict):
        assert list(found) == list(frozen)
        for key in frozen:
            check(found[key], frozen[key])
    elif isinstance(frozen, str):
        check_text(found, frozen)
    elif isinstance(frozen, list) and frozen and isinstance(frozen[0], str):
        assert found == frozen
    else:
        assert_allclose(found, frozen, rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize("key", ANSWERS)
def test_answers(key):
    name, call = key.split(": ", 1)
    frozen = ANSWERS[key]
    if name in CLUSTERED:
        call = re.sub(
            r"((?:joint_return_period|contours)\(.*\*\*at)", r"\1, extremal_index=1", call
        )
    found = released.answer(name, call)
    if "summary" in call:
        assert ("Return periods count these storms" in " ".join(found.split())) == (
            name in CLUSTERED
        )
        found, frozen = (NEW_NOTES.sub("", x).replace("Notes:", "") for x in (found, frozen))
        notes = CLUSTER_NOTE if name in CLUSTERED else re.compile(r"\[\d\]")
        found, frozen = (notes.sub("", text) for text in (found, frozen))
    if name == "gevm_smooth" and "summary" in call:  # the test of its smooth rejected too often
        frozen = frozen.replace("10.36           0.001", "10.36           0.010")
    elif name == "gevm_smooth" and re.search("trend|level|period", call) and "boot" not in call:
        # Its intervals took the smoothing as known, and were too narrow.
        assert np.all(np.less(found.pop("lower"), frozen["lower"]))
        assert np.all(np.greater_equal(found.pop("upper"), frozen["upper"]))
        frozen = {key: frozen[key] for key in frozen if key not in ("lower", "upper")}
    if key == "bivariate_ev: tuple(res.gof(9, rng=1))":  # its samples lacked the data's rounding
        found, frozen = found[0], frozen[0]
    if name.startswith("acer") and call.startswith("res.return_period"):
        # Its limits disagreed with those of return_level, to which test_acer_records holds them.
        found, frozen = (x | {"lower": 0, "upper": 0} for x in (found, frozen))
    check(found, frozen)


def test_stored_peaks_open_whole_and_give_the_same_levels():
    stored, fresh = pd.read_parquet(STORED / "peaks.parquet"), released.tables()["peaks"]
    pd.testing.assert_frame_equal(stored, fresh[stored.columns], False, False)
    assert stored.attrs == {key: fresh.attrs[key] for key in stored.attrs}
    levels = evm.GPD(stored).fit().return_level([20, 100])
    frozen = ANSWERS["gpd_peaks: res.return_level([20, 100], new, **seed)"]
    assert_allclose(levels, pd.DataFrame(frozen)[levels.columns], rtol=1e-5)


def test_stored_monthly_maxima_still_count_twelve_a_year():
    stored, fresh = pd.read_csv(STORED / "blocks.csv"), released.tables()["blocks"]
    fits = [evm.GEV.from_formula("DUB ~ 1", table).fit() for table in (stored, fresh)]
    assert [(res.nobs, res.model.per_year) for res in fits] == [(216, 12)] * 2
    assert_allclose(fits[0].return_level(100), fits[1].return_level(100))


def test_a_stored_grid_of_fits_is_what_fit_many_still_gives():
    fresh = released.tables()["grid"]
    with xr.open_dataset(STORED / "grid.nc", engine="scipy") as stored:
        assert stored.attrs.items() <= fresh.attrs.items()
        for name, values in stored.items():
            assert values.dims == fresh[name].dims
            check(fresh[name].to_numpy().ravel().tolist(), values.to_numpy().ravel().tolist())
