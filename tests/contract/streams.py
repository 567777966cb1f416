"""The Monte Carlo error of a release's answers, measured under other random streams."""

import multiprocessing
import re
import traceback
from collections import defaultdict
from numbers import Integral
from unittest import mock

import numpy as np

from .comparing import NOTES, NUMBER, numbers

#: A band holds a number's values under its own stream and ``STREAMS`` others, and ``SPREADS``
#: standard deviations more on each side. That is about seven in all from their mean.
STREAMS, SPREADS = 30, 5
#: With no more refits than this, one wild refit decides a limit, and ``SPREADS`` is doubled.
FEW = 39
#: In the releases, these files seed a rule of integration and some starting values. What comes
#: from those is no Monte Carlo estimate, and is held exactly.
RULES = ("dependence/quadrature.py", "max_linear/search.py")
#: These calls draw, though their numbers may not move under a few streams. ACER's default limits
#: are mostly those of an envelope, which a bootstrap widens now and then.
DRAWN = re.compile(r"rng=|^acer(?!.*(delta|wald|profile)).*(summary|: res.return_|alpha=)")
_task = None


def shifted(stream):
    """A context in which every whole-number seed, given or built in, starts another stream."""
    usual = np.random.default_rng

    def default_rng(seed=None):
        if stream and isinstance(seed, Integral):
            files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(None))
            if not any(file.endswith(RULES) for file in files):
                return usual([int(seed), stream])
        return usual(seed)

    return mock.patch.object(np.random, "default_rng", default_rng)


def _run():
    return _task()


def apart(task, stream=0):
    """Run a task in a new process, so that no fit or cached draw serves two streams."""
    global _task
    _task = task
    with shifted(stream), multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(_run)


def answers(release, keys, stream):
    return apart(lambda: {key: release.answer(key) for key in keys}, stream)


def _refits(key):
    """The number of refits behind an answer, or 1000 for a default. MaxLinear's fits set 39."""
    count = re.search(r"(?:nboot=|gof\()(\d+)", key)
    return int(count[1]) if count else 39 if re.match(r"max_linear(?!.*draws)", key) else 1000


def _widened(values, least, spreads):
    spread = spreads * max(values.std(ddof=1), least)
    low, high = values.min() - spread, values.max() + spread
    if values.min() > 0:  # errors and chances are skewed
        high = max(high, values.max() * np.exp(spreads * np.log(values).std(ddof=1)))
    return low, high


def _intervals(frozen):
    """The places of each lower and upper limit in a table, or in the tables of a summary."""
    if isinstance(frozen, dict) and {"lower", "upper"} <= set(frozen):
        yield from ((f"lower/{i}", f"upper/{i}") for i in range(len(frozen["lower"])))
    elif isinstance(frozen, str):
        count, inside = 0, False
        for line in frozen.partition(NOTES)[0].splitlines():
            count += (own := len(NUMBER.findall(line)))
            if inside and own >= 3:
                yield f"text/{count - 2}", f"text/{count - 1}"
            inside = line.endswith(("upper", "0.975]")) or (inside and "==" not in line)


def _least_spreads(key, frozen, values):
    """Floors for numbers that may stay in one place under most streams, and leave it in a few.

    That of a limit is a little under the error of a percentile of normal draws.
    """
    nboot = _refits(key)
    floors = {"1": 1 / (nboot + 1)} if re.search(r"gof\(\d", key) else {}
    for pair in _intervals(frozen):
        lower, upper = (values[place] for place in pair)
        width = np.median(abs(upper - lower))
        if np.isfinite(width) and (DRAWN.search(key) or np.ptp(lower) + np.ptp(upper) > 0):
            floors |= dict.fromkeys(pair, width / 2 / np.sqrt(nboot))
        elif key.startswith("max_linear") and "summary" in key:
            floors[pair[0]] = 0.1  # chibar and eta fall from 1 if one refit finds independence
    return floors


def bands(key, frozen, runs):
    """The band of each number in an answer that differs between its ``runs`` under the streams."""
    seen = defaultdict(list)
    for found in runs:
        for place, new, _, _ in numbers(found, frozen):
            seen[place].append(new)
    # A period may be infinite, so its spread is that of its chance.
    turn = np.reciprocal if "return_period" in key else np.asarray
    found = {}
    with np.errstate(all="ignore"):
        values = {place: turn(x) for place, x in seen.items()}
        floors = _least_spreads(key, frozen, values)
        for place, x in values.items():
            least, moves = floors.get(place, 0), len(np.unique(x)) > 1
            if moves and place.startswith("has note"):
                found[place] = [0, 1]
            elif moves or least:
                low, high = _widened(x, least, SPREADS * (2 if _refits(key) <= FEW else 1))
                ends = (low, high) if turn is np.asarray else turn([high, max(low, 0.0)])
                assert ends[0] < ends[1], (key, place)
                found[place] = [float(f"{end:.7g}") for end in ends]
    return found
