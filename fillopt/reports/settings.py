"""A plan's settings rounded for the screen, such that typing them back gives the same plan."""

import math
from typing import NamedTuple

from fillopt.models.fill import continuous_mean, fill_over_run
from fillopt.models.limits import continuous_allowed, order_range, target_range
from fillopt.models.plan import Plan
from fillopt.models.pricing import price_batch
from fillopt.models.quantities import converted
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import tier_of
from fillopt.reports.formats import Labels, number, roundings, setting

_SAME_COST = 1e-5
_CLOSE_TO_CONTINUOUS = 1e-3  # of σ


class Settings(NamedTuple):
    """μ, q and Q as text. Q has its unit, and q is empty in continuous production."""

    mean: str
    run_size: str
    order: str


def settings(scenario: Scenario, plan: Plan) -> Settings:
    """The fewest digits that keep the plan's price tier, its limits and its cost."""
    least, most = order_range(scenario)

    def keeps_order(order: float) -> bool:
        same_tier = tier_of(scenario, order).number == plan.price_tier
        if "order_multiple" in scenario.limits.given():
            return math.isclose(order, plan.order_quantity, rel_tol=1e-9)
        return same_tier and (least <= order <= most or not least <= plan.order_quantity <= most)

    def keeps_plan(mean: float, run_size: float) -> bool:
        if mean < min(plan.mean, continuous_mean(scenario) or scenario.lower_limit):
            return False
        if plan.policy is None:
            close = abs(mean - plan.mean) <= _CLOSE_TO_CONTINUOUS * (scenario.sigma or mean)
            return close and mean <= target_range(scenario)[1]
        again = price_batch(scenario, mean, run_size, plan.policy)
        if _drifts_too_low(scenario, mean, run_size):
            return False
        own_cost = plan.total_cost - plan.costs.get("extra", 0.0)
        return (
            again.price_tier == plan.price_tier
            and set(again.violations) <= {*plan.violations, "order_multiple"}
            and abs(again.total_cost - own_cost) <= _SAME_COST * own_cost
        )

    size, unit = Labels(scenario.units).bulk_unit(plan.order_quantity)
    figure = setting(
        plan.order_quantity / size, 5, lambda shown: keeps_order(converted(shown, size))
    )
    order = f"{figure} {unit}".strip()
    if plan.run_size and {"order_multiple", "run_multiple"} <= scenario.limits.given().keys():
        unrounded = settings(scenario.unchecked(run_multiple=None), plan)
        run = whole_run(scenario, plan)
        return unrounded._replace(run_size=number(run, 12)) if run else unrounded
    for more in range(14):
        for mean, mean_text in roundings(plan.mean, 6 + more):
            for size, size_text in roundings(plan.run_size or 0.0, 4 + more):
                if keeps_plan(mean, size):
                    return Settings(mean_text, size_text if plan.policy else "", order)
    return Settings(repr(plan.mean), repr(plan.run_size) if plan.policy else "", order)


def _drifts_too_low(scenario: Scenario, mean: float, run_size: float) -> bool:
    """Whether the mean falls, within the run, below what meets demand."""
    lowest = fill_over_run(scenario, mean, run_size).lowest_mean
    return lowest < min(mean, continuous_mean(scenario) or scenario.lower_limit)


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
        if _drifts_too_low(scenario, plan.mean, count * step):
            continue
        if set(price_batch(scenario, plan.mean, count * step, plan.policy).violations) <= allowed:
            return count * step
    return None


def unrounded_mean(scenario: Scenario, mean: float) -> float:
    """μ₀, if ``mean`` is μ₀ as ``settings`` shows it, rounded up; otherwise ``mean``."""
    nonstop = continuous_allowed(scenario)
    reach = min(1e-5 * mean, _CLOSE_TO_CONTINUOUS * scenario.sigma)
    return nonstop if nonstop and 0 < mean - nonstop <= reach else mean
