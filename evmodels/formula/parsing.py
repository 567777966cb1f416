"""What a formula says: its terms, its smooths and the names that it uses."""

from __future__ import annotations

import ast
import builtins
import importlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from types import ModuleType
from typing import Any

import joblib
import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ..errors import DataError, check_limit, suggest
from . import pitfalls, sizes
from .censoring import Interval
from .columns import time_to_number
from .snapshot import Snapshot

_SMOOTH_OPTIONS = ("k", "lam", "cyclic", "tensor", "by")
#: Names that mean something in any formula.
PROVIDED = {"np": np, "pd": pd} | {n: getattr(patsy.builtins, n) for n in patsy.builtins.__all__}
PROVIDED |= sizes.BASES | {"Interval": Interval}
#: Put before the name of a function that a column would hide, as a discharge Q hides Q().
_CALLED = "_called_"


class Factor(patsy.EvalFactor):
    """A patsy factor that reads times as decimal years and durations as seconds."""

    def __init__(self, code: str, columns: Collection[str], tally: sizes.Tally) -> None:
        super().__init__(shielded(code, columns))
        self._label, self._tally = patsy.EvalFactor(code).name(), tally

    def name(self) -> str:
        return self._label

    def eval(self, memorize_state: Any, data: Any) -> Any:
        values = super().eval(memorize_state, data)
        self._tally.add(self._label, values)
        return time_to_number(values)


def shielded(code: str, columns: Collection[str]) -> str:
    """Rename the functions in some code that have the name of a column."""
    if not any(re.search(rf"\b{re.escape(name)}\s*\(", code) for name in columns):
        return code
    for node in ast.walk(tree := tree_of(code)):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            node.func.id = _CALLED * (node.func.id in columns) + node.func.id
    return ast.unparse(tree)


@dataclass(frozen=True)
class SmoothCall:
    """One ``s(...)`` of a formula, with the code of its arguments."""

    covariate: str
    #: The further positional arguments, of which the first may be a second covariate.
    rest: tuple[str, ...]
    keywords: tuple[tuple[str, str], ...]

    @property
    def codes(self) -> list[str]:
        return [self.covariate, *self.rest, *dict(self.keywords).values()]

    def read(self, columns: Collection[str]) -> tuple[list[str], dict[str, str]]:
        """Return the code of its covariates, which use some columns, and of its options."""

        def uses(code: str) -> bool:
            return any(name in columns for name in names_in([code])[0])

        count = int(bool(self.rest) and uses(self.rest[0]))
        options = dict(zip(_SMOOTH_OPTIONS, self.rest[count:], strict=False))
        for key, code in self.keywords:
            if key in options:
                raise DataError(
                    f"s({self.covariate}) gives {key} twice: {options[key]} stands in its place."
                )
            options[key] = code
        for key, code in options.items():
            if key != "by" and column_of(code) in columns:
                raise DataError(
                    f"{key} in s({self.covariate}) is the column {code}. A smooth takes one or two "
                    f"covariates; add the third as + s({code})."
                )
        return [self.covariate, *self.rest[:count]], options


@dataclass(frozen=True)
class RightSide:
    """The right side of a formula.

    ``terms`` holds the code of each factor of each parametric term; the intercept has none.
    ``values`` are the names used as values, ``labels`` those that only stand in ``C()``, and
    ``functions`` those that are called. ``doubts`` tell of parts that may not mean what they seem.
    """

    text: str
    terms: tuple[tuple[str, ...], ...]
    smooths: tuple[SmoothCall, ...]
    values: tuple[str, ...]
    labels: frozenset[str]
    functions: tuple[str, ...]
    doubts: tuple[str, ...] = ()

    @property
    def constant(self) -> bool:
        return self.terms == ((),) and not self.smooths

    @property
    def bare(self) -> set[str | None]:
        """The names that stand alone as a factor or a smooth's covariate, and so are columns."""
        codes = [code for term in self.terms for code in term]
        return set(map(column_of, codes + [smooth.covariate for smooth in self.smooths]))


def tree_of(code: str) -> ast.expr:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError:
        raise DataError(
            f"Cannot read {code!r} in a formula. Write a column name that has spaces or symbols "
            f'as Q("{"name" if "(" in code else code}").'
        ) from None


