"""Text such as "1,800 €/t", read as a number and a unit and converted to a scenario's units."""

import re
from functools import lru_cache
from typing import NamedTuple

from fillopt.models.numbers import plain_text
from fillopt.models.unit_names import (
    HOURS_IN_A_YEAR,
    Unit,
    currency_named,
    ratio,
    same_currency,
    size_of,
    unit_named,
    why_unknown,
)

_QUANTITY = re.compile(
    r"([+-]?)\s*([^\d\s+\-.,]{0,4})\s*([+-]?[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][+-]?\d{1,4})?)\s*(.*)"
)
_PER = re.compile(r"/|\b(?:per|an?|each)\s", re.IGNORECASE)
_ITEMS = re.compile(
    r"1|(good )?(item|unit|pc|piece|fill|pack|jar|can|bottle|bag|tube|tub|pouch|tablet)e?s?|each|ea"
)
_EVENTS = re.compile(r"run|order|set-?up|changeover|delivery|batch")
_LONGEST = 100
EXAMPLES = {
    "items per {time}": "200 /min",
    "{material}": "500 g",
    "{material} per {time}": "-0.1 g/h",
    "{currency}": "450 €",
    "{currency} per {material}": "1800 €/t",
    "per {time}": "18 %/year",
    "{time}": "45 min",
    "items": "96000 items",
    "": "90%",
}
# For each, what may stand above the line and below it.
_SHAPES = {
    "items per {time}": ({"", "items"}, {"time"}),
    "{material}": ({"material"}, {"", "items"}),
    "{material} per {time}": ({"material"}, {"time"}),
    "{currency}": ({"money"}, {"", "items", "event"}),
    "{currency} per {material}": ({"money"}, {"", "material"}),
    "per {time}": ({"", "%", "items"}, {"", "time"}),
    "{time}": ({"time"}, {"", "event"}),
    "items": ({"items"}, {"", "event"}),
    "": ({"%"}, {""}),
}


class UnitError(ValueError):
    """The unit cannot be used for this key."""


class UnknownUnitError(UnitError):
    """The text names no unit, or more than one."""


class NoBaseUnitError(UnitError):
    """The scenario does not say what to convert it to."""


class Part(NamedTuple):
    """One side of a unit's line."""

    kind: str  # "", "%", items, event, money, material or time
    text: str = ""
    unit: Unit | None = None
    times: float = 1.0  # as in "per 100 kg"


class Basis(NamedTuple):
    """What values are converted to, and with."""

    material: str = ""
    time: str = ""
    currency: str = ""
    density: float | None = None  # g/ml
    working_hours: float | None = None  # a year


def split_quantity(text: str) -> tuple[str, str] | None:
    """The number and the unit, which may be "". A leading currency sign joins the unit."""
    text = plain_text(text).strip()
    found = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST else None
    if found is None or (found[2] and not currency_named(found[2])):
        return None
    return found[1] + found[3], f"{found[2]} {found[4]}".strip()


@lru_cache(maxsize=1024)
def parts_of(unit: str) -> tuple[Part, Part]:
    unit = re.sub(r"(?i)\bp\.? ?a\.?$", "/year", unit.strip())
    above, *below = _PER.split(unit)
    if len(below) > 1 or (below and not below[0].strip()):
        raise UnknownUnitError(why_unknown(unit))
    counted = re.fullmatch(r"\s*([1-9]\d{0,8})\s*(\D.*|)", below[0]) if below else None
    if counted:
        return _part(above), _part(counted[2] or "items")._replace(times=float(counted[1]))
    return _part(above), _part(below[0] if below else "")


def _part(text: str) -> Part:
    text = text.strip()
    if text in ("", "%"):
        return Part(text)
    if unit := unit_named(text):
        return Part("time" if unit.kind == "time" else "material", text, unit)
    if currency_named(text):
        return Part("money", text)
    for kind, words in (("items", _ITEMS), ("event", _EVENTS)):
        if words.fullmatch(text.lower()):
            return Part(kind, text)
    raise UnknownUnitError(why_unknown(text))


@lru_cache(maxsize=1024)
def factor(unit: str, template: str, working_clock: bool, basis: Basis) -> float:
    """What to multiply a number in this unit by, for a key whose unit is ``template``."""
    above, below = parts_of(unit)
    allowed = _SHAPES[template]
    counts_items = above.kind == "items" and above.text != "1"
    if (
        above.kind not in allowed[0]
        or below.kind not in allowed[1]
        or (counts_items and template == "per {time}")
    ):
        raise UnitError(f'"{unit}" is the wrong kind of unit')
    return _size(above, working_clock, basis) / _size(below, working_clock, basis)


def converted(number: float, by: float) -> float:
    """Rounded to 15 digits, so that equal values typed in different units stay equal."""
    return number if by == 1 else float(f"{number * by:.15g}")


def check_currency(used: str, base: str) -> None:
    if not same_currency(used, base):
        raise UnitError(f'"{used}" and "{base}" are two currencies, and money is never converted')


def _size(part: Part, working_clock: bool, basis: Basis) -> float:
    if part.kind == "money" and currency_named(basis.currency):
        check_currency(part.text, basis.currency)
    if part.unit is None:
        return 0.01 if part.kind == "%" else part.times
    named = basis.time if part.kind == "time" else basis.material
    base = unit_named(named)
    if base is None or (base.kind == "time") != (part.kind == "time"):
        found = f'is "{named}", which is not a known unit' if named else "is not given"
        raise NoBaseUnitError(f"it cannot be converted, because {part.kind} under [units] {found}")
    if part.unit.kind != base.kind:
        if basis.density is None:
            raise UnitError(
                f"{part.unit.kind} cannot become {base.kind} without a density under [units], such "
                'as density = "1.3 g/ml"'
            )
        through = basis.density if base.kind == "mass" else 1 / basis.density
        return part.times * size_of(part.unit) * through / size_of(base)
    size = part.times * ratio(part.unit, base)
    if working_clock and is_under_a_day(part) and basis.working_hours:
        return size * HOURS_IN_A_YEAR / basis.working_hours
    return size


def is_under_a_day(part: Part) -> bool:
    return part.unit is not None and part.unit.symbol in ("second", "minute", "hour")


def plain_ratio(unit: str, above: str, below: str) -> float:
    """The size of a unit such as kg/l or h/week, in g/ml or in hours per hour."""
    top, bottom = parts_of(unit)
    if not (top.unit and bottom.unit and (top.unit.kind, bottom.unit.kind) == (above, below)):
        raise UnitError(f'"{unit}" is the wrong kind of unit')
    return size_of(top.unit) / (bottom.times * size_of(bottom.unit))
