"""Spot values and labels that are valid, and probably not what was meant."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..errors import listing
from .containers import holds_times

_CODES = (9, 9.9, 9.99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)
_FILL_VALUES = (32767, 32768, 65535, 1e20, 1e30, 9.96921e36)
SUSPECTS = {float(f"{code:.6g}") for code in _CODES + _FILL_VALUES}
#: The most outliers, and the most different codes, that are looked for at each end.
MOST_OUTLIERS = 3
#: No repeated value is a code unless it is this many ranges of the rest away, or alone negative.
LEAST_GAP = 0.5

_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|(?:nov|dec)(?:ember)?)"
)
#: The start of a date in text.
DATE = re.compile(
    rf"\s*(?:\d{{1,4}}[-/.]\d\d?[-/.]\d|\d{{4}}[-/]\d\d?\s*$|\d\d?/\d{{4}}\s*$"
    r"|\d{4}[-_ :]?[MQWHS]\d\d?\s*$|[QH]\d[-_ /]?\d{4}\s*$"
    rf"|\d{{4}}[-_. /]*{_MONTH}\b"
    rf"|(?:\d\d?[-. ]*)?{_MONTH}[-. ]*\d\d?(?:\d\d|,? \d{{4}})?\b)",
    re.IGNORECASE,
)
#: A year that text names, as "1971/1972", "WY1971" or "winter 1971" do.
_YEAR = re.compile(
    r"(?i)\s*(?:[whf]y|(?:water )?year|winter|summer|season)?[ _]?(?:1[5-9]|2[0-2])\d\d"
    r"(?:\s*[-/\u2013_]\s*\d\d(?:\d\d)?)?\s*"
)
_INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)?|level_0")
_YEAR_NAME = re.compile(r"(?i)\s*((water|hydro)[ _.]?)?(years?|yr|yyyy)\s*")


def _is_listed(value: float) -> bool:
    return float(f"{abs(value):.6g}") in SUSPECTS


def _is_code(edge: float, repeats: int, rest: Array, counts: Array, response: bool) -> bool:
    """Whether a value stands apart from the distinct ``rest``, which are sorted away from it."""
    if counts.sum() < 5 or len(rest) < 2:
        return False
    gap = abs(edge - rest[0]) / abs(rest[-1] - rest[0])
    negative = edge < 0 <= min(rest[0], rest[-1])
    if _is_listed(edge) and abs(edge) >= 10:
        return bool(
            gap > (1 if repeats == 1 else 0.5) or negative or (abs(edge) > 900 and repeats > 2)
        )
    if repeats == 1 or len(rest) < 3:
        return False
    if negative and response and abs(edge - rest[0]) > 5 * np.diff(rest[:20]).mean():
        return True
    if len(rest) < 10 or np.median(counts[:5]) >= repeats:  # counts, held readings or heights
        return bool(
            gap > (4 if response else 50) or (_is_listed(edge) and gap > 1 and len(rest) > 9)
        )
    return bool(gap > (LEAST_GAP if repeats > 2 else 1))


def _codes(present: Array, response: bool) -> list[float]:
    """The likely codes. One would hide another, so all suspects are set aside and tried in turn."""
    ends = (present.min(), present.max())
    if not any(_is_listed(edge) or np.count_nonzero(present == edge) > 1 for edge in ends):
        return []
    values, counts = np.unique(present, return_counts=True)
    most = min(MOST_OUTLIERS, max((len(values) - 3) // 2, 1))
    aside = []
    for step in (1, -1):
        outer = zip(values[::step][:most], counts[::step], strict=False)
        aside.append(int(np.cumprod([count > 1 or _is_listed(x) for x, count in outer]).sum()))
    while True:
        size, before = len(values) - sum(aside), list(aside)
        for end, step in enumerate((1, -1)):
            own, seen, j = values[::step], counts[::step], aside[end]
            rest = slice(j, len(values) - aside[1 - end])
            if j and not _is_code(own[j - 1], seen[j - 1], own[rest], seen[rest], response):
                aside[end] -= 1
                break
        if aside == before:
            return [*values[: aside[0]], *values[aside[0] + size :]]


def _outliers(values: Array, low: float, high: float, upper: bool) -> float | None:
    """The cut beyond which up to three values lie over four ranges away from all the others.

    A heavy tail throws up such values by itself, so the jump must also be out of line, at the 5%
    level, with the log spacings of the values next to it (exponential under a power tail).
    """
    cut = low + (high - low) * (0.2 if upper else 0.8)
    count = np.count_nonzero(values > cut if upper else values < cut)
    if count > MOST_OUTLIERS or len(values) < 10 * count:
        return None
    ranked = np.sort(values if upper else -values)[::-1]
    rest = ranked[count:]
    if ranked[count - 1] - rest[0] < 4 * (rest[0] - rest[-1]):
        return None
    excess = ranked[: count + min(len(rest) // 4, 20) + 1] - np.median(rest)
    if excess[-1] > 0:
        spacings = -np.diff(np.log(excess)) * np.arange(1, len(excess))
        jump, others = spacings[count - 1], spacings[count:]
        if (others.sum() / (others.sum() + jump)) ** len(others) > 0.05:
            return None
    return cut


def screen(
    values: Array, name: str, index: Any, outliers: bool = True, response: bool = True
) -> list[str]:
    """Return a message for each likely missing-value code or gross outlier in a column."""
    present = values[~np.isnan(values)] if np.isnan(values.min()) else values

    def rows(mask: Array) -> str:
        return listing(np.flatnonzero(mask) if index is None else index[mask])

    messages = [
        f"Column {name!r} is {code:g} in rows {rows(values == code)}, which looks like a "
        "missing-value code and was fitted as data. If it is a code, replace it by NaN."
        for code in _codes(present, response)
    ]
    if messages or not (outliers and response) or (low := present.min()) == (high := present.max()):
        return messages
    for upper in (True, False):
        cut = _outliers(present, low, high, upper)
        if cut is not None:
            messages.append(
                f"Column {name!r} has a gross outlier ({high if upper else low:g}) in rows "
                f"{rows(values > cut if upper else values < cut)}, which drives the fit. Check "
                "it against the source."
            )
    return messages


def tied_ends(values: Array, name: str, sides: Sequence[int] = (-1, 1)) -> list[str]:
    """Return a message for the least (-1) or the greatest (1) value, if it is tied beyond chance.

    The chance comes from the ties among the rest, so rounding alone raises no doubt.
    """
    messages = []
    for side in sides:
        edge = values.max() if side > 0 else values.min()
        if (count := np.count_nonzero(values == edge)) < 2 or len(values) - count < 5:
            continue
        counts = np.unique(values[values != edge], return_counts=True)[1][::-side]
        rest = counts.sum()
        expected = max((counts @ (counts - 1.0) + 1) / (rest - 1), np.mean(counts[:3] - 1))
        if special.pdtrc(count - 2, expected) < (0.05 if edge == 0 and side < 0 else 0.002):
            word, keyword = ("greatest", "censor_above") if side > 0 else ("least", "censor_below")
            messages.append(
                f"{count} values of {name!r} are tied at its {word}, {edge:g}. If that is a limit, "
                "as no flow or the end of a gauge is, the fitted tail may be far off. Pass "
                f"{keyword}={edge:.15g}."
            )
    return messages


def is_label_name(name: Any) -> bool:
    """Say whether a column's name is that of years, or of an index that was saved to a file."""
    return bool(_INDEX_NAME.fullmatch(str(name)) or _YEAR_NAME.fullmatch(str(name)))


