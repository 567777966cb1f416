"""ACER on hourly records: gaps, the choice of the order, and intervals that agree."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import evmodels as evm

WIND = evm.datasets.load("wind")


@pytest.fixture(scope="module")
def hours():
    shocks = np.random.default_rng(0).normal(size=(87_660, 2)) @ [[1, 0.8], [0, 0.6]]
    z = signal.lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], shocks, axis=0)
    return pd.DataFrame(
        np.exp(0.4 * z), pd.date_range("2000", periods=len(z), freq="h"), ["a", "b"]
    )


def test_short_gaps_lose_no_storms(hours):
    whole, kept = hours["a"], np.random.default_rng(1).random(len(hours)) > 0.02
    right = evm.ACER(whole, 96, [2.5]).counts()["events"].item()
    absent, masked = (evm.ACER(x, 96, [2.5]).counts() for x in (whole[kept], whole.where(kept)))
    assert_allclose(absent["events"], right, rtol=0.03)
    assert_allclose(absent, masked, rtol=1e-4)
    assert evm.ACER(whole[kept], 96, [2.5], gaps="break").counts()["events"].item() < right / 3
    fits = [evm.ACER(x, k=96).fit() for x in (whole, whole[kept])]
    assert_allclose(*(res.return_level(100)["estimate"] for res in fits), rtol=0.05)
    assert ["bridge" in str(res.summary()) for res in fits] == [False, True]
    with pytest.raises(evm.DataError, match="gaps='fill' is not known"):
        evm.ACER(whole, gaps="fill")


def test_labelled_realizations_are_bridged_within_and_never_between(hours):
    x = hours["a"][:4000][np.random.default_rng(1).random(4000) > 0.05]
    run = x.index >= x.index[2000]
    parts = sum(
        evm.ACER(x[run == r], 24, [1.5], gaps="bridge").counts().iloc[:, 2:] for r in (0, 1)
    )
    assert_array_equal(evm.ACER(x, 24, [1.5], run, gaps="bridge").counts().iloc[:, 2:], parts)


@pytest.mark.parametrize("columns", ["a", ["a", "b"]])
def test_the_chosen_order_is_the_lowest_that_has_converged(hours, columns):
    model = evm.ACER(hours[columns])
    res = model.fit()
    assert res.k > 2 and res.cascade_converged and f"k = {res.k} was chosen" in str(res.summary())
    assert_array_equal(res.params, evm.ACER(hours[columns], k=res.k).fit().params)
    with pytest.warns(evm.ConvergenceWarning, match="has not converged"):
        model.fit(k=2)
    with pytest.warns(evm.ConvergenceWarning, match="has not converged"):
        assert evm.ACER(hours[columns], k=2).fit().k == 2
    assert_array_equal(model.rates(), evm.ACER(hours[columns], k=2).rates())


def test_an_order_beyond_a_known_memory():
    x = np.random.default_rng(0).gumbel(size=100_006)
    echo = np.maximum(x[6:], x[:-6])  # each extreme comes again six samples later
    assert evm.ACER(echo, realizations=20).fit().k == 8
    assert evm.ACER(x, realizations=20).fit().k == 2


def test_the_cascade_plot_shows_the_orders_that_the_summary_cites(hours):
    with pytest.warns(evm.ConvergenceWarning):
        res = evm.ACER(hours["a"], k=range(1, 20)).fit(k=2)
    drawn = {line.get_label() for line in res.plot_cascade().axes[0].lines}
    assert set(re.findall(r"k = \d+", " ".join(res.summary().notes))) <= drawn


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("method", ["envelope", "bootstrap", "delta"])
@pytest.mark.filterwarnings("ignore:A period of")  # those of the limits are long
def test_the_intervals_of_levels_and_periods_agree(method, sign):
    res = evm.ACER(sign * WIND["DUB"], extreme="max" if sign > 0 else "min").fit()
    levels = res.return_level([5, 100], method=method)
    mild, severe = ("lower", "upper")[::sign]
    for limit, other in ((mild, "upper"), (severe, "lower")):
        found = res.return_period(levels[limit], method=method)[other]
        assert_allclose(found, [5, 100], rtol=0.005)
