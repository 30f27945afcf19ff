"""The limits as numbers: which μ, q and Q they leave, and how a plan stands against them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from fillopt.models.fill import (
    continuous_mean,
    mean_for_scrap,
    scrap_rate,
    spare_share,
)
from fillopt.models.flow import flow_of, stock_gain
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import Tier, tiers

ROUNDING = 1e-12  # relative differences below this are floating-point noise
_AS_TYPED = 2e-15  # what a few operations on typed numbers can leave
_BINDING = 1e-9

# Each limit bounds one field of a plan.
QUANTITY = {
    "min_mean": "mean",
    "max_mean": "mean",
    "min_conforming_rate": "conforming_rate",
    "min_run_size": "run_size",
    "max_run_size": "run_size",
    "min_order_quantity": "order_quantity",
    "max_order_quantity": "order_quantity",
    "max_finished_stock": "peak_stock",
    "setup_time": "utilization",
    "max_utilization": "utilization",
}


def plan_bounds(scenario: Scenario) -> dict[str, float]:
    """Each built-in limit's bound on its quantity.

    τ and u make one constraint, which goes by ``max_utilization`` unless only τ is given.
    """
    bounds = {key: value for key, value in scenario.limits.given().items() if key in QUANTITY}
    if bounds.pop("setup_time", 0) and "max_utilization" not in bounds:
        bounds["setup_time"] = 1.0
    return bounds


def _slacks(scenario: Scenario, plan: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    values = {}
    if extensions := scenario.extensions:
        flow = flow_of(scenario, plan)
        values = {"min_mean": flow.fill.lowest_mean, "max_mean": flow.fill.highest_mean}
        for extension in extensions:
            yield from extension.slacks(scenario, plan, flow)
    for key, bound in plan_bounds(scenario).items():
        value = values.get(key, plan[QUANTITY[key]])
        # None is the endless run of continuous production.
        slack = math.inf if value is None else (value - bound) / (max(value, bound) or 1.0)
        yield key, slack if key.startswith("min_") else -slack


def broken_limits(scenario: Scenario, plan: Mapping[str, Any]) -> list[str]:
    """The names of the limits that a plan's fields break."""
    return [key for key, slack in _slacks(scenario, plan) if slack < -ROUNDING]


def binding_limits(scenario: Scenario, plan: Mapping[str, Any]) -> list[str]:
    """The names of the limits that a plan's fields sit on."""
    found = []
    for key, slack in _slacks(scenario, plan):
        if plan["regime"] == "continuous" and QUANTITY.get(key) == "utilization":
            continue
        # Near p = 1, a wide change in μ is a tiny change in p.
        tolerance = ROUNDING if QUANTITY.get(key) == "conforming_rate" else _BINDING
        if slack <= tolerance:
            found.append(key)
    return found


def order_range(scenario: Scenario, tier: Tier | None = None) -> tuple[float, float]:
    """The order quantities that the limits allow, within a tier if one is given."""
    low = scenario.limits.min_order_quantity or 0.0
    high = scenario.limits.max_order_quantity or math.inf
    return (low, high) if tier is None else (max(low, tier.start), min(high, tier.end))


def open_tiers(scenario: Scenario) -> list[Tier]:
    """The price tiers that the limits on Q leave."""
    ranges = ((tier, *order_range(scenario, tier)) for tier in tiers(scenario))
    return [tier for tier, low, high in ranges if low <= high and low < tier.end]


def mean_floor(scenario: Scenario) -> float:
    """``min_mean``, or the label's floor if that is higher."""
    floors = (extension.mean_floor(scenario) for extension in scenario.extensions)
    return max([scenario.limits.min_mean or 0.0, *floors])


def target_range(scenario: Scenario) -> tuple[float, float]:
    """The μ that L and the limits on μ and p allow, demand apart."""
    limits = scenario.limits
    by_rate = mean_for_scrap(scenario, 1 - (limits.min_conforming_rate or 0.0))
    return max(by_rate, mean_floor(scenario)), limits.max_mean or math.inf


