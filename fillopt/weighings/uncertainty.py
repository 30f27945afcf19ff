"""How the plan moves across the confidence interval of a fitted σ."""

from collections.abc import Sequence
from dataclasses import dataclass

from fillopt.errors import InfeasibleError
from fillopt.models.plan import Plan, Record
from fillopt.solvers.evaluate import evaluate
from fillopt.solvers.results.solution import Solution
from fillopt.solvers.solve import best_plan


@dataclass(frozen=True)
class SigmaCase(Record):
    """The optimum if σ is really this, and what the recommended settings would then cost."""

    sigma: float
    plan: Plan | None
    cost_if_unchanged: float | None  # None if they would miss demand or break a limit


def sigma_cases(solution: Solution, interval: Sequence[float]) -> list[SigmaCase]:
    cases = []
    for sigma in (interval[0], solution.scenario.sigma, interval[1]):
        scenario = solution.scenario.replace(sigma=sigma)
        settings = solution.run_size, solution.runs_per_order, solution.orders_per_run
        try:
            kept = evaluate(scenario, solution.mean, *settings)
            cost = None if kept.violations else kept.total_cost
        except InfeasibleError:
            cost = None
        cases.append(SigmaCase(sigma, best_plan(scenario), cost))
    return cases


def unit_warning(solution: Solution, weighed: float) -> list[str]:
    """Weighings far from the fill target are probably in another unit, or include the container."""
    if 0.6 < weighed / solution.mean < 1.6:
        return []
    return [
        f"The weighings average {weighed:.6g}, far from the fill target. Check that they are net "
        "weights in the unit of lower_limit."
    ]
