"""Dependence families, joint tails, measures and estimators."""

from .._lazy import modules_of
from .base import Dependence
from .combined import Combined, combine, lower_bounds
from .drawing import plot_pickands
from .factors.inverted import InvertedMaxLinear, MaxLinearMixture
from .factors.max_linear import CrossOver, DeHaanResnick, MaxLinear, Mixture, NonSymmetric
from .families.bilogistic import Bilogistic, NegativeBilogistic
from .families.coles_tawn import ColesTawn
from .families.custom import PickandsFamily
from .families.family import Family, Parameter
from .families.husler_reiss import HuslerReiss
from .families.logistic import AsymmetricLogistic, Logistic
from .families.mixed import AsymmetricMixed, Mixed
from .families.nadarajah import NadarajahLogistic
from .families.negative_logistic import AsymmetricNegativeLogistic, NegativeLogistic
from .nonparametric.pickands import Empirical, empirical
from .nonparametric.tail_measures import chi, chibar, eta, plot_chi, plot_chibar, plot_eta
from .tails.construction import ConstructedTail
from .tails.dirichlet import DirichletTail
from .tails.joint_tail import JointTail
from .tails.logistic import LogisticTail

__getattr__ = modules_of(__name__)  # the paths of version 0.1.0
__all__ = [
    "AsymmetricLogistic",
    "AsymmetricMixed",
    "AsymmetricNegativeLogistic",
    "Bilogistic",
    "ColesTawn",
    "Combined",
    "ConstructedTail",
    "CrossOver",
    "DeHaanResnick",
    "Dependence",
    "DirichletTail",
    "Empirical",
    "Family",
    "HuslerReiss",
    "InvertedMaxLinear",
    "JointTail",
    "Logistic",
    "LogisticTail",
    "MaxLinear",
    "MaxLinearMixture",
    "Mixed",
    "Mixture",
    "NadarajahLogistic",
    "NegativeBilogistic",
    "NegativeLogistic",
    "NonSymmetric",
    "Parameter",
    "PickandsFamily",
    "chi",
    "chibar",
    "combine",
    "empirical",
    "eta",
    "lower_bounds",
    "plot_chi",
    "plot_chibar",
    "plot_eta",
    "plot_pickands",
]
