"""A plan's settings rounded for the screen, such that typing them back gives the same plan."""

import math
from dataclasses import replace
from typing import NamedTuple

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan
from fillopt.models.pricing.exact import priced_again
from fillopt.models.pricing.fill import continuous_mean
from fillopt.models.pricing.flow import fill_of
from fillopt.models.pricing.limits import continuous_allowed, target_range
from fillopt.models.pricing.supplies import Supply, main_supply
from fillopt.reports.formats import Labels, Scale, number, roundings, setting
from fillopt.tolerances import BINDING
from fillopt.units.quantities import converted

_SAME_COST = 1e-5
_CLOSE_TO_CONTINUOUS = 1e-3  # of σ


class Settings(NamedTuple):
    """μ, q and Q as text, and the plan with μ, q and the doses as they are shown.

    Q has its unit, and q is empty in continuous production.
    """

    mean: str
    run_size: str
    order: str
    plan: Plan


def settings(scenario: Scenario, plan: Plan) -> Settings:
    """The fewest digits that keep the plan's price tiers, its limits and its cost."""
    if plan.run_size and {"order_multiple", "run_multiple"} <= scenario.limits.given().keys():
        unrounded = settings(scenario.unchecked(run_multiple=None), plan)
        run = whole_run(scenario, plan)
        return unrounded._replace(run_size=number(run, 12)) if run else unrounded
    scale = Labels.of(scenario).bulk_unit(plan.order_quantity)
    in_lots = "order_multiple" in scenario.limits.given()
    order = order_text(main_supply(scenario), plan.order_quantity, scale, 5, exact=in_lots)
    for more in range(14):
        doses = [
            replace(one, dose=one.dose and roundings(one.dose, 4 + more)[0][0])
            for one in plan.materials
        ]
        for mean, mean_text in roundings(plan.mean, 6 + more):
            for size, size_text in roundings(plan.run_size or 0.0, 4 + more):
                rounded = replace(plan, mean=mean, run_size=size or None, materials=doses)
                if shown := _if_the_same(scenario, plan, rounded):
                    return Settings(mean_text, size_text if plan.policy else "", order, shown)
    return Settings(repr(plan.mean), repr(plan.run_size) if plan.policy else "", order, plan)


def order_text(supply: Supply, order: float, scale: Scale, digits: int, exact: bool = False) -> str:
    """Rounded so that it keeps its price tier and its limits."""
    least, most = supply.orders

    def keeps(shown: float) -> bool:
        size = converted(shown, scale.size)
        if exact:
            return math.isclose(size, order, rel_tol=BINDING)
        within = least <= size <= most or not least <= order <= most
        return within and supply.tier_of(size) == supply.tier_of(order)

    return f"{setting(order / scale.size, digits, keeps)} {scale.name}".strip()


def _if_the_same(scenario: Scenario, plan: Plan, rounded: Plan) -> Plan | None:
    """The rounded plan, priced, if it is as good as the plan."""
    mean = rounded.mean
    if mean < min(plan.mean, continuous_mean(scenario) or scenario.lower_limit):
        return None
    if rounded.run_size is None:
        close = abs(mean - plan.mean) <= _CLOSE_TO_CONTINUOUS * (scenario.spread or mean)
        scraps = (fill_of(scenario, one).scrap for one in (rounded, plan))
        enough = not plan.doses or next(scraps) <= next(scraps) + _SAME_COST / 10
        return rounded if close and enough and mean <= target_range(scenario)[1] else None
    again, own_cost = priced_again(scenario, rounded), plan.total_cost - plan.costs.get("extra", 0)
    same = (
        not _drifts_too_low(scenario, rounded)
        and again.tiers == plan.tiers
        and set(again.violations) <= {*plan.violations, "order_multiple"}
        and abs(again.total_cost - own_cost) <= _SAME_COST * own_cost
    )
    return again if same else None


def _drifts_too_low(scenario: Scenario, plan: Plan) -> bool:
    """Whether the mean falls, within the run, below what meets demand."""
    lowest = fill_of(scenario, plan).lowest_mean
    return lowest < min(plan.mean, continuous_mean(scenario) or scenario.lower_limit)


def whole_run(scenario: Scenario, plan: Plan) -> float | None:
    """The nearest whole number of run_multiple that breaks no other limit, if there is one."""
    step = scenario.limits.given().get("run_multiple")
    if not (step and plan.policy and plan.run_size) or "run_multiple" in plan.violations:
        return None
    exact, allowed = plan.run_size / step, {*plan.violations, "order_multiple"}
    if "order_multiple" not in scenario.limits.given():
        return step * round(exact)
    counts = {max(math.floor(exact), 1), math.ceil(exact)}
    for count in sorted(counts, key=lambda k: abs(k - exact)):
        whole = replace(plan, run_size=count * step)
        if _drifts_too_low(scenario, whole):
            continue
        if set(priced_again(scenario, whole).violations) <= allowed:
            return count * step
    return None


def unrounded_mean(scenario: Scenario, mean: float) -> float:
    """μ₀, if ``mean`` is μ₀ as ``settings`` shows it, rounded up; otherwise ``mean``."""
    nonstop = continuous_allowed(scenario)
    reach = min(1e-5 * mean, _CLOSE_TO_CONTINUOUS * scenario.spread)
    return nonstop if nonstop and 0 < mean - nonstop <= reach else mean
