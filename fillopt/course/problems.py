"""A line for each student, which still makes the point of each lesson."""

import random
from collections.abc import Iterator
from functools import lru_cache
from numbers import Integral

from fillopt.errors import ScenarioError
from fillopt.models.input.scenario import Scenario
from fillopt.scenarios.loading import example
from fillopt.solvers.results.solution import Solution
from fillopt.solvers.solve import solve
from fillopt.studies.comparison import compare

Seed = int | str | None
PRICES = {"breaks": [40_000, 70_000], "prices": [0.098, 0.094]}
LOW_SETUP = 50.0  # at which a batch plan wins

# The exercises name demands, prices and sizes, so D and c stay, and the rest stay near the paper's.
# Each has its lowest and highest value, and its decimals.
_RANGES = {
    "r": (7200, 7900, -1),
    "L": (1.5, 1.75, 3),
    "sigma": (0.6, 0.8, 3),
    "S": (400, 650, 0),
    "K": (100, 170, 0),
    "b": (0.03, 0.08, 3),
    "alpha": (1.7, 2.4, 2),
    "h1": (0.065, 0.1, 3),
}


def problem(seed: Seed = None) -> Scenario:
    """A student's own line. A seed is a whole number or a text, such as a student's number.

    The same seed always gives the same line. None gives the paper's example.
    """
    if seed is None:
        return example()
    if isinstance(seed, bool) or not isinstance(seed, Integral | str):
        raise ScenarioError(f"a seed is a whole number or a text, not {seed!r}.")
    return _drawn(str(seed).strip())


@lru_cache(maxsize=1024)
def _drawn(seed: str) -> Scenario:
    rng, base = random.Random(f"fillopt {seed}"), example().replace(name=f"Problem {seed}")
    while True:
        keys = {
            k: round(a + (b - a) * rng.random(), places) for k, (a, b, places) in _RANGES.items()
        }
        if all(_points_made(line := base.replace(**keys))):
            return line


def best(line: Scenario, **changes: object) -> Solution:
    return solve(line.replace(**changes), "analytic")


def with_silo(line: Scenario, size: float | None, **changes: object) -> Solution:
    discount = {"kind": "all-units", **PRICES}
    return best(line, D=4000, discount=discount, max_order_quantity=size, **changes)


def _points_made(line: Scenario) -> Iterator[bool]:
    """Each has a margin, so that rounding on another machine cannot change a student's line."""
    plan = best(line)
    # Lessons 2 and 3: the paper's search stops at a batch plan, and a line that never stops wins.
    yield bool(plan.best_batch and plan.best_batch.total_cost > 1.0003 * plan.total_cost)
    yield solve(line, "paper").total_cost > 1.0003 * plan.total_cost
    yield best(line, S=LOW_SETUP).policy is not None and best(line, D=6000).policy is None
    yield (best(line, D=2000, K=3000).runs_per_order or 0) > 1
    # Lesson 1: deciding in turn still meets a higher demand, and loses money.
    yield (compare(line.replace(D=6000)).benefit_percent or 0) > 0.1
    # Lesson 4: a batch plan wins, a store binds, and a larger silo reaches a price break.
    yield best(line, D=4000).policy is not None
    yield (
        best(line, D=4000, max_finished_stock=2000).shadow_prices.get("max_finished_stock", 0)
        > 0.02
    )
    yield best(line, D=4000, max_finished_stock=2000).policy is not None
    yield with_silo(line, 30_000).total_cost > with_silo(line, 70_000).total_cost + 5
