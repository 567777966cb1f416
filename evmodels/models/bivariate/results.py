"""What the results of a fit of any family add to those of a pair."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._typing import Seed
from ...dependence.families.logistic import Asymmetric, Logistic
from ...errors import DataError, check_count, warn
from ...estimators.maximum import search
from ...inference.seeds import MAX_REPLICATES, generator
from ...results.likelihood import LikelihoodResults
from ...results.pairs import PairResults
from ...results.records import TestResult
from .censoring import permutation_test
from .likelihood import FamilyLikelihood
from .model import FamilyModel
from .parameters import FAMILIES, WIDER


class FamilyResults(PairResults):
    """The tests of a family, and what the summary says of it."""

    model: FamilyModel
    _likelihood: FamilyLikelihood

    def test_independence(self, nsim: int = 999, rng: Seed = None) -> TestResult:
        """Test whether the two responses are independent, against positive dependence.

        Independence lies on the boundary of every family, where the usual chi-squared test fails.
        Here the margins are fitted apart, and the likelihood ratio of the logistic family is
        compared with its values when the rows are paired at random. Without covariates the test
        is exact. It does not depend on the family that was fitted.

        Parameters
        ----------
        nsim : int
            The number of random pairings, at most 100,000.
        rng : int or Generator, optional

        Returns
        -------
        statistic, pvalue : float
            A named tuple. The least p-value is ``1 / (nsim + 1)``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.BivariateEV(evm.datasets.load("fox")[["berlin", "wright"]]).fit()
        >>> res.test_independence(rng=1).pvalue
        0.001
        """
        nsim, random = check_count("nsim", nsim, 1, MAX_REPLICATES), generator(rng)
        if self._groups:
            warn("This test pairs rows at random. It ignores the groups, so it rejects too often.")
        apart = replace(self._likelihood.with_family(Logistic), smoothed=False)
        margins = {name for p in apart.parameters.predictors[: apart.first] for name in p.names}
        fit = search(apart, {k: v for k, v in self.fixed.items() if k in margins} | {"s": 1.0})
        if fit.failure:
            raise DataError(f"The margins cannot be fitted apart: {fit.failure}. Simplify them.")
        sample = apart.standardised(fit.etas)
        return TestResult(*permutation_test(sample, nsim, random))

    def _nested(self, restricted: Any) -> LikelihoodResults:
        self._check_comparable(restricted)
        ours, theirs = self.model.family_name, restricted.model.family_name
        larger, smaller = FAMILIES.get(ours), FAMILIES.get(theirs)
        if larger and smaller and larger is not smaller and larger not in WIDER.get(smaller, ()):
            raise DataError(
                f"The {theirs} family is not a special case of the {ours} family, so there is no "
                "likelihood-ratio test. Rank them with evm.compare."
            )
        family, held = restricted.model.family, restricted._likelihood.at(restricted._fit)
        with np.errstate(all="ignore"):
            theta = family.formula(1.0, 1.0, *(held[p.name] for p in family.parameters))
        blocks = self._fit.problem.blocks[self._likelihood.span]
        simple = ours == theirs in ("logistic", "mixed") and blocks[0].rows is None
        fixed = any(p.name in restricted.fixed for p in family.parameters)
        if fixed and not simple and np.all(theta > 2 - 1e-4):
            raise DataError(
                "The smaller model is independence, where this model's parameters are not "
                "determined and the likelihood ratio is not chi-squared. Use test_independence()."
            )
        return restricted

    def _facts(self) -> list[tuple[str, Any]]:
        facts = super()._facts()
        kind = "" if self._likelihood.sign > 0 else ", of minima"
        return [facts[0], ("Family", self.model.family_name + kind), *facts[1:]]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if self.h is not None:
            notes.append("To compare another family with this fit, give it h=results.h.")
        if issubclass(self.model.family, Asymmetric):
            notes.append(
                "This family's likelihood is far from quadratic in small samples, where the "
                "intervals above are too narrow. Check them with profile or bootstrap intervals."
            )
        if self._family_at(self._rows()) is None:
            notes.append("For the measures of dependence, use dependence_at(newdata).measures().")
        return notes
