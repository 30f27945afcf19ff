"""Net weights, with their unit, groups and times, from a table or from values."""

import math
import os
from array import array
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fillopt.errors import ScenarioError, plural
from fillopt.files.delimited import Row
from fillopt.files.layout import extra_cell, is_missing, measure_in, some_rows, width
from fillopt.files.notation import Notation
from fillopt.files.table import Reading, Table, read_table
from fillopt.models.fields import Floats
from fillopt.weighings.cells import WeightColumn, in_one_unit
from fillopt.weighings.columns import gross_note, guess_columns, overlap, place_of, sample_of
from fillopt.weighings.groups import groups_of
from fillopt.weighings.products import (
    SeveralProductsError,
    label_columns,
    one_product,
    rows_where,
)
from fillopt.weighings.record import MAX_WEIGHINGS, Choice, Codes, Label, Weighings
from fillopt.weighings.selection import Summaries, is_empty_belt, left_out, settled_rows
from fillopt.weighings.shapes import Shape, Shapes, shaped
from fillopt.weighings.times import hours_of, moment_of, time_columns


def read_weighings(source: Any, choice: Choice, reading: Reading) -> Weighings:
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source), choice, reading)
    if hasattr(source, "itertuples"):
        return _from_table(_frame_table(source), choice, subgroups=True)
    if hasattr(source, "__len__") and (found := measure_in(next(iter(source), None))) and found[1]:
        rows = partial(enumerate, [[cell] for cell in source], 1)  # such as "330.5 g"
        return _from_table(Table(["weights"], rows, 0, None, None), choice, subgroups=False)
    return _packs_of_one_product(_from_values(source, choice), chosen=[], insists=False)


def _from_file(path: Path, choice: Choice, reading: Reading) -> Weighings:
    """A workbook's own filter may answer the question of which product is meant."""
    table = read_table(path, reading)
    try:
        return _from_table(table, choice, subgroups=False)
    except SeveralProductsError:
        if not table.has_hidden_rows:
            raise
    return _from_file(path, choice, replace(reading, visible_only=True)).saying(
        "The workbook's hidden rows hold another product, so only the rows that it shows are used."
    )


def _packs_of_one_product(data: Weighings, chosen: list[str], insists: bool) -> Weighings:
    """Without any readings of an empty belt. The arguments are those of ``one_product``."""
    if not (abs(data.values) < 1e50).all():
        raise ScenarioError(
            f"row {data.rows[~(abs(data.values) < 1e50)][0]} is not a finite weight."
        )
    if (empty := is_empty_belt(data.values)).any():
        count, rows = int(empty.sum()), some_rows(np.unique(data.rows[empty]).tolist())
        data = data.taking(np.flatnonzero(~empty)).saying(
            f"Left out as an empty belt: {count:,} {plural('reading', count)} near zero or below, "
            f"in {rows}."
        )
    return one_product(data, chosen, insists)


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
    if choice.group or choice.time or choice.count or choice.where:
        raise ScenarioError(
            "group, time, count and where name columns, so they need a file or a DataFrame."
        )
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


class _Places(NamedTuple):
    """Of the columns that are read."""

    weights: list[int]
    tare: int | None
    group: int | None
    time: int | None
    shape: Shape | None


def _places(
    table: Table, choice: Choice, subgroups: bool, notes: list[str]
) -> tuple[_Places, list[str]]:
    """And any doubts about the table's shape."""
    tare, group, time = (
        None if name is None else place_of(table, name)
        for name in (choice.tare, choice.group, choice.time)
    )
    others = [place for place in (tare, group, time) if place is not None]
    taken = others + [place_of(table, name) for name, _ in choice.where]
    weights = [place_of(table, name) for name in choice.columns]
    if table.subgroups and not (weights or others):
        weights = list(range(len(table.columns)))
    shapes = Shapes(table, sample_of(table), weights, taken)
    if shape := shapes.shape(choice.count):
        weights = [shape.weight]
        others += [] if shape.count is None else [shape.count]
    elif not weights:
        weights, passed_over = guess_columns(table, taken, subgroups)
        notes += passed_over
    for place in weights + others:
        if (weights + others).count(place) > 1:
            raise ScenarioError(
                f'"{table.columns[place]}" is named twice. It cannot be both the weight and the '
                "tare, a group, a time or a count."
            )
    notes += gross_note(table, weights) if tare is None else []
    return _Places(weights, tare, group, time, shape), shapes.doubts


