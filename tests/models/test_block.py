"""The generalised logistic model, and users' own distributions in BlockModel."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import evmodels as evm
from evmodels.distributions.links import LOG

PIRIE, FREMANTLE = evm.datasets.load("portpirie")["sealevel"], evm.datasets.load("fremantle")
LOGISTIC = evm.GeneralisedLogistic.distribution


class Gumbel(evm.Distribution):
    def logpdf(self, y, loc, log_scale):
        z = (y - loc) * np.exp(-log_scale)
        return -log_scale - z - np.exp(-z)

    def hazard(self, y, loc, log_scale):
        return np.exp((loc - y) * np.exp(-log_scale))

    def level(self, hazard, loc, log_scale):
        return loc - np.exp(log_scale) * np.log(hazard)


class FromScipy(evm.Distribution):
    """SciPy's functions take no jets, so these are differenced."""

    def frozen(self, *eta):
        loc, (log_scale, *shapes) = eta[0] * self.located, eta[self.located :]
        natural = (own.link.inverse(x) for own, x in zip(self.shapes, shapes, strict=True))
        return self.peer(*natural, loc=loc, scale=np.exp(log_scale))

    def logpdf(self, y, *eta):
        return self.frozen(*eta).logpdf(y)

    def hazard(self, y, *eta):
        return -np.log1p(-self.frozen(*eta).sf(y))

    def level(self, hazard, *eta):
        return self.frozen(*eta).isf(-np.expm1(-hazard))


class PlainGEV(evm.Distribution):
    """As a user would write it: NaN outside the support, and no start or L-moments."""

    shapes = (evm.Shape((-0.9, 2), 0.1),)

    def hazard(self, y, loc, log_scale, shape):
        return np.exp(-np.log1p(shape * (y - loc) * np.exp(-log_scale)) / shape)

    def logpdf(self, y, loc, log_scale, shape):
        hazard = self.hazard(y, loc, log_scale, shape)
        return (1 + shape) * np.log(hazard) - hazard - log_scale

    def level(self, hazard, loc, log_scale, shape):
        return loc + np.exp(log_scale) * np.expm1(-shape * np.log(hazard)) / shape


class Gamma(FromScipy):
    located, peer, shapes = False, stats.gamma, (evm.Shape((0.05, 500), 2, link=LOG),)


class Burr(FromScipy):
    located, peer = False, stats.burr12
    shapes = (evm.Shape((0.1, 50), 2, "c"), evm.Shape((0.05, 50), 1, "d"))


def logistic_peer(loc, scale, shape):
    """With a positive shape the generalised logistic is SciPy's log-logistic."""
    return stats.fisk(1 / shape, loc - scale / shape, scale / shape)


def test_the_logistics_l_moments_on_port_pirie():
    res = evm.GeneralisedLogistic(PIRIE).fit("lmoments")
    assert_allclose(res.params, [3.950459, 0.130500, 0.137433], atol=1e-6)
    assert_allclose(res.return_level(100, rng=1)["estimate"], 4.78651, atol=1e-5)


@given(st.floats(0.01, 0.9), st.floats(1e-9, 0.999))
def test_the_logistic_and_its_mirror_image_are_scipys(shape, p):
    peer, eta = logistic_peer(1.0, 2.0, shape), (1.0, np.log(2), shape)
    y = peer.ppf(1 - p)
    assert_allclose(LOGISTIC.logpdf(y, *eta), peer.logpdf(y), rtol=1e-8, atol=1e-9)
    assert_allclose(
        LOGISTIC.logpdf(2 - y, 1.0, np.log(2), -shape), peer.logpdf(y), rtol=1e-8, atol=1e-9
    )
    assert_allclose(-np.expm1(-LOGISTIC.hazard(y, *eta)), p, rtol=1e-6)
    assert_allclose(LOGISTIC.level(-np.log(1 - p), *eta), y, rtol=1e-6, atol=1e-9)


def test_the_logistic_through_a_shape_of_zero():
    res = evm.GeneralisedLogistic(PIRIE).fit(fixed={"shape": 0})
    assert_allclose(res.params[:2], stats.logistic.fit(PIRIE), rtol=1e-6)
    assert_allclose(res.to_scipy().stats(), stats.logistic(*res.params[:2]).stats(), rtol=1e-6)
    near = [LOGISTIC.lmoments(PIRIE, shape)[0] for shape in (0.99e-4, 1.01e-4)]
    assert_allclose(*near, atol=1e-6)


