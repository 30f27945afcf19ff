"""A validated, immutable description of one filling line."""

from collections.abc import Mapping
from itertools import repeat
from operator import is_not
from typing import Any

from pydantic import ValidationError

from fillopt.models.errors import ScenarioError
from fillopt.models.keys import full_name
from fillopt.models.schema import LIMITS, PARAMETERS, SECTIONS, Discount, Limits, Parameters, Units
from fillopt.models.validation import canonical, field_problems, joint_problems


class Scenario(Parameters):
    """One filling line: the parameters of the paper's Section 2, in any consistent units.

    Each key may be given by name or by symbol. Bad values raise :class:`ScenarioError`.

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
        name, units, limits, discount: optional; the last three are dicts shaped like the
            sections of a scenario file.

    >>> line = Scenario(D=5000, r=7500, L=1.6, sigma=0.7, S=500, K=130, b=0.05, alpha=2,
    ...                 c=0.1, h1=0.08)
    >>> line.replace(max_run_size=50000).limits.max_run_size
    50000.0
    """

    name: str = ""
    units: Units = Units()
    limits: Limits = Limits()
    discount: Discount | None = None

    def __init__(self, /, **keys: Any) -> None:
        data, problems = canonical(keys)
        faulty = set()
        try:
            super().__init__(**data)
        except ValidationError as error:
            for key, sentence in field_problems(error):
                faulty.add(key)
                problems.append(sentence)
        problems += joint_problems(data, faulty)
        if problems:
            raise ScenarioError(*problems)

    @property
    def extended(self) -> bool:
        """Whether the scenario has a discount or a limit, which the paper does not cover."""
        return self.discount is not None or any(
            map(is_not, vars(self.limits).values(), repeat(None))
        )

    def to_dict(self) -> dict[str, Any]:
        """The keys that differ from their defaults, shaped like a scenario file."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def replace(self, **changes: Any) -> "Scenario":
        """A validated copy with some keys changed. Limits may be named alone; None removes one."""
        return Scenario(**with_changes(self.to_dict(), changes))

    def numbers(self) -> dict[str, float]:
        """The parameters, and the limits that are set, by key."""
        return {key: getattr(self, key) for key in PARAMETERS} | self.limits.given()

    def unchecked(self, **numbers: float | None) -> "Scenario":
        """A quick copy with some of ``numbers()`` changed, for values already known to be valid."""
        limits = {key: numbers.pop(key) for key in LIMITS if key in numbers}
        changed = {"limits": self.limits.model_copy(update=limits)} if limits else {}
        return self.model_copy(update={**numbers, **changed})

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={v!r}' for k, v in self.to_dict().items())})"

    __str__ = __repr__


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
