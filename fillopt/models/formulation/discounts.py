"""Quantity discounts in the Pyomo model: one binary variable for each price tier.

The tiers are worked out here from the price list, apart from those that exact pricing uses.
"""

from typing import Any

import pyomo.environ as pyo

from fillopt.models.formulation.lots import rounded_up
from fillopt.models.functions.formula import Formula
from fillopt.models.input.schema import Discount

TIER_FIELDS = ("start", "inverse_end", "price", "surcharge")


def price_list(list_price: float, discount: Discount | None) -> tuple[list[float], list[float]]:
    """The order quantity at which each tier starts, and its price."""
    pairs = zip(discount.breaks, discount.prices, strict=True) if discount else ()
    starts, prices = zip((0.0, list_price), *(pair for pair in pairs if pair[0] > 0), strict=True)
    return list(starts), list(prices)


def tier_terms(
    discount: Discount | None, starts: list[Any], prices: list[Any]
) -> list[dict[str, Any]]:
    """``TIER_FIELDS`` for each tier, from numbers or from parameters.

    An order of Q costs price·Q + surcharge. The last tier has no end, hence the reciprocal.
    """
    incremental = discount is not None and discount.kind == "incremental"
    found, bill = [], 0.0  # of an order that ends where this tier starts
    for start, end, price in zip(starts, [*starts[1:], None], prices, strict=True):
        surcharge = bill - price * start if incremental else 0.0
        values = (start, 0.0 if end is None else 1 / end, price, surcharge)
        found.append(dict(zip(TIER_FIELDS, values, strict=True)))
        if incremental and end is not None:
            bill = bill + price * (end - start)
    return found


def add_discount(
    block: pyo.Block, price: Formula, discount: Discount | None, lot: Any = None
) -> None:
    """Redefine ``unit_price`` as the average price c(Q), which every cost term then uses.

    With a ``lot``, an all-units break is rounded up to whole lots.
    """
    starts, prices = price_list(pyo.value(price), discount)
    if len(starts) == 1:
        return
    block.tiers = pyo.RangeSet(0, len(starts) - 1)
    block.tier_start = pyo.Param(block.tiers, initialize=dict(enumerate(starts)), mutable=True)
    block.tier_price = pyo.Param(block.tiers, initialize=dict(enumerate(prices)), mutable=True)
    add_tier_choice(block, price, discount, lot)
    block.unit_price.expr = block.chosen["price"] + block.chosen["surcharge"] / block.order_quantity


def add_tier_choice(block: pyo.Block, price: Formula, discount: Discount | None, lot: Any) -> None:
    _, *starts = block.tier_start.values()
    if lot is not None and discount and discount.kind == "all-units":
        starts = [rounded_up(start, lot) for start in starts]
    _, *prices = block.tier_price.values()
    terms = tier_terms(discount, [0.0, *starts], [price, *prices])
    first = {j: int(j == 0) for j in block.tiers}
    block.in_tier = pyo.Var(block.tiers, domain=pyo.Binary, initialize=first)
    chosen = {
        name: pyo.quicksum(terms[j][name] * block.in_tier[j] for j in block.tiers)
        for name in TIER_FIELDS
    }
    block.chosen = pyo.Expression(TIER_FIELDS, initialize=chosen, doc="the chosen tier's numbers")
    block.one_tier = pyo.Constraint(
        expr=pyo.quicksum(block.in_tier.values()) == 1, doc="an order is priced in exactly one tier"
    )
    block.reaches_tier = pyo.Constraint(
        expr=block.chosen["start"] / block.order_quantity <= 1, doc="Q reaches its tier's start"
    )
    block.stays_in_tier = pyo.Constraint(
        expr=block.chosen["inverse_end"] * block.order_quantity <= 1,
        doc="Q does not pass its tier's end",
    )
