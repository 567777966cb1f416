"""How often the years that a fit did not see pass its levels."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from .._typing import Array
from ..errors import DataError, ExtrapolationWarning, held_warnings, warn
from ..inference.uncertainty.workers import each
from ..series.recurrence import Recurrence
from .history import Hazards, History

#: Refits to the rows of a history that a mask keeps, and says if that fit can be trusted.
Refit = Callable[[Array], tuple[Hazards, bool]]
_FEWEST = 5
_SHORT = "too short to tell"


def _count(history: History, refit: Refit, hazards: Array, held: Array) -> Array | str:
    """The years observed, expected and tried, by response and hazard; or why there are none."""
    with held_warnings():
        try:
            law, converged = refit(~held)
            found = history.take(held).passages(law)
        except DataError as error:
            return str(error)
    if not converged:
        return "The fit did not converge."
    return np.array([[(x.observed(h), x.expected(h), x.years) for h in hazards] for x in found])


def backtest(
    history: History, refit: Refit, periods: Array, rule: Recurrence, folds: int, alpha: float
) -> list[pd.DataFrame]:
    """Return a table for each response. Each refit lacks every ``folds``-th year."""
    if (years := history.period.max() + 1) < _FEWEST:
        raise DataError(
            f"The record is too short to tell: a backtest needs {_FEWEST} years, and it has "
            f"{years}."
        )
    masks = [history.period % folds == i for i in range(min(folds, years))]
    found = each(partial(_count, history, refit, rule.hazard(periods)), masks, "backtest")
    failures, notes = [x for x in found if isinstance(x, str)], []
    if 2 * len(failures) > len(found):
        raise DataError(
            f"The record is too short to tell, or the model too large: {len(failures)} of the "
            f"{len(found)} fits to a part of it failed. {failures[0]}"
        )
    if failures:
        notes.append(
            f"{len(failures)} of the {len(found)} fits to a part of the record failed, and their "
            f"years are not counted. That may flatter the model. {failures[0]}"
        )
        warn(notes[-1])
    counts = np.sum([x for x in found if not isinstance(x, str)], axis=0)
    tables = [_judged(periods, own, alpha) for own in counts]
    if all((table["verdict"] == _SHORT).all() for table in tables):
        notes.append(
            f"The record is {_SHORT}: a level that is passed twice as often as it says would "
            "probably get through. Ask for shorter periods too."
        )
        warn(notes[-1], ExtrapolationWarning)
    for table in tables if notes else ():
        table.attrs["notes"] = notes
    return tables


def _judged(periods: Array, counts: Array, alpha: float) -> pd.DataFrame:
    observed, expected, years = counts.T
    lower, upper = stats.binom.ppf([[alpha / 2], [1 - alpha / 2]], years, expected / years).astype(
        int
    )
    verdict = np.select(
        [observed > upper, observed < lower, 2 * expected <= upper],
        ["passed too often", "passed too seldom", _SHORT],
        "consistent",
    )
    columns = {"period": periods, "expected": expected, "observed": observed.astype(int)}
    return pd.DataFrame(columns | {"lower": lower, "upper": upper, "verdict": verdict})
