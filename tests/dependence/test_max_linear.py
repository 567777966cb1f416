"""The max-linear distributions: transformed, inverted and their mixture."""

import itertools

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import evmodels as evm
from evmodels.dependence import MaxLinear, Mixture
from evmodels.dependence.factors.inverted import InvertedMaxLinear, MaxLinearMixture
from evmodels.dependence.factors.max_linear import CrossOver, DeHaanResnick, NonSymmetric

A = np.array([[0.5, 0.3, 0.2, 0.0], [0.1, 0.4, 0.0, 0.5]])
B = np.array([[0.6, 0.3, 0.1], [0.1, 0.35, 0.55]])
PAIRS = [MaxLinear(A), InvertedMaxLinear(B), MaxLinearMixture(A, B, 0.4)]
TRIPLES = [
    NonSymmetric(),
    InvertedMaxLinear(DeHaanResnick()),
    MaxLinearMixture(NonSymmetric(), DeHaanResnick(), 0.7),
]


@st.composite
def coefficients(draw, dim=2):
    size = draw(st.integers(1, 5))
    row = st.lists(st.integers(0, 9), min_size=size, max_size=size).filter(any)
    a = np.array([draw(row) for _ in range(dim)], dtype=float)
    return a / a.sum(axis=1, keepdims=True)


def exact_cdf(law, u):
    """The defining formulas, in high precision, on uniform margins."""

    def orthant(a, p):
        return mp.exp(-sum(max(-mp.log(q) * c for q, c in zip(p, k, strict=True)) for k in a.T))

    def exact(a):  # rows that sum to 1 in the working precision
        a = np.array([[mp.mpf(c) for c in row] for row in a])
        return a / a.sum(axis=1, keepdims=True)

    if isinstance(law, MaxLinear):
        return orthant(exact(law.coefficients), u)
    if isinstance(law, InvertedMaxLinear):
        above = [1 - q or mp.mpf(10) ** -200 for q in u]
        return complement(lambda p: orthant(exact(law.coefficients), p), above)
    d = mp.mpf(law.weight)
    first = exact_cdf(law.transformed, [q**d for q in u])
    return first * exact_cdf(law.inverted, [q ** (1 - d) for q in u])


def complement(function, p):
    return sum(
        (-1) ** sum(used) * function([q if k else mp.mpf(1) for q, k in zip(p, used, strict=True)])
        for used in itertools.product([0, 1], repeat=len(p))
    )


@pytest.mark.parametrize("law", PAIRS + TRIPLES, ids=repr)
@pytest.mark.parametrize("point", [(1, 2, 0.5), (30, 25, 28), (1e-9, 3e-9, 2e-9), (40, 0.01, 5)])
def test_probabilities_keep_their_relative_accuracy(law, point):
    point = point[: law.dim]
    with mp.workdps(120):
        u = [-mp.expm1(-mp.mpf(e)) for e in point]
        cdf, sf = exact_cdf(law, u), complement(lambda p: exact_cdf(law, p), u)
        frechet = [float(-1 / mp.log(q)) for q in u]
    assert law.cdf(point, "exponential") == approx(float(cdf), rel=1e-11, abs=0)
    assert law.sf(point, "exponential") == approx(float(sf), rel=1e-11, abs=0)
    assert law.sf(frechet) == approx(float(sf), rel=1e-11, abs=0)


@pytest.mark.parametrize("law", PAIRS + TRIPLES, ids=repr)
def test_simulation_matches_the_probabilities(law):
    n, draws = 50_000, law.rvs(50_000, rng=0, margins="exponential")
    points = np.random.default_rng(1).exponential(size=(12, law.dim))
    sf = law.sf(points, "exponential")
    seen = (draws > points[:, None]).all(axis=2).mean(axis=1)
    assert np.all(np.abs(seen - sf) < 4 * np.sqrt(sf * (1 - sf) / n))
    assert all(stats.kstest(column, "expon").pvalue > 1e-3 for column in draws.T)
    np.testing.assert_allclose(np.exp(-1 / law.rvs(n, rng=0)), -np.expm1(-draws))


@given(coefficients(), coefficients(), st.sampled_from([0, 0.3, 1]))
def test_each_kind_is_a_distribution_with_the_right_margins(a, b, weight):
    u = np.array([0, 0.05, 0.3, 0.5, 0.8, 0.99, 1])
    grid = np.stack(np.meshgrid(u, u, indexing="ij"), axis=-1)
    for law in (MaxLinear(a), InvertedMaxLinear(a), MaxLinearMixture(a, b, weight)):
        cdf = law.cdf(grid, "uniform")
        assert cdf[-1] == approx(u) and cdf[:, -1] == approx(u)
        assert np.diff(np.diff(cdf, axis=0), axis=1).min() > -1e-14
        assert law.sf(grid, "uniform") == approx(1 - grid.sum(axis=-1) + cdf, abs=1e-14)
        assert law.difference_masses("first")["mass"].sum() == approx(1)


