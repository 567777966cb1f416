"""The restricted logistic model against direct integration and simulation."""

import subprocess
import sys

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import evmodels as evm
from evmodels import autodiff as ad
from evmodels.inference import box_likelihood
from evmodels.models.restricted.exponent import exponent

TRENDS = ["x ~ t", "y ~ t"]
TIED = pytest.mark.filterwarnings("ignore:.*Use c='ordered'")


def sample(n, s, scale, seed):
    """Adam's simulation design."""
    t, k = np.linspace(0, 1, n), (scale / 4) ** 5
    frechet = evm.dependence.NadarajahLogistic(s, k / (1 + k)).rvs(n, seed)
    z = stats.genextreme.ppf(np.exp(-1 / frechet), -0.2)
    return pd.DataFrame(
        {"t": t, "x": 100 - 40 * t - 4 * z[:, 0], "y": 150 - 40 * t - scale * z[:, 1]}
    )


@pytest.fixture(scope="module")
def races():
    return evm.datasets.load("nyc_marathon").query("year >= 1979")


@pytest.fixture(scope="module")
def marathon(races):
    with pytest.warns(evm.ConvergenceWarning, match="Use c='ordered'"):
        return evm.RestrictedLogistic.from_formula(["men ~ year", "women ~ year"], races).fit()


@pytest.fixture(scope="module")
def rain():
    return evm.datasets.load("uccle")[["hour", "day"]]


@pytest.fixture(scope="module")
def uccle(rain):
    return evm.RestrictedLogistic(rain, extreme="max").fit()


@given(st.floats(0.01, 5), st.floats(0.9, 20), st.floats(1, 8), st.floats(0.01, 0.9))
def test_written_out_exponent_matches_mpmath_and_the_family(x, ratio, s, k):
    def formula(x, y, s, k):
        width = box_likelihood.ROUNDING * k * x
        p = width * mpmath.log1p(mpmath.exp((y - k * x) / width))
        return k * x + (p**s + (x - k * x) ** s) ** (1 / s)

    point, orders = (x, ratio * k * x, s, k), np.eye(4, dtype=int)
    ours = exponent(*ad.variables(*point))
    with mpmath.workdps(30):
        grad = [float(mpmath.diff(formula, point, i.tolist())) for i in orders]
        hess = [
            [float(mpmath.diff(formula, point, (i + j).tolist())) for j in orders] for i in orders
        ]
    for a, b in zip(ours.dense(4), (grad, hess), strict=True):
        assert_allclose(a, b, rtol=1e-6, atol=1e-13)
    exact = evm.dependence.NadarajahLogistic(s, k / (1 + k)).stable_tail(point[:2])
    assert 0 <= ours.value - exact + 1e-12 <= 0.7 * box_likelihood.ROUNDING * k * x + 1e-12


def test_a_box_holds_the_integral_of_the_papers_density():
    s, k, pair, widths = 2.5, 0.3, np.array([0.2, -0.4]), (0.3, 0.2)

    def density(b, a):  # on Gumbel margins
        x, y = np.exp(-a), np.exp(-b)
        p, q = y - k * x, (1 - k) * x
        n = (p**s + q**s) ** (1 / s)
        v_y = (p / n) ** (s - 1)
        v_x = k * (1 - v_y) + (1 - k) * (q / n) ** (s - 1)
        bend = (s - 1) * (1 - k) * y * p ** (s - 2) * q ** (s - 1) * n ** (1 - 2 * s)
        return (v_x * v_y + bend) * np.exp(-k * x - n) * x * y

    boxes = box_likelihood.log_boxes(pair[None], widths, [(0.0, 0.0, 0.0)] * 2, exponent, (s, k))
    for shift, log_box in zip(box_likelihood.SHIFTS.T, boxes[:, 0], strict=True):
        (a, b), (u, v) = pair + shift * widths, widths
        mass = integrate.dblquad(density, a - u, a + u, b - v, b + v)[0]
        assert log_box == pytest.approx(np.log(mass / (4 * u * v)), abs=1e-8)


