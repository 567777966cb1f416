"""What the results of a fit of any family add to those of a pair."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._typing import Seed
from ...dependence.families.custom import PickandsFamily
from ...dependence.families.logistic import Asymmetric, Logistic
from ...dependence.families.mixed import AsymmetricMixed
from ...errors import DataError, check_count, warn
from ...inference.uncertainty.bootstrap import MAX_REPLICATES, generator
from ...results.likelihood import LikelihoodResults
from ...results.records import TestResult
from . import polygon
from .censoring import permutation_test
from .model import FamilyModel
from .parameters import FAMILIES, WIDER, is_proper, search_range

#: Above this power an asymmetric family's shared part is close to an atom.
_SPIKE = 10.0


class FamilyResults(LikelihoodResults):
    """The checks and tests of a family. It stands before ``PairResults`` among the bases."""

    model: FamilyModel

    def _diagnose(self) -> None:
        super()._diagnose()
        model, fit = self.model, self._fit
        values = model._values(fit.problem.etas(fit.beta))
        blocks = fit.problem.blocks[model._span]
        for p, block, value in zip(model.family.parameters, blocks, values, strict=True):
            if block.rows is None:
                continue
            low, high = search_range(p)
            for side, beyond in enumerate(
                [np.min(value) < low + 1e-6, np.max(value) > high - 1e-6]
            ):
                if beyond:
                    self._flag(
                        f"{p.name} runs to {(low, high)[side]:g} in some rows, so the coefficients "
                        "of its formula are not determined. Simplify that formula.",
                        trusted=is_proper(p, side),
                    )
        if not self.converged or any(block.rows is not None for block in blocks):
            return
        if issubclass(model.family, PickandsFamily):
            model.family(*values)  # a user's curve is checked at the estimate
        if model.family is AsymmetricMixed and not fit.at_bounds and polygon.on_edge(*values):
            self._flag(
                "alpha and beta are on the edge of their range, where z tests and standard errors "
                "are only a guide. Prefer profile or bootstrap intervals.",
                trusted=True,
            )
        asymmetric = issubclass(model.family, Asymmetric) and min(values[1:]) < 1
        if asymmetric and blocks[0].size and values[0] > _SPIKE:
            self._flag(
                f"{blocks[0].predictor.name} is {values[0]:.3g}, which puts the shared "
                "extremes almost on one ray. This family's likelihood is unbounded in that "
                "direction, so a few rows that line up by chance can give such a fit and too "
                "good an AIC. Compare it with a symmetric family.",
                trusted=True,
            )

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
        if self.model._groups:
            warn("This test pairs rows at random. It ignores the groups, so it rejects too often.")
        apart = self.model._with_family(Logistic)
        apart._smoothed = False
        margins = {name for p in apart.predictors[: apart._at] for name in p.names}
        fit = apart._estimate({k: v for k, v in self.fixed.items() if k in margins} | {"s": 1.0})
        if fit.failure:
            raise DataError(f"The margins cannot be fitted apart: {fit.failure}. Simplify them.")
        sample = apart._standardised(fit.problem.etas(fit.beta))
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
        family, held = restricted.model.family, restricted._parameters(restricted._rows())
        with np.errstate(all="ignore"):
            theta = family.formula(1.0, 1.0, *(held[p.name] for p in family.parameters))
        blocks = self._fit.problem.blocks[self.model._span]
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
        kind = "" if self.model._sign > 0 else ", of minima"
        return [facts[0], ("Family", self.model.family_name + kind), *facts[1:]]

    def _remarks(self) -> list[str]:
        notes = super()._remarks()
        if self.model.h is not None:
            notes.append("To compare another family with this fit, give it h=results.h.")
        if issubclass(self.model.family, Asymmetric):
            notes.append(
                "This family's likelihood is far from quadratic in small samples, where the "
                "intervals above are too narrow. Check them with profile or bootstrap intervals."
            )
        if self.model._dependence(self._parameters(self._rows())) is None:
            notes.append("For the measures of dependence, use dependence_at(newdata).measures().")
        return notes
