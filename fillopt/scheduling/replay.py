"""Check a schedule by living through its runs. No cost formula of the model is used."""

import math
from itertools import pairwise
from statistics import NormalDist

from fillopt.models.errors import SolverError
from fillopt.scheduling.result import ProductPlan, Run, Schedule

_TIME = 1e-9  # of the period
_COST = 1e-7


def check_by_replay(schedule: Schedule) -> None:
    """Raises SolverError at an overlap, a stock-out or another cost."""
    period = schedule.period
    if period is None:  # one product that never stops
        return
    runs = sorted(schedule.runs, key=lambda run: run.setup_start)
    starts = [run.setup_start for run in runs[1:]] + [runs[0].setup_start + period]
    own: dict[str, list[Run]] = {plan.name: [] for plan in schedule.products}
    for run, following in zip(runs, starts, strict=True):
        _require(run.end <= following + _TIME * period, f"{run.product} overlaps the next run")
        own[run.product].append(run)
    cost = math.fsum(_cost(plan, own[plan.name], period) for plan in schedule.products)
    _require(math.isclose(cost, schedule.total_cost, rel_tol=_COST), f"it costs {cost}")


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise SolverError(f"the schedule failed its replay, and is withheld: {fault}.")


def stock_levels(plan: ProductPlan, runs: list[Run], period: float) -> list[tuple[float, float]]:
    """The finished stock at each turn, for one period from a first run that finds none."""
    line = plan.scenario
    gain = line.production_rate * _good_share(plan) - line.demand_rate
    points = [(runs[0].start, 0.0)]
    starts = [run.start for run in runs[1:]] + [runs[0].start + period]
    for run, following in zip(runs, starts, strict=True):
        peak = points[-1][1] + gain * (run.end - run.start)
        points += [(run.end, peak), (following, peak - line.demand_rate * (following - run.end))]
    return points


def _good_share(plan: ProductPlan) -> float:
    line = plan.scenario
    return NormalDist(line.lower_limit, line.sigma).cdf(plan.mean) if line.sigma else 1.0


def _cost(plan: ProductPlan, runs: list[Run], period: float) -> float:
    line, name = plan.scenario, plan.name
    _require(bool(runs), f"{name} never runs")
    setup = (line.limits.setup_time or 0.0) - _TIME * period
    _require(all(r.start - r.setup_start >= setup for r in runs), f"{name} lacks time to set up")
    stock, noise = stock_levels(plan, runs, period), _TIME * period * line.production_rate
    _require(min(level for _, level in stock) >= -noise, f"{name} runs out of stock")
    _require(stock[-1][1] <= noise, f"the stock of {name} grows without end")
    item_time = sum((t1 - t0) * (a + b) / 2 for (t0, a), (t1, b) in pairwise(stock))

    n, m = plan.runs_per_order or 1, plan.orders_per_run or 1
    running, between = sum(run.end - run.start for run in runs) / len(runs), period / len(runs)
    filled = line.production_rate * running
    order = n * filled * plan.mean / m
    _require(math.isclose(order, plan.order_quantity, rel_tol=1e-6), f"{name} orders {order}")
    # The k-th run's share of an order waits k cycles, and each delivery drains while it is used.
    material_time = filled * plan.mean * (between * (n - 1) / 2 + running / m / 2)
    price, good = _price_paid(plan), _good_share(plan)
    spent = line.fixed_unit_cost + line.value_added_factor * price * plan.mean
    spent -= line.salvage_value * (1 - good)
    per_run = line.setup_cost + line.order_cost * m / n + filled * spent
    per_run += line.holding_rate * price * material_time
    return (len(runs) * per_run + line.holding_rate * spent / good * item_time) / period


def _price_paid(plan: ProductPlan) -> float:
    order, price, discount = (
        plan.order_quantity,
        plan.scenario.material_price,
        plan.scenario.discount,
    )
    bill = price * order
    for start, lower in zip(discount.breaks, discount.prices, strict=True) if discount else ():
        if discount and start <= order:
            bill -= (price - lower) * (order - start * (discount.kind == "incremental"))
            price = lower
    return bill / order
