"""BivariateEV and BivariatePOT against evd, direct likelihoods and simulation."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import evmodels as evm
from evmodels import dependence as dep
from evmodels.models.bivariate import rounded

EVD = json.loads((Path(__file__).parents[1] / "reference" / "bivariate.json").read_text())
COLUMNS = {
    "sealevel": ["dover", "harwich"],
    "fox": ["berlin", "wright"],
    "wavesurge": ["wave", "surge"],
}
DATA = {name: evm.datasets.load(name)[columns] for name, columns in COLUMNS.items()}
SEA, WAVES, YEARS = DATA["sealevel"], DATA["wavesurge"], evm.datasets.load("sealevel")
NAMES = list(EVD["curves"])


class OwnMixed(dep.PickandsFamily):
    parameters = (dep.Parameter("depth", 0, 1),)

    @staticmethod
    def curve(w, depth):
        return 1 - depth * w * (1 - w), depth * (2 * w - 1), 2 * depth


class OpaqueMixed(OwnMixed):
    @staticmethod
    def curve(w, depth):
        return OwnMixed.curve(np.asarray(w, float), np.asarray(depth, float))


def quiet(model, **keywords):
    """Fit where a bound may be reached."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", evm.ConvergenceWarning)
        return model.fit(**keywords)


def gumbels(family, n, seed):
    return pd.DataFrame(np.log(family.rvs(n, seed)), columns=["a", "b"])


@pytest.fixture(scope="module")
def sea():
    return evm.BivariateEV(SEA).fit()


@pytest.fixture(scope="module")
def waves():
    return evm.BivariatePOT(WAVES, quantile=0.95).fit()


# Against evd


@pytest.mark.parametrize("family", NAMES)
@pytest.mark.parametrize("name", EVD["maxima"])
def test_maxima_against_evd(name, family):
    res, theirs = quiet(evm.BivariateEV(DATA[name], family)), EVD["maxima"][name][family]
    assert res.converged
    # fbvevd's bilogistic likelihoods rest on an inexact root, and are too high by up to 0.008.
    # For them the reference is evd's own dbvevd at fbvevd's estimate.
    assert theirs.get("dbvevd", theirs["llf"]) - 1e-8 <= res.llf < theirs["llf"] + 2.5


@pytest.mark.parametrize("family", NAMES)
@pytest.mark.parametrize("name", EVD["peaks"])
def test_peaks_against_evd(name, family):
    case = EVD["peaks"][name]
    model = evm.BivariatePOT(DATA[name], family, quantile=case["quantile"])
    res, llf = quiet(model), case["fits"][family]["llf"]
    assert_allclose(model.threshold, case["threshold"])
    assert res.converged and llf - 1e-8 <= res.llf < llf + 2


def test_dover_and_harwich(sea):
    theirs, s = EVD["maxima"]["sealevel"]["log"], sea.params["s"]
    assert_allclose([1 / s, sea.llf], [0.6322, 4.8382], atol=5e-5)
    assert_allclose([*sea.params[:6], 1 / s], list(theirs["estimate"].values()), atol=2e-4)
    errors = [*sea.bse[:6], sea.bse["s"] / s**2]
    assert_allclose(errors, list(theirs["std.err"].values()), rtol=5e-3)
    assert sea.nobs == 78 and "45 rows have both" in sea.summary().as_text()


def test_wave_and_surge(waves):
    theirs, s = EVD["peaks"]["wavesurge"]["fits"]["log"], waves.params["s"]
    assert_allclose([*waves.params[:4], 1 / s], list(theirs["estimate"].values()), atol=2e-4)
    assert_allclose(1 / s, 0.7593, atol=1e-4)
    # evd takes the rates as known, so its errors are a little smaller.
    ratios = np.divide([*waves.bse[:4], waves.bse["s"] / s**2], [*theirs["std.err"].values()])
    assert np.all((ratios > 0.998) & (ratios < 1.05))


