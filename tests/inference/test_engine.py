"""The engine and the smooths, through the GEV, against mgcv, SciPy and direct implementations."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.interpolate import CubicSpline
from statsmodels.tools.numdiff import approx_hess3

import evmodels as evm
from evmodels.formula.smooth import Smooth
from evmodels.inference import newton
from evmodels.inference.problem import Problem
from evmodels.inference.uncertainty import Profile, Quantity, deviance

MGCV = json.loads((Path(__file__).parents[1] / "reference" / "smooths.json").read_text())


@pytest.fixture(scope="module")
def levels():
    return evm.datasets.load("fremantle")


@pytest.fixture(scope="module")
def wave():
    return pd.DataFrame(MGCV["default_basis"]["data"])


def scipy_llf(y, loc, scale, shape):
    with np.errstate(all="ignore"):
        return stats.genextreme.logpdf(y, -shape, loc, scale).sum()


def test_the_optimum_in_200_random_samples():
    """No simplex search, from the truth or from our answer, finds a higher regular maximum."""
    rng = np.random.default_rng(0)
    for _ in range(200):
        scale, shape = 10 ** rng.uniform(-2, 4), rng.uniform(-0.4, 0.6)
        loc = scale * rng.uniform(-100, 100)
        z = stats.genextreme.rvs(-shape, size=50, random_state=rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            res = evm.GEV(loc + scale * z).fit()

        def loss(p, z=z):
            t = 1 + p[2] * (z - p[0]) / np.exp(p[1])
            if t.min() <= 0 or p[2] < -1:
                return 1e10
            return np.sum(p[1] + (1 + 1 / p[2]) * np.log(t) + t ** (-1 / p[2]))

        best = optimize.minimize(loss, [0, 0, shape], method="Nelder-Mead")
        if res.converged:
            assert res.llf + 50 * np.log(scale) > -best.fun - 1e-7
        else:
            assert best.x[2] < -0.95
            assert any(w.category is evm.ConvergenceWarning for w in caught)


@pytest.mark.parametrize("name", MGCV)
def test_smooths_agree_with_mgcv(name):
    case = MGCV[name]
    res = evm.GEV.from_formula(case["formula"], case["data"], scale=case["scale"]).fit()
    # mgcv's default basis is a thin plate spline; on our own basis the fits must be the same.
    within = 0.25 if name == "default_basis" else 0.05
    location, log_scale = res.trend("loc"), np.log(res.predict()["scale"])
    assert (abs(location["estimate"] - case["loc"]) < within * np.array(case["loc_se"])).all()
    assert (abs(log_scale - case["log_scale"]) < within * np.array(case["log_scale_se"])).all()
    assert_allclose(location["se"], case["loc_se"], rtol=0.05)
    assert res.edf == pytest.approx(case["edf"], abs=within)


def test_fixed_lam_maximises_the_stated_objective(wave):
    """The trend is a natural spline in the data's units, penalised over t scaled to [0, 1]."""
    data = wave.assign(year=1900 + 80 * wave["t"], y=3 * wave["y"])
    res = evm.GEV.from_formula("y ~ s(year, k=5, lam=0.002)", data).fit()
    knots, grid = np.quantile(wave["t"], np.linspace(0, 1, 5)), np.linspace(0, 1, 801)

    def loss(p):
        trend = CubicSpline(knots, p[:5], bc_type="natural")
        roughness = integrate.simpson(trend(grid, 2) ** 2, x=grid)
        return 0.001 * roughness - scipy_llf(data["y"], trend(wave["t"]), np.exp(p[5]), p[6])

    at_knots = res.predict({"year": 1900 + 80 * knots})["loc"]
    ours = np.r_[at_knots, np.log(res.params["scale"]), res.params["shape"]]
    with np.errstate(invalid="ignore"):  # the search may step outside the support
        assert_allclose(optimize.minimize(loss, ours + 0.02).x, ours, atol=2e-3)


