"""The paper's model as a Pyomo mixed-integer nonlinear program."""

import math
from typing import Any

import pyomo.environ as pyo

from fillopt.models.errors import ScenarioError
from fillopt.models.formulation.discounts import add_price
from fillopt.models.formulation.limits import add_limits
from fillopt.models.formulation.phi import mapped, normal_cdf
from fillopt.models.plan import COST_TERMS
from fillopt.models.scenario import Scenario
from fillopt.models.schema import FIELDS, PARAMETERS


def build_model(
    scenario: Scenario, *, sigma_bounds: tuple[float, float] | None = None
) -> pyo.ConcreteModel:
    """Equations (1) and (2) as one MINLP, ready to edit and to pass to :func:`solve_model`.

    The public components are in the scenario's units. Variables: ``mean`` (μ), ``run_size`` (q),
    ``runs_per_order`` (n) and ``orders_per_run`` (m). Expressions: ``conforming_rate`` (p),
    ``order_quantity`` (Q), ``cycle_time`` (pq/D) and ``extra_cost`` (yours, money per unit
    time). Objective: ``total_cost``. Every key of the scenario is a mutable parameter.

    Args:
        scenario: the line to model.
        sigma_bounds: (lowest, highest). Makes ``sigma`` a variable, to be given its own cost.
    """
    model = pyo.ConcreteModel(name="fillopt")
    model.scenario = scenario
    add_parameters(model, scenario, sigma_bounds)
    add_decisions(model, scenario)
    add_fill(model, varies=scenario.sigma > 0 or sigma_bounds is not None)
    add_cycle(model)
    add_price(model, scenario)
    add_costs(model)
    add_line_capacity(model)
    add_limits(model, scenario)
    add_solver_aids(model, scenario)
    return model


def add_parameters(
    model: pyo.ConcreteModel, scenario: Scenario, sigma_bounds: tuple[float, float] | None
) -> None:
    values = {key: getattr(scenario, key) for key in PARAMETERS} | scenario.limits.given()
    if sigma_bounds is not None:
        low, high = sigma_bounds
        if not 0 < low <= high < math.inf:
            raise ScenarioError(f"sigma_bounds must have 0 < lowest ≤ highest, not {sigma_bounds}.")
        start = min(max(values.pop("sigma"), low), high)
        model.sigma = pyo.Var(bounds=(low, high), initialize=start, doc=FIELDS["sigma"].description)
    for key, value in values.items():
        doc = FIELDS[key].description
        model.add_component(key, pyo.Param(initialize=value, mutable=True, doc=doc))