def test_trends_in_raw_years():
    res = evm.BivariateEV.from_formula(["dover ~ year", "harwich ~ year"], YEARS).fit()
    assert_allclose(res.llf, EVD["trend"]["llf"], atol=1e-6)
    slope = EVD["trend"]["estimate"]["loc2trend"] / 100
    assert_allclose(res.params["harwich.loc.year"], slope, rtol=1e-3)


MODELS = {
    "maxima": lambda f: evm.BivariateEV.from_formula(
        ["dover ~ year", "harwich ~ 1"], YEARS, f, dependence="year"
    ),
    "minima": lambda f: evm.BivariateEV(-SEA, f, extreme="min"),
    "peaks": lambda f: evm.BivariatePOT(SEA, f, quantile=0.5),
}


@pytest.mark.parametrize("family", ["logistic", "alog", "bilog", "ct", "amix", "nadarajah"])
@pytest.mark.parametrize("kind", MODELS)
def test_derivatives(kind, family):
    model = MODELS[kind](family)
    problem = model.likelihood.problem({"dover.shape": 0.05})
    beta = problem.project(next(model.likelihood.starts(problem.fixed)).etas)
    beta = np.clip(beta, problem.low + 0.01, problem.high - 0.01)
    way = 1e-6 * np.random.default_rng(0).normal(size=len(beta))
    total, gradient, curvature = problem.derivatives(beta)
    up, down = problem.derivatives(beta + way), problem.derivatives(beta - way)
    assert np.isfinite(total)
    assert_allclose(total, problem.value(beta), rtol=1e-12)
    assert_allclose(up[0] - down[0], 2 * gradient @ way, rtol=1e-4)
    assert_allclose(down[1] - up[1], 2 * curvature @ way, rtol=1e-3, atol=1e-8)


# Block extremes


@settings(max_examples=8)
@given(st.floats(-6, 9), st.floats(-1e4, 1e4), st.booleans())
def test_units_origin_and_sign(sea, power, origin, minima):
    unit = 10**power * (-1 if minima else 1)
    res = evm.BivariateEV((SEA + origin) * unit, extreme="min" if minima else "max").fit()
    assert_allclose(res.params["s"], sea.params["s"], rtol=1e-6)
    assert_allclose(res.llf + SEA.count().sum() * np.log(abs(unit)), sea.llf, atol=1e-6)
    joint = res.joint_cdf if minima else res.joint_sf
    assert_allclose(joint((np.array([4, 3]) + origin) * unit), sea.joint_sf([4, 3]), rtol=1e-5)


def test_independence_is_two_gev_fits():
    res = evm.BivariateEV(SEA).fit(fixed={"s": 1})
    assert_allclose(res.llf, sum(evm.GEV(SEA[name]).fit().llf for name in SEA), atol=1e-8)


def test_probabilities_from_the_definition(sea):
    p = sea.params.to_numpy()
    first = stats.genextreme.cdf(4.2, -p[2], *p[:2])
    second = stats.genextreme.cdf(3.3, -p[5], *p[3:5])
    below = np.exp(-(((-np.log(first)) ** p[6] + (-np.log(second)) ** p[6]) ** (1 / p[6])))
    above = 1 - first - second + below
    assert_allclose([sea.joint_cdf([4.2, 3.3]), sea.joint_sf([4.2, 3.3])], [below, above])
    assert_allclose(sea.conditional_sf([4.2, 3.3], given="harwich"), above / (1 - second))


def test_smooth_dependence_is_recovered():
    t = np.linspace(0, 1, 1500)
    s = 1 + np.exp(np.sin(2 * np.pi * t))
    x = dep.Logistic.draw(1500, np.random.default_rng(1), s)
    frame = pd.DataFrame({"a": 2 * t - np.log(x[:, 0]), "b": -np.log(x[:, 1]), "t": t})
    res = evm.BivariateEV.from_formula(["a ~ t", "b ~ 1"], frame, dependence="s(t)").fit()
    band = res.trend("s", {"t": [0.25, 0.5, 0.75]}, alpha=0.001)
    truth = 1 + np.exp([1, 0, -1])
    assert np.all((band["lower"] < truth) & (truth < band["upper"]) & (band["se"] < 0.3))
    assert res.dependence_at({"t": 0.25}).chi() > res.dependence_at({"t": 0.75}).chi() + 0.3
    with pytest.raises(evm.DataError, match="dependence_at"):
        _ = res.dependence
    again = pickle.loads(pickle.dumps(res))
    assert_allclose(again.predict({"t": [0.3]}), res.predict({"t": [0.3]}))