def continuous_allowed(scenario: Scenario) -> float | None:
    """μ₀ if continuous production is possible and breaks no limit, otherwise None."""
    mean, limits = continuous_mean(scenario), scenario.limits
    if mean is None or limits.max_run_size is not None or (limits.max_utilization or 1.0) < 1:
        return None
    low, high = target_range(scenario)
    if scenario.sigma == 0:  # D = r, so yield equals demand at every μ
        mean = low
    allowed = low * (1 - ROUNDING) <= mean <= high * (1 + ROUNDING)
    return min(max(mean, low), high) if allowed else None


def _less(first: float, second: float, size: float = 0.0) -> float:
    """first − second, or 0 where the two are equal as typed and differ only by rounding."""
    gap = first - second
    return 0.0 if abs(gap) <= _AS_TYPED * max(abs(first), size) else gap


def _spare_time(scenario: Scenario) -> float:
    """u − D/r, the share of time left for scrap and setups."""
    u = scenario.limits.max_utilization or 1.0
    return spare_share(scenario) if u == 1 else _less(spare_share(scenario), 1 - u, 1.0)


def setup_room(scenario: Scenario, scrap: float) -> float:
    """u·p − D/r. The utilization limit reads q·(u·p − D/r) ≥ τD."""
    return _spare_time(scenario) - (scenario.limits.max_utilization or 1.0) * scrap


def batch_mean_range(scenario: Scenario) -> tuple[float, float] | None:
    """The μ at which demand is met and the limits leave some run size, or None.

    Each pair of limits on q is linear in the scrap rate x, so together they leave one interval.
    """
    limits, spare, room = scenario.limits, spare_share(scenario), _spare_time(scenario)
    u, stock = limits.max_utilization or 1.0, limits.max_finished_stock
    lost = (limits.setup_time or 0.0) * scenario.demand_rate  # τD, demand during a setup
    in_setups = lost / (limits.max_run_size or math.inf)
    conditions = [(u, _less(room, in_setups, 1.0) if in_setups else room)]  # slope·x ≤ ceiling
    if stock is not None and limits.min_run_size:
        conditions.append((-1.0, _less(stock / limits.min_run_size, spare, 1.0)))
    if stock is not None and lost:
        conditions.append((_less(stock * u, lost), _less(stock * room, lost * spare, stock)))
    if stock == 0:
        conditions.append((-1.0, -spare))

    low, high = target_range(scenario)
    for slope, ceiling in conditions:
        if slope > 0:
            low = max(low, mean_for_scrap(scenario, ceiling / slope))
        elif ceiling < 0:
            if slope == 0 or scenario.sigma == 0 or ceiling / slope > 0.5:
                return None
            high = min(high, mean_for_scrap(scenario, ceiling / slope))
    if low > high * (1 + ROUNDING) or low == math.inf:
        return None
    most_room = _less(room, u * scrap_rate(scenario, high), float(high < math.inf))
    if lost and (most_room <= 0 or (stock is not None and _less(stock, lost) < 0)):
        return None  # no time for a setup, or too little stock to last through one
    return min(low, high), high


def run_size_range(scenario: Scenario, scrap: float) -> tuple[float, float]:
    """The run sizes that the limits on q, stock and utilization allow at this scrap rate."""
    limits = scenario.limits
    low, high = limits.min_run_size or 0.0, limits.max_run_size or math.inf
    tiny = 1e-150  # stands for a zero divisor
    if limits.setup_time:
        lost = limits.setup_time * scenario.demand_rate
        low = max(low, lost / max(setup_room(scenario, scrap), tiny))
    if limits.max_finished_stock is not None:
        gain = max(stock_gain(scenario, scrap), tiny * tiny)
        high = min(high, (limits.max_finished_stock + tiny) / gain)
    return (high, high) if high < low <= high * (1 + ROUNDING / 4) else (low, high)


def policy_run_sizes(
    scenario: Scenario, mean: float, scrap: float, n: float, m: float, tier: Tier
) -> tuple[float, float]:
    """``run_size_range`` narrowed to the q whose order Q = nqμ/m is allowed and in the tier."""
    low, high = run_size_range(scenario, scrap)
    least, most = order_range(scenario, tier)
    per_unit = m / (n * mean)
    return max(low, least * per_unit), min(high, most * per_unit)
