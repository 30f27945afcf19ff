"""Amounts that are written in parts: 1 h 30 min, 0:45, 1 1/2 h and 1 lb 2 oz."""

import re
import unicodedata
from decimal import Decimal
from itertools import pairwise

from fillopt.units.names import unit_named
from fillopt.units.numbers import readings

_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(\D*)")
_FRACTION = re.compile(r"(?:(\d{1,6})[ -]?)?([¼½¾⅓⅔⅛⅜⅝⅞]|(?<=[ -])\d\d?/[1-9]\d?(?!\d))\s*(\D*)")
_PART = re.compile(r"(\d[\d.,]*)\s*([^\W\d]*)\.?,?\s*")
_IN_THE_SMALLER = {
    "second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800,
    "oz": 1, "lb": 16, "g": 1, "kg": 1000, "t": 10**6,
}  # fmt: skip
_FAMILIES = (("week", "day"), ("day", "hour", "minute", "second"), ("lb", "oz"), ("t", "kg", "g"))


def in_one_figure(text: str) -> tuple[str, str] | None:
    """The figure and the unit, if the text is such an amount. The figure has no decimal mark."""
    return _clock(text) or _fraction(text) or _parts(text)


def _unmarked(value: Decimal) -> str:
    places = max(-int(value.as_tuple().exponent), 0)
    return f"{value.scaleb(places):f}e-{places}" if places else f"{value:f}"


def _clock(text: str) -> tuple[str, str] | None:
    """Hours come first, as in a spreadsheet, unless the unit is the minute."""
    if not (found := _CLOCK.fullmatch(text)):
        return None
    unit = unit_named(found[4] or "h")
    sixtieths = 60 * Decimal(found[1]) + Decimal(found[2])
    if unit and unit.symbol == "hour":
        return _unmarked(60 * sixtieths + Decimal(found[3] or 0)), "s"
    return (
        (_unmarked(sixtieths), "s") if unit and unit.symbol == "minute" and not found[3] else None
    )


def _fraction(text: str) -> tuple[str, str] | None:
    """1 1/2 h is read as 3 "/2 h", as 3/2 h is."""
    if not (found := _FRACTION.fullmatch(text)):
        return None
    top, bottom = map(int, re.split("[/⁄]", unicodedata.normalize("NFKC", found[2])))
    if top >= bottom or re.search(r"/|\bper\b", found[3]):
        return None
    return str(int(found[1] or 0) * bottom + top), f"/{bottom} {found[3]}".strip()


def _parts(text: str) -> tuple[str, str] | None:
    parts = _PART.findall(text)
    if len(parts) < 2 or _PART.sub("", text):
        return None
    names = [name for _, name in parts]
    if (hour := unit_named(names[-2])) and hour.symbol == "hour" and names[-1] in ("", "m"):
        names[-1] = "min"  # 1h30
    symbols = [unit.symbol for name in names if (unit := unit_named(name))]
    numbers = [set(readings(figure).values()) for figure, _ in parts]
    if len(symbols) < len(parts) or not any(set(symbols) <= set(kin) for kin in _FAMILIES):
        return None
    sizes = [_IN_THE_SMALLER[symbol] for symbol in symbols]
    if any(a <= b for a, b in pairwise(sizes)) or any(len(own) != 1 for own in numbers):
        return None
    amounts = zip(numbers, sizes, strict=True)
    return _unmarked(
        sum(Decimal(repr(x)) * (n // sizes[-1]) for (x,), n in amounts) + Decimal(0)
    ), names[-1]
