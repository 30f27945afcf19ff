"""The paper's tables as printed, and the cells in them that their own rows contradict."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib import resources

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan, Policy, Record
from fillopt.models.pricing.exact import price_batch
from fillopt.models.pricing.fill import mean_for_scrap, scrap_rate
from fillopt.scenarios.loading import example
from fillopt.solvers.analytic.closed_form import run_size_for_m
from fillopt.studies.comparison import PerItem

LAST_DIGIT = 1e-4  # of the printed means and costs


@dataclass(frozen=True)
class Misprint(Record):
    """A printed figure, what it should be, and why."""

    where: str
    column: str
    printed: float | str
    should_be: float | str
    evidence: str


@dataclass(frozen=True)
class PrintedRow:
    """One row of Tables 1 to 8. ``figures`` holds its cells as printed; ε may be blank."""

    table: int
    parameter: str
    value: float
    figures: dict[str, float]

    @property
    def place(self) -> str:
        return f"Table {self.table}, {self.parameter} = {self.value:g}"


_worked_example = cache(example)  # every row starts from it


def printed_rows() -> list[PrintedRow]:
    text = (resources.files(__package__) / "data" / "paper_tables.csv").read_text("utf-8")
    return [
        PrintedRow(
            int(row.pop("table")),
            row.pop("parameter"),
            float(row.pop("value")),
            {key: float(cell) for key, cell in row.items() if cell},
        )
        for row in csv.DictReader(text.splitlines())
    ]


def read_row(row: PrintedRow) -> tuple[Scenario, Plan, list[Misprint]]:
    """The scenario and plan that the row's authors had, and each cell that disagrees with them."""
    found: list[Misprint] = []
    printed = row.figures
    policy = Policy(1, int(printed["orders_per_run"]))
    scenario = _worked_example().replace(**{row.parameter: row.value})
    mean = _mean(row, scenario, policy, found)

    def plan_in(candidate: Scenario) -> Plan:
        return price_batch(candidate, mean, printed["run_size"], policy)

    def miss(candidate: Scenario) -> float:
        return abs(plan_in(candidate).cost_per_item - printed["ptc"])

    if miss(scenario) > 0.1 * printed["ptc"]:  # try a slipped decimal point in the parameter
        value = float(f"{10 * row.value:.10g}")
        shifted = scenario.replace(**{row.parameter: value})
        if miss(shifted) <= LAST_DIGIT:
            evidence = (
                f"the row's plan costs {plan_in(scenario).cost_per_item:.4f} per item at the "
                "printed "
                f"value, and the printed PTC of {printed['ptc']:.4f} at ten times that"
            )
            found.append(Misprint(row.place, row.parameter, row.value, value, evidence))
            scenario = shifted
    plan = plan_in(scenario)
    return scenario, plan, found + _sizes(row, scenario, plan) + _costs(row, scenario, plan)


def _mean(row: PrintedRow, scenario: Scenario, policy: Policy, found: list[Misprint]) -> float:
    printed = row.figures
    rate = 1 - scrap_rate(scenario, printed["mean"])
    if abs(rate - printed["conforming_rate"]) <= LAST_DIGIT * (1 + 1 / scenario.sigma):
        return printed["mean"]
    from_order = printed["order_quantity"] * policy.m / printed["run_size"]
    from_yield = mean_for_scrap(scenario, 1 - printed["yield_rate"] / scenario.production_rate)
    # Q is cut to a whole number, so the true mean is at or just above the one that it implies.
    mean = round(max(from_order, from_yield), 4)
    evidence = (
        f"it would give p = {rate:.4f}, not the printed {printed['conforming_rate']:.4f}; the "
        f"printed λ implies {from_yield:.4f} and Qm/q implies {from_order:.4f}"
    )
    found.append(Misprint(row.place, "mean", printed["mean"], mean, evidence))
    return mean


def _sizes(row: PrintedRow, scenario: Scenario, plan: Plan) -> list[Misprint]:
    q, order = row.figures["run_size"], row.figures["order_quantity"]
    if abs(plan.order_quantity / order - 1) <= LAST_DIGIT / plan.mean + 1 / q + 1 / order:
        return []
    m = plan.orders_per_run or 1
    best, implied = run_size_for_m(scenario, plan.mean, m), order * m / plan.mean
    if abs(best - implied) < abs(best - q):
        evidence = f"Result 3 gives {best:.0f} at the printed μ and m, and Qm/μ gives {implied:.0f}"
        return [Misprint(row.place, "run_size", q, round(best), evidence)]
    evidence = (
        f"the printed q agrees with Result 3 ({best:.0f}), and qμ/m is {plan.order_quantity:.0f}"
    )
    return [Misprint(row.place, "order_quantity", order, round(plan.order_quantity), evidence)]


def _costs(row: PrintedRow, scenario: Scenario, plan: Plan) -> list[Misprint]:
    printed, computed = row.figures, PerItem.of(scenario, plan)
    by_sum = {
        "pfpc": ("PTC − PMC", printed["ptc"] - printed["pmc"]),
        "pmc": ("PTC − PFPC", printed["ptc"] - printed["pfpc"]),
        "ptc": ("PFPC + PMC", printed["pfpc"] + printed["pmc"]),
    }
    return [
        Misprint(
            row.place,
            key,
            printed[key],
            round(computed[key], 4),
            f"the row's plan gives {computed[key]:.5f}, and its printed {formula} is {value:.4f}",
        )
        for key, (formula, value) in by_sum.items()
        if abs(computed[key] - printed[key]) > 1.2 * LAST_DIGIT
    ]