def test_the_logistics_likelihood_and_profile_against_a_plain_optimiser():
    res, odds = evm.GeneralisedLogistic(PIRIE).fit(), 99.0

    def best(start, parameters):
        def loss(theta):
            return np.fmin(-logistic_peer(*parameters(*theta)).logpdf(PIRIE).sum(), 1e9)

        return optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-10)

    assert_allclose(res.params, best([3.9, 0.15, 0.1], lambda *theta: theta).x, rtol=1e-5)
    for level in res.return_level(100).iloc[0][["lower", "upper"]]:
        held = best(
            [3.9, 0.1],
            lambda loc, xi, z=level: (loc, (z - loc) * xi / (odds**xi - 1), xi),
        )
        assert_allclose(2 * (res.llf + held.fun), stats.chi2.ppf(0.95, 1), rtol=1e-4)


def test_the_logistics_bootstrap_refits_the_logistic():
    sample = logistic_peer(10, 2, 0.2).rvs(3000, random_state=0)
    res = evm.GeneralisedLogistic(sample).fit()
    refits = res.bootstrap(300, rng=1)
    assert (abs(refits.params.mean() - res.params) < 0.2 * res.bse).all()
    assert_allclose(refits.bse, res.bse, rtol=0.15)


def test_distributions_are_ranked_but_not_tested_against_each_other():
    fits = [
        evm.GEV(PIRIE).fit(),
        evm.GeneralisedLogistic(PIRIE).fit(),
        evm.BlockModel(PIRIE, Gumbel).fit(),
    ]
    assert [x.split(",")[0] for x in evm.compare(fits).index] == [
        "Gumbel",
        "GEV",
        "generalised logistic",
    ]
    with pytest.raises(evm.DataError, match="not nested"):
        evm.BlockModel(PIRIE, LOGISTIC).fit().compare_lr_test(fits[2])


def test_minima_are_mirrored():
    upper, lower = (
        evm.GeneralisedLogistic(s * PIRIE, extreme=e).fit() for s, e in [(1, "max"), (-1, "min")]
    )
    assert_allclose(lower.params, upper.params * [-1, 1, 1])
    assert_allclose(
        lower.return_level(100).iloc[0, [1, 3, 2]], -upper.return_level(100).iloc[0, 1:]
    )
    assert_allclose(lower.to_scipy().ppf(0.01), -upper.return_level(100)["estimate"])
    assert "generalised logistic, mirrored" in lower.summary().as_text()


def test_a_heavy_logistic_is_flagged_singly_and_in_a_batch():
    sample = logistic_peer(10, 2, 0.7).rvs(200, random_state=0)
    with pytest.warns(evm.ConvergenceWarning, match="Above 0.5 the likelihood is irregular"):
        evm.GeneralisedLogistic(np.minimum(sample, 200)).fit()
    with pytest.warns(evm.ConvergenceWarning, match="1 irregular"):
        many = evm.fit_many(evm.GeneralisedLogistic, np.minimum(sample, 200)[:, None])
    assert "below -0.5 or above 0.5" in many.reason[0]


