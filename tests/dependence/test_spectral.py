"""Adam's spectral measure and atoms, and the exponent of Qin, Smith and Ren."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

import evmodels as evm
from evmodels import dependence as dep

ATOMS = dep.NadarajahLogistic(2.5, 0.2, 0.9, atoms=(0.3, 0.1))


@pytest.mark.parametrize(
    "family",
    [
        dep.Logistic(2),
        dep.AsymmetricLogistic(3, 0.4, 0.9),
        dep.HuslerReiss(1.5),
        dep.NadarajahLogistic(1, 0.25, 0.75),
        dep.MaxLinear([[0.7, 0.3], [0.2, 0.8]]),
        ATOMS,
    ],
    ids=repr,
)
def test_the_measure_integrates_to_the_pickands_function(family):
    w = (np.arange(20_000) + 0.5) / 20_000
    mass = family.spectral_measure(w)
    assert_allclose(1 + np.cumsum(mass - 1) / len(w), family.pickands(w + 0.5 / len(w)), atol=1e-4)
    assert np.all(np.diff(mass) > -1e-9) and family.spectral_measure(1) == 2


def test_an_atom_counts_from_its_own_place_on():
    assert_allclose(ATOMS.spectral_measure([0.1999, 0.2, 0.9 - 1e-9, 0.9]), [0, 0.3, 1.9, 2])
    assert_allclose(dep.NadarajahLogistic(1, 0.25, 0.75).atoms()["mass"], [1, 1])
    factors = dep.MaxLinear([[0.7, 0.3], [0.2, 0.8]])
    assert_allclose(
        factors.spectral_measure(factors.atoms()["w"]), factors.atoms()["mass"].cumsum()
    )


def test_the_density_between_the_atoms_is_adams():
    """The printed alpha and beta are those for no atoms: each must give up its atom's mass."""
    s, a, b, w = 2.5, 0.2, 0.9, np.linspace(0.25, 0.85, 5)
    alpha, beta = 2 * b - 1 - 0.3 * (b - a), 1 - 2 * a - 0.1 * (b - a)
    norm = ((alpha * (w - a)) ** s + (beta * (b - w)) ** s) ** (1 / s - 2)
    paper = (s - 1) * (b - a) * (alpha * beta) ** s * ((w - a) * (b - w)) ** (s - 2) * norm
    assert_allclose(ATOMS.spectral_density(w), paper)
    assert integrate.quad(ATOMS.spectral_density, a, b)[0] == pytest.approx(2 - 0.3 - 0.1)


def test_atoms_at_the_ends_give_the_asymmetric_logistic_family():
    w, ours = np.linspace(0, 1, 11), dep.NadarajahLogistic(3, atoms=(0.1, 0.6))
    assert_allclose(ours.pickands(w), dep.AsymmetricLogistic(3, 0.4, 0.9).pickands(w))
    x = 1 / ATOMS.rvs(20_000, rng=0)
    assert np.mean((x > [0.5, 0.8]).all(axis=1)) == pytest.approx(
        np.exp(-ATOMS.stable_tail([0.5, 0.8])), abs=0.01
    )
    with pytest.raises(evm.DataError, match="atoms must be two masses"):
        dep.NadarajahLogistic(2, 0.2, 0.9, atoms=(0.3, 0.9))


@pytest.mark.parametrize("eta", [0.3, 0.7, 1])
def test_the_exponent_of_a_pair_is_the_papers(eta):
    (a, b), x, power = (2, 9), np.array([1.5, 4]), 1 / eta
    g = np.exp(eta * (special.gammaln(np.array([a, b]) + power) - special.gammaln([a, b])))
    v, tail = g[0] * x[0] / (g @ x), dep.DirichletTail([a, b], eta)
    paper = x**-power @ [1 - special.betainc(a + power, b, v), special.betainc(a, b + power, v)]

    def integrand(w):
        return eta * max((1 - w) / x[0], w / x[1]) ** power * tail.delta * tail.angular_density(w)

    assert tail.exponent(x) == pytest.approx(paper, rel=1e-12)
    assert integrate.quad(integrand, 0, 1, points=[4 / 5.5])[0] == pytest.approx(paper, rel=1e-7)
    assert_allclose(tail.exponent([[2, np.inf], [np.inf, np.inf]]), [2**-power, 0])


def test_the_exponent_of_three_variables():
    tail, x = dep.DirichletTail([1, 2, 3], 0.6), np.array([1.2, 2, 1.5])
    subsets = np.array([[i >> j & 1 for j in range(3)] for i in range(1, 8)], dtype=bool)
    points = np.where(subsets, x, np.inf)
    signs = (-1.0) ** (subsets.sum(axis=1) + 1)
    assert signs @ tail.exponent(points) == pytest.approx(0.2540290516 * 0.4695958046)
    built = dep.ConstructedTail(lambda w: w[:, 1] * w[:, 2] ** 2, 0.6, 3)
    assert_allclose(built.exponent(points), tail.exponent(points), rtol=1e-6)
