"""A block of table rows on its way to a worker, and the results that come back."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fillopt.errors import plural
from fillopt.files.layout import is_blank
from fillopt.files.notation import Notation
from fillopt.models.extensions import EXTENSIONS
from fillopt.models.fields import Key, Mask
from fillopt.models.input.flat import flat_name
from fillopt.models.input.materials import declaration_of, is_numeric, material_key
from fillopt.models.input.schema import MORE_PARAMETERS, SYMBOLS
from fillopt.models.plan import Status
from fillopt.scenarios.base import Base
from fillopt.scenarios.columns import NUMBER_RESULTS, RESULTS, SETTING_KEYS, result_columns
from fillopt.solvers.ipopt.choice import IpoptChoice

Results = dict[str, NDArray[Any]]  # each of RESULTS and FAILED, and any key column read afresh
FAILED = "solver failed"  # marks the errors that are not the input's fault

_OTHER_LIMITS = (key for part in EXTENSIONS if not part.closed_form for key in part.limits)
_FOR_ONE_ROW = (*MORE_PARAMETERS, *_OTHER_LIMITS, "checkweigher")
FAST_ROWS, SLOW_ROWS = 20_000, 20  # in one job, which then takes a fraction of a second


@dataclass(frozen=True)
class Job:
    """Rows to solve. ``cells`` holds a column for each key that the table has."""

    labels: Sequence[Any]  # what to call each row in a message; None for nothing
    cells: Mapping[str, Sequence[Any]]
    headers: Mapping[str, str]
    base: Base
    method: str | None  # None takes the quickest that covers each row
    notation: Notation = field(default_factory=Notation)
    faults: Mapping[int, str] = field(default_factory=dict)  # rows already known to be bad
    units: Mapping[str, str] = field(default_factory=dict)  # from the names of the columns
    loose_units: Mapping[str, str] = field(default_factory=dict)  # those with no [units] to go by
    ipopt: IpoptChoice = None  # a worker must find it for itself
    names_conflicts: bool = True  # in the rows that the arrays prove to have no plan

    @property
    def results(self) -> tuple[str, ...]:
        return result_columns([*self.base.values, *self.cells])

    def declaration(self, key: str) -> Key:
        return declaration_of(key, [*self.cells, *self.base.values])

    def uses_any(self, keys: Iterable[str]) -> Mask:
        """The rows that may set one of these keys."""
        found = np.zeros(len(self.labels), bool)
        for key in keys:
            column = self.cells.get(key)
            if isinstance(column, np.ndarray) and column.dtype.kind == "f":
                found |= ~np.isnan(column) & ((column != 0) | (key not in MORE_PARAMETERS))
            elif column is not None:
                found |= [not is_blank(cell) for cell in column]
            if key in self.base.values and (column is None or not is_numeric(key)):
                found[:] = True
        return found

    @property
    def beyond_arrays(self) -> Mask:
        """The rows that must be solved one by one."""
        own = [key for key in (*self.cells, *self.base.values) if material_key(key)]
        found = self.uses_any(
            [*_FOR_ONE_ROW, *own, *(self.cells.keys() & {*SETTING_KEYS, "label_declared_by"})]
        )
        return found | any(key in self.base.values for key in own)

    def part(self, start: int, stop: int) -> "Job":
        return replace(
            self,
            labels=self.labels[start:stop],
            cells={key: column[start:stop] for key, column in self.cells.items()},
            faults={row - start: text for row, text in self.faults.items() if start <= row < stop},
        )

    def pieces(self) -> list[tuple[int, int]]:
        """Ranges with few slow rows each, so that work spreads and Ctrl-C loses little."""
        count = len(self.labels)
        slow = self.beyond_arrays
        cuts = np.flatnonzero(slow | (self.method not in (None, "analytic")))[
            SLOW_ROWS::SLOW_ROWS
        ].tolist()
        edges = sorted({*cuts, *range(0, count, FAST_ROWS), count})
        return list(pairwise(edges))


def empty_results(count: int, keys: Sequence[str] = RESULTS) -> Results:
    results = {
        key: np.full(count, np.nan)
        if key in NUMBER_RESULTS or (key not in RESULTS and not key.endswith(".way"))
        else np.full(count, None, object)
        for key in keys
    }
    for key in ("message", "binding", "warnings"):
        results[key][:] = ""
    return results | {FAILED: np.zeros(count, bool)}


def lost_results(job: Job, cause: str) -> Results:
    """Results that mark every row of a job as an error."""
    results = empty_results(len(job.labels), job.results)
    results["status"][:] = Status.ERROR.value
    results["method"][:] = job.method or "analytic"
    results[FAILED][:] = True
    results["message"][:] = [located(job, row, cause) for row in range(len(job.labels))]
    return results


def located(job: Job, row: int, text: str, keys: Sequence[str] | None = None) -> str:
    """A message led by its row, and by the columns of the keys that it names."""
    if job.labels[row] is None:
        return text
    if keys is None:
        words = re.findall(r"\w+(?:\.\w+)*", text)
        keys = [flat_name(word) for word in words if word not in SYMBOLS]
    named = [f'"{job.headers[key]}"' for key in dict.fromkeys(keys) if key in job.headers]
    columns = f", {plural('column', len(named))} {' and '.join(named)}" if named else ""
    return f"row {job.labels[row]}{columns}: {text}"
