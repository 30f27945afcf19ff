"""Read net weights from a table."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray

from fillopt.files.layout import MISSING, is_number, summary_label, width
from fillopt.files.notation import Notation
from fillopt.files.table import Table
from fillopt.models.errors import ScenarioError
from fillopt.models.keys import nearest

MAX_WEIGHINGS = 2_000_000


def choose_columns(table: Table, column: str | None, tare: str | None) -> list[int]:
    """The place of the column of weighings, and then of the tare if there is one."""

    def place_of(name: str) -> int:
        for spelling in (str, str.lower):
            hits = [i for i, c in enumerate(table.columns) if spelling(c) == spelling(name.strip())]
            if len(hits) == 1:
                return hits[0]
            if hits:
                raise ScenarioError(f'{len(hits)} columns are named "{name}". Rename all but one.')
        guess = nearest(name, table.columns)
        advice = (
            f'Did you mean "{guess}"?' if guess else f"The columns are {_listed(table.columns)}."
        )
        raise ScenarioError(f'no column "{name}". {advice}')

    tares = [] if tare is None else [place_of(tare)]
    if column is not None:
        if [place_of(column)] == tares:
            raise ScenarioError(f'"{column}" cannot be both the weight and the tare.')
        return [place_of(column), *tares]
    sample = [cells for _, cells in islice(table.rows(), 200)]
    numeric = [
        place
        for place in range(len(table.columns))
        if place not in tares
        and 2 * sum(place < len(cells) and is_number(cells[place]) for cells in sample)
        > len(sample)
    ]
    if not numeric:
        raise ScenarioError("no column of weighings was found. Name it with --column.")
    if len(numeric) > 1:
        names = _listed([table.columns[place] for place in numeric])
        raise ScenarioError(f"several columns hold numbers: {names}. Which one? Say with --column.")
    return numeric + tares


def _listed(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def net_weights(
    table: Table, places: list[int]
) -> tuple[NDArray[np.float64], NDArray[np.int_], list[str]]:
    """The net weights, their row numbers, and a note on any rows left out."""
    notation = Notation(*table.decimal_mark(places))
    values, rows, skipped, problems = [], [], [], []
    for number, cells in table.rows():
        picked = [cells[place] if place < len(cells) else None for place in places]
        if len(cells) > len(table.columns) and width(cells) > len(table.columns):
            problems.append(f"row {number} has more cells than the header.")
        elif summary_label(cells, statistics_too=True) or any(
            cell is None or str(cell).strip().lower() in MISSING for cell in picked
        ):
            skipped.append(number)
        else:
            net = 0.0
            for sign, place, cell in zip((1, -1), places, picked, strict=False):
                try:
                    net += sign * notation.number(cell)
                except ValueError as error:
                    problems.append(f'row {number}, column "{table.columns[place]}": {error}.')
            values.append(net)
            rows.append(number)
        if len(problems) >= 10:
            break
        if len(values) > MAX_WEIGHINGS:
            raise ScenarioError(f"there are more than the limit of {MAX_WEIGHINGS:,} weighings.")
    if problems:
        raise ScenarioError(*problems)
    notes = [f"Left out as blank or as a summary: {some_rows(skipped)}."] if skipped else []
    return np.array(values), np.array(rows), notes


def some_rows(rows: list[int]) -> str:
    more = f" and {len(rows) - 10} more" if len(rows) > 10 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:10]))}{more}"
