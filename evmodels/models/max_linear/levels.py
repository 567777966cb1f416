"""Each variable's own return levels, from the margins of a max-linear fit."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ...base.predictors import SIGNS
from ...base.responses import stack
from ...errors import DataError
from ..gev import GEV, GEVM
from ..gpd import GPD
from .estimates import MaxLinearEstimates


def refuse_newdata(newdata: Any) -> None:
    if newdata is not None:
        raise DataError("MaxLinear has no covariates. Drop newdata.")


class MaxLinearLevels(MaxLinearEstimates):
    """The margins are fitted apart from the dependence, so their levels are univariate fits'."""

    def _univariate(self, j: int) -> Any:
        model, data = self.model, self.model.data
        column, per_year = pd.Series(data.endog[:, j], name=data.names[j]), model._rows_a_year()
        if model.margins == "gev":
            return (GEV if model.extreme == "max" else GEVM)(column, per_year=per_year).fit()
        if model.margins != "gpd":
            raise DataError(
                f"margins={model.margins!r} fits no tail to give levels. Use 'gpd' or 'gev'."
            )
        threshold = SIGNS[model.extreme] * self._fitted_margins[j].coef[0]
        return GPD(column, threshold, per_year=per_year, extreme=model.extreme).fit()

    def return_level(
        self,
        periods: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return each response's levels that are passed with probability ``1 / period`` in a year.

        The arguments are those of a univariate fit's ``return_level``.

        Returns
        -------
        DataFrame
            ``response``, ``period``, ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> sea = evm.datasets.load("sealevel")[["dover", "harwich"]]
        >>> res = evm.MaxLinear(sea, factors=3, margins="gev").fit()
        >>> res.return_level(100)["response"].tolist()
        ['dover', 'harwich']
        """
        refuse_newdata(newdata)
        fits = map(self._univariate, (0, 1))
        return stack(
            "response",
            self.model.data.names,
            [fit.return_level(periods, None, alpha, method, **options) for fit in fits],
        )

    def return_period(
        self,
        levels: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the inverse of :meth:`return_level`, for pairs of levels."""
        refuse_newdata(newdata)
        values, _ = self.model.data.points(levels)
        return stack(
            "response",
            self.model.data.names,
            [
                self._univariate(j).return_period(values[:, j], None, alpha, method, **options)
                for j in (0, 1)
            ],
        )
