"""The limits in the Pyomo model. Each is a ratio to 1, so that it means the same in any units."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from fillopt.models.limits import plan_bounds
from fillopt.models.scenario import Scenario


def min_mean(m: Any) -> Any:
    return m.min_mean / m._flow.lowest_mean <= 1


def max_mean(m: Any) -> Any:
    return m._flow.highest_mean / m.max_mean <= 1


def min_conforming_rate(m: Any) -> Any:
    return m.min_conforming_rate / m.conforming_rate <= 1


def min_run_size(m: Any) -> Any:
    return m.min_run_size / m.run_size <= 1


def max_run_size(m: Any) -> Any:
    return m.run_size / m.max_run_size <= 1


def min_order_quantity(m: Any) -> Any:
    return m.min_order_quantity / m.order_quantity <= 1


def max_order_quantity(m: Any) -> Any:
    return m.order_quantity / m.max_order_quantity <= 1


def max_finished_stock(m: Any) -> Any:
    if pyo.value(m.max_finished_stock) == 0:
        return m.peak_stock / m.run_size <= 0
    return m.peak_stock / m.max_finished_stock <= 1


def utilization(m: Any) -> Any:
    running = m._flow.run_time * m.setup_rate
    setting_up = getattr(m, "setup_time", 0) * m.setup_rate
    return (running + setting_up) / getattr(m, "max_utilization", 1) <= 1


RULES: dict[str, Callable[[Any], Any]] = {
    "min_mean": min_mean,
    "max_mean": max_mean,
    "min_conforming_rate": min_conforming_rate,
    "min_run_size": min_run_size,
    "max_run_size": max_run_size,
    "min_order_quantity": min_order_quantity,
    "max_order_quantity": max_order_quantity,
    "max_finished_stock": max_finished_stock,
    "setup_time": utilization,
    "max_utilization": utilization,
}


def add_limits(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """Add ``model.limits[key]`` for each limit that is set, and each row of an extension."""
    rows = {key: RULES[key](model) for key in plan_bounds(scenario)}
    for extension in scenario.extensions:
        rows |= extension.rows(model, scenario)
    model.limits = pyo.Constraint(list(rows))
    for key, row in rows.items():
        model.limits[key] = row
