"""The base of the models of one response that follows a distribution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

from .._typing import Seed
from ..distributions import Distribution
from ..errors import DataError, check_choice
from ..estimators.bayes import read_estimator
from ..estimators.maximum import Maximum
from ..estimators.moments import LMoments
from ..formula import ModelData
from ..inference.passes import Passes
from ..likelihood.arguments import DistributionMap, unit_of
from ..likelihood.observed import Observed
from ..likelihood.penalty import ShapePenalty
from ..likelihood.priors import Priors
from ..likelihood.sample import SampleLikelihood
from .grouping import read_groups
from .likelihood import LikelihoodModel


def settle(data: ModelData, sign: float) -> None:
    """Work out what a simulated record would have shown, and note what this one does not."""
    if data.censoring is not None:
        data.censoring, guessed = data.censoring.settled(sign, data.index)
        data.notes.append(
            data.censoring.describe(data.names[0])
            + " No perception is given for the other rows, so simulations take them as always "
            "measured." * guessed
        )


class UnivariateModel(LikelihoodModel):
    """A model of one tail of one response. The constructor sets ``data`` and ``_sign``."""

    distribution: Distribution
    #: 1 for an upper tail, -1 for a lower one.
    _sign = 1.0

    @cached_property
    def likelihood(self) -> SampleLikelihood:
        """What is fitted: the rows, with their parameters."""
        data, sign = self.data, self._sign
        observed = Observed(data.endog[:, 0], sign, censoring=data.censoring)
        parameters = DistributionMap.of(
            self.distribution, data, sign, unit_of(observed.informative)
        )
        return SampleLikelihood(names=data.names, parameters=parameters, observed=observed)

    @property
    def _varies(self) -> bool:
        """Whether the distribution differs between rows."""
        return bool(self._covariates)

    def _margins_a_year(self) -> float:
        """How many draws from the likelihood's ``margin`` make a year."""
        return self._rows_a_year()

    def fit(
        self,
        method: str = "mle",
        *,
        shape_penalty: Any = None,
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
        """Fit the model.

        Parameters
        ----------
        method : {"mle", "lmoments", "bayes"}
            Maximum likelihood, L-moments for a model without covariates, or the posterior.
        shape_penalty : True or (float, float), optional
            Steadies the shape of a short record by adding a log prior density to the likelihood.
            True, or ``"martins_stedinger"``, is the beta prior of Martins and Stedinger (2000) for
            floods and rainfall, from -0.5 to 0.5 with mean 0.1. A pair is the mean and standard
            deviation of a normal prior. ``llf`` leaves the penalty out.
        fixed, start_params, maxiter
            Values to hold, such as ``{"shape": 0}``; starting values, which are not needed; and
            the most Newton steps in one search. L-moments can hold only the shape.
        groups : str, Series or array, optional
            A column, or a label for each row, such as the year of pooled stations. Rows of one
            group may be dependent, and errors, intervals, tests and the bootstrap allow for that.
        cov_type, cov_kwds
            statsmodels' spelling of the same: ``"cluster"`` and ``{"groups": ...}``.
        priors : dict, optional
            For ``"bayes"``: frozen SciPy distributions, by a name in ``params`` or as
            ``"log_scale"`` or ``"return_level(100)"``. The rest are flat in the location, the
            log scale and the shape.
        draws : int, optional
            The number of draws from the posterior; 4,000 by default.
        rng : int or Generator, optional
        progress : bool
            Show a progress bar when the fit takes long.

        Returns
        -------
        results
            With ``converged`` False, after a ``ConvergenceWarning``, if they cannot be trusted.

        Examples
        --------
        >>> import evmodels as evm
        >>> model = evm.GEV(evm.datasets.load("portpirie")["sealevel"])
        >>> fits = [model.fit(), model.fit("lmoments"), model.fit(shape_penalty=True)]
        >>> [round(float(res.params["shape"]), 3) for res in fits]
        [-0.05, -0.051, 0.01]
        """
        check_choice("method", method, ("mle", "lmoments", "bayes"))
        given = (x for x in (fixed, start_params, priors) if x is not None)
        named = [name for x in given for name in getattr(x, "keys", lambda: [""])()]
        own = self._grouped(read_groups(self.record, groups, cov_type, cov_kwds)).naming(named)
        read = partial(Priors.read, own, per_year=None if self._varies else self._margins_a_year)
        estimator = read_estimator(method, Maximum(maxiter), read, priors, draws, rng)
        if (penalty := ShapePenalty.read(shape_penalty)) is not None:
            own = replace(cast(SampleLikelihood, own), penalty=penalty)
        if method == "lmoments":
            if penalty is not None or start_params is not None or maxiter != 200 or own.groups:
                raise DataError(
                    "shape_penalty, start_params, maxiter and groups belong to the likelihood. "
                    "Leave them out, or use method='mle'."
                )
            return self._results(LMoments()(own, fixed))
        shape = self.likelihood.parameters.shape
        if penalty is not None and shape in {"", *own.parameters.check(fixed, "fixed")}:
            raise DataError("The shape is fixed or absent, so shape_penalty has no effect.")
        with Passes(progress):
            return self._results(estimator(own, fixed, start_params))
