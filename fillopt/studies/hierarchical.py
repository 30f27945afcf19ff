"""The first step of the hierarchical plan: the fills that make a good item cheapest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fillopt.models.input.materials import LEAST_MAIN_FILL
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan
from fillopt.models.pricing.limits import target_range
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


def hierarchical_mean(scenario: Scenario, doses: Sequence[float] = ()) -> float:
    """The μ that minimises v within the limits on μ and p. v has a single minimum."""

    def cost(mean: float) -> float:
        return good_item_cost(scenario, mean, doses)

    low, high = target_range(scenario)
    high = max(low, min(high, scenario.lower_limit + NO_SCRAP_Z * scenario.spread))
    best = min(low, high, golden_section(cost, low, high, 1e-9 * scenario.spread), key=cost)
    return _on_the_dial(scenario, best, doses)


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
    mean, doses = fills(found.x)
    names = (one.name for one in dosed)
    return _on_the_dial(scenario, mean, doses), dict(zip(names, doses, strict=True))


def _on_the_dial(scenario: Scenario, mean: float, doses: Sequence[float]) -> float:
    step = scenario.limits.given().get("mean_step")
    if not step:
        return mean
    floor = target_range(scenario)[0] * (1 - ROUNDING)
    near = (x for k in (0, 1) if (x := step * (math.floor(mean / step) + k)) >= floor)
    return min(near, key=lambda x: good_item_cost(scenario, x, doses))