def test_a_formula_for_one_parameter():
    frame = SEA.set_axis(["a", "b"], axis=1).assign(t=np.arange(len(SEA)) % 2)
    model = evm.BivariateEV.from_formula(["a ~ 1", "b ~ 1"], frame, "ct", dependence={"beta": "t"})
    assert model.param_names[6:] == ["alpha", "log_beta.Intercept", "log_beta.t"]
    plain = evm.BivariateEV(frame[["a", "b"]], "ct").fit()
    assert_allclose(model.fit(fixed={"log_beta.t": 0}).llf, plain.llf, atol=1e-7)


@pytest.mark.parametrize("family", [OwnMixed, OpaqueMixed])
def test_own_family(family):
    own, built_in = (evm.BivariateEV(SEA, f).fit() for f in (family, "mixed"))
    assert_allclose(own.params, built_in.params, rtol=1e-6)
    assert_allclose(own.bse, built_in.bse, rtol=1e-4)
    assert isinstance(pickle.loads(pickle.dumps(own)).dependence, family)


def test_asymmetric_mixed_keeps_to_its_range():
    model = evm.BivariateEV(DATA["fox"], "amix")
    with pytest.warns(evm.ConvergenceWarning, match="edge of their range"):
        res = model.fit()
    assert_allclose(res.params["alpha"] + res.params["beta"], 1)
    with pytest.warns(evm.ConvergenceWarning, match="alpha is at its bound of 1,"):
        symmetric = model.fit(fixed={"beta": 0})
    assert_allclose(symmetric.llf, quiet(evm.BivariateEV(DATA["fox"], "mixed")).llf)
    with pytest.raises(evm.DataError, match="alpha"):
        model.fit(fixed={"alpha": 1, "beta": 0.3})


def test_asymmetric_mixed_errors_and_covariates():
    res, theirs = evm.BivariateEV(SEA, "amix").fit(), EVD["maxima"]["sealevel"]["amix"]
    assert_allclose(res.bse, list(theirs["std.err"].values()), rtol=0.01)
    model = evm.BivariateEV.from_formula(
        ["dover ~ 1", "harwich ~ 1"], YEARS, "amix", dependence="year"
    )
    flat = model.fit(fixed={"logit_u.year": 0, "logit_v.year": 0})
    assert_allclose(flat.dependence.values, res.dependence.values, atol=1e-5)


def test_comparisons(sea):
    wider, other = (evm.BivariateEV(SEA, f).fit() for f in ("alog", "hr"))
    apart = sea.model.fit(fixed={"s": 1})
    assert_allclose(wider.compare_lr_test(sea).statistic, 2 * (6.6035 - 4.8382), atol=1e-3)
    with pytest.raises(evm.DataError, match="not a special case"):
        wider.compare_lr_test(other)
    with pytest.raises(evm.DataError, match="test_independence"):
        wider.compare_lr_test(apart)
    test = sea.compare_lr_test(apart)
    assert_allclose(test.pvalue, stats.chi2.sf(test.statistic, 1) / 2)


def test_summary_and_plots(sea):
    text = sea.summary().as_text()
    assert "logistic" in text and f"{sea.dependence.kendall_tau():.3f}" in text
    assert len(sea.plot_diagnostics().axes) == 6


# Nadarajah


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("nadarajah", dep.NadarajahLogistic(1.4, 0.15, 0.75)),
        ("nadarajah_upper", dep.NadarajahLogistic(1.3, upper=0.7)),
    ],
)
def test_recovery_where_the_plain_likelihood_is_unbounded(name, truth):
    frame = gumbels(truth, 250, 3)
    frame.iloc[:10, 0] = frame.iloc[10:15, 1] = np.nan
    res = evm.BivariateEV(frame, name).fit()
    assert res.converged and res.bse["s"] < 0.15 and res.bse["upper"] < 0.03
    assert np.all(np.abs(res.params - [0, 1, 0, 0, 1, 0, *truth.values]) <= 3.5 * res.bse)


