"""Leave a solution in the user's model."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_components

from fillopt.solvers.general.audit import Setting
from fillopt.solvers.general.endless import ORDERS_IN_AN_ENDLESS_RUN
from fillopt.solvers.general.reading import Reading
from fillopt.solvers.results.solution import Solution


def settings_of(model: Any, solution: Solution) -> list[Setting]:
    """The variables of a model that has not been edited."""
    tiers = getattr(model, "in_tier", {})
    found = [Setting(var, int(tier == solution.price_tier)) for tier, var in tiers.items()]
    found += [Setting(model.mean, solution.mean)]
    found += [Setting(model.runs_per_order, solution.runs_per_order or 1)]
    if solution.run_size and solution.orders_per_run:
        run = Setting(model.run_size, solution.run_size)
        return [*found, run, Setting(model.orders_per_run, solution.orders_per_run)]
    run = Setting(model.run_size, 0.0, solution.order_quantity / solution.mean)
    return [*found, run, Setting(model.orders_per_run, 0, 1)]


def write_back(reading: Reading, settings: list[Setting]) -> None:
    """Set every variable's value. Nothing is fixed or freed."""
    model = reading.model
    for var, start, rate in settings:
        value = start + rate * ORDERS_IN_AN_ENDLESS_RUN
        if not var.fixed:
            var.set_value(round(value) if var.is_integer() else value, skip_validation=True)
    _update_replaced(reading)
    if any(setting.rate for setting in settings) and not model.mean.fixed:
        _lift_to_demand(model, pyo.value(model.sigma))


def write_duals(reading: Reading, solution: Solution, duals: dict[str, float]) -> None:
    suffix = reading.model.component("dual")
    if getattr(suffix, "ctype", None) is pyo.Suffix and suffix.import_enabled():
        suffix.clear()
        for name, constraint in reading.constraints.items():
            if name and (name in duals or name not in solution.binding):
                suffix[constraint] = duals.get(name, 0.0)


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
