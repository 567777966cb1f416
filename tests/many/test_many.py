import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats

import evmodels as evm
from evmodels.inference.uncertainty import workers
from evmodels.many import panel

LIMITS = ["estimate", "lower", "upper"]
YEARS = pd.RangeIndex(1961, 2021, name="year")


def quietly(function, *args, **keywords):
    with warnings.catch_warnings():
        for category in (evm.ConvergenceWarning, evm.DataWarning, evm.ExtrapolationWarning):
            warnings.simplefilter("ignore", category)
        return function(*args, **keywords)


def wide(count=4, seed=1, shape=0.1, index=YEARS):
    values = stats.genextreme.rvs(-shape, 30, 5, (len(index), count), random_state=seed)
    return pd.DataFrame(values, index, [f"s{i}" for i in range(count)])


def long(sizes=(70, 45, 60), seed=2):
    """Stations of unequal length with gaps, shuffled together."""
    rng, size = np.random.default_rng(seed), sum(sizes)
    frame = pd.DataFrame(
        {
            "station": np.repeat(list("abc"), sizes),
            "year": np.concatenate([np.arange(1950, 1950 + n) for n in sizes]),
            "soi": rng.normal(size=size),
            "wind": rng.choice(["east", "west"], size),
            "y": stats.genextreme.rvs(-0.1, 30, 5, size, random_state=rng),
        }
    )
    frame.loc[rng.choice(size, 8), "y"] = np.nan
    frame.loc[rng.choice(size, 5), "soi"] = np.nan
    return frame.sample(frac=1, random_state=seed)


def assert_equals_singles(res, singles, newdata=None, periods=(10, 100)):
    levels = {m: quietly(res.return_level, periods, newdata, method=m) for m in (None, "delta")}
    for label, single in singles.items():
        errors = single.bse.where(single.bse > 0, 1e-12)
        assert list(res.params.columns) == list(single.params.index)
        assert_allclose((res.params.loc[label] - single.params) / errors, 0, atol=1e-5)
        assert_allclose(res.bse.loc[label], single.bse, rtol=1e-5)
        assert_allclose([res.llf[label], res.aic[label]], [single.llf, single.aic], rtol=1e-10)
        assert res.nobs[label] == single.nobs
        for method, table in levels.items():
            options = {} if method is None else {"method": method}
            wanted = quietly(single.return_level, periods, newdata, **options)
            assert_allclose(table.loc[[label], LIMITS], wanted[LIMITS], rtol=1e-5)
            assert_allclose(table.loc[[label], "period"], wanted["period"])


CASES = [
    (evm.GEV, "y ~ 1", {}, None),
    (evm.GEV, "y ~ year + soi", {"scale": "year", "per_year": 4}, None),
    (evm.GEV, "np.log(y) ~ C(wind) + year + I(year**2)", {}, {"shape": 0}),
    (evm.GEVM, "I(-y) ~ year", {"shape": "soi"}, {"loc.year": 0.01, "scale": 5}),
    (evm.GEVM, "I(-y) ~ 0 + wind", {}, None),
    (evm.GPD, "y ~ soi", {"threshold": 28, "per_year": 10}, None),
    (evm.GPD, "y ~ 1", {"threshold": 10, "per_year": 2}, {"shape": -0.3}),
    (evm.GPD, "I(-y) ~ 1", {"threshold": -28, "per_year": 10, "extreme": "min"}, None),
    (evm.GEV, "y ~ center(year)", {}, None),
]


@pytest.mark.parametrize(("model", "formula", "keywords", "fixed"), CASES)
def test_groups_equal_single_fits(model, formula, keywords, fixed):
    data = long()
    before = data.copy()
    res = quietly(evm.fit_many, model, data, formula, by="station", fixed=fixed, **keywords)
    assert res.batched
    singles = {
        label: quietly(model.from_formula(formula, rows, **keywords).fit, fixed=fixed)
        for label, rows in data.groupby("station")
    }
    newdata = {"year": [1960, 2000], "soi": [0.0, 0.5], "wind": ["west", "east"]}
    assert_equals_singles(res, singles, None if "~ 1" in formula else newdata)
    assert_frame_equal(data, before)


