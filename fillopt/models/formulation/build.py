"""``build_model``: the paper's model, and over it whatever else the scenario uses."""

from collections.abc import Mapping

import pyomo.environ as pyo

from fillopt.models.formulation import paper
from fillopt.models.formulation.as_built import record_of
from fillopt.models.formulation.discounts import add_discount
from fillopt.models.formulation.limits import add_limits
from fillopt.models.formulation.materials import add_recipe
from fillopt.models.formulation.parameters import add_parameters, checked_bounds, starting_scenario
from fillopt.models.formulation.solver_aids import add_solver_aids, use_one_sided_cdf
from fillopt.models.input.scenario import Scenario, check_scenario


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
    paper.add_decisions(model)
    paper.add_equations(model)
    _adapt_fill(model, scenario)
    _add_flow_names(model)
    add_recipe(model, scenario)
    add_discount(model, model.material_price, scenario.discount)
    _add_cost_terms(model, scenario)
    for extension in scenario.extensions:
        extension.formulate(model, scenario)
    add_limits(model, scenario)
    add_solver_aids(model, scenario)
    model._as_built = record_of(model, scenario)
    return model


def _adapt_fill(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    if scenario.spread:
        use_one_sided_cdf(model)
    else:  # σ = 0, or no checkweigher: no fill is scrapped
        model.conforming_rate.expr = 1.0
        model.del_component("z")
    if model.lower_limit.is_variable_type():
        model.above_limit = pyo.Constraint(expr=model.lower_limit / model.mean <= 1, doc="μ ≥ L")


def _add_flow_names(model: pyo.ConcreteModel) -> None:
    """What the limits and the label are written in, and a dose, drift or decay redefines."""
    flow = model._flow
    flow.total_sigma = pyo.Expression(expr=model.sigma, doc="of the whole pack")
    flow.lowest_mean = pyo.Expression(expr=model.mean, doc="μ over a run")
    flow.highest_mean = pyo.Expression(expr=model.mean, doc="μ over a run")
    flow.idle_time = pyo.Expression(expr=model.peak_stock / model.demand_rate)


def _add_cost_terms(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """One for each kind of decay, and one for the user. They start at 0."""
    for term in (term for extension in scenario.extensions for term in extension.cost_terms):
        model.costs.index_set().add(term)
        model.costs[term] = 0.0
    model.extra_cost = pyo.Expression(expr=0.0, doc="the user's own cost terms")
    model.total_cost.expr = sum(model.costs.values()) + model.extra_cost
