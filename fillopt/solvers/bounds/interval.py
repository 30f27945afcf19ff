"""A lower bound on every batch plan of one scenario whose fill target lies in an interval."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Policy
from fillopt.models.pricing.fill import (
    density,
    main_fill_use,
    net_item_cost,
    scrap_rate,
    surplus,
    use_slope,
)
from fillopt.models.pricing.limits import open_tiers, order_range, run_size_range, setup_room
from fillopt.models.pricing.tiers import Tier
from fillopt.solvers.bounds.lots import best_size, least_free_cost, least_tied_cost
from fillopt.solvers.bounds.relaxation import Frame, Frames, Interval, Lines, cases_at, lines_under
from fillopt.tolerances import ROUNDING


class Relaxed(NamedTuple):
    """A bound, with the policy and roughly the order quantity that reach it."""

    cost: float
    policy: Policy
    order: float


def tail_bound(scenario: Scenario, tier: Tier, low: float) -> float:
    """D(b + αcμ) at μ = ``low``: no plan with a higher target pays less for production alone."""
    return scenario.demand_rate * net_item_cost(
        scenario, main_fill_use(scenario, low), 0.0, tier.price
    )


def interval_bound(
    scenario: Scenario,
    tier: Tier,
    low: float,
    high: float,
    enough: float = math.inf,
    time_price: float = 0.0,
) -> Relaxed:
    """A cost that no batch plan in the tier with low ≤ μ ≤ high can beat; exact if low = high.

    The interval must meet demand throughout. Work stops once the bound reaches ``enough``.
    ``time_price`` is charged on D/λ, the share of time that the line runs.
    """
    interval = _interval(scenario, low, high)
    lines = lines_under(scenario, tier.price, interval, time_price, max)
    if not scenario.extended:
        return _above_the_tail(_free_bound(scenario, lines, low < high), scenario, tier, low)
    best = None
    for frame in _frames(scenario, tier, interval, lines):
        least = _least_at_end(scenario, tier, lines, frame, 0)
        if low < high:
            least = min(least, _least_at_end(scenario, tier, lines, frame, 1))
        best = least if best is None else max(best, least)
        if best.cost >= enough:
            break
    assert best is not None
    return _above_the_tail(best, scenario, tier, low)


def _above_the_tail(best: Relaxed, scenario: Scenario, tier: Tier, low: float) -> Relaxed:
    floor = tail_bound(scenario, tier, low)
    return best if best.cost >= floor else best._replace(cost=floor)


def unlimited_lots(scenario: Scenario, tier: Tier, mean: float, policy: Policy) -> Relaxed:
    """A policy's best cost and Q at one μ, with no limits or surcharge."""
    lines = lines_under(scenario, tier.price, _interval(scenario, mean, mean), 0, max)
    n, m = policy
    per_lot = (scenario.setup_cost * n / m + scenario.order_cost) * lines.usage[0]
    busy = scenario.demand_rate / scenario.production_rate * lines.inverse_p[0]
    per_unit = (lines.stock_value[0] * m + tier.price * (n - 1 + busy)) / n
    order = math.sqrt(2 * scenario.demand_rate * per_lot / (scenario.holding_rate * per_unit))
    cost = scenario.demand_rate * (lines.item_cost[0] + 2 * per_lot / order)
    return Relaxed(cost, policy, order)


def _interval(scenario: Scenario, low: float, high: float) -> Interval[float]:
    middle, first = (low + high) / 2, scrap_rate(scenario, low)
    least = main_fill_use(scenario, low)
    if low == high:
        return Interval((least, least), (first, first), least, first, 0.0)
    return Interval(
        (least, main_fill_use(scenario, high)),
        (first, scrap_rate(scenario, high)),
        main_fill_use(scenario, middle),
        scrap_rate(scenario, middle),
        density(scenario, middle) / use_slope(scenario, middle),
    )


