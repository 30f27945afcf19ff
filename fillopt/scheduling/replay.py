"""Check a schedule by living through its runs. No cost formula of the model is used."""

import math
from collections.abc import Iterator
from itertools import pairwise
from statistics import NormalDist

from fillopt.errors import SolverError
from fillopt.models.input.materials import Material
from fillopt.models.input.schema import Discount
from fillopt.models.plan import MaterialPlan, Plan, Way
from fillopt.models.pricing.deliveries import check_deliveries
from fillopt.scheduling.result import ProductPlan, Run, Schedule
from fillopt.tolerances import ROUNDING

_TIME = 1e-9  # of the period
_COST = 1e-7


def check_by_replay(schedule: Schedule) -> None:
    """Raises SolverError at an overlap, a stock-out, an order outside its terms or another cost."""
    period = schedule.period
    if period is None:  # one product that never stops
        return
    runs = sorted(schedule.runs, key=lambda run: run.setup_start)
    starts = [run.setup_start for run in runs[1:]] + [runs[0].setup_start + period]
    own: dict[str, list[Run]] = {plan.name: [] for plan in schedule.products}
    for run, following in zip(runs, starts, strict=True):
        _require(run.end <= following + _TIME * period, f"{run.product} overlaps the next run")
        own[run.product].append(run)
    for plan in schedule.products:
        check_deliveries(plan.scenario, plan)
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
    return NormalDist(line.lower_limit, line.spread).cdf(plan.mean) if line.spread else 1.0


def _cost(plan: ProductPlan, runs: list[Run], period: float) -> float:
    line, name = plan.scenario, plan.name
    _require(bool(runs), f"{name} never runs")
    setup = (line.limits.setup_time or 0.0) - _TIME * period
    _require(all(r.start - r.setup_start >= setup for r in runs), f"{name} lacks time to set up")
    stock, noise = stock_levels(plan, runs, period), _TIME * period * line.production_rate
    _require(min(level for _, level in stock) >= -noise, f"{name} runs out of stock")
    _require(stock[-1][1] <= noise, f"the stock of {name} grows without end")
    item_time = sum((t1 - t0) * (a + b) / 2 for (t0, a), (t1, b) in pairwise(stock))

    running, between = sum(run.end - run.start for run in runs) / len(runs), period / len(runs)
    filled, good = line.production_rate * running, _good_share(plan)
    spent, per_run = line.fixed_unit_cost - line.salvage_value * (1 - good), line.setup_cost
    for bought, use, markup, terms in _materials(plan):
        (n, m), way = bought.policy or (1, 1), getattr(bought, "way", Way.IN_STEP)
        order = n * filled * use / m
        _require(math.isclose(order, bought.order_quantity, rel_tol=1e-6), f"{name} orders {order}")
        # The k-th run's share of an order waits k cycles, and a delivery drains while it is used.
        held = filled * use * (between * (n - 1) / 2 + running / m / 2)
        held = between * order / 2 if way is Way.FIXED else held
        price = _price_paid(bought.order_quantity, terms.price, terms.discount)
        if way is Way.ROUNDED:
            held += between * terms.lot / 2
            if terms.discount and terms.discount.kind == "all-units":
                smallest = terms.lot * math.floor(bought.order_quantity / terms.lot + _TIME)
                price = _price_paid(smallest, terms.price, terms.discount)
        spent += markup * price * use
        per_run += terms.order_cost * m / n + line.holding_rate * price * held
    per_run += filled * spent
    return (len(runs) * per_run + line.holding_rate * spent / good * item_time) / period


def _materials(plan: ProductPlan) -> Iterator[tuple[Plan | MaterialPlan, float, float, Material]]:
    """Each with its use for a pack, the factor on its price, and the terms of its supply."""
    line, fill, alpha = plan.scenario, plan.mean, plan.scenario.value_added_factor
    if line.recovered_share and line.spread:
        fills, limit = NormalDist(plan.mean, line.spread), line.lower_limit
        rejected = plan.mean * fills.cdf(limit) - fills.variance * fills.pdf(limit)
        fill -= line.recovered_share * rejected
    terms = {"price": line.material_price, "order_cost": line.order_cost, "discount": line.discount}
    rest = 1 - sum(one.share or 0.0 for one in line.materials)
    yield plan, rest * fill, alpha, Material.model_construct(None, **terms)
    for one, bought in zip(line.materials, plan.materials, strict=True):
        yield bought, one.per_item or (one.share or 0.0) * fill, 1 if one.per_item else alpha, one


def _price_paid(order: float, price: float, discount: Discount | None) -> float:
    bill = price * order
    for start, lower in zip(discount.breaks, discount.prices, strict=True) if discount else ():
        if discount and start <= order * (1 + ROUNDING):
            bill -= (price - lower) * (order - start if discount.kind == "incremental" else order)
            price = lower
    return bill / order
