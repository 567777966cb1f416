"""ACER's counts and empirical rates against the paper's formulas, written out directly."""

import itertools
import pickle
import tracemalloc
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import evmodels as evm
from evmodels.series import acer_counts, acer_record
from evmodels.series.acer_rates import poisson_bounds

LEVELS = [-1, 0, 1.5, 2, 4]


def direct(runs, k, levels, bridge=False):
    """The sums of 1, C, A, B and G of (19) to (21) over the complete windows of each run.

    A window that bridges needs only its last sample.
    """
    sums = np.zeros(5, int)
    for run in runs:
        for j in range(k - 1, len(run)):
            window = run[j - k + 1 : j + 1]
            present = ~np.isnan(window).any(axis=1)
            if present[-1] if bridge else present.all():
                calm, now = (window[present][:-1] <= levels).all(), window[-1] > levels
                sums += [1, calm, calm and now[0], calm and now[-1], calm and now.all()]
    return sums


def direct_peaks(run):
    """Keep missing rows, and rows at which some series is above its last and not below its next."""
    run = np.where(np.isnan(run).any(axis=1, keepdims=True), np.nan, run)
    padded = np.pad(np.nan_to_num(run, nan=-np.inf), ((1, 1), (0, 0)), constant_values=-np.inf)
    peak = (run > padded[:-2]) & (run >= padded[2:])
    return run[(peak | np.isnan(run)).any(axis=1)]


def check_counts(table, runs, gaps="auto"):
    for row in table.itertuples():
        levels = [row.level] if "level" in table else [row.x, row.y]
        broken, bridged = (direct(runs, row.k, np.array(levels), x) for x in (False, True))
        bridge = gaps == "bridge" or (gaps == "auto" and broken[0] < 0.9 * bridged[0])
        windows, calm, a, b, g = bridged if bridge else broken
        assert (row.windows, row.calm, row.events) == (windows, calm, a + b - g)
        if "g" in table:
            assert (row.a, row.b, row.g) == (a, b, g)


def rough(seed, rows, series, missing=0.08):
    """Small whole numbers, so that values tie with each other and with the levels."""
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 5, (rows, series)).astype(float)
    return np.where(rng.random(values.shape) < missing, np.nan, values)


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.integers(1, 2),
    st.sets(st.integers(1, 6), min_size=1, max_size=3),
    st.integers(1, 3),
    st.integers(1, 50),
    st.booleans(),
    st.sampled_from(["auto", "break", "bridge"]),
)
def test_counts_equal_the_direct_sums(seed, series, orders, realizations, chunk, peaks, gaps):
    values = rough(seed, 48, series)
    runs = [direct_peaks(run) if peaks else run for run in np.split(values, realizations)]
    assume(direct(runs, max(orders), np.zeros(series))[0])
    levels = LEVELS if series == 1 else (LEVELS[1:4], LEVELS[2:])
    with (
        mock.patch.object(acer_record, "CHUNK", chunk),
        mock.patch.object(acer_counts, "_STRETCH", 7),
    ):
        model = evm.ACER(values, list(orders), levels, realizations, peaks=peaks, gaps=gaps)
        check_counts(model.counts(), runs, gaps)


@given(st.integers(0, 10**6))
def test_absent_stamps_are_gaps_and_order_does_not_matter(seed):
    values = rough(seed, 60, 1)
    series = pd.Series(values[:, 0], pd.date_range("2019-12-31", periods=60, freq="h"))
    shuffled = series.dropna().sample(frac=1, random_state=seed)
    counts = evm.ACER(shuffled, [1, 3], LEVELS, gaps="break").counts()
    check_counts(counts, [values[:24], values[24:]], "break")


@given(st.floats(-1e9, 1e9), st.floats(1e-6, 1e6), st.integers(2, 300), st.floats(0, 0.4))
def test_even_levels_are_found_exactly(origin, step, size, jitter):
    rng = np.random.default_rng(size)
    levels = np.unique(origin + step * (np.arange(size) + jitter * rng.uniform(-1, 1, size)))
    near = [np.nextafter(levels, side) for side in (-np.inf, np.inf)]
    values = np.r_[levels, *near, origin + step * size * rng.normal(size=99), -1e308, 1e308]
    found = acer_counts.levels_below(levels, values)
    np.testing.assert_array_equal(found, np.searchsorted(levels, values))


