"""One HTML file that tells a checker what a fit used, chose and found. Users' text stays text."""

from __future__ import annotations

import base64
import hashlib
import html
import io
import os
import platform
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd

from .. import plots
from .._version import __version__
from ..base.call import Call
from ..errors import DataError, listing
from ..formula import ModelData
from .summary import Summary, table_of

#: Tables under their headings, or the reason why there is none.
Tables = dict[str, pd.DataFrame | str]
#: The most rows of a table that are printed, and the most spans of rows that are named.
_ROWS, _SPANS = 500, 50
_STYLE = """
body { font: 11pt/1.45 system-ui, sans-serif; color: #111; max-width: 52em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.2em; border-bottom: 1px solid #999; margin-top: 1.6em }
h3 { font-size: 1em; margin-bottom: 0.2em } h2, h3 { break-after: avoid }
table { border-collapse: collapse; margin: 0.6em 0; font-size: 0.9em; break-inside: avoid }
caption { display: none } th { text-align: left; font-weight: 600 }
td { text-align: right; font-variant-numeric: tabular-nums } td.words { text-align: left }
th, td { padding: 0.15em 0.6em; border-bottom: 1px solid #ddd; vertical-align: top }
tr:first-child th + th { text-align: right } tr:first-child th.words { text-align: left }
pre { white-space: pre-wrap; background: #f4f4f4; padding: 0.6em }
.warnings { border-left: 4px solid #d55e00; padding-left: 2em } li { margin-bottom: 0.3em }
img { width: 49%; break-inside: avoid } .tables table { display: inline-table; margin-right: 1.2em;
  vertical-align: top }
@page { margin: 18mm } @media print { body { font-size: 10pt; margin: 0; max-width: none } }
"""


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"


def _items(texts: Sequence[str], style: str = "notes") -> str:
    items = "".join(_tag("li", text) for text in texts)
    return f'<ol class="{style}">{items}</ol>' if texts else _tag("p", "None.")


def _table(frame: pd.DataFrame) -> str:
    """The first column heads the rows."""
    shown = frame.iloc[:_ROWS, 1:].set_axis(pd.Index(frame.iloc[:_ROWS, 0], name=frame.columns[0]))
    rest = _tag("p", f"{len(frame) - _ROWS:,} more rows are not shown.") * (len(frame) > _ROWS)
    return table_of(shown).as_html() + rest


def _label(label: object) -> str:
    return str(label).removesuffix(" 00:00:00")


