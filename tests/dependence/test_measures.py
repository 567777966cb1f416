"""The measures of a dependence object, against Weissman's tables and closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import evmodels as evm
from evmodels import dependence as dep
from evmodels.dependence.base import harmonic


class Given(dep.Dependence):
    """An object with an exponent and nothing else."""

    def __init__(self, function, dim, names=None):
        self._stable_tail, self.dim, self.names = function, dim, names


def non_symmetric(x):
    return np.maximum(0.75 * x[:, 0], x[:, 1]) + np.maximum(0.25 * x[:, 0], x[:, 2])


@pytest.mark.parametrize(
    ("alpha", "row"),
    [
        (0, [0, 0, 0, 0, 0]),
        (0.25, [0.0877, 0.0901, 0.1250, 0.1299, 0.1667]),
        (0.5, [0.1853, 0.1958, 0.2500, 0.2702, 0.3333]),
        (0.75, [0.2947, 0.3215, 0.3750, 0.4222, 0.5000]),
        (1, [0.4184, 0.4728, 0.5000, 0.5874, 0.6667]),
    ],
)
def test_table_of_the_mixed_family(alpha, row):
    names = ["kendall_tau", "log_correlation", "tau1", "spearman_rho", "tau2"]
    assert_allclose(dep.Mixed(alpha).measures()[names], row, atol=5e-5)


@pytest.mark.parametrize(
    ("s", "row"),
    [
        (np.inf, [1, 1]),
        (4, [0.8420, 0.9457]),
        (2, [0.6340, 0.7670]),
        (4 / 3, [0.3602, 0.4559]),
        (1, [0, 0]),
    ],
)
def test_table_of_the_logistic_family_in_three_dimensions(s, row):
    family = dep.Logistic(s, dim=3)
    assert_allclose([family.tau1(), family.tau2()], row, atol=5e-5)


@pytest.mark.parametrize(("d", "volume"), [(2, 0.25), (3, 0.19444), (4, 0.07986), (5, 0.02264)])
def test_table_of_the_volume_above_complete_dependence(d, volume):
    assert_allclose((d - harmonic(d)) / math.factorial(d), volume, atol=5e-6)


def test_mixed_measures_in_closed_form():
    a = 0.6
    angle = 8 * np.arctan(np.sqrt(a / (4 - a))) / np.sqrt(a * (4 - a))
    assert_allclose(dep.Mixed(a).kendall_tau(), angle - 2, rtol=1e-12)
    assert_allclose(dep.Mixed(a).log_correlation(), (angle - 2 + a) / (4 - a), rtol=1e-12)


@pytest.mark.parametrize("s", [1.01, 1.5, 7, 300])
def test_quadrature_follows_weak_and_strong_dependence(s):
    family = dep.AsymmetricLogistic(s, 1, 1)
    assert_allclose(family.kendall_tau(), 1 - 1 / s, atol=1e-9)
    correlation = math.gamma(1 / s) ** 2 / math.gamma(2 / s) / s - 1
    assert_allclose(family.log_correlation(), correlation, atol=1e-9)
    assert_allclose(family.tau2(), dep.Logistic(s).tau2(), atol=1e-9)


def test_marshall_olkin_limit_has_a_corner():
    a, b = 0.3, 0.8
    family = dep.AsymmetricLogistic(np.inf, a, b)
    assert_allclose(family.kendall_tau(), a * b / (a + b - a * b), atol=1e-11)
    assert_allclose(family.spearman_rho(), 3 * a * b / (2 * a + 2 * b - a * b), atol=1e-11)


def test_tau2_of_the_logistic_family_by_direct_integration():
    def gap(u, v):
        return 1 - (u**2.5 + v**2.5 + abs(1 - u - v) ** 2.5) ** 0.4

    volume = integrate.dblquad(gap, 0, 1, 0, lambda v: 1 - v, epsabs=1e-10)[0]
    assert_allclose(dep.Logistic(2.5, dim=3).tau2(), volume * 36 / 7, atol=1e-8)


@pytest.mark.parametrize("dim", [3, 6, 40])
def test_tau2_on_sobol_points(dim):
    family = dep.Logistic(1.8, dim)
    assert_allclose(Given(family._stable_tail, dim).tau2(), family.tau2(), atol=1e-4)


def test_subsets_and_the_pairwise_table():
    model = Given(non_symmetric, 3, ("a", "b", "c"))
    assert_allclose(model.measures(), [2, 0.5, 0.538776], atol=2e-5)
    subsets = ["a"], ["a", "b"], [0, 2], ["c", 1]
    assert_allclose([model.extremal_coefficient(s) for s in subsets], [1, 1.25, 1.75, 2])
    table = model.pairwise()
    assert list(table.index) == [("a", "b"), ("a", "c"), ("b", "c")]
    assert_allclose(table["tau2"], [6 / 7, 0.4, 0], atol=1e-5)
    assert_allclose(model.pairwise("tau1"), [[1, 0.75, 0.25], [0.75, 1, 0], [0.25, 0, 1]])
    assert model.subset(["c", "a"]).names == ("c", "a")


def test_swapping_a_pair():
    swapped, direct = dep.ColesTawn(0.5, 3).subset([1, 0]), dep.ColesTawn(3, 0.5)
    w = np.linspace(0.1, 0.9, 5)
    assert_allclose(swapped.pickands(w), direct.pickands(w))
    assert_allclose(swapped.spectral_density(w), direct.spectral_density(w))
    assert_allclose(swapped.measures(), direct.measures(), atol=1e-7)


def test_shapes_and_ends():
    family = dep.HuslerReiss(1.3)
    assert isinstance(family.pickands(0.3), float)
    assert family.pickands([[0.7, 0.3]]) == family.pickands(0.3)
    assert family.pickands([0.7, 0.3]).shape == (2,)
    points = [[2, np.inf], [np.inf, np.inf], [0, 1], [-0.0, 1]]
    assert_allclose(family.exponent(points), [0.5, 0, np.inf, np.inf])
    assert_allclose(family.stable_tail([3e-200, 1e-200]), 1e-200 * family.stable_tail([3, 1]))
    assert family.rvs(0).shape == (0, 2)
    assert_allclose(family.rvs(3, rng=1), family.rvs(3, rng=np.random.default_rng(1)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.kendall_tau(), "two variables"),
        (lambda d: d.spectral_density(0.5), "two variables"),
        (lambda d: d.pickands(0.5), "3 values"),
        (lambda d: d.pickands([0.5, 0.5, 0.5]), "sum to 1"),
        (lambda d: d.exponent([1, -1, 1]), "negative"),
        (lambda d: d.exponent([1, np.nan, 1]), "missing"),
        (lambda d: d.exponent(["a", 1, 1]), "numbers"),
        (lambda d: d.subset([0, 1]).pickands(1.5), "0 to 1"),
        (lambda d: d.extremal_coefficient([1, 3]), "from 0 to 2"),
        (lambda d: d.extremal_coefficient([1, 1]), "only once"),
        (lambda d: d.tau1([1]), "at least two"),
        (lambda d: d.pairwise("kendall"), "kendall_tau"),
        (lambda d: d.rvs(10**9), "limit"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(evm.DataError, match=message):
        call(dep.Logistic(2, dim=3))
