"""The distributions of a joint tail, and their construction from a function on the simplex."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import evmodels as evm
from evmodels.autodiff import variables
from evmodels.dependence.tails.construction import ConstructedTail
from evmodels.dependence.tails.dirichlet import DirichletTail
from evmodels.dependence.tails.logistic import LogisticTail

TAILS = [
    DirichletTail([2, 9], 0.3),
    DirichletTail([0.001, 0.003], 1),
    DirichletTail([1, 2, 3], 0.6),
    DirichletTail([0.002, 0.001, 0.004], 0.8),
    LogisticTail(0.4, 1.3, 0.7),
    LogisticTail(0.7, 0.8, 0.7),
    LogisticTail(1.5, 1.1, 0.4),
]
shapes = st.floats(-4, 4).map(lambda t: min(max(10**t, 1e-4), 1e4))
etas = st.floats(0.01, 1)


def dirichlet(alpha):
    return lambda w: (w ** (np.array(alpha) - 1.0)).prod(axis=1)


def exact_mass(alpha, eta, x):
    """J(x) in arbitrary precision."""
    g = [(mp.gamma(a + 1 / eta) / mp.gamma(a)) ** eta for a in alpha]

    def f(t):
        parts = zip(alpha, g, x, strict=True)
        survival = mp.fprod(mp.gammainc(a, c * v * t, regularized=True) for a, c, v in parts)
        return t ** (1 / eta - 1) / eta * survival

    return mp.quad(f, [0, 1, 60])


@pytest.mark.parametrize(
    ("alpha", "eta", "x", "delta", "sf", "pdf"),
    [
        ([2, 9], 0.3, [1.5, 4], 0.2799034400, 0.0251006687, 0.0088049039),
        ([2, 9], 0.7, [1.5, 4], 0.5977168036, 0.2039501524, 0.0180608790),
        ([2, 9], 1, [1.5, 4], 0.7012652606, 0.3279865740, 0.0173696613),
        ([1, 2, 3], 0.6, [1.2, 2, 1.5], 0.2540290516, 0.4695958046, None),
    ],
)
def test_known_dirichlet_values(alpha, eta, x, delta, sf, pdf):
    for tail in (DirichletTail(alpha, eta), ConstructedTail(dirichlet(alpha), eta, len(alpha))):
        assert_allclose([tail.delta, tail.sf(x)], [delta, sf], rtol=0, atol=6e-11)
        if pdf is not None:
            assert_allclose(tail.pdf(x), pdf, rtol=0, atol=6e-11)


def test_known_logistic_values():
    tail = LogisticTail(0.4, 1.3, 0.7)
    found = [tail.sf([1.5, 4]), tail.pdf([1.5, 4])]
    assert_allclose(found, [0.2833395048, 0.0444963965], rtol=0, atol=6e-11)


@pytest.mark.parametrize("a", [0.05, 0.4, 0.7 - 1e-9, 0.7, 0.7 + 1e-5, 3.0])
@pytest.mark.parametrize("x", [(1.5, 4), (1e6, 1), (30, 1e4)])
def test_logistic_against_its_plain_formula_through_the_singularity(a, x):
    with mp.workdps(200):
        shape, rho, eta = mp.mpf(a) + mp.mpf(10) ** -40, mp.mpf(1.3), mp.mpf(0.7)

        def mass(x1, x2):
            first, second, r = (rho * x1) ** (-1 / shape), (x2 / rho) ** (-1 / shape), shape / eta
            return first**r + second**r - (first + second) ** r

        sf, pdf = mass(*x) / mass(1, 1), mp.diff(mass, x, (1, 1)) / mass(1, 1)
    tail = LogisticTail(a, 1.3, 0.7)
    assert_allclose([tail.sf(x), tail.pdf(x)], [float(sf), float(pdf)], rtol=1e-11)


@pytest.mark.parametrize("tail", [t for t in TAILS if t.dim == 2], ids=repr)
def test_density_of_a_pair_integrates_to_one_and_to_the_survival_function(tail):
    t, weights = special.roots_legendre(400)
    r, weights = 30 * ((t + 1) / 2) ** 2, 30 * (t + 1) / 2 * weights
    for corner in ([1, 1], [1.5, 4]):
        x = corner * np.exp(np.stack(np.meshgrid(r, r), axis=-1))
        total = weights @ (tail.pdf(x) * x.prod(axis=-1)) @ weights
        assert_allclose(total, 1 if corner == [1, 1] else tail.sf(corner), rtol=1e-7)


def test_density_of_three_integrates_to_one():
    t, weights = special.roots_legendre(60)
    r, weights = 12 * ((t + 1) / 2) ** 2, 12 * (t + 1) / 2 * weights
    x = np.exp(np.stack(np.meshgrid(r, r, r), axis=-1))
    f = DirichletTail([1, 2, 3], 0.6).pdf(x) * x.prod(axis=-1)
    assert_allclose(f @ weights @ weights @ weights, 1, rtol=1e-6)


@given(shapes, shapes, etas, st.floats(-12, 12))
def test_quadrature_agrees_with_the_incomplete_beta_form(first, second, eta, tilt):
    tail = DirichletTail([first, second], eta)
    log_x = np.array([[max(tilt, 0), max(-tilt, 0)]]) * eta
    with np.errstate(all="ignore"):
        assert_allclose(tail._integral(log_x), tail._mass(log_x), rtol=1e-9)


def test_five_variables_against_arbitrary_precision():
    alpha, x = [0.01, 0.5, 2, 7, 1.5], [1, 3, 1.2, 2, 40]
    tail = DirichletTail(alpha, 0.45)
    assert_allclose(tail.sf(x) * tail.delta, float(exact_mass(alpha, 0.45, x)), rtol=1e-10)


@pytest.mark.parametrize("theta", [(0.3, 2.0, 0.8), (0.002, 0.5, 40.0, 1.0), (1, 2, 3, 900, 0.4)])
def test_derivatives_of_log_delta(theta):
    def log_delta(t):
        return np.log(DirichletTail._unchecked(t[:-1], t[-1])._total)

    theta, k = np.array(theta, dtype=float), len(theta)
    grad, hess = log_delta([np.exp(v) for v in variables(*np.log(theta))]).dense(k)
    for i, step in enumerate(1e-4 * np.eye(k)):
        up, down = (
            log_delta([np.exp(v) for v in variables(*(np.log(theta) + s))]) for s in (step, -step)
        )
        assert_allclose(grad[i], (up.value - down.value) / 2e-4, atol=1e-7)
        assert_allclose(hess[i], (up.dense(k)[0] - down.dense(k)[0]) / 2e-4, atol=1e-5)


@given(st.lists(shapes, min_size=2, max_size=6), st.floats(0.1, 1), st.floats(1, 1e4))
def test_survival_is_homogeneous_and_decreasing(alpha, eta, factor):
    tail, x = DirichletTail(alpha, eta), np.linspace(1, 2, len(alpha))
    assert_allclose(tail.sf(factor * x), factor ** (-1 / eta) * tail.sf(x), rtol=1e-9)
    assert 2 ** (-1 / eta) * (1 - 1e-9) <= tail.sf(x) <= 1


@pytest.mark.parametrize("tail", TAILS, ids=repr)
def test_draws_follow_the_distribution(tail):
    x = tail.rvs(4000, rng=1)
    assert x.min() >= 1
    assert stats.kstest(x.min(axis=1) ** (-1 / tail.eta), "uniform").pvalue > 0.001
    share = x[:1000, 0] / (x[:1000, 0] + x[:1000, 1:].min(axis=1))
    assert stats.kstest(tail.share_cdf(share, 0), "uniform").pvalue > 0.001
    point = np.linspace(2.5, 1.1, tail.dim)
    assert stats.binomtest(int((x > point).all(axis=1).sum()), 4000, tail.sf(point)).pvalue > 0.001
    assert_allclose(tail.rvs(5, rng=3), tail.rvs(5, rng=3), rtol=0)


def test_draws_match_plain_rejection_from_gamma_variables():
    rng, alpha, eta, n = np.random.default_rng(2), np.array([1, 0.4, 3]), 0.6, 60000
    g = np.exp(eta * (special.gammaln(alpha + 1 / eta) - special.gammaln(alpha)))
    pick = rng.integers(3, size=n)
    gamma = rng.gamma(alpha + (pick[:, None] == np.arange(3)) / eta) / g
    gamma = gamma[gamma.argmin(axis=1) == pick]
    plain = gamma / gamma.min(axis=1, keepdims=True) * rng.random((len(gamma), 1)) ** -eta
    ours = DirichletTail(alpha, eta).rvs(5000, rng)
    for contrast in ([1, 0, 0], [0, 1, 0], [1, -1, 0], [0, 1, -1], [1, 1, -2]):
        assert stats.ks_2samp(np.log(plain) @ contrast, np.log(ours) @ contrast).pvalue > 0.001


@pytest.mark.parametrize("tail", [TAILS[0], TAILS[2], TAILS[4], TAILS[6]], ids=repr)
@pytest.mark.parametrize("variable", [0, 1])
def test_density_of_the_angle_integrates_to_its_distribution(tail, variable):
    for low, high in ((0.1, 0.5), (0.5, 0.9)):
        area = integrate.fixed_quad(tail.share_pdf, low, high, args=(variable,), n=30)[0]
        assert_allclose(area, np.diff(tail.share_cdf([low, high], variable))[0], rtol=1e-7)
    assert tail.share_cdf([0, 1], variable).tolist() == [0, 1]


@pytest.mark.parametrize("tail", [TAILS[0], TAILS[4]], ids=repr)
def test_angular_density_gives_the_survival_function(tail):
    def f(w):
        return tail.eta * min((1 - w) / 1.5, w / 4) ** (1 / tail.eta) * tail.angular_density(w)

    assert_allclose(integrate.quad(f, 0, 1, points=[4 / 5.5])[0], tail.sf([1.5, 4]), rtol=1e-7)


@pytest.mark.parametrize(
    ("alpha", "eta", "rtol"),
    [([0.2, 0.3], 1, 1e-9), ([200, 50], 0.3, 1e-9), ([0.3, 0.5, 20], 0.6, 1e-8)]
    + [([1, 2, 3, 0.5], 0.6, 1e-7)],
)
def test_construction_gives_the_dirichlet_closed_forms(alpha, eta, rtol):
    built, known = ConstructedTail(dirichlet(alpha), eta, len(alpha)), DirichletTail(alpha, eta)
    a, x = np.array(alpha), np.linspace(1.1, 4, len(alpha))
    beta = special.gammaln(a).sum() - special.gammaln(a.sum())
    moments = eta * np.exp(beta) * special.poch(a, 1 / eta) / special.poch(a.sum(), 1 / eta)
    assert_allclose(built.moments, moments, rtol=rtol)
    for name, at in (("sf", x), ("pdf", x), ("angular_density", [x / x.sum()])):
        assert_allclose(getattr(built, name)(at), getattr(known, name)(at), rtol=rtol)


def test_construction_from_a_two_humped_function_meets_both_constraints():
    eta = 0.6
    tail = ConstructedTail(lambda w: 1.1 + np.sin(12 * w[:, 0]), eta)

    def integral(weight):
        return integrate.quad(
            lambda w: eta * weight(w) ** (1 / eta) * tail.angular_density(w), 0, 1, points=[0.5]
        )[0]

    assert_allclose(tail.delta * integral(lambda w: w), 1, rtol=1e-7)
    assert_allclose(tail.delta * integral(lambda w: 1 - w), 1, rtol=1e-7)
    assert_allclose(integral(lambda w: min(w, 1 - w)), 1, rtol=1e-7)


@pytest.mark.parametrize("alpha", [[0.2, 0.3], [0.3, 0.5, 20]])
def test_draws_of_a_constructed_tail(alpha):
    x = ConstructedTail(dirichlet(alpha), 0.6, len(alpha)).rvs(40000, rng=4)
    for point in (np.linspace(1.1, 4, len(alpha)), np.linspace(6, 1, len(alpha))):
        chance = DirichletTail(alpha, 0.6).sf(point)
        assert stats.binomtest(int((x > point).all(axis=1).sum()), len(x), chance).pvalue > 0.001


def test_a_rough_function_is_warned_of():
    with pytest.warns(evm.ConvergenceWarning, match="too sharp"):
        ConstructedTail(lambda w: 1 + 50.0 * (np.sin(3000 * w[:, 0]) > 0.9), 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DirichletTail([1], 0.5), "two or more"),
        (lambda: DirichletTail([1, -1], 0.5), "alpha must lie"),
        (lambda: DirichletTail([1] * 51, 0.5), "limit is 50"),
        (lambda: DirichletTail([1, 1], 1.2), "eta must lie"),
        (lambda: LogisticTail(0, 1, 0.5), "a must be"),
        (lambda: TAILS[0].sf([0.5, 2]), "outside the joint tail"),
        (lambda: TAILS[0].sf([2, 2, 2]), "2 values for each point"),
        (lambda: TAILS[0].pdf([2, np.nan]), "missing"),
        (lambda: TAILS[0].rvs(10**9), "limit"),
        (lambda: TAILS[2].angular_density([0.5, 0.5, 0.5]), "add up to 1"),
        (lambda: ConstructedTail(lambda w: w[:, 0] - 0.5, 0.5), "must be positive"),
        (lambda: ConstructedTail(lambda w: 0 * w[:, 0], 0.5), "must be positive"),
        (lambda: ConstructedTail(lambda w: w, 0.5), "one value for each row"),
        (lambda: ConstructedTail(lambda w: 1 / w[:, 0], 0.5), "infinite"),
        (lambda: ConstructedTail(dirichlet([1] * 6), 0.5, dim=6), "limit is 5"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()


def test_edges():
    assert TAILS[2].sf([np.inf, 1, 1]) == 0
    assert TAILS[2].pdf([[0.5, 2, 2], [np.inf, 2, 2]]).tolist() == [0, 0]
    assert TAILS[0].sf(np.ones((3, 4, 2))).shape == (3, 4)
    assert LogisticTail(1, 1, 0.5).chibar() == 0
