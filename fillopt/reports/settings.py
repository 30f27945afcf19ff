"""A plan's settings rounded for the screen, such that typing them back gives the same plan."""

import math
from dataclasses import replace
from typing import NamedTuple

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan
from fillopt.models.pricing.exact import priced_again
from fillopt.models.pricing.fill import continuous_mean
from fillopt.models.pricing.flow import fill_of
from fillopt.models.pricing.limits import continuous_allowed, order_range, target_range
from fillopt.models.pricing.tiers import tier_of
from fillopt.reports.formats import Labels, number, roundings, setting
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
    order = _order_text(scenario, plan)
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


def _order_text(scenario: Scenario, plan: Plan) -> str:
    least, most = order_range(scenario)
    size, unit = Labels.of(scenario).bulk_unit(plan.order_quantity)

    def keeps_order(shown: float) -> bool:
        order = converted(shown, size)
        same_tier = tier_of(scenario, order).number == plan.price_tier
        if "order_multiple" in scenario.limits.given():
            return math.isclose(order, plan.order_quantity, rel_tol=1e-9)
        return same_tier and (least <= order <= most or not least <= plan.order_quantity <= most)

    return f"{setting(plan.order_quantity / size, 5, keeps_order)} {unit}".strip()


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
