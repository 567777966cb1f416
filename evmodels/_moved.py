"""The paths at which version 0.1.0 had its public classes, which still import."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FAMILIES = "bilogistic coles_tawn custom family husler_reiss logistic mixed nadarajah"
_MOVED = {
    **{f"dependence.{name}": f"dependence.families.{name}" for name in _FAMILIES.split()},
    "dependence.negative_logistic": "dependence.families.negative_logistic",
    "dependence.joint_tail": "dependence.tails.joint_tail",
    "dependence.joint_tail_construction": "dependence.tails.construction",
    "dependence.joint_tail_dirichlet": "dependence.tails.dirichlet",
    "dependence.joint_tail_logistic": "dependence.tails.logistic",
    "dependence.inverted": "dependence.factors.inverted",
    "dependence.max_linear": "dependence.factors.max_linear",
    "dependence.estimators": "dependence.nonparametric.estimators",
    "dependence.tail": "dependence.nonparametric.tail_measures",
    "models.compare": "results.compare",
    "models.intervals": "results.records",
}


def _new_path(name: str) -> str | None:
    old = name.removeprefix("evmodels.")
    return old.removeprefix("models.") if old.startswith("models.many") else _MOVED.get(old)


class _Finder:
    """Answers an import of an old path with the module at its new one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        moved = name.startswith("evmodels.") and _new_path(name) is not None
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(
            f"evmodels.{_new_path(module.__name__)}"
        )


def install() -> None:
    """Go ahead of Python's own finders, which would load a moved package's files a second time."""
    sys.meta_path.insert(0, _Finder())
