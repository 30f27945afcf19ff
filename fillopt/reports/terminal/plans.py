"""One scenario's plans on the screen."""

from fillopt.models.fill import fill_over_run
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
    _print_extensions(scenario, solution)
    _print_warnings(scenario, solution.warnings)
    if alternative := advice.batch_alternative(solution):
        gap()
        say([alternative[0]])
        say(alternative[1], indent=2)
    if limits := advice.limit_sentences(solution):
        gap()
        heading("Limits that bind")
        say(limits, indent=2)
    gap()
    show(advice.solution_costs(solution))
    if solution.subproblems and not scenario.beyond_closed_forms():
        gap()
        say(advice.bracket_sentences(solution))
        show(advice.policy_grid(solution))
        say([advice.POLICY_KEY])
    gap()
    say(advice.grounds(solution))


def _print_extensions(scenario: Scenario, plan: Plan) -> None:
    if lines := advice.extension_sentences(scenario, plan):
        gap()
        say(lines)


def _broken(scenario: Scenario, plan: Plan, key: str) -> str:
    units = Labels(scenario.units, scenario.calendar)
    if key not in QUANTITY:
        return f"This breaks {key} = {units.value_of(key, scenario.numbers()[key], 12)}."
    fill = fill_over_run(scenario, plan.mean, plan.run_size)
    ends = {"min_mean": fill.lowest_mean, "max_mean": fill.highest_mean}
    value, bound = ends.get(key, plan[QUANTITY[key]]), plan_bounds(scenario)[key]
    shown = "endless" if value is None else number(value, 8)
    return f"This breaks {key}: {QUANTITY[key]} is {shown}, and the limit is {number(bound, 12)}."


def _print_warnings(scenario: Scenario, warnings: list[str]) -> None:
    if warnings:
        gap()
        say(f"{kind}: {text}" for kind, text in advice.notes(scenario, warnings))


def print_evaluation(scenario: Scenario, plan: Plan, best: Solution | None) -> None:
    heading("Your settings")
    rounds = "order_multiple" in scenario.limits.given()  # but the user's own run stays as given
    as_given = scenario.unchecked(run_multiple=None) if rounds else scenario
    say(advice.instructions(as_given, plan), indent=2)
    say([advice.cost_sentence(scenario, plan)])
    say(_broken(scenario, plan, key) for key in plan.violations if not key.startswith("label_"))
    _print_extensions(scenario, plan)
    gap()
    if best is None:
        say(["No plan keeps to all the limits. fillopt solve names those that conflict."])
    else:
        units, saving = Labels(scenario.units, scenario.calendar), plan.total_cost - best.total_cost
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
        scenario,
        list(dict.fromkeys(plan_warnings(scenario, plan) + (best.warnings if best else []))),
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
