"""A balance's log, whose lines such as "12:01:05 S S   + 330.5 g" are parted by spaces alone."""

import re
from collections.abc import Callable, Iterator

from fillopt.files.delimited import Row
from fillopt.models.numbers import plain_text

BALANCE_COLUMNS = ["time", "status", "weight"]
_LINE = re.compile(
    r"(?P<before>(?:[^,;]*?[\s:A-Za-z](?<!\d[eE]))??)(?P<sign>[+-]?)\s*(?P<number>\d+(?:[.,]\d+)?)\s*"
    r"(?P<unit>[mk]?g|oz|lbs?|ml)(?P<after>\s+(?:[A-Z]{1,3}|\?|\*|Net|Gross|Tare))?"
)
_STAMP = re.compile(
    r"(?:\d{1,4}[-./]\d\d?[-./]\d{1,4}[ T]+)?\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: [AP]M)?"
)
_LONGEST = 200


def _match(cells: list[str]) -> re.Match[str] | None:
    line = plain_text(cells[0]).strip()
    return _LINE.fullmatch(line) if len(cells) == 1 and len(line) < _LONGEST else None


def is_balance_log(lines: list[Row]) -> bool:
    """Whether these are readings that no separator would part rightly."""
    matches = [_match(cells) for _, cells in lines]
    found = [match for match in matches if match]
    marked = any(match["before"].strip() or match["after"] for match in found)
    commas = len(found) == len(lines) and any("," in match["number"] for match in found)
    return 2 * len(found) > len(lines) and (marked or commas)


def balance_rows(lines: Callable[[], Iterator[Row]]) -> Iterator[Row]:
    """Each line as its time, its status and its weight. Any other line has no weight."""
    for number, cells in lines():
        if match := _match(cells):
            stamp = _STAMP.search(match["before"])
            words = _STAMP.sub("", match["before"]) + (match["after"] or "")
            status = " ".join(re.findall(r"[A-Za-z]+|\?", words))
            weight = f"{match['sign']}{match['number']} {match['unit']}"
            yield number, [stamp and stamp[0], status, weight]
        else:
            yield number, [None, None, None]
