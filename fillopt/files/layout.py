"""Find the header among a table's first rows."""

import re
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import zip_longest
from numbers import Real
from typing import Any

from fillopt.errors import plural, some_of
from fillopt.files.delimited import Row
from fillopt.files.sizes import cell_name
from fillopt.units.names import Unit, unit_named
from fillopt.units.numbers import Shown, readings
from fillopt.units.quantities import split_quantity

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a", "n.a.", "n.a", "#na", "<na>"}
_MISSING |= {"nat", "nd", "n/d", "n.d.", "k.a.", "#nv", "nil", "missing", "?", ".", "*", "\\n"}
_DASHES = "-\u2013\u2014\u2212"
_SPOILT_NUMBER = re.compile(r"\d[.,]\d|^#|^-?inf(inity)?$")
_ODD_UNIT = re.compile(r"\d+[.,]\d+ ?[^\W\d]{1,8}\.?")
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?|sum|summe|gesamt|somme|suma")
_TWO_ROWS_WITHIN = 20
Layout = tuple[float, int]  # how convincing it is, and the header's place (−1 for no header)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    """Whether the cell is blank, or one of the usual marks for a missing value."""
    return str(cell).strip().lower().strip(_DASHES) in _MISSING


def material_unit(cell: Any) -> Unit | None:
    unit = unit_named(cell.strip(" ()[]")) if isinstance(cell, str) else None
    return unit if unit and unit.kind != "time" else None


def measure_in(cell: Any) -> tuple[float, Unit | None] | None:
    """A cell's number, by either decimal mark, and any unit of material."""
    if isinstance(cell, Shown):
        return cell.figure, material_unit(cell.unit)
    if not isinstance(cell, str):
        numeric = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
        return (float(cell), None) if numeric else None
    figure, text = split_quantity(cell) or (cell, "")
    unit = material_unit(text)
    found = readings(figure if unit else cell)
    return (next(iter(found.values())), unit) if found else None


def is_number(cell: Any) -> bool:
    """Whether the cell is a number, bare or with a unit of material or a slip for one."""
    return measure_in(cell) is not None or bool(isinstance(cell, str) and _ODD_UNIT.fullmatch(cell))


def is_word(cell: Any) -> bool:
    """Whether the cell is text with no digit in it, and no mark for a missing value."""
    text = cell.strip() if isinstance(cell, str) else ""
    return text[:1].isalpha() and not re.search(r"\d", text) and not is_missing(text)


def starts_with_words(rows: list[list[Any]]) -> bool:
    """Whether a word in the first cell is usual. Where it is not, it marks a row as no data."""
    filled = [cells[0] for cells in rows if not is_blank(cells[0])]
    return 2 * sum(map(is_word, filled)) >= len(filled)


def some_rows(rows: Sequence[int]) -> str:
    return f"{plural('row', len(rows))} {some_of(rows, 10)}"


def width(cells: list[Any]) -> int:
    """The number of cells up to the last that is filled."""
    return max((index for index, cell in enumerate(cells, 1) if not is_blank(cell)), default=0)


def header_by_keys(rows: list[Row], known: Callable[[str], object]) -> Layout:
    """The first row with the most known column names. Its other cells break a tie."""
    counts = [_count(names_at(rows, place, known), known) for place in range(len(rows))]
    place = counts.index(max(counts))
    return counts[place] and counts[place] + width(rows[place][1]) / 1e6, place


def _count(cells: list[Any], known: Callable[[str], object]) -> int:
    return sum(isinstance(cell, str) and bool(known(cell)) for cell in cells)


def names_at(rows: list[Row], place: int, known: Callable[[str], object]) -> list[Any]:
    """A row's cells, joined to those above it where "setup" stands over "cost"."""
    own = rows[place][1]
    if not 0 < place < _TWO_ROWS_WITHIN or any(map(is_number, own)):
        return own
    names, group = [], ""
    for above, below in zip_longest(rows[place - 1][1], own):
        above, below = ("" if is_blank(cell) else str(cell).strip() for cell in (above, below))
        group = above or group  # a cell that is merged across is stored only in the first
        both = f"{group} {below}" if below and group != below else ""
        names.append(both if known(both) else below or above)
    alone = max(_count(cells, known) for cells in (rows[place - 1][1], own))
    return names if _count(names, known) > alone else own