def _is_call(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == name


def _column(node: Any) -> str | None:
    if _is_call(node, "Q") and node.args and isinstance(node.args[0], ast.Constant):
        if len(node.args) > 1 or node.keywords:
            raise DataError(f"Q() takes the name of one column, unlike {ast.unparse(node)}.")
        return str(node.args[0].value)
    return node.id if isinstance(node, ast.Name) else None


@lru_cache(maxsize=512)
def column_of(code: str) -> str | None:
    """Return the column that ``code`` names, bare or in ``Q()``; None for an expression."""
    return _column(tree_of(code))


def names_in(codes: list[str]) -> tuple[tuple[str, ...], frozenset[str], tuple[str, ...]]:
    """Return the names used as values, those of them only used in ``C()``, and those called."""
    nodes: list[Any] = [node for code in codes for node in ast.walk(tree_of(code))]
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    wrapped = [node.args[0] for node in nodes if _is_call(node, "C") and node.args]
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    local |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    uses = [(name, node) for node in nodes if (name := _column(node)) and name not in local]
    values = tuple(dict.fromkeys(name for name, node in uses if node not in called))
    unwrapped = {name for name, node in uses if node not in wrapped}
    functions = tuple(name for name, node in uses if node in called)
    return values, frozenset(values) - unwrapped, functions


def _smooth_call(call: Any) -> SmoothCall:
    given = {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}
    codes = [*map(ast.unparse, call.args)] or [given.pop(key) for key in ("x",) if key in given]
    for key in given.keys() - _SMOOTH_OPTIONS:
        raise DataError(f"s() has no option {key!r}. {suggest(key, _SMOOTH_OPTIONS)}")
    if not 1 <= len(codes) <= 4:
        raise DataError("Write a smooth as s(x, k=10, lam=None, cyclic=None), or as s(x, z, k=30).")
    return SmoothCall(codes[0], tuple(codes[1:]), tuple(given.items()))


def _main_effect(call: SmoothCall, terms: list[Any]) -> SmoothCall:
    """Add a smooth's ``by`` to the terms, as its curves are centred; or adopt that term's form."""
    if (by := dict(call.keywords).get("by")) is None:
        return call
    name = by[2:-1] if _is_call(tree_of(by), "C") else by
    alone = [term[0] for term in terms if len(term) == 1]
    if any(code.startswith((f"C({name})", f"C({name},")) for code in alone):
        return replace(call, keywords=tuple((dict(call.keywords) | {"by": f"C({name})"}).items()))
    if name not in alone:
        terms.append((by,))
    return call


def _describe(formula: str) -> tuple[patsy.ModelDesc, Any]:
    """The terms of a formula, and its parse tree."""
    try:
        tree = patsy.parse_formula.parse_formula(formula)
        terms = max(map(sizes.most_terms, tree.args))
        check_limit("The number of terms", terms, sizes.MAX_COLUMNS, "Use fewer interactions.")
        return patsy.ModelDesc.from_formula(tree), tree
    except DataError:
        raise
    except Exception as error:  # patsy lets the tokenizer's own errors through
        raise DataError(
            f"Cannot read the formula {formula!r}: {getattr(error, 'message', error)}. Write a "
            'column name that has spaces or symbols as Q("name"), and arithmetic in I().'
        ) from None


@lru_cache(maxsize=512)
def right_side(text: str) -> RightSide:
    """Parse the right side of a formula, with or without its leading ``~``."""
    description, parsed = _describe(text)
    if description.lhs_termlist:
        raise DataError(f"{text!r} names a response. Give only the right side, such as 'year'.")
    terms, smooths = [], []
    for term in description.rhs_termlist:
        codes = tuple(factor.code for factor in term.factors)
        trees = [tree_of(code) for code in codes]
        if len(trees) == 1 and _is_call(trees[0], "s"):
            smooths.append(_smooth_call(trees[0]))
        elif any(_is_call(node, "s") for tree in trees for node in ast.walk(tree)):
            raise DataError(
                f"In {term.name()!r}, s() is part of another term. A smooth must stand alone, as "
                "in 'x + s(year)'."
            )
        else:
            terms.append(codes)
    if not terms and not smooths:
        raise DataError(f"The formula {text!r} has no terms. Use '1' for a constant.")
    smooths = [_main_effect(call, terms) for call in smooths]
    used = [code for term in terms for code in term]
    used += [code for s in smooths for code in s.codes]
    doubts = list(pitfalls.idle_operators(parsed))
    doubts += [doubt for code in used for doubt in pitfalls.plain_products(tree_of(code))]
    text = text.strip().lstrip("~ ")
    return RightSide(text, tuple(terms), tuple(smooths), *names_in(used), tuple(doubts))


@lru_cache(maxsize=512)
def split(formula: str) -> tuple[str, str]:
    """Return the code of a formula's response and the text of its right side."""
    description, tree = _describe(formula)
    left = description.lhs_termlist
    if len(left) != 1 or len(left[0].factors) != 1 or any(pitfalls.idle_operators(tree.args[0])):
        raise DataError(
            f"The formula {formula!r} must have one response on the left of '~', as in "
            "'level ~ year'. Put arithmetic in I(), as in 'I(level - tide) ~ year'. Give a list of "
            "formulas for several responses."
        )
    return left[0].factors[0].code, formula[tree.token.origin.end :].strip()


def split_sum(formula: str) -> list[str]:
    """Return a formula for each of the responses that one formula adds up on its left."""
    description, tree = _describe(formula)
    left = description.lhs_termlist
    if len(left) < 2 or any(len(term.factors) != 1 for term in left):
        return [formula]
    return [f"{term.factors[0].code} ~{formula[tree.token.origin.end :]}" for term in left]


class Namespace(dict[str, Any]):
    """Copies of the caller's objects that formulas use. It pickles, with modules and lambdas."""

    def capture(self, name: str, scope: Mapping[str, Any], snapshot: Snapshot) -> bool:
        """Keep what ``name`` now means to the caller, and say whether it means anything."""
        if name in scope and not (name in sizes.BASES and scope[name] is getattr(patsy, name)):
            self[name] = scope[name] if isinstance(scope, Namespace) else snapshot.of(scope[name])
        return name in scope or name in PROVIDED or hasattr(builtins, name)

    def environment(self) -> patsy.EvalEnvironment:
        return patsy.EvalEnvironment([self, PROVIDED, _Shielded(self)])

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {k: v.__name__ for k, v in self.items() if isinstance(v, ModuleType)}
        others = {k: v for k, v in self.items() if k not in modules}
        wrapped = joblib.wrap_non_picklable_objects(others, keep_wrapper=False) if others else {}
        return _restore, (modules, wrapped)


class _Shielded:
    """Finds the functions that :func:`shielded` has renamed."""

    def __init__(self, namespace: Namespace) -> None:
        self._namespace = namespace

    def __getitem__(self, name: str) -> Any:
        if not name.startswith(_CALLED):
            raise KeyError(name)
        return (vars(builtins) | PROVIDED | self._namespace)[name.removeprefix(_CALLED)]


def _restore(modules: dict[str, str], others: Any) -> Namespace:
    return Namespace(others, **{k: importlib.import_module(v) for k, v in modules.items()})
