"""A balance's log, whose lines such as "12:01:05 S S   + 330.5 g" are parted by spaces alone."""

import re
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from fillopt.errors import ScenarioError
from fillopt.files.delimited import Row, Source
from fillopt.units.numbers import plain_text

BALANCE_COLUMNS = ["time", "status", "weight"]
WEIGHT_NAME = re.compile(r"weigh(?!ing)|\bwt\b|\bnet|gross|mass|volum|gewicht|brutto|poids|peso")
_UNIT = r"(?:[mk]?g|oz|lbs?|ml)"
_LINE = re.compile(
    r"(?P<before>(?:[^,;]*?[\s:A-Za-z](?<!\d[eE]))??)(?P<sign>[+-]?)\s*"
    rf"(?P<number>\d+(?:[.,']\d+)*)\s*(?P<unit>{_UNIT})"
    r"(?P<after>\s+(?:[A-Z]{1,3}|\?|\*|Net|Gross|Tare))?"
)
_NUMBERED = re.compile(
    r"(?P<before>\d+)\s+(?P<sign>[+-]?)(?P<number>\d+(?:[.,]\d+)?)(?P<unit>)(?P<after>)"
)
_LEAD = re.compile(r"(?<![\w:.,/])(?<!\d-)(\d+)\s+(?=[+-]?\d+(?![\d:/-]))")
_THOUSANDS = re.compile(r"(?<![\w:.,/])(?<!\d-)([1-9]\d{0,2}) (?=\d{3}\b)")
_EARLIER_WEIGHT = re.compile(rf".*\d\s*{_UNIT}\b")
_STAMP = re.compile(
    r"(?:\d{1,4}[-./]\d\d?[-./]\d{1,4}[ T]+)?\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: [AP]M)?"
)
_EACH = re.compile(rf"\d+(?:[.,]\d+)?(?: ?{_UNIT})?")
_SEVERAL = re.compile(rf"{_EACH.pattern}(?: +{_EACH.pattern})*")
_POUNDS_AND_OUNCES = re.compile(r"(?<![\d.,])(\d+) ?lbs? +(\d\d?)((?:[.,]\d+)? ?oz)")
_HEADER = re.compile(r"[^,\d][^,]*(?:,[^\s,\d][^,]*)+")  # no name starts with a digit
_PLAIN_HEADER = re.compile(r"[^,\d]+(?:,[^\s,\d][^,\d]*)+")
_LONGEST = 200


def balance_log(lines: Source, sample: list[Row]) -> Source | None:
    """The log's rows, if these are readings that no separator would part rightly."""
    texts = [_text(cells) for _, cells in sample]
    if _has_a_header_with_commas(texts):
        return None  # "Plum 500,502.3 g" is then two cells
    counted = _has_a_counter(texts)
    for form in (_LINE, _NUMBERED) if counted else (_LINE,):
        match = partial(_match, form, counted)
        found = [each for text in texts if (each := match(text))]
        marked = any(each["before"].strip() or each["sign"] or each["after"] for each in found)
        commas = len(found) == len(texts) and all(
            each["number"].replace(",", "", 1).isdigit() for each in found
        )
        if 2 * len(found) > len(texts) and (marked or (commas and "," in "".join(texts))):
            return partial(_rows, lines, match)
    return None


def _has_a_header_with_commas(texts: list[str]) -> bool:
    """One with digits, or under a title, could be a log's own title. It must end on a weight."""
    commas = [text.count(",") for text in texts]
    if texts and _PLAIN_HEADER.fullmatch(texts[0]) and len(set(commas)) == 1:
        return True
    return any(
        _HEADER.fullmatch(text)
        and WEIGHT_NAME.search(text.rpartition(",")[2].lower())
        and commas[k:].count(commas[k]) > 0.9 * len(commas[k:])
        for k, text in enumerate(texts[: len(texts) // 2])
    )


def _in_ounces(found: re.Match[str]) -> str:
    return f"{16 * int(found[1]) + int(found[2])}{found[3]}"


def _text(cells: list[str]) -> str:
    line = _POUNDS_AND_OUNCES.sub(_in_ounces, plain_text(cells[0]).strip())
    return line if len(cells) == 1 and len(line) < _LONGEST else ""


def _has_a_counter(texts: list[str]) -> bool:
    """In "1 330.5", the 1 either numbers the line or is a thousand."""
    leads = [int(found[1]) for text in texts if (found := _LEAD.search(text))]
    return len(leads) > 2 and sum(b == a + 1 for a, b in pairwise(leads)) > 0.45 * len(leads)


def _match(form: re.Pattern[str], counted: bool, text: str) -> re.Match[str] | None:
    return form.fullmatch(text if counted else _THOUSANDS.sub(r"\1", text))


def _rows(lines: Source, match: Callable[[str], re.Match[str] | None]) -> Iterator[Row]:
    """Each line as its time, its status and its last weight. Any other line has no weight."""
    for number, cells in lines():
        if not (found := match(_text(cells))):
            yield number, [None, None, None]
            continue
        stamp = _STAMP.search(found["before"])
        words, earlier = _EARLIER_WEIGHT.subn("", _STAMP.sub("", found["before"]))
        status = " ".join(re.findall(r"[A-Za-z]+|\?", words + (found["after"] or "")))
        if earlier and not status:
            raise ScenarioError(
                f'row {number}: "{found[0]}" holds two weights. Give each weighing in one unit.'
            )
        weight = f"{found['sign']}{found['number']} {found['unit']}".strip()
        yield number, [stamp and stamp[0], status, weight]


class Spread(NamedTuple):
    rows: Source
    across: int


def readings_in_rows(lines: Source, sample: list[Row]) -> Spread | None:
    """Lines such as "502 505 504", whose numbers are too alike to be one number's thousands."""

    def parted(cells: list[str]) -> list[str]:
        return _EACH.findall(text) if _SEVERAL.fullmatch(text := _text(cells)) else []

    found = [each for _, cells in sample if (each := parted(cells))]
    sizes = [
        float(re.split("[ a-z]", text.replace(",", "."))[0]) for each in found for text in each
    ]
    if 2 * sum(len(each) > 1 for each in found) < max(len(sample), 1):
        return None
    middle = statistics.median(sizes)
    if sum(0.75 * middle <= size <= 1.25 * middle for size in sizes) < 0.9 * len(sizes):
        return None
    first = next(number for number, cells in sample if parted(cells))

    def rows() -> Iterator[Row]:
        return ((number, parted(cells) or cells) for number, cells in lines() if number >= first)

    return Spread(rows, max(map(len, found)))