def _from_table(table: Table, choice: Choice, subgroups: bool) -> Weighings:
    table, notes = rows_where(table, choice.where) if choice.where else table, list[str]()
    (weights, tare, group, time, shape), doubts = _places(table, choice, subgroups, notes)
    weighed = [*weights, *([] if tare is None else [tare]), *(shape.spreads if shape else [])]
    counted = [shape.count] if shape and shape.count is not None else []
    notation, sample = Notation(*table.decimal_mark(weighed + counted)), sample_of(table)
    columns = [WeightColumn(table, place, notation, sample) for place in weighed]
    timed = [] if time is None else time_columns(table, time, sample, notes)
    cells: dict[int, Any] = {k: [] for k in (group, *timed, *counted) if k is not None}
    others = label_columns(table, [*weighed, *cells])
    rows, summaries = _read_rows(table, columns, cells | others, len(weights))

    grid, unit = in_one_unit(columns, notes)
    net = grid[:, : len(weights)]
    if tare is not None:  # an empty belt has no container to take off
        net = np.where(is_empty_belt(net), 0.0, net - grid[:, [len(weights)]])
    order, across = np.nonzero(~np.isnan(net))
    blank = rows[np.isnan(net).any(axis=1)].tolist()
    notes += left_out("as blank or as a summary", sorted(blank + summaries))
    used = np.unique(order)
    found: dict[str, Any] = {}
    if group is not None:
        codes, found["group_names"] = groups_of(
            table.columns[group], cells[group], used, rows, notes
        )
        found["groups"] = codes[np.searchsorted(used, order)]
    if time is not None:
        moments = [moment_of([cells[place][index] for place in timed]) for index in used.tolist()]
        hours = hours_of(table, time, moments, rows[used], notes)
        found["hours"] = hours[np.searchsorted(used, order)]
    labels = {table.columns[place]: column.label() for place, column in others.items()}
    data = Weighings(
        net[order, across],
        rows[order],
        order,
        [table.columns[place] for place in weights],
        None if tare is None else table.columns[tare],
        unit,
        notes=table.notes + notes,
        labels={name: Label(x.codes[order], x.names) for name, x in labels.items() if x},
        read_as=doubts,
        **found,
    )
    chosen = [table.columns[place_of(table, name)] for name, _ in choice.where]
    if chosen:
        kept = (f'"{name}" is "{x}"' for name, (_, x) in zip(chosen, choice.where, strict=True))
        data = data.saying(f"Only these rows are used: where {', '.join(kept)}.")
    if shape:
        counts = _counts(cells[counted[0]] if counted else [shape.size] * len(rows), rows, notation)
        spreads = grid[order, len(weighed) - len(shape.spreads) :]
        data = shaped(data, shape, table, counts[order], spreads)
    return _packs_of_one_product(data, chosen, bool(choice.columns))


def _counts(cells: list[Any], rows: Codes, notation: Notation) -> Floats:
    found = notation.column([None if is_missing(cell) else cell for cell in cells])
    for row in (*found.faults, *found.units):
        raise ScenarioError(f'row {rows[row]}: the count "{str(cells[row])[:40]}" is not a number.')
    return found.numbers


def _read_rows(
    table: Table, columns: list[WeightColumn], labels: dict[int, Any], across: int
) -> tuple[Codes, list[int]]:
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
