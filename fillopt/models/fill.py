"""What a fill target implies, with the exact normal distribution.

The formulas take floats or NumPy arrays alike, so one scenario and a million share them.
"""

import math
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from fillopt.models.extensions.base import Fill
from fillopt.models.scenario import Scenario
from fillopt.models.special import normal_pdf, normal_quantile

Floats = NDArray[np.float64]
Number = TypeVar("Number", float, Floats)  # for one scenario, or for many at once

_ROOT_HALF = math.sqrt(0.5)


class Line(Protocol[Number]):
    """The paper's parameters: a Scenario, or many side by side in arrays."""

    demand_rate: Number
    production_rate: Number
    lower_limit: Number
    sigma: Number
    setup_cost: Number
    order_cost: Number
    fixed_unit_cost: Number
    value_added_factor: Number
    material_price: Number
    holding_rate: Number
    salvage_value: Number


def scrap_rate(line: Line[float], mean: float) -> float:
    """1 − p, the share of fills below L. Held as the tail, it keeps its digits near p = 1."""
    if line.sigma == 0:
        return 0.0
    return 0.5 * math.erfc((mean - line.lower_limit) / line.sigma * _ROOT_HALF)


def density(line: Line[float], mean: float) -> float:
    """dp/dμ, the normal density at L."""
    if line.sigma == 0:
        return 0.0
    return normal_pdf((mean - line.lower_limit) / line.sigma) / line.sigma


def fill_over_run(scenario: Scenario, mean: float, run_size: float | None) -> Fill:
    """What becomes of a fill target during a run."""
    fill = Fill(mean, scrap_rate(scenario, mean), mean, mean)
    for extension in scenario.extensions if run_size else ():
        fill = extension.fill(scenario, fill, (run_size or 0.0) / scenario.production_rate)
    return fill


def spare_share(line: Line[Number]) -> Number:
    """(r − D)/r, the highest scrap rate at which the line still meets demand."""
    return (line.production_rate - line.demand_rate) / line.production_rate


def surplus(line: Line[Number], scrap: Number) -> Number:
    """(λ − D)/r, the stock gained for each item filled; 0 where the line falls short."""
    gain = spare_share(line) - scrap
    return (gain + abs(gain)) * 0.5


def net_item_cost(line: Line[Number], mean: Number, scrap: Number, price: Number) -> Number:
    """p·v = b + αcμ − s(1 − p), the cost of filling one item less its expected salvage."""
    material = line.value_added_factor * price * mean
    return line.fixed_unit_cost + material - line.salvage_value * scrap


def z_for_scrap(scrap: float) -> float:
    """The lowest z ≥ 0 with at most this scrap rate, which must be above 0."""
    return -normal_quantile(scrap) if scrap < 0.5 else 0.0


def mean_for_scrap(scenario: Scenario, scrap: float) -> float:
    """The lowest μ ≥ L with at most this scrap rate, or infinity if there is none."""
    if scrap < 0 or (scrap == 0 and scenario.sigma > 0):
        return math.inf
    if scenario.sigma == 0:
        return scenario.lower_limit
    mean = scenario.lower_limit + scenario.sigma * z_for_scrap(scrap)
    step = math.ulp(mean)
    while scrap_rate(scenario, mean) > scrap:
        mean += step
        step *= 2
    return mean


def continuous_mean(scenario: Scenario) -> float | None:
    """μ₀, at which yield equals demand, or None if no μ ≥ L does that."""
    spare = spare_share(scenario)
    possible = spare == 0 if scenario.sigma == 0 else 0 < spare <= 0.5
    return mean_for_scrap(scenario, spare) if possible else None


def negative_share(sigma: float, mean: float) -> float:
    """The share of fills to which the normal model gives a weight below zero."""
    return 0.5 * math.erfc(mean / sigma * _ROOT_HALF) if sigma else 0.0
