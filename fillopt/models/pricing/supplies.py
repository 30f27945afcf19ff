"""The terms on which each material is bought. The main material is the first."""

import math
from bisect import bisect_right
from typing import NamedTuple

from fillopt.models.extensions.base import Waits
from fillopt.models.fields import Range
from fillopt.models.input.scenario import Scenario
from fillopt.models.pricing.tiers import Tier, price_tiers, tiers


class Supply(NamedTuple):
    """``markup`` is α for what is filled, and 1 for pieces.

    ``lot`` is a further material's order_multiple. Each order is rounded to it, and what is left
    is carried over. The main material's multiple is exact, and is not here.
    """

    name: str
    tiers: tuple[Tier, ...]
    order_cost: float
    markup: float
    orders: Range
    max_age: float
    lot: float = 0.0

    def within(self, tier: Tier) -> Range:
        """The order quantities that are allowed in a tier."""
        return max(self.orders[0], tier.start), min(self.orders[1], tier.end)

    def open_tiers(self) -> list[Tier]:
        ranges = ((tier, *self.within(tier)) for tier in self.tiers)
        return [tier for tier, low, high in ranges if low <= high and low < tier.end]

    def tier_of(self, order: float) -> Tier:
        """An order on a break belongs to the tier above."""
        return self.tiers[bisect_right(self.tiers, order, key=lambda tier: tier.start) - 1]


def waits_of(scenario: Scenario) -> Waits:
    """The longest that a good item, and a delivery of the main material, may wait."""
    asked = [part.on_a_shared_line(scenario) or Waits() for part in scenario.extensions]
    return Waits(*map(min, zip(Waits(), *asked, strict=True)))


def main_supply(scenario: Scenario) -> Supply:
    limits, age = scenario.limits, waits_of(scenario).material if scenario.extended else math.inf
    orders = limits.min_order_quantity or 0.0, limits.max_order_quantity or math.inf
    return Supply(
        "", tiers(scenario), scenario.order_cost, scenario.value_added_factor, orders, age
    )


def supplies(scenario: Scenario) -> list[Supply]:
    found = [main_supply(scenario)]
    for one in scenario.materials:
        lot = one.order_multiple or 0.0
        markup = 1.0 if one.per_item else scenario.value_added_factor
        orders = max(one.min_order_quantity or 0.0, lot), one.max_order_quantity or math.inf
        prices, age = price_tiers(one.price, one.discount), one.max_age or math.inf
        found.append(Supply(one.name, prices, one.order_cost, markup, orders, age, lot))
    return found


def can_be_bought(scenario: Scenario) -> bool:
    """Whether every material's limits leave it some order."""
    return all(supply.open_tiers() for supply in supplies(scenario))


def tier_of(scenario: Scenario, order_quantity: float) -> Tier:
    return main_supply(scenario).tier_of(order_quantity)
