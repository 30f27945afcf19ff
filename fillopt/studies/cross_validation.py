"""Solve scenarios by all three methods and tally how they compare."""

import random
import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from fillopt.errors import InfeasibleError, ScenarioError, SolverError
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan, Record, Status
from fillopt.solvers.analytic.optimum import solve_analytic
from fillopt.solvers.arrays.rows import fits_arrays
from fillopt.solvers.results.solution import Solution
from fillopt.solvers.solve import METHODS, solve
from fillopt.studies import checks
from fillopt.tolerances import AGREEMENT, PROVEN

_PROVER_EVERY = 10  # scenarios; and every one that is called infeasible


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
    intervals_checked: int
    arrays_checked: int
    prover_checked: int
    prover_closed: int
    disagreements: list[dict[str, Any]] = field(default_factory=list)  # one for each scenario


@dataclass(frozen=True)
class MethodsPlan(Record):
    """What one method makes of a scenario: its plan, or why it has none."""

    method: str
    plan: Plan | None
    problem: str | None = None


def by_each_method(scenario: Scenario) -> list[MethodsPlan]:
    """Raises InfeasibleError if the scenario has no plan."""
    found = []
    for method in METHODS:
        try:
            found.append(MethodsPlan(method, Plan.part_of(solve(scenario, method))))
        except (ScenarioError, SolverError) as error:
            found.append(MethodsPlan(method, None, str(error).partition(" Use method")[0]))
    return found


def cross_validate(scenarios: Iterable[Scenario]) -> Validation:
    """Compare the routes on each scenario, and test the Results and bounds that they rest on."""
    tally = _Tally()
    for scenario in scenarios:
        tally.add(scenario)
    return tally.result()


class _Tally:
    def __init__(self) -> None:
        self._rng = random.Random(0)
        self._outcomes, self._counts = Counter[str](), Counter[str]()
        self._differences, self._gaps, self._excesses = [0.0], [0.0], list[float]()
        self._for_arrays: list[Solution] = []
        self._problems: dict[Scenario, str] = {}  # the first that each showed

    def add(self, scenario: Scenario) -> None:
        outcome, solution, problem = _both_routes(scenario)
        problems: list[str | None] = [problem]
        turn = self._outcomes.total() % _PROVER_EVERY == 0
        self._outcomes[outcome] += 1
        self._counts["extended"] += scenario.extended
        if outcome == "infeasible" or (turn and solution):
            closed, problem_found = checks.prover_problem(scenario, solution)
            self._counts.update(prover=1, closed=closed)
            problems.append(problem_found)
        if solution:
            if solution.cross_check and solution.cross_check.relative_difference is not None:
                self._differences.append(solution.cross_check.relative_difference)
            self._gaps.append(1 - (solution.lower_bound or 0.0) / solution.total_cost)
            problems.append(checks.continuous_problem(solution))
            intervals = checks.intervals_near(solution, self._rng)
            self._counts["intervals"] += len(intervals)
            problems += [checks.bound_problem(scenario, *interval) for interval in intervals]
            if not scenario.extended:
                problems += self._papers_model(solution, [low for low, _ in intervals])
            if fits_arrays(scenario):
                self._for_arrays.append(solution)
        if first := next(filter(None, problems), None):
            self._problems.setdefault(scenario, first)

    def _papers_model(self, solution: Solution, means: list[float]) -> list[str | None]:
        scenario = solution.scenario
        problems = [checks.bracket_problem(scenario, mean) for mean in means]
        if solution.policy is not None:
            problems.append(checks.bracket_problem(scenario, solution.mean))
            self._counts.update(brackets=1, held=not any(problems))
        try:
            self._excesses.append(solve(scenario, "paper").total_cost / solution.total_cost - 1)
        except SolverError:
            self._counts["unsolved"] += 1
        else:
            if self._excesses[-1] < -AGREEMENT:
                problems.append("method paper found a plan below the optimum")
        return problems

    def result(self) -> Validation:
        for solution, difference, problem in checks.array_problems(self._for_arrays):
            self._differences.append(difference)
            if problem:
                self._problems.setdefault(solution.scenario, problem)
        counts, misses = self._counts, [x for x in self._excesses if x > PROVEN]
        return Validation(
            agrees=not self._problems,
            scenarios=self._outcomes.total(),
            extended=counts["extended"],
            outcomes=dict(sorted(self._outcomes.items())),
            worst_difference=max(self._differences),
            worst_gap=max(self._gaps),
            brackets_checked=counts["brackets"],
            brackets_held=counts["held"],
            paper_compared=len(self._excesses),
            paper_unsolved=counts["unsolved"],
            paper_misses=len(misses),
            paper_median_miss=statistics.median(misses) if misses else None,
            paper_worst_miss=max(misses, default=None),
            intervals_checked=counts["intervals"],
            arrays_checked=len(self._for_arrays),
            prover_checked=counts["prover"],
            prover_closed=counts["closed"],
            disagreements=[
                {"problem": problem, "scenario": scenario.to_dict()}
                for scenario, problem in self._problems.items()
            ],
        )


def _both_routes(scenario: Scenario) -> tuple[str, Solution | None, str]:
    """The kind of outcome, the ``minlp`` solution, and what went wrong, if anything did."""
    try:
        solution = solve(scenario)
    except InfeasibleError:
        feasible = solve_analytic(scenario).plan is not None
        return "infeasible", None, "only analytic found a feasible plan" if feasible else ""
    except (SolverError, ArithmeticError) as error:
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
    return outcome, solution, "" if solution.status is Status.OPTIMAL else "the bound did not close"
