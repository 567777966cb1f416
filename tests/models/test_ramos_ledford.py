"""Fits of the Ramos-Ledford models: estimates, errors, intervals, tests and bad input."""

import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_hess3

import evmodels as evm
from evmodels import DirichletRamosLedford as Dirichlet
from evmodels import LogisticRamosLedford as Logistic
from evmodels.dependence import DirichletTail

R = json.loads((Path(__file__).parents[1] / "reference/ramos_ledford.json").read_text())
SEA, AIR = evm.datasets.load("wavesurge"), evm.datasets.load("winter")[["NO2", "NO", "PM10"]]
U, CUTOFF = -1 / np.log(0.9), stats.chi2.ppf(0.95, 1)
at_bounds = pytest.mark.filterwarnings("ignore:.*is at its bound")


def planted(tail, count, rows, rng):
    """Fréchet values of which ``count`` rows come from a joint tail above ``U``."""
    rng = np.random.default_rng(rng)
    z = -1 / np.log(rng.uniform(0, 0.9, (rows, tail.dim)))
    z[rng.choice(rows, count, replace=False)] = U * tail.rvs(count, rng)
    return z


def gaussian(r, n, rng):
    return np.random.default_rng(rng).multivariate_normal([0, 0], [[1, r], [r, 1]], n)


@pytest.fixture(scope="module")
def ranked():
    return Dirichlet(SEA, margins="ranks").fit("joint_tail")


@pytest.fixture(scope="module")
def known():
    z = planted(DirichletTail([2, 5], 0.7), 300, 4000, 1)
    return Dirichlet(z, margins="frechet").fit("joint_tail")


@pytest.fixture(scope="module")
def trending():
    rng = np.random.default_rng(2)
    t, e = rng.random(4000), -stats.norm.logsf(gaussian(0.7, 4000, rng))
    a = np.where(e[:, 0] > 2, 2 + (e[:, 0] - 2) * np.exp(t), e[:, 0])
    return pd.DataFrame({"a": a, "b": e[:, 1], "t": t, "g": rng.choice(["u", "v"], 4000)})


@pytest.mark.parametrize("model", [Dirichlet, Logistic])
@pytest.mark.parametrize("method", ["joint_tail", "censored"])
def test_rank_margins_against_r(model, method):
    res = model(SEA, margins="ranks").fit(method)
    expected = R[f"{'dirichlet' if model is Dirichlet else 'logistic'}_ranks_{method}"]
    assert res.converged and res.exceedances == expected["joint"] == 113
    assert_allclose(res.llf, expected["llf"], rtol=0, atol=1e-6)
    assert_allclose(res.params, expected["params"], rtol=1e-3)


def test_gpd_margins_against_r():
    res, expected = Logistic(SEA).fit(), R["logistic_gpd_censored"]
    assert res.method == "censored"
    assert_allclose(res.params, expected["margins"] + expected["params"], rtol=1e-3)
    assert_allclose(res.llf, expected["llf"], rtol=0, atol=1e-3)
    with pytest.warns(evm.ConvergenceWarning, match="surge.alpha is at its bound"):
        res = Dirichlet(SEA).fit()
    assert res.converged and res.params["surge.alpha"] == pytest.approx(1e-3)
    assert 0 < res.llf - R["dirichlet_gpd_censored"]["llf"] < 0.01  # R stops at alpha = exp(-6)


def test_three_variables_against_r():
    res = Dirichlet(AIR, margins="ranks").fit()
    assert res.method == "joint_tail"
    assert_allclose(res.llf, R["air"]["llf"], rtol=0, atol=1e-6)
    assert_allclose(res.params, R["air"]["params"], rtol=1e-3)


def test_wave_and_surge_with_eta_held_at_one(ranked):
    null = ranked.model.fit("joint_tail", fixed={"eta": 1})
    assert_allclose(null.params, [0.356, 0.204, 1, 0.03905], rtol=0, atol=5e-4)
    assert_allclose(null.llf, -1594.648, rtol=0, atol=5e-4)
    statistic = 2 * (ranked.llf - null.llf)
    assert_allclose(ranked.eta_test(), [statistic, stats.chi2.sf(statistic, 1) / 2, 1])
    assert_allclose(ranked.compare_lr_test(null), ranked.eta_test())


