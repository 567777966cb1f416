"""Return levels, return periods, design-life levels, their intervals and their plots."""

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import evmodels as evm

FREMANTLE = evm.datasets.load("fremantle")
RAIN = evm.datasets.load("rain")["rain"]
FUTURE = {"year": range(1990, 2020)}


@pytest.fixture(scope="module")
def plain():
    return evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()


@pytest.fixture(scope="module")
def trend():
    return evm.GEV.from_formula("sealevel ~ year", FREMANTLE).fit()


def llf(y, loc, scale, shape):
    t = 1 + shape * (y - loc) / scale
    if t.min() <= 0 or scale <= 0:
        return -1e9
    return np.sum(-np.log(scale) - (1 + 1 / shape) * np.log(t) - t ** (-1 / shape))


@pytest.mark.parametrize("span", [False, True])
def test_profile_limits_under_a_trend_have_the_right_deviance(trend, span):
    y, t = FREMANTLE["sealevel"].to_numpy(), (FREMANTLE["year"].to_numpy() - 1990) / 100
    later = np.arange(30) / 100 if span else np.zeros(1)
    table = (
        trend.design_life_level(0.1, FUTURE) if span else trend.return_level(10, {"year": [1990]})
    )

    def profile(p, level):
        slope, scale, shape = p

        def surplus(gap):  # between the level and the intercept
            inside = np.maximum(1 + shape * (gap - slope * later) / scale, 1e-12)
            return np.sum(inside ** (-1 / shape)) + np.log(0.9)

        return -llf(y, level - optimize.brentq(surplus, 0, 5) + slope * t, scale, shape)

    for column, deviance in (("estimate", 0), ("lower", 3.8415), ("upper", 3.8415)):
        start, level = [0.2, 0.13, -0.1], table[column].iloc[0]
        best = optimize.minimize(profile, start, (level,), method="Nelder-Mead", tol=1e-6)
        assert_allclose(2 * (trend.llf + best.fun), deviance, atol=1e-3)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([-0.2, 0.05, 0.5]), st.sampled_from([20, 1e4]))
@pytest.mark.filterwarnings("ignore:A (level|period) of")  # they go far on purpose
def test_profile_limits_of_random_samples_have_the_right_deviance(seed, shape, period):
    y = stats.genextreme(-shape).ppf((np.arange(40) + np.random.default_rng(seed).random(40)) / 40)
    res, x = evm.GEV(y).fit(), -np.log1p(-1 / period)
    for level in res.return_level(period).iloc[0][["lower", "upper"]]:

        def profile(p, level=level):
            return -llf(y, p[0], (level - p[0]) * p[1] / (x ** -p[1] - 1), p[1])

        start = min(([0, xi] for xi in np.linspace(-0.61, 1.5, 60)), key=profile)
        best = optimize.minimize(profile, start, method="Nelder-Mead", tol=1e-6)
        assert_allclose(2 * (res.llf + best.fun), 3.8415, atol=1e-3)


def test_design_life_delta_error_agrees_with_differences(trend):
    def level(p):
        later = stats.genextreme(-p[3], p[0] + p[1] * np.arange(1990, 2020), p[2])
        return optimize.brentq(lambda z: later.cdf(z).prod() - 0.9, 1, 4, xtol=1e-14)

    p, steps = trend.params.to_numpy(), np.diag([1e-5, 1e-8, 1e-5, 1e-5])
    slope = np.array([(level(p + h) - level(p - h)) / (2 * h.max()) for h in steps])
    reach = stats.norm.isf(0.025) * np.sqrt(slope @ trend.cov_params() @ slope)
    found = trend.design_life_level(0.1, FUTURE, method="delta").iloc[0, 2:]
    assert_allclose(found, level(p) + np.array([0, -reach, reach]), rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"method": "bootstrap", "nboot": 40, "rng": 1}])
def test_without_change_a_design_life_is_a_longer_period(trend, options):
    one = trend.return_level(1 / (1 - 0.9 ** (1 / 20)), {"year": [2000]}, **options)
    span = trend.design_life_level(0.1, {"year": [2000] * 5}, years=20, **options)
    assert_allclose(span.iloc[:, 2:], one.iloc[:, 1:], rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"method": "bootstrap", "nboot": 200, "rng": 1}])
@pytest.mark.parametrize("lower_tail", [False, True])
def test_return_period_inverts_the_level_and_its_band(plain, lower_tail, options):
    res = evm.GPD(-RAIN, -30, extreme="min").fit() if lower_tail else plain
    levels = res.return_level(20, **options).iloc[0, 1:].to_numpy()
    periods = res.return_period(levels, **options)
    columns = ["lower", "upper"] if lower_tail else ["upper", "lower"]
    found = [periods["estimate"][0], periods[columns[0]][1], periods[columns[1]][2]]
    assert_allclose(found, 20, rtol=1e-4)


