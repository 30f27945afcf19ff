"""One scenario's plans on the screen."""

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan
from fillopt.reports import advice, enumeration, present
from fillopt.reports.orders import order_grid
from fillopt.reports.terminal.screen import gap, heading, say, show
from fillopt.reports.terminal.trace import print_trace
from fillopt.solvers.results.solution import Solution
from fillopt.studies.comparison import Comparison


def print_solution(solution: Solution, headline: str = "") -> None:
    """``headline`` is the one of its warnings that goes first."""
    scenario, (first, warnings) = solution.scenario, advice.first_line(solution, headline)
    if first:
        say([first])
        gap()
    print_trace(solution)
    heading(scenario.name or "Recommended plan")
    say(advice.instructions(scenario, solution), indent=2)
    _print_orders(scenario, solution)
    say([advice.cost_sentence(scenario, solution)])
    _print_extensions(scenario, solution)
    _print_warnings(scenario, warnings)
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
    if solution.method == "minlp" and not solution.trace:  # a trace has shown all this
        gap()
        say(enumeration.why_these_policies(solution))
        if not scenario.beyond_closed_forms():
            show(enumeration.policy_grid(solution))
            say([enumeration.POLICY_KEY])
    gap()
    say(advice.grounds(solution))


def _print_orders(scenario: Scenario, plan: Plan) -> None:
    if grid := order_grid(scenario, plan):
        gap()
        show(grid)
        gap()


def _print_extensions(scenario: Scenario, plan: Plan) -> None:
    if lines := advice.extension_sentences(scenario, plan):
        gap()
        say(lines)


def _print_warnings(scenario: Scenario, warnings: list[str]) -> None:
    if warnings:
        gap()
        say(f"{kind}: {text}" for kind, text in advice.notes(scenario, warnings))


def print_evaluation(scenario: Scenario, plan: Plan, best: Solution | None) -> None:
    heading("Your settings")
    say(present.own_instructions(scenario, plan), indent=2)
    _print_orders(scenario, plan)
    say([advice.cost_sentence(scenario, plan)])
    say(present.broken_sentences(scenario, plan))
    _print_extensions(scenario, plan)
    gap()
    heading(present.verdict(scenario, plan, best))
    if best:
        say(advice.instructions(scenario, best), indent=2)
        _print_orders(scenario, best)
    _print_warnings(scenario, present.warnings_of(scenario, plan, best))
    gap()
    show(present.costs_side_by_side(scenario, plan, best))


def print_comparison(comparison: Comparison) -> None:
    show(advice.comparison_grid(comparison))
    gap()
    say(advice.comparison_sentences(comparison))


def print_sigma_range(source: str, grid: advice.Grid) -> None:
    gap()
    heading("The best plan across the interval for sigma")
    say([source])
    show(grid)
