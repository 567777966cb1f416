"""The model, formulas and keywords that every series gets, and whether a batch can solve them."""

from __future__ import annotations

import ast
import copy
import inspect
import numbers
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from .._typing import Array
from .._version import versioned
from ..base.model import Model
from ..base.univariate import UnivariateModel
from ..distributions import Distribution
from ..distributions.rounding import read_resolution
from ..errors import DataError, KeywordError, check_between, check_choice, suggest
from ..formula import Design, FormulaInput, censoring, parsing
from ..formula.design import Columns, Terms, evaluating
from ..formula.keywords import check_level, sign_of
from ..formula.parsing import Namespace, RightSide
from ..formula.reading import is_label
from ..inference import batch
from ..inference.predictors import Predictor
from ..inference.seeds import generator
from ..likelihood.arguments import DistributionMap, formula_keys, predictors_on
from ..likelihood.penalty import ShapePenalty
from ..models.block import BlockModel
from ..models.gpd import GPD
from ..models.r_largest import RLargest
from ..models.threshold.model import ThresholdModel
from ..series.quantile import Quantile

#: Beyond this many coefficients, single fits are as quick as the batch.
MAX_BATCH_COEFFICIENTS = 24
_BATCH_KEYWORDS = {
    *["distribution", "scale", "shape", "per_year", "missing", "threshold", "extreme", "fixed"],
    *["resolution", "scaling", "shape_penalty", "method", "groups"],
}
_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant)


def seeded(options: dict[str, Any]) -> dict[str, Any]:
    """Replace a generator by one seed, so that no series depends on those drawn before it."""
    rng = options.get("rng")
    if rng is None or isinstance(rng, numbers.Integral):
        return options
    return options | {"rng": int(generator(rng).integers(2**63))}


class _Named(NamedTuple):
    """What all the series' designs of a formula share."""

    constant: bool
    names: list[str]


