"""What a user has changed in a model, found by comparing it with a freshly built one."""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import UnaryFunctionExpression, identify_variables

from fillopt.models.errors import InfeasibleError, ModelError, ScenarioError
from fillopt.models.formulation.core import build_model, outer_bounds
from fillopt.models.formulation.discounts import set_tiers
from fillopt.models.limits import plan_bounds
from fillopt.models.scenario import Scenario
from fillopt.models.schema import PARAMETERS
from fillopt.models.tiers import tiers
from fillopt.solvers.edited.refusals import only_objective, refuse_changed_form, refuse_unsolvable
from fillopt.solvers.minlp.scaled_model import OBJECTIVE, Range

# Plans are priced again from these definitions, so they must stay as built.
_DEFINITIONS = ("z", "mapped_z", "conforming_rate", "yield_rate", "order_quantity", "chosen")
_RULES = ("one_policy", "meets_demand", "one_tier", "reaches_tier", "stays_in_tier")
_DECISIONS = ("mean", "run_size", "runs_per_order", "orders_per_run", "in_tier")
_AS_LIMITS = {
    "mean": ("min_mean", "max_mean"),
    "run_size": ("min_run_size", "max_run_size"),
    "order_quantity": ("min_order_quantity", "max_order_quantity"),
    "conforming_rate": ("min_conforming_rate", None),
    "peak_stock": (None, "max_finished_stock"),
}


@dataclass(frozen=True)
class Edits:
    """An edited model, sorted into what the closed forms cover and what they do not."""

    scenario: Scenario  # from the model's parameters, with the built-in limits still in force
    folded: dict[str, float]  # those limits, tightened by edits that amount to a limit
    names: frozenset[str]  # constraints that are new or changed, and OBJECTIVE
    extra_cost: float | None  # a constant, or None if the cost has changed in any other way
    redefined: bool  # the objective or one of the five terms has been rewritten
    extras: list[str]  # the user's continuous variables
    integers: list[str]
    n: Range
    m: Range
    tiers: list[int]

    @property
    def only_parameters(self) -> bool:
        """Whether the model is still exactly that of ``scenario``."""
        free_choice = self.n == self.m == (1, math.inf) and len(self.tiers) == len(
            tiers(self.scenario)
        )
        return free_choice and not self.names and self.extra_cost == 0


def read_edits(model: Any) -> Edits:
    """Inspect a private copy of the user's model, and turn bounds on μ and q into constraints."""
    refuse_unsolvable(model)
    scenario = _read_scenario(model)
    refuse_changed_form(model, scenario)
    free_sigma = model.sigma.ctype is pyo.Var
    reference = build_model(scenario, sigma_bounds=(1, 1) if free_sigma else None)
    if model.component("in_tier") is not None:
        set_tiers(model, scenario)
    _bounds_to_constraints(model)

    changed = {
        item.name
        for kind in (pyo.Expression, pyo.Constraint, pyo.Objective)
        for item in reference.component_data_objects(kind)
        if not _same(item, model.find_component(item.name))
        and item.parent_component() is not reference.never_negative
    }
    for name in sorted(changed):
        if name.partition("[")[0] in (*_DEFINITIONS, *_RULES):
            raise ModelError(f'"{name}" defines the model and must stay as it was built.')
    dropped = {key for key in plan_bounds(scenario) if f"limits[{key}]" in changed}
    if dropped & {"setup_time", "max_utilization"}:
        dropped |= {"setup_time", "max_utilization"}
    scenario = scenario.replace(**dict.fromkeys(dropped))

    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    own = [row for row in rows if row.name in changed or reference.find_component(row.name) is None]
    objective = only_objective(model)
    redefined = any(not name.startswith("limits[") for name in changed - {"extra_cost"})
    constant = not list(identify_variables(model.extra_cost, include_fixed=False))
    same_cost = constant and not redefined and (not free_sigma or model.sigma.fixed)
    used = {
        var.name: var
        for item in (objective, *rows)
        for var in identify_variables(item.expr)
        if var.parent_component().name not in _DECISIONS and not var.fixed
    }
    return Edits(
        scenario=scenario,
        folded=_fold(model, scenario, own),
        names=frozenset([row.name for row in own] + ([] if same_cost else [OBJECTIVE])),
        extra_cost=float(pyo.value(model.extra_cost)) if same_cost else None,
        redefined=redefined,
        extras=[name for name, var in used.items() if var.is_continuous()],
        integers=[name for name, var in used.items() if not var.is_continuous()],
        n=_count_range(model.runs_per_order, own),
        m=_count_range(model.orders_per_run, own),
        tiers=_tier_numbers(model),
    )


