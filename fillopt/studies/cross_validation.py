"""Solve scenarios by all three methods and tally how they compare."""

import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from fillopt.models.errors import InfeasibleError, SolverError
from fillopt.models.plan import Record
from fillopt.models.scenario import Scenario
from fillopt.solvers.analytic.closed_form import bracket_policies
from fillopt.solvers.analytic.curve import free_policy
from fillopt.solvers.analytic.optimum import solve_analytic
from fillopt.solvers.evaluate import evaluate
from fillopt.solvers.solution import AGREEMENT, Solution
from fillopt.solvers.solve import IpoptChoice, solve

PAPER_MISS = 1e-6  # a smaller excess is golden section's own tolerance


@dataclass(frozen=True, kw_only=True)
class Validation(Record):
    """The tally. Differences and gaps are relative to the cost."""

    agrees: bool
    scenarios: int
    extended: int
    outcomes: dict[str, int]
    worst_difference: float
    worst_gap: float
    brackets_checked: int
    brackets_held: int
    paper_compared: int
    paper_unsolved: int
    paper_misses: int
    paper_median_miss: float | None
    paper_worst_miss: float | None
    disagreements: list[dict[str, Any]] = field(default_factory=list)


def cross_validate(scenarios: Iterable[Scenario], ipopt: IpoptChoice = None) -> Validation:
    """Compare ``minlp`` with ``analytic`` on each scenario, and ``paper`` where it applies."""
    outcomes: Counter[str] = Counter()
    differences, gaps, brackets, excesses = [0.0], [0.0], [], []
    disagreements = []
    extended = unsolved = 0
    for scenario in scenarios:
        extended += scenario.extended
        outcome, solution, problem = _both_routes(scenario, ipopt)
        outcomes[outcome] += 1
        if problem:
            disagreements.append({"problem": problem, "scenario": scenario.to_dict()})
        if solution is None:
            continue
        if solution.cross_check and solution.cross_check.relative_difference is not None:
            differences.append(solution.cross_check.relative_difference)
        gaps.append(1 - (solution.lower_bound or 0.0) / solution.total_cost)
        if scenario.extended:
            continue
        if solution.policy is not None:
            brackets.append(_brackets_hold(solution))
        try:
            excesses.append(solve(scenario, "paper").total_cost / solution.total_cost - 1)
        except SolverError:
            unsolved += 1
            continue
        if excesses[-1] < -AGREEMENT:
            problem = "method paper found a plan below the optimum"
            disagreements.append({"problem": problem, "scenario": scenario.to_dict()})
    misses = [excess for excess in excesses if excess > PAPER_MISS]
    return Validation(
        agrees=not disagreements,
        scenarios=outcomes.total(),
        extended=extended,
        outcomes=dict(sorted(outcomes.items())),
        worst_difference=max(differences),
        worst_gap=max(gaps),
        brackets_checked=len(brackets),
        brackets_held=sum(brackets),
        paper_compared=len(excesses),
        paper_unsolved=unsolved,
        paper_misses=len(misses),
        paper_median_miss=statistics.median(misses) if misses else None,
        paper_worst_miss=max(misses, default=None),
        disagreements=disagreements,
    )


def _brackets_hold(solution: Solution) -> bool:
    """Whether, at the optimal μ, a policy within Results 2 and 4 is as cheap as the optimum."""
    scenario, mean = solution.scenario, solution.mean
    for around in (solution.policy, free_policy(scenario, mean)):
        for n, m in bracket_policies(scenario, mean, around, reach=0) if around else ():
            if evaluate(scenario, mean, None, n, m).total_cost <= solution.total_cost * (1 + 1e-12):
                return True
    return False


def _both_routes(scenario: Scenario, ipopt: IpoptChoice) -> tuple[str, Solution | None, str]:
    """The kind of outcome, the ``minlp`` solution, and what went wrong, if anything did."""
    try:
        solution = solve(scenario, ipopt=ipopt)
    except InfeasibleError:
        feasible = solve_analytic(scenario).plan is not None
        return "infeasible", None, "only analytic found a feasible plan" if feasible else ""
    except SolverError as error:
        return "error", None, f"minlp failed: {error}"
    policy, check = solution.policy, solution.cross_check
    if policy is None:
        outcome = "continuous"
    else:
        outcome = "case A" if policy.n > 1 else "case B" if policy.m > 1 else "n = m = 1"
    if check and not check.agrees:
        return (
            outcome,
            solution,
            f"minlp costs {solution.total_cost}, analytic {check.analytic_cost}",
        )
    return outcome, solution, "" if solution.status == "optimal" else "the bound did not close"
