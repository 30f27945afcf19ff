"""Which columns of a table hold the weighings."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fillopt.errors import ScenarioError
from fillopt.files.balance import WEIGHT_NAME
from fillopt.files.layout import is_missing, material_unit, measure_in
from fillopt.files.table import Table
from fillopt.models.input.keys import nearest
from fillopt.units.names import Unit
from fillopt.units.numbers import plain_text
from fillopt.weighings.selection import Summaries

_UNIT_IN_NAME = re.compile(r"(.*?)\s*(?:[(\[]\s*(?:in )?(.+?)\s*[)\]]|(?:\sin\s|[_/,\s])\s*(\w+))")
_NOT_WEIGHT = re.compile(
    r"#|\b(id|no|nr|num|number|index|row|seq|sample|subgroup|batch|lot|serial|code|head|lane|"
    r"nozzle|machine|shift|sku|article|item|product|year|month|day|hours?|minutes?|seconds?)\b"
)
_NEVER_WEIGHT = re.compile(
    r"date|time|datum|zeit|\b(tare|tara|target|nominal|temp\w*|\w*limit)\b|"
    r"^(mean|average|avg|x ?bar|range|sd|std|total|sum|min|max)\s*$"
)
_BRACKETS = re.compile(r"[(\[]\s*(.*?)\s*[)\]]")
_GROSS, _TARE = re.compile(r"(?i)gross|brutto"), re.compile(r"(?i)(?<![a-z])tar[ea](?![a-z])")
_UNREAD = re.compile(r"=.+|[+-]?\d[\d.,]* ?[^\W\d][^\d]*")  # a formula, or an unknown unit
# Weak reasons to pass a column over, which hold only if another looks like the weighings.
_MIXED_NAME, _NOT_PLAIN = "by part of its name", "not plain numbers"


def name_and_unit(name: str) -> tuple[str, str]:
    """ "Net (g)" as "Net" and "g". The second may be no unit at all."""
    found = _UNIT_IN_NAME.fullmatch(plain_text(name).strip())
    return (found[1], found[2] or found[3]) if found else (name, "")


def unit_of(table: Table, place: int) -> Unit | None:
    """The unit of material that a column's header gives. A bare L may as well mean left."""
    name = plain_text(table.columns[place])
    last = name_and_unit(name)[1]
    texts = [table.units.get(place), *_BRACKETS.findall(name), last if last != "L" else None]
    return next(filter(None, map(material_unit, texts)), None)


def plain_name(title: str) -> str:
    """In lower case and in words, without what stands in brackets."""
    return _BRACKETS.sub("", re.sub(r"[_.]|(?<=[a-z])(?=[A-Z])", " ", title)).lower().strip()


def is_named_for_weight(table: Table, place: int) -> bool:
    name = table.columns[place]
    return bool(
        WEIGHT_NAME.search(name.lower()) or unit_of(table, place) or name in ("g", "kg", "ml")
    )


def gross_note(table: Table, places: list[int]) -> list[str]:
    """For weights that have no tare taken off."""
    names = [table.columns[place] for place in places]
    if not any(map(_GROSS.search, names)):
        return []
    tare = next((f'"{name}"' for name in table.columns if _TARE.search(name)), "and its column")
    return [
        f"{listed(names)} may include the container, whose own scatter adds to sigma. To take it "
        f"off, give --tare {tare}."
    ]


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
    sheet = "".join(f" Only {note}" for note in table.notes if "--sheet" in note)
    raise ScenarioError(f'no column "{name}". {advice}{sheet}')


