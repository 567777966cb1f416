"""What the models of a pair must do alike, and their probabilities at the ends of the margins."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import evmodels as evm
from evmodels import dependence as dep

FOX = evm.datasets.load("fox")[["berlin", "wright"]]
WAVES = evm.datasets.load("wavesurge")
ROWS = pd.DataFrame(np.log(dep.Logistic(1.5).rvs(800, rng=1)), columns=["a", "b"])
TAILS = [evm.BivariatePOT, evm.LogisticRamosLedford, evm.MaxLinear]


@pytest.fixture(scope="module")
def fox():
    return evm.BivariateEV(FOX).fit()


def end_of(res, name):
    loc, scale, shape = (res.params[f"{name}.{k}"] for k in ("loc", "scale", "shape"))
    return loc - scale / shape


@pytest.mark.parametrize("s", [1.0, 1.02, 1.8])
@pytest.mark.parametrize("given", [0, 1])
def test_conditional_probabilities_hold_up_to_the_end_point(s, given):
    res = evm.BivariateEV(FOX).fit(fixed={"s": s, "shape": -0.2})
    points = np.tile([5.0, 15.0], (5, 1))
    points[:, given] = end_of(res, FOX.columns[given]) - np.array([2, 0.5, 0.1, 1e-2, 1e-4])
    loc, scale = (res.params.filter(like=k).to_numpy() for k in ("loc", "scale"))
    exact = []
    with mpmath.workdps(80):
        for pair in (1 - 0.2 * (points - loc) / scale) ** 5:
            x, y = map(mpmath.mpf, pair)
            v = (x**s + y**s) ** (1 / mpmath.mpf(s))
            both = 1 - mpmath.exp(-x) - mpmath.exp(-y) + mpmath.exp(-v)
            exact.append(float(both / (1 - mpmath.exp(-(x, y)[given]))))
    assert_allclose(res.conditional_sf(points, given), exact, rtol=1e-7)
    table = res.conditional_sf(points, given, alpha=0.05)
    assert_allclose(table["estimate"], exact, rtol=1e-7)
    assert table.notna().all(axis=None)


def test_a_level_beyond_the_end_point_is_not_called_impossible(fox):
    point = [end_of(fox, "berlin") + 1, 15]
    with pytest.warns(evm.ExtrapolationWarning, match="'berlin' is beyond the end point"):
        chance, period = fox.joint_sf(point, alpha=0.05), fox.return_period(point)
    assert_allclose(chance.iloc[0], [0, 0, np.nan])
    assert_allclose(period[["estimate", "lower"]].iloc[0], [np.inf, np.nan])
    assert fox.joint_sf([np.inf, 15]) == 0


@pytest.mark.filterwarnings("ignore:A period of")  # it is near the end point
def test_a_profile_reaches_zero_where_the_end_point_may_fall_short(fox):
    assert fox.return_period([9, 20], method="profile")["upper"][0] == np.inf
    with pytest.warns(evm.ConvergenceWarning, match="no limit on one side of the probability"):
        table = fox.joint_sf([[9, 20], [6, 18]], method="profile")
    assert table["lower"][0] == 0 < table["lower"][1] < table["estimate"][1]


@pytest.mark.filterwarnings("ignore:eta is at its bound of 1")  # as it truly is
@pytest.mark.parametrize("model", TAILS)
def test_a_threshold_models_joint_event_is_in_one_row(model):
    res = model(ROWS, quantile=0.85, per_year=100).fit()
    both, neither = res.joint_sf([5, 4]), res.joint_cdf([5, 4])
    assert_allclose(res.joint_return_period([5, 4]), 1 / (1 - (1 - both) ** 100))
    assert_allclose(res.joint_return_period([5, 4], "either"), 1 / (1 - neither**100))
    levels = res.return_level(20, None, 0.05, "delta")["estimate"].to_numpy()
    assert_allclose(res.return_period(levels, None, 0.05, "delta")["estimate"], 20)
    assert res.simulate(1, 1, None).shape == ROWS.shape
    with pytest.raises(evm.DataError, match="number of periods"):
        res.contours(np.arange(2, 1003))


def test_a_block_models_joint_event_is_of_the_years_extremes():
    res = evm.BivariateEV(FOX, per_year=4).fit(fixed={"s": 1})
    own = res.return_period([7, 20])["estimate"]
    assert_allclose(res.joint_return_period([7, 20]), own.prod())


@pytest.mark.parametrize("model", TAILS)
def test_a_lower_tails_quantile_counts_towards_its_end(model):
    with pytest.raises(evm.DataError, match="lowest 5% give quantile=0.95"):
        model(-ROWS, quantile=0.05, extreme="min")


def test_a_threshold_for_no_response_is_refused():
    with pytest.raises(evm.DataError, match="threshold names"):
        evm.BivariatePOT(ROWS, threshold={"a": 2, "b": 2, "c": 2})


def test_levels_of_independent_margins_are_those_of_the_univariate_model():
    res = evm.BivariateEV(FOX).fit(fixed={"s": 1})
    alone = pd.concat([evm.GEV(FOX[name]).fit().return_level(50) for name in FOX])
    assert_allclose(res.return_level(50).iloc[:, 1:], alone, rtol=1e-3)


def test_bootstrap_periods_are_those_of_the_refits():
    res = evm.BivariateEV(ROWS).fit()
    params = res.bootstrap(9, rng=1).params
    table = res.return_period([5, 4], alpha=0.25, method="bootstrap", nboot=9, rng=1)
    loc, scale, shape = (params[f"a.{k}"] for k in ("loc", "scale", "shape"))
    periods = np.sort(1 / stats.genextreme.sf(5, -shape, loc, scale))
    assert_allclose(table[["lower", "upper"]].iloc[0], periods[[1, 7]])


@pytest.mark.parametrize(
    "model",
    [
        lambda: evm.BivariateEV(FOX),
        lambda: evm.BivariatePOT(ROWS, quantile=0.85),
        lambda: evm.LogisticRamosLedford(WAVES),
        lambda: evm.RestrictedLogistic(FOX, extreme="max", c=0),
    ],
)
def test_a_fixed_shape_is_that_of_every_response(model):
    assert model().fit(fixed={"shape": 0}).params.filter(like="shape").tolist() == [0, 0]


def test_a_responses_own_shape_comes_first():
    res = evm.BivariateEV(FOX).fit(fixed={"wright.shape": -0.2, "shape": 0})
    assert res.params.filter(like="shape").tolist() == [0, -0.2]


def test_results_show_their_smoothing_and_thresholds(fox):
    assert fox.h is None
    res = evm.BivariatePOT(ROWS, threshold=[2, 2.5], h=0.1).fit()
    assert res.h == (0.1, 0.1)
    assert res.threshold.to_dict() == {"a": 2, "b": 2.5}
    assert "Smoothing h" in res.summary().as_text()


def test_max_linear_refuses_minima_as_maxima():
    days = ROWS.iloc[:731].set_axis(pd.date_range("2000", periods=731))
    with pytest.raises(evm.DataError, match="These are minima"):
        evm.MaxLinear(evm.block_extremes(days, "ME", extreme="min"), 2, margins="gev")


def test_max_linear_notes_clusters():
    for data, clustered in [(WAVES, True), (WAVES.sample(frac=1, random_state=1), False)]:
        notes = evm.MaxLinear(data, 3, quantile=0.9).fit()._remarks()
        assert any("clusters" in note for note in notes) == clustered


@pytest.mark.parametrize(
    "law",
    [dep.Logistic(2), dep.InvertedMaxLinear([[0.6, 0.4], [0.2, 0.8]]), dep.LogisticTail(1, 1, 0.7)],
)
def test_every_law_reads_rvs_alike(law):
    assert law.rvs(rng=1).shape == (1, 2)
    with pytest.raises(evm.DataError, match="rng must be"):
        law.rvs(1, "seed")


@pytest.mark.filterwarnings("ignore:alpha is at its bound of 1")
def test_a_proper_bound_of_the_family_leaves_profile_limits_finite():
    model = evm.BivariateEV(FOX, "mixed")
    free, held = (model.fit(fixed=x).return_level(100).iloc[:, 1:] for x in (None, {"alpha": 1}))
    assert_allclose(free, held, rtol=0.01)