def check_path(path: str | Path) -> Path:
    """Refuse, before the work, a path that is not that of an HTML file in a folder that exists."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (
        ".html",
        ".htm",
    ):
        raise DataError(f"A report is an HTML file, such as 'study.html', and not {path!r}.")
    if not Path(path).parent.is_dir():
        raise DataError(f"There is no folder {str(Path(path).parent)!r} for the report. Make it.")
    return Path(path)


def call_text(model: str, names: list[str], made: Call, fitted: Call) -> str:
    """Return the call as it would be typed."""
    first = ["data"] if made.formulas is None else [repr(made.formulas), "data"]
    way = "" if made.formulas is None else ".from_formula"
    comment = f"  # data holds {listing(list(map(repr, names)), 50)}"
    return (
        f"model = evm.{model}{way}({', '.join(first + made.written())}){comment}\n"
        f"res = model.fit({', '.join(fitted.written())})"
    )


def data_section(record: ModelData, rows: int) -> str:
    """Describe the rows that were used and those left out. Fewer than ``rows`` were not loaded."""
    if record.nobs < rows:
        return _tag("p", f"{rows:,} rows were used. They were read in place, and are not listed.")
    labels, ends = record.source_index, np.flatnonzero(np.diff(np.r_[1, record.kept, 1]))
    spans = [
        _label(labels[a]) + f" to {_label(labels[b - 1])}" * (b > a + 1)
        for a, b in ends.reshape(-1, 2)[: _SPANS + 1].tolist()
    ]
    dropped = len(labels) - record.nobs
    left_out = f"{dropped:,} were left out for missing values: {', '.join(spans[:_SPANS])}"
    left_out += " and more." if len(spans) > _SPANS else "."
    checksum = hashlib.sha256(np.ascontiguousarray(record.endog, "<f8").tobytes()).hexdigest()
    values = pd.DataFrame(record.endog).agg(["count", "min", "median", "max"]).T
    values = values.astype({"count": int}).set_axis(
        ["values", "least", "median", "greatest"], axis=1
    )
    values.insert(0, "response", record.names)
    text = (
        f"{len(labels):,} rows were given, from {_label(labels[0])} to {_label(labels[-1])}, and "
        f"{record.nobs:,} were used. {left_out if dropped else 'None was left out.'}"
    )
    stamp = f"SHA-256 of the values used, as 8-byte floats row by row: {checksum}"
    return _tag("p", text) + _table(values) + _tag("p", stamp)


def yearly_section(extremes: pd.DataFrame) -> str:
    """List each year's extreme, in tables that stand side by side."""
    shown = extremes.iloc[:_ROWS].copy()
    shown.isetitem(0, shown.iloc[:, 0].map(_label))
    size = int(np.clip(-(-len(shown) // max(7 - shown.shape[1], 1)), 5, 40))
    tables = "".join(_table(shown.iloc[i : i + size]) for i in range(0, len(shown), size))
    rest = _tag("p", f"{len(extremes) - _ROWS:,} more are not shown.") * (len(extremes) > _ROWS)
    return (
        _tag("h3", "The extreme of each year or block")
        + f'<div class="tables">{tables}</div>{rest}'
    )


def pictures(panels: Sequence[Callable[..., object]]) -> str:
    """Draw each panel into the file. One that cannot be drawn says why."""
    found = []
    for draw in panels:
        ax, png = plots.common.lone_axes(), io.BytesIO()
        figure = plots.common.figure_of(ax)
        try:
            draw(ax=ax)
        except DataError as error:
            found.append(_tag("p", f"A plot is left out. {error}"))
            continue
        figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
        title = html.escape("; ".join(x.get_title() for x in figure.axes))
        data = base64.b64encode(png.getvalue()).decode()
        found.append(f'<img alt="{title}" src="data:image/png;base64,{data}">')
    return "\n".join(found)


def page(
    title: str,
    call: str,
    data: str,
    summary: Summary,
    levels: Tables,
    images: str,
    warnings: Sequence[str],
) -> str:
    """Return the document. ``data`` and ``images`` are HTML already."""
    notes = [note.partition("] ")[2] for note in summary.notes]
    frames = [x for x in levels.values() if isinstance(x, pd.DataFrame)]
    notes += [note for frame in frames for note in frame.attrs.get("notes", ())]
    notes = [note for note in dict.fromkeys(notes) if note not in warnings]
    libraries = ("numpy", "scipy", "pandas", "statsmodels", "patsy", "matplotlib")
    versions = [f"evmodels {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in libraries]
    facts, *estimates = (table.as_html() for table in summary.tables)
    sections = {
        "Warnings": _items(warnings, "warnings"),
        "Levels": "".join(
            _tag("h3", heading) + (_tag("p", x) if isinstance(x, str) else _table(x))
            for heading, x in levels.items()
        ),
        "Choices and notes": facts + _items(notes) * bool(notes),
        "Estimates": "".join(estimates),
        "Plots": images,
        "Data": data,
        "Call and versions": _tag("pre", call) + _tag("p", ", ".join(versions) + "."),
    }
    body = "\n".join(_tag("h2", name) + text for name, text in sections.items() if text)
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{_tag('title', title)}\n<style>{_STYLE}</style></head>\n"
        f"<body>{_tag('h1', title)}\n{body}\n</body></html>\n"
    )
