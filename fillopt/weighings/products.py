"""A log that holds several products: keep the rows of one, or ask which."""

import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fillopt.errors import ScenarioError, some_of
from fillopt.files.delimited import Row
from fillopt.files.layout import is_blank
from fillopt.files.table import Table
from fillopt.weighings.columns import is_named_for_weight, place_of, plain_name
from fillopt.weighings.groups import is_written_once
from fillopt.weighings.record import Label, Weighings

HEADS = re.compile(r"\b(head|lane|nozzle|machine|filler|valve|station|kopf)\b")
_PRODUCT = re.compile(
    r"(?!.*\b(date|lot|batch)\b).*\b(arti[ck]\w*|produ(cts?|cto|kt\w*|it)|sku|item|recipe|material|"
    r"nominal|variety)\b"
)
_VERDICT = re.compile(r"\b(status|result|zone|class|reject\w*|verdict|ok|pass\w*|unit)\b")
_MOST_COLUMNS, MOST_VALUES = 8, 200
# How far apart two levels must be to be two products: in σ, and as a share of the weight.
_APART_IF_NAMED, _APART, _APART_UNLABELLED = (1.5, 0.0), (6.0, 0.05), (10.0, 0.1)


class SeveralProductsError(ScenarioError):
    """The user must say which product is meant."""


def conditions(texts: Sequence[str]) -> list[tuple[str, str]]:
    """Each COLUMN=VALUE, as a pair."""
    if bad := next((text for text in texts if not text.partition("=")[1]), None):
        raise ScenarioError(f'--where takes COLUMN=VALUE, such as article=Plum, and not "{bad}".')
    return [(text.partition("=")[0], text.partition("=")[2]) for text in texts]


def _text(cell: Any) -> str:
    return "" if is_blank(cell) or cell != cell else str(cell).strip().removesuffix(".0")


def _compared(cell: Any) -> str:
    return " ".join(_text(cell).casefold().split())


def _first_cells(table: Table, place: int) -> list[str]:
    return [_text(cells[place]) if place < len(cells) else "" for _, cells in table.first_rows()]


def rows_where(table: Table, where: Sequence[tuple[str, str]]) -> Table:
    """The rows that have, in each of these columns, one of the values given for it."""
    wanted: dict[int, list[str]] = {}
    for name, value in where:
        wanted.setdefault(place_of(table, name), []).append(value)
    filled_down = {place for place in wanted if is_written_once(_first_cells(table, place))}
    same = {place: {*map(_compared, values)} for place, values in wanted.items()}

    def cells_in_turn() -> Iterator[tuple[Row, dict[int, Any]]]:
        own: dict[int, Any] = dict.fromkeys(wanted, "")
        for row in table.rows():
            for place in wanted:
                cell = row[1][place] if place < len(row[1]) else ""
                own[place] = own[place] if place in filled_down and not _text(cell) else cell
            yield row, own

    def rows() -> Iterator[Row]:
        for row, own in cells_in_turn():
            if all(_compared(cell) in same[place] for place, cell in own.items()):
                yield row

    for place, values in wanted.items():
        for value in values:
            if not any(_compared(own[place]) == _compared(value) for _, own in cells_in_turn()):
                seen = dict.fromkeys(f'"{_text(own[place])[:40]}"' for _, own in cells_in_turn())
                raise ScenarioError(
                    f'no row has "{value}" in "{table.columns[place]}". It holds '
                    f"{some_of([*seen], 10)}."
                )
    if next(rows(), None) is None:
        raise ScenarioError("no row meets all the conditions of --where together.")
    return table.with_rows(rows)


class LabelColumn:
    """Gathers a column's values as codes, since a long log repeats a few."""

    def __init__(self, first_cells: list[str]) -> None:
        self._fills_down = is_written_once(first_cells)
        self._known: dict[Any, int] = {}
        self._codes = array("h")

    def append(self, cell: Any) -> None:
        with suppress(TypeError):
            if (code := self._known.get(cell)) is not None and not self._fills_down:
                return self._codes.append(code)
        if self._fills_down and self._codes and not _text(cell):
            return self._codes.append(self._codes[-1])
        full = len(self._known) > MOST_VALUES
        key = cell if isinstance(cell, str | int) else _text(cell)
        return self._codes.append(0 if full else self._known.setdefault(key, len(self._known)))

    def label(self) -> Label | None:
        """None if it has one value, or too many. Case and spaces do not count."""
        names: dict[str, str] = {}
        for cell in self._known:
            names.setdefault(_compared(cell), _text(cell))
        if len(names) < 2 or len(self._known) > MOST_VALUES:
            return None
        joined = np.array([[*names].index(_compared(cell)) for cell in self._known], np.int16)
        return Label(joined[np.array(self._codes)], [*names.values()])