def test_flags_equal_those_of_single_fits_on_short_records():
    data = wide(60, shape=-0.35, index=YEARS[:15])
    res = quietly(evm.fit_many, evm.GEV, data)
    singly = quietly(evm.fit_many, evm.GEV, data, maxiter=199)
    assert res.batched and not singly.batched
    assert {"ok", "irregular", "bound"} <= set(res.status)
    assert_series_equal(res.status, singly.status)
    assert_frame_equal(res.params, singly.params, atol=1e-5)


def test_limits_that_the_batch_cannot_find_come_from_the_single_fit():
    data = wide(8, shape=-0.3, index=YEARS[:12])
    res = quietly(evm.fit_many, evm.GEV, data)
    singles = {k: quietly(evm.GEV(data[k]).fit) for k in data.columns[res.converged]}
    assert_equals_singles(res, singles, periods=[20])


@pytest.mark.parametrize("singly", [{}, {"maxiter": 199}])
def test_each_bad_series_has_its_own_status_and_no_estimate(singly):
    good = wide(1)["s0"]
    data = pd.DataFrame(
        {
            "ok": good,
            "empty": np.nan,
            "too_few": good[:3],
            "constant": 2.5,
            "invalid": good.mask(YEARS == 1970, np.inf),
            "bound": good.clip(upper=good.median()),
            "suspect": good.mask(YEARS == 1970, 999.0),
            "text": good.astype(object).mask(YEARS == 1970, "n/a"),
        }
    )
    with pytest.warns(evm.ConvergenceWarning, match="5 of 8"), pytest.warns(evm.DataWarning):
        res = evm.fit_many(evm.GEV, data, **singly)
    assert res.status.tolist() == [*data.columns[:-1], "invalid"]
    assert "1970" in res.reason["suspect"] and "'n/a'" in res.reason["text"]
    assert ((res.reason == "") == (res.status == "ok")).all()
    assert res.converged[res.converged].index.tolist() == ["ok", "suspect"]
    levels = quietly(res.return_level, 50)
    for table in (res.params, res.bse, res.llf.to_frame(), levels[LIMITS]):
        assert table[~res.converged].isna().all(axis=None)
    assert levels["status"].tolist() == res.status.tolist()
    assert_allclose(res.params.loc["ok"], evm.GEV(good).fit().params, rtol=1e-6)
    assert "missing-value code" in " ".join(res.summary().as_text().split())


@pytest.mark.parametrize("singly", [{}, {"maxiter": 199}])
def test_a_bad_covariate_costs_only_its_own_series(singly):
    data = long()
    data["flow"] = np.exp(data["soi"]).mask((data["station"] == "b") & (data["year"] == 1960), -1)
    data.loc[data["station"] == "c", "wind"] = "west"
    res = quietly(evm.fit_many, evm.GEV, data, "y ~ np.log(flow) + wind", by="station", **singly)
    assert res.status.tolist() == ["ok", "invalid", "collinear"]


def test_missing_raise_marks_the_series_with_gaps():
    data = wide(2)
    data.iloc[3, 1] = np.nan
    assert quietly(evm.fit_many, evm.GEV, data, missing="raise").status.tolist() == [
        "ok",
        "invalid",
    ]


