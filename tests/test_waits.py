"""Short cuts give what the full searches do, long loops are shared out, and notebooks are quick."""

import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import evmodels as evm
from evmodels.errors import warn
from evmodels.estimators.maximum import search, search_again
from evmodels.inference import engine, passes
from evmodels.inference.uncertainty import workers
from evmodels.inference.uncertainty.workers import each, working
from evmodels.resampling import replicates
from evmodels.resampling.schemes import of_units

from .models.test_every_model import CASES, clean

pytestmark = pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
load = evm.datasets.load


def marathon():
    races = load("nyc_marathon").query("year >= 1979")
    return evm.RestrictedLogistic.from_formula(["men ~ year", "women ~ year"], races, c="ordered")


@pytest.mark.parametrize(
    "make",
    [
        marathon,
        lambda: evm.BivariatePOT(load("wavesurge"), quantile=0.9),
        lambda: evm.BivariateEV(load("fox")[["berlin", "wright"]]),
    ],
)
def test_refits_from_the_estimate_reach_the_top_of_a_fresh_fit(make):
    res = make().fit()
    for seed in range(4):
        own = res.model.likelihood
        other = own.with_data(next(own.samples(res._fit, 1, np.random.default_rng(seed))))
        fresh = search(other)
        for rough, slack in ((False, 0.02), (True, 0.05)):
            (again,) = search_again(res._fit, [other], rough)
            assert again.sound == fresh.sound
            assert not fresh.sound or again.problem.value(again.beta) > fresh.objective - slack


@pytest.mark.parametrize("model", [evm.DirichletRamosLedford, evm.LogisticRamosLedford])
def test_profile_limits_have_the_deviance_of_fresh_fits(model):
    own = model(load("wavesurge"), margins="ranks", quantile=0.8)
    res = own.fit()
    for limit in res.conf_int(0.5, names="eta").iloc[0]:
        deviance = 2 * (res.llf - own.fit(fixed={"eta": limit}).llf) / res._fit.inflation("eta")
        assert_allclose(deviance, 0.454936, atol=1e-4)


def test_batched_margins_equal_single_ones():
    res = evm.ConditionalExtremes(load("winter"), "NO", quantile=0.7).fit()
    times = list(of_units(np.arange(res.nobs), 3, np.random.default_rng(0)))
    for column in res.model._columns:
        samples = list(map(column.sample, times))
        for refit, sample in zip(samples[0].fit().refit(samples), samples, strict=True):
            assert_allclose(
                refit.estimate.coefficients, sample.fit().estimate.coefficients, atol=1e-5
            )


def doubt(x):
    warn(f"doubt {x}")
    return each(abs, [x, -x], "inner")


def test_workers_give_the_same_answers_and_pass_on_their_warnings():
    with pytest.warns(evm.ConvergenceWarning) as caught, working(2):
        assert each(doubt, [1, 2], "outer") == [[1, 1], [2, 2]]
    assert [str(x.message) for x in caught] == ["doubt 1", "doubt 2"]
    res = evm.LogisticRamosLedford(load("wavesurge"), per_year=300).fit()
    assert_frame_equal(res.stability([0.8, 0.9], n_jobs=2), res.stability([0.8, 0.9]))
    assert_frame_equal(res.conf_int(n_jobs=2, progress=False), res.conf_int())
    res = evm.GEV(load("portpirie")["sealevel"]).fit()
    for periods in (100, [10, 100]):
        assert_frame_equal(res.return_level(periods, n_jobs=2), res.return_level(periods))
    with pytest.raises(evm.DataError, match="n_jobs must"):
        res.return_level(100, n_jobs=0)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_notebook_shows_a_fit_with_no_further_search(case, monkeypatch):
    res = case.fit(clean(), right="1")
    getattr(res, "rate", None)  # a GPD's constant rate, which is one short search
    with monkeypatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("error")
        patch.setattr(engine, "fit_at", None)
        patch.setattr(replicates, "in_parallel", None)
        shown = res._repr_html_()
    assert "<table" in shown and res.params.index[0] in shown
    assert res.summary().as_html() == res._repr_html_()


def test_a_notebook_leaves_a_lazy_grid_alone_and_names_as_text():
    xr = pytest.importorskip("xarray")
    grid = xr.DataArray(np.random.default_rng(0).gumbel(size=(60, 4)), dims=["time", "cell"])
    assert evm.fit_many(evm.GEV, grid.chunk(cell=2))._repr_html_() is None
    assert "median" in evm.fit_many(evm.GEV, grid)._repr_html_()
    res = evm.MaxLinear(load("wavesurge").rename(columns={"wave": "<b>"})).fit()
    assert "<b>" not in res._repr_html_() and "&lt;b&gt;" in res._repr_html_()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_summaries_and_plots_take_workers(case):
    res = case.fit(clean(), right="1")
    assert str(res.summary(n_jobs=1, progress=False)) == str(res.summary())
    for method in (res.summary, res.plot_diagnostics):
        with pytest.raises(evm.DataError, match="n_jobs must"):
            method(n_jobs=0)


@pytest.mark.parametrize(
    "fit",
    [
        partial(evm.GEV(load("portpirie")["sealevel"]).fit, "bayes", draws=400, rng=0),
        evm.BivariatePOT(load("wavesurge"), quantile=0.9).fit,
        evm.LogisticRamosLedford(load("wavesurge")).fit,
        evm.ConditionalExtremes(load("wavesurge"), "wave").fit,
        evm.MaxLinear(load("wavesurge"), 2).fit,
    ],
)
def test_a_long_fit_shows_a_bar_unless_told_not_to(fit, monkeypatch, capsys):
    for delay, progress, shown in ((1e9, True, False), (-1, False, False), (-1, True, True)):
        monkeypatch.setattr(passes, "DELAY", delay)
        fit(progress=progress)
        assert ("passes" in capsys.readouterr().err) == shown


def test_the_fits_inside_another_call_show_no_bar(monkeypatch, capsys):
    monkeypatch.setattr(passes, "DELAY", -1)
    evm.fit_many(evm.GEV, load("fox")[["berlin", "wright"]], censor_below=2, progress=False)
    assert not capsys.readouterr().err


def test_progress_false_silences_the_refits_of_a_summary(monkeypatch, capsys):
    monkeypatch.setattr(workers, "DELAY", 0)
    for progress in (False, True):
        evm.MaxLinear(load("wavesurge"), 2).fit(nboot=39).summary(progress=progress)
        assert ("bootstrap" in capsys.readouterr().err) == progress
