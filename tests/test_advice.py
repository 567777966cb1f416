"""A message's advice, followed to the letter, leads to the right answer."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import evmodels as evm

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"year": np.arange(1951, 2011), "flow": RNG.gumbel(9500, 1800, 60).round(1)})
DAYS = pd.date_range("2001", "2012-12-31", name="time")
RECORD = pd.DataFrame(RNG.gumbel(size=(len(DAYS), 2)), DAYS, ["a", "b"])


def fit(data, formula="flow ~ year"):
    return evm.GEV.from_formula(formula, data).fit()


def said(action, *args, **keywords):
    """The first refusal or warning."""
    with pytest.raises((evm.DataError, UserWarning)) as caught:
        action(*args, **keywords)
    return str(caught.value)


def follow(message, pattern, **names):
    """Evaluate the code that a message offers."""
    return eval(re.search(pattern, message)[0], {"pd": pd, "evm": evm} | names)


def keywords_in(message, *names):
    found = (
        re.search(rf"\b{name}=('[^']*'|\"[^\"]*\"|\[\d\]|[\d.]*\d)", message) for name in names
    )
    return eval(f"dict({', '.join(x[0] for x in found if x)})")


def right(res):
    assert_allclose(res.params, fit(TABLE).params, rtol=1e-6)


@pytest.mark.parametrize("comments", ["", "# a gauge\n# its peaks\n"])
def test_titles_and_units(comments):
    def read(text, **options):
        return pd.read_csv(io.StringIO(comments + text), comment="#", **options)

    plain = TABLE.to_csv(index=False)
    for titled in ("Gauge 12,\n" + plain, "Gauge 12\n" + plain):
        right(fit(read(titled, **keywords_in(said(fit, read(titled)), "header"))))
    data = read(plain.replace("\n", "\n4s,8s\n", 1))
    right(fit(follow(said(fit, data), r"data\.iloc\S+\]", data=data)))


@pytest.mark.parametrize(("group", "point"), [",.", ".,", " ,", " .", "'.", ("", ",")])
def test_marks_in_numbers(group, point):
    marks = {ord(","): group, ord("."): point}
    text = TABLE.assign(flow=[f"{x:,.1f}".translate(marks) for x in TABLE["flow"]])
    text = text.to_csv(index=False, sep=";")
    message = said(fit, pd.read_csv(io.StringIO(text), sep=";"))
    options = keywords_in(message, "decimal", *["thousands"] * bool(group))
    right(fit(pd.read_csv(io.StringIO(text), sep=";", **options)))


@pytest.mark.parametrize(
    "name", ["water.year", "\u00b5", "water year", "year (AD)", "water-year", "class"]
)
def test_names_that_are_not_python(name):
    data = TABLE.rename(columns={"year": name})
    quoted = re.search(r'Q\(".*"\)', said(fit, data, f"flow ~ {name}"))[0]
    right(fit(data, f"flow ~ {quoted}"))


@pytest.mark.parametrize("name", ["Q", "I", "C", "center", "abs"])
def test_a_column_may_share_a_functions_name(name):
    data = TABLE.assign(**{"water year": TABLE["year"], "site": [1, 2] * 30})
    formula = 'I({0} * 1) ~ center(abs(Q("water year"))) + C(site)'
    expected = fit(data, formula.format("flow")).params
    assert_allclose(fit(data.rename(columns={"flow": name}), formula.format(name)).params, expected)
    formula = 'flow ~ {0} + I(center(abs(Q("water year")))) + C(site)'
    other = RNG.random(60)
    res = fit(data.assign(**{name: other}), formula.format(name))
    assert_allclose(res.params, fit(data.assign(z=other), formula.format("z")).params)
    assert_allclose(res.predict(data.assign(**{name: other})), res.predict())


@pytest.mark.parametrize("form", ["{}-01-01", "{}/{}", "{}-{}", "WY{}"])
def test_years_as_text(form):
    data = pd.concat([TABLE, TABLE.assign(flow=TABLE["flow"].to_numpy()[::-1] + 1)])
    text = [form.format(year, str(year + 1)[2:]) for year in data["year"]]
    message = said(evm.GEV.from_formula, "flow ~ year", data.assign(year=text))
    years = follow(message, r"(?<=convert it with ).*\)(?=\. If)", data=data.assign(year=text))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Rows that share")
        assert_allclose(fit(data.assign(year=years.array)).params, fit(data).params, rtol=1e-6)
    evm.GEV.from_formula("flow ~ C(year)", data.assign(year=text))


def test_alike_labels():
    data = TABLE.assign(site=["Ayr", "ayr ", "Bude", "Bude\u00a0"] * 15)
    message = said(fit, data, "flow ~ site")
    joined = follow(message, r"data\[.*upper\(\)", data=data)
    expected = fit(data.assign(site=["A", "A", "B", "B"] * 15), "flow ~ site")
    assert_allclose(fit(data.assign(site=joined), "flow ~ site").params, expected.params)


def test_arithmetic_in_formulas():
    data = TABLE.assign(x=RNG.random(60), z=RNG.random(60))
    for wrong in ("x + x**2", "x + x*x", "x + x:x"):
        power = re.search(r"I\(.*\)", said(fit, data, f"flow ~ {wrong}"))[0]
        assert fit(data, f"flow ~ x + {power}").llf == fit(data, "flow ~ x + np.square(x)").llf
    assert "write I(x - z)" in said(fit, data, "flow ~ x - z")
    assert "I(level - tide)" in said(fit, data, "flow - z ~ x")
    assert fit(data, "flow ~ x * z - x:z - 1").edf == 4
    surface = re.search(r"te\(cr.*\)", said(fit, data, "flow ~ te(x, z)"))[0]
    assert len(evm.GEV.from_formula(f"flow ~ {surface}", data).param_names) == 18
    smooth = re.search(r"s\(x, z, .*?\)", said(fit, data, "flow ~ te(x, z)"))[0]
    assert len(fit(data, f"flow ~ {smooth}").smooths) == 3


def test_alpha():
    res = fit(TABLE, "flow ~ 1")
    options = keywords_in(
        said(res.return_level, 100, alpha=0.95).split("interval pass")[1], "alpha"
    )
    assert_allclose(res.return_level(100, **options), res.return_level(100))


def test_times():
    data = RECORD[["a"]].reset_index().astype({"time": str})
    mended = follow(said(evm.block_extremes, data), r"data\.assign.*\)", data=data)
    assert_allclose(evm.block_extremes(mended)["a"], RECORD["a"].resample("YS").max())
    data = pd.concat([RECORD["a"], RECORD["a"] - 1])
    mended = follow(said(evm.block_extremes, data), r"data\.groupby\S*\)", data=data)
    assert_allclose(evm.block_extremes(mended)["a"], RECORD["a"].resample("YS").max())


def test_the_observed_time_of_a_sparse_record():
    sparse = RECORD["a"][RNG.random(len(RECORD)) < 0.3]
    message = said(evm.peaks, sparse, 2)
    years = float(re.search(r"which is ([\d.]+)", message)[1])
    assert_allclose(years, len(sparse) / 365.25, rtol=1e-3)
    assert_allclose(evm.GPD(sparse, 2, years=years).per_year, 365.25, rtol=1e-3)


@pytest.mark.parametrize("months", [9, 30])
def test_months_that_never_have_a_value(months):
    maxima = RECORD["a"].resample("MS").max()[:months]
    maxima = maxima.mask(maxima.index.month == 9)
    res = evm.GEV(maxima).fit("lmoments")
    options = keywords_in(said(res.return_level, 10), "per_year")
    assert evm.GEV(maxima, **options).per_year == 12


def test_realizations_in_columns():
    data = RECORD.assign(c=RNG.gumbel(size=len(RECORD))).reset_index()
    names = {"pd": pd, "data": data, "ACER": evm.ACER}
    first, second = re.search(r"long = .*\)", said(evm.ACER, data))[0].split("; ")
    exec(first, names)
    assert eval(second, names).data.nobs == 3 * len(data)


PAIRS = pd.DataFrame(np.log(evm.dependence.Logistic(3).rvs(len(DAYS), 0)), DAYS, ["a", "b"])
COLD = evm.peaks(-PAIRS, [-3, -3], "2D", extreme="min")
WARM = evm.peaks(PAIRS, [3, 3], "2D")


@pytest.mark.parametrize(
    "answer",
    [
        lambda x, s, **k: s * evm.GPD(x["a"], s * 3, **k).fit().return_level(20)["estimate"],
        lambda x, s, **k: evm.GPD.from_formula("a ~ 1", x, **k).fit().params,
        lambda x, s, **k: evm.mean_residual_life(x["a"], [s * 4], **k).iloc[:, 1:],
        lambda x, s, **k: evm.threshold_stability(x["a"], [s * 4], **k)["shape"],
        lambda x, s, **k: s * evm.select_threshold(x["a"], nboot=5, rng=0, **k).threshold,
        lambda x, s, **k: s * evm.BivariatePOT(x, threshold=s * 3, **k).threshold,
        lambda x, s, **k: s * evm.BivariatePOT(x, quantile=0.6, **k).threshold,
        lambda x, s, **k: s * evm.DirichletRamosLedford(x, quantile=0.6, **k).threshold,
        lambda x, s, **k: s * evm.MaxLinear(x, **k)._sign,
        lambda x, s, **k: evm.fit_many(evm.GPD, x, threshold=s * 3, **k).params,
    ],
)
def test_peaks_of_minima_need_no_second_extreme(answer):
    assert_allclose(answer(COLD, -1), answer(WARM, 1), rtol=1e-6)
    message = said(answer, COLD, -1, extreme="max")
    assert_allclose(answer(COLD, -1, **keywords_in(message, "extreme")), answer(WARM, 1), rtol=1e-6)


def test_peaks_of_minima_that_were_changed():
    assert "Pass extreme='min'" in said(evm.GPD, 1.8 * COLD["a"] + 32, "auto")
    moving = pd.Series(np.linspace(2.5, 3, len(DAYS)), DAYS)
    cold, warm = evm.peaks(-RECORD["a"], -moving, extreme="min"), evm.peaks(RECORD["a"], moving)
    tables = []
    for peaks in (cold, warm):
        excess = follow(said(evm.mean_residual_life, peaks), r"peaks\[.*\]", peaks=peaks)
        tables.append(evm.mean_residual_life(excess, [0.5]))
    assert_allclose(*tables)


def test_compare_says_what_differs():
    data = TABLE.assign(soi=np.r_[np.nan, RNG.random(59)], stage=np.sqrt(TABLE["flow"]))
    message = said(evm.compare, fit(data), fit(data, "flow ~ soi"))
    data = follow(message, r"data\.dropna.*\)", data=data)
    assert len(evm.compare(fit(data), fit(data, "flow ~ soi"))) == 2
    a, whole = RECORD["a"], (2 * RECORD["a"]).round()

    def gpd(values, threshold, **options):
        return evm.GPD(values, threshold, **options).fit()

    def pot(values, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", evm.ConvergenceWarning)
            return evm.BivariatePOT(values, **options).fit()

    for one, two, words in [
        (fit(data), fit(data, "stage ~ year"), "responses 'flow' and 'stage'"),
        (fit(data), fit(data, "np.log(flow) ~ year"), "'flow' and 'np.log(flow)'"),
        (fit(data), fit(data / 10), "59 rows, but other values of 'flow'"),
        (fit(data), fit(data[9:]), "(59 and 50 rows). Fit both to the same rows"),
        (fit(data), gpd(a, 3), "GEV and GPD"),
        (gpd(a, 3), gpd(a, 2), "thresholds (3.0 and 2.0)"),
        (gpd(a, 3), gpd(a, 3, run="3D"), "runs ('None' and '3D')"),
        (gpd(a, 3), gpd(RECORD["b"], 3), "responses 'a' and 'b'"),
        (gpd(a, 3), gpd(a, -1, extreme="min"), "tails ('max' and 'min')"),
        (gpd(whole, 5), gpd(whole, 5, resolution=0), "resolutions (1.0 and 0.0)"),
        (pot(RECORD, threshold=3), pot(RECORD, threshold=2), "thresholds ([3.0, 3.0] and"),
        (pot(RECORD, threshold=3), pot(RECORD[["b", "a"]], threshold=3), "different orders"),
    ]:
        assert words in said(evm.compare, one, two)
