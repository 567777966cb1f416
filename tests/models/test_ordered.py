"""RestrictedLogistic with free margins: kept in order by an inequality, or at Pickands' c."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import evmodels as evm
from evmodels.models.restricted.order import Gap

RACES = evm.datasets.load("nyc_marathon").query("year >= 1979")
FOX, RAIN = evm.datasets.load("fox"), evm.datasets.load("uccle")
LINES, SMOOTHS = ["men ~ year", "women ~ year"], ["men ~ s(year)", "women ~ s(year)"]
RECORDS = {
    "marathon": (LINES, RACES, "min"),
    "fox": (["berlin ~ 1", "wright ~ 1"], FOX, "max"),
    "uccle": (["hour ~ 1", "day ~ 1"], RAIN, "max"),
}
IRREGULAR = pytest.mark.filterwarnings("ignore:women.shape reaches")


def fit(name, c="ordered", **keywords):
    formulas, table, extreme = RECORDS[name]
    return evm.RestrictedLogistic.from_formula(
        formulas, table, extreme=extreme, c=c, **keywords
    ).fit()


@pytest.fixture(scope="module")
def fox():
    return fit("fox")


@pytest.mark.parametrize(
    ("name", "llf", "params", "levels"),
    [
        ("marathon", -150.718, [1.652, 1.901, -0.306, -0.440, 1.378, 0], None),
        ("fox", -153.666, [1.627, 4.106, -0.341, 0.129, 1.411, 0.170], [7.3, 36.4]),
        ("uccle", -236.399, [4.627, 9.190, 0.212, 0.170, 1.372, 0.194], [49.2, 93.0]),
    ],
)
@pytest.mark.filterwarnings("ignore:A limit of")  # the delta method crosses zero
def test_against_sequential_quadratic_programming(name, llf, params, levels):
    """SLSQP from 14 starts held the order at 40 levels. On the Fox we find a little more."""
    res = fit(name)
    assert res.converged and -6e-4 < res.llf - llf < 0.005
    assert_allclose(res.params.iloc[-6:], params, atol=0.04 if name == "fox" else 1.5e-3)
    assert res.prob_order_broken().max() < 2e-6
    if levels:
        assert_allclose(res.return_level(100, method="delta")["estimate"], levels, rtol=0.015)


def test_a_free_fit_that_keeps_the_order_is_the_answer():
    with pytest.warns(evm.ConvergenceWarning, match="c is at its bound"):
        free = fit("marathon", "free")
    res = fit("marathon")
    assert_allclose(res.params, free.params)
    assert res.constraint_test.pvalue == 1 and "binds" not in res.summary().as_text()


@given(*[st.floats(-0.6, 0.6)] * 4, st.floats(-3, 6), st.floats(-6, -0.1))
def test_the_least_gap_has_the_sign_of_a_fine_search(scale, other, shape, own, apart, log_k):
    hazards = np.geomspace(1e-6, -np.log(1e-6), 20_000)

    def level(x, loc, log_scale, xi):
        return stats.genextreme.isf(-np.expm1(-x), -xi, loc, np.exp(log_scale))

    gaps = level(hazards, apart, scale, shape) - level(hazards * np.exp(log_k), 0, other, own)
    found = Gap([apart, scale, shape], [0.0, other, own], log_k, 1.0, False).least().item()
    assert abs(gaps.min()) < 1e-6 or np.sign(found) == np.sign(gaps.min())


def test_where_the_order_binds(fox):
    text = " ".join(fox.summary().as_text().split())
    assert "order constraint binds" in text
    assert f"gains {fit('fox', 'free').llf - fox.llf:.1f}" in text
    assert (np.diff(fox.simulate(3000, rng=0)) >= 0).all()
    levels = fox.return_level(100)
    assert (levels["lower"] < levels["estimate"]).all() and (levels["upper"] < np.inf).all()
    assert (levels["upper"] > levels["estimate"]).all()
    chance = fox.joint_sf([6, 20], method="profile").iloc[0]
    assert 0 < chance["lower"] < chance["estimate"] < chance["upper"] < 1
    limits = fox.conf_int(method="profile", names="s").iloc[0]
    assert limits["lower"] < fox.params["s"] < limits["upper"]
    assert_allclose(
        pickle.loads(pickle.dumps(fox)).return_level(100).iloc[:, 2:], levels.iloc[:, 2:]
    )


def test_units_and_the_mirror_image_do_not_matter(fox):
    low = evm.RestrictedLogistic(5 - 1e4 * FOX[["wright", "berlin"]], c="ordered").fit()
    names = ["berlin.shape", "wright.shape", "s", "c"]
    assert_allclose(low.params[names], fox.params[names], atol=2e-3)


def test_formulas_for_the_scales_and_shapes_keep_every_row_in_order():
    res = fit("uccle", scale="year", shape="year")
    assert {"hour.shape.year", "day.log_scale.year"} < set(res.params.index)
    assert res.converged and res.llf > fit("uccle").llf
    assert res.prob_order_broken().max() < 2e-6
    with pytest.warns(evm.ExtrapolationWarning, match="order can be broken"):
        res.predict({"year": [1700, 2200]})
    with pytest.raises(evm.DataError, match="use c='ordered'"):
        fit("uccle", "margins", shape="year")


@pytest.mark.filterwarnings("ignore:A (level|limit|period) of")  # those of the wrong fit
def test_a_rejected_tie_warns_at_every_answer():
    with pytest.warns(evm.ConvergenceWarning, match="binds.*Use c='ordered'"):
        res = fit("fox", "margins")
    for call in (
        lambda: res.return_level(100, method="delta"),
        lambda: res.return_period([6, 20]),
        lambda: res.joint_sf([6, 20]),
        lambda: res.contours(10),
    ):
        with pytest.warns(evm.ConvergenceWarning, match="Use c='ordered'"):
            call()


@IRREGULAR
@pytest.mark.filterwarnings("ignore:c is at its bound")
def test_smoothing_is_stable_and_the_notes_gain_can_be_had():
    def smooth(c):
        return evm.RestrictedLogistic.from_formula(SMOOTHS, RACES, c=c).fit()

    with pytest.warns(evm.ConvergenceWarning, match="costs much fit") as caught:
        tied = smooth("margins")
    gain = float(re.search(r"gains ([\d.]+\d)", str(caught[0].message))[1])
    free = smooth("free")
    assert gain == round(smooth("ordered").llf - tied.llf, 1)
    assert free.llf == pytest.approx(smooth(0).llf, abs=1)
    assert tied.constraint_test == pytest.approx(free.compare_lr_test(tied))


def test_pickands_c_is_the_least_share_of_its_own_residuals():
    res = fit("uccle", "pickands")
    y, x = res.resid.to_numpy().T
    assert res.c == pytest.approx((y / (x + y)).min(), abs=1e-5)
    assert_allclose(res.params, fit("uccle", res.c).params, rtol=1e-4)
    assert res.bootstrap(4, rng=0).params["c"].nunique() > 1
    with pytest.raises(evm.DataError, match="give c a number"):
        res.model.fit(fixed={"c": 0.1})


@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
def test_a_record_too_short_for_the_free_model_still_has_a_summary():
    rain = evm.datasets.load("uccle")[:5]
    formulas = ["hour ~ year", "day ~ year"]
    model = evm.RestrictedLogistic.from_formula(formulas, rain, extreme="max", c=0.1)
    res = model.fit()
    res.converged = True  # the comparison is made only for a sound fit
    with pytest.raises(evm.DataError, match="Too few rows"):
        evm.RestrictedLogistic.from_formula(formulas, rain, extreme="max", c="free").fit()
    assert np.isnan(res.constraint_test.pvalue)
    assert "cost of the constraint is unknown" in res.summary().as_text()