def label_columns(table: Table, used: Sequence[int]) -> dict[int, LabelColumn]:
    """For the other columns whose first rows repeat a few values."""
    names = [plain_name(name) for name in table.columns]
    free = [k for k, name in enumerate(names) if k not in used and not _VERDICT.search(name)]
    found: dict[int, LabelColumn] = {}
    for place in sorted(free, key=lambda k: not _PRODUCT.match(names[k]))[: 4 * _MOST_COLUMNS]:
        cells = _first_cells(table, place)
        if 2 * len(set(cells)) <= len(cells) and len(found) < _MOST_COLUMNS:
            found[place] = LabelColumn(cells)
    return found


def values_by_column(table: Table) -> dict[str, list[str]]:
    """What rows could be chosen by."""
    columns = label_columns(table, used=[])
    for _, cells in table.rows() if columns else ():
        for place, column in columns.items():
            column.append(cells[place] if place < len(cells) else "")
    labels = {place: column.label() for place, column in columns.items()}
    return {
        table.columns[place]: label.names
        for place, label in labels.items()
        if label and not is_named_for_weight(table, place)
    }


def one_product(data: Weighings, chosen: Sequence[str], insists: bool) -> Weighings:
    """Ask which product is meant if their weights differ, and add a warning if they do not.

    Args:
        chosen: the columns whose values the user has chosen already.
        insists: the user has named the weights, so clusters that no column explains are kept.
    """
    warnings = []
    for column, (codes, names) in data.labels.items():
        named = bool(_PRODUCT.match(plain_name(column)))
        if column in chosen or HEADS.search(plain_name(column)):
            continue
        found = [names[code] for code in np.unique(codes)]
        values = some_of([f'"{name[:40]}"' for name in found], 10)
        if _differ(data, codes, *(_APART_IF_NAMED if named else _APART)):
            raise SeveralProductsError(
                f'the log seems to hold several products: "{column}" has {values}, whose weights '
                f'differ. Which one? Say with --where "{column}={next(filter(None, found))}". If '
                "they are heads that fill one product, name the column with --group."
            )
        if named and len(found) > 1:
            warnings.append(
                f'"{column}" has {values}. They weigh alike, so they are fitted together. Choose '
                "one with --where."
            )
    data = replace(data, notes=data.notes + warnings)
    if not (levels := _two_clusters(data)):
        return data
    found_two = "weighings fall in two clusters, near {:.4g} and {:.4g}".format(*levels)
    if insists:
        return data.saying(f"Warning: the {found_two}, and sigma includes the gap between them.")
    raise SeveralProductsError(
        f"the {found_two}. If they are two products, keep one, or choose its rows with --where. "
        "If they are two heads, name their column with --group. To fit them together all the same, "
        "name the weights with --column."
    )


def _two_clusters(data: Weighings) -> tuple[float, float] | None:
    """Their means, if each holds a fifth of a single column of weighings. Fewer are outliers."""
    one_column = not data.in_order or (np.diff(data.order) > 0).all()
    if not one_column or data.groups is not None or len(data.values) < 10:
        return None
    ranked, edge = np.sort(data.values), max(len(data.values) // 5, 5) - 1
    gaps = np.diff(ranked[edge : len(ranked) - edge])
    heavy = data.values > ranked[edge + int(gaps.argmax())]
    if heavy.any() and _differ(data, heavy.astype(int), *_APART_UNLABELLED):
        return data.values[~heavy].mean(), data.values[heavy].mean()
    return None


def _differ(data: Weighings, codes: Any, sigmas: float, share: float) -> bool:
    """Whether two of these sets of weighings lie so far apart, and not by chance."""
    counts = np.bincount(codes)
    means = np.bincount(codes, data.values) / np.maximum(counts, 1)
    usable = np.flatnonzero(counts >= 3)
    if len(usable) < 2:
        return False
    spread = np.sqrt(((data.values - means[codes]) ** 2).sum() / (counts - 1).clip(0).sum())
    low, high = usable[means[usable].argmin()], usable[means[usable].argmax()]
    chance = 5 * np.sqrt(1 / counts[low] + 1 / counts[high])  # five standard errors
    least = max(max(sigmas, chance) * spread, share * abs(means[high]))
    return bool(spread and means[high] - means[low] > least)
