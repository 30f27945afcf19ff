"""The numbers of a job's rows, from their cells and from the base scenario."""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from fillopt.batch.jobs import Job, Results, located
from fillopt.files.layout import is_blank
from fillopt.files.notation import Notation
from fillopt.models.fields import Floats
from fillopt.models.input.conversion import (
    counted,
    currencies_in,
    factor_for,
    point_note,
    unit_notes,
)
from fillopt.models.input.list_entries import list_entry
from fillopt.models.input.materials import is_numeric, is_required, material_key
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import MORE_PARAMETERS, NUMERIC_KEYS
from fillopt.scenarios.headers import unit_in
from fillopt.scenarios.rows import row_scenario
from fillopt.units.names import HOURS_IN_A_YEAR, size_of
from fillopt.units.numbers import Shown, readings
from fillopt.units.parts import drops_a_multiple, known_parts, under_header
from fillopt.units.quantities import (
    CurrencyError,
    NoBaseUnitError,
    check_currency,
    converted,
    rests_on_other_keys,
    unit_in_value,
)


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
        loose = self.job.loose_units if row in self.alone else {}
        header = self.job.units.get(key) or loose.get(key, "")
        return under_header(self.units.get(key, {}).get(row, ""), header)

    def scenario(self, row: int) -> Scenario:
        values: dict[str, float | str | None] = {}
        for key, column in self.as_read.items():
            number, unit = float(column[row]), self.unit_of(key, row)
            values[key] = None if number != number else f"{number!r} {unit}" if unit else number
        job = self.job
        cells = {key: column[row] for key, column in job.cells.items() if key not in values}
        units = {**job.units, **(job.loose_units if row in self.alone else {})}
        return row_scenario(job.base, values, cells, job.notation, units)


def read_inputs(job: Job) -> Inputs:
    found = Inputs(
        job, problems={row: [located(job, row, text)] for row, text in job.faults.items()}
    )
    for key in dict.fromkeys([*NUMERIC_KEYS, *filter(is_numeric, job.cells)]):
        if key in job.cells:
            _read_column(job, key, found)
        else:
            value = float(job.base.values.get(key, np.nan))
            found.columns[key] = np.broadcast_to(value, len(job.labels))
    found.columns["salvage_value"] = np.nan_to_num(found.columns["salvage_value"], posinf=np.inf)
    _note_missing_labels(job, found)
    if job.cells.keys() & {"label_quantity", "production_rate"} and any(
        rests_on_other_keys(unit_in_value(typed), job.declaration(key).unit or "")
        for key, typed in job.base.typed.items()
        if is_numeric(key)
    ):
        found.alone.update(range(len(job.labels)))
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
        in_a_unit = key in job.units or (key in MORE_PARAMETERS and "%" in job.headers.get(key, ""))
        found.retyped[key] = np.full(len(read), np.nan) if in_a_unit else numbers.copy()
        found.retyped[key][keeps_text] = np.nan
    for row in np.flatnonzero(read < 1000).tolist() if _may_hide_thousands(job, key) else ():
        figure = str(job.cells[key][row]).strip()
        if figure[-4:-3] == "." and (note := point_note(key, job.declaration(key), figure)):
            found.doubts.setdefault(row, []).extend(note)

    if is_required(key) and key in job.base.values:
        for row in np.flatnonzero(np.isnan(read)).tolist():
            doubt = f"{key} is empty, so the base's {job.base.values[key]:.12g} was used."
            found.doubts.setdefault(row, []).append(doubt)
        numbers = np.where(np.isnan(read), job.base.values[key], numbers)
    found.columns[key] = numbers


def _may_hide_thousands(job: Job, key: str) -> bool:
    """A count that is typed as 900.000, in a file whose decimal mark was not named."""
    counts = (job.declaration(key).unit or "").startswith("items")
    typed = not isinstance(job.cells[key], np.ndarray)
    return counts and typed and job.notation == Notation(".") and key not in job.units


def _percentages(key: str, read: Floats, units: dict[int, str], found: Inputs) -> Floats:
    """A spreadsheet stores a cell that shows 8% as 0.08, and its CSV may too.

    So a small number stays a fraction if it can be one. Decay and shares are often under 1%, so
    for those every number is a percentage.
    """
    bare = np.ones(len(read), bool)
    bare[list(units)] = False
    job, period = found.job, found.job.units.get(key, "")
    percent = bare & (read > 1)
    if key in MORE_PARAMETERS or material_key(key):
        percent = bare
    elif key == "holding_rate":  # nobody pays 100% a year to hold stock
        hours = next((size_of(part.unit) for part in known_parts(period) if part.unit), None)
        percent = bare & (read >= min((hours or HOURS_IN_A_YEAR) / HOURS_IN_A_YEAR, 1))
    elif allowed := job.declaration(key).allowed:
        percent |= bare & ~allowed.holds(read)
    for row in np.flatnonzero(bare & (read > 0) & (read <= 1)).tolist():
        if not (percent[row] and isinstance(found.job.cells[key][row], str)):
            meant = read[row] * (1 if percent[row] else 100)
            doubt = f"{key} ({read[row]:g}) was read as {meant:g}%."
            found.doubts.setdefault(row, []).append(doubt)
    return np.where(percent, read / 100, read)


def _converted(job: Job, key: str, found: Inputs) -> Floats:
    read, basis = found.as_read[key], job.base.basis
    rows = np.flatnonzero(~np.isnan(read)).tolist() if key in job.units else [*found.units[key]]
    numbers, declared = read.copy(), job.declaration(key)
    convert = cache(lambda unit: factor_for(declared, counted(unit, key), basis))
    notes = cache(lambda unit: _assumed(job, key, unit))
    for row in rows:
        unit = found.unit_of(key, row)
        try:
            numbers[row] = converted(float(read[row]), convert(unit))
            for currency in () if basis.currency else currencies_in(unit):
                check_currency(currency, found.currency.setdefault(row, currency))
        except NoBaseUnitError:
            found.alone.add(row)
        except ValueError as error:
            numbers[row] = _refused(key, row, error, found)
        else:
            if assumed := notes(unit):
                found.doubts.setdefault(row, []).extend(assumed)
    return numbers


def _assumed(job: Job, key: str, unit: str) -> list[str]:
    notes = unit_notes(key, job.declaration(key), unit, job.base.basis)
    if drops_a_multiple(unit, header := job.units.get(key, "")):
        notes.append(f'{key} is read in its cell\'s "{unit}", and not in its column\'s "{header}".')
    return notes


def _refused(key: str, row: int, error: ValueError, found: Inputs) -> float:
    """Released tables may hold a % or currency sign that means nothing, and must still open.

    In the first release a base's currency was only a name, and none of its values had one.
    """
    job, reason, given = found.job, str(error), found.job.cells[key][row]
    cell = f"{given.figure:.15g} {given.unit}" if isinstance(given, Shown) else str(given).strip()
    priced = any(currencies_in(unit_in_value(typed)) for typed in job.base.typed.values())
    meant = isinstance(error, CurrencyError) and (priced or isinstance(given, Shown))
    if meant or list_entry(key) or not readings(cell):
        source = " (as its number format shows it)" if isinstance(given, Shown) else ""
        found.problems.setdefault(row, []).append(
            located(job, row, f'"{cell[:60]}"{source}: {reason}.', [key])
        )
        return math.nan
    number = found.as_read[key][row] = job.notation.number(given)
    found.units[key].pop(row, None)
    doubt = f'{key} ("{cell}") was read as {number:g}, though {reason.partition(". ")[0]}.'
    found.doubts.setdefault(row, []).append(doubt)
    return number