def test_lam_spans_the_line_and_the_unpenalised_spline(wave):
    line = evm.GEV.from_formula("y ~ t", wave).fit()
    stiff = evm.GEV.from_formula("y ~ s(t, lam=1e9)", wave).fit()
    assert_allclose(stiff.trend("loc"), line.trend("loc"), atol=1e-6)
    assert stiff.edf == pytest.approx(4)
    assert evm.GEV.from_formula("y ~ s(t, k=6, lam=0)", wave).fit().edf == pytest.approx(8)


@given(st.integers(4, 30), st.booleans(), st.integers(0, 1000))
def test_penalty_is_the_integrated_squared_curvature(k, cyclic, seed):
    rng = np.random.default_rng(seed)
    x = np.r_[0.0, 5.0, rng.uniform(0, 5, 200)]
    smooth = Smooth("s(x)", x, k, cyclic=5 if cyclic else None)
    b, t = rng.normal(size=len(smooth.penalty)), np.linspace(0, 1, 20001)
    curve = smooth.basis(5 * t) @ b
    roughness = np.sum((np.diff(curve, 2) / t[1] ** 2) ** 2) * t[1]
    assert smooth.penalty @ b**2 == pytest.approx(roughness, rel=5e-3)
    assert_allclose(smooth.basis(x).mean(axis=0), 0, atol=1e-10)
    if cyclic:
        assert_allclose(smooth.basis(x + 15), smooth.basis(x), atol=1e-9)


@given(st.integers(-6, 9), st.floats(-1e6, 1e6), st.sampled_from([1.0, 3.15e7]))
def test_smooth_fits_do_not_depend_on_units_or_origin(power, origin, seconds):
    data, unit = pd.DataFrame(MGCV["short"]["data"]), 10.0**power
    plain = evm.GEV.from_formula("y ~ s(t)", data, scale="t").fit()
    moved = data.assign(y=(data["y"] + origin) * unit, t=(data["t"] + 1950) * seconds)
    res = evm.GEV.from_formula("y ~ s(t)", moved, scale="t").fit()
    assert_allclose(res.predict()["loc"] / unit - origin, plain.predict()["loc"], atol=1e-5)
    assert res.llf + 60 * np.log(unit) == pytest.approx(plain.llf, abs=1e-4)


def test_covariance_is_the_inverse_of_a_numerical_hessian(levels):
    data = levels.assign(t=(levels["year"] - 1940) / 50)
    res = evm.GEV.from_formula("sealevel ~ t", data, scale="soi").fit()

    def llf(p):
        scale = np.exp(p[2] + p[3] * data["soi"])
        return scipy_llf(data["sealevel"], p[0] + p[1] * data["t"], scale, p[4])

    assert llf(res.params.to_numpy()) == pytest.approx(res.llf)
    expected = np.linalg.inv(-approx_hess3(res.params.to_numpy(), llf, 1e-4))
    assert_allclose(res.cov_params(), expected, rtol=1e-3, atol=1e-8)
    z = res.params["loc.t"] / np.sqrt(expected[1, 1])
    assert res.t_test("loc.t = 0").tvalue == pytest.approx(z, rel=1e-4)
    assert res.wald_test("loc.t = 0").statistic == pytest.approx(z**2, rel=1e-4)
    assert res.pvalues["loc.t"] == pytest.approx(2 * stats.norm.sf(z), rel=1e-2)


def test_chunks_add_up(levels):
    model = evm.GEV.from_formula("sealevel ~ s(year)", levels, scale="soi")
    beta = model.fit()._fit.beta
    whole, parts = (
        Problem(model.predictors, model.likelihood.terms, 86, chunk=n) for n in (100, 7)
    )
    for a, b in zip(whole.derivatives(beta), parts.derivatives(beta), strict=True):
        assert_allclose(a, b, atol=1e-9)
    assert_allclose(parts.scores(beta).sum(axis=1), whole.derivatives(beta)[1], atol=1e-9)


