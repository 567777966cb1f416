import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess3

from evmodels.distributions import gev, gpd
from evmodels.inference import batch
from evmodels.inference.batch import Status

EVD = json.loads((Path(__file__).parents[1] / "reference" / "batch.json").read_text())

LAWS = {"gev": gev, "gpd": gpd}


def sample(family, shape, size, seed):
    law = stats.genextreme(-shape, 10, 2) if family == "gev" else stats.genpareto(shape, 0, 2)
    return law.rvs(size, random_state=seed)


def line(x):
    return np.stack([np.ones(np.shape(x)), x], axis=-1)


def assert_same_bits(a, b, rows=slice(None)):
    for name, values in vars(a).items():
        assert_array_equal(values[rows], getattr(b, name), err_msg=name)


@pytest.mark.parametrize(
    ("case", "family", "designs", "fixed", "scale_at"),
    [
        ("gev", "gev", None, None, 1),
        ("trend", "gev", [line(np.linspace(-1, 1, 50)), None, None], None, 2),
        ("gumbel", "gev", None, {2: 0.0}, 1),
        ("gpd", "gpd", None, None, 0),
    ],
)
def test_agrees_with_evd(case, family, designs, fixed, scale_at):
    evd = {key: np.array([fit[key] for fit in EVD[case]]) for key in EVD[case][0]}
    fits = batch.fit(evd["y"], LAWS[family], designs, fixed)
    free = evd["se"].shape[1]
    estimate, se = fits.coef[:, :free].copy(), np.sqrt(np.einsum("sii->si", fits.cov))[:, :free]
    estimate[:, scale_at] = np.exp(estimate[:, scale_at])
    se[:, scale_at] *= estimate[:, scale_at]
    assert_allclose(fits.llf, evd["llf"], atol=1e-7, rtol=0)
    assert_allclose(estimate, evd["estimate"], atol=1e-5)
    assert_allclose(se, evd["se"], rtol=1e-3)


@pytest.mark.parametrize("fixed", [{}, {1: 0.5}, {0: 10.0, 3: 0.1}, {2: 0.7, 3: 0.0}, {4: 0.2}])
def test_covariates_in_every_predictor_against_scipy(fixed):
    x = np.random.default_rng(3).uniform(-1, 1, (2, 150))
    y = sample("gev", 0.1, x.shape, 4) + x
    fits = batch.fit(y, gev, [line(x)] * 3, fixed)
    free = [j for j in range(6) if j not in fixed]
    assert fits.converged.all()
    for i, coef in enumerate(fits.coef):

        def loss(theta, i=i):
            full = fits.coef[i].copy()
            full[free] = theta
            loc, log_scale, shape = full.reshape(3, 2) @ line(x[i]).T
            return -stats.genextreme.logpdf(y[i], -shape, loc, np.exp(log_scale)).sum()

        assert all(coef[j] == number for j, number in fixed.items())
        assert_allclose(-loss(coef[free]), fits.llf[i], rtol=1e-12)
        assert_allclose(optimize.approx_fprime(coef[free], loss, 1e-7), 0, atol=1e-3)
        cov = np.linalg.inv(approx_hess3(coef[free], loss, epsilon=1e-4))
        assert_allclose(fits.cov[i][np.ix_(free, free)], cov, atol=1e-6, rtol=1e-3)
        assert not fits.cov[i][list(fixed)].any()


@pytest.mark.parametrize(
    "fixed", [{2: -0.4}, {2: 0.9}, {1: -1.0}, {1: 0.0, 2: 0.5}, {1: 0.0, 2: -0.3}]
)
def test_starts_inside_the_support_whatever_is_fixed(fixed):
    assert batch.fit(sample("gev", 0.0, (30, 60), 1), fixed=fixed).converged.all()


