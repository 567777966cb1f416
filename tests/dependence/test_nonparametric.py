"""Non-parametric estimates of the dependence function, their projection and their plots."""

import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

import evmodels as evm
from evmodels.dependence import Dependence, Logistic, MaxLinear, Mixture, empirical, plot_pickands
from evmodels.dependence.factors.max_linear import DeHaanResnick, NonSymmetric

R = json.loads((Path(__file__).parents[1] / "reference" / "nonparametric.json").read_text())
METHODS = ["cfg", "pickands", "hall_tajvidi"]
SEA = evm.datasets.load("sealevel")[["dover", "harwich"]]
WINTER = evm.datasets.load("winter")[["NO2", "NO", "SO2", "PM10"]]
SKEWED = MaxLinear([[0.6, 0.4, 0], [0.1, 0.5, 0.4]])


@pytest.mark.parametrize("method", METHODS)
def test_pairs_agree_with_evd(method):
    fox = evm.datasets.load("fox")[["berlin", "wright"]]
    for name, data in [("sealevel", SEA), ("fox", fox)]:
        assert empirical(data, method).pickands(R["w"]) == approx(R[name][method], abs=1e-12)
    loc, scale, _ = R["margin"]
    known = empirical(np.exp(-(SEA + [0, 1] - loc) / scale), method, margins="exponential")
    assert known.pickands(R["w"]) == approx(R["known_margins"][method], abs=1e-12)


@pytest.mark.parametrize("method", METHODS[1:])
def test_four_variables_agree_with_evd(method):
    assert empirical(WINTER, method).pickands(R["simplex"]) == approx(R["winter"][method])


def test_cfg_agrees_with_its_definition_in_four_dimensions():
    y = -np.log(stats.rankdata(WINTER, axis=0) / (len(WINTER) + 1))
    for w in np.array(R["simplex"]):
        xi = np.min(y[:, w > 0] / w[w > 0], axis=1)
        direct = np.exp(np.log(y).mean(axis=0) @ w - np.log(xi).mean())
        assert empirical(WINTER).pickands(w) == approx(direct)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [SKEWED, Logistic(2), NonSymmetric(), Logistic(1.5, 5)], ids=repr)
def test_measures_of_a_known_model_are_recovered(model, method):
    draws = model.rvs(10_000, rng=2)
    for estimate in (empirical(draws, method), empirical(draws, method, margins="frechet")):
        error = estimate.measures() - model.measures()
        assert error.drop("extremal_coefficient").abs().max() < 0.04  # about 4 standard errors


@pytest.mark.parametrize("method", METHODS)
def test_kendall_and_tau2_agree_with_fine_rules(method):
    pair, w = empirical(SEA, method), np.linspace(0, 1, 200_001)
    a = pair.pickands(w)
    slope, a, w = np.diff(a) / np.diff(w), (a[1:] + a[:-1]) / 2, (w[1:] + w[:-1]) / 2
    direct = np.mean((w * (1 - w) * slope**2 - (1 - 2 * w) * a * slope) / a**2)
    assert pair.kendall_tau() == approx(direct, abs=2e-4)
    four = empirical(WINTER[:100], method)
    assert four._mean_stable_tail() == approx(Dependence._mean_stable_tail(four), abs=2e-3)


@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(8, 60), st.sampled_from(METHODS))
def test_a_projection_is_a_valid_dependence_function(seed, dim, n, method):
    rng = np.random.default_rng(seed)
    estimate = empirical(Logistic(2, dim).rvs(n, rng), method, project=True)
    u, v = rng.dirichlet(np.full(dim, 0.5), (2, 200))
    a = estimate.pickands(u)
    assert np.all((a >= u.max(axis=1) - 1e-12) & (a <= 1 + 1e-12))
    assert np.all(estimate.pickands((u + v) / 2) <= (a + estimate.pickands(v)) / 2 + 1e-12)
    assert estimate.pickands(np.eye(dim)) == approx(1)
    assert estimate.tau1([0, 1]) <= estimate.tau2([0, 1]) + 1e-12
    assert estimate.tau1([0, 1]) == approx(2 - estimate.extremal_coefficient([0, 1]))


def test_the_projection_is_the_nearest_convex_function():
    # The same problem in other unknowns: the heights at the knots, with rising slopes.
    w, knots = np.linspace(0, 1, 401), np.linspace(0, 1, 101)
    raw = empirical(SEA, "pickands").pickands(w)
    hats = np.column_stack([np.interp(w, knots, row) for row in np.eye(101)])[:, 1:-1]
    slopes = np.diff(np.eye(101), axis=0)[:, 1:-1] * 100
    rules, room = np.vstack([slopes[0], np.diff(slopes, axis=0), -slopes[-1]]), np.zeros(101)
    room[[0, -1]] = 1
    best = optimize.minimize(
        lambda h: (np.sum((1 + hats @ h - raw) ** 2), 2 * hats.T @ (1 + hats @ h - raw)),
        np.zeros(99),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda h: rules @ h + room, "jac": lambda h: rules},
        options={"ftol": 1e-13},
    )
    projected = empirical(SEA, "pickands", project=True).pickands(w)
    assert projected == approx(1 + hats @ best.x, abs=1e-5)
    assert np.abs(projected - raw).max() > 1e-3


