"""Convert every value of a scenario that was given with a unit, once, on reading."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fillopt.models.fields import Key, Provenance
from fillopt.models.input.materials import MATERIAL_KEYS, declared_for, material_key
from fillopt.models.input.schema import (
    KEYS,
    LIST_KEYS,
    NUMERIC_KEYS,
    OWN_SECTIONS,
    SECTIONS,
    flat_key,
    keys_of,
)
from fillopt.units.names import HOURS_IN_A_YEAR
from fillopt.units.numbers import Shown, has_a_doubtful_point, parse_number, readings
from fillopt.units.parts import UnitError, doubtful_container, known_parts
from fillopt.units.quantities import (
    Basis,
    converted,
    factor,
    is_under_a_day,
    plain_ratio,
    rests_on_other_keys,
    split_quantity,
    unit_in_value,
)

# Each with its kinds of unit, and its scale.
_RATIOS = {
    ("units", "density"): ("mass", "volume", 1.0),
    ("calendar", "working_hours"): ("time", "time", HOURS_IN_A_YEAR),
}
# The first of these that has a unit gives the scenario its unit of material.
_SET_THE_UNIT = ("lower_limit", *(k for k, key in keys_of(*OWN_SECTIONS).items() if key.unit))
NO_CALENDAR = (
    "With no [calendar], the line is taken to work all the time. If it does not, set "
    'working_hours, such as "4000 h/year".'
)


def factor_for(key: str | Key, unit: str, basis: Basis) -> float:
    """What turns a key's number in this unit into the scenario's units."""
    declared = key if isinstance(key, Key) else KEYS[key]
    try:
        return factor(unit, declared.unit or "", declared.working_clock, basis)
    except UnitError as error:
        raise type(error)(f"{error}. Write it like {declared.example}") from None


def number_in(text: str, key: str | Key, basis: Basis) -> float:
    """A key's text as a number in the scenario's units."""
    figure, unit = split_quantity(text) or (text, "")
    number = parse_number(figure, ".")
    if re.fullmatch(r"/\s*[1-9]\d*", unit) and factor_for(key, unit, basis):  # keep a twelfth exact
        return number / int(unit[1:])
    return converted(number, factor_for(key, unit, basis) if unit else 1.0)


def basis_of(data: Mapping[str, Any]) -> Basis:
    """From keys that are shaped like a scenario file, and already converted."""
    units, calendar = (_section(data, name) for name in ("units", "calendar"))
    names = (units.get(name) for name in ("material", "time", "currency"))
    numbers = units.get("density"), calendar.get("working_hours")
    material, time, currency = (name.strip() if isinstance(name, str) else "" for name in names)
    density, hours = (x if isinstance(x, int | float) and x > 0 else None for x in numbers)
    packs = _section(units, "packs").items()
    counts = tuple((str(name), n) for name, n in packs if isinstance(n, int | float) and n >= 1)
    return Basis(material, time, currency, density, hours, counts)


def with_the_lines_own(basis: Basis, data: Mapping[str, Any]) -> Basis:
    """With what it takes to count items by weight, or a run by its time."""
    numbers = _section(data, "label").get("quantity"), data.get("production_rate")
    size, rate = (x if isinstance(x, int | float) and x > 0 else None for x in numbers)
    return basis._replace(item_size=size, rate=rate)


def convert(data: dict[str, Any]) -> tuple[Provenance, dict[str, str]]:
    """Change canonical keys in place. Also returns what is wrong, by dotted key."""
    given, problems = Provenance(), _convert_ratios(data)
    places = list(_places(data))
    for at in (at for at in places if isinstance(at.holder[at.spot], Shown)):
        given.assumptions += point_note(at.key, at.declared, at.holder[at.spot].text)
    texts = [(at, text) for at in places if unit_in_value(text := at.holder[at.spot])]
    if not texts:
        return given, problems
    _supply_units(data, {at.key: unit_in_value(text) for at, text in reversed(texts)}, given)
    first = ("label_quantity", "production_rate")  # others may be converted by these
    basis = basis_of(data)
    for (holder, spot, key, dotted, declared), text in sorted(
        texts, key=lambda pair: (*first, pair[0].key).index(pair[0].key)
    ):
        basis = with_the_lines_own(basis, data)
        given.typed.setdefault(key, list(holder) if isinstance(holder, list) else text)
        try:
            holder[spot] = number_in(counted(text, key), declared, basis)
        except ValueError as error:
            problems[dotted] = f'{key} is "{text[:60]}": {error}.'
        else:
            given.assumptions += _assumptions(key, declared, text, basis)
    given.assumptions = list(dict.fromkeys([*given.assumptions, *_bare_entries(places, given)]))
    return given, problems


def _section(data: Mapping[str, Any], name: str) -> dict[str, Any]:
    found = data.get(name)
    return found if isinstance(found, dict) else {}


class _Place(NamedTuple):
    """Where a number stands in a scenario's keys: ``holder[spot]``."""

    holder: Any  # a dict, or the list of a discount
    spot: str | int
    key: str
    dotted: str
    declared: Key