def test_every_form_of_the_same_data_gives_the_same_bits():
    data = wide().round(1)
    data.iloc[5:9, 2] = np.nan
    wanted = evm.fit_many(evm.GEV, data, "y ~ year").params.to_numpy()
    tall = data.reset_index().melt("year", var_name="station")
    masked = np.ma.masked_invalid(data.to_numpy())
    year = YEARS.to_numpy()
    for res in (
        evm.fit_many(evm.GEV, data.reset_index(), "year"),
        evm.fit_many(evm.GEV, data.astype("Float64"), "~ year"),
        evm.fit_many(evm.GEV, data.to_numpy(), "y ~ year", covariates={"year": year}),
        evm.fit_many(evm.GEV, masked, "level ~ year"),  # the caller's own variable
        evm.fit_many(evm.GEV, data, "t", covariates=pd.Series(year, YEARS, name="t")[::-1]),
        evm.fit_many(evm.GEV, pd.concat({"net": data}, axis=1), "year"),
        evm.fit_many(evm.GEV, tall, "year", by="station"),
        evm.fit_many(evm.GEV, tall.dropna().set_index(["station", "year"]), "year", by="station"),
        evm.fit_many(evm.GEV, tall.assign(net="x"), "value ~ year", by=["net", "station"]),
    ):
        assert (res.params.to_numpy() == wanted).all()


@pytest.mark.parametrize("formula", ["y ~ year", "y ~ s(year, k=5)"])
def test_blocks_and_workers_change_nothing(formula, monkeypatch):
    data, newdata = wide(5), {"year": [2000]}
    whole = evm.fit_many(evm.GEV, data, formula)
    levels = whole.return_level(50, newdata)
    monkeypatch.setattr(panel, "_BLOCK_VALUES", 100)
    monkeypatch.setattr(panel, "_BLOCK_SERIES", 2)
    with joblib.parallel_config(backend="threading"):  # processes are tested on the Dask cluster
        split = evm.fit_many(evm.GEV, data, formula, n_jobs=2)
        assert_frame_equal(whole.params, split.params, check_exact=True)
        assert_frame_equal(levels, split.return_level(50, newdata), check_exact=True)


def test_smooths_equal_single_fits():
    data = wide(2)
    res = evm.fit_many(evm.GEV, data, "y ~ s(year)")
    singles = {k: evm.GEV.from_formula(f"{k} ~ s(year)", data).fit() for k in data}
    assert_equals_singles(res, singles, {"year": [1990]}, [50])


def test_a_model_of_two_responses():
    pairs = evm.datasets.load("fox")
    data = pd.concat([pairs.assign(river="a"), (2 * pairs).assign(river="b")])
    res = quietly(evm.fit_many, evm.BivariateEV, data, ["berlin ~ 1", "wright ~ 1"], by="river")
    single = quietly(evm.BivariateEV(pairs[["berlin", "wright"]]).fit)
    assert_allclose(res.params.loc["a"], single.params)
    found, wanted = res.return_level([10, 50]).loc["a"], single.return_level([10, 50])
    assert found["response"].tolist() == wanted["response"].tolist()
    assert_allclose(found[LIMITS], wanted[LIMITS])


def test_bootstrap_levels_equal_those_of_single_fits():
    data = wide(2)
    options = {"method": "bootstrap", "nboot": 100, "rng": 3}
    levels = evm.fit_many(evm.GEV, data).return_level(50, **options)
    assert_allclose(
        levels.loc[["s1"], LIMITS], evm.GEV(data["s1"]).fit().return_level(50, **options)[LIMITS]
    )


def daily(count=3, seed=4):
    index = pd.date_range("2000-01-01", periods=2500, name="time")
    return pd.DataFrame(np.random.default_rng(seed).gamma(0.6, 8, (len(index), count)), index)


def test_a_threshold_for_each_series_and_per_year_from_the_index():
    data = daily()
    data.iloc[100:300, 1] = np.nan
    thresholds = data.quantile(0.95)
    res = evm.fit_many(evm.GPD, data, threshold=thresholds[::-1])
    assert_equals_singles(res, {k: evm.GPD(data[k], thresholds[k]).fit() for k in data})
    tall = data.melt(ignore_index=False)
    grouped = evm.fit_many(evm.GPD, tall, by="variable", threshold=thresholds.to_dict())
    assert_allclose(grouped.return_level(10)[LIMITS], res.return_level(10)[LIMITS], rtol=0)


