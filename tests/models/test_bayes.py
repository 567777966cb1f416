"""Posteriors and predictive levels, against quadrature and exact results."""

import pickle
import warnings
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

import evmodels as evm
from evmodels.inference.posterior import diagnose

from .test_every_model import CASES, clean

PIRIE = evm.datasets.load("portpirie")["sealevel"]
RAIN = evm.datasets.load("rain")["rain"]
FOX = evm.datasets.load("fox")[["berlin", "wright"]]
WIDE = {"loc": stats.norm(0, 100), "log_scale": stats.norm(0, 100)}


def close(res, means):
    """Within four errors of the simulation."""
    names = res.ess.index
    assert (abs(res.draws[names].mean() - means) < 4 * res.draws[names].std() / res.ess**0.5).all()


@pytest.mark.parametrize(
    ("spread", "means", "levels"),
    [
        (10, [3.87314, 0.20445, -0.03001], [4.7259, 4.5131, 5.3450, 4.7920]),
        (0.15, [3.87233, 0.20298, -0.02521], [4.7368, 4.5221, 5.2215, 4.7871]),
    ],
)
def test_port_pirie(spread, means, levels):
    res = evm.GEV(PIRIE).fit(
        "bayes", priors=WIDE | {"shape": stats.norm(0, spread)}, draws=20_000, rng=1
    )
    close(res, means)
    assert_allclose([res.params, res.bse], [res.draws.mean(), res.draws.std()], rtol=1e-9)
    found = [*res.return_level(100).iloc[0, 1:], res.predictive_level(100)["estimate"].item()]
    assert (abs(np.subtract(found, levels)) < [0.006, 0.006, 0.04, 0.008]).all()
    assert res.ess.min() > 15_000 and res.rhat.max() < 1.01


@cache
def quadrature(size, censored=False):
    """A grid over the flat posterior of Port Pirie's first years."""
    y = PIRIE.to_numpy()[:size]
    axes = np.linspace(3.65, 4.2, 45), np.linspace(-2.6, -0.5, 45), np.linspace(-0.98, 1.5, 63)
    loc, log_scale, shape = (x.ravel() for x in np.meshgrid(*axes))
    law = stats.genextreme(-shape, loc, np.exp(log_scale))
    logs = sum(law.logcdf(3.805) if censored and x < 3.805 else law.logpdf(x) for x in y)
    return law, np.array([loc, np.exp(log_scale), shape]), np.exp(logs - logs.max())


@pytest.mark.parametrize("censored", [False, True])
def test_a_short_record_against_quadrature(censored):
    law, grid, weights = quadrature(25, censored)
    model = evm.GEV(PIRIE[:25], censor_below=3.805 if censored else None)
    close(model.fit("bayes", rng=0), np.average(grid, axis=1, weights=weights))
    level = optimize.brentq(lambda z: np.average(law.sf(z), weights=weights) - 0.01, 4, 9)
    for res in map(model.fit, ["mle"] if censored else ["mle", "lmoments"]):
        assert_allclose(res.predictive_level(100)["estimate"], level, rtol=3e-3)


def test_priors_on_a_scale_and_on_a_level():
    law, grid, weights = quadrature(25)
    prior = stats.gamma(30, scale=0.01)
    res = evm.GEV(PIRIE[:25]).fit("bayes", priors={"scale": prior}, rng=0)
    close(res, np.average(grid, axis=1, weights=weights * prior.pdf(grid[1]) * grid[1]))
    prior = stats.norm(5, 0.15)
    res = evm.GEV(PIRIE[:25]).fit("bayes", priors={"return_level(100)": prior}, rng=0)
    close(res, np.average(grid, axis=1, weights=weights * prior.pdf(law.isf(0.01))))
    low = evm.GEVM(-PIRIE[:25]).fit(
        "bayes", priors={"return_level(100)": stats.norm(-5, 0.15)}, rng=0
    )
    assert_allclose(
        -low.return_level(100)["estimate"], res.return_level(100)["estimate"], rtol=3e-3
    )


def test_priors_on_levels_replace_the_flat_ones():
    """With data that say nothing at their scale, the levels keep their priors."""
    priors = {f"return_level({t})": stats.norm(z, 0.3) for t, z in [(5, 60), (100, 110)]}
    res = evm.GPD(RAIN, 45).fit("bayes", priors=priors, rng=0)
    table = res.return_level([5, 100])
    assert_allclose(table["estimate"], [60, 110], atol=0.1)
    assert_allclose(table["upper"] - table["lower"], 2 * 1.96 * 0.3, rtol=0.08)


