"""The parametric dependence families against evd, their definitions and their own draws."""

import json
import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import evmodels as evm
from evmodels import autodiff
from evmodels import dependence as dep
from evmodels.dependence.families.custom import PickandsFamily
from evmodels.dependence.families.family import Parameter
from evmodels.dependence.quadrature import unit_rule

EVD = json.loads((Path(__file__).parents[1] / "reference" / "bivariate.json").read_text())
FROM_EVD = {
    "log": lambda r: dep.Logistic(1 / r),
    "alog": lambda r, *asy: dep.AsymmetricLogistic(1 / r, *asy),
    "hr": dep.HuslerReiss,
    "neglog": dep.NegativeLogistic,
    "aneglog": dep.AsymmetricNegativeLogistic,
    "bilog": dep.Bilogistic,
    "negbilog": dep.NegativeBilogistic,
    "ct": dep.ColesTawn,
    "amix": dep.AsymmetricMixed,
}
CASES = [
    (FROM_EVD[name](*np.atleast_1d(case["values"])), case)
    for name, cases in EVD["curves"].items()
    for case in cases
]


class Gumbel(PickandsFamily):
    """The logistic family as a user would write it."""

    parameters = (Parameter("s", 1, 20),)

    @staticmethod
    def curve(w, s):
        total = w**s + (1 - w) ** s
        a = total ** (1 / s)
        slope = (w ** (s - 1) - (1 - w) ** (s - 1)) * a / total
        return a, slope, (s - 1) * (w * (1 - w)) ** (s - 2) * a / total**2


class Sine(PickandsFamily):
    """A family that jets cannot follow."""

    parameters = (Parameter("depth", 0, 1),)

    @staticmethod
    def curve(w, depth):
        sine = depth * np.sin(np.pi * w)
        return 1 - sine / np.pi, -depth * np.cos(np.pi * w), np.pi * sine


SMOOTH = [family for family, _ in CASES[::2]] + [
    dep.Mixed(0.8),
    dep.NadarajahLogistic(2.5, 0.25),
    dep.NadarajahLogistic(1.4, upper=0.7),
    dep.NadarajahLogistic(3, 0.1, 0.8),
    Gumbel(2.5),
    Sine(0.7),
]
SINGULAR = [
    dep.Logistic(1),
    dep.NadarajahLogistic(1, 0.25, 0.6),
    dep.AsymmetricLogistic(np.inf, 0.3, 0.8),
    dep.AsymmetricLogistic(2, 0, 1),
]

unit, positive, power = st.floats(0, 1), st.floats(0.02, 50), st.floats(1, 50)
ANY = {
    "log": st.builds(dep.Logistic, power),
    "alog": st.builds(dep.AsymmetricLogistic, power, unit, unit),
    "hr": st.builds(dep.HuslerReiss, positive),
    "neglog": st.builds(dep.NegativeLogistic, positive),
    "aneglog": st.builds(dep.AsymmetricNegativeLogistic, positive, unit, unit),
    "bilog": st.builds(dep.Bilogistic, st.floats(0.02, 0.999), st.floats(0.02, 0.999)),
    "negbilog": st.builds(dep.NegativeBilogistic, positive, positive),
    "ct": st.builds(dep.ColesTawn, positive, positive),
    "mixed": st.builds(dep.Mixed, unit),
    "amix": st.builds(lambda u, v: dep.AsymmetricMixed(u * (3 - v) / 2, (v - u) / 2), unit, unit),
    "nadarajah": st.builds(
        dep.NadarajahLogistic, st.floats(1.001, 50), st.floats(0, 0.49), st.floats(0.51, 1)
    ),
}


@pytest.mark.parametrize(("family", "case"), CASES, ids=[repr(f) for f, _ in CASES])
def test_agrees_with_evd(family, case):
    t, z = np.array(EVD["t"]), np.array(EVD["z"])
    # evd finds the bilogistic root to about eight digits.
    rtol = 1e-6 if "Bilogistic" in repr(family) else 1e-10
    assert_allclose(family.pickands(1 - t), case["abvevd"], rtol=rtol)
    # abvevd takes the first share on exponential margins, and hbvevd on Fréchet margins.
    assert_allclose(family.spectral_density(t), case["hbvevd"], rtol=rtol)
    assert_allclose(np.exp(-family.exponent(z)), case["pbvevd"], rtol=rtol)
    density = np.exp(family.log_density(*-np.log(z.T), *family.values)) / z.prod(axis=1) ** 2
    assert_allclose(density, case["dbvevd"], rtol=rtol)