def test_high_orders():
    values = np.random.default_rng(1).normal(size=(900, 1))
    check_counts(evm.ACER(values, [2, 37, 300], [2, 2.8]).counts(), [values])


def test_minima_mirror_maxima():
    values = rough(2, 200, 2)
    flipped = evm.ACER(
        values * [-1, 1], [1, 2], (np.negative(LEVELS), LEVELS), extreme=("min", "max")
    )
    table = flipped.counts()
    assert table["x"].iloc[0] == -4
    check_counts(table.assign(x=-table["x"]).iloc[::3], [values])


def test_labels_of_unequal_interleaved_runs_on_the_same_clock():
    runs = [rough(seed, rows, 1) for seed, rows in enumerate([30, 50, 41])]
    clock = pd.date_range("2020", periods=50, freq="s")
    parts = [
        pd.DataFrame({"v": x[:, 0], "run": f"r{i}"}, clock[: len(x)]) for i, x in enumerate(runs)
    ]
    table = pd.concat(parts).sort_index(kind="stable")
    for data in (
        table,
        table.reset_index(drop=True),
        table.dropna().sample(frac=1, random_state=0),
    ):
        check_counts(evm.ACER.from_formula("v ~ C(run)", data, [1, 3], LEVELS).counts(), runs)
        check_counts(evm.ACER(data["v"], [3], LEVELS, data["run"]).counts(), runs)


def test_a_recurring_label_does_not_join_its_spells():
    values = rough(3, 96, 1)
    series = pd.Series(values[:, 0], pd.date_range("2020", periods=96, freq="h"))
    model = evm.ACER(series, [3], LEVELS, series.index.hour < 12)
    check_counts(model.counts(), np.split(values, 8))


@pytest.mark.parametrize("estimator", ["modified", "conditional"])
def test_rates_and_intervals_of_equal_realizations(estimator):
    """Equations (26), (27), (31) to (33), (34) and (35)."""
    values = np.random.default_rng(4).normal(size=(1000, 2))
    row = evm.ACER(values, 3, ([1], [0.8]), 10, estimator).rates().iloc[0]
    windows, calm, a, b, g = np.array([direct([x], 3, [1, 0.8]) for x in np.split(values, 10)]).T
    for name, events in {"alpha_": a, "beta_": b, "gamma_": g, "": a + b - g}.items():
        rates = events / (windows if estimator == "modified" else calm)
        half = stats.norm.ppf(0.975) * rates.std(ddof=1) / np.sqrt(10)
        found = row[[name[:-1] or "rate", f"{name}lower", f"{name}upper"]]
        np.testing.assert_allclose(found, rates.mean() + np.array([0, -half, half]))


def test_unequal_realizations_are_weighted_by_their_windows():
    values, labels = np.random.default_rng(5).normal(size=601), np.repeat([0, 1, 2], [1, 100, 500])
    rates = evm.ACER(values, 1, [0.5, 9], labels).rates()
    assert rates["rate"][0] == pytest.approx(np.mean(values > 0.5))
    assert rates["upper"][1] == pytest.approx(-np.log(0.025) / 601)  # no event anywhere


def test_student_intervals():
    values = np.random.default_rng(6).normal(size=(5, 200))
    rates = np.mean(values > 0, axis=1)
    found = evm.ACER(values.ravel(), 1, [0], 5).rates(0.1, "student")
    expected = stats.t.interval(0.9, 4, rates.mean(), stats.sem(rates))
    np.testing.assert_allclose(found.loc[0, ["lower", "upper"]], expected)


