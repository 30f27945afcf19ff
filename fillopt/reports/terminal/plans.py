"""One scenario's plans on the screen."""

from fillopt.models.limits import QUANTITY, plan_bounds
from fillopt.models.plan import Plan
from fillopt.models.scenario import Scenario
from fillopt.reports import advice
from fillopt.reports.formats import Labels, number, percent
from fillopt.reports.terminal.screen import gap, heading, say, show
from fillopt.solvers.explain import plan_warnings
from fillopt.solvers.solution import Solution
from fillopt.studies.comparison import Comparison


def print_solution(solution: Solution) -> None:
    scenario = solution.scenario
    heading(scenario.name or "Recommended plan")
    say(advice.instructions(scenario, solution), indent=2)
    say([advice.cost_sentence(scenario, solution)])
    _print_warnings(solution.warnings)
    if alternative := advice.batch_alternative(solution):
        gap()
        say([alternative[0]])
        say(alternative[1], indent=2)
    if solution.binding:
        gap()
        heading("Limits that bind")
        say(advice.limit_sentences(solution), indent=2)
    gap()
    show(advice.solution_costs(solution))
    if solution.subproblems:
        gap()
        say(advice.bracket_sentences(solution))
        show(advice.policy_grid(solution))
        say([advice.POLICY_KEY])
    gap()
    say(advice.grounds(solution))


def _print_warnings(warnings: list[str]) -> None:
    if warnings:
        gap()
        say(f"Warning: {warning}" for warning in warnings)


def print_evaluation(scenario: Scenario, plan: Plan, best: Solution | None) -> None:
    heading("Your settings")
    say(advice.instructions(scenario, plan), indent=2)
    say([advice.cost_sentence(scenario, plan)])
    for key in plan.violations:
        value, bound = plan[QUANTITY[key]], plan_bounds(scenario)[key]
        say(
            [
                f"This breaks {key}: {QUANTITY[key]} is {number(value, 8)}, and the limit is "
                f"{number(bound, 12)}."
            ]
        )
    gap()
    if best is None:
        say(["No plan keeps to all the limits. fillopt solve names those that conflict."])
    else:
        units, saving = Labels(scenario.units), plan.total_cost - best.total_cost
        change = (
            f"{units.money(abs(saving), 3)} {units.per_time} "
            f"({percent(abs(saving) / plan.total_cost)})"
        )
        if abs(saving) <= 1e-9 * best.total_cost:
            heading("The optimum costs the same")
        else:
            heading(
                f"The optimum saves {change}"
                if saving > 0
                else f"The optimum within the limits costs {change} more"
            )
        say(advice.instructions(scenario, best), indent=2)
    _print_warnings(
        list(dict.fromkeys(plan_warnings(scenario, plan) + (best.warnings if best else [])))
    )
    gap()
    show(advice.cost_grid(scenario, {"Your settings": plan} | ({"Optimum": best} if best else {})))


def print_comparison(comparison: Comparison) -> None:
    show(advice.comparison_grid(comparison))
    gap()
    say(advice.comparison_sentences(comparison))


def print_sigma_range(source: str, grid: advice.Grid) -> None:
    gap()
    heading("The best plan across the interval for sigma")
    say([source])
    show(grid)
