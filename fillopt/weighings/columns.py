"""Which columns of a table hold the weighings."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from fillopt.files.layout import is_missing, material_unit, measure_in, summary_label
from fillopt.files.table import Table
from fillopt.models.errors import ScenarioError
from fillopt.models.keys import nearest

_UNIT_IN_NAME = re.compile(r"(.*?)\s*(?:[(\[]\s*(?:in )?(.+?)\s*[)\]]|(?:\sin\s|[_/,\s])\s*(\w+))")
_WEIGHT = re.compile(r"weigh|\bwt\b|\bnet|gross|mass|volum|gewicht|brutto|poids|peso")
_NOT_WEIGHT = re.compile(
    r"#|\b(id|no|nr|num|number|index|row|seq|sample|subgroup|batch|lot|serial|code|head|lane|"
    r"nozzle|machine|shift|year|month|day|hours?|minutes?|seconds?)\b"
)
_NEVER_WEIGHT = re.compile(r"date|time|datum|zeit|\b(tare|tara|target|nominal|temp\w*|\w*limit)\b")


def name_and_unit(name: str) -> tuple[str, str]:
    """ "Net (g)" as "Net" and "g". The second may be no unit at all."""
    found = _UNIT_IN_NAME.fullmatch(name.strip())
    return (found[1], found[2] or found[3]) if found else (name, "")


def place_of(table: Table, name: str) -> int:
    def without_unit(text: str) -> str:
        return name_and_unit(text)[0].lower() if text.endswith((")", "]")) else text.lower()

    name = str(name).strip()
    for spelling, asked in ((str, name), (str.lower, name.lower()), (without_unit, name.lower())):
        hits = [place for place, column in enumerate(table.columns) if spelling(column) == asked]
        if len(hits) == 1:
            return hits[0]
        if hits:
            raise ScenarioError(f'{len(hits)} columns are named "{name}". Rename all but one.')
    guess = nearest(name, table.columns)
    advice = f'Did you mean "{guess}"?' if guess else f"The columns are {listed(table.columns)}."
    raise ScenarioError(f'no column "{name}". {advice}')


def listed(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def sample_of(table: Table) -> list[list[Any]]:
    """The filled cells at the top of each column."""
    rows = [cells for _, cells in table.first_rows() if not summary_label(cells, True)]
    return [
        [cells[place] for cells in rows if place < len(cells) and not is_missing(cells[place])]
        for place in range(len(table.columns))
    ]


def unit_column(sample: list[list[Any]], place: int) -> int | None:
    """The next column, if it holds nothing but this one's units."""
    cells = sample[place + 1] if place + 1 < len(sample) else []
    return place + 1 if cells and all(map(material_unit, cells)) else None


def guess_columns(table: Table, taken: list[int], subgroups: bool) -> tuple[list[int], list[str]]:
    """The one column that can be the weighings, and a note on the numbers that were passed over.

    With ``subgroups``, several columns are taken together if their weighings overlap.
    """
    sample = sample_of(table)
    numbers, passed = {}, {}
    for place, cells in enumerate(sample):
        name = re.sub(r"[_.]", " ", table.columns[place]).lower()
        measures = [found for cell in cells if (found := measure_in(cell)) is not None]
        unread = _WEIGHT.search(name) and any(re.search(r"\d", str(cell)) for cell in cells)
        if place in taken or not (2 * len(measures) > len(cells) or unread):
            continue
        numbers[place] = [number for number, _ in measures]
        has_unit = any(unit for _, unit in measures) or unit_column(sample, place) is not None
        if why := _why_not(name, numbers[place], has_unit, alone=len(sample) == 1):
            passed[place] = f'"{table.columns[place]}" ({why})'
    if subgroups and len(numbers) > 1 and all(name.isdigit() for name in table.columns):
        passed = {} if overlap(list(numbers.values())) else passed  # a few rows can mimic a counter
    left = [place for place in numbers if place not in passed]
    note = [f"Not taken for weighings: {', '.join(passed.values())}."] if passed else []
    if not left:
        raise ScenarioError(
            " ".join(["no column of weighings was found.", *note, "Name it with --column."])
        )
    if len(left) > 1 and not (subgroups and overlap([numbers[place] for place in left])):
        raise ScenarioError(
            f"several columns hold numbers: {listed([table.columns[place] for place in numbers])}. "
            "Which one? Say with --column, and repeat it for subgroups across several."
        )
    return left, note


def _why_not(name: str, values: list[float], has_unit: bool, alone: bool) -> str | None:
    """What a column of numbers is, if it cannot be weighings."""
    steps = {b - a for a, b in pairwise(values)}
    whole = all(float(value).is_integer() for value in values)
    if steps == {0} and not alone:
        return "a constant"
    if _NEVER_WEIGHT.search(name) and not (alone and _WEIGHT.search(name)):
        return "by its name"
    if has_unit or _WEIGHT.search(name) or len(values) < 3 or steps == {0}:
        return None
    if whole and all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d\d*", f"{x:.0f}") for x in values):
        return "a date"
    if whole and (steps in ({1}, {-1}) if alone else len(steps) == 1):
        return "a counter"
    if alone:
        return None
    ends = [b for a, b in pairwise(values) if b - a not in (0, 1)]
    cycles = min(values) in (0, 1) and all(end == min(values) for end in ends)
    if whole and (cycles or _NOT_WEIGHT.search(name)):
        return "a counter or a code"
    one_way = len(values) >= 8 and (min(steps) >= 0 or max(steps) <= 0)
    return "a counter or a date" if one_way and (whole or min(values) > 20_000) else None


def overlap(columns: list[list[float]]) -> bool:
    """Whether these can be weighings of one product."""
    if not all(columns):
        return False
    spread = np.mean([np.std(column) for column in columns])
    means = [np.mean(column) for column in columns]
    return bool(np.ptp(means) <= max(4 * spread, 0.02 * abs(np.mean(means))))