def test_poisson_intervals_of_one_record():
    events = np.array([0, 1, 17, 4999, 5000, 5001, 10**7])
    lower, upper = poisson_bounds(events, 0.05)
    np.testing.assert_allclose(lower, np.nan_to_num(stats.chi2.ppf(0.025, 2 * events) / 2), 1e-6)
    np.testing.assert_allclose(upper, stats.chi2.ppf(0.975, 2 * events + 2) / 2, 1e-6)
    rates = evm.ACER(np.arange(100.0), 1, [82]).rates()
    np.testing.assert_allclose(rates.iloc[0, 2:], [0.17, lower[2] / 100, upper[2] / 100])


def test_empirical_distribution_of_the_maxima():
    """Equations (17) and (18)."""
    values = np.random.default_rng(7).normal(size=(500, 2))
    table = evm.ACER(values, 2, ([-9, 2.4], [2.6]), per_year=50).maxima_distribution()
    _, _, a, b, g = direct([values], 2, [2.4, 2.6])
    alone = direct([values[:, :1]], 2, [2.4])[2]
    assert table["probability"][1] == pytest.approx(np.exp(-(a + b - g)))
    assert table["y_given_x"][1] == pytest.approx(np.exp(-(a + b - g - alone)))
    assert np.isnan(table["probability"][0])  # the modified rate is 0 below all the data


@pytest.mark.parametrize(("series", "peaks"), list(itertools.product([1, 2], [False, True])))
def test_dask_chunks_of_any_size(series, peaks, monkeypatch):
    da = pytest.importorskip("dask.array")
    monkeypatch.setattr(acer_counts, "_BATCH_CELLS", 50)
    values = rough(8, 120, series, 0.03)
    lazy = da.from_array(values, chunks=((1, 2, 40, 0, 1, 1, 35, 40), 1))
    runs = [direct_peaks(run) if peaks else run for run in np.split(values, 3)]
    levels = [2, 3] if series == 1 else ([2, 3], [3])
    check_counts(evm.ACER(lazy, [1, 2, 5], levels, 3, peaks=peaks).counts(), runs)


def test_a_cluster_gives_the_same_rates_and_fit(dask_client):
    import dask
    import dask.array as da
    from distributed import get_task_stream

    values = np.random.default_rng(9).normal(size=(6000, 2)) @ [[1, 0.9], [0, 0.4]]
    values[::333, 0] = np.nan
    here = evm.ACER(values, [1, 3], realizations=8)
    with dask.config.set(scheduler=dask_client), get_task_stream(dask_client) as tasks:
        there = evm.ACER(da.from_array(values, chunks=(1700, 2)), [1, 3], realizations=8)
        pd.testing.assert_frame_equal(there.rates(), here.rates(), check_exact=True)
        pd.testing.assert_series_equal(there.fit().params, here.fit().params, check_exact=True)
    assert any("histogram" in str(task["key"]) for task in tasks.data)


def test_a_dask_backed_xarray_brings_its_time():
    xr = pytest.importorskip("xarray")
    pytest.importorskip("dask")
    series = evm.datasets.load("wind")["DUB"].iloc[:1500].drop(pd.Timestamp("1962-03-01"))
    lazy = xr.DataArray(series).chunk(400)
    pd.testing.assert_frame_equal(evm.ACER(lazy).rates(), evm.ACER(series).rates())
    with pytest.raises(evm.DataError, match="cannot be sorted"):
        evm.ACER(lazy[::-1])


def test_a_memory_map_is_never_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(acer_record, "CHUNK", 2**13)
    monkeypatch.setattr(acer_record, "SAMPLE", 2000)
    values = np.random.default_rng(10).standard_normal(1_000_000, np.float32)
    np.save(tmp_path / "record.npy", values)
    mapped = np.load(tmp_path / "record.npy", mmap_mode="r")
    make = evm.ACER  # imported before memory is traced
    tracemalloc.start()
    model = make(mapped, [1, 2], [1.0])
    events = model.counts()["events"].tolist()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 4
    assert events == [np.sum(values > 1), np.sum((values[1:] > 1) & (values[:-1] <= 1))]
    saved = pickle.dumps(model)
    assert len(saved) < values.nbytes / 4
    with pytest.raises(evm.DataError, match="not saved"):
        pickle.loads(saved).rates()