def test_nadarajah_beyond_thresholds():
    truth = dep.NadarajahLogistic(1.5, upper=0.75)
    res = evm.BivariatePOT(gumbels(truth, 2000, 4), "nadarajah_upper", quantile=0.92).fit()
    names = ["s", "upper"]
    assert np.all(np.abs(res.params[names] - [1.5, 0.75]) < 3.5 * res.bse[names])
    assert res.bse["upper"] < 0.04


def test_smoothed_fits_compare_at_one_h(sea):
    bounded = evm.BivariateEV(SEA, "nadarajah_upper").fit()
    with pytest.raises(evm.DataError, match="h="):
        evm.compare(bounded, sea)
    logistic = evm.BivariateEV(SEA, h=bounded.model.h).fit()
    assert bounded.compare_lr_test(logistic).df == 1 and bounded.llf > logistic.llf
    assert "smoothed" in bounded.summary().as_text()


def test_slight_smoothing_gives_the_exact_fit(sea):
    res = evm.BivariateEV(SEA, h=1e-3).fit()
    assert_allclose([res.llf, *res.params], [sea.llf, *sea.params], atol=1e-3)
    model = evm.BivariatePOT(WAVES, threshold=[6.085, 0.3225])
    smooth = evm.BivariatePOT(WAVES, threshold=model.threshold, h=[2e-3, 2e-4]).fit()
    exact = model.fit()
    assert_allclose([smooth.llf, *smooth.params], [exact.llf, *exact.params], atol=1e-3)


@pytest.mark.parametrize("values", [(1, 0.2, 0.7), (1.5, 0, 0.6), (3, 0.3, 1), (2, 0, 1)])
def test_rounding_barely_moves_the_exponent(values):
    w = np.linspace(0.001, 0.999, 999)
    with np.errstate(all="ignore"):
        a = rounded.exponent(1 - w, w, *values)
    assert_allclose(a, dep.NadarajahLogistic(*values).pickands(w), atol=2e-3)
    assert np.all(np.diff(a, 2) > -1e-14)


# Independence


OPPOSED = gumbels(dep.Logistic(1), 80, 5).assign(b=lambda d: d["b"] - d["a"] / 2)


def test_the_logistic_stops_on_its_bound():
    with pytest.warns(evm.ConvergenceWarning, match="s is at its bound of 1"):
        res = evm.BivariateEV(OPPOSED).fit()
    assert res.converged and res.params["s"] == 1
    assert res.test_independence(99, rng=1) == (0, 1)


def test_undetermined_parameters_are_flagged():
    with pytest.warns(evm.ConvergenceWarning) as caught:
        res = evm.BivariateEV(OPPOSED, "alog").fit()
    assert not res.converged
    assert any("runs to independence" in str(w.message) for w in caught)


def test_a_threshold_fit_on_the_bound_has_errors():
    frame = gumbels(dep.Logistic(1), 600, 5).assign(b=lambda d: d["b"] - d["a"])
    res = quiet(evm.BivariatePOT(frame, "ct", quantile=0.9))
    assert res.converged and np.isfinite(res.bse).all()


@pytest.mark.parametrize("kind", ["maxima", "peaks"])
def test_statistic_is_the_ratio_at_the_separate_margins(kind):
    model = evm.BivariateEV(SEA) if kind == "maxima" else MODELS["peaks"]("logistic")
    apart = model.fit(fixed={"s": 1})
    margins = apart.params[: model.likelihood.first].to_dict()
    powers = 1 + np.geomspace(0.02, 10, 12)
    best = max(model.fit(fixed=margins | {"s": s}).llf for s in powers)
    statistic, pvalue = model.fit().test_independence(199, rng=1)
    assert_allclose(statistic, 2 * (best - apart.llf), rtol=1e-8)
    assert pvalue <= 0.01


