"""Environmental contours, against known ellipses, single GPD fits and direct counts."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import spatial, special

import evmodels as evm
from evmodels.models.contour.geometry import Polytope, directions

ROOT = np.linalg.cholesky(0.4 * np.eye(4) + 0.6).T
MEAN = {"recurrence": "mean"}


def record(dim=2, years=30):
    days = pd.date_range("1971", periods=round(365.25 * years))
    values = np.random.default_rng(0).normal(size=(len(days), dim)) @ ROOT[:dim, :dim]
    return pd.DataFrame(values, days, list("abcd")[:dim])


@cache
def fitted(dim=2):
    return evm.EnvironmentalContour(record(dim)).fit()


def corners(res, period, **more):
    return res.contours(period, **MEAN, **more).drop(columns="period").to_numpy()


def inside(points, outer):
    sides = spatial.ConvexHull(outer).equations
    return (points @ sides[:, :-1].T + sides[:, -1] < 1e-8).all()


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_gaussian_rows_give_an_ellipsoid(dim):
    rays = np.random.default_rng(1).normal(size=(500, dim))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    for period in (1, 10):
        points = corners(fitted(dim), period) @ np.linalg.inv(ROOT[:dim, :dim])
        tangents = (rays @ points.T).max(axis=1)
        assert_allclose(tangents.mean(), -special.ndtri(1 / 365.25 / period), rtol=0.05)


def test_a_direction_is_a_gpd_fit():
    data, res = record(), fitted()
    threshold = np.sort(data.a)[-151:-149].mean()
    alone = evm.GPD(data.a, threshold).fit(shape_penalty=(0, 0.15))
    assert_allclose(res.params["0.shape"], alone.params["shape"], atol=1e-4)
    level = res._estimate.levels(1 / 50)[0] * data.a.std(ddof=0) + data.a.mean()
    assert_allclose(level, alone.return_level(50, **MEAN)["estimate"], rtol=1e-3)
    assert corners(res, 50)[:, 0].max() <= level + 1e-9


def test_storms_count_once_and_gaps_are_not_time():
    plain, hours = record(years=10), pd.date_range("1971", periods=3652 * 8, freq="3h")
    values = np.zeros((3652, 8, 2))
    values[:, 2:5] = plain.to_numpy()[:, None] * np.array([0.98, 1, 0.99])[:, None]
    stormy = pd.DataFrame(values.reshape(-1, 2), hours, ["a", "b"])
    stormy.iloc[:8000], plain.iloc[:1000] = np.nan, np.nan
    found = evm.EnvironmentalContour(stormy.sample(frac=1, random_state=0), "9h").fit()
    assert_allclose(found.model._years, 2652 / 365.25, rtol=1e-3)
    truth = evm.EnvironmentalContour(plain).fit().design_points(20)["estimate"]
    assert_allclose(found.design_points(20)["estimate"], truth, rtol=0.003)


def test_contours_are_nested_and_lie_within_their_bands():
    res = fitted()
    assert inside(corners(res, 2), corners(res, 2.1)) and inside(
        corners(res, 50), corners(res, 1e4)
    )
    for block in ("year", "storm"):
        table = res.bands(50, nboot=39, block=block, progress=False, **MEAN).set_index("limit")
        lower, upper = (table.loc[side, ["a", "b"]].to_numpy() for side in ("lower", "upper"))
        assert inside(lower, corners(res, 50)) and inside(corners(res, 50), upper)
        assert lower.max() < -special.ndtri(1 / 365.25 / 50) < upper.max(axis=0).min()


def test_units_and_pickles():
    unit, origin = np.array([1e-4, 1e5]), np.array([0, -3e7])
    res = pickle.loads(pickle.dumps(evm.EnvironmentalContour(record() * unit + origin).fit()))
    assert_allclose((corners(res, 50) - origin) / unit, corners(fitted(), 50), atol=1e-5)


def test_formulas_come_back_in_the_datas_units():
    data = np.exp(record() / 3)
    res = evm.EnvironmentalContour.from_formula("np.log(a) + np.log(b)", data).fit()
    back, truth = 3 * np.log(corners(res, 50)), corners(fitted(), 50)
    assert inside(back * 0.9999, truth) and inside(truth * 0.9999, back)
    mixed = evm.EnvironmentalContour.from_formula(["np.log(a)", "np.log(a / b)"], data).fit()
    assert_allclose(
        mixed.design_points(50)["estimate"], res.design_points(50)["estimate"], rtol=0.06
    )
    assert_allclose(
        mixed.design_points(50, "a * b")["estimate"],
        res.design_points(50, "a * b")["estimate"],
        rtol=0.06,
    )


def test_a_positive_variable_stays_positive():
    data = pd.DataFrame(special.ndtr(record()) ** 0.7 * np.exp(record() / 4))
    assert corners(evm.EnvironmentalContour(data).fit(), 1e4).min() > 0
    assert corners(evm.EnvironmentalContour(data, positive=False).fit(), 1e4).min() < 0


def test_design_points():
    res = fitted()
    points, table = corners(res, 50), res.design_points(50, **MEAN)
    assert_allclose(table["estimate"], [*points.max(axis=0), *points.min(axis=0)])
    worst = res.design_points(50, lambda a, b: a - 2 * b, 0.1, nboot=19, **MEAN).iloc[0]
    assert_allclose([worst["estimate"], worst.a - 2 * worst.b], (points @ [1, -2]).max())
    assert worst["lower"] < -special.ndtri(1 / 365.25 / 50) * 2.6**0.5 < worst["upper"]


def test_slices_and_outlines():
    res = fitted(3)
    whole, cut = corners(res, 10), corners(res, 10, at={"b": 2.0})
    assert_allclose(cut[:, 1], 2)
    assert inside(cut, whole) and not inside(cut * [1.001, 1, 1.001], whole)
    assert inside(whole[:, ::2], corners(res, 10, responses=("a", "c"))[:, ::2])
    assert res.plot_contours(10, at={"b": 2.0}).axes[0].get_ylabel() == "c"
    assert len(res.plot_diagnostics().axes) == 3


def test_the_summary_counts_the_storms_outside():
    res = fitted()
    sides = spatial.ConvexHull(corners(res, 2)).equations
    outside = (record() @ sides[:, :2].T + sides[:, 2] > 1e-8).any(axis=1).sum()
    counts = res.exceedances(2, **MEAN).iloc[0]
    assert counts["outside"] == outside
    assert_allclose(counts[["expected", "mean"]], 15, rtol=0.15)
    assert "outside in all" in str(res.summary())


def test_a_tail_that_is_no_gpd_is_named():
    data = record()
    data.loc[data.a > 2.5, "a"] += 2
    with pytest.warns(evm.ConvergenceWarning, match=r"do not follow a GPD.*\+1.00 a"):
        res = evm.EnvironmentalContour(data).fit()
    assert res.directions["doubtful"][0] and "do not follow" in str(res.summary())


def test_a_spike_from_a_steep_formula_warns():
    data = np.exp(record() / 2).assign(b=lambda x: x.b**2)
    res = evm.EnvironmentalContour.from_formula("np.log(a) + np.log(b)", data).fit()
    with pytest.warns(evm.ExtrapolationWarning, match="spike"):
        res.contours(1e5)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(a ** 2) + b", "one-to-one"),
        ("I(a + b) + I(2 * a + 2 * b)", "one-to-one"),
        ("I(a - a.mean()) + b", "other rows"),
        ("a + I(b * c)", "use 3 columns"),
        ("a + b ~ c", "no covariates"),
        ("a", "2 to 4"),
    ],
)
def test_formulas_that_are_refused(formula, message):
    with pytest.raises(evm.DataError, match=message):
        evm.EnvironmentalContour.from_formula(formula, record(3, 5)).fit()


def test_records_and_periods_that_are_refused():
    with pytest.raises(evm.DataError, match="per_year"):
        evm.EnvironmentalContour(record().to_numpy())
    with pytest.raises(evm.DataError, match="Too few rows"):
        evm.EnvironmentalContour(record()[:100], "5D").fit()
    with pytest.raises(evm.DataError, match="follows from the others"):
        evm.EnvironmentalContour(record().assign(c=lambda x: x.a + x.b))
    with pytest.raises(evm.DataError, match="shorter than"):
        fitted().contours(0.1, **MEAN)


@settings(max_examples=25, deadline=None)
@given(st.integers(2, 3), st.integers(0, 1000))
def test_a_polytopes_surface_is_on_its_tangents(dim, seed):
    normals = directions(dim, 30)
    levels = np.random.default_rng(seed).uniform(1, 2, len(normals))
    assert_allclose((Polytope(normals, levels).surface() @ normals.T - levels).max(1), 0, atol=1e-9)
