"""The columns of a table of scenarios, and of its results."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from fillopt.errors import ScenarioError
from fillopt.models.extensions import EXTENSIONS
from fillopt.models.input.conversion import counted, factor_for
from fillopt.models.input.keys import nearest, plant_word
from fillopt.models.input.list_entries import list_entry
from fillopt.models.input.materials import (
    KINDS,
    MATERIAL_KEYS,
    declaration_of,
    is_a_list,
    is_numeric,
    material_key,
)
from fillopt.models.input.schema import KEYS, REQUIRED, keys_of
from fillopt.models.plan import COST_TERMS, MaterialPlan, Plan
from fillopt.scenarios.base import Base
from fillopt.scenarios.headers import TABLE_KEYS, heading_of, key_of, unit_in
from fillopt.scenarios.unit_columns import UnitColumns, find_unit_columns
from fillopt.units.parts import UnitError, UnknownUnitError, known_parts
from fillopt.units.quantities import NeedsMoreError, NoBaseUnitError

DISCOUNT_KEYS = tuple(keys_of("discount"))
SETTING_KEYS = tuple(keys_of("units", "calendar"))
RATIO_KEYS = tuple(key for key in SETTING_KEYS if KEYS[key].unit)  # a density, and working hours


_NUMBERS = {key: result for key, result in Plan.schema().items() if result.unit is not None}
MATERIAL_RESULTS = [
    item.name for item in fields(MaterialPlan) if item.name not in ("name", "costs")
]
_COUNTS = tuple(key for key, result in _NUMBERS.items() if result.whole)
NUMBER_RESULTS = (*_NUMBERS, *(f"cost_{term}" for term in COST_TERMS), "lower_bound")
RESULTS = ("status", "message", "method", "regime", *NUMBER_RESULTS, "binding", "warnings")


def _keys_of(header: Sequence[Any], base: Base) -> list[str | None]:
    """A name such as "jar.price" is a key only if the base or the table gives the jar's kind."""
    headings = [heading_of(str(name)) for name in header]
    exact = {heading.key for heading in headings if heading.exact}
    keys = [None if not h.exact and h.key in exact else h.key for h in headings]
    kinds = (material_key(key or "") for key in (*keys, *base.values))
    names = {found[0].casefold(): found[0] for found in kinds if found and found[1] in KINDS}
    for place, found in enumerate(material_key(key or "") for key in keys):
        if found:
            name = names.get(found[0].casefold())
            keys[place] = name and f"{name}.{found[1]}"
    return keys


@dataclass(frozen=True)
class Columns:
    """What a header means."""

    places: dict[str, int]  # of each key
    names: list[Any]  # for the output; one that clashes with a result is renamed
    warnings: list[str]
    units: dict[str, str]  # by key: the unit in a column's name, where it can be converted
    unconverted: list[str]  # the other columns whose names carry a unit
    loose_units: dict[str, str]  # theirs, by key, for a row that has units in its cells
    unit_columns: UnitColumns

    @property
    def used(self) -> list[int]:
        return [*self.places.values(), *self.unit_columns.places]


def not_converted(names: Sequence[str]) -> list[str]:
    """A sentence on the columns whose units were left as they are, if there are any."""
    said = (
        f"Units are not converted, so check that these agree: {', '.join(names)}. "
        "Known units are converted if the base scenario has [units]."
    )
    return [said] if names else []


def result_columns(keys: Iterable[str]) -> tuple[str, ...]:
    """``RESULTS``, and then the cost terms of any extension, and each material's orders."""
    given = dict.fromkeys(keys)
    used = (part for part in EXTENSIONS if given.keys() & {*part.parameters, *part.limits})
    names = dict.fromkeys(found[0] for key in given if (found := material_key(key)))
    own = (f"{name}.{key}" for name in names for key in _material_results(name, given))
    return (*RESULTS, *(f"cost_{term}" for part in used for term in part.cost_terms), *own)


def _material_results(name: str, given: Collection[str]) -> list[str]:
    """Only a dose has a setting, and only a material that may have a lot has a choice of ways."""
    one_size = all(f"{name}.{end}_order_quantity" in given for end in ("min", "max"))
    applies = {
        "dose": f"{name}.sigma" in given,
        "way": one_size or f"{name}.order_multiple" in given,
    }
    return [key for key in MATERIAL_RESULTS if applies.get(key, True)]


def is_a_count(result: str) -> bool:
    """Such a column is whole, except where it has the averages of a fixed load."""
    return result.rpartition(".")[2] in _COUNTS


