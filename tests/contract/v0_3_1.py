"""What version 0.3.1 (commit 65015e4) added or corrected. It repeats no answer of version 0.1.0."""

import re

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import evmodels as evm

from . import v0_1_0
from .released import Release, load
from .v0_1_0 import PIRIE, air, ports, races, rain

MODULES = [*v0_1_0.MODULES, "evmodels.distributions"]
#: The classes that the reference names by their paths.
CLASSES = [
    "evmodels.models.gev.GEVResults",
    "evmodels.models.block.BlockResults",
    "evmodels.models.gpd.GPDResults",
    "evmodels.models.point_process.PointProcessResults",
    "evmodels.models.r_largest.RLargestResults",
    "evmodels.models.restricted.RestrictedLogisticResults",
    "evmodels.models.bivariate_ev.BivariateEVResults",
    "evmodels.models.bivariate.pot_results.BivariatePOTResults",
    "evmodels.models.ramos_ledford.RamosLedfordResults",
    "evmodels.models.acer.ACERResults",
    "evmodels.models.acer.ACERPairResults",
    "evmodels.models.max_linear.MaxLinearResults",
    "evmodels.models.conditional.results.ConditionalResults",
    "evmodels.models.contour.results.ContourResults",
    "evmodels.many.ManyResults",
    "evmodels.many.grid_results.GridResults",
    "evmodels.results.records.Bootstrap",
    "evmodels.models.thresholds.ThresholdChoice",
]


class Gumbel(evm.Distribution):
    """A user's distribution in NumPy's arithmetic, which gets exact derivatives."""

    def logpdf(self, y, loc, log_scale):
        z = (y - loc) * np.exp(-log_scale)
        return -log_scale - z - np.exp(-z)

    def hazard(self, y, loc, log_scale):
        return np.exp((loc - y) * np.exp(-log_scale))

    def level(self, hazard, loc, log_scale):
        return loc - np.exp(log_scale) * np.log(hazard)


class PearsonIII(evm.Distribution):
    """The manual's distribution from SciPy, which gets derivatives by differences."""

    shapes = (evm.Shape(bounds=(-1.95, 1.95), start=0.5, regular=(-1.4, 1.4)),)

    def logpdf(self, y, loc, log_scale, skew):
        return stats.pearson3.logpdf(y, skew, loc, np.exp(log_scale))

    def hazard(self, y, loc, log_scale, skew):
        return -np.log1p(-stats.pearson3.sf(y, skew, loc, np.exp(log_scale)))

    def level(self, hazard, loc, log_scale, skew):
        return stats.pearson3.isf(-np.expm1(-hazard), skew, loc, np.exp(log_scale))


class Frechet(evm.Distribution):
    """A user's distribution of positive values, with no location and a named shape."""

    located = False
    shapes = (evm.Shape(bounds=(0.2, 50), start=2, name="power"),)

    def logpdf(self, y, log_scale, power):
        z = np.log(y) - log_scale
        return np.log(power) - np.log(y) - power * z - np.exp(-power * z)

    def hazard(self, y, log_scale, power):
        return np.exp(-power * (np.log(y) - log_scale))

    def level(self, hazard, log_scale, power):
        return np.exp(log_scale - np.log(hazard) / power)


class FrechetModel(evm.BlockModel):
    distribution = Frechet()


def wind(*names):
    return load("wind")[list(names) if len(names) > 1 else names[0]]


def seasons():
    return load("wind")[["VAL", "DUB"]].assign(day=lambda table: table.index.day_of_year)


def history():
    """A gauge's floods, after 68 years of which only one is known to have passed 7."""
    gauged = load("fox").eval("lower = berlin").eval("upper = berlin")
    earlier = pd.DataFrame({"year": range(1850, 1918), "upper": 7.0, "perception": 7.0})
    earlier.loc[earlier["year"] == 1881, ["lower", "upper"]] = 7.5, 8.5
    return pd.concat([earlier, gauged], ignore_index=True)


def durations():
    table = load("uccle").melt("year", ["tmin", "hour", "day"], value_name="depth")
    table["hours"] = table["variable"].map({"tmin": 1 / 6, "hour": 1, "day": 24})
    return table.assign(intensity=table["depth"] / table["hours"])


