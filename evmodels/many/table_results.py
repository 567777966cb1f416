"""The results of ``fit_many`` for a table or an array."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, check_limit, listing, suggest
from ..formula import columns
from . import levels, single_fits, status
from .panel import Panel, Workers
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
        frame = pd.DataFrame(index=[0]) if newdata is None else columns.as_frame(newdata, "newdata")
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

    def _levels(self, request: levels.Request, newdata: Any) -> pd.DataFrame:
        new, spec = self._new_rows(newdata), self._spec
        given = list(new.own | (new.shared or {}))
        request.check_columns(given)
        each = len(spec.lefts) * len(request.periods)
        check_limit("The number of levels", new.edges[-1] * each, levels.MAX_LEVELS)
        panel = self._panel if request.needs_data else None
        found = levels.find(request, panel, self._record, new, self._workers)
        levels.announce(found["levels"], found["note"])
        shown = [name for name in given if name in (*spec.examples, *spec.named_columns)]
        table = {name: new.column(name).array.repeat(each) for name in shown}
        if len(spec.lefts) > 1:
            responses = np.repeat(spec.responses, len(request.periods))
            table["response"] = np.tile(responses, new.edges[-1])
        table["period"] = np.tile(request.periods, new.edges[-1] * len(spec.lefts))
        table |= dict(zip(levels.COLUMNS, found["levels"].reshape(-1, 3).T, strict=True))
        owner = new.owner.repeat(each)
        table["status"] = status.name(self._record["status"][owner])
        reasons = levels.join_reasons(self._record["reason"][new.owner], found["note"])
        return pd.DataFrame(table | {"reason": reasons.repeat(each)}, self._labels[owner])
