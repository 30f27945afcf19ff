"""The warnings that follow from a plan, whichever route found it."""

import math
from collections.abc import Iterable, Iterator

from fillopt.models.input.scenario import Scenario
from fillopt.models.input.slips import slip_warnings
from fillopt.models.plan import Plan, policy_label
from fillopt.models.pricing.fill import negative_share
from fillopt.models.pricing.flow import fill_of
from fillopt.models.pricing.limits import binding_limits, mean_floor
from fillopt.models.pricing.supplies import supplies
from fillopt.models.pricing.tiers import tiers
from fillopt.tolerances import BINDING, NO_SCRAP_Z

NEGATIVE_FILLS = 0.01
OVERFILL = 1.1
_DEAR = 300  # times the main material

NO_SLACK = (
    "Continuous production leaves the line no slack: good output only just equals demand, so any "
    "stoppage or drift causes a shortage. To rule it out, set max_utilization below 1 or a "
    "max_run_size."
)
OVERFILLED = (
    "The fill target is far above what scrap or the label calls for. A limit or a discount can "
    "make it pay to use up material by overfilling. If packs cannot hold that, set max_mean."
)


def halved_warning(key: str) -> str:
    return (
        f"The discount more than halves {key}. Check that its prices are the prices paid for this "
        "material, and not shares off."
    )


def carried_over_sentence(name: str) -> str:
    return (
        f"{name}.max_age counts the wait of what is carried over between orders of whole lots. If "
        f"every order can be the same size, give that as {name}.min_order_quantity and "
        f"{name}.max_order_quantity, in place of {name}.order_multiple."
    )


def ruled_out_sentence(saving: float, barring: Iterable[str]) -> str:
    return (
        f"Continuous production would cost {saving:.4g} less per unit time, but is ruled out by "
        f"{' and '.join(barring)}."
    )


def negative_fill_warning(share: float) -> str:
    return (
        f"The normal model gives {share:.1%} of fills a negative weight, so it describes this "
        "filler poorly. Check sigma and lower_limit."
    )


def plan_warnings(scenario: Scenario, plan: Plan) -> list[str]:
    """The warnings that follow from a plan alone."""
    found = (
        [NO_SLACK] if plan.policy is None and not plan.overproduces(scenario.demand_rate) else []
    )
    share = negative_share(scenario.total_sigma, plan.mean)
    if share > NEGATIVE_FILLS:
        found.append(negative_fill_warning(share))
    found += scenario.assumptions + scenario_slips(scenario)
    for extension in scenario.extensions:
        found += extension.warnings(scenario, plan)
    if _overfills(scenario, plan):
        found.append(OVERFILLED)
    prices = {"material_price": plan.unit_price / scenario.material_price}
    for material, bought in zip(scenario.materials, plan.materials, strict=True):
        prices[f"{material.name}.price"] = bought.unit_price / material.price
    found += [halved_warning(key) for key, share in prices.items() if share < 0.5]
    if scenario.materials:
        found += [*_dose_warnings(scenario, plan), *_price_slips(scenario)]
        found += _lot_warnings(scenario, plan)
    return [*found, *_rounding_note(plan)]


def _dose_warnings(scenario: Scenario, plan: Plan) -> Iterator[str]:
    if plan.doses and plan.mean - sum(plan.doses) < max(3 * scenario.sigma, 0.01 * plan.mean):
        yield (
            "The doses take up nearly the whole pack, which pays when a dose is cheaper than the "
            "main material. To keep to a recipe, set its max_dose."
        )
        return
    doses = (one for one in scenario.materials if one.is_dose)
    for one, dose in zip(doses, plan.doses, strict=True):
        no_scrap = (one.lower_limit or 0.0) + NO_SCRAP_Z * (one.sigma or 0.0)
        if dose > OVERFILL * max(no_scrap, one.dose_range[0]) and one.max_dose is None:
            yield (
                f"The dose of {one.name} is far above what its floor calls for. A limit or a "
                f"discount can make it pay to use up material. If packs cannot hold that, set "
                f"{one.name}.max_dose."
            )


def _lot_warnings(scenario: Scenario, plan: Plan) -> Iterator[str]:
    """The model holds only the average order to the limits and price breaks."""
    aged = any(one.order_multiple and one.max_age for one in scenario.materials)
    binding = binding_limits(scenario, plan) if aged else []
    for one, supply, bought in zip(
        scenario.materials, supplies(scenario)[1:], plan.materials, strict=True
    ):
        if not supply.lot:
            continue
        lots = bought.order_quantity / supply.lot
        fewest, most = math.floor(lots * (1 + BINDING)), math.ceil(lots * (1 - BINDING))
        smallest, largest = fewest * supply.lot * (1 + BINDING), most * supply.lot * (1 - BINDING)
        all_units = one.discount is not None and one.discount.kind == "all-units"
        missed = {
            f"{one.name}.min_order_quantity": smallest < supply.orders[0],
            f"{one.name}.max_order_quantity": largest > supply.orders[1],
            "the price break": all_units and smallest < supply.tiers[bought.price_tier].start,
        }
        if names := [name for name, is_missed in missed.items() if is_missed]:
            yield (
                f"Each order of {one.name} is {fewest} or {most} lots, and only their average "
                f"meets {' and '.join(names)}. For every order to do so, round that to whole lots."
            )
        if f"{one.name}.max_age" in binding:
            yield carried_over_sentence(one.name)


def _price_slips(scenario: Scenario) -> Iterator[str]:
    for one in (one for one in scenario.materials if not one.per_item):
        key = f"{one.name}.price"
        if one.price > _DEAR * scenario.material_price and key not in scenario.keys_with_units:
            yield (
                f"{key} is {one.price / scenario.material_price:,.0f} times material_price. Is it "
                'per kg or per t? If so, give its unit, as in "700 EUR/t".'
            )


def _rounding_note(plan: Plan) -> Iterator[str]:
    if given := plan.details.get("rounding"):
        yield (
            f"A run of {given['run_size']:,.0f} does not use a whole number of these orders. It is "
            f"priced at the nearest policy, {policy_label(plan.policy)}, with a run of "
            f"{plan.run_size:,.0f}."
        )


def _overfills(scenario: Scenario, plan: Plan) -> bool:
    if plan.mean <= (
        no_scrap := OVERFILL * (scenario.lower_limit + NO_SCRAP_Z * scenario.total_sigma)
    ):
        return False
    lowest = fill_of(scenario, plan).lowest_mean
    needed = max(no_scrap, OVERFILL * mean_floor(scenario))
    return lowest > needed and scenario.limits.max_mean is None


def scenario_slips(scenario: Scenario) -> list[str]:
    numbers, (_, *breaks) = scenario.numbers(), tiers(scenario)
    numbers |= {"discount_breaks": breaks[0].start} if breaks else {}
    return slip_warnings(numbers, scenario.basis, scenario.keys_with_units)
