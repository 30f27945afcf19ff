"""The terms on which each material is bought. The main material is the first."""

import math
from bisect import bisect_right
from functools import partial
from typing import NamedTuple

from fillopt.models.fields import Range
from fillopt.models.input.materials import Material
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Way
from fillopt.models.pricing.steps import whole_lots, whole_range
from fillopt.models.pricing.tiers import Tier, price_tiers, tiers


class Supply(NamedTuple):
    """``markup`` is α for what is filled, and 1 for pieces.

    ``lot`` is a further material's order_multiple. Its ``orders`` and any all-units breaks are then
    whole lots, so that they hold for every real order. The main material's multiple is not here.
    """

    name: str
    tiers: tuple[Tier, ...]
    order_cost: float
    markup: float
    orders: Range
    max_age: float
    lot: float = 0.0
    ways: tuple[Way, ...] = (Way.IN_STEP,)

    def within(self, tier: Tier) -> Range:
        """The order quantities that are allowed in a tier."""
        return max(self.orders[0], tier.start), min(self.orders[1], tier.end)

    def whole_orders(self, tier: Tier) -> Range:
        """The same, for an order that is itself a whole number of lots."""
        orders = self.within(tier)
        return whole_range(*orders, self.lot, under=tier.end) if self.lot else orders

    def open_tiers(self) -> list[Tier]:
        ranges = ((tier, *self.within(tier)) for tier in self.tiers)
        return [tier for tier, low, high in ranges if low <= high and low < tier.end]

    def tier_of(self, order: float) -> Tier:
        """An order on a break belongs to the tier above."""
        return self.tiers[bisect_right(self.tiers, order, key=lambda tier: tier.start) - 1]


def main_supply(scenario: Scenario) -> Supply:
    limits, age = scenario.limits, scenario.limits.max_material_age or math.inf
    orders = limits.min_order_quantity or 0.0, limits.max_order_quantity or math.inf
    return Supply(
        "", tiers(scenario), scenario.order_cost, scenario.value_added_factor, orders, age
    )


def supplies(scenario: Scenario) -> list[Supply]:
    return [main_supply(scenario), *(_supply_of(scenario, one) for one in scenario.materials)]


def _supply_of(scenario: Scenario, one: Material) -> Supply:
    least, most = one.min_order_quantity or 0.0, one.max_order_quantity or math.inf
    discount, lot = one.discount, one.order_multiple or 0.0
    prices = price_tiers(one.price, discount)
    if lot:
        least, most = whole_range(least, most, lot)
    if lot and discount and discount.kind == "all-units":
        rounded = partial(whole_lots, lot=lot, up=True)
        prices = tuple(x._replace(start=rounded(x.start), end=rounded(x.end)) for x in prices)
    markup, age = 1.0 if one.per_item else scenario.value_added_factor, one.max_age or math.inf
    return Supply(one.name, prices, one.order_cost, markup, (least, most), age, lot, one.ways)


def limits_on_lots(scenario: Scenario) -> list[str]:
    """The order limits that are rounded to whole lots, so that easing one a little is no help."""
    in_lots = (one for one in scenario.materials if one.order_multiple)
    ends = ("min_order_quantity", "max_order_quantity")
    return [f"{one.name}.{key}" for one in in_lots for key in ends if key in one.limits()]


def can_be_bought(scenario: Scenario) -> bool:
    """Whether every material's limits leave it some order."""
    return all(supply.open_tiers() for supply in supplies(scenario))


def tier_of(scenario: Scenario, order_quantity: float) -> Tier:
    return main_supply(scenario).tier_of(order_quantity)
