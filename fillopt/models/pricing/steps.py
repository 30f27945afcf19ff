"""Whole totes, whole shifts and the filler's dial, as numbers."""

import math
from typing import NamedTuple

from fillopt.models.fields import Range
from fillopt.models.input.scenario import Scenario
from fillopt.tolerances import ROUNDING
from fillopt.units.quantities import converted

ANY_COUNT: Range = (1.0, math.inf)


class Steps(NamedTuple):
    """The steps in which Q, q and μ move, or 0. A whole order frees the run."""

    order: float
    run: float
    mean: float

    @property
    def lot(self) -> float:
        return self.order or self.run

    def lots_in(self, order: float, run_size: float) -> float:
        """The main order or the run, counted in its multiple. It is 0 if neither has one."""
        return order / self.order if self.order else run_size / self.run if self.run else 0.0

    def held(self, order: float, run_size: float) -> Range:
        """The range of counts that has only the nearest one, if there is a multiple."""
        count = max(round(self.lots_in(order, run_size), 0), 1.0)
        return (count, count) if self.lot else ANY_COUNT

    def on_the_dial(self, means: Range) -> Range | None:
        """From the first setting in a range of μ to the last, or None if it has none."""
        if not self.mean:
            return means
        low, high = (self.setting(mean) for mean in whole_range(*means, self.mean))
        return (low, high) if low <= high else None

    def setting(self, mean: float) -> float:
        """The nearest μ on the dial."""
        return converted(round(mean / self.mean, 0), self.mean) if self.mean else mean


def steps_of(scenario: Scenario) -> Steps:
    limits = scenario.limits
    run = None if limits.order_multiple else limits.run_multiple
    return Steps(limits.order_multiple or 0.0, run or 0.0, limits.mean_step or 0.0)


def whole_lots(amount: float, lot: float, up: bool) -> float:
    """The nearest whole lots above or below. What is whole but for rounding counts as whole."""
    return lot * _whole_count(amount / lot, up)


def whole_range(least: float, most: float, lot: float, under: float = math.inf) -> Range:
    """The first and the last whole lots in a range. The last is also less than ``under``.

    Each end is a count times the lot, so that rounding cannot empty a range of one count.
    """
    first = max(_whole_count(least / lot, up=True), 1)
    last = min(_whole_count(most / lot, up=False), _whole_count(under / lot, up=True) - 1)
    return lot * first, lot * last


def _whole_count(lots: float, up: bool) -> float:
    if lots == math.inf:
        return lots
    return math.ceil(lots * (1 - ROUNDING)) if up else math.floor(lots * (1 + ROUNDING))


def whole_sizes(size: float, lot: float, sizes: Range) -> list[float]:
    """The sizes in a range that are next to this one: a whole lot on each side, if there are lots.

    The range starts and ends on whole lots.
    """
    size = min(max(size, sizes[0]), sizes[1])
    return sorted({whole_lots(size, lot, up) for up in (False, True)}) if lot else [size]


def counts_around(count: float, counts: Range) -> list[Range]:
    """The whole count on each side of this one, each as a range of its own."""
    return [(whole, whole) for whole in whole_sizes(count, 1.0, counts)]


def parted_at(count: float, counts: Range) -> list[Range]:
    """The counts below this one, and those above it. There are no parts if it is whole."""
    fewest, most = counts
    if fewest == most or count == math.inf or abs(count - round(count)) <= ROUNDING * count:
        return []
    last = min(max(math.floor(count), fewest), most - 1)
    return [(fewest, last), (last + 1, most)]