def add_decisions(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    mean, run_size, _ = typical_sizes(scenario)
    highest_mean, run_sizes = outer_bounds(scenario)
    model.mean = pyo.Var(
        bounds=(model.lower_limit, highest_mean), initialize=mean, doc="μ, fill target"
    )
    model.run_size = pyo.Var(bounds=run_sizes, initialize=run_size, doc="q, run size")
    model.runs_per_order = pyo.Var(domain=pyo.PositiveIntegers, initialize=1, doc="n, case A")
    model.orders_per_run = pyo.Var(domain=pyo.PositiveIntegers, initialize=1, doc="m, case B")

    @model.Constraint(doc="n = 1 or m = 1")
    def one_policy(m: Any) -> Any:
        return (m.runs_per_order - 1) * (m.orders_per_run - 1) <= 0


def outer_bounds(scenario: Scenario) -> tuple[float, tuple[float, float]]:
    """A generous cap on μ and range for q. Global solvers need them; fillopt's own lift them."""
    limits, typical = scenario.limits, typical_sizes(scenario)[1]
    mean = max(scenario.lower_limit + 9 * scenario.sigma, limits.min_mean or 0.0)
    caps = (typical, limits.max_run_size, limits.max_finished_stock)
    floors = (typical, limits.min_run_size or 0.0, (limits.setup_time or 0) * scenario.demand_rate)
    return 2 * mean, (1e-4 * min(cap for cap in caps if cap), 1e4 * max(floors))


def add_fill(model: pyo.ConcreteModel, varies: bool) -> None:
    if varies:
        model.z = pyo.Expression(expr=(model.mean - model.lower_limit) / model.sigma)
        model.mapped_z = pyo.Expression(expr=mapped(model.z))
    rate = normal_cdf(model.z, model.mapped_z) if varies else 1.0
    model.conforming_rate = pyo.Expression(expr=rate, doc="p = Φ((μ − L)/σ)")
    model.yield_rate = pyo.Expression(
        expr=model.production_rate * model.conforming_rate, doc="λ = rp"
    )


def add_cycle(model: pyo.ConcreteModel) -> None:
    mu, q, n, m = model.mean, model.run_size, model.runs_per_order, model.orders_per_run
    p, demand = model.conforming_rate, model.demand_rate
    model.order_quantity = pyo.Expression(expr=n * q * mu / m, doc="Q = nqμ/m")
    model.cycle_time = pyo.Expression(expr=p * q / demand, doc="pq/D")
    model.setup_rate = pyo.Expression(expr=demand / (p * q), doc="D/(pq), runs per unit time")
    model.peak_stock = pyo.Expression(
        expr=q * (model.yield_rate - demand) / model.production_rate, doc="q(λ − D)/r"
    )


def add_costs(model: pyo.ConcreteModel) -> None:
    mu, q, n, m = model.mean, model.run_size, model.runs_per_order, model.orders_per_run
    p, c, h1 = model.conforming_rate, model.unit_price, model.holding_rate
    demand = model.demand_rate
    filled = model.fixed_unit_cost + model.value_added_factor * c * mu
    model.good_item_cost = v = pyo.Expression(
        expr=(filled - model.salvage_value * (1 - p)) / p, doc="v = (b + αcμ − s(1 − p))/p"
    )
    terms = {
        "production": demand * v,
        "setup": model.setup_cost * model.setup_rate,
        "finished_holding": h1 * v * model.peak_stock / 2,
        "ordering": demand * model.order_cost * m / (n * p * q),
        "material_holding": h1 * c * mu * q * ((n - 1) / 2 + demand / (2 * model.yield_rate * m)),
    }
    model.costs = pyo.Expression(COST_TERMS, initialize=terms, doc="money per unit time")
    model.extra_cost = pyo.Expression(expr=0.0, doc="the user's own cost terms")
    model.total_cost = pyo.Objective(
        expr=sum(model.costs.values()) + model.extra_cost, doc="equations (1) and (2)"
    )


def add_line_capacity(model: pyo.ConcreteModel) -> None:
    @model.Constraint(doc="λ ≥ D: good output keeps up with demand")
    def meets_demand(m: Any) -> Any:
        return m.yield_rate / m.demand_rate >= 1


def add_solver_aids(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """What a global solver such as SCIP needs to close its gap. Neither changes the optimum."""
    mean, run_size, _ = typical_sizes(scenario)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)  # for core.scale_model
    model.scaling_factor[model.mean] = 1 / mean
    model.scaling_factor[model.run_size] = 1 / run_size

    @model.Constraint(COST_TERMS, doc="implied by the other constraints")
    def never_negative(m: Any, term: str) -> Any:
        return m.costs[term] >= 0


def typical_sizes(scenario: Scenario) -> tuple[float, float, float]:
    """Rough sizes of μ, q and the cost, from a textbook lot size. They change with the units."""
    mean = scenario.lower_limit + 2 * scenario.sigma
    item = scenario.fixed_unit_cost + scenario.value_added_factor * scenario.material_price * mean
    per_lot = (scenario.setup_cost + scenario.order_cost) * scenario.demand_rate
    run_size = math.sqrt(2 * per_lot / (scenario.holding_rate * item))
    return mean, run_size, scenario.demand_rate * item + 2 * per_lot / run_size


def set_parameters(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """Copy the scenario's numbers into the parameters of a model that has the same keys."""
    for key, value in (
        {k: getattr(scenario, k) for k in PARAMETERS} | scenario.limits.given()
    ).items():
        if model.component(key).ctype is pyo.Param:
            model.component(key).value = value
