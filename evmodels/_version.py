"""The version, and the stamp that keeps a pickle to the version that wrote it."""

from __future__ import annotations

from typing import Any

from .errors import Class, DataError

__version__ = "0.4.0"


def _stamped(self: Any) -> dict[str, Any]:
    return vars(self) | {"_version": __version__}


def _restore(self: Any, state: dict[str, Any]) -> None:
    written = state.pop("_version", "0.1.0")  # which had no stamp
    if written != __version__:
        raise DataError(
            f"This pickle was written by evmodels {written}, and this is {__version__}, in which "
            f"it could give wrong numbers. Fit the model again, or load it with {written}."
        )
    vars(self).update(state)


def versioned(cls: Class) -> Class:
    """Make a class, with its subclasses, refuse the pickles of any other version."""
    cls.__getstate__, cls.__setstate__ = _stamped, _restore  # type: ignore[attr-defined, assignment, method-assign]
    return cls