def read_header(header: Sequence[Any], base: Base, first_rows: Sequence[Sequence[Any]]) -> Columns:
    """Match columns to keys, and refuse a table that could not give a single scenario."""
    places, keys, problems = dict[str, int](), _keys_of(header, base), list[str]()
    for place, key in enumerate(keys):
        if key and places.setdefault(key, place) != place:
            both = f'"{header[places[key]]}" and "{header[place]}"'
            problems.append(f"{key} has two columns, {both}. Keep one.")
    sample = {
        place: [cells[place] for cells in first_rows if place < len(cells)]
        for place, key in enumerate(keys)
        if not key
    }
    beside = find_unit_columns(header, places, sample, base)
    names, warnings = _other_columns(header, keys, base, beside.places)
    supplied = {*places, *base.values}
    supplied |= {"lower_limit"} if {"label_quantity", "checkweigher"} & supplied else set()
    named = {key: str(header[place]) for key, place in places.items()}
    units, loose, of_units = _units(named, base, supplied)
    problems += of_units
    if missing := ", ".join(key for key in REQUIRED if key not in supplied):
        problems.append(f"no column for {missing}. Add it, or give a base scenario (--base).")
    if problems:
        raise ScenarioError(*problems, *warnings)
    own_prices = places.keys() & {"discount_prices", "discount_price_1"}
    if "material_price" in places and "discount_prices" in base.values and not own_prices:
        warnings.append(
            "the base's discount prices apply whatever a row's own material_price is. To give "
            "rows their own, add a discount_prices column."
        )
    unconverted = [named[key] for key in loose]
    return Columns(places, names, [*beside.notes, *warnings], units, unconverted, loose, beside)


def _other_columns(
    header: Sequence[Any], keys: list[str | None], base: Base, used: Collection[int]
) -> tuple[list[Any], list[str]]:
    """The names for the output, and warnings about the columns that are not keys."""
    names, warnings = list(header), []
    results = result_columns([*base.values, *filter(None, keys)])
    for place, name in ((k, str(name)) for k, name in enumerate(header) if not keys[k]):
        if name in results:
            while names[place] in (*header, *results):
                names[place] = f"input_{names[place]}"
            warnings.append(f'column "{name}" is also a result, so it is kept as "{names[place]}".')
        elif found := material_key(key_of(name) or ""):
            warnings.append(f'no material is called "{found[0]}", so column "{name}" is not used.')
        elif place not in used and (guess := _likely_key(name, base, keys)):
            warnings.append(
                f'column "{name}" is not a key, so no plan uses it. Did you mean "{guess}"?'
            )
    return names, warnings


def _units(
    named: dict[str, str], base: Base, supplied: Collection[str]
) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """By key, the units in the names that are converted and those that are not; and problems."""
    units, loose, problems = dict[str, str](), dict[str, str](), list[str]()
    for key, name in named.items():
        if list_entry(key) and "%" in unit_in(name):
            problems.append(f'column "{name}": give the break or the price, and not a percentage.')
        try:
            if unit := _unit_to_apply(key, unit_in(name)):
                _check_unit(key, unit, base, supplied)
                units[key] = unit
        except (UnknownUnitError, NoBaseUnitError) as error:
            if isinstance(error, UnknownUnitError) and any(base.basis[:3]):
                problems.append(f'column "{name}": {str(error).partition(". Write")[0]}.')
            loose[key] = unit
        except UnitError as error:
            problems.append(f'column "{name}": {error}.')
    if _disagree(loose):  # so the numbers cannot have been meant as they stand
        return units | loose, {}, problems
    return units, loose, problems


def _unit_to_apply(key: str, unit: str) -> str:
    """A percent sign is left out, because cells may hold either 8 or 0.08 for it."""
    takes_one = is_numeric(key) or is_a_list(key) or key in RATIO_KEYS
    return unit.replace("%", "").strip() if takes_one else ""


def _check_unit(key: str, unit: str, base: Base, among: Collection[str]) -> None:
    if key in RATIO_KEYS:
        return
    if not any(base.basis[:3]):
        raise NoBaseUnitError
    with suppress(NeedsMoreError):  # each row has its own label and rate
        factor_for(declaration_of(key, among), counted(unit, key), base.basis)


def _disagree(units: dict[str, str]) -> bool:
    """Whether these hold two units of one kind, or a multiple such as "1000 items"."""
    parts = {part for unit in units.values() for part in known_parts(unit)}
    kinds = Counter(unit.kind == "time" for unit in {part.unit for part in parts} if unit)
    return max(kinds.values(), default=0) > 1 or any(part.times != 1 for part in parts)


def _likely_key(header: str, base: Base, given: Collection[str | None]) -> str | None:
    name = re.split(r"[(\[]", header)[0].strip() or header  # without its unit
    materials = {found[0] for key in base.values if (found := material_key(key))}
    own = [f"{material}.{key}" for material in materials for key in MATERIAL_KEYS]
    if guess := nearest(name, own, cutoff=0.85):
        return guess
    words = re.sub(r"\W+", "_", name.strip().lower())
    if (guess := plant_word(words)) and guess not in given:
        return guess
    longer = [key for key in TABLE_KEYS if len(words) > 5 and key.startswith(f"{words}_")]
    longer += [key for key in RATIO_KEYS if key.endswith(f"_{words}") and words != "hours"]
    return nearest(words, TABLE_KEYS, cutoff=0.8) or next(iter(longer), None)
