"""The limits as numbers: which μ, q and Q they leave, and how a plan stands against them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fillopt.models.fields import Range, Side
from fillopt.models.input.materials import MATERIAL_LIMITS, Material
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import BUILT_IN_LIMITS, LIMITS
from fillopt.models.plan import MaterialPlan, Plan, Way
from fillopt.models.pricing.fill import (
    continuous_mean,
    main_fill_use,
    mean_for_scrap,
    scrap_rate,
    spare_share,
)
from fillopt.models.pricing.flow import fill_of, flow_of, stock_gain
from fillopt.models.pricing.supplies import main_supply, whole_lots
from fillopt.models.pricing.tiers import Tier
from fillopt.tolerances import AS_TYPED, BINDING, ROUNDING, ROW_MET

_ENDLESS = {"run_size": math.inf, "utilization": 1.0}  # on a line that never stops


def plan_bounds(scenario: Scenario) -> dict[str, float]:
    """Each built-in limit's bound on its quantity.

    τ and u make one constraint, which goes by ``max_utilization`` unless only τ is given.
    """
    bounds = {
        key: value for key, value in scenario.limits.given().items() if key in BUILT_IN_LIMITS
    }
    if bounds.pop("setup_time", 0) and "max_utilization" not in bounds:
        bounds["setup_time"] = 1.0
    return bounds


def limited_value(scenario: Scenario, plan: Plan, key: str) -> float | None:
    """What a built-in limit bounds. For the mean, that is its worst moment in a run."""
    limit = BUILT_IN_LIMITS[key]
    if limit.bounds == "mean" and scenario.extensions:
        fill = fill_of(scenario, plan)
        return fill.lowest_mean if limit.side is Side.FLOOR else fill.highest_mean
    value: float | None = plan[limit.bounds]
    return value


def _slacks(scenario: Scenario, plan: Plan) -> Iterator[tuple[str, float]]:
    if extensions := scenario.extensions:
        flow = flow_of(scenario, plan)
        for extension in extensions:
            yield from extension.slacks(scenario, plan, flow)
    for key, bound in plan_bounds(scenario).items():
        value = limited_value(scenario, plan, key)
        # None is the endless run of continuous production.
        slack = math.inf if value is None else (value - bound) / (max(value, bound) or 1.0)
        yield key, slack if LIMITS[key].side is Side.FLOOR else -slack
    for material, bought in zip(scenario.materials, plan.materials, strict=True):
        for key, bound in material.limits().items():
            yield f"{material.name}.{key}", _own_slack(scenario, plan, material, bought, key, bound)


def _own_slack(
    scenario: Scenario, plan: Plan, material: Material, bought: MaterialPlan, key: str, bound: float
) -> float:
    """Under one of a further material's limits."""
    limit, lot = MATERIAL_LIMITS[key], material.order_multiple
    value: float = bought[limit.bounds] if limit.bounds else _age(scenario, plan, bought, lot)
    if key == "order_multiple" and bought.way is not Way.ROUNDED:
        return -abs(value - bound * round(value / bound)) / value
    if lot and limit.bounds == "order_quantity":
        bound = whole_lots(bound, lot, up=limit.side is Side.FLOOR)
    slack = (value - bound) / max(value, bound)
    return slack if limit.side is Side.FLOOR else -slack


def _age(scenario: Scenario, plan: Plan, bought: MaterialPlan, lot: float | None) -> float:
    """The longest time from a delivery to its last use."""
    age, idle = bought.order_interval, 0.0
    if bought.policy and plan.run_size and plan.cycle_time:
        (n, m), running = bought.policy, plan.run_size / scenario.production_rate
        age, idle = (n - 1) * plan.cycle_time + running / m, plan.cycle_time - running
        if bought.way is Way.FIXED:  # at worst it comes just before the line stops
            age = running * n / m + math.ceil(n / m * (1 - ROW_MET)) * idle
    if lot and bought.way is Way.ROUNDED:  # what is carried over waits for the next run as well
        age += idle + bought.order_interval * lot / bought.order_quantity
    return age


def broken_limits(scenario: Scenario, plan: Plan) -> list[str]:
    return [key for key, slack in _slacks(scenario, plan) if slack < -ROUNDING]


def binding_limits(scenario: Scenario, plan: Plan) -> list[str]:
    found = []
    for key, slack in _slacks(scenario, plan):
        bounds = LIMITS[key].bounds if key in LIMITS else ""
        if plan.policy is None and bounds == "utilization":
            continue
        # Near p = 1, a wide change in μ is a tiny change in p.
        if slack <= (ROUNDING if bounds == "conforming_rate" else BINDING):
            found.append(key)
    return found


def barring_continuous(scenario: Scenario) -> list[str]:
    """The limits that a line which never stops would break, whatever its settings."""
    return [
        key
        for key, value in scenario.limits.given().items()
        if not LIMITS[key].allows_continuous and value < _ENDLESS.get(LIMITS[key].bounds, math.inf)
    ]


def order_range(scenario: Scenario, tier: Tier | None = None) -> tuple[float, float]:
    """The order quantities that the limits allow, within a tier if one is given."""
    low = scenario.limits.min_order_quantity or 0.0
    high = scenario.limits.max_order_quantity or math.inf
    return (low, high) if tier is None else (max(low, tier.start), min(high, tier.end))