@pytest.mark.parametrize("name", ANY)
@given(data=st.data())
def test_is_a_dependence_function(name, data):
    family = data.draw(ANY[name])
    w = np.linspace(0, 1, 201)
    # The formula itself, since pickands() clips rounding errors to the bounds.
    a = family.formula(1 - w[1:-1], w[1:-1], *family.values)
    assert np.all((a <= 1 + 1e-12) & (a >= np.maximum(w, 1 - w)[1:-1] - 1e-12))
    a = family.pickands(w)
    assert a[0] == a[-1] == 1
    assert np.all(np.diff(a, 2) > -1e-12)
    assert -1e-12 <= family.tau1() <= family.tau2() + 1e-9 <= 1 + 2e-9
    assert -1e-9 <= family.kendall_tau() <= family.spearman_rho() + 1e-9


@pytest.mark.parametrize("name", ANY)
@given(data=st.data())
def test_moment_constraints(name, data):
    """Both moments of the spectral measure are 1, counting the mass at and next to the ends."""
    family = data.draw(ANY[name])
    low, high = getattr(family, "lower", 0) + 1e-3, getattr(family, "upper", 1) - 1e-3
    w, weights = unit_rule((np.clip([0.5, *family._kinks()], low, high) - low) / (high - low))
    w = low + (high - low) * w
    mass = (high - low) * weights * family.spectral_density(w)
    ends = np.array([low, high])
    _, v_x, v_y, _ = family.partials(1 - ends, ends, *family.values)
    assert_allclose(mass @ w + (1 - v_x[0]) + v_x[1], 1, atol=1e-4)
    assert_allclose(mass @ (1 - w) + v_y[0] + (1 - v_y[1]), 1, atol=1e-4)


@pytest.mark.parametrize("family", SMOOTH + SINGULAR, ids=repr)
def test_draws_match_the_dependence_function(family):
    x, y = 1 / family.rvs(6000, rng=1).T
    for w in (0.001, 0.2, 0.5, 0.7, 0.999):
        scaled = np.minimum(x / (1 - w), y / w) * family.pickands(w)
        assert stats.kstest(scaled, "expon").pvalue > 1e-4
    assert abs(stats.kendalltau(x, y)[0] - family.kendall_tau()) < 0.03


@pytest.mark.parametrize("family", [dep.Logistic, dep.HuslerReiss])
def test_draws_with_a_parameter_for_each_row(family):
    values = np.repeat([1.2, 4.0], 3000)
    draws = family.draw(6000, np.random.default_rng(2), values)
    for part, value in zip(np.split(draws, 2), (1.2, 4.0), strict=True):
        assert abs(stats.kendalltau(*part.T)[0] - family(value).kendall_tau()) < 0.04


def test_logistic_draws_in_five_dimensions():
    family = dep.Logistic(1.7, dim=5)
    x = 1 / family.rvs(6000, rng=3)
    for v in np.random.default_rng(4).dirichlet(np.ones(5), 4):
        assert stats.kstest((x / v).min(axis=1) * family.pickands(v), "expon").pvalue > 1e-3


@pytest.mark.parametrize("family", SMOOTH, ids=repr)
def test_partials_are_the_derivatives_of_the_exponent(family):
    x, y = np.array([0.4, 1.0, 2.0, 0.05]), np.array([0.7, 1.1, 1.3, 3.0])
    grad, hess = family.formula(*autodiff.variables(x, y), *family.values).dense(2)
    _, v_x, v_y, bend = family.partials(x, y, *family.values)
    assert_allclose([v_x, v_y, bend], [*grad, -hess[0, 1]], atol=1e-6)


@pytest.mark.parametrize("family", SMOOTH, ids=repr)
def test_derivatives_of_the_log_density(family):
    point = np.array([-0.3, -0.1, *family.values])
    k, step = len(point), 1e-4 * np.eye(len(point))

    def f(p):
        return family.log_density(*p[:, None])[0]

    def gradient(p):
        return np.array([f(p + e) - f(p - e) for e in step]) / 2e-4

    jet = family.log_density(*autodiff.variables(*point[:, None]))
    grad, hess = jet.dense(k)
    assert_allclose(jet.value, f(point), rtol=1e-12)
    assert_allclose(grad[:, 0], gradient(point), atol=1e-5)
    curvature = [(gradient(point + e) - gradient(point - e)) / 2e-4 for e in step]
    assert_allclose(hess[..., 0], curvature, rtol=1e-4, atol=1e-4)


def test_negative_logistic_density_far_from_the_diagonal():
    with mpmath.workdps(80):
        exact = mpmath.diff(
            lambda x, y: mpmath.exp(-x - y + (x**-8 + y**-8) ** (-1 / mpmath.mpf(8))),
            (mpmath.exp(-5), mpmath.e),
            (1, 1),
        )
        expected = float(mpmath.log(exact))
    assert_allclose(dep.NegativeLogistic.log_density(-5.0, 1.0, 8.0), expected, rtol=1e-12)