@pytest.mark.parametrize("c", ["margins", "free"])
def test_derivatives_match_differences(c):
    model = evm.RestrictedLogistic.from_formula(TRENDS, sample(60, 1.4, 3.2, 0), c=c, scale="t")
    fit = model.fit()._fit
    problem, beta = fit.problem, fit.beta + 1e-3
    _, gradient, curvature = problem.derivatives(beta)
    for j, step in enumerate(1e-5 * np.eye(len(beta))):
        points = [problem.derivatives(beta + m * step) for m in (-2, -1, 1, 2)]
        weights = np.array([1, -8, 8, -1]) / 12e-5
        slope, bend = (weights @ np.array([point[i] for point in points]) for i in (0, 1))
        assert slope == pytest.approx(gradient[j], rel=1e-5, abs=1e-5)
        assert_allclose(-bend, curvature[j], rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(("s", "scale", "c"), [(2, 2, "margins"), (1.4, 3.2, "free")])
def test_parameters_are_recovered(s, scale, c):
    res = evm.RestrictedLogistic.from_formula(TRENDS, sample(2000, s, scale, 0), c=c).fit()
    k = (scale / 4) ** 5
    truth = {"x.loc.Intercept": 100, "y.loc.Intercept": 150, "x.loc.t": -40, "y.loc.t": -40}
    truth |= {"x.scale": 4, "y.scale": scale, "s": s, "c": k / (1 + k)}
    truth |= {"shape": 0.2} if c == "margins" else {"x.shape": 0.2, "y.shape": 0.2}
    assert set(truth) == set(res.params.index)
    assert (abs(res.params - pd.Series(truth)[res.params.index]) < 3.5 * res.bse).all()
    assert res.bse["s"] < 0.06
    for _, points in res.pp_points(alpha=0.001).groupby("part"):
        assert points["observed"].between(points["lower"], points["upper"]).mean() > 0.97


def test_marathon_matches_a_fit_smoothed_in_one_variable(marathon):
    """The figures of a prototype that smoothed the women's times alone, with h = 0.5."""
    expected = pd.Series(
        {"men.scale": 1.55, "women.scale": 2.11, "shape": -0.12, "s": 1.47, "c": 0.07}
    )
    assert_allclose(marathon.params[expected.index], expected, atol=0.02)
    k = (marathon.params["women.scale"] / marathon.params["men.scale"]) ** (
        1 / marathon.params["shape"]
    )
    assert marathon.c == pytest.approx(k / (1 + k))
    assert (marathon.dependence.s, marathon.dependence.lower) == (marathon.params["s"], marathon.c)
    x, y = marathon.resid.to_numpy().T
    assert marathon.c_pickands == pytest.approx((y / (x + y)).min())


@pytest.mark.parametrize(("unit", "origin"), [(60, 0), (1e-6, 0), (1e9, 1e6)])
@TIED
def test_units_origin_and_row_order_do_not_matter(races, unit, origin):
    formulas = ["men ~ s(year)", "women ~ s(year)"]
    moved = races.assign(men=(races["men"] + origin) * unit, women=(races["women"] + origin) * unit)
    plain, res = (
        evm.RestrictedLogistic.from_formula(formulas, data).fit() for data in (races, moved[::-1])
    )
    names = ["shape", "s", "c"]
    assert_allclose(res.params[names], plain.params[names], atol=1e-5)
    assert_allclose(res.bse[names], plain.bse[names], rtol=1e-3)


def test_maxima_are_reflected_minima(rain, uccle):
    low = evm.RestrictedLogistic(-rain[["day", "hour"]]).fit()
    signs = np.where(uccle.params.index.str.endswith("loc"), -1, 1)
    assert_allclose(low.params[uccle.params.index] * signs, uccle.params, rtol=1e-5)
    assert uccle.dependence.pickands(0.3) == pytest.approx(low.dependence.pickands(0.7), rel=1e-5)
    assert uccle.joint_sf([20, 40]) == pytest.approx(low.joint_cdf([-40, -20]), rel=1e-4)
    assert uccle.c_pickands == pytest.approx(low.c_pickands, rel=1e-4)


@pytest.mark.parametrize("name", ["marathon", "uccle"])
@TIED
def test_probabilities_match_simulation(name, request):
    res = request.getfixturevalue(name)
    new = {"year": [2000]} if name == "marathon" else None
    draws = res.simulate(40_000 if new else 1200, rng=0, newdata=new).to_numpy()
    assert (draws[:, 0] <= draws[:, 1]).all()
    point = np.quantile(draws, [0.3, 0.6], axis=0).diagonal()
    above = draws > point
    for ours, frequency in [
        (res.joint_sf(point, new), above.all(axis=1).mean()),
        (res.joint_cdf(point, new), (~above).all(axis=1).mean()),
        (res.conditional_sf(point, 0, new), above[above[:, 0], 1].mean()),
        (res.conditional_cdf(point, 1, new), 1 - above[~above[:, 1], 0].mean()),
    ]:
        assert ours == pytest.approx(frequency, abs=0.012)
    levels = res.return_level(10, new)["estimate"].to_numpy()
    assert_allclose((res.model._sign * (draws - levels) > 0).mean(axis=0), 0.1, atol=0.006)
    assert_allclose(res.return_period(levels, new)["estimate"], 10)
    for event in ("both", "either"):
        curve = res.contours(50, event, new)
        assert_allclose(res.joint_return_period(curve, event, new), 50, rtol=1e-8)
    interval = res.joint_sf(point, new, alpha=0.05).iloc[0]
    assert 0 < interval["lower"] < interval["estimate"] < interval["upper"] < 1


def test_intervals_for_return_levels_agree_in_a_long_record():
    res = evm.RestrictedLogistic(
        sample(600, 2, 2, 0).eval("x = x + 40 * t\ny = y + 40 * t")[["x", "y"]]
    ).fit()
    delta, profile = (
        res.return_level(5, method=m)[["lower", "upper"]] for m in ("delta", "profile")
    )
    assert (abs(delta - profile).max(axis=1) < 0.15 * (delta["upper"] - delta["lower"])).all()


@TIED
def test_the_order_binds_and_its_cost_is_reported():
    flows = evm.datasets.load("fox")[["berlin", "wright"]]
    tied = evm.RestrictedLogistic(flows, extreme="max").fit()
    text = " ".join(tied.summary().as_text().split())
    assert "order constraint binds" in text
    assert "costs much fit" in text
    assert (tied.prob_order_broken() == 0).all()
    assert (np.diff(tied.simulate(1000, rng=0)) >= 0).all()
    free = evm.RestrictedLogistic(flows, extreme="max", c="free").fit()
    assert 2 * (free.llf - tied.llf) == pytest.approx(tied.constraint_test.statistic, abs=1e-6)
    right = evm.RestrictedLogistic.from_formula(TRENDS, sample(200, 2, 2, 0)).fit()
    assert "costs much" not in " ".join(right.summary().as_text().split())


@TIED
def test_the_chance_of_a_broken_order(rain, marathon):
    res = evm.RestrictedLogistic(rain, extreme="max", c=0).fit()
    broken = (np.diff(res.simulate(3000, rng=0)) < 0).mean()
    assert res.prob_order_broken().iloc[0] == pytest.approx(broken, abs=4 * np.sqrt(broken / 1e5))
    assert (res.c, res.bse["c"]) == (0, 0)
    assert "does not guarantee the order" in res.summary().as_text()
    with pytest.warns(evm.ExtrapolationWarning, match="order can be broken"):
        draws = marathon.simulate(20_000, rng=0, newdata={"year": [2350]})
    chance = marathon.prob_order_broken({"year": [2350]}).iloc[0]
    assert chance == pytest.approx((draws["men"] > draws["women"]).mean(), abs=0.012)


@TIED
def test_ties_are_accepted_and_disorder_is_listed():
    data = sample(80, 2, 3, 0).assign(y=lambda d: d["y"] - 47).round({"x": 0, "y": 0})
    data["y"] = np.maximum(data["x"], data["y"])
    assert (data["x"] == data["y"]).sum() > 5
    res = evm.RestrictedLogistic.from_formula(TRENDS, data).fit()
    assert res.converged
    assert min(res.h) >= 0.5
    assert res.prob_order_broken().max() == 0
    data.loc[[7, 31], "y"] -= 30
    with pytest.raises(evm.DataError, match="2 of 80 rows: 7, 31"):
        evm.RestrictedLogistic.from_formula(TRENDS, data)
    with pytest.raises(evm.DataError, match="smaller variable first"):
        evm.RestrictedLogistic.from_formula(TRENDS[::-1], data)


@TIED
def test_the_weakest_dependence_is_reached_and_reported():
    with pytest.warns(evm.ConvergenceWarning, match="s is at its bound"):
        fits = [
            evm.RestrictedLogistic.from_formula(TRENDS, sample(80, 1, 3, seed)).fit()
            for seed in range(6)
        ]
    assert all(res.converged and res.params["s"] < 1.3 for res in fits)


def test_bootstrap_agrees_with_the_sandwich():
    res = evm.RestrictedLogistic.from_formula(TRENDS, sample(150, 2, 2, 0)).fit()
    boot = res.bootstrap(40, rng=0)
    assert (boot.bse / res.bse).between(0.6, 1.5).all()


@TIED
def test_likelihoods_compare_at_equal_h(races, marathon):
    level = evm.RestrictedLogistic(races[["men", "women"]]).fit()
    same = evm.RestrictedLogistic(races[["men", "women"]], h=marathon.h).fit()
    assert marathon.compare_lr_test(level).statistic == pytest.approx(2 * (marathon.llf - same.llf))
    with pytest.raises(evm.DataError, match="equal h"):
        evm.compare([marathon, level])


def test_the_path_ends_at_the_estimate(marathon):
    assert_allclose(marathon.path.iloc[-1], marathon.params)
    assert len(marathon.plot_diagnostics().axes) == 8


@pytest.mark.parametrize("options", [{"c": 0.5}, {"c": "margin"}, {"h": 0}, {"extreme": "low"}])
def test_bad_settings(rain, options):
    with pytest.raises(evm.DataError, match=next(iter(options))):
        evm.RestrictedLogistic(rain, **options)


def test_the_demo_runs_anywhere(tmp_path):
    command = [sys.executable, "-W", "error::UserWarning", "-m", "evmodels.demo"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "women.loc.year" in run.stdout
    assert (tmp_path / "marathon.png").read_bytes().startswith(b"\x89PNG")


def test_monthly_blocks_are_read_from_the_dates(rain):
    dated = rain.set_axis(pd.date_range("2000", periods=len(rain), freq="MS"))
    found, told = (
        evm.RestrictedLogistic(data, extreme="max", per_year=per_year).fit().return_level(20)
        for data, per_year in ((dated, None), (rain, 12))
    )
    assert_allclose(found["estimate"], told["estimate"])


def test_the_derived_scale(uccle):
    limits = uccle.conf_int(method="profile", names="day.scale").iloc[0]
    low = evm.RestrictedLogistic(-uccle.model.data.endog[:, ::-1]).fit()  # there it is free
    assert_allclose(limits, low.conf_int(method="profile", names="y1.scale").iloc[0], rtol=1e-3)
    for start in (uccle.params.to_numpy(), uccle.params.to_dict()):
        assert len(uccle.model.fit(start_params=start).path) == 1
    with pytest.raises(evm.DataError, match="follows from"):
        uccle.model.fit(fixed={"day.scale": 9})


@TIED
def test_a_second_maximum_is_reported():
    races = evm.datasets.load("nyc_marathon")
    res = evm.RestrictedLogistic.from_formula(["men ~ s(year)", "women ~ s(year)"], races).fit()
    assert res.converged
    assert any("second maximum" in note and "shape = -0.6" in note for note in res.notes)
    with pytest.warns(evm.ConvergenceWarning, match="several maxima"):
        assert res.conf_int(method="profile", names="c").iloc[0, 1] > 0.3
