"""``--where``: keep only the rows of a log that have the given values."""

from collections.abc import Iterator, Sequence
from typing import Any

from fillopt.errors import ScenarioError, some_of
from fillopt.files.delimited import Row
from fillopt.files.table import Table
from fillopt.weighings.columns import place_of
from fillopt.weighings.groups import is_written_once
from fillopt.weighings.labels import compared, first_texts, text_of


def conditions(texts: Sequence[str]) -> list[tuple[str, str]]:
    """Each COLUMN=VALUE, as a pair."""
    if bad := next((text for text in texts if not text.partition("=")[1]), None):
        raise ScenarioError(f'--where takes COLUMN=VALUE, such as article=Plum, and not "{bad}".')
    return [(text.partition("=")[0], text.partition("=")[2]) for text in texts]


def rows_where(table: Table, where: Sequence[tuple[str, str]]) -> Table:
    """The rows that have, in each of these columns, one of the values given for it."""
    wanted: dict[int, list[str]] = {}
    for name, value in where:
        wanted.setdefault(place_of(table, name), []).append(value)
    filled_down = {k for k, cells in first_texts(table, wanted).items() if is_written_once(cells)}
    same = {place: {*map(compared, values)} for place, values in wanted.items()}

    def cells_in_turn() -> Iterator[tuple[Row, dict[int, Any]]]:
        own: dict[int, Any] = dict.fromkeys(wanted, "")
        for row in table.rows():
            for place in wanted:
                cell = row[1][place] if place < len(row[1]) else ""
                own[place] = own[place] if place in filled_down and not text_of(cell) else cell
            yield row, own

    def rows() -> Iterator[Row]:
        for row, own in cells_in_turn():
            if all(compared(cell) in same[place] for place, cell in own.items()):
                yield row

    for place, values in wanted.items():
        for value in values:
            if not any(compared(own[place]) == compared(value) for _, own in cells_in_turn()):
                seen = dict.fromkeys(f'"{text_of(own[place])[:40]}"' for _, own in cells_in_turn())
                raise ScenarioError(
                    f'no row has "{value}" in "{table.columns[place]}". It holds '
                    f"{some_of([*seen], 10)}."
                )
    if next(rows(), None) is None:
        raise ScenarioError("no row meets all the conditions of --where together.")
    return table.with_rows(rows)
