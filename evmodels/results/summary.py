"""statsmodels summaries in which users' text stays text in HTML, LaTeX and CSV."""

from __future__ import annotations

import csv
import html
import io
import re
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from ..distributions.margins import Margin

_WIDTH = 78
#: A column with a longer cell than this holds sentences.
_WORDS = 60
_NUMBER = re.compile(r"-(\d+\.?\d*(e[-+]\d+)?|inf)")
_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\\": r"\textbackslash{}"}
    | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}"}
)


def number(x: Any, error: float = np.nan) -> str:
    """Format a cell. A float gets five digits, or more if its ``error`` is smaller than those."""
    if isinstance(x, bool | np.bool_):
        return "yes" if x else "no"
    if not isinstance(x, float | np.floating):
        return "" if x is None else str(x)
    x, digits = float(x), 5
    if 0 < error < abs(x) < 1e15 * error:
        digits = int(np.clip(np.log10(abs(x) / error) + 3, 5, 15))
    return f"{x:.{digits}g}"


def _inert(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    runs = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return "'" + cell if runs and not _NUMBER.fullmatch(cell) else cell


def _csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


class Table(SimpleTable):
    """A table of plain strings that is escaped as it is rendered."""

    def __init__(self, rows: list[list[str]], header: bool, title: str = "") -> None:
        self._rows, self._header, self._caption = rows, header, title
        self._aligns = "l" + "r" * (len(rows[0]) - 1) if header else "lrlr"
        body = rows[header:]
        super().__init__(
            [row[1:] for row in body],
            headers=rows[0][1:] if header else None,
            stubs=[row[0] for row in body],
            title=title,
        )

    def as_text(self, width: int = _WIDTH, **_: Any) -> str:
        widths = np.array([max(map(len, column)) for column in zip(*self._rows, strict=True)])
        spare = max(width - self.width, 0)
        widths[1:] += spare // (len(widths) - 1)
        widths[0] += spare % (len(widths) - 1)
        lines = [
            "  ".join(
                cell.ljust(size) if align == "l" else cell.rjust(size)
                for cell, size, align in zip(row, widths, self._aligns, strict=True)
            ).rstrip()
            for row in self._rows
        ]
        full = max(width, self.width)
        if self._header:
            return "\n".join([lines[0], "-" * full, *lines[1:], "=" * full])
        return "\n".join([self._caption.center(full).rstrip(), "=" * full, *lines, "=" * full])

    @property
    def width(self) -> int:
        return sum(max(map(len, column)) + 2 for column in zip(*self._rows, strict=True)) - 2

    def as_csv(self, **_: Any) -> str:
        return _csv([[self._caption]] * bool(self._caption) + self._rows)

    def as_html(self, **_: Any) -> str:
        lines = ['<table class="simpletable">']
        if self._caption:
            lines.append(f"<caption>{html.escape(self._caption)}</caption>")
        wordy = (max(map(len, column)) > _WORDS for column in zip(*self._rows, strict=True))
        styles = [' class="words"' * words for words in wordy]
        for i, row in enumerate(self._rows):
            tags = ["th" if a == "l" or (self._header and i == 0) else "td" for a in self._aligns]
            cells = (
                f"<{t}{s}>{html.escape(c)}</{t}>" for t, s, c in zip(tags, styles, row, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        lines = [" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in self._rows]
        if self._header:
            lines.insert(1, r"\hline")
        lines = [rf"\begin{{tabular}}{{{self._aligns}}}", r"\hline", *lines, r"\hline"]
        lines.append(r"\end{tabular}")
        if self._caption:
            lines.insert(0, rf"\textbf{{{self._caption.translate(_LATEX)}}}\par")
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)


def table_of(frame: pd.DataFrame) -> Table:
    """Lay out a frame with its index, whose name heads the first column."""
    rows = [[number(frame.index.name), *map(str, frame.columns)]]
    return Table(rows + [[number(cell) for cell in row] for row in frame.itertuples()], True)


class Summary(summary.Summary):
    """A model's summary.

    Parameters
    ----------
    facts : sequence of (str, object)
        Labels and values, laid out in two columns at the top.
    tables : sequence of DataFrame
        Printed with their index; the index's name heads the first column.
    notes : sequence of str
    """

    def __init__(
        self,
        title: str,
        facts: Sequence[tuple[str, Any]],
        tables: Sequence[pd.DataFrame],
        notes: Sequence[str],
    ) -> None:
        super().__init__()
        cells = [[f"{label}:", number(value)] for label, value in facts]
        half = (len(cells) + 1) // 2
        top = [a + b for a, b in zip_longest(cells[:half], cells[half:], fillvalue=["", ""])]
        self.tables = [Table(top, False, title)]
        self.tables += map(table_of, tables)
        self.notes = [f"[{i}] {note}" for i, note in enumerate(notes, 1)]
        self.extra_txt = "\n".join(["Notes:", *self.notes]) if notes else None

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """Add lines after the notes."""
        self.notes += etext
        self.extra_txt = "\n".join(["Notes:", *self.notes])

    def as_csv(self) -> str:
        notes = [_csv([[note] for note in self.notes])] * bool(self.notes)
        return "\n".join([table.as_csv() for table in self.tables] + notes)

    def as_text(self) -> str:
        width = max(_WIDTH, *(table.width for table in self.tables))
        lines = [table.as_text(width) for table in self.tables] + ["Notes:"] * bool(self.notes)
        wrapper = textwrap.TextWrapper(width, subsequent_indent="    ", break_on_hyphens=False)
        return "\n".join(lines + [wrapper.fill(note) for note in self.notes])

    def as_html(self) -> str:
        notes = [f"<p>{html.escape(note)}</p>" for note in self.notes]
        return "\n".join([table.as_html() for table in self.tables] + notes)

    def as_latex(self) -> str:
        notes = [note.translate(_LATEX) + r"\par" for note in self.notes]
        return "\n".join([table.as_latex_tabular() for table in self.tables] + notes)

    def __repr__(self) -> str:
        return self.as_text()


def coefficient_table(
    params: pd.Series,
    bse: pd.Series,
    interval: pd.DataFrame,
    alpha: float,
    pvalues: Any = (),
    fixed: Sequence[str] = (),
) -> pd.DataFrame:
    """Lay out estimates, with a test for the names that have ``pvalues``."""
    rows = {}
    for name, estimate in params.items():
        error, test = bse[name], ["", ""]
        if name in fixed:
            rows[name] = [number(estimate), "fixed", *test, "", ""]
            continue
        if name in pvalues and error > 0:
            test = [f"{estimate / error:.2f}", f"{pvalues[name]:.3f}"]
        limits = [number(limit, error) for limit in interval.loc[name]]
        rows[name] = [number(estimate, error), f"{error:.4g}", *test, *limits]
    header = ["coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=header)
    return table if (table["z"] != "").any() else table.drop(columns=["z", "P>|z|"])


def end_point_note(margin: Margin) -> str:
    """Return a note on the end point of a fitted tail, if it has one at any row."""
    ends = margin.end
    if not len(known := margin.sign * ends[np.isfinite(ends)]):
        return ""
    low, high = number(known.min()), number(known.max())
    where = f"of {low}" if low == high else f"from {low} to {high} over the rows"
    some = ", where the shape is negative" * (len(known) < len(ends))
    side = "an upper" if margin.sign > 0 else "a lower"
    return (
        f"The fitted tail of {margin.name!r} has {side} end point {where}{some}. That is an "
        "estimate, and no physical limit."
    )
