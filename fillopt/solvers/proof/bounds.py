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
from fillopt.solvers.proof.lots import best_size, least_tied_cost

Under = tuple[float, float]  # a straight line under a function, as its values at the two ends
_ONE = (1.0, 1.0)


class Relaxed(NamedTuple):
    """A bound, with the policy and roughly the order quantity that reach it."""

    cost: float
    policy: Policy
    order: float


class _Frame(NamedTuple):
    """Lots measured as X/t and Q/t for a function t of μ, with the ranges that they can take."""

    t: Under
    inverse_t: Under
    run: tuple[float, float]
    order: tuple[float, float]


def times(f: Under, g: Under) -> Under:
    """A non-negative line under the product of two non-negative lines (McCormick)."""
    (f0, f1), (g0, g1) = f, g
    bend = (f1 - f0) * (g1 - g0)
    if bend <= 0:
        return f0 * g0, f1 * g1
    if f1 > f0:
        return f0 * g0, f0 * (g1 - g0) + f1 * g0
    return f1 * (g0 - g1) + f0 * g1, f1 * g1


def _reciprocal(f: float, slope: float, means: Under) -> Under:
    """The tangent to 1/f, for a concave f with this value and slope at the interval's middle."""
    low, high = means
    middle = (low + high) / 2  # once rounded, it can be nearer one end
    return (f + slope * (middle - low)) / f / f, max(f - slope * (high - middle), 0.0) / f / f


def tail_bound(scenario: Scenario, tier: Tier, low: float) -> float:
    """D(b + αcμ) at μ = ``low``: no plan with a higher target pays less for production alone."""
    return float(scenario.demand_rate * net_item_cost(scenario, low, 0.0, tier.price))


def interval_bound(
    scenario: Scenario, tier: Tier, low: float, high: float, enough: float = math.inf
) -> Relaxed:
    """A cost that no batch plan in the tier with low ≤ μ ≤ high can beat; exact if low = high.

    The interval must meet demand throughout. Work stops once the bound reaches ``enough``.
    """
    s, means, middle = scenario, (low, high), (low + high) / 2
    scraps = scrap_rate(s, low), scrap_rate(s, high)
    middle_scrap, gain = scrap_rate(s, middle), density(s, middle)
    inverse_p = _reciprocal(1 - middle_scrap, gain, means)
    inverse_mean = _reciprocal(middle, 1.0, means)
    item = (
        net_item_cost(s, low, scraps[0], tier.price),
        net_item_cost(s, high, scraps[1], tier.price),
    )
    idle = surplus(s, scraps[0]) / (1 - scraps[0]), surplus(s, scraps[1]) / (1 - scraps[1])
    value = times(item, inverse_p)
    usage = times(means, inverse_p)
    stock = times(times(item, inverse_mean), idle)

    demand, alpha, extra = s.demand_rate, s.value_added_factor, tier.surcharge
    hold, busy = s.holding_rate / 2, s.demand_rate / s.production_rate
    per_run, per_order = demand * s.setup_cost, demand * (s.order_cost + alpha * extra)
    best = -math.inf, 0, 0.0
    for frame in _frames(s, tier, means, scraps, middle_scrap, gain):
        lots, finished, raw = usage, stock, inverse_p
        if frame.t is not _ONE:
            lots = times(usage, frame.inverse_t)
            finished, raw = times(stock, frame.t), times(inverse_p, frame.t)
        least = math.inf, 0, 0.0  # cost, the policy's rank, Q
        for end in (0, 1) if low < high else (0,):
            a1, a2, t = per_run * lots[end], per_order * lots[end], frame.t[end]
            b1, b2 = hold * finished[end], hold * tier.price * busy * raw[end]
            base, tie = demand * value[end], hold * extra * idle[end]

            run, order = (a1, b1, *frame.run), (a2, b2, *frame.order)
            cost, m, size = least_tied_cost(run, order, tie * alpha, 0.0)
            cost += base + hold * extra * busy * inverse_p[end]
            least = min(least, (cost, m - 1, size * t))

            # In case A the extra raw stock costs h(Q − X)/2, and Q − X is never negative.
            waiting = hold * tier.price * t
            run, order = (a1, b1 + b2 - waiting, *frame.run), (a2, waiting, *frame.order)
            cost, n, size = least_tied_cost(order, run, 0.0, tie * (alpha - 1))
            least = min(least, (cost + base + hold * extra, 1 - n, size * n * t))
        best = max(best, least)
        if best[0] >= enough:
            break
    return Relaxed(max(best[0], tail_bound(s, tier, low)), Policy.from_rank(best[1]), best[2])


def _frames(
    scenario: Scenario, tier: Tier, means: Under, scraps: Under, middle_scrap: float, gain: float
) -> Iterator[_Frame]:
    """The plain frame, then one for each limit on q, in which that limit does not move with μ."""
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