def _read_scenario(model: Any) -> Scenario:
    built = model.scenario
    values = {key: pyo.value(model.component(key)) for key in (*PARAMETERS, *built.limits.given())}
    if model.component("in_tier") is not None:
        above = list(model.tiers)[1:]
        values["discount_breaks"] = [pyo.value(model.tier_start[j]) for j in above]
        values["discount_prices"] = [pyo.value(model.tier_price[j]) for j in above]
    elif built.discount is not None:  # its one break is at 0
        values["discount"] = None
    try:
        scenario: Scenario = built.replace(**values)
    except ScenarioError as error:
        raise error.within("the model's parameters") from None
    return scenario


def _bounds_to_constraints(model: Any) -> None:
    def add(name: str, relation: Any) -> None:
        model.add_component(unique_component_name(model, name), pyo.Constraint(expr=relation))

    highest_mean, run_sizes = outer_bounds(model.scenario)
    as_built = {"mean": (pyo.value(model.lower_limit), highest_mean), "run_size": run_sizes}
    for name, (built_low, built_high) in as_built.items():
        var = model.component(name)
        low = var.lb if var.lb != built_low and (var.lb or 0) > 0 else None
        high = var.ub if var.ub != built_high else None
        if var.fixed:
            var.unfix()
            add(f"{name}_fixed", var == var.value)
        if low is not None or high is not None:
            add(f"{name}_bounds", (low, var, high))


def _same(built: Any, found: Any) -> bool:
    if found is None or not found.active:
        return False
    return _text(built.expr) == _text(found.expr)


def _text(expression: Any) -> list[object]:
    """An expression's nodes in order, stopping at named expressions, which are compared apart."""
    found: list[object] = []
    stack = [expression]
    while stack:
        node = stack.pop()
        if not hasattr(node, "is_expression_type"):
            found.append(node)
        elif node.is_expression_type() and not node.is_named_expression_type():
            function = node.getname() if isinstance(node, UnaryFunctionExpression) else None
            found.append((type(node), function, node.nargs()))
            stack += node.args
        else:
            found.append(str(node) if node.is_constant() else node.name)
    return found


def _sides(row: Any) -> tuple[Any, float | None, float | None]:
    lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
    return body, lower, upper


def _fold(model: Any, scenario: Scenario, rows: list[Any]) -> dict[str, float]:
    limits = scenario.limits.given()
    for body, low, high in map(_sides, rows):
        for name, keys in _AS_LIMITS.items():
            if body is model.component(name):
                for key, value, pick in zip(keys, (low, high), (max, min), strict=True):
                    if key and value is not None:
                        limits[key] = pick(limits.get(key, value), max(float(value), 0.0))
    return limits


def _count_range(var: Any, rows: list[Any]) -> Range:
    sides = [var.bounds, *((low, high) for body, low, high in map(_sides, rows) if body is var)]
    if var.fixed:
        sides.append((var.value, var.value))
    lowest = max(1, *(math.ceil(low or 1) for low, _ in sides))
    return lowest, min((math.floor(h) for _, h in sides if h is not None), default=math.inf)


def _tier_numbers(model: Any) -> list[int]:
    if model.component("in_tier") is None:
        return [0]
    ranges = {j: (v.value,) * 2 if v.fixed else v.bounds for j, v in model.in_tier.items()}
    forced = [j for j, (low, _) in ranges.items() if low]
    if len(forced) > 1:
        raise InfeasibleError(f"an order has one price tier, but in_tier is 1 for all of {forced}.")
    return forced or [j for j, (_, high) in ranges.items() if high != 0]
