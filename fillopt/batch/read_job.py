"""The numbers of a job's rows, from their cells and from the base scenario."""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from fillopt.batch.jobs import Job, Results, located
from fillopt.files.layout import is_blank
from fillopt.models.conversion import (
    NO_CALENDAR,
    currencies_in,
    factor_for,
    rests_on_the_calendar,
)
from fillopt.models.fill import Floats
from fillopt.models.numbers import readings
from fillopt.models.quantities import NoBaseUnitError, check_currency, converted
from fillopt.models.scenario import Scenario
from fillopt.models.schema import MORE_PARAMETERS, NUMERIC_KEYS, REQUIRED
from fillopt.scenarios.columns import unit_in
from fillopt.scenarios.rows import row_scenario


@dataclass
class Inputs:
    """A column for every key, in the base's units, with NaN for "not set"; and notes by row."""

    job: Job
    columns: Results = field(default_factory=dict)
    problems: dict[int, list[str]] = field(default_factory=dict)
    doubts: dict[int, list[str]] = field(default_factory=dict)
    retyped: Results = field(default_factory=dict)  # columns that were not plain numbers, as read
    as_read: Results = field(default_factory=dict)  # before any conversion
    units: dict[str, dict[int, str]] = field(default_factory=dict)  # of single cells
    alone: set[int] = field(default_factory=set)  # rows that only ``Scenario`` can convert
    currency: dict[int, str] = field(default_factory=dict)  # where the base names none

    def unit_of(self, key: str, row: int) -> str:
        return self.units.get(key, {}).get(row) or self.job.units.get(key, "")

    def scenario(self, row: int) -> Scenario:
        values: dict[str, float | str | None] = {}
        for key, column in self.as_read.items():
            number, unit = float(column[row]), self.unit_of(key, row)
            values[key] = None if number != number else f"{number!r} {unit}" if unit else number
        job = self.job
        cells = {key: column[row] for key, column in job.cells.items() if key not in values}
        return row_scenario(job.base, values, cells, job.notation, job.units)


def read_inputs(job: Job) -> Inputs:
    found = Inputs(
        job, problems={row: [located(job, row, text)] for row, text in job.faults.items()}
    )
    for key in NUMERIC_KEYS:
        if key in job.cells:
            _read_column(job, key, found)
        else:
            value = float(job.base.values.get(key, np.nan))
            found.columns[key] = np.broadcast_to(value, len(job.labels))
    found.columns["salvage_value"] = np.nan_to_num(found.columns["salvage_value"], posinf=np.inf)
    _note_missing_labels(job, found)
    return found


def _note_missing_labels(job: Job, found: Inputs) -> None:
    """An empty quantity means no label, which may surprise if the row or the base has rules."""
    if "label_quantity" not in job.cells:
        return
    others = [cells for key, cells in job.cells.items() if key.startswith("label_")]
    for row in np.flatnonzero(np.isnan(found.as_read["label_quantity"])).tolist():
        if "label_quantity" in job.base.values or not all(is_blank(c[row]) for c in others):
            doubt = "label_quantity is empty, so no label's rules were applied to this row."
            found.doubts.setdefault(row, []).append(doubt)


def _read_column(job: Job, key: str, found: Inputs) -> None:
    read, units, faults, plain = job.notation.column(job.cells[key])
    for row, text in faults.items():
        found.problems.setdefault(row, []).append(located(job, row, text, [key]))
    if "%" in unit_in(job.headers.get(key, "")):
        read = _percentages(key, read, units, found)
    found.as_read[key], found.units[key] = read, units
    numbers = _converted(job, key, found)
    if not plain:  # a cell with a unit is copied as it is
        keeps_text = [row for row, unit in units.items() if any(map(str.isalpha, unit))]
        found.retyped[key] = np.full(len(read), np.nan) if key in job.units else numbers.copy()
        found.retyped[key][keeps_text] = np.nan

    if key in REQUIRED and key in job.base.values:
        for row in np.flatnonzero(np.isnan(read)).tolist():
            doubt = f"{key} is empty, so the base's {job.base.values[key]:.12g} was used."
            found.doubts.setdefault(row, []).append(doubt)
        numbers = np.where(np.isnan(read), job.base.values[key], numbers)
    found.columns[key] = numbers


def _percentages(key: str, read: Floats, units: dict[int, str], found: Inputs) -> Floats:
    """A spreadsheet stores a cell that shows 8% as 0.08, so only a number above 1 is surely one.

    Decay is often under 1%, so for the extensions' keys every number is a percentage.
    """
    bare = np.ones(len(read), bool)
    bare[list(units)] = False
    percent = bare & ((read > 1) | (key in MORE_PARAMETERS))
    for row in np.flatnonzero(bare & (read > 0) & (read <= 1)).tolist():
        if not (percent[row] and isinstance(found.job.cells[key][row], str)):
            meant = read[row] * (1 if percent[row] else 100)
            doubt = f"{key} ({read[row]:g}) was read as {meant:g}%."
            found.doubts.setdefault(row, []).append(doubt)
    period = found.job.units.get(key, "")
    units |= {row: f"%{period}" for row, unit in units.items() if unit == "%"}
    return np.where(percent, read / 100, read)


def _converted(job: Job, key: str, found: Inputs) -> Floats:
    read, basis = found.as_read[key], job.base.basis
    rows = np.flatnonzero(~np.isnan(read)).tolist() if key in job.units else [*found.units[key]]
    numbers, convert = read.copy(), cache(lambda unit: factor_for(key, unit, basis))
    for row in rows:
        unit = found.unit_of(key, row)
        try:
            numbers[row] = converted(float(read[row]), convert(unit))
            for currency in () if basis.currency else currencies_in(unit):
                check_currency(currency, found.currency.setdefault(row, currency))
        except NoBaseUnitError:
            found.alone.add(row)
        except ValueError as error:
            numbers[row] = _refused(key, row, str(error), found)
        else:
            if rests_on_the_calendar(key, unit, basis):
                found.doubts.setdefault(row, []).append(NO_CALENDAR)
    return numbers


def _refused(key: str, row: int, reason: str, found: Inputs) -> float:
    """Released tables may hold a number with any % or currency sign, and must still open."""
    job, cell = found.job, str(found.job.cells[key][row]).strip()
    if not readings(cell):
        found.problems.setdefault(row, []).append(
            located(job, row, f'"{cell[:60]}": {reason}.', [key])
        )
        return math.nan
    number = found.as_read[key][row] = job.notation.number(cell)
    found.units[key].pop(row, None)
    doubt = f'{key} ("{cell}") was read as {number:g}, though {reason.partition(". ")[0]}.'
    found.doubts.setdefault(row, []).append(doubt)
    return number
