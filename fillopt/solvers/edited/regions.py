"""Split a model's plans into regions, each a well-scaled problem of its own.

There is a region for each price tier and each way to run: n ≥ 2, m ≥ 1, and the limit of ever
longer runs. Its variables are z = (μ − L)/σ, the order nqμ/m, n or m, and the user's.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from fillopt.models.formulation.core import typical_sizes
from fillopt.solvers.algebra.cancelling import DividedThrough, collected
from fillopt.solvers.algebra.graph import (
    Expr,
    Node,
    Substitution,
    Variable,
    call,
    normalised,
)
from fillopt.solvers.algebra.growth import NoLimitError
from fillopt.solvers.algebra.jumps import Smoothing
from fillopt.solvers.algebra.problem import Point, Problem, Row
from fillopt.solvers.edited.endless import in_the_limit
from fillopt.solvers.edited.reading import Reading
from fillopt.solvers.edited.sizes import typical_values

_ENDLESS_FIELDS = ("run_size", "cycle_time", "runs_per_order", "orders_per_run")
_POSITIVE = (0.0, math.inf)


@dataclass(frozen=True, eq=False)
class Region:
    """``outputs`` has a plan's fields, the scenario's keys, and the user's variables."""

    tier: int
    continuous: bool
    problem: Problem
    outputs: dict[str | Variable, Expr]
    z: Variable
    order: Variable
    count: Variable  # n or m
    start: Point  # for the user's variables


def regions_of(reading: Reading) -> list[Region]:
    """Continuous production comes first, so that it wins a tie."""
    typical = typical_values(reading)
    endless, batch = list[Region](), list[Region]()
    for tier in reading.tiers:
        maker = _RegionMaker(reading, typical, tier)
        endless += maker.endless()
        batch += [maker.batch(case_a=False), maker.batch(case_a=True)]
    return endless + batch


class _RegionMaker:
    def __init__(self, reading: Reading, typical: Point, tier: int) -> None:
        self._reading, self._tier = reading, tier
        self._z = Variable("z", _POSITIVE)
        self._order = Variable("order", _POSITIVE, logarithmic=True)
        self._start: Point = {}
        self._swaps: dict[Node, Expr] = {
            pick: float(number == tier) for number, pick in enumerate(reading.picks)
        }
        self._scaled: dict[Variable, Variable] = {}
        for variable in reading.free_variables():
            unit = 1.0 if variable.integer else abs(typical[variable])
            low, high = variable.bounds
            scaled = Variable(variable.name, (low / unit, high / unit), variable.integer)
            self._scaled[variable], self._swaps[variable] = scaled, unit * scaled
            given = reading.own[variable].value
            self._start[scaled] = (typical[variable] if given is None else given) / unit

    def batch(self, case_a: bool) -> Region:
        count = Variable("count", (2.0 if case_a else 1.0, math.inf), True, logarithmic=True)
        problem, outputs = self._placed(*((count, 1.0) if case_a else (1.0, count)))
        return self._region(problem, outputs, count, continuous=False)

    def endless(self) -> Iterator[Region]:
        """With λ = D, and with λ above D where stock levels off of itself, as decay makes it."""
        for balanced in (True, False):
            count = Variable("count", (1.0, math.inf), True, logarithmic=True)
            with suppress(NoLimitError, ArithmeticError, ValueError):
                problem, outputs = self._placed(1.0, count, balanced)
                outputs = {key: x for key, x in outputs.items() if key not in _ENDLESS_FIELDS}
                own = list(self._scaled.values())
                problem, outputs = in_the_limit(problem, outputs, count, own, balanced)
                yield self._region(problem, outputs, count, continuous=True)

    def _placed(
        self, n: Expr, m: Expr, balanced: bool = False
    ) -> tuple[Problem, dict[str | Variable, Expr]]:
        """The model in this region's variables. ``balanced`` holds the yield at the demand."""
        reading, swaps = self._reading, dict(self._swaps)
        keys = {key: Substitution(swaps)(value) for key, value in reading.parameters.items()}
        limit, sigma = keys["lower_limit"], keys["sigma"]
        mean = limit + (limit if sigma == 0 else sigma) * self._z
        typical_mean, typical_run, _ = typical_sizes(reading.scenario)
        run_size = typical_mean * typical_run * self._order * m / (n * mean)
        swaps |= {reading.mean: mean, reading.run_size: run_size, reading.n: n, reading.m: m}

        rate = Substitution(swaps)(reading.conforming)
        load = keys["demand_rate"] / keys["production_rate"]
        swaps[reading.p] = load if balanced else call("nonnegative", rate)
        if balanced and isinstance(rate, Node):
            swaps[rate] = load  # where the user has written Φ out again
        place = Substitution(swaps)
        # Wherever λ − D is a factor, it is then known not to be negative, or to be exactly 0.
        spare = (
            reading.parameters["production_rate"] * reading.p - reading.parameters["demand_rate"]
        )
        assert isinstance(spare, Node)
        scale, factor = normalised(spare)
        swaps[factor] = 0.0 if balanced else call("nonnegative", place(spare)) / scale
        place = Substitution(swaps)

        demand = Row("", load - (rate if balanced else place(reading.p)), equality=balanced)
        problem = reading.problem.mapped(place)
        outputs: dict[str | Variable, Expr] = {v: swaps[v] for v in self._scaled}
        outputs |= {name: place(value) for name, value in reading.fields.items()} | keys
        outputs["order_interval"] = outputs["cycle_time"] * n / m
        outputs["utilization"] = (
            run_size / keys["production_rate"] / outputs["cycle_time"]
            + keys.get("setup_time", 0.0) / outputs["cycle_time"]
        )
        return Problem(problem.objective, (demand, *problem.rows)), outputs

    def _region(
        self,
        problem: Problem,
        outputs: dict[str | Variable, Expr],
        count: Variable,
        continuous: bool,
    ) -> Region:
        smooth = Smoothing()
        problem = problem.mapped(smooth)
        outputs = {key: smooth(value) for key, value in outputs.items()}
        rows = (row._replace(body=collected(row.body)) for row in (*problem.rows, *smooth.rows))
        problem = Problem(DividedThrough()(collected(problem.objective)), tuple(rows))
        return Region(
            self._tier, continuous, problem, outputs, self._z, self._order, count, self._start
        )
