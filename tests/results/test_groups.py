"""Pooled rows: the sandwich, profiles, tests and the bootstrap of whole groups."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

import evmodels as evm


def stations(seed, rho=0.7, years=40, count=10):
    rng = np.random.default_rng(seed)
    z = rho**0.5 * rng.normal(size=years).repeat(count)
    z += (1 - rho) ** 0.5 * rng.normal(size=years * count)
    year, station = np.divmod(np.arange(years * count), count)
    y = 10 + 20 * ((-special.log_ndtr(z)) ** -0.1 - 1)
    return pd.DataFrame({"year": year + 1981, "station": station, "y": y})


def trend(table, formula="y ~ year"):
    return evm.GEV.from_formula(formula, table, per_year=1)


class Normal(evm.Distribution):
    def logpdf(self, y, loc, log_scale):
        return -log_scale - np.square((y - loc) * np.exp(-log_scale)) / 2 - np.log(2 * np.pi) / 2

    def hazard(self, y, loc, log_scale):
        return -special.log_ndtr((y - loc) * np.exp(-log_scale))

    def level(self, hazard, loc, log_scale):
        return loc - np.exp(log_scale) * special.ndtri(-np.expm1(-hazard))


def test_the_sandwich_is_that_of_statsmodels_for_a_regression():
    table = stations(0, years=600, count=4)
    res = evm.BlockModel.from_formula("y ~ year", table, Normal, per_year=1).fit(groups="year")
    peer = sm.OLS.from_formula("y ~ year", table)
    peer = peer.fit(cov_type="cluster", cov_kwds={"groups": table["year"]})
    assert_allclose(res.bse[:2], peer.bse, rtol=0.02)


def test_errors_are_near_the_jackknife_of_years():
    table = stations(1)
    res = trend(table).fit(groups="year")
    left = [trend(table[table["year"] != y]).fit(groups="year").params for y in range(1981, 2021)]
    jackknife = np.std(left, axis=0) * 39**0.5
    assert (res.bse / jackknife).between(1, 1.2).all()  # they lean wide
    assert_allclose(res.bootstrap(200, rng=0).bse, jackknife, rtol=0.25)
    t = res.tvalues["loc.year"]
    assert res.pvalues["loc.year"] == pytest.approx(2 * stats.t.sf(abs(t), 39))
    for test in (res.t_test, res.wald_test):
        assert float(test("loc.year = 0").pvalue) == pytest.approx(res.pvalues["loc.year"])
    assert "40 groups of 'year'" in " ".join(res.summary().as_text().split())


def test_false_trends_are_as_rare_as_they_should_be():
    found = []
    for seed in range(120):
        table = stations(seed)
        res = trend(table).fit(groups="year")
        flat = trend(table, "y ~ 1").fit(groups="year")
        found.append([res.pvalues["loc.year"], res.compare_lr_test(flat).pvalue])
    for count in (np.array(found) < 0.1).sum(axis=0):
        assert stats.binomtest(int(count), 120, 0.1).pvalue > 0.01


PAIRS = np.log(evm.dependence.Logistic(1.6).rvs(1500, rng=0)) + [0, 12]
TABLE = pd.DataFrame(PAIRS, columns=["a", "b"]).assign(row=np.arange(1500))
BOTH = ["a ~ 1", "b ~ 1"]
MODELS = {
    "GEV": (evm.GEV, "a ~ 1", 400, {}),
    "GeneralisedLogistic": (evm.GeneralisedLogistic, "a ~ 1", 400, {}),
    "GPD": (evm.GPD, "a ~ 1", 1500, {"threshold": 1, "per_year": 10}),
    "RestrictedLogistic": (evm.RestrictedLogistic, BOTH, 200, {"extreme": "max", "c": 0}),
    "BivariateEV": (evm.BivariateEV, BOTH, 400, {}),
    "BivariatePOT": (evm.BivariatePOT, BOTH, 1500, {"threshold": [1, 13], "per_year": 10}),
    "RamosLedford": (evm.LogisticRamosLedford, BOTH, 1500, {"threshold": [1, 13], "per_year": 10}),
}


@pytest.mark.filterwarnings("ignore:eta is", "ignore:Rows that share")
@pytest.mark.parametrize(("model", "formula", "size", "keywords"), MODELS.values(), ids=MODELS)
def test_copies_of_each_row_add_nothing(model, formula, size, keywords):
    once = TABLE[:size]
    plain = model.from_formula(formula, once, **keywords).fit()
    copied = model.from_formula(formula, pd.concat([once] * 3, ignore_index=True), **keywords)
    res = copied.fit(cov_type="cluster", cov_kwds={"groups": "row"})
    free = plain.bse > 0
    assert_allclose(res.params, copied.fit().params)
    single = plain.model.fit(groups="row")
    assert_allclose(res.bse, single.bse, rtol=0.03)
    assert np.median((res.bse / plain.bse)[free]) == pytest.approx(1, abs=0.15)
    assert (res.bse[free] > 1.35 * copied.fit().bse[free]).all()
    calls = [
        lambda x: x.return_level(20),
        lambda x: x.conf_int(method="profile", names=x.params.index[1]),
    ]
    calls += [lambda x: x.joint_sf([3, 15], alpha=0.05)] * (formula is BOTH)
    for call in calls:
        ours, theirs = (np.diff(call(x)[["lower", "upper"]]) for x in (res, single))
        assert_allclose(ours, theirs, rtol=0.05)
    boot = res.bootstrap(30, rng=0)
    assert 0.7 < np.median((boot.bse / res.bse)[free]) < 1.3
    assert res.gof(19, rng=0).pvalue > 0.05


def test_the_test_of_fit_still_finds_a_wrong_model():
    table = stations(0, 0.3)
    table["y"] += 12 * (table["station"] % 2)
    assert trend(table, "y ~ 1").fit(groups="year").gof(39, rng=0).pvalue < 0.05


def test_a_smooth_does_not_follow_the_weather_of_single_years():
    fits = [trend(stations(seed), "y ~ s(year)") for seed in range(6)]
    with pytest.warns(evm.DataWarning):
        assert np.mean([model.fit().smooths["edf"].item() for model in fits]) > 4
    assert np.mean([model.fit(groups="year").smooths["edf"].item() for model in fits]) < 2


@pytest.mark.parametrize(
    ("make", "groups"),
    [
        (lambda t: trend(t), "'year'"),
        (lambda t: trend(t, "y ~ 1"), "'year'"),
        (lambda t: evm.GEV(t.set_index("year")["y"], per_year=1), "'year'"),
        (lambda t: trend(t.assign(gmst=np.sqrt(t.pop("year"))), "y ~ gmst"), "'gmst'"),
        (
            lambda t: trend(t.assign(day=pd.to_datetime(t.pop("year").astype(str))), "y ~ 1"),
            "'day'",
        ),
        (lambda t: evm.GPD.from_formula("y ~ 1", t, 9, per_year=1), "'year'"),
    ],
)
def test_shared_times_warn_and_the_advice_works(make, groups):
    model = make(stations(0))
    with pytest.warns(evm.DataWarning, match=f"groups={groups}") as caught:
        res = model.fit()
    assert str(caught[0].message) in res.notes
    new = {name: column[:1] for name, column in res.model.data.covariates.items()} or None
    with pytest.warns(evm.DataWarning) as caught:
        res.return_level(100, new)
    assert any("Rows that share" in str(w.message) for w in caught)
    assert not any("Rows that share" in x for x in model.fit(groups=groups.strip("'")).notes)


def test_independent_stations_do_not_warn():
    assert not any(trend(stations(seed, 0)).fit().notes for seed in range(20))


def test_many_series():
    long = pd.concat([stations(0).assign(region="a"), stations(1, 0).assign(region="b")])
    with pytest.warns(evm.DataWarning, match="Rows that share 'year'"):
        many = evm.fit_many(evm.GEV, long, "y ~ year", by="region", per_year=1)
    assert many.batched and many.status.tolist() == ["suspect", "ok"]
    many = evm.fit_many(evm.GEV, long, "y ~ 1", by="region", per_year=1, groups="year")
    single = trend(stations(0), "y ~ 1").fit(groups="year")
    assert_allclose(many.bse.loc["a"], single.bse)
    assert_allclose(many.pvalues.loc["a"], single.pvalues)


def test_labels_follow_their_rows():
    table = stations(0)
    table.loc[[3, 50], "y"] = np.nan
    model = trend(table)
    for labels in (table["year"].to_numpy(), table["year"][::-1], table["year"].astype(str)):
        assert_allclose(model.fit(groups=labels).bse, model.fit(groups="year").bse)


def test_groups_that_cannot_serve():
    table = stations(0, count=12)
    for keywords, message in [
        ({"groups": "yaer"}, "Did you mean 'year'"),
        ({"groups": table["year"] > 2000}, "2 groups"),
        ({"groups": table["year"].where(table["station"] > 0)}, "is missing in 40 rows"),
        ({"groups": [1, 2, 3]}, "each of the 480 rows"),
        ({"cov_type": "cluster"}, "go together"),
        ({"cov_type": "HC3"}, "is not known"),
        ({"cov_type": "cluster", "cov_kwds": {"group": "year"}}, "cov_kwds takes"),
        ({"groups": "year", "method": "lmoments"}, "belong to the likelihood"),
    ]:
        with pytest.raises(evm.DataError, match=message):
            trend(table, "y ~ 1").fit(**keywords)
    with pytest.warns(evm.ConvergenceWarning, match="alone determines some term"):
        trend(table, "y ~ C(station)").fit(groups="station")
    with pytest.warns(evm.ConvergenceWarning, match="only 4 groups"):
        trend(table, "y ~ 1").fit(groups=(table["year"] - 1981) // 10)
    assert not trend(table, "y ~ year + C(station)").fit(groups="year").notes
