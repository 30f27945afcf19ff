"""Leave a solution in the user's model."""

from typing import Any

from fillopt.models.formulation.discounts import set_tiers
from fillopt.solvers.solution import Solution

_ORDERS_IN_AN_ENDLESS_RUN = 10**7  # fewer leaves setup cost; more magnifies rounding in λ − D


def write_back(model: Any, solution: Solution) -> None:
    """Set every variable's value. Nothing is fixed or freed."""
    m = solution.orders_per_run or _ORDERS_IN_AN_ENDLESS_RUN
    values = solution.variables | {
        "mean": solution.mean,
        "run_size": solution.run_size or m * solution.order_quantity / solution.mean,
        "runs_per_order": solution.runs_per_order or 1,
        "orders_per_run": m,
    }
    if model.component("in_tier") is not None:
        set_tiers(model, solution.scenario)
        values |= {f"in_tier[{j}]": int(j == solution.price_tier) for j in model.tiers}
    for name, value in values.items():
        var = model.find_component(name)
        if not var.fixed:
            var.set_value(value, skip_validation=True)
