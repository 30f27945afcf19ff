"""A lower bound on every batch plan whose fill target lies in an interval.

With X = μq the cost is C + a₁/X + b₁X + a₂/Q + b₂Q + e·X/Q, and each coefficient depends on μ
alone. Replace each by a straight line that stays under it. Every plan's cost is then linear in
μ, their minimum is concave, and so it is least at an end of the interval. The error falls with
the square of the width. docs/solvers.md has the whole argument.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fillopt.models.fill import density, net_item_cost, scrap_rate, surplus
from fillopt.models.limits import ROUNDING, open_tiers, order_range, run_size_range, setup_room
from fillopt.models.plan import Policy
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import Tier
from fillopt.solvers.proof.lots import best_size, least_free_cost, least_tied_cost

Ends = tuple[float, float]  # values at the low and the high end of an interval of μ
_ONE = (1.0, 1.0)


class Relaxed(NamedTuple):
    """A bound, with the policy and roughly the order quantity that reach it."""

    cost: float
    policy: Policy
    order: float


class _Interval(NamedTuple):
    """An interval of μ, with what the normal distribution gives at its ends and middle."""

    means: Ends
    scraps: Ends  # 1 − p
    middle_scrap: float
    middle_density: float  # dp/dμ


class _Lines(NamedTuple):
    """Straight lines, given by their ends, that stay under the factors of the cost."""

    item_cost: Ends  # v
    usage: Ends  # μ/p, material for each good item
    stock_value: Ends  # pv(1 − D/λ)/μ
    inverse_p: Ends
    idle: Ends  # 1 − D/λ


class _Frame(NamedTuple):
    """Lots measured as X/t and Q/t for a function t of μ, with the ranges that they can take."""

    t: Ends
    inverse_t: Ends
    run: tuple[float, float]
    order: tuple[float, float]


def times(f: Ends, g: Ends) -> Ends:
    """A non-negative line under the product of two non-negative lines (McCormick)."""
    (f0, f1), (g0, g1) = f, g
    bend = (f1 - f0) * (g1 - g0)
    if bend <= 0:
        return f0 * g0, f1 * g1
    if f1 > f0:
        return f0 * g0, f0 * (g1 - g0) + f1 * g0
    return f1 * (g0 - g1) + f0 * g1, f1 * g1


def _reciprocal(f: float, slope: float, means: Ends) -> Ends:
    """The tangent to 1/f, for a concave f with this value and slope at the interval's middle."""
    low, high = means
    middle = (low + high) / 2  # once rounded, it can be nearer one end
    return (f + slope * (middle - low)) / f / f, max(f - slope * (high - middle), 0.0) / f / f


def tail_bound(scenario: Scenario, tier: Tier, low: float) -> float:
    """D(b + αcμ) at μ = ``low``: no plan with a higher target pays less for production alone."""
    return scenario.demand_rate * net_item_cost(scenario, low, 0.0, tier.price)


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
    lines = _lines_under(scenario, tier, interval)
    if time_price:
        fee, v, inverse_p = time_price / scenario.production_rate, lines.item_cost, lines.inverse_p
        lines = lines._replace(item_cost=(v[0] + fee * inverse_p[0], v[1] + fee * inverse_p[1]))
    if not scenario.extended:
        return _above_the_tail(_free_bound(scenario, lines, low < high), scenario, tier, low)
    best = None
    for frame in _frames(scenario, tier, interval):  # each is valid, so the highest counts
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
    lines, (n, m) = _lines_under(scenario, tier, _interval(scenario, mean, mean)), policy
    per_lot = (scenario.setup_cost * n / m + scenario.order_cost) * lines.usage[0]
    busy = scenario.demand_rate / scenario.production_rate * lines.inverse_p[0]
    per_unit = (lines.stock_value[0] * m + tier.price * (n - 1 + busy)) / n
    order = math.sqrt(2 * scenario.demand_rate * per_lot / (scenario.holding_rate * per_unit))
    cost = scenario.demand_rate * (lines.item_cost[0] + 2 * per_lot / order)
    return Relaxed(cost, policy, order)


def _interval(scenario: Scenario, low: float, high: float) -> _Interval:
    middle, first = (low + high) / 2, scrap_rate(scenario, low)
    if low == high:
        return _Interval((low, high), (first, first), first, 0.0)
    scraps = first, scrap_rate(scenario, high)
    return _Interval((low, high), scraps, scrap_rate(scenario, middle), density(scenario, middle))


def _free_bound(scenario: Scenario, lines: _Lines, both_ends: bool) -> Relaxed:
    """``_least_at_end`` for the paper's model, which has no limits and no surcharge."""
    demand, half_rate = scenario.demand_rate, scenario.holding_rate / 2
    waiting = half_rate * scenario.material_price
    busy = demand / scenario.production_rate
    least, rank, order = math.inf, 0, 0.0
    for end in range(1 + both_ends):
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