def _free_bound(scenario: Scenario, lines: Lines[float], both_ends: bool) -> Relaxed:
    """``_least_at_end`` for the paper's model, which has no limits and no surcharge."""
    demand, half_rate = scenario.demand_rate, scenario.holding_rate / 2
    waiting = half_rate * scenario.material_price
    busy = demand / scenario.production_rate
    least, rank, order = math.inf, 0, 0.0
    for end in (0, 1) if both_ends else (0,):
        usage, production = demand * lines.usage[end], demand * lines.item_cost[end]
        setups, orders = scenario.setup_cost * usage, scenario.order_cost * usage
        finished, raw = half_rate * lines.stock_value[end], waiting * busy * lines.inverse_p[end]
        cost, m, size = least_free_cost(setups, finished, orders, raw)
        if production + cost < least:
            least, rank, order = production + cost, m - 1, size
        cost, n, size = least_free_cost(orders, waiting, setups, finished + raw - waiting)
        if n > 1 and production + cost < least:
            least, rank, order = production + cost, 1 - n, n * size
    return Relaxed(least, Policy.from_rank(rank), order)


def _least_at_end(
    scenario: Scenario, tier: Tier, lines: Lines[float], frame: Frame[float], end: int
) -> Relaxed:
    """The cheapest lots of either ordering case."""
    a, b = cases_at(scenario, tier.price, tier.surcharge, lines, frame, end)
    cost_a, n, run = least_tied_cost(a.order, a.run, 0.0, a.tie)
    cost_b, m, order = least_tied_cost(b.run, b.order, b.tie, 0.0)
    if a.constant + cost_a <= b.constant + cost_b:
        return Relaxed(a.constant + cost_a, Policy(n, 1), n * run * frame.t[end])
    return Relaxed(b.constant + cost_b, Policy(1, m), order * frame.t[end])


def _frames(
    scenario: Scenario, tier: Tier, interval: Interval[float], lines: Lines[float]
) -> Iterator[Frame[float]]:
    """The plain frame, and then one for each limit on q."""
    (low, high), scraps, limits = interval.uses, interval.scraps, scenario.limits
    runs = run_size_range(scenario, scraps[1])[0], run_size_range(scenario, scraps[0])[1]
    frames = Frames(interval, lines, runs, order_range(scenario, tier), min, max)
    yield frames.plain()
    if low == high or (runs[0] == 0 and runs[1] > 1e100):
        return
    if limits.min_run_size or limits.max_run_size:
        yield frames.for_run_size()
    if limits.max_finished_stock is not None and surplus(scenario, scraps[0]) > 0:
        first, last, middle = (surplus(scenario, x) for x in (*scraps, interval.middle_scrap))
        yield frames.for_product((first, last), middle, 1.0, 0.0, limits.max_finished_stock)
    if limits.setup_time and setup_room(scenario, scraps[0]) > 0:
        first, last, middle = (setup_room(scenario, x) for x in (*scraps, interval.middle_scrap))
        u, lost = limits.max_utilization or 1.0, limits.setup_time * scenario.demand_rate
        yield frames.for_product((first, last), middle, u, lost, math.inf)


def continuous_bounds(scenario: Scenario, mean: float) -> list[tuple[float, Tier, float]]:
    """For each tier, lowest first: a bound on continuous production, and a Q to start from."""
    rate, scrap = scenario.production_rate, 1 - scenario.demand_rate / scenario.production_rate
    found, use = [], main_fill_use(scenario, mean)
    for tier in open_tiers(scenario):
        fee = scenario.order_cost + scenario.value_added_factor * tier.surcharge
        per_lot, per_unit = fee * rate * use, scenario.holding_rate * tier.price / 2
        order = best_size(per_lot, per_unit, *order_range(scenario, tier))
        cost = rate * net_item_cost(scenario, use, scrap, tier.price)
        cost += per_lot / order + per_unit * order + scenario.holding_rate * tier.surcharge / 2
        found.append((cost * (1 - ROUNDING), tier, order))
    return sorted(found)