@pytest.mark.parametrize(("own", "fixed"), [(Gumbel, {"shape": 0}), (PlainGEV, None)])
def test_a_users_distribution_gives_what_the_built_in_one_does(own, fixed):
    ours = evm.BlockModel.from_formula(
        "sealevel ~ s(year) + soi", FREMANTLE, own, scale="soi"
    ).fit()
    theirs = evm.GEV.from_formula("sealevel ~ s(year) + soi", FREMANTLE, scale="soi").fit(
        fixed=fixed
    )
    new = {"year": [1950, 1980], "soi": [0, 1]}
    assert_allclose(ours.llf, theirs.llf, atol=0.02)  # the smoothing is chosen to that precision
    assert_allclose(ours.design_life_level(0.1, new), theirs.design_life_level(0.1, new), rtol=2e-3)
    for method in ("mle", "lmoments"):
        ours, theirs = (
            evm.BlockModel(PIRIE, own).fit(method),
            evm.GEV(PIRIE).fit(method, fixed=fixed),
        )
        assert_allclose(ours.params, theirs.params[ours.params.index], rtol=1e-5)
        assert_allclose(ours.bse, theirs.bse[ours.params.index], rtol=1e-4)
        for how in ({"method": "bootstrap", "nboot": 50, "rng": 1}, {"method": "delta"}):
            assert_allclose(
                ours.return_level(100, **how), theirs.return_level(100, **how), rtol=1e-5
            )
    assert_allclose(ours.qq_points(), theirs.qq_points(), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*beyond the end point")
def test_a_level_outside_a_users_support_has_the_right_period():
    ours, theirs = evm.BlockModel(PIRIE, PlainGEV).fit(), evm.GEV(PIRIE).fit()
    assert_allclose(ours.return_period([4.5, 9]), theirs.return_period([4.5, 9]), rtol=1e-3)


@pytest.mark.parametrize("own", [Gamma, Burr])
def test_distributions_from_scipy_without_a_location(own):
    truth = own.peer(*[3, 2][: len(own.shapes)], scale=50)
    sample = truth.rvs(400, random_state=0)
    res = evm.BlockModel(sample, own).fit()
    *shapes, _, scale = own.peer.fit(sample, floc=0)
    assert res.llf >= own.peer.logpdf(sample, *shapes, 0, scale).sum() - 1e-8
    assert_allclose(res.params, [scale, *shapes], rtol=2e-3)
    level = res.return_level(100).iloc[0]
    assert_allclose(level["estimate"], own.peer.isf(0.01, *shapes, 0, scale), rtol=1e-3)
    assert level["lower"] < truth.isf(0.01) < level["upper"]
    assert_allclose(pickle.loads(pickle.dumps(res)).to_scipy().isf(0.01), level["estimate"])
    assert_allclose(
        evm.BlockModel(1e6 * sample, own).fit().bse.iloc[0], 1e6 * res.bse.iloc[0], rtol=1e-3
    )


def test_numerical_l_moments_match_the_samples():
    sample = stats.gamma(3, scale=50).rvs(60, random_state=0)
    fitted = evm.BlockModel(sample, Gamma).fit("lmoments").to_scipy()
    second = integrate.quad(lambda p: fitted.ppf(p) * special.eval_sh_legendre(1, p), 0, 1)[0]
    assert_allclose(
        [fitted.mean(), second],
        [sample.mean(), abs(sample - sample[:, None]).sum() / 60 / 59 / 2],
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    ("model", "keywords", "batched"),
    [
        (evm.GeneralisedLogistic, {}, True),
        (evm.GeneralisedLogistic, {"extreme": "min", "scale": "x"}, True),
        (evm.BlockModel, {"distribution": Gumbel}, True),
        (evm.BlockModel, {"distribution": PlainGEV()}, True),
        (evm.BlockModel, {"distribution": Gamma}, False),
    ],
)
@pytest.mark.filterwarnings("ignore:.*record refutes")  # not every distribution suits
def test_many_series_get_their_single_fits(model, keywords, batched):
    values = stats.genextreme.rvs(-0.05, 30, 3, size=(80, 3), random_state=0)
    table, new = (
        pd.DataFrame(values, columns=list("abc")).assign(x=np.linspace(-1, 1, 80)),
        {"x": [0.5]},
    )
    many = evm.fit_many(model, table, "y ~ x", **keywords)
    assert many.batched == batched
    single = model.from_formula("b ~ x", table, **keywords).fit()
    assert_allclose(many.params.loc["b"], single.params, rtol=1e-4, atol=1e-6)
    assert_allclose(many.bse.loc["b"], single.bse, rtol=1e-3)
    assert_allclose(
        many.return_level(50, new).loc["b"][["estimate", "lower", "upper"]].astype(float),
        single.return_level(50, new).iloc[0, 1:],
        rtol=1e-5,
    )


def test_a_subclass_that_changes_a_model_is_not_batched():
    class Logged(evm.GEV):
        def __init__(self, endog):
            super().__init__(endog)
            self.data.endog = np.log(self.data.endog)

    class OwnGumbel(evm.BlockModel):
        distribution = Gumbel()

    table = PIRIE.to_frame()
    assert_allclose(
        evm.fit_many(Logged, table).params.iloc[0], evm.GEV(np.log(PIRIE)).fit().params, rtol=1e-5
    )
    assert evm.fit_many(OwnGumbel, table).batched


def wrong(**methods):
    return type("Wrong", (Gumbel,), methods)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evm.BlockModel(PIRIE), "subclass of evm.Distribution"),
        (lambda: evm.BlockModel(PIRIE, stats.gumbel_r), "from SciPy's"),
        (lambda: evm.BlockModel(PIRIE, evm.Distribution), "must define exponent, level, logpdf"),
        (
            lambda: evm.BlockModel(PIRIE, wrong(hazard=lambda _, y, m, s: np.exp(y - m))),
            "does not invert",
        ),
        (
            lambda: evm.BlockModel(
                PIRIE, wrong(logpdf=lambda _, y, m, s: Gumbel().logpdf(y, m, s) + s)
            ),
            "not the log density",
        ),
        (
            lambda: evm.BlockModel(PIRIE, wrong(logpdf=lambda _, y, m: y)),
            "must take y, loc, log_scale",
        ),
        (
            lambda: evm.BlockModel.from_formula("sealevel ~ 1", FREMANTLE, Gumbel, shape="year"),
            "no formula in shape=",
        ),
        (lambda: evm.BlockModel(PIRIE, Gumbel).fit(shape_penalty=True), "fixed or absent"),
        (lambda: evm.BlockModel(PIRIE - 4, Gamma), "positive maxima"),
        (lambda: evm.BlockModel(PIRIE, Burr).fit("lmoments"), "several shapes"),
        (lambda: evm.GeneralisedLogistic(PIRIE, Gumbel), "Use evm.BlockModel"),
        (lambda: evm.Shape((1, 5)), "start between them"),
    ],
)
def test_faults_are_named(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()