def header_by_numbers(rows: list[Row]) -> Layout:
    """The row above the place where the columns of numbers begin."""
    table = [cells for _, cells in rows]
    body = [cells for cells in table[len(table) // 2 :] if any(map(is_number, cells))]
    if not body:
        return 0.0, 0
    usual = statistics.median_high(map(width, body))
    numeric = [
        column
        for column in range(usual)
        if 2 * sum(column < len(cells) and is_number(cells[column]) for cells in body) > len(body)
    ]

    wordy = starts_with_words(body)

    def is_data(cells: list[Any]) -> bool:
        label = str(cells[0]).rstrip().endswith(":") or (is_word(cells[0]) and not wordy)
        hits = sum(column < len(cells) and is_number(cells[column]) for column in numeric)
        return not label and 2 * hits > len(numeric) and not _counts_the_columns(cells)

    first = next((place for place, cells in enumerate(table) if is_data(cells)), 0)
    place = first - 1
    while place > 0 and _spoilt_data(table[place], numeric, body):
        place -= 1
    # A separator that cuts the rows wider than their header is not the separator.
    fits = place < 0 or width(table[place]) >= usual
    return (usual if fits and numeric else 0.5 * bool(numeric)), place


def _counts_the_columns(cells: list[Any]) -> bool:
    numbers = [found[0] for cell in cells if (found := measure_in(cell))]
    return len(numbers) > 2 and numbers in ([*range(len(numbers))], [*range(1, len(numbers) + 1)])


def _spoilt_data(cells: list[Any], numeric: list[int], body: list[list[Any]]) -> bool:
    """Whether this row is not the header, but data whose numbers are missing or mistyped."""
    texts = [str(cells[i] or "").strip().lower() if i < len(cells) else "" for i in numeric]
    labels = {(i, cell) for row in body for i, cell in enumerate(row) if not is_blank(cell)}
    spoilt = [text for text in texts if not text.isdigit()]
    missing = all(is_missing(text) or _SPOILT_NUMBER.search(text) for text in spoilt)
    return (missing and bool(spoilt) and not _counts_the_columns(cells)) or any(
        (i, cell) in labels for i, cell in enumerate(cells) if i not in numeric
    )


def is_row_of_units(above: list[Any], cells: list[Any]) -> bool:
    """Whether this row gives the units of the names in the row above."""
    named = [not is_blank(cell) for cell in above] + [False] * len(cells)
    units = [named[place] for place, cell in enumerate(cells) if material_unit(cell)]
    return bool(units) and all(units) and not any(map(is_number, above + cells))


def keys_down_a_column(rows: list[Row], header: int, known: Callable[[str], object]) -> bool:
    """Whether the table lies on its side. ``header`` is the place of the row taken for one."""
    beside = [cell for cell in rows[header][1][1:] if not is_blank(cell)]
    below = [cells[0] for _, cells in rows[header + 1 :]]
    if beside and all(map(is_number, beside)) and not any(map(is_number, below)):
        return True
    keys = [
        (place, known(cell))
        for _, cells in rows
        for place, cell in enumerate(cells[:3])
        if isinstance(cell, str) and len(cell) > 2 and known(cell)
    ]
    return max(Counter(place for place, _ in set(keys)).values(), default=0) > 1


def summary_label(cells: list[Any], also: re.Pattern[str] | None = None) -> str | None:
    """The row's first text, if it marks the row as a total rather than as data."""
    first = cells[0] or next((cell for cell in cells if not is_blank(cell)), None)
    if not isinstance(first, str) or not first.strip()[:1].isalpha():
        return None
    word = first.strip(" :")
    found = _TOTAL.fullmatch(word.lower()) or (also and also.fullmatch(word))
    return first.strip() if found else None


def extra_cell(number: int, cells: list[Any], size: int) -> str:
    """A sentence on the first filled cell beyond a header of this size."""
    place = next(place for place in range(size, len(cells)) if not is_blank(cells[place]))
    return f'{cell_name(number, place + 1)} holds "{str(cells[place])[:40]}".'