def _places(data: dict[str, Any]) -> Iterator[_Place]:
    for section in ("", *SECTIONS):
        holder = _section(data, section) if section else data
        for name in holder:
            if (key := flat_key(section, name)) in (*NUMERIC_KEYS, *LIST_KEYS):
                yield from _entries(
                    _Place(holder, name, key, f"{section}.{name}".lstrip("."), KEYS[key])
                )
    for material in data.get("materials", ()):
        for holder, part in ((material, ""), (_section(material, "discount"), "discount.")):
            for name in holder:
                own, dotted = f"{part}{name}".replace(".", "_"), f"{material['name']}.{part}{name}"
                if own in MATERIAL_KEYS and MATERIAL_KEYS[own].unit is not None:
                    declared = declared_for(own, pieces="per_item" in material)
                    yield from _entries(
                        _Place(holder, name, f"{material['name']}.{own}", dotted, declared)
                    )


def _entries(place: _Place) -> Iterator[_Place]:
    """The place itself, or one for each entry of a list."""
    value = place.holder[place.spot]
    if place.declared.allowed is not None:
        yield place
    elif isinstance(value, list | tuple):
        entries = place.holder[place.spot] = list(value)
        yield from (place._replace(holder=entries, spot=spot) for spot in range(len(entries)))


def _bare_entries(places: list[_Place], given: Provenance) -> Iterator[str]:
    """In a list such as 150|3000 t, the unit is only that of the entry that it stands by."""
    for at in (at for at in places if isinstance(at.holder, list) and at.key in given.typed):
        if (entry := given.typed[at.key][at.spot]) and not unit_in_value(entry):
            yield (
                f"In {at.key}, {entry} has no unit, so it is taken to be in the scenario's own. "
                "Give each entry its unit."
            )


def counted(text: str, key: str) -> str:
    """A material's pieces may go by its name, as in "0.03 EUR/lid"."""
    name = (material_key(key) or ("", ""))[0]
    return re.sub(rf"(?i)(?<![^\s/]){re.escape(name)}(e?s)?$", "items", text) if name else text


def _convert_ratios(data: dict[str, Any]) -> dict[str, str]:
    problems = {}
    for (section, name), (above, below, scale) in _RATIOS.items():
        text = _section(data, section).get(name)
        if isinstance(text, str):
            figure, unit = split_quantity(text) or (text, "")
            try:
                by = scale * plain_ratio(unit, above, below) if unit else 1.0
                data[section][name] = converted(parse_number(figure, "."), by)
            except ValueError as error:
                example = KEYS[flat_key(section, name)].example
                problem = f'{name} is "{text[:60]}": {error}. Write it like {example}.'
                problems[f"{section}.{name}"] = problem
    return problems


def _supply_units(data: dict[str, Any], used: dict[str, str], given: Provenance) -> None:
    """What [units] leaves out: the unit of L or the label, the year, and the currency used."""
    if not isinstance(data.get("units", {}), dict):
        return
    parts = [part for unit in reversed(used.values()) for part in known_parts(unit)]
    leading = [p for key in _SET_THE_UNIT for p in known_parts(used.get(key, ""))]
    found = {
        "material": next((part.unit.symbol for part in leading if part.unit), ""),
        "time": "year" if any(part.kind == "time" for part in parts) else "",
        "currency": next((part.text for part in parts if part.kind == "money"), ""),
    }
    units = _section(data, "units")
    taken = {name: unit for name, unit in found.items() if unit and not units.get(name)}
    if taken:
        data["units"] = units | taken
        listed = ", ".join(f'{name} = "{unit}"' for name, unit in taken.items())
        given.assumptions.append(f"Bare numbers and results are taken to be in [units] {listed}.")


def _assumptions(name: str, key: Key, text: str, basis: Basis) -> list[str]:
    figure, unit = split_quantity(text) or (text, "")
    found = []
    if "," in figure and "." not in figure and len(set(readings(figure).values())) > 1:
        found.append(f'In "{text}" the comma is taken to part thousands.')
    if re.fullmatch(r"[1-9]\d{0,2}\.\d00", figure) and currencies_in(unit):
        found.append(f'In "{text}" the point is taken for the decimal mark.')
    elif all(part.times == 1 and part.kind != "material" for part in known_parts(unit)):
        found += point_note(name, key, figure)
    return [*found, *unit_notes(name, key, unit, basis)]


def point_note(name: str, key: Key, figure: str) -> list[str]:
    """For a count, or a round sum of money, that is written as 900.000."""
    counts = (key.unit or "").startswith("items")
    money = key.unit == "{currency}" and figure.endswith("00")
    if not (has_a_doubtful_point(figure) and (counts or money)):
        return []
    return [
        f"{name} is written {figure}, and is read as {float(figure):g}. If the point was meant to "
        f"part thousands, write {figure.replace('.', '')}."
    ]


def unit_notes(name: str, key: Key, unit: str, basis: Basis) -> list[str]:
    """What converting from this unit has had to assume."""
    found, parts = [], known_parts(unit)
    if key.working_clock and not basis.working_hours and any(map(is_under_a_day, parts)):
        found.append(NO_CALENDAR)
    if word := doubtful_container(unit, basis.packs):
        found.append(
            f"A {word} is taken to be one item. If it holds several, say so under [units], as in "
            f"packs = {{ {word} = 12 }}."
        )
    if rests_on_other_keys(unit, key.unit or "") and parts[0].kind == "material":
        found.append(f"{name} is counted in packs of the label's quantity.")
    return found


def currencies_in(unit: str) -> list[str]:
    return [part.text for part in known_parts(unit) if part.kind == "money"]
