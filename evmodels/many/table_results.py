"""The results of ``fit_many`` for a table or an array."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, check_limit, listing, suggest
from ..formula import columns
from ..formula.containers import as_frame
from . import questions, single_fits, status
from .batched import with_errors
from .batched_answers import OWN_LEVEL
from .panel import Panel, Workers
from .questions import Question
from .reading import for_each_series
from .results import ManyResults
from .specification import Specification


class TableResults(ManyResults):
    """The results of :func:`fit_many` for a table or an array, with a row for each series.

    Examples
    --------
    >>> import evmodels as evm
    >>> res = evm.fit_many(evm.GEV, evm.datasets.load("fox")[["berlin", "wright"]])
    >>> res.params.shape
    (2, 3)
    """

    def __init__(
        self, spec: Specification, record: Any, workers: Workers, panel: Panel, labels: Any, by: Any
    ) -> None:
        super().__init__(spec, record, workers)
        self._panel, self._labels, self._by = panel, labels, by

    def _labelled(self, name: str, field: str, convert: Any = None, kind: type = float) -> Any:
        values = np.array(self._record[field] if convert is None else convert(self._record[field]))
        if values.ndim == 1:
            return pd.Series(values, self._labels, name=name)
        return pd.DataFrame(values, self._labels, self._spec.names)

    def _errors(self, name: str) -> Any:
        if np.isnan(self._record["bse"]).all():
            self._record = with_errors(self._spec, self._record)
        return self._labelled(name, name)

    def _over_series(self, function: Any, values: Any) -> Any:
        return pd.DataFrame(function(values.to_numpy()), values.index, values.columns)

    def _one_row(self, values: dict[Any, Any]) -> Any:
        return pd.DataFrame([values])

    def _arrays(self, *fields: str) -> list[Array]:
        return [self._record[field] for field in fields]

    def single(self, label: Any) -> Any:
        """Fit one series by itself, for its summary, plots and everything else.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.fit_many(evm.GEV, evm.datasets.load("fox")[["berlin", "wright"]])
        >>> res.single("berlin").nobs
        33
        """
        at = np.arange(len(self._labels))[
            self._labels.get_loc(label) if label in self._labels else []
        ]
        if np.size(at) != 1:
            hint = "" if np.size(at) else suggest(label, self._labels)
            raise DataError(f"{np.size(at)} series have the label {label!r}. {hint}".strip())
        return single_fits.fit_one(self._spec, self._panel.frame(at.item()))

    def _new_rows(self, newdata: Any) -> Panel:
        frame = pd.DataFrame(index=[0]) if newdata is None else as_frame(newdata, "newdata")
        if not len(frame):
            raise DataError("newdata has no rows.")
        names = [*frame.columns, *filter(None, frame.index.names)]
        found = {name: columns.get_column(frame, name, "newdata") for name in names}
        found = {name: columns.tidy(x).reset_index(drop=True) for name, x in found.items()}
        if not any(name in found for name in self._by):
            return Panel(
                np.full(len(self._labels), len(frame)), {}, found, pd.RangeIndex(len(frame))
            )
        keys = pd.DataFrame({k: columns.get_column(frame, k, "newdata").array for k in self._by})
        keys = keys.set_index(self._by).index
        owner = self._labels.get_indexer(keys)
        if (owner < 0).any():
            raise DataError(
                f"newdata names series that were not fitted: {listing(keys[owner < 0])}."
            )
        order = np.argsort(owner, kind="stable")
        own = {
            k: pd.Series(v.array[order])
            for k, v in found.items()
            if k not in self._by or k in self._spec.examples
        }
        counts = np.bincount(owner, minlength=len(self._labels))
        return Panel(counts, own, None, pd.RangeIndex(len(frame)))

    def _own_rows(self) -> Panel:
        """The covariates of each series, at the rows that have them all."""
        panel = self._panel
        own = pd.DataFrame({name: panel.column(name) for name in self._spec.examples}).dropna()
        counts = np.bincount(panel.owner[own.index], minlength=len(panel))
        return Panel(
            counts, dict(own.reset_index(drop=True).items()), None, pd.RangeIndex(len(own))
        )

    def _is_for_each(self, levels: Any) -> bool:
        labelled = isinstance(levels, pd.Series) and levels.index.isin(self._labels).any()
        return labelled or isinstance(levels, Mapping)

    def _answer(self, question: Question, newdata: Any = None, own: Any = None) -> pd.DataFrame:
        spec, (responses, count, width) = self._spec, question.shape
        fitted = question.call == "predict" and newdata is None and spec.examples
        new = self._own_rows() if fitted else self._new_rows(newdata)
        given, each, size = list(new.own | (new.shared or {})), responses * count, new.edges[-1]
        question.check_columns(given)
        check_limit("The number of answers", size * each, questions.MAX_ANSWERS)
        labels = np.tile(question.labels.ravel(), size)
        if own is not None:
            levels = for_each_series(own, self._labels, "levels")[new.owner]
            new = replace(new, own=new.own | {OWN_LEVEL: pd.Series(levels)})
            labels = levels if question.axis == "level" else labels
        panel = self._panel if question.needs_data else None
        found = questions.find(question, panel, self._record, new, self._workers)
        questions.announce(found["answers"], found["note"])
        shown = [name for name in given if name in (*spec.examples, *spec.named_columns)]
        table = {name: new.column(name).array.repeat(each) for name in shown}
        if responses > 1:
            table["response"] = np.tile(np.repeat(spec.responses, count), size)
        if question.axis:
            table[question.axis] = labels
        table |= dict(zip(question.columns, found["answers"].reshape(-1, width).T, strict=True))
        owner = new.owner.repeat(each)
        if question.in_years:
            reasons = questions.join_reasons(self._record["reason"][new.owner], found["note"])
            table |= {
                "status": status.name(self._record["status"][owner]),
                "reason": reasons.repeat(each),
            }
        frame = pd.DataFrame(table, self._labels[owner])
        return frame.set_index("param", append=True) if question.call == "conf_int" else frame
