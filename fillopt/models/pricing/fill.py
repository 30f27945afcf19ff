"""What a fill target implies, with the exact normal distribution.

The formulas take floats or NumPy arrays alike, so one scenario and a million share them.
"""

import math
from typing import Protocol, TypeVar

from fillopt.models.fields import Floats, Number
from fillopt.models.functions.floats import normal_pdf, normal_quantile
from fillopt.models.input.scenario import Scenario

_ROOT_HALF = math.sqrt(0.5)


_Value = TypeVar("_Value", float, Floats, covariant=True)


class Line(Protocol[_Value]):
    """The paper's parameters: a Scenario, or many side by side in arrays."""

    @property
    def demand_rate(self) -> _Value: ...
    @property
    def production_rate(self) -> _Value: ...
    @property
    def lower_limit(self) -> _Value: ...
    @property
    def setup_cost(self) -> _Value: ...
    @property
    def order_cost(self) -> _Value: ...
    @property
    def fixed_unit_cost(self) -> _Value: ...
    @property
    def value_added_factor(self) -> _Value: ...
    @property
    def material_price(self) -> _Value: ...
    @property
    def holding_rate(self) -> _Value: ...
    @property
    def salvage_value(self) -> _Value: ...
    @property
    def spread(self) -> _Value: ...


def scrap_rate(line: Line[float], mean: float) -> float:
    """1 − p, the share of fills below L. Held as the tail, it keeps its digits near p = 1."""
    sigma = line.spread
    return 0.5 * math.erfc((mean - line.lower_limit) / sigma * _ROOT_HALF) if sigma else 0.0


def density(line: Line[float], mean: float) -> float:
    """dp/dμ, the normal density at L."""
    sigma = line.spread
    return normal_pdf((mean - line.lower_limit) / sigma) / sigma if sigma else 0.0


def main_fill_use(scenario: Scenario, mean: float) -> float:
    """What a pack takes of the fill: μ, less what is tipped back from rejected packs."""
    if not (scenario.recovered_share and scenario.spread):
        return mean
    in_rejects = mean * scrap_rate(scenario, mean) - scenario.spread**2 * density(scenario, mean)
    return mean - scenario.recovered_share * in_rejects


def use_slope(scenario: Scenario, mean: float) -> float:
    """How fast ``main_fill_use`` rises with μ."""
    if not scenario.recovered_share:
        return 1.0
    in_rejects = scrap_rate(scenario, mean) - scenario.lower_limit * density(scenario, mean)
    return 1 - scenario.recovered_share * in_rejects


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
    if scrap < 0 or (scrap == 0 and scenario.spread > 0):
        return math.inf
    if scenario.spread == 0:
        return scenario.lower_limit
    mean = scenario.lower_limit + scenario.spread * z_for_scrap(scrap)
    step = math.ulp(mean)
    while scrap_rate(scenario, mean) > scrap:
        mean += step
        step *= 2
    return mean


def continuous_mean(scenario: Scenario) -> float | None:
    """μ₀, at which yield equals demand, or None if no μ ≥ L does that."""
    spare = spare_share(scenario)
    possible = spare == 0 if scenario.spread == 0 else 0 < spare <= 0.5
    return mean_for_scrap(scenario, spare) if possible else None


def negative_share(sigma: float, mean: float) -> float:
    """The share of fills to which the normal model gives a weight below zero."""
    return 0.5 * math.erfc(mean / sigma * _ROOT_HALF) if sigma else 0.0
