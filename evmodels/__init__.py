"""Extreme value models with formulas, smooth trends and statsmodels-style results."""

from . import datasets, dependence, distributions
from ._version import __version__ as __version__
from .distributions import Distribution, Shape
from .errors import ConvergenceWarning, DataError, DataWarning, ExtrapolationWarning
from .formula.censoring import Interval
from .many import fit_many
from .models.acer import ACER
from .models.bivariate_ev import BivariateEV
from .models.bivariate_pot import BivariatePOT
from .models.block import BlockModel
from .models.conditional import ConditionalExtremes
from .models.contour import EnvironmentalContour
from .models.generalised_logistic import GeneralisedLogistic
from .models.gev import GEV, GEVM
from .models.gpd import GPD
from .models.max_linear import MaxLinear
from .models.point_process import PointProcess
from .models.r_largest import RLargest
from .models.ramos_ledford import DirichletRamosLedford, LogisticRamosLedford
from .models.restricted import RestrictedLogistic
from .models.thresholds import (
    mean_residual_life,
    plot_mean_residual_life,
    plot_threshold_stability,
    select_threshold,
    threshold_stability,
)
from .results.compare import compare
from .series.blocks import block_extremes
from .series.declustering import peaks
from .series.extremal_index import extremal_index
from .series.quantile import Quantile
from .studies.auto import AutoModel

__all__ = [
    "ACER",
    "AutoModel",
    "BivariateEV",
    "BivariatePOT",
    "BlockModel",
    "ConditionalExtremes",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "DirichletRamosLedford",
    "Distribution",
    "EnvironmentalContour",
    "ExtrapolationWarning",
    "GEV",
    "GEVM",
    "GPD",
    "GeneralisedLogistic",
    "Interval",
    "LogisticRamosLedford",
    "MaxLinear",
    "PointProcess",
    "Quantile",
    "RLargest",
    "RestrictedLogistic",
    "Shape",
    "block_extremes",
    "compare",
    "datasets",
    "dependence",
    "distributions",
    "extremal_index",
    "fit_many",
    "mean_residual_life",
    "peaks",
    "plot_mean_residual_life",
    "plot_threshold_stability",
    "select_threshold",
    "threshold_stability",
]
