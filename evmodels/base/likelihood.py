"""The base of every model that is fitted by the engine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from .._typing import Seed
from ..errors import check_choice
from ..estimators.bayes import read_estimator
from ..estimators.estimate import Estimate
from ..estimators.maximum import Maximum
from ..inference.groups import Groups
from ..inference.passes import Passes
from ..inference.predictors import Predictor
from ..likelihood.likelihood import Likelihood
from ..likelihood.priors import Priors
from .grouping import read_groups
from .model import Model


class LikelihoodModel(Model):
    """A model that reads its input into a ``likelihood``, and names the class of its results."""

    #: The kind of search for the top.
    _maximum = Maximum

    @cached_property
    def likelihood(self) -> Likelihood:
        """What is fitted: the rows, with their parameters."""
        raise NotImplementedError

    def _results(self, estimate: Estimate[Any]) -> Any:
        raise NotImplementedError

    @property
    def predictors(self) -> list[Predictor]:
        """The model's parameters, each with its design and link."""
        return self.likelihood.parameters.predictors

    @property
    def param_names(self) -> list[str]:
        """The names of the coefficients, as ``fixed`` and ``start_params`` take them."""
        return list(self.likelihood.parameters.names)

    @property
    def _covariates(self) -> list[str]:
        """The columns on which the fit depends."""
        return self.likelihood.parameters.covariates

    def _grouped(self, groups: Groups | None) -> Likelihood:
        """The likelihood, with the rows of the record in groups."""
        own = self.likelihood
        return own if groups is None else replace(own, groups=groups.take(slice(None)))

    def fit(
        self,
        method: str = "mle",
        *,
        fixed: Mapping[str, float] | None = None,
        start_params: Any = None,
        maxiter: int = 200,
        groups: Any = None,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        priors: Mapping[str, Any] | None = None,
        draws: int | None = None,
        rng: Seed = None,
        progress: bool = True,
    ) -> Any:
        """Fit the model by penalised maximum likelihood, or sample its posterior.

        Parameters
        ----------
        method : {"mle", "bayes"}
        fixed : dict, optional
            Parameters to hold, by their names in ``params``.
        start_params : dict, Series or array, optional
            Starting values, by name or in the order of ``param_names``. They are not needed.
        maxiter : int
            The most Newton steps in one search.
        groups : str, Series or array, optional
            A column, or a label for each row, such as the year of pooled stations. Rows of one
            group may be dependent, and errors, intervals, tests and the bootstrap allow for that.
        cov_type, cov_kwds
            statsmodels' spelling of the same: ``"cluster"`` and ``{"groups": ...}``.
        priors : dict, optional
            For ``"bayes"``: frozen SciPy distributions, by a name in ``params`` or as
            ``"log_scale"``. The rest are flat in
            the location, the log scale and the shape, and uniform over a bounded dependence
            parameter or over ``1 / s``.
        draws : int, optional
            The number of draws from the posterior; 4,000 by default.
        rng : int or Generator, optional
        progress : bool
            Show a progress bar when the fit takes long.

        Returns
        -------
        results
            If the fit cannot be trusted, a ``ConvergenceWarning`` says why and ``converged`` is
            False.

        Examples
        --------
        >>> import evmodels as evm
        >>> model = evm.GEV(evm.datasets.load("portpirie")["sealevel"])
        >>> gumbel = model.fit(fixed={"shape": 0})
        >>> gumbel.params.round(3).to_dict()
        {'loc': 3.869, 'scale': 0.195, 'shape': 0.0}
        """
        likelihood = self._grouped(read_groups(self.record, groups, cov_type, cov_kwds))
        method = check_choice("method", method, ("mle", "bayes"))
        read = partial(Priors.read, likelihood, per_year=None)
        estimator = read_estimator(method, self._maximum(maxiter), read, priors, draws, rng)
        with Passes(progress):
            return self._results(estimator(likelihood, fixed, start_params))
