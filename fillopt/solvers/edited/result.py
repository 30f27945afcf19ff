"""The best point of a model's search as a ``Solution``."""

import math

from fillopt.models.errors import SolverError
from fillopt.models.plan import Plan
from fillopt.models.pricing import price_batch, price_continuous
from fillopt.models.scenario import Scenario
from fillopt.solvers.algebra.graph import Variable
from fillopt.solvers.analytic.optimum import solve_analytic
from fillopt.solvers.edited.branching import Found
from fillopt.solvers.edited.explore import Exploration
from fillopt.solvers.edited.prices import Binding, binding_rows
from fillopt.solvers.edited.reading import Reading
from fillopt.solvers.explain import row_slope
from fillopt.solvers.minlp.ipopt.base import Backend
from fillopt.solvers.proof.general import Verdict
from fillopt.solvers.solution import AGREEMENT, CrossCheck, Solution
from fillopt.solvers.solve import solution_from

Outputs = dict[str | Variable, float]
_ON_COUNTS = ("runs_per_order_", "orders_per_run_")  # their bounds are choices, not limits


def solution_of(
    reading: Reading, search: Exploration, verdict: Verdict, backend: Backend | None
) -> tuple[Solution, dict[str, float]]:
    """The solution, and Pyomo's duals by row name. With no back end, nothing is priced."""
    found = search.best
    assert found is not None
    outputs = {key: _tidy(value) for key, value in found.outputs().items()}
    scenario = reading.scenario.unchecked(
        **{key: outputs[key] for key in reading.scenario.numbers()}
    )
    plan = _plan(reading, scenario, found, outputs)
    if reading.only_adds_rows and scenario.beyond_closed_forms():
        plan = _priced_again(scenario, plan)
    # A built row with no number to ease, such as the law's, gets no price.
    equalities = {row.name for row in reading.problem.rows if row.equality}
    unpriced = {key for key in reading.limits if key in equalities or key not in scenario.numbers()}
    binding = binding_rows(found, backend, unpriced)
    binding = [item for item in binding if not item.row.name.startswith(_ON_COUNTS)]
    check = _cross_check(reading, plan)
    solution = solution_from(
        scenario,
        plan,
        verdict.bound if math.isfinite(verdict.bound) else None,
        [
            f'"{name}" was replaced, and is used wherever the original was.'
            for name in reading.replaced
        ],
        edited=True,
        method="minlp",
        cross_check=check,
        subproblems=search.finder.tried,
        binding=list(dict.fromkeys(item.row.name for item in binding)),
        shadow_prices=_shadow_prices(scenario, plan, binding, reading.limits),
        variables={v.name: _inside(v, outputs[v]) for v in reading.free_variables()},
    )
    if solution.status != "optimal":
        reason = verdict.obstacle or "the bound stayed below the cost"
        solution.warnings.append(
            f"This is the best plan found, and is not proven optimal: {reason}."
        )
        diverged = any("diverg" in status.lower() for status in search.finder.statuses)
        if solution.lower_bound is None and ("without end" in reason or diverged):
            solution.warnings.append("The search ran off without end. Is the cost bounded?")
    duals = {row.name: -row.side * worth for row, worth in binding if worth is not None}
    return solution, duals


def limit_duals(solution: Solution) -> dict[str, float]:
    """The duals of the built-in limits' rows, from their shadow prices."""
    return {
        key: -worth / slope
        for key, worth in solution.shadow_prices.items()
        if (slope := row_slope(solution.scenario, solution, key))
    }


def _tidy(value: float) -> float:
    """Undo the rounding that leaves 499.99999999999994 for 500."""
    short = float(f"{value:.11g}")
    return short if abs(short - value) <= 2e-15 * abs(value) else value


def _inside(variable: Variable, value: float) -> float:
    value = min(max(value, variable.bounds[0]), variable.bounds[1])
    return round(value) if variable.integer else value


def _plan(reading: Reading, scenario: Scenario, found: Found, outputs: Outputs) -> Plan:
    costs = {term: outputs[f"costs.{term}"] for term in reading.model.costs}
    if not reading.only_adds_rows:  # whatever the objective holds beyond the named terms
        extra = found.cost - math.fsum(costs.values())
        if reading.is_changed("extra_cost", "total_cost") or abs(extra) > 1e-12 * abs(found.cost):
            costs["extra"] = extra
    counts = {key: outputs.get(key) for key in ("runs_per_order", "orders_per_run")}
    return Plan(
        regime="continuous" if found.region.continuous else "batch",
        mean=outputs["mean"],
        conforming_rate=outputs["conforming_rate"],
        yield_rate=outputs["yield_rate"],
        order_quantity=outputs["order_quantity"],
        run_size=outputs.get("run_size"),
        runs_per_order=None
        if counts["runs_per_order"] is None
        else round(counts["runs_per_order"]),
        orders_per_run=None
        if counts["orders_per_run"] is None
        else round(counts["orders_per_run"]),
        cycle_time=outputs.get("cycle_time"),
        order_interval=outputs["order_interval"],
        peak_stock=outputs["peak_stock"],
        utilization=outputs["utilization"],
        price_tier=found.region.tier,
        unit_price=outputs["unit_price"],
        total_cost=found.cost,
        cost_per_item=found.cost / scenario.demand_rate,
        costs=costs,
    )


def _priced_again(scenario: Scenario, plan: Plan) -> Plan:
    """By each extension's own pricing, which is written apart from its part of the Pyomo model."""
    if plan.policy and plan.run_size:
        exact = price_batch(scenario, plan.mean, plan.run_size, plan.policy)
    else:
        gain = plan.yield_rate - scenario.demand_rate if plan.peak_stock else 0.0
        exact = price_continuous(scenario, plan.mean, plan.order_quantity, gain)
    if exact.price_tier != plan.price_tier:  # the order is on a break, and the tier is held
        return plan
    if exact.violations or not math.isclose(exact.total_cost, plan.total_cost, rel_tol=AGREEMENT):
        raise SolverError(
            f"the model's plan costs {plan.total_cost:.10g}, but exact pricing gives "
            f"{exact.total_cost:.10g} and finds it breaks {exact.violations or 'nothing'}."
        )
    return exact


def _shadow_prices(
    scenario: Scenario, plan: Plan, binding: list[Binding], limits: list[str]
) -> dict[str, float]:
    """A built-in limit's price is per unit of the limit, and not of its row."""
    return {
        row.name: worth * (row_slope(scenario, plan, row.name) if row.name in limits else 1.0)
        for row, worth in binding
        if worth is not None
    }


def _cross_check(reading: Reading, plan: Plan) -> CrossCheck | None:
    """Where the user's rows turn out to cost nothing, the closed forms must find the same."""
    if not reading.only_adds_rows or reading.scenario.beyond_closed_forms():
        return None
    check = CrossCheck.of(plan.total_cost, solve_analytic(reading.scenario).plan)
    return check if check.agrees else None
