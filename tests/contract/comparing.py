"""How an answer is held to a frozen one.

Labels and words must be the same. A number that no random stream moves must be the same to five
digits. One that a stream moves must lie in its band, which ``streams.py`` measures.
"""

import re
from decimal import Decimal

import numpy as np

NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]\d+)?")
NOTES, NOTE = "\nNotes:\n", re.compile(r"(?ms)^\[(\d+)\] (.*?)(?=^\[\d+\] |\Z)")


def words(text):
    return NUMBER.sub("#", text).split()


def _in_words(found, frozen, place):
    """The same words, and the same numbers but for a unit in the last place."""
    assert words(found) == words(frozen), place
    for i, (new, old) in enumerate(zip(NUMBER.findall(found), NUMBER.findall(frozen), strict=True)):
        last_place = 10.0 ** Decimal(old).as_tuple().exponent if "." in old else 0
        slack = max(1e-5 * abs(float(old)), 1.001 * last_place)
        yield f"{place}/{i}", float(new), float(old), slack


def _in_text(found, frozen, place):
    """A summary keeps its facts and tables. Its notes may move, and others may join them."""
    (body, _, notes), (old_body, _, old_notes) = found.partition(NOTES), frozen.partition(NOTES)
    yield from _in_words(body, old_body, f"{place}text")
    notes = [note for _, note in NOTE.findall(notes)]
    for number, old in NOTE.findall(old_notes):
        new = next((note for note in notes if words(note) == words(old)), None)
        yield f"{place}has note {number}", float(new is not None), 1.0, 0
        if new is not None:
            notes.remove(new)
            yield from _in_words(new, old, f"{place}note {number}")


def numbers(found, frozen, place=""):
    """Check all but the numbers. Yield the place, value, frozen value and tolerance of each."""
    if isinstance(frozen, dict):
        assert list(found) == list(frozen), place
        for key in frozen:
            yield from numbers(found[key], frozen[key], f"{place}{key}/")
    elif isinstance(frozen, str):
        yield from _in_text(found, frozen, place)
    elif isinstance(frozen, list) and any(isinstance(x, str) for x in frozen):
        if place.endswith("reason/"):  # doubts may follow, as notes may in a summary
            found = [new[: len(old)] for new, old in zip(found, frozen, strict=True)]
        assert found == frozen, place
    else:
        found, frozen = np.asarray(found, float), np.asarray(frozen, float)
        assert found.shape == frozen.shape, place
        for i, (new, old) in enumerate(zip(found.flat, frozen.flat, strict=True)):
            slack = 1e-10 + 1e-5 * abs(old) if np.isfinite(old) else 0
            yield f"{place}{i}", float(new), float(old), float(slack)


def check(found, frozen, bands=None):
    """Hold an answer to a frozen one, whose seeded numbers have ``bands`` by their places."""
    wrong = []
    for place, new, old, slack in numbers(found, frozen):
        low, high = (bands or {}).get(place, (old, old))
        if not (low - slack <= new <= high + slack or np.isnan([new, old]).all()):
            wrong.append(
                f"{place} is {new}, not " + (f"{low} to {high}" if low < high else f"{old}")
            )
    assert not wrong, "\n".join(wrong)
