"""Quantity discounts in the Pyomo model: one binary variable for each price tier."""

from typing import Any

import pyomo.environ as pyo

from fillopt.models.scenario import Scenario
from fillopt.models.tiers import Tier, tiers

TIER_FIELDS = ("start", "inverse_end", "price", "surcharge")


def tier_values(tier: Tier) -> dict[str, float]:
    """A tier's parameters. The last tier has no end, hence the reciprocal."""
    values = (tier.start, 1 / tier.end, tier.price, tier.surcharge)
    return dict(zip(TIER_FIELDS, values, strict=True))


def add_price(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """Define ``unit_price``, the average price c(Q) that every cost term uses."""
    if len(tiers(scenario)) == 1:
        model.unit_price = pyo.Expression(expr=model.material_price, doc="c")
        return
    add_tier_choice(model, scenario)
    # An all-units discount has no surcharge. An incremental one pays it on the earlier units.
    model.unit_price = pyo.Expression(
        expr=model.chosen["price"] + model.chosen["surcharge"] / model.order_quantity, doc="c(Q)"
    )


def add_tier_choice(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    model.tiers = pyo.RangeSet(0, len(tiers(scenario)) - 1)
    for name in TIER_FIELDS:
        model.add_component(f"tier_{name}", pyo.Param(model.tiers, mutable=True))
    set_tiers(model, scenario)
    model.in_tier = pyo.Var(model.tiers, domain=pyo.Binary, initialize=lambda _, j: int(j == 0))

    @model.Expression(TIER_FIELDS, doc="the parameters of the chosen tier")
    def chosen(m: Any, name: str) -> Any:
        return pyo.quicksum(m.component(f"tier_{name}")[j] * m.in_tier[j] for j in m.tiers)

    @model.Constraint(doc="an order is priced in exactly one tier")
    def one_tier(m: Any) -> Any:
        return pyo.quicksum(m.in_tier.values()) == 1

    @model.Constraint(doc="Q reaches the start of its tier")
    def reaches_tier(m: Any) -> Any:
        return m.chosen["start"] / m.order_quantity <= 1

    @model.Constraint(doc="Q does not pass the end of its tier")
    def stays_in_tier(m: Any) -> Any:
        return m.chosen["inverse_end"] * m.order_quantity <= 1


def set_tiers(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """Copy the scenario's price list into the tier parameters."""
    for tier in tiers(scenario):
        for name, value in tier_values(tier).items():
            model.component(f"tier_{name}")[tier.number] = value
