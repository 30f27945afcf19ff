"""The paper's model as a Pyomo mixed-integer nonlinear program."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from fillopt.models.formulation.discounts import add_price
from fillopt.models.formulation.functions import tagged
from fillopt.models.formulation.limits import add_limits
from fillopt.models.formulation.parameters import add_parameters, checked_bounds, starting_scenario
from fillopt.models.formulation.phi import mapped, upper_cdf
from fillopt.models.limits import mean_floor
from fillopt.models.plan import COST_TERMS
from fillopt.models.scenario import Scenario, check_scenario


@dataclass(frozen=True)
class AsBuilt:
    """What ``build_model`` made, so that edits can be told by identity and not by name."""

    scenario: Scenario  # with each freed key at its starting value
    components: dict[str, Any]
    definitions: list[tuple[Any, Any]]  # each expression and constraint, with its content
    row_names: list[str]  # of ``model.limits``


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
    time). Objective: ``total_cost``. Every key of the scenario is a mutable parameter.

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
    add_fill(model, varies=scenario.sigma > 0)
    add_cycle(model)
    add_price(model, scenario)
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
    )
    return model


def add_decisions(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    mean, run_size, _ = typical_sizes(scenario)
    highest_mean, run_sizes = outer_bounds(scenario)
    limit = model.lower_limit
    floor = limit.lb if limit.is_variable_type() else limit
    model.mean = pyo.Var(bounds=(floor, highest_mean), initialize=mean, doc="μ, fill target")
    if limit.is_variable_type():
        model.above_limit = pyo.Constraint(expr=limit / model.mean <= 1, doc="μ ≥ L")
    model.run_size = pyo.Var(bounds=run_sizes, initialize=run_size, doc="q, run size")
    model.runs_per_order = pyo.Var(domain=pyo.PositiveIntegers, initialize=1, doc="n, case A")
    model.orders_per_run = pyo.Var(domain=pyo.PositiveIntegers, initialize=1, doc="m, case B")
    model.one_policy = pyo.Constraint(
        expr=(model.runs_per_order - 1) * (model.orders_per_run - 1) <= 0, doc="n = 1 or m = 1"
    )


def outer_bounds(scenario: Scenario) -> tuple[float, tuple[float, float]]:
    """A generous cap on μ and range for q. Global solvers need them; fillopt's own lift them."""
    limits, typical = scenario.limits, typical_sizes(scenario)[1]
    mean = max(scenario.lower_limit + 9 * scenario.sigma, mean_floor(scenario))
    caps = (typical, limits.max_run_size, limits.max_finished_stock)
    floors = (typical, limits.min_run_size or 0.0, (limits.setup_time or 0) * scenario.demand_rate)
    return 2 * mean, (1e-4 * min(cap for cap in caps if cap), 1e4 * max(floors))


def add_fill(model: pyo.ConcreteModel, varies: bool) -> None:
    if varies:
        model.z = pyo.Expression(expr=(model.mean - model.lower_limit) / model.sigma)
        model.mapped_z = pyo.Expression(expr=mapped(model.z))
    rate = tagged("normal_cdf", upper_cdf(model.z, model.mapped_z), model.z) if varies else 1.0
    model.conforming_rate = pyo.Expression(expr=rate, doc="p = Φ((μ − L)/σ)")
    model.yield_rate = pyo.Expression(
        expr=model.production_rate * model.conforming_rate, doc="λ = rp"
    )


def add_cycle(model: pyo.ConcreteModel) -> None:
    """``_flow`` names the parts that an extension may rewrite."""
    q, n, m = model.run_size, model.runs_per_order, model.orders_per_run
    p, demand = model.conforming_rate, model.demand_rate
    flow = model._flow = pyo.Block()
    for name in ("mean", "lowest_mean", "highest_mean"):
        flow.add_component(name, pyo.Expression(expr=model.mean, doc="μ over a run"))
    model.order_quantity = pyo.Expression(expr=n * q * flow.mean / m, doc="Q = nqμ/m")
    model.cycle_time = pyo.Expression(expr=p * q / demand, doc="pq/D")
    model.setup_rate = pyo.Expression(expr=1 / model.cycle_time, doc="D/(pq), runs per unit time")
    model.peak_stock = pyo.Expression(
        expr=q * (model.yield_rate - demand) / model.production_rate, doc="q(λ − D)/r"
    )
    flow.run_time = pyo.Expression(expr=q / model.production_rate)
    flow.idle_time = pyo.Expression(expr=model.peak_stock / demand)
    flow.finished_stock = pyo.Expression(expr=model.peak_stock / 2, doc="on average")
    held = 1 - 1 / n + flow.run_time * model.setup_rate / (n * m)
    flow.material_stock = pyo.Expression(expr=n * q * flow.mean * held / 2, doc="on average")


def add_costs(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    n, m, flow = model.runs_per_order, model.orders_per_run, model._flow
    p, c, h1 = model.conforming_rate, model.unit_price, model.holding_rate
    filled = model.fixed_unit_cost + model.value_added_factor * c * flow.mean
    model.good_item_cost = v = pyo.Expression(
        expr=(filled - model.salvage_value * (1 - p)) / p, doc="v = (b + αcμ − s(1 − p))/p"
    )
    terms = {
        "production": model.demand_rate * v,
        "setup": model.setup_cost * model.setup_rate,
        "finished_holding": h1 * v * flow.finished_stock,
        "ordering": model.order_cost * model.setup_rate * m / n,
        "material_holding": h1 * c * flow.material_stock,
    }
    terms |= {term: 0.0 for extension in scenario.extensions for term in extension.cost_terms}
    model.costs = pyo.Expression(list(terms), initialize=terms, doc="money per unit time")
    model.extra_cost = pyo.Expression(expr=0.0, doc="the user's own cost terms")
    model.total_cost = pyo.Objective(
        expr=sum(model.costs.values()) + model.extra_cost, doc="equations (1) and (2)"
    )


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
    model.never_negative = pyo.Constraint(COST_TERMS, rule=rows, doc="implied by the other rows")


def typical_sizes(scenario: Scenario) -> tuple[float, float, float]:
    """Rough sizes of μ, q and the cost, from a textbook lot size. They change with the units."""
    mean = scenario.lower_limit + 2 * scenario.sigma
    item = scenario.fixed_unit_cost + scenario.value_added_factor * scenario.material_price * mean
    per_lot = (scenario.setup_cost + scenario.order_cost) * scenario.demand_rate
    run_size = math.sqrt(2 * per_lot / (scenario.holding_rate * item))
    return mean, run_size, scenario.demand_rate * item + 2 * per_lot / run_size