# Nadarajah


GRID = np.linspace(0, 1, 41)


@pytest.mark.parametrize("s", [1, 1.5, 5])
def test_nadarajah_propositions(s):
    def norm(p, q):
        return (np.abs(p) ** s + np.abs(q) ** s) ** (1 / s)

    w, a, b = GRID, 0.1, 0.6
    first = (a * (1 - w) + norm(w - a, (1 - 2 * a) * (1 - w))) / (1 - a)
    second = ((1 - b) * w + norm((2 * b - 1) * w, b - w)) / b
    third = (1 - b) * (w - a) + a * (b - w) + norm((2 * b - 1) * (w - a), (1 - 2 * a) * (b - w))
    third = np.select([w < a, w > b], [1 - w, w], third / (b - a))
    assert_allclose(dep.NadarajahLogistic(s, a).pickands(w), np.where(w < a, 1 - w, first))
    assert_allclose(dep.NadarajahLogistic(s, upper=b).pickands(w), np.where(w > b, w, second))
    assert_allclose(dep.NadarajahLogistic(s, a, b).pickands(w), third)
    assert_allclose(dep.NadarajahLogistic(s).pickands(w), dep.Logistic(s).pickands(w))


def test_nadarajah_density():
    family = dep.NadarajahLogistic(2.5, 0.25)
    assert_allclose(family.spectral_density([0.1, 0.45]), [0, 6.356851], atol=5e-7)
    assert_allclose(integrate.quad(family.spectral_density, 0.25, 1)[0], 2, rtol=1e-8)


def test_draws_keep_to_the_limits():
    x, y = 1 / dep.NadarajahLogistic(1.2, 0.2, 0.7).rvs(3000, rng=5).T
    share = y / (x + y)
    assert_allclose([share.min(), share.max()], [0.2, 0.7], atol=1e-6)
    assert share.min() > 0.2 - 1e-13 and share.max() < 0.7 + 1e-13


def test_atoms_have_no_density():
    with pytest.raises(evm.DataError, match="atoms"):
        dep.NadarajahLogistic(1, 0.25, 0.75).spectral_density(0.5)


# Own family


def test_equals_the_built_in_family():
    own, built_in = Gumbel(s=1.6), dep.Logistic(1.6)
    assert_allclose(own.measures(), built_in.measures(), rtol=1e-9)
    assert pickle.loads(pickle.dumps(own)).params == {"s": 1.6}


def test_differences_stay_inside_the_range():
    class Guarded(Gumbel):
        @staticmethod
        def curve(w, s):
            assert np.all(np.asarray(s, float) >= 1)
            return Gumbel.curve(w, special.expm1(special.log1p(s)))

    point = autodiff.variables([-0.3], [0.4], [1.0])
    found = Guarded.log_density(*point).dense(3)
    exact = dep.Logistic.log_density(*point).dense(3)
    assert_allclose(found[0], exact[0], atol=1e-6)
    assert_allclose(found[1], exact[1], atol=5e-3)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (lambda w, a: (1 - 3 * w * (1 - w), 6 * w - 3, 6.0), "between"),
        (lambda w, a: (1 - w * (1 - w), 1 - 2 * w, 2.0), "A' is not"),
        (lambda w, a: (1 - w * (1 - w), 2 * w - 1, 1.0), "A'' is not"),
        (lambda w, a: (1 - (w * (1 - w)) ** 2, 0 * w, -2 + 12 * w * (1 - w)), "convex"),
        (lambda w, a: (np.sqrt(w - 0.5), w, w), "finite"),
    ],
)
def test_a_wrong_curve_is_refused(curve, message):
    with pytest.raises(evm.DataError, match=message):
        type("Wrong", (Sine,), {"curve": staticmethod(curve)})(0.5)


def test_wrong_arguments():
    with pytest.raises(evm.DataError, match="one value for each"):
        Sine(dpth=0.5)


@pytest.mark.parametrize(
    ("family", "values", "message"),
    [
        (dep.Logistic, (0.6,), r"s in \[1, inf\]"),
        (dep.Logistic, ("2",), "needs s"),
        (dep.Logistic, (np.nan,), "needs s"),
        (dep.Logistic, (2, 1), "dim"),
        (dep.Logistic, (2, 10**6), "limit"),
        (dep.AsymmetricLogistic, (2, 0.5, 1.1), "theta2"),
        (dep.NadarajahLogistic, (2, 0.5), "lower"),
        (dep.HuslerReiss, (0,), "needs r"),
        (dep.Bilogistic, (1, 0.5), "alpha"),
        (dep.AsymmetricMixed, (0.9, 0.2), r"alpha \+ beta"),
    ],
)
def test_parameters_out_of_range(family, values, message):
    with pytest.raises(evm.DataError, match=message):
        family(*values)
