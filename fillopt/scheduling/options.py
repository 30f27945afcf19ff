"""One product's best orders at many cycle times and fill targets at once.

These figures only steer the search. Every schedule is priced again, exactly, before it counts.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from fillopt.models.fields import Floats, Mask
from fillopt.models.pricing.fill import net_item_cost, surplus
from fillopt.models.pricing.limits import order_range
from fillopt.models.pricing.tiers import Tier
from fillopt.scheduling.line import Product, Purchase
from fillopt.tolerances import BINDING

_TARGETS = 33
_FLAT = 6.5  # in σ above L; a higher target saves no scrap worth having


class Choice(NamedTuple):
    """A fill target, and for each material its n, its m and its tier."""

    mean: float
    orders: tuple[tuple[int, ...], ...]


class Options(NamedTuple):
    """A row for each cycle time, and a column for each target. An infinite cost is no plan."""

    cost: Floats
    usage: Floats  # the share of the line, setups included
    mean: Floats
    orders: Floats  # before the rows: by material, and then n, m and the tier

    def best(self, price: float) -> NDArray[np.intp]:
        """Each row's column, when the whole line costs ``price`` per unit time."""
        return np.asarray((self.cost + price * self.usage).argmin(axis=1))

    def choice(self, row: int, column: int) -> Choice:
        orders = self.orders[:, :, row, column].tolist()
        return Choice(float(self.mean[row, column]), tuple(tuple(map(int, x)) for x in orders))


def options_of(
    product: Product, cycles: Floats, slack: float = BINDING, also: float | None = None
) -> Options:
    """``slack`` eases the limits on the cycle time, or a grid could step over a narrow one."""
    scenario, (low, high) = product.scenario, product.means
    top = min(high, max(low, scenario.lower_limit + _FLAT * scenario.spread))
    targets = np.linspace(low, top, _TARGETS if top > low else 1)
    targets = targets if also is None else np.append(targets, also)
    (main, *others), cycles = product.purchases, cycles[:, None]
    tiers = main.supply.open_tiers()

    def means_for(tier: Tier) -> Floats:
        if not main.supply.within(tiers[-1])[0]:
            return targets[None, :]
        edge = _to_reach_the_tier(product, tier, cycles, targets)
        return np.hstack([np.broadcast_to(targets, (len(cycles), len(targets))), edge])

    best = reduce(
        _cheaper, (_in_tier(product, main, t, cycles, means_for(t), slack) for t in tiers)
    )
    for other in others:  # given the cycle and the target, each material orders alone
        tiers = other.supply.open_tiers()
        own = reduce(
            _cheaper, (_in_tier(product, other, t, cycles, best.mean, slack) for t in tiers)
        )
        best = best._replace(cost=best.cost + own.cost, orders=np.vstack([best.orders, own.orders]))
    return best


def _cheaper(first: Options, second: Options) -> Options:
    wins = second.cost < first.cost
    return Options(*(np.where(wins, b, a) for a, b in zip(first, second, strict=True)))


def _scrap(product: Product, means: Floats) -> Floats:
    limit, sigma = product.scenario.lower_limit, product.scenario.spread
    return np.asarray(ndtr((limit - means) / sigma)) if sigma else np.zeros_like(means)


def _to_reach_the_tier(product: Product, tier: Tier, cycles: Floats, targets: Floats) -> Floats:
    """When the cycle time is set by others, it can pay to overfill until an order meets a break."""
    line: Any = product.scenario
    least, scrap = order_range(line, tier)[0] or math.ulp(1.0), _scrap(product, targets)
    least /= product.purchases[0].portion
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


def _in_tier(
    product: Product, bought: Purchase, tier: Tier, cycles: Floats, means: Floats, slack: float
) -> Options:
    """At each cycle time and target, the cheapest policy whose order lies in the tier."""
    line: Any = product.scenario
    scrap = _scrap(product, means)
    busy = line.demand_rate / (line.production_rate * (1 - scrap))
    q = line.demand_rate * cycles / (1 - scrap)
    fits, one = _run_fits(product, q, scrap, slack), np.ones_like(q)
    usage = busy + product.setup_time / cycles
    use = bought.pieces + bought.portion * product.fill_used(means, scrap, np.exp)

    def priced(n: Floats, m: Floats, possible: Mask) -> Options:
        price = tier.price + tier.surcharge * m / (n * q * use)
        cost = np.where(fits & possible, bought.cost(use, scrap, q, n, m, price), math.inf)
        return Options(cost, usage, means * one, np.array([[n, m, tier.number * one]]))

    for_n, for_m = _counts(bought, tier, cycles, q * use, busy, slack)
    found = [priced(one, m, for_m.possible) for m in for_m.nearest()]
    found += [priced(n, one, for_n.possible) for n in for_n.nearest()]
    return reduce(_cheaper, found)


def _run_fits(product: Product, q: Floats, scrap: Floats, slack: float) -> Mask:
    line: Any = product.scenario
    long_enough = q * (1 + slack) >= (line.limits.min_run_size or 0.0)
    short_enough = q <= (line.limits.max_run_size or math.inf) * (1 + slack)
    stored = q * surplus(line, scrap) <= product.most_stock * (1 + slack)
    return np.asarray(long_enough & short_enough & stored)


class _Count(NamedTuple):
    """n or m: where it would be if it were free and real, and the whole numbers allowed."""

    free: Floats
    fewest: Floats
    most: Floats

    @property
    def possible(self) -> Mask:
        return self.fewest <= self.most

    def nearest(self) -> list[Floats]:
        """At a given cycle time the cost is convex in the count, so one of these is the best."""
        below = np.floor(self.free)
        return [np.maximum(np.minimum(k, self.most), self.fewest) for k in (below, below + 1)]


def _counts(
    bought: Purchase, tier: Tier, cycles: Floats, material: Floats, busy: Floats, slack: float
) -> tuple[_Count, _Count]:
    """n and m, for a run that takes this much material."""
    line, (least, most) = bought.line, bought.supply.within(tier)
    eased = 1 + (slack if most < least * (1 + slack) else BINDING)
    least, most = least / eased, most * eased
    age = bought.supply.max_age * (1 + BINDING) - bought.carried(cycles, busy, material)
    age = np.maximum(age, 1e-9 * cycles)

    alpha, rate = line.value_added_factor, line.holding_rate / 2
    fee, held = (line.order_cost + alpha * tier.surcharge) / cycles, rate * tier.price * material
    tied = rate * tier.surcharge * (1 - busy)
    runs_per_order = _Count(
        free=np.sqrt((fee + (alpha - 1) * tied) / held),
        fewest=np.ceil(np.maximum(least / material, 1)),
        most=np.floor(np.minimum(most / material, 1 + age / cycles - busy)),
    )
    orders_per_run = _Count(
        free=np.sqrt(held * busy / (fee + alpha * tied)),
        fewest=np.ceil(np.maximum(np.maximum(material / most, busy * cycles / age), 1)),
        most=np.floor(material / (least or 1e-200)),
    )
    return runs_per_order, orders_per_run
