"""No absurd level is silent, and each cause is told once."""

import collections
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import evmodels as evm

from ..models.test_every_model import baseline, every_model

WIND = evm.datasets.load("wind")
VAL, PIRIE = WIND["VAL"], evm.datasets.load("portpirie")["sealevel"]


def said(call, *args, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*args, **keywords)
    return [str(warning.message) for warning in caught]


def evenly(distribution, size):
    """Its quantiles, in an order without a trend."""
    return distribution.ppf((np.argsort(np.arange(size) * 0.618034 % 1) + 0.5) / size)


HEAVY = evenly(stats.genextreme(-0.9, 7, 1), 14)


@pytest.mark.parametrize(("sign", "origin"), [(1, 0), (1, 1000), (-1, 0), (-1, 1e4)])
def test_a_wild_shape_warns_from_any_origin(sign, origin):
    model = evm.GEV if sign > 0 else evm.GEVM
    res = model(sign * HEAVY + origin).fit()
    for ask in (res.return_level, res.predictive_level, res.overall_level):
        assert sum("far beyond" in x and "shape" in x for x in said(ask, 500)) == 1
    assert any("far beyond" in x for x in said(res.design_life_level, 0.1, years=50))
    assert not any("far beyond" in x for x in said(res.return_level, 5))
    with pytest.warns(evm.ConvergenceWarning, match="far beyond"):
        many = evm.fit_many(
            model, pd.DataFrame({"a": sign * HEAVY + origin, "b": sign * PIRIE[:14]})
        )
        reasons = many.return_level(500, method="delta")["reason"]
    assert said(res.return_level, 500, method="delta")[0] in reasons["a"]
    assert "far beyond" not in reasons["b"]


def test_the_summary_notes_a_wild_level():
    assert "100-year level lies far" in evm.GEV(HEAVY[:9]).fit().summary().as_text()
    assert "far beyond" not in evm.GEV(PIRIE).fit().summary().as_text()


def test_a_level_across_zero_warns_and_logarithms_mend_it():
    flows = evenly(stats.lognorm(0.4), 20)
    res = evm.GEVM(flows).fit(fixed={"shape": 0})
    with pytest.warns(evm.ExtrapolationWarning, match="A level of -.* is negative"):
        assert "logarithm" in res.return_level(50).attrs["notes"][-1]
    with pytest.warns(evm.ExtrapolationWarning, match="is positive"):
        evm.GEV(-flows).fit(fixed={"shape": 0}).return_level(50)
    _, _, lower, upper = evm.GEVM(np.log(flows)).fit().return_level(10).iloc[0]
    assert lower < 0.4 * stats.norm.ppf(0.1) < upper


@pytest.mark.parametrize(("shape", "word"), [(0.5, "too mild"), (-0.6, "too extreme")])
def test_a_record_refutes_a_wrong_tail(shape, word):
    values = evenly(stats.genextreme(-shape, 100), 200)
    res = evm.GEV(values).fit(fixed={"shape": 0})
    for messages in (said(res.return_level, 20), said(res.return_period, 101), res.summary().notes):
        assert sum("record refutes" in x and word in x for x in messages) == 1
    with pytest.warns(evm.ConvergenceWarning, match="record refutes"):
        table = evm.fit_many(evm.GEV, values[:, None], fixed={"shape": 0}).return_level(20)
    assert table["reason"].item() == said(res.return_level, 20)[0]


@pytest.mark.parametrize("formula", ["rain ~ 1", "rain ~ year"])
def test_years_refute_months_of_unlike_seasons(formula):
    rng, times = np.random.default_rng(0), pd.date_range("1870", periods=1800, freq="MS")
    rain = rng.gamma(3, 6, 1800) * (1 + 0.8 * np.cos(times.month * np.pi / 6))
    table = pd.DataFrame({"rain": rain.to_numpy(), "year": times.year}, times)
    first, *_ = said(evm.GEV.from_formula(formula, table).fit().return_level, 10, {"year": 2000})
    assert "too extreme" in first and "yearly extremes" in first


@pytest.mark.filterwarnings("ignore:shape reaches")
def test_true_models_are_seldom_doubted():
    rng, doubted = np.random.default_rng(0), 0
    for shape in np.linspace(-0.2, 0.2, 150):
        res = evm.GEV(stats.genextreme.rvs(-shape, 30, 8, size=60, random_state=rng)).fit()
        doubted += bool(said(res.return_level, 100, method="delta"))
    assert doubted <= 4


@every_model
def test_a_long_period_is_a_note_and_then_a_warning(case):
    res, new = baseline(case), {"newdata": {"year": 2000}} if case.covariates else {}
    quick = new | ({} if case.name == "AutoModel" else {"method": "delta"})
    for period, noted, warned in [(1900, 0, 0), (2100, 1, 0), (21_000, 1, 1)]:
        words, found = "times the 400 years of the record", []
        messages = said(lambda x=period, out=found: out.append(res.return_level(x, **quick)))
        assert sum(words in x for x in found[0].attrs.get("notes", ())) == noted
        assert sum(words in x for x in messages) == warned