@pytest.mark.parametrize("alpha", [[2, 5], [1, 2, 3], [1, 2, 3, 1.5, 4]])
def test_known_parameters_are_recovered(alpha):
    z = planted(DirichletTail(alpha, 0.6), 5000, 50_000, 3)  # more rows than one chunk
    res = Dirichlet(z, margins="frechet").fit("joint_tail")
    assert (abs(res.params - [*alpha, 0.6, 0.1]) < 3.5 * res.bse).all()
    assert (res.bse < 0.15 * res.params).all()


def test_covariance_with_known_margins_is_the_inverse_information(known):
    x = known.model.data.endog[(known.model.data.endog > U).all(axis=1)] / U

    def loglike(t):
        counts = 300 * np.log(t[3] / U**2) + 3700 * np.log1p(-t[3])
        return DirichletTail(t[:2], t[2]).logpdf(x).sum() + counts

    assert_allclose(known.llf, loglike(known.params.to_numpy()))
    expected = np.linalg.inv(-approx_hess3(known.params.to_numpy(), loglike))
    assert_allclose(known.cov_params(), expected, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("margins", ["gpd", "ranks"])
def test_two_stage_errors_match_the_spread_over_samples(margins):
    level, found = stats.norm.ppf(0.85), []
    for seed in range(60):
        model = Dirichlet(gaussian(0.9, 3000, seed), threshold=level, margins=margins)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", evm.ConvergenceWarning)
            res = model.fit("joint_tail")
        sf = np.log(res.joint_sf([2, 2.1], alpha=0.3173).iloc[0])
        found.append(
            [res.params["eta"], sf["estimate"], res.bse["eta"], sf["upper"] - sf["estimate"]]
        )
    found = np.array(found)
    # A standard deviation from 60 samples has a relative error of 9%.
    assert_allclose(found[:, 2:].mean(axis=0), found[:, :2].std(axis=0, ddof=1), rtol=0.28)


def test_margins_are_those_of_the_gpd_model(trending):
    res = Logistic.from_formula(["a ~ t", "b ~ 1"], trending, threshold=2).fit("joint_tail")
    alone = evm.GPD.from_formula("a ~ t", trending, threshold=2).fit()
    own = "a." + alone.params.index
    assert_allclose(res.params[own], alone.params)
    assert_allclose(res.cov_params().loc[own, own], alone.cov_params(), rtol=1e-6)
    assert_allclose(res.margin("a").params, alone.params)
    profile = alone.conf_int(method="profile", names="shape")
    assert_allclose(res.conf_int(names="a.shape"), profile, rtol=1e-5)
    assert abs(res.params["a.log_scale.t"] - 1) < 3 * res.bse["a.log_scale.t"]
    assert res.predict().index.equals(trending.index)


def test_smooths_categories_and_fixed_margins_survive_a_pickle(trending):
    model = Logistic.from_formula(["a ~ s(t, k=5)", "b ~ C(g)"], trending, threshold=2)
    res = model.fit("joint_tail", fixed={"b.shape": 0, "rho": 1})
    assert res.params["b.shape"] == res.bse["b.shape"] == res.bse["rho"] == 0
    assert res.smooths["pvalue"].item() < 0.001
    new = {"t": [0.1, 0.9], "g": ["u", "v"]}
    table = res.joint_sf([6, 5], new, alpha=0.05)
    assert table["estimate"][1] > table["estimate"][0]
    assert table.equals(pickle.loads(pickle.dumps(res)).joint_sf([6, 5], new, alpha=0.05))
    boot = res.bootstrap(4, rng=1)
    assert boot.params["a.shape"].std() > 0 and (boot.params["b.shape"] == 0).all()
    with pytest.raises(evm.DataError, match="depends on 't', 'g'"):
        res.joint_sf([6, 5])
    assert res.simulate(1, rng=1).notna().all(axis=None)


def test_a_trend_in_the_rate_of_exceedance_is_warned_of(trending):
    with pytest.warns(evm.DataWarning, match="'b' passes its threshold more often"):
        Logistic.from_formula(["a ~ 1", "b ~ t"], trending.assign(b=trending["b"] + trending["t"]))


def test_the_families_compare_by_aic_and_not_by_their_ratio(ranked):
    other = Logistic(SEA, margins="ranks").fit("joint_tail")
    assert len(evm.compare({"Dirichlet": ranked, "logistic": other})) == 2
    with pytest.raises(evm.DataError):
        ranked.compare_lr_test(other.model.fit("joint_tail", fixed={"rho": 1}))


def test_profile_limits_are_where_the_deviance_reaches_its_cutoff(known):
    for name, limits in known.conf_int(names=["y1.alpha", "eta"]).iterrows():
        for limit in limits:
            held = known.model.fit("joint_tail", fixed={name: limit})
            assert_allclose(2 * (known.llf - held.llf), CUTOFF, rtol=1e-4)


def test_the_test_of_eta_allows_for_the_margins_as_its_interval_does():
    res = Dirichlet(gaussian(0.8, 10_000, 1)).fit()  # the margins matter under strong dependence
    test = res.eta_test()
    assert test.statistic < res.compare_lr_test(res.model.fit(fixed={"eta": 1})).statistic
    assert res.conf_int(2.02 * test.pvalue, names="eta")["upper"].item() < 1
    assert res.conf_int(1.98 * test.pvalue, names="eta")["upper"].item() == 1


def test_eta_at_its_bound_is_reported_and_keeps_an_interval():
    z = planted(DirichletTail([2, 3], 1), 200, 4000, 1)
    z[(z > U).all(axis=1)] *= np.random.default_rng(0).pareto(3, (200, 1)) + 1  # heavier still
    with pytest.warns(evm.ConvergenceWarning, match="eta is at its bound of 1"):
        res = Dirichlet(z, margins="frechet").fit("joint_tail")
    assert res.converged and res.params["eta"] == 1 and res.eta_test() == (0, 1, 1)
    lower, upper = res.conf_int(names="eta").iloc[0]
    assert 0.8 < lower < upper == 1
    assert "at its bound" in res.summary().as_text()


def test_weak_dependence_points_to_the_logistic_model():
    data = gaussian(0, 30_000, 1)
    with pytest.warns(evm.ConvergenceWarning) as caught:
        res = Dirichlet(data, margins="ranks").fit("joint_tail")
    assert any("disagree" in str(w.message) for w in caught)
    text = " ".join(res.summary().as_text().split())
    assert f"Hill estimate is {res.hill()['estimate']:.3f}" in text
    assert "Use LogisticRamosLedford" in text
    assert_allclose(res.hill(), evm.dependence.eta(data, 0.9).iloc[0, 1:4])
    better = Logistic(data, margins="ranks").fit("joint_tail", fixed={"rho": 1})
    _, lower, upper = res.hill()
    assert lower < better.params["eta"] < upper < res.params["eta"]
    assert not better.notes


@at_bounds
def test_censored_lambda_cannot_pass_a_margins_rate():
    data = np.round(3 * gaussian(0.99999, 400, 1)) * [1, 2]
    with pytest.warns(evm.ConvergenceWarning) as caught:
        res = Dirichlet(data, margins="ranks").fit()
    assert res.params["lambda"] <= 0.1 + 1e-12
    # The two alphas have the same score in every row, so they have no standard errors.
    assert not res.converged
    assert any("singular" in str(w.message) for w in caught)


@settings(max_examples=3)
@given(st.floats(-6, 9), st.floats(-1e3, 1e3), st.integers(0, 100))
def test_units_origin_order_and_tail_do_not_matter(power, offset, seed):
    base, unit = Dirichlet(AIR, quantile=0.8).fit(), 10**power
    other = (AIR.sample(frac=1, random_state=seed) + offset) * [unit, -unit, 1]
    res = Dirichlet(other, quantile=0.8, extreme=["max", "min", "max"]).fit()
    names = base.params.index[-5:]
    assert_allclose(res.params[names], base.params[names], rtol=1e-4)
    assert_allclose(res.bse[names], base.bse[names], rtol=1e-3)
    point = np.array([80, 450, 130])
    found = res.joint_exceedance((point + offset) * [unit, -unit, 1], alpha=0.05)
    assert_allclose(found, base.joint_sf(point, alpha=0.05), rtol=1e-3)


def test_blocks_widen_the_bootstrap_of_repeated_rows():
    z = np.repeat(planted(DirichletTail([2, 5], 0.7), 60, 600, 1), 8, axis=0)
    held = {"y1.alpha": 2, "y2.alpha": 5}
    res = Dirichlet(z, margins="frechet").fit("joint_tail", fixed=held)
    plain, blocks = (res.bootstrap(60, rng=1, block=b).bse for b in (1, 80))
    assert_allclose(plain["lambda"], res.bse["lambda"], rtol=0.3)
    assert_allclose((blocks / plain)[["eta", "lambda"]], np.sqrt(8), rtol=0.3)
    assert "come in clusters" in res.summary().as_text()


def test_blocks_follow_a_time_index(ranked):
    dated = SEA.set_axis(pd.date_range("2000", periods=len(SEA), freq="D"))
    res = Dirichlet(dated.sample(frac=1, random_state=1), margins="ranks").fit("joint_tail")
    ours, theirs = (fit.bootstrap(3, rng=2, block=30).params for fit in (res, ranked))
    assert_allclose(ours, theirs, rtol=1e-4)


def test_too_few_exceedances_name_a_quantile_that_serves():
    with pytest.raises(evm.DataError, match="Too few joint exceedances: . of 532") as error:
        Dirichlet(AIR, quantile=0.98)
    q, count = re.search(r"quantile=([\d.]+), which gives (\d+)", str(error.value)).groups()
    model = Dirichlet(AIR, quantile=float(q))
    assert model.exceedances == int(count) and model.fit().converged
    with pytest.raises(evm.DataError, match="0 of 2894 rows.*Use quantile"):
        Logistic(SEA, threshold={"surge": 0.3, "wave": 50})


def test_a_failed_fit_says_so():
    with pytest.warns(evm.ConvergenceWarning, match="did not converge"):
        res = Logistic(SEA, margins="ranks").fit(maxiter=1)
    assert not res.converged and "did not converge" in res.summary().as_text()
    with pytest.warns(evm.ConvergenceWarning, match="cannot be trusted"):
        res.joint_sf([7, 0.4])


@at_bounds
def test_values_that_are_not_frechet_are_doubted():
    z = 2 * evm.dependence.Logistic(2).rvs(1000, rng=1)
    with pytest.warns(evm.DataWarning, match="not unit Fréchet"):
        Logistic(z, margins="frechet").fit(fixed={"rho": 1, "eta": 1})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Logistic(AIR), "takes 2 responses"),
        (lambda: Dirichlet(np.random.default_rng(0).random((50, 21))), "2 to 20"),
        (lambda: Dirichlet(AIR).fit("censored"), "for two variables"),
        (lambda: Dirichlet(SEA, quantile=0.9, threshold=1), "not both"),
        (lambda: Dirichlet(SEA, threshold=[1, 2, 3]), "one for each"),
        (lambda: Dirichlet(SEA, quantile=0.1, extreme="min"), "give quantile=0.9"),
        (lambda: Dirichlet(SEA, margins="frechet"), "'surge' goes down to"),
        (lambda: Dirichlet(SEA, margin="ranks"), "Did you mean 'margins'"),
        (lambda: Dirichlet(SEA).fit(fixed={"eta": 1.5}), "from 0.02 to 1"),
        (lambda: Dirichlet(SEA).fit(fixed={"wave.alpa": 1}), "Did you mean 'wave.alpha'"),
        (lambda: Dirichlet.from_formula(["NO ~ PM10", "NO2 ~ 1"], AIR, margins="ranks"), "GPD"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()


def test_bad_requests(ranked):
    with pytest.raises(evm.DataError, match="fewer than 10 blocks"):
        ranked.bootstrap(10, block=1000)
    with pytest.raises(evm.DataError, match="thresholds or margins"):
        other = Dirichlet(SEA, margins="ranks", quantile=0.8).fit("joint_tail", fixed={"eta": 1})
        ranked.compare_lr_test(other)
    with pytest.raises(evm.DataError, match="no tail is fitted"):
        ranked.margin("wave")