@given(st.integers(2, 4).flatmap(coefficients))
def test_a_is_convex_and_within_its_bounds(a):
    model = MaxLinear(a)
    u, v = np.random.default_rng(0).dirichlet(np.ones(len(a)), (2, 100))
    heights = model.pickands(u)
    assert np.all((heights >= u.max(axis=1) - 1e-12) & (heights <= 1 + 1e-12))
    assert np.all(model.pickands((u + v) / 2) <= (heights + model.pickands(v)) / 2 + 1e-12)
    draws = model.rvs(5000, rng=0)
    assert 1 / np.mean(1 / (draws * u[0]).max(axis=1)) == approx(heights[0], rel=0.06)


@given(coefficients())
def test_moments_and_measures_of_a_pair(a):
    model = MaxLinear(a)
    w, mass = model.atoms().to_numpy().T
    assert (mass @ w, mass @ (1 - w)) == approx((1, 1))
    assert model.kendall_tau() == approx(mass @ (w * (1 - w) / model.pickands(w)), abs=1e-10)
    assert model.tau2() == approx(2 * mass @ (w * (1 - w)), abs=1e-12)
    assert model.tau1() <= model.tau2() + 1e-12


def test_chi_and_chibar_tend_to_their_limits():
    limits = [(2 - 1.6, 1), (0, 2 / 1.5 - 1), (0.4 * (2 - 1.6), 1)]
    for law, (chi, chibar) in zip(PAIRS, limits, strict=True):
        assert (law.chi(), law.chibar()) == approx((chi, chibar))
        assert law.chi(1 - 1e-14) == approx(chi, abs=1e-6)
        far = 2 * -300 / np.log(law.sf([300, 300], "exponential")) - 1
        assert far == approx(chibar, abs=0.02)
    q = np.array([0.5, 0.9, 0.999])
    assert PAIRS[0].chi(q) == approx((1 - 2 * q + q**1.6) / (1 - q))
    assert PAIRS[1].chi(q) == approx((1 - q) ** 0.5)
    assert PAIRS[1].chibar(q) == approx(1 / 3)
    assert PAIRS[0].chi([1e-9, 0.5, 1 - 1e-12], "log") == approx(0.4)


@pytest.mark.parametrize("law", PAIRS, ids=repr)
def test_finite_levels_match_the_estimates_from_data(law):
    draws, q = law.rvs(50_000, rng=5), [0.5, 0.9]
    chi, chibar = (f(draws, q)["estimate"] for f in (evm.dependence.chi, evm.dependence.chibar))
    assert chi.tolist() == approx(law.chi(q, form="log"), abs=0.025)
    assert chibar.tolist() == approx(law.chibar(q), abs=0.025)


@pytest.mark.parametrize(
    "law, chi, chibar",
    [
        (Mixture(0), 0, 0),
        (Mixture(1), 1, 1),
        (InvertedMaxLinear(Mixture(1)), 1, 1),
        (MaxLinearMixture(A, B, 0), 0, 1 / 3),
        (MaxLinearMixture(Mixture(0), B, 0.5), 0, 1 / 3),
        (MaxLinearMixture(Mixture(0), B, 1), 0, 0),
        (MaxLinearMixture(A, Mixture(1), 0.5), 0.7, 1),
    ],
    ids=repr,
)
def test_limits_at_the_edges(law, chi, chibar):
    assert (law.chi(), law.chibar()) == approx((chi, chibar))
    assert law.chi(1 - 1e-14) == approx(chi, abs=1e-6)


class FarOut(np.random.Generator):
    """Importance sampling: some of the factors are drawn from far out in either tail."""

    weights = 1.0

    def standard_exponential(self, size):
        small, large = np.exp(-self.uniform(20, 40, size)), self.exponential(12, size)
        part = self.choice(3, size, p=[0.6, 0.2, 0.2])
        draws = np.choose(part, [self.exponential(size=size), small, large])
        extra = (np.abs(np.log(draws) + 30) < 10) / (20 * draws) + np.exp(-draws / 12) / 12
        self.weights = self.weights / (0.6 + 0.2 * extra * np.exp(draws))
        return draws


