"""Programs written against a released version keep working, and get the same answers."""

import re

import numpy as np
import pytest

from . import released, v0_1_0, v0_3_1
from .comparing import check

RELEASES = {release.version: release for release in (v0_1_0.RELEASE, v0_3_1.RELEASE)}
INTERFACE, ATTRIBUTES, ANSWERS, BANDS = (
    {version: release.stored(file) for version, release in RELEASES.items()}
    for file in ("interface", "attributes", "answers", "bands")
)
#: The rows of these fits cluster. In 0.1.0 their periods counted each row as a storm, as
#: extremal_index=1 still does, and a note said so.
CLUSTERED = ["bivariate_pot", "dirichlet_ranks", "logistic_tail_mixed", "max_linear_tail"]
#: That note, and those that were reworded when they became warnings.
REWORDED = re.compile(
    r"\[\d\] The (?:[^[]*?come\s+in\s+clusters|dependence weakens|constraint c='margins')[^[]*"
)


def each(stored):
    return [(version, key) for version, keys in stored.items() for key in keys]


@pytest.mark.parametrize(("version", "path"), each(INTERFACE))
def test_names_arguments_and_positions(version, path):
    thing, frozen = released.resolve(path), INTERFACE[version][path]
    assert released.resolve(frozen["home"] or path) is thing
    members = released.members(thing)
    for name, old in frozen["members"].items():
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


@pytest.mark.parametrize(("version", "name"), each(ATTRIBUTES))
def test_attributes(version, name):
    assert set(ATTRIBUTES[version][name]) <= set(RELEASES[version].attributes(name))


def without_limits(table):
    return {key: table[key] for key in table if key not in ("lower", "upper")}


def uncorrected(key):
    """An answer of 0.1.0, now and frozen, less what has been corrected. 0.3.1 holds that."""
    name, call = key.split(": ", 1)
    frozen = ANSWERS["0.1.0"][key]
    if name in CLUSTERED:
        call = re.sub(
            r"((?:joint_return_period|contours)\(.*\*\*at)", r"\1, extremal_index=1", call
        )
    found = v0_1_0.RELEASE.answer(f"{name}: {call}")
    if "summary" in call:
        assert ("Return periods count these storms" in " ".join(found.split())) == (
            name in CLUSTERED
        )
        frozen = REWORDED.sub("", frozen)
    if name == "gevm_smooth" and "summary" in call:  # the test of its smooth rejected too often
        frozen = frozen.replace("10.36           0.001", "10.36           0.010")
    elif name == "gevm_smooth" and re.search("trend|level|period", call) and "boot" not in call:
        # Its intervals took the smoothing as known, and were too narrow.
        assert np.all(np.less(found["lower"], frozen["lower"]))
        assert np.all(np.greater_equal(found["upper"], frozen["upper"]))
        found, frozen = without_limits(found), without_limits(frozen)
    if key == "bivariate_ev: tuple(res.gof(9, rng=1))":  # its samples lacked the data's rounding
        found, frozen = found[0], frozen[0]
    if name.startswith("acer") and call.startswith("res.return_period"):
        # Its limits disagreed with those of return_level.
        found, frozen = without_limits(found), without_limits(frozen)
    return found, frozen


@pytest.mark.parametrize(("version", "key"), each(ANSWERS))
def test_answers(version, key):
    if version == "0.1.0":
        found, frozen = uncorrected(key)
    else:
        found, frozen = RELEASES[version].answer(key), ANSWERS[version][key]
    if key.endswith(released.SINGLE_DRAWS):
        assert (list(found), found["index"]) == (list(frozen), frozen["index"])
    else:
        check(found, frozen, BANDS[version].get(key))
