"""Fitted ACER tails and surfaces against direct optimisation and known processes."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import evmodels as evm

WIND = evm.datasets.load("wind")
YEARLY = -np.log1p(-0.01)
FADING = pytest.mark.filterwarnings("ignore:The dependence fades")
UNTRUSTED = pytest.mark.filterwarnings("ignore:This comes from a fit that cannot be trusted")


def quietly(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", evm.ConvergenceWarning)
        return model.fit(**options)


def storms(shocks):
    """A max-autoregressive process with extremal index 1/2, on the Gumbel scale."""
    decay = -np.log(2) * np.arange(len(shocks))[:, None]
    return np.maximum.accumulate(shocks - np.log(2) - decay) + decay


def covers(row, truth):
    return row["lower"] < truth < row["upper"]


@pytest.fixture(scope="module")
def dublin():
    return evm.ACER(WIND["DUB"], k=3).fit()


@pytest.fixture(scope="module")
def pair():
    return evm.ACER(WIND[["DUB", "SHA"]], k=3).fit()


@UNTRUSTED
@pytest.mark.parametrize("estimator", ["modified", "conditional"])
@pytest.mark.parametrize("tail", ["gumbel", "general"])
def test_the_fit_minimises_the_weighted_sum_of_squares(tail, estimator):
    values = np.random.default_rng(0).standard_t(6, 20_000)
    model = evm.ACER(values, 2, np.linspace(1.2, 5, 30), 20, estimator)
    res, rates = quietly(model, tail_marker=1.1, tail=tail), model.rates()
    z, target = rates["level"].to_numpy(), np.log(rates["rate"].to_numpy())
    width = np.log(rates["upper"] / rates["lower"]).to_numpy()

    def errors(log_q, log_a, b, c, g=None):
        power = np.exp(log_a) * (z - b) ** c
        return (log_q - (power if g is None else g * np.log1p(power)) - target) / width

    size = len(res.params)
    bounds = [-20, -20, values.min(), 0.05, 0][:size], [200, 20, 1.1, 5, 1000][:size]
    best = min(
        2 * optimize.least_squares(lambda p: errors(*p), start[:size], bounds=bounds).cost
        for start in ([0, 0, 0, 1, 3], [0, -2, -2, 2, 5])
    )
    q, a, *rest = res.params
    ours = errors(np.log(q), np.log(a), *rest)
    assert np.sum(ours**2) <= best * (1 + 1e-6)
    np.testing.assert_allclose(
        res.fitted_rates(z, method="delta")["rate"], np.exp(target + ours * width)
    )


def test_the_published_experiment():
    rng, rows = np.random.default_rng(1), []
    for _ in range(30):
        values = np.sqrt(2 * np.maximum(np.log(10 / rng.standard_exponential(2000)), 0))
        res = quietly(evm.ACER(values, k=1, realizations=20, per_year=100))
        rows.append(res.return_level(100, nboot=100).iloc[0])
    errors = np.array([row["estimate"] - 4.7975 for row in rows])
    assert abs(errors.mean()) < 3 * 0.19 / np.sqrt(30)
    assert errors.std() < 0.19 * (1 + 3 / np.sqrt(60))
    assert sum(covers(row, 4.7975) for row in rows) >= stats.binom.ppf(0.001, 30, 0.93)


def test_the_cascade_finds_the_clusters():
    values = storms(np.random.default_rng(2).gumbel(size=(200_000, 1)))
    model = evm.ACER(values, k=[1, 2], per_year=1000)
    with pytest.warns(evm.ConvergenceWarning, match="has not converged.*try k = 2"):
        assert model.fit(k=1).cascade_converged is False
    res = model.fit()
    assert res.cascade_converged
    assert covers(res.return_level(100, alpha=0.01, nboot=200).iloc[0], np.log(500 / YEARLY))


def test_intervals_allow_for_serial_dependence():
    """Repeating each value adds rows and no information."""
    values, widths = np.random.default_rng(3).normal(size=4000), []
    for repeats in (1, 5):
        res = quietly(evm.ACER(values.repeat(repeats), k=1, realizations=20), tail_marker=1)
        row = res.fitted_rates(3, nboot=200).iloc[0]
        widths.append(np.log(row["upper"] / row["lower"]))
    assert widths[1] == pytest.approx(widths[0], rel=0.05)


def test_the_delta_method_agrees_with_the_bootstrap_within_the_data(dublin):
    boot, delta = (dublin.fitted_rates(20, method=m).iloc[0] for m in ("bootstrap", "delta"))
    assert delta["upper"] - delta["lower"] == pytest.approx(boot["upper"] - boot["lower"], rel=0.15)


def test_the_default_interval_holds_the_other_two(dublin):
    methods = ("envelope", "bootstrap", "delta")
    wide, boot, delta = (dublin.return_level([10, 100], method=m) for m in methods)
    np.testing.assert_allclose(wide["lower"], np.minimum(boot["lower"], delta["lower"]))
    np.testing.assert_allclose(wide["upper"], np.maximum(boot["upper"], delta["upper"]))


def test_a_heavy_tail_needs_the_general_form():
    values = np.random.default_rng(4).pareto(3, 100_000) + 1
    model = evm.ACER(values, k=1, per_year=1000)
    with pytest.warns(evm.ConvergenceWarning) as caught:
        model.fit()
    assert any("is heavy" in str(warning.message) for warning in caught)
    level = quietly(model, tail="general").return_level(100, alpha=0.01, nboot=200).iloc[0]
    assert covers(level, (1000 / YEARLY) ** (1 / 3))


def test_rounded_data_give_the_level_of_the_unrounded():
    values = np.random.default_rng(5).normal(size=50_000)
    exact, coarse = (
        evm.ACER(x, k=1, per_year=500).fit() for x in (values, (4 * values).round() / 4)
    )
    levels = [res.return_level(10, method="delta")["estimate"][0] for res in (exact, coarse)]
    assert abs(levels[0] - levels[1]) < 0.125 / 2  # a step's edge would be off by 0.125


@pytest.mark.parametrize(("factor", "origin"), [(1e-6, 0), (1e9, 0), (1, 1e6), (-2, 5)])
def test_units_origin_and_sign_do_not_matter(dublin, factor, origin):
    extreme = "max" if factor > 0 else "min"
    res = evm.ACER(origin + factor * WIND["DUB"], k=3, extreme=extreme).fit()
    found = (res.return_level(100, nboot=50).iloc[0, 1:] - origin) / factor
    expected = dublin.return_level(100, nboot=50).iloc[0, 1:]
    np.testing.assert_allclose(np.sort(found), np.sort(expected), rtol=1e-5)
    assert (res.params["b"] - origin) / factor == pytest.approx(dublin.params["b"], rel=1e-4)


def test_levels_and_periods_follow_from_the_parameters(dublin):
    q, a, b, c = dublin.params
    levels = dublin.return_level([2, 100])
    chance = -np.expm1(-365.25 * q * np.exp(-a * (levels["estimate"] - b) ** c))
    np.testing.assert_allclose(chance, [0.5, 0.01])
    periods = dublin.return_period(levels["estimate"])
    np.testing.assert_allclose(periods["estimate"], [2, 100])
    assert covers(periods.iloc[1], 100)
    assert not hasattr(dublin, "llf") and not hasattr(dublin, "aic")
    assert np.sqrt(np.diag(dublin.cov_params())) == pytest.approx(dublin.bse.to_numpy())


def test_peaks_and_gaps_keep_the_length_of_a_year():
    time = np.arange(120_000)
    values = np.random.default_rng(6).rayleigh(size=30_000).repeat(4) * np.sin(time * np.pi / 2)
    values[20_000:80_000] = np.nan
    res = evm.ACER(values, k=1, peaks=True, per_year=400).fit()
    level = res.return_level(100, alpha=0.01, nboot=200).iloc[0]
    assert covers(level, np.sqrt(2 * np.log(100 / YEARLY)))
    per_peak = res.fitted_rates(level["estimate"], method="delta")["rate"][0]
    assert 100 * per_peak == pytest.approx(YEARLY, rel=1e-3)


def test_block_extremes_and_simulation_match_the_fit(dublin):
    maxima = WIND["DUB"].groupby(WIND.index.year).max()
    np.testing.assert_array_equal(dublin.block_extremes["DUB"], maxima)
    expected = 365 * dublin.fitted_rates(maxima[1961], method="delta")["rate"][0]
    assert dublin.resid[1961] == pytest.approx(expected)
    np.testing.assert_allclose(dublin.pp_points()["observed"], np.sort(np.exp(-dublin.resid)))
    level = dublin.return_level(10, method="delta")["estimate"][0]
    assert (dublin.simulate(2000, rng=0) > level).mean(axis=None) == pytest.approx(0.1, abs=0.006)


def test_gof_rejects_a_bump_in_the_tail():
    rng = np.random.default_rng(7)
    values = np.where(
        rng.random(40_000) < 0.02, rng.normal(2.5, 0.1, 40_000), rng.normal(size=40_000)
    )
    with pytest.warns(evm.ConvergenceWarning) as caught:
        res = evm.ACER(values, k=1).fit()
    assert any("does not fit" in str(warning.message) for warning in caught)
    assert res.gof().pvalue < 0.001


def test_the_joint_maxima_of_a_known_pair():
    shocks = np.log(evm.dependence.Logistic(2).rvs(200_000, rng=8))
    res = evm.ACER(storms(shocks), per_year=200).fit()
    assert abs(res.params["s"] - 2) < 3 * res.bse["s"] < 0.3
    point = np.log([100 / 0.1, 100 / 0.05])  # 0.1 and 0.05 events a year
    neither = np.exp(-np.hypot(0.1, 0.05))
    both = 1 - np.exp(-0.1) - np.exp(-0.05) + neither
    assert covers(res.joint_cdf(point, alpha=0.01, nboot=200).iloc[0], neither)
    assert covers(res.joint_sf(point, alpha=0.01, nboot=200).iloc[0], both)


def test_independent_series_look_independent():
    res = quietly(evm.ACER(np.random.default_rng(9).normal(size=(10_000, 2))))
    assert res.dependence.chi() < 0.02


def test_the_asymmetric_family():
    truth = evm.dependence.AsymmetricLogistic(3, 0.9, 0.4)
    model = evm.ACER(np.log(truth.rvs(200_000, rng=10)), k=1)
    res = quietly(model, family="asymmetric_logistic")
    w = np.linspace(0.1, 0.9, 9)
    np.testing.assert_allclose(res.dependence.pickands(w), truth.pickands(w), atol=0.015)


@FADING
def test_joint_probabilities_are_consistent(pair):
    point = {"SHA": 33, "DUB": 30}
    x, y = 1 / pair.return_period(point, method="delta")["estimate"]
    neither, both = pair.joint_cdf(point), pair.joint_sf(point)
    assert neither == pytest.approx(np.exp(-pair.dependence.stable_tail(-np.log1p([-x, -y]))))
    assert neither == pytest.approx(np.exp(-365.25 * pair.joint_rate(point)))
    assert both == pytest.approx(x + y - 1 + neither)
    assert pair.conditional_sf(point, given="SHA") == pytest.approx(both / y)
    assert pair.conditional_cdf(point) == pytest.approx(neither / (1 - x))
    assert pair.joint_sf([30, -np.inf]) == pytest.approx(x)
    assert pair.joint_cdf([np.inf, 33]) == pytest.approx(1 - y)
    draws = pair.simulate(2000, rng=0)
    assert (draws > [30, 33]).all(axis=1).mean() == pytest.approx(both, abs=0.005)


@FADING
def test_a_maximum_paired_with_a_minimum(pair):
    res = evm.ACER(WIND[["DUB", "SHA"]] * [1, -1], k=3, extreme=("max", "min")).fit()
    assert res.joint_return_period([30, -33]) == pytest.approx(pair.joint_return_period([30, 33]))
    only_first = pair.joint_sf([30, -np.inf]) - pair.joint_sf([30, 33])
    assert res.joint_sf([30, -33]) == pytest.approx(only_first)
    assert res.conditional_sf([30, -33], 1) == pytest.approx(
        only_first / pair.joint_cdf([np.inf, 33])
    )


@pytest.mark.parametrize("event", ["both", "either"])
@FADING
def test_contours_have_their_period(pair, event):
    curves = pair.contours([5, 10_000], event)
    np.testing.assert_allclose(pair.joint_return_period(curves, event), curves["period"])
    level = pair.return_level(5, method="delta")["estimate"][0]
    ends = curves.loc[curves["period"] == 5, "DUB"].agg("max" if event == "both" else "min")
    assert ends == pytest.approx(level, abs=0.01)


def test_results_survive_pickling_and_repeat(pair):
    again = pickle.loads(pickle.dumps(pair))
    pd.testing.assert_frame_equal(again.return_level(50, nboot=40), pair.return_level(50, nboot=40))
    assert not pair.return_level(50, nboot=40, rng=1).equals(pair.return_level(50, nboot=40))


def test_the_summary_reports_marker_and_cascade(dublin):
    text = dublin.summary().as_text()
    assert f"{dublin.tail_marker:.5g}" in text and "automatically" in text
    assert "cascade of 'DUB'" in text and "100-year" in text
    unknown = evm.ACER(WIND["DUB"].to_numpy(), k=3).fit(tail_marker=17).summary().as_text()
    assert (
        "by user" in unknown
        and "20 blocks" in " ".join(unknown.split())
        and "100-year" not in unknown
    )


@UNTRUSTED
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.model.fit(tail_marker=40), "Too few exceedances"),
        (lambda res: res.model.fit(tail_marker=-5), "outside the values"),
        (lambda res: res.model.fit(tail_marker=[15, 16]), "2 entries for 1 series"),
        (lambda res: res.model.fit(tail="gumble"), "Did you mean 'gumbel'"),
        (lambda res: res.model.fit(family="logistic"), "two series"),
        (lambda res: res.return_level(1), "above 1"),
        (lambda res: res.return_level(10, method="profile"), "no profile"),
        (lambda res: res.return_level(10, nbot=10), "Did you mean 'nboot'"),
        (lambda res: res.return_level(10, nboot=10**7), "limit is 100,000"),
        (lambda res: res.fitted_rates(3), "short of the tail marker"),
        (lambda res: quietly(res.model, tail_marker=24).return_level(1.001), "short of the tail"),
        (lambda res: evm.ACER(WIND["DUB"].to_numpy()).fit().return_level(10), "per_year"),
        (lambda res: evm.ACER(WIND["DUB"][:12]).fit(), "Too few"),
    ],
)
def test_what_cannot_be_answered(dublin, call, message):
    with pytest.raises(evm.DataError, match=message):
        call(dublin)


@FADING
def test_plots_draw_the_numbers_and_keep_names_as_text():
    res = evm.ACER(WIND[["DUB", "SHA"]].set_axis(["$a^$", "_b"], axis=1), k=[1, 3]).fit()
    figure, (left, right) = plt.subplots(1, 2)
    assert res.plot_contours([3, 50], "either", ax=left) is figure
    lines = {line.get_label(): line for line in left.lines}
    np.testing.assert_allclose(
        lines["50 years"].get_xydata(), res.contours(50, "either").iloc[:, 1:]
    )
    assert "Empirical" in lines and "either" in left.get_title()
    res.plot_return_level("_b", ax=right)
    periods, levels = right.lines[1].get_data()  # the plotting positions are (n + 1) / rank
    np.testing.assert_allclose(periods[:5], 19 / np.arange(1, 6), rtol=0.005)
    assert levels[0] == WIND["SHA"].max()
    figure.canvas.draw()
    assert len(res.plot_diagnostics().axes) == 6
    assert len(res.model.plot_cascade(1).axes[0].lines) == 2


def test_the_diagnostics_of_one_series(dublin):
    titles = [ax.get_title() for ax in dublin.plot_diagnostics().axes]
    assert len(set(titles)) == 6
    table = dublin.marker_sensitivity(50, [dublin.tail_marker])
    assert table["estimate"][0] == pytest.approx(dublin.return_level(50)["estimate"][0])
