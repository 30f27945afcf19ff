"""Commands on one scenario: example, solve, evaluate and compare."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import fillopt
from fillopt.cli import common
from fillopt.cli.common import AsJson, ScenarioFile, Settings, print_json
from fillopt.files.output import check_output, whole_file
from fillopt.files.typeset import TYPESET_SUFFIXES, write_typeset
from fillopt.models.errors import InfeasibleError, ScenarioError
from fillopt.models.keys import full_name


def example(
    plant: Annotated[
        bool, typer.Option("--plant", help="A jam line with units and a label, not the paper's.")
    ] = False,
) -> None:
    """Print a commented scenario file to start from."""
    from fillopt.scenarios.loading import example_text

    text = example_text("plant" if plant else "example")
    print(text, end="")


def solve(
    file: ScenarioFile,
    settings: Settings = None,
    method: common.Method = "minlp",
    ipopt: common.Ipopt = None,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page with plots.")
    ] = None,
    weights: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Take sigma from a table of weighings.")
    ] = None,
    column: common.Columns = None,
    tare: common.Tare = None,
    group: common.Group = None,
    time: common.Time = None,
    decimal: common.DecimalMark = None,
    encoding: common.Encoding = None,
    sheet: common.Sheet = None,
    visible_only: common.VisibleOnly = False,
    as_json: AsJson = False,
) -> None:
    """Find the best fill target, run size and orders."""
    from fillopt.reports.terminal import plans, screen
    from fillopt.scenarios.loading import load_with, parse_settings

    changes, fit = parse_settings(settings or []), None
    if report:
        check_output(report, (".html", ".htm"), [file, weights])
    if weights:
        from fillopt.files.table import Reading
        from fillopt.weighings.cures import in_scenario_unit
        from fillopt.weighings.fitting import fit_from
        from fillopt.weighings.reading import Choice

        if "sigma" in map(full_name, changes):
            raise ScenarioError("--weights and --set both give sigma. Keep one.")
        choice = Choice(column or (), tare, group, time)
        fit = fit_from(weights, choice, Reading(decimal, encoding, sheet, visible_only))
        fit = in_scenario_unit(fit, load_with(file, changes | {"sigma": fit.sigma}))
        changes["sigma"] = fit.sigma
    elif any((column, tare, group, time, decimal, encoding, sheet, visible_only)):
        raise ScenarioError("--column and the other options for reading a table need --weights.")

    solution = fillopt.solve(load_with(file, changes), method, ipopt=ipopt)
    sigma_range = None
    extras: dict[str, Any] = {}
    if fit:
        from fillopt.reports.sigma_range import describe_cases
        from fillopt.weighings.cures import cures
        from fillopt.weighings.uncertainty import sigma_cases, unit_warning

        solution.warnings.extend(fit.warnings + unit_warning(solution, fit.mean))
        cases = sigma_cases(solution, fit.sigma_interval)
        extras = {"fit": fit.to_dict(), "sigma_cases": [case.to_dict() for case in cases]}
        extras |= (remedies := cures(solution, fit))
        sigma_range = describe_cases(solution.scenario, cases, fit, remedies)
    if report:
        from fillopt.reports.html import report_html

        with whole_file(report) as draft:
            draft.write_text(report_html(solution, sigma_range), "utf-8")
        screen.tell(f"Wrote {report}.")
    if as_json:
        print_json(solution.to_dict() | extras)
    else:
        plans.print_solution(solution)
        if sigma_range:
            plans.print_sigma_range(*sigma_range)
    if solution.cross_check and not solution.cross_check.agrees:
        raise typer.Exit(common.SOLVER_FAILED)


def evaluate(
    file: ScenarioFile,
    mean: Annotated[
        str, typer.Option(metavar="X", help="Your fill target, with or without a unit.")
    ],
    run_size: Annotated[float | None, typer.Option(metavar="ITEMS", help="Items per run.")] = None,
    order_quantity: Annotated[
        str | None, typer.Option(metavar="Q", help="Material per order, with or without a unit.")
    ] = None,
    orders_per_run: Annotated[
        int | None, typer.Option(metavar="M", help="Orders in one run.")
    ] = None,
    runs_per_order: Annotated[
        int | None, typer.Option(metavar="N", help="Runs from one order.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Price your present settings against the optimum.

    Settings that you leave out take their best values.
    """
    from fillopt.reports.settings import unrounded_mean
    from fillopt.reports.terminal.plans import print_evaluation
    from fillopt.scenarios.loading import load_with, parse_settings
    from fillopt.solvers.explain import plan_warnings
    from fillopt.solvers.solve import quickest_method

    scenario = load_with(file, parse_settings(settings or []))
    target = _material(scenario, "--mean", mean)
    order = (
        None if order_quantity is None else _material(scenario, "--order-quantity", order_quantity)
    )
    if (run_size, runs_per_order, orders_per_run) == (None, None, None):
        target = unrounded_mean(scenario, target)
    plan = fillopt.evaluate(scenario, target, run_size, runs_per_order, orders_per_run, order)
    try:
        best = fillopt.solve(scenario, quickest_method(scenario))
    except InfeasibleError:
        best = None
    if as_json:
        verdict = {
            "status": "infeasible" if plan.violations else "feasible",
            "warnings": plan_warnings(scenario, plan),
            "saving": best and plan.total_cost - best.total_cost,
            "optimum": best and best.to_dict(),
        }
        print_json(plan.to_dict() | verdict)
    else:
        print_evaluation(scenario, plan, best)


def _material(scenario: "fillopt.Scenario", option: str, text: str) -> float:
    from fillopt.models.conversion import number_in
    from fillopt.scenarios.loading import typed_value

    try:
        with suppress(ValueError):
            return float(text)
        value = typed_value(text)
        return number_in(value, "lower_limit", scenario.basis) if isinstance(value, str) else value
    except ValueError as error:
        raise ScenarioError(f"{option} {text}: {error}.") from None


def compare(
    file: ScenarioFile,
    settings: Settings = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.tex", help="A table for a paper: .tex or .md."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show what deciding jointly is worth.

    This is the paper's Section 5: the optimum beside the hierarchical plan and the ideal one.
    """
    from fillopt.reports.terminal.plans import print_comparison
    from fillopt.scenarios.loading import load_with, parse_settings

    if output:
        check_output(output, TYPESET_SUFFIXES, [file])
    comparison = fillopt.compare(scenario := load_with(file, parse_settings(settings or [])))
    if output:
        from fillopt.reports.paper_tables import comparison_table
        from fillopt.reports.terminal.screen import tell

        with whole_file(output) as draft:
            write_typeset(draft, [comparison_table(scenario, comparison)])
        tell(f"Wrote {output}.")
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_comparison(comparison)
