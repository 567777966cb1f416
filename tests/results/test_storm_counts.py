"""Joint periods and contours of rows that come in storms, and the two meanings of a period."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import evmodels as evm

pytestmark = pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")

STATES = np.log(evm.dependence.Logistic(2).rvs(6000, rng=1))
POINT, WIND = [7.0, 7.5], evm.datasets.load("wind")
MODELS = [evm.BivariatePOT, evm.LogisticRamosLedford, evm.DirichletRamosLedford, evm.MaxLinear]


def timed(values, freq):
    return pd.DataFrame(values, pd.date_range("2000", periods=len(values), freq=freq), ["x", "y"])


@cache
def fitted(model, repeats, run=None):
    data = timed(STATES.repeat(repeats, axis=0), f"{12 // repeats}h")
    quick = {"nboot": 79, "progress": False} if model is evm.MaxLinear else {}
    return model(data, quantile=0.95, run=run).fit(**quick)


@pytest.mark.parametrize("event", ["both", "either"])
@pytest.mark.parametrize("model", MODELS)
def test_repeating_each_row_changes_no_period_interval_or_contour(model, event):
    once, often = fitted(model, 1), fitted(model, 6)
    right = once.joint_return_period(POINT, event, alpha=0.05, recurrence="mean")
    assert_array_equal(
        once.joint_return_period(POINT, event, alpha=0.05, recurrence="mean", extremal_index=1),
        right,
    )
    found = often.joint_return_period(POINT, event, alpha=0.05, recurrence="mean")
    assert_allclose(found["estimate"], right["estimate"], rtol=0.1)
    widths = [np.log(x["upper"] / x["lower"]).item() for x in (found, right)]
    assert_allclose(*widths, rtol=0.3)
    rows = often.joint_return_period(POINT, event, recurrence="mean", extremal_index=1)
    assert_allclose(rows * 6, right["estimate"], rtol=0.1)
    curve = often.contours(5, event).iloc[::20, 1:]
    assert_allclose(often.joint_return_period(curve, event), 5, rtol=1e-5)
    assert "count these storms" in " ".join(often.summary().notes)


def test_the_index_is_the_storms_over_the_rows_of_the_event_itself():
    """x stays high for 24 rows and y for 3, so the events of each have their own index."""
    rng = np.random.default_rng(0)
    data = timed(np.c_[rng.gumbel(size=5000).repeat(24), rng.gumbel(size=40_000).repeat(3)], "h")
    res = evm.BivariatePOT(data, quantile=0.95, run=1).fit()
    for point in ([4, 11], [11, 5.5], [4.5, 4.5]):
        rows = (data > point).any(axis=1).to_numpy()
        seen = np.sum(rows[1:] & ~rows[:-1]) / rows.sum()
        periods = [
            res.joint_return_period(point, "either", recurrence="mean", extremal_index=index)
            for index in (1, None)
        ]
        assert_allclose(periods[0] / periods[1], seen, rtol=0.1)


def test_the_intervals_carry_the_error_of_the_index():
    shocks = np.log(0.3 * evm.dependence.Logistic(2).rvs(20_000, rng=2))
    decay = np.arange(len(shocks))[:, None] * np.log(0.7)
    data = np.maximum.accumulate(shocks - decay) + decay
    res, options = evm.BivariatePOT(data, quantile=0.9, per_year=1000).fit(), {"recurrence": "mean"}
    found = res.joint_return_period([5, 5], alpha=0.05, **options).iloc[0]
    index = res.joint_return_period([5, 5], extremal_index=1, **options) / found["estimate"]
    assert_allclose(index, 0.3, rtol=0.25)
    known = res.joint_return_period([5, 5], alpha=0.05, extremal_index=index, **options).iloc[0]
    assert found["lower"] < known["lower"] < found["estimate"] < known["upper"] < found["upper"]
    profile = res.joint_return_period([5, 5], method="profile", **options).iloc[0]
    assert_allclose(profile, found, rtol=0.15)


@pytest.mark.parametrize("model", MODELS)
def test_a_run_gives_each_response_the_levels_of_its_storms(model):
    with pytest.warns(evm.DataWarning, match="Give run="):
        fitted(model, 6).return_level(100)
    res = fitted(model, 6, "2h")
    found = res.return_level(100)
    x = pd.Series(res.model.data.endog[:, 0], res.model.data.index)
    own = evm.GPD(x, x.quantile(0.95), run="2h").fit().return_level(100)
    assert_allclose(found.iloc[:1, 1:], own, rtol=0.01)
    assert_allclose(res.return_period(found["estimate"].to_numpy())["estimate"], 100)


def test_seasons_and_sorted_rows_are_not_storms():
    days = pd.date_range("1950", periods=len(STATES))
    seasonal = pd.DataFrame(STATES + np.cos(days.day_of_year.to_numpy() / 58.1)[:, None], days)
    for data in (seasonal, STATES[STATES[:, 0].argsort()]):
        res = evm.LogisticRamosLedford(data, per_year=365.25).fit()
        assert res.joint_return_period(POINT) == res.joint_return_period(POINT, extremal_index=1)


def test_a_trend_is_no_storm_and_warns():
    data = timed(STATES + np.linspace(0, 1, len(STATES))[:, None] ** 8 * 12, "D")
    res = evm.LogisticRamosLedford(data).fit()
    with pytest.warns(evm.DataWarning, match="too few storms"):
        assert res.joint_return_period([13, 13]) == res.joint_return_period(
            [13, 13], extremal_index=1
        )


def test_an_index_that_rises_with_the_level_warns():
    shocks = np.random.default_rng(0).normal(size=(150_000, 2)) @ [[1, 0.8], [0, 0.6]]
    data = timed(signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], shocks, axis=0), "h")
    res = evm.BivariatePOT(data, quantile=0.98).fit()
    res.joint_return_period([2.5, 2.5])
    for call in (lambda: res.joint_return_period([4.2, 4.2]), lambda: res.contours(1000)):
        with pytest.warns(evm.ExtrapolationWarning, match="Storms get shorter"):
            call()


def test_a_stricter_level_has_a_longer_period():
    res = fitted(evm.LogisticRamosLedford, 6)
    for event in ("both", "either"):
        periods = res.joint_return_period(np.c_[np.full(30, 8.0), np.linspace(3.1, 12, 30)], event)
        assert (np.diff(np.log(periods)) > -1e-3).all()


def test_an_index_that_cannot_be_used():
    for index in (0, 1.5, "auto"):
        with pytest.raises(evm.DataError, match="extremal_index must be"):
            fitted(evm.BivariatePOT, 1).contours(10, extremal_index=index)
    with pytest.raises(evm.DataError, match="once already"):
        evm.BivariateEV(STATES[:100]).fit().joint_return_period([3, 3], extremal_index=0.5)


def test_peaks_of_several_columns_against_a_loop():
    levels = {"VAL": 20, "SHA": 19}
    found = evm.peaks(WIND[["VAL", "SHA", "DUB"]], levels, run="2D")
    days = WIND.index[(WIND["VAL"] > 20) | (WIND["SHA"] > 19)].to_series()
    storms = days.groupby((days.diff() > "2D").cumsum()).agg(["min", "max"])
    right = [WIND.loc[first:last, ["VAL", "SHA"]].max() for first, last in storms.to_numpy()]
    assert_array_equal(found[["VAL", "SHA"]], right)
    assert_array_equal(found["DUB"], WIND["DUB"][found.index])
    assert_array_equal(evm.peaks(WIND[["VAL", "SHA"]], [20, 19], "2D")["SHA"], found["SHA"])
    for res in (evm.GPD(found["SHA"]).fit(), evm.GPD.from_formula("SHA ~ 1", found).fit()):
        assert (res.model.threshold, res.nobs) == (19, (found["SHA"] > 19).sum())
    seen = 18 / ((found["VAL"] > 25) & (found["SHA"] > 25)).sum()
    for model in MODELS:
        res = model(found, quantile=0.6).fit()
        assert_allclose(res.joint_return_period([25, 25], recurrence="mean"), seen, rtol=0.25)
        res.joint_return_period([25, 25], "either")


@pytest.mark.parametrize("model", MODELS)
def test_values_at_the_peaks_of_one_column_lack_the_others_storms(model):
    found = evm.peaks(WIND[["VAL", "SHA"]], 15, run="2D", column="VAL")
    res = model(found, quantile=0.5).fit()
    assert res.model.per_year == found.attrs["per_year"] and res.model.endog_names == ["VAL", "SHA"]
    res.joint_return_period([28, 28])
    for call in (lambda: res.joint_return_period([28, 28], "either"), lambda: res.return_level(10)):
        with pytest.warns(evm.DataWarning, match="may lack storms in which 'SHA'"):
            call()


def test_the_one_year_level_in_closed_form():
    res = evm.GPD(4 + np.random.default_rng(0).exponential(1, 120), 4, per_year=6).fit()
    found = res.return_level([0.5, 1, 100], recurrence="mean")
    assert_allclose(found["estimate"], res.to_scipy().isf(1 / (6 * found["period"])))
    with pytest.raises(evm.DataError, match="on average.*recurrence='mean'"):
        res.return_level(1)
    with pytest.raises(evm.DataError, match="'average' is not known"):
        res.return_period(6, recurrence="average")


PORTS = evm.datasets.load("sealevel")[["dover", "harwich"]]
FITS = {
    "GEV": lambda: evm.GEV(PORTS["dover"]).fit(),
    "GPD": lambda: evm.GPD(WIND["KIL"], 15, run="2D").fit(),
    "BivariateEV": lambda: evm.BivariateEV(PORTS).fit(),
    "ACER": lambda: evm.ACER(WIND[["DUB", "SHA"]], k=3).fit(),
    "batch": lambda: evm.fit_many(evm.GEV, PORTS[["dover"]]),
    "singly": lambda: evm.fit_many(evm.GEV, PORTS[["dover"]], shape_penalty=True),
    **{model.__name__: lambda model=model: fitted(model, 1) for model in MODELS},
}


@pytest.mark.parametrize("make", FITS.values(), ids=FITS)
@pytest.mark.filterwarnings("ignore:The dependence fades")
def test_a_mean_period_is_an_annual_one_by_langbeins_relation(make):
    res, columns = make(), ["estimate", "lower", "upper"]
    annual, mean = 1 / -np.expm1(-1 / np.array([1, 20])), {"recurrence": "mean"}
    levels = res.return_level([1, 20], **mean)
    assert_allclose(levels[columns], res.return_level(annual)[columns], rtol=1e-6)
    point = levels["estimate"].to_numpy()[1::2]
    periods = res.return_period(point, **mean)[columns]
    assert_allclose(periods["estimate"], 20, rtol=1e-6)
    assert_allclose(1 / -np.expm1(-1 / periods), res.return_period(point)[columns], rtol=1e-6)
    if hasattr(res, "contours"):
        curve = res.contours([1, 20], **mean)
        assert_allclose(curve.iloc[:, 1:], res.contours(annual).iloc[:, 1:], rtol=1e-6)
        some = curve.iloc[10::40]
        assert_allclose(res.joint_return_period(some.iloc[:, 1:], **mean), some["period"], 1e-5)
        res.plot_contours([1, 20], **mean)
    if hasattr(res, "plot_return_level"):
        line = res.plot_return_level(periods=[1, 20], **mean).axes[0].lines
        assert any(np.array_equal(x.get_ydata(), levels["estimate"][:2]) for x in line)
