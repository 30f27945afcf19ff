"""The comparison of the paper's Section 5: what deciding jointly is worth."""

import math
from dataclasses import dataclass

from fillopt.models.errors import InfeasibleError
from fillopt.models.fill import net_item_cost, scrap_rate
from fillopt.models.limits import ROUNDING, target_range
from fillopt.models.plan import Plan, Record
from fillopt.models.scenario import Scenario, check_scenario
from fillopt.solvers.analytic.golden import golden_section
from fillopt.solvers.evaluate import evaluate
from fillopt.solvers.solve import best_plan, quick_solution


@dataclass(frozen=True)
class PerItem(Record):
    """A plan's costs in money per good item."""

    pfpc: float  # finished product: production, setups and finished stock
    pmc: float  # material: orders and raw stock
    ptc: float
    plan: Plan

    @classmethod
    def of(cls, scenario: Scenario, plan: Plan) -> "PerItem":
        material = (plan.costs["ordering"] + plan.costs["material_holding"]) / scenario.demand_rate
        fields = {key: vars(plan)[key] for key in Plan.__dataclass_fields__}
        return cls(plan.cost_per_item - material, material, plan.cost_per_item, Plan(**fields))


@dataclass(frozen=True, kw_only=True)
class Comparison(Record):
    """Three ways to plan one line. ``benefit_percent`` is ε, where it is defined."""

    integrated: PerItem
    hierarchical: PerItem | None
    hierarchical_mean: float
    hierarchical_problem: str | None
    ideal: PerItem | None
    benefit_percent: float | None


def compare(scenario: Scenario, plan: Plan | None = None) -> Comparison:
    """Section 5: a jointly chosen plan beside the hierarchical plan and the ideal one.

    The hierarchical plan first takes the μ that minimises v, the cost of a good item at the list
    price, and then the best q and policy at that μ. The ideal plan is the optimum with σ = 0.

    Args:
        scenario: the line.
        plan: the integrated plan. By default, the optimum.

    Returns:
        ``integrated``, ``hierarchical`` and ``ideal``, each with ``pfpc``, ``pmc`` and ``ptc`` in
        money per good item and its ``plan``; ``hierarchical_mean``; ``hierarchical_problem``, if
        that plan is infeasible; and ``benefit_percent``, ε = 100(PTC₂ − PTC)/(PTC − PTC₁), where
        PTC₂ is hierarchical and PTC₁ ideal.
    """
    check_scenario(scenario)
    joint = PerItem.of(scenario, plan or quick_solution(scenario))
    mean = hierarchical_mean(scenario)
    stepwise, problem = None, None
    try:
        found = evaluate(scenario, mean)
    except InfeasibleError as error:
        problem = str(error)
    else:
        if found.violations:
            problem = f"at mean {mean:.8g} no plan keeps to {' and '.join(found.violations)}."
        else:
            stepwise = PerItem.of(scenario, found)
    exact = scenario.unchecked(sigma=0.0)
    # With no scrap and no limits, any fill above L is only giveaway.
    perfect = best_plan(exact) if exact.extended else evaluate(exact, exact.lower_limit)
    ideal = PerItem.of(scenario, perfect) if perfect else None
    benefit = None
    if stepwise and ideal and joint.ptc > ideal.ptc * (1 + 1e-9):
        benefit = 100 * (stepwise.ptc - joint.ptc) / (joint.ptc - ideal.ptc)
    return Comparison(
        integrated=joint,
        hierarchical=stepwise,
        hierarchical_mean=mean,
        hierarchical_problem=problem,
        ideal=ideal,
        benefit_percent=benefit,
    )


def hierarchical_mean(scenario: Scenario) -> float:
    """The μ that minimises v within the limits on μ and p. v has a single minimum."""

    def good_item_cost(mean: float) -> float:
        scrap = scrap_rate(scenario, mean)
        return float(net_item_cost(scenario, mean, scrap, scenario.material_price) / (1 - scrap))

    low, high = target_range(scenario)
    high = max(low, min(high, scenario.lower_limit + 9 * scenario.sigma))
    inside = golden_section(good_item_cost, low, high, 1e-9 * scenario.sigma)
    best = min(low, high, inside, key=good_item_cost)
    if step := scenario.limits.given().get("mean_step"):
        steps = [step * (math.floor(best / step) + k) for k in (0, 1)]
        return min((mean for mean in steps if mean >= low * (1 - ROUNDING)), key=good_item_cost)
    return best
