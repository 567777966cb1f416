"""The point process, against the GPD, a direct likelihood and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import evmodels as evm

RAIN = evm.datasets.load("rain")["rain"]


def seasons(seed, years=40):
    """Days whose tail is that of a year's GEV with a seasonal location."""
    index = pd.date_range("1970", periods=365 * years)
    wave = np.cos(2 * np.pi * index.day_of_year.to_numpy() / 366)
    hazards = 365.25 * np.random.default_rng(seed).standard_exponential(len(index))
    y = 30 + 4 * wave + 5 * (hazards**-0.1 - 1) / 0.1
    return pd.DataFrame({"y": y, "wave": wave, "u": 20 + 4 * wave, "day": index.day_of_year}, index)


def test_rain():
    res, gpd = evm.PointProcess(RAIN, 30).fit(), evm.GPD(RAIN, 30).fit()
    assert_allclose([*res.params, res.llf], [39.55695, 9.20352, 0.184499, -461.87777], rtol=3e-6)
    assert_allclose(res.bse, [1.2027, 0.9264, 0.1012], rtol=5e-4)
    assert_allclose(res.llf, gpd.llf + 152 * (np.log(152 * 365.25 / len(RAIN)) - 1))
    assert_allclose(res.resid, gpd.resid, rtol=1e-5)
    assert_allclose(res.qq_points(), gpd.qq_points(), rtol=1e-5)
    assert_allclose(res.simulate(2, rng=0), gpd.simulate(2, rng=0), rtol=1e-5)
    assert_allclose(res.to_scipy().isf(0.01), res.return_level(100)["estimate"])
    with pytest.raises(evm.DataError, match="does not pass its threshold of 30"):
        res.return_period(20)


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_storms_are_those_of_the_gpd_of_their_peaks(extreme):
    sign = 1 if extreme == "max" else -1
    peaks = evm.peaks(sign * RAIN, sign * 30, "2D", extreme=extreme)
    expected = evm.GPD(peaks).fit().return_level([2, 100])
    for model in (
        evm.PointProcess(peaks),
        evm.PointProcess(sign * RAIN, sign * 30, run="2D", extreme=extreme),
    ):
        assert_allclose(model.fit().return_level([2, 100]), expected, rtol=1e-5)


def test_many():
    table = RAIN.to_frame().assign(twice=2 * RAIN)
    res = evm.fit_many(evm.PointProcess, table, threshold={"rain": 30, "twice": 60})
    expected = evm.PointProcess(RAIN, 30).fit().return_level(100)["estimate"].item()
    assert_allclose(res.return_level(100)["estimate"], [expected, 2 * expected], rtol=1e-6)


def test_rounded_values():
    whole = (RAIN / 3).round()
    found, expected = (x(whole, 10).fit() for x in (evm.PointProcess, evm.GPD))
    assert found.model.resolution == 1
    assert_allclose(found.return_level(100), expected.return_level(100), rtol=1e-3)


def test_a_varying_threshold_against_a_direct_likelihood():
    data = seasons(0)
    res = evm.PointProcess.from_formula("y ~ wave", data, "u", scale="wave").fit()
    p, passed = res.params.to_numpy(), (data["y"] > data["u"]).to_numpy()
    law = stats.genextreme(-p[4], p[0] + p[1] * data["wave"], np.exp(p[2] + p[3] * data["wave"]))
    density = law.logpdf(data["y"]) - law.logcdf(data["y"])
    assert_allclose(res.llf, law.logcdf(data["u"]).sum() / 365.25 + density[passed].sum())
    assert (abs(p - [30, 4, np.log(5), 0, 0.1]) < 3 * res.bse).all()
    level = res.overall_level(100)["estimate"].item()
    assert_allclose(law.logcdf(level).mean(), np.log(0.99), rtol=1e-3)
    assert_allclose(res.bootstrap(120, rng=0).bse, res.bse, rtol=0.25)
    assert res.gof(19, rng=0).pvalue > 0.05
    res.plot_diagnostics()


def test_smooths_quantiles_and_groups():
    data, season = seasons(1), "s(day, cyclic=366)"
    res = evm.PointProcess.from_formula(f"y ~ {season}", data, evm.Quantile(0.97, season)).fit()
    band = res.trend("loc", {"day": [1, 183]})
    assert band["lower"].lt([34, 26]).all() and band["upper"].gt([34, 26]).all()
    model = evm.PointProcess.from_formula("y ~ wave", data, "u")
    grouped = model.fit(groups=data.index.year)
    assert_allclose(grouped.params, model.fit().params, rtol=1e-6)
    models = [evm.PointProcess.from_formula("y ~ wave", seasons(j), "u") for j in range(10)]
    ratios = [x.fit(groups=data.index.year).bse / x.fit().bse for x in models]
    assert_allclose(np.mean(ratios, axis=0), 1, rtol=0.3)  # a single sandwich is off by a third
    assert_allclose(grouped.bootstrap(40, rng=0).bse, grouped.bse, rtol=0.4)
    assert 0 < grouped.gof(9, rng=0).pvalue <= 1


def test_a_location_that_does_not_follow_the_threshold():
    with pytest.warns(evm.DataWarning, match="covariates that the threshold follows"):
        evm.PointProcess.from_formula("y ~ 1", seasons(2), "u").fit()
    with pytest.raises(evm.DataError, match="need the whole record"):
        evm.PointProcess.from_formula("y ~ wave", evm.peaks(seasons(2), 25, column="y"))
    with pytest.raises(evm.DataError, match="per_year"):
        evm.PointProcess(RAIN.to_numpy(), 30)


@pytest.mark.parametrize("model", [evm.GPD, evm.PointProcess])
@pytest.mark.parametrize("sign", [1, -1])
def test_expected_shortfall(model, sign):
    res = model(sign * RAIN, sign * 30, extreme="max" if sign > 0 else "min").fit()
    row, gpd = res.expected_shortfall(50).iloc[0], evm.GPD(RAIN, 30).fit()
    law, level = gpd.to_scipy(), sign * row["level"]
    assert_allclose(
        sign * row["estimate"],
        level + integrate.quad(law.sf, level, np.inf)[0] / law.sf(level),
        rtol=1e-5,
    )
    assert row["lower"] < row["estimate"] < row["upper"]


@pytest.mark.parametrize("shape", [0.8, 1.3])
def test_a_tail_that_may_have_no_mean(shape):
    y = stats.genpareto(shape).ppf(np.random.default_rng(0).permutation(np.arange(1, 81)) / 81)
    res = evm.GPD(y, 0, per_year=1).fit()
    with pytest.warns(evm.ConvergenceWarning) as caught:
        row = res.expected_shortfall(100).iloc[0]
    assert "no mean" in str(caught[-1].message)
    assert row["upper"] == np.inf and np.isinf(row["estimate"]) == (shape > 1) and row["lower"] > 0


@pytest.mark.filterwarnings("ignore::evmodels.ExtrapolationWarning")
def test_groups_hold_beyond_an_automatic_threshold():
    years, model = np.arange(len(RAIN)) // 365, evm.PointProcess(RAIN, "auto")
    wide = model.fit(groups=years).return_level(50, method="delta").iloc[0]
    own = evm.PointProcess(RAIN, model.threshold).fit(groups=years)
    narrow = own.return_level(50, method="delta").iloc[0]
    assert_allclose(wide["estimate"], narrow["estimate"], rtol=1e-4)
    assert wide["upper"] - wide["lower"] > narrow["upper"] - narrow["lower"]
