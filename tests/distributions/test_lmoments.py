"""L-moments against their definition, and the GPD against SciPy."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from evmodels.autodiff import variables
from evmodels.distributions import gev, gpd, lmoments

samples = st.lists(st.integers(-10_000, 10_000), min_size=5, max_size=30, unique=True).map(
    lambda values: np.array(values) / 100
)


def population(distribution):
    weights = [lambda p: 1, lambda p: 2 * p - 1, lambda p: 6 * p * p - 6 * p + 1]
    return [
        integrate.quad(lambda p, w=w: distribution.ppf(p) * w(p), 0, 1, epsabs=1e-9)[0]
        for w in weights
    ]


@given(samples)
def test_sample_moments_are_means_over_pairs_and_triples(y):
    x = np.sort(y)
    second = np.mean([b - a for a, b in combinations(x, 2)]) / 2
    third = np.mean([a - 2 * b + c for a, b, c in combinations(x, 3)]) / 3
    assert_allclose(lmoments.sample(y), [x.mean(), second, third], atol=1e-10)


@pytest.mark.parametrize("shape", [-0.8, 0.0, 0.3])
def test_fitted_distributions_have_the_moments_of_the_sample(shape):
    y = stats.genextreme(-shape, 5, 2).rvs(40, random_state=1)
    loc, scale, xi = gev.lmoments(y)
    assert_allclose(population(stats.genextreme(-xi, loc, scale)), lmoments.sample(y), atol=1e-7)
    x = stats.genpareto(shape, 0, 2).rvs(40, random_state=1)
    scale, xi = gpd.lmoments(x)
    assert_allclose(population(stats.genpareto(xi, 0, scale))[:2], lmoments.sample(x)[:2])


@pytest.mark.parametrize("shape", [0.0, 9e-6, 1.1e-5])
def test_a_shape_near_zero_gives_the_gumbel_estimates(shape):
    y = np.array([1.0, 2.0, 4.0, 9.0])
    l1, l2, _ = lmoments.sample(y)
    scale = l2 / np.log(2)
    assert_allclose(gev.lmoments(y, shape), [l1 - np.euler_gamma * scale, scale, shape], rtol=2e-5)


@pytest.mark.parametrize("estimator", [gev.lmoments, gpd.lmoments, gev.start, gpd.start])
def test_a_batch_skips_missing_values_and_marks_hopeless_rows(estimator):
    batch = np.random.default_rng(0).exponential(size=(2, 3, 20))
    batch[0, 1, ::3], batch[1, 0], batch[1, 1], batch[1, 2, 1:] = np.nan, np.nan, 2.0, np.nan
    before = batch.copy()
    found = np.array(estimator(batch))
    for j, row in enumerate(batch[0]):
        assert_allclose(found[:, 0, j], estimator(row[~np.isnan(row)]))
    assert np.isnan(found[:, 1]).all()
    assert_allclose(batch, before, rtol=0)


@given(samples, st.sampled_from([-1e6, 0, 1e6]))
def test_starting_values_hold_every_value(y, outlier):
    y = np.append(y, outlier)
    loc, scale, shape = gev.start(y)
    assert np.isfinite(gev.logpdf(y, loc, np.log(scale), shape)).all()
    scale, shape = gpd.start(y - y.min())
    assert np.isfinite(gpd.logpdf(y - y.min(), np.log(scale), shape)).all()


@pytest.mark.parametrize("shape", [-0.4, -1e-9, 0.0, 1e-3, 0.7])
def test_gpd_agrees_with_scipy_inside_and_outside_its_support(shape):
    x, peer = np.array([-1.0, 0.0, 0.3, 2.0, 40.0]), stats.genpareto(shape, 0, 2)
    hazard = gpd.hazard(x, np.log(2), shape)
    assert_allclose(gpd.logpdf(x, np.log(2), shape), peer.logpdf(x), rtol=1e-12)
    assert_allclose([np.exp(-hazard), -np.expm1(-hazard)], [peer.cdf(x), peer.sf(x)], rtol=1e-12)
    p = np.array([1.0, 0.5, 1e-12])
    assert_allclose(gpd.from_exponential(-np.log(p), np.log(2), shape), peer.isf(p), rtol=1e-12)


def test_gpd_derivatives_at_the_exponential():
    z = np.array([0.1, 1.0, 4.0])
    grad, hess = gpd.logpdf(z, *variables(0.0, 0.0)).dense(2)
    assert_allclose(grad, [z - 1, z * z / 2 - z], atol=1e-14)
    assert_allclose(hess, [[-z, z - z * z], [z - z * z, z * z - 2 * z**3 / 3]], atol=1e-13)
