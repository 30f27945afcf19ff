"""A price list as tiers, in each of which an order of Q costs price·Q + surcharge."""

import math
from functools import lru_cache
from typing import NamedTuple

from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import Discount


class Tier(NamedTuple):
    """Orders from ``start`` up to ``end``. Tier 0 is the list price."""

    number: int
    start: float
    end: float
    price: float
    surcharge: float  # incremental discounts: what the units below ``start`` cost extra

    def average_price(self, order_quantity: float) -> float:
        """c(Q), the average price paid."""
        return self.price + self.surcharge / order_quantity


def tiers(scenario: Scenario) -> tuple[Tier, ...]:
    """The scenario's price tiers in rising order; one tier if it has no discount."""
    return price_tiers(scenario.material_price, scenario.discount)


@lru_cache(maxsize=64)
def price_tiers(list_price: float, discount: Discount | None) -> tuple[Tier, ...]:
    found = [Tier(0, 0.0, math.inf, list_price, 0.0)]
    if discount is not None:
        for start, price in zip(discount.breaks, discount.prices, strict=True):
            if start > 0:
                last = found[-1] = found[-1]._replace(end=start)
                extra = (last.price - price) * start if discount.kind == "incremental" else 0.0
                found.append(Tier(len(found), start, math.inf, price, last.surcharge + extra))
    return tuple(found)
