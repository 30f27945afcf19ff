"""A validated, immutable description of one filling line."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from fillopt.models.conversion import Provenance, basis_of, convert
from fillopt.models.errors import ScenarioError
from fillopt.models.extensions import EXTENSIONS
from fillopt.models.extensions.base import Extension
from fillopt.models.extensions.label import Label, thresholds
from fillopt.models.keys import full_name
from fillopt.models.quantities import Basis
from fillopt.models.schema import (
    LIMITS,
    MORE_PARAMETERS,
    PARAMETERS,
    SECTIONS,
    AllParameters,
    Calendar,
    Discount,
    Limits,
    Units,
)
from fillopt.models.validation import canonical, field_problems, joint_problems

_MORE = tuple(key for extension in EXTENSIONS for key in extension.limits)
_ADDITIONS = ("discount", "label", *MORE_PARAMETERS)
_NO_LIMITS = vars(Limits())


class Scenario(AllParameters):
    """One filling line: the parameters of the paper's Section 2, in any consistent units.

    Each key may be given by name or by symbol, as a number or as text with a unit, such as
    "200 /min". Bad values raise :class:`ScenarioError`.

    Args:
        demand_rate: D, good items per unit time.
        production_rate: r, items filled per unit time while the line runs.
        lower_limit: L, material per item; lighter fills are scrapped.
        sigma: σ, standard deviation of a fill, material per item.
        setup_cost: S, money per run.
        order_cost: K, money per order.
        fixed_unit_cost: b, money per item.
        value_added_factor: α ≥ 1; an item holding x of material costs b + αcx.
        material_price: c, money per unit of material.
        holding_rate: h₁, money per unit of money held, per unit time.
        salvage_value: s, money per scrapped item (optional).
        name: optional.
        units, calendar, label, limits, discount: optional dicts, shaped like the sections of a
            scenario file.

    >>> line = Scenario(D=5000, r=7500, L=1.6, sigma=0.7, S=500, K=130, b=0.05, alpha=2,
    ...                 c=0.1, h1=0.08)
    >>> line.replace(max_run_size=50000).limits.max_run_size
    50000.0
    """

    name: str = ""
    units: Units = Units()
    calendar: Calendar = Calendar()
    label: Label | None = None
    limits: Limits = Limits()
    discount: Discount | None = None
    _given: Provenance

    def __init__(self, /, **keys: Any) -> None:
        data, given, problems, reported = converted_keys(keys)
        faulty = set(reported)
        try:
            super().__init__(**data)
        except ValidationError as error:
            for key, sentence in field_problems(error):
                problems += [sentence] * (key not in reported)
                faulty.add(key)
        problems += joint_problems(data, faulty)
        if problems:
            raise ScenarioError(*problems)
        self._given = given

    @property
    def extensions(self) -> tuple[Extension, ...]:
        """Those that the scenario uses."""
        limits, own = vars(self.limits), vars(self)
        if not (self.label or any(map(own.get, MORE_PARAMETERS)) or any(map(limits.get, _MORE))):
            return ()
        return tuple(extension for extension in EXTENSIONS if extension.keys_in_use(self))

    @property
    def extended(self) -> bool:
        """Whether the scenario has anything that the paper does not cover."""
        return vars(self.limits) != _NO_LIMITS or any(map(vars(self).get, _ADDITIONS))

    def beyond_closed_forms(self) -> list[str]:
        """The keys in use that only the Pyomo route covers."""
        parts = (part for part in self.extensions if not part.closed_form)
        return [key for part in parts for key in part.keys_in_use(self)]

    @property
    def assumptions(self) -> list[str]:
        """What had to be assumed in reading it."""
        return list(self._given.assumptions)

    @property
    def keys_with_units(self) -> list[str]:
        return [key for key, text in self._given.typed.items() if names_a_unit(text)]

    @property
    def basis(self) -> Basis:
        units = self.units
        material, time, currency = map(str.strip, (units.material, units.time, units.currency))
        return Basis(material, time, currency, units.density, self.calendar.working_hours)

    def to_dict(self) -> dict[str, Any]:
        """The keys that differ from their defaults, shaped like a scenario file."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def as_typed(self) -> dict[str, Any]:
        """``to_dict()``, but with units where they were given and without what was derived."""
        keys = with_changes(self.to_dict(), self._given.typed)
        return {key: value for key, value in keys.items() if value is not None}

    def replace(self, **changes: Any) -> "Scenario":
        """A validated copy with some keys changed. Limits may be named alone; None removes one.

        Values that were given with a unit are read again, so they follow a new calendar.
        """
        keys = self.as_typed()
        if changes.get("label", True) is None:  # L stays where the label put it
            keys["lower_limit"] = keys.get("lower_limit", self.lower_limit)
        return Scenario(**with_changes(keys, changes))

    def numbers(self) -> dict[str, float]:
        """The parameters, and the limits that are set, by key."""
        own = vars(self)
        more = {key: own[key] for key in MORE_PARAMETERS if own[key]}
        return {key: own[key] for key in PARAMETERS} | more | self.limits.given()

    def unchecked(self, **numbers: Any) -> "Scenario":
        """A quick copy with some keys or limits changed, for values already known to be valid."""
        typed = self._given.typed
        now = self.numbers() if typed else {}
        moved = (
            {key for key, value in numbers.items() if now.get(key, self) != value} if typed else ()
        )
        stale = [key for key in typed if key in moved or locate(key)[0] in moved]
        limits = {key: numbers.pop(key) for key in LIMITS if key in numbers}
        changed = {"limits": self.limits.model_copy(update=limits)} if limits else {}
        copy = self.model_copy(update={**numbers, **changed})
        if stale:
            copy._given = Provenance(
                {k: v for k, v in typed.items() if k not in stale}, self.assumptions
            )
        return copy

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={v!r}' for k, v in self.to_dict().items())})"

    __str__ = __repr__