def labels_rows(name: Any, values: Array) -> bool:
    """Say whether a column holds the rows' years or their numbers, and no measurements."""
    if _INDEX_NAME.fullmatch(str(name)):
        return True
    if values.dtype.kind not in "fiu" or len(values := values[np.isfinite(values)]) < 2:
        return False
    if _YEAR_NAME.fullmatch(str(name)) and (np.all(values % 1 == 0) or values.min() > 1000):
        return True
    steps = np.diff(np.sort(values)) if len(values) >= 10 and not np.any(values[:10] % 1) else [0]
    yearlike = values.min() > 1500 and values.max() < 2500 and np.all(np.diff(values) > 0)
    return bool(np.all(np.equal(steps, 1)) or (yearlike and np.median(steps) == 1))


def alike_labels(labels: Any, name: Any) -> Iterator[str]:
    """Yield a message if some of the distinct ``labels`` differ only in spaces or case."""
    if labels.dtype.kind != "O":
        return
    alike: dict[str, list[Any]] = {}
    for label in sorted(labels, key=str):
        text = unicodedata.normalize("NFKC", str(label)).casefold()
        alike.setdefault(re.sub(r"[\s\u200b\ufeff]", "", text), []).append(label)
    if twins := [" and ".join(map(repr, same)) for same in alike.values() if len(same) > 1]:
        yield (
            f"The labels of {name!r} include some that differ only in spaces or case, and count as "
            f"different: {listing(twins, 3)}. If they are the same, join them, as with "
            f"data[{name!r}].astype('string').str.replace(r'\\s', '', regex=True).str.upper()."
        )


def screen_categories(column: pd.Series, name: str, meant: bool) -> list[str]:
    """Return the doubts about a covariate's categories. ``meant`` says that it stands in C()."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return []
    labels = column.cat.categories
    messages = list(alike_labels(labels, name))
    dated = [x for x in labels if isinstance(x, str) and (DATE.match(x) or _YEAR.fullmatch(x))]
    if not meant and (holds_times(labels) or 2 * len(dated) > len(labels)) and len(labels) > 3:
        way = f"pd.to_datetime(data[{name!r}].astype(str))"
        if (
            all(map(_YEAR.fullmatch, dated))
            and len({re.sub(r"\D", "", x)[:4] for x in dated}) == len(dated) > 0
        ):
            way = f"data[{name!r}].str.extract(r'(\\d{{4}})', expand=False).astype(float)"
        messages.append(
            f"Column {name!r} holds times, such as {str(labels[0])!r}, as {len(labels)} categories "
            f"with a parameter each. For a trend, convert it with {way}. If categories are meant, "
            "wrap it in C()."
        )
    return messages
