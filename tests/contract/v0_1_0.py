"""What version 0.1.0 (commit cde05fc) offered: its names, and the calls with frozen answers."""

import numpy as np
import xarray as xr

import evmodels as evm

from .released import SINGLE_DRAWS, Release, load

MODULES = ["evmodels", "evmodels.datasets", "evmodels.dependence"]
#: The classes that the reference names by their paths.
CLASSES = [
    "evmodels.models.gev.GEVResults",
    "evmodels.models.gpd.GPDResults",
    "evmodels.models.restricted.RestrictedLogisticResults",
    "evmodels.models.bivariate_ev.BivariateEVResults",
    "evmodels.models.bivariate.pot_results.BivariatePOTResults",
    "evmodels.models.ramos_ledford.RamosLedfordResults",
    "evmodels.models.acer.ACERResults",
    "evmodels.models.acer.ACERPairResults",
    "evmodels.models.max_linear.MaxLinearResults",
    "evmodels.models.many.ManyResults",
    "evmodels.models.many.grid_results.GridResults",
    "evmodels.models.many.table_results.TableResults",
    "evmodels.models.intervals.Bootstrap",
    "evmodels.models.thresholds.ThresholdChoice",
]


def races():
    return load("nyc_marathon").query("year >= 1979")


def rain():
    return load("rain").assign(day=lambda table: table.index.day_of_year)


def air(*names):
    return load("winter")[list(names)]


def ports():
    return load("sealevel")[["dover", "harwich"]]


def grid():
    maxima = evm.block_extremes(load("wind"))[list(load("wind"))].to_numpy()
    coords = {"year": np.arange(1961, 1979), "row": [0, 1, 2], "column": [0, 1, 2, 3]}
    return xr.DataArray(maxima.reshape(18, 3, 4), coords, list(coords), name="wind")


#: Whole numbers of NO2 are coarse, and are now allowed for. This gives the answers of before.
EXACT = {} if evm.__version__ == "0.1.0" else {"resolution": 0}
PIRIE, YEAR = load("portpirie")["sealevel"], {"year": [1980]}
#: For each fit: how to make it, a point in its tail, and any covariates.
FITS = {
    "gev": (lambda: evm.GEV(PIRIE).fit(), 4.6, None),
    "gumbel": (lambda: evm.GEV(PIRIE).fit(fixed={"shape": 0}), 4.6, None),
    "gev_lmoments": (lambda: evm.GEV(PIRIE).fit("lmoments"), 4.6, None),
    "gev_penalty": (lambda: evm.GEV(PIRIE).fit(shape_penalty=True), 4.6, None),
    "gev_trend": (
        lambda: evm.GEV.from_formula("sealevel ~ year", load("fremantle"), scale="year").fit(),
        1.9,
        YEAR,
    ),
    "gevm_smooth": (lambda: evm.GEVM.from_formula("men ~ s(year)", races()).fit(), 128, YEAR),
    "gevm": (lambda: evm.GEVM(races()["men"]).fit(), 127.5, None),
    "gpd": (lambda: evm.GPD(rain()["rain"], 30).fit(), 90, None),
    "gpd_lmoments": (lambda: evm.GPD(rain()["rain"], 30).fit("lmoments"), 90, None),
    "gpd_peaks": (lambda: evm.GPD(evm.peaks(rain()["rain"], 30, "2D")).fit(), 90, None),
    "gpd_lower": (lambda: evm.GPD(-rain()["rain"], -30, extreme="min").fit(), -90, None),
    "gpd_seasons": (
        lambda: evm.GPD.from_formula(
            "rain ~ np.cos(day / 58)", rain(), 30, rate="np.cos(day / 58)"
        ).fit(),
        90,
        {"day": [10]},
    ),
    "restricted": (
        lambda: evm.RestrictedLogistic.from_formula(["men ~ year", "women ~ year"], races()).fit(),
        [128, 145],
        {"year": [2010]},
    ),
    "restricted_maxima": (
        lambda: evm.RestrictedLogistic(load("uccle")[["hour", "day"]], extreme="max").fit(),
        [30, 60],
        None,
    ),
    "bivariate_ev": (lambda: evm.BivariateEV(ports()).fit(), [4.2, 3.3], None),
    "bivariate_ev_trend": (
        lambda: evm.BivariateEV.from_formula(
            ["dover ~ year", "harwich ~ 1"], load("sealevel"), "husler_reiss", per_year=2
        ).fit(),
        [4.2, 3.3],
        YEAR,
    ),
    "bivariate_pot": (
        lambda: evm.BivariatePOT(load("wavesurge"), quantile=0.95, per_year=500).fit(),
        [9, 0.6],
        None,
    ),
    "dirichlet": (
        lambda: evm.DirichletRamosLedford(
            air("NO2", "NO", "PM10"), quantile=0.8, per_year=120, **EXACT
        ).fit(),
        [80, 450, 130],
        None,
    ),
    "dirichlet_ranks": (
        lambda: evm.DirichletRamosLedford(load("wavesurge"), margins="ranks", per_year=500).fit(
            "joint_tail"
        ),
        [8, 0.5],
        None,
    ),
    "logistic_tail": (
        lambda: evm.LogisticRamosLedford(air("NO", "PM10"), quantile=0.8, per_year=120).fit(),
        [550, 170],
        None,
    ),
    "logistic_tail_mixed": (
        lambda: evm.LogisticRamosLedford(
            load("wavesurge") * [1, -1], extreme=["max", "min"], per_year=500
        ).fit("joint_tail"),
        [9, -0.5],
        None,
    ),
    "acer": (lambda: evm.ACER(load("wind")["DUB"]).fit(), 33, None),
    "acer_pair": (lambda: evm.ACER(load("wind")[["DUB", "SHA"]], k=3).fit(), [30, 32], None),
    "acer_mixed": (
        lambda: evm.ACER(load("wind")[["DUB", "SHA"]] * [1, -1], 3, extreme=["max", "min"]).fit(),
        [30, -32],
        None,
    ),
    "max_linear": (lambda: evm.MaxLinear(ports(), 2, margins="gev").fit(nboot=39), [4, 3], None),
    "max_linear_tail": (
        lambda: evm.MaxLinear(load("wavesurge"), 2, quantile=0.8, per_year=500).fit(nboot=39),
        [9, 0.6],
        None,
    ),
    "many": (lambda: evm.fit_many(evm.GEV, load("fox")[["berlin", "wright"]]), None, None),
    "many_gpd": (
        lambda: evm.fit_many(evm.GPD, load("wind")[["KIL", "BIR"]], threshold=18),
        None,
        None,
    ),
}

