"""Quantity discounts in the Pyomo model: one binary variable for each price tier.

The tiers are worked out here from the price list, apart from those that exact pricing uses.
"""

from typing import Any

import pyomo.environ as pyo

from fillopt.models.scenario import Scenario

TIER_FIELDS = ("start", "inverse_end", "price", "surcharge")


def price_list(scenario: Scenario) -> tuple[list[float], list[float]]:
    """The order quantity at which each tier starts, and its price."""
    starts, prices = [0.0], [scenario.material_price]
    if scenario.discount:
        for start, price in zip(scenario.discount.breaks, scenario.discount.prices, strict=True):
            if start > 0:
                starts.append(start)
                prices.append(price)
    return starts, prices


def tier_terms(scenario: Scenario, starts: list[Any], prices: list[Any]) -> list[dict[str, Any]]:
    """``TIER_FIELDS`` for each tier, from numbers or from parameters.

    An order of Q costs price·Q + surcharge. The last tier has no end, hence the reciprocal.
    """
    incremental = scenario.discount is not None and scenario.discount.kind == "incremental"
    found, bill = [], 0.0  # of an order that ends where this tier starts
    for start, end, price in zip(starts, [*starts[1:], None], prices, strict=True):
        surcharge = bill - price * start if incremental else 0.0
        values = (start, 0.0 if end is None else 1 / end, price, surcharge)
        found.append(dict(zip(TIER_FIELDS, values, strict=True)))
        if incremental and end is not None:
            bill = bill + price * (end - start)
    return found


def add_price(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """Define ``unit_price``, the average price c(Q) that every cost term uses."""
    starts, prices = price_list(scenario)
    if len(starts) == 1:
        model.unit_price = pyo.Expression(expr=model.material_price, doc="c")
        return
    model.tiers = pyo.RangeSet(0, len(starts) - 1)
    model.tier_start = pyo.Param(model.tiers, initialize=dict(enumerate(starts)), mutable=True)
    model.tier_price = pyo.Param(model.tiers, initialize=dict(enumerate(prices)), mutable=True)
    add_tier_choice(model, scenario)
    model.unit_price = pyo.Expression(
        expr=model.chosen["price"] + model.chosen["surcharge"] / model.order_quantity, doc="c(Q)"
    )


def add_tier_choice(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    _, *starts = model.tier_start.values()
    _, *prices = model.tier_price.values()
    terms = tier_terms(scenario, [0.0, *starts], [model.material_price, *prices])
    first = {j: int(j == 0) for j in model.tiers}
    model.in_tier = pyo.Var(model.tiers, domain=pyo.Binary, initialize=first)
    chosen = {
        name: pyo.quicksum(terms[j][name] * model.in_tier[j] for j in model.tiers)
        for name in TIER_FIELDS
    }
    model.chosen = pyo.Expression(TIER_FIELDS, initialize=chosen, doc="the chosen tier's numbers")
    model.one_tier = pyo.Constraint(
        expr=pyo.quicksum(model.in_tier.values()) == 1, doc="an order is priced in exactly one tier"
    )
    model.reaches_tier = pyo.Constraint(
        expr=model.chosen["start"] / model.order_quantity <= 1, doc="Q reaches its tier's start"
    )
    model.stays_in_tier = pyo.Constraint(
        expr=model.chosen["inverse_end"] * model.order_quantity <= 1,
        doc="Q does not pass its tier's end",
    )
