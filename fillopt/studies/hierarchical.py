"""The first step of the hierarchical plan: the fills that make a good item cheapest."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fillopt.errors import SolverError
from fillopt.models.input.materials import LEAST_MAIN_FILL
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan
from fillopt.models.pricing.room import target_range
from fillopt.models.pricing.stages import staged
from fillopt.models.pricing.supplies import supplies
from fillopt.solvers.analytic.golden import golden_section
from fillopt.tolerances import NO_SCRAP_Z, ROUNDING


class ThreePlans(NamedTuple):
    integrated: Plan
    hierarchical_mean: float
    hierarchical: Plan | str  # or why there is none
    ideal: Plan | str | None


def without_variation(scenario: Scenario) -> Scenario:
    doses = {f"{one.name}.sigma": 0.0 for one in scenario.materials if one.is_dose}
    return scenario.unchecked(sigma=0.0, **doses)


def good_item_cost(scenario: Scenario, mean: float, doses: Sequence[float] = ()) -> float:
    """v, at list prices."""
    scrap, uses = staged(scenario, mean, doses)
    bought = zip(supplies(scenario), uses, strict=True)
    material = sum(one.markup * one.tiers[0].price * use for one, use in bought)
    return (scenario.fixed_unit_cost + material - scenario.salvage_value * scrap) / (1 - scrap)


def hierarchical_mean(scenario: Scenario) -> float:
    """The μ that minimises v within the limits on μ and p. v has a single minimum."""
    cost, (low, high) = partial(good_item_cost, scenario), target_range(scenario)
    high = max(low, min(high, scenario.lower_limit + NO_SCRAP_Z * scenario.spread))
    best = min(low, high, golden_section(cost, low, high, 1e-9 * scenario.spread), key=cost)
    return on_the_dial(scenario, best, low, cost)


def hierarchical_fills(scenario: Scenario) -> tuple[float, dict[str, float]]:
    """μ, and each dose by name."""
    dosed = [one for one in scenario.materials if one.is_dose]
    if not dosed:
        return hierarchical_mean(scenario), {}
    from scipy.optimize import minimize

    lows, highs = np.array([target_range(scenario), *(one.dose_range for one in dosed)]).T
    sizes = np.array([scenario.spread, *(one.sigma for one in dosed)]) + 1e-3 * lows
    least_rate = (scenario.limits.min_conforming_rate or 0.0) * (1 + 100 * ROUNDING)

    def fills(steps: np.ndarray) -> tuple[float, list[float]]:
        mean, *doses = np.clip(lows + sizes * steps, lows, highs).tolist()
        return mean, doses

    def room(steps: np.ndarray) -> list[float]:
        mean, doses = fills(steps)
        good = 1 - staged(scenario, mean, doses)[0]
        return [good - least_rate, 1 - (sum(doses) + 2 * LEAST_MAIN_FILL * mean) / mean]

    def with_dose(k: int, dose: float) -> float:
        return good_item_cost(scenario, mean, [*doses[:k], dose, *doses[k + 1 :]])

    start = np.fmin((highs - lows) / sizes, 2.0)
    scale = 1e-2 * good_item_cost(scenario, *fills(start))
    found = minimize(
        lambda steps: good_item_cost(scenario, *fills(steps)) / scale,
        start,
        method="SLSQP",
        bounds=[(0.0, end) for end in (highs - lows) / sizes],
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-13, "maxiter": 300},
    )
    if not found.success:
        raise SolverError(f"the fills that make an item cheapest were not found: {found.message}.")
    mean, doses = fills(found.x)
    for k, (low, high) in enumerate(one.dose_range for one in dosed):
        doses[k] = on_the_dial(scenario, doses[k], low, partial(with_dose, k), high)
    mean = on_the_dial(scenario, mean, lows[0], lambda x: good_item_cost(scenario, x, doses))
    return mean, {one.name: dose for one, dose in zip(dosed, doses, strict=True)}


def on_the_dial(
    scenario: Scenario, fill: float, low: float, key: Callable[[float], Any], high: float = np.inf
) -> float:
    """Of a filler's two steps beside a setting, the better one within ``low`` and ``high``."""
    step = scenario.limits.given().get("mean_step")
    near = [step * (fill // step + k) for k in (0, 1)] if step else [fill]
    return min((x for x in near if low * (1 - ROUNDING) <= x <= high * (1 + ROUNDING)), key=key)
