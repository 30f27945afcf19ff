"""Convert every value of a scenario that was given with a unit, once, on reading."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from fillopt.models.numbers import parse_number, readings
from fillopt.models.quantities import (
    EXAMPLES,
    Basis,
    Part,
    UnitError,
    converted,
    factor,
    is_under_a_day,
    parts_of,
    plain_ratio,
    split_quantity,
)
from fillopt.models.schema import FIELDS, SECTIONS, on_working_clock, unit_template
from fillopt.models.unit_names import HOURS_IN_A_YEAR, unit_named

_LISTS = {"discount_breaks": "lower_limit", "discount_prices": "material_price"}  # measured alike
# Each with its kinds of unit, its scale, and an example.
_RATIOS = {
    ("units", "density"): ("mass", "volume", 1.0, "1.3 g/ml"),
    ("calendar", "working_hours"): ("time", "time", HOURS_IN_A_YEAR, "4000 h/year"),
}
NO_CALENDAR = (
    "With no [calendar], the line is taken to work all the time. If it does not, set "
    'working_hours, such as "4000 h/year".'
)


@dataclass(eq=False)
class Provenance:
    """How a scenario was given. It plays no part in whether two scenarios are equal."""

    typed: dict[str, Any] = field(default_factory=dict)  # by flat key; None for a derived value
    assumptions: list[str] = field(default_factory=list)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Provenance)


def factor_for(key: str, unit: str, basis: Basis) -> float:
    """What turns a key's number in this unit into the scenario's units."""
    key = _LISTS.get(key, key)
    template = unit_template(key)
    try:
        return factor(unit, template, on_working_clock(key), basis)
    except UnitError as error:
        raise type(error)(f'{error}. Write it like "{EXAMPLES[template]}"') from None


def number_in(text: str, key: str, basis: Basis) -> float:
    """A key's text as a number in the scenario's units."""
    figure, unit = split_quantity(text) or (text, "")
    return converted(parse_number(figure, "."), factor_for(key, unit, basis) if unit else 1.0)


def basis_of(data: Mapping[str, Any]) -> Basis:
    """From keys that are shaped like a scenario file, and already converted."""
    units, calendar = (_section(data, name) for name in ("units", "calendar"))
    names = (units.get(name) for name in ("material", "time", "currency"))
    numbers = units.get("density"), calendar.get("working_hours")
    material, time, currency = (name.strip() if isinstance(name, str) else "" for name in names)
    density, hours = (x if isinstance(x, int | float) and x > 0 else None for x in numbers)
    return Basis(material, time, currency, density, hours)


def convert(data: dict[str, Any]) -> tuple[Provenance, dict[str, str]]:
    """Change canonical keys in place. Also returns what is wrong, by dotted key."""
    given, problems = Provenance(), _convert_ratios(data)
    texts = [item for item in _numeric_items(data) if _unit_of(item[3])]
    if not texts:
        return given, problems
    _supply_units(data, {key: _unit_of(text) for _, _, key, text in reversed(texts)}, given)
    basis = basis_of(data)
    for holder, place, key, text in texts:
        given.typed.setdefault(key, list(holder) if key in _LISTS else text)
        try:
            holder[place] = number_in(text, key, basis)
        except ValueError as error:
            problems[_dotted(key)] = f'{key} is "{text[:60]}": {error}.'
        else:
            given.assumptions += _assumptions(key, text, basis)
    _note_label_measure(data, given, basis)
    given.assumptions = list(dict.fromkeys(given.assumptions))
    return given, problems


def _section(data: Mapping[str, Any], name: str) -> dict[str, Any]:
    found = data.get(name)
    return found if isinstance(found, dict) else {}


def _unit_of(value: Any) -> str:
    return (split_quantity(value) or ("", ""))[1] if isinstance(value, str) else ""


def _dotted(key: str) -> str:
    return f"limits.{key}" if key in SECTIONS["limits"].model_fields else _with_dot(key)


def _with_dot(key: str) -> str:
    section, _, name = key.partition("_")
    return f"{section}.{name}" if section in SECTIONS else key


def _numeric_items(data: dict[str, Any]) -> Iterator[tuple[Any, Any, str, Any]]:
    """(what holds it, its place there, its flat key, its value) for each number."""
    for section in ("", *SECTIONS):
        holder = _section(data, section) if section else data
        for name, value in holder.items():
            key = f"{section}_{name}" if section not in ("", "limits") else name
            if key in FIELDS:
                yield holder, name, key, value
            elif key in _LISTS and isinstance(value, list | tuple):
                entries = holder[name] = list(value)
                yield from ((entries, place, key, entry) for place, entry in enumerate(value))


def _convert_ratios(data: dict[str, Any]) -> dict[str, str]:
    problems = {}
    for (section, name), (above, below, scale, example) in _RATIOS.items():
        text = _section(data, section).get(name)
        if isinstance(text, str):
            figure, unit = split_quantity(text) or (text, "")
            try:
                by = scale * plain_ratio(unit, above, below) if unit else 1.0
                data[section][name] = converted(parse_number(figure, "."), by)
            except ValueError as error:
                problem = f'{name} is "{text[:60]}": {error}. Write it like "{example}".'
                problems[f"{section}.{name}"] = problem
    return problems


def _parts(unit: str) -> tuple[Part, ...]:
    try:
        return parts_of(unit)
    except UnitError:
        return ()


def _supply_units(data: dict[str, Any], used: dict[str, str], given: Provenance) -> None:
    """What [units] leaves out: the unit of L or the label, the year, and the currency used."""
    if not isinstance(data.get("units", {}), dict):
        return
    parts = [part for unit in reversed(used.values()) for part in _parts(unit)]
    leading = [p for key in ("lower_limit", "label_quantity") for p in _parts(used.get(key, ""))]
    found = {
        "material": next((part.unit.symbol for part in leading if part.unit), ""),
        "time": "year" * any(part.kind == "time" for part in parts),
        "currency": next((part.text for part in parts if part.kind == "money"), ""),
    }
    units = _section(data, "units")
    taken = {name: unit for name, unit in found.items() if unit and not units.get(name)}
    if taken:
        data["units"] = units | taken
        listed = ", ".join(f'{name} = "{unit}"' for name, unit in taken.items())
        given.assumptions.append(f"Bare numbers and results are taken to be in [units] {listed}.")


def _assumptions(key: str, text: str, basis: Basis) -> list[str]:
    figure, unit = split_quantity(text) or (text, "")
    found = []
    if "," in figure and "." not in figure and len(set(readings(figure).values())) > 1:
        found.append(f'In "{text}" the comma is taken to part thousands.')
    if re.fullmatch(r"[1-9]\d{0,2}\.\d00", figure) and currencies_in(unit):
        found.append(f'In "{text}" the point is taken for the decimal mark.')
    return found + [NO_CALENDAR] * rests_on_the_calendar(key, unit, basis)


def rests_on_the_calendar(key: str, unit: str, basis: Basis) -> bool:
    """Whether converting it has had to assume that the line works all the time."""
    on_the_clock = key in FIELDS and on_working_clock(key) and not basis.working_hours
    return on_the_clock and any(map(is_under_a_day, _parts(unit)))


def currencies_in(unit: str) -> list[str]:
    return [part.text for part in _parts(unit) if part.kind == "money"]


def _note_label_measure(data: dict[str, Any], given: Provenance, basis: Basis) -> None:
    """The law's table goes by what the label declares, even on a line that is set by weight."""
    parts, base = _parts(_unit_of(given.typed.get("label_quantity"))), unit_named(basis.material)
    if parts and parts[0].unit and base and parts[0].unit.kind in {"mass", "volume"} - {base.kind}:
        data["label"]["declared_by"] = parts[0].unit.kind
        given.typed["label_declared_by"] = None