@pytest.mark.parametrize("singly", [{}, {"maxiter": 199}])
def test_each_stations_peaks_have_their_own_number_in_a_year(singly):
    record = daily(2).set_axis(["a", "b"], axis=1) * [1, 1.5]
    peaks = {k: evm.peaks(record[k].rename("y"), 20, run="2D") for k in record}
    per_year = {k: table.attrs["per_year"] for k, table in peaks.items()}
    assert per_year["b"] > 1.5 * per_year["a"]
    data = pd.concat(peaks, names=["station"])
    res = evm.fit_many(
        evm.GPD, data, "y ~ 1", by="station", threshold=20, per_year=per_year, **singly
    )
    assert_equals_singles(res, {k: evm.GPD(table).fit() for k, table in peaks.items()})


def test_a_dict_of_series_of_unequal_length():
    values = wide(1)["s0"].to_numpy()
    res = evm.fit_many(evm.GEV, {"long": values, "short": values[:40]}, per_year=[1, 4])
    singles = {"long": evm.GEV(values).fit(), "short": evm.GEV(values[:40], per_year=4).fit()}
    assert_equals_singles(res, singles)


def test_a_varying_threshold_and_rows_of_newdata_for_each_group():
    data = long().assign(u=lambda frame: 27 + 0.01 * (frame["year"] - 1950))
    res = quietly(evm.fit_many, evm.GPD, data, "y ~ 1", by="station", threshold="u", per_year=5)
    with pytest.raises(evm.DataError, match="threshold varies"):
        res.return_level(10)
    levels = res.return_level(10, {"station": ["c", "a", "c"], "u": [27.0, 27.2, 27.5]})
    assert levels.index.tolist() == ["a", "c", "c"]
    wanted = res.single("c").return_level(10, {"u": [27.0, 27.5]})
    assert_allclose(levels.loc["c", LIMITS], wanted[LIMITS], rtol=1e-5)


@pytest.mark.parametrize("singly", [{}, {"maxiter": 199}])
def test_doubts_about_exceedances(singly):
    data = daily(4)
    data[1] = data[1].rolling(5, min_periods=1).mean() * 2.5
    data[2] *= np.linspace(0.5, 2, len(data))
    data[3] /= 100
    res = quietly(
        evm.fit_many, evm.GPD, data.sample(frac=1, random_state=1), "time", threshold=18, **singly
    )
    assert res.status.tolist() == ["ok", "suspect", "suspect", "too_few"]
    assert "clusters" in res.reason[1] and "more often" in res.reason[2]


def test_a_period_too_short_for_one_series_costs_only_that_series():
    res = evm.fit_many(evm.GPD, daily(2), threshold=[5, 20], per_year=5 * 73.05)
    slow = evm.fit_many(evm.GPD, daily(2).to_numpy(), threshold=[5, 20], per_year=5)
    assert res.return_level(2)["estimate"].notna().all()
    with pytest.warns(evm.ConvergenceWarning, match="no level beyond the threshold"):
        assert slow.return_level(2)["estimate"].isna().tolist() == [False, True]
    with pytest.raises(evm.DataError, match="per_year"):
        evm.fit_many(evm.GPD, daily(2).to_numpy(), threshold=10).return_level(10)


def test_monthly_block_extremes_carry_their_blocks_in_a_year():
    record = daily(2).set_axis(["a", "b"], axis=1)[:"2006-10"]
    blocks = evm.block_extremes(record, "ME")
    singles = {k: evm.GEV(evm.block_extremes(record[k], "ME")).fit() for k in record}
    assert singles["a"].model.per_year == 12
    assert_equals_singles(evm.fit_many(evm.GEV, blocks), singles)
    assert_equals_singles(
        evm.fit_many(evm.GEV, record.resample("MS").max()),
        {k: evm.GEV(record[k].resample("MS").max()).fit() for k in record},
    )


