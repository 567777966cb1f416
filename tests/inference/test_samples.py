"""Refits in step give what each would give alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import evmodels as evm
from evmodels.inference.batch import samples
from evmodels.inference.batch.newton import climb
from evmodels.inference.batch.stacking import condensed, counted, padded

pytestmark = [
    pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::evmodels.DataWarning"),
]
load = evm.datasets.load
SEA, PORTS = load("wavesurge"), load("sealevel")
RACES = load("nyc_marathon").query("year >= 1979")
LONG = pd.DataFrame(np.random.default_rng(0).multivariate_normal([0, 0], [[4, 3], [3, 4]], 40_000))
ROUNDED = SEA.assign(wave=(2 * SEA["wave"]).round() / 2)
TRENDS = ["men ~ year", "women ~ year"]

FITS = {
    "maxima with gaps": lambda: evm.BivariateEV(PORTS[["dover", "harwich"]]).fit(),
    "minima with a trend": lambda: evm.BivariateEV.from_formula(
        TRENDS, RACES, "husler_reiss", extreme="min"
    ).fit(fixed={"men.shape": -0.2}),
    "ordered": lambda: evm.RestrictedLogistic(
        evm.dependence.Logistic(1.5).rvs(150, 0) ** 0.25 + [0, 2], c="ordered"
    ).fit(),
    "thresholds": lambda: evm.BivariatePOT(SEA, quantile=0.9).fit(),
    "rounded lower tails": lambda: evm.BivariatePOT(
        -ROUNDED, "negative_logistic", quantile=0.9, extreme="min"
    ).fit(),
    "long thresholds": lambda: evm.BivariatePOT(LONG, quantile=0.9).fit(),
    "dirichlet": lambda: evm.DirichletRamosLedford(SEA).fit(),
    "dirichlet, rounded": lambda: evm.DirichletRamosLedford(ROUNDED).fit(fixed={"shape": 0}),
    "dirichlet, long": lambda: evm.DirichletRamosLedford(LONG).fit(),
    "logistic, ranks": lambda: evm.LogisticRamosLedford(SEA, margins="ranks").fit("joint_tail"),
    "logistic, long": lambda: evm.LogisticRamosLedford(-LONG, extreme="min").fit(fixed={"rho": 1}),
}


@pytest.mark.parametrize("name", FITS)
def test_a_bootstrap_in_step_is_that_of_single_searches(name, monkeypatch):
    res, solve, solved = FITS[name](), samples.solve, []

    def spy(*args):
        solved.extend(found := solve(*args))
        return found

    monkeypatch.setattr(samples, "solve", spy)
    together = res.bootstrap(10, rng=1).params
    assert sum(map(bool, solved)) >= 9
    monkeypatch.setattr("evmodels.estimators.maximum.in_step", lambda *_: False)
    solved.clear()
    alone = res.bootstrap(10, rng=1).params
    assert not solved and together.shape == alone.shape
    assert (abs(together - alone) <= 1e-3 * alone.std() + 1e-12).all(axis=None)


def test_the_answer_does_not_depend_on_the_workers():
    res = FITS["dirichlet"]()
    assert_array_equal(*(res.bootstrap(24, rng=3, n_jobs=n).params for n in (1, 2)))


def test_refits_keep_an_order_that_the_free_maximum_breaks():
    res = evm.RestrictedLogistic(load("uccle")[["hour", "day"]], extreme="max", c="ordered").fit()
    own = res.model.likelihood
    others = list(map(own.with_data, own.samples(res._fit, 8, np.random.default_rng(0))))
    refits = [type(res)(res.model, x) for x in res._estimate.refit(others, rough=True) if x]
    assert any(refit._fit.problem.prior for refit in refits)
    assert max(refit.prob_order_broken().max() for refit in refits) < 3e-6


@given(st.integers(0, 6000), st.integers(0, 4), st.floats(-0.4, 1))
def test_condensed_values_have_the_same_sums(size, digits, shape):
    x = (np.random.default_rng(size).random(size) ** -(shape + 1e-9) - 1) / (shape + 1e-9)
    x = x.round(digits) if digits else x
    points, weights = condensed(x)
    assert len(points) <= min(size, 960) and (weights >= 0).all()
    for power in range(4):
        assert_allclose(weights @ points**power, np.sum(x**power), rtol=1e-9)
    assert_allclose(weights @ np.log1p(points), np.log1p(x).sum(), atol=1e-4)
    assert size == 0 or (points.min(), points.max()) == (x.min(), x.max())


def test_padding_repeats_the_last_row_with_no_weight():
    rows, weights = padded([counted(np.array([3.0, 1, 3, 2])), counted(np.array([5.0]))])
    assert rows.tolist() == [[1, 2, 3], [5, 5, 5]] and weights.tolist() == [[1, 1, 2], [1, 0, 0]]


@pytest.mark.parametrize("seed", range(20))
def test_a_search_on_a_bound_ends_where_the_curvature_is_not_positive(seed):
    rng = np.random.default_rng(seed)
    root, low = rng.normal(size=(4, 4, 50)), np.full((4, 1), -np.inf)
    bend, slope, low[1] = root + root.swapaxes(0, 1), rng.normal(size=(4, 50)), 0.0
    slope[1] = -1.0

    def evaluate(theta, at):
        return np.sum(slope[:, at] * theta, axis=0), slope[:, at], bend[..., at]

    with np.errstate(all="ignore"):
        assert not climb(evaluate, np.zeros((4, 50)), low, -low.min(), 3).theta[1].any()
