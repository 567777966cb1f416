"""Formulas that are written out for speed, against the plain ones."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import evmodels as evm
from evmodels import autodiff as ad
from evmodels.dependence.families.family import Family
from evmodels.dependence.tails import log_gamma
from evmodels.incomplete_beta import in_shapes
from evmodels.inference.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")


def assert_same_jets(found, wanted, count):
    pairs = zip(
        (found.value, *found.dense(count)), (wanted.value, *wanted.dense(count)), strict=True
    )
    for ours, theirs in pairs:
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11)


@given(st.floats(-6, 2), st.floats(-6, 2), st.floats(1.01, 6))
def test_the_censored_logistic_is_that_of_its_partials(a, b, s):
    seen, family = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) == 1, evm.dependence.Logistic
    args = ad.variables(np.full(4, a), np.full(4, b), s)
    plain = Family.log_censored.__func__(family, seen, *args)
    assert_same_jets(family.log_censored(seen, *args), plain, 3)


def test_weighted_totals_are_sums_of_the_rows():
    rng = np.random.default_rng(0)
    (a, b), (x, weights) = ad.variables(*rng.random((2, 3, 1))), rng.normal(size=(2, 3, 9))
    inner = a * b * x + b
    wanted = (np.log1p(np.exp(inner)) * weights).sum(-1)[:, None]
    assert_same_jets(ad.softplus(inner, weights), wanted, 2)
    assert_same_jets(ad.total(ad.softplus(inner), weights), wanted, 2)
    assert ad.softplus(np.array([-np.inf, 800.0, np.inf])).tolist() == [0, 800, np.inf]


def test_arguments_with_their_own_variables_compose_in_any_order():
    a, b, c, d = ad.variables(*np.random.default_rng(0).random((4, 5)) + 1)
    args = np.exp(d * b), c * c, -a
    assert_same_jets(ad.through(lambda x, y, z: x * y / z, *args), args[0] * args[1] / args[2], 4)


def test_each_row_of_a_beta_series_has_its_own_shapes():
    a, b = np.array([[0.5], [3.0], [2000.0]]), np.array([[0.01], [8.0], [900.0]])
    x = special.betaincinv(a, b, np.linspace(0.01, 0.2, 4) * [1, 2, 3, 4])
    alone = [in_shapes(*args) for args in zip(a[:, 0], b[:, 0], x, strict=True)]
    assert_allclose(in_shapes(a, b, x), np.stack(alone, axis=1), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("alpha", [1e-4, 0.03, 1, 7, 1e4])
@np.errstate(divide="ignore")
def test_the_table_of_a_log_gamma_is_scipys(alpha):
    chances = np.r_[np.geomspace(1e-40, 1e-3, 50), np.linspace(2e-3, 1 - 1e-6, 50)]
    x = special.gammainccinv(alpha, chances)
    y, log_q, table = np.log(x[x > 1e-300]), np.log(chances[x > 1e-300]), log_gamma.Table(alpha)
    assert_allclose(table.log_sf(y), log_q, rtol=1e-7, atol=1e-10)
    assert_allclose(table.inverse(log_q), y, atol=1e-7)


@pytest.mark.parametrize(("a", "rho", "eta"), [(0.005, 9.0, 0.9), (0.01, 0.1, 0.5), (3.0, 2, 0.02)])
def test_a_logistic_tail_whose_odds_underflow(a, rho, eta):
    def mass(x, y):
        first, second = (rho * x) ** (-1 / mp.mpf(a)), (y / rho) ** (-1 / mp.mpf(a))
        power = mp.mpf(a) / eta
        return first**power + second**power - (first + second) ** power

    with mp.workdps(2000):
        wanted = [
            mass(mp.mpf(x), mp.mpf(y)) / mass(mp.mpf(1), mp.mpf(1)) for x, y in ((90, 1), (2, 50))
        ]
    found = evm.dependence.LogisticTail(a, rho, eta).sf([[90, 1], [2, 50]])
    assert_allclose(found, np.array(wanted, dtype=float), rtol=1e-9)


@pytest.mark.parametrize("method", ["censored", "joint_tail"])
@pytest.mark.parametrize("model", [evm.DirichletRamosLedford, evm.LogisticRamosLedford])
def test_a_summed_second_stage_is_the_sum_of_its_rows(model, method):
    fit = model(evm.datasets.load("wavesurge"), quantile=0.8).fit(method)._fit
    stage, beta = fit.likelihood, fit.second.beta - 0.01
    wanted = Problem(stage.parameters.predictors, stage.terms, stage.size).derivatives(beta)
    for summed in (stage._summed, None):
        problem = Problem(
            stage.parameters.predictors, stage.terms, stage.size, None, None, 97, summed
        )
        for ours, theirs in zip(problem.derivatives(beta), wanted, strict=True):
            assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)
