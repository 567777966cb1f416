"""The package's structure: layers, no import cycles, shallow results, and each idea once."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import evmodels as evm
from evmodels.results.base import Results

ROOT = Path(evm.__file__).parent
#: A module may import its own layer and earlier ones.
LAYERS = [
    "_typing",
    "_filters",
    "errors",
    "_version",
    "_lazy",
    "incomplete_beta",
    "autodiff",
    "datasets",
    "plots",
    "formula",
    "distributions",
    "inference",
    "resampling",
    "series",
    "dependence",
    "likelihood",
    "estimators",
    "laws",
    "base",
    "results",
    "models",
    "studies",
    "many",
]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in ROOT.rglob("*.py")
    if "A path of version 0.1.0" not in path.read_text("utf-8")
}


def imports(module):
    """Every module of the package that this one imports: at the top, lazily or only for typing."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            parent = module.split(".")[: -node.level] + (node.module or "").split(".")
            for name in node.names:
                path = ".".join(filter(None, parent))
                options = (
                    f"{path}.{name.name}",
                    f"{path}.{name.name}.__init__",
                    path,
                    f"{path}.__init__",
                )
                yield next(x.strip(".") for x in options if x.strip(".") in TREES)
        elif isinstance(node, ast.Import | ast.ImportFrom) and module != "demo":
            assert "evmodels" not in ast.unparse(node), f"{module} must import relatively"


@pytest.mark.parametrize("module", sorted(set(TREES) - {"__init__", "demo"}))
def test_a_module_imports_no_later_layer(module):
    own = LAYERS.index(module.split(".")[0])
    assert [name for name in imports(module) if LAYERS.index(name.split(".")[0]) > own] == []


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({module: set(imports(module)) for module in TREES})
    assert len(list(order.static_order())) == len(TREES)


def descendants(cls):
    return [cls, *(x for child in cls.__subclasses__() for x in descendants(child))]


def test_results_are_made_of_few_classes():
    assert max(len(cls.__mro__[:-1]) for cls in descendants(Results)) <= 7


def test_no_two_classes_share_the_name_of_an_idea():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    ideas = "Distribution Uncertainty Margin JointLaw Observed Likelihood Resampler MarginFit"
    assert {names[x] for x in ideas.split()} == {1}


def test_old_paths_are_attributes_too():
    assert evm.models.many.ManyResults is evm.many.ManyResults
    assert evm.models.intervals.Bootstrap is evm.results.records.Bootstrap
    assert evm.dependence.logistic.Logistic is evm.dependence.Logistic
    assert not hasattr(evm.models, "nothing")


def test_a_fit_does_not_import_matplotlib():
    code = "import evmodels, sys; evmodels.GEV([1, 4, 2, 8, 3, 5]).fit(); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "evmodels" in run.stdout.split() and "matplotlib" not in run.stdout.split()
