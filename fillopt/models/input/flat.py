"""A scenario's keys under flat names, such as ``discount_kind`` and ``jar.price``."""

from collections.abc import Iterable, Mapping
from typing import Any

from fillopt.errors import ScenarioError
from fillopt.models.fields import Section
from fillopt.models.input.keys import full_name
from fillopt.models.input.list_entries import list_entry, with_entries
from fillopt.models.input.materials import (
    flat_materials,
    is_a_list_of_tables,
    material_key,
    with_material_changes,
)
from fillopt.models.input.schema import LIMITS, SECTIONS, flat_key


def locate(key: str) -> tuple[str, str]:
    """The section ("" for none) and name that a flat key such as ``discount_kind`` stands for."""
    if found := material_key(key):
        return "materials", ".".join(found)
    for section in SECTIONS:
        if key.startswith((f"{section}.", f"{section}_")):
            return section, full_name(key[len(section) + 1 :])
    name = full_name(key)
    return ("limits" if name in LIMITS else ""), name


def flat_name(key: str) -> str:
    """``flat_key``, from any spelling."""
    return flat_key(*locate(key))


def with_changes(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario keys with flat ``changes`` laid over them, under either spelling."""
    result = dict(data)
    entries = {key: value for key, value in changes.items() if list_entry(key)}
    seen: dict[tuple[str, str], str] = {}
    for key, value in changes.items():
        section, name = place = locate(key)
        if seen.setdefault(place, key) != key:
            raise ScenarioError(f'{name} is given twice, as "{seen[place]}" and "{key}". Keep one.')
        if section == "materials" or key in entries:
            continue
        target = result
        if section:
            current = result.get(section)
            target = result[section] = dict(current) if isinstance(current, Mapping) else {}
        for old in [old for old in target if full_name(old) == name]:
            del target[old]
        if name.startswith("packs."):
            name, value = "packs", dict(target.get("packs") or {}) | {name.partition(".")[2]: value}
        target[name] = value
    whole = {key: value for key, value in changes.items() if key not in entries}
    if own := {found: value for key, value in whole.items() if (found := material_key(key))}:
        result["materials"] = with_material_changes(result.get("materials"), own)
    return with_changes(result, _as_whole_lists(result, entries)) if entries else result


def _as_whole_lists(data: Mapping[str, Any], entries: Mapping[str, Any]) -> dict[str, Any]:
    """Changes to single entries as changes to their lists. With no entry left, a discount goes."""
    changes: dict[str, Any] = {}
    for owner in dict.fromkeys(entry.owner for key in entries if (entry := list_entry(key))):
        discount = _discount_of(data, owner.removesuffix("."))
        lists = {}
        for name in ("breaks", "prices"):
            given, key = discount.get(name, ()), f"{owner}discount_{name}"
            if not isinstance(given, Iterable) or isinstance(given, str):
                raise ScenarioError(f"{owner}discount.{name} must be a list of numbers.")
            lists[key] = with_entries(list(given), key, entries)
        changes |= lists if any(lists.values()) else {f"{owner}discount": None}
    return changes


def _discount_of(data: Mapping[str, Any], material: str) -> dict[str, Any]:
    """From keys that have not been checked. The main material's name is ""."""
    if material:
        tables = map(dict, data["materials"] if is_a_list_of_tables(data.get("materials")) else ())
        data = next((one for one in tables if str(one.get("name")).strip() == material), {})
    discount = data.get("discount")
    return dict(discount) if isinstance(discount, Mapping | Section) else {}


def flattened(data: Mapping[str, Any]) -> dict[str, Any]:
    """Canonical keys under the names that ``locate`` takes and that table columns have."""
    flat = {key: value for key, value in data.items() if key not in (*SECTIONS, "materials")}
    flat |= flat_materials(data.get("materials") or ())
    for section in SECTIONS:
        keys = data.get(section) if isinstance(data.get(section), Mapping) else None
        flat |= {flat_key(section, key): value for key, value in (keys or {}).items()}
    return {key: value for key, value in flat.items() if value not in (None, "")}
