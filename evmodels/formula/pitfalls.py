"""Parts of a formula that patsy drops, or reads otherwise than they look."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from typing import Any

import patsy.desc

#: Functions that leave a column one column.
_PLAIN = ("I", "Q", "center", "standardize", "scale", "abs")


def _text(node: Any) -> str:
    return str(node.origin.relevant_code()).strip()


def _terms(node: Any) -> set[Any]:
    return set(patsy.desc.Evaluator().eval(node, require_evalexpr=False).terms)


def idle_operators(node: Any) -> Iterator[str]:
    """Yield a message for each operator in patsy's parse tree that was meant as arithmetic."""
    for part in node.args:
        yield from idle_operators(part)
    if node.type == "-" and (gone := _terms(node.args[-1])):
        kept = _terms(node.args[0]) if len(node.args) == 2 else set()
        if not gone & kept:
            yield (
                f"In a formula, '- {_text(node.args[-1])}' removes a term, and there is none such, "
                "so it is ignored. To subtract, write I(x - z)."
            )
    elif node.type in ("**", "*", ":"):
        left = _terms(node.args[0])
        if len(left) == 1 and (node.type == "**" or left == _terms(node.args[1])):
            term = _text(node.args[0])
            yield (
                f"In a formula, {term} {node.type} {_text(node.args[1])} is the interaction of a "
                f"term with itself, which is {term} alone. For a power, write I({term} ** 2)."
            )


def plain_products(tree: ast.expr) -> Iterator[str]:
    """Yield a message for each ``te()`` that has no basis among its arguments."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "te":
            calls = (x for part in node.args for x in ast.walk(part) if isinstance(x, ast.Call))
            names = (ast.unparse(call.func) for call in calls)
            if all(name in _PLAIN or name.startswith("np.") for name in names):
                codes = [ast.unparse(part) for part in node.args]
                bases = ", ".join(f"cr({code}, df=4)" for code in codes)
                yield (
                    f"{ast.unparse(node)} is patsy's plain product of the columns, and not mgcv's "
                    f"smooth. For the product write {':'.join(codes)}, for a smooth "
                    f"s({', '.join(codes)}, tensor=True), and "
                    f"without a penalty te({bases}, constraints='center')."
                )