@pytest.mark.filterwarnings("ignore")
def test_each_cause_is_told_once_with_its_variables():
    uneven = WIND[WIND.index.month.isin([6, 7, 8]) | (WIND.index.year % 3 == 0)]
    many = evm.ConditionalExtremes(WIND[["VAL", "DUB", "SHA"]], given="VAL", quantile=0.8).fit()
    pair = evm.BivariatePOT(uneven[["VAL", "DUB"]], quantile=0.95, run="48h").fit()
    found = [
        said(many.return_level, 5000, method="delta"),
        said(pair.return_period, [30, 28]),
        said(evm.GPD(uneven["VAL"], 18, run="48h").fit().plot_return_level),
    ]
    for messages in found:
        assert set(collections.Counter(x[:32] for x in messages).values()) == {1}
    assert all("This bears on 'VAL', " in x for x in found[0]) and len(found[0]) == 2
    assert said(many.return_level, 5000, method="delta") == found[0]


@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
@pytest.mark.parametrize("workers", [{"progress": False}, {"n_jobs": 1}])
def test_workers_go_with_any_method_and_any_fit(workers):
    failed = evm.GEV([5, 9, 9.7, 9.9, 10, 9.95, 9.99, 8]).fit()
    for res in (failed, evm.GEV(PIRIE).fit("bayes", draws=400, rng=1)):
        assert res.return_level(10, **workers).equals(res.return_level(10))
        assert res.return_period(4.5, **workers).equals(res.return_period(4.5))
    many = evm.fit_many(evm.GEV, PIRIE.to_frame())
    assert many.return_level(10, **workers).equals(many.return_level(10))


@pytest.mark.parametrize("model", [evm.GEV, evm.GEVM, evm.GeneralisedLogistic])
def test_scaling_needs_a_true_zero(model):
    gmst = np.linspace(0, 1.2, 200)
    noise = np.random.default_rng(0).gumbel(size=200) * (-1 if model is evm.GEVM else 1)
    data = pd.DataFrame({"gmst": gmst, "y": -1.2 + 2 * gmst + noise})
    with pytest.warns(evm.DataWarning, match=r"true zero.*'\.\.\. ~ gmst'"):
        res = model.from_formula("y ~ 1", data, scaling="gmst").fit()
    assert any("true zero" in x for x in said(res.return_level, 10, {"gmst": 1}))
    with pytest.warns(evm.DataWarning, match="true zero"):
        evm.fit_many(model, data, scaling="gmst")
    shift = model.from_formula("y ~ gmst", data).fit()
    assert abs(shift.params["loc.gmst"] - 2) < 3 * shift.bse["loc.gmst"]
    assert not said(model.from_formula("I(y + 20) ~ 1", data, scaling="gmst").fit)


SEASON = "np.cos(day / 58.1) + np.sin(day / 58.1)"


@pytest.mark.parametrize("method", ["profile", "bootstrap", "posterior"])
@pytest.mark.parametrize("sign", [1, -1])
def test_overall_period_inverts_overall_level(method, sign):
    data = (sign * VAL).to_frame().assign(day=VAL.index.month * 30.4 - 15)
    settings = {"run": "48h", "rate": SEASON, "extreme": "max" if sign > 0 else "min"}
    model = evm.GPD.from_formula(f"VAL ~ {SEASON}", data, sign * 18, **settings)
    res = model.fit("bayes", draws=400, rng=1) if method == "posterior" else model.fit()
    how = {"method": method} | ({"nboot": 40, "rng": 1} if method == "bootstrap" else {})
    _, level, *limits = res.overall_level(30, **how).iloc[0]
    table = res.overall_period([level, *limits[::sign]], **how)
    assert_allclose(np.diag(table[["estimate", "upper", "lower"]]), 30, rtol=0.02)


def test_the_seasons_periods_combine_to_the_years():
    data = VAL.to_frame().assign(day=VAL.index.day_of_year)
    res = evm.GPD.from_formula(f"VAL ~ {SEASON}", data, 18, run="48h", rate=SEASON).fit()
    table = res.overall_period(27, by="season", method="delta", recurrence="mean")
    assert table["season"].tolist() == ["DJF", "MAM", "JJA", "SON", "all"]
    assert np.sum(1 / table["estimate"][:4]) == pytest.approx(1 / table["estimate"][4])
    with pytest.raises(evm.DataError, match="does not pass the highest threshold"):
        res.overall_period(10)


@pytest.mark.parametrize("method", ["delta", "profile"])
def test_without_covariates_the_overall_period_is_the_period(method):
    res = evm.GEV(PIRIE).fit()
    assert_allclose(
        res.overall_period([4.3, 4.6], method=method), res.return_period([4.3, 4.6], method=method)
    )
