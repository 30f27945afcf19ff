"""The comparison of the paper's Section 5: what deciding jointly is worth."""

from dataclasses import dataclass, field

from fillopt.errors import InfeasibleError, ScenarioError
from fillopt.models.extensions import ALL_COST_TERMS
from fillopt.models.input.scenario import Scenario, check_scenario
from fillopt.models.plan import Plan, Record, Summarised, policy_label
from fillopt.solvers.evaluate import evaluate
from fillopt.solvers.ipopt.choice import IpoptChoice, obeys_ipopt
from fillopt.solvers.results.solution import line_of
from fillopt.solvers.solve import EditFunction, Freed, best_plan, edit_of, quick_solution, solve
from fillopt.studies.hierarchical import ThreePlans, hierarchical_fills, without_variation
from fillopt.tolerances import GAP


@dataclass(frozen=True)
class PerItem(Record):
    """A plan's costs in money per good item."""

    pfpc: float  # finished product: production, setups and finished stock
    pmc: float  # material: orders, raw stock and its losses
    ptc: float
    plan: Plan
    objective: float | None = None  # per unit time, where an edit has replaced the cost

    @classmethod
    def of(cls, scenario: Scenario, plan: Plan) -> "PerItem":
        costs = (cost for term, cost in plan.costs.items() if ALL_COST_TERMS[term].of_material)
        material = sum(costs) / getattr(plan, "scenario", scenario).demand_rate
        whole, objective = plan.cost_per_item, getattr(plan, "objective", None)
        return cls(whole - material, material, whole, Plan.part_of(plan), objective)


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Summarised):
    """Three ways to plan one line. ``benefit_percent`` is ε, where it is defined."""

    integrated: PerItem
    hierarchical: PerItem | None
    hierarchical_mean: float
    hierarchical_problem: str | None
    ideal: PerItem | None
    benefit_percent: float | None
    ideal_problem: str | None = None
    scenario: Scenario = field(repr=False, compare=False)

    @property
    def plans(self) -> dict[str, PerItem]:
        named = {key: self[key] for key in ("integrated", "hierarchical", "ideal")}
        return {key: one for key, one in named.items() if one}

    def summary(self) -> dict[str, object]:
        costs = {key: one.objective or one.ptc for key, one in self.plans.items()}
        return {**costs, "benefit_percent": self.benefit_percent}

    def rows(self) -> list[list[object]]:
        body: list[list[object]] = [
            [key, one.plan.mean, policy_label(one.plan.policy), one.pfpc, one.pmc, one.ptc]
            for key, one in self.plans.items()
        ]
        header = ["plan", "mean", "policy", "pfpc", "pmc", "ptc"]
        if self.integrated.objective is not None:
            header.append("objective")
            body = [
                [*row, one.objective] for row, one in zip(body, self.plans.values(), strict=True)
            ]
        last = ["benefit_percent", *[""] * (len(header) - 2), self.benefit_percent]
        return [[*header], *body, [*last]]


@obeys_ipopt
def compare(
    scenario: Scenario,
    plan: Plan | None = None,
    *,
    edit: EditFunction = None,
    free: Freed = None,
    ipopt: IpoptChoice = None,
) -> Comparison:
    """Section 5: a jointly chosen plan beside the hierarchical plan and the ideal one.

    The hierarchical plan first takes the μ that minimises v, the cost of a good item at the list
    price, and then the best q and policy at that μ. The ideal plan is the optimum with σ = 0.

    Args:
        scenario: the line.
        plan: the integrated plan. By default, the optimum.
        edit, free: as for :func:`solve`. They apply to all three plans. If the edit has an
            objective of its own, each plan has its ``objective``, and ε is measured in that.
        ipopt: as for :func:`solve`. The integrated plan is then found by method "minlp".

    Returns:
        ``integrated``, ``hierarchical`` and ``ideal``, each with ``pfpc``, ``pmc`` and ``ptc`` in
        money per good item and its ``plan``; ``hierarchical_mean``; ``hierarchical_problem``, if
        that plan is infeasible; ``ideal_problem``, if an edit has no ideal plan; and
        ``benefit_percent``, ε = 100(PTC₂ − PTC)/(PTC − PTC₁), where
        PTC₂ is hierarchical and PTC₁ ideal.
    """
    check_scenario(scenario)
    if edited := edit_of(edit, free):
        from fillopt.studies.edited_plans import three_plans

        best, mean, found, perfect = three_plans(scenario, edited, plan)
    else:
        plan = plan or (solve(scenario) if ipopt else None)
        best, mean, found, perfect = _three_plans(scenario, plan)
    joint = PerItem.of(scenario, best)
    stepwise, ideal = (
        PerItem.of(scenario, one) if isinstance(one, Plan) else None for one in (found, perfect)
    )
    return Comparison(
        integrated=joint,
        hierarchical=stepwise,
        hierarchical_mean=mean,
        hierarchical_problem=found if isinstance(found, str) else None,
        ideal=ideal,
        benefit_percent=_benefit(joint, stepwise, ideal) if stepwise and ideal else None,
        ideal_problem=perfect if isinstance(perfect, str) else None,
        scenario=scenario,
    )


def _benefit(*plans: PerItem) -> float | None:
    joint, stepwise, ideal = (one.ptc if one.objective is None else one.objective for one in plans)
    room = joint - ideal if plans[0].objective is None else abs(joint - ideal)
    return 100 * (stepwise - joint) / (joint - ideal) if room > GAP * abs(ideal) else None


def _three_plans(scenario: Scenario, plan: Plan | None) -> ThreePlans:
    if getattr(plan, "edited", False):
        raise ScenarioError("this plan is from an edited model. Give compare the same edit.")
    if plan:
        line_of(Plan.part_of(plan), scenario, "total_cost", "conforming_rate")
    best, (mean, doses) = plan or quick_solution(scenario), hierarchical_fills(scenario)
    found: Plan | str
    try:
        found = evaluate(scenario, mean, doses=doses)
        if found.violations:
            found = f"at mean {mean:.8g} no plan keeps to {' and '.join(found.violations)}."
    except InfeasibleError as error:
        found = str(error)
    exact = without_variation(scenario)
    # With no scrap and no limits, any fill above L is only giveaway.
    ideal = best_plan(exact) if exact.extended else evaluate(exact, exact.lower_limit)
    return ThreePlans(best, mean, found, ideal)