def test_size_of_the_independence_test():
    rng = np.random.default_rng(6)
    fits = (quiet(evm.BivariateEV(rng.gumbel(size=(40, 2)))) for _ in range(80))
    rejected = sum(res.test_independence(19, rng).pvalue <= 0.2 for res in fits)
    assert stats.binomtest(rejected, 80, 0.2).pvalue > 0.005


# Thresholds


def test_likelihood_by_differences_of_the_distribution():
    data = SEA.dropna().to_numpy()
    res = evm.BivariatePOT(data, "ct", threshold=[3.655, 2.605], resolution=0).fit()
    p, u = res.params.to_numpy(), res.model.threshold.to_numpy()

    def cdf(z):
        tails = p[6:] * stats.genpareto.sf(z - u, p[[1, 3]], scale=p[[0, 2]])
        return np.exp(-res.dependence.stable_tail(-np.log1p(-tails)))

    seen, z, step = data > u, np.maximum(data, u), 1e-4
    total = 0
    for signs in ([1, 1], [1, -1], [-1, 1], [-1, -1]):
        weights = np.where(seen, np.divide(signs, 2 * step), 0.5).prod(axis=1)
        total = total + weights * cdf(z + step * seen * signs)
    assert_allclose(res.llf, np.log(total).sum(), atol=1e-3)


def test_lower_tails_units_and_names(waves):
    levels = {"surge": -322 + 50, "wave": -6080 + 50}
    res = evm.BivariatePOT(50 - (1000 * WAVES).round(), threshold=levels, extreme="min").fit()
    assert_allclose(res.params["s"], waves.params["s"], rtol=1e-6)
    assert_allclose(res.joint_cdf([-8950, -550]), waves.joint_sf([9, 0.6]), rtol=1e-6)
    by_share = evm.BivariatePOT(-WAVES, quantile=0.95, extreme="min")
    assert_allclose(by_share.threshold, -waves.model.threshold)


def test_covariates_unfold_the_rows(waves):
    frame = WAVES.assign(t=np.arange(len(WAVES)) % 2)
    model = evm.BivariatePOT.from_formula(["wave ~ t", "surge ~ 1"], frame, quantile=0.95)
    res = model.fit(fixed={"wave.log_scale.t": 0})
    assert_allclose([res.llf, res.bse["s"]], [waves.llf, waves.bse["s"]], rtol=1e-6)


def test_simulation_matches_the_probabilities(waves):
    draws = waves.simulate(40, rng=1)
    for point in ([6.08, 0.322], [8, 0.4], [7, -np.inf]):
        count = int((draws > point).all(axis=1).sum())
        assert stats.binomtest(count, len(draws), waves.joint_sf(point)).pvalue > 1e-3
    assert_allclose(draws.median(), WAVES.median(), atol=0.02)


def test_residuals_periods_and_contours():
    frame = gumbels(dep.Bilogistic(0.3, 0.7), 6000, 7)
    frame.index = pd.date_range("2000", periods=6000, freq="D")
    res = evm.BivariatePOT(frame, "bilog", quantile=0.9).fit()
    for _, part in res.pp_points().groupby("part"):
        assert stats.kstest(part["observed"], "uniform").pvalue > 0.01
    assert res.resid.count().tolist() == [600, 600]
    levels = res.return_level(20, alpha=0.001)
    truth = np.log(res.model.per_year) - np.log(-np.log1p(-1 / 20))
    assert np.all((levels["lower"] < truth) & (truth < levels["upper"]))
    curve = res.contours(20)
    assert_allclose(res.joint_return_period(curve[["a", "b"]]), 20, rtol=1e-6)


def test_nothing_is_said_short_of_a_threshold(waves):
    with pytest.raises(evm.DataError, match="0.1 of 'surge' does not pass"):
        waves.joint_sf([9, 0.1])
    with pytest.raises(evm.DataError, match="per_year"):
        waves.return_level(100)
    yearly = evm.BivariatePOT(SEA, quantile=0.5, per_year=1).fit()
    with pytest.raises(evm.DataError, match="1.5 has no level"):
        yearly.return_level([1.5, 50])
    with pytest.raises(evm.DataError, match="does not pass both"):
        yearly.contours(1.5)


