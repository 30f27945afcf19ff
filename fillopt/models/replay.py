"""Replay a plan's runs and deliveries event by event, using none of the cost formulas."""

import math
from dataclasses import dataclass

from fillopt.models.plan import Plan
from fillopt.models.scenario import Scenario


@dataclass(frozen=True)
class Replay:
    """Stock at each event. Between events it changes along a straight line."""

    times: list[float]
    finished: list[float]
    raw: list[float]
    runs: list[tuple[float, float]]  # the start and end of each
    deliveries: list[float]
    filled: float  # items, good and bad


def replay(scenario: Scenario, plan: Plan, duration: float) -> Replay:
    """Start with no stock. Run when good items run out, and take a delivery when material does."""
    rate, demand = scenario.production_rate, scenario.demand_rate
    usage, growth = rate * plan.mean, rate * plan.conforming_rate - demand
    run_size = plan.run_size or math.inf
    now = finished = raw = to_fill = filled = 0.0
    times, stock, material, runs, deliveries = [0.0], [0.0], [0.0], [], []
    while now < duration * (1 - 1e-9):
        if to_fill == 0 and finished == 0:
            to_fill = run_size
            runs.append((now, min(now + run_size / rate, duration)))
        if to_fill and raw == 0:
            raw = plan.order_quantity
            deliveries.append(now)
            times.append(now)
            stock.append(finished)
            material.append(raw)
        if to_fill:
            step = min(to_fill / rate, raw / usage, duration - now)
            filled += rate * step
            finished = max(finished + growth * step, 0.0) if plan.run_size else 0.0
            to_fill = _left(to_fill - rate * step, plan.order_quantity / plan.mean, run_size)
            raw = _left(raw - usage * step, plan.order_quantity, run_size * plan.mean)
        else:
            step = min(finished / demand, duration - now)
            finished = _left(finished - demand * step, finished, finished)
        now += step
        times.append(now)
        stock.append(finished)
        material.append(raw)
    return Replay(times, stock, material, runs, deliveries, filled)


def _left(amount: float, *lots: float) -> float:
    """What remains, or 0 if that is only rounding."""
    return amount if amount > 1e-6 * min(lots) else 0.0
