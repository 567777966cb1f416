"""How a covariate, such as the global temperature, has changed an event's chance and size."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._typing import Figure
from ..errors import DataError, check_choice, checked, held_warnings, listing
from ..formula.containers import as_frame
from ..formula.keywords import check_level
from ..inference.groups import Groups
from ..inference.uncertainty import NoLimits
from ..inference.uncertainty.methods import COLUMNS
from ..series.recurrence import Recurrence
from .climates import ROWS, Event, compare


def read_climates(factual: Any, counterfactual: Any) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Return both by name. What the counterfactual leaves out is as in the factual."""
    found = []
    for name, given in (("factual", factual), ("counterfactual", counterfactual)):
        if given is None:
            raise DataError(f"Give the {name} climate's covariates, as in {name}={{'gmst': 0}}.")
        if hasattr(given, "data_vars") or isinstance(given, Mapping | pd.Series):
            found.append(dict(given.items()))
        else:
            found.append({k: x.array for k, x in as_frame(given, name).items()})
        for key, x in found[-1].items():
            if np.ndim(x) and not hasattr(x, "dims"):
                if np.size(x) != 1:
                    raise DataError(f"{name} is one climate, but has {np.size(x)} rows of {key!r}.")
                found[-1][key] = next(iter(x))
    if only := [key for key in found[1] if key not in found[0]]:
        raise DataError(f"counterfactual gives {listing(only)}, and factual does not.")
    return found[0], found[0] | found[1]


def check_event(event: Any, period: Any) -> None:
    """Refuse an event that is given twice, or not at all."""
    if (event is None) == (period is None) or np.ndim(period):
        raise DataError("Give one event: either its value first, or its return period as period=.")


@checked
class Attribution:
    """The part of a univariate model's results that compares two climates."""

    model: Any
    _tail: Any
    _level_uncertainty: Any
    _covariates: Any
    _level_tables: Any
    fixed: Any

    def _event(self, event: Any, factual: Any, other: Any, period: Any, rule: Recurrence) -> Any:
        check_event(event, period)
        if not self._covariates:
            raise DataError("Attribution needs a covariate. Fit 'y ~ gmst', or scaling='gmst'.")
        table = pd.DataFrame(read_climates(factual, other))
        if all(table[x].nunique() == 1 for x in self._covariates if x in table):
            raise DataError(f"The two climates must differ in {listing(self._covariates)}.")
        tail = self._tail(table, "The attribution")
        level = None if event is None else self.model._sign * check_level(event)
        hazard = None if period is None else rule.hazard(rule.read(period).item())
        return tail, Event(level, hazard, tail.per_year, rule)

    def attribution(
        self,
        event: Any = None,
        factual: Any = None,
        counterfactual: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        period: float | None = None,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return how much likelier, and how much greater, an event is in one climate than another.

        Parameters
        ----------
        event : float, optional
            Its value, in the data's units.
        factual, counterfactual : dict
            The covariates of each climate. The second may leave out those that do not differ.
        alpha, method, recurrence, **options
            As for :meth:`return_level`, but the bootstrap resamples the rows, or their groups.
        period : float, optional
            In place of ``event``, its return period in the factual climate, as for climate models.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` of the ``probability_ratio``, factual over
            counterfactual; the ``intensity_change`` between the levels that are as rare as the
            event is now; that as ``intensity_change_percent``, for quantities with a true zero;
            ``period_factual`` and ``period_counterfactual``. Beyond the counterfactual end point
            the ratio is infinite, with a warning: report its lower limit.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> table = res.attribution(1.8, {"year": 1989}, {"year": 1900})
        >>> table.loc["intensity_change"].round(2).tolist()
        [0.18, 0.09, 0.27]
        """
        res, model = self, self.model
        if method == "bootstrap" and model._groups is None:
            rows = model._grouped(Groups(np.arange(model._record.nobs), "row"))
            with held_warnings():  # the fit has given them
                res = rows._results(rows._by_method(self.fixed))
        tail, own = res._event(event, factual, counterfactual, period, Recurrence.of(recurrence))
        how = self._level_uncertainty(alpha, method, options)
        table = pd.DataFrame(compare(tail, own, how), ROWS, COLUMNS)
        table.attrs["method"] = how.method
        return table

    def plot_attribution(
        self,
        event: Any = None,
        factual: Any = None,
        counterfactual: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        ax: Any = None,
        *,
        period: float | None = None,
        x: str | None = None,
        recurrence: str = "annual",
        **options: Any,
    ) -> Figure:
        """Draw the data against the covariate ``x``, and both climates' return levels.

        The arguments are those of :meth:`attribution`. By default ``x`` is the first covariate in
        which the climates differ. Other covariates are as in the factual climate.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> figure = res.plot_attribution(1.8, {"year": 1989}, {"year": 1900}, method="delta")
        """
        rule, data = Recurrence.of(recurrence), self.model._record
        tail, own = self._event(event, factual, counterfactual, period, rule)
        table = pd.DataFrame(read_climates(factual, counterfactual))
        differing = [key for key in self._covariates if table[key].nunique() > 1]
        x = check_choice("x", differing[0] if x is None else x, self._covariates)
        level = event if period is None else self.model._sign * own.factual(tail.margin)[0][0]
        seen = data.covariates[x]
        grid = seen.drop_duplicates().sort_values()
        grid = grid.iloc[np.unique(np.linspace(0, len(grid) - 1, 100).astype(int))]
        along = self._tail(table.iloc[[0] * len(grid)].assign(**{x: grid.array}), "The level")
        first = min(2.5, tail.hazards(tail.floor).min() / 2)
        shortest = rule.period(min(along.hazards(along.floor).min() / 2, np.log(2)))
        curves = {
            f"{years:.3g}-year level": along.return_levels(
                np.full(len(grid), years), rule, NoLimits(alpha)
            )["estimate"].to_numpy()
            for years in np.ceil(shortest - 1e-9) * np.array([1, 5, 50])
        }
        rows = getattr(self.model, "_rate", None)
        shown = pd.Series(data.endog[:, 0], seen.array, name=data.names[0])
        shown = shown.iloc[slice(None) if rows is None else rows.passed]
        periods = rule.period(np.geomspace(first, min(first / 10, 1 / 999.5), 14))
        levels = self._level_tables(periods, table, rule, alpha, method, options)[0]
        labels = ["Factual", "Counterfactual"]
        both = list(zip(labels, (levels.iloc[:14], levels.iloc[14:]), strict=True))
        climates = dict(zip(labels, table[x], strict=True))
        drawers = [
            partial(plots.trends.plot_event, x, pd.DataFrame(curves, grid), shown, level, climates),
            partial(plots.univariate.plot_return_level, both, None, shown.name, alpha, event=level),
        ]
        return plots.common.panels(drawers, ax)
