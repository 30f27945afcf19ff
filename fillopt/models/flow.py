"""How stock moves under a plan: the paper's Figures 1 and 2, as the extensions then change them."""

import math
from collections.abc import Mapping
from typing import Any

from fillopt.models.extensions.base import Fill, Flow
from fillopt.models.fill import fill_over_run, spare_share, surplus
from fillopt.models.plan import Policy
from fillopt.models.scenario import Scenario


def batch_flow(scenario: Scenario, mean: float, run_size: float, policy: Policy) -> Flow:
    rate, demand, (n, m) = scenario.production_rate, scenario.demand_rate, policy
    fill = fill_over_run(scenario, mean, run_size)
    gain, running = rate * surplus(scenario, fill.scrap), run_size / rate
    busy, material = demand / (demand + gain), run_size * fill.mean
    flow = Flow(
        fill, gain, n, m,
        run_time=running,
        idle_time=gain * running / demand,
        delivery_time=running / m,
        order=n * material / m,
        peak_stock=run_size * stock_gain(scenario, fill.scrap),
        finished_stock=gain * running / 2,
        material_stock=material * (n - 1 + busy / m) / 2,
    )  # fmt: skip
    return _extended(scenario, flow)


def continuous_flow(scenario: Scenario, mean: float, order: float, gain: float) -> Flow:
    """The limit as q and m grow without end. ``gain`` is λ − D, which is 0 unless stock decays."""
    rate = scenario.production_rate
    fill = Fill(mean, spare_share(scenario) - gain / rate, mean, mean)
    flow = Flow(fill, gain, 1, 1, math.inf, 0.0, order / (rate * mean), order, 0.0, 0.0, order / 2)
    return _extended(scenario, flow)


def flow_of(scenario: Scenario, plan: Mapping[str, Any]) -> Flow:
    """From the fields of a plan."""
    if plan["run_size"] is None:
        gain = max(plan["yield_rate"] - scenario.demand_rate, 0.0)
        return continuous_flow(scenario, plan["mean"], plan["order_quantity"], gain)
    policy = Policy(plan["runs_per_order"], plan["orders_per_run"])
    return batch_flow(scenario, plan["mean"], plan["run_size"], policy)


def stock_gain(scenario: Scenario, scrap: float) -> float:
    """(λ − D)/r for the peak stock. Where none is allowed, what rounding μ₀ leaves counts as 0."""
    gain = surplus(scenario, scrap)
    if scenario.limits.max_finished_stock != 0 or scenario.sigma == 0:
        return gain
    return gain * (gain > 2e-15 * (1 + scenario.lower_limit / scenario.sigma))


def _extended(scenario: Scenario, flow: Flow) -> Flow:
    for extension in scenario.extensions:
        flow = extension.flow(scenario, flow)
    return flow