def stations():
    """Yearly maxima at twelve stations, which are laid out on a lattice."""
    maxima = load("wind").groupby(load("wind").index.year.rename("year")).max()
    table = maxima.reset_index().melt("year", var_name="station", value_name="speed")
    place = pd.factorize(table["station"])[0]
    return table.assign(x=place % 4 * 1.0, y=place // 4 * 1.0)


def gauges():
    return load("fox").melt("year", var_name="gauge", value_name="flow")


def daily_grid():
    table = load("wind").iloc[:, :6]
    coords = {"time": table.index.to_numpy(), "lat": [52, 54], "lon": [-10, -8, -6]}
    about = {"units": "knots", "long_name": "wind speed"}
    return xr.DataArray(table.to_numpy().reshape(-1, 2, 3), coords, list(coords), "wind", about)


def draws(sample):
    """The distribution of what ``simulate`` gives: sizes, quantiles, and how the ranks go together.

    Those are the correlations of the first response with the row, and of each with the next.
    """
    found = {"shape": sample.shape}
    if sample.index.nlevels == 1 and list(sample) == list(range(sample.shape[1])):
        rows = np.tile(np.arange(len(sample)), sample.shape[1])
        sample = pd.DataFrame({"value": sample.to_numpy().ravel("F")})
    else:
        rows = pd.factorize(sample.index.get_level_values(-1))[0]
    ranks = sample.reset_index(drop=True).assign(row=rows)[["row", *sample]].rank().corr()
    quantiles = sample.quantile([0.05, 0.5, 0.95])
    return found | {"quantiles": quantiles, "correlations": np.diag(ranks, 1)}


def notes(res):
    """A summary without its facts and tables."""
    return "\nNotes:\n" + res.summary().as_text().partition("\nNotes:\n")[2]


def without_mixing(res):
    """A Bayesian fit's summary, less the ESS and R-hat, which describe the sampler."""
    return re.sub(r"(?m) +\d+ +[01]\.\d{3}$|(?<=ESS:) +\d+", "", res.summary().as_text())


SUMMARY, LEVELS = "res.summary().as_text()", "res.return_level([20, 100], new)"
ESTIMATES = ["res.params", "res.bse", "res.llf", SUMMARY]
SHORT = [*ESTIMATES, LEVELS]
DRAWS = "draws(res.simulate(max(2, 20000 // res.nobs), rng=1))"
GOF = "tuple(res.gof(199, rng=1))"
PARAMETER_REFITS = "res.conf_int(0.2, 'bootstrap', nboot=400, rng=1)"
LEVEL_REFITS = "res.return_level(50, new, 0.2, 'bootstrap', nboot=400, rng=1)"
PERIOD_REFITS = "res.return_period(point, new, 0.2, 'bootstrap', nboot=400, rng=1)"
JOINT_REFITS = "res.joint_sf(point, alpha=0.2, method='bootstrap', nboot=200, rng=1)"
#: With this many refits, a limit at the wrong percentile is far outside its band.
CLOSE = [call.replace("400", "4000") for call in (PARAMETER_REFITS, LEVEL_REFITS, PERIOD_REFITS)]
PERIODS = [
    "res.return_period(point)",
    "res.return_period(point, None, 0.1, 'delta')",
    PERIOD_REFITS,
]
PREDICTIVE = "res.predictive_level([20, 100], new)"
MEAN = [
    "res.return_level([1, 50], new, recurrence='mean')",
    "res.return_period(point, new, recurrence='mean')",
]
SHORTFALL = "res.expected_shortfall([20, 100], new)"
ONE = [
    *SHORT,
    "res.conf_int(0.1, 'profile', res.params.index[-1])",
    "res.predict(new).head(2)",
    "res.return_level(50, new, 0.1, 'delta')",
    "res.return_period(point, new)",
    "res.design_life_level(0.1, new, 30)",
    "res.qq_points().iloc[::-7].head(6)",
    "res.resid.dropna().head(3)",
    "res.to_scipy(new).ppf([0.1, 0.9])",
    DRAWS,
]
STORMS = [
    "res.joint_return_period(point, alpha=0.05)",
    "res.joint_return_period(point, 'either')",
    "res.joint_return_period(point, recurrence='mean')",
    "res.contours(100).iloc[10::40]",
]
JOINT = [*SHORT, "res.joint_sf(point, alpha=0.05)", *STORMS]
POSTERIOR = [
    "res.params",
    "res.bse",
    "res.conf_int(0.1)",
    LEVELS,
    PREDICTIVE,
    "{'shape': res.draws.shape, 'labels': [*res.draws.index.names, *res.draws]}",
    "(res.ess > 400) & (res.rhat < 1.05)",
]
CLIMATES = "factual={'year': 1989}, counterfactual={'year': 1900}"
MANY = ["res.params", "res.bse", "res.status", "res.return_level(50, new)"]
SEASON, WAVE = "s(day, cyclic=366)", "np.cos(day / 58)"
YEAR, DAY = {"year": [1980]}, {"day": [10]}

#: Further calls on the fits of version 0.1.0: new methods, corrected values, and enough refits and
#: draws for a wrong interval, test or sample to stand out from the Monte Carlo error.
FURTHER = {
    "gev": [*CLOSE, GOF, PREDICTIVE, *MEAN],
    "gev_penalty": [PREDICTIVE],
    "gev_trend": [
        PARAMETER_REFITS,
        PREDICTIVE,
        f"res.attribution(1.8, {CLIMATES})",
        f"res.attribution(period=20, method='delta', {CLIMATES})",
        f"res.attribution(1.7, alpha=0.2, method='bootstrap', nboot=200, rng=1, {CLIMATES})",
        "res.overall_level([20, 100])",
    ],
    "gevm": [LEVEL_REFITS, PREDICTIVE],
    "gevm_smooth": [
        SUMMARY,
        "res.trend(None, new).head(2)",
        LEVELS,
        "res.return_level(50, new, 0.1, 'delta')",
        "res.return_period(point, new)",
        "res.return_period(point, new, 0.1, 'delta')",
        "res.design_life_level(0.1, {'year': [1980, 1985]}, 30)",
        PREDICTIVE,
    ],
    "gpd": [*CLOSE[:2], PERIOD_REFITS, "tuple(res.gof(1999, rng=1))", PREDICTIVE, SHORTFALL, *MEAN],
    "gpd_lower": [LEVEL_REFITS, SHORTFALL],
    "gpd_seasons": [LEVEL_REFITS, SHORTFALL, "res.overall_level(50, by='season')"],
    "restricted": ["res.return_level(50, new, 0.2, 'bootstrap', nboot=100, rng=1)"],
    "bivariate_ev": [PARAMETER_REFITS, JOINT_REFITS, GOF, PREDICTIVE, STORMS[2]],
    "bivariate_pot": [JOINT_REFITS, GOF, *STORMS],
    "dirichlet_ranks": [JOINT_REFITS, *STORMS],
    "logistic_tail": [JOINT_REFITS, LEVEL_REFITS, GOF],
    "logistic_tail_mixed": STORMS,
    "acer": [
        *PERIODS,
        PARAMETER_REFITS,
        LEVEL_REFITS,
        MEAN[0],
    ],
    "acer_pair": [*PERIODS, JOINT_REFITS],
    "acer_mixed": PERIODS,
    "max_linear": [PARAMETER_REFITS, GOF],
    "max_linear_tail": [JOINT_REFITS, *STORMS],
    "many": [LEVEL_REFITS, "res.adjusted_pvalues", "res.return_period(7)", PREDICTIVE, MEAN[0]],
}
SIMULATED = [name for name in v0_1_0.FITS if not name.startswith("many")]
#: The summaries of these fits have notes that they lacked, or that are reworded.
NOTED = [
    "gev",
    "gev_lmoments",
    "gev_trend",
    "gevm",
    "restricted",
    "bivariate_ev",
    "bivariate_ev_trend",
    "bivariate_pot",
    "dirichlet",
    "dirichlet_ranks",
    "logistic_tail",
    "logistic_tail_mixed",
    "acer_pair",
    "acer_mixed",
    "max_linear_tail",
]

#: For each new fit: how to make it, a point in its tail, any covariates, and its calls.
FITS = {
    "own_gumbel": (
        lambda: evm.BlockModel(PIRIE, Gumbel).fit(),
        4.6,
        None,
        [*ONE, LEVEL_REFITS, PREDICTIVE],
    ),
    "own_minima": (
        lambda: evm.BlockModel(races()["men"], Gumbel(), extreme="min").fit(),
        127.5,
        None,
        [LEVELS, "res.return_period(point)"],
    ),
    "own_pearson": (
        lambda: evm.BlockModel.from_formula(
            "sealevel ~ year", load("fremantle"), distribution=PearsonIII
        ).fit(),
        1.9,
        YEAR,
        ["res.params", "res.llf", "res.return_period(point, new, method='delta')"],
    ),
    "own_lmoments": (
        lambda: evm.BlockModel(PIRIE, Gumbel).fit("lmoments"),
        None,
        None,
        ["res.params"],
    ),
    "own_frechet": (lambda: FrechetModel(load("uccle")["day"]).fit(), 80, None, ONE),
    "logistic": (
        lambda: evm.GeneralisedLogistic(load("fox")["berlin"]).fit(),
        7,
        None,
        [*ONE, LEVEL_REFITS, GOF],
    ),
    "logistic_lmoments": (
        lambda: evm.GeneralisedLogistic(races()["men"], extreme="min").fit("lmoments"),
        None,
        None,
        ["res.params", "res.bse", "res.return_level(50, rng=1)"],
    ),
    "point_process": (
        lambda: evm.PointProcess(rain()["rain"], 30, run="2D").fit(),
        90,
        None,
        [*ONE, SHORTFALL, *MEAN, LEVEL_REFITS],
    ),
    "point_process_seasons": (
        lambda: evm.PointProcess.from_formula(f"rain ~ {WAVE}", rain(), 30).fit(),
        90,
        DAY,
        [*SHORT, "res.overall_level(50, method='delta')"],
    ),
    "r_largest": (
        lambda: evm.RLargest(load("venice").drop(columns="year"), 3).fit(),
        180,
        None,
        [*ONE, "res.choose_r()", LEVEL_REFITS],
    ),
    "r_largest_trend": (
        lambda: evm.RLargest.from_formula("r1 + r2 + r3 ~ year", load("venice")).fit(),
        180,
        YEAR,
        SHORT,
    ),
    "historical": (
        lambda: evm.GEV.from_formula(
            "Interval(lower, upper) ~ 1", history(), perception="perception"
        ).fit(),
        8,
        None,
        [*ONE, LEVEL_REFITS],
    ),
    "censored_text": (
        lambda: evm.GEV(
            evm.Interval.from_text([str(x) if x > 3.8 else "<3.8" for x in PIRIE])
        ).fit(),
        None,
        None,
        ["res.params", "res.llf"],
    ),
    "censored_low": (
        lambda: evm.GEV(load("fox")["berlin"], censor_below=2.5).fit(),
        7,
        None,
        SHORT,
    ),
    "censored_high": (lambda: evm.GPD(rain()["rain"], 30, censor_above=60).fit(), 90, None, SHORT),
    "rounded": (lambda: evm.GPD(air("NO2"), 55, per_year=120).fit(), 90, None, SHORT),
    "storms": (
        lambda: evm.GPD(wind("VAL"), 22, run="48h").fit(),
        33,
        None,
        [*ONE, *MEAN, SHORTFALL, LEVEL_REFITS],
    ),
    "stated_years": (
        lambda: evm.GPD(rain().query("rain > 30")["rain"].to_numpy(), 30, years=48).fit(),
        None,
        None,
        [LEVELS],
    ),
    "quantile": (lambda: evm.GPD(wind("VAL"), evm.Quantile(0.97)).fit(), 33, None, SHORT),
    "quantile_seasons": (
        lambda: evm.GPD.from_formula(
            f"VAL ~ {SEASON}", seasons(), evm.Quantile(0.95, SEASON), run="48h", rate=SEASON
        ).fit(),
        33,
        DAY,
        [
            SUMMARY,
            "res.llf",
            "res.return_level(50, new, method='delta')",
            "res.overall_level([10, 100])",
            "res.overall_level(100, by='season', method='delta', recurrence='mean')",
        ],
    ),
    "auto": (
        lambda: evm.GPD(wind("VAL"), "auto", run="48h").fit(),
        33,
        None,
        [
            LEVELS,
            "res.model.threshold == evm.select_threshold(wind('VAL'), run='48h', rng=0).threshold",
        ],
    ),
    "groups": (
        lambda: evm.GEV.from_formula("speed ~ year + x", stations()).fit(groups="year"),
        35,
        {"year": [1970], "x": [1]},
        [
            *SHORT,
            "res.pvalues",
            "res.return_period(point, new)",
            PREDICTIVE,
            "res.conf_int(0.2, 'bootstrap', nboot=100, rng=1)",
        ],
    ),
    "scaling": (
        lambda: evm.GEV.from_formula("intensity ~ 1", durations(), scaling="np.log(hours)").fit(
            groups="year"
        ),
        None,
        {"hours": [0.5, 12]},
        [*SHORT, "res.predict(new)"],
    ),
    "scaling_climate": (
        lambda: evm.GEV.from_formula(
            "sealevel ~ 1", load("fremantle"), scaling="I(year - 1950)"
        ).fit(),
        None,
        YEAR,
        ["res.params", f"res.attribution(1.8, {CLIMATES})"],
    ),
    "scaling_gpd": (
        lambda: evm.GPD.from_formula("rain ~ 1", rain(), 30, scaling=WAVE).fit(),
        None,
        DAY,
        ["res.params", LEVELS, "res.attribution(60, {'day': 10}, {'day': 180}, method='delta')"],
    ),
    "surface": (
        lambda: evm.GEV.from_formula("speed ~ s(x, y, k=8)", stations()).fit(groups="year"),
        None,
        {"x": [0.5, 2.5], "y": [1, 1.5]},
        [SUMMARY, "res.llf", "res.trend(None, new)", "res.return_level(50, new, method='delta')"],
    ),
    "tensor": (
        lambda: evm.GEV.from_formula(
            "sealevel ~ s(year, soi, tensor=True)", load("fremantle")
        ).fit(),
        None,
        {"year": [1920, 1980], "soi": [0, 1]},
        ["res.llf", "res.trend(None, new)"],
    ),
    "smooth_by": (
        lambda: evm.GEV.from_formula("flow ~ s(year, k=5, by=gauge)", gauges()).fit(),
        None,
        {"year": [1930, 1930], "gauge": ["berlin", "wright"]},
        ["res.llf", "res.trend(None, new)"],
    ),
    "bayes": (
        lambda: evm.GEV(PIRIE).fit("bayes", priors={"shape": stats.norm(0, 0.15)}, rng=1),
        4.6,
        None,
        [*POSTERIOR, "without_mixing(res)", "res.return_period(point)", DRAWS, GOF],
    ),
    "bayes_level_prior": (
        lambda: evm.GPD(rain()["rain"], 30).fit(
            "bayes", priors={"return_level(100)": stats.norm(100, 10)}, rng=1
        ),
        None,
        None,
        POSTERIOR,
    ),
    "bayes_pair": (
        lambda: evm.BivariateEV(ports()).fit("bayes", rng=1),
        [4.2, 3.3],
        None,
        ["res.params", "res.bse", "res.joint_sf(point, alpha=0.1)"],
    ),
    "ordered": (
        lambda: evm.RestrictedLogistic(
            load("uccle")[["hour", "day"]], extreme="max", c="ordered"
        ).fit(),
        [30, 60],
        None,
        [*ESTIMATES, "res.return_level(100, method='delta')", *STORMS[:2], DRAWS],
    ),
    "ordered_trend": (
        lambda: evm.RestrictedLogistic.from_formula(
            ["men ~ year", "women ~ year"], races(), c="ordered"
        ).fit(),
        [128, 145],
        {"year": [2010]},
        [*ESTIMATES, "res.joint_cdf(point, new, 0.05)"],
    ),
    "pair_storms": (
        lambda: evm.BivariatePOT(wind("VAL", "SHA"), quantile=0.95, run="48h").fit(),
        [25, 25],
        None,
        JOINT,
    ),
    "pair_peaks": (
        lambda: evm.BivariatePOT(TABLES["peaks_of_both"](), threshold=[20, 20]).fit(),
        [28, 28],
        None,
        ["res.params", STORMS[0]],
    ),
    "tail_storms": (
        lambda: evm.LogisticRamosLedford(wind("VAL", "DUB"), quantile=0.95, run="48h").fit(),
        [25, 25],
        None,
        JOINT,
    ),
    "dirichlet_rounded": (
        lambda: evm.DirichletRamosLedford(
            air("NO2", "NO", "PM10"), quantile=0.8, per_year=120
        ).fit(),
        [80, 450, 130],
        None,
        ["res.params", "res.llf", LEVELS, "res.joint_sf(point, alpha=0.05)"],
    ),
    "max_linear_storms": (
        lambda: evm.MaxLinear(wind("VAL", "SHA"), 2, quantile=0.9, run="48h").fit(nboot=39),
        [25, 25],
        None,
        ["res.params", LEVELS, "res.joint_return_period(point)"],
    ),
    "acer_gaps": (
        lambda: evm.ACER(wind("VAL").mask(np.arange(6574) % 11 == 0), k=3).fit(),
        33,
        None,
        ["res.params", LEVELS],
    ),
    "conditional": (
        lambda: evm.ConditionalExtremes(load("wavesurge"), per_year=500).fit(),
        [9, 0.6],
        None,
        [
            "res.params",
            LEVELS,
            "res.joint_sf(point)",
            "res.conditional_sf(point, 0)",
            "res.at_least(1, point)",
            "res.joint_return_period(point)",
            "res.function_sf('0.3 * wave + surge', 3.5, alpha=0.2, nboot=20)",
            "res.function_level('0.3 * wave + surge', 20, alpha=0.2, nboot=20)",
            DRAWS,
        ],
    ),
    "conditional_storms": (
        lambda: evm.ConditionalExtremes(wind("VAL", "DUB"), "VAL", run="48h").fit(),
        None,
        None,
        [
            "res.params",
            "res.bse",
            SUMMARY,
            "res.conf_int(0.2)",
            "res.associated(50)",
            "res.conditional_mean(0.99)",
            "res.conditional_quantiles(0.5, level=28)",
            "draws(res.simulate_conditional(5000, level=28, rng=1))",
        ],
    ),
    "contour": (
        lambda: evm.EnvironmentalContour(wind("VAL", "DUB"), "48h").fit(),
        None,
        None,
        [
            "res.params.iloc[::10]",
            SUMMARY,
            "res.directions.iloc[::8]",
            "res.contours([1, 50], recurrence='mean').iloc[::15]",
            "res.exceedances([2, 10])",
            "res.design_points(50)",
            "res.design_points(50, 'VAL ** 2 + DUB ** 2', 0.2, nboot=100)",
            "res.bands(50, alpha=0.2, nboot=100).groupby('limit').max()",
        ],
    ),
    "many_trend": (
        lambda: evm.fit_many(evm.GEV, gauges(), "flow ~ year", by="gauge"),
        None,
        {"year": [1940]},
        [
            *MANY,
            "res.adjusted_pvalues",
            "res.return_period({'berlin': 6, 'wright': 20}, new)",
            "res.attribution(period=20, factual={'year': 1950}, counterfactual={'year': 1920})",
        ],
    ),
    "many_own": (
        lambda: evm.fit_many(evm.BlockModel, ports(), distribution=Gumbel),
        None,
        None,
        MANY,
    ),
    "many_lmoments": (
        lambda: evm.fit_many(evm.GeneralisedLogistic, load("fox"), method="lmoments"),
        None,
        None,
        ["res.params", "res.return_level(50, method='delta')"],
    ),
    "many_storms": (
        lambda: evm.fit_many(evm.GPD, wind("VAL", "DUB"), threshold=evm.Quantile(0.97), run="48h"),
        None,
        None,
        MANY,
    ),
    "many_grid": (
        lambda: evm.fit_many(evm.GEV, GRIDS["block_grid"](), "year", fixed={"shape": 0}),
        None,
        {"year": 1970},
        [
            "res.adjusted_pvalues",
            "res.return_period(35, new)",
            "res.attribution(30, {'year': 1978}, {'year': 1961}, method='delta')",
            "res.single(lat=54, lon=-6).params",
        ],
    ),
    "functions": (
        lambda: None,
        None,
        None,
        [
            "evm.extremal_index(wind('VAL'), [18, 22], rng=1)",
            "evm.extremal_index(wind('VAL'), 20, 'runs', run='2D', rng=1)",
            "evm.mean_residual_life(rain()['rain'], [20, 30, 40])",
            "evm.mean_residual_life(wind('VAL'), [20, 24], run='48h')",
            "evm.threshold_stability(rain()['rain'], [20, 30, 40])",
            "evm.threshold_stability(wind('VAL'), [20, 24], run='48h')",
            "evm.select_threshold(rain()['rain'], [10, 30, 50], rng=1).table",
            "evm.select_threshold(wind('VAL'), [12, 20, 26], run='48h', rng=1).table",
            "evm.select_threshold(rain()['rain'], [1, 20], rng=1).threshold",
            "evm.compare(evm.GEV(PIRIE).fit(), evm.GeneralisedLogistic(PIRIE).fit())",
            "evm.dependence.chi(load('wavesurge'), [0.9, 0.95])",
            "evm.dependence.chibar(load('wavesurge'), [0.9, 0.95])",
            "evm.dependence.eta(load('wavesurge'), [0.9, 0.95])",
            "evm.distributions.gev.hazard(np.array([1.0, 3.0]), 0.5, 0.2, 0.1)",
            "evm.distributions.gev.level(np.array([1.0, 0.01]), 0.5, 0.2, 0.1)",
            "evm.distributions.gev.logpdf(np.array([1.0, 3.0]), 0.5, 0.2, 0.1)",
            "evm.distributions.gpd.hazard(np.array([1.0, 3.0]), 0.2, 0.1)",
            "evm.distributions.gpd.level(np.array([1.0, 0.01]), 0.2, 0.1)",
            "evm.distributions.gpd.logpdf(np.array([1.0, 3.0]), 0.2, 0.1)",
        ],
    ),
}

#: What users could store in Parquet files.
TABLES = {
    "peaks": lambda: evm.peaks(wind("VAL"), 22, "48h"),
    "peaks_minima": lambda: evm.peaks(load("clemson")["tmax"], 2, "3D", extreme="min"),
    "peaks_varying": lambda: evm.peaks(wind("VAL"), 19 + 4 * np.cos(seasons()["day"] / 58), "48h"),
    "peaks_covariates": lambda: evm.peaks(seasons(), 22, "48h", column="VAL"),
    "peaks_of_both": lambda: evm.peaks(wind("VAL", "SHA"), {"VAL": 18, "SHA": 18}, "48h"),
    "peaks_undated": lambda: evm.peaks(load("wavesurge")["wave"], 6, 3, years=6),
    "blocks_left_out": lambda: evm.block_extremes(rain()["rain"], "water_year"),
    "blocks_seasons": lambda: evm.block_extremes(wind("DUB"), "season"),
    "blocks_minima": lambda: evm.block_extremes(load("clemson")["tmax"], "DJF", extreme="min"),
    "blocks_of_both": lambda: evm.block_extremes(wind("VAL", "DUB")),
    "blocks_r": lambda: evm.block_extremes(rain()["rain"], r=3, run="48h"),
    "blocks_window": lambda: evm.block_extremes(rain()["rain"], window="5D"),
}
#: What users could store in NetCDF files.
GRIDS = {
    "block_grid": lambda: evm.block_extremes(daily_grid()),
    "fits": lambda: RELEASE.fitted("many_grid").to_dataset(),
    "levels": lambda: RELEASE.fitted("many_grid").return_level([10, 100], {"year": 1970}),
}
#: The fit that is made to each stored table of extremes.
READERS = {
    **{name: lambda table: evm.GPD(table).fit() for name in TABLES if name.startswith("peaks")},
    **{name: lambda table: evm.GEV(table).fit() for name in TABLES if name.startswith("blocks")},
    "peaks_covariates": lambda table: evm.GPD.from_formula(f"VAL ~ {WAVE}", table).fit(),
    "peaks_of_both": lambda table: evm.BivariatePOT(table, threshold=[20, 20]).fit(),
    "blocks_minima": lambda table: evm.GEVM(table).fit(),
    "blocks_of_both": lambda table: evm.BivariateEV(table).fit(),
    "blocks_r": lambda table: evm.RLargest(table).fit(),
    "block_grid": lambda grid: evm.fit_many(evm.GEV, grid, fixed={"shape": 0}),
}
FILE_CALLS = {"peaks_varying": "res.overall_level(50)", "peaks_covariates": "res.overall_level(50)"}
FITS |= {
    f"stored_{name}": (
        lambda name=name, fit=fit: fit(RELEASE.opened(name)),
        None,
        None,
        ["res.params", FILE_CALLS.get(name, "res.return_level(50, method='delta')")],
    )
    for name, fit in READERS.items()
}

CALLS = {name: calls for name, (*_, calls) in FITS.items()} | {
    name: FURTHER.get(name, []) + [DRAWS] * (name in SIMULATED) + ["notes(res)"] * (name in NOTED)
    for name in v0_1_0.FITS
}


def scope(name):
    """What a call on a fit can name."""
    _, point, new, *_ = FITS.get(name) or v0_1_0.FITS[name]
    return globals() | {"point": point, "new": new}


RELEASE = Release(
    "0.3.1",
    MODULES,
    CLASSES,
    fits={name: make for name, (make, *_) in FITS.items()}
    | {name: lambda name=name: v0_1_0.RELEASE.fitted(name) for name in v0_1_0.FITS},
    calls=CALLS,
    scope=scope,
    files=TABLES | GRIDS,
)
