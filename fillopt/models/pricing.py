"""Price a plan with the exact Φ. Every plan that fillopt reports has been through here."""

import math
from typing import Any

from fillopt.models.fill import Line, Number, net_item_cost, scrap_rate, surplus
from fillopt.models.limits import ROUNDING, broken_limits, order_range, stock_gain
from fillopt.models.plan import Plan, Policy
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import tier_of


def batch_costs(
    line: Line[Number], mean: Number, scrap: Number, q: Number, n: Number, m: Number, price: Number
) -> dict[str, Number]:
    """The five terms of equations (1) and (2), per unit time."""
    p = 1 - scrap
    v = net_item_cost(line, mean, scrap, price) / p
    runs = line.demand_rate / (p * q)
    busy = line.demand_rate / (line.production_rate * p)
    return {
        "production": line.demand_rate * v,
        "setup": line.setup_cost * runs,
        "finished_holding": line.holding_rate * v * q * surplus(line, scrap) / 2,
        "ordering": line.order_cost * runs * m / n,
        "material_holding": line.holding_rate * price * mean * q * (n - 1 + busy / m) / 2,
    }


def continuous_costs(
    line: Line[Number], mean: Number, order: Number, price: Number
) -> dict[str, Number]:
    """The limit of the five terms as q and m grow without end at λ = D."""
    scrap = 1 - line.demand_rate / line.production_rate
    return {
        "production": line.production_rate * net_item_cost(line, mean, scrap, price),
        "setup": 0.0 * order,
        "finished_holding": 0.0 * order,
        "ordering": line.order_cost * line.production_rate * mean / order,
        "material_holding": line.holding_rate * price * order / 2,
    }


def price_batch(scenario: Scenario, mean: float, run_size: float, policy: Policy) -> Plan:
    """The plan with these settings, which must meet demand."""
    order = _onto_edges(scenario, policy.n * run_size * mean / policy.m)
    scrap = scrap_rate(scenario, mean)
    price = tier_of(scenario, order).average_price(order)
    costs = batch_costs(scenario, mean, scrap, run_size, *policy, price)
    gain = surplus(scenario, scrap)
    good = scenario.demand_rate + scenario.production_rate * gain
    cycle = (1 - scrap) * run_size / scenario.demand_rate
    return _plan(
        scenario,
        order,
        costs,
        regime="batch",
        mean=mean,
        conforming_rate=1 - scrap,
        yield_rate=good,
        run_size=run_size,
        runs_per_order=policy.n,
        orders_per_run=policy.m,
        cycle_time=cycle,
        order_interval=cycle * policy.n / policy.m,
        peak_stock=run_size * stock_gain(scenario, scrap),
        utilization=scenario.demand_rate / good + (scenario.limits.setup_time or 0.0) / cycle,
    )


def price_continuous(scenario: Scenario, mean: float, order_quantity: float) -> Plan:
    """Continuous production at ``mean`` = μ₀."""
    order = _onto_edges(scenario, order_quantity)
    price = tier_of(scenario, order).average_price(order)
    return _plan(
        scenario,
        order,
        continuous_costs(scenario, mean, order, price),
        regime="continuous",
        mean=mean,
        conforming_rate=scenario.demand_rate / scenario.production_rate,
        yield_rate=scenario.demand_rate,
        run_size=None,
        runs_per_order=None,
        orders_per_run=None,
        cycle_time=None,
        order_interval=order / (scenario.production_rate * mean),
        peak_stock=0.0,
        utilization=1.0,
    )


def _plan(scenario: Scenario, order: float, costs: dict[str, float], **settings: Any) -> Plan:
    tier = tier_of(scenario, order)
    total = math.fsum(costs.values())
    settings["order_quantity"] = order
    return Plan(
        **settings,
        price_tier=tier.number,
        unit_price=tier.average_price(order),
        total_cost=total,
        cost_per_item=total / scenario.demand_rate,
        costs=costs,
        violations=broken_limits(scenario, settings),
    )


def _onto_edges(scenario: Scenario, order: float) -> float:
    """Undo the rounding in nqμ/m that would leave an order a hair off a break or a limit."""
    if scenario.extended:
        tier = tier_of(scenario, order)
        for edge in (tier.end, tier.start, *order_range(scenario)):
            if abs(order - edge) <= ROUNDING * order:
                return edge
    return order