@pytest.mark.parametrize("law", [PAIRS[0], MaxLinearMixture(A, Mixture(0.1), 0.6)], ids=repr)
@pytest.mark.parametrize("given", ["first", "second", "sum"])
def test_differences_gather_with_their_limiting_masses(law, given):
    rng = FarOut(np.random.PCG64(2))
    x, y = law.rvs(600_000, rng, margins="exponential").T
    weights = rng.weights * ({"first": x, "second": y, "sum": (x + y) / 2}[given] > 25)
    difference = np.clip(y - x, -5, 5)
    table = law.difference_masses(given)
    assert table["mass"].sum() == approx(1)
    for where, mass in table.to_numpy():
        there = np.abs(difference - np.clip(where, -5, 5)) < 1e-6
        assert np.average(there, weights=weights) == approx(mass, abs=0.03)


@pytest.mark.parametrize("radius", [0, 4])
@pytest.mark.parametrize("a", [A, B, CrossOver(0.3).coefficients])
def test_rays_hold_their_masses(a, radius):
    law = InvertedMaxLinear(a)
    x, y = law.rvs(200_000, rng=3, margins="exponential").T
    slopes = (y / x)[x + y > radius]
    for _, slope, mass in law.rays(radius).to_numpy():
        assert np.isclose(slopes, slope, 1e-9).mean() == approx(mass, abs=2 / len(slopes) ** 0.5)


def test_ray_masses_agree_with_the_formula():
    expected = [1 / np.max(B / factor[:, None], axis=0).sum() for factor in B.T]
    assert InvertedMaxLinear(B).rays()["mass"].tolist() == approx(expected)


def test_shares_gather_where_the_tail_decays_most_slowly():
    assert PAIRS[0].share_masses().iloc[0].tolist() == [0.5, 0.5, 1]
    assert Mixture(0).share_masses().iloc[0].tolist() == [0, 1, 1]
    w = np.linspace(0, 1, 100_001)
    slowest = 1 - w[np.argmin(MaxLinear(B).pickands(w))]
    assert PAIRS[1].share_masses().iloc[0].tolist() == approx([slowest, slowest, 1], abs=1e-5)
    assert PAIRS[1].difference_masses().to_numpy().tolist() == [[-np.inf, 1]]

    flat = InvertedMaxLinear(CrossOver(0.3))
    assert flat.share_masses().iloc[0].tolist() == approx([0.3, 0.7, 1])
    x, y = flat.rvs(100_000, rng=4, margins="exponential").T
    share = (x / (x + y))[x + y > 5]
    inner = share[np.abs(share - 0.5) < 0.2 - 1e-9]
    assert stats.kstest(inner, "uniform", (0.3, 0.4)).pvalue > 1e-3
    assert flat.rays(1e6)["mass"].sum() < 1e-4
    assert flat.difference_masses()["mass"].tolist() == approx([0.5, 0.5])

    central = InvertedMaxLinear(Mixture(0.6))
    where, mass = central.difference_masses().iloc[0]
    assert (where, mass) == approx((0, central.rays(1e4)["mass"].item()))


def test_names_follow_subsets():
    table = pd.DataFrame(NonSymmetric().coefficients, index=["a", "b", "c"])
    law = MaxLinearMixture(table, table, 0.5)
    part = law.subset(["c", "a"])
    assert part.names == ("c", "a")
    assert part.sf([2, 3]) == approx(law.sf([3, 0, 2]))
    assert part.cdf([2, 3]) == approx(law.cdf([3, np.inf, 2]))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: MaxLinear(B.T), "transpose"),
        (lambda: MaxLinear(2 * B), "Divide each row"),
        (lambda: MaxLinear([0.5, 0.5]), "a row for each"),
        (lambda: MaxLinear([[1.5, -0.5], [0.5, 0.5]]), "negative"),
        (lambda: MaxLinear([[np.nan, 1], [0.5, 0.5]]), "missing"),
        (lambda: MaxLinear(np.full((2, 20_000), 5e-5)), "limit"),
        (lambda: Mixture(1.2), "alpha"),
        (lambda: Mixture(0.5, 13).sf(np.ones(13)), "limit is 12"),
        (lambda: CrossOver(0.7), "h in"),
        (lambda: MaxLinearMixture(A, NonSymmetric(), 0.5), "different variables"),
        (lambda: MaxLinearMixture(PAIRS[1], PAIRS[0], 0.5), "not InvertedMaxLinear"),
        (lambda: PAIRS[1].chi(95), "between 0 and 1"),
        (lambda: PAIRS[1].sf([1, 2, 3]), "2 values for each point"),
        (lambda: PAIRS[1].rvs(5, margins="exp"), "exponential"),
        (lambda: TRIPLES[1].chi(), "subset"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()
