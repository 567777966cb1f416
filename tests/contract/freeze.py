"""Write ``stored/<version>/`` for the version of evmodels that is installed.

Run ``python -m contract.freeze`` in ``tests/``, with the release installed and its calls in
``v<version>.py``. A file that exists is never written again.
"""

import importlib
import inspect
import json

import pandas as pd

import evmodels as evm

from . import streams
from .released import SINGLE_DRAWS, home, members, quietly, resolve


def interface(release):
    found = {path: resolve(path) for path in release.paths()}
    return {
        path: {"home": home(thing), "members": members(thing)}
        for path, thing in found.items()
        if not inspect.ismodule(thing)
    }


def attributes(release):
    return {name: found for name in release.fits if (found := release.attributes(name))}


def answers(release):
    keys = [f"{name}: {call}" for name, calls in release.calls.items() for call in calls]
    return {key: release.answer(key) for key in keys}


def bands(release):
    """Three streams show which answers are seeded, and only those are asked for under the rest."""
    frozen = {k: x for k, x in release.stored("answers").items() if SINGLE_DRAWS not in k}
    runs = [streams.answers(release, frozen, stream) for stream in range(3)]
    moved = {key for key in frozen if len({json.dumps(run[key]) for run in runs}) > 1}
    keys = [key for key in frozen if key in moved or streams.DRAWN.search(key)]
    runs += [streams.answers(release, keys, stream) for stream in range(3, streams.STREAMS + 1)]
    found = {key: streams.bands(key, frozen[key], [run[key] for run in runs]) for key in keys}
    return {key: places for key, places in found.items() if places}


def files(release):
    for name, make in release.files.items():
        if any(release.folder.glob(f"{name}.*")):
            continue
        if isinstance(made := quietly(make), pd.DataFrame):
            made.to_parquet(release.folder / f"{name}.parquet")
        else:
            made.to_netcdf(release.folder / f"{name}.nc", engine="scipy")


def write(release):
    release.folder.mkdir(exist_ok=True)
    streams.apart(lambda: files(release))
    for part in (interface, attributes, answers, bands):
        if (path := release.folder / f"{part.__name__}.json").exists():
            continue
        content = part(release) if part is bands else streams.apart(lambda p=part: p(release))
        lines = (f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in content.items())
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write(importlib.import_module(f".v{evm.__version__.replace('.', '_')}", __package__).RELEASE)