def test_the_bound_is_reported_just_where_the_profile_has_no_peak():
    y = sample("gev", 0.0, (30, 60), 1)
    fits = batch.fit(y, fixed={0: 5.0})  # so far below the data that the shape is driven down
    shapes, room = np.linspace(-0.99, 0, 34)[:, None, None], np.geomspace(1e-5, 1e2, 1500)[:, None]
    assert (fits.status == Status.BOUND).any()
    for values, status in list(zip(y, fits.status, strict=True))[18:21]:
        scale = -shapes * (values.max() - 5) + room
        profile = stats.genextreme.logpdf(values, -shapes, 5, scale).sum(axis=2).max(axis=1)
        assert (np.diff(profile) < 0).all() == (status == Status.BOUND)


def test_nothing_free_gives_the_likelihood():
    y = sample("gev", 0.1, (2, 30), 1)
    fits = batch.fit(y, fixed={0: 10.0, 1: np.log(2), 2: 0.1})
    assert_allclose(fits.llf, stats.genextreme.logpdf(y, -0.1, 10, 2).sum(axis=1))


@given(st.sampled_from(["gev", "gpd"]), st.integers(0, 10**6), st.booleans())
def test_a_series_is_unaffected_by_its_neighbours_and_its_gaps(family, seed, trend):
    rng = np.random.default_rng(seed)
    y, x = sample(family, 0.0, (12, 60), seed), line(rng.normal(size=(12, 60)))
    y[rng.random(y.shape) < 0.1] = np.nan
    rest = [None] * (2 if family == "gev" else 1)
    whole = batch.fit(y, LAWS[family], [x if trend else None, *rest])
    rows = rng.permutation(12)[: rng.integers(1, 6)]
    present = ~np.isnan(y[rows])
    designs = [x[rows][present] if trend else None, *rest]
    assert_same_bits(
        whole, batch.fit(y[rows][present], LAWS[family], designs, counts=present.sum(1)), rows
    )


def test_slabs_and_shapes_near_zero_leave_every_bit_alone(monkeypatch):
    y = sample("gev", 0.0, (600, 60), 2)
    whole = batch.fit(y)
    assert (abs(whole.coef[:, 2]) < 2e-3).sum() > 3
    monkeypatch.setattr(batch.solver, "_SLAB", 1000)
    assert_same_bits(whole, batch.fit(y))


@given(st.floats(-6, 9), st.floats(-1e4, 1e4))
def test_units_and_origins_do_not_matter(power, shift):
    unit, year = 10.0**power, np.arange(1950.0, 2010)
    y = sample("gev", 0.1, (4, 60), 5)
    plain = batch.fit(y, gev, [line(year - 1980), line(year - 1980), None])
    seconds = line((year - 1970) * 3.15e7)
    other = batch.fit((y + shift) * unit, gev, [seconds, seconds, None])
    assert_allclose(other.coef[:, -1], plain.coef[:, -1], atol=1e-7)
    assert_allclose(other.coef[:, 1] * 3.15e7 / unit, plain.coef[:, 1], atol=1e-8)
    assert_allclose(other.llf + 60 * np.log(unit), plain.llf, atol=1e-7)


def test_each_bad_series_has_its_own_status():
    y, x = np.tile(sample("gev", 0.1, 40, 1), (10, 1)), np.tile(np.arange(40.0), (10, 1))
    y[1], y[2, 4:], y[3], y[4], y[5, 0] = np.nan, np.nan, 0.1, 3 + 0.1 * x[4], np.inf
    x[6], x[7, 3] = 0.1, -np.inf
    y[8] = np.minimum(y[8], np.median(y[8]))  # a gauge that saturates
    y[9] = sample("gev", -0.65, 40, 1)
    fits = batch.fit(y, gev, [line(x), None, None])
    names = "OK EMPTY TOO_FEW CONSTANT CONSTANT INVALID COLLINEAR INVALID BOUND IRREGULAR"
    assert [Status(code).name for code in fits.status] == names.split()
    assert np.isnan(fits.cov[~fits.converged]).all()
    assert_same_bits(fits, batch.fit(y[:1], gev, [line(x[0]), None, None]), [0])


def test_negative_excesses_and_empty_input():
    assert batch.fit([[1.0, 2.0, -0.1, 5.0]], gpd).status[0] == Status.INVALID
    assert batch.fit(np.empty((0, 9))).coef.shape == (0, 3)
    assert (batch.fit(np.empty((2, 0))).status == Status.EMPTY).all()