#: Each call is made on every fit. One that version 0.1.0 refused is not stored.
CALLS = [
    "res.params",
    "res.bse",
    "res.llf",
    "res.summary().as_text()",
    "res.conf_int()",
    "res.conf_int(0.1, 'wald')",
    "res.conf_int(0.1, 'profile', res.params.index[-2])",
    "res.conf_int(0.2, 'bootstrap', nboot=20, rng=1)",
    "res.predict(new).head(2)",
    "res.trend(None, new).head(2)",
    "res.return_level([20, 100], new, **seed)",
    "res.return_level(50, new, 0.1, 'delta')",
    "res.return_level(50, new, 0.2, 'bootstrap', nboot=20, rng=1)",
    "res.return_period(point, new, **seed)",
    "res.return_period(point, new, 0.1, 'delta')",
    "res.return_period(point, new, 0.2, 'bootstrap', nboot=20, rng=1)",
    "res.design_life_level(0.1, new and {k: [v[0], v[0] + 5] for k, v in new.items()}, 30, **seed)",
    "res.joint_sf(point, alpha=0.05, **at)",
    "res.joint_sf(point, alpha=0.1, method='profile')",
    "res.joint_sf(point, alpha=0.2, method='bootstrap', nboot=20, rng=1)",
    "res.joint_cdf(point, alpha=0.05, **at)",
    "res.conditional_sf(point, 1, alpha=0.05, **at)",
    "res.conditional_cdf(point, 0, alpha=0.05, **at)",
    "res.joint_return_period(point, **at)",
    "res.joint_return_period(point, alpha=0.05, **at)",
    "res.joint_return_period(point, 'either', alpha=0.05, **at)",
    "res.contours([10, 100], **at).iloc[10::40]",
    "res.contours(100, 'either', **at).iloc[10::40]",
    "res.pp_points().iloc[::29].head(12)",
    "res.qq_points().iloc[::29].tail(12)",
    "res.resid.dropna().head(3)",
    SINGLE_DRAWS,
    "res.to_scipy(new).ppf([0.1, 0.9])",
    "tuple(res.gof(9, rng=1))",
    "tuple(res.gof()) if hasattr(res, 'tail_marker') else None",
]


def tables():
    """What users could store: a table of peaks, one of monthly maxima, and a grid of fits."""
    return {
        "peaks": evm.peaks(load("rain")["rain"], 30, "2D"),
        "blocks": evm.block_extremes(load("wind")["DUB"], "ME"),
        "grid": evm.fit_many(evm.GEV, grid(), dim="year", fixed={"shape": 0}).to_dataset(),
    }


def scope(name):
    """What a call on a fit can name."""
    _, point, new = FITS[name]
    at, seed = {"newdata": new} if new else {}, {"rng": 1} if "lmoments" in name else {}
    return {"point": point, "new": new, "at": at, "seed": seed}


RELEASE = Release(
    "0.1.0",
    MODULES,
    CLASSES,
    fits={name: make for name, (make, *_) in FITS.items()},
    calls=dict.fromkeys(FITS, CALLS),
    scope=scope,
)
