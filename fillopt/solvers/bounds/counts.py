"""The ranges of whole numbers that an interval of the search carries, and how they are parted.

Within its ranges the bound does not ask that an order or a run be whole, and holds every n only to
the material's age at the smallest n. Both are exact once a range has a single number.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

from fillopt.models.fields import Range
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Policy
from fillopt.models.pricing.fill import main_fill_use, scrap_rate
from fillopt.models.pricing.room import freshest_order
from fillopt.models.pricing.steps import ANY_COUNT, counts_around, parted_at, steps_of
from fillopt.tolerances import ROUNDING

_MOST_PARTS = 200  # at one μ, where a fixed run may never make a whole order


class Counts(NamedTuple):
    """The fewest and the most multiples in the order or the run, and the same for n."""

    lots: Range = ANY_COUNT
    runs_per_order: Range = ANY_COUNT


ANY_COUNTS = Counts()


class Relaxed(NamedTuple):
    """A bound, with the policy and roughly the order quantity that reach it."""

    cost: float
    policy: Policy
    order: float

    def run_size(self, scenario: Scenario, mean: float) -> float:
        return self.order * self.policy.m / (self.policy.n * main_fill_use(scenario, mean))


def is_counted(scenario: Scenario) -> bool:
    """Whether the bound at one μ can be short of every plan there."""
    return bool(steps_of(scenario).lot or scenario.limits.max_material_age)


def parted(scenario: Scenario, counts: Counts, mean: float, found: Relaxed) -> list[Counts]:
    """Two parts that hold every plan, and not these lots. There are none if they make a plan."""
    n, (fewest, most) = found.policy.n, counts.runs_per_order
    if n > fewest and scenario.limits.max_material_age:
        items = freshest_order(scenario, n, scrap_rate(scenario, mean))
        if found.order > items * main_fill_use(scenario, mean) * (1 + ROUNDING):
            last = math.isqrt(int(fewest) * n)
            return [Counts(counts.lots, runs) for runs in ((fewest, last), (last + 1, most))]
    parts = parted_at(_lots_in(scenario, mean, found), counts.lots)
    return [Counts(lots, counts.runs_per_order) for lots in parts]


def nearest_whole(scenario: Scenario, counts: Counts, mean: float, found: Relaxed) -> list[Counts]:
    """Single numbers next to these lots, with which the bound is exact."""
    n = found.policy.n
    runs = (n, n) if scenario.limits.max_material_age else ANY_COUNT
    if not steps_of(scenario).lot:
        return [Counts(ANY_COUNT, runs)]
    around = counts_around(min(_lots_in(scenario, mean, found), 1 / ROUNDING), counts.lots)
    return [Counts(lots, runs) for lots in around]


def least_whole(scenario: Scenario, mean: float, bound: Callable[[Counts], Relaxed]) -> Relaxed:
    """The cheapest lots that make a plan at one μ; or a bound on them, if none is soon found."""
    queue = [(bound(ANY_COUNTS), ANY_COUNTS)]
    for _ in range(_MOST_PARTS):
        found, counts = heapq.heappop(queue)
        parts = parted(scenario, counts, mean, found) if found.cost < math.inf else []
        if not parts:
            break
        for part in parts:
            heapq.heappush(queue, (bound(part), part))
    return found


def _lots_in(scenario: Scenario, mean: float, found: Relaxed) -> float:
    return steps_of(scenario).lots_in(found.order, found.run_size(scenario, mean))
