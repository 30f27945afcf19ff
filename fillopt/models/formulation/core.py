"""The paper's model as a Pyomo mixed-integer nonlinear program."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import NPV_MaxExpression, NPV_MinExpression

from fillopt.models.formulation.discounts import add_price
from fillopt.models.formulation.limits import add_limits
from fillopt.models.formulation.materials import (
    add_materials,
    add_orders,
    add_policy,
    add_uses,
    checks_of,
    order_and_stock,
    order_costs,
)
from fillopt.models.formulation.parameters import add_parameters, checked_bounds, starting_scenario
from fillopt.models.functions.formula import LineModel, Term
from fillopt.models.functions.joint import all_pass
from fillopt.models.functions.phi import mapped, upper_cdf
from fillopt.models.functions.symbolic import normal_cdf, tagged
from fillopt.models.input.scenario import Scenario, check_scenario
from fillopt.models.input.schema import MODEL_KEYS
from fillopt.models.plan import COST_TERMS
from fillopt.models.pricing.limits import mean_floor
from fillopt.tolerances import NO_SCRAP_Z

_READ_BY_NAME = ("mean", "run_size", "runs_per_order", "orders_per_run", "in_tier", *MODEL_KEYS)


@dataclass(frozen=True)
class AsBuilt:
    """What ``build_model`` made, so that edits can be told by identity and not by name."""

    scenario: Scenario  # with each freed key at its starting value
    components: dict[str, Any]
    definitions: list[tuple[Any, Any]]  # each expression and constraint, with its content
    row_names: list[str]  # of ``model.limits``
    # Of the materials and the extensions, each with its bounds and whether it is an integer.
    extra_variables: list[tuple[Any, Any, bool]]
    # By the name of each variable: its value before a solve, and the value that the solve left.
    solved: dict[str, tuple[float | None, float]] = field(default_factory=dict)

    def given_value(self, var: Any) -> float | None:
        """The user's own start for a variable. A solve does not change where the next starts."""
        now: float | None = var.value
        given, left = self.solved.get(var.name, (now, now))
        return given if now == left else now

    @property
    def variables(self) -> set[int]:
        return {id(var) for var, _, _ in self.extra_variables}

    def has_bounded_variables(self) -> bool:
        """Whether one of those has been fixed, or given other bounds."""
        return any(var.fixed or var.bounds != bounds for var, bounds, _ in self.extra_variables)


def build_model(
    scenario: Scenario,
    *,
    sigma_bounds: tuple[float, float] | None = None,
    free: Mapping[str, tuple[float, float]] | None = None,
) -> pyo.ConcreteModel:
    """Equations (1) and (2) as one MINLP, ready to edit and to pass to :func:`solve_model`.

    The public components are in the scenario's units. Variables: ``mean`` (μ), ``run_size`` (q),
    ``runs_per_order`` (n) and ``orders_per_run`` (m). Expressions: ``conforming_rate`` (p),
    ``order_quantity`` (Q), ``cycle_time`` (pq/D) and ``extra_cost`` (yours, money per unit
    time). Objective: ``total_cost``. Every key of the scenario is a mutable parameter. Each further
    material has the same components in the block ``materials[name]``.

    Args:
        scenario: the line to model.
        sigma_bounds: (lowest, highest). The same as ``free={"sigma": …}``.
        free: parameters or limits to make variables, each with its (lowest, highest) value.

    >>> import fillopt
    >>> build_model(fillopt.example(), free={"S": (50, 500)}).setup_cost.bounds
    (50.0, 500.0)
    """
    check_scenario(scenario)
    bounds = checked_bounds(scenario, free, sigma_bounds)
    model = pyo.ConcreteModel(name="fillopt")
    model.scenario = scenario
    scenario = starting_scenario(scenario, bounds)
    add_parameters(model, scenario, bounds)
    add_decisions(model, scenario)
    if scenario.materials:
        add_materials(model, scenario)
    add_fill(model, scenario)
    add_cycle(model, add_uses(model, scenario))
    add_price(model, model.material_price, scenario.discount)
    for material in scenario.materials:
        add_orders(model, material)
    add_costs(model, scenario)
    add_line_capacity(model)
    for extension in scenario.extensions:
        extension.formulate(model, scenario)
    add_limits(model, scenario)
    add_solver_aids(model, scenario)
    parts = model.component_data_objects((pyo.Expression, pyo.Constraint, pyo.Objective))
    model._as_built = AsBuilt(
        scenario,
        {
            component.local_name: component
            for component in model.component_objects(descend_into=False)
        },
        [(part, part.expr) for part in parts],
        list(model.limits),
        [
            (var, var.bounds, var.is_integer())
            for var in model.component_data_objects(pyo.Var)
            if var.parent_block() is not model or var.parent_component().name not in _READ_BY_NAME
        ],
    )
    return model


