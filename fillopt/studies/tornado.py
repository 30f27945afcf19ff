"""How the best cost moves when one parameter does."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from fillopt.errors import InfeasibleError, ScenarioError
from fillopt.models.input.flat import flattened
from fillopt.models.input.list_entries import ListEntry, list_entry
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import LIMITS
from fillopt.models.plan import Plan
from fillopt.solvers.results.solution import Solution
from fillopt.studies.least_costs import least_costs

if TYPE_CHECKING:
    from fillopt.solvers.general.edit import Edit

_NEAR_TIERS = 5  # of a long price list, only so many on each side of the plan's own are moved


class Effect(NamedTuple):
    """A change in cost. ``note`` says why there is none, or that the move was cut short."""

    size: float
    note: str = ""
    failed: bool = False


def cost_changes(
    scenario: Scenario, change: float, edit: "Edit | None", best: Solution
) -> dict[str, tuple[Effect, Effect]]:
    """For each parameter: the change in the best cost with it lower, and with it higher."""
    numbers: dict[str, Any] = flattened(scenario.to_dict()) | scenario.numbers()
    keys = [key for key in scenario.numbers() if key not in LIMITS]
    keys = [key for key in keys if scenario.checkweigher or key != "lower_limit"]
    keys = [key for key in keys if not (edit and key in edit.freed)]
    keys += [f"{one.name}.{key}" for one in scenario.materials for key in ("price", "sigma")]
    entries = _entries(numbers, best)
    numbers |= entries
    keys, factors = [key for key in (*keys, *entries) if numbers.get(key)], (1 - change, 1 + change)
    values = {(key, f): _within_list(numbers, key, f) for key in keys for f in factors}
    moved = {place: _moved(scenario, numbers, place[0], value) for place, value in values.items()}
    valid = {place: line for place, line in moved.items() if line}
    lines = list(valid.values())
    found = [_edited(edit, line) for line in lines] if edit else least_costs(lines, best)
    costs = dict(zip(valid, found, strict=True))

    def effect(key: str, factor: float) -> Effect:
        cost, value = costs.get((key, factor)), values[key, factor]
        if cost is None or cost == math.inf:
            return Effect(0.0, "infeasible" if cost else "not valid", failed=True)
        cut_short = value != numbers[key] * factor
        return Effect(
            cost - best.aim, f"stops at {value / numbers[key] - 1:+.1%}" if cut_short else ""
        )

    return {key: (effect(key, factors[0]), effect(key, factors[1])) for key in keys}


def _edited(edit: "Edit", scenario: Scenario) -> float:
    try:
        return edit.solved(scenario).aim
    except InfeasibleError:
        return math.inf


def _entries(numbers: dict[str, Any], best: Plan) -> dict[str, float]:
    """The breaks and prices of each price list, by their keys. A break at 0 changes nothing."""
    tiers = {"": best.price_tier} | {f"{one.name}.": one.price_tier for one in best.materials}
    return {
        ListEntry(owner, kind, number).key: value
        for owner, tier in tiers.items()
        for kind in ("break", "price")
        for number, value in enumerate(numbers.get(f"{owner}discount_{kind}s", ()), 1)
        if abs(number - tier) <= _NEAR_TIERS and numbers[f"{owner}discount_breaks"][number - 1]
    }


def _within_list(numbers: dict[str, Any], key: str, factor: float) -> float:
    """The moved value. Prices may not rise along a list, so one stops at its neighbours."""
    value: float = numbers[key] * factor
    entry = list_entry(key)
    if not entry or entry.kind == "break":
        return value
    list_price = numbers[f"{entry.owner or 'material_'}price"]
    prices: list[float] = [list_price, *numbers[entry.list_key], 0.0]
    return min(max(value, prices[entry.number + 1]), prices[entry.number - 1])


def _moved(scenario: Scenario, numbers: dict[str, Any], key: str, value: float) -> Scenario | None:
    changes: dict[str, Any] = {key: value}
    prices = key.removeprefix("material_").removesuffix("price") + "discount_prices"
    if key.endswith("price") and prices in numbers:  # the whole price list moves
        changes[prices] = [value * (price / numbers[key]) for price in numbers[prices]]
    try:
        return scenario.replace(**changes)
    except ScenarioError:
        return None
