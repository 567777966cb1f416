"""One thing has one name, one signature and one kind of answer on every exported model."""

import inspect
import warnings
from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import evmodels as evm

from ..models.test_every_model import NAMED, clean

NAMES = [*NAMED, "ACER pair"]
PAIRS = [name for name in NAMES if name not in NAMED or NAMED[name].responses == 2]
POINT = [4000.0, 9000.0]
#: Released positions keep these from one order. They take the same names.
REORDERED = {"plot_contours", "plot_dependence", "plot_pp", "plot_qq"}
pytestmark = pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")


@cache
def fitted(name):
    if name in NAMED:
        return NAMED[name].fit(clean(), right="1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", evm.ConvergenceWarning)
        return evm.ACER(clean()[["a", "b"]], **NAMED["ACER"].options).fit()


def methods_of(res):
    if isinstance(res.model, evm.AutoModel):
        return ["posterior"]
    return ["delta", "bootstrap"] + ["profile"] * hasattr(res, "llf")


def options(method):
    return {"nboot": 20, "rng": 1, "n_jobs": 1, "progress": False} if method == "bootstrap" else {}


def test_a_method_has_the_same_arguments_everywhere():
    found = defaultdict(set)
    for res in map(fitted, NAMES):
        for name, member in inspect.getmembers(type(res), inspect.isfunction):
            names = [
                x for x in inspect.signature(member).parameters if x not in ("block", "response")
            ]
            if not name.startswith("_"):
                found[name].add(
                    tuple(sorted(names) if name in {*REORDERED, "plot_return_level"} else names)
                )
    assert {name: kinds for name, kinds in found.items() if len(kinds) > 1} == {}
    many = evm.fit_many(evm.GEV, clean()[["a"]])
    for name in ("return_level", "return_period", "conf_int", "predict"):
        assert ("self", *inspect.signature(getattr(many, name)).parameters) in found[name]


@pytest.mark.parametrize("name", NAMES)
def test_intervals_of_chosen_parameters(name):
    res = fitted(name)
    chosen = res.params.index[1]
    assert_frame_equal(res.conf_int(names=chosen), res.conf_int().loc[[chosen]])
    for method in methods_of(res) + ["wald"] * (name != "AutoModel"):
        lower, upper = res.conf_int(0.2, method, [chosen], **options(method)).loc[chosen]
        assert lower < upper
    with pytest.raises(evm.DataError, match="no parameter 'nothing'"):
        res.conf_int(names="nothing")


@pytest.mark.parametrize("name", NAMES)
def test_levels_and_periods_invert_one_another_by_every_method(name):
    res = fitted(name)
    for method in methods_of(res):
        levels = res.return_level(50, None, 0.2, method, **options(method))
        periods = res.return_period(
            levels["estimate"].to_numpy(), None, 0.2, method, **options(method)
        )
        assert_allclose(periods["estimate"], 50, rtol=1e-6)
        for table in (levels, periods):
            assert list(table)[-3:] == ["estimate", "lower", "upper"]
            assert (table["lower"] < table["upper"]).all()
        if method == "profile":  # whose limits do not depend on how the question is put
            edge = res.return_period(
                levels["lower" if name == "GEVM" else "upper"].to_numpy(), None, 0.2, method
            )
            assert_allclose(edge["lower"], 50, rtol=2e-3)


@pytest.mark.parametrize("name", PAIRS)
def test_joint_probabilities_by_every_method(name):
    res = fitted(name)
    delta = res.joint_sf(POINT, None, 0.2, "delta")
    for method in methods_of(res):
        table = res.joint_sf(POINT, None, 0.2, method, **options(method))
        assert_allclose(table["estimate"], res.joint_exceedance(POINT))
        assert_allclose(table, delta, rtol=0.6 if method == "bootstrap" else 0.15)
    both, neither = res.joint_sf(POINT), res.joint_cdf(POINT)
    first = both / res.conditional_sf(POINT, 0)
    assert_allclose(res.conditional_cdf(POINT, 0), neither / (1 - first))
    assert_allclose(res.joint_return_period(POINT, "all"), 1 / both)
    assert_allclose(res.joint_return_period(POINT, "either"), 1 / (1 - neither))
    if not hasattr(res, "llf"):
        with pytest.raises(evm.DataError, match="no profile. Use method='bootstrap'"):
            res.joint_sf(POINT, method="profile")


@pytest.mark.filterwarnings("ignore:.*likelier than one alone")  # at the ends of a contour
@pytest.mark.parametrize("name", PAIRS)
def test_contours_have_their_period_and_either_order(name):
    res = fitted(name)
    curves = res.contours(100, "either", None, ("b", "a"))
    assert_allclose(res.joint_return_period(curves, "either"), 100, rtol=1e-5)
    assert res.plot_contours(100, responses=("b", "a")).axes[0].get_xlabel() == "b"


@pytest.mark.parametrize("name", NAMES)
def test_refits_take_the_same_options(name):
    res, given = fitted(name), options("bootstrap")
    assert list(res.bootstrap(**given).params) == list(res.params.index)
    assert 0 < res.gof(**given | {"nboot": 4}).pvalue <= 1
    assert len(res.simulate(1, 1, None)) == len(res.predict())


def test_acers_bootstrap_does_not_depend_on_the_workers():
    one, two = (
        evm.ACER(clean()["a"], **NAMED["ACER"].options).fit().bootstrap(600, 1, n) for n in (1, 2)
    )
    assert_frame_equal(one.params, two.params)


def test_a_pairs_profile_of_a_probability_against_a_plain_optimiser():
    data = evm.datasets.load("sealevel")[["dover", "harwich"]].dropna()
    res, point = evm.BivariateEV(data).fit(), np.array([4.2, 3.3])

    def exponentials(theta, y):
        return -stats.genextreme.logcdf(y, -theta[[2, 5]], theta[[0, 3]], theta[[1, 4]])

    def llf(theta):
        x, s = exponentials(theta, data.to_numpy()), theta[6]
        margins = stats.genextreme.logpdf(data, -theta[[2, 5]], theta[[0, 3]], theta[[1, 4]]) + x
        v = (x**s).sum(axis=1) ** (1 / s)
        joint = (s - 1) * np.log(x).sum(axis=1) + (1 - 2 * s) * np.log(v) + np.log(v + s - 1) - v
        return margins.sum() + joint.sum()

    def log_chance(theta):
        x = exponentials(theta, point)
        return np.log(1 - np.exp(-x).sum() + np.exp(-((x ** theta[6]).sum() ** (1 / theta[6]))))

    def at(step):
        return res.params.to_numpy() + res.bse.to_numpy() * step

    inside = {"type": "ineq", "fun": lambda z: llf(at(z)) - res.llf + stats.chi2.ppf(0.95, 1) / 2}
    limits = res.joint_sf(point, method="profile").iloc[0]
    for side, sign in (("lower", 1), ("upper", -1)):
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                lambda z, s=sign: s * log_chance(at(z)),
                np.zeros(7),
                method="COBYLA",
                constraints=inside,
                options={"rhobeg": 0.3, "maxiter": 5000},
                tol=1e-4,
            )
        assert_allclose(limits[side], np.exp(sign * found.fun), rtol=2e-3)