def test_delta_period_is_symmetric_in_the_log_hazard(plain):
    def log_hazard(p):
        return np.log(-stats.genextreme.logcdf(4.4, -p[2], p[0], p[1]))

    slope = optimize.approx_fprime(plain.params, log_hazard)
    reach = stats.norm.isf(0.025) * np.sqrt(slope @ plain.cov_params() @ slope)
    expected = -1 / np.expm1(-np.exp(log_hazard(plain.params.to_numpy()) + np.r_[0, reach, -reach]))
    assert_allclose(plain.return_period(4.4, method="delta").iloc[0, 1:], expected, rtol=1e-5)


def test_levels_beyond_either_end_have_periods(plain):
    with pytest.warns(evm.ExtrapolationWarning, match="beyond the end point"):
        table = plain.return_period([0.0, 9.0])
    assert_allclose(table.iloc[0, 1:], 1)
    assert table["estimate"][1] == table["upper"][1] == np.inf > table["lower"][1] > 1e4


def test_covariates_need_newdata_and_keep_its_index(trend):
    for call in (trend.return_level, trend.return_period):
        with pytest.raises(evm.DataError, match="depends on 'year'"):
            call(2.0)
    new = pd.DataFrame({"year": [1900, 2000]}, ["then", "now"])
    table = trend.return_level([10, 100], new, method="delta")
    assert list(table.index) == ["then", "then", "now", "now"]
    assert_allclose(table["estimate"], trend.to_scipy(new).isf([[0.1], [0.01]]).T.ravel())


def test_the_batched_bootstrap_refits_as_the_engine_does(monkeypatch):
    table = FREMANTLE.assign(low=-FREMANTLE["sealevel"])
    res = evm.GEVM.from_formula("low ~ year + soi", table).fit(fixed={"loc.soi": -0.05})
    batched = res.bootstrap(600, rng=0).coefficients
    monkeypatch.setattr("evmodels.inference.batch.can_solve", lambda _: False)
    single = res.bootstrap(150, rng=1).coefficients
    assert_array_equal(batched[:, 2], -0.05)
    for j in (0, 1, 3, 4):
        assert stats.ks_2samp(batched[:, j], single[:, j]).pvalue > 0.001


def test_the_bootstrap_does_not_depend_on_the_workers():
    res = evm.GEV(np.random.default_rng(0).gumbel(size=20_000)).fit()
    with joblib.parallel_config(backend="threading"):
        one, two = (
            res.return_level(100, method="bootstrap", nboot=14, rng=3, n_jobs=n) for n in (1, 2)
        )
    assert_array_equal(one, two)


def test_a_failed_fit_has_no_limits():
    with pytest.warns(evm.ConvergenceWarning):
        res = evm.GEV([1, 5, 8, 9, 9.5, 9.8, 9.9, 10.0]).fit()
    with pytest.warns(evm.ConvergenceWarning, match="cannot be trusted"):
        assert res.return_level(100)[["lower", "upper"]].isna().all(axis=None)


@pytest.mark.filterwarnings("ignore:A level of")  # it is wild
def test_a_limit_that_the_data_do_not_set_is_infinite():
    res = evm.GPD([0.01, 0.1, 1.0, 8.0, 30.0], 0, per_year=1).fit()
    with pytest.warns(evm.ConvergenceWarning, match="no limit"):
        assert res.return_level(100)["upper"][0] == np.inf


def test_the_return_level_plot_draws_the_table_and_the_data(plain):
    curve, points = plain.plot_return_level([100, 2], method="delta").axes[0].lines
    assert_allclose(curve.get_ydata(), plain.to_scipy().isf([0.5, 0.01]))
    assert_allclose(points.get_xydata()[-1], [66, 4.69])


def test_the_density_under_a_trend_is_the_mean_over_the_rows(trend):
    x, density = trend.plot_density().axes[0].lines[0].get_data()
    assert_allclose(density, trend.to_scipy(FREMANTLE).pdf(x[:, None]).mean(axis=1))


def test_plots_keep_a_dollar_as_text():
    series = RAIN.rename(r"$\bad$")
    figure = evm.GPD(-series, -30, extreme="min").fit("lmoments").plot_diagnostics()
    assert figure.axes[1].xaxis_inverted()
    for drawn in (figure, evm.plot_threshold_stability(series, [20, 30])):
        drawn.set_layout_engine("none")
        drawn.canvas.draw()
        assert r"\$" in drawn.axes[1].get_xlabel()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.return_level(1), "above 1"),
        (lambda res: res.return_level([]), "no level"),
        (lambda res: res.return_level(np.inf), "finite"),
        (lambda res: res.return_level(10, alpha=95), "alpha"),
        (lambda res: res.return_level(10, nboot=10), "bootstrap"),
        (lambda res: res.return_level(10, method="bootstrap", n_boot=10), "Did you mean 'nboot'"),
        (lambda res: res.return_level(10, method="bootstrap", nboot=10**7), "limit"),
        (lambda res: res.design_life_level(0.1), "years=50"),
        (lambda res: res.design_life_level(10, years=50), "risk"),
        (lambda res: res.plot_return_level(newdata={"x": range(7)}), "fewer curves"),
    ],
)
def test_bad_requests_are_explained(plain, call, message):
    with pytest.raises(evm.DataError, match=message):
        call(plain)
