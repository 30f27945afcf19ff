"""One page that sets a line's present settings beside the proposed ones."""

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan
from fillopt.reports import advice, present
from fillopt.reports.formats import printable
from fillopt.reports.html import filled
from fillopt.reports.operators_check import operators_check
from fillopt.reports.orders import order_grid
from fillopt.solvers.results.solution import Solution


def present_html(scenario: Scenario, plan: Plan, best: Solution | None) -> str:
    def column(steps: list[str], own: Plan) -> dict[str, object]:
        remarks = present.broken_sentences(scenario, own) + advice.extension_sentences(
            scenario, own
        )
        cost, orders = advice.cost_sentence(scenario, own), order_grid(scenario, own)
        return {"steps": steps, "cost": cost, "remarks": remarks, "orders": orders}

    columns = {"Now": column(present.own_instructions(scenario, plan), plan)}
    columns |= {"Proposed": column(advice.instructions(scenario, best), best)} if best else {}
    notes = advice.notes(scenario, present.warnings_of(scenario, plan, best))
    return filled(
        "present.html",
        title=printable(scenario.name) or "Filling line plan",
        method=best and best.method,
        verdict=present.verdict(scenario, plan, best, yearly=True).rstrip("."),
        columns=columns,
        check=best and operators_check(scenario, best),
        savings=best and present.savings(scenario, plan, best),
        costs=present.costs_side_by_side(scenario, plan, best),
        warnings=[(kind, printable(text)) for kind, text in notes],
        grounds=advice.grounds(best)[:1] if best else [],
    )
