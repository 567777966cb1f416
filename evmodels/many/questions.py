"""What is asked of many fits, and the series that must be asked one by one."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import (
    DataError,
    KeywordError,
    check_alpha,
    check_choice,
    held_warnings,
    listing,
    warn,
)
from ..inference.uncertainty.methods import COLUMNS
from ..inference.uncertainty.workers import WORKERS
from ..series.recurrence import Recurrence
from . import extents, single_fits, status
from .batched import with_errors
from .batched_answers import OTHER, OWN_LEVEL, BatchAnswers, wald_limits
from .panel import Panel, Record, Workers, filled
from .specification import Specification, seeded

#: The most answers that are held in memory at once.
MAX_ANSWERS = 10_000_000
#: For each method of the results, what its values are called.
_AXES = {
    "return_level": "period",
    "predictive_level": "period",
    "return_period": "level",
    "attribution": "quantity",
    "conf_int": "param",
    "predict": "",
}


@dataclass
class Question:
    """A call of the results' method, with ``method=None`` for each model's own default.

    ``values`` are the periods, the names of the parameters, or the levels: a row for each point
    if there are several responses, and NaN if each series has its own in ``OWN_LEVEL``.
    """

    spec: Specification
    call: str
    values: Array = field(default_factory=lambda: np.zeros(1))
    alpha: float = 0.05
    method: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    recurrence: str = "annual"
    #: For an attribution: the event, or NaN as for levels; or else None, and its period.
    event: tuple[float | None, float | None] = (None, None)

    def __post_init__(self) -> None:
        self.rule = Recurrence.of(self.recurrence)
        check_alpha(self.alpha)
        if self.spec.univariate and self.method is not None:
            check_choice(
                "method", self.method, ("profile", "delta", "wald", "bootstrap", "posterior")
            )
        if self.batched and (refused := [x for x in self.options if x not in WORKERS]):
            raise KeywordError(f"{refused[0]}= goes with method='bootstrap'.")
        quiet = {"progress": False} if self.method == "bootstrap" else {}
        self.options = seeded(quiet | self.options)

    @property
    def axis(self) -> str:
        return _AXES[self.call]

    @property
    def in_years(self) -> bool:
        """Whether it is about levels and their periods."""
        return self.axis in ("period", "level", "quantity")

    @property
    def columns(self) -> list[str]:
        if self.call == "predict":
            return self.spec.predicted or []
        if self.call == "predictive_level":
            return COLUMNS[:1]
        return COLUMNS[self.call == "conf_int" :]

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of the answer at one row: by response, value and column."""
        responses = len(self.spec.responses) if self.in_years else 1
        return responses, len(self.values), len(self.columns)

    @property
    def labels(self) -> Array:
        """The values, with a row for each response."""
        return np.broadcast_to(self.values.T, self.shape[:2])

    @property
    def _quick(self) -> bool:
        default = self.call in ("conf_int", "predict")
        return default if self.method is None else self.method in ("delta", "wald")

    @property
    def batched(self) -> bool:
        slow = self.method == "bootstrap" or (self.call == "conf_int" and not self._quick)
        slow |= self.spec.by_moments and not self._quick
        slow |= self.call == "attribution" and self.spec.has_threshold
        return self.spec.batched and not slow and self.call != "predictive_level"

    @property
    def needs_data(self) -> bool:
        return self.spec.batched and (not self._quick or self.axis in ("level", "quantity"))

    def check_columns(self, given: list[Any]) -> None:
        """Refuse ``newdata`` that lacks a covariate, before any work is done."""
        absent = [name for name in self.spec.examples if name not in given]
        if absent and self.spec.univariate and self.call != "conf_int":
            raise DataError(
                f"The answer depends on {listing([repr(name) for name in absent])}. Give the "
                f"values that you want in newdata, as in newdata={{{absent[0]!r}: [...]}}."
            )

    def ask(self, res: Any, rows: pd.DataFrame) -> tuple[Any, str]:
        """Return one fit's answer at a row, or its predictions at several, and its warnings."""
        newdata = rows.drop(columns=OWN_LEVEL, errors="ignore")
        newdata, how = newdata if newdata.size else None, (self.alpha, self.method)
        with held_warnings() as caught:
            try:
                if self.call == "predict":
                    table = res.predict(newdata).iloc[: len(rows)]
                elif self.call == "predictive_level":
                    table = res.predictive_level(self.values, newdata, recurrence=self.recurrence)
                elif self.call == "attribution":
                    row = rows.iloc[0].astype(object)
                    other = {k.removesuffix(OTHER): x for k, x in row.items() if k.endswith(OTHER)}
                    table = res.attribution(
                        row.get(OWN_LEVEL, self.event[0]),
                        {name: row[name] for name in other},
                        other,
                        *how,
                        period=self.event[1],
                        recurrence=self.recurrence,
                        **self.options,
                    )
                elif self.call == "conf_int":
                    names = [name for name in self.values if name in res.params]
                    table = res.conf_int(*how, names, **self.options).reindex(self.values)
                else:
                    values = rows.get(OWN_LEVEL, self.values)
                    table = getattr(res, self.call)(
                        values, newdata, *how, recurrence=self.recurrence, **self.options
                    )
            except KeywordError:
                raise
            except DataError as error:
                return np.nan, str(error)
        found = table.reindex(columns=self.columns).to_numpy(float)
        return found.reshape(-1, *self.shape), single_fits.messages(caught)