def test_only_a_projection_simulates():
    estimate = empirical(DeHaanResnick().rvs(3000, rng=3), project=True)
    assert empirical(estimate.rvs(20_000, rng=4)).tau2() == approx(9 / 14, abs=0.03)
    with pytest.raises(evm.DataError, match="project=True"):
        empirical(SEA).rvs(3)


def test_only_the_ranks_matter():
    expected = empirical(SEA).measures()
    for same in (
        empirical(np.exp(SEA) * 1e9),
        empirical(-SEA, extreme="min"),
        empirical(SEA.sample(frac=1, random_state=0).astype("Float64")),
        empirical(SEA.dropna().to_numpy().tolist()),
        pickle.loads(pickle.dumps(empirical(SEA))),
    ):
        pd.testing.assert_series_equal(same.measures(), expected)
    swapped = empirical(SEA).subset(["harwich", "dover"])
    assert swapped.pickands(0.2) == approx(empirical(SEA).pickands(0.8))


@pytest.mark.parametrize("margins", ["ranks", "frechet"])
def test_bootstrap_width_matches_the_sampling_spread(margins):
    rng, model = np.random.default_rng(5), Logistic(2)
    samples = [empirical(model.rvs(300, rng), margins=margins) for _ in range(300)]
    spread = np.std([estimate.pickands(0.4) for estimate in samples])
    bands = pd.concat([estimate.pickands_band(0.4, nboot=199) for estimate in samples[:5]])
    assert (bands["upper"] - bands["lower"]).mean() == approx(3.92 * spread, rel=0.2)


def test_intervals_are_labelled_and_repeatable():
    table = empirical(SEA).conf_int(nboot=39)
    assert table.index.tolist() == Logistic(2).measures().index.tolist()
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    pd.testing.assert_frame_equal(table, empirical(SEA[::-1]).conf_int(nboot=39))
    assert not table.equals(empirical(SEA).conf_int(nboot=39, rng=1))
    three = empirical(WINTER.iloc[:80, :3])
    pairs = three.conf_int(0.2, pairwise=True, nboot=9)
    assert pairs.loc[("NO2", "SO2", "tau2"), "estimate"] == approx(three.tau2(["NO2", "SO2"]))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: empirical(SEA, "cgf"), "cfg"),
        (lambda: empirical(SEA["dover"]), "2 to 500"),
        (lambda: empirical(SEA.dropna()[:4]), "Too few rows"),
        (lambda: empirical(SEA, missing="raise"), "missing"),
        (lambda: empirical(SEA.assign(harwich=1.0)), "'harwich' is constant"),
        (lambda: empirical(SEA - 3, margins="exponential"), "'harwich' has negative"),
        (lambda: empirical(SEA, margins="frechet", extreme="min"), "extreme"),
        (lambda: empirical(SEA, project="no"), "True or False"),
        (lambda: empirical(Logistic(2, 21).rvs(30, 0), project=True), "limit is 20"),
        (lambda: empirical(SEA).conf_int(nboot=10), "at least 39"),
        (lambda: empirical(SEA).conf_int(nboot=10**7), "limit"),
        (lambda: empirical(SEA).conf_int(95), "alpha"),
        (lambda: empirical(SEA).spectral_density(0.5), "no spectral density"),
        (lambda: plot_pickands(Logistic(2, 4)), "subset"),
        (lambda: plot_pickands(SEA), "empirical"),
        (lambda: plot_pickands(Logistic(2), alpha=0.05), "band"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()


def test_data_that_would_mislead_get_a_warning():
    with pytest.warns(evm.DataWarning, match="negatively associated"):
        empirical(WINTER[["NO", "NO2"]] * [1, -1])
    with pytest.warns(evm.DataWarning, match="far from unit exponential"):
        empirical(SEA, margins="exponential")
    with pytest.warns(evm.DataWarning, match="ties"):
        empirical(np.maximum(Logistic(2).rvs(200, rng=0), 2.0))


def test_curves_are_drawn_as_they_are():
    ax = plt.subplots()[1]
    curves = {"$a^$": SKEWED, "_b": empirical(SEA.set_axis(["x", "$\\y$"], axis=1))}
    figure = plot_pickands(curves, ax, alpha=0.1, nboot=19)
    figure.canvas.draw()
    assert figure is ax.figure
    assert len(ax.get_legend().get_texts()) == 2 and len(ax.collections) == 1
    for line, curve in zip(ax.lines[1:], curves.values(), strict=True):
        assert line.get_ydata() == approx(curve.pickands(line.get_xdata()))


def test_the_triangle_names_its_corners():
    figure = plot_pickands([empirical(WINTER.iloc[:, :3]), Mixture(0, 3)])
    figure.canvas.draw()
    assert [text.get_text() for text in figure.axes[0].texts] == ["NO2", "NO", "SO2"]
