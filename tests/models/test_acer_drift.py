"""ACER's cascade tells storms from a slowly moving mean."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

import evmodels as evm

HOURS = 8766
YEARS = np.arange(20 * HOURS) / HOURS
SEASON = 2 * np.cos(2 * np.pi * YEARS)


def exact(mean, law, per_year=HOURS):
    """The 100-year level of independent noise about a path of the mean."""
    return optimize.brentq(lambda z: per_year * law.logcdf(z - mean).mean() - np.log(0.99), 2, 50)


def level(res):
    return res.return_level(100, method="delta")["estimate"].to_numpy()


def noise(law=stats.norm, size=YEARS.shape):
    return law.rvs(size=size, random_state=np.random.default_rng(0))


def autoregressive(coefficient):
    shocks = np.random.default_rng(1).normal(size=len(YEARS))
    return signal.lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], shocks)


@pytest.mark.filterwarnings("ignore:c of 'y' is at its bound", "ignore:The tail does not fit")
@pytest.mark.parametrize(
    ("mean", "law", "per_year"),
    [
        (SEASON, stats.norm, HOURS),
        (3 * SEASON, stats.gumbel_r, HOURS),
        (2 * np.cos(24 * np.pi * YEARS), stats.norm, HOURS),
        (YEARS / 6, stats.norm, HOURS),
        (2.0 * (YEARS > 12), stats.norm, HOURS),
        (2 * SEASON[::24], stats.norm, HOURS / 24),
        (2 * SEASON[::24], stats.expon, HOURS / 24),
    ],
    ids=["season", "gumbel", "months", "trend", "step", "daily", "exponential"],
)
def test_a_moving_mean_is_not_taken_for_storms(mean, law, per_year):
    model = evm.ACER(mean + noise(law, len(mean)), per_year=per_year)
    res = model.fit()
    assert res.k == 2 and "slowly moving mean" in " ".join(res.notes)
    assert_allclose(level(res), exact(mean, law, per_year), rtol=0.15)
    assert all(model.fit(k=k).cascade_converged for k in (1, 2, 3))


@pytest.mark.filterwarnings("ignore:.*slow drift")
def test_a_random_drift():
    mean = autoregressive(1 - 2 / HOURS)
    res = evm.ACER(mean + noise(), per_year=HOURS).fit()
    assert res.k == 2
    assert_allclose(level(res), exact(mean, stats.norm), rtol=0.15)


@pytest.mark.parametrize("spread", [1, 3])
def test_a_mean_that_outweighs_the_noise_gives_the_level_or_is_named(spread):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        mean = rng.normal(0, spread, 40).repeat(182)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = level(evm.ACER(rng.normal(mean), per_year=364).fit())
        named = any("slow drift" in str(warning.message) for warning in caught)
        assert named or found == pytest.approx(exact(mean, stats.norm, 364), rel=0.15)


def test_minima_dates_gaps_and_units():
    values = pd.Series(SEASON + noise(), pd.date_range("2000", periods=len(YEARS), freq="h"))
    kept = np.random.default_rng(1).random(len(values)) > 0.02
    res = evm.ACER(1000 - 50 * values[kept], extreme="min").fit()
    assert res.k == 2
    assert_allclose((1000 - level(res)) / 50, exact(SEASON, stats.norm), rtol=0.15)


def test_dask_gives_the_same_fit():
    values = SEASON + noise()
    lazy = pytest.importorskip("dask.array").from_array(values, chunks=50_000)
    res = evm.ACER(lazy).fit()
    assert res.k == 2
    assert_allclose(res.params, evm.ACER(values).fit().params)


def test_a_pair():
    values = SEASON[:, None] + noise(size=(len(YEARS), 2)) @ [[1, 0.8], [0, 0.6]]
    res = evm.ACER(values, per_year=HOURS).fit()
    assert res.k == 2 and res.cascade_converged
    assert_allclose(level(res), exact(SEASON, stats.norm), rtol=0.15)


@pytest.mark.parametrize(("lag", "k"), [(6, 8), (24, 32)])
def test_an_echo_on_a_season_needs_its_own_order(lag, k):
    x = noise(stats.gumbel_r, len(YEARS) + lag)
    model = evm.ACER(2 * SEASON + np.maximum(x[lag:], x[:-lag]), per_year=HOURS)
    res = model.fit()
    assert res.k == k
    assert_allclose(level(res), exact(2 * SEASON, stats.gumbel_r), rtol=0.15)
    with pytest.warns(evm.ConvergenceWarning, match=rf"try k = {k}\."):
        model.fit(k=2)


@pytest.mark.parametrize("coefficient", [0.9, 0.98])
def test_storms_need_much_the_same_order_with_a_season_as_without(coefficient):
    storms = autoregressive(coefficient)
    alone, seasonal = (evm.ACER(x).fit().k for x in (storms, storms + SEASON))
    assert seasonal > 2 and alone / 2 <= seasonal <= 2 * alone


def test_long_storms_under_noise_are_no_drift():
    res = evm.ACER(autoregressive(0.995) + noise() / 2).fit()
    assert res.k >= 32 and "slow" not in " ".join(res.notes)


@pytest.mark.filterwarnings("ignore:The fit expects", "ignore:.*long spells")
def test_events_that_crowd_into_a_few_years_are_named():
    with pytest.warns(
        evm.ConvergenceWarning, match="too few blocks to be fitted, as under a trend"
    ):
        evm.ACER(2.0 * (YEARS > 19.5) + noise()).fit()
    with pytest.raises(evm.DataError, match="as under a trend"):
        evm.ACER(YEARS + noise()).fit()
