"""What GEV, GEVM and GPD share."""

from ...base.univariate import UnivariateModel
from ...results.univariate import UnivariateResults

__all__ = ["UnivariateModel", "UnivariateResults"]
