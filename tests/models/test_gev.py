"""GEV and GEVM: estimates, estimators, SciPy, comparisons and the blocks of a year."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import evmodels as evm

EVD = json.loads((Path(__file__).parents[1] / "reference" / "univariate.json").read_text())
PIRIE = evm.datasets.load("portpirie")["sealevel"]
FREMANTLE = evm.datasets.load("fremantle")
WIND = evm.datasets.load("wind")["VAL"]
SAMPLES = {
    "portpirie": PIRIE,
    "uccle": evm.datasets.load("uccle")["hour"],
    "fox": evm.datasets.load("fox")["berlin"],
}


@pytest.mark.parametrize("name", SAMPLES)
def test_fit_and_profiles_agree_with_evd(name):
    model, evd = evm.GEV(SAMPLES[name]), EVD["gev"][name]
    res, se = model.fit(), pd.Series(evd["se"])
    assert_allclose((res.params - pd.Series(evd["estimate"])) / se, 0, atol=1e-3)
    assert_allclose(res.bse, se, rtol=1e-3)
    assert 0 <= res.llf - evd["llf"] + 1e-7 < 1e-6
    limits = pd.DataFrame(evd["profile"], ["lower", "upper"]).T
    assert_allclose((res.conf_int(method="profile") - limits).div(se, axis=0), 0, atol=1e-3)
    ratio = res.compare_lr_test(model.fit(fixed={"shape": 0}))
    assert_allclose(ratio.statistic, 2 * (evd["llf"] - evd["gumbel_llf"]), atol=1e-5)


@pytest.mark.parametrize("name", SAMPLES)
def test_return_levels_agree_with_evd(name):
    res, evd = evm.GEV(SAMPLES[name]).fit(), EVD["gev"][name]
    found = res.return_level(100).iloc[0, 1:]
    assert_allclose(found, [evd["level"], *evd["level_profile"]], atol=1e-3 * evd["level_se"])
    delta = res.return_level(100, method="delta").iloc[0]
    assert_allclose((delta["upper"] - delta["estimate"]) / 1.959964, evd["level_se"], rtol=2e-3)


def test_raw_years_give_the_fit_that_evd_finds_on_centred_ones():
    res, evd = evm.GEV.from_formula("sealevel ~ year + soi", FREMANTLE).fit(), EVD["fremantle"]
    assert_allclose(res.llf, evd["llf"], atol=1e-5)
    for ours, theirs in ((res.params, evd["estimate"]), (res.bse, evd["se"])):
        assert_allclose(ours.iloc[1:] * [100, 1, 1, 1], list(theirs.values())[1:], rtol=2e-3)


@given(st.sampled_from([1e-6, 1e-3, 1e3, 1e9]), st.sampled_from([0, -1e4, 1e6]), st.booleans())
def test_levels_follow_units_origin_and_sign(unit, origin, minima):
    sign, model = (-1, evm.GEVM) if minima else (1, evm.GEV)
    found = model(sign * unit * (PIRIE + origin)).fit().return_level(100).iloc[0]
    assert found["lower"] < found["estimate"] < found["upper"]
    assert_allclose(
        sorted(found.iloc[1:] / (sign * unit) - origin), [4.490, 4.688, 5.261], atol=5e-4
    )


@pytest.mark.parametrize(
    ("penalty", "prior"), [(True, stats.beta(9, 6, -0.5)), ((0.2, 0.1), stats.norm(0.2, 0.1))]
)
def test_a_shape_penalty_is_a_log_prior(penalty, prior):
    y, model = PIRIE[:20], evm.GEV(PIRIE[:20])
    res = model.fit(shape_penalty=penalty)

    def llf(p):
        return stats.genextreme.logpdf(y, -p[2], p[0], p[1]).sum()

    best = optimize.minimize(
        lambda p: -llf(p) - prior.logpdf(p[2]), [3.9, 0.2, 0.1], method="Nelder-Mead", tol=1e-6
    )
    assert_allclose(res.params, best.x, atol=1e-5)
    assert_allclose(res.llf, llf(res.params.to_numpy()))
    assert "penalised" in str(res.summary())
    assert res.conf_int(method="profile", names="shape").abs().max(axis=None) < 0.5
    assert res.bootstrap(20, rng=0).bse["shape"] < prior.std()
    assert res.model.fit().llf == model.fit().llf > res.llf


def test_lmoment_errors_are_those_of_hosking_wallis_and_wood():
    y = stats.gumbel_r.ppf((np.arange(2000) + 0.5) / 2000)
    res = evm.GEV(y).fit("lmoments")
    assert_allclose(res.params, [0, 1, 0], atol=2e-3)
    # Their asymptotic variances at a shape of zero. Ours have a sampling error of 2.2%.
    assert_allclose(2000 * res.bse**2, [1.27, 0.74, 0.56], rtol=0.07)


def test_lmoments_of_minima_mirror_those_of_maxima():
    high, low = evm.GEV(PIRIE).fit("lmoments"), evm.GEVM(-PIRIE).fit("lmoments")
    assert_allclose(low.params, high.params * [-1, 1, 1])
    levels = [res.return_level(100, rng=1).iloc[0, 1:].to_numpy() for res in (high, low)]
    assert_allclose(-levels[1][[0, 2, 1]], levels[0])
    assert high.gof(39, rng=1).pvalue > 0.05
    assert evm.GEV(PIRIE).fit("lmoments", fixed={"shape": 0}).bse["shape"] == 0


def test_lmoments_that_exclude_a_value_are_flagged():
    with pytest.warns(evm.ConvergenceWarning, match="end point"):
        res = evm.GEV([1, 4, 6, 7, 7.2, 7.4, 7.5, 7.6, 7.7, 9.0]).fit("lmoments")
    assert not res.converged


@pytest.mark.parametrize(("model", "sign"), [(evm.GEV, 1), (evm.GEVM, -1)])
def test_scipy_distribution_has_the_right_signs(model, sign):
    y = sign * SAMPLES["uccle"]
    res = model(y).fit()
    frozen = pickle.loads(pickle.dumps(res.to_scipy()))
    assert_allclose(frozen.logpdf(y).sum(), res.llf)
    level = res.return_level(50, method="delta")["estimate"][0]
    assert_allclose(frozen.sf(level) if sign > 0 else frozen.cdf(level), 0.02)
    assert_allclose(frozen.mean(), y.mean(), rtol=0.02)
    assert_allclose(np.exp(-res.resid), frozen.cdf(y) if sign > 0 else frozen.sf(y))
    points = res.qq_points()
    assert points["observed"].iloc[-1] == sign * abs(y).max()
    assert (points["lower"] < points["expected"]).all()
    assert_allclose(frozen.cdf(points["expected"])[::sign], np.arange(1, 36) / 36)


def test_gof_rejects_two_populations():
    rng = np.random.default_rng(0)
    assert (
        evm.GEV(np.r_[rng.gumbel(0, 1, 50), rng.gumbel(12, 1, 20)]).fit().gof(99, 0).pvalue <= 0.02
    )


def test_compare_ranks_and_labels_fits():
    fits = [
        evm.GEV.from_formula("sealevel ~ 1", FREMANTLE).fit(fixed={"shape": 0}),
        evm.GEV.from_formula("sealevel ~ year", FREMANTLE, scale="year").fit(),
    ]
    table = evm.compare(*fits)
    assert list(table.index) == ["sealevel ~ year, scale ~ year", "sealevel ~ 1, shape = 0"]
    assert_allclose(table["aic"], [10 - 2 * fits[1].llf, 4 - 2 * fits[0].llf])
    assert_allclose(table["weight"].iloc[0], 1 / (1 + np.exp((fits[1].aic - fits[0].aic) / 2)))
    by_bic = evm.compare({"a": fits[0], "b": fits[1]}, criterion="bic")
    assert_allclose(by_bic["delta"]["a"], fits[0].bic - fits[1].bic)


def test_compare_gives_no_weight_to_a_failed_fit():
    with pytest.warns(evm.ConvergenceWarning):
        table = evm.compare(evm.GEV(PIRIE).fit(maxiter=1), evm.GEV(PIRIE).fit(fixed={"shape": 0.4}))
    assert_array_equal(table["weight"], [1, np.nan])


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


@pytest.mark.parametrize(
    ("block", "change", "expected"),
    [
        ("year", lambda t: t, 1),
        ("year", lambda t: t.set_index("time")["VAL"], 1),
        ("year", lambda t: pd.Series(t["VAL"].to_numpy(), t["time"]), 1),
        ("quarter", lambda t: t, 4),
        ("month", lambda t: t["VAL"], 12),
        ("month", lambda t: t[t["month"] <= 3], 3),
        ("month", lambda t: t.resample("YS").max(), 1),
        ("month", lambda t: pd.Series(t["VAL"].to_numpy(), t.index.to_period("M")), 12),
        ("month", lambda t: t["VAL"].reset_index(drop=True), None),
        ("month", lambda t: pd.Series(t["VAL"].to_numpy(), t["time"]), None),
    ],
)
def test_the_blocks_of_a_year_are_established_or_unknown(block, change, expected):
    model = evm.GEV(change(evm.block_extremes(WIND, block)))
    assert model.per_year == expected
    if expected is None:
        with pytest.raises(evm.DataError, match="per_year"):
            model.fit().return_level(100)


def test_monthly_blocks_survive_a_merge_and_a_file():
    index = pd.DataFrame({"year": range(1961, 1979), "nao": np.sin(np.arange(18))})
    table = through_csv(evm.block_extremes(WIND, "month").merge(index, on="year"))
    res = evm.GEV.from_formula("VAL ~ nao", table).fit()
    level = res.return_level(20, {"nao": [0]}, method="delta")["estimate"][0]
    assert_allclose(res.to_scipy({"nao": [0]}).cdf(level) ** 12, 0.95)


def test_monthly_maxima_in_other_containers():
    monthly = WIND.resample("MS").max()
    assert evm.GEV(monthly.to_xarray()).per_year == 12
    assert evm.GEV.from_formula("VAL ~ 1", monthly.reset_index()).per_year == 12
    assert evm.GEV.from_formula("VAL ~ 1", dict(evm.block_extremes(WIND, "month"))).per_year == 12


def test_what_contradicts_the_blocks_is_warned_of():
    with pytest.warns(evm.DataWarning, match="12 rows a year"):
        evm.GEV(evm.block_extremes(WIND, "month"), per_year=1)
    minima = evm.block_extremes(WIND, extreme="min")
    with pytest.warns(evm.DataWarning, match="evm.GEVM"):
        evm.GEV(minima)
    assert not evm.GEV(-minima["VAL"]).data.notes
    holed = evm.block_extremes(WIND[WIND.index.year != 1970])
    assert "1970-01" in evm.GEV(holed).data.notes[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.fit("lmoment"), "Did you mean 'lmoments'"),
        (lambda m: m.fit("lmoments", shape_penalty=True), "belong to the likelihood"),
        (lambda m: m.fit("lmoments", fixed={"loc": 4}), "only the shape"),
        (lambda m: m.fit("lmoments", fixed={"shape": 1.5}), "finite mean"),
        (lambda m: m.fit("lmoments").return_level(10, method="profile"), "L-moments"),
        (lambda m: m.fit("lmoments").conf_int(method="profile"), "L-moments"),
        (lambda m: m.fit(shape_penalty=0.5), "shape_penalty must be"),
        (lambda m: m.fit(shape_penalty=(0, -1)), "standard deviation"),
        (lambda m: m.fit(shape_penalty=True, fixed={"shape": 0}), "no effect"),
        (lambda m: evm.compare(m.fit(), m.fit("lmoments")), "L-moments"),
        (lambda m: evm.compare(m.fit(), evm.GEV(PIRIE[1:]).fit()), "different data"),
        (lambda m: evm.compare(m, m), "results"),
        (lambda m: evm.GEV.from_formula("sealevel ~ soi", FREMANTLE).fit("lmoments"), "covariates"),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(evm.DataError, match=message):
        call(evm.GEV(PIRIE))
