"""Censored responses, against a direct likelihood in SciPy and against simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import evmodels as evm
from evmodels.inference.uncertainty.positions import censored_points

LAW = stats.genextreme(-0.15, 100, 30)


def floods(seed=0):
    """200 years in which only floods over 220 were noted, to within 40; then 50 gauged ones."""
    y = LAW.rvs(250, random_state=seed)
    old, seen = np.arange(250) < 200, y > 220
    cell = 220 + (y - 220) // 40 * 40
    lower = np.where(old, np.where(seen, cell, -np.inf), y)
    upper = np.where(old, np.where(seen, cell + 40, 220), y)
    table = {"lower": lower, "upper": upper, "perception": np.where(old, 220, -np.inf)}
    return pd.DataFrame(table).assign(t=np.linspace(-1, 1, 250))


def direct(law_of, start, lower, upper):
    def loss(p):
        law, exact = law_of(p), lower == upper
        with np.errstate(all="ignore"):
            terms = np.where(exact, law.logpdf(lower), np.log(law.cdf(upper) - law.cdf(lower)))
        return -np.nan_to_num(terms.sum(), nan=-np.inf)

    options = {"xatol": 1e-7, "fatol": 1e-10, "maxiter": 4000}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=options)


@pytest.mark.parametrize("right", ["1", "t"])
def test_intervals_against_a_direct_likelihood(right):
    data = floods()
    res = evm.GEV.from_formula(f"Interval(lower, upper) ~ {right}", data).fit()
    slope = (right == "t") * data["t"].to_numpy()
    found = direct(
        lambda p: stats.genextreme(-p[-1], p[0] + p[1] * slope, p[-2]),
        [100, *[0.1] * (right == "t"), 30, 0.1],
        *data[["lower", "upper"]].to_numpy().T,
    )
    assert_allclose([*res.params, res.llf], [*found.x, -found.fun], rtol=1e-5)
    assert "are censored" in res.summary().as_text()
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == res.summary().as_text()


def test_every_way_to_say_it():
    y = LAW.rvs(80, random_state=1)
    low, high = (
        np.where(y < 90, np.nan, np.minimum(y, 200)),
        np.where(y > 200, np.nan, np.maximum(y, 90)),
    )
    data = stats.CensoredData(
        y[(y >= 90) & (y <= 200)], left=[90] * sum(y < 90), right=[200] * sum(y > 200)
    )
    text = np.where(y < 90, "< 90", np.where(y > 200, ">200", y.astype(str)))
    table = pd.DataFrame({"y": y, "least": 90.0, "text": text})
    c, loc, scale = stats.genextreme.fit(data, -0.1, loc=100, scale=30)
    for model in (
        evm.GEV(data),
        evm.GEV(evm.Interval(low, high)),
        evm.GEV(y, censor_below=90, censor_above=200),
        evm.GEV(np.clip(y, 90, 200), censor_below=90, censor_above=200),
        evm.GEV.from_formula("y ~ 1", table, censor_below="least", censor_above=200),
        evm.GEV.from_formula("Interval.from_text(text) ~ 1", table),
        evm.BlockModel(evm.Interval.from_text(table["text"]), evm.distributions.gev),
        evm.RLargest(y, censor_below=90, censor_above=200),
    ):
        assert_allclose(model.fit().params, [loc, scale, -c], rtol=1e-3)
    mirrored = evm.GEVM(-y, censor_above=-90, censor_below=-200).fit()
    assert_allclose(mirrored.params, [-loc, scale, -c], rtol=1e-3)
    many = evm.fit_many(
        evm.GEV, table.assign(site=1), "y ~ 1", by="site", censor_below="least", censor_above=200
    )
    assert_allclose(many.params.iloc[0], [loc, scale, -c], rtol=1e-3)
    with pytest.raises(evm.DataError, match="Interval.from_text.*censor_below") as caught:
        evm.GEV(table["text"])
    assert "na_values" not in str(caught.value)


def test_a_value_at_the_limit_is_measured_if_others_are_beyond_it():
    y = np.sort(LAW.rvs(40, random_state=2))
    assert evm.GEV(y, censor_below=y[9]).data.censoring.hidden.sum() == 9
    assert evm.GEV(np.maximum(y, y[9]), censor_below=y[9]).data.censoring.hidden.sum() == 10


@given(st.floats(1e-6, 1e6), st.floats(-1e5, 1e5))
def test_units_and_origin(unit, origin):
    data = floods()[["lower", "upper"]]
    first, second = (
        evm.GEV(evm.Interval(*x.to_numpy().T)).fit() for x in (data, (data + origin) * unit)
    )
    assert_allclose(second.params / [unit, unit, 1] - [origin, 0, 0], first.params, rtol=1e-6)


def test_a_capped_tail():
    y = stats.genpareto(0.2, scale=2).rvs(600, random_state=3)
    excess = y[y > 1] - 1
    found = direct(
        lambda p: stats.genpareto(p[1], scale=p[0]),
        [2, 0.1],
        np.minimum(excess, 9),
        np.where(excess > 9, np.inf, excess),
    )
    capped = np.minimum(y, 10)
    with pytest.warns(evm.DataWarning, match="tied at its greatest, 10.*censor_above=10"):
        evm.GPD(capped, 1).fit()
    res = evm.GPD(capped, 1, censor_above=10, per_year=20).fit()
    assert_allclose([*res.params, res.llf], [*found.x, -found.fun], rtol=1e-5)
    lower = evm.GPD(-capped, -1, extreme="min", censor_below=-10).fit()
    assert_allclose(lower.params, res.params)
    process = evm.PointProcess(capped, 1, censor_above=10, per_year=20).fit()
    assert_allclose(
        process.return_level(50)["estimate"], res.return_level(50)["estimate"], rtol=2e-3
    )
    assert res.simulate(50, rng=0).max(axis=None) == 10
    for fit in (res, lower, process):
        assert_allclose(fit.bootstrap(100, rng=0).bse, fit.bse, rtol=0.25)
        fit.plot_diagnostics()


def test_a_point_process_takes_years_that_could_only_show_great_floods():
    y = stats.genpareto(0.1, scale=2).rvs(1000, random_state=4)
    limit = np.where(np.arange(1000) < 700, 8.0, -np.inf)
    with pytest.raises(evm.DataError, match="across the threshold.*PointProcess"):
        evm.GPD(y, 2, censor_below=limit)
    res = evm.PointProcess(y, 2, censor_below=limit, per_year=10).fit()
    assert_allclose(res.params, evm.PointProcess(y, np.maximum(limit, 2), per_year=10).fit().params)


def test_simulation_respects_the_perception():
    data = floods()
    for model in (
        evm.GEV.from_formula("Interval(lower, upper) ~ 1", data, perception="perception"),
        evm.GEV.from_formula("Interval(lower, upper, perception) ~ 1", data),
    ):
        res = model.fit()
        draws = res.simulate(400, rng=0).to_numpy()
        assert draws[:200].min() == 220 > draws[200:].min()
        assert_allclose(np.mean(draws[:200] == 220), res.to_scipy().cdf(220), atol=0.003)
    refits = [evm.GEV(evm.Interval(*floods(j).to_numpy().T[:3])).fit().params for j in range(150)]
    assert_allclose(res.bootstrap(150, rng=0).bse, np.std(refits, axis=0), rtol=0.3)
    assert res.gof(39, rng=0).pvalue > 0.05


@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:A (level|limit) of")  # those of the wrong fit
def test_zero_flows_warn_and_the_advice_mends_them():
    y = np.maximum(stats.gamma(0.7, loc=-100, scale=3500).rvs(80, random_state=1), 0).round()
    with pytest.warns(evm.DataWarning, match="tied at its least, 0.*censor_below=0"):
        res = evm.GEV(y).fit()
    with pytest.warns(evm.DataWarning, match="censor_below=0"):
        res.return_level(100, method="delta")
    with pytest.warns(UserWarning):
        assert "censor_below=0" in evm.fit_many(evm.GEV, y[:, None]).reason.item()
    res = evm.GEV(y, censor_below=0).fit()
    found = direct(
        lambda p: stats.genextreme(-p[2], *p[:2]), [900, 1000, 0.3], np.where(y > 0, y, -np.inf), y
    )
    assert_allclose(res.params, found.x, rtol=1e-5)


@pytest.mark.parametrize("step", [0.1, 3, 15, 30])
def test_rounding_is_no_tie_at_an_end(step):
    samples = np.round(LAW.rvs((300, 50), random_state=5) / step) * step
    assert sum(bool(evm.GEV(x).likelihood.observed.tied_ends("y")) for x in samples) <= 3


def test_plotting_positions():
    p = np.sort(np.random.default_rng(0).random(20))
    whole = censored_points(p, p, np.zeros(20), np.zeros(20, bool), 0.05)
    pd.testing.assert_frame_equal(
        whole.iloc[:, :4], evm.inference.uncertainty.envelopes.pp_points(p)
    )
    # Hirsch and Stedinger: 2 of 100 years passed the limit, and 20 were gauged below it.
    low, high = np.r_[0.9 * p, 0.96, 0.98, np.zeros(78)], np.r_[0.9 * p, 0.96, 0.98, [0.95] * 78]
    table = censored_points(low, high, np.zeros(100), low == 0, 0.05)
    expected = np.r_[0.98 * np.arange(1, 21) / 21, 1 - 2 / 101, 1 - 1 / 101]
    assert_allclose(table.loc[table["weight"] > 0, "expected"], expected, atol=0.02)
    assert_allclose(table["expected"].iloc[-2:], expected[-2:])
    assert_allclose(table["weight"].sum(), 1)


@pytest.mark.parametrize("right", ["1", "t", "s(t)"])
@pytest.mark.parametrize("sign", [1, -1])
def test_plots_show_the_censored_rows(right, sign):
    data = floods()
    ends = "lower, upper" if sign > 0 else "-upper, -lower"
    model = (evm.GEV if sign > 0 else evm.GEVM).from_formula(
        f"Interval({ends}, {sign} * perception) ~ {right}", data
    )
    res = model.fit()
    labels = [x for ax in res.plot_diagnostics().axes for x in ax.get_legend_handles_labels()[1]]
    assert any(x.endswith("this limit") for x in labels)
    points = res.pp_points().query("weight > 0")
    assert points["observed"].between(points["lower"], points["upper"]).mean() > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evm.Interval([1, 3], [2, 2]), "above the upper.*rows 1"),
        (lambda: evm.Interval(1, 2), "takes columns"),
        (lambda: evm.GEV([1.0, 2, 3], censor_below=5), "Every value"),
        (lambda: evm.GEV([1.0, 2, 3], censor_below=2, censor_above=1), "less than"),
        (lambda: evm.GEV([1.0, 2, 3], perception=2), "short of their perception.*censor_below"),
        (lambda: evm.GEV(LAW.rvs(30, random_state=0), censor_below=90).fit("lmoments"), "plain"),
        (lambda: evm.ACER(evm.Interval([1, 2, 3], [1, 2, 4])), "takes an Interval|must be a table"),
        (
            lambda: evm.BivariateEV.from_formula(["Interval(lower, upper) ~ 1", "t ~ 1"], floods()),
            "Interval",
        ),
        (lambda: evm.GPD(np.arange(99.0), "auto", censor_above=90), "cannot be chosen"),
        (
            lambda: evm.compare(
                *(
                    evm.GEV(np.maximum(LAW.rvs(60, random_state=0), 70), censor_below=x).fit()
                    for x in (70, 80)
                )
            ),
            "different",
        ),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()