def listed(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def sample_of(table: Table) -> list[list[Any]]:
    """The filled cells at the top of each column."""
    summary_rows = Summaries(table)
    rows = [cells for _, cells in table.first_rows() if cells not in summary_rows]
    return [
        [cells[place] for cells in rows if place < len(cells) and not is_missing(cells[place])]
        for place in range(len(table.columns))
    ]


def unit_column(sample: list[list[Any]], place: int) -> int | None:
    """A column beside this one that holds nothing but its units."""
    claimed = place > 1 and any(map(measure_in, sample[place - 2]))
    for beside in (place + 1,) if claimed or not place else (place + 1, place - 1):
        if beside < len(sample) and sample[beside] and all(map(material_unit, sample[beside])):
            return beside
    return None


class _Candidate(NamedTuple):
    """A column that holds numbers, or tries to."""

    name: str
    numbers: list[float]
    looks_weighed: bool  # by its name or a unit
    why_not: str | None


def guess_columns(table: Table, taken: list[int], subgroups: bool) -> tuple[list[int], list[str]]:
    """The one column that can be the weighings, and a note on the numbers that were passed over.

    With ``subgroups``, several columns are taken together if their weighings overlap.
    """
    sample = sample_of(table)
    free = (place for place in range(len(sample)) if place not in taken)
    found = {place: one for place in free if (one := _candidate(table, sample, place))}
    left = [place for place, one in found.items() if not one.why_not]
    numbered = all(name.isdigit() for name in table.columns)  # a few rows can mimic a counter
    if subgroups and numbered and len(found) > 1 and _one_product(list(found.values())):
        left = list(found)
    if not any(found[place].looks_weighed for place in left):
        left = _with_the_doubtful(found, left)
    passed = [f'"{one.name}" ({one.why_not})' for place, one in found.items() if place not in left]
    note = [f"Not taken for weighings: {', '.join(passed)}."] if passed else []
    if not left:
        raise ScenarioError(
            " ".join(["no column of weighings was found.", *note, "Name it with --column."])
        )
    if len(left) > 1 and not (subgroups and _one_product([found[place] for place in left])):
        raise ScenarioError(
            f"several columns hold numbers: {listed([one.name for one in found.values()])}. "
            "Which one? Say with --column, and repeat it for subgroups across several."
        )
    return left, note


def _with_the_doubtful(found: dict[int, _Candidate], left: list[int]) -> list[int]:
    """A mixed name, such as "weight at time of fill", is reason to ask, but is never taken."""
    both = left + [p for p, one in found.items() if one.why_not in (_MIXED_NAME, _NOT_PLAIN)]
    return [] if len(both) == 1 and found[both[0]].why_not == _MIXED_NAME else both


def _one_product(columns: list[_Candidate]) -> bool:
    kinds = {bool(_GROSS.search(one.name)) for one in columns}
    return len(kinds) == 1 and overlap([one.numbers for one in columns])


def _candidate(table: Table, sample: list[list[Any]], place: int) -> _Candidate | None:
    title, cells = table.columns[place], sample[place]
    name = plain_name(title)
    measures = [found for cell in cells if (found := measure_in(cell)) is not None]
    numbers, named = [number for number, _ in measures], bool(WEIGHT_NAME.search(title.lower()))
    if 2 * len(measures) <= len(cells):
        if named and any(re.search(r"\d", str(cell)) for cell in cells):
            return _Candidate(title, numbers, True, _by_name(name, named, len(sample) == 1))
        unread = 2 * sum(bool(_UNREAD.fullmatch(str(cell).strip())) for cell in cells) > len(cells)
        return _Candidate(title, numbers, False, _NOT_PLAIN) if unread else None
    has_unit = any(unit for _, unit in measures) or unit_column(sample, place) is not None
    weighed, alone = named or has_unit or unit_of(table, place) is not None, len(sample) == 1
    why_not = (
        _by_its_steps(numbers, has_unit, alone)
        or _by_name(name, named, alone)
        or (None if weighed else _by_its_look(name, numbers, alone))
    )
    return _Candidate(title, numbers, weighed, why_not)


def _by_name(name: str, named: bool, alone: bool) -> str | None:
    if not _NEVER_WEIGHT.search(name) or (alone and named):
        return None
    return _MIXED_NAME if named and not _TARE.search(name) else "by its name"


def _by_its_steps(values: list[float], has_unit: bool, alone: bool) -> str | None:
    """What no weighings look like, whatever the column is called."""
    steps = [b - a for a, b in pairwise(values)]
    if steps and not any(steps):
        return None if alone else "a constant"
    if has_unit or len(values) < 3 or not all(float(value).is_integer() for value in values):
        return None
    usual = max(steps, key=steps.count)
    even = steps.count(usual) >= 0.8 * len(steps) and all(step * usual > 0 for step in steps)
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d\d*", f"{x:.0f}") for x in values):
        return "a date"
    return "a counter" if even and (len(values) >= 8 or abs(usual) == 1 or not alone) else None


def _by_its_look(name: str, values: list[float], alone: bool) -> str | None:
    """What a column is likely to be, when neither its name nor a unit speaks of weight."""
    if alone or len(values) < 3:
        return None
    steps = {b - a for a, b in pairwise(values)}
    whole = all(float(value).is_integer() for value in values)
    ends = [b for a, b in pairwise(values) if b - a not in (0, 1)]
    cycles = min(values) in (0, 1) and all(end == min(values) for end in ends)
    one_of_several = name[-1:].isdigit()  # "Head 2"
    if whole and (cycles or (_NOT_WEIGHT.search(name) and not one_of_several)):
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
