"""The estimates of a likelihood fit: coefficients, errors, predictions and Wald tests."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy import linalg, special
from statsmodels.stats.contrast import ContrastResults

from .._typing import Array, Number
from ..autodiff import Jet, variable
from ..base.likelihood import LikelihoodModel
from ..base.model import Results
from ..errors import DataError
from ..inference.engine import Fit
from ..inference.predictors import IDENTITY, Predictor

#: A function of the natural parameters by name, written so that it also takes jets.
Quantity = Callable[[dict[str, Number]], Number]


class Rows:
    """The design of each predictor at some rows; None for a constant."""

    def __init__(self, matrices: list[Array | None], index: pd.Index) -> None:
        self.matrices, self.index = matrices, index

    def __len__(self) -> int:
        return len(self.index)

    def take(self, positions: Any) -> Rows:
        """Select or repeat rows by position."""
        matrices = [None if x is None else x[positions] for x in self.matrices]
        return Rows(matrices, self.index[positions])


class Estimates(Results):
    """The part of a likelihood model's results that needs no refit."""

    model: Any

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

    # Coefficients

    @cached_property
    def _coefficients(self) -> Array:
        """The user's coefficients on the link scale, in the order of ``model.param_names``."""
        return self._fit.problem.coefficients(self._fit.beta)

    @cached_property
    def _spans(self) -> list[slice]:
        """Where each predictor's coefficients are."""
        ends = np.cumsum([len(p.design.names) for p in self.model.predictors]).tolist()
        return [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]

    @cached_property
    def _transform(self) -> Array:
        """The derivative of ``_coefficients`` in the engine's coordinates."""
        problem = self._fit.problem
        transform = np.zeros((len(self._coefficients), problem.count))
        for block, span in zip(problem.blocks, self._spans, strict=True):
            transform[span, block.span] = block.transform
        return transform

    @cached_property
    def _constants(self) -> dict[int, Predictor]:
        """The predictors without covariates, by the position of their coefficient."""
        pairs = zip(self._spans, self.model.predictors, strict=True)
        return {span.start: predictor for span, predictor in pairs if predictor.design.constant}

    def _report(self, coefficients: list[Number]) -> dict[str, Number]:
        """The entries of ``params``, from coefficients that may be jets or arrays of replicates.

        A subclass may add entries that are functions of the others, and change the order.
        """
        values = list(coefficients)
        for at, predictor in self._constants.items():
            values[at] = predictor.link.inverse(values[at])
        return dict(zip(self.model.param_names, values, strict=True))

    @cached_property
    def _reported(self) -> tuple[pd.Index, Array, Array]:
        """The names and values of ``params``, and their derivatives in the engine's coordinates."""
        report = self._report([variable(b, i) for i, b in enumerate(self._coefficients)])
        values = np.array([float(jet.value) for jet in report.values()])
        slopes = np.array([jet.grad @ self._transform[list(jet.index)] for jet in report.values()])
        names = _labels(tuple(report))
        for at, name in enumerate(report):  # a link and its inverse may round a given value
            values[at] = self._fit.problem.fixed.get(name, values[at])
        return names, values, slopes

    @property
    def params(self) -> pd.Series:
        """The estimates: on the natural scale for a parameter that has no covariates."""
        return pd.Series(self._reported[1], self._reported[0].view(), copy=True)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of ``params``, which is zero for a fixed parameter."""
        names, _, slopes = self._reported
        return pd.DataFrame(slopes @ self._fit.cov @ slopes.T, names.view(), names.view())

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        names, _, slopes = self._reported
        return pd.Series(_errors(slopes.T, self._fit.cov), names.view(), copy=False)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error; NaN for a fixed parameter."""
        return self.params / self.bse.where(self.bse > 0)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of z tests against zero."""
        return 2 * special.ndtr(-self.tvalues.abs())

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held."""
        return dict(self._fit.problem.fixed)

    @property
    def llf(self) -> float:
        """The log-likelihood, without penalties."""
        return float(self._fit.llf)

    @property
    def edf(self) -> float:
        """The number of free parameters, each smooth counted by its effective number."""
        return float(self._fit.edf.sum())

    @property
    def aic(self) -> float:
        """Akaike's information criterion, with ``edf`` parameters."""
        return 2 * self.edf - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with ``edf`` parameters."""
        return float(np.log(self.nobs)) * self.edf - 2 * self.llf

    @property
    def smooths(self) -> pd.DataFrame:
        """A row for each smooth: ``edf``, ``lam``, and an approximate Wald test that it is flat."""
        fit, rows = self._fit, {}
        with np.errstate(all="ignore"):
            shrink = np.eye(len(fit.beta)) - fit.inverse_curvature * fit.weights
        reference = 2 * shrink.diagonal() - (shrink * shrink.T).sum(axis=1)
        penalties = iter(zip(fit.problem.penalties, fit.lams, strict=True))
        for block in fit.problem.blocks:
            for span, _ in block.predictor.design.smooths:
                (penalty, lam), transform = next(penalties), block.transform[span]
                root = np.linalg.qr(block.predictor.design.matrix[:, span], mode="r") @ transform
                cov = root @ fit.cov[block.span, block.span] @ root.T
                test = _smooth_test(root @ fit.beta[block.span], cov, reference[penalty.columns])
                rows[penalty.label] = [fit.edf[penalty.columns].sum(), lam, *test]
        header = ["edf", "lam", "chi2", "pvalue"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=header)

    @property
    def _parametric_names(self) -> list[str]:
        """The entries of ``params`` other than the coefficients of smooths."""
        smooth = tuple(f"{penalty.label}[" for penalty in self._fit.problem.penalties)
        return [name for name in self.params.index if not name.startswith(smooth)]

    # Predictions

    @property
    def _covariates(self) -> list[str]:
        """The columns on which any parameter depends."""
        return list(dict.fromkeys(v for p in self.model.predictors for v in p.design.variables))

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        """The designs at ``newdata``, or at the fitted rows."""
        designs = [predictor.design for predictor in self.model.predictors]
        if newdata is None:
            return Rows([None if d.constant else d.matrix for d in designs], self.model.data.index)
        columns, index = self.model.data.new_rows(newdata)
        built = {d: d.at(columns, index, watch) for d in dict.fromkeys(designs) if not d.constant}
        return Rows([built.get(design) for design in designs], index)

    def _chosen_rows(self, newdata: Any, what: str) -> Rows:
        """The rows for an answer that depends on covariates: ``newdata``, or one if it has none."""
        self._recall_failure()
        if newdata is not None:
            return self._rows(newdata)
        if self._covariates:
            raise DataError(
                f"{what} depends on {', '.join(map(repr, self._covariates))}. Give the values "
                f"that you want in newdata, as in newdata={{{self._covariates[0]!r}: [...]}}."
            )
        return Rows([None] * len(self.model.predictors), pd.RangeIndex(1))

    def _at_points(self, points: Any, newdata: Any) -> tuple[Array, Rows, bool]:
        """Pair points with rows of covariates, either of which may be a single one."""
        if newdata is None and self._covariates and hasattr(points, "keys"):
            newdata = points if set(self._covariates) <= set(points.keys()) else None
        values, flat = self.model.data.points(points)
        rows = self._chosen_rows(newdata, "The probability")
        if len(rows) == 1 and len(values) > 1:
            rows = Rows(rows.take([0] * len(values)).matrices, pd.RangeIndex(len(values)))
        elif len(values) not in (1, len(rows)):
            raise DataError(
                f"There are {len(values)} points and {len(rows)} rows of newdata. Give as many of "
                "each, or one of either."
            )
        return np.broadcast_to(values, (len(rows), values.shape[1])), rows, flat and len(rows) == 1

    def _single_row(self, newdata: Any, what: str) -> Rows:
        rows = self._chosen_rows(newdata, what)
        if len(rows) != 1:
            raise DataError(f"{what} is for one row of newdata, not {len(rows)}.")
        return rows

    def _etas(self, rows: Rows, coefficients: Array | None = None) -> list[Any]:
        """The linear predictors, one for each row even if constant.

        With a matrix of ``coefficients``, one replicate a row, each has the shape
        ``(replicates, rows)``.
        """
        b = self._coefficients if coefficients is None else coefficients
        return [
            b[..., span] @ (np.ones((len(rows), 1)) if x is None else x).T
            for x, span in zip(rows.matrices, self._spans, strict=True)
        ]

    def _parameters(self, rows: Rows, coefficients: Array | None = None) -> dict[str, Array]:
        """The natural parameters by name, shaped as in ``_etas``."""
        with np.errstate(all="ignore"):
            return self.model._natural(self._etas(rows, coefficients))

    @np.errstate(all="ignore")
    def _delta(self, quantity: Quantity, rows: Rows) -> tuple[Array, Array]:
        """A quantity that has a value for each row, and its standard error by the delta method."""
        etas = [variable(eta, j) for j, eta in enumerate(self._etas(rows))]
        out = quantity(self.model._natural(etas))
        if not isinstance(out, Jet):
            return np.broadcast_to(out, len(rows)), np.zeros(len(rows))
        blocks = self._fit.problem.blocks
        slopes = [
            (block.transform if x is None else x @ block.transform).T * grad
            for block, x, grad in zip(blocks, rows.matrices, out.dense(len(etas))[0], strict=True)
        ]
        return out.value, _errors(np.concatenate(slopes), self._fit.cov)

    def predict(self, newdata: Any = None) -> pd.DataFrame:
        """Return the natural parameters for each row.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Covariates. By default, the fitted rows.

        Returns
        -------
        DataFrame
            With the index of the data.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> res.predict({"year": [1900, 1980]}).round(3)
             loc  scale  shape
        0  1.388  0.124 -0.125
        1  1.551  0.124 -0.125
        """
        rows = self._rows(newdata)
        return pd.DataFrame(self._parameters(rows), index=rows.index)

    # Wald tests

    def _contrast(self, r_matrix: Any) -> tuple[Array, Array, Array]:
        """The estimates, hypothesised values and covariance of some linear combinations."""
        names, values, slopes = self._reported
        try:
            constraint = patsy.DesignInfo(list(names)).linear_constraint(r_matrix)
        except (patsy.PatsyError, ValueError) as error:
            raise DataError(
                f"Cannot read the hypothesis {r_matrix!r}: {getattr(error, 'message', error)}. "
                f"The parameters are {list(names)}."
            ) from None
        slopes = constraint.coefs @ slopes
        if not slopes.any(axis=1).all():
            raise DataError(f"The hypothesis {r_matrix!r} is about fixed parameters only.")
        cov = slopes @ self._fit.cov @ slopes.T
        return constraint.coefs @ values, constraint.constants[:, 0], cov

    def t_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses one by one, as statsmodels does.

        Parameters
        ----------
        r_matrix : str, array or (array, array)
            Such as ``"loc.year = 0"``, or a matrix with a column for each of ``params``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> bool(res.t_test("loc.year = 0").pvalue < 0.001)
        True
        """
        effect, null, cov = self._contrast(r_matrix)
        sd = np.sqrt(cov.diagonal())
        z = (effect - null) / sd
        return ContrastResults(effect=effect, statistic=z, sd=sd, distribution="norm")

    def wald_test(self, r_matrix: Any, scalar: bool = True) -> ContrastResults:
        """Test linear hypotheses jointly by chi-squared, as statsmodels does.

        Parameters
        ----------
        r_matrix : str, array or (array, array)
            As for :meth:`t_test`.
        scalar : bool
            If False, the statistic is a 1 by 1 array.

        Examples
        --------
        >>> import evmodels as evm
        >>> levels = evm.datasets.load("fremantle")
        >>> res = evm.GEV.from_formula("sealevel ~ year + soi", levels).fit()
        >>> bool(res.wald_test("loc.year = 0, loc.soi = 0").pvalue < 0.001)
        True
        """
        effect, null, cov = self._contrast(r_matrix)
        sd = np.sqrt(cov.diagonal())
        chi2, rank = np.nan, len(sd)
        if np.isfinite(cov).all():
            precision, rank = linalg.pinvh(cov / sd / sd[:, None], rtol=1e-13, return_rank=True)
            chi2 = float(((effect - null) / sd) @ precision @ ((effect - null) / sd))
        return ContrastResults(
            chi2=chi2,
            statistic=chi2 if scalar else np.array([[chi2]]),
            df_denom=rank,
            distribution="chi2",
            distargs=(rank,),
        )

    @property
    def _testable(self) -> list[str]:
        """The coefficients for which zero is an ordinary value, so that a z test has meaning."""
        return [
            name
            for p in self.model.predictors
            if not p.design.constant or (p.link is IDENTITY and p.bounds[0] < 0 < p.bounds[1])
            for name in p.names
            if name != f"{p.stem}.Intercept" and (p.name, name) != ("loc", p.label)
        ]


@lru_cache(maxsize=64)
def _labels(names: tuple[str, ...]) -> pd.Index:
    """Making an index is a tenth of a small fit. Hand out views, which have names of their own."""
    return pd.Index(names, dtype=object)


def _errors(slopes: Array, cov: Array) -> Array:
    """The standard errors of quantities whose gradients are the columns of ``slopes``."""
    return np.sqrt(np.maximum(((cov @ slopes) * slopes).sum(axis=0), 0.0))


def _smooth_test(values: Array, cov: Array, freedom: Array) -> tuple[float, float]:
    """A Wald test of a smooth's values in the leading directions of their covariance.

    After Wood (2013), with the reference degrees of freedom rounded to a whole rank.
    """
    if not np.isfinite(cov.sum() + freedom.sum()):
        return np.nan, np.nan
    rank = int(np.clip(np.ceil(freedom.sum() - 0.05), 1, len(values)))
    variances, directions = np.linalg.eigh(cov)
    chi2 = float(((values @ directions[:, -rank:]) ** 2 / variances[-rank:]).sum())
    return chi2, float(special.chdtrc(rank, chi2))
