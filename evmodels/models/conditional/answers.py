"""What the others do when one variable is extreme, and what a function of them all does."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from ..._typing import Array, Seed
from ...dependence.arguments import in_batches
from ...distributions.links import LOGIT
from ...errors import DataError, DataWarning, ExtrapolationWarning, check_between, check_count, warn
from ...formula.functions import read_function
from ...formula.keywords import check_level, read_numbers
from ...inference.seeds import generator
from ...inference.uncertainty import Draws, Mirrored, Uncertainty
from ...series.clustering import Storms
from ...series.exceedances import CLUSTERS
from ...series.recurrence import Recurrence
from .base import ConditionalFit
from .estimate import Conditionals
from .law import ConditionalLaw, Region
from .margins import to_laplace

_LAGUERRE = special.roots_laguerre(24)
_EVEN = -np.log((np.arange(64) + 0.5) / 64)


class ConditionalAnswers(ConditionalFit):
    """Conditional means and quantiles, associated values, simulation, and users' functions."""

    def _uncertainty(self, alpha: float, method: str, options: dict[str, Any]) -> Uncertainty:
        how = super()._uncertainty(alpha, method, options)
        return Mirrored(alpha, how.options, how.convention) if isinstance(how, Draws) else how

    def _condition(
        self, quantile: Any, level: Any, given: Any, newdata: Any
    ) -> Callable[[Any], Any]:
        """What gives an estimate's law, its region, and the Laplace level that is passed."""
        j, rows = self._position(given), self._single_row(newdata, "The answer")
        if quantile is not None and level is not None:
            raise DataError("Give either quantile or level, in the data's units: not both.")
        if quantile is not None:
            quantile = check_between("quantile", quantile, 0, 1)

        def read(estimate: Conditionals) -> tuple[ConditionalLaw, Region, float]:
            law = self._law.law_of(estimate, rows)
            region, margin = next(x for x in law.regions if x.given == j), law.margins[j]
            if level is not None:
                return (
                    law,
                    region,
                    to_laplace(margin.hazard(margin.sign * check_level(level))).item(),
                )
            return (
                law,
                region,
                region.start if quantile is None else to_laplace(-np.log(quantile)).item(),
            )

        law, region, x = read(self._estimate)
        if not region.start - 0.1 * (level is None) - 1e-9 <= x < np.inf:
            raise DataError(
                f"That condition on {law.margins[j].name!r} is short of its threshold, "
                f"{self.threshold.iloc[j]:g}, or beyond the end of its fitted tail. Choose another."
            )
        return lambda estimate: (*(found := read(estimate))[:2], min(found[2], 40.0))

    def conditional_mean(
        self,
        quantile: float | None = None,
        level: float | None = None,
        given: int | str | None = None,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return each variable's mean when the given one is beyond a quantile or a level.

        Parameters
        ----------
        quantile, level : float, optional
            One of the two; by default the threshold. The quantile is among all the rows, and
            counts towards the extreme end. The level is in the data's units.
        given : str or int, optional
            Needed if the model was fitted without one.
        newdata : DataFrame or dict, optional
            One row of covariates, if the model has any.
        alpha, method, **options
            The intervals are the bootstrap's, with the arguments of :meth:`bootstrap`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, with a row for each variable.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), 0, quantile=0.7).fit()
        >>> res.conditional_mean(0.99, nboot=39)["estimate"].round(2).to_dict()
        {'wave': 8.76, 'surge': 0.31}
        """
        read, how = (
            self._condition(quantile, level, given, newdata),
            self._how(alpha, method, options),
        )

        def means(estimate: Conditionals) -> Array:
            law, region, x = read(estimate)
            found = _LAGUERRE[1] @ law.in_units(region.paths(x + _LAGUERRE[0])).mean(axis=1)
            powers = region.a * np.ravel([margin.shape for margin in law.margins])
            return np.where((powers >= 1) & (region.a > 0), self._signs * np.inf, found)

        with np.errstate(invalid="ignore"):
            table = how.table(
                self._quantity(means), pd.Index(self.model.data.names, name="response")
            )
        if not np.isfinite(table.to_numpy()).all():
            warn("A tail may be too heavy to have a mean. Use conditional_quantiles.")
        return table

    def _quantile_table(
        self, found: Callable[[Any], Any], chances: Array, first: dict[str, Array], how: Any
    ) -> pd.DataFrame:
        """``found`` gives a law and samples of Laplace values, one for each row of ``first``."""

        def quantiles(estimate: Conditionals) -> Array:
            law, samples = found(estimate)
            own = [np.quantile(self._signs * x, chances, axis=0) * self._signs for x in samples]
            return law.in_units(np.array(own)).swapaxes(1, 2)

        levels = {**first, "response": self.model.data.names, "quantile": chances}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return how.table(self._quantity(quantiles), index).reset_index()

    def conditional_quantiles(
        self,
        quantiles: Any = (0.05, 0.5, 0.95),
        quantile: float | None = None,
        level: float | None = None,
        given: int | str | None = None,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return each variable's ``quantiles`` under the condition of :meth:`conditional_mean`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), "wave").fit()
        >>> list(res.conditional_quantiles(0.5, level=8, nboot=39))
        ['response', 'quantile', 'estimate', 'lower', 'upper']
        """
        read = self._condition(quantile, level, given, newdata)

        def found(estimate: Conditionals) -> Any:
            law, region, x = read(estimate)
            paths = region.paths(x + _EVEN)
            paths[..., region.given] = x - np.log(np.linspace(1, 1e-9, paths[..., 0].size)).reshape(
                len(_EVEN), -1
            )
            return law, [paths.reshape(-1, paths.shape[-1])]

        return self._quantile_table(
            found, _read_chances(quantiles), {}, self._how(alpha, method, options)
        )

    def associated(
        self,
        periods: Any,
        quantiles: Any = (0.05, 0.5, 0.95),
        given: int | str | None = None,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the values that come with the given variable's return levels.

        Parameters
        ----------
        periods, recurrence
            As for :meth:`return_level`. For a record with storms, fit with ``run``.
        quantiles : float or list of float
            Of each other variable, when the given one is *at* its level.
        given, newdata, alpha, method, **options
            As for :meth:`conditional_mean`.

        Returns
        -------
        DataFrame
            ``period``, ``response``, ``quantile``, ``estimate``, ``lower`` and ``upper``. The
            given variable's rows hold its own level.

        Examples
        --------
        >>> import evmodels as evm
        >>> wind = evm.datasets.load("wind")[["VAL", "DUB"]]
        >>> res = evm.ConditionalExtremes(wind, "VAL", run="48h").fit()
        >>> res.associated(50, 0.5, nboot=39)["estimate"].round().tolist()
        [33.0, 27.0]
        """
        rule, read = Recurrence.of(recurrence), self._condition(None, None, given, newdata)
        years, model = rule.read(periods), self.model
        hazards = rule.hazard(years) / model._rows_a_year()
        if model._storms is not None and not model._of_peaks:
            warn(CLUSTERS.format("").replace("Give run=", "Give given= and run="), DataWarning)
        region = read(self._estimate)[1]
        if np.any(to_laplace(hazards / region.share) < region.start):
            raise DataError(
                f"A period of {years.min():g} has no level beyond the threshold. Ask for a longer "
                "one, or fit with a less extreme threshold."
            )

        def found(estimate: Conditionals) -> Any:
            law, region, _ = read(estimate)
            return law, region.paths(np.maximum(to_laplace(hazards / region.share), region.start))

        return self._quantile_table(
            found, _read_chances(quantiles), {"period": years}, self._how(alpha, method, options)
        )

    def simulate_conditional(
        self,
        n: int,
        quantile: float | None = None,
        level: float | None = None,
        given: int | str | None = None,
        newdata: Any = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Draw ``n`` rows in the data's units, under the condition of :meth:`conditional_mean`.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), "wave").fit()
        >>> bool(res.simulate_conditional(1000, level=9, rng=1)["wave"].min() > 9)
        True
        """
        law, region, start = self._condition(quantile, level, given, newdata)(self._estimate)
        source, names = generator(rng), self.model.data.names

        def draw(size: int) -> Array:
            x = start + source.standard_exponential((size, 1))
            return law.in_units(region.drawn(x, source))

        return pd.DataFrame(
            in_batches(draw, check_count("n", n), len(names)), columns=names, copy=False
        )

    # Functions of the variables

    def _survivals(self, function: Any, newdata: Any) -> tuple[Callable[[Any], Any], Array]:
        """What gives an estimate's survival function of a function; its values in the record."""
        model, rows = self.model, self._single_row(newdata, "The answer")
        own = read_function(function, model.data.names)
        seen = own(model.data.endog)
        top = np.argsort(-seen)[: max(self.nobs // 200, 10)]
        if model.given and np.mean((model._upper <= model._thresholds)[top, model._given[0]]) > 0.2:
            warn(
                f"The function is often at its highest while {model.given!r} is not extreme. The "
                "model is silent there, so high values are too rare. Fit without given=.",
                ExtrapolationWarning,
            )
        return lambda estimate: self._law.law_of(estimate, rows).survival(own), seen

    def function_sf(
        self,
        function: Any,
        levels: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the chance that a function of the variables, such as a load, passes each level.

        Parameters
        ----------
        function : callable or str
            It takes the variables by name, or one DataFrame; or it is code, such as
            ``"hs ** 2 / tz"``. Large values are the extreme ones.
        levels : float or list of float
        newdata, alpha, method, **options
            As for :meth:`conditional_mean`.

        Returns
        -------
        DataFrame
            ``level``, ``estimate``, ``lower`` and ``upper``: the chance in one row or, with a
            ``run`` and ``given``, that a row is the peak of a storm that passes the level then.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge")).fit()
        >>> res.function_sf("0.3 * wave + surge", 3.5, nboot=39)["estimate"].round(4).tolist()
        [0.0007]
        """
        (survival, _), heights = self._survivals(function, newdata), read_numbers(levels, "levels")
        quantity = self._quantity(lambda x: list(map(survival(x)[0], heights)), LOGIT)
        table = self._how(alpha, method, options).table(quantity)
        table.insert(0, "level", heights)
        return table

    def function_level(
        self,
        function: Any,
        periods: Any,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        recurrence: str = "annual",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the return levels of a function of the variables. See :meth:`function_sf`.

        With ``run`` and ``given`` it is taken at the peak of each storm. Otherwise, if its highest
        values in the record come in clusters, each cluster counts once.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.ConditionalExtremes(evm.datasets.load("wavesurge"), per_year=100).fit()
        >>> res.function_level(lambda wave, surge: 0.3 * wave + surge, 100, nboot=39).shape
        (1, 4)
        """
        rule, model, index = Recurrence.of(recurrence), self.model, 1.0
        (survival, seen), years = self._survivals(function, newdata), rule.read(periods)
        if model._storms is not None and not model._of_peaks:
            storms = Storms.find(model.exposure.clock, seen[:, None], 0.05, model.run)
            if storms is not None and storms.doubt:
                warn(storms.doubt, DataWarning)
            elif storms is not None:
                index = storms.highest[0]
        chances = -np.expm1(-rule.hazard(years) / (index * model._rows_a_year()))

        def solve(estimate: Conditionals) -> list[float]:
            chance, low, high = survival(estimate)
            log_chance = cache(lambda z: np.log(max(chance(z), 1e-300)))
            if not chance(high) < chances.min() <= chances.max() < chance(low):
                raise DataError("A period has no level within the model's reach. Ask for another.")
            return [
                optimize.brentq(
                    lambda z, p=p: log_chance(z) - np.log(p),
                    low,
                    high,
                    xtol=1e-6 * seen.std(),
                    maxiter=500,
                )
                for p in chances
            ]

        table = self._how(alpha, method, options).table(self._quantity(solve))
        table.insert(0, "period", years)
        return table


def _read_chances(quantiles: Any) -> Array:
    return np.array(
        [check_between("quantiles", x, 0, 1) for x in read_numbers(quantiles, "quantiles").tolist()]
    )
