"""Exceptions, warnings and the checks of arguments that raise them."""

from __future__ import annotations

import difflib
import functools
import inspect
import numbers
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ._filters import wanted

__all__ = ["ConvergenceWarning", "DataError", "DataWarning", "ExtrapolationWarning"]

Function = TypeVar("Function", bound=Callable[..., Any])
Found = TypeVar("Found")
Class = TypeVar("Class", bound=type)
#: The package's own files, and NumPy's, whose ``errstate`` decorator adds frames between them.
INSIDE = tuple(os.path.dirname(file) + os.sep for file in (__file__, np.__file__))

#: A record of up to so many values is short, and its failed fit gets this advice.
SHORT = 100
SHORT_RECORD = " In so short a record, shape_penalty=True usually gives a sound fit."


class DataError(ValueError):
    """Input that cannot be used. The message names the column, the cause and the remedy.

    Examples
    --------
    >>> import evmodels as evm
    >>> try:
    ...     evm.GEV([3.0] * 20)
    ... except evm.DataError as error:
    ...     print(error)
    Column 'y' is constant...
    """


class KeywordError(DataError, TypeError):
    """An unknown keyword: bad input to us, and a ``TypeError`` by Python's convention."""


class DataWarning(UserWarning):
    """Input that can be used but is probably not what was meant, such as a missing-value code.

    Examples
    --------
    >>> import warnings
    >>> import evmodels as evm
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", evm.DataWarning)  # stop on suspect data
    ...     model = evm.GEV(evm.datasets.load("fox")["berlin"])
    """


class ExtrapolationWarning(UserWarning):
    """A prediction outside the range in which the fit is informed by data.

    Examples
    --------
    >>> import warnings
    >>> import evmodels as evm
    >>> races = evm.datasets.load("nyc_marathon").query("year >= 1979")
    >>> res = evm.GEVM.from_formula("men ~ s(year)", races).fit()
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", evm.ExtrapolationWarning)  # it is intended
    ...     future = res.predict({"year": [2030]})
    """


#: Where this thread or task puts its warnings instead of issuing them, if it holds them back.
_HELD: ContextVar[list[Warning] | None] = ContextVar("held", default=None)


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collect the package's warnings. Unlike Python's filters, this touches no other thread."""
    held: list[Warning] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


#: The warnings that the user's present call has given.
_TOLD: ContextVar[list[str] | None] = ContextVar("told", default=None)


def told() -> list[str]:
    """Return the warnings that the user's present call has given so far."""
    return list(_TOLD.get() or ())


def is_inner() -> bool:
    """Say whether this is work done for some other call, which holds back its warnings."""
    return _HELD.get() is not None


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Issue a warning that points at the user's line, unless this call has given it already."""
    if (held := _HELD.get()) is not None:
        return held.append(category(message))
    if (given := _TOLD.get()) is not None:
        if message in given:
            return None
        given.append(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(INSIDE):
        frame, level = frame.f_back, level + 1
    if (action := frame and wanted(message, category, frame)) == "error":
        raise category(message)
    return None if action == "ignore" else warnings.warn(message, category, stacklevel=level)


def by_variable(task: Callable[[int], Found], names: Sequence[str]) -> list[Found]:
    """Call ``task`` with each variable's position, and tell each cause once for all of them.

    Two warnings have one cause if their first sentences differ only in figures and in that name.
    """
    if len(names) == 1:
        return [task(0)]
    found, causes = [], dict[str, dict[str, Warning]]()
    for j, name in enumerate(map(repr, names)):
        with held_warnings() as held:
            found.append(task(j))
        for warning in held:
            cause = re.sub(r"[-+]?\d[\d.,]*(e[-+]\d+)?", "", str(warning).replace(name, ""))
            cause = cause.partition(". ")[0]
            causes.setdefault(cause, {}).setdefault(name, warning)
    for bearing in causes.values():
        (name, first), *others = bearing.items()
        message = str(first)
        if others or name not in message:
            differ = name not in message and any(str(x) != message for _, x in others)
            message += f" This bears on {listing(bearing, 50)}"
            message += f"; the figures are those of {name}." if differ else "."
        warn(message, type(first))
    return found


def attempt(function: Callable[..., Any], *args: Any) -> Any:
    """Return what a call gives for a new sample, or None if the sample cannot be used."""
    try:
        return function(*args)
    except DataError:
        return None


def suggest(name: object, known: Iterable[object]) -> str:
    """Return a sentence that offers the nearest of the known names, or lists them."""
    names = {str(item).lower(): item for item in known}
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    if close:
        return f"Did you mean {names[close[0]]!r}?"
    return f"Choose from {listing([repr(item) for item in names.values()], 20)}." if names else ""


def listing(items: Collection[Any], most: int = 10) -> str:
    """Join the first few items, such as row labels, for a message."""
    shown = ", ".join(str(item) for item, _ in zip(items, range(most), strict=False))
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name}={value!r} is not known. {suggest(value, choices)}")
    return value


def check_limit(what: str, value: float, limit: float, remedy: str = "") -> None:
    """Refuse a size beyond its documented limit."""
    if value > limit:
        raise DataError(f"{what} is {value:,.0f}; the limit is {limit:,.0f}. {remedy}".strip())


def check_count(name: str, value: Any, least: int = 1, limit: float = float("inf")) -> int:
    """Return ``value`` if it is a whole number from ``least`` to ``limit``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    check_limit(name, int(value), limit)
    return int(value)


def check_between(name: str, value: Any, low: float = 0.0, high: float = float("inf")) -> float:
    """Return ``value`` if it is a number strictly between ``low`` and ``high``."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not low < float(value) < high
    ):
        where = f"above {low:g}" if high == float("inf") else f"between {low:g} and {high:g}"
        raise DataError(f"{name} must be a number {where}, not {value!r}.")
    return float(value)


def check_alpha(alpha: Any) -> float:
    """Return the share that an interval leaves out, and warn if it looks like the coverage."""
    if (alpha := check_between("alpha", alpha, 0, 1)) > 0.5:
        warn(
            f"alpha={alpha:g} gives a {100 * (1 - alpha):g}% interval: alpha is the share that is "
            f"left out. For a {100 * alpha:g}% interval pass alpha={1 - alpha:g}.",
            DataWarning,
        )
    return alpha


def checks_keywords(function: Function) -> Function:
    """Make a function a user's call: it names the nearest keyword, and repeats no warning."""
    parameters = inspect.signature(function).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    known = [name for name in parameters if name != "self"]

    @functools.wraps(function)
    def wrapped(*args: Any, **keywords: Any) -> Any:
        for keyword in () if takes_any else keywords:
            if keyword not in parameters:
                where = function.__name__
                where = type(args[0]).__name__ if where == "__init__" else where
                raise KeywordError(
                    f"{where}() has no keyword {keyword!r}. {suggest(keyword, known)}".strip()
                )
        if _TOLD.get() is not None:
            return function(*args, **keywords)
        token = _TOLD.set([])
        try:
            return function(*args, **keywords)
        finally:
            _TOLD.reset(token)

    return cast(Function, wrapped)


def check_methods(owner: type) -> None:
    """Apply :func:`checks_keywords` to the constructor and the public methods of a class."""
    for name, member in list(vars(owner).items()):
        if inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
            setattr(owner, name, checks_keywords(member))


def checked(cls: Class) -> Class:
    """Apply :func:`check_methods` to a class and to its subclasses."""
    check_methods(cls)
    cls.__init_subclass__ = classmethod(check_methods)  # type: ignore[assignment, method-assign]
    return cls