def add_decisions(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    mean, run_size, _ = typical_sizes(scenario)
    limit = model.lower_limit
    least = limit.lb if limit.is_variable_type() else limit.value
    ends = dict(enumerate([least, *_wide_bounds(scenario)]))
    model._wide = pyo.Param(list(ends), initialize=ends, mutable=True)
    lowest_mean, highest_mean, *run_sizes = model._wide.values()
    floor = lowest_mean if limit.is_variable_type() else limit
    model.mean = pyo.Var(bounds=(floor, highest_mean), initialize=mean, doc="μ, fill target")
    if limit.is_variable_type():
        model.above_limit = pyo.Constraint(expr=limit / model.mean <= 1, doc="μ ≥ L")
    model.run_size = pyo.Var(bounds=tuple(run_sizes), initialize=run_size, doc="q, run size")
    add_policy(model)


def _wide_bounds(scenario: Scenario) -> tuple[float, float, float]:
    """A generous cap on μ and range for q. Global solvers need them; fillopt's own lift them."""
    limits, typical = scenario.limits, typical_sizes(scenario)[1]
    mean = max(scenario.lower_limit + NO_SCRAP_Z * scenario.sigma, mean_floor(scenario))
    caps = (typical, limits.max_run_size, limits.max_finished_stock)
    floors = (typical, limits.min_run_size or 0.0, (limits.setup_time or 0) * scenario.demand_rate)
    return 2 * mean, 1e-4 * min(cap for cap in caps if cap), 1e4 * max(floors)


def own_bounds(model: pyo.ConcreteModel, var: Any) -> tuple[float | None, float | None]:
    """A variable's bounds, less the wide ones as built."""
    lower, upper = (map(pyo.value, terms) for terms in own_bound_terms(model, var))
    return max(lower, default=None), min(upper, default=None)


def own_bound_terms(model: pyo.ConcreteModel, var: Any) -> list[list[Any]]:
    """What its domain and its user keep it above, and below. Built bounds are told by identity."""
    wide = list(model._wide.values())
    limit = [model._as_built.components["lower_limit"]] if var is model.mean else []
    found = []
    for bound, built in ((var.lower, wide + limit), (var.upper, wide)):
        with_domain = isinstance(bound, NPV_MaxExpression | NPV_MinExpression)
        parts = [x for x in (bound.args if with_domain else [bound]) if x is not None]
        found.append([x for x in parts if not any(x is one for one in built)])
    return found


def add_fill(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """``_flow`` names the parts that an extension may rewrite."""
    flow = model._flow = pyo.Block()
    doses = [model.materials[one.name].sigma for one in scenario.materials if one.sigma]
    spread = pyo.sqrt(sum(sigma**2 for sigma in [model.sigma, *doses])) if doses else model.sigma
    flow.total_sigma = pyo.Expression(expr=spread, doc="of the whole pack")
    checks = checks_of(model, scenario)
    rate = math.prod(normal_cdf(z) for z, _ in checks) if checks else 1.0
    if scenario.spread:
        model.z = pyo.Expression(expr=(model.mean - model.lower_limit) / spread)
        model.mapped_z = pyo.Expression(expr=mapped(model.z))
        rate = tagged("normal_cdf", upper_cdf(model.z, model.mapped_z), model.z)
        rate = all_pass(model.z, checks, pyo.exp, normal_cdf) if checks else rate
    model.conforming_rate = pyo.Expression(expr=rate, doc="p = Φ((μ − L)/σ)")
    model.yield_rate = pyo.Expression(
        expr=model.production_rate * model.conforming_rate, doc="λ = rp"
    )


def add_cycle(model: LineModel, use: Term) -> None:
    q, p, demand, flow = model.run_size, model.conforming_rate, model.demand_rate, model._flow
    flow.use = pyo.Expression(expr=use, doc="of the main material for a pack; in the paper, μ")
    for name in ("lowest_mean", "highest_mean"):
        flow.add_component(name, pyo.Expression(expr=model.mean, doc="μ over a run"))
    model.cycle_time = pyo.Expression(expr=p * q / demand, doc="pq/D")
    model.setup_rate = pyo.Expression(expr=1 / model.cycle_time, doc="D/(pq), runs per unit time")
    model.peak_stock = pyo.Expression(
        expr=q * (model.yield_rate - demand) / model.production_rate, doc="q(λ − D)/r"
    )
    flow.run_time = pyo.Expression(expr=q / model.production_rate)
    flow.idle_time = pyo.Expression(expr=model.peak_stock / demand)
    flow.finished_stock = pyo.Expression(expr=model.peak_stock / 2, doc="on average")
    order, stock = order_and_stock(model, model, flow.use)
    model.order_quantity = pyo.Expression(expr=order, doc="Q = nqμ/m")
    flow.material_stock = pyo.Expression(expr=stock, doc="on average")


def add_costs(model: LineModel, scenario: Scenario) -> None:
    p, flow = model.conforming_rate, model._flow
    others = list(getattr(model, "materials", {}).values())
    filled = model.fixed_unit_cost + model.value_added_factor * model.unit_price * flow.use
    filled = filled + sum(block.item_cost for block in others)
    model.good_item_cost = v = pyo.Expression(
        expr=(filled - model.salvage_value * (1 - p)) / p, doc="v = (b + αcμ − s(1 − p))/p"
    )
    terms: dict[str, Term] = {
        "production": model.demand_rate * v,
        "setup": model.setup_cost * model.setup_rate,
        "finished_holding": model.holding_rate * v * flow.finished_stock,
    }
    for term, cost in order_costs(model, model, flow.material_stock).items():
        terms[term] = cost + sum(block.costs[term] for block in others)
    terms |= {term: 0.0 for extension in scenario.extensions for term in extension.cost_terms}
    model.costs = pyo.Expression(list(terms), initialize=terms, doc="money per unit time")
    model.extra_cost = pyo.Expression(expr=0.0, doc="the user's own cost terms")
    total = sum(model.costs.values()) + model.extra_cost
    model.add_component("total_cost", pyo.Objective(expr=total, doc="equations (1) and (2)"))


def add_line_capacity(model: pyo.ConcreteModel) -> None:
    model.meets_demand = pyo.Constraint(
        expr=model.yield_rate / model.demand_rate >= 1, doc="λ ≥ D: good output meets demand"
    )


def add_solver_aids(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """What a global solver such as SCIP needs to close its gap. Neither changes the optimum."""
    mean, run_size, _ = typical_sizes(scenario)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)  # for core.scale_model
    model.scaling_factor[model.mean] = 1 / mean
    model.scaling_factor[model.run_size] = 1 / run_size
    rows = {term: model.costs[term] >= 0 for term in COST_TERMS}
    model.never_negative = pyo.Constraint(list(rows), rule=rows, doc="implied by the other rows")


def typical_sizes(scenario: Scenario) -> tuple[float, float, float]:
    """Rough sizes of μ, q and the cost, from a textbook lot size. They change with the units."""
    mean = scenario.lower_limit + 2 * scenario.sigma
    item = scenario.fixed_unit_cost + scenario.value_added_factor * scenario.material_price * mean
    per_lot = (scenario.setup_cost + scenario.order_cost) * scenario.demand_rate
    run_size = math.sqrt(2 * per_lot / (scenario.holding_rate * item))
    return mean, run_size, scenario.demand_rate * item + 2 * per_lot / run_size
