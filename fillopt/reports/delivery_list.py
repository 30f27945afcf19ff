"""The table that ``solve --orders`` writes: every material's real deliveries from empty stock."""

import math
from typing import Any

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan, Way
from fillopt.models.pricing.deliveries import deliveries_within
from fillopt.models.pricing.flow import main_replay
from fillopt.reports.orders import lots_of, purchases_of
from fillopt.solvers.results.solution import Solution
from fillopt.tolerances import BINDING

MOST_DELIVERIES = 20_000
_FEWEST_ORDERS, _MOST_ORDERS = 6, 60  # of each material, to show its pattern


def pattern_length(scenario: Scenario, plan: Plan) -> float:
    """Whole cycles, and long enough for each material's rarer size of order to come twice."""
    spans = [2 * (plan.cycle_time or 0.0)]
    for lot, bought in zip(lots_of(scenario), purchases_of(plan), strict=True):
        lots = bought.order_quantity / lot if bought.way is Way.ROUNDED else 0.0
        rarer = abs(lots - round(lots))  # the share of orders that have that size
        count = min(2 / rarer, _MOST_ORDERS) if rarer > BINDING else 0.0
        spans.append(max(count, _FEWEST_ORDERS) * bought.order_interval)
    cycle = plan.cycle_time or max(spans)
    return cycle * math.ceil(max(spans) / cycle - BINDING)


def listed_length(plan: Solution) -> float:
    """``pattern_length``, or as much of it as ``MOST_DELIVERIES`` deliveries or runs cover."""
    rate = sum(1 / bought.order_interval for bought in purchases_of(plan))
    longest = MOST_DELIVERIES * min(1 / rate, plan.cycle_time or math.inf)
    if longest < (plan.cycle_time or 0.0):  # they all come within the first run
        longest *= plan.scenario.demand_rate / plan.yield_rate
    return min(pattern_length(plan.scenario, plan), longest)


def delivery_columns(plan: Solution) -> dict[str, list[Any]]:
    """Every delivery from empty stock, in the order that they come, in the scenario's units."""
    scenario, span = plan.scenario, listed_length(plan)
    main = "main"
    while main in (one.name for one in scenario.materials):
        main += " material"
    main_lot, *lots = lots_of(scenario)
    times = main_replay(scenario, plan, span).deliveries
    rows = [(main, time, plan.order_quantity, main_lot) for time in times]
    for place, (one, lot) in enumerate(zip(scenario.materials, lots, strict=True)):
        real = deliveries_within(scenario, plan, place, span)
        pairs = zip(real.times.tolist(), real.quantities.tolist(), strict=True)
        rows += [(one.name, time, quantity, lot) for time, quantity in pairs]
    # Those that come together differ by rounding, and should stay in the materials' order.
    rows.sort(key=lambda row: _without_noise(row[1]))
    return {
        "material": [name for name, *_ in rows],
        "time": [_without_noise(time) for _, time, *_ in rows],
        "quantity": [quantity if quantity % 1 else int(quantity) for *_, quantity, _ in rows],
        "lots": [round(quantity / lot) if lot else None for *_, quantity, lot in rows],
    }


def _without_noise(time: float) -> float:
    return float(f"{time:.12g}")
