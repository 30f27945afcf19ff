"""Net weights, with their unit, groups and times, from a table or from values."""

import math
import os
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fillopt.errors import ScenarioError
from fillopt.files.delimited import Row
from fillopt.files.layout import extra_cell, measure_in, width
from fillopt.files.notation import Notation
from fillopt.files.table import Reading, Table, read_table
from fillopt.models.fields import Floats
from fillopt.weighings.cells import WeightColumn, in_one_unit
from fillopt.weighings.columns import gross_note, guess_columns, overlap, place_of, sample_of
from fillopt.weighings.groups import groups_of
from fillopt.weighings.selection import Summaries, left_out, settled_rows
from fillopt.weighings.times import hours_of, moment_of, time_columns

MAX_WEIGHINGS = 2_000_000


@dataclass(frozen=True)
class Choice:
    """The columns that the user has named."""

    columns: Sequence[str] = ()
    tare: str | None = None
    group: str | None = None
    time: str | None = None


@dataclass(frozen=True)
class Weighings:
    """Each array has an entry for each weighing. ``order`` counts the rows of data from 0."""

    values: Floats
    rows: NDArray[np.int_]
    order: NDArray[np.int_]
    columns: list[str] = field(default_factory=list)
    tare: str | None = None
    unit: str | None = None
    groups: NDArray[np.int_] | None = None
    group_names: list[str] = field(default_factory=list)
    hours: Floats | None = None
    notes: list[str] = field(default_factory=list)


def read_weighings(source: Any, choice: Choice, reading: Reading) -> Weighings:
    if isinstance(source, str | os.PathLike):
        table = read_table(Path(source), reading)
        return _from_table(table, choice, subgroups=False)
    if hasattr(source, "itertuples"):
        return _from_table(_frame_table(source), choice, subgroups=True)
    if hasattr(source, "__len__") and (found := measure_in(next(iter(source), None))) and found[1]:
        rows = partial(enumerate, [[cell] for cell in source], 1)  # such as "330.5 g"
        return _from_table(Table(["weights"], rows, 0, None, None), choice, subgroups=False)
    return _from_values(source, choice)


def _frame_table(frame: Any) -> Table:
    def rows() -> Iterator[Row]:
        return enumerate(map(list, frame.itertuples(index=False, name=None)), 1)

    return Table([str(name) for name in frame.columns], rows, 0, None, None)


def _from_values(source: Any, choice: Choice) -> Weighings:
    try:
        if isinstance(source, dict | bytes):
            raise TypeError
        given = source if isinstance(source, np.ndarray) else list(source)
        values: Floats = np.ma.filled(np.ma.asarray(given, float), math.nan)
        count = len(values)
    except (TypeError, ValueError):
        raise ScenarioError(
            "the weights must be a file name, a DataFrame, or a list or array of numbers."
        ) from None
    if choice.group or choice.time:
        raise ScenarioError("group and time name columns, so they need a file or a DataFrame.")
    order = np.repeat(np.arange(count), values.size // max(count, 1))
    head = values[:200].reshape(min(count, 200), -1) if values.size else values
    values = values.ravel()
    kept = ~np.isnan(values)
    notes = left_out("as blank", np.unique(order[~kept] + 1).tolist())
    if (
        head.ndim == 2
        and len(head) > 2
        and np.isfinite(head).all()
        and not overlap(head.T.tolist())
    ):
        notes.append("Every column was taken for weighings, though their levels differ widely.")
    if choice.columns or choice.tare:
        notes.append("column and tare were not used, because these weights have no named columns.")
    return Weighings(values[kept], order[kept] + 1, order[kept], notes=notes)


def _from_table(table: Table, choice: Choice, subgroups: bool) -> Weighings:
    tare, group, time = (
        None if name is None else place_of(table, name)
        for name in (choice.tare, choice.group, choice.time)
    )
    others = [place for place in (tare, group, time) if place is not None]
    places, notes = [place_of(table, name) for name in choice.columns], list[str]()
    if table.subgroups and not (places or others):
        places = list(range(len(table.columns)))
    if not places:
        places, passed_over = guess_columns(table, others, subgroups)
        notes += passed_over
    for place in places + others:
        if (places + others).count(place) > 1:
            raise ScenarioError(
                f'"{table.columns[place]}" is named twice. It cannot be both the weight and the '
                "tare, a group or a time."
            )
    notes += gross_note(table, places) if tare is None else []
    weighed = places if tare is None else [*places, tare]
    notation, sample = Notation(*table.decimal_mark(weighed)), sample_of(table)
    columns = [WeightColumn(table, place, notation, sample) for place in weighed]
    timed = [] if time is None else time_columns(table, time, sample, notes)
    labels: dict[int, list[Any]] = {place: [] for place in (group, *timed) if place is not None}
    rows, summaries = _read_rows(table, columns, labels, len(places))

    grid, unit = in_one_unit(columns, notes)
    if tare is not None:
        grid = grid[:, :-1] - grid[:, -1:]
    order, across = np.nonzero(~np.isnan(grid))
    blank = rows[np.isnan(grid).any(axis=1)].tolist()
    notes += left_out("as blank or as a summary", sorted(blank + summaries))
    used = np.unique(order)
    found: dict[str, Any] = {}
    if group is not None:
        codes, found["group_names"] = groups_of(
            table.columns[group], labels[group], used, rows, notes
        )
        found["groups"] = codes[np.searchsorted(used, order)]
    if time is not None:
        cells = [moment_of([labels[place][index] for place in timed]) for index in used.tolist()]
        hours = hours_of(table, time, cells, rows[used], notes)
        found["hours"] = hours[np.searchsorted(used, order)]
    return Weighings(
        grid[order, across],
        rows[order],
        order,
        [table.columns[place] for place in places],
        None if tare is None else table.columns[tare],
        unit,
        notes=table.notes + notes,
        **found,
    )


def _read_rows(
    table: Table, columns: list[WeightColumn], labels: dict[int, list[Any]], across: int
) -> tuple[NDArray[np.int_], list[int]]:
    """Fill the columns and labels. Returns the rows of data and the summary rows, by number."""
    rows, summaries, problems, size = array("q"), [], [], len(table.columns)
    summary_rows = Summaries(table, first_is_weight=any(column.place == 0 for column in columns))
    for number, cells in settled_rows(table):
        if len(cells) > size and width(cells) > size:
            problems.append(
                f"row {number} has more cells than the header: {extra_cell(number, cells, size)}"
            )
        elif cells in summary_rows:
            summaries.append(number)
        else:
            padded = cells if len(cells) >= size else cells + [None] * size
            rows.append(number)
            for place, kept in labels.items():
                kept.append(padded[place])
            for column in columns:
                try:
                    column.read(padded)
                except ValueError as error:
                    problems.append(f'row {number}, column "{column.name}": {error}.')
        if len(problems) >= 10:
            break
        if len(rows) * across > MAX_WEIGHINGS:
            raise ScenarioError(f"there are more than the limit of {MAX_WEIGHINGS:,} weighings.")
    if problems:
        raise ScenarioError(*problems)
    return np.array(rows, int), summaries
