"""What a user should know about a plan: its warnings, and what its binding limits cost."""

import math
from collections.abc import Callable

from fillopt.models.fill import fill_over_run, negative_share
from fillopt.models.limits import mean_floor
from fillopt.models.plan import Plan
from fillopt.models.scenario import Scenario
from fillopt.models.schema import Limits
from fillopt.models.slips import slip_warnings
from fillopt.models.tiers import tiers
from fillopt.solvers.analytic.curve import best_continuous
from fillopt.solvers.analytic.optimum import solve_near

NEGATIVE_FILLS = 0.01
_OVERFILL = 1.1
_EASE = 1e-6

NO_SLACK = (
    "Continuous production leaves the line no slack: good output only just equals demand, so any "
    "stoppage or drift causes a shortage. To rule it out, set max_utilization below 1 or a "
    "max_run_size."
)


def negative_fill_warning(share: float) -> str:
    return (
        f"The normal model gives {share:.1%} of fills a negative weight, so it describes this "
        "filler poorly. Check sigma and lower_limit."
    )


def plan_warnings(scenario: Scenario, plan: Plan) -> list[str]:
    """The warnings that follow from a plan alone."""
    found = [NO_SLACK] if plan.regime == "continuous" and not plan.peak_stock else []
    share = negative_share(scenario.sigma, plan.mean)
    if share > NEGATIVE_FILLS:
        found.append(negative_fill_warning(share))
    found += scenario.assumptions + scenario_slips(scenario)
    for extension in scenario.extensions:
        found += extension.warnings(scenario, plan)
    if _overfills(scenario, plan):
        found.append(
            "The fill target is far above what scrap or the label calls for. A limit or a discount "
            "can make it pay to use up material by overfilling. If packs cannot hold that, set "
            "max_mean."
        )
    if plan.unit_price < scenario.material_price / 2:
        found.append(
            "The discount more than halves material_price. Check that its prices are the prices "
            "paid for this material, and not shares off."
        )
    return found


def _overfills(scenario: Scenario, plan: Plan) -> bool:
    if plan.mean <= (no_scrap := _OVERFILL * (scenario.lower_limit + 9 * scenario.sigma)):
        return False
    lowest = fill_over_run(scenario, plan.mean, plan.run_size).lowest_mean
    needed = max(no_scrap, _OVERFILL * mean_floor(scenario))
    return lowest > needed and scenario.limits.max_mean is None


def scenario_slips(scenario: Scenario) -> list[str]:
    numbers, (_, *breaks) = scenario.numbers(), tiers(scenario)
    numbers |= {"discount_breaks": breaks[0].start} if breaks else {}
    numbers |= {"label_quantity": scenario.label.quantity} if scenario.label else {}
    return slip_warnings(numbers, scenario.basis, scenario.keys_with_units)


def ruled_out_warning(scenario: Scenario, plan: Plan) -> list[str]:
    """A limit can cost money without binding, by shutting out continuous production."""
    limits = scenario.limits.given()
    barring = [key for key in ("max_run_size", "max_utilization") if key in limits]
    if limits.get("max_utilization") == 1:
        barring.remove("max_utilization")
    if not barring:
        return []
    rest = Limits(**{key: value for key, value in limits.items() if key not in barring})
    continuous = best_continuous(scenario.model_copy(update={"limits": rest}))
    if continuous is None or continuous.total_cost >= plan.total_cost:
        return []
    return [
        f"Continuous production would cost {plan.total_cost - continuous.total_cost:.4g} less per "
        f"unit time, but is ruled out by {' and '.join(barring)}."
    ]


def row_slope(scenario: Scenario, plan: Plan, limit: str) -> float:
    """How far a binding limit's row, which is a ratio to 1, moves with each unit of the limit."""
    if limit == "setup_time":
        return 1 / plan.cycle_time if plan.cycle_time else 0.0
    value = scenario.numbers()[limit]
    return 1 / (value or plan.run_size or math.inf)


def shadow_price(
    scenario: Scenario,
    plan: Plan,
    limit: str,
    multiplier: Callable[[Scenario], float | None] | None = None,
) -> float:
    """The saving per unit time for each unit by which a binding limit is eased.

    The limit is first eased by a millionth, so that one which binds together with another gets
    its own worth and not an arbitrary share of their sum.

    Args:
        multiplier: Ipopt's multiplier on the limit's row in a given scenario. Without it, or
            if it gives None, the price is a difference of two closed-form solves.
    """
    value = getattr(scenario.limits, limit)
    size = value
    if limit == "min_conforming_rate":
        size = min(value, 100 * (1 - value))
    elif limit.endswith("_mean") and scenario.sigma:
        size = min(value, max(100 * scenario.sigma, 1e-3 * value))
    step = _EASE * size * (1 if limit.startswith("max_") else -1)
    if value + step == value:
        return 0.0
    limits = scenario.limits.model_copy(update={limit: value + step})
    eased = scenario.model_copy(update={"limits": limits})
    # A row this flat in μ is held by the variable's bound, which leaves its multiplier at zero.
    on_row = multiplier(eased) if multiplier and size > 1e-4 * value else None
    if on_row is not None:
        worth = on_row * row_slope(scenario, plan, limit)
    else:
        before, after = solve_near(scenario, plan), solve_near(eased, plan)
        worth = (before - after) / abs(step)
    return worth if worth * value > 1e-8 * plan.total_cost else 0.0
