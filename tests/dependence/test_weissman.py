"""Every table and formula of Weissman's talk on two dependence measures."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import evmodels as evm
from evmodels.dependence import Logistic, MaxLinear, Mixed, Mixture, combine
from evmodels.dependence.combined import lower_bounds
from evmodels.dependence.factors.max_linear import CrossOver, DeHaanResnick, NonSymmetric

PRINTED = 5.1e-5  # half a unit in the fourth decimal


def simplex(dim, n=200):
    return np.random.default_rng(0).dirichlet(np.ones(dim), n)


def volume_above(model):
    return (model.dim - model._mean_stable_tail()) / math.factorial(model.dim)


@pytest.mark.parametrize("d, printed", [(2, 0.25), (3, 0.19444), (4, 0.07986), (5, 0.02264)])
def test_volume_above_complete_dependence(d, printed):
    volume = volume_above(MaxLinear(np.ones((d, 1))))
    assert volume == approx(printed, abs=5.1e-6)
    harmonic = sum(1 / k for k in range(1, d + 1))
    assert volume == approx(1 / math.factorial(d - 1) - harmonic / math.factorial(d), rel=1e-12)


@pytest.mark.parametrize(
    "alpha, spearman, kendall",
    [(0, 0, 0), (1 / 4, 1 / 5, 1 / 7), (1 / 2, 3 / 7, 1 / 3), (3 / 4, 9 / 13, 3 / 5), (1, 1, 1)],
)
def test_mixture_table(alpha, spearman, kendall):
    names = ["tau1", "tau2", "spearman_rho", "kendall_tau", "log_correlation"]
    found = Mixture(alpha).measures()[names].tolist()
    assert found == approx([alpha, alpha, spearman, kendall, kendall], abs=1e-12)


@given(st.floats(0, 1), st.integers(2, 40))
def test_both_measures_of_a_mixture_are_its_weight(alpha, dim):
    for model in (Mixture(alpha, dim), MaxLinear(Mixture(alpha, dim).coefficients)):
        assert (model.tau1(), model.tau2()) == approx((alpha, alpha), abs=1e-11)


@pytest.mark.parametrize(
    "alpha, row",
    [
        (0, [0, 0, 0, 0, 0]),
        (0.25, [0.0877, 0.0901, 0.1250, 0.1299, 0.1667]),
        (0.5, [0.1853, 0.1958, 0.2500, 0.2702, 0.3333]),
        (0.75, [0.2947, 0.3215, 0.3750, 0.4222, 0.5000]),
        (1, [0.4184, 0.4728, 0.5000, 0.5874, 0.6667]),
    ],
)
def test_mixed_table(alpha, row):
    names = ["kendall_tau", "log_correlation", "tau1", "spearman_rho", "tau2"]
    assert Mixed(alpha).measures()[names].tolist() == approx(row, abs=PRINTED)


@given(st.floats(0.01, 1))
def test_mixed_formulas(a):
    def arc(c):
        return 8 * math.atan(math.sqrt(a / (c - a))) / math.sqrt(a * (c - a))

    model = Mixed(a)
    assert model.kendall_tau() == approx(arc(4) - 2, abs=1e-10)
    assert model.log_correlation() == approx((arc(4) - 2 + a) / (4 - a), abs=1e-10)
    assert model.spearman_rho() == approx(12 * (arc(8) + 1) / (8 - a) - 3, abs=1e-10)


def test_de_haan_resnick():
    model, v = DeHaanResnick(), -np.sort(-simplex(3))
    assert model.pickands([1 / 3] * 3) == approx(1 / 2)
    assert (model.tau1(), model.tau2()) == approx((3 / 4, 9 / 14), abs=1e-12)
    assert model.pairwise()[["tau1", "tau2"]].to_numpy() == approx(0.5, abs=1e-12)
    assert model.pickands(v) == approx(v[:, 0] + v[:, 1] / 2)
    assert np.all(model.pickands(v) >= Mixture(0.75, 3).pickands(v))  # the counter-example


def test_non_symmetric():
    model, v = NonSymmetric(), simplex(3)
    printed = np.maximum(0.75 * v[:, 0], v[:, 1]) + np.maximum(0.25 * v[:, 0], v[:, 2])
    assert model.pickands(v) == approx(printed)
    assert (model.pickands([1 / 3] * 3), model.tau1()) == approx((2 / 3, 1 / 2))
    assert volume_above(model) == approx(0.104762, abs=5.1e-7)
    assert model.tau2() == approx(132 / 245, abs=1e-12)  # 0.538776; the talk prints .53876
    assert (model.tau1([0, 1]), model.tau2([0, 1])) == approx((3 / 4, 6 / 7))
    assert (model.tau1([0, 2]), model.tau2([0, 2])) == approx((1 / 4, 4 / 10))


@pytest.mark.parametrize(
    "s, tau1, tau2",
    [(np.inf, 1, 1), (4, 0.8420, 0.9457), (2, 0.6340, 0.7670), (4 / 3, 0.3602, 0.4559), (1, 0, 0)],
)
def test_logistic_table_in_three_dimensions(s, tau1, tau2):
    model = Logistic(s, dim=3)
    assert (model.tau1(), model.tau2()) == approx((tau1, tau2), abs=PRINTED)


@given(st.floats(0, 0.5))
def test_cross_over(h):
    model = CrossOver(h)
    assert (model.tau1(), model.tau2()) == approx((2 * h, 4 * h * (1 - h)), abs=1e-12)


def test_cross_over_has_the_widest_gap():
    gaps = {h: CrossOver(h).tau2() - CrossOver(h).tau1() for h in np.arange(21) / 40}
    assert max(gaps, key=gaps.get) == 0.25
    assert gaps[0.25] == approx(0.25)


def test_triangles_of_one_height():
    tau1 = []
    for w in np.linspace(0.25, 0.75, 11):
        alpha, beta = 0.25 / (1 - w), 0.25 / w  # A is 3/4 at its only corner, w
        model = MaxLinear([[beta * w / (1 - w), 1 - alpha, 0], [beta, 0, 1 - beta]])
        assert model.tau2() == approx(0.5)
        tau1.append(model.tau1())
    assert (min(tau1), max(tau1)) == approx((1 / 3, 1 / 2))


def test_combining_two_pairs():
    a, b = Logistic(2), CrossOver(0.2)
    both = combine(a, b)
    assert both.tau1() == approx((a.tau1() + b.tau1()) / 3)
    assert both.tau2() == approx(6 / 23 * (a.tau2() + b.tau2()))
    assert both.weights().to_numpy() == approx(np.array([[1 / 3, 6 / 23]] * 2))


def test_combination_against_its_definition():
    a, b, v = DeHaanResnick(), Mixed(0.8), simplex(5, 100_000)
    both, t = combine(a, b), v[:, :3].sum(axis=1, keepdims=True)
    direct = t[:, 0] * a.pickands(v[:, :3] / t) + (1 - t[:, 0]) * b.pickands(v[:, 3:] / (1 - t))
    np.testing.assert_allclose(both.pickands(v), direct)
    assert both.tau2() == approx(np.mean(1 - direct) / np.mean(1 - v.max(axis=1)), abs=2e-3)
    for name in ("tau1", "tau2"):
        parts = [a.measures()[name], b.measures()[name]]
        assert both.measures()[name] == approx(both.weights()[name] @ parts)


@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(1, 3))
def test_independent_blocks_give_lower_bounds(seed, k, m):
    whole = MaxLinear(np.random.default_rng(seed).dirichlet(np.full(4, 0.4), k + m))
    second = whole.subset(range(k, k + m)) if m > 1 else 1
    bounds = lower_bounds(whole.subset(range(k)), second)
    assert whole.tau1() >= bounds["tau1"] - 1e-12
    assert whole.tau2() >= bounds["tau2"] - 1e-12


@pytest.mark.parametrize("index", [[0, 1], [1, 0], [1, 3], [4, 0, 2, 1], [2, 5], [5, 6], [3, 0, 4]])
def test_subsets_of_a_combination(index):
    a, b = MaxLinear([[0.7, 0.3], [0.1, 0.9]]), NonSymmetric()
    joined = np.zeros((7, 7))
    joined[:2, :2], joined[2:5, 2:5], joined[5:, 5:] = a.coefficients, b.coefficients, np.eye(2)
    part, expected = combine(a, b, 2).subset(index), MaxLinear(joined).subset(index)
    v = simplex(len(index))
    assert part.pickands(v) == approx(expected.pickands(v))
    assert part.measures().tolist() == approx(expected.measures().tolist(), abs=1e-11)
    draws = part.rvs(20_000, rng=1)
    assert 1 / np.mean(1 / (draws * v[0]).max(axis=1)) == approx(part.pickands(v)[0], rel=0.03)


def test_combine_keeps_names_and_refuses_other_things():
    winter = evm.datasets.load("winter")
    gases, dust = (evm.dependence.empirical(winter[c]) for c in (["NO", "NO2"], ["SO2", "PM10"]))
    table = combine(gases, dust).pairwise("tau1")
    assert table.loc["SO2", "PM10"] == approx(dust.tau1())
    assert table.loc["NO", "PM10"] == 0
    for blocks in [(gases,), (gases, winter), (gases, 0), (gases, True), (gases, 499)]:
        with pytest.raises(evm.DataError):
            combine(*blocks)