def open_tiers(scenario: Scenario) -> list[Tier]:
    """The price tiers that the limits on Q leave."""
    return main_supply(scenario).open_tiers()


def mean_floor(scenario: Scenario) -> float:
    """``min_mean``, or an extension's floor if that is higher."""
    floors = (extension.mean_floor(scenario) for extension in scenario.extensions)
    return max([scenario.limits.min_mean or 0.0, *floors])


def target_range(scenario: Scenario) -> tuple[float, float]:
    """The μ that L and the limits on μ and p allow, demand apart."""
    limits = scenario.limits
    by_rate = mean_for_scrap(scenario, 1 - (limits.min_conforming_rate or 0.0))
    return max(by_rate, mean_floor(scenario)), limits.max_mean or math.inf


def continuous_allowed(scenario: Scenario) -> float | None:
    """μ₀ if continuous production is possible and breaks no limit, otherwise None."""
    mean = continuous_mean(scenario)
    if mean is None or barring_continuous(scenario):
        return None
    low, high = target_range(scenario)
    if scenario.spread == 0:  # D = r, so yield equals demand at every μ
        mean = low
    allowed = low * (1 - ROUNDING) <= mean <= high * (1 + ROUNDING)
    return min(max(mean, low), high) if allowed else None


def _less(first: float, second: float, size: float = 0.0) -> float:
    """first − second, or 0 where the two are equal as typed and differ only by rounding."""
    gap = first - second
    return 0.0 if abs(gap) <= AS_TYPED * max(abs(first), size) else gap


def _spare_time(scenario: Scenario) -> float:
    """u − D/r, the share of time left for scrap and setups."""
    u = scenario.limits.max_utilization or 1.0
    return spare_share(scenario) if u == 1 else _less(spare_share(scenario), 1 - u, 1.0)


def setup_room(scenario: Scenario, scrap: float) -> float:
    """u·p − D/r. The utilization limit reads q·(u·p − D/r) ≥ τD."""
    return _spare_time(scenario) - (scenario.limits.max_utilization or 1.0) * scrap


class _ScrapRule(NamedTuple):
    """slope·x ≤ ceiling, for the scrap rate x."""

    slope: float
    ceiling: float


def batch_mean_range(scenario: Scenario) -> Range | None:
    """The μ at which demand is met and the limits leave some run size, or None."""
    low, high = target_range(scenario)
    for slope, ceiling in _scrap_rules(scenario):
        if slope > 0:  # scrap must be low enough, which is a floor on μ
            low = max(low, mean_for_scrap(scenario, ceiling / slope))
        elif ceiling < 0:  # it must be high enough, and no μ ≥ L scraps more than half
            if slope == 0 or scenario.spread == 0 or ceiling / slope > 0.5:
                return None
            high = min(high, mean_for_scrap(scenario, ceiling / slope))
    if low > high * (1 + ROUNDING) or low == math.inf or not _a_setup_fits(scenario, high):
        return None
    return min(low, high), high


def _lost_in_a_setup(scenario: Scenario) -> float:
    """τD, the demand during a setup."""
    return (scenario.limits.setup_time or 0.0) * scenario.demand_rate


def _scrap_rules(scenario: Scenario) -> Iterator[_ScrapRule]:
    """Each floor on q must lie under each cap on q, and every such pair is linear in x."""
    limits, spare, room = scenario.limits, spare_share(scenario), _spare_time(scenario)
    u, stock = limits.max_utilization or 1.0, limits.max_finished_stock
    lost = _lost_in_a_setup(scenario)

    # The longest run leaves time for its setup.
    in_setups = lost / (limits.max_run_size or math.inf)
    yield _ScrapRule(u, _less(room, in_setups, 1.0) if in_setups else room)
    if stock is None:
        return
    if limits.min_run_size:  # the shortest run fits the store
        yield _ScrapRule(-1.0, _less(stock / limits.min_run_size, spare, 1.0))
    if lost:  # a run that fits the store leaves time for its setup
        yield _ScrapRule(_less(stock * u, lost), _less(stock * room, lost * spare, stock))
    if stock == 0:  # with no store, yield must equal demand
        yield _ScrapRule(-1.0, -spare)


def _a_setup_fits(scenario: Scenario, highest_mean: float) -> bool:
    """Whether there is any time for a setup, and stock enough to last through one."""
    lost, stock = _lost_in_a_setup(scenario), scenario.limits.max_finished_stock
    if not lost:
        return True
    on_scrap = (scenario.limits.max_utilization or 1.0) * scrap_rate(scenario, highest_mean)
    time_left = _less(_spare_time(scenario), on_scrap, 1.0 if highest_mean < math.inf else 0.0)
    return time_left > 0 and (stock is None or _less(stock, lost) >= 0)


def run_size_range(scenario: Scenario, scrap: float) -> tuple[float, float]:
    """The run sizes that the limits on q, stock and utilization allow at this scrap rate."""
    limits = scenario.limits
    low, high = limits.min_run_size or 0.0, limits.max_run_size or math.inf
    tiny = 1e-150  # stands for a zero divisor
    if limits.setup_time:
        low = max(low, _lost_in_a_setup(scenario) / max(setup_room(scenario, scrap), tiny))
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
    per_unit = m / (n * main_fill_use(scenario, mean))
    return max(low, least * per_unit), min(high, most * per_unit)
