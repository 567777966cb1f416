"""A release: how to list its names, make its calls, and read what was stored of them.

Edit a stored number only to correct a wrong one.
"""

import importlib
import inspect
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import evmodels as evm

load = cache(evm.datasets.load)
#: A call that gives single draws, of which only the labels are held.
SINGLE_DRAWS = "res.simulate(2, rng=1).tail(3)"


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def _shown(default):
    return f"<{type(default).__name__}>" if " at 0x" in repr(default) else repr(default)


def arguments(function):
    """Each argument's name, kind and default; None for what is not a function."""
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _shown(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(thing):
    if callable(thing) and not inspect.isclass(thing):
        return {"": arguments(thing)}
    names = [name for name in dir(thing) if not name.startswith("_")]
    made_by_users = inspect.isclass(thing) and not thing.__name__.endswith("Results")
    return {n: arguments(getattr(thing, n)) for n in names + ["__init__"] * made_by_users}


def home(thing):
    """The path at which a class or function is defined; None for an instance."""
    return f"{thing.__module__}.{thing.__name__}" if callable(thing) else None


def plain(found):
    """An answer, in values that JSON holds."""
    if isinstance(found, xr.Dataset):
        found = found.to_dataframe(found["estimate"].dims)
    if isinstance(found, xr.DataArray):
        found = found.to_series()
    if isinstance(found, pd.Series):
        found = found.to_frame("value")
    if isinstance(found, pd.DataFrame):
        columns = {str(key): column.tolist() for key, column in found.items()}
        return {"index": list(map(str, found.index))} | columns
    if isinstance(found, dict):
        return {key: plain(entry) for key, entry in found.items()}
    return found if found is None or isinstance(found, str) else np.asarray(found).tolist()


def quietly(function, *args):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*args)


@dataclass
class Release:
    """The public names of a version, its fits by name, and the calls that are made on each.

    A call is an expression in ``res``, which is the fit, and in the names of ``scope(name)``.
    """

    version: str
    modules: list[str]
    classes: list[str]
    fits: dict[str, Callable]
    calls: dict[str, list[str]]
    scope: Callable
    files: dict[str, Callable] = field(default_factory=dict)
    made: dict = field(default_factory=dict)

    @property
    def folder(self):
        return Path(__file__).parent / "stored" / self.version

    def stored(self, file):
        return json.loads((self.folder / f"{file}.json").read_text())

    def opened(self, name):
        """The table or grid that is stored under one of the names in ``files``."""
        if (table := self.folder / f"{name}.parquet").exists():
            return pd.read_parquet(table)
        grid = xr.load_dataset(self.folder / f"{name}.nc", engine="scipy")
        return next(iter(grid.values())) if len(grid) == 1 else grid

    def paths(self):
        modules = map(importlib.import_module, self.modules)
        return [f"{m.__name__}.{name}" for m in modules for name in m.__all__] + self.classes

    def fitted(self, name):
        if name not in self.made:
            self.made[name] = quietly(self.fits[name])
        return self.made[name]

    def answer(self, key):
        """The outcome of ``"name: call"``."""
        name, call = key.split(": ", 1)
        return plain(quietly(eval, call, self.scope(name) | {"res": self.fitted(name)}))

    def attributes(self, name):
        """The public names on a fit and on its model, with those that a constructor sets."""
        res = self.fitted(name)
        owners = {"res": res, "res.model": getattr(res, "model", None)}
        return [f"{k}.{n}" for k, owner in owners.items() for n in dir(owner) if n[0] != "_"]