def test_each_group_has_the_rows_in_a_year_of_its_own_dates():
    record = daily(1)[0][:"2006-10"].rename("y")
    tables = {rule: record.resample(rule).max().reset_index() for rule in ("MS", "QS")}
    data = pd.concat(tables, names=["rule"]).reset_index("rule")
    singles = {k: quietly(evm.GEV.from_formula("y ~ 1", x).fit) for k, x in tables.items()}
    assert [single.model.per_year for single in singles.values()] == [12, 4]
    assert_equals_singles(quietly(evm.fit_many, evm.GEV, data, by="rule"), singles)


def test_results_pickle_and_keep_their_own_copy_of_the_data():
    data = wide(2).to_numpy().copy()
    res = evm.fit_many(evm.GEV, data, "np.log(year)", covariates={"year": YEARS})
    wanted = res.return_level(20, {"year": 2000})
    data[:] = 0
    assert_frame_equal(pickle.loads(pickle.dumps(res)).return_level(20, {"year": 2000}), wanted)


def test_the_progress_bar_can_be_turned_off(capsys, monkeypatch):
    real = workers.tqdm
    monkeypatch.setattr(workers, "tqdm", lambda **options: real(**options | {"delay": 0}))
    evm.fit_many(evm.GEV, wide(), progress=False)
    assert not capsys.readouterr().err
    evm.fit_many(evm.GEV, wide())
    assert "fit_many" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: evm.fit_many("GEV", wide()), "class"),
        (lambda: evm.fit_many(evm.GEV, wide(), fixd={}), "Did you mean 'fixed'"),
        (lambda: evm.fit_many(evm.GEV, wide(), fixed={"shpe": 0}), "Did you mean 'shape'"),
        (lambda: evm.fit_many(evm.GEV, wide(), shape=0), "fixed"),
        (lambda: evm.fit_many(evm.GEV, wide(), "y ~ yaer"), "no column 'yaer'"),
        (lambda: evm.fit_many(evm.GEV, wide(), "s1 ~ year"), "every column is a series"),
        (lambda: evm.fit_many(evm.GEV, wide(), dim="time"), "xarray"),
        (lambda: evm.fit_many(evm.GEV, wide(), n_jobs=0), "n_jobs"),
        (lambda: evm.fit_many(evm.GEV, wide(), "x", covariates={"x": [1, 2]}), "2 rows"),
        (lambda: evm.fit_many(evm.GEV, wide(0)), "nothing to fit"),
        (lambda: evm.fit_many(evm.GEV, wide() * np.nan), "No series has any values"),
        (lambda: evm.fit_many(evm.GEV, np.ones((3, 3, 3))), "3 axes"),
        (lambda: evm.fit_many(evm.GEV, long(), by="staton"), "Did you mean 'station'"),
        (lambda: evm.fit_many(evm.GEV, long(), by="station"), "Name the response"),
        (lambda: evm.fit_many(evm.GEV, long(), "y ~ 1", by="soi"), "belong to no series"),
        (lambda: evm.fit_many(evm.GEV, wide(), method="moments"), "lmoments"),
        (lambda: evm.fit_many(evm.GPD, wide()), "needs a threshold"),
        (lambda: evm.fit_many(evm.GPD, wide(), threshold={"s0": 1}), "lacks s1"),
        (lambda: evm.fit_many(evm.GPD, wide(), threshold=[1, 2]), "each of the 4 series"),
        (lambda: evm.fit_many(evm.GEV, wide(), "year").return_level(10), "depends on 'year'"),
        (lambda: evm.fit_many(evm.GEV, wide()).return_level(1), "above 1"),
        (lambda: evm.fit_many(evm.GEV, wide()).return_level(9, nboot=9), "nboot"),
        (lambda: evm.fit_many(evm.GEV, wide()).return_level(9, method="wlad"), "not known"),
        (lambda: evm.fit_many(evm.GEV, wide()).single("s9"), "0 series"),
    ],
)
def test_bad_arguments_are_refused(call, words):
    with pytest.raises(evm.DataError, match=words):
        call()
