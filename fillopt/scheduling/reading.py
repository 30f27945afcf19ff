"""Products from a table, a DataFrame or scenarios."""

import os
import re
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from fillopt.batch.jobs import Job, located
from fillopt.batch.read_job import read_inputs
from fillopt.batch.table_file import Batch
from fillopt.errors import ScenarioError
from fillopt.files.layout import is_blank, is_missing
from fillopt.files.table import Reading
from fillopt.models.input.conversion import NO_CALENDAR
from fillopt.models.input.scenario import Scenario
from fillopt.scenarios.base import Base, read_base
from fillopt.scenarios.columns import Columns, not_converted
from fillopt.scheduling.line import MAX_PRODUCTS, Entry, check_count, entry_problems
from fillopt.units.names import same_currency

Products = tuple[list[Entry], list[str]]  # and the warnings from reading them
_NAMES = ("name", "product", "product name", "item", "code", "sku", "id")
_MOST_PROBLEMS = 20


def products_from(given: Any, base: Scenario | Mapping[str, Any] | None) -> Products:
    if isinstance(given, str | os.PathLike):
        return table_products(Path(given), read_base(base), Reading())
    if hasattr(given, "itertuples"):
        return _frame_products(given, base)
    if base is not None:
        raise ScenarioError(
            "base is for a table or a DataFrame. Each Scenario is complete already."
        )
    try:
        items = [given] if isinstance(given, Scenario) else list(islice(given, MAX_PRODUCTS + 1))
    except TypeError:
        items = [given]
    check_count(len(items))
    entries = []
    for number, item in enumerate(items, 1):
        scenario = given[item] if isinstance(given, Mapping) else item
        if not isinstance(scenario, Scenario):
            raise ScenarioError(
                f"product {number} is a {type(scenario).__name__}. Give Scenarios, a DataFrame or "
                "the name of a table's file."
            )
        name = str(item) if isinstance(given, Mapping) else scenario.name
        entries.append(Entry(f"product {number}", name.strip() or f"product {number}", scenario))
    _refuse(list(entry_problems(entries)))
    return entries, []


def table_products(path: Path, base: Base, reading: Reading) -> Products:
    batch = Batch(path, base, None, reading)
    try:
        check_count(sum(1 for _ in islice(batch.rows(), MAX_PRODUCTS + 1)))
    except ScenarioError as error:
        raise error.within(path) from None
    pieces = list(batch.jobs())
    names = batch.table.columns
    cells = [[cell for _, block in pieces for cell in block[k]] for k in range(len(names))]
    try:
        others = _other_columns(names, cells, batch.columns)
        entries, notes = _entries([job for job, _ in pieces], others)
    except ScenarioError as error:
        raise error.within(path) from None
    notes += batch.empty_rows_note()
    return entries, batch.warnings + not_converted(batch.columns.unconverted) + notes


def _frame_products(frame: Any, base: Scenario | Mapping[str, Any] | None) -> Products:
    from fillopt.batch.dataframe import frame_job

    job, columns, found = frame_job(frame, base, None)
    if found.totals:
        frame = frame.iloc[[row for row in range(len(frame)) if row not in found.totals]]
        job = frame_job(frame, base, None)[0]
    check_count(len(frame))
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().T.tolist()
    others = _other_columns([str(name) for name in frame.columns], cells, columns)
    if frame.index.dtype.kind == "O":
        others.setdefault(str(frame.index.name or "id"), frame.index.tolist())
    entries, notes = _entries([job], others)
    noticed = [*columns.warnings, *found.left_out(), *found.warnings]
    return entries, [*noticed, *not_converted(columns.unconverted), *notes]


def _other_columns(
    names: list[str], cells: list[list[Any]], columns: Columns
) -> dict[str, list[Any]]:
    """The columns that are not read, by name. A column of currencies must name only one."""
    place = columns.unit_columns.currency
    used = [] if place is None else [str(cell) for cell in cells[place] if not is_missing(cell)]
    if other := next((name for name in used if not same_currency(name, used[0])), None):
        raise ScenarioError(
            f'products on one line need the same currency, but some are in "{used[0]}" and some '
            f'in "{other}". Money is never converted.'
        )
    return {name: cells[k] for k, name in enumerate(names) if k not in columns.used}


def _entries(jobs: list[Job], others: dict[str, list[Any]]) -> Products:
    plain = {re.sub(r"[\s_]+", " ", name).strip().lower(): name for name in others}
    texts = (name for name, cells in others.items() if all(isinstance(c, str) for c in cells))
    column = next((plain[word] for word in _NAMES if word in plain), None) or next(texts, None)
    names = iter(others[column] if column else [None] * MAX_PRODUCTS)
    entries, problems, notes = [], [], []
    if unused := [name for name in others if name != column]:
        notes.append(
            f"These columns were not used: {', '.join(unused)}. If one asks for an order of the "
            "products, the schedule does not keep it."
        )
    if column and column not in (plain[word] for word in _NAMES if word in plain):
        notes.append(f'The column "{column}" was used only for the products\' names.')
    for job in jobs:
        inputs = read_inputs(job)
        for row, label in enumerate(job.labels):
            name, place = next(names), f"row {label}"
            notes += [
                f"{place}: {doubt}" for doubt in inputs.doubts.get(row, []) if doubt != NO_CALENDAR
            ]
            if row in inputs.problems:
                problems += inputs.problems[row]
            elif all(is_blank(cells[row]) for cells in job.cells.values()) and is_blank(name):
                problems.append(f"{place} has neither a name nor any key. Fill it in or delete it.")
            else:
                try:
                    scenario = inputs.scenario(row)
                except ScenarioError as error:
                    problems += [located(job, row, problem) for problem in error.problems]
                else:
                    name = place if is_blank(name) else str(name).strip()
                    entries.append(Entry(place, name, scenario))
    _refuse([*problems, *entry_problems(entries)])
    return entries, notes


def _refuse(problems: list[str]) -> None:
    more = len(problems) - _MOST_PROBLEMS
    if more > 0:
        raise ScenarioError(*problems[:_MOST_PROBLEMS], f"and {more} more.")
    if problems:
        raise ScenarioError(*problems)
