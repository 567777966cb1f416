"""Users' distributions that have their own names, or that do not shift and stretch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import evmodels as evm

pytestmark = pytest.mark.filterwarnings("ignore::evmodels.ExtrapolationWarning")
FREMANTLE = evm.datasets.load("fremantle")
LEVELS = FREMANTLE["sealevel"]


class Normal(evm.Distribution):
    parameter_names = ("mean", "sd")

    def logpdf(self, y, mean, log_sd):
        return -log_sd - np.square((y - mean) * np.exp(-log_sd)) / 2 - np.log(2 * np.pi) / 2

    def exponent(self, y, mean, log_sd):
        return -special.log_ndtr((y - mean) * np.exp(-log_sd))

    def level(self, exponent, mean, log_sd):
        return mean - np.exp(log_sd) * special.ndtri(-np.expm1(-exponent))


class LogNormal(Normal):
    location_scale = False

    def logpdf(self, y, *eta):
        return super().logpdf(np.log(y), *eta) - np.log(y)

    def hazard(self, y, *eta):
        return super().hazard(np.log(y), *eta)

    def level(self, exponent, *eta):
        return np.exp(super().level(exponent, *eta))

    def start(self, sample, shape=None):
        return np.median(np.log(sample)), 2 * np.std(np.log(sample))


@pytest.mark.parametrize(("extreme", "share"), [("max", 0.99), ("min", 0.01)])
def test_own_names_keep_the_roles_of_location_and_scale(extreme, share):
    res = evm.BlockModel(1e6 * LEVELS, Normal, extreme=extreme).fit()
    wanted = stats.norm.fit(1e6 * LEVELS)
    assert_allclose(res.params[["mean", "sd"]], wanted, rtol=1e-7)
    assert_allclose(res.return_level(100)["estimate"], stats.norm.ppf(share, *wanted), rtol=1e-7)
    assert_allclose(res.bootstrap(300, rng=0).bse, res.bse, rtol=0.2)
    many = evm.fit_many(evm.BlockModel, LEVELS.to_frame(), distribution=Normal, extreme=extreme)
    assert_allclose(1e6 * many.params.iloc[0], res.params, rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e5])
def test_a_log_family_is_the_fit_of_the_logarithms(unit):
    table, new = FREMANTLE.assign(y=unit * LEVELS), {"year": [1990]}
    res = evm.BlockModel.from_formula("y ~ year", table, LogNormal).fit()
    logs = evm.BlockModel.from_formula("np.log(y) ~ year", table, Normal).fit()
    assert_allclose(res.params, logs.params, rtol=1e-5)
    assert_allclose(res.llf, logs.llf - np.log(table["y"]).sum())
    ours, theirs = (x.return_level(100, new).iloc[0, 1:] for x in (res, logs))
    assert_allclose(ours, np.exp(theirs), rtol=1e-5)
    assert_allclose(res.to_scipy(new).isf(0.01), ours["estimate"])
    assert_allclose(res.resid, logs.resid, rtol=1e-4)
    assert_allclose(res.gof(19, rng=0), logs.gof(19, rng=0), rtol=0.1, atol=0.1)


def test_the_exponent_has_both_names():
    for law in (Normal(), LogNormal(), evm.GeneralisedLogistic.distribution):
        eta = [0.3, -1.0, 0.1][: len(law.links)]
        assert law.hazard(1.5, *eta) == law.exponent(1.5, *eta)
    assert_allclose(LogNormal().exponent(2.0, 0, 0), -stats.lognorm.logcdf(2, 1))


def test_what_a_log_family_cannot_do_is_refused():
    class Unstarted(LogNormal):
        start = evm.Distribution.start

    class Undeclared(LogNormal):
        location_scale = True

    make = evm.BlockModel.from_formula
    for call, words in [
        (lambda: evm.BlockModel(LEVELS, LogNormal, extreme="min"), "no mirror image"),
        (lambda: make("sealevel ~ 1", FREMANTLE, LogNormal, scaling="soi"), "no scaling="),
        (lambda: evm.BlockModel(LEVELS, LogNormal).fit("lmoments"), "method lmoments"),
        (lambda: evm.BlockModel(LEVELS, Unstarted), "method start"),
        (lambda: evm.BlockModel(LEVELS, Undeclared), "is not loc"),
    ]:
        with pytest.raises(evm.DataError, match=words):
            call()