@versioned
class Specification:
    """What to fit. A reader of tables or grids calls :meth:`name_responses`, then :meth:`learn`.

    Attributes
    ----------
    keywords, options : dict
        The arguments of the model's constructor and of its ``fit``.
    batched : bool
        Whether the batch solves it.
    names, predicted : list of str or None
        The entries of ``params`` and the columns of ``predict``, once they are known.
    """

    def __init__(self, model: Any, formula: Any, given: dict[str, Any]) -> None:
        self.model: Any = model
        if not (isinstance(model, type) and issubclass(model, Model)):
            raise DataError(f"Give a model's class first, such as evm.GEV, not {model!r}.")
        build, fit = (inspect.signature(f).parameters for f in (model, self.model.fit))
        known = [name for name in (*list(build)[1:], *fit) if name != "self"]
        for name in given:
            if name not in known:
                hint = suggest(name, [*known, "by", "dim", "covariates", "n_jobs", "progress"])
                raise KeywordError(f"fit_many({model.__name__}) has no keyword {name!r}. {hint}")
        copied = dict | list | np.ndarray | pd.Series  # a lazy grid reads them later
        given = {k: copy.deepcopy(v) if isinstance(v, copied) else v for k, v in given.items()}
        self.keywords = seeded({k: v for k, v in given.items() if k in build})
        self.options = seeded({k: v for k, v in given.items() if k not in build})
        self._plain = all(
            name in _BATCH_KEYWORDS or np.array_equal(value, ({**fit, **build})[name].default)
            for name, value in given.items()
        )
        self.sides: dict[int | str, RightSide] = {
            name: parsing.right_side(text)
            for name, parameter in build.items()
            if parameter.default == "1" and isinstance(text := given.get(name, "1"), str)
        }
        self._plain &= all(name in self.sides for name in ("scale", "shape") if name in build)
        texts = [formula] if formula is None or isinstance(formula, str) else formula
        if not isinstance(texts, list | tuple) or not all(isinstance(t, str | None) for t in texts):
            raise DataError("Give a formula such as 'level ~ year', or a list of them, third.")
        #: Whether the responses are the ranks of one variable, which has one level.
        self.ranked = issubclass(model, RLargest)
        if self.ranked:
            texts = [x for t in texts for x in (parsing.split_sum(t) if t and "~" in t else [t])]
        parts = [parsing.split(t) if t and "~" in t.lstrip()[1:] else ("", t or "1") for t in texts]
        self.lefts = [left for left, _ in parts]
        self.sides |= {j: parsing.right_side(right) for j, (_, right) in enumerate(parts)}
        threshold = given.get("threshold")
        if isinstance(threshold, Quantile):
            self.sides["threshold"] = parsing.right_side(threshold.formula)
        #: Whether each series chooses its own threshold.
        self.automatic = isinstance(threshold, Quantile)
        self.namespace, self.batched, self.scales = Namespace(), False, False
        #: The code inside each ``center()`` that the batch solves, by its own column's name.
        self.centred: dict[str, str] = {}
        self.names: list[str] | None = None
        self.predicted: list[str] | None = None
        #: The columns from which ``per_year`` and ``years`` are read, if each series has its own.
        self.own_columns: dict[str, str] = {}
        #: What the summary must say of how the data were read.
        self.notes: list[str] = []

    def find_threshold(self, columns: Any) -> None:
        """Tell ``threshold="auto"`` from the name of one of the data's columns."""
        given = self.keywords.get("threshold")
        if issubclass(self.model, ThresholdModel) and isinstance(given, str) and given == "auto":
            self.automatic = "auto" not in columns

    def name_responses(self, candidates: list[Any]) -> None:
        """Take the responses from the data, if no formula names them."""
        if all(self.lefts):
            return
        if len(self.lefts) > 1 or not candidates or (len(candidates) > 1 and self.univariate):
            raise DataError(
                f"Name the response in a formula, as in 'level ~ 1'. {suggest('', candidates)}"
            )
        self.lefts = [n if n.isidentifier() else f"Q({n!r})" for n in map(str, candidates)]
        self.sides |= dict.fromkeys(range(len(candidates)), self.sides[0])

    @cached_property
    def univariate(self) -> bool:
        """Whether the model is one of a distribution, with no method of the user's own."""
        theirs = [c for c in self.model.__mro__[:-1] if not c.__module__.startswith("evmodels.")]
        members = (x for c in theirs for name, x in vars(c).items() if name != "distribution")
        changed = any(
            inspect.isfunction(x) or isinstance(x, property | classmethod) for x in members
        )
        return issubclass(self.model, BlockModel | GPD) and not changed

    @property
    def inherits_tail(self) -> bool:
        """Whether the model's default ``extreme`` is that of a table of extremes."""
        extreme = inspect.signature(self.model).parameters.get("extreme")
        return extreme is not None and extreme.default is None

    @property
    def has_threshold(self) -> bool:
        return self.univariate and issubclass(self.model, GPD)

    @property
    def responses(self) -> list[str]:
        lefts = self.lefts[:1] if self.ranked else self.lefts
        return [str(parsing.column_of(left) or left) for left in lefts]

    @property
    def response_variables(self) -> tuple[str, ...]:
        return parsing.names_in([left for left in self.lefts if left])[0]

    @property
    def variables(self) -> list[str]:
        """The names on the right sides: columns, or the caller's own objects."""
        return list(dict.fromkeys(name for side in self.sides.values() for name in side.values))

    @property
    def groups(self) -> Any:
        """What ``fit`` is given as its groups."""
        other = self.options.get("cov_kwds")
        return self.options.get("groups", other.get("groups") if isinstance(other, dict) else None)

    @property
    def named_columns(self) -> list[str]:
        """The columns that keywords name."""
        given: Any = (
            self.keywords.get(name) for name in ("threshold", "realizations")[self.automatic :]
        )
        given = [*given, self.groups, *map(self.keywords.get, censoring.KEYWORDS)]
        items = (x for value in given for x in (value if isinstance(value, list) else [value]))
        return [item for item in items if isinstance(item, str)]

    @property
    def varying_keywords(self) -> list[str]:
        """The keywords that were given a value for each series."""
        given = {name: self.keywords.get(name, 0) for name in ("threshold", "per_year", "years")}
        varying = [k for k, x in given.items() if isinstance(x, Mapping) or np.ndim(x)]
        return varying if issubclass(self.model, UnivariateModel) else []

    def column_for(self, keyword: str, taken: Any) -> str:
        """Have a keyword read from a new column, and return that column's name."""
        name = keyword
        while name in taken:
            name += "_"
        if keyword != "threshold":
            self.own_columns[keyword], self.keywords[keyword] = name, None
        else:
            self.keywords[keyword] = name
        return name

    def keywords_for(self, frame: pd.DataFrame) -> dict[str, Any]:
        """Return the constructor's keywords for one series."""
        return self.keywords | {k: float(frame[x].iloc[0]) for k, x in self.own_columns.items()}

    def is_label(self, name: str) -> bool:
        """Whether a column only stands in ``C()``."""
        return is_label(name, self.sides.values())

    def learn(self, covariates: Columns, attrs: Mapping[Any, Any]) -> None:
        """Given some rows of the covariates, choose the solver and check what can be checked."""
        #: Each covariate's type and categories, as a short column.
        self.examples = {name: _example(column) for name, column in covariates.items()}
        if not self.univariate:
            return
        if len(self.lefts) > 1:
            raise DataError(f"{self.model.__name__} takes one formula, not {len(self.lefts)}.")
        self.sign = self.model._sign
        if self.keywords.get("extreme") is not None:
            self.sign = sign_of(self.keywords["extreme"])
        self.distribution: Distribution = GPD.distribution
        if issubclass(self.model, BlockModel):
            self.distribution = self.model._distribution_for(self.keywords.get("distribution"))
        self.keys, self.predicted = formula_keys(self.distribution), list(self.distribution.links)
        self.sides[""] = parsing.right_side("1")
        self.scales = not self.sides.get("scaling", self.sides[""]).constant
        self.keys += ["scaling"] * self.scales
        if not all(key in self.sides for key in self.keys):
            self.model([1.0, 2.0], **self.keywords)  # which explains that it is no formula
        codes = [code for side in self.sides.values() for term in side.terms for code in term]
        self.batched = (
            self._plain
            and not self.automatic
            and batch.can_solve(self.distribution)
            and all(side.constant or key in self.keys for key, side in self.sides.items())
            and attrs.get("extremes") != "peaks"
            and not any(side.smooths for side in self.sides.values())
            and all(
                self._rowwise(parsing.tree_of(x)) for x in [*map(self._coded, codes), *self.lefts]
            )
        )
        if self.batched:
            self.parameters = self._parameters([self.terms(key).names for key in self.keys])
            self.names = self.parameters.names
            self.batched = len(self.parameters.names) <= MAX_BATCH_COEFFICIENTS
            self.batched = self.batched and self._estimable
            self.names = self.names if self.batched else None
        check_choice("missing", self.keywords.get("missing", "drop"), ("drop", "raise"))
        if self.keywords.get("per_year") is not None:
            check_between("per_year", self.keywords["per_year"])
        if self.has_threshold:
            read_resolution(self.keywords.get("resolution"))
        if self.has_threshold and attrs.get("extremes") != "peaks":
            if self.keywords.get("threshold") is None:
                GPD([1.0, 2.0])  # which explains how to choose a threshold
            if not isinstance(self.keywords["threshold"], str) and not self.automatic:
                check_level(self.keywords["threshold"])

    @property
    def by_moments(self) -> bool:
        """Whether a batch is fitted by L-moments."""
        return self.batched and self.options.get("method") == "lmoments"

    @property
    def penalty(self) -> ShapePenalty | None:
        return ShapePenalty.read(self.options.get("shape_penalty"))

    @property
    def _estimable(self) -> bool:
        """Whether the batch has the estimator. Single fits have the rest, or say why not."""
        shapes, method = (
            {x.name for x in self.distribution.shapes},
            self.options.get("method", "mle"),
        )
        if method != "mle":
            others = self.penalty or self.groups is not None or set(self.fixed) - shapes
            return method == "lmoments" and not (others or self.variables)
        blocks, names = self.distribution.located, self.parameters.names
        return bool(
            (self.penalty is None or shapes & set(names) - set(self.fixed))
            and (self.groups is None or (isinstance(self.groups, str) and not self.has_threshold))
            and (not self.scales or (blocks and () in self.sides["scale"].terms))
            and not (
                self.scales and any(x.startswith(("loc", "scale", "log_")) for x in self.fixed)
            )
            and len(self.centred) <= len(names)
        )

    def _coded(self, code: str) -> str:
        """Put a column in place of each ``center()`` of numbers, to be centred for each series."""
        for node in ast.walk(parsing.tree_of(code)):
            if not (isinstance(node, ast.Call) and ast.unparse(node.func) == "center"):
                continue
            plain = len(node.args) == 1 and not node.keywords and "center" not in self.namespace
            if plain and self._rowwise(node.args[0]):
                used = parsing.names_in([inner := ast.unparse(node.args[0])])[0]
                if all(x.dtype.kind == "f" for k, x in self.examples.items() if k in used):
                    name = "_centred_" + inner.encode().hex()
                    self.centred[name] = inner
                    whole = ast.unparse(parsing.tree_of(code))
                    code = re.sub(r"(?<![\w.])" + re.escape(ast.unparse(node)), name, whole)
        return code

    def inside_centres(self, data: Columns) -> dict[str, Array]:
        """Return the values inside each ``center()``, before they are centred."""
        with evaluating(str(self)):
            evaluate = self.namespace.environment().eval
            return {
                name: np.asarray(evaluate(parsing.shielded(x, data), inner_namespace=data), float)
                for name, x in self.centred.items()
            }

    def _rowwise(self, node: Any) -> bool:
        """Whether a term's value at a row surely does not depend on which other rows there are."""
        if isinstance(node, ast.Name):
            return isinstance(self.namespace.get(node.id, 0), numbers.Number | str)
        if isinstance(node, ast.Attribute):  # np.pi, or time.dt.year
            return ast.unparse(node) in ("np.pi", "np.e") or (
                getattr(node.value, "attr", "") == "dt" and self._rowwise(node.value.value)  # type: ignore[attr-defined]
            )
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            if name == "C":
                column = parsing.column_of(ast.unparse(node.args[0])) if node.args else None
                kind = getattr(self.examples.get(str(column)), "dtype", None)
                return len(node.args) == 1 and not node.keywords and str(kind) == "category"
            ufunc = name.startswith("np.") and isinstance(getattr(np, name[3:], None), np.ufunc)
            known = ufunc or (name in ("I", "Q") and name not in self.namespace)
            return known and not node.keywords and all(map(self._rowwise, node.args))
        operands = (x for x in ast.iter_child_nodes(node) if isinstance(x, ast.expr))
        return isinstance(node, _ARITHMETIC) and all(map(self._rowwise, operands))

    def terms(self, key: int | str, coded: bool = False) -> Terms:
        """Return a formula's parametric terms; if ``coded``, with columns for ``center()``."""
        with evaluating(self.sides[key].text):
            first = {name: column.iloc[:1] for name, column in self.examples.items()}
            terms = self.sides[key].terms
            if coded and self.centred:
                terms = tuple(tuple(map(self._coded, term)) for term in terms)
                first |= {name: pd.Series([1.0]) for name in self.centred}
            return Terms(terms, first, self.namespace)

    def designs(self, data: Columns, size: int) -> list[Array | None]:
        """Return each predictor's design at complete rows; infinite where it is undefined."""
        found: dict[RightSide, Array] = {}
        for key in self.keys:
            if not (side := self.sides[key]).constant and side not in found:
                terms = self.terms(key, coded=True)
                with evaluating(side.text):
                    matrix = terms.matrix(data, size) if size else np.empty((0, len(terms.names)))
                found[side] = np.where(np.isnan(matrix), np.inf, matrix)
        designs: list[Any] = [found.get(self.sides[key]) for key in self.keys]
        if self.scales and () in self.sides["scaling"].terms:
            designs[-1] = designs[-1][:, 1:]
        return designs

    def _parameters(self, names: list[list[str]]) -> DistributionMap:
        """The parameters of every series, given the names of each design's columns."""
        pairs = zip(self.keys, names, strict=True)
        designs = [cast(Design, _Named(self.sides[key].constant, x)) for key, x in pairs]
        own = predictors_on(self.distribution, designs[: len(self.distribution.links)])
        if self.scales:
            terms = _Named(False, [name for name in names[-1] if name != "Intercept"])
            own.append(Predictor("scaling", cast(Design, terms)))
        found = DistributionMap(own, self.distribution, self.sign)
        self.fixed = found.check(self.options.get("fixed"), "fixed")
        return found

    def foresee_names(self, covariates: Columns) -> list[str] | None:
        """Return a univariate model's parameters from typical covariates; None if that fails."""
        used = pd.DataFrame(covariates).dropna().reset_index(drop=True)
        try:
            designs = [
                Design(self.sides[key], dict(used.items()), self.namespace, used.index)
                for key in self.keys
            ]
        except DataError:
            return None
        return self._parameters([design.names for design in designs]).names

    def learn_names(self, results: Array) -> None:
        """Take the names of the parameters from single fits, of which any may be None."""
        fits = [res for res in results if res is not None]
        self.names = list(dict.fromkeys(name for res in fits for name in res.params.index))
        if fits and self.predicted is None:
            self.predicted = list(fits[0].predict())

    def build(self, frame: pd.DataFrame) -> Any:
        """Return the model of one series."""
        formulas = [f"{left} ~ {self.sides[j].text}" for j, left in enumerate(self.lefts)]
        return self.model(FormulaInput(formulas, frame, self.namespace), **self.keywords_for(frame))

    def __str__(self) -> str:
        return "; ".join(f"{left} ~ {self.sides[j].text}" for j, left in enumerate(self.lefts))


def _example(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Series(column.cat.categories, dtype=column.dtype)
    if column.dtype == bool:
        return pd.Series([False, True])
    return pd.Series([1.0]) if column.dtype.kind == "f" else column.iloc[:1].reset_index(drop=True)
