"""The results of a likelihood model: its faults, intervals, refits, tests and summary."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..base.likelihood import LikelihoodModel
from ..distributions.links import IDENTITY, Link
from ..errors import DataError, warn
from ..inference.engine import Fit, Start
from ..inference.problem import RowFunction
from ..inference.rows import Rows
from ..inference.uncertainty import Draws, Profile, Quantity, Uncertainty
from ..inference.uncertainty.bootstrap import replicate
from ..inference.uncertainty.deviance import ProfileFailure, walk
from ..inference.uncertainty.methods import on_link, standard_errors
from ..inference.uncertainty.profile import Joined
from .base import Results
from .estimates import Estimates
from .records import LikelihoodRatio
from .summary import coefficient_table
from .trends import Trends

#: The most by which an undersmoothed fit shrinks the broadest wave of a smooth.
_SHRINKAGE = 0.02


def anderson_darling(residuals: Array) -> float:
    """The Anderson-Darling statistic of unit exponential residuals, summed over columns."""
    total = 0.0
    for column in residuals.reshape(len(residuals), -1).T:
        x = np.clip(np.sort(column[~np.isnan(column)]), 1e-12, 30)
        weights = 2 * np.arange(len(x)) + 1
        total += -len(x) - np.mean(weights * (np.log(-np.expm1(-x)) - x[::-1]))
    return float(total)


class LikelihoodResults(Estimates, Trends, Results):
    """The results of a likelihood model.

    A subclass defines ``_draw`` and ``_residuals``, and gets simulation, the bootstrap and the
    goodness-of-fit test.
    """

    model: LikelihoodModel

    def __init__(self, model: LikelihoodModel, fit: Fit) -> None:
        super().__init__(model)
        self._fit = fit
        self._diagnose()

    def _diagnose(self) -> None:
        """Flag whatever is wrong with the fit. A subclass adds its own checks."""
        fit = self._fit
        for block, side in fit.at_bounds:
            label, bound = block.predictor.label, block.predictor.bounds[side]
            if block.predictor.attainable[side]:
                self._flag(
                    f"{label} is at its bound of {bound:g}, where z tests and standard errors are "
                    "only a guide. Prefer profile or bootstrap intervals.",
                    trusted=True,
                )
            else:
                self._flag(
                    f"{label} ran to its bound of {bound:g}: the likelihood has no maximum inside "
                    "its range, so the fit cannot be trusted. Fix that parameter, simplify the "
                    "model or use more data."
                )
        if fit.failure:
            self._flag(
                f"The fit did not converge: {fit.failure}. Check the data for outliers and ties, "
                "simplify the model or fix a parameter."
            )
        elif self.converged and not np.isfinite(fit.cov).all():
            self._flag("The information matrix is singular: the data do not determine the fit.")
        self._flag_shapes()

    def _flag_shapes(self) -> None:
        """Flag fitted shapes at which the likelihood is unbounded or irregular."""
        stopped = [block for block, _ in self._fit.at_bounds]
        for block in self._fit.problem.free:
            if (shape := block.predictor.shape) is None or block in stopped:
                continue
            values = shape.link.inverse(block.eta(self._fit.beta))
            for i, (side, word) in enumerate([(-1, "Below"), (1, "Above")]):
                furthest = np.max(side * values)
                fact = f"{block.predictor.label} reaches {side * furthest:.2f}. {word}"
                if furthest >= side * shape.bounded[i]:
                    self._flag(
                        f"{fact} {shape.bounded[i]:g} the likelihood is unbounded, so the fit "
                        "cannot be trusted. Simplify the shape's formula."
                    )
                elif furthest > side * shape.regular[i]:
                    self._flag(
                        f"{fact} {shape.regular[i]:g} the likelihood is irregular and standard "
                        "errors are unreliable. Prefer bootstrap intervals.",
                        trusted=True,
                    )

    # Rows

    @property
    def _covariates(self) -> list[str]:
        return self.model._covariates

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        designs = [predictor.design for predictor in self.model.predictors]
        if newdata is None:
            return Rows([None if d.constant else d.matrix for d in designs], self.model.data.index)
        columns, index = self.model.data.new_rows(newdata)
        built = {d: d.at(columns, index, watch) for d in dict.fromkeys(designs) if not d.constant}
        return Rows([built.get(design) for design in designs], index, newdata)

    def _one_row(self) -> Rows:
        return Rows([None] * len(self.model.predictors), pd.RangeIndex(1))

    @np.errstate(all="ignore")
    def _parameters(self, rows: Rows) -> dict[str, Array]:
        """The natural parameters by name, with a value for each row."""
        return self.model._natural(rows.etas(self._fit.coefficients))

    def _predict(self, newdata: Any) -> pd.DataFrame:
        rows = self._rows(newdata)
        return pd.DataFrame(self._parameters(rows), index=rows.index)

    # Intervals

    def _quantity(self, function: RowFunction, rows: Rows, link: Link, name: str) -> Quantity:
        """A function of the linear predictors at each row."""
        return rows.quantity(function, Joined([self._fit]), self._resample, link, name)

    def _natural(self, name: str, rows: Rows) -> Quantity:
        link = self.model._scale_of(name)[0]
        return self._quantity(lambda eta, _: self.model._natural(eta)[name], rows, link, name)

    def _need_profile(self) -> None:
        if not self.converged:
            raise DataError("A profile needs a fit that converged: see the notes in the summary.")

    def _deviance(self, name: str) -> Callable[[float], float]:
        """Twice the drop in the penalised log-likelihood, as ``name`` is held at a value."""
        solved: dict[float, Fit] = {self.params[name]: self._fit}

        def deviance(value: float) -> float:
            problem = self.model._problem(self.fixed | {name: value})
            nearest = solved[min(solved, key=lambda other: abs(other - value))].as_start()
            fit = self.model._solve(problem, [nearest], 200, True)
            if fit.failure:
                starts = (Start(s.etas, nearest.lams) for s in self.model._starts(problem.fixed))
                fit = self.model._solve(problem, starts, 200, True)
            if fit.failure:
                raise ProfileFailure
            if (
                fit.objective
                > self._fit.objective + 0.01
                >= max(f.objective for f in solved.values())
            ):
                warn(
                    f"With {name} at {value:.4g} the likelihood is higher than at the estimate, "
                    "so it has several maxima. The interval spans them."
                )
            solved[value] = fit
            return 2 * (self._fit.objective - fit.objective)

        return deviance

    def _parameter(self, name: str) -> Quantity:
        names, values, slopes = self._reported
        at, (link, bounds) = [names.get_loc(name)], self.model._scale_of(name)
        error = standard_errors(slopes[at].T, self._fit.cov)
        deviance = cache(partial(self._deviance, name))

        def held(eta: float) -> float:
            return deviance()(float(np.clip(link.inverse(eta), *bounds)))

        def profile(alpha: float, side: int) -> Array:
            eta, step = (x.item() for x in on_link(link, values[at], error))
            if error[0] == 0:
                return np.array([eta])
            if name not in self.model.param_names:  # it follows from the others
                return link.forward(
                    Profile(alpha).limits(self._natural(name, self._rows().take([0])), [side])[0]
                )
            end, step = bounds[side > 0], step if link is IDENTITY else min(step, 1.0)
            end = end if np.isinf(end) else link.forward(end)
            return np.array([walk(held, eta, side * step, end, alpha)])

        def replicates(draws: Draws) -> Array:
            return draws.sample(self.bootstrap).params[[name]].to_numpy()

        quantity = Quantity(values[at], lambda: error, replicates, profile, link, name)
        return quantity.mapped(lambda band: np.clip(band, *bounds))

    def _interval_names(self, how: Uncertainty) -> list[str]:
        return self._parametric_names if isinstance(how, Profile) else list(self.params.index)

    def _undersmoothed(self) -> Self:
        """A refit in which no chosen smoothing shrinks a smooth's broadest wave by much.

        Intervals at the chosen smoothing miss the bias of that shrinkage, which is greatest where
        the data are fewest. This fit's do not. It is the same fit if there is nothing to relax.
        """
        fit, start = self._fit, self._fit.as_start()
        lams = dict(start.lams)
        for penalty in fit.problem.penalties if self.converged else []:
            if penalty.lam is None:
                ratios = fit.point[2].diagonal()[penalty.penalised] / penalty.weights
                lams[penalty.label] = min(lams[penalty.label], _SHRINKAGE * ratios.max())
        if lams == start.lams:
            return self
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # only its limits are used, and they warn for themselves
            res = self.model._results(
                self.model._solve(fit.problem, [Start(start.etas, lams)], 200, True)
            )
        return res if res.converged else self

    # Refits

    def _draw(self, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
        """One draw for each element of the parameters, with the responses on a last axis."""
        raise NotImplementedError

    def _residuals(self) -> Array:
        """Independent unit exponentials under the model: a row for each row, in columns."""
        raise NotImplementedError

    def _refit(self, rng: np.random.Generator) -> Any:
        """The results for a sample simulated at the fitted rows; None if they did not converge."""
        model = self.model._with_endog(self._sample(rng))
        starts = model._starts(self.fixed)
        res = model._results(model._solve(model._problem(self.fixed), starts, 200, False))
        return res if res.converged else None

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        return self._draw({k: np.tile(v, nsim) for k, v in self._parameters(rows).items()}, rng)

    def _sample(self, rng: np.random.Generator) -> Array:
        """A new ``endog``, missing where the data are."""
        sample = self._simulate(self._rows(), 1, rng)
        return np.where(np.isnan(self.model.data.endog), np.nan, sample)

    def _refitted_coefficients(self, rng: np.random.Generator) -> Array | None:
        res = self._refit(rng)
        return None if res is None else res._fit.coefficients

    def _resample(self, *args: Any, **options: Any) -> Array:
        return np.array(replicate(self._refitted_coefficients, *args, **options))

    def _params_of(self, coefficients: Array) -> pd.DataFrame:
        return pd.DataFrame(self._report(list(coefficients.T)))

    def _misfit(self) -> float:
        return anderson_darling(self._residuals())

    def _null_misfit(self, rng: np.random.Generator) -> float | None:
        res = self._refit(rng)
        return None if res is None else res._misfit()

    # Comparisons and the summary

    def compare_lr_test(self, restricted: LikelihoodResults) -> LikelihoodRatio:
        """Test a smaller, nested model against this one by their likelihood ratio.

        With smooths the test is approximate. If the smaller model fixes one parameter at a
        bound, the null distribution is the half-and-half mixture of chi-squareds. The p-value is
        too large where a family is a special case on the boundary of another, as the logistic is
        of the asymmetric logistic, and tends to be so for a smoothed likelihood.
        ``RestrictedLogistic`` refits the smaller model at its own ``h``.

        Parameters
        ----------
        restricted : results
            A fit of the smaller model to the same rows.

        Returns
        -------
        statistic, pvalue, df : float
            A named tuple.

        Examples
        --------
        >>> import evmodels as evm
        >>> model = evm.GEV(evm.datasets.load("portpirie")["sealevel"])
        >>> round(model.fit().compare_lr_test(model.fit(fixed={"shape": 0})).pvalue, 2)
        0.62
        """
        restricted = self._nested(restricted)
        if restricted._kind != self._kind:
            raise DataError("Fits of different models are not nested. Compare them with compare().")
        statistic, df = 2 * (self.llf - restricted.llf), self.edf - restricted.edf
        smooth = bool(self._fit.problem.penalties or restricted._fit.problem.penalties)
        if df < (-0.01 if smooth else 0.5):
            raise DataError(
                f"The restricted model has {restricted.edf:.3g} parameters and this one "
                f"{self.edf:.3g}. Call the test on the larger model."
            )
        if statistic < -0.01:
            warn("The smaller model fits better, so the two are not nested or one fit is poor.")
        # A smooth that has shrunk to a line gains nothing on next to no degrees of freedom.
        statistic, freedom = max(statistic, 0.0), max(df, 1.0)
        pvalue = special.chdtrc(freedom, statistic)
        held = {k: v for k, v in restricted.fixed.items() if k not in self.fixed}
        if statistic > 1e-9 and any(v in self.model._scale_of(k)[1] for k, v in held.items()):
            pvalue = (pvalue + (special.chdtrc(freedom - 1, statistic) if freedom > 1 else 0)) / 2
        return LikelihoodRatio(statistic, float(pvalue), df)

    @property
    def _kind(self) -> str:
        """What tells this model from others that are not nested with it."""
        return type(self.model).__name__

    @property
    def _kin(self) -> type:
        """What it shares with the fits whose likelihoods measure the same thing."""
        return type(self)

    def _nested(self, restricted: Any) -> LikelihoodResults:
        """The smaller fit as the test takes it, if it is a special case of this one."""
        self._check_comparable(restricted)
        return restricted

    def _check_comparable(self, other: Any) -> None:
        """Raise unless the two likelihoods are of the same data."""
        if not isinstance(other, LikelihoodResults) or other._kin != self._kin:
            raise DataError(f"Compare with another fit of {type(self.model).__name__}.")
        ours, theirs = (np.sort(res.model.data.endog, axis=0) for res in (self, other))
        if not np.array_equal(ours, theirs, equal_nan=True):
            raise DataError(
                f"The two fits are of different data ({self.nobs} and {other.nobs} rows). Fit "
                "both to the same rows, dropping first any with a missing covariate."
            )
        self._recall_failure()
        other._recall_failure()

    def _facts(self) -> list[tuple[str, Any]]:
        return [
            *super()._facts(),
            ("Parameters (edf)", f"{self.edf:.4g}"),
            ("Log-likelihood", f"{self.llf:.3f}"),
            ("AIC", f"{self.aic:.2f}"),
            ("BIC", f"{self.bic:.2f}"),
        ]

    def _summary_intervals(self, alpha: float) -> pd.DataFrame:
        return self.conf_int(alpha, "wald")

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        params, intervals = self.params[self._parametric_names], self._summary_intervals(alpha)
        tables = [
            coefficient_table(params, self.bse, intervals, alpha, self._testable, list(self.fixed))
        ]
        if self._fit.problem.penalties:
            formats = {"edf": "{:.2f}", "lam": "{:.3g}", "chi2": "{:.2f}", "pvalue": "{:.3f}"}
            table = self.smooths.apply(lambda column: column.map(formats[column.name].format))
            tables.append(table.rename(columns={"pvalue": "P>chi2"}).rename_axis("Smooth terms"))
        return tables
