"""Text such as "1,800 €/t", read as a number and a unit and converted to a scenario's units."""

import re
from functools import lru_cache
from typing import NamedTuple

from fillopt.units.figures import in_one_figure
from fillopt.units.names import (
    HOURS_IN_A_YEAR,
    currency_named,
    ratio,
    same_currency,
    size_of,
    unit_named,
)
from fillopt.units.numbers import plain_text
from fillopt.units.parts import Packs, Part, UnitError, known_parts, parts_of, sides_of

_QUANTITY = re.compile(
    r"([+-]?)\s*([^\d\s+\-.,]{0,4})\s*([+-]?[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][+-]?\d{1,4})?)\s*(.*)"
)
_IN_PARTS = re.compile(r"[:¼-¾⅓-⅞]|\d[ -]\d+/|[^\W\deE]\.?,? ?\d")
_LONGEST = 100
# For each unit that a key can have, what may stand above the line and below it.
_SHAPES = {
    "items per {time}": ({"", "items", "material"}, {"time"}),
    "{material}": ({"", "material"}, {"", "items"}),
    "{material} per {time}": ({"material"}, {"time"}),
    "{currency}": ({"", "money"}, {"", "items", "event"}),
    "{currency} per {material}": ({"", "money"}, {"", "material"}),
    "{currency} per {time}": ({"money"}, {"time"}),
    "per {time}": ({"", "%", "items"}, {"", "time"}),
    "{time}": ({"time"}, {"", "event"}),
    "items": ({"", "items", "material", "time"}, {"", "event"}),
    "": ({"%"}, {""}),
}


class NoBaseUnitError(UnitError):
    """The scenario does not say what to convert it to."""


class CurrencyError(UnitError):
    """The scenario is in another currency."""


class NeedsMoreError(NoBaseUnitError):
    """It counts items by weight or by time, which takes the label or the line's rate."""


class Basis(NamedTuple):
    """What values are converted to, and with."""

    material: str = ""
    time: str = ""
    currency: str = ""
    density: float | None = None  # g/ml
    working_hours: float | None = None  # a year
    packs: Packs = ()
    item_size: float | None = None  # what the label says that a pack holds
    rate: float | None = None  # items filled per unit time


def split_quantity(text: str) -> tuple[str, str] | None:
    """The number and the unit, which may be "". A leading currency sign joins the unit."""
    text = plain_text(text).strip()
    if len(text) > _LONGEST:
        return None
    if _IN_PARTS.search(text) and (joined := in_one_figure(text)):
        return joined
    found = _QUANTITY.fullmatch(text)
    if found is None or (found[2] and not currency_named(found[2])):
        return None
    return found[1] + found[3], f"{found[2]} {found[4]}".strip()


def checked_parts(unit: str, template: str, working_clock: bool, packs: Packs) -> tuple[Part, Part]:
    """The unit's two sides, if it is of the kind that ``template`` asks for."""
    above, below = parts_of(unit, packs)
    if above == Part("") and below.times > 1 and template in ("{time}", "{material}", ""):
        counted = below.kind == "items" and not below.text  # a fraction, as in "3/4 h" or "1/12"
        fraction = below._replace(kind="" if counted else below.kind, times=1 / below.times)
        above, below = fraction, above
    only_a_number = above.kind == below.kind == ""  # as in "30 million"
    allowed = _SHAPES[template]
    if not only_a_number and (
        above.kind not in allowed[0]
        or below.kind not in allowed[1]
        or (template == "per {time}" and above.kind == "items" and above.text != "1")
        or (template == "items" and above.kind == "time" and not working_clock)
    ):
        raise UnitError(f'"{unit}" is the wrong kind of unit')
    return above, below


@lru_cache(maxsize=1024)
def factor(unit: str, template: str, working_clock: bool, basis: Basis) -> float:
    """What to multiply a number in this unit by, for a key whose unit is ``template``."""
    above, below = checked_parts(unit, template, working_clock, basis.packs)
    by = 1.0
    if template.startswith("items") and above.kind == "material":
        if not basis.item_size:
            raise NeedsMoreError(f'"{unit}" is the wrong kind of unit, unless there is a [label]')
        by = 1 / basis.item_size
    elif template == "items" and above.kind == "time":
        if not basis.rate:
            raise NeedsMoreError("a run can be given as a time only with a valid production_rate")
        by = basis.rate
    return by * _size(above, working_clock, basis) / _size(below, working_clock, basis)


def rests_on_other_keys(unit: str, template: str) -> bool:
    """Whether it counts items by weight or by time."""
    top = known_parts(sides_of(unit)[0])
    return template.startswith("items") and any(part.unit for part in top)


def converted(number: float, by: float) -> float:
    """Rounded to 15 digits, so that equal values typed in different units stay equal."""
    return number if by == 1 else float(f"{number * by:.15g}")


def check_currency(used: str, base: str) -> None:
    if not same_currency(used, base):
        raise CurrencyError(
            f'"{used}" and "{base}" are two currencies, and money is never converted'
        )


def _size(part: Part, working_clock: bool, basis: Basis) -> float:
    if part.kind == "money" and currency_named(basis.currency):
        check_currency(part.text, basis.currency)
    if part.unit is None:
        return part.times * (0.01 if part.kind == "%" else 1.0)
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
    return top.times * size_of(top.unit) / (bottom.times * size_of(bottom.unit))


def unit_in_value(value: object) -> str:
    """The unit of a value that may be text with one."""
    return (split_quantity(value) or ("", ""))[1] if isinstance(value, str) else ""


def measure_of(value: object) -> str | None:
    """Whether a value is written as a "mass" or as a "volume", if either."""
    parts = known_parts(unit_in_value(value))
    return parts[0].unit.kind if parts and parts[0].unit and parts[0].kind == "material" else None
