"""Users' tables, good and bad, through every model."""

import csv
import io
import pickle
import warnings
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import evmodels as evm
from evmodels.base.likelihood import LikelihoodModel
from evmodels.base.model import Model
from evmodels.base.univariate import UnivariateModel

from .test_block import Gumbel

SIZE = 400


def clean():
    """Ordered maxima in whole numbers, which every numeric type holds exactly."""
    frechet = evm.dependence.NadarajahLogistic(1.8, upper=0.97).rvs(SIZE, 0)
    z, year = stats.genextreme.ppf(np.exp(-1 / frechet), -0.1), np.arange(1800.0, 1800 + SIZE)
    drift = (year - 1800) / 2
    a, b = np.round(2000 + drift + 500 * z[:, 0]), np.round(6000 + drift + 700 * z[:, 1])
    return pd.DataFrame({"year": year, "a": a, "b": b})


@dataclass(frozen=True)
class Case:
    name: str
    responses: int
    options: dict = field(default_factory=dict, compare=False)
    covariates: bool = True

    def keywords(self, unit=1.0, origin=0.0):
        if "threshold" not in self.options:
            return self.options
        return self.options | {"threshold": (self.options["threshold"] + origin) * unit}

    def build(self, data, names=("a", "b"), right="year", unit=1.0, origin=0.0, **more):
        formulas = [f"{name} ~ {right if self.covariates else 1}" for name in names]
        model = getattr(evm, self.name)
        keywords = self.keywords(unit, origin) | more
        return model.from_formula(formulas[: self.responses], data, **keywords)

    def fit(self, *args, **keywords):
        return quietly(self.build(*args, **keywords))

    def from_array(self, values):
        return quietly(getattr(evm, self.name)(values, **self.options))

    @property
    def columns(self):
        return ["a", "b"] if self.responses == 2 else "a"


