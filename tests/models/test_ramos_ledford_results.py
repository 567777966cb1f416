"""Probabilities, contours, simulation and diagnostics of Ramos-Ledford fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import evmodels as evm
from evmodels.dependence import DirichletTail
from evmodels.models.ramos_ledford.diagnostics import staircase

SEA, AIR = evm.datasets.load("wavesurge"), evm.datasets.load("winter")[["NO2", "NO", "PM10"]]
POINT, U = np.array([8.0, 0.5]), -1 / np.log(0.9)


@pytest.fixture(scope="module")
def sea():
    return evm.LogisticRamosLedford(SEA, per_year=500).fit("joint_tail")


@pytest.fixture(scope="module")
def air():
    named = AIR.rename(columns={"NO": "$N_$<O>"})
    return evm.DirichletRamosLedford(named, quantile=0.8, per_year=120).fit()


@pytest.fixture(scope="module")
def ranked():
    return evm.DirichletRamosLedford(SEA, margins="ranks", per_year=500).fit("joint_tail")


def by_hand(res, point):
    """The joint and the marginal probabilities, from SciPy's GPD."""
    rates = (SEA.quantile(0.9) < SEA).mean().to_numpy()
    scale, shape = (res.params[[f"wave.{n}", f"surge.{n}"]].to_numpy() for n in ("scale", "shape"))
    sf = rates * stats.genpareto.sf(point, shape, SEA.quantile(0.9), scale)
    return res.params["lambda"] * res.dependence.sf(np.log1p(-rates) / np.log1p(-sf)), *sf


def test_every_probability_of_a_pair(sea):
    both, wave, surge = by_hand(sea, POINT)
    neither = 1 - wave - surge + both
    assert_allclose(sea.joint_sf(POINT), both)
    assert_allclose(sea.joint_sf(sea.threshold), sea.params["lambda"])
    assert_allclose(sea.joint_cdf({"surge": 0.5, "wave": 8}), neither)
    assert_allclose(sea.conditional_sf(POINT, "surge"), both / surge)
    assert_allclose(sea.conditional_cdf(POINT, "wave"), neither / (1 - wave))
    for event, calm in (("both", 1 - both), ("either", neither)):
        for index in (1, 0.4):
            period = sea.joint_return_period(POINT, event, extremal_index=index)
            assert_allclose(period, 1 / (1 - calm ** (500 * index)))
    assert sea.joint_sf([np.inf, 0.5]) == 0
    with pytest.warns(evm.ExtrapolationWarning, match="beyond the end point"):
        assert sea.joint_sf([[8, 0.5], [20, 0.5]])[1] == 0


def test_lower_and_mixed_tails(sea):
    both, wave, surge = by_hand(sea, POINT)
    lower = evm.LogisticRamosLedford(-SEA, extreme="min").fit("joint_tail")
    assert_allclose(lower.joint_cdf(-POINT, alpha=0.1), sea.joint_sf(POINT, alpha=0.1), rtol=1e-6)
    assert_allclose(lower.joint_sf(-POINT, alpha=0.1), sea.joint_cdf(POINT, alpha=0.1), rtol=1e-6)
    mixed = evm.LogisticRamosLedford(SEA * [1, -1], extreme=["max", "min"]).fit("joint_tail")
    at = POINT * [1, -1]
    assert_allclose(mixed.joint_exceedance(at), both, rtol=1e-6)
    assert_allclose([mixed.joint_sf(at), mixed.joint_cdf(at)], [wave - both, surge - both], 1e-6)
    assert_allclose(mixed.conditional_sf(at, "wave"), 1 - both / wave, rtol=1e-6)
    assert_allclose(mixed.conditional_sf(at, "surge"), (wave - both) / (1 - surge), rtol=1e-6)
    with pytest.raises(evm.DataError, match="joint tail, which is below -5.13"):
        lower.joint_cdf([-3, -0.5])


def test_fitted_probabilities_are_near_the_observed_shares(sea, ranked):
    for res in (sea, ranked):
        for method in ("delta", "profile"):
            row = res.joint_sf([7, 0.4], alpha=0.05, method=method).iloc[0]
            assert row["lower"] < (SEA > [7, 0.4]).all(axis=1).mean() < row["upper"]
            assert 1.5 < row["upper"] / row["lower"] < 2.5


def test_bootstrap_interval_of_a_probability(ranked):
    points = [ranked.threshold, [7, 0.4]]
    boot = ranked.joint_sf(points, alpha=0.2, method="bootstrap", nboot=60, rng=1)
    assert_allclose(boot, ranked.joint_sf(points, alpha=0.2), rtol=0.15)


def test_profile_of_a_probability_against_a_plain_optimiser():
    rng = np.random.default_rng(1)
    x = DirichletTail([2, 2], 0.7).rvs(100, rng)
    z = np.vstack([U * x, -1 / np.log(rng.uniform(0, 0.9, (2900, 2)))])
    model = evm.DirichletRamosLedford(z, margins="frechet")
    res = model.fit("joint_tail", fixed={"y1.alpha": 2, "y2.alpha": 2})

    def deviance(eta, chance):
        tail = DirichletTail([2, 2], eta)
        rate = chance / tail.sf([20, 50])
        counts = 100 * np.log(rate / U**2) + 2900 * np.log1p(-min(rate, 0.99))
        return 2 * (res.llf - tail.logpdf(x).sum() - counts)

    for limit in res.joint_sf([20 * U, 50 * U], method="profile").iloc[0, 1:]:
        best = optimize.minimize_scalar(deviance, bounds=(0.5, 0.95), args=(limit,))
        assert_allclose(best.fun, stats.chi2.ppf(0.95, 1), rtol=1e-3)