def converted_keys(
    keys: Mapping[Any, Any],
) -> tuple[dict[str, Any], Provenance, list[str], set[str]]:
    """Canonical keys with every unit converted, and L from the label if it is left out.

    Also returns how they were given, the problems so far, and the keys that those are about.
    """
    data, problems = canonical(keys)
    given, faults = convert(data)
    try:
        label = Label(**data["label"]) if isinstance(data.get("label"), dict) else None
    except ValidationError:  # reported with the other fields
        label = None
    if label:
        basis = basis_of(data)
        try:
            name, rule = next(iter(thresholds(label, basis.material, basis.density).items()))
        except ValueError as error:
            faults["label"] = f"[label]: {error}."
        else:
            if data.get("lower_limit") is None:
                data["lower_limit"], given.typed["lower_limit"] = rule.weight, None
                given.assumptions.append(derived_limit_note(name, rule.weight))
    waiting = {"lower_limit"} if "label" in data and "lower_limit" not in data else set()
    return data, given, [*problems, *faults.values()], {*faults, *waiting}


def names_a_unit(given: object) -> bool:
    """Whether a value was given with a unit. A bare percentage names no period, so it has none."""
    return bool(given) and not isinstance(given, int | float) and not str(given).endswith("%")


def flattened(data: Mapping[str, Any]) -> dict[str, Any]:
    """Canonical keys under the names that ``locate`` takes and that table columns have."""
    flat = {key: value for key, value in data.items() if key not in SECTIONS}
    for section in SECTIONS:
        prefix = "" if section == "limits" else f"{section}_"
        flat |= {prefix + key: value for key, value in (data.get(section) or {}).items()}
    return {key: value for key, value in flat.items() if value not in (None, "")}


def derived_limit_note(rule: str, weight: float) -> str:
    edge = "the label's T1" if rule == "label_t1" else "the label less the MAV"  # the US has no T1
    return (
        f"lower_limit is not given, so packs are taken to be rejected below {edge}, which is "
        f"{weight:.9g}."
    )


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise ScenarioError(
            f"expected a Scenario, not {type(scenario).__name__}. Make one with "
            "fillopt.load(path) or fillopt.Scenario(**keys)."
        )


def locate(key: str) -> tuple[str, str]:
    """The section ("" for none) and name that a flat key such as ``discount_kind`` stands for."""
    for section in SECTIONS:
        if key.startswith((f"{section}.", f"{section}_")):
            return section, full_name(key[len(section) + 1 :])
    name = full_name(key)
    return ("limits" if name in LIMITS else ""), name


def flat_name(key: str) -> str:
    """The one spelling of a key that table columns and ``NUMERIC_KEYS`` use."""
    section, name = locate(key)
    return name if section in ("", "limits") else f"{section}_{name}"


def with_changes(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario keys with flat ``changes`` laid over them, under either spelling."""
    result = dict(data)
    seen: dict[tuple[str, str], str] = {}
    for key, value in changes.items():
        section, name = place = locate(key)
        if seen.setdefault(place, key) != key:
            raise ScenarioError(f'{name} is given twice, as "{seen[place]}" and "{key}". Keep one.')
        target = result
        if section:
            current = result.get(section)
            target = result[section] = dict(current) if isinstance(current, Mapping) else {}
        for old in [old for old in target if full_name(old) == name]:
            del target[old]
        target[name] = value
    return result