def _lines_under(scenario: Scenario, tier: Tier, interval: _Interval) -> _Lines:
    """Chords under the concave factors, tangents under the convex ones, and their products."""
    means, (low_scrap, high_scrap) = interval.means, interval.scraps
    low, high = means
    inverse_p = _reciprocal(1 - interval.middle_scrap, interval.middle_density, means)
    inverse_mean = _reciprocal((low + high) / 2, 1.0, means)
    net_cost = (
        net_item_cost(scenario, low, low_scrap, tier.price),
        net_item_cost(scenario, high, high_scrap, tier.price),
    )
    idle = (
        surplus(scenario, low_scrap) / (1 - low_scrap),
        surplus(scenario, high_scrap) / (1 - high_scrap),
    )
    stock_value = times(times(net_cost, inverse_mean), idle)
    return _Lines(times(net_cost, inverse_p), times(means, inverse_p), stock_value, inverse_p, idle)


def _least_at_end(
    scenario: Scenario, tier: Tier, lines: _Lines, frame: _Frame, end: int
) -> Relaxed:
    """The cheapest lots of either ordering case, with every factor at its line's value there."""
    usage, stock_value, inverse_p = lines.usage, lines.stock_value, lines.inverse_p
    if frame.t is not _ONE:
        usage = times(usage, frame.inverse_t)
        stock_value, inverse_p = times(stock_value, frame.t), times(inverse_p, frame.t)
    demand, alpha, unit = scenario.demand_rate, scenario.value_added_factor, frame.t[end]
    half_rate, busy = scenario.holding_rate / 2, demand / scenario.production_rate

    production = demand * lines.item_cost[end]  # C
    setups = demand * scenario.setup_cost * usage[end]  # a₁
    orders = demand * (scenario.order_cost + alpha * tier.surcharge) * usage[end]  # a₂
    finished = half_rate * stock_value[end]  # b₁
    raw = half_rate * tier.price * busy * inverse_p[end]  # b₂
    held_surcharge = half_rate * tier.surcharge
    tie = held_surcharge * lines.idle[end]  # e, but for α

    run, order = (setups, finished, *frame.run), (orders, raw, *frame.order)
    case_b = least_tied_cost(run, order, tie * alpha, 0.0)
    cost_b = production + case_b.cost + held_surcharge * busy * lines.inverse_p[end]

    # In case A the extra raw stock costs h(Q − X)/2, and Q − X is never negative.
    waiting = half_rate * tier.price * unit
    run, order = (setups, finished + raw - waiting, *frame.run), (orders, waiting, *frame.order)
    case_a = least_tied_cost(order, run, 0.0, tie * (alpha - 1))
    cost_a = production + case_a.cost + held_surcharge

    if cost_a <= cost_b:
        n = case_a.multiple
        return Relaxed(cost_a, Policy(n, 1), n * case_a.small_size * unit)
    return Relaxed(cost_b, Policy(1, case_b.multiple), case_b.small_size * unit)


def _frames(scenario: Scenario, tier: Tier, interval: _Interval) -> Iterator[_Frame]:
    """The plain frame, then one for each limit on q, in which that limit does not move with μ."""
    means, scraps, middle_scrap, gain = interval
    low, high = means
    least, most = order_range(scenario, tier)
    shortest, _ = run_size_range(scenario, scraps[1])
    _, longest = run_size_range(scenario, scraps[0])
    yield _Frame(_ONE, _ONE, (shortest * low, longest * high), (least, most))
    if low == high or (shortest == 0 and longest > 1e100):
        return

    limits = scenario.limits
    inverse_mean = _reciprocal((low + high) / 2, 1.0, means)
    if limits.min_run_size or limits.max_run_size:
        yield _Frame(means, inverse_mean, (shortest, longest), (least / high, most / low))

    lost = (limits.setup_time or 0.0) * scenario.demand_rate
    stock = math.inf if limits.max_finished_stock is None else limits.max_finished_stock
    # Each is g, where the limit bounds q·g(μ); then g's slope against p; then the bounds.
    factors: list[tuple[Callable[[Scenario, float], float], float, float, float]] = []
    if stock < math.inf:
        factors.append((surplus, 1.0, 0.0, stock))
    if lost:
        factors.append((setup_room, limits.max_utilization or 1.0, lost, math.inf))
    for factor, slope, floor, ceiling in factors:
        g = factor(scenario, scraps[0]), factor(scenario, scraps[1])
        if g[0] > 0:
            yield _Frame(
                times(means, _reciprocal(factor(scenario, middle_scrap), slope * gain, means)),
                times(g, inverse_mean),
                (max(floor, shortest * g[0]), min(ceiling, longest * g[1])),
                (least * g[0] / high, most * g[1] / low),
            )


def continuous_bounds(scenario: Scenario, mean: float) -> list[tuple[float, Tier, float]]:
    """For each tier, lowest first: a bound on continuous production, and a Q to start from."""
    rate, scrap = scenario.production_rate, 1 - scenario.demand_rate / scenario.production_rate
    found = []
    for tier in open_tiers(scenario):
        fee = scenario.order_cost + scenario.value_added_factor * tier.surcharge
        per_lot, per_unit = fee * rate * mean, scenario.holding_rate * tier.price / 2
        order = best_size(per_lot, per_unit, *order_range(scenario, tier))
        cost = rate * net_item_cost(scenario, mean, scrap, tier.price)
        cost += per_lot / order + per_unit * order + scenario.holding_rate * tier.surcharge / 2
        found.append((cost * (1 - ROUNDING), tier, order))
    return sorted(found)
