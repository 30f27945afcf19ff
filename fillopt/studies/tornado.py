"""How the best cost moves when one parameter does."""

import math
from typing import TYPE_CHECKING, Any

from fillopt.errors import InfeasibleError, ScenarioError
from fillopt.models.input.flat import flattened
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import LIMITS
from fillopt.solvers.solve import least_costs, quick_solution

if TYPE_CHECKING:
    from fillopt.solvers.general.edit import Edit

Effect = float | str  # a change in cost, or why there is none


def cost_changes(
    scenario: Scenario, change: float, edit: "Edit | None"
) -> tuple[str, dict[str, tuple[Effect, Effect]]]:
    """What is measured; and for each parameter, its change with that lower and with it higher."""
    best = edit.solved(scenario) if edit else quick_solution(scenario)
    numbers: dict[str, Any] = flattened(scenario.to_dict()) | scenario.numbers()
    keys = [key for key in scenario.numbers() if key not in LIMITS]
    keys = [key for key in keys if scenario.checkweigher or key != "lower_limit"]
    keys = [key for key in keys if not (edit and key in edit.freed)]
    keys += [f"{one.name}.{key}" for one in scenario.materials for key in ("price", "sigma")]
    keys, factors = [key for key in keys if numbers.get(key)], (1 - change, 1 + change)
    moved = {(key, f): _moved(scenario, numbers, key, f) for key in keys for f in factors}
    valid = {place: line for place, line in moved.items() if line}
    lines = list(valid.values())
    found = [_edited(edit, line) for line in lines] if edit else least_costs(lines)
    costs = dict(zip(valid, found, strict=True))

    def effect(key: str, factor: float) -> Effect:
        cost = costs.get((key, factor))
        return (
            "not valid" if cost is None else "infeasible" if cost == math.inf else cost - best.aim
        )

    effects = {key: (effect(key, factors[0]), effect(key, factors[1])) for key in keys}
    return "cost" if best.objective is None else "objective", effects


def _edited(edit: "Edit", scenario: Scenario) -> float:
    try:
        return edit.solved(scenario).aim
    except InfeasibleError:
        return math.inf


def _moved(scenario: Scenario, numbers: dict[str, Any], key: str, factor: float) -> Scenario | None:
    changes = {key: numbers[key] * factor}
    prices = key.removeprefix("material_").removesuffix("price") + "discount_prices"
    if key.endswith("price") and prices in numbers:  # the whole price list moves
        changes[prices] = [price * factor for price in numbers[prices]]
    try:
        return scenario.replace(**changes)
    except ScenarioError:
        return None
