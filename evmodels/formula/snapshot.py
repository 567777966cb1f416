"""Copies of the caller's objects that no later change to their variables can reach.

Data are copied. A function of the user's own gets copies of the globals and the enclosing variables
that it reads, and a class or a module of theirs gets copies of its attributes. What belongs to an
installed library, and what cannot be copied, is kept as it is.

Functions are rebuilt from their code because cloudpickle keeps those of an importable module by
reference. A fit would then follow that module's later changes, and give other levels.
"""

from __future__ import annotations

import dis
import importlib
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from ..errors import INSIDE

_LIBRARIES = (sysconfig.get_path("stdlib"), "<frozen", *INSIDE)
_CONTEXT = ("__builtins__", "__name__", "__package__", "__file__")


def _is_users(thing: Any) -> bool:
    """Whether a function, a class or a module comes from outside the installed libraries."""
    if isinstance(thing, FunctionType):
        file = thing.__code__.co_filename
    else:
        name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
        if name == "__main__":
            return True
        file = getattr(sys.modules.get(name), "__file__", None) or _LIBRARIES[0]
    return not file.startswith(_LIBRARIES) and "-packages" not in file


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _codes(inner)


class _Module:
    """The attributes of a module that some code names. Any other is read from the module."""

    def __init__(self, name: str) -> None:
        self._module = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "_module":
            raise AttributeError(name)
        return getattr(importlib.import_module(self._module), name)


class Snapshot:
    """Makes the copies, for code in which some ``words`` may name attributes."""

    def __init__(self, words: Iterable[str] = (), copies: dict[Any, Any] | None = None) -> None:
        self._words, self._copies = frozenset(words), {} if copies is None else copies

    def of(self, thing: Any) -> Any:
        """Return the copy. Pickling finds the functions inside partials, lists and instances."""
        found: list[Any] = []

        class Writer(pickle.Pickler):
            def persistent_id(self, part: Any) -> int | None:
                if not isinstance(part, FunctionType | type | ModuleType):
                    return None
                found.append(part)
                return len(found) - 1

        class Reader(pickle.Unpickler):
            def persistent_load(_, position: int) -> Any:
                return self._code(found[position])

        try:
            Writer(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(thing)
            buffer.seek(0)
            return Reader(buffer).load()
        except Exception:  # such as an open file; Design notices if its columns then change
            return thing

    def _code(self, thing: Any) -> Any:
        if not _is_users(thing):
            return thing
        key = (thing, self._words) if isinstance(thing, ModuleType) else thing
        if key not in self._copies:
            if isinstance(thing, FunctionType):
                self._function(thing)
            elif isinstance(thing, type):
                self._class(thing)
            else:
                copy = self._copies[key] = _Module(thing.__name__)
                vars(copy).update({k: self.of(x) for k, x in vars(thing).items() if k in key[1]})
        return self._copies[key]

    def _function(self, function: FunctionType) -> None:
        code, old = function.__code__, function.__globals__
        inner = Snapshot({name for x in _codes(code) for name in x.co_names}, self._copies)
        cells = tuple(CellType() for _ in code.co_freevars)
        scope = {name: old[name] for name in _CONTEXT if name in old}
        copy = self._copies[function] = FunctionType(code, scope, function.__name__, None, cells)
        steps = (step for x in _codes(code) for step in dis.get_instructions(x))
        read = {x.argval for x in steps if x.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        if read & {"eval", "globals"}:  # which may read any of them
            scope.update(old)
        scope.update({name: inner.of(old[name]) for name in read & set(old)})
        for name, cell, own in zip(
            code.co_freevars, function.__closure__ or (), cells, strict=True
        ):
            with suppress(ValueError):  # a variable that is not yet set
                held = cell.cell_contents
                own.cell_contents = held if name == "__class__" else inner.of(held)
        for name in ("__defaults__", "__kwdefaults__", "__dict__"):
            setattr(copy, name, inner.of(getattr(function, name)))

    def _class(self, owner: type) -> None:
        """Stand in for a class by a subclass, which holds the copies."""
        self._copies[owner] = owner
        if type(owner).__name__ not in ("type", "ABCMeta"):  # an enumeration, say
            return
        copy = self._copies[owner] = type(owner.__name__, (owner,), {"__slots__": ()})
        classes = filter(_is_users, reversed(owner.__mro__))
        for name, member in {k: x for c in classes for k, x in vars(c).items()}.items():
            if isinstance(member, staticmethod | classmethod):
                setattr(copy, name, type(member)(self.of(member.__func__)))
            elif isinstance(member, FunctionType) or not (
                name.startswith(("__", "_abc")) or hasattr(member, "__get__")
            ):
                setattr(copy, name, self.of(member))