def test_clusters_and_moving_rates_are_reported():
    res = evm.BivariatePOT(WAVES, quantile=0.95, per_year=1000).fit()
    with pytest.warns(evm.DataWarning, match="clusters"):
        res.return_level(100)
    frame = gumbels(dep.Logistic(2), 1500, 8).assign(t=np.linspace(0, 1, 1500))
    model = evm.BivariatePOT.from_formula(
        ["a ~ t", "b ~ 1"], frame.assign(a=frame["a"] + 2 * frame["t"]), quantile=0.9
    )
    assert "one rate for all rows" in " ".join(model.fit().summary().notes)


def test_no_maximum_is_flagged():
    with pytest.warns(evm.ConvergenceWarning):
        res = evm.BivariatePOT(DATA["fox"], quantile=0.3).fit(maxiter=15)
    assert not res.converged


def test_bootstrap_pickle_and_plots(waves):
    again = pickle.loads(pickle.dumps(waves))
    ratios = again.bootstrap(30, rng=1, progress=False).bse / waves.bse
    assert np.all((ratios > 0.6) & (ratios < 1.6))
    assert len(waves.plot_diagnostics().axes) == 6
    with pytest.raises(evm.DataError, match="different thresholds"):
        evm.compare(waves, evm.BivariatePOT(WAVES, quantile=0.96).fit())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evm.BivariateEV(SEA, "logistik"), "Did you mean 'logistic'"),
        (lambda: evm.BivariateEV(SEA, dep.Logistic(2)), "not an instance"),
        (lambda: evm.BivariateEV(SEA, "mixture"), "no density"),
        (lambda: evm.BivariateEV(SEA, dep.MaxLinear), "family must be"),
        (lambda: evm.BivariateEV(SEA, dependence={"r": "1"}), "'s'"),
        (lambda: evm.BivariateEV(SEA, dependence="year"), "from_formula"),
        (lambda: evm.BivariateEV(SEA, h=-1), "h must"),
        (lambda: evm.BivariateEV(SEA, missing="raise"), "missing"),
        (lambda: evm.BivariateEV(SEA.iloc[:16]), "both have a value in 1"),
        (lambda: evm.BivariateEV(SEA).fit(fixed={"s": 0.5}), "from 1"),
        (lambda: evm.BivariateEV(SEA, "nadarajah_upper").fit(fixed={"lower": 0.1}), "holds"),
        (lambda: evm.BivariatePOT(WAVES), "either threshold"),
        (lambda: evm.BivariatePOT(WAVES, threshold=[6, 0.3], quantile=0.9), "either"),
        (lambda: evm.BivariatePOT(WAVES, threshold=6), "'surge' has no values above"),
        (lambda: evm.BivariatePOT(WAVES, threshold=[6, -1]), "Every value of column 'surge'"),
        (lambda: evm.BivariatePOT(WAVES, threshold={"wave": 6}), "it needs wave, surge"),
        (lambda: evm.BivariatePOT(WAVES, threshold=[6, np.nan]), "'surge' must be a finite"),
        (lambda: evm.BivariatePOT(WAVES, quantile=95), "quantile"),
        (lambda: evm.BivariatePOT(WAVES, quantile=0.9).fit(fixed={"wave.rate": 0.1}), "held"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()


def test_profile_intervals(sea):
    low, high = sea.conf_int(method="profile", names="s").iloc[0]
    drops = [2 * (sea.llf - sea.model.fit(fixed={"s": s}).llf) for s in (low, high)]
    assert_allclose(drops, stats.chi2.ppf(0.95, 1), atol=1e-3)
    peaks = evm.BivariatePOT(gumbels(dep.Logistic(2), 4000, 9), quantile=0.9, per_year=20).fit()
    profile, delta = (peaks.return_level(5, method=m).iloc[:, 2:] for m in ("profile", "delta"))
    assert_allclose(profile, delta, atol=0.05)