def test_a_joint_probability_never_passes_a_margins(air):
    point = air.threshold + [0, 400, 0]
    with pytest.warns(evm.ExtrapolationWarning, match="likelier than one alone"):
        assert air.conditional_sf(point, 1) == 1


def test_points_that_have_no_answer(sea, air, ranked):
    for call, message in [
        (lambda: sea.joint_sf([[8, 0.5], [3, 0.5]]), "wave = 3 lies outside the joint tail"),
        (lambda: sea.joint_sf([8, -np.inf]), "outside the joint tail"),
        (lambda: ranked.joint_sf([12, 0.5]), "beyond the data.*margins='gpd'"),
        (lambda: sea.conditional_sf([20, 0.5]), "impossible"),
        (lambda: sea.joint_sf(POINT, nboot=10), "method='bootstrap'"),
        (lambda: sea.joint_sf(POINT, alhpa=0.1), "Did you mean 'alpha'"),
        (lambda: air.joint_cdf([80, 450, 130]), "more than two"),
        (lambda: air.contours(10, "either"), "two responses"),
        (lambda: sea.contours(1 + 1e-13), "outside the joint tail"),
        (lambda: ranked.contours(1e4), "beyond the data"),
        (lambda: evm.DirichletRamosLedford(AIR, quantile=0.8).fit().contours(10), "per_year"),
    ]:
        with pytest.raises(evm.DataError, match=message):
            call()
    with pytest.warns(evm.ExtrapolationWarning, match="no upper limit"):
        assert sea.joint_sf([20, 0.5], alpha=0.05)["upper"].isna().all()


@pytest.mark.filterwarnings("ignore::evmodels.ExtrapolationWarning")
def test_contours_have_their_return_period(sea, air):
    for res, event, pair in ((sea, "both", None), (sea, "either", None), (air, "all", (2, 0))):
        curves = res.contours([5, 100], event, responses=pair)
        assert len(curves) == 202
        assert_allclose(res.joint_return_period(curves, event), curves["period"], rtol=1e-5)
    assert_allclose(curves.iloc[:, 2], air.threshold.iloc[1])


def test_marginal_levels_and_periods_invert_one_another():
    rng = np.random.default_rng(1)
    days = pd.date_range("2000", periods=3000, freq="D")
    data = pd.DataFrame(np.log(evm.dependence.Logistic(1.5).rvs(3000, rng)), days, ["a", "b"])
    res = evm.DirichletRamosLedford(data).fit("joint_tail", fixed={"eta": 1})
    assert res.model.per_year == pytest.approx(365.25, abs=0.01)
    levels = res.return_level(50, method="delta")
    assert_allclose(
        res.return_period(levels["estimate"].to_numpy(), method="delta")["estimate"], 50
    )


def test_simulation_matches_the_probabilities(sea, air):
    for res, point in ((sea, POINT), (air, [70, 350, 100])):
        storms, record = res.simulate_tail(10_000, rng=1), res.simulate(20, rng=2)
        assert (storms > res.threshold).all(axis=None) and len(record) == 20 * res.nobs
        for draws, rate in ((storms, res.params["lambda"]), (record, 1)):
            count = int((draws > point).all(axis=1).sum())
            assert stats.binomtest(count, len(draws), res.joint_sf(point) / rate).pvalue > 0.001


def test_rank_margins_cannot_simulate_beyond_the_data(ranked):
    with pytest.warns(evm.ExtrapolationWarning, match="held at the most extreme"):
        assert ranked.simulate_tail(5000, rng=1).max().equals(SEA.max())


@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
def test_goodness_of_fit_rejects_only_the_wrong_model(ranked):
    rng = np.random.default_rng(1)
    z = 1 / rng.exponential(size=(1500, 1)) * np.exp(rng.choice([-0.5, 0.5], (1500, 2)))
    lumpy = evm.DirichletRamosLedford(z, margins="ranks").fit("joint_tail")
    assert lumpy.gof(19, rng=1).pvalue <= 0.06 < ranked.gof(19, rng=1).pvalue


def test_residuals_keep_the_index_and_lie_in_their_envelopes(sea, air):
    assert sea.resid.index.equals(SEA.index[(sea.threshold < SEA).all(axis=1)])
    assert list(air.resid) == ["radial", "angular.NO2", "angular.$N_$<O>", "angular.PM10"]
    for points in (sea.pp_points(0.001), sea.qq_points(0.001)):
        assert points["observed"].between(points["lower"], points["upper"]).mean() > 0.99


def test_staircase_is_the_empirical_contour():
    points = np.random.default_rng(1).random((200, 2))
    path = staircase(points, 17, np.zeros(2))
    for corner in path[1:-1:2]:
        assert (points >= corner).all(axis=1).sum() == 17 > (points > corner).all(axis=1).sum()
    assert path[0, 1] == path[-1, 0] == 0


def test_stability_repeats_the_fit(ranked):
    table = ranked.stability([0.85, 0.9]).set_index("quantile")
    expected = [ranked.params["eta"], *ranked.conf_int(names="eta").iloc[0], 113]
    assert_allclose(table.loc[0.9], [*expected, ranked.hill()["estimate"]])


def test_plots_and_summary_keep_names_as_text(air, sea):
    figure = air.plot_diagnostics()
    figure.canvas.draw()
    assert len(figure.axes) == 6 and all(ax.get_title() for ax in figure.axes)
    assert "<O>" not in air.summary().as_html()
    drawn = sea.plot_contours(10).axes[0].lines[-1].get_xydata()
    assert_allclose(drawn, sea.contours(10)[["wave", "surge"]])