def quietly(model):
    """Fit, letting a parameter rest on a bound. Any other warning is an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", evm.ConvergenceWarning)
        return model.fit()


#: What a model needs to fit that table. One that is not named here takes its defaults.
OPTIONS = {
    "GPD": {"threshold": 2500.5, "per_year": 1},
    "PointProcess": {"threshold": 2500.5, "per_year": 1},
    "BlockModel": {"distribution": Gumbel},
    "RestrictedLogistic": {"extreme": "max"},
    "BivariatePOT": {"quantile": 0.7, "per_year": 1},
    "DirichletRamosLedford": {"quantile": 0.7, "per_year": 1},
    "LogisticRamosLedford": {"quantile": 0.7, "per_year": 1},
    "ACER": {"k": 1, "per_year": 1, "realizations": 10},
    "MaxLinear": {"factors": 2, "per_year": 1},
    "ConditionalExtremes": {"quantile": 0.7, "per_year": 1},
}
MODELS = {
    k: x for k in evm.__all__ if isinstance(x := getattr(evm, k), type) and issubclass(x, Model)
}
CASES = [
    Case(
        name,
        1 if issubclass(model, (UnivariateModel, evm.ACER, evm.AutoModel)) else 2,
        OPTIONS.get(name, {}),
        issubclass(model, LikelihoodModel),
    )
    for name, model in MODELS.items()
    if name != "EnvironmentalContour"  # which has no levels; test_contour.py tries its input
]
NAMED = {case.name: case for case in CASES}
every_model = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
with_covariates = pytest.mark.parametrize(
    "case", [case for case in CASES if case.covariates], ids=lambda case: case.name
)


@cache
def baseline(case):
    res = case.fit(clean())
    assert res.converged
    return res


def levels(res, year=2000.0):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", evm.ConvergenceWarning)
        new = {"newdata": pd.DataFrame({"year": [year]})} if res.model.data.covariates else {}
        return res.return_level(100, **new)["estimate"].to_numpy()


def same(res, case):
    assert_allclose(res.params, baseline(case).params, rtol=1e-5, atol=1e-8)


def text(res):
    return " ".join(res.summary().as_text().split())


def dates(data):
    return pd.to_datetime(data["year"].astype(int).astype(str), format="%Y")


FORMS = {
    "int16": lambda d: d.astype("int16"),
    "float32": lambda d: d.astype("float32"),
    "nullable": lambda d: d.astype({"a": "Float64", "b": "UInt32", "year": "Int64"}),
    "arrow": lambda d: d.astype("float64[pyarrow]"),
    "categorical": lambda d: d.astype({"a": "category", "b": "category"}),
    "objects": lambda d: d.astype(object).assign(b=d["b"].map(Decimal)),
    "text": lambda d: d.astype(str),
    "duplicate index": lambda d: d.set_axis(["x", "y"] * (SIZE // 2)),
    "multi-index": lambda d: d.assign(site="A").set_index(["site", "year"]),
    "polars": pl.from_pandas,
    "dict": lambda d: d.to_dict("list"),
    "dates": lambda d: d.assign(year=dates(d)),
    "date objects": lambda d: d.assign(year=dates(d).dt.date),
    "periods": lambda d: d.assign(year=dates(d).dt.to_period("Y")),
    "time zone": lambda d: d.assign(year=dates(d).dt.tz_localize("UTC").dt.tz_convert("Etc/GMT-9")),
    "durations": lambda d: d.assign(a=pd.to_timedelta(d["a"], "s"), b=pd.to_timedelta(d["b"], "s")),
}


@every_model
@pytest.mark.parametrize("form", FORMS)
def test_ordinary_tables(case, form):
    data, untouched = FORMS[form](clean()), FORMS[form](clean())
    same(case.fit(data), case)
    assert data == untouched if form == "dict" else data.equals(untouched)


@every_model
def test_arrays(case):
    table = clean()[case.columns]
    values = table.to_numpy()
    expected = case.fit(clean(), right="1").params.to_numpy()
    for form in (table, values, values.tolist(), pl.from_pandas(table), values.astype(int)):
        assert_allclose(case.from_array(form).params, expected, rtol=1e-6)
    masked = np.ma.masked_array(values.copy(), mask=False)
    masked.data[5], masked[5] = -1e9, np.ma.masked
    assert_allclose(case.from_array(masked).params, case.from_array(masked.filled(np.nan)).params)


@every_model
def test_a_model_does_not_follow_later_edits(case):
    data = clean()
    model = case.build(data)
    data.iloc[:200] = data.iloc[200:].to_numpy()
    same(quietly(model), case)


@pytest.mark.parametrize("case", [c for c in CASES if c.name != "ACER"], ids=lambda c: c.name)
def test_shuffled_rows(case):
    same(case.fit(clean().sample(frac=1, random_state=0)), case)


@every_model
@pytest.mark.parametrize(("unit", "origin"), [(1e-6, 0), (1e9, 0), (1, 1e9)])
def test_units_and_origins(case, unit, origin):
    data = clean()
    data[["a", "b"]] = (data[["a", "b"]] + origin) * unit
    data["year"] = (data["year"] - 1970) * 31556952  # Unix seconds
    res = case.fit(data, unit=unit, origin=origin)
    assert res.converged
    assert_allclose(levels(res, 30 * 31556952.0) / unit - origin, levels(baseline(case)), rtol=1e-4)


@every_model
def test_coarse_rounding(case):
    data = clean()
    data[["a", "b"]] = (data[["a", "b"]] / 200).round() * 200  # a step of 0.4 scales
    res = case.fit(data, origin=(2500 - 2500.5))
    assert res.converged
    assert_allclose(levels(res), levels(baseline(case)), rtol=0.1)


@every_model
def test_users_text_stays_text(case):
    names = {"a": r"<b>Hö $\x$ [m]", "b": "_b & 5% {$", "year": "<i>année $\\y$"}
    a, b, year = (f"Q({name!r})" for name in names.values())
    res = case.fit(clean().rename(columns=names), (a, b), year)
    same(res, case)
    summary = res.summary()
    assert names["a"] in summary.as_text()
    assert "<b>" not in summary.as_html() and "<i>" not in summary.as_html()
    assert "&lt;b&gt;Hö" in summary.as_html()
    assert r"\textless{}b\textgreater{}Hö \$\textbackslash{}x\$ {[}m{]}" in summary.as_latex()
    style = dict(plt.rcParams)
    figure = res.plot_diagnostics()
    figure.set_layout_engine("none")
    figure.draw_without_rendering()
    assert dict(plt.rcParams) == style


@every_model
@pytest.mark.parametrize("sign", "=+-@")
def test_names_are_no_spreadsheet_formulas(case, sign):
    names = {name: f"{sign}SUM({name}1)" for name in ("a", "b", "year")}
    a, b, year = (f"Q({name!r})" for name in names.values())
    written = case.fit(clean().rename(columns=names), (a, b), year).summary().as_csv()
    cells = [cell for row in csv.reader(io.StringIO(written)) for cell in row]
    assert any(cell.startswith("'" + names["a"]) for cell in cells)
    assert all(np.isfinite(float(x)) for x in cells if x.startswith(tuple("=+-@")))
    assert not any(x.startswith("'-") and x[2].isdigit() and " " not in x for x in cells)


@every_model
def test_alpha_as_the_coverage_warns(case):
    res, new = baseline(case), {"newdata": {"year": 2000}} if case.covariates else {}
    asks = [res.summary, res.conf_int, partial(res.return_level, 100, **new)]
    if case.responses == 2:
        asks.append(partial(res.joint_sf, [4000, 9000], **new))
    for ask in asks:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", evm.DataWarning)
            with pytest.raises(evm.DataWarning, match="5% interval.*pass alpha=0.05"):
                ask(alpha=0.95)


@with_covariates
def test_doubtful_covariates_are_named(case):
    data = clean().assign(site=["x", "y", "x ", "Y"] * (SIZE // 4), half=lambda d: d["year"] // 2)
    data["winter"] = [f"{year}/{year % 100 + 1}" for year in 1970 + np.arange(SIZE) % 5]
    data["coded"] = data["year"].mask(data.index < 2, 7777)
    for right, message in [
        ("site", "'Y' and 'y', 'x' and 'x '"),
        ("winter", "'winter' holds times"),
        ("coded", "'coded' is 7777 in rows 0, 1,"),
        ("te(year, half)", "not mgcv's smooth"),
        ("year**2", "For a power"),
    ]:
        with pytest.warns(evm.DataWarning, match=message):
            assert any(message in note for note in case.build(data, right=right).data.notes)
        if case.responses == 1:
            with pytest.warns(evm.DataWarning, match=message), warnings.catch_warnings():
                warnings.simplefilter("ignore", evm.ConvergenceWarning)
                long = data.assign(gauge=1)
                res = evm.fit_many(
                    MODELS[case.name], long, f"a ~ {right}", by="gauge", **case.options
                )
            assert res.status.tolist() == ["suspect"]


@every_model
@pytest.mark.parametrize("name", ["year", "Unnamed: 0"])
def test_row_labels_as_a_response_warn(case, name):
    table = (
        clean().rename(columns={"year": name})[[name, "b"][: case.responses]]
        + [1000, 0][: case.responses]
    )
    with pytest.warns(evm.DataWarning, match="years or the numbers of the rows"):
        MODELS[case.name](table, **case.options)


@every_model
def test_missing_values(case):
    data = clean().astype("Float64").set_axis(pd.Index([f"r{i // 2}" for i in range(SIZE)]))
    data.iloc[[3, 50], 1:] = pd.NA
    data.iloc[70, 0] = pd.NA
    gone = [3, 50, 70] if case.covariates else [3, 50]
    res, kept = case.fit(data), data.iloc[np.delete(np.arange(SIZE), gone)]
    assert f"{len(gone)} of {SIZE}" in text(res)
    if case.name != "ACER":  # there a missing value is a gap, and keeps its place in time
        assert_allclose(res.params, case.fit(kept).params)
        assert set(res.resid.index) <= set(kept.index)
    if case.covariates:
        assert res.predict(kept.head(3)).index.equals(kept.index[:3])
        assert set(res.predict().index) <= set(kept.index)
    if case.covariates and not {"threshold", "quantile"} & set(case.options):
        assert res.resid.index.equals(kept.index) and res.predict().index.equals(kept.index)
    with pytest.raises(evm.DataError, match=r"(?s)'a'.*missing='drop'"):
        case.fit(data, missing="raise")


@every_model
def test_results_survive_pickling(case):
    restored = pickle.loads(pickle.dumps(baseline(case)))
    assert_allclose(levels(restored), levels(baseline(case)))
    assert text(restored) == text(baseline(case))


@every_model
@pytest.mark.parametrize("part", ["results", "model", "many"])
def test_a_pickle_of_another_version_is_refused(case, part):
    thing = baseline(case) if part == "results" else baseline(case).model
    if part == "many":
        thing = evm.fit_many(evm.GEV, clean()[["a"]])
    stored, stamp = pickle.dumps(thing), evm.__version__.encode()
    with pytest.raises(evm.DataError, match="written by evmodels 9.9.9.*Fit the model again"):
        pickle.loads(stored.replace(stamp, b"9.9.9"))
    with pytest.raises(evm.DataError, match="written by evmodels 0.1.0"):  # which had no stamp
        pickle.loads(stored.replace(b"\x8c\x08_version", b"\x8c\x08_nothing"))


def put(column, value, rows=(7,)):
    def change(data):
        data[column] = data[column].astype(object if isinstance(value, str) else float)
        data.loc[list(rows), column] = value
        return data

    return change


HOPELESS = {
    "decimal commas": (lambda d: d.assign(a=d["a"].map("{:.0f},5".format)), "'a'.*decimal=','"),
    "units": (lambda d: d.assign(a=d["a"].map("{:.0f} mm".format)), "'a'.*Remove any units"),
    "a stray word": (put("a", "gauge broke"), "'a'.*'gauge broke', in rows 7"),
    "infinity": (put("a", np.inf), "'a' is infinite in rows 7.*NaN"),
    "constant": (lambda d: d.assign(a=1.0), "'a' is constant"),
    "all missing": (lambda d: d.assign(a=np.nan), "'a'"),
    "too few rows": (lambda d: d.head(2), "(?i)too few|only|at least|no values above|the 2 rows"),
    "no rows": (lambda d: d.head(0), "(?i)too few|no rows"),
    "misspelt": (lambda d: d.rename(columns={"a": "A"}), "no column 'a'.*Did you mean 'A'"),
    "two of a name": (lambda d: pd.concat([d, d["a"]], axis=1), "named 'a'"),
    "dates": (lambda d: d.assign(a=dates(d)), "'a' holds dates"),
}


@every_model
@pytest.mark.parametrize("fault", HOPELESS)
def test_hopeless_responses(case, fault):
    change, message = HOPELESS[fault]
    with pytest.raises(evm.DataError, match=message):
        case.fit(change(clean()))


@with_covariates
def test_hopeless_covariates(case):
    data = clean().assign(twice=lambda d: 2 * d["year"] + 1, flat=3.0)
    data["comma"], data["infinite"] = data["year"].map("{:.0f},5".format), data["year"]
    data.loc[9, "infinite"] = -np.inf
    for right, message in [
        ("year + twice", "twice.*collinear with year"),
        ("flat", "flat.*constant"),
        ("comma", "'comma'.*decimal=','"),
        ("infinite", "'infinite' is infinite in rows 9"),
        ("yaer", "Did you mean 'year'"),
        ("s(year, k=100000)", "limit is 200"),
        ("s(year, 8, k=8)", "gives k twice"),
        ("s(year, twice)", "not in a line"),
        ("s(year, twice, flat)", "is the column flat"),
        ("s(year, x=twice)", "has no option 'x'"),
        ("Q('year', 'twice')", "one column"),
        ("C(year):C(twice):C(comma)", "limit is 1,000"),
        ("bs(year, df=50000)", "limit is 1,000"),
        ("te(cr(year, df=200), cr(twice, df=200))", "limit is 1,000"),
        ("*".join(f"I(year + {j})" for j in range(30)), "limit is 1,000"),
    ]:
        with pytest.raises(evm.DataError, match=message):
            case.fit(data, right=right)


@with_covariates
def test_new_data(case):
    data = clean().assign(site=pd.Categorical(["x", "y"] * (SIZE // 2), ["x", "y", "unused"]))
    res = case.fit(data, right="s(year, lam=1) + site")
    assert_allclose(
        res.params, case.fit(data.astype({"site": str}), right="s(year, lam=1) + site").params
    )
    for new, message in [
        ({"year": 2000, "site": "z"}, "'site'.*category 'z'"),
        ({"year": 2000}, "no column 'site' in newdata"),
        ({"year": np.nan, "site": "x"}, "'year' of newdata is missing"),
        ({"year": pd.Timestamp("2000"), "site": "x"}, "'year' held numbers"),
    ]:
        with pytest.raises(evm.DataError, match=message):
            res.predict(new)
    with pytest.warns(evm.ExtrapolationWarning, match="straight line"):
        res.predict({"year": 2300, "site": "y"})
    with pytest.raises(evm.DataError, match="newdata"):
        res.return_level(100)


@every_model
def test_bad_arguments(case):
    with pytest.raises(evm.DataError, match="Did you mean 'missing'"):
        case.build(clean(), mising="drop")
    with pytest.raises(evm.DataError, match="Did you mean 'drop'"):
        case.build(clean(), missing="dorp")
    with pytest.raises(evm.DataError, match="no keyword 'colour'"):
        case.build(clean()).fit(colour=1)
    res, new = baseline(case), {"newdata": {"year": 2000}} if case.covariates else {}
    for period in (1, 0.5, -10, np.nan):
        with pytest.raises(evm.DataError, match="period"):
            res.return_level(period, **new)
    with pytest.raises(evm.DataError, match="alpha"):
        res.summary(alpha=95)
    with pytest.raises(evm.DataError, match="limit is 100,000"):
        res.bootstrap(10**9)
    if case.responses == 2:
        with pytest.raises(evm.DataError, match="given twice"):
            case.build(clean(), ("a", "a"))
    if "threshold" in case.options or "quantile" in case.options:
        other = {"quantile": None, "threshold": [1e5, 1e5]} if case.responses == 2 else {}
        with pytest.raises(evm.DataError, match="threshold"):
            case.fit(clean(), origin=1e5, **other)


@every_model
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (put("a", -999, [7]), "'a' is -999 in rows 7,"),
        (put("a", -9999, [7, 90]), "'a' is -9999 in rows 7, 90,"),
        (lambda d: put("b", 99.0, [7, 9])(put("a", 99.0, [7, 9])(d / 1000)), "99 in rows 7, 9,"),
        (lambda d: put("b", 4.1e5)(put("a", 3.2e5)(d)), "gross outlier.*rows 7,"),
        (
            lambda d: d.mask(np.outer(d.index.isin([7, 90]), d.columns != "year"), 88888),
            "88888 in rows 7, 90,",
        ),
        (put("a", -999.25, range(5)), "'a' is -999.25 in rows 0, 1, 2, 3, 4,"),
        (lambda d: put("a", -77777, [1, 2])(put("a", -88888, [3, 4])(d)), "-77777 in rows 1, 2,"),
    ],
    ids=["-999", "-9999", "99.0", "outlier", "unlisted", "negative", "two codes"],
)
def test_suspect_values_are_named(case, change, message):
    data = change(clean())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = case.build(data, unit=data["year"].iloc[0] / 1800)
    said = [str(w.message) for w in caught if w.category is evm.DataWarning]
    assert pd.Series(said, dtype=object).str.contains(message).any()
    assert set(said) <= set(model.data.notes)


def saved(**options):
    return (clean() + [0, 0.25, 0.25]).to_csv(index=False, **options)


FILES = {
    "a title row": ("Gauge 12,,\n" + saved(), "skiprows=1"),
    "a bare title": ("Gauge 12\n" + saved(), "skiprows=1"),
    "a units row": (saved().replace("\n", "\n,mm,mm\n", 1), r"skiprows=\[1\]"),
    "semicolons": (saved(sep=";"), "sep=';'"),
    "semicolons and commas": (saved(sep=";", decimal=","), "sep=';'"),
    "tabs": (saved(sep="\t"), "sep="),
    "quoted commas": (saved(decimal=","), "decimal=','"),
    "a total": (saved() + "Total,1,2\n", "'Total'"),
    "empty rows": (saved() + ",,\n\n,,\n", None),
    "padded cells": (saved().replace(".25,", ".25 , "), None),
}


@with_covariates
@pytest.mark.parametrize("kind", FILES)
def test_csv_files_as_people_save_them(case, kind):
    content, message = FILES[kind]
    data = pd.read_csv(io.StringIO(content))
    if message is None:
        assert_allclose(case.fit(data).params, case.fit(pd.read_csv(io.StringIO(saved()))).params)
    else:
        with pytest.raises(evm.DataError, match=message):
            case.fit(data)


def test_a_file_split_at_its_decimal_commas():
    table = evm.datasets.load("portpirie")
    lone = pd.read_csv(io.StringIO(table[["sealevel"]].to_csv(index=False, sep=";", decimal=",")))
    with pytest.warns(evm.DataWarning, match="decimal commas"):
        evm.GEV(lone)
    both = table.to_csv(index=False, sep=";", decimal=",", float_format="%.2f")
    with pytest.raises(evm.DataError, match="sep=';'"):
        evm.GEV(pd.read_csv(io.StringIO(both)))
