"""One product's best orders at many cycle times and fill targets at once.

These figures only steer the search. Every schedule is priced again, exactly, before it counts.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from fillopt.models.fill import Floats, net_item_cost, surplus
from fillopt.models.limits import open_tiers, order_range
from fillopt.models.tiers import Tier
from fillopt.scheduling.line import Product
from fillopt.solvers.analytic.closed_form import batch_costs

_TARGETS = 33
_FLAT = 6.5  # in σ above L; a higher target saves no scrap worth having
_NOISE = 1e-9


class Choice(NamedTuple):
    """A fill target, and the whole numbers that go with it."""

    mean: float
    n: int
    m: int
    tier: int


class Options(NamedTuple):
    """A row for each cycle time, and a column for each target. An infinite cost is no plan."""

    cost: Floats
    usage: Floats  # the share of the line, setups included
    mean: Floats
    n: Floats
    m: Floats
    tier: Floats

    def best(self, price: float) -> NDArray[np.intp]:
        """Each row's column, when the whole line costs ``price`` per unit time."""
        return np.asarray((self.cost + price * self.usage).argmin(axis=1))

    def choice(self, row: int, column: int) -> Choice:
        mean, n, m, tier = (float(table[row, column]) for table in self[2:])
        return Choice(mean, int(n), int(m), int(tier))


def options_of(
    product: Product, cycles: Floats, slack: float = _NOISE, also: float | None = None
) -> Options:
    """``slack`` eases the limits on the cycle time, or a grid could step over a narrow one."""
    scenario, (low, high) = product.scenario, product.means
    top = min(high, max(low, scenario.lower_limit + _FLAT * scenario.sigma))
    targets = np.linspace(low, top, _TARGETS if top > low else 1)
    targets = targets if also is None else np.append(targets, also)
    best, cycles, tiers = None, cycles[:, None], open_tiers(scenario)
    for tier in tiers:
        means: Any = targets[None, :]
        if order_range(scenario, tiers[-1])[0]:
            edge = _to_reach_the_tier(product, tier, cycles, targets)
            means = np.hstack([np.broadcast_to(means, (len(cycles), len(targets))), edge])
        found = _in_tier(product, tier, cycles, means, slack)
        best = found if best is None else _cheaper(best, found)
    assert best is not None
    return best


def _cheaper(first: Options, second: Options) -> Options:
    wins = second.cost < first.cost
    return Options(*(np.where(wins, b, a) for a, b in zip(first, second, strict=True)))


def _scrap(product: Product, means: Floats) -> Floats:
    limit, sigma = product.scenario.lower_limit, product.scenario.sigma
    return np.asarray(ndtr((limit - means) / sigma)) if sigma else np.zeros_like(means)


def _to_reach_the_tier(product: Product, tier: Tier, cycles: Floats, targets: Floats) -> Floats:
    """When the cycle time is set by others, it can pay to overfill until an order meets a break."""
    line: Any = product.scenario
    least, scrap = order_range(line, tier)[0] or math.ulp(1.0), _scrap(product, targets)
    prices = np.full_like(targets, tier.price)
    usual = (net_item_cost(line, targets, scrap, prices) / (1 - scrap)).argmin()
    per_good_item = targets[usual] / (1 - scrap[usual])
    runs = least / (line.demand_rate * cycles * per_good_item)  # that the least order would feed
    needed = per_good_item * np.where(
        runs >= 1, runs / np.maximum(runs // 1, 1), runs * np.ceil(1 / runs)
    )
    means = needed
    for _ in range(12):  # μ/p = needed, approached from above
        means = np.clip(needed * (1 - _scrap(product, means)), *product.means)
    return np.asarray(means)


def _in_tier(product: Product, tier: Tier, cycles: Floats, means: Floats, slack: float) -> Options:
    line: Any = product.scenario
    limits, scrap = line.limits, _scrap(product, means)
    busy = line.demand_rate / (line.production_rate * (1 - scrap))
    q = line.demand_rate * cycles / (1 - scrap)
    allowed = (
        (q * (1 + slack) >= (limits.min_run_size or 0.0))
        & (q <= (limits.max_run_size or math.inf) * (1 + slack))
        & (q * surplus(line, scrap) <= product.most_stock * (1 + slack))
    )
    least, most = order_range(line, tier)
    eased = 1 + (slack if most < least * (1 + slack) else _NOISE)
    least, most, material = least / eased, most * eased, q * means
    age = product.oldest_material * (1 + _NOISE)

    # At a given cycle time the cost is convex in m and in n, so the best is beside the free one.
    alpha, rate = line.value_added_factor, line.holding_rate / 2
    fee, held = (line.order_cost + alpha * tier.surcharge) / cycles, rate * tier.price * material
    tied = rate * tier.surcharge * (1 - busy)
    fewest_m = np.ceil(np.maximum(np.maximum(material / most, busy * cycles / age), 1))
    most_m = np.floor(material / (least or 1e-200))
    fewest_n = np.ceil(np.maximum(least / material, 1))
    most_n = np.floor(np.minimum(most / material, 1 + age / cycles - busy))
    free_m, free_n = (
        np.sqrt(held * busy / (fee + alpha * tied)),
        np.sqrt((fee + (alpha - 1) * tied) / held),
    )

    one, best = np.ones_like(q), None
    for free, fewest, utmost, is_m in (
        (free_m, fewest_m, most_m, True),
        (free_n, fewest_n, most_n, False),
    ):
        for step in (0, 1):
            count = np.maximum(np.minimum(np.floor(free) + step, utmost), fewest)
            n, m = (one, count) if is_m else (count, one)
            price = tier.price + tier.surcharge * m / (n * material)
            cost = sum(batch_costs(line, means, scrap, q, n, m, price).values())
            cost = np.where(allowed & (fewest <= utmost), cost, math.inf)
            found = np.stack([cost, n, m])
            best = found if best is None else np.where(cost < best[0], found, best)
    assert best is not None
    usage = busy + product.setup_time / cycles
    return Options(best[0], usage, means * one, best[1], best[2], tier.number * one)
