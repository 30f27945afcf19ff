"""Leave a solution in the user's model."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_components

from fillopt.solvers.algebra.graph import evaluate, nodes_of, value_of
from fillopt.solvers.edited.endless import ORDERS_IN_AN_ENDLESS_RUN
from fillopt.solvers.edited.reading import Reading
from fillopt.solvers.solution import Solution


def write_back(reading: Reading, solution: Solution, duals: dict[str, float]) -> None:
    """Set every variable's value, and any ``model.dual``. Nothing is fixed or freed."""
    model = reading.model
    m = solution.orders_per_run or ORDERS_IN_AN_ENDLESS_RUN
    values = [
        (model.mean, solution.mean),
        (model.run_size, solution.run_size or m * solution.order_quantity / solution.mean),
        (model.runs_per_order, solution.runs_per_order or 1),
        (model.orders_per_run, m),
        *((model.in_tier[j], int(j == solution.price_tier)) for j in range(len(reading.picks))),
        *(
            (var, solution.variables[variable.name])
            for variable, var in reading.own.items()
            if variable.name in solution.variables
        ),
    ]
    for var, value in values:
        if not var.fixed:
            var.set_value(value, skip_validation=True)
    _update_replaced(reading)
    if solution.policy is None and not model.run_size.fixed:
        _match_order(reading, solution)
    if solution.policy is None and not model.mean.fixed:
        _lift_to_demand(model, solution.scenario.sigma)
    suffix = model.component("dual")
    if getattr(suffix, "ctype", None) is pyo.Suffix and suffix.import_enabled():
        suffix.clear()
        for name, constraint in reading.constraints.items():
            if name and (name in duals or name not in solution.binding):
                suffix[constraint] = duals.get(name, 0.0)


def _match_order(reading: Reading, solution: Solution) -> None:
    """An order is more than its share of the run where material is lost.

    It is worked out on the graph, because Pyomo evaluates a shared part again at each use.
    """
    model, order = reading.model, reading.fields["order_quantity"]
    point = {variable: var.value for variable, var in reading.own.items()}
    point |= {reading.mean: solution.mean, reading.p: solution.conforming_rate}
    point |= {reading.n: model.runs_per_order.value, reading.m: model.orders_per_run.value}
    nodes = nodes_of([order])
    for _ in range(50):
        values = evaluate(nodes, point | {reading.run_size: model.run_size.value})
        ratio = solution.order_quantity / value_of(order, values)
        if abs(ratio - 1) < 1e-14 or not 0.01 < ratio < 100:
            return
        model.run_size.set_value(model.run_size.value * ratio**0.7, skip_validation=True)


def _lift_to_demand(model: Any, sigma: float) -> None:
    """So long a run would turn the last digit of Φ into a stock below zero."""
    mean = model.mean.value
    for power in range(-15, -10):
        if pyo.value(model.yield_rate - model.demand_rate) >= 0:
            return
        model.mean.set_value(mean + sigma * 10.0**power, skip_validation=True)


def _update_replaced(reading: Reading) -> None:
    """The built expressions still hold the originals, so those take their successors' values."""
    for name, original in reading.replaced.items():
        successor = reading.model.component(name)
        if original.ctype is not pyo.Expression:
            original.set_value(pyo.value(successor))
        elif not any(part is original for part in identify_components(successor, {type(original)})):
            original.expr = successor
