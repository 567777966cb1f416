"""The comparison passes what a release may change, and nothing else."""

import numpy as np
import pytest

from . import streams, v0_3_1
from .comparing import check

BODY = "Observations: 65\nloc   3.8747"
NOTE = "3 rows were dropped for\n    missing values."
FROZEN = f"{BODY}\nNotes:\n[1] {NOTE}"


def test_a_summary_may_gain_notes():
    check(f"{BODY}\nNotes:\n[1] A level is wild.\n[2] {NOTE}\n[3] So is another.", FROZEN)
    check(FROZEN, BODY)


@pytest.mark.parametrize(
    "changed",
    [
        BODY,
        FROZEN.replace("3 rows", "4 rows"),
        FROZEN.replace("dropped", "kept"),
        FROZEN.replace("3.8747", "3.8749"),
        FROZEN.replace("Observations: 65\n", ""),
    ],
)
def test_a_summary_keeps_its_facts_tables_and_notes(changed):
    with pytest.raises(AssertionError):
        check(changed, FROZEN)


@pytest.mark.parametrize(
    "changed", [[1.0001, 2.0], [1.0, 2.6], [1.0, np.nan], [np.inf, 2.0], [1.0]]
)
def test_only_a_seeded_number_may_move_and_only_in_its_band(changed):
    check([1.0, 2.4], [1.0, 2.0], {"1": [1.5, 2.5]})
    with pytest.raises(AssertionError):
        check(changed, [1.0, 2.0], {"1": [1.5, 2.5]})


def test_another_stream_passes_and_another_quantile_fails():
    release, key = v0_3_1.RELEASE, f"gev: {v0_3_1.CLOSE[0]}"
    frozen, bands = release.stored("answers")[key], release.stored("bands")[key]
    with streams.shifted(streams.STREAMS + 1):
        found = release.answer(key)
    assert found != frozen
    check(found, frozen, bands)
    with pytest.raises(AssertionError):
        check(release.answer(key.replace("0.2", "0.1")), frozen, bands)
