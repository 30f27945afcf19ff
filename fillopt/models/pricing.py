"""Price a plan with the exact Φ. Every plan that fillopt reports has been through here."""

import math
from dataclasses import replace

from fillopt.models.extensions.base import Flow
from fillopt.models.fill import net_item_cost
from fillopt.models.flow import batch_flow, continuous_flow, flow_of
from fillopt.models.limits import ROUNDING, broken_limits, order_range
from fillopt.models.plan import Plan, Policy
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import tier_of


def price_batch(scenario: Scenario, mean: float, run_size: float, policy: Policy) -> Plan:
    """The plan with these settings, which must meet demand."""
    return _priced(scenario, mean, run_size, batch_flow(scenario, mean, run_size, policy))


def price_continuous(scenario: Scenario, mean: float, order: float, gain: float = 0.0) -> Plan:
    """Continuous production. ``gain`` is λ − D, which is 0 unless stock decays."""
    return _priced(scenario, mean, None, continuous_flow(scenario, mean, order, gain))


def with_details(scenario: Scenario, plan: Plan) -> Plan:
    """The plan with what each extension has to say of it."""
    if not scenario.extensions:
        return plan
    flow = flow_of(scenario, vars(plan))
    details = {part.name: part.details(scenario, plan, flow) for part in scenario.extensions}
    return replace(plan, details={name: found for name, found in details.items() if found})


def _priced(scenario: Scenario, mean: float, run_size: float | None, flow: Flow) -> Plan:
    order = _onto_edges(scenario, flow.order)
    tier, p, cycle = tier_of(scenario, order), 1 - flow.fill.scrap, flow.cycle_time
    price, batch = tier.average_price(order), run_size is not None
    item = net_item_cost(scenario, flow.fill.mean, flow.fill.scrap, price) / p
    interval = cycle * flow.n / flow.m if batch else flow.delivery_time
    costs = {
        "production": scenario.demand_rate * item,
        "setup": scenario.setup_cost / cycle,
        "finished_holding": scenario.holding_rate * item * flow.finished_stock,
        "ordering": scenario.order_cost / interval,
        "material_holding": scenario.holding_rate * price * flow.material_stock,
    }
    for extension in scenario.extensions:
        costs |= extension.costs(scenario, flow, item, price)
    total, held = math.fsum(costs.values()), flow.run_time + (scenario.limits.setup_time or 0.0)
    plan = Plan(
        regime="batch" if batch else "continuous",
        mean=mean,
        conforming_rate=p,
        yield_rate=scenario.demand_rate + flow.gain,
        order_quantity=order,
        run_size=run_size,
        runs_per_order=flow.n if batch else None,
        orders_per_run=flow.m if batch else None,
        cycle_time=cycle if batch else None,
        order_interval=interval,
        peak_stock=flow.peak_stock,
        utilization=held / cycle if batch else 1.0,
        price_tier=tier.number,
        unit_price=price,
        total_cost=total,
        cost_per_item=total / scenario.demand_rate,
        costs=costs,
    )
    plan.violations.extend(broken_limits(scenario, vars(plan)))
    return plan


def _onto_edges(scenario: Scenario, order: float) -> float:
    """Undo the rounding in nqμ/m that would leave an order a hair off a break or a limit."""
    if scenario.extended:
        tier, step = tier_of(scenario, order), scenario.limits.given().get("order_multiple")
        whole = [step * round(order / step)] if step else []
        for edge in (tier.end, tier.start, *order_range(scenario), *whole):
            if abs(order - edge) <= ROUNDING * order:
                return edge
    return order
