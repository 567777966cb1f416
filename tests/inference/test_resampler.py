"""The one bootstrap, and its sampling schemes."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import evmodels as evm
from evmodels.resampling.replicates import Resampler, one_by_one
from evmodels.resampling.schemes import of_runs, of_units

VALUES = np.random.default_rng(0).exponential(size=60)
PAIRS = partial(of_units, np.arange(60) // 2)


def mean(times):
    return times @ VALUES / 60


def test_the_error_of_a_mean_is_that_of_its_units():
    found = Resampler(PAIRS, one_by_one(mean), 100).array(4000, 1)
    assert_allclose(found.std(), VALUES.reshape(30, 2).mean(axis=1).std() / 30**0.5, rtol=0.04)


def test_runs_keep_their_order_and_wrap_round():
    order = np.random.default_rng(0).permutation(60)
    for rows in of_runs(order, 7, 20, np.random.default_rng(1)):
        steps = np.diff(np.argsort(order)[rows]) % 60
        assert len(rows) == 60 and (np.delete(steps, np.s_[6::7]) == 1).all()


def test_workers_do_not_change_the_refits():
    resampler = Resampler(PAIRS, one_by_one(np.std))
    assert_array_equal(resampler.array(45, 3), resampler.array(45, 3, n_jobs=2))


def test_the_last_two_seeds_are_kept_and_their_failures_told_each_time():
    def refit(times):
        if times[0] > 1:
            raise evm.DataError("unusable")
        return times[0]

    resampler = Resampler(PAIRS, one_by_one(refit), keep=True)
    found = []
    for seed in (1, 2, 1, 3, 1):
        with pytest.warns(evm.ConvergenceWarning, match="of 100 bootstrap refits failed"):
            found.append(resampler(100, seed))
    assert found[0] is found[2] and found[4] is not found[0]
    assert found[4].refits == found[0].refits and len(found[0].refits) + found[0].failed == 100
