"""The input of a model of two margins that are joined by any dependence family."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from ...base.pairs import PairModel
from ...base.yearly import read_extreme, table_of
from ...dependence.families.mixed import AsymmetricMixed
from ...dependence.families.nadarajah import NadarajahLogistic
from ...distributions import Distribution
from ...errors import DataError
from ...formula import prepare
from ...formula.keywords import sign_of
from ...inference import box_likelihood
from ...inference.predictors import Predictor
from ...likelihood.arguments import predictors_of
from ...likelihood.parameters import ParameterMap
from . import polygon
from .likelihood import FamilyLikelihood
from .parameters import HELD, predictor_of, read_family, read_formulas

Kind = TypeVar("Kind", bound=FamilyLikelihood)


class FamilyModel(PairModel):
    """It reads the family, and the formulas of its parameters."""

    def _read(
        self,
        endog: Any,
        formulas: dict[str, str],
        family: Any,
        dependence: Any,
        extreme: str | None,
        h: Any,
        **options: Any,
    ) -> None:
        self.family_name, self.family = read_family(family)
        self._held = HELD.get(self.family_name, {})
        self._keys = read_formulas(dependence, self.family)
        for name, key in self._keys.items():
            formulas[key] = dependence if key == "dependence" else dependence[name]
        self.data = prepare(endog, responses=2, formulas=formulas, groups=True, **options)
        self.extreme = read_extreme(self.data, table_of(endog), extreme)
        self._sign = sign_of(self.extreme)
        varying = [name for name, key in self._keys.items() if not self.data.formulas[key].constant]
        if self._held.keys() & varying:
            raise DataError(f"family={self.family_name!r} holds {self._held}. Use 'nadarajah'.")
        if self.family is AsymmetricMixed and varying:
            if isinstance(dependence, Mapping):
                raise DataError("alpha and beta limit each other. Give one formula for both.")
            self.family, self._keys = polygon.SquareMixed, dict.fromkeys("uv", "dependence")
        self._h = box_likelihood.read_widths(h)

    def _likelihood(
        self, kind: type[Kind], margin: Distribution, others: list[Predictor], **own: Any
    ) -> Kind:
        """A likelihood with two such margins, and ``others`` after the family's predictors."""
        data, family = self.data, self.family
        predictors = predictors_of(margin, data, 0) + predictors_of(margin, data, 1)
        predictors += [
            predictor_of(p, data.design(self._keys.get(p.name, ""))) for p in family.parameters
        ]
        return kind(
            names=data.names,
            parameters=ParameterMap(predictors + others),
            data=data,
            sign=self._sign,
            family=family,
            widths=self._h,
            family_name=self.family_name,
            held=self._held,
            smoothed=self._h is not None or issubclass(family, NadarajahLogistic),
            **own,
        )
