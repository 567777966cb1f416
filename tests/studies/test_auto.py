"""AutoModel: its posterior against a direct sum, its choices, and the forms of its input."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, signal, stats

import evmodels as evm
from evmodels.inference.posterior.quadrature import SHAPES

PIRIE = evm.datasets.load("portpirie")["sealevel"]
WIND = evm.datasets.load("wind")
VAL = WIND["VAL"]


def design(data, period=100, **keywords):
    return evm.AutoModel(data, **keywords).fit().predictive_level(period)["estimate"].item()


def weighted_quantiles(values, weights, shares):
    order = np.argsort(values, axis=None)
    return np.interp(shares, np.cumsum(weights.ravel()[order]), values.ravel()[order])


def direct(log_likelihood, first, second, centre, scale):
    """Two parameters and the shape on a plain grid in three dimensions, with their weights."""
    grid = np.meshgrid(first, second, np.linspace(*SHAPES, 150), indexing="ij")
    logs = log_likelihood(*grid) + stats.t.logpdf(grid[2], 4, centre, scale)
    weights = np.exp(logs - logs.max())
    return grid, weights / weights.sum()


def check_against(res, posterior, chance, level, scale):
    """The design value, the median, and limits that hold those of the wide prior."""
    grid, weights = posterior(scale)
    exact = optimize.brentq(lambda z: np.sum(weights * chance(z, *grid)) - 0.01, 0, 1000)
    bands = [
        weighted_quantiles(level(*grid), w, [0.5, 0.025, 0.975])
        for w in (weights, posterior(0.25)[1])
    ]
    wanted = [bands[0][0], min(x[1] for x in bands), max(x[2] for x in bands)]
    width = wanted[2] - wanted[1]
    assert_allclose(res.predictive_level(100)["estimate"], exact, atol=0.002 * width)
    assert_allclose(res.return_level(100).iloc[0, 1:], wanted, atol=0.02 * width)


@pytest.mark.parametrize(("kind", "centre", "scale"), [(None, -0.05, 0.13), ("rain", 0.1, 0.1)])
def test_yearly_posterior_is_that_of_a_direct_sum(kind, centre, scale):
    y = PIRIE.to_numpy()[:25]

    def log_likelihood(loc, log_scale, shape):
        return sum(stats.genextreme.logpdf(x, -shape, loc, np.exp(log_scale)) for x in y)

    axes = np.linspace(3.6, 4.15, 45), np.linspace(-2.6, -0.6, 40)
    check_against(
        evm.AutoModel(y, kind=kind).fit(),
        lambda scale: direct(log_likelihood, *axes, centre, scale),
        lambda z, loc, log_scale, shape: stats.genextreme.sf(z, -shape, loc, np.exp(log_scale)),
        lambda loc, log_scale, shape: stats.genextreme.isf(0.01, -shape, loc, np.exp(log_scale)),
        scale,
    )


def test_storms_and_their_posterior_are_those_of_a_direct_sum():
    record = VAL[:"1966"]
    res, y, years = evm.AutoModel(record).fit(), record.to_numpy(), len(record) / 365.25
    near = [(y[max(i - 2, 0) : i], y[i + 1 : i + 3]) for i in range(len(y))]
    peaks = np.sort([x for x, (a, b) in zip(y, near, strict=True) if all(a < x) and all(b <= x)])
    u, excess = peaks[-31:-29].mean(), peaks[-30:] - peaks[-31:-29].mean()
    assert (res.basis, res.nobs, res.threshold) == ("storms", 30, pytest.approx(u))
    guide = peaks[-90:] - peaks[-91:-89].mean()
    spread = np.abs(guide - guide[:, None]).sum() / (2 * 90 * 89)
    centre = 0.065 + 0.3 * (2 - guide.mean() / spread - 0.065)

    def log_likelihood(log_rate, log_scale, shape):
        sizes = sum(stats.genpareto.logpdf(x, shape, 0, np.exp(log_scale)) for x in excess)
        return sizes + stats.poisson.logpmf(30, years * np.exp(log_rate))

    def chance(z, log_rate, log_scale, shape):
        return -np.expm1(-np.exp(log_rate) * stats.genpareto.sf(z, shape, u, np.exp(log_scale)))

    def level(log_rate, log_scale, shape):
        return stats.genpareto.isf(-np.log(0.99) / np.exp(log_rate), shape, u, np.exp(log_scale))

    axes = np.linspace(0.6, 2.4, 30), np.linspace(-0.6, 2.4, 60)
    check_against(res, lambda x: direct(log_likelihood, *axes, centre, x), chance, level, 0.05)


def test_under_its_own_prior_the_design_value_is_passed_as_often_as_it_says():
    rng, chances = np.random.default_rng(0), []
    shapes = -0.05 + 0.13 * rng.standard_t(4, 300)
    for shape in shapes[(shapes > SHAPES[0]) & (shapes < SHAPES[1])]:
        truth = stats.genextreme(-shape, 100, 3)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            chances.append(truth.sf(design(truth.rvs(12, rng), 20)))
    assert abs(np.mean(chances) - 0.05) < 3 * stats.sem(chances) < 0.012


@pytest.mark.parametrize("shape", [-0.4, 0.45])
def test_a_long_record_overrules_the_prior(shape):
    truth = stats.genextreme(-shape, 100, 3)
    res = evm.AutoModel(truth.rvs(3000, np.random.default_rng(1)), kind="wind").fit()
    assert abs(res.params["shape"] - shape) < 3 * res.bse["shape"] < 0.06
    _, _, lower, upper = res.return_level(100, alpha=0.003).iloc[0]
    assert lower < truth.isf(0.01) < upper


@given(st.floats(-8, 8), st.floats(-1e4, 1e4), st.booleans())
def test_units_origin_and_sign_change_nothing(power, origin, raw):
    data, unit = VAL[:"1966"] if raw else PIRIE, 10.0**power
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", evm.ExtrapolationWarning)  # a level may cross zero
        assert design((data + origin) * unit) / unit - origin == pytest.approx(design(data), 1e-6)
        mirrored = design(-(data + origin) * unit, extreme="min")
    assert -mirrored / unit - origin == pytest.approx(design(data), 1e-6)


@pytest.mark.parametrize("data", [PIRIE, VAL], ids=["years", "storms"])
def test_answers_repeat_invert_and_mirror(data):
    res, low = evm.AutoModel(data).fit(), evm.AutoModel(-data, extreme="min").fit()
    levels = res.return_level([10, 50])
    assert_frame_equal(evm.AutoModel(data).fit().return_level([10, 50]), levels)
    assert_allclose(res.return_period(levels["estimate"])["estimate"], [10, 50], rtol=2e-3)
    assert_allclose(res.return_period(levels["lower"])["upper"], [10, 50], rtol=2e-3)
    assert_allclose(-low.return_level([10, 50])[["estimate", "upper", "lower"]], levels.iloc[:, 1:])
    assert_allclose(-low.qq_points()["expected"], res.qq_points()["expected"])
    wanted = res.predictive_level(10)["estimate"].item()
    assert levels.at[0, "estimate"] < wanted < levels.at[0, "upper"]
    assert np.mean(res.simulate(2000, rng=1) > wanted) == pytest.approx(0.1, abs=0.006)
    mean = res.predictive_level(1, recurrence="mean")["estimate"].item()
    assert mean == pytest.approx(res.params["loc"], abs=0.3 * res.bse["loc"])
    points = res.qq_points()
    assert points["observed"].between(points["lower"], points["upper"]).mean() > 0.9
    assert res.gof(19, rng=1).pvalue > 0.05


def test_each_form_of_one_record_gives_its_answer():
    yearly, monthly = evm.block_extremes(VAL), evm.block_extremes(VAL, "month")
    by_years, by_storms = design(yearly["VAL"].to_numpy(), 50), design(VAL, 50)
    for form in (yearly, monthly, yearly.set_index("time")["VAL"], VAL.resample("ME").max()):
        assert design(form, 50) == pytest.approx(by_years)
    assert design(evm.block_extremes(-VAL, extreme="min"), 50) == pytest.approx(-by_years)
    table = VAL.rename_axis("when").reset_index()
    for form in (
        table,
        VAL.sample(frac=1, random_state=0),
        VAL.tz_localize("UTC"),
        VAL.to_xarray(),
    ):
        assert design(form, 50) == pytest.approx(by_storms)
    assert design(VAL.to_numpy(), 50, per_year=365.25) == pytest.approx(by_storms)
    assert design(VAL.to_numpy(), 50, years=len(VAL) / 365.25) == pytest.approx(by_storms)
    assert design(VAL.resample("h").ffill(), 50) == pytest.approx(by_storms, rel=0.01)
    storms = evm.peaks(VAL, 20, "48h")
    assert design(storms["VAL"].to_numpy(), 50, years=18) == pytest.approx(design(storms, 50), 1e-4)
    assert design(VAL[VAL > 20], 50, years=18) == pytest.approx(by_storms, rel=0.03)
    assert design(evm.peaks(VAL, 16, "48h"), 50) == pytest.approx(by_storms, rel=0.03)
    assert design(evm.peaks(-VAL, -24, "48h", extreme="min"), 50) == pytest.approx(-by_storms, 0.08)


def test_gaps_in_the_stormy_season_are_allowed_for():
    rng, times = np.random.default_rng(0), pd.date_range("1800", "1999-12-31")
    winter = times.month.isin([12, 1, 2])
    full = pd.Series(rng.exponential(np.where(winter, 3, 1)), times)
    res = evm.AutoModel(full[~winter | (times.year % 3 == 0)]).fit()
    truth = stats.expon(scale=3).isf(-np.log(0.8) / 90.25)
    assert res.predictive_level(5)["estimate"].item() == pytest.approx(truth, abs=1.2)  # of 3.3
    assert "some seasons better" in " ".join(res.notes)


@pytest.mark.parametrize(("noise", "why"), [(0.0, "separate peaks"), (0.02, "flock together")])
def test_a_slow_record_is_fitted_by_its_years(noise, why):
    rng, times = np.random.default_rng(0), pd.date_range("1960", "1999-12-31")
    swing = np.sin(np.pi * (times.day_of_year - 0.5) / (365 + times.is_leap_year)) ** 2
    lake = 10 + swing * rng.gumbel(3, 0.5, 40)[times.year - 1960] + rng.normal(0, noise, len(times))
    res = evm.AutoModel(lake := pd.Series(np.asarray(lake), times)).fit()
    assert res.basis == "yearly maxima" and why in res.notes[0]
    assert_allclose(res.params, evm.AutoModel(evm.block_extremes(lake)).fit().params)


@pytest.mark.parametrize("extreme", ["max", "min"])
@pytest.mark.parametrize("change", ["trend", "break"])
def test_a_change_is_named_and_its_formula_finds_it(change, extreme):
    years = np.arange(1941, 2021)
    shift = 0.04 * (years - 1941) if change == "trend" else 3.0 * (years >= 1990)
    noise = np.random.default_rng(0).gumbel(0, 0.5, 80) * (1 if extreme == "max" else -1)
    data = pd.Series(20 + shift + noise, years, name="flow [m3/s]")
    with pytest.warns(evm.ConvergenceWarning, match=f"show a {change}: they rise") as caught:
        res = evm.AutoModel(data, extreme=extreme).fit()
    with pytest.warns(evm.ConvergenceWarning, match=change):
        res.predictive_level(100)
    other = eval(re.search(r"fit (evm.*)\.$", str(caught[0].message))[1])
    wanted = 0.04 if change == "trend" else 3.0
    assert abs(other.params.iloc[1] - wanted) < 3 * other.bse.iloc[1] < 0.2 * wanted


def test_steady_records_seldom_warn():
    rng, warned = np.random.default_rng(0), 0
    for _ in range(200):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            design(rng.gumbel(50, 8, 30).round())
        warned += bool(caught)
    assert warned <= 6


def test_summary_and_candidates():
    res = evm.AutoModel(VAL["1968":], kind="wind").fit()
    text, table = " ".join(res.summary().as_text().split()), res.candidates
    best, wanted = res.return_level(100).iloc[0, 1:], res.predictive_level(100).iloc[0, 1]
    assert "100 years " + " ".join(f"{x:.2f}" for x in [*best, wanted]) in text
    assert "Design by the design value" in text and "more than 48h apart" in text
    assert table.index[table["used"]].tolist() == ["Design value"]
    others = {
        "GEV by likelihood": evm.GEV(evm.block_extremes(VAL["1968":])).fit(),
        "ACER": evm.ACER(VAL["1968":]).fit(),
    }
    for name, other in others.items():
        assert table.at[name, "100-year"] == pytest.approx(other.return_level(100).iloc[0, 1])
    assert table["100-year"].notna().all() and table["reason"].str.len().min() > 20


def test_rows_that_are_not_years_are_named():
    series = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=1000))
    with pytest.warns(evm.DataWarning, match="follow each other as a series"):
        evm.AutoModel(series)
    with pytest.warns(evm.DataWarning, match="2 rows in most years"):
        evm.AutoModel.from_formula("value ~ 1", evm.datasets.load("fox").melt("year"))
    with pytest.warns(evm.DataWarning, match="shorter than a year"):
        evm.AutoModel(VAL[:100])
    with pytest.raises(evm.DataError, match="several dates in each year"):
        evm.AutoModel(VAL.set_axis(VAL.index.astype(str)))
    with pytest.raises(evm.DataError, match="never covers.*years"):
        evm.AutoModel(VAL[VAL.index.month < 4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evm.AutoModel(PIRIE, kind="floods"), "Did you mean 'flood'"),
        (lambda: evm.AutoModel(PIRIE, run="48h"), "block extremes already"),
        (lambda: evm.AutoModel(PIRIE[:4]).fit(), "Too few years"),
        (lambda: evm.AutoModel.from_formula("VAL ~ DUB", WIND), "GEV.from_formula"),
        (lambda: evm.AutoModel(evm.block_extremes(VAL), extreme="min"), "blocks are maxima"),
        (lambda: evm.AutoModel(PIRIE).fit().return_level(10, method="delta"), "posterior"),
        (lambda: evm.AutoModel(VAL).fit().return_period(10), "does not pass the threshold"),
        (lambda: evm.AutoModel(VAL).fit().return_level(0.1, recurrence="mean"), "threshold"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()


def test_a_tail_beyond_the_prior_warns():
    with pytest.warns(evm.ConvergenceWarning, match="shape beyond 1, .* too mild"):
        evm.AutoModel(stats.genextreme.ppf(np.arange(0.5, 80) * 0.618034 % 1, -1.5) + 5).fit()


@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")  # some winds have a trend
def test_many_series_get_the_answers_of_single_fits(dask_client):
    table = WIND[["VAL", "DUB", "SHA", "BEL"]]
    wanted = [design(table[name], 50, kind="wind") for name in table]
    long = table.rename_axis("time").reset_index().melt("time")
    for many in (
        evm.fit_many(evm.AutoModel, table, kind="wind"),
        evm.fit_many(evm.AutoModel, long, "value ~ 1", by="variable", kind="wind"),
    ):
        assert_allclose(many.predictive_level(50)["estimate"][list(table)], wanted)
    grid = xr.DataArray(table.rename_axis(index="time", columns="site"))
    lazy = evm.fit_many(evm.AutoModel, grid.chunk(site=2), kind="wind").predictive_level(50)
    assert lazy["estimate"].chunks is not None
    assert_allclose(lazy["estimate"].compute(scheduler=dask_client).squeeze(), wanted)
    yearly = evm.block_extremes(-grid, dim="time", extreme="min")
    with pytest.warns(evm.DataWarning, match="block minima.*Pass extreme='min'"):
        evm.fit_many(evm.AutoModel, yearly)
    found = evm.fit_many(evm.AutoModel, yearly, extreme="min").return_level(50)
    single = evm.AutoModel(evm.block_extremes(-VAL, extreme="min")).fit().return_level(50)
    assert found["lower"].sel(site="VAL").item() == pytest.approx(single["lower"].item())
    found = evm.fit_many(evm.AutoModel, evm.block_extremes(-table, extreme="min")).return_level(50)
    assert found.at["VAL", "lower"] == pytest.approx(single["lower"].item())
