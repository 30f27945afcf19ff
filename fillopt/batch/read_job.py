"""The numbers of a job's rows, from their cells and from the base scenario."""

from typing import NamedTuple

import numpy as np

from fillopt.batch.jobs import Job, Results, located
from fillopt.models.schema import NUMERIC_KEYS, REQUIRED
from fillopt.scenarios.columns import unit_in


class Values(NamedTuple):
    """A column for every key, with NaN for "not set", and sentences by row."""

    columns: Results
    problems: dict[int, list[str]]
    doubts: dict[int, list[str]]
    retyped: Results  # the columns whose cells were not plain numbers, as read


def read_values(job: Job) -> Values:
    problems = {row: [located(job, row, text)] for row, text in job.faults.items()}
    found = Values({}, problems, {}, {})
    for key in NUMERIC_KEYS:
        if key in job.cells:
            _read_column(job, key, found)
        else:
            found.columns[key] = np.full(len(job.labels), float(job.base.get(key, np.nan)))
    found.columns["salvage_value"] = np.where(
        np.isnan(found.columns["salvage_value"]), 0.0, found.columns["salvage_value"]
    )
    return found


def _read_column(job: Job, key: str, found: Values) -> None:
    cells = job.cells[key]
    read, faults, plain = job.notation.column(cells)
    for row, text in faults.items():
        found.problems.setdefault(row, []).append(located(job, row, text, [key]))

    if "%" in unit_in(job.headers.get(key, "")):
        # A spreadsheet stores a cell that shows 8% as 0.08, so only a number above 1 is surely one.
        bare = np.array([not (isinstance(cell, str) and "%" in cell) for cell in cells], bool)
        for row in np.flatnonzero(bare & (read > 0) & (read <= 1)).tolist():
            doubt = f"{key} ({read[row]:g}) was read as {100 * read[row]:g}%."
            found.doubts.setdefault(row, []).append(doubt)
        read = np.where(bare & (read > 1), read / 100, read)
    if not plain:
        found.retyped[key] = read

    if key in REQUIRED and key in job.base:
        for row in np.flatnonzero(np.isnan(read)).tolist():
            doubt = f"{key} is empty, so the base's {job.base[key]:.12g} was used."
            found.doubts.setdefault(row, []).append(doubt)
        read = np.where(np.isnan(read), job.base[key], read)
    found.columns[key] = read
