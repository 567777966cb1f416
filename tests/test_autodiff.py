"""Jets and the GEV kernels against mpmath's derivatives."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from evmodels import autodiff as ad
from evmodels.distributions import gev, kernels
from evmodels.incomplete_beta import in_shapes


def check(ours, exact, point, rtol=1e-9, atol=1e-10):
    count = len(point)
    out = ours(*ad.variables(*point))
    grad, hess = out.dense(count)
    unit = np.eye(count, dtype=int)
    with mp.workdps(60):
        point = [mp.mpf(x) for x in point]
        assert_allclose(out.value, float(exact(*point)), rtol=1e-12, atol=1e-14)
        for i, j in itertools.product(range(count), repeat=2):
            first, second = (
                mp.diff(exact, point, n.tolist()) for n in (unit[i], unit[i] + unit[j])
            )
            assert_allclose(grad[i], float(first), rtol=rtol, atol=atol)
            assert_allclose(hess[i, j], float(second), rtol=rtol, atol=atol)
    assert_allclose(ours(*map(float, point)), out.value, rtol=1e-13)


@pytest.mark.parametrize(
    ("ours", "exact"),
    [
        (np.exp, mp.exp),
        (np.expm1, mp.expm1),
        (np.log, mp.log),
        (np.log1p, mp.log1p),
        (np.sqrt, mp.sqrt),
        (np.tanh, mp.tanh),
        (np.square, lambda x: x * x),
        (lambda x: np.abs(-x), abs),
        (special.expit, mp.sigmoid),
        (special.logit, lambda x: mp.log(x / (1 - x))),
        (special.gammaln, mp.loggamma),
        (special.ndtr, mp.ncdf),
        (special.log_ndtr, lambda x: mp.log(mp.ncdf(x))),
    ],
)
def test_unary(ours, exact):
    check(lambda x, y: ours(x * y), lambda x, y: exact(x * y), (0.4, 1.3))


def arithmetic(x, y, z):
    return (x * z - 3 / y) / (1 + z**2) + 2**x - z**y + (1 - x) ** 1


def test_arithmetic():
    check(arithmetic, arithmetic, (0.4, 1.3, 2.1))


def test_through_shared_variables():
    check(
        lambda x, y, z: ad.through(arithmetic, x * z, 1.5, y + z),
        lambda x, y, z: arithmetic(x * z, 1.5, y + z),
        (0.4, 1.3, 2.1),
    )


def test_functions_of_several_arguments():
    check(np.logaddexp, lambda a, b: mp.log(mp.exp(a) + mp.exp(b)), (0.3, 2.0))
    check(special.betaln, lambda a, b: mp.log(mp.beta(a, b)), (0.3, 2.0))
    check(lambda a, b: np.maximum(a * a, b) * np.minimum(a, b), lambda a, b: a * b, (0.3, 2.0))


@pytest.mark.parametrize(
    "point",
    [
        (0.3, 2.0, 0.2),
        (9.0, 0.05, 0.7),
        (40.0, 55.0, 0.45),
        (1.1, 0.001, 0.999),
        (2.0, 900.0, 1e-9),
        (900.0, 800.0, 0.52),
    ],
)
def test_incomplete_beta(point):
    def exact(a, b, x):
        return mp.betainc(a, b, 0, x, regularized=True)

    check(special.betainc, exact, point, rtol=1e-6)


@given(st.floats(0.01, 300), st.floats(0.01, 300))
def test_the_beta_series_agrees_with_differences(a, b):
    x = np.r_[0, special.betaincinv(a, b, [1e-6, 0.1, 0.5, 0.9]), 0.5, 1]
    shared, apart = in_shapes(a, b, x), in_shapes(np.full(7, a), b, x)
    assert_allclose(shared[0], special.betainc(a, b, x), rtol=1e-10, atol=1e-14)
    size = abs(apart).max(axis=1, keepdims=True)
    assert_allclose(shared / size, apart / size, atol=1e-5)


def test_broadcasting_indexing_and_assembly():
    a, b = ad.variables(2.0, np.array([1.0, 2.0, 3.0]))
    table = a * b * np.array([[1.0], [10.0]])
    grad, hess = table.sum(axis=0)[1:].dense(2)
    assert_allclose(grad, [[22, 33], [22, 22]])
    assert_allclose(hess[0, 1], [11, 11])
    whole = ad.assemble(3, [([0], a * a), ([2], ad.take(b, [2]) * ad.take(a, [2]))])
    assert_allclose(whole.value, [4, 0, 6])
    assert_allclose(whole.dense(2)[0], [[4, 0, 3], [0, 0, 2]])


def exact_reduced(y, loc, log_scale, shape):
    z = (y - loc) * mp.exp(-log_scale)
    return mp.log1p(shape * z) / shape if shape else z


SHAPES = [-0.3, -2.1e-3, -1e-7, 0.0, 1e-12, 1.9e-3, 0.4]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("y", [-1.0, 3.5])
def test_gev_through_zero_shape(y, shape):
    def density(loc, log_scale, xi):
        u = exact_reduced(y, loc, log_scale, xi)
        return -log_scale - (1 + xi) * u - mp.exp(-u)

    point = (0.2, 0.1, shape)
    check(lambda *p: gev.logpdf(y, *p), density, point)
    check(lambda *p: kernels.reduced(y, *p), lambda *p: exact_reduced(y, *p), point)
    check(kernels.expand, lambda u, xi: mp.expm1(xi * u) / xi if xi else u, (y, shape))


@given(st.floats(-0.9, 2), st.floats(1e-9, 1 - 1e-9))
def test_gev_matches_scipy_and_inverts(shape, p):
    level = gev.level(-np.log1p(-np.asarray(p)), 1.0, np.log(2), shape)
    assert_allclose(-np.expm1(-gev.hazard(level, 1.0, np.log(2), shape)), p, rtol=1e-6)
    if abs(shape) > 1e-6:
        assert_allclose(level, stats.genextreme.isf(p, -shape, 1, 2), rtol=1e-6, atol=1e-9)


def test_outside_the_support():
    assert gev.logpdf(5.0, 0, 0, -0.5) == gev.logpdf(-5.0, 0, 0, 0.5) == -np.inf
    assert (gev.hazard(5.0, 0, 0, -0.5), gev.hazard(-5.0, 0, 0, 0.5)) == (0, np.inf)
    assert_allclose(gev.hazard([-np.inf, np.inf], 0, 0, 0), [np.inf, 0])
    assert np.isnan(gev.hazard(np.nan, 0, 0, 0.1))