def test_fixed_coefficients(levels):
    model = evm.GEV.from_formula("sealevel ~ year + soi", levels)
    held = model.fit(fixed={"loc.year": 0.003})
    offset = evm.GEV.from_formula("I(sealevel - 0.003 * year) ~ soi", levels).fit()
    assert_allclose(held.params.drop("loc.year"), offset.params, rtol=1e-6)
    assert_allclose(held.bse.drop("loc.year"), offset.bse, rtol=1e-6)
    assert (held.params["loc.year"], held.bse["loc.year"], held.edf) == (0.003, 0, 4)
    assert "fixed" in held.summary().as_text()
    full = model.fit()
    everything = model.fit(fixed=dict(full.params))
    assert (everything.llf, everything.edf) == (pytest.approx(full.llf), 0)
    assert model.fit(fixed={"shape": -0.9}).converged  # the usual start is outside this support


def test_profile_limits_cost_the_chi_squared_quantile(levels):
    model = evm.GEV.from_formula("sealevel ~ year", levels)
    res = model.fit()
    for name, limits in res.conf_int(method="profile").iterrows():
        for limit in limits:
            drop = 2 * (res.llf - model.fit(fixed={name: limit}).llf)
            assert drop == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_profile_says_when_it_has_no_limit():
    def band(function, bounds):
        def limit(alpha, side):
            return np.array([deviance.walk(function, 0, side, bounds[side > 0], alpha)])

        return Profile(0.05).band(Quantity(np.zeros(1), None, None, limit))[1:, 0]

    assert band(lambda x: x * x, (-1, 9)) == pytest.approx((-1, 1.959964))
    with pytest.warns(evm.ConvergenceWarning, match="no limit on one side"):
        assert band(lambda x: min(x, 0) ** 2, (-np.inf, np.inf))[1] == np.inf


def test_starts_and_failure(levels):
    model = evm.GEV.from_formula("sealevel ~ s(year) + soi", levels)
    res = model.fit()
    for start in (res.params, res.params.to_numpy(), {"shape": 0.3, "loc.soi": 0.1}):
        assert model.fit(start_params=start).llf == pytest.approx(res.llf, abs=1e-2)
    with pytest.warns(evm.ConvergenceWarning, match="did not converge"):
        stopped = model.fit(maxiter=1)
    assert not stopped.converged
    assert "did not converge" in stopped.summary().as_text()


def test_a_shape_below_minus_one_is_flagged():
    y = stats.genextreme.rvs(1.5, size=100, random_state=np.random.default_rng(0))
    with pytest.warns(evm.ConvergenceWarning, match="ran to its bound"):
        assert not evm.GEV(y).fit().converged


@given(st.integers(0, 10_000))
def test_newton_solves_box_constrained_least_squares(seed):
    rng = np.random.default_rng(seed)
    a, b, box = rng.normal(size=(8, 4)), 3 * rng.normal(size=8), (-np.ones(4), np.ones(4))

    def point(x):
        return -np.sum((a @ x - b) ** 2) / 2, a.T @ (b - a @ x), a.T @ a

    top = newton.maximise(point, lambda x: point(x)[0], np.zeros(4), *box)
    assert not top.failure
    assert_allclose(top.beta, optimize.lsq_linear(a, b, box, method="bvls").x, atol=1e-6)


def test_bands_and_envelopes_cover_under_a_trend():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 150)
    truth, bands, envelopes = 2 * np.sin(5 * t), [], []
    for _ in range(30):
        data = {"t": t, "y": truth + np.exp(t - 1) * rng.gumbel(size=150)}
        res = evm.GEV.from_formula("y ~ s(t)", data, scale="t").fit()
        band, points = res.trend("loc"), res.pp_points()
        bands.append(((band["lower"] < truth) & (truth < band["upper"])).mean())
        envelopes.append(points["observed"].between(points["lower"], points["upper"]).mean())
    assert np.mean(bands) > 0.9
    assert np.mean(envelopes) > 0.95
    wrong = evm.GEV(np.r_[rng.gumbel(size=150), 12 + rng.gumbel(size=150)]).fit().pp_points()
    assert wrong["observed"].between(wrong["lower"], wrong["upper"]).mean() < 0.6