def find(
    question: Question, panel: Panel | None, record: Record, new: Panel, how: Workers
) -> Record:
    """Return the ``answers`` and a ``note`` for each row of ``new``."""
    blocks = (new if panel is None else panel).blocks(question.batched)
    arguments = (
        (
            question,
            None if panel is None else panel.part(run),
            {name: values[run] for name, values in record.items()},
            new.part(run),
        )
        for run in blocks
    )
    return how.map(_find_block, blocks, arguments, question.call)


def _find_block(question: Question, panel: Panel | None, record: Record, new: Panel) -> Record:
    spec, size = question.spec, new.edges[-1]
    answers = np.full((size, *question.shape), np.nan)
    notes, left = filled(size, ""), status.fitted(record["status"]) & (new.counts > 0)
    if question.batched and spec.by_moments and question.call != "predict":
        record = with_errors(spec, record)
    if question.batched and question.call == "conf_int":
        answers[:, 0], left[:] = wald_limits(spec, record, question.values, question.alpha), False
    elif question.batched:
        batch = BatchAnswers(spec, record, new, paired := question.call == "attribution")
        if question.call == "predict":
            answers[:, 0, 0], left[:] = batch.predict(), False
        else:
            asked: Any = (
                question.event if paired else question.values,
                question.rule,
                question.alpha,
                None if question._quick else panel,
            )
            answers[:, 0] = getattr(batch, question.call)(*asked)
            lost = batch.good & np.isnan(answers).any(axis=(1, 2, 3)) & (panel is not None)
            left = np.bincount(new.owner[lost], minlength=len(new)) > 0
        notes = batch.notes
        if question.axis in ("period", "level"):
            found, asked = answers[:, 0], np.tile(question.values, (size, 1))
            own = (asked, found) if question.axis == "period" else (found[..., 0], found[:, :0])
            doubts = extents.doubts(spec, batch.fits, *own)
            notes = join_reasons(notes, np.where(batch.good, doubts, ""))
    for i in np.flatnonzero(left).tolist():
        if panel is None:
            res = record["results"][i]
        else:
            with held_warnings():
                res = single_fits.fit_one(spec, panel.frame(i))
        table, first = new.frame(i), new.edges[i]
        if question.call == "predict":
            answers[new.rows(i)], notes[new.rows(i)] = question.ask(res, table)
            if not notes[first]:
                continue
        for j in range(len(table)):
            answers[first + j : first + j + 1], notes[first + j] = question.ask(
                res, table.iloc[[j]]
            )
    return {"answers": answers, "note": notes}


def announce(answers: Array, notes: Array) -> None:
    """Warn once of the answers that have a note, or raise if there is no answer at all."""
    noted = notes.ravel()[notes.ravel() != ""]
    if len(noted) and np.isnan(answers).all():
        raise DataError(noted[0])
    if len(noted):
        warn(
            f"{len(noted)} of {notes.size} sets of answers are missing or in doubt. The first: "
            f"{noted[0]}"
        )


def join_reasons(reasons: Array, notes: Array) -> Array:
    """Put what concerns an answer after what concerns the fit."""
    joined, noted = reasons.copy(), notes != ""
    joined[noted] = [f"{a} {b}".strip() for a, b in zip(reasons[noted], notes[noted], strict=True)]
    return joined