def test_an_exponential_tail_has_an_exact_posterior():
    res = evm.GPD(RAIN, 30).fit("bayes", fixed={"shape": 0}, rng=0)
    excess = RAIN[RAIN > 30] - 30
    exact = {
        "scale": stats.invgamma(152, scale=excess.sum()),
        "rate": stats.beta(152, len(RAIN) - 152),
    }
    assert all(stats.kstest(res.draws[name], x.cdf).pvalue > 0.01 for name, x in exact.items())
    assert_allclose(res.conf_int().loc["scale"], exact["scale"].interval(0.95), rtol=0.01)
    assert res.params["shape"] == 0 and "fixed" in res.summary().as_text()


def test_priors_far_from_the_estimate():
    for prior in (stats.uniform(0.5, 0.1), stats.norm(0.5, 0.002), stats.uniform(-0.9, 0.01)):
        res = evm.GEV(PIRIE).fit("bayes", priors={"shape": prior}, draws=1000, rng=0)
        low, high = prior.interval(0.9999)
        assert low < res.params["shape"] < high and res.converged
    with pytest.raises(evm.DataError, match="both the priors and the data"):
        evm.GEV(PIRIE).fit("bayes", priors={"shape": stats.uniform(7, 1)})


def test_units_origin_and_seeds():
    first, again, other = (
        evm.GEV(x).fit("bayes", draws=400, rng=3) for x in (PIRIE, PIRIE, 1e6 * (PIRIE + 50))
    )
    assert first.draws.equals(again.draws) and first.draws.index.names == ["chain", "draw"]
    assert_allclose(other.params / [1e6, 1e6, 1] - [50, 0, 0], first.params, rtol=1e-4)
    assert pickle.loads(pickle.dumps(first)).summary().as_text() == first.summary().as_text()
    assert dict(first.draws.to_xarray().sizes) == {"chain": 8, "draw": 50}


TRUE = [
    c for c in CASES if c.covariates and "Ramos" not in c.name and c.name != "RestrictedLogistic"
]


