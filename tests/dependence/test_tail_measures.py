"""Chi, chibar and eta from data."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import evmodels as evm
from evmodels.dependence import chi, chibar, eta

EVD = json.loads((Path(__file__).parents[1] / "reference/ramos_ledford.json").read_text())[
    "chiplot"
]
SEA, AIR = evm.datasets.load("wavesurge"), evm.datasets.load("winter")
LIMITS = ["lower", "estimate", "upper"]


@pytest.mark.parametrize("measure", [chi, chibar])
@pytest.mark.parametrize(("name", "data"), [("sea", SEA), ("air", AIR[["NO2", "PM10"]])])
def test_agreement_with_chiplot(measure, name, data):
    table = measure(data, EVD[name]["quantile"])
    assert_allclose(table[LIMITS], EVD[name][measure.__name__], atol=1e-10)


def test_eta_is_hills_estimator_with_its_exact_interval():
    data = AIR[["NO2", "NO", "PM10"]]
    least = (-1 / np.log(data.rank() / (len(data) + 1))).min(axis=1)
    for _, row in eta(data, [0.7, 0.9], alpha=0.1).iterrows():
        logs = np.log(least * -np.log(row["quantile"]))
        logs = logs[logs > 0]
        low, high = 2 * logs.sum() / stats.chi2.ppf([0.95, 0.05], 2 * len(logs))
        assert_allclose(row[[*LIMITS, "exceedances"]], [low, logs.mean(), high, len(logs)])


@pytest.mark.parametrize("dim", [2, 3])
def test_eta_of_independent_variables(dim):
    row = eta(np.random.default_rng(1).normal(size=(200_000, dim)), 0.9, alpha=0.001).iloc[0]
    assert row["lower"] - 0.02 < 1 / dim < row["upper"]  # Fréchet margins add 0.02 at this level


@given(st.integers(0, 10**6), st.integers(20, 300), st.floats(-0.5, 0.95))
def test_default_tables_are_ordered_and_depend_only_on_ranks(seed, n, r):
    data = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, r], [r, 1]], n)
    for measure in (chi, chibar, eta):
        table = measure(data)
        assert (np.diff(table[LIMITS], axis=1) >= 0).all()
        assert table.equals(measure(np.exp(data)[::-1, ::-1]))
        assert table.equals(measure(data * [1, -1], extreme=["max", "min"]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: chi(AIR), "takes 2 responses"),
        (lambda: eta(SEA, 0.9999), "Use quantiles below 0.99"),
        (lambda: chi(SEA, 1e-5), "Use quantiles above"),
        (lambda: chibar(SEA, [0.5, 90]), "between 0 and 1"),
        (lambda: chi(np.c_[np.arange(50), -np.arange(50)]), "so opposed"),
        (lambda: chi(SEA[:12]), "Too few rows"),
        (lambda: chi(SEA, quantile=0.9), "Did you mean 'quantiles'"),
        (lambda: eta(SEA, extreme="lower"), "extreme"),
        (lambda: evm.dependence.plot_eta(SEA, alhpa=0.1), "Did you mean 'alpha'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()


@pytest.mark.parametrize("name", ["chi", "chibar", "eta"])
def test_plots_draw_the_table(name):
    data = SEA.rename(columns={"wave": "$x_$"})
    figure = getattr(evm.dependence, f"plot_{name}")(data)
    figure.canvas.draw()
    drawn = figure.axes[0].lines[0].get_ydata()
    assert_allclose(drawn, getattr(evm.dependence, name)(data)["estimate"])