def test_data_read_in_place_are_checked_too(monkeypatch):
    monkeypatch.setattr("evmodels.models.acer.source.IN_PLACE", 100)
    monkeypatch.setattr(acer_record, "SAMPLE", 50)
    values = np.random.default_rng(11).gamma(2, size=1000)
    values[500] = np.nan
    assert "1 of 1000 rows" in evm.ACER(pd.Series(values)).data.notes[0]
    with pytest.raises(evm.DataError, match="missing"):
        evm.ACER(values, missing="raise")
    values[124] = -999
    with pytest.warns(evm.DataWarning, match="-999 in rows 124"):
        evm.ACER(values)
    values[124] = np.inf
    with pytest.raises(evm.DataError, match="infinite in rows 124"):
        evm.ACER(values)
    with pytest.raises(evm.DataError, match="constant"):
        evm.ACER(np.ones(1000))


SOME = np.random.default_rng(12).normal(size=(200, 2))
HOURS = pd.date_range("2020", periods=200, freq="h")
LATE = HOURS + pd.to_timedelta(20 * (np.arange(200) == 9), "min")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (pd.DataFrame(SOME, HOURS.floor("2h")), {}, "duplicate.*resample"),
        (pd.DataFrame(SOME, LATE), {}, r"irregular.*resample\('1h'\)"),
        (SOME, {"levels": (range(5000), range(5000))}, "limit is 4,000,000"),
        (SOME, {"levels": (range(10**10), [1])}, "limit is 4,000,000"),
        (SOME, {"levels": (range(1400), range(1400)), "k": range(1, 11)}, "limit is 4,000,000"),
        (SOME, {"k": 10**6}, "limit is 10,000"),
        (SOME, {"k": range(1, 10**9)}, "limit is 1,000"),
        (SOME, {"k": 0}, "at least 1"),
        (SOME, {"k": 2.5}, "whole number"),
        (SOME, {"k": 30, "realizations": 10}, "No window of k = 30"),
        (SOME, {"levels": [1, 2, 3]}, "pair of arrays"),
        (SOME[:, 0], {"levels": [1, np.nan]}, "none missing"),
        (SOME, {"realizations": 500}, "more than the 200 rows"),
        (SOME, {"realizations": [1, 2]}, "each of the 200 rows"),
        (SOME, {"estimator": "modifed"}, "Did you mean 'modified'"),
        (SOME, {"per_year": -1}, "above 0"),
        (SOME.T, {}, "columns are realizations"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(evm.DataError, match=message):
        evm.ACER(data, **options).rates()


def test_formulas_have_no_covariates():
    table = pd.DataFrame(SOME, columns=["a", "b"]).assign(run=np.arange(200) // 50)
    both = evm.ACER.from_formula(["a ~ C(run)", "b ~ 1"], table).rates()
    pd.testing.assert_frame_equal(both, evm.ACER(SOME, realizations=4).rates())
    with pytest.raises(evm.DataError, match="no covariates"):
        evm.ACER.from_formula("a ~ run", table)
    with pytest.raises(evm.DataError, match="Keep one"):
        evm.ACER.from_formula("a ~ C(run)", table, realizations=4)


def test_a_record_of_summers_warns_of_its_year():
    wind = evm.datasets.load("wind")["DUB"]
    summers = wind[wind.index.month.isin([7, 8])]
    with pytest.warns(evm.DataWarning, match="never covers January"):
        evm.ACER(summers)
    assert evm.ACER(summers, per_year=62).per_year == 62


def test_durations_are_times_and_text_is_not():
    values = rough(13, 60, 1)
    series = pd.Series(values[:, 0], pd.to_timedelta(100 * np.arange(60), "ms")).dropna()
    check_counts(evm.ACER(series, 3, LEVELS).counts(), [values])
    with pytest.warns(evm.DataWarning, match="dates as text"):
        evm.ACER(pd.DataFrame(SOME, HOURS.astype(str)))