@pytest.mark.parametrize("case", TRUE, ids=lambda case: case.name)
@pytest.mark.filterwarnings("ignore:.*record refutes.*too mild")  # the Gumbel does not suit
def test_every_true_likelihood_agrees_with_its_maximum_in_a_long_record(case):
    sign = -1 if case.name == "GEVM" else 1
    model, new = case.build(clean() * [1, sign, sign]), {"newdata": {"year": [2000]}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", evm.DataWarning)
        res, best = model.fit("bayes", draws=400, rng=0), model.fit()
        assert (abs(res.params - best.params) < 0.7 * best.bse).all()
        assert_allclose(res.bse, best.bse, rtol=0.25)
        levels, expected = res.return_level(50, **new), best.return_level(50, **new)
        names, width = (
            ["estimate", "lower", "upper"],
            (expected["upper"] - expected["lower"]).to_numpy(),
        )
        assert (0.35 * width > abs(levels[names] - expected[names]).to_numpy().T).all()
        periods = res.return_period(levels["estimate"].to_numpy(), **new)
        assert_allclose(periods["estimate"], 50, rtol=0.02)
        assert (res.predictive_level(50, **new)["estimate"] / levels["estimate"] > 0.99).all()
        if case.responses == 2:
            point = levels["estimate"].to_numpy()
            assert (
                res.joint_sf(point, **new)
                == res.joint_sf(point, alpha=0.1, **new)["estimate"].item()
            )
        assert 0 < res.gof(19, rng=0).pvalue <= 1 and len(res.simulate(2, rng=0))
        assert "R-hat" in res.summary().as_text()
        res.plot_diagnostics()
    for call in (
        res.bootstrap,
        lambda: evm.compare(res, best),
        lambda: res.conf_int(method="profile"),
    ):
        with pytest.raises(evm.DataError, match="method='mle'"):
            call()


@pytest.mark.parametrize("case", [c for c in CASES if c.name != "ACER"], ids=lambda case: case.name)
@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
def test_the_predictive_level_is_a_little_beyond_the_estimate(case):
    sign = -1 if case.name == "GEVM" else 1
    res = case.fit(clean() * [1, sign, sign], right="1")
    method = None if case.name == "AutoModel" else "delta"
    table, found = res.return_level(200, method=method), res.predictive_level(200)
    assert (
        abs(found["estimate"])
        .between(abs(table["estimate"]), abs(table[["lower", "upper"]]).max(axis=1))
        .all()
    )
    assert list(found) == [x for x in table if x not in ("lower", "upper")]


@pytest.mark.parametrize(
    "family", ["husler_reiss", "asymmetric_logistic", "asymmetric_mixed", "coles_tawn"]
)
def test_families_stay_in_their_ranges(family):
    res = evm.BivariateEV(FOX, family).fit("bayes", draws=1000, rng=0)
    for values in res.draws.iloc[::50, 6:].to_numpy():
        res.model.family(*values)
    assert res.ess.min() > 400


def test_smooths_spans_and_many():
    sea = evm.datasets.load("fremantle")
    model = evm.GEV.from_formula("sealevel ~ s(year, k=6, lam=50)", sea)
    res, best = model.fit("bayes", draws=1000, rng=0), model.fit()
    assert (
        abs(res.trend()["estimate"] - best.trend()["estimate"]) < 0.3 * best.trend()["se"]
    ).all()
    span = res.design_life_level(0.1, {"year": range(1960, 1980)}).iloc[0]
    assert (
        span["lower"]
        < best.design_life_level(0.1, {"year": range(1960, 1980)})["estimate"].item()
        < span["upper"]
    )
    chosen, new = evm.GEV.from_formula("sealevel ~ s(year)", sea).fit(), {"year": 1980}
    assert (
        chosen.predictive_level(100, new)["estimate"].item()
        > chosen.return_level(100, new)["estimate"].item()
    )
    many = evm.fit_many(evm.GEV, FOX, method="bayes", draws=400, rng=0)
    one = evm.GEV(FOX["wright"]).fit("bayes", draws=400, rng=0)
    assert_allclose(
        many.return_level(50).iloc[1, 1:4].astype(float), one.return_level(50).iloc[0, 1:]
    )
    expected = [evm.GEV(FOX[x]).fit().predictive_level(50)["estimate"].item() for x in FOX]
    assert_allclose(evm.fit_many(evm.GEV, FOX).predictive_level(50)["estimate"], expected)
    grid = evm.fit_many(evm.GEV, FOX.to_xarray().to_array().chunk(variable=1), dim="index")
    assert_allclose(grid.predictive_level(50)["estimate"].squeeze(), expected)


def test_the_diagnostics_see_slow_and_stuck_chains():
    noise = np.random.default_rng(0).normal(size=(4, 20_000, 1))
    slow = signal.lfilter([1], [1, -0.8], noise, axis=1)
    assert_allclose(diagnose(slow)[0], 80_000 * 0.2 / 1.8, rtol=0.1)
    assert diagnose(noise)[1] < 1.001 and diagnose(noise + np.arange(4)[:, None, None])[1] > 1.3
    assert diagnose(noise * np.array([1, 1, 1, 3])[:, None, None])[1] > 1.1


def test_poor_draws_and_an_open_tail_are_flagged(monkeypatch):
    with pytest.warns(evm.ConvergenceWarning) as caught:
        evm.GEV([1.0, 1.1, 1.5, 4, 30]).fit("bayes", rng=0)
    assert any("where its prior ends" in str(w.message) for w in caught)

    def stuck(target, proposal, state, sweeps, *_):
        return state[:, None] * np.linspace(1, 1.001, sweeps)[:, None]

    monkeypatch.setattr("evmodels.inference.posterior.chains._run", stuck)
    with pytest.warns(evm.ConvergenceWarning, match="have not mixed"):
        res = evm.GEV(PIRIE).fit("bayes", rng=0)
    assert not res.converged and "have not mixed" in res.summary().as_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: evm.GEV(PIRIE).fit("bayes", priors={"shap": stats.norm()}),
            "Did you mean 'shape'",
        ),
        (lambda: evm.GEV(PIRIE).fit("bayes", priors={"shape": stats.norm}), "frozen SciPy"),
        (lambda: evm.GEV(PIRIE).fit("bayes", priors={"shape": (0, 1)}), "frozen SciPy"),
        (
            lambda: evm.GEV(PIRIE).fit("bayes", priors={"shape": stats.norm()}, fixed={"shape": 0}),
            "both fixed",
        ),
        (lambda: evm.GEV(PIRIE).fit("bayes", priors=WIDE | {"scale": stats.expon()}), "Keep one"),
        (lambda: evm.GEV(PIRIE).fit(priors=WIDE), "go with method='bayes'"),
        (lambda: evm.GEV(PIRIE).fit("bayes", draws=10), "at least 100"),
        (lambda: evm.GEV(PIRIE).fit("bayes", groups=np.arange(65) // 2), "groups"),
        (lambda: evm.GEV(PIRIE, censor_below=4.5).fit("bayes"), "flat priors"),
        (lambda: evm.GEV.from_formula("a ~ s(year)", clean()).fit("bayes"), "lam="),
        (
            lambda: evm.GEV.from_formula("a ~ year", clean()).fit(
                "bayes", priors={"return_level(9)": stats.norm()}
            ),
            "no covariates",
        ),
        (lambda: evm.RestrictedLogistic(FOX, extreme="max").fit("bayes"), "smoothed"),
        (lambda: evm.LogisticRamosLedford(clean()[["a", "b"]]).fit("bayes"), "two stages"),
        (
            lambda: (
                evm.ACER(np.random.default_rng(0).gumbel(size=5000), 1, per_year=100)
                .fit()
                .predictive_level(100)
            ),
            "no likelihood",
        ),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()
