"""Seeded random scenarios, spread over orders of magnitude and over every regime."""

import math
import random
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from fillopt.models.functions.floats import normal_cdf
from fillopt.models.input.scenario import Scenario

_TIED_SHARE = 0.1  # of the scenarios with limits


def random_scenarios(
    count: int, seed: int, extended_share: float = 0.0, plant: bool = False
) -> Iterator[Scenario]:
    """``count`` scenarios, of which about ``extended_share`` have limits or a discount.

    With ``plant``, each also has some of the multiples, the dial and the ages.
    """
    rng, tie_rng = random.Random(seed), random.Random(f"ties {seed}")
    for _ in range(count):
        keys, tie = base_keys(rng), {}
        if rng.random() < extended_share:
            keys |= _extensions(rng, keys)
            if tie_rng.random() < _TIED_SHARE:
                keys |= (tie := _tie(tie_rng, keys))
        if plant:
            limits = keys["limits"] = keys.get("limits", {}) | _steps_and_ages(rng, keys)
            # A tie can fix the run. Its order may then be whole only at an absurd setting.
            if tie and "order_multiple" in limits:
                limits.pop("mean_step", None)
        yield Scenario(**keys)


def _spread(rng: random.Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def base_keys(rng: random.Random) -> dict[str, Any]:
    """The keys of a scenario with no limits or discount.

    Units are drawn freely. The ratios that decide the regime are drawn so that case A, case B and
    continuous production each win often.
    """
    limit, price = _spread(rng, 1e-3, 1e4), _spread(rng, 1e-4, 1e2)
    demand, factor = _spread(rng, 10, 1e7), rng.choice([1.0, 1 + _spread(rng, 0.01, 5)])
    fixed = rng.choice([0.0, 1.0, 1.0, 1.0]) * price * limit * _spread(rng, 0.01, 10)
    item = fixed + factor * price * limit
    holding = _spread(rng, 1e-3, 1)
    load = rng.choice([rng.uniform(0.02, 0.5), rng.uniform(0.5, 0.98), 1 - _spread(rng, 1e-5, 0.3)])
    setup = item * demand / holding * _spread(rng, 1e-8, 1e-1)
    return {
        "demand_rate": demand,
        "production_rate": demand / load,
        "lower_limit": limit,
        "sigma": limit * rng.choice([_spread(rng, 1e-5, 0.05), _spread(rng, 0.05, 0.8)]),
        "setup_cost": setup,
        "order_cost": setup * _spread(rng, 3e-3, 3e2),
        "fixed_unit_cost": fixed,
        "value_added_factor": factor,
        "material_price": price,
        "holding_rate": holding,
        "salvage_value": rng.choice([0.0, 0.0, rng.uniform(0, 0.69) * item]),
    }


def _usual_lots(keys: dict[str, Any]) -> tuple[float, float]:
    """Roughly the run and the order of a plan with no limits."""
    demand, price, holding = keys["demand_rate"], keys["material_price"], keys["holding_rate"]
    mean, idle = keys["lower_limit"] + 2 * keys["sigma"], 1 - demand / keys["production_rate"]
    item = keys["fixed_unit_cost"] + keys["value_added_factor"] * price * mean
    run = math.sqrt(2 * demand * keys["setup_cost"] / (holding * item * max(idle, 0.05)))
    return run, math.sqrt(2 * demand * mean * keys["order_cost"] / (holding * price))


def _steps_and_ages(rng: random.Random, keys: dict[str, Any]) -> dict[str, float]:
    """In round figures: from steps so fine that they cost nothing, to a tote of several orders."""
    (run, order), limit, demand = _usual_lots(keys), keys["lower_limit"], keys["demand_rate"]
    idle = max(1 - demand / keys["production_rate"], 0.05)
    offered = {
        "order_multiple": order * _spread(rng, 1e-3, 4),
        "run_multiple": run * _spread(rng, 1e-3, 4),
        "mean_step": (keys["sigma"] or 0.01 * limit) * _spread(rng, 1e-3, 2),
        "max_material_age": order / (limit * demand) * _spread(rng, 0.05, 2),
        "max_finished_age": run / demand * idle * _spread(rng, 0.05, 2),
    }
    return {key: float(f"{offered[key]:.2g}") for key in rng.sample([*offered], rng.randint(1, 5))}


def _extensions(rng: random.Random, keys: dict[str, Any]) -> dict[str, Any]:
    """Limits and breaks near where an unlimited plan would sit, so that they often bind."""
    limit, sigma, demand = keys["lower_limit"], keys["sigma"], keys["demand_rate"]
    price, load = keys["material_price"], demand / keys["production_rate"]
    run, order = _usual_lots(keys)
    offered = {
        "min_mean": limit + sigma * rng.choice([rng.uniform(0, 4), rng.uniform(4, 30)]),
        "max_mean": limit + sigma * rng.uniform(0, 5),
        "min_conforming_rate": normal_cdf(rng.uniform(0, 4.5)),
        "min_run_size": run * _spread(rng, 0.2, 20),
        "max_run_size": run * _spread(rng, 0.1, 1000),
        "min_order_quantity": order * _spread(rng, 0.2, 10),
        "max_order_quantity": order * _spread(rng, 0.1, 5),
        "max_finished_stock": run * max(1 - load, 0.05) * _spread(rng, 0.02, 3),
        "setup_time": run / demand * _spread(rng, 1e-3, 1),
        "max_utilization": rng.uniform(0.98 * load, 1),
    }
    limits = {key: offered[key] for key in rng.sample(sorted(offered), rng.randint(0, 4))}
    for quantity in ("mean", "run_size", "order_quantity"):
        low, high = f"min_{quantity}", f"max_{quantity}"
        if limits.get(low, 0) > limits.get(high, math.inf):
            limits[low], limits[high] = limits[high], limits[low]
    if limits and rng.random() < 0.5:
        return {"limits": limits}
    count = rng.randint(1, 5)
    discount = {
        "kind": rng.choice(["all-units", "incremental"]),
        "breaks": sorted(order * _spread(rng, 0.2, 20) for _ in range(count)),
        "prices": sorted(
            (price * (1 - _spread(rng, 1e-4, 0.3)) for _ in range(count)), reverse=True
        ),
    }
    return {"limits": limits, "discount": discount}


def _tie(rng: random.Random, keys: dict[str, Any]) -> dict[str, Any]:
    """Round numbers, with limits that meet exactly as typed though their floats may not."""

    def typed(value: float) -> Decimal:
        return Decimal(f"{value:.2g}")

    rate, load = typed(keys["production_rate"]), Decimal(rng.randint(1, 9)) / 10
    demand, limit = rate * load, keys["lower_limit"]
    item = keys["fixed_unit_cost"] + keys["material_price"] * limit
    run = typed(math.sqrt(2 * float(demand) * keys["setup_cost"] / (keys["holding_rate"] * item)))
    pause = typed(float(run / demand) / 30)
    ties: list[dict[str, Any]] = [
        {"max_utilization": load},
        {"max_utilization": load, "setup_time": pause, "max_run_size": run},
        {"max_utilization": load + pause * demand / run, "setup_time": pause, "max_run_size": run},
        {"max_finished_stock": pause * demand, "setup_time": pause},
        {"max_finished_stock": run * (1 - load), "min_run_size": run},
        {"min_conforming_rate": load},
        {"max_utilization": min(2 * load, Decimal(1)), "max_mean": limit, "setup_time": pause},
    ]
    return {
        "demand_rate": float(demand),
        "production_rate": float(rate),
        "sigma": rng.choice([0.0, keys["sigma"], keys["sigma"]]),
        "limits": {key: float(value) for key, value in rng.choice(ties).items()},
    }
