"""The cost formula itself, against a replay of runs and deliveries."""

import pytest
from reference import FEASIBLE, average_price, case_name
from scipy.integrate import trapezoid
from scipy.stats import norm

import fillopt
from fillopt.models.replay import replay


@pytest.mark.parametrize("case", FEASIBLE, ids=case_name)
def test_stock_curves_and_event_counts_give_the_five_costs(case):
    keys = case["scenario"]
    line = fillopt.Scenario(**keys)
    plan = fillopt.solve(line, "analytic")
    span = 3 * (plan.cycle_time * plan.runs_per_order if plan.policy else plan.order_interval)
    history = replay(line, plan, span)

    price = average_price(keys, plan.order_quantity)
    scrap = norm.cdf(line.lower_limit, plan.mean, line.sigma)
    each = line.fixed_unit_cost + line.value_added_factor * price * plan.mean
    made = history.filled * (each - line.salvage_value * scrap)
    good = history.filled * (1 - scrap)
    spent = {
        "production": made,
        "setup": line.setup_cost * len(history.runs) if plan.policy else 0.0,
        "finished_holding": line.holding_rate
        * made
        / good
        * trapezoid(history.finished, history.times),
        "ordering": line.order_cost * len(history.deliveries),
        "material_holding": line.holding_rate * price * trapezoid(history.raw, history.times),
    }
    assert good == pytest.approx(line.demand_rate * span, rel=1e-9)
    assert {term: total / span for term, total in spent.items()} == pytest.approx(
        plan.costs, rel=1e-8, abs=1e-14 * plan.total_cost
    )
    assert max(history.finished) == pytest.approx(plan.peak_stock, abs=1e-12 * history.filled)
