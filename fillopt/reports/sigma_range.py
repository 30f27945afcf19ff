"""The plan across a fitted σ's interval, for the terminal and the page alike."""

from fillopt.models.plan import policy_label
from fillopt.models.scenario import Scenario
from fillopt.reports.advice import Grid
from fillopt.reports.formats import number
from fillopt.reports.settings import settings
from fillopt.weighings.uncertainty import SigmaCase


def describe_cases(scenario: Scenario, cases: list[SigmaCase], weighings: int) -> tuple[str, Grid]:
    """A sentence on where σ came from, and a row for it and for each end of its interval."""
    source = (
        f"sigma is {scenario.sigma:.4g}, from {weighings:,} weighings (95% interval "
        f"{cases[0].sigma:.4g} to {cases[-1].sigma:.4g})."
    )
    rows = []
    for case in cases:
        cells = ["infeasible", "", "", "", ""]
        if case.plan:
            shown = settings(scenario.unchecked(sigma=case.sigma), case.plan)
            policy, cost = policy_label(case.plan.policy), number(case.plan.total_cost)
            cells = [shown.mean, shown.run_size, policy, shown.order, cost]
        kept = "infeasible" if case.cost_if_unchanged is None else number(case.cost_if_unchanged)
        rows.append([number(case.sigma, 4), *cells, kept])
    header = ["Sigma", "Fill target", "Run size", "Policy", "Order", "Cost", "Cost if unchanged"]
    return source, Grid(header, rows, "rrrlrrr")
