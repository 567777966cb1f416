"""Backtests against loops that refit by hand."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import evmodels as evm

from ..models.test_every_model import baseline, every_model

FREMANTLE, VAL = evm.datasets.load("fremantle"), evm.datasets.load("wind")["VAL"]
PERIODS = [2, 3, 5]


def by_hand(values, years, levels, folds=5):
    """The years that pass ``levels(kept)``, which has a column for each period."""
    codes, count = pd.factorize(years, sort=True)[0], 0
    for fold in range(folds):
        held = codes % folds == fold
        passed = pd.DataFrame(np.asarray(values)[held, None] > levels(~held))
        count += passed.groupby(codes[held]).any().sum().to_numpy()
    return count


YEARLY = {
    "plain": ("sealevel ~ 1", {}, False),
    "moments": ("sealevel ~ 1", {"method": "lmoments"}, False),
    "gumbel": ("sealevel ~ 1", {"fixed": {"shape": 0}}, False),
    "trend": ("sealevel ~ year + soi", {}, False),
    "predictive": ("sealevel ~ soi", {"shape_penalty": True}, True),
}


@pytest.mark.parametrize("name", YEARLY)
def test_yearly_maxima(name):
    formula, options, predictive = YEARLY[name]

    def levels(kept):
        res = evm.GEV.from_formula(formula, FREMANTLE[kept]).fit(**options)
        asked = PERIODS, FREMANTLE[~kept]
        table = (
            res.predictive_level(*asked) if predictive else res.return_level(*asked, 0.5, "delta")
        )
        return table["estimate"].to_numpy().reshape(-1, 3)

    res = evm.GEV.from_formula(formula, FREMANTLE).fit(**options)
    table = res.backtest(PERIODS, folds=3, predictive=predictive)
    assert_allclose(table["observed"], by_hand(FREMANTLE["sealevel"], FREMANTLE["year"], levels, 3))
    assert_allclose(table["expected"], 86 / np.array(PERIODS))
    limits = stats.binom.interval(0.95, 86, 1 / np.array(PERIODS))
    assert_allclose(table[["lower", "upper"]].T, limits)


SERIES = {
    "GPD": lambda x: evm.GPD(x, 20, run="48h").fit(),
    "PointProcess": lambda x: evm.PointProcess(x, 20, run="48h").fit(),
    "AutoModel": lambda x: evm.AutoModel(x).fit(),
}


@pytest.mark.parametrize("name", SERIES)
def test_series_and_their_mirror_image(name):
    def levels(kept):
        res = SERIES[name](VAL[kept])
        ask = res.predictive_level if name == "AutoModel" else res.return_level
        return ask(PERIODS)["estimate"].to_numpy()

    table = SERIES[name](VAL).backtest(PERIODS)
    assert_allclose(table["observed"], by_hand(VAL, VAL.index.year, levels))
    assert_allclose(table["expected"], 18 / np.array(PERIODS), rtol=1e-3)
    if name == "GPD":
        mirrored = evm.GPD(evm.peaks(-VAL, -20, "48h", extreme="min")).fit().backtest(PERIODS)
        assert_allclose(mirrored["observed"], table["observed"], atol=1)
        assert_frame_equal(SERIES[name](VAL).backtest(PERIODS, n_jobs=2), table)


@every_model
@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
def test_every_model_counts_its_years(case):
    table = baseline(case).backtest(10, folds=2)
    assert len(table) == case.responses
    years = 10 * (1 - 0.9**40) if case.name == "ACER" else 40  # its blocks are 40 years long
    assert_allclose(table["expected"], years, rtol=0.12 if case.name == "GEVM" else 0.02)
    if case.name not in ("GEVM", "BlockModel", "ACER"):  # which do not suit the table
        assert (table["verdict"] == "consistent").all()


def test_a_wrong_model_is_caught_on_either_side():
    rng = np.random.default_rng(0)
    for shape, verdict in [(0.4, "passed too often"), (-0.4, "passed too seldom")]:
        res = evm.GEV(stats.genextreme.rvs(-shape, 100, size=1000, random_state=rng)).fit(
            fixed={"shape": 0}
        )
        assert res.backtest(50)["verdict"].item() == verdict


def test_censored_years_count_only_where_they_could_be_seen():
    rng = np.random.default_rng(0)
    flows, limit = rng.gumbel(100, 20, 360), np.r_[np.full(300, 190.0), np.full(60, -np.inf)]
    seen = evm.Interval(np.where(flows > limit, flows, -np.inf), np.maximum(flows, limit))
    table = evm.GEV(seen, perception=limit).fit().backtest(5)
    assert table["expected"].item() == pytest.approx(12 + 300 * stats.gumbel_r.sf(4.5), abs=3)
    assert table["verdict"].item() == "consistent"


def test_acer_is_not_read_again():
    values = np.random.default_rng(0).weibull(2, 60_000)
    tables = [
        evm.ACER(x, k=1, per_year=1000, realizations=60).fit().backtest(PERIODS)
        for x in (values, da.from_array(values, 7000))
    ]
    assert_frame_equal(*tables)
    assert_allclose(tables[0]["expected"], 60 / np.array(PERIODS))
    assert (tables[0]["verdict"] == "consistent").all()


def test_a_short_record_says_so():
    res = evm.GEV(FREMANTLE["sealevel"][:30]).fit(fixed={"shape": 0})
    assert res.backtest([2, 20])["verdict"].tolist() == ["consistent", "too short to tell"]
    with pytest.warns(evm.ExtrapolationWarning, match="too short to tell"):
        assert "too short" in res.backtest(50).attrs["notes"][0]
    with pytest.raises(evm.DataError, match="too short to tell"):
        evm.GPD(VAL[:"1963"], 20, run="48h").fit().backtest()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        failing = evm.GEV([5, 9, 9.7, 9.9, 10, 9.95, 9.99, 8]).fit()
        with pytest.raises(evm.DataError, match="of the 5 fits to a part of it failed"):
            failing.backtest()