def test_smooth_test_tells_a_trend_from_noise(wave):
    data = wave.assign(noise=np.random.default_rng(0).uniform(size=200))
    table = evm.GEV.from_formula("y ~ s(t) + s(noise)", data).fit().smooths
    assert table.loc["loc.s(t)", "pvalue"] < 1e-10 < 0.01 < table.loc["loc.s(noise)", "pvalue"]


def test_results_pickle_with_the_callers_functions(levels):
    power = 2

    def bend(x):
        return np.abs(x) ** power

    formula = "sealevel ~ s(center(year)) + bend(soi) + C(year > 1950) + np.tanh(soi * power)"
    res = evm.GEV.from_formula(formula, levels).fit()
    restored = pickle.loads(pickle.dumps(res))
    assert_allclose(restored.predict(levels.tail(3)), res.predict().tail(3))


def test_terms_that_depend_on_other_rows_do_not_predict(levels):
    res = evm.GEV.from_formula("sealevel ~ I(year - year.mean())", levels).fit()
    with pytest.raises(evm.DataError, match="depends on other rows"):
        res.predict({"year": [1950, 1960]})


def test_a_smooth_continues_straight_and_warns(wave):
    res = evm.GEV.from_formula("y ~ s(t)", wave).fit()
    with pytest.warns(evm.ExtrapolationWarning, match="straight line"):
        loc = res.predict({"t": [1 - 1e-4, 1.0, 1.5, 2.0]})["loc"]
    assert_allclose(np.diff(loc) / [1e-4, 0.5, 0.5], (loc[3] - loc[1]), rtol=1e-4)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sealevel ~ s(year) + year", "collinear with year"),
        ("sealevel ~ s(year):soi", "must stand alone"),
        ("sealevel ~ s(year, lamb=1)", "Did you mean 'lam'"),
        ("sealevel ~ s(year, 8, k=8)", "gives k twice"),
        ("sealevel ~ s(year, k=5000)", "the limit is 200"),
        ("sealevel ~ s(year, lam=-1)", "lam in s"),
        ("sealevel ~ s(1.0 * (year > 1950))", "3 distinct"),
        ("sealevel ~ np.log(soi)", "NaN or infinite in rows 0"),
        ("np.log(soi) ~ year", "undefined in rows 0"),
        ("sealevel + soi ~ year", "one response"),
        ("sea level ~ year", "Q\\("),
        ("sealevel ~ (year", "Cannot read"),
        ("sealevel ~ 0", "no terms"),
    ],
)
def test_formula_errors(levels, formula, message):
    with pytest.raises(evm.DataError, match=message):
        evm.GEV.from_formula(formula, levels).fit()


def test_trend_plots_draw_the_prediction(levels):
    data = levels.assign(late=np.where(levels["year"] > 1950, "yes", "no"))
    res = evm.GEV.from_formula("sealevel ~ s(year) + late", data).fit()
    year, loc = res.plot_trend(x="year").axes[0].lines[-1].get_data()
    assert_allclose(loc, res.predict({"year": year, "late": "no"})["loc"])
    assert [t.get_text() for t in res.plot_trend(x="late").axes[0].get_xticklabels()] == [
        "no",
        "yes",
    ]


@pytest.mark.parametrize("kind", ["zoned", "durations"])
def test_a_trend_is_drawn_along_times(levels, kind):
    times = pd.to_datetime(levels["year"].astype(str)).dt.tz_localize("Etc/GMT-8")
    data = levels.assign(t=times if kind == "zoned" else times - times[0])
    res = evm.GEV.from_formula("sealevel ~ t", data).fit()
    _, loc = res.plot_trend().axes[0].lines[-1].get_data()
    assert_allclose(loc[[0, -1]], res.predict()["loc"].iloc[[0, -1]])


@pytest.mark.parametrize("term", ["C(code)", "site"])
def test_too_many_categories_are_refused_before_they_are_coded(term):
    code = np.arange(3000) // 2
    data = {"y": np.sin(np.arange(3000)), "code": code, "site": [f"s{i}x" for i in code]}
    with pytest.raises(evm.DataError, match="categories of .* is 1,500; the limit is 1,000"):
        evm.GEV.from_formula(f"y ~ {term}", data).fit()
